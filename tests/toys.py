"""Components small enough to reason about by hand."""

import cosim


class Clock(cosim.Component):
    """Outputs the time, so that a receiver can tell when its value was sent."""

    value = cosim.Output("s", initial=-1.0)

    def step(self, time_s, inputs):
        return {"value": time_s}


class Echo(cosim.Component):
    class Params(cosim.Params):
        unit: str = "s"
        labels: list[str] | None = None

    heard = cosim.Input("s")
    value = cosim.Output("s")

    def setup(self):
        for port in self.ports:
            self.set_unit(port, self.params.unit)
            if self.params.labels:
                self.set_labels(port, self.params.labels)

    def step(self, time_s, inputs):
        return {"value": inputs["heard"]}


class Tank(cosim.Component):
    """A plant whose level is the integral of its inflow."""

    plant = True
    inflow = cosim.Input("s", default=1.0)
    value = cosim.Output("s")

    def setup(self):
        self.level = 0.0

    def initial_outputs(self):
        return {"value": self.level}

    def step(self, time_s, inputs):
        self.level += inputs["inflow"] * self.context.step_s
        return {"value": self.level}


def giving(function, unit="s", labels=None, **options):
    """A component class whose outputs are `function(time_s)`."""

    class Giver(cosim.Component):
        value = cosim.Output(unit, **options)

        def setup(self):
            if labels:
                self.set_labels("value", *labels)

        def step(self, time_s, inputs):
            return function(time_s)

    return Giver
