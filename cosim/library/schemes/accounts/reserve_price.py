"""The price of the reserve that the TSO could have bought instead."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

import cosim
from cosim import Inputs, Outputs
from cosim.params import Megawatts


class ReservePrice(cosim.Component):
    """Your price for reserve. The accounts show what the MWh that the TSO's price moved would have cost at it."""

    default_step_s = 3600.0

    class Params(cosim.Params):
        energy: Annotated[float, cosim.Unit("money/MWh")] = Field(0.0, ge=0, description="For each MWh activated.")
        capacity: Annotated[float, cosim.Unit("money/MW/h")] = Field(
            0.0, ge=0, description="For each MW and hour held."
        )
        volume: Megawatts = Field(0.0, ge=0, description="What would be held throughout the run.")

        @model_validator(mode="after")
        def _costs_something(self) -> Self:
            if bool(self.capacity) != bool(self.volume):
                raise cosim.InputError(
                    "`capacity` and `volume` go together", key="volume" if self.volume else "capacity"
                )
            if not (self.energy or self.capacity):
                raise cosim.InputError("give a price: `energy`, or `capacity` with `volume`, or both")
            return self

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        return {}

    def metrics(self) -> Mapping[str, float]:
        holding = self.params.capacity * self.params.volume * self.context.duration_s / 3600
        figures = {"reserve_energy_price_money_per_mwh": self.params.energy, "reserve_holding_cost_money": holding}
        return self.context.currency.keyed(figures)
