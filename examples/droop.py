"""A price in proportion to the frequency error: cosim run as4 --set tso_price.type=examples/droop.py:Droop"""

import cosim


class Droop(cosim.Component):
    class Params(cosim.Params):
        gain: float = 2.0

    frequency_hz = cosim.Input("Hz")
    price_dkk_per_kwh = cosim.Output("DKK/kWh")

    def step(self, time_s, inputs):
        return {"price_dkk_per_kwh": self.params.gain * (50.0 - inputs["frequency_hz"])}
