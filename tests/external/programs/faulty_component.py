import misbehave

import cosim


class Faulty(cosim.Component):
    class Params(cosim.Params):
        fault: str = ""

    x = cosim.Input("MW")
    y = cosim.Output("MW")

    def open(self):
        misbehave.begin(self.params.fault)

    def step(self, time_s, inputs):
        return {"y": misbehave.output(self.params.fault, time_s, inputs["x"])}
