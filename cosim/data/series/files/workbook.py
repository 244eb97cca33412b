"""Excel workbooks. Formulas are never evaluated: a cell gives the value that was saved with it."""

import io
import itertools
import re
import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any

from cosim.data.series.files.cells import Cells, Findings, Row, check_size, listed
from cosim.data.series.files.layout import COMMENT, HEAD_COLUMNS, HEAD_ROWS, Layout, build_cells, kind_of
from cosim.data.series.options import ReadOptions
from cosim.data.series.values.column_names import NameIndex
from cosim.errors import InputError, suggest


def read_workbook(data: bytes, source: str, options: ReadOptions, needs_header: bool) -> Cells:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that values do not need
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheet = _choose_sheet(book.worksheets, options.sheet, source)
            findings = Findings({"format": f'workbook, sheet "{sheet.title}"'})
            layout = Layout(source, findings, options.header_line, needs_header)
            cells = build_cells(_rows(sheet, source, layout.comments), layout)
            cells.titles.append(sheet.title)
            return cells
    except InputError:
        raise
    except Exception as error:  # a damaged archive or its XML raises many kinds
        raise InputError(f"{source}: is not a readable xlsx workbook ({error})") from None


def _choose_sheet(sheets: list[Any], wanted: str | int | None, source: str) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        if found := NameIndex(titles).matching(str(wanted)):
            return sheets[found[0]]
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        raise InputError(f'{source}: no sheet "{wanted}".{suggest(wanted, titles)}')
    tables = {sheet.title: sheet for sheet in sheets if len(sheets) > 1 and _holds_table(sheet, source)}
    if len(tables) > 1:
        raise InputError(f"{source}: several sheets hold tables. Set `sheet` to {listed(list(tables), 'or')}.")
    return next(iter(tables.values()), sheets[0])


def _holds_table(sheet: Any, source: str) -> bool:
    """Whether two rows in a row have times or numbers in the same places, as a sheet of notes does not."""
    head = itertools.islice(_rows(sheet, source, []), HEAD_ROWS)
    rows = [[kind_of(cell) for cell in cells[:HEAD_COLUMNS]] for _, cells in head if any(cells)]
    return any(a[:2] == b[:2] and "number" in a and sum(map(bool, a)) > 1 for a, b in itertools.pairwise(rows))


def _rows(sheet: Any, source: str, comments: list[Row]) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut rows off
    widest = 1
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        widest = max(widest, len(values))
        if line % 1000 == 0:
            check_size(source, line, widest)
        cells = [_text(value) for value in values]
        if cells and COMMENT.match(cells[0]):
            comments.append((line, cells))
        else:
            yield line, cells


def _text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal keeps 1.234 from looking like a thousand.
        return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
    if isinstance(value, datetime) and value.year <= 1900:  # 24:00 is stored as day 1
        value = value - datetime(1899, 12, 31)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        hours, rest = divmod(timedelta(seconds=_without_drift(value.total_seconds())), timedelta(hours=1))
        return f"{hours:02}:{datetime.min + rest:%M:%S.%f}".removesuffix(".000000")
    if isinstance(value, datetime):
        seconds = value.second + value.microsecond / 1e6
        return (value + timedelta(seconds=_without_drift(seconds) - seconds)).isoformat(" ")
    return "" if value is None else str(value)


def _without_drift(seconds: float) -> float:
    """Times that were filled down a column drift a few milliseconds off the minute."""
    minute = round(seconds / 60) * 60
    return minute if abs(seconds - minute) < 0.0095 else seconds
