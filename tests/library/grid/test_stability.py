import pytest

import cosim
from cosim.library.grid.stability import FrequencyStability
from oracles.delay_margin import growth_per_s
from support import scenario

NO_FEEDERS = {"feeders": None, "dso_price": None}
# Demand follows the request exactly, as in the oracle.
IDEAL = NO_FEEDERS | {
    "consumers": None,
    "tso_price": None,
    "tso_plan": None,
    "links.ideal": {"from": "tso_request.request_mw", "to": "grid.load_mw[dk2]"},
    "grid.max_deviation": "25 Hz",
}
RANDOM = {"type": "random_walk", "step": "500 ms", "deviation": "300 MW", "memory": "1 min"}


def as4(changes, **options):
    return cosim.run("as4", set=NO_FEEDERS | {"engine": "direct"} | changes, **{"out": False} | options)


LOADS = {
    "step": {"disturbance.levels": {1: 1000}, "duration": 30},
    "random": {"disturbance": RANDOM, "duration": 40},
}


def ideal(load, period_s, delay_s):
    return as4(IDEAL | LOADS[load] | {"tso_request.step": period_s, "links.ideal.delay": delay_s})


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize(("period_s", "delay_s"), [(0.1, 0.1), (0.1, 0.3), (0.2, 0.1), (0.5, 0.1)])
def test_a_loop_swings_where_its_linearisation_is_unstable_and_settles_where_not(load, period_s, delay_s):
    run, unstable = ideal(load, period_s, delay_s), growth_per_s("as4", period_s, delay_s) > 0
    assert run.metrics["frequency_stability"] == ("swings" if unstable else "settles")
    assert ["growing" in warning for warning in run.warnings] == [True] * unstable


@pytest.mark.parametrize("load", LOADS)
def test_a_swing_grows_at_the_rate_of_the_linearised_loop(load):
    _, found, _ = FrequencyStability(ideal(load, 0.1, 0.3)).judged[0]
    assert found.growth_per_s == pytest.approx(growth_per_s("as4", 0.1, 0.3), rel=0.05)


@pytest.mark.parametrize("duration_s", [15, 40])
def test_prices_that_come_300_ms_late_are_a_warning(duration_s):
    (warning,) = as4({"links.price.delay": "300 ms", "duration": duration_s}).warnings
    assert "The frequency of dk2 swings by 0." in warning
    assert "growing" in warning


def test_a_price_of_the_wrong_sign_is_a_warning_before_the_trace_shows_it():
    run = as4({"links.price.scale": -1, "duration": 10})
    assert any("consumers pushes the frequency of dk2 away from nominal" in warning for warning in run.warnings)
    assert run.metrics["frequency_stability"] == "pushed away"


@pytest.mark.parametrize(("duration_s", "outcome"), [(10, "not settled"), (30, "settles")])
def test_a_stable_loop_gets_a_green_verdict_only_once_it_has_settled(duration_s, outcome):
    baseline = {"extends": "as4-generators", "components": {"feeders": None}}
    run = as4({"duration": duration_s, "disturbance.levels": {1: 900}}, baseline=baseline, out="run")
    assert (run.metrics["frequency_stability"], run.warnings) == (outcome, [])
    assert any("has not settled" in text and "A run of about" in text for text in run.summary["notices"]) == (
        outcome != "settles"
    )
    assert ("no verdict" in (run.path / "report.html").read_text("utf-8")) == (outcome != "settles")


class Island(cosim.Component):
    """One area whose deviation follows its load with a pole that the test chooses."""

    class Params(cosim.Params):
        pole: float

    plant = True
    load_mw = cosim.Input("MW")
    frequency_hz = cosim.Output("Hz")

    def initial_outputs(self):
        self.deviation_hz = 0.0
        return {"frequency_hz": 50.0}

    def step(self, time_s, inputs):
        self.deviation_hz += 0.1 * (self.params.pole * self.deviation_hz - 1e-3 * inputs["load_mw"])
        return {"frequency_hz": 50 + self.deviation_hz}


def test_a_second_grid_that_runs_away_is_named():
    grids = {name: {"type": Island, "step": 0.1, "pole": pole} for name, pole in (("north", -1), ("south", 0.3))}
    links = {name: f"trip.value -> {name}.load_mw" for name in grids}
    run = cosim.run(scenario(grids | {"trip": {"type": "steps", "levels": {1: 100}}}, links, 12), out=False)
    (warning,) = run.warnings
    assert "The frequency of south runs away" in warning
    assert "north" not in warning
    assert run.metrics["frequency_stability"] == "runs away"
