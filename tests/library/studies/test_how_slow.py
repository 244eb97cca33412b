"""The study against the linearised loop, which `oracles.delay_margin` computes with none of our code."""

import math

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.library.studies.how_slow import study as how_slow
from cosim.library.studies.how_slow.page import onsets, page_of
from cosim.library.studies.how_slow.study import DELAY, SCENARIOS, SETTINGS, Factor, run_study, verdict
from cosim.report import judge_settling
from cosim.scenario.load import load_scenario
from oracles.delay_margin import delay_margin_s, growth_per_s
from support import cli

ONE_STEP = {"disturbance.levels": {"0 s": "0 MW", "1 s": "500 MW"}, "duration": "76 s"}
# Demand that gives exactly what is asked, when it is asked.
IDEAL_DEMAND = {
    "tso_plan": None,
    "tso_price": None,
    "consumers": None,
    "links.ideal": {"from": "tso_request.request_mw", "to": "grid.load_mw[dk2]", "initial": 0},
    "grid.max_deviation": "1e15 Hz",
    "duration": "121 s",
}


@pytest.mark.parametrize(
    ("scenario", "period_s", "delay_s"), [("as4", 0.1, 0.3), ("as4-hybrid", 0.2, 0.2), ("as4", 0.5, 0.1)]
)
def test_with_ideal_demand_a_swing_grows_as_fast_as_the_linearised_loop_says(scenario, period_s, delay_s):
    timing = {"tso_request.step": period_s, "links.ideal.delay": delay_s, "engine": "direct"}
    run = cosim.run(scenario, set=SETTINGS | ONE_STEP | IDEAL_DEMAND | timing, out=False)
    expected = growth_per_s(scenario, period_s, delay_s)
    assert expected > 0
    assert math.log(run.metrics["oscillation_ratio"]) / 40 == pytest.approx(expected, abs=0.005)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    factors = [Factor("period", "tso_price.step", ["0.1 s"])]
    return run_study(out, ONE_STEP, workers=1, delays=["0.2 s", "0.3 s"], factors=factors), out


@pytest.mark.slow
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_with_real_consumers_oscillation_sets_in_at_the_first_tick_past_the_delay_margin(study, scenario):
    rows = study[0].query("scenario == @scenario")
    past = list(rows["delay_s"] > delay_margin_s(scenario, 0.1))
    assert past == [False, True]
    assert list(rows["oscillation"] == "sustained") == past
    assert onsets(study[0])[f"{scenario}, onset"].item() == "0.3 s"


@pytest.mark.slow
def test_the_gain_is_that_of_the_peaks_against_generators_alone(study):
    table, out = study
    (reference,) = (out / "reference").glob("*/baseline")
    peaks = [
        np.abs(cosim.open_run(path).signal("grid.frequency_hz")["dk2"] - 50).max()
        for path in (out / table["case"][0], reference)
    ]
    assert cosim.open_run(reference).summary["name"] == "as4-generators"
    assert pd.read_csv(out / "study.csv")["peak_reduction_percent"][0] == pytest.approx(100 * (1 - peaks[0] / peaks[1]))
    told = f"peaks by {round(100 * (1 - peaks[0] / peaks[1]))} %, and it first oscillates when they are 0.3 s late"
    assert told in page_of(table, {}).write(out / "study.html").read_text()


@pytest.mark.parametrize(
    ("size_hz", "growth_per_s", "period_s", "expected"),
    [
        (0.5, 0, 1.1, "sustained"),
        (0.5, -0.023, 1.1, "decays"),
        (0.01, 0, 1.1, "hunts"),
        (1e-6, 0.03, 1.1, "decays"),
        (0.5, 0, 50, None),
    ],
)
def test_only_a_swing_that_lasts_and_exceeds_the_dead_band_is_sustained(size_hz, growth_per_s, period_s, expected):
    times_s = np.arange(600) / 10
    trace_hz = pd.Series(size_hz * np.exp(growth_per_s * times_s) * np.sin(2 * np.pi * times_s / period_s), times_s)
    assert verdict(judge_settling(trace_hz, how_slow.AT_REST_HZ), size_hz, dead_band_hz=0.02) == expected


def test_a_warning_is_counted_over_its_cases_and_the_rare_ones_are_left_to_the_table():
    table = pd.DataFrame({"warnings": [None, *(f"scaled | swing {letter}" for letter in "abcdefg")]})
    table = table.assign(scenario="as4", factor="pool", value=2, delay_s=range(8))
    first, *_, last = lines = how_slow.study_warnings(table)
    assert first == "scaled That is with as4 at a pool of 2, 1 s late, and it is similar in 6 more."
    assert (len(lines), last) == (6, "study.csv has 3 further warnings.")
    assert how_slow.study_warnings(table[:1]) == []


def test_every_factor_of_the_full_study_fits_both_scenarios():
    for scenario in SCENARIOS:
        unvaried = load_scenario(scenario, SETTINGS).resolved()
        for factor in how_slow.FACTORS:
            assert load_scenario(scenario, SETTINGS | {factor.key: factor.values[-1]}).resolved() != unvaried


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["how-sloe"], 'Did you mean "how-slow"'), (["how-slow", "--set", f"{DELAY}=1 s"], "is also given elsewhere")],
)
def test_the_command_refuses_bad_input(arguments, message):
    result = cli("study", *arguments, "--out", "out")
    assert (result.returncode, message in result.stderr) == (2, True)
