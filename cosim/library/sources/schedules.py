"""The imbalance that is left where generation follows market schedules, and load does not."""

from __future__ import annotations

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.ndimage import uniform_filter1d

import cosim
from cosim import Inputs, Outputs
from cosim.errors import InputError
from cosim.params import Fraction, Megawatts, Seconds
from cosim_models.times import DAY_S, since_midnight_s


class ScheduleImbalance(cosim.Component):
    """Load that changes smoothly, less generation that is scheduled at the load's mean in each market period.

    The result is a saw-tooth, which is largest while the load changes fastest. Every day is the same, on the clock
    that holds at the start.
    """

    class Params(cosim.Params):
        peak: Megawatts = Field(gt=0, description="What `day_shape` is a share of.")
        day_shape: list[Annotated[Fraction, Field(ge=0)]] = Field(
            min_length=2, description="The load in the middle of equal parts of the day, such as its 24 hours."
        )
        period: Seconds = Field(900.0, ge=60, description="The market's period.")
        ramp: Seconds = Field(600.0, ge=0, description="In which generation moves evenly across a period's end.")

        @model_validator(mode="after")
        def _fits_the_day(self) -> Self:
            if DAY_S % self.period or self.period % 1:
                raise InputError("must divide a day, in whole seconds", key="period")
            if self.ramp > self.period:
                raise InputError("must not be longer than `period`", key="ramp")
            return self

    value = cosim.Output("MW", "Load less scheduled generation, as a mean over the step.", shape=())

    def setup(self) -> None:
        params = self.params
        middles_s = (np.arange(len(params.day_shape)) + 0.5) * DAY_S / len(params.day_shape)
        load_mw = params.peak * np.interp(np.arange(DAY_S) + 0.5, middles_s, params.day_shape, period=DAY_S)
        blocks_mw = load_mw.reshape(-1, int(params.period)).mean(axis=1).repeat(int(params.period))
        # A window of an even length lies half a second off centre, so the two that are nearest share the work.
        size = max(round(params.ramp), 1)
        forward_mw, backward_mw = (uniform_filter1d(blocks_mw[::way], size, mode="wrap")[::way] for way in (1, -1))
        self._energy_mws = np.append(0.0, (load_mw - (forward_mw + backward_mw) / 2).cumsum())
        self._start_s = since_midnight_s(self.context.start)

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        step_s = self.context.step_s
        return {"value": (self._until_mws(time_s + step_s) - self._until_mws(time_s)) / step_s}

    def _until_mws(self, time_s: float) -> float:
        """The energy since the last midnight. That of a whole day is zero."""
        second, part = divmod((self._start_s + time_s) % DAY_S, 1)
        before_mws, after_mws = self._energy_mws[int(second) : int(second) + 2].tolist()
        return before_mws + part * (after_mws - before_mws)
