"""What can be put on the bench, a product of one's own, and the command."""

import os
import signal
from pathlib import Path

import pytest

import cosim
from cosim.library.prequalification.rules import bundled_products, load_rules
from cosim.library.reserves import PRODUCTS
from external import rig
from reserve_units import Droop, failed
from support import cli, scenario

QUICK = """\
format: 1
title: Quick reserve
edition: our own, 2026
terms: {curve: {49.5 Hz: 1, 49.9 Hz: 0}, ramp: 5 s}
not_tested: [Rain.]
tests:
  step:
    moves:
      rest: {to: 50 Hz, lasts: 5 s}
      low: {to: 49.5 Hz, lasts: 40 s}
    checks:
      steady: {measure: mean, move: low, wait: 30 s, at_least: 95 %, capacity: true}
      half way: {measure: time, move: low, level: 0.5, at_most: full - 1 s}
sines:
  {centre: 49.7 Hz, amplitude: 0.1 Hz, settle: 5 s, periods: {10 s: [3, 1], 20 s: [2, 1]}, volume: 1450 MW,
   band: 0.4 Hz, load_relief: 1 %/Hz, disturbance: 70 s,
   checks: {margin: {measure: stability, rating: 23 GW, inertia: 5.2 s, at_least: 0.1}}}
"""
DROOP = "reserve_units:Droop"
GRID = {"rating": "3 GW", "inertia": 5, "damping": 1, "droop": 0.04, "governor": 0.2, "turbine": 0.5}


@pytest.fixture(autouse=True)
def _quick_product(_work_in_an_empty_folder):
    Path("quick.yaml").write_text(QUICK)


def chain(**changes):
    """The frequency reaches a load through a request and a late link. A disturbance and an hourly step lie beside."""
    components = {
        "grid": {"type": "lfc", "areas": {"a": GRID, "b": GRID}},
        "disturbance": {"type": "steps", "levels": {"20 s": "500 MW"}, "step": "1 h"},
        "request": {"type": "frequency_request", "gain": "50 MW/Hz", "dead_band": "0.1 Hz", "step": 0.1, **changes},
    }
    links = {
        "load": "disturbance.value -> grid.load_mw[a]",
        "measure": "grid.frequency_hz[b] -> request.frequency_hz",
        "act": {"from": "request.request_mw", "to": "grid.load_mw[b]", "delay": "700 ms"},
    }
    return scenario(components, links)


def test_a_scenario_is_tested_from_the_frequency_to_the_load_on_its_grid():
    tested = cosim.prequalify(chain(), "quick.yaml")
    assert tested.passed and tested.capacity_mw == pytest.approx(50 * 0.4)
    assert tested.checks["value"]["half way"] == pytest.approx(0.7)
    assert cosim.prequalify(chain(), "quick.yaml", power="request.request_mw").checks["value"]["half way"] == 0


def test_a_slow_controller_on_the_way_is_named():
    tested = cosim.prequalify(chain(step="2 s"), "quick.yaml")
    assert not tested.passed and "the step of request, 2 s, is too coarse" in tested.warnings[0]


def test_a_scenario_in_which_nothing_answers_the_frequency_is_refused():
    with pytest.raises(cosim.InputError, match="no links lead from the frequency to all the load on grid"):
        cosim.prequalify(chain(), "quick.yaml", set={"links.act": None})


def test_the_built_in_batteries_deliver_their_volume():
    reserve = {"curve": {49.5: 1, 49.9: 0}, "delay": "2 s", "volume": "200 kW"}
    tested = cosim.prequalify("batteries", "quick.yaml", params={"reserve": reserve}, step=0.5)
    assert tested.checks["value"][:3].tolist() == pytest.approx([0.2, 1, 2])


