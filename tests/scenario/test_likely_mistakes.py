"""Input that is valid, and yet is probably a slip."""

from pathlib import Path

import pytest

import cosim
from cosim.scenario.catalogue import bundled_descriptions, bundled_scenarios
from cosim.scenario.load import load_scenario
from cosim.scenario.system import build_system
from small_three_stage import SMALL
from support import ROOT

LEAN = {"feeders": None, "dso_price": None, "duration": "5 s"}


def told(**overrides):
    messages = build_system(load_scenario("as4", LEAN | overrides)).messages.by_level
    return messages["warning"], messages["notice"]


def test_a_delay_that_outlasts_the_run_is_a_warning():
    assert told() == ([], [])
    assert told(**{"links.price.delay": 200})[0] == [
        "In the link price, a delay of 200 s outlasts the run, so no message arrives."
    ]


def test_a_bare_number_in_place_of_another_unit_is_a_notice():
    assert told(**{"tso_request.gain": 3.6, "duration": 5})[1] == [
        "In tso_request.gain, 3.6 is read as 3.6 MW/Hz, though the value that it replaces is in GW/Hz."
    ]


def test_an_unwired_input_of_a_users_class_is_a_notice():
    class Misspelt(cosim.Component):
        freq_hz = cosim.Input("Hz", default=50)
        price_dkk_per_kwh = cosim.Output("DKK/kWh")

        def step(self, time_s, inputs):
            return {"price_dkk_per_kwh": 0}

    assert told(**{"tso_price.type": Misspelt})[1] == ['In tso_price, input "freq_hz" is not wired, and stays at 50.']


def test_a_level_can_be_overridden_without_its_space():
    levels = load_scenario("as4", {"disturbance.levels.1s": "2 MW"}).components["disturbance"].params.levels
    assert (levels["1 s"], len(levels)) == ("2 MW", 10)


@pytest.mark.parametrize(
    ("name", "overrides"), [("tso_request", {}), ("tso_price", {"tso_price.type": "pi_price", "tso_request": None})]
)
def test_a_50_hz_controller_on_a_60_hz_grid_fails_the_run(name, overrides):
    with pytest.raises(cosim.RunError, match=f"{name} failed at t = 0 s: the frequency starts at 60 Hz"):
        cosim.run("as4", set=LEAN | overrides | {"grid.nominal_frequency": 60}, out=False)


def test_a_planner_with_a_misspelt_output_is_a_warning_of_the_run():
    class Planner(cosim.Component):
        offsets_c = cosim.Output("K")

        def step(self, time_s, inputs):
            return {"offsets_c": 1}

    run = cosim.run("three-stage", set={"aggregator.type": Planner, "duration": "1 h"}, out=False)
    assert any("aggregator.offsets_c feeds nothing" in warning for warning in run.summary["warnings"])


def hints(loaded):
    return [text for texts in build_system(loaded).messages.by_level.values() for text in texts if "you mean" in text]


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_is_listed_with_its_description_and_gets_no_spelling_hint(name):
    # These give the same ports. SimBench's network takes seconds to read, and the whole plan a second to check.
    smaller = {"three-stage": SMALL | {"aggregator.strategy": "two_stage"}, "tcl-game-two-area": {"fleet.samples": 200}}
    on_simbench = name.startswith(("congestion", "coordination"))
    loaded = load_scenario(name, {"feeders.network": "case33bw"} if on_simbench else smaller.get(name, {}))
    assert bundled_descriptions()[name] == loaded.description.removeprefix("Changed from: ") != ""
    assert not hints(loaded)


@pytest.mark.parametrize("source", ["as4", ROOT / "examples/as4-matched.yaml"], ids=["explicit", "matched"])
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("tso_price", "pi_price"),
        ("tso_price", "inverse_price"),
        ("tso_price", f"{ROOT}/examples/droop.py:Droop"),
        ("dso_price", "sensitivity_price"),
    ],
)
def test_a_documented_swap_gets_no_spelling_hint(source, name, kind):
    assert not hints(load_scenario(source, {f"{name}.type": kind}))


@pytest.mark.parametrize(
    ("overrides", "meant"),
    [
        ({"tso_prce.type": "pi_price"}, "tso_price"),
        ({"tso_prce.type": "pi_price", "tso_price.only_the_new_type_has_it": 1}, "tso_price"),
        ({"grid.areas.DK2.inertia": "10 s"}, "dk2"),
        ({"grid.areas.dk22.inertia": "10 s"}, "dk2"),
    ],
)
def test_a_misspelt_name_in_an_override_gets_a_hint(overrides, meant):
    with pytest.raises(cosim.InputError, match=f'--set: .* Did you mean "{meant}"'):
        told(**overrides)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("components: {tso_prce: {type: pi_price}}", "tso_price"),
        ("components: {tso_reqest: {gain: 1 GW/Hz}}", "tso_request"),
        ("components: {grid: {areas: {DK2: {inertia: 10 s}}}}", "dk2"),
        ("links: {prise: {delay: 1 s}}", "price"),
    ],
)
def test_a_misspelt_name_in_an_extending_file_gets_a_hint(text, meant):
    Path("my.yaml").write_text(f"extends: as4\n{text}\n")
    with pytest.raises(cosim.InputError, match=f'my.yaml:2: .* Did you mean "{meant}"'):
        build_system(load_scenario("my.yaml", LEAN))


def test_a_misspelt_component_that_needs_no_link_is_a_warning():
    assert told(disturbanc={"type": "steps", "levels": {"0 s": "1 MW"}})[0] == [
        'In disturbanc, there was no "disturbanc" before. Did you mean "disturbance"?'
    ]


def test_a_component_or_an_area_can_be_added_on_purpose():
    area = {"rating": "1 GW", "inertia": "9 s", "damping": 4, "droop": 0.04, "governor": "0.2 s", "turbine": "0.5 s"}
    added = {"grid.areas.dk3": area, "disturbances": {"type": "steps", "levels": {"0 s": "1 MW"}}}
    assert told(**added, **{"links.load2": "disturbances.value -> grid.load_mw[dk3]", "agc": None}) == ([], [])
