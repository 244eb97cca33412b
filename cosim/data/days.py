"""What a model that plans by the day needs of a run's times."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta

from cosim.component import Context
from cosim.errors import InputError
from cosim.units import format_time, nanoseconds
from cosim_models.times import DAY_S, HOUR_S, PERIOD_S, midnight_before, since_midnight_s


def require_one_day(context: Context, what: str, period_s: float, *, from_midnight: bool = False) -> None:
    """Refuse a run that does not fit a plan of the 24 hours from its start, made in periods of `period_s`.

    The run starts as a period does, steps on every period, lasts at most a day, and meets no change of the clocks.
    """
    start, period_ns = context.start, nanoseconds(period_s)
    named: dict[float, tuple[str, str]] = {HOUR_S: ("an hour", "hours"), PERIOD_S: ("a half hour", "half hours")}
    period, periods = named.get(period_s, (format_time(period_s), f"periods of {format_time(period_s)}"))
    if from_midnight and since_midnight_s(start):
        raise InputError(f"{what} plans a day from midnight, so `start` must be 00:00, not {start:%H:%M:%S}")
    if nanoseconds(since_midnight_s(start)) % period_ns:
        raise InputError(f"{what} is made of {periods}, so the scenario cannot start at {start.time()}")
    require_plain_day(start, what, duration_s=DAY_S)
    if context.duration_s > DAY_S:
        raise InputError(
            f"{what} covers 24 h, so `duration` is at most 24 h, not {format_time(context.duration_s)}. "
            "For several days, sweep `start`."
        )
    if period_ns % nanoseconds(context.step_s):
        raise InputError(f"must divide {period}, since {what} is made of {periods}", key="step")


def require_plain_day(start: datetime, what: str, *, duration_s: float = 0.0) -> None:
    """Refuse the day of `start`, in its own zone, and any that `duration_s` reaches, if the clocks change on it.

    `what` names the model that needs 24 hours.
    """
    last_ns = nanoseconds(since_midnight_s(start)) + max(nanoseconds(duration_s) - 1, 0)
    for day in range(last_ns // nanoseconds(DAY_S) + 1):
        midnight = midnight_before(start) + timedelta(days=day)
        hours = ((midnight + timedelta(days=1)).astimezone(UTC) - midnight.astimezone(UTC)) / timedelta(hours=1)
        if hours != 24:
            raise InputError(
                f"{midnight:%Y-%m-%d} has {hours:g} hours in {start.tzinfo}, where the clocks change, and {what} needs "
                "a day of 24 hours. Choose another day, or give `start` a fixed offset from UTC to take 24 hours from "
                "midnight."
            )