def test_an_fmu_that_generates_has_the_gain_and_phase_of_its_two_lags(tmp_path):
    fmu = rig.build_fmu(rig.EXAMPLES / "fmu/governor.c", None, 3, tmp_path / "governor.fmu")
    params = {
        "parameters": {"rating": "100 MW", "droop": 0.04, "governor": 0.3, "turbine": 0.6},
        "inputs": {"frequency_hz": {"unit": "Hz", "variable": "frequency"}},
        "outputs": {"generation_mw": {"unit": "kW", "variable": "generation"}},
        "plant": True,
    }
    tested = cosim.prequalify(fmu, "quick.yaml", params=params)
    assert tested.passed and tested.capacity_mw == pytest.approx(100 / 0.04 / 50 * 0.5)
    s = 2j * 3.14159265 / 10
    held = 1 - 0.1 * s + (0.1 * s) ** 2 / 2  # half a step each at its input and its output
    expected = 0.4 / 0.5 * held / (1 + 0.3 * s) / (1 + 0.6 * s)
    assert tested.frequency_responses["sines"]["unit"][10] == pytest.approx(expected, rel=2e-3)


def test_a_mosaik_simulator_is_tested_on_the_ports_that_are_named():
    params = {"python": f"{rig.PROGRAMS / 'simulators.py'}:Base", "entities": {"it": {"params": {"gain": 20}}}}
    tested = cosim.prequalify("mosaik", "quick.yaml", params=params, frequency="x", power="y", step="1 s")
    assert tested.passed and tested.capacity_mw == pytest.approx(20 * 0.5)


@pytest.mark.parametrize(
    ("volume", "words", "capacity"), [(0, "does not respond", None), (-10, "wrong sign", None), (-10, "wrong sign", 10)]
)
def test_no_response_or_a_wrong_one_never_passes_even_where_no_limit_forbids_it(volume, words, capacity):
    Path("lax.yaml").write_text(QUICK.partition("      half way")[0].replace("95 %", "-5"))
    tested = cosim.prequalify(Droop, "lax.yaml", params={"volume": volume}, capacity=capacity)
    assert not tested.passed and failed(tested) == ["response in the right direction"]
    assert tested.largest_capacity_mw is None and words in tested.warnings[0]
    assert words in tested.write_page("page.html").read_text("utf-8")


class Stopping(Droop):
    """Stops in the sines, which alone begin at 49.7 Hz."""

    class Params(Droop.Params):
        how: str

    def step(self, time_s, inputs):
        if inputs["frequency_hz"] == 49.7:
            if self.params.how == "signal":
                os.kill(os.getpid(), signal.SIGINT)
            self.end_run("the fuse blew") if self.params.how == "end" else 1 / 0
        return super().step(time_s, inputs)


@pytest.mark.parametrize(
    ("how", "error", "words"),
    [
        ("signal", KeyboardInterrupt, "interrupted"),
        ("end", cosim.RunError, "the fuse blew"),
        ("crash", cosim.RunError, "ZeroDivisionError"),
    ],
)
def test_what_is_cut_short_keeps_the_complete_tests_and_does_not_pass(how, error, words):
    with pytest.raises(error) as stopped:
        cosim.prequalify(Stopping, "quick.yaml", params={"how": how}, step=0.25)
    tested = stopped.value.prequalification
    assert tested.checks["verdict"].tolist() == ["passes", "passes", "passes", "not run"]
    assert not tested.passed and tested.largest_capacity_mw is None
    assert words in tested.write_page("so-far.html").read_text("utf-8")


