"""What a model that plans by the day needs of a run's times."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta

from cosim.errors import InputError
from cosim.units import nanoseconds
from cosim_models.times import DAY_S, midnight_before, since_midnight_s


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
