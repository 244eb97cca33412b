"""Tables whose rows are records, such as devices, or cars with their arrivals and departures."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cosim.data.series.files.cells import Cells, Findings
from cosim.data.series.files.opening import open_cells
from cosim.data.series.options import ReadOptions, merge_options, naming_options
from cosim.data.series.times.clock_changes import both_readings
from cosim.data.series.times.stamps import NONE, parse_stamps
from cosim.data.series.times.zones import ASK_FOR_ZONE, parse_zone
from cosim.data.series.values.column_names import matching, words
from cosim.data.series.values.header_units import unit_from, unit_in
from cosim.data.series.values.numbers import Numbers, is_number
from cosim.data.series.values.rows import select_rows

_TOTAL = re.compile(r"(grand )?totals?:?|(sum|summe|gesamt|totale|totaal|somme|i alt|average|mean):?", re.I)
_GARBLED = re.compile("[\x80-\u2122]{4}|Ã[\xa0-\xbf]")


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
        whole = open_cells(path, merged, needs_header=True)
        whole.names = [_without_second_unit(name) for name in whole.names]
        numbers = Numbers(whole, merged)
        cells = select_rows(_without_footer(whole, numbers), merged.where or {})
        # Names must match with their brackets: "power [kW]" is not "power", whose unit the caller takes for granted.
        present = [name for name in (*optional, *(text if columns is None else ())) if matching(name, cells.names)]
        found = {name: cells.find(name, stems=False) for name in (*(columns or ()), *present)}
        if columns is None:
            asked = {column: name for name, column in found.items()}
            found = {asked.get(column, name): column for column, name in enumerate(cells.names)}
        table = {}
        for name, column in found.items():
            has_words = columns is None and cells.sample(column) and not numbers.holds_numbers(column)
            table[name] = _texts(cells, column) if name in text or has_words else numbers.read(cells, column)
            if (written := numbers.units.get(column)) and not _ends_in_unit(name, written):
                raise cells.error(f'the cells of "{cells.names[column]}" have a unit ({written}). Give plain numbers.')
    frame = pd.DataFrame(table, index=pd.Index(cells.lines, name="line"))
    frame.attrs = {"source": cells.source, "units": {name: unit_in(name) for name in found}, "columns": cells.names}
    return frame


def _ends_in_unit(name: str, unit: str) -> bool:
    return unit in (unit_in(name), unit_from("".join(words(name)[-1:])))


def _without_second_unit(name: str) -> str:
    """A row of units makes "power_kw [kW]" of "power_kw"."""
    stem, _, bracket = name.rpartition(" [")
    unit = unit_from(bracket)
    return stem if unit and _ends_in_unit(stem, unit) else name


def _texts(cells: Cells, column: int) -> list[str]:
    texts = cells.columns[column].to_pylist()
    for row, cell in enumerate(texts if cells.encoding_guessed else ()):
        if _GARBLED.search(cell):
            raise cells.error(f'"{cell}" is not in UTF-8 or Windows-1252. Set `encoding`, as in cp1251.', row)
    return texts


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
        cells = cells.take(np.arange(last))
    return cells


def record_times(records: pd.DataFrame, columns: Sequence[str], options: ReadOptions) -> pd.DataFrame:
    """Columns that `read_records` kept as text, as times in UTC, or as time after midnight if none has a date."""
    # As one column, so that a date such as 01/02 has the same order in all.
    texts = pa.array([text for name in columns for text in records[name]], pa.string())
    lines = np.tile(records.index.to_numpy(), len(columns))
    cells = Cells(records.attrs["source"], [" or ".join(columns)], [texts], lines, Findings())
    with naming_options(options):
        times, count = _times(cells, options), len(records)
    return pd.DataFrame({name: times[i * count : (i + 1) * count] for i, name in enumerate(columns)}, records.index)


def _times(cells: Cells, options: ReadOptions) -> pd.Index:
    stamps = parse_stamps(cells, 0, options.date_order)
    cells.refuse(stamps.clock == NONE, 0, "has no time of day")
    if stamps.end is not None:
        cells.refuse(stamps.end.clock != NONE, 0, "is a span, where one time is needed")
    local = stamps.offset == NONE
    if (stamps.date == NONE).all():
        cells.refuse(~local, 0, "has a zone but no date. Times of day follow the scenario's clock.")
        return pd.to_timedelta(stamps.clock, "ns")
    cells.refuse(stamps.date == NONE, 0, "has no date, though other times have")
    utc = stamps.wall - np.where(local, 0, stamps.offset)
    if options.timezone is None:
        cells.refuse(local, 0, ASK_FOR_ZONE)
    else:
        early, late = both_readings(stamps.wall, parse_zone(options.timezone))
        cells.refuse(local & (early == NONE), 0, f"is a time that the clocks of {options.timezone} skip")
        if options.clock_change not in ("first", "second"):
            advice = "Set `clock_change` to first or second."
            cells.refuse(local & (early != late), 0, f"comes twice as the clocks go back. {advice}")
        utc = np.where(local, late if options.clock_change == "second" else early, utc)
    return pd.to_datetime(utc, unit="ns", utc=True)
