"""Tuning against scores whose optimum follows from algebra, and loops whose stability does."""

import math
import os
import signal
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cosim
from cosim.analysis.tune.goals import read_limits
from external import rig
from support import ROOT, cli, scenario
from tunables import Lag, Swinging, scoring


def scored(**metrics):
    return scenario({"x": {"type": scoring(**metrics)}})


def calls_of(study):
    return study["components"]["x"]["type"].calls


def warned(found, words):
    return any(words in warning for warning in found.warnings)


@pytest.mark.parametrize("bounds", [(500, 6000), ("500 MW/Hz", "6 GW/Hz"), (500, "6 GW/Hz"), "0.5..6 GW/Hz"])
def test_the_optimum_is_found_in_any_units_and_its_values_give_its_run_again(bounds):
    study = scored(cost=lambda p, seed: math.cosh((p.gain - 2345) / 1000))
    best = cosim.tune(study, vary={"x.gain": bounds}, minimise="cost", seeds=1)
    assert best.run.metrics == cosim.run(study, set=best.values, out=False).metrics
    assert calls_of(study)[-1][0].gain == pytest.approx(2345, abs=0.005 * 5500)
    assert (best.warnings, best.stability, best.run.path) == ([], "not judged", None)
    assert best.run.summary["engine"] == "direct"


def test_the_mean_over_seeds_is_minimised_and_scored_on_seeds_that_the_search_did_not_see():
    study = scored(cost=lambda p, seed: (p.a - seed) ** 2)
    best = cosim.tune(study, {"x.a": (0, 10)}, minimise="cost", set={"seed": 2, "x.a": 20})
    a, unseen = best.values["x.a"], np.array([5, 6, 7])
    assert (a, best.search_score) == pytest.approx((3, 2 / 3), abs=0.02)
    assert (best.seeds, best.unseen_seeds, best.run.summary["seed"]) == ([2, 3, 4], [5, 6, 7], 2)
    assert {params.a for params, seed in calls_of(study) if seed > 4} == {a, 20}
    tuned, untuned = (a - unseen) ** 2, (20 - unseen) ** 2
    assert (best.score, best.untuned_score) == pytest.approx((tuned.mean(), untuned.mean()))
    assert best.interval == pytest.approx(stats.ttest_1samp(tuned, 0).confidence_interval())
    assert best.change_interval == pytest.approx(stats.ttest_rel(tuned, untuned).confidence_interval())
    assert "may be chance" not in best.answer
    with mock.patch.object(type(best), "change_interval", (-1, 1)):
        assert "may be chance" in best.answer


def test_a_limit_holds_in_every_run_of_the_search_and_a_breach_on_unseen_seeds_is_told():
    study = scored(cost=lambda p, seed: -p.a, peak=lambda p, seed: p.a + seed)
    best = cosim.tune(study, {"x.a": (0, 10)}, minimise="cost", limits={"peak": (None, 6.3)})
    assert 4.25 < best.values["x.a"] <= 4.3
    assert warned(best, "peak <= 6.3 is broken with 3 of 3 unseen seeds")


def test_a_bare_bound_beside_a_percentage_is_a_fraction():
    best = cosim.tune(scored(cost=lambda p, seed: p.share), {"x.share": (0.1, "80 %")}, minimise="cost")
    assert (best.values, best.score) == ({"x.share": "10 %"}, pytest.approx(0.1))


def test_a_limit_is_in_the_unit_of_its_metric():
    limits = read_limits({"max_loading_percent": "<= 100 %", "curtailed_mwh": (None, "250 kWh")})
    assert [limit.bound for limit in limits] == [100, 0.25]


def test_two_parameters_end_where_the_score_touches_a_slanted_limit():
    study = scored(cost=lambda p, seed: p.a**2 + p.b**2, total=lambda p, seed: p.a + 2 * p.b)
    best = cosim.tune(study, {"x.a": (-4, 4), "x.b": (-4, 4)}, minimise="cost", limits={"total": ">= 5"})
    assert list(best.values.values()) == pytest.approx([1, 2], abs=0.05)
    assert best.run.metrics["total"] >= 5


