"""Drawn cases of a mass that lacks P for one second. Its frequency falls to 50 Hz x sqrt(1 - P x 1 s / E)."""

import json
import shutil
import tracemalloc
from pathlib import Path

import pandas as pd
import pytest

import cosim
from cosim.scenario.load import load_scenario
from cosim.sweeps.folder import SweepFolder
from cosim.sweeps.job import Outcome
from cosim.sweeps.plan import SweepSpec, make_plan
from cosim.sweeps.workers import Workers
from support import cli, scenario

ENERGY, RISK = "grid.areas.a.kinetic_energy", "min_frequency_hz < 49.8"
GRID = {"type": "power_system", "areas": {"a": {"kinetic_energy": "100 GW s"}}}
TRIP = scenario({"grid": GRID | {"events": [{"at": 1, "loss": 1000}, {"at": 2, "loss": -1000}]}}, duration="5 s")
DRAW = {ENERGY: "uniform(90 GW s, 250 GW s)"}
EXACT = (1 / (1 - (49.8 / 50) ** 2) - 90) / 160


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    return cosim.sweep(TRIP, draw=DRAW, cases=128, probability=RISK, workers=2, out=tmp_path_factory.mktemp("risk"))


class Lasting(Workers):
    def __exit__(self, *exception):
        """Its process stays for the next sweep."""


@pytest.fixture(scope="module")
def lasting():
    pool = Lasting(1, None)
    yield pool
    Workers.__exit__(pool)


@pytest.fixture(autouse=True)
def _share_one_worker(lasting, monkeypatch):
    """A worker takes a second to start, so only `drawn` has workers of its own."""
    for module in ("driver", "result"):
        monkeypatch.setattr(f"cosim.sweeps.{module}.Workers", lambda *options: lasting)


def command(*options, cases=128):
    Path("trip.yaml").write_text(json.dumps(TRIP))
    return cli("sweep", "trip.yaml", "--draw", f"{ENERGY}={DRAW[ENERGY]}", "--cases", cases, "--out", "out", *options)


def test_the_probability_is_the_exact_one_and_opens_the_page(drawn):
    chance = drawn.probability(RISK)
    assert chance.value == pytest.approx(EXACT, abs=1 / 128)
    assert chance.low < EXACT < chance.high and not chance.undecided
    median = drawn.percentiles("min_frequency_hz", [50]).loc[50]
    assert median.value == pytest.approx(50 * (1 - 1 / 170) ** 0.5, abs=2e-3)
    assert drawn.importance("min_frequency_hz")[ENERGY] > 0.95
    assert {path.name for path in drawn.path.glob("[!.]*")} == {"sweep.csv", "sweep.html", "sweep.json", "cases.jsonl"}
    page = (drawn.path / "sweep.html").read_text()
    answer = f"The chance that the lowest frequency is below 49.8 Hz is {100 * chance.value:.1f} %."
    assert page.index(answer) < page.index("How the lowest frequency is spread")


def test_a_case_equals_a_single_run_to_the_bit(drawn):
    for number in (0, 17, 127):
        row = drawn.table.loc[number]
        single = cosim.run(TRIP, set={ENERGY: row[ENERGY], "seed": row["seed"]}, out=False)
        assert single.metrics == {name: None if pd.isna(row[name]) else row[name] for name in drawn.metrics}


def test_a_cut_off_sweep_resumes_on_one_worker_to_the_same_table_and_a_case_runs_again_in_full(drawn):
    shutil.copytree(drawn.path, "out")
    journal = Path("out/cases.jsonl").read_text()
    Path("out/cases.jsonl").write_text("\n".join(journal.split("\n")[:119])[:-40])
    result = command("--workers", 1, "--probability", RISK, "--case", 17)
    assert "12 ran now, 116 kept" in result.stdout and "lowest frequency is below 49.8 Hz" in result.stdout
    assert Path("out/sweep.csv").read_bytes() == (drawn.path / "sweep.csv").read_bytes()
    again, single = cosim.open_run("out/case-17"), cosim.run(TRIP, set=drawn.values(17), out=False)
    assert again.scenario == single.scenario and Path("out/case-17/report.html").exists()
    pd.testing.assert_frame_equal(
        again.signal("grid.frequency_hz"), single.signal("grid.frequency_hz"), check_exact=True
    )


