"""Tables with a row for each day and a column for each hour or period."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from cosim.data.series.files.cells import RESHAPE, Cells, is_missing, listed
from cosim.data.series.files.layout import kind_of
from cosim.data.series.times.grammar import shape_of
from cosim.data.series.values.column_names import is_time_name, means
from cosim.data.series.values.header_units import unit_in
from cosim.errors import InputError

_MIN_SLOTS = 23
_NUMBERED = re.compile(r"(hour(?: ?ending)?|he|hr|hh?|stunde|heure|hora|period|sp|p|)[ _]?(\d{1,3})([abx]?)", re.I)


def unfolded(cells: Cells) -> Cells:
    """The table with one row for each day and slot, and the numbers in a column "value". Other tables are as is."""
    name, labels = _slots(cells.names)
    if not labels:
        return cells
    first = min(labels)
    # Beside a full time, columns called 1 to 24 are meters or categories.
    if any(means(other, "hour") or means(other, "period") for other in cells.names[:first]):
        return cells
    times = {cell: shape.start for c in range(first) for cell in cells.samples[c] if (shape := shape_of(cell))}
    has_clock = any(time.has_clock and not re.search("00:00(:00)?Z?$", cell) for cell, time in times.items())
    if has_clock or not any(time.has_date for time in times.values()):
        return cells
    rows, slot = np.divmod(np.arange(len(cells) * len(labels)), len(labels))
    values = pa.concat_arrays([cells.columns[column] for column in labels]).take(slot * len(cells) + rows)
    # The spare column for the doubled hour is empty on all days but one.
    spare = np.array([label[-1].lower() in "bx" for label in labels.values()])
    keep = np.flatnonzero(~(spare[slot] & is_missing(values)))
    kept = [column.take(rows[keep]) for column in cells.columns[:first]]
    unit = next(filter(None, map(unit_in, cells.titles)), None)
    rest = listed([name for column, name in enumerate(cells.names) if column > first and column not in labels])
    left_out = f", and no values are taken from {rest}" if rest else ""
    cells.findings.notes.append(f"each row is a day, with {len(labels)} columns for its times{left_out}")
    return replace(
        cells,
        names=[*cells.names[:first], name, f"value [{unit}]" if unit else "value"],
        columns=[*kept, pa.array(labels.values()).take(slot[keep]), values.take(keep)],
        lines=cells.lines[rows[keep]],
        typed=frozenset({first + 1} if cells.typed >= set(labels) else ()),
    )


def refuse_times_across(cells: Cells, time: list[int]) -> None:
    """Refuse a table whose times run along a line and that `unfolded` could not turn. `time` has the time's columns."""
    for (line, texts), (_, below) in itertools.pairwise(cells.head):
        over_numbers = [text if kind_of(cell) == "number" else "" for text, cell in zip(texts, below, strict=False)]
        times = {column: text for column, text in enumerate(over_numbers) if kind_of(text) == "time"}
        across = times if len(times) > 2 else _slots(over_numbers)[1]
        if not across:
            continue
        seen = f"the times or days ({texts[min(across)]} to {texts[max(across)]}) run across the columns"
        is_header = cells.findings.facts["header"] == f"line {line}"
        # Beside a column of times, each day can be played as a profile, and columns called 1 to 24 are meters.
        if any(c not in across and (is_header or c == 0 or is_time_name(cells.names[c])) for c in time):
            if across is times:
                cells.findings.warnings.append(f"in line {line}, {seen}, but none is read as a date")
            return
        cells.findings.facts["time"] = f"across line {line}"
        raise InputError(f"{cells.source}:{line}: {seen}, a layout that is not read. {RESHAPE}")


def _slots(names: list[str]) -> tuple[str, dict[int, str]]:
    """A name for the times in the header, and each one by its column. There are none unless they fill a day."""
    names = [re.sub(r" #\d+$", "", name) for name in names]
    clocks = {i: name for i, name in enumerate(names) if (shape := shape_of(name)) and not shape.start.has_date}
    if len(clocks) >= _MIN_SLOTS:
        if re.fullmatch(r"0?0:00(:00)?", clocks[max(clocks)]):
            clocks[max(clocks)] = "24:00"
        return "time", clocks
    numbered = {i: found for i, name in enumerate(names) if (found := _NUMBERED.fullmatch(name))}
    numbers = sorted({int(found[2]) for found in numbered.values()})
    whole_day = len(numbers) in (24, 25, 48, 50, 96, 100) and numbers[0] <= 1 and numbers[-1] <= len(numbers)
    labels = {i: found[2] + found[3] for i, found in numbered.items() if whole_day}
    return ("hour" if len(numbers) <= 25 else "period"), labels
