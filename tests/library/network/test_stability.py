import pytest

import cosim
from support import scenario


class Line(cosim.Component):
    """A voltage that falls by 0.01 pu for each MW, a step later."""

    plant = True
    disturbance_mw = cosim.Input("MW")
    cut_mw = cosim.Input("MW")
    min_voltage_pu = cosim.Output("pu")

    def initial_outputs(self):
        return {"min_voltage_pu": 1.0}

    def step(self, time_s, inputs):
        return {"min_voltage_pu": 1 - 0.01 * (inputs["disturbance_mw"] - inputs["cut_mw"])}


class Integrator(cosim.Component):
    """With `Line`, the loop's pole is 1 - gain."""

    class Params(cosim.Params):
        gain: float

    voltage_pu = cosim.Input("pu")
    cut_mw = cosim.Output("MW")
    total_mw = 0.0

    def step(self, time_s, inputs):
        self.total_mw += self.params.gain * 100 * (1 - inputs["voltage_pu"])
        return {"cut_mw": self.total_mw}


def run_loop(gain, closed=True):
    components = {
        "load": {"type": "steps", "levels": {2: 3}},
        "line": {"type": Line, "step": 1},
        "dso": {"type": Integrator, "step": 1, "gain": gain},
    }
    links = {"load": "load.value -> line.disturbance_mw", "voltage": "line.min_voltage_pu -> dso.voltage_pu"}
    links["cut"] = "dso.cut_mw -> line.cut_mw" if closed else "load.value -> line.cut_mw"
    return cosim.run(scenario(components, links, 40), out=False)


@pytest.mark.parametrize(
    ("gain", "outcome"), [(0.5, "settles"), (1.7, "settles"), (2.0, "swings"), (-0.1, "runs away")]
)
def test_a_voltage_loop_is_judged_as_its_pole_says(gain, outcome):
    run = run_loop(gain)
    assert run.metrics["voltage_stability"] == outcome
    assert any(f"The voltage of line {outcome}" in warning for warning in run.warnings) == (outcome != "settles")


def test_a_voltage_that_nothing_controls_is_not_judged():
    assert "voltage_stability" not in run_loop(2.0, closed=False).metrics


def test_a_dso_price_with_too_much_gain_and_delay_is_a_warning():
    eager = {"dso_price.integral": -30, "dso_price.release": 500, "dso_price.hold": 0, "links.dso_price.delay": "2 s"}
    load = {"feeders.copies": 6, "disturbance.levels": {1: 1500}, "duration": 70, "engine": "direct"}
    run = cosim.run("as4", set=eager | load, out=False)
    assert run.metrics["voltage_stability"] == "swings"
    assert any("The voltage of feeder" in warning for warning in run.warnings)


def test_a_voltage_that_devices_move_is_not_taken_for_an_unstable_loop():
    components = {
        "cars": {"type": "steps", "levels": {time_s: 0.2 * (time_s % 4 < 2) for time_s in range(40)}},
        "feeders": {"type": "feeders", "copies": 1, "connections": {"cars": {"buses": [17]}}},
        "dso": {"type": "pi_voltage_price"},
    }
    links = {"cars": "cars.value -> feeders.cars_drawn_mw", "heard": "feeders -> dso", "price": "dso -> feeders"}
    run = cosim.run(scenario(components, links, 40), out=False)
    assert run.metrics["voltage_stability"] == "not judged"
    assert any("connected devices" in notice for notice in run.summary["notices"])


def test_nor_is_one_that_a_resource_at_the_feeders_moves():
    components = {
        "cars": {"type": "ev_chargers", "count": 150, "at": "feeders[17]", "steered_by": ["dso"]},
        "feeders": {"type": "feeders", "step": "15 min", "loading": 0.05, "min_voltage": 0.8},
        "dso": {"type": "pi_voltage_price", "at": "feeders"},
    }
    run = cosim.run(scenario(components, None, "20 h", engine="direct"), out=False)
    assert (run.metrics["peak_dso_price_dkk_per_kwh"], run.metrics["voltage_stability"]) == (0, "not judged")
