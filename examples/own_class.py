"""A class passed to cosim.run, as from a notebook, first here and then in a process of its own."""

import cosim


class Deadband(cosim.Component):
    frequency_hz = cosim.Input("Hz")
    price_dkk_per_kwh = cosim.Output("DKK/kWh")

    def step(self, time_s, inputs):
        return {"price_dkk_per_kwh": 2.0 * max(0.0, 49.98 - inputs["frequency_hz"])}


cosim.testing.check_component(Deadband)
for process in (False, True):
    overrides = {"tso_price.type": Deadband, "tso_price.process": process, "duration": "5 s"}
    run = cosim.run("as4", set=overrides, report=False)
    print(f"process: {process}, lowest frequency: {run.signal('grid.frequency_hz')['dk2'].min()} Hz")
