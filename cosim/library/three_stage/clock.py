"""What the components of a day-ahead study need of the scenario's times."""

from cosim import Context
from cosim.errors import InputError
from cosim.units import format_time, nanoseconds
from cosim_models.times import DAY_S, HOUR_S, since_midnight_s

DEFAULT_STEP_S = 60.0


def require_one_day(context: Context) -> None:
    """The run starts at midnight, stays within that day, and steps on every hour."""
    from cosim.data import require_plain_day

    start, what = context.start, "three-stage scheduling"
    if since_midnight_s(start):
        raise InputError(f"{what} plans a day from midnight, so `start` must be 00:00, not {start:%H:%M:%S}")
    require_plain_day(start, what)
    if context.duration_s > DAY_S:
        raise InputError(f"{what} plans one day, so `duration` is at most 24 h, not {format_time(context.duration_s)}")
    if nanoseconds(HOUR_S) % nanoseconds(context.step_s) or context.step_s < 1:
        raise InputError("must divide an hour, and be at least 1 s", key="step")
