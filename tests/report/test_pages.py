from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.library.grid.report import Frequency
from cosim.report import plots
from cosim.report.comparison import write_comparison
from cosim.report.pages import page_of
from support import cli, scenario
from toys import giving


class Ringing(cosim.Component):
    """A stand-in grid whose deviation is -gain x load, plus a sine of a given size."""

    class Params(cosim.Params):
        gain: float = 1e-3
        ripple: float = 0.0

    plant = True
    load_mw = cosim.Input("MW")
    frequency_hz = cosim.Output("Hz")
    tie_flow_mw = cosim.Output("MW")

    def initial_outputs(self):
        return {"frequency_hz": 50.0, "tie_flow_mw": 0.0}

    def step(self, time_s, inputs):
        return {
            "frequency_hz": 50 - self.params.gain * inputs["load_mw"] + self.params.ripple * np.sin(2 * np.pi * time_s)
        }


def ringing(**grid):
    components = {
        "d": {"type": "steps", "levels": {0: "100000 kW", 10: "-300000 kW"}},
        "grid": {"type": Ringing, "step": 0.25, **grid},
    }
    return scenario(components, {"load": "d.value -> grid.load_mw"}, duration=40)


def test_peaks_and_reductions_are_those_of_algebra():
    run = cosim.run(ringing(gain=0.6e-3), baseline=ringing(), report=False)
    assert Frequency(run).events[["level_mw", "peak_hz"]].to_numpy() == pytest.approx(
        np.array([[100, -0.06], [-300, 0.18]])
    )
    assert run.metrics["mean_peak_deviation_hz"] == pytest.approx(0.12)
    assert "The baseline differs in grid.gain, so the comparison is not one of control alone" in run.warnings[0]
    assert run.metrics["peak_reduction_percent"] == pytest.approx(40)
    assert run.metrics["rms_reduction_percent"] == pytest.approx(40)
    assert run.metrics["final_oscillation_hz"] == pytest.approx(0, abs=1e-12)


def test_the_oscillation_is_the_amplitude_that_is_left():
    run = cosim.run(ringing(ripple=0.02), set={"d.levels": {0: 100}}, report=False)
    assert run.metrics["final_oscillation_hz"] == pytest.approx(0.02, rel=0.03)
    assert run.metrics["oscillation_ratio"] == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize(("ripple", "warned"), [(0.01, False), (0.03, True)])
@pytest.mark.parametrize("levels", [{0: 1}, {0: 1, 36: 2}], ids=["to the end", "before a late disturbance"])
def test_a_large_swing_that_does_not_die_out_is_a_warning(ripple, warned, levels):
    run = cosim.run(ringing(ripple=ripple), set={"d.levels": levels}, report=False)
    assert any("not dying out" in warning for warning in run.warnings) == warned


def test_the_baseline_shares_overrides_and_says_so():
    run = cosim.run(ringing(), set={"d.levels": {0: 5}, "duration": 2, "seed": 3}, baseline=ringing(), report=False)
    assert run.baseline.scenario == run.scenario
    assert run.summary["notices"] == ["The baseline also runs with the values set for duration, seed, d.levels."]


def test_runs_with_different_disturbances_are_not_compared():
    other = ringing()
    other["components"]["d"]["levels"] = {0: 1}
    run = cosim.run(ringing(), baseline=other)
    assert "peak_reduction_percent" not in run.metrics
    assert "different disturbances" in run.warnings[0]


def test_compare_prints_metrics_side_by_side_and_writes_the_table_of_peaks():
    cosim.run(ringing(), out="before", report=False)
    cosim.run(ringing(gain=0.25e-3), out="after", report=False)
    printed = " ".join(cli("compare", "before", "after").stdout.split())
    assert "mean_peak_deviation_hz 0.2 0.05" in printed
    assert "75 % lower" in printed
    page = Path("after/compare.html").read_text("utf-8")
    assert all(
        text in page for text in ("Peak, before (Hz)", "Reduction, after (%)", ">+0.300<", ">+0.075<", "grid.gain")
    )
    assert cli("compare", "before").returncode == cli("compare", "before", "absent").returncode == 2


