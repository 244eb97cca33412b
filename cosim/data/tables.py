"""The one way to write a CSV file."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.results.writing import require_free as require_free  # cosim.data offers these beside write_csv
from cosim.results.writing import write_whole as write_whole

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 2000  # as objects, numbers take four times their room
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
# A signed number, or a quantity such as "-50 MW", has nothing in it that a spreadsheet could run.
_QUANTITY = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?( ?[A-Za-zµ°%]+(/[A-Za-z]+)?)?")
_FORMULA_AFTER_SEPARATOR = re.compile(r"(?<=[;\t\r\n])(?=[ \"]*[=+\-@])")


def write_csv(frame: pd.DataFrame, path: str | Path, *, index: bool = False) -> None:
    """Write UTF-8 that a spreadsheet opens without running anything.

    Text that would be taken for a formula gets an apostrophe in front, in the header too. Numbers stay as they
    are, with every digit, and a missing value is an empty cell.
    """
    frame = frame.reset_index() if index else frame
    parts = (frame.iloc[first : first + _ROWS_AT_ONCE] for first in range(0, len(frame), _ROWS_AT_ONCE))
    rows = (row for part in parts for row in part.astype(object).where(part.notna(), None).to_numpy())
    write_rows(frame.columns, rows, path)


def write_rows(
    header: Iterable[object], rows: Iterable[Iterable[object]], path: str | Path, code: str = "utf-8"
) -> None:
    """The same for rows that are made as they are written. None is a missing value."""
    with Path(path).open("w", encoding=code, errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows([cell if type(cell) is float else _inert(cell) for cell in row] for row in rows)


def _inert(cell: object) -> str:
    text = "" if cell is None else str(cell)
    if not text or isinstance(cell, (int, float)) or _QUANTITY.fullmatch(text):
        return text
    # Where the list separator is a semicolon, a spreadsheet starts a new cell in the middle of ours.
    text = _FORMULA_AFTER_SEPARATOR.sub("'", text)
    return "'" + text if _FORMULA.match(text) else text