def test_limits_that_only_a_narrow_range_keeps_are_found():
    study = scored(cost=lambda p, seed: p.a, level=lambda p, seed: p.a**2)
    best = cosim.tune(study, {"x.a": (0, 10)}, minimise="cost", limits={"level": (36, 40)})
    assert 6 <= best.values["x.a"] < 6.05


def test_a_count_stays_whole_and_wide_bounds_are_searched_by_ratio():
    study = scored(cost=lambda p, seed: (p.count - 37) ** 2 + 100 * math.log(p.a / 0.02) ** 2)
    best = cosim.tune(study, {"x.count": (1, 60), "x.a": (1e-3, 1e3)}, minimise="cost", seeds=1)
    assert best.values == {"x.count": 37, "x.a": pytest.approx(0.02, rel=0.05)}
    assert best.warnings == []


@pytest.mark.parametrize(
    ("cost", "reason"),
    [
        (lambda p, seed: -p.a if p.a < 6.1 else 1 / 0, "the run fails"),
        (lambda p, seed: -p.a if p.a < 6.1 else math.nan, "the run has no cost"),
        (lambda p, seed: -p.a if p.a < 6.1 or seed != 2 else 1 / 0, "the run fails"),
    ],
)
def test_values_that_fail_with_any_seed_never_win(cost, reason):
    study = scored(cost=cost, drawn=lambda p, seed: seed)
    best = cosim.tune(study, {"x.a": (0, 10)}, minimise="cost")
    assert 6 < best.values["x.a"] < 6.1
    assert warned(best, "little margin") and warned(best, reason)


def test_a_run_that_ends_early_never_wins():
    best = cosim.tune(scored(cost=lambda p, seed: p.b), {"x.b": (-150, 0)}, minimise="cost")
    assert -100 <= best.values["x.b"] < -98 and warned(best, "it has tripped")


def test_values_that_fail_with_an_unseen_seed_give_way_and_that_seed_is_unseen_no_more():
    study = scored(cost=lambda p, seed: 1 / 0 if seed == 4 and p.a > 6 else seed - p.a)
    best = cosim.tune(study, {"x.a": (0, 10)}, minimise="cost")
    assert (best.values, best.unseen_seeds, best.score) == ({"x.a": 5}, [6, 7, 8], 2)


def test_where_nothing_is_acceptable_no_values_are_returned():
    study = scored(cost=lambda p, seed: p.a)
    with pytest.raises(cosim.RunError, match=r"none of the \d+ sets .* it breaks cost >= 11") as error:
        cosim.tune(study, {"x.a": (0, 10)}, minimise="cost", limits={"cost": ">= 11"})
    assert (error.value.tuned.values, error.value.tuned.run) == ({}, None)
    assert "none is acceptable" in error.value.tuned.write_page("none.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        (lambda p: (p.a - 2) ** 2 + (p.b - 3) ** 2 + (p.a - 2) * (p.b - 3) + 1, []),
        (lambda p: (p.a - 9) ** 2 + (p.b - 3) ** 2, ["x.a is at its upper bound, 5"]),
        (lambda p: (p.a - 2) ** 2 + 1, ["x.b has no effect on cost from 1.0 to 5.0"]),
        (lambda p: (p.a * p.b - 7) ** 2 + 1, ["x.a and x.b trade against each other"]),
        (lambda p: abs(p.a + 2 * p.b - 8.3), ["x.a and x.b trade against each other"]),
    ],
)
def test_it_warns_of_a_bound_of_no_effect_and_of_a_trade_and_of_nothing_else(cost, expected):
    best = cosim.tune(scored(cost=lambda p, seed: cost(p)), {"x.a": (1, 5), "x.b": (1, 5)}, minimise="cost", seeds=1)
    assert len(best.warnings) == len(expected), best.warnings
    assert all(map(str.startswith, best.warnings, expected))


def test_a_budget_that_runs_out_is_kept_and_told():
    best = cosim.tune(scored(cost=lambda p, seed: abs(p.a - 3.3)), {"x.a": (0, 10)}, minimise="cost", budget=6)
    assert len(best.trials) == 6 and warned(best, "its budget is spent")


def swinging(duration):
    return scenario({"grid": {"type": Swinging, "step": 0.2}}, duration=duration)