@given(st.integers(1, 5000), st.integers(0, 2**32), st.booleans())
def test_thinning_keeps_the_extremes_the_ends_and_a_gap(length, seed, gap):
    rng = np.random.default_rng(seed)
    values = pd.Series(rng.standard_cauchy(length))
    if gap:
        values.iloc[rng.integers(length)] = np.nan
    thinned = plots.thin(values, 100)
    assert len(thinned) <= 103
    assert thinned.equals(values.loc[thinned.index.sort_values()])
    np.testing.assert_equal([thinned.min(), thinned.max(), thinned.hasnans], [values.min(), values.max(), gap])
    assert (thinned.index[0], thinned.index[-1]) == (0, length - 1)


def test_a_page_counts_lost_messages_and_names_the_signals_that_stay_at_zero():
    run = cosim.run(ringing(), set={"links.load.outages": [[20, 25]], "d.step": 1}, report=False)
    sections = {section.title: section for section in page_of(run).sections}
    assert sections["Components and links"].items[1].rows() == [["load", "40", "5", "0"]]
    quiet = page_of(cosim.run(ringing(), set={"d.levels": {0: 0, 10: 0}}, report=False))
    assert "d.value" not in quiet.plots()
    assert any("Zero throughout: d.value" in section.text for section in quiet.sections)


def test_what_a_baseline_or_a_compared_run_leaves_out_is_on_the_page():
    class Modest(Ringing):
        def setup(self):
            self.notice("it has no inertia")

    run = cosim.run(ringing(), baseline=ringing(type=Modest), report=False)
    assert "In the baseline, the component grid has no inertia." in page_of(run).notices
    compared = write_comparison({"a": run, "b": run.baseline}, Path("both.html"))
    assert "In b, the component grid has no inertia." in compared.notices


def test_the_largest_deviation_of_the_disturbed_area_does_not_hide_a_larger_one_elsewhere():
    topic = Frequency(cosim.run(ringing(), set={"d.levels": {0: 0}}, report=False))
    frequency_hz = pd.DataFrame({"a": [50, 49.9], "b": [50, 50.3]})
    topic.traces_hz, topic.area = {area: cosim.report.Trace.of(hz) for area, hz in frequency_hz.items()}, "a"
    largest = topic.headlines()[0]
    assert (largest.value, largest.note) == ("0.100 Hz", "in a; 0.300 Hz in b")


def test_a_wide_signal_with_one_sample_is_drawn_along_its_elements():
    day = giving(lambda time_s: {"value": np.arange(24.0) ** 2}, unit="degC", labels=[list(map(str, range(24)))])
    figure = cosim.run(scenario({"day": {"type": day, "step": 5}}, duration=5), out=False).figure("day.value")
    assert [list(line.y) for line in figure.data] == [[hour**2 for hour in range(24)]]
    assert figure.layout.yaxis.title.text == "°C"


def test_the_labels_of_limits_stand_clear_of_the_curve_between_them():
    plot = plots.lines("", {"power": pd.Series([1, 1.5])}, "MW", limits={"least": 0, "most": 2})
    assert [shape["label"]["yanchor"] for shape in plot.layout["shapes"]] == ["top", "bottom"]
    below, above = plot.layout["yaxis"]["autorangeoptions"]["include"]
    assert below < 0 < 2 < above


def test_a_reserve_that_the_baseline_lacks_is_named_once():
    def grid(**area):
        areas = {"a": {"kinetic_energy": "200 GW s", **area}}
        return scenario({"grid": {"type": "power_system", "areas": areas}}, duration=1)

    run = cosim.run(grid(reserves={"ffr": {"product": "nordic-ffr", "volume": 9}}), baseline=grid(), out=False)
    assert "The baseline differs in grid.areas.a.reserves.ffr, so the comparison" in run.warnings[0]
