"""What the TSO asks of demand."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

import cosim
from cosim import Inputs, Outputs
from cosim.params import Hertz
from cosim_models.nominal import require_near_nominal


class FrequencyRequest(cosim.Component):
    """Asks demand for a change in consumption in proportion to one area's frequency error."""

    class Params(cosim.Params):
        gain: Annotated[float, cosim.Unit("MW/Hz")] = Field(3600.0, ge=0, description="Request per error.")
        nominal_frequency: Hertz = Field(50.0, gt=0, description="The frequency at which nothing is asked.")

    frequency_hz = cosim.Input("Hz", "The area's frequency.", shape=())
    request_mw = cosim.Output("MW", "Change in consumption asked for; negative is a cut.", shape=())

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        if time_s == 0:
            require_near_nominal(inputs["frequency_hz"], self.params.nominal_frequency)
        return {"request_mw": self.params.gain * (inputs["frequency_hz"] - self.params.nominal_frequency)}