def test_a_run_that_swings_never_wins_and_one_that_has_not_settled_must_settle_in_a_longer_run():
    best = cosim.tune(swinging("20 s"), {"grid.gain": (0, 8)}, minimise="cost", seeds=1)
    gain = best.values["grid.gain"]
    longer = [cosim.run(swinging("60 s"), set={"grid.gain": gain + more}, out=False) for more in (0, 0.08)]
    assert gain < 4 and [run.metrics["frequency_stability"] for run in longer] == ["settles", "not settled"]
    assert (best.run.metrics["frequency_stability"], best.stability) == ("not settled", "settles")
    assert "the frequency swings" in set(best.trials["ruled_out"])


def test_a_swing_that_only_a_longer_run_shows_rules_its_values_out():
    assert cosim.run(swinging("4 s"), set={"grid.gain": 8}, out=False).metrics["frequency_stability"] == "not settled"
    with pytest.raises(cosim.RunError, match="the frequency swings, in a longer run"):
        cosim.tune(swinging("4 s"), {"grid.gain": (5, 8)}, minimise="cost", seeds=1, budget=5)


def test_the_winner_has_a_longer_run_with_each_seed_that_left_a_doubt():
    study = swinging("4 s")
    study["components"]["grid"]["more_with_seed_3"] = 12  # which is then unstable from a gain of -8
    best = cosim.tune(study, {"grid.gain": (-24, -6)}, minimise="cost", seeds=1, budget=5)
    assert best.values["grid.gain"] < -8
    assert "the frequency swings, in a longer run" in set(best.trials["ruled_out"])


def test_where_no_run_can_tell_the_result_says_so():
    best = cosim.tune(swinging("1 s"), {"grid.gain": (0, 2)}, minimise="cost", seeds=1)
    assert best.stability == "not judged" and warned(best, "not shown to be stable")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_the_best_so_far(number):
    def cost(p, seed):
        if len(calls_of(study)) == 5:
            signal.raise_signal(number)
        return abs(p.a - 4)

    study = scored(cost=cost)
    with pytest.raises(KeyboardInterrupt) as interrupt:
        cosim.tune(study, {"x.a": (0, 10)}, minimise="cost", seeds=1)
    found = interrupt.value.tuned
    assert (found.values, len(found.trials), math.isnan(found.score)) == ({"x.a": 5}, 4, True)
    assert "best values so far" in found.write_page("so-far.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("change", "message", "runs"),
    [
        ({"minimise": "loss"}, "not a metric.*Choose from: cost", 1),
        ({"limits": {"peak": "<= 1"}}, "not a metric.*Choose from: cost", 1),
        ({"minimise": "word"}, "is text", 1),
        ({"minimise": None}, "either --minimise", 0),
        ({"vary": {"x.zzz": (0, 1)}}, "--vary.*Choose from: a, b, count", 0),
        ({"vary": {"y.a": (0, 1)}}, 'no component or key "y"', 0),
        ({"vary": {}}, "nothing is varied", 0),
        ({"vary": {"x.a": (2, 2)}}, "from 2 to 2 is empty", 0),
        ({"vary": {"x.gain": ("1 GW/Hz", "900 MW/Hz")}}, "from 1 GW/Hz to 0.9 GW/Hz is empty", 0),
        ({"vary": {"x.a": ()}}, "a lower and an upper bound", 0),
        ({"vary": {"x.a": (0, math.inf)}}, "expected a plain number", 0),
        ({"vary": {"x.gain": ("1 s", "2 s")}}, "expected a value in MW/Hz", 0),
        ({"vary": {"x.count": (0.5, 3)}}, "x.count", 0),
        ({"vary": {"seed": (0, 3)}}, "cannot be tuned", 0),
        ({"limits": {"cost": 3}}, 'expected "<= 2"', 0),
        ({"limits": {"cost": (3, 2)}}, "no value keeps", 0),
        ({"seeds": [1, 1]}, "different seeds", 0),
        ({"budget": 1}, "5 to 50,000", 0),
        ({"window": (0, 1)}, "need both", 0),
        ({"workers": 1}, "a worker cannot import this class", 0),
    ],
)
def test_bad_input_is_refused_before_the_search(change, message, runs):
    study = scored(cost=lambda p, seed: p.a, word=lambda p, seed: "fine")
    with pytest.raises(cosim.InputError, match=message):
        cosim.tune(study, **{"vary": {"x.a": (0, 1)}, "minimise": "cost"} | change)
    assert len(calls_of(study)) == runs


