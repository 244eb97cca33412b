"""Tables whose rows are records, such as devices, or cars with their arrivals and departures."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cosim.data.memo import read_once
from cosim.data.series.files.cells import Cells, Findings, as_float, fits
from cosim.data.series.files.opening import open_cells
from cosim.data.series.options import ReadOptions, merge_options, naming_options
from cosim.data.series.times.clock_changes import both_readings
from cosim.data.series.times.columns import TimeColumns, form_of
from cosim.data.series.times.reader import TimeReader
from cosim.data.series.times.stamps import DAY, NONE
from cosim.data.series.times.zones import zone_in
from cosim.data.series.values.column_names import squash, words
from cosim.data.series.values.column_units import ColumnUnits
from cosim.data.series.values.header_units import unit_from, unit_in
from cosim.data.series.values.numbers import Numbers, is_number
from cosim.data.series.values.rows import select_rows

_TOTAL = re.compile(r"(grand )?totals?:?|(sum|summe|gesamt|totale|totaal|somme|i alt|average|mean):?", re.I)


class Records:
    """A table that is open, for a caller that chooses its columns by their `names`. `notes` tell what was left out."""

    def __init__(self, path: str | Path, options: ReadOptions) -> None:
        whole = open_cells(path, options, needs_header=True)
        whole.names = [_without_second_unit(name) for name in whole.names]
        self._options, self._numbers = options, Numbers(whole, options)
        self._cells = cells = select_rows(_without_footer(whole, self._numbers), options.where or {})
        self.names, self.lines, self.notes, self.find = cells.names, cells.lines, cells.findings.notes, cells.find

    def form(self, column: int) -> str:
        """What most of a column is: "moment", "date", "clock", "count", "number" or "text"."""
        return form_of(self._cells.samples[column], self.names[column])

    def blank(self, column: int) -> np.ndarray:
        return self._numbers.blank(self._cells, column)

    def texts(self, column: int) -> list[str]:
        return self._cells.columns[column].to_pylist()

    def numbers(self, column: int) -> tuple[np.ndarray, str | None]:
        """Floats, NaN where missing, and their unit if the file gives one that is understood whole."""
        values = self._numbers.read(self._cells, column)
        units = ColumnUnits(self._cells, self._numbers, list(range(len(self.names))))
        return values, units.of(self._cells, column, np.flatnonzero(~np.isnan(values)))[0]

    def times(self, groups: Sequence[Sequence[int]], rows: np.ndarray, *, rolls_over: bool = False) -> list[pd.Index]:
        """The times in these rows of each group, which is one column or a date and a time of day.

        With `rolls_over`, a time of day that is before the first group's is on the next day.
        """
        return _times(self._cells.take(rows), groups, self._options, rolls_over)


@read_once
def read_records(
    path: str | Path,
    columns: Sequence[str] | None = None,
    *,
    optional: Sequence[str] = (),
    text: Sequence[str] = (),
    options: ReadOptions | None = None,
    **more: Any,
) -> pd.DataFrame:
    """A parameter table, indexed by each row's line in the file (for error messages).

    `columns` must be there and `optional` ones may be, in any letter case; they come back under the names given
    here. Those also listed in `text` stay text ("007", "" where empty); the others must hold numbers (floats, NaN
    where missing). With no `columns`, all come back, as floats where they hold numbers.
    """
    merged = merge_options(options, **more)
    with naming_options(options):
        records = Records(path, merged)
        cells, numbers = records._cells, records._numbers
        present = [name for name in (*optional, *(text if columns is None else ())) if cells.index.matching(name)]
        found = {name: cells.find(name) for name in (*(columns or ()), *present)}
        if columns is None:
            asked = {column: name for name, column in found.items()}
            found = {asked.get(column, name): column for column, name in enumerate(cells.names)}
        table = {}
        for name, column in found.items():
            has_words = columns is None and cells.samples[column] and not numbers.holds_numbers(column)
            table[name] = records.texts(column) if name in text or has_words else numbers.read(cells, column)
            # The caller takes the unit from the name that it asks for, so "power [kW]" is not "power".
            seen = cells.names[column]
            unit = numbers.units.get(column) or unit_in(seen)
            if not _ends_in_unit(name, unit) if unit else squash(re.sub(r" #\d+$", "", seen)) not in squash(name):
                raise cells.error(f'no column "{name}": the values of "{seen}" have a unit that may be another.')
    frame = pd.DataFrame(table, index=pd.Index(cells.lines, name="line"))
    units = {name: unit_in(name) for name in found}
    frame.attrs = {"source": cells.source, "units": units, "columns": cells.names, "notes": tuple(records.notes)}
    return frame


def _ends_in_unit(name: str, unit: str) -> bool:
    return unit in (unit_in(name), unit_from("".join(words(name)[-1:])))


def _without_second_unit(name: str) -> str:
    """A row of units makes "power_kw [kW]" of "power_kw"."""
    stem, _, bracket = name.rpartition(" [")
    return stem if (unit := unit_from(bracket)) and _ends_in_unit(stem, unit) else name


def _without_footer(cells: Cells, numbers: Numbers) -> Cells:
    """Without sentences and a row of totals under the table, which would pass for more records."""
    for _ in range(min(len(cells) - 1, 20) if len(cells.names) > 1 else 0):
        last = len(cells) - 1
        label, *rest = [cell for column in range(len(cells.names)) if (cell := cells.text(column, last))] or [""]
        if _TOTAL.fullmatch(label):
            totals = [column for column in range(len(cells.names)) if is_number(cells.text(column, last))]
            sums = (numbers.read(cells, column) for column in totals if numbers.holds_numbers(column))
            if rest and not any(np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-3) for values in sums):
                raise cells.error(f'"{label}" looks like a summary and not a record. Remove it, or rename it.', last)
        elif rest or not re.search(r": |(\S+ ){3}", label):
            break
        cells.findings.notes.append(f'the reader left out line {cells.lines[last]}, "{label}", which is no record')
        cells = replace(cells.take(np.arange(last)), titles=[*cells.titles, label])
    return cells


def record_times(records: pd.DataFrame, columns: Sequence[str], options: ReadOptions) -> pd.DataFrame:
    """Columns that `read_records` kept as text, as times in UTC, or as time after midnight if none has a date."""
    texts = [pa.array(records[name].tolist(), pa.string()) for name in columns]
    cells = Cells(records.attrs["source"], list(columns), texts, records.index.to_numpy(), Findings())
    with naming_options(options):
        times = _times(cells, [[column] for column in range(len(columns))], options)
    return pd.DataFrame(dict(zip(columns, times, strict=True)), records.index)


def _times(whole: Cells, groups: Sequence[Sequence[int]], options: ReadOptions, rolls: bool = False) -> list[pd.Index]:
    kinds = {(len(group), zone_in(" ".join(whole.names[column] for column in group))) for group in groups}
    if len(kinds) > 1:
        return [times for group in groups for times in _times(whole, [group], options)]
    # As one column, so that a date such as 01/02 has the same order in all.
    parts = list(zip(*groups, strict=True))
    names = [" or ".join(dict.fromkeys(whole.names[column] for column in part)) for part in parts]
    stacks = [pa.concat_arrays([whole.columns[column] for column in part]) for part in parts]
    cells = replace(whole, names=names, columns=stacks, lines=np.tile(whole.lines, len(groups)), typed=frozenset())
    form, columns = form_of(cells.samples[0], "date"), TimeColumns(clock=1 if len(parts) > 1 else None)
    if form == "number":
        cells.refuse(fits(stacks[0], r"^[0-9]{0,4}([.,]|$)"), 0, "is not a date")
        # A record's time does not count from a run's start.
        columns.number, kind = 0, "unix" if as_float(cells.samples[0][0]) > 1e8 else "excel"
        options = merge_options(options, numeric_time=options.numeric_time or kind)
    elif len(parts) == 1 and all(form_of([cell], "") == "clock" for cell in cells.samples[0]):
        columns.clock = 0
    else:
        columns.date = [0]
    reader = TimeReader(cells, columns, options)
    stamps, local = reader.stamps, reader.stamps.offset == NONE
    cells.refuse(stamps.clock == NONE, 0, "has no time of day")
    if stamps.end is not None:
        cells.refuse(stamps.end.clock != NONE, 0, "is a span, where one time is needed")
    wall = stamps.wall + DAY * (rolls & (stamps.clock < np.tile(stamps.clock[: len(whole)], len(groups))))
    if columns.clock == 0:
        cells.refuse(~local, 0, "has a zone but no date. Times of day follow the scenario's clock.")
        return [pd.to_timedelta(part, "ns") for part in np.split(wall, len(groups))]
    early, late = both_readings(wall, reader.zone or UTC)
    if not options.clock_change:
        advice = "Set `clock_change` to first, second or drop."
        cells.refuse(local & (early == NONE), 0, f"is a time that the clocks of {reader.zone} skip. {advice}")
        cells.refuse(local & (early != late), 0, f"comes twice as the clocks go back. {advice}")
    chosen = {"second": late, "drop": np.where(early == late, early, NONE)}.get(options.clock_change or "", early)
    utc = np.where(local, chosen, wall - stamps.offset)
    return [pd.to_datetime(part, unit="ns", utc=True) for part in np.split(utc, len(groups))]
