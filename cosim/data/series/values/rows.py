"""Which rows count: `where`, lines that are not data, the series of a long table, and repeated times."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cosim.data.series.files.cells import Cells, as_float, fits, flags, is_missing, some_lines, tidy
from cosim.data.series.files.layout import kind_of
from cosim.data.series.times.columns import TimeColumns
from cosim.data.series.times.stamps import is_time
from cosim.data.series.values.column_names import squash
from cosim.errors import suggest

_MAX_KEYS = 4
_MAX_LINES_OF_TEXT = 10_000


def select_rows(cells: Cells, where: Mapping[str, Any]) -> Cells:
    """The rows whose cells equal those asked for, as text in any case or as numbers."""
    for name, wanted in where.items():
        column = cells.find(name)
        present = cells.columns[column].unique().to_pylist()
        accepted = []
        for value in wanted if isinstance(wanted, list) else [wanted]:
            if not (equal := _equal_cells(value, present)):
                hint = suggest(value, filter(None, present[:1000]))
                raise cells.error(f'no row has "{value}" in "{cells.names[column]}".{hint}')
            accepted += equal
        cells = cells.take(flags(pc.is_in(cells.columns[column], pa.array(accepted, pa.string()))))
    if not len(cells):
        raise cells.error("`where` leaves no rows")
    return cells


def _equal_cells(value: object, present: list[str]) -> list[str]:
    wanted = tidy(str(value)).casefold()
    equal = [cell for cell in present if cell.casefold() == wanted]
    if isinstance(value, str) and equal:
        return equal
    number = as_float(str(value))
    return equal + [cell for cell in present if as_float(cell) == number]


def data_rows(cells: Cells, time: TimeColumns, *, drop_untimed: bool) -> Cells:
    """Without repeated headers, remarks and the lines under the table. Any other row must have a time."""
    if len(time.date) == 1 and len(time.start) > 1:
        cells = _with_dates_filled_down(cells, time.date[0], time.start[1])
    key, column = time.start[0], cells.columns[time.start[0]]
    worded = len(time.date) == 1 or key == time.clock
    timed = is_time(column) if worded else fits(column, r"^([-+.,]|[hH][eE]? ?)?[0-9]")
    for part in time.start[1:]:
        timed &= flags(pc.not_equal(cells.columns[part], ""))
    if timed.all():
        return cells
    untimed = ~timed & np.any([is_missing(cells.columns[part]) for part in time.start], axis=0)
    # With no more than a label in the time's first column, a line is a note or a total.
    untimed &= is_missing(column) | fits(column, "^[0-9]")
    last = len(timed) - 1 - timed[::-1].argmax()
    others = np.flatnonzero(~timed & ~(untimed & drop_untimed))
    valued = [c for c in range(len(cells.names)) if c not in time.all and _mostly_numbers(cells.samples[c])]
    if not timed.any():
        raise cells.error(f'"{cells.text(key, 0)}" in "{cells.names[key]}" is not a time, and no row has one', 0)
    for row in others:
        if len(others) > _MAX_LINES_OF_TEXT or not _is_remark(cells, row, key, valued, under_table=bool(row > last)):
            raise _no_time(cells, key, row, untimed, valued)
    cells.titles += [", ".join(cells.text(c, row) for c in range(len(cells.names))) for row in others[-20:]]
    for rows, what in ((others, "of text"), (untimed & drop_untimed, "with no time")):
        if len(cells.lines[rows]):
            cells.findings.notes.append(f"the reader left out {some_lines(cells.lines[rows], what)}")
    return cells.take(timed)


def _mostly_numbers(sample: list[str]) -> bool:
    return 2 * sum(kind_of(cell) == "number" for cell in sample) >= max(len(sample), 1)


def _is_remark(cells: Cells, row: np.integer, key: int, valued: list[int], under_table: bool) -> bool:
    label = cells.text(key, row)
    texts = {column: cells.text(column, row) for column in valued}
    if label and all(squash(cells.text(c, row))[:20] in squash(cells.names[c]) for c in (key, *valued)):
        return bool(squash(label)) or not any(texts.values()) or under_table  # the header again
    kinds = set(map(kind_of, texts.values()))
    if under_table and "number" not in kinds:
        return True
    if re.match(r"\d", label) and not re.search(r"[^\W\d]{4}", label):
        return False
    if under_table:
        return kind_of(label) == "text" and not re.search(r"\d:\d", label)
    # Words over the values in the middle of a file may be the header of another table.
    return not kinds & {"number", "text"}


def _no_time(cells: Cells, key: int, row: np.integer, untimed: np.ndarray, valued: list[int]) -> Exception:
    if untimed[row]:
        lines = some_lines(cells.lines[untimed], "in all")
        return cells.error(f"the time is empty ({lines}). Fill it in, or set `untimed` to drop to leave them out.", row)
    advice = "Correct the line, or start it with # and a space to leave it out."
    if any(kind_of(cells.text(column, row)) == "text" for column in valued):
        # Without this line, the other table's rows would pass for more of the first's.
        advice = "Another table seems to begin here: give it a file of its own."
    return cells.error(f'"{cells.text(key, row)}" in "{cells.names[key]}" is not a time. {advice}', row)


def _with_dates_filled_down(cells: Cells, date: int, time_of_day: int) -> Cells:
    """A spreadsheet often has the date in the first row of each day only."""
    empty = flags(pc.equal(cells.columns[date], "")) & ~is_missing(cells.columns[time_of_day])
    if empty.mean() < 0.5:
        return cells
    columns = list(cells.columns)
    columns[date] = columns[date].take(np.maximum.accumulate(np.where(empty, 0, np.arange(len(cells)))))
    return replace(cells, columns=columns)


def combined(codes: Iterable[np.ndarray], count: int) -> np.ndarray:
    """A number from 0 for each row, equal where all the codes are."""
    result = np.zeros(count, np.int64)
    for code in codes:
        code = pd.factorize(code)[0]
        result = pd.factorize(result * (code.max() + 1) + code)[0]
    return result


def find_keys(cells: Cells, times: np.ndarray, candidates: list[int]) -> list[int]:
    """The columns that tell the series of a long table apart: each has few values, and each value many times."""
    if (np.diff(times) > 0).all():
        return []
    keys: list[int] = []
    groups = combined([times], len(cells))
    distinct_times = groups.max() + 1
    codes = {column: cells.codes(column) for column in candidates} if groups.max() + 1 < 0.9 * len(cells) else {}
    codes = {column: code for column, code in codes.items() if 0 < code.max() < len(cells) / 2}
    while len(keys) < _MAX_KEYS and groups.max() + 1 < 0.95 * len(cells):
        splits = {column: combined([groups, code], len(cells)) for column, code in codes.items()}
        # A key's values each fill a good part of the times. Measured values that repeat by chance do not.
        fill = {c: (split.max() + 1) / (distinct_times * (codes[c].max() + 1)) for c, split in splits.items()}
        useful = [c for c, split in splits.items() if split.max() + 1 > 1.1 * (groups.max() + 1) and fill[c] > 0.3]
        if not useful:
            break
        keys.append(min(useful, key=lambda c: (_mostly_numbers(cells.samples[c]), c)))
        groups = splits[keys[-1]]
    return keys