LAG = scenario({"unit": {"type": Lag, "step": 0.25}}, duration="15 s", start="2024-06-01T12:00+02:00")
TIMES_S = np.arange(0.03, 15, 0.05)
TRUE = pd.Series(7 * (1 - np.exp(-TIMES_S / 3)), TIMES_S)
SIZE = {"vary": {"unit.size": (0, 20)}, "fit": "unit.power", "set": {"unit.lag": 3}}


@pytest.mark.parametrize("seed", range(2))
def test_known_parameters_are_recovered_from_a_noisy_trace(seed):
    noise = np.random.default_rng(seed).normal(0, 0.1, len(TRUE))
    best = cosim.tune(LAG, {"unit.size": (0, 20), "unit.lag": ("500 ms", "10 s")}, fit="unit.power", to=TRUE + noise)
    found = best.run.scenario["components"]["unit"]
    assert (found["size"], float(found["lag"].removesuffix(" s"))) == pytest.approx((7, 3), rel=0.025)
    assert (best.search_score, best.score) == pytest.approx((noise[:200].std(), noise[200:].std()), rel=0.1)
    assert best.warnings == []


def test_a_fit_sees_only_its_window_and_is_scored_on_the_rest():
    best = cosim.tune(LAG, **SIZE, to=TRUE + 2.0 * (TIMES_S > 6), window="0..6 s")
    assert (best.values["unit.size"], best.score) == pytest.approx((7, 2), abs=0.01)
    assert warned(best, "holds less well outside its window")
    assert "simulated, unseen" in best.write_page("fit.html").read_text("utf-8")
    whole = cosim.tune(LAG, **SIZE, to=TRUE, window=(0, 15))
    assert math.isnan(whole.score) and warned(whole, "nothing is left to test")


def test_a_trace_cannot_tell_two_factors_apart_and_the_fit_says_so():
    noisy = TRUE + np.random.default_rng(0).normal(0, 0.1, len(TRUE))
    best = cosim.tune(LAG, **SIZE | {"vary": {"unit.size": (1, 10), "unit.scale": (0.5, 3)}}, to=noisy)
    assert math.prod(best.values.values()) == pytest.approx(7, rel=0.01)
    assert warned(best, "trade against each other")


