"""The variables that a MATPOWER .m file assigns, found without executing it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cosim.data.networks.matlab_expressions import NAME, Expression, RowError
from cosim.errors import InputError

MAX_STATEMENTS = 2000
MAX_VALUES = 20_000_000
_TEXT = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_NOT_CODE = re.compile(rf"(?P<text>{_TEXT})|[%#].*|(?P<continued>\.\.\..*\n?)")
_HEADER = re.compile(r"function\s+(?:\[?\s*(\w+)\s*\]?|\[[\w\s,]*\])\s*=\s*[\w-]+\s*(?:\(\s*\))?")
_TEXTS = re.compile(r"''|\{[\s,;'\d.eE+-]*\}")


def _numbered(names: str, *numbers: int) -> dict[str, int]:
    return dict(zip(names.split(), numbers, strict=True))


# What MATPOWER's idx_ functions return, in their order, which is not always that of the columns.
_COLUMNS = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
        *range(1, 5),
        *range(1, 18),
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST ANGMIN ANGMAX "
        "MU_ANGMIN MU_ANGMAX",
        *range(1, 12),
        *range(14, 20),
        *(12, 13, 20, 21),
    ),
    "idx_gen": _numbered(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN PC1 PC2 QC1MIN QC1MAX "
        "QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        *range(1, 11),
        *range(22, 26),
        *range(11, 22),
    ),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", 1, 2, *range(1, 6)),
}


def case_fields(text: str, path: Path) -> dict[str, Any]:
    """The fields of the case that the file returns, after its closing statements have converted their units."""
    variables: dict[str, Any] = {}
    prefix, ended = "mpc.", False
    for count, (line, statement) in enumerate(_statements(text, path)):
        try:
            if count >= MAX_STATEMENTS or sum(np.size(value) for value in variables.values()) > MAX_VALUES:
                raise InputError(
                    f"the file is over the limit of {MAX_STATEMENTS:,} statements or {MAX_VALUES:,} values"
                )
            if count == 0 and (header := _HEADER.fullmatch(statement)):
                prefix = f"{header[1]}." if header[1] else ""  # format 1 returns each matrix by itself
            elif statement in ("end", "endfunction", "return"):
                ended = True
            elif ended:
                raise InputError("it stands after the end of the function")
            else:
                _follow(statement, variables)
        except InputError as error:
            if isinstance(error, RowError):
                raise InputError(f"{path}:{line + error.offset}: {error}") from None
            shown = " ".join(statement[:200].split())[:80]
            raise InputError(
                f'{path}:{line}: cannot follow "{shown}": {error}. The file is never executed; '
                "load it in MATPOWER and save it with savecase."
            ) from None
    return {name.removeprefix(prefix): value for name, value in variables.items() if name.startswith(prefix)}


def _follow(statement: str, variables: dict[str, Any]) -> None:
    target, equals, source = (part.strip() for part in statement.partition("="))
    if statement == "define_constants":
        variables |= {name: np.array([[float(n)]]) for names in _COLUMNS.values() for name, n in names.items()}
    elif source in _COLUMNS and re.fullmatch(r"\[[\w\s,~]*\]", target):
        names = target[1:-1].replace(",", " ").split()
        variables |= {name: np.array([[float(n)]]) for name, n in zip(names, _COLUMNS[source].values(), strict=False)}
    elif equals and re.fullmatch(NAME, target):
        variables[target] = "text" if _TEXTS.fullmatch(source) else Expression(source, variables).value()
    elif equals and re.match(rf"(?!(?:if|for|while)\b){NAME}\s*\(", target):
        matrix, place = Expression(target, variables).place()
        value, shape = Expression(source, variables).value(), (place[0].size, place[1].size)
        if value.size != 1 and value.squeeze().shape != tuple(size for size in shape if size != 1):
            raise InputError("the two sides differ in size")
        matrix[place] = value if value.size == 1 else value.reshape(shape)
    else:
        raise InputError("only assignments of numbers, matrices and their arithmetic are understood")


def _statements(text: str, path: Path) -> Iterator[tuple[int, str]]:
    """Each statement with its first line. Texts are emptied, and a continued line's end becomes a vertical tab."""
    code = _NOT_CODE.sub(lambda m: "''" if m["text"] else "\v" if m["continued"] else "", _without_blocks(text)) + "\n"
    line, begin, depth = 1, 0, 0
    for mark in re.finditer(r"[\[\](){};,\n]", code):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if depth == 0 and mark[0] in ";,\n":
            statement = code[begin : mark.end()]
            if statement[:-1].strip():
                yield line, statement[:-1].strip()
            line, begin = line + statement.count("\n") + statement.count("\v"), mark.end()
    if depth:
        raise InputError(f"{path}:{line}: the brackets of this statement do not close. Is the file cut short?")


def _without_blocks(text: str) -> str:
    """Empties the lines of %{ ... %} comments, which may nest."""
    lines, depth = text.replace("\v", " ").replace("\xa0", " ").split("\n"), 0
    for number, line in enumerate(lines):
        depth += line.strip() in ("%{", "#{")
        if depth:
            lines[number] = ""
            depth -= line.strip() in ("%}", "#}")
    return "\n".join(lines)
