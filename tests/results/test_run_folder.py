import contextlib
import hashlib
import json
import signal
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from external.rig import started, wait_until
from support import COSIM, cli, scenario
from toys import Clock, giving

NOISE = "format: 1\nduration: 20 s\nseed: 4\ncomponents: {noise: {type: random_walk, deviation: 3 MW, step: 1 s}}\n"
SLOW = """\
import pathlib, time
import cosim

class Slow(cosim.Component):
    value = cosim.Output("s")

    def step(self, time_s, inputs):
        if time_s == 3:  # the step seems to take long enough for a piece to be written
            clock = time.monotonic
            time.monotonic = lambda: clock() + 2.1
        if time_s == 6:
            pathlib.Path("waiting").touch()
            time.sleep(100)
        return {"value": time_s}
"""


@pytest.fixture
def run():
    Path("noise.yaml").write_text(NOISE)
    return cosim.run("noise.yaml", out="first", report=False)


def test_the_summary_says_how_the_run_was_made(run):
    summary = json.loads(Path("first/summary.json").read_text())
    assert (summary["format"], summary["status"], summary["error"], summary["seed"]) == (1, "complete", None, 4)
    assert list(summary["input_hashes"].values()) == ["sha256:" + hashlib.sha256(NOISE.encode()).hexdigest()]
    assert {"mosaik", "numpy", "tso-dso-cosim"} <= set(summary["versions"])
    assert list(summary["time_spent_s"]) == ["noise"]


def test_the_resolved_scenario_runs_again_to_the_same_signals(run):
    assert run.scenario["components"]["noise"]["memory"] == "300 s"
    assert cosim.run("first/scenario.yaml", report=False).signal("noise.value").equals(run.signal("noise.value"))


def test_signals_are_plain_parquet(run):
    assert pd.read_parquet("first/signals/noise.value").set_index("time_s").equals(run.signal("noise.value"))


def test_a_run_is_replaced_only_by_force_and_other_files_stay(run):
    Path("first/notes.txt").write_text("mine")
    refused = cli("run", "noise.yaml", "--out", "first", "--set", "seed=5")
    assert (refused.returncode, cosim.open_run("first").summary["seed"]) == (2, 4)
    assert "--force" in refused.stderr
    assert cli("run", "noise.yaml", "--out", "first", "--set", "duration=-1", "--force").returncode == 2
    assert len(cosim.open_run("first").signal("noise.value")) == 20
    assert cli("run", "noise.yaml", "--out", "first", "--set", "duration=3", "--force", "--no-report").returncode == 0
    assert len(cosim.open_run("first").signal("noise.value")) == 3
    assert Path("first/notes.txt").read_text() == "mine"


def test_force_never_removes_files_from_a_folder_that_is_not_a_run():
    Path("scenario.yaml").write_text(NOISE)
    assert cli("run", "scenario.yaml", "--out", ".", "--force").returncode == 2
    assert Path("scenario.yaml").read_text() == NOISE


def test_a_newer_format_a_missing_piece_and_a_wrong_name_are_refused_clearly(run):
    with pytest.raises(cosim.InputError, match=r'Did you mean "noise\.value"'):
        run.signal("noise.valu")
    next(Path("first/signals/noise.value").iterdir()).unlink()
    with pytest.raises(cosim.InputError, match="are missing"):
        run.signal("noise.value")
    Path("first/summary.json").write_text('{"format": 3}')
    with pytest.raises(cosim.InputError, match=r"has format 3.*Upgrade"):
        cosim.open_run("first")
    with pytest.raises(cosim.InputError, match="not a run folder"):
        cosim.open_run("nowhere")


@pytest.mark.parametrize("out", ["out", False])
def test_a_baselines_warning_is_printed_once_under_its_name(out, capsys):
    class Doubting(Clock):
        def setup(self):
            self.warn("in doubt")

    cosim.run(scenario({"a": {"type": Clock}}), baseline=scenario({"b": {"type": Doubting}}), out=out, report=False)
    assert capsys.readouterr().err == "warning: In b of the baseline scenario, in doubt.\n"


def test_recording_can_be_thinned_or_switched_off():
    components = {"a": {"type": Clock, "record": {"value": "3 s"}}, "b": {"type": Clock, "record": {"value": False}}}
    run = cosim.run(scenario(components, duration=7), report=False)
    assert run.signals == ["a.value"]
    assert list(run.signal("a.value").index) == [0, 3, 6]


def test_metrics_are_flat_and_each_is_there_under_its_components_name():
    class Counting(Clock):
        def metrics(self):
            return {"steps": 1, f"only_{self.context.name}": float("nan")}

        def tables(self):
            return {"plan": pd.DataFrame({"mw": [1.5]})}

    run = cosim.run(scenario({"a": {"type": Counting}, "b": {"type": Counting}}), report=False)
    assert run.metrics == {"a.steps": 1, "b.steps": 1} | dict.fromkeys(["only_a", "a.only_a", "only_b", "b.only_b"])
    assert run.table("b.plan").mw.tolist() == [1.5]


@pytest.fixture(scope="module")
def waiting(tmp_path_factory):
    """For each signal, a folder and a process that runs there. They start together, since each takes a second."""
    with contextlib.ExitStack() as stack:
        found = {}
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
            folder = tmp_path_factory.mktemp("stopped")
            (folder / "slow.py").write_text(SLOW)
            (folder / "slow.yaml").write_text("format: 1\nduration: 9 s\ncomponents: {slow: {type: slow.py:Slow}}\n")
            process = started(*COSIM, "run", "slow.yaml", "--out", "out", cwd=folder, stderr=subprocess.PIPE, text=True)
            found[number] = folder, stack.enter_context(process)
        yield found


@pytest.mark.parametrize(
    ("number", "code", "status", "times"),
    [(signal.SIGINT, 1, "interrupted", 6), (signal.SIGTERM, 1, "interrupted", 6), (signal.SIGKILL, -9, "running", 4)],
)
def test_a_run_that_is_stopped_still_opens(waiting, monkeypatch, number, code, status, times):
    folder, process = waiting[number]
    monkeypatch.chdir(folder)
    wait_until(lambda: Path("waiting").exists() or process.poll() is not None)
    process.send_signal(number)
    stderr = process.communicate(timeout=60)[1]
    run = cosim.open_run("out")
    assert (process.returncode, run.status) == (code, status)
    assert list(run.signal("slow.value")["value"]) == list(range(times))
    assert "Traceback" not in stderr
    assert ("interrupted at t = 6 s in slow" in stderr) == (status == "interrupted")
    assert cli("report", "out").returncode == 0
    assert "This run is not complete" in Path("out/report.html").read_text("utf-8")


def test_a_very_wide_signal_reads_back_with_its_names():
    names = [f"bus{number}" for number in range(10_001)]
    wide = giving(lambda time_s: {"value": np.arange(10_001) + time_s / 10}, labels=[names])
    frame = cosim.run(scenario({"wide": {"type": wide}}, duration="3 s"), out="run", report=False).signal("wide.value")
    assert cosim.open_run("run").summary["format"] == 2
    assert (list(frame), list(frame.index)) == (names, [0, 1, 2])
    assert np.array_equal(frame, np.arange(10_001) + np.array([[0], [0.1], [0.2]]))
