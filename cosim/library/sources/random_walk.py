"""A seeded Ornstein-Uhlenbeck process, sampled exactly."""

from __future__ import annotations

import math

from pydantic import Field

import cosim
from cosim import Inputs, Outputs
from cosim.errors import InputError
from cosim.params import Seconds
from cosim.units import require_unit, to_unit, unit_of


class RandomWalk(cosim.Component):
    """A random signal that starts at its mean and wanders around it (an Ornstein-Uhlenbeck process)."""

    class Params(cosim.Params):
        deviation: float | str = Field(description="The standard deviation. Its unit, else MW, is the output's.")
        mean: float | str = Field(0.0, description="The level that it returns to.")
        memory: Seconds = Field(300.0, gt=0, description="The time in which its correlation falls to 1/e.")

    value = cosim.Output("MW", "The signal, in the unit of `deviation`.", shape=())

    def setup(self) -> None:
        unit = unit_of(self.params.deviation) or "MW"
        with InputError.at("deviation"):
            require_unit(unit)
            deviation = to_unit(self.params.deviation, unit)
            if deviation < 0:
                raise InputError("must not be negative")
        with InputError.at("mean"):
            self._mean = self.context.currency.to_unit(self.params.mean, unit)
        self.set_unit("value", unit)
        self._kept = math.exp(-self.context.step_s / self.params.memory)
        self._kick = deviation * math.sqrt(1 - self._kept**2)
        self._offset = 0.0

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        value = self._mean + self._offset
        self._offset = self._kept * self._offset + self._kick * self.rng.standard_normal()
        return {"value": value}
