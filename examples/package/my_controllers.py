"""A controller in a module. Where Python can import it: --set tso_price.type=my_controllers:SmoothDroop"""

import math
from typing import Annotated

import cosim


class SmoothDroop(cosim.Component):
    """A price that follows the frequency error with a first-order lag."""

    class Params(cosim.Params):
        gain: Annotated[float, cosim.Unit("DKK/kWh/Hz")] = 2.0
        lag: Annotated[float, cosim.Unit("s")] = 0.5

    frequency_hz = cosim.Input("Hz")
    price_dkk_per_kwh = cosim.Output("DKK/kWh")

    def setup(self):
        self.price = 0.0
        self.share = -math.expm1(-self.context.step_s / self.params.lag)

    def step(self, time_s, inputs):
        self.price += self.share * (self.params.gain * (50.0 - inputs["frequency_hz"]) - self.price)
        return {"price_dkk_per_kwh": self.price}
