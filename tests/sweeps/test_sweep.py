"""Sweeps on a scheduler and a worker of two threads, which run in folders of their own."""

import csv
import json
import re
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pandas as pd
import pytest

import cosim
from clusters import dask_scheduler, dask_worker, write_project
from cosim.sweeps.workers import Workers
from support import cli

pytestmark = pytest.mark.peers

VARY = {"scale.gain": "1,3", "links.x.delay": "0 s..1 s..1 s", "seed": "0..1"}


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with dask_scheduler(folder / "scheduler") as (address, _), dask_worker(address, folder / "worker", threads=2):
        yield address


@contextmanager
def out_of_reach(project):
    """Moves the project away from the moment that a sweep has checked it, as if the workers had another disk."""
    hidden, connect = project.with_name("hidden"), Workers.connect

    def hide_the_project(workers):
        if project.exists():
            project.rename(hidden)
        return connect(workers)

    with mock.patch.object(Workers, "connect", hide_the_project):
        yield
    hidden.rename(project)


@pytest.fixture(scope="module")
def finished(scheduler, tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    study = write_project(home / "my project")
    with out_of_reach(study.parent), mock.patch.object(sys, "path", list(sys.path)):
        sweep = cosim.sweep(study, VARY, out=home / "out", scheduler=scheduler)
    return SimpleNamespace(study=study, sweep=sweep)


@pytest.fixture
def again(finished, scheduler):
    """Runs that sweep's command on a copy of its folder."""
    shutil.copytree(finished.sweep.path, "out")

    def command(*options, **changes):
        vary = [word for key, values in (VARY | changes).items() for word in ("--vary", f"{key}={values}")]
        return cli("sweep", finished.study, *vary, "--scheduler", scheduler, "--out", "out", *options)

    return command


def rows(folder):
    with Path(folder, "sweep.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def stamps():
    return {path.parent.name: path.stat().st_mtime_ns for path in Path("out").glob("*/summary.json")}


def test_the_table_has_a_row_and_the_folder_a_run_for_each_case(finished):
    table = rows(finished.sweep.path)
    assert list(table[0])[:4] == [*VARY, "status"]
    expected = [(g, d, s, "complete") for g in "13" for d in ("0 s", "1 s") for s in "01"]
    assert [tuple(row.values())[:4] for row in table] == expected
    assert [float(row["last_mw"]) for row in table] == [110] * 4 + [130] * 4
    assert {row["metrics.status"] for row in table} == {"fine"}
    assert {path.name for path in finished.sweep.path.iterdir() if path.is_dir()} == {row["case"] for row in table}
    assert json.loads((finished.sweep.path / "sweep.json").read_text())["format"] == 1
    assert (finished.sweep.status, list(finished.sweep.table["last_mw"])) == ("complete", [110] * 4 + [130] * 4)


def test_state_in_the_users_modules_does_not_reach_the_next_case(finished):
    assert set(finished.sweep.table["calls"]) == {2 * 4}


def test_a_case_equals_a_single_run_and_its_scenario_runs_again_on_the_client(finished):
    sys.path.append(str(finished.study.parent / "control"))  # the fixture has loaded the file, and undone this
    case = finished.sweep.run(7)
    single = cosim.run(finished.study, set={"scale.gain": 3, "links.x.delay": "1 s", "seed": 1}, report=False)
    repeated = cosim.run(case.path / "scenario.yaml", report=False)
    assert case.scenario == single.scenario
    assert case.summary["name"] == "study"
    assert (case.summary["engine"], single.summary["engine"]) == ("direct", "mosaik")
    assert single.summary["input_hashes"].items() <= case.summary["input_hashes"].items()
    for name in single.signals:
        for other in (single, repeated):
            pd.testing.assert_frame_equal(case.signal(name), other.signal(name), check_exact=True)
    assert not case.signal("noise.value").equals(finished.sweep.run(6).signal("noise.value"))
    assert cli("report", case.path, "--out", "report.html").returncode == 0


def test_the_page_maps_the_two_keys(finished):
    page = (finished.sweep.path / "sweep.html").read_text()
    figures = map(json.loads, re.findall(r'<script type="application/json">(.*?)</script>', page))
    maps = [figure["data"][0]["z"] for figure in figures if figure["data"][0]["type"] == "heatmap"]
    assert [[110, 130], [110, 130]] in maps


def test_the_same_command_runs_nothing_and_starts_no_cluster(again, finished):
    before = stamps()
    with mock.patch.object(Workers, "connect", side_effect=AssertionError):
        result = again()
    assert (result.returncode, stamps()) == (0, before)
    assert "0 ran now, 8 kept" in result.stdout
    assert rows("out") == rows(finished.sweep.path)


def test_only_removed_damaged_and_new_cases_run(again):
    removed, damaged, *intact = sorted(before := stamps())
    shutil.rmtree(Path("out", removed))
    next(Path("out", damaged).rglob("*.parquet")).unlink()
    assert "6 ran now, 6 kept" in again(seed="0..2").stdout
    assert {name for name, stamp in stamps().items() if before.get(name) == stamp} == set(intact)
    assert [row["status"] for row in rows("out")] == ["complete"] * 12


@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [
        ("study.yaml", "5 MW", "6 MW", "the scenario"),
        ("data/offset.txt", "100", "101", "offset.txt"),
        ("control/scale.py", "* tuning", "/ tuning", "scale.py"),
        ("control/tuning.py", "2", "3", "tuning.py"),
        ("control/shapes/unit.py", "1", "2", "unit.py"),
    ],
)
def test_a_changed_input_is_named_and_nothing_is_mixed(again, finished, name, old, new, named):
    path, before, table = finished.study.parent / name, stamps(), rows("out")
    text = path.read_text()
    try:
        path.write_text(text.replace(old, new))
        result = again(seed="0..2")
    finally:
        path.write_text(text)
    assert (result.returncode, stamps(), rows("out")) == (2, before, table)
    assert f"{named} changed since" in result.stderr


def test_a_finished_sweep_of_another_version_opens_but_is_not_extended(again, monkeypatch):
    before = stamps()
    monkeypatch.setattr("cosim.sweeps.variants.our_version", lambda: "99.0")
    assert (again().returncode, stamps()) == (0, before)
    assert "the version of tso-dso-cosim changed since" in again(seed="0..2").stderr


def test_other_settings_or_cases_are_refused_until_forced_and_the_users_files_stay(again, finished):
    assert "the scenario changed" in again("--set", "duration=5 s").stderr
    assert "the baseline" in again("--baseline", finished.study).stderr
    assert "holds cases that this sweep lacks (4" in again(seed="0").stderr
    shutil.copytree(Path("out", min(stamps())), "out/my copy")
    assert again("--force", "--set", "source.levels={0 s: 6 MW}", seed="0").returncode == 0
    assert [float(row["last_mw"]) for row in rows("out")] == [112, 112, 136, 136]
    assert set(stamps()) == {"my copy", *(row["case"] for row in rows("out"))}


@pytest.mark.parametrize(
    ("manifest", "message"), [('{"format": 3}', "Upgrade"), ("{", "is damaged"), (None, "not a sweep's folder")]
)
def test_a_folder_of_a_newer_format_or_of_someone_elses_is_left_alone(again, manifest, message):
    before = stamps()
    Path("out/sweep.json").write_text(manifest) if manifest else Path("out/sweep.json").unlink()
    result = again()
    assert (result.returncode, stamps()) == (2, before)
    assert message in result.stderr


def test_failed_cases_are_recorded_with_their_reasons_and_the_rest_go_on(scheduler, tmp_path):
    study = write_project(tmp_path)
    result = cli("sweep", study, "--vary", "scale.fault=raise,exit,open,warn", "--scheduler", scheduler, "--out", "out")
    raised, exited, opened, warned = table = rows("out")
    assert (result.returncode, [row["status"] for row in table]) == (1, ["failed"] * 3 + ["complete"])
    assert raised["error"].startswith("scale failed at t = 2 s: ValueError: out of range (scale.py:")
    assert "died" in exited["error"] and "exit code 7" in exited["error"]
    assert f"{tmp_path}/control/notes.txt" in opened["error"] and "--send" in opened["error"]
    assert (raised["last_mw"], warned["warnings"]) == ("", "In scale, take care.")
    assert "a line of output" in Path("out", warned["case"], "output.log").read_text()
    assert "3 of 4 cases failed" in result.stderr and "take care" in result.stderr
    assert "out of range" in Path("out/sweep.html").read_text()
    assert list(cosim.open_run(Path("out", raised["case"])).signal("scale.y").index) == [0, 1]
    crashed = cosim.open_run(Path("out", exited["case"]))
    assert (crashed.status, crashed.error) == ("failed", exited["error"])


@pytest.mark.slow
def test_component_types_vary_over_files_and_packages_that_only_the_client_has(scheduler, tmp_path):
    study = write_project(tmp_path)
    Path("code/my_package").mkdir(parents=True)
    Path("code/my_package/__init__.py").write_text("")
    Path("code/my_package/sign.py").write_text("SIGN = 7\n")
    Path("code/my_package/part.py").write_text(
        "import cosim\nfrom . import sign\n"
        "class Part(cosim.Component):\n"
        "    x, y = cosim.Input('MW'), cosim.Output('MW')\n"
        "    def step(self, time_s, inputs): return {'y': sign.SIGN * inputs['x']}\n"
    )
    sys.path.append(str(tmp_path / "code"))
    types = ["control/scale.py:Scale", "control/scale.py:Negate", "my_package.part:Part"]
    sweep = cosim.sweep(study, {"scale.type": types}, out="out", scheduler=scheduler)
    assert [sweep.run(row).signal("scale.y").iloc[-1, 0] for row in range(3)] == [110, -5, 35]


def test_a_baseline_runs_in_each_case_with_the_keys_that_it_has(scheduler):
    vary, fixed = {"grid.areas.dk2.damping": [2]}, {"duration": "5 s", "feeders": None}
    sweep = cosim.sweep("as4-generators", vary, set=fixed, baseline="as4-generators", out="out", scheduler=scheduler)
    assert list(sweep.table["peak_reduction_percent"]) == [0]
    assert sweep.run(0).baseline.summary["name"] == "as4-generators"


@pytest.mark.slow
def test_an_outside_simulator_and_a_separate_process_work_from_the_copies(scheduler, tmp_path):
    study = write_project(tmp_path / "project")
    (study.parent / "sim").mkdir()
    (study.parent / "sim/level.py").write_text(
        "import mosaik_api_v3\n"
        "class Level(mosaik_api_v3.Simulator):\n"
        "    def __init__(self):\n"
        "        model = {'public': True, 'params': [], 'attrs': ['value']}\n"
        "        super().__init__({'type': 'time-based', 'models': {'Level': model}})\n"
        "    def init(self, sid, time_resolution, table):\n"
        "        self.value = float(open(table).read()) + float(open('local.txt').read())\n"
        "        return self.meta\n"
        "    def create(self, num, model): return [{'eid': 'e', 'type': model}]\n"
        "    def step(self, time, inputs, max_advance): return time + 1\n"
        "    def get_data(self, outputs): return {'e': {'value': self.value}}\n"
    )
    (study.parent / "sim/local.txt").write_text("1")
    (study.parent / "sim/outside.yaml").write_text(
        "format: 1\nextends: ../study.yaml\ncomponents:\n  scale: {process: true}\n"
        "  source: {type: mosaik, python: 'level.py:Level', folder: ., init: {table: ../data/offset.txt},\n"
        "           outputs: {value: MW}}\n"
    )
    with out_of_reach(study.parent):
        sweep = cosim.sweep(
            "project/sim/outside.yaml", {"seed": [0]}, send="project/sim", out="out", scheduler=scheduler
        )
    assert (sweep.table["error"][0], sweep.table["last_mw"][0]) == (None, (100 + 1) * 2 + 100)


def test_intervals_over_seeds_are_printed_stored_and_on_the_page(scheduler):
    Path("draw.py").write_text(
        "import cosim\n"
        "class Draw(cosim.Component):\n"
        "    class Params(cosim.Params):\n"
        "        gain: float = 1\n"
        "    def step(self, time_s, inputs):\n"
        "        return {}\n"
        "    def metrics(self):\n"
        "        return {'drawn': self.params.gain * self.context.seed}\n"
    )
    Path("draw.yaml").write_text("{format: 1, duration: 1 s, components: {draw: {type: 'draw.py:Draw'}}}")
    vary = ["--vary", "draw.gain=1,3", "--vary", "seed=0..2"]
    printed = cli("sweep", "draw.yaml", *vary, "--scheduler", scheduler, "--out", "out").stdout
    half = 4.302653 / 3**0.5  # t for 2 degrees of freedom, and the seeds 0, 1 and 2
    means, differences = (pd.read_csv(f"out/sweep-{name}.csv") for name in ("intervals", "differences"))
    for metric in ("drawn", "draw.drawn"):
        assert list(means.high[means.metric == metric]) == pytest.approx([1 + half, 3 + 3 * half])
        assert list(differences.low[differences.metric == metric]) == pytest.approx([2 - 2 * half])
    for shown in (printed, Path("out/sweep.html").read_text()):
        assert "-1.484 to 3.484" in shown
        assert "-2.968 to 6.968" in shown
