"""A series on a model's own time steps."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np
import pandas as pd

from cosim.errors import InputError


def on_grid(
    data: pd.Series | pd.DataFrame,
    start: datetime,
    step_s: float,
    count: int,
    *,
    how: Literal["mean", "hold", "interpolate"] = "mean",
    origin: datetime | None = None,
) -> np.ndarray:
    """Values for `count` steps from `start`, shaped (count,) for a Series and (count, columns) for a DataFrame.

    "mean" averages over each step, which keeps the energy of finer and coarser data alike. "hold" and
    "interpolate" give the value at each step's start. A table by time of day repeats daily on the clock of `start`'s
    zone. Plain seconds count from `origin`, by default `start`. A gap, a late start or an early end inside the span
    is an error with its times, unless the data was read with the option `fill`.
    """
    parts = max(1, round(step_s / data.attrs["step_s"])) if how == "mean" else 1
    at = np.arange(count * parts) * step_s / parts
    if isinstance(data.index, pd.DatetimeIndex):
        times = (data.index - start).total_seconds().to_numpy()
    else:
        times = data.index.total_seconds().to_numpy()
        if data.index.name == "time_of_day":
            at = (at + start.hour * 3600 + start.minute * 60 + start.second) % 86400
        elif origin:
            at += (start - origin).total_seconds()
    if at.min() < times[0] or at.max() >= times[-1] + data.attrs["step_s"]:
        raise InputError(f"{data.attrs['source']}: does not cover the span from {start}")
    values = data.to_numpy()
    if how == "interpolate":
        return np.apply_along_axis(lambda column: np.interp(at, times, column), 0, values)
    return values[np.searchsorted(times, at, "right") - 1].reshape(count, parts, *values.shape[1:]).mean(axis=1)


def require_plain_day(start: datetime, what: str) -> None:
    """Refuse the day of `start`, in its own zone, if the clocks change on it. `what` names the model that cannot."""
    midnight = start.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
    hours = ((midnight + timedelta(days=1)).astimezone(UTC) - midnight.astimezone(UTC)) / timedelta(hours=1)
    if hours != 24:
        raise InputError(
            f"{start:%Y-%m-%d} has {hours:g} hours in {start.tzinfo}, where the clocks change, and {what} needs a day "
            "of 24 hours. Choose another day, or give `start` a fixed offset from UTC to take 24 hours from midnight."
        )
