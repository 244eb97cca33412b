"""Time series from a file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.data.series.options import ReadOptions, merge_options
from cosim.errors import InputError, suggest


def read_series(
    path: str | Path,
    column: str | None = None,
    timezone: str | None = None,
    where: Mapping[str, Any] | None = None,
    *,
    options: ReadOptions | None = None,
    **more: Any,
) -> pd.Series:
    """One column as floats, NaN where missing. `column` may be left out if only one holds numbers.

    The index ascends and is in UTC. A file with no dates gets a TimedeltaIndex instead, named "elapsed" (plain
    seconds) or "time_of_day". Keywords are the fields of `ReadOptions`, and override those in `options`.
    `attrs` has "source", "step_s" and "units" (by column; None where the header gives none).
    """
    table = read_table(path, None if column is None else [column], timezone, where, options=options, **more)
    if table.shape[1] != 1:
        raise InputError(f"{path}: set `column`.{suggest('', table.columns)}")
    return table.iloc[:, 0]


def read_table(
    path: str | Path,
    columns: Sequence[str] | None = None,
    timezone: str | None = None,
    where: Mapping[str, Any] | None = None,
    *,
    options: ReadOptions | None = None,
    **more: Any,
) -> pd.DataFrame:
    """Several columns, read as by `read_series` and named as they were asked for. Default: all that hold numbers.

    With the option `by`, a long table gives one column for each value (as text) of that column.
    """
    options = merge_options(options, timezone=timezone, where=where, **more)
    frame = pd.read_parquet(path) if Path(path).suffix == ".parquet" else pd.read_csv(path, comment="#")
    for name, value in (options.where or {}).items():
        frame = frame[frame[name].astype(str) == str(value)]
    times = frame.pop(frame.columns[0])
    if times.dtype.kind in "if":
        frame.index = pd.to_timedelta(times, unit="s").rename("elapsed")
    elif len(times.iloc[0]) <= 5:
        frame.index = pd.to_timedelta(times + ":00").rename("time_of_day")
    else:
        frame.index = pd.to_datetime(times, utc=True).rename("time")
    for name in set(columns or ()) - set(frame.columns):
        raise InputError(f'{path}: no column "{name}".{suggest(name, frame.columns)}')
    values = frame[list(columns)] if columns else frame.drop(columns=options.by or []).select_dtypes("number")
    if options.by:
        values = values.iloc[:, 0].to_frame("v").assign(k=frame[options.by].astype(str)).pivot(columns="k", values="v")
    values = values.astype(float).sort_index()
    step_s = values.index.to_series().diff().median().total_seconds()
    known = {"mw": "MW", "kwh": "kWh", "kw": "kW"}
    units = {n: options.unit or (None if "_per_" in n else known.get(n.split("_")[-1])) for n in values.columns}
    values.attrs = {"source": str(path), "step_s": step_s, "units": units}
    return values
