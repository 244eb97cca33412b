"""What the components of a day-ahead study need of the scenario's times."""

from cosim import Context
from cosim.data import require_one_day
from cosim.errors import InputError
from cosim_models.times import HOUR_S

DEFAULT_STEP_S = 60.0


def require_day_from_midnight(context: Context) -> None:
    require_one_day(context, "three-stage scheduling", HOUR_S, from_midnight=True)
    if context.step_s < 1:
        raise InputError("must be at least 1 s", key="step")
