"""Where a run's time falls among the clock hours of 24-hour days."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime, timedelta

from cosim_models.times import HOUR_S, HOURS, midnight_before, since_midnight_s

_HOUR_NS = HOUR_S * 10**9


class HourClock:
    def __init__(self, start: datetime) -> None:
        self._midnight = midnight_before(start)
        self._offset_ns = round(since_midnight_s(start) * 1e9)

    def hours_over(self, time_s: float) -> int:
        """Whole hours since the midnight before the start."""
        return (self._offset_ns + round(time_s * 1e9)) // _HOUR_NS

    def label(self, hours_over: int) -> str:
        return f"{self._midnight + timedelta(hours=hours_over):%Y-%m-%d %H:%M}"

    def days(self, duration_s: float) -> Iterator[datetime]:
        """The midnight of each day that a run touches."""
        last_hour = (self._offset_ns + round(duration_s * 1e9) - 1) // _HOUR_NS
        return (self._midnight + timedelta(days=day) for day in range(last_hour // HOURS + 1))
