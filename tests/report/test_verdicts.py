"""Swapping a part must not give a wrong headline."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.report import Topic
from cosim.report.comparison import metrics_side_by_side
from cosim.report.opening import headlines_of
from support import cli, scenario


def grid_class(load="load_mw", load_port=None, frequency="frequency_hz", frequency_port=None, per_hz=1.0):
    """One area whose deviation is -gain x (load + its own loss)."""

    class Params(cosim.Params):
        gain: float = 1e-4
        loss: float = 0.0

    def step(self, time_s, inputs):
        return {frequency: per_hz * (50 - self.params.gain * (inputs[load] + self.params.loss))}

    members = {
        load: load_port or cosim.Input("MW", default=0, sums=True),
        frequency: frequency_port or cosim.Output("Hz"),
    }
    members |= {"plant": True, "Params": Params, "step": step, "initial_outputs": lambda self: {frequency: per_hz * 50}}
    return type("Grid", (cosim.Component,), members)


class Passing(cosim.Component):
    given_mw = cosim.Input("MW")
    frequency_hz = cosim.Input("Hz", default=50)
    passed_mw = cosim.Output("MW")

    def step(self, time_s, inputs):
        return {"passed_mw": inputs["given_mw"]}


def study(levels, kind=None, into="load_mw", link=None, route="direct", **grid):
    components = {
        "d": {"type": "steps", "levels": levels},
        "grid": {"type": kind or grid_class(into), "step": 0.5, **grid},
    }
    links = {"load": {"from": "d.value", "to": f"grid.{into}", **(link or {})}}
    if route != "direct":
        components["between"] = {"type": Passing}
        links = {"in": "d.value -> between.given_mw", "out": f"between.passed_mw -> grid.{into}"}
        links |= {"heard": "grid.frequency_hz -> between.frequency_hz"} if route == "in the loop" else {}
    return scenario(components, links, duration=60, engine="direct")


def verdict(first, baseline):
    run = cosim.run(first, baseline=baseline, out=False)
    assert ("rms_reduction_percent" in run.metrics) != any("no verdict" in text for text in run.warnings)
    if "rms_reduction_percent" not in run.metrics:
        assert all(headline.tone == "plain" for headline in headlines_of(run))
    return run.metrics.get("rms_reduction_percent", " ".join(run.warnings))


@pytest.mark.parametrize(
    ("into", "route"),
    [("load_mw", "direct"), ("demand", "direct"), ("load_mw", "through another"), ("demand", "in the loop")],
)
def test_only_equal_disturbances_get_a_verdict_whatever_the_input_is_called(into, route):
    reference = study({1: 1000}, into=into, route=route)
    assert "different disturbances" in verdict(study({1: 500}, into=into, route=route), reference)
    assert verdict(study({1: 1000}, into=into, route=route, gain=0.75e-4), reference) == pytest.approx(25)


def test_a_disturbance_that_cannot_be_seen_gets_no_verdict_and_the_reason():
    unseen = verdict(study({0: 0}, loss=500), study({0: 0}, loss=1000))
    assert "could be found, and the runs differ in grid, where one may hide. Give its load input" in unseen
    assert "different inputs" in verdict(study({1: 9}, into="demand"), study({1: 9}))
    for record in (False, 10):
        hidden = study({1: 500, 2: 0})
        hidden["components"]["d"]["record"] = {"value": record}
        assert "d.value was not recorded at every step" in verdict(hidden, hidden)


def test_advice_on_roles_is_kept_from_those_who_wrote_no_class():
    still = {"duration": 2, "feeders": None, "disturbance.levels": {0: 0}}
    runs = [cosim.run("as4-generators", set=still | {"grid.areas.dk2.inertia": s}, out=False) for s in (10, 20)]
    first, second = (Topic(run).disturbances("grid") for run in runs)
    assert first.difference(second).endswith("the runs differ in grid, where one may hide")


def test_the_same_load_in_another_area_or_at_another_time_is_another_disturbance():
    short = {"duration": 5, "feeders": None}
    cosim.run("as4-generators", set=short, out="first", report=False)
    for name, change in {"moved": {"links.load.to": "grid.load_mw[dk1]"}, "late": {"links.load.delay": 1}}.items():
        cosim.run("as4-generators", set=short | change, out=name, report=False)
        assert "No verdict the runs have different disturbances" in " ".join(
            cli("compare", "first", name).stdout.split()
        )


def test_declared_roles_stand_for_the_released_names_in_any_unit():
    ports = {"load_port": cosim.Input("GW", role="load"), "frequency_port": cosim.Output("mHz", role="frequency")}
    own = study({1: 1000}, grid_class("p", frequency="f", per_hz=1e3, **ports), into="p", gain=0.05)
    run = cosim.run(own, baseline=study({1: 1000}), out=False)
    assert (run.metrics["min_frequency_hz"], run.metrics["peak_reduction_percent"]) == pytest.approx((49.95, 50))


@pytest.mark.parametrize(
    ("port", "message"),
    [
        (cosim.Output("Hz", role="frequncy"), 'Did you mean "frequency"'),
        (cosim.Output("MW", role="frequency"), "like Hz"),
    ],
)
def test_an_unknown_role_or_one_in_the_wrong_unit_is_bad_input(port, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(study({1: 1}, grid_class(frequency_port=port)))


def test_a_grid_with_only_a_frequency_has_its_section_and_metrics():
    run = cosim.run(study({1: 1000, 30: 400}))
    assert run.metrics["mean_peak_deviation_hz"] == pytest.approx(0.07)
    assert "<h2>Frequency</h2>" in (run.path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "link", [{"delay": 7}, {"delay": 0.2}, {"jitter": 3}, {"outages": [[0, 9]]}, {"previous": True}]
)
def test_peaks_are_measured_from_when_the_disturbance_arrives(link):
    run = cosim.run(study({1: 1000, 30: 200}, link=link), out=False)
    assert run.metrics["mean_peak_deviation_hz"] == pytest.approx(0.06)


@settings(max_examples=15)
@given(
    st.sampled_from([0.2, 0.5, 1]),
    st.sampled_from([0.2, 0.5, 1]),
    st.fixed_dictionaries(
        {"delay": st.sampled_from([0, 0.3, 2]), "jitter": st.sampled_from([0, 1.5]), "loss": st.sampled_from([0, 0.6])}
    ),
    st.sampled_from([{}, {"fallback": 7, "fallback_after": 1}, {"initial": 3}]),
    st.integers(0, 99),
)
def test_what_arrived_on_a_link_is_what_its_target_heard(sending_s, hearing_s, channel, extras, seed):
    components = {
        "d": {"type": "random_walk", "deviation": 9, "step": sending_s},
        "ear": {"type": Passing, "step": hearing_s},
    }
    link = {"from": "d.value", "to": "ear.given_mw", "scale": 2, **channel, **extras}
    run = cosim.run(scenario(components, {"it": link}, duration=10, seed=seed), out=False)
    topic = Topic(run)
    np.testing.assert_allclose(topic.arrived_on(topic.links[0]), run.signal("ear.passed_mw"), atol=1e-12)


class Boasting(cosim.Component):
    def step(self, time_s, inputs):
        return {}

    def metrics(self):
        return {"min_frequency_hz": 1, "min_voltage_pu": 2}


def test_a_built_in_metric_keeps_its_name_whatever_is_added():
    plain = study({1: 1000})
    plain["components"]["feeders"] = {"type": "feeders", "copies": 1}
    before = cosim.run(plain, out=False)
    after = cosim.run(plain | {"components": {"mine": {"type": Boasting}} | plain["components"]}, out=False)
    assert before.metrics.items() <= after.metrics.items()
    assert set(after.metrics) - set(before.metrics) == {
        "mine.min_frequency_hz",
        "mine.min_voltage_pu",
    }
    rows = metrics_side_by_side({"before": before, "after": after}).set_index("Metric")
    assert list(rows.index[pd.isna(rows.before) != pd.isna(rows.after)]) == [
        "mine.min_frequency_hz",
        "mine.min_voltage_pu",
    ]


def test_the_header_shows_what_was_set_and_not_what_was_removed():
    assert (
        cli(
            "run", "as4", "--set", "feeders=null", "--set", "dso_price=null", "--set", "duration=1 s", "--out", "run"
        ).returncode
        == 0
    )
    header = Path("run/report.html").read_text("utf-8").partition('class="facts">')[2].partition("</p>")[0]
    assert "with feeders removed, dso_price removed, duration = 1 s" in header
    assert "158" not in header


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("flags", [[], ["--metrics"]])
def test_on_a_terminal_a_run_ends_with_its_warnings_the_summary_and_the_path(flags):
    import os
    import pty
    import subprocess

    from support import COSIM

    arguments = ["run", "as4-generators", "--set", "feeders=null", "--set", "duration=2", "--set", "links.load.delay=9"]
    screen, terminal = pty.openpty()
    subprocess.run([*COSIM, *arguments, "--out", "run", *flags], stdout=terminal, check=True, timeout=300)
    shown = os.read(screen, 100_000).decode()
    os.close(screen), os.close(terminal)
    assert shown.index("outlasts the run") < shown.index("In short") < shown.index("run/report.html")
    assert ("rms_deviation_hz" in shown) == bool(flags)
    assert "rms_deviation_hz" in cli(*arguments, "--out", "piped").stdout


def test_a_changed_parameter_keeps_the_word_that_a_value_is_fitted():
    run = cosim.run("gb-2019", set={"duration": 1}, out=False)
    assert run.summary["description"].startswith("Changed from: ")
    assert "fitted" in run.summary["description"]
