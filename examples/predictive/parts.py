import cosim


class Battery(cosim.Component):
    """It has no losses, starts empty, and leaves its limits to the planner."""

    plant = True
    power_mw = cosim.Input("MW")
    stored_mwh = cosim.Output("MWh")

    def initial_outputs(self):
        self.stored = 0.0
        return {"stored_mwh": self.stored}

    def step(self, time_s, inputs):
        self.stored += inputs["power_mw"] * self.context.step_s / 3600
        return {"stored_mwh": self.stored}


class Idle(cosim.Component):
    power_mw = cosim.Output("MW")

    def step(self, time_s, inputs):
        return {"power_mw": 0.0}
