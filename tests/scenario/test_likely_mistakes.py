"""Input that is valid, and yet is probably a slip."""

import pytest

import cosim
from cosim.scenario.load import load_scenario
from cosim.scenario.system import build_system

LEAN = {"feeders": None, "dso_price": None, "duration": "5 s"}


def told(**overrides):
    messages = build_system(load_scenario("as4", LEAN | overrides)).messages.by_level
    return messages["warning"], messages["notice"]


def test_a_delay_that_outlasts_the_run_is_a_warning():
    assert told() == ([], [])
    assert told(**{"links.price.delay": 200})[0] == [
        "links.price: a delay of 200 s outlasts the run, so no message arrives"
    ]


def test_a_bare_number_in_place_of_another_unit_is_a_notice():
    assert told(**{"tso_request.gain": 3.6, "duration": 5})[1] == [
        "tso_request.gain: 3.6 is read as 3.6 MW/Hz, though the value that it replaces is in GW/Hz"
    ]


def test_an_unwired_input_of_a_users_class_is_a_notice():
    class Misspelt(cosim.Component):
        freq_hz = cosim.Input("Hz", default=50)
        price_dkk_per_kwh = cosim.Output("DKK/kWh")

        def step(self, time_s, inputs):
            return {"price_dkk_per_kwh": 0}

    assert told(**{"tso_price.type": Misspelt})[1] == ['tso_price: input "freq_hz" is not wired, and stays at 50']


def test_a_level_can_be_overridden_without_its_space():
    levels = load_scenario("as4", {"disturbance.levels.1s": "2 MW"}).components["disturbance"].params.levels
    assert (levels["1 s"], len(levels)) == ("2 MW", 10)


@pytest.mark.parametrize(
    ("name", "overrides"), [("tso_request", {}), ("tso_price", {"tso_price.type": "pi_price", "tso_request": None})]
)
def test_a_50_hz_controller_on_a_60_hz_grid_fails_the_run(name, overrides):
    with pytest.raises(cosim.RunError, match=f"{name} failed at t = 0 s: the frequency starts at 60 Hz"):
        cosim.run("as4", set=LEAN | overrides | {"grid.nominal_frequency": 60}, report=False)
