"""Curtails a solar farm while the voltage at its bus is too high."""

import cosim


class Curtail(cosim.Component):
    class Params(cosim.Params):
        limit: float = 1.03
        gain: float = 4.0

    voltage_pu = cosim.Input("pu")
    share = cosim.Output("1", "The share of the available power that may be fed in.")

    def setup(self):
        self.allowed = 1.0

    def step(self, time_s, inputs):
        self.allowed += self.params.gain * (self.params.limit - inputs["voltage_pu"])
        self.allowed = min(1.0, max(0.0, self.allowed))
        return {"share": self.allowed}
