"""Times in a table whose rows are records, such as the arrivals and departures of cars."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from cosim.data.series.files.cells import Cells, Findings
from cosim.data.series.options import ReadOptions, naming_options
from cosim.data.series.times.clock_changes import both_readings
from cosim.data.series.times.stamps import NONE, parse_stamps
from cosim.data.series.times.zones import parse_zone


def record_times(records: pd.DataFrame, columns: Sequence[str], options: ReadOptions) -> pd.DataFrame:
    """Columns that `read_records` kept as text, as times in UTC, or as time after midnight if none has a date."""
    # As one column, so that a date such as 01/02 has the same order in all.
    texts = pa.array([text for name in columns for text in records[name]], pa.string())
    lines = np.tile(records.index.to_numpy(), len(columns))
    cells = Cells(records.attrs["source"], [" or ".join(columns)], [texts], lines, Findings())
    with naming_options(options):
        times = _times(cells, options)
    return pd.DataFrame(
        {name: times[at * len(records) : (at + 1) * len(records)] for at, name in enumerate(columns)}, records.index
    )


def _times(cells: Cells, options: ReadOptions) -> pd.Index:
    def refuse(rows: np.ndarray, fault: str) -> None:
        if rows.any():
            raise cells.error(f'"{cells.text(0, rows.argmax())}" {fault}', rows.argmax())

    stamps = parse_stamps(cells, 0, options.date_order)
    refuse(stamps.clock == NONE, f"has no time of day ({cells.names[0]})")
    if stamps.end is not None:
        refuse(stamps.end.clock != NONE, "is a span, where one time is needed")
    local = stamps.offset == NONE
    if (stamps.date == NONE).all():
        refuse(~local, "has a zone but no date. Times of day follow the scenario's clock.")
        return pd.to_timedelta(stamps.clock, "ns")
    refuse(stamps.date == NONE, "has no date, though other times have")
    utc = stamps.wall - np.where(local, 0, stamps.offset)
    if options.timezone is None:
        refuse(local, "has no time zone. Set `timezone`, as in Europe/London, UTC or a fixed offset such as UTC-5.")
    else:
        early, late = both_readings(stamps.wall, parse_zone(options.timezone))
        refuse(local & (early == NONE), f"is a time that the clocks of {options.timezone} skip")
        if options.clock_change not in ("first", "second"):
            refuse(local & (early != late), "comes twice as the clocks go back. Set `clock_change` to first or second.")
        utc = np.where(local, late if options.clock_change == "second" else early, utc)
    return pd.to_datetime(utc, unit="ns", utc=True)
