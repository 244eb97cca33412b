"""Moments and durations as the sections on feeders write them: seconds in a short run, else the clock and hours."""

from __future__ import annotations

from datetime import datetime, timedelta

from cosim.report import RunData
from cosim.units import format_time

_HOUR_S = 3600


def format_moment(run: RunData, time_s: float) -> str:
    """The clock keeps the start's offset from UTC."""
    if run.summary["duration_s"] <= _HOUR_S:
        return format_time(time_s)
    moment = datetime.fromisoformat(run.summary["start"]) + timedelta(seconds=time_s)
    return moment.isoformat(" ", "seconds" if moment.second else "minutes")


def format_duration(time_s: float) -> str:
    return format_time(round(time_s, 9)) if time_s < _HOUR_S else f"{time_s / _HOUR_S:,.4g} h"
