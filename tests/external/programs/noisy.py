import math

import cosim
from cosim.params import Megawatts


class Noisy(cosim.Component):
    class Params(cosim.Params):
        gain: Megawatts = 1.0
        table: cosim.File | None = None

    x = cosim.Input("MW")
    y = cosim.Output("MW", allow_nan=True)

    def setup(self):
        self.set_labels("y", ["a", "b"])

    def step(self, time_s, inputs):
        self.last = self.rng.normal() + inputs["x"] / self.params.gain
        if time_s == 3:
            self.warn("halfway")
        return {"y": [self.last, math.nan if time_s == 1 else time_s]}

    def metrics(self):
        return {"last_mw": self.last}

    def tables(self):
        import pandas as pd

        return {"draws": pd.DataFrame({"value": self.rng.random(2)}, index=["first", "second"])}
