"""No command loses a file: one that exists needs --force, and an input or a stranger's file always stays."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

import cosim
from cosim.report import topic
from cosim.results import writing
from support import cli, scenario
from toys import Clock

LOOP = """\
format: 1
duration: 20 s
engine: direct
components:
  load: {type: series, file: load.csv, step: 1 s, read: {fill: hold}}
  grid:
    type: lfc
    step: 500 ms
    areas: {a: {rating: 5 GW, inertia: 12 s, damping: 2, droop: 0.05, governor: 0.4 s, turbine: 0.8 s}}
  demand: {type: frequency_request, gain: 100 MW/Hz}
links:
  load: load.value -> grid.load_mw[a]
  measure: grid.frequency_hz[a] -> demand.frequency_hz
  relief: demand.request_mw -> grid.load_mw[a]
"""
TUNE = ["tune", "loop.yaml", "--vary", "demand.gain=1..200 MW/Hz", "--minimise", "max_frequency_hz"]
COMMANDS = {
    "report": ["report", "run"],
    "compare": ["compare", "run", "run"],
    "export": ["export", "run"],
    "inspect": ["inspect", "load.csv"],
    "margins": ["margins", "loop.yaml", "--link", "relief", "--window", "20 s"],
    "tune": [*TUNE, "--budget", "5", "--seeds", "1"],
    "prequalify": ["prequalify", "loop.yaml", "--product", "nordic-ffr", "--step", "0.5 s"],
}


class Planning(Clock):
    def tables(self):
        return {"plan": pd.DataFrame({"mw": [1.5]})}


PLANNING = scenario({"a": {"type": Planning}}, engine="direct")


@pytest.fixture
def project():
    Path("load.csv").write_text("time_s,load_mw\n" + "".join(f"{time},{50 * (time > 1)}\n" for time in range(100)))
    Path("loop.yaml").write_text(LOOP)
    return cosim.run("loop.yaml", out="run", report=False)


def contents(folder="."):
    return {str(path): path.read_bytes() for path in Path(folder).rglob("[!.]*") if path.is_file()}


@pytest.mark.parametrize("command", COMMANDS)
def test_an_existing_file_needs_force_and_an_input_is_never_replaced(project, command):
    Path("mine.csv").write_text("mine")
    before = contents()
    refused = cli(*COMMANDS[command], "--out", "mine.csv")
    assert refused.returncode == 2 and "mine.csv exists" in refused.stderr
    refused = cli(*COMMANDS[command], "--out", "load.csv", "--force")
    assert refused.returncode == 2 and "load.csv is an input" in refused.stderr
    assert contents() == before


@pytest.mark.parametrize("command", ["report", "compare", "export", "inspect"])
def test_force_replaces_any_other_file(project, command):
    Path("mine.csv").write_text("mine")
    assert cli(*COMMANDS[command], "--out", "mine.csv", "--force").returncode == 0
    assert Path("mine.csv").read_text("utf-8") != "mine"


def test_an_input_is_known_under_every_name(project):
    Path("link.html").symlink_to("loop.yaml")
    os.link("load.csv", "twin.html")
    piece = "run/signals/load.value/000000.parquet"
    for name in ("link.html", "twin.html", "new/../loop.yaml", "run/summary.json", "run/scenario.yaml", piece):
        assert "is an input" in cli("report", "run", "--out", name, "--force").stderr


def test_a_commands_own_page_is_written_again_but_not_a_file_that_only_has_its_name(project):
    for command in ("report", "report", "compare", "compare"):
        assert cli(*COMMANDS[command]).returncode == 0
    Path("run/compare.html").write_text("mine")
    assert cli(*COMMANDS["compare"]).returncode == 2
    cosim.run("loop.yaml", out="run", force=True, report=False)
    assert Path("run/compare.html").read_text() == "mine"


@pytest.mark.parametrize("listed", [True, False], ids=["today's", "with no list of tables"])
def test_force_removes_all_that_a_run_wrote_and_nothing_else(listed):
    cosim.run(PLANNING, baseline=PLANNING, out="run")
    cli("compare", "run/baseline", "run")
    mine = ["tables/notes.txt", "tables/my.own.parquet", "signals/a.value/copy.parquet", "baseline/notes.txt"]
    if listed:
        mine.append("tables/a.mine.parquet")
    else:
        summary = json.loads(Path("run/summary.json").read_text())
        Path("run/summary.json").write_text(json.dumps({key: summary[key] for key in summary.keys() - {"tables"}}))
    for name in mine:
        Path("run", name).write_text("mine")
    run = cosim.run(scenario({"b": {"type": Clock}}), out="run", force=True, report=False)
    new = ["summary.json", "scenario.yaml", "signals/b.value/000000.parquet"]
    assert set(contents("run")) == {str(Path("run", name)) for name in mine + new}
    assert (run.tables, run.baseline) == ([], None)


def test_a_run_is_not_replaced_by_one_that_reads_from_it(project):
    before = contents()
    with pytest.raises(cosim.InputError, match=r"scenario\.yaml is an input"):
        cosim.run("run/scenario.yaml", out="run", force=True)
    with pytest.raises(cosim.InputError, match="is an input"):
        project.save("run", force=True)
    assert contents() == before


def test_nobody_else_writes_to_the_folder_of_a_live_run():
    other, refusals = cosim.run(PLANNING, out=False), []

    class Interfering(Clock):
        def metrics(self):
            for write in (
                lambda: cosim.run(PLANNING, out="run", force=True),
                lambda: cosim.run(PLANNING, out="run/baseline", force=True),
                lambda: other.save("run", force=True),
                lambda: cosim.resume("run"),
            ):
                with pytest.raises(cosim.InputError, match="still being written") as refusal:
                    write()
                refusals.append(refusal)
            return {}

    assert cosim.run(scenario({"b": {"type": Interfering}}), out="run", report=False).signals == ["b.value"]
    assert len(refusals) == 4
    assert other.save("run", force=True, report=False).tables == ["a.plan"]


@pytest.mark.parametrize("name", ["summary.json", "scenario.yaml", "000000.parquet", "a.plan.parquet"])
def test_a_failed_write_names_its_file_and_the_folder_can_be_used_again(monkeypatch, name):
    replace = writing._replace

    def full(partial, path):
        if path.name == name:
            raise OSError(28, "No space left on device")
        replace(partial, path)

    with monkeypatch.context() as patch, pytest.raises(cosim.CosimError, match=f"cannot write .*{name}: No space"):
        patch.setattr(writing, "_replace", full)
        cosim.run(PLANNING, out="run")
    assert cosim.run(PLANNING, out="run", force=True, report=False).status == "complete"


def test_a_run_whose_metrics_failed_is_not_complete_and_can_be_resumed(project, monkeypatch):
    class Broken(topic.Topic):
        def applies(self):
            return True

        def metrics(self):
            return {"share": 1 / 0}

    with monkeypatch.context() as patch:
        patch.setattr(topic, "all_topics", lambda: [Broken])
        with pytest.raises(cosim.RunError, match=r"metrics failed.*ZeroDivisionError"):
            cosim.run("loop.yaml", out="broken", report=False)
        with cosim.Simulation("loop.yaml") as simulation, pytest.raises(cosim.RunError, match="metrics failed"):
            while not simulation.done:
                simulation.step()
            simulation.result()
    assert cosim.open_run("broken").status == "failed"
    assert cosim.resume("broken", report=False).metrics == project.metrics


def test_a_study_leaves_a_table_that_is_not_its_own():
    Path("study.csv").write_text("mine")
    assert "study.csv exists" in cli("study", "how-slow", "--out", ".").stderr
    assert contents() == {"study.csv": b"mine"}


@pytest.mark.slow
def test_a_sweep_that_starts_afresh_keeps_the_users_files_and_its_own_inputs(project):
    first = cosim.sweep("loop.yaml", {"seed": [1]}, set={"load.file": Path("load.csv").absolute()}, out="sweep")
    case = first.run(0).path
    assert str(Path.cwd()) not in Path("sweep/sweep.html").read_text("utf-8")
    (case / "notes.txt").write_text("mine")
    with pytest.raises(cosim.InputError, match="is an input"):
        cosim.sweep(case / "scenario.yaml", {"seed": [1]}, out="sweep", force=True)
    again = cosim.sweep("loop.yaml", {"seed": [1]}, set={"duration": "3 s"}, out="sweep", force=True)
    assert len(again.run(0).signal("load.value")) == 3
    assert (case / "notes.txt").read_text() == "mine"
