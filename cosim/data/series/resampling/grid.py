"""A series on a model's own time steps."""

from collections.abc import Callable
from datetime import UTC, datetime, tzinfo
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from cosim.data.series.files.cells import check_size, counted
from cosim.data.series.resampling.track import Track, kind_of_index, show_time
from cosim.data.series.times.stamps import DAY
from cosim.data.series.times.zones import parse_zone
from cosim.errors import InputError
from cosim.units import nanoseconds

How = Literal["hold", "interpolate", "mean"]


def on_grid(
    data: pd.Series | pd.DataFrame,
    start: datetime,
    step_s: float,
    count: int,
    *,
    how: How = "mean",
    origin: datetime | None = None,
) -> np.ndarray:
    """Values for `count` steps from `start`, shaped (count,) for a Series and (count, columns) for a DataFrame.

    "mean" averages over each step, which keeps the energy of finer and coarser data alike. "hold" and
    "interpolate" give the value at each step's start. A table by time of day repeats daily on the clock of `start`'s
    zone. Plain seconds count from `origin`, by default `start`. A gap, a late start or an early end inside the span
    is an error with its times, unless the data was read with the option `fill`.
    """
    columns = [data] if isinstance(data, pd.Series) else [column for _, column in data.items()]
    check_size(f"{data.attrs.get('source', 'a series')} on the model's steps", count, len(columns))
    step_ns = nanoseconds(step_s)
    span_ns = count * step_ns if how == "mean" else (count - 1) * step_ns + 1
    values = [sample(covering(column, start, span_ns, origin=origin), 0, step_ns, count, how) for column in columns]
    return values[0] if isinstance(data, pd.Series) else np.column_stack(values)


def sample(track: Track, begin_ns: int, step_ns: int, count: int, how: How) -> np.ndarray:
    edges = begin_ns + np.arange(count + 1) * step_ns
    if how == "mean" and count:
        return track.mean(edges)
    return track.interpolate(edges[:-1]) if how == "interpolate" else track.hold(edges[:-1])


def covering(
    data: pd.Series,
    start: datetime,
    span_ns: int,
    *,
    origin: datetime | None = None,
    tell: Callable[[str], None] = lambda message: None,
    other_time: str = "move its rows to another year with `read.year`",
) -> Track:
    """The series with its times counted from `start`, and with a value all through the span. `tell` hears of fills."""
    kind, track, fill = kind_of_index(data.index), Track.of(data), data.attrs.get("fill")
    what = f'{data.attrs.get("source", "the series")}: "{data.name}"'
    if not len(track.starts) and not isinstance(fill, float):
        raise InputError(f"{what} has no values")
    begin = _since_1970(start) - (_since_1970(origin or start) if kind == "elapsed" else 0)
    end = begin + span_ns
    if kind == "time_of_day" and len(track.starts):
        zone = parse_zone(data.attrs["timezone"]) if data.attrs.get("timezone") else start.tzinfo
        track = track.daily(begin, end, zone or UTC)
    gaps = track.gaps(begin, end)
    if len(gaps):
        problem = _describe(track, gaps, (begin, end), "elapsed" if kind == "elapsed" else "time", start.tzinfo)
        # Data from another week is a wrong `start`, which no way of filling should hide.
        if kind == "time" and len(track.starts) and (end <= track.starts[0] or begin >= track.ends[-1]):
            raise InputError(f"{what} {problem}. Set `start` to a time that the file covers, or {other_time}.")
        if fill is None:
            advice = "To go on regardless, set `read.fill` to hold, interpolate or a number."
            if kind == "time" and gaps[0, 1] - gaps[0, 0] > 300 * DAY:
                advice = "If its months come from different years, as in a typical year, set `read.year`."
            raise InputError(f"{what} {problem}. {advice}")
        tell(f"{what} {problem}, and is filled as `fill: {fill}` asks")
        track = track.filled(begin, end, fill)
    return track.shifted(-begin)


def _describe(track: Track, gaps: np.ndarray, span: tuple[int, int], kind: str, zone: tzinfo | None) -> str:
    show = partial(show_time, kind=kind, zone=zone)
    (low, high), (begin, end) = gaps[0], span
    if not len(track.starts):
        return "has no values"
    if end <= track.starts[0] or begin >= track.ends[-1]:
        first, last = track.starts[0], track.ends[-1]
        return f"runs from {show(first)} to {show(last)}, but {show(begin)} to {show(end)} is needed"
    more = f" (and {counted(len(gaps) - 1, 'more gap')})" if len(gaps) > 1 else ""
    if high == track.starts[0]:
        return f"starts at {show(high)}, but is needed from {show(begin)}{more}"
    if low == track.ends[-1]:
        return f"ends at {show(low)}, but is needed until {show(end)}"
    return f"has a gap from {show(low)} to {show(high)}{more}"


def _since_1970(moment: datetime) -> int:
    if moment.tzinfo is None:
        raise InputError(f"{moment} has no time zone")
    if not 1700 <= moment.year <= 2200:
        raise InputError(f"{moment:%Y-%m-%d} is outside the years 1700 to 2200, which a series can cover")
    return pd.Timestamp(moment.astimezone(UTC)).as_unit("ns").value
