"""A publisher's file as a tidy one that needs no options."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from cosim.data.series.options import ReadOptions
from cosim.data.series.read import read_table
from cosim.data.series.resampling.track import intervals, kind_of_index, show_time
from cosim.data.series.times.stamps import SECOND
from cosim.data.series.values.header_units import unit_in
from cosim.data.tables import write_csv
from cosim.errors import InputError


def write_series(path: str | Path, column: str | None, options: ReadOptions, out: Path) -> None:
    """Write the start of each row's interval, and the values with their units in the header."""
    frame = read_table(path, [column] if column else None, options=options)
    kind, units, starts = kind_of_index(frame.index), frame.attrs["units"], intervals(frame)[0]
    tidy = frame.rename(columns={name: f"{name} [{u}]" for name, u in units.items() if u and u != unit_in(name)})
    if kind == "time":
        times = np.datetime_as_string(starts.view("M8[ns]"), "us" if (starts % SECOND).any() else "s", "UTC")
    else:
        times = starts / SECOND if kind == "elapsed" else np.array([show_time(start, kind) for start in starts])
    name = {"time": "time", "elapsed": "time_s"}.get(kind, f"time of day {frame.attrs['timezone'] or ''}".strip())
    tidy.insert(0, name, times, allow_duplicates=True)
    try:
        write_csv(tidy, out)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None
