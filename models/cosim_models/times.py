"""The day that every model plans: 24 hours, or 48 periods of half an hour."""

from __future__ import annotations

from datetime import datetime

HOUR_S = 3600
HOURS = 24
DAY_S = HOURS * HOUR_S

PERIOD_S = 1800
PERIOD_H = PERIOD_S / HOUR_S
PERIODS = DAY_S // PERIOD_S


def clock(seconds: float) -> str:
    """Seconds after a midnight as a time of day."""
    minutes, rest_s = divmod(round(seconds) % DAY_S, 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}" + (f":{rest_s:02d}" if rest_s else "")


def period_start(period: int) -> str:
    """The time of day at which a half hour begins."""
    return clock(period * PERIOD_S)


def hour_span(hour: int) -> str:
    return f"{hour:02d}:00-{hour + 1:02d}:00"


def midnight_before(moment: datetime) -> datetime:
    return moment.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)


def since_midnight_s(moment: datetime) -> float:
    """By the clock on the wall."""
    return moment.hour * HOUR_S + moment.minute * 60 + moment.second + moment.microsecond / 1e6
