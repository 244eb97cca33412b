"""The arithmetic that MATPOWER cases use. Values are 2-D arrays; anything beyond that arithmetic is refused."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cosim.errors import InputError

NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_NUMBER = r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|\[[^\[\]]*\]|\.[*/^]|\S", re.ASCII)
_PLAIN_ROW = re.compile(r"[-+.\deE\s,]*", re.ASCII)
_MOST_TOKENS = 200
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    **{"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}
_OPERATORS: dict[str, Any] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class RowError(InputError):
    """A fault `offset` lines below the start of a matrix."""

    def __init__(self, message: str, offset: int) -> None:
        super().__init__(message)
        self.offset = offset


class Expression:
    """Recursive descent, with MATLAB's precedence."""

    def __init__(self, text: str, variables: Mapping[str, Any]) -> None:
        self._tokens, self._variables = _TOKEN.findall(text)[::-1], variables
        self._ends: list[int] = []
        if len(self._tokens) > _MOST_TOKENS:
            raise InputError("this expression is too long")

    def value(self) -> np.ndarray:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            try:
                return self._whole(self._sum())
            except FloatingPointError as error:
                raise InputError(f"the result is not a real number ({error})") from None

    def place(self) -> tuple[np.ndarray, Any]:
        """The matrix and the elements that "name(rows, columns)" stands for."""
        matrix = self._variable(self._next())
        return self._whole((matrix, self._indices(matrix)))

    def _whole(self, result: Any) -> Any:
        if self._tokens:
            raise InputError(f'"{self._tokens[-1]:.40}" is not expected here')
        return result

    def _next(self) -> str:
        if not self._tokens:
            raise InputError("the expression ends too early")
        return self._tokens.pop()

    def _accept(self, *choices: str) -> str | None:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in choices else None

    def _expect(self, token: str) -> None:
        if not self._accept(token):
            raise InputError(f'"{token}" is expected')

    def _sum(self) -> np.ndarray:
        result = self._product()
        while operator := self._accept("+", "-"):
            result = _apply(operator, result, self._product())
        return result

    def _product(self) -> np.ndarray:
        result = self._signed(self._power)
        while operator := self._accept("*", "/", ".*", "./"):
            result = _apply(operator, result, self._signed(self._power))
        return result

    def _signed(self, operand: Callable[[], np.ndarray]) -> np.ndarray:
        if sign := self._accept("+", "-"):
            return self._signed(operand) * (-1 if sign == "-" else 1)
        return operand()

    def _power(self) -> np.ndarray:
        result = self._operand()
        while operator := self._accept("^", ".^"):
            result = _apply(operator, result, self._signed(self._operand))
        return result

    def _operand(self) -> np.ndarray:
        token = self._next()
        if token == "(":
            result = self._sum()
            self._expect(")")
            return result
        if token[0] == "[" and len(token) > 1:
            return self._matrix(token[1:-1])
        if re.fullmatch(_NUMBER, token, re.ASCII):
            return np.array([[float(token.lower().replace("d", "e"))]])
        if token == "end" and self._ends:
            return np.array([[float(self._ends[-1])]])
        if token in _CONSTANTS and token not in self._variables:
            return np.array([[_CONSTANTS[token]]])
        if token in _FUNCTIONS and token not in self._variables and self._tokens[-1:] == ["("]:
            return _FUNCTIONS[token](self._operand())
        matrix = self._variable(token)
        return matrix[self._indices(matrix)] if self._tokens[-1:] == ["("] else matrix.copy()

    def _variable(self, name: str) -> np.ndarray:
        if not isinstance(self._variables.get(name), np.ndarray):
            raise InputError(f'"{name:.40}" is not a number or matrix that is known here')
        return self._variables[name]

    def _indices(self, matrix: np.ndarray) -> Any:
        self._expect("(")
        rows = self._index(matrix.shape[0])
        self._expect(",")
        columns = self._index(matrix.shape[1])
        self._expect(")")
        return np.ix_(rows, columns)

    def _index(self, size: int) -> np.ndarray:
        if self._accept(":"):
            return np.arange(size)
        self._ends.append(size)
        chosen = self._sum().ravel()
        last = self._sum().ravel() if self._accept(":") else None
        self._ends.pop()
        given = chosen if last is None else np.concatenate([chosen, last])
        if len(chosen) > size or not ((given >= 1) & (given <= size) & (given == np.floor(given))).all():
            raise InputError(f"an index is not a whole number from 1 to {size}")
        if last is not None and len(given) != 2:
            raise InputError("a range needs one number at each end")
        return (chosen if last is None else np.arange(chosen[0], last[0] + 1)).astype(int) - 1

    def _matrix(self, text: str) -> np.ndarray:
        rows: list[list[float]] = []
        offset = 0
        for line in text.split("\n"):
            for row in filter(str.strip, line.split(";")):
                try:
                    rows.append(self._row(row))
                    if len(rows[-1]) != len(rows[0]):
                        raise InputError(f"this row has {len(rows[-1])} values, but the first has {len(rows[0])}")
                except InputError as error:
                    raise RowError(str(error), offset) from None
            offset += 1 + line.count("\v")
        return np.array(rows, float) if rows else np.empty((0, 0))

    def _row(self, row: str) -> list[float]:
        """Spaces separate the elements, so "1 - 2" is refused rather than read as two or three of them."""
        if _PLAIN_ROW.fullmatch(row):
            try:
                return [float(element) for element in row.replace(",", " ").split()]
            except ValueError:
                pass
        values = [Expression(element, self._variables).value() for element in row.replace(",", " ").split()]
        if any(value.size != 1 for value in values):
            raise InputError("each element of a matrix must be one number")
        return [value.item() for value in values]


def _apply(operator: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    single_left, single_right = left.size == 1, right.size == 1
    by_element = {"*": single_left or single_right, "/": single_right, "^": single_left and single_right}
    if not by_element.get(operator, single_left or single_right or left.shape == right.shape):
        raise InputError(f'"{operator}" between these matrices is not element by element')
    return _OPERATORS[operator[-1]](left, right)
