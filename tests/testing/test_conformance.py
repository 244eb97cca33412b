import random

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.testing import ConformanceError, check_component, check_in_scenario
from external.rig import TWO_AREAS


class Good(cosim.Component):
    class Params(cosim.Params):
        gain: float = 2.0

    frequency_hz = cosim.Input("Hz", shape=(2,))
    power_mw = cosim.Output("MW")

    def step(self, time_s, inputs):
        return {"power_mw": self.params.gain * (inputs["frequency_hz"] - 50) + self.rng.normal()}


def but(**changes):
    return type("Changed", (Good,), changes)


def giving(value):
    return but(step=lambda self, time_s, inputs: {"power_mw": value(time_s)})


def scribble(self, time_s, inputs):
    inputs["frequency_hz"] -= 50


def remember(self, time_s, inputs):
    self.history.append(time_s)
    return {"power_mw": len(self.history)}


def relabel(self, time_s, inputs):
    self.set_unit("power_mw", "kW")
    return {"power_mw": 0}


def test_a_sound_component_passes():
    check_component(Good, {"gain": 3, "step": "100 ms"})
    check_component("random_walk", {"deviation": "3 MW"})


@pytest.mark.parametrize(
    ("cls", "message"),
    [
        (int, "not a subclass of cosim.Component"),
        (but(power_mw=cosim.Output("megs")), 'power_mw: "megs" is not a known unit'),
        (but(power_mw=cosim.Output("kW")), "the name power_mw says MW, but its unit is kW"),
        (but(price_dkk_per_kwh=cosim.Input("DKK/MWh")), "says DKK/kWh"),
        (but(setup=lambda self: self.set_labels("power_mw", "aa")), "the same label twice"),
        (but(power_mw=cosim.Output("MW", shape=(3,))), "wrong shape: 2 values, not 3 values"),
        (but(other=cosim.Output("MW")), 'no value for output "other"'),
        (but(step=lambda self, time_s, inputs: {"power": 1}), 'Did you mean "power_mw"'),
        (giving(lambda time_s: np.zeros(1 + int(time_s))), "t = 1 s: .* wrong shape"),
        (giving(lambda time_s: np.nan if time_s == 19 else 0), "t = 19 s: .* is NaN"),
        (giving(lambda time_s: np.inf), "is infinite"),
        (giving(lambda time_s: "1"), "is not a number"),
        (giving(lambda time_s: random.random()), 'differ in output "power_mw" at t = 0 s'),
        (but(history=[], step=remember), "keep state on self"),
        (but(step=scribble), "read-only"),
        (but(step=relabel), "its ports changed"),
        (but(plant=True), "needs initial_outputs"),
        (but(model=cosim.ConstantOutput()), r"constants\(\): gave \[\]"),
        (but(model=cosim.ConstantOutput(), constants=lambda self: {"model": {1}}), "not a set"),
        (but(model=cosim.ConstantInput()), 'needs the constant "model"'),
        (but(metrics=lambda self: {"row": [1]}), "must be a number or text"),
        (but(metrics=lambda self: {"luck": random.random()}), 'differ in metric "luck"'),
        (but(tables=lambda self: {"plan": [1]}), "not a DataFrame"),
        (but(tables=lambda self: {"plan": pd.DataFrame([random.random()])}), 'differ in table "plan"'),
        (but(close=lambda self: self.socket.close()), r"close\(\) without open\(\)"),
    ],
)
def test_each_breach_is_named(cls, message):
    with pytest.raises(ConformanceError, match=message):
        check_component(cls)


def test_inputs_are_plausible_unless_given():
    seen = []

    def step(self, time_s, inputs):
        seen.append(inputs)
        return {"power_mw": 0}

    check_component(but(step=step, level=cosim.Input("1")), inputs={"level": lambda time_s: 2 * time_s}, steps=3)
    assert [inputs["level"] for inputs in seen] == [0, 2, 4] * 2
    assert all(0 < abs(hz - 50) <= 0.1 for inputs in seen for hz in inputs["frequency_hz"])
    with pytest.raises(cosim.InputError, match='Did you mean "frequency_hz"'):
        check_component(Good, inputs={"frequency": 50})


def test_a_scenario_supplies_constants_and_inputs():
    class Moody(cosim.Component):
        model = cosim.ConstantInput()
        frequency_hz = cosim.Input("Hz")
        tie_flow_mw = generation_mw = valve_mw = cosim.Input("MW")
        setpoint_mw = cosim.Output("MW")

        def step(self, time_s, inputs):
            return {"setpoint_mw": [0, random.random() * (inputs["frequency_hz"][1] < 49.99)]}

    with pytest.raises(ConformanceError, match=r'agc: .* differ in output "setpoint_mw" at t = 2 s'):
        check_in_scenario(TWO_AREAS, "agc", set={"agc.type": Moody, "duration": "3 s"})