@pytest.mark.parametrize("times", ["seconds", "dates", "clock"])
def test_a_file_is_placed_by_its_times_and_read_in_its_own_unit(times):
    seconds = np.arange(-3, 20)
    stamps = pd.Timestamp("2024-06-01 12:00") + pd.to_timedelta(seconds, "s")
    column = {"seconds": seconds, "dates": stamps - pd.Timedelta("2h"), "clock": stamps.strftime("%H:%M:%S")}[times]
    table = pd.DataFrame({"time": column, "P (kW)": 7000 * (1 - np.exp(-seconds.clip(0) / 3)), "other": 1.5})
    table.iloc[8, 1] = np.nan
    table[3 * (times == "seconds") :].to_csv("trace.csv", index=False)
    read = {"column": "P (kW)"} | {"dates": {"timezone": "UTC"}, "seconds": {"numeric_time": "seconds"}}.get(times, {})
    best = cosim.tune(LAG | {"components": {"unit": {"type": Lag, "step": 1}}}, **SIZE, to="trace.csv", read=read)
    assert best.values["unit.size"] == pytest.approx(7, abs=0.005)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fit": "unit.pwer"}, 'Did you mean "unit.power"'),
        ({"fit": "unit.power[north]"}, 'no element "north"'),
        ({"window": (5, 50)}, "within 0 s to 15 s"),
        ({"to": TRUE.set_axis(TIMES_S + 100)}, "0 readings"),
        ({"to": TRUE.set_axis(pd.to_datetime(TIMES_S, unit="s"))}, "name no zone"),
        ({"to": [1, 2]}, "a file or a pandas Series"),
        ({"to": "absent.csv"}, "absent.csv"),
    ],
)
def test_a_trace_that_cannot_be_fitted_is_refused(change, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.tune(LAG, **SIZE | {"to": TRUE} | change)


@pytest.fixture
def bowl():
    Path("bowl.py").write_text(
        "import os\nimport cosim\n"
        "class Bowl(cosim.Component):\n"
        "    class Params(cosim.Params):\n"
        "        a: float = 0\n"
        "    def step(self, time_s, inputs):\n"
        "        open(os.environ['JOURNAL'], 'a').write(f'{os.getpid()} ')\n"
        "        return {'absent': 0} if self.params.a > 9 else {}\n"
        "    def metrics(self):\n"
        "        return {'cost': (self.params.a - 2 - self.context.seed) ** 2, 'a': self.params.a}\n"
    )
    Path("bowl.yaml").write_text("{format: 1, duration: 1 s, components: {x: {type: 'bowl.py:Bowl'}}}")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JOURNAL", str(Path("journal").absolute()))
        yield ["tune", "bowl.yaml", "--vary", "x.a=0..10", "--minimise", "cost"]


def test_the_command_prints_a_table_writes_a_page_and_exits_by_the_outcome(bowl):
    done = cli(*bowl)
    assert done.returncode == 0 and "x.a        3.0" in done.stdout and "unseen seeds 3 to 5" in done.stdout
    assert "tuning bowl: started" in done.stderr and Path("runs/bowl-tune.html").exists()
    none = cli(*bowl, "--limit", "a>=20", "--limit", "a<=30", "--out", "none.html")
    assert none.returncode == 1 and "breaks a >= 20" in none.stderr and Path("none.html").exists()
    assert [cli(*bowl, *bad).returncode for bad in (["--limit", "a=2"], ["--limit", "z<2"], bowl[2:4])] == [2] * 3
    empty = cli(*bowl, "--vary", "x.b=")
    assert empty.returncode == 2 and "0.5..6 GW/Hz" in empty.stderr


@pytest.mark.slow
def test_workers_make_the_same_trials_in_processes_of_their_own(bowl):
    here = cosim.tune("bowl.yaml", {"x.a": (0, 10)}, minimise="cost")
    Path("journal").unlink()
    there = cosim.tune("bowl.yaml", {"x.a": (0, 10)}, minimise="cost", workers=1)
    pd.testing.assert_frame_equal(here.trials, there.trials)
    assert (here.values, here.score) == (there.values, there.score)
    assert Path("journal").read_text().split().count(str(os.getpid())) == 1  # the run that the result holds


@pytest.mark.slow
def test_in_as4_with_a_delay_the_gain_that_scores_best_swings_and_does_not_win():
    short = {"duration": "20 s", "feeders": None, "dso_price": None, "links.price.delay": "300 ms"}
    vary = {"tso_request.gain": ("0 GW/Hz", "6 GW/Hz")}
    best = cosim.tune("as4", vary=vary, minimise="rms_deviation_hz", set=short, seeds=1, budget=5)
    assert best.trials.sort_values("score")["ruled_out"].iloc[0] == "the frequency swings"
    again = cosim.run("as4", set=short | best.values, out=False)
    assert again.metrics == best.run.metrics and again.metrics["frequency_stability"] != "swings"


@pytest.mark.slow
def test_an_fmus_droop_is_recovered_from_the_native_governors_trace(tmp_path):
    example = ROOT / "examples/fmu/scenario.yaml"
    file = rig.build_fmu(example.with_name("governor.c"), None, 3, tmp_path / "governor.fmu")
    native = cosim.run(example, set={"governor": None, "grid.areas.dk2.droop": 0.05, "duration": 9}, out=False)
    key, trace = "governor.parameters.droop", native.signal("grid.frequency_hz")
    given = {"governor.file": file, "duration": 9}
    best = cosim.tune(example, vary={key: (0.03, 0.08)}, fit="grid.frequency_hz", to=trace, set=given, budget=10)
    assert best.values[key] == pytest.approx(0.05, rel=0.03)
