"""What the TSO asks of demand."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

import cosim
from cosim import Inputs, Outputs
from cosim.params import Fraction, Hertz
from cosim_models.nominal import require_near_nominal


class FrequencyRequest(cosim.Component):
    """Asks demand for a change in consumption in proportion to one area's frequency error.

    With a neighbour weighted by its share of their inertia, it is the error of their centre of inertia, which does
    not show the swing between the two.
    """

    class Params(cosim.Params):
        gain: Annotated[float, cosim.Unit("MW/Hz")] = Field(3600.0, ge=0, description="Request per error.")
        nominal_frequency: Hertz = Field(50.0, gt=0, description="The frequency at which nothing is asked.")
        dead_band: Hertz = Field(0.0, ge=0, description="Only the error beyond this counts.")
        neighbour_weight: Fraction = Field(0.0, ge=0, le=1, description="The share of `neighbour_hz` in the error.")

    frequency_hz = cosim.Input("Hz", "The area's frequency.", shape=())
    neighbour_hz = cosim.Input("Hz", "Another area's frequency. Only with a `neighbour_weight`.", shape=())
    request_mw = cosim.Output("MW", "Change in consumption asked for; negative is a cut.", shape=())

    def setup(self) -> None:
        if not self.params.neighbour_weight:
            del self.ports["neighbour_hz"]

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        frequency_hz = inputs["frequency_hz"]
        if self.params.neighbour_weight:
            frequency_hz += self.params.neighbour_weight * (inputs["neighbour_hz"] - frequency_hz)
        if time_s == 0:
            require_near_nominal(frequency_hz, self.params.nominal_frequency)
        error_hz, band_hz = frequency_hz - self.params.nominal_frequency, self.params.dead_band
        return {"request_mw": self.params.gain * (error_hz - min(max(error_hz, -band_hz), band_hz))}