def test_the_command_prints_the_requirements_and_writes_the_page():
    result = cli("prequalify", DROOP, "--product", "quick.yaml", "--set", "delay=4.5", "--capacity", "10 MW")
    printed, page = " ".join(result.stdout.split()), Path("runs/Droop-quick.html").read_text("utf-8")
    assert result.returncode == 0 and "started" in result.stderr
    assert "half way 4.5 s at most 4 s fails [A]" in printed and "Would qualify no" in printed
    for words in ("no certificate", "our own, 2026", "Rain.", "Nyquist curve", "Radius 0.1", "Largest capacity"):
        assert words in page


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([DROOP], "name a product. Choose from: gb-dc, "),
        ([DROOP, "--product", "ce-fcr"], "nordic-ffr-c-short, nordic-ffr-short, or a YAML file"),
        ([DROOP, "--product", "gb-dc", "--power", "p"], 'no output "p" in MW. Choose from: power_mw.'),
        ([DROOP, "--product", "gb-dc", "--frequency", "f"], "Choose from: frequency_hz."),
        ([DROOP, "--product", "gb-dc", "--capacity", "0"], "capacity: must be above 0 MW"),
        ([DROOP, "--product", "nordic-ffr", "--direction", "down"], "Choose from: up."),
        (["steps", "--product", "gb-dc", "--set", "levels={0: 1}"], "steps has no input in Hz"),
        (["as4", "--product", "gb-dc", "--power", "consumer.response_mw"], 'Did you mean "consumers"?'),
        (["as5", "--product", "gb-dc"], 'no component type or bundled scenario "as5"'),
    ],
)
def test_bad_input_exits_2_with_the_choices(arguments, words):
    result = cli("prequalify", *arguments)
    assert result.returncode == 2 and words in result.stderr and not Path("runs").exists()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format: 1", "format: 2", "quick.yaml:1: format: this version reads format 1, not 2. Upgrade"),
        ("move: low, wait", "move: lo, wait", r'quick.yaml:12: tests.step.checks.steady.move: .* Did you mean "low"'),
        ("wait: 30 s", "wait: 50 s", "quick.yaml:12: .* must lie within the test"),
        ("full - 1 s", "endurance", 'quick.yaml:13: .* the terms have no "endurance"'),
        (", capacity: true", "", "one check must measure the capacity"),
        ("at_least: 95 %", "at_lest: 95 %", 'Did you mean "at_least"'),
        ("to: 49.5 Hz", "to: 0.5 Hz", "quick.yaml:10: .* not a frequency of a 50 Hz grid"),
        ("half way", "margin", 'two checks are named "margin"'),
    ],
)
def test_a_fault_in_a_product_file_is_named_with_its_line(old, new, words):
    Path("quick.yaml").write_text(QUICK.replace(old, new))
    with pytest.raises(cosim.InputError, match=words):
        load_rules("quick.yaml")


def test_other_terms_move_the_inherited_limits_and_lose_the_publishers_marks():
    text = "format: 1\ntitle: Slower\nextends: gb-dc\nterms: {product: gb-dc, delay: 1 s}\ntests: {staircase: null}\n"
    Path("slower.yaml").write_text(text, "utf-16")
    rules = load_rules("slower.yaml", "up")
    (test,) = rules.sequences
    assert [(one.limit, one.mark) for one in test.requirements[:2]] == [(1, "A"), (1.5, "A")]
    assert rules.file.edition.endswith("as changed by slower.yaml")


def test_every_bundled_product_loads_and_those_of_the_grid_model_keep_their_terms():
    terms = {name: load_rules(name).terms for name in bundled_products()}
    assert set(PRODUCTS) - set(terms) == {"ce-fcr"}
    assert all(terms[name] == PRODUCTS[name] for name in set(PRODUCTS) & set(terms))
    ffr = {(one.trigger_hz, one.full_within_s, one.endurance_s) for name, one in terms.items() if "ffr" in name}
    assert ffr == {(hz, s, lasts) for hz, s in ((49.7, 1.3), (49.6, 1), (49.5, 0.7)) for lasts in (5, 30)}


@pytest.mark.slow
def test_the_pool_gives_through_its_price_the_cut_that_it_says_it_has():
    alone = dict.fromkeys(["feeders", "dso_price", "agc"])
    offered_mw = cosim.run("as4", set=alone | {"duration": "1 s"}, out=False).metrics["available_cut_mw"]
    tested = cosim.prequalify("as4", "quick.yaml", set=alone)
    assert tested.measured_capacity_mw == pytest.approx(offered_mw, rel=0.01)
    assert tested.with_verdict("cannot tell") == []  # the hourly plan is not on the way
