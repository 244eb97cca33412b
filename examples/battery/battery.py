"""A battery that answers frequency, with its own headline and section in the report."""

from typing import Annotated

import cosim
from cosim.report import Headline, plots


class Battery(cosim.Component):
    class Params(cosim.Params):
        rating: Annotated[float, cosim.Unit("MW")] = 200.0
        capacity: Annotated[float, cosim.Unit("MWh")] = 10.0
        full_at: Annotated[float, cosim.Unit("Hz")] = 0.2

    frequency_hz = cosim.Input("Hz")
    charging_mw = cosim.Output("MW", role="response")
    stored_mwh = cosim.Output("MWh")

    def setup(self):
        self.energy_mwh = self.params.capacity / 2

    def step(self, time_s, inputs):
        params, hours, before_mwh = self.params, self.context.step_s / 3600, self.energy_mwh
        wanted_mw = params.rating * min(max((inputs["frequency_hz"] - 50) / params.full_at, -1), 1)
        self.energy_mwh = min(max(before_mwh + wanted_mw * hours, 0), params.capacity)
        return {"charging_mw": (self.energy_mwh - before_mwh) / hours, "stored_mwh": before_mwh}

    def report_items(self, results):
        stored = results.signal("stored_mwh")
        return [
            Headline("Least energy in the battery", f"{stored.min().item():.2f} MWh"),
            "The battery discharges while the frequency is low. It has no losses.",
            plots.lines("Stored energy", stored, "MWh", limits={"empty": 0}),
            plots.lines("Charging", results.signal("charging_mw"), "MW"),
        ]
