"""Sheets as CSV files or as an Excel workbook. A text stays text, whatever it begins with."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.data.tables import write_rows
from cosim.errors import InputError
from cosim.results.writing import require_free, write_whole

EXCEL_ROWS, EXCEL_COLUMNS, _EXCEL_TITLE = 1_048_576, 16_384, 31


@dataclass(frozen=True)
class Sheet:
    """Its rows are made as they are written, so that a long run need not fit in memory twice."""

    title: str
    header: list[str]
    length: int
    rows: Callable[[], Iterable[Sequence[Any]]]

    @classmethod
    def of(cls, title: str, frame: pd.DataFrame) -> Sheet:
        rows = partial(frame.astype(object).itertuples, index=False, name=None)
        return cls(title, list(map(str, frame.columns)), len(frame), rows)


def to_csv_files(sheets: Sequence[Sheet], path: Path, force: bool, inputs: Sequence[str | Path]) -> list[Path]:
    """The first sheet goes to `path`, and each other one beside it, with its title added to the name."""
    names = _unique(re.sub(r"[^\w.-]", "_", sheet.title) for sheet in sheets[1:])
    paths = [path, *(path.with_stem(f"{path.stem}-{name}") for name in names)]
    for target in paths:
        require_free(target, force, inputs)
    for sheet, target in zip(sheets, paths, strict=True):
        write_whole(target, partial(_csv_file, sheet))
    return paths


def to_workbook(sheets: Sequence[Sheet], path: Path, force: bool, inputs: Sequence[str | Path]) -> list[Path]:
    for sheet in sheets:
        if sheet.length >= EXCEL_ROWS:
            raise InputError(
                f'the sheet "{sheet.title}" would have {sheet.length:,} rows and a header, and Excel holds '
                f"{EXCEL_ROWS:,}. Write a .csv file, or take fewer rows with a longer --step."
            )
        if len(sheet.header) > EXCEL_COLUMNS:
            raise InputError(
                f'the sheet "{sheet.title}" would have {len(sheet.header):,} columns, and Excel holds '
                f"{EXCEL_COLUMNS:,}. Write a .csv file, or choose fewer signals."
            )
    require_free(path, force, inputs)
    write_whole(path, partial(_workbook, sheets))
    return [path]


def _unique(names: Iterable[str], longest: int = 100) -> Iterator[str]:
    """Also where case is ignored, as Excel and some file systems do."""
    taken: set[str] = set()
    for name in names:
        endings = itertools.chain([""], (f"~{number}" for number in itertools.count(2)))
        free = next(new for end in endings if (new := name[: longest - len(end)] + end).lower() not in taken)
        taken.add(free.lower())
        yield free


def _csv_file(sheet: Sheet, path: Path) -> None:
    code = "utf-8" if "".join(sheet.header).isascii() else "utf-8-sig"  # or Excel reads the system's code page
    # Most cells are numbers, for which a call each would take longer than the writing.
    rows = ([cell if type(cell) is float and cell == cell else _plain(cell) for cell in row] for row in sheet.rows())
    write_rows(sheet.header, rows, path, code)


def _workbook(sheets: Sequence[Sheet], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.utils import get_column_letter

    def cell(page: Any, value: Any) -> Any:
        value = _plain(value)
        if isinstance(value, float) and math.isinf(value):
            value = str(value)
        if isinstance(value, datetime) and value.tzinfo:  # Excel knows no zones
            value = value.isoformat(" ")
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(page, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"  # or "=A1" would be a formula, and "#N/A" an error
        return text

    book = Workbook(write_only=True)
    titles = _unique((re.sub(r"[][:*?/\\']", "_", sheet.title) for sheet in sheets), _EXCEL_TITLE)
    for sheet, title in zip(sheets, titles, strict=True):
        page = book.create_sheet(title)
        page.freeze_panes = "B2"
        for number, name in enumerate(sheet.header, 1):
            page.column_dimensions[get_column_letter(number)].width = max(len(name) + 2, 20 if number < 3 else 12)
        for row in itertools.chain([sheet.header], sheet.rows()):
            page.append([cell(page, value) for value in row])
    book.save(path)


def _plain(value: Any) -> Any:
    """None for what is missing, and text for what no cell holds."""
    if isinstance(value, float):
        return None if math.isnan(value) else value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    return value if isinstance(value, str | int | date | timedelta) else str(value)