@pytest.mark.parametrize(
    ("options", "cases", "message"),
    [
        ([], 100, "holds cases that this sweep lacks (28"),
        (["--set", "seed=1"], 128, "holds cases that this sweep lacks (128"),
        (["--set", "duration=6 s"], 128, "the scenario changed"),
        (["--keep-runs"], 2, "keeps only its cases' metrics"),
        (["--probability", "min_frequency < 49"], 128, 'Did you mean "min_frequency_hz"'),
    ],
)
def test_results_are_never_mixed(drawn, options, cases, message):
    shutil.copytree(drawn.path, "out")
    result = command(*options, cases=cases)
    assert (result.returncode, Path("out/cases.jsonl").read_bytes()) == (2, (drawn.path / "cases.jsonl").read_bytes())
    assert message in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--probability", "min_frequncy_hz < 49"], 'Did you mean "min_frequency_hz"'),
        (["--probability", "gird.min_frequency_hz < 49"], 'no component "gird". Did you mean "grid"'),
        (["--probability", "min_frequency_hz < 49 MW"], "expected a frequency"),
        (["--draw", "grid.events.0.at=normal(1 s, 1 s)"], "--draw: grid.events.0.at: must be greater than or equal"),
        (["--draw", "grid.events.0.loss=uniform(1 s, 2 s)"], "expected a power"),
        (["--vary", "seed=0..3"], "a seed of its own"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(options, message):
    result = command(*options)
    assert (result.returncode, Path("out").exists()) == (2, False)
    assert message in result.stderr


def test_a_run_that_is_cut_off_before_its_nadir_is_not_safe_and_groups_share_their_draws():
    sweep = cosim.sweep(TRIP, {"duration": ["1.2 s", "5 s"]}, draw=DRAW, cases=16, probability=RISK, workers=1, out="o")
    short, whole = (sweep.probability(RISK, where) for where in sweep.groups())
    assert (short.value, short.undecided, short.low) == (1, 16, 0)
    assert (whole.value, whole.undecided) == (pytest.approx(EXACT, abs=1 / 16), 0)
    assert list(sweep.table[ENERGY][::2]) == list(sweep.table[ENERGY][1::2])
    assert sweep.differences().query("metric == 'min_frequency_hz'")["high"].item() < 0
    with pytest.raises(cosim.InputError, match="differs by duration"):
        sweep.probability(RISK)


def test_only_numbers_from_which_nothing_else_follows_are_left_to_the_workers():
    source = scenario({"grid": GRID, "load": {"type": "steps", "levels": {0: 1}}})
    alone = make_plan(SweepSpec(source, draw=DRAW, cases=5000))
    assert (alone.late, len(alone.variants)) == ({ENERGY, "seed"}, 1)
    tied = make_plan(SweepSpec(source, draw={"grid.step": "choice(0.1 s, 0.5 s)"}, cases=4))
    steps = [tied.case(number).variant.job.scenario["components"]["load"]["step"] for number in range(4)]
    assert steps == list(tied.labels()["grid.step"])


def test_a_stored_case_takes_no_more_memory_than_its_row():
    plan, metrics = make_plan(SweepSpec(TRIP, draw=DRAW, cases=1001)), [f"metric_{k}" for k in range(30)]

    def store(number):
        summary = {"status": "complete", "error": None, "warnings": [], "metrics": dict.fromkeys(metrics, number / 3)}
        folder.store(plan.case(number), Outcome(summary))

    with (folder := SweepFolder(Path("out"), plan)).claimed(force=False):
        store(0)  # this makes the table's columns
        tracemalloc.start()
        for number in range(1, 1001):
            store(number)
        grown = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
    assert grown < 1000 * 25


@pytest.mark.parametrize(
    ("loss_mw", "unsettled"), [(20, []), (900, ["the frequency of b is still getting worse at the end"])]
)
def test_an_area_that_still_falls_is_a_doubt_unless_another_has_fallen_far_further(loss_mw, unsettled):
    events = [
        {"at": at, "loss": mw, "area": area} for at, mw, area in ((1, 3000, "a"), (2, -3000, "a"), (2, loss_mw, "b"))
    ]
    grid = GRID | {"areas": dict.fromkeys("ab", GRID["areas"]["a"]), "events": events}
    assert cosim.run(scenario({"grid": grid}, duration="20 s"), out=False).summary["unsettled"] == unsettled


def test_the_stored_cases_tell_of_an_unknown_metric_before_more_run(drawn):
    shutil.copytree(drawn.path, "out")
    with pytest.raises(cosim.InputError, match='Did you mean "min_frequency_hz"'):
        cosim.sweep(TRIP, draw=DRAW, cases=200, probability="min_frequency < 49", out="out")
    for name in ("cases.jsonl", "sweep.json", "sweep.html"):
        assert Path("out", name).read_bytes() == (drawn.path / name).read_bytes()


def test_what_never_happens_comes_later_than_any_time(drawn):
    assert (drawn.probability("collapse_s < 1 min").value, drawn.probability("collapse_s == null").value) == (0, 1)
    assert drawn.percentiles("collapse_s", 50)["value"].item() == float("inf")


def test_a_rare_drawn_mapping_follows_a_drawn_number_and_never_replaces_it():
    source = scenario({"grid": GRID, "load": {"type": "steps", "levels": {0: 1}}})
    draw = {"grid.step": "choice(0.1 s, 0.5 s)", "load": "choice({step: 1 s}: 15, {levels: {0: 2}}: 1)"}
    plan = make_plan(SweepSpec(source, draw=draw, cases=32))
    for number in range(32):
        case, wanted = plan.case(number), load_scenario(source, plan.overrides(number))
        assert load_scenario(case.variant.job.scenario, case.late).resolved() == wanted.resolved()

    plan = make_plan(SweepSpec(source, draw=DRAW | {"grid.areas.a": "choice({kinetic_energy: 1})"}, cases=2))
    energy_mws = load_scenario(source, plan.overrides(1)).components["grid"].params.areas["a"].kinetic_energy
    assert energy_mws == pytest.approx(1000 * plan.draws[0].numbers[1])


def test_a_metric_may_have_the_name_of_a_drawn_key_and_is_checked_though_the_first_case_fails():
    Path("own.py").write_text(
        "import cosim\n"
        "class Own(cosim.Component):\n"
        "    class Params(cosim.Params):\n"
        "        x: float = 0\n"
        "    def step(self, time_s, inputs): return {}\n"
        "    def metrics(self): return {'x': 12 / self.params.x}\n"
    )
    source, draw = scenario({"s": {"type": "own.py:Own"}}, duration="1 s"), {"s.x": pd.Series(range(20))}
    with pytest.raises(cosim.InputError, match='"y" is not a metric'):
        cosim.sweep(source, draw=draw, probability="y > 5", workers=1, out="out")
    assert pd.read_csv("out/sweep.csv")["status"].value_counts()["complete"] == 1
    sweep = cosim.sweep(source, draw=draw, probability="s.x > 5", workers=1, out="out")
    assert sweep.probability("s.x > 5").value == 3 / 20
    assert "How the x of s is spread" in Path("out/sweep.html").read_text()
