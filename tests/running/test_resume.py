"""A run that was cut off goes on to the same results as an unbroken one."""

import hashlib
import json
import pickle
import random
import signal
import subprocess
import time
from pathlib import Path

import pytest

import cosim
from bundled import shortened
from cosim.engine import direct
from cosim.engine.core import Engine
from cosim.keys import SIGNING_KEY, config_file
from cosim.running import execution, recording
from cosim.scenario.catalogue import bundled_scenarios
from external.rig import clocked, simulator, wait_until
from random_graphs import random_graph
from support import COSIM, assert_same_results, cli, scenario, seeds


@pytest.fixture
def cut(monkeypatch):
    """Runs with a checkpoint between all instants up to `last_s`, pieces alone after that, and Ctrl-C at `at_s`."""

    def run(source, at_s, last_s, nth=1, **options):
        next_instant, write, hits = Engine.next_instant, execution.write_checkpoint, []

        def interrupting(engine):
            next_instant(engine)
            if engine.time_s >= at_s and engine not in hits:
                hits.append(engine)
                if len(hits) == nth:
                    signal.raise_signal(signal.SIGINT)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Engine, "next_instant", interrupting)
            patch.setattr(execution, "write_checkpoint", lambda to, run: run.engine.time_s > last_s or write(to, run))
            for module, name, value in [(execution, "SAVE_EVERY_S", 0), (execution, "_WRITING_SHARE", 1e9)]:
                patch.setattr(module, name, value)
            patch.setattr(direct, "_MOST_AHEAD", 1)  # or a lone plant takes all its steps before the first checkpoint
            patch.setattr(recording, "_LOOK_EVERY_S", 0)
            cosim.run(source, out="run", report=False, **options)

    return run


def said(run):
    return [notice.removeprefix("The run ")[:-1] for notice in run.summary["notices"] if notice.startswith("The run ")]


@pytest.mark.parametrize("seed", seeds(4, 12))
def test_random_graphs_resume_from_either_engine_with_no_row_lost_or_doubled(cut, seed):
    cut(random_graph(seed), 1.6, 1.2, set={"engine": ["mosaik", "direct"][seed % 2]})
    resumed = cosim.resume("run", report=False)
    assert said(resumed)[0].startswith("resumed from t = 1")
    assert_same_results(resumed, cosim.run(random_graph(seed), set={"engine": "direct"}, out=False))
    assert not Path("run/checkpoint.bin").exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_scenarios())
def test_shortened_bundled_scenarios_resume_to_the_same_bits(cut, name):
    short, step_s = shortened(name, steps=20)
    short |= {"duration": 20 * step_s, "engine": "direct"}  # a day-ahead game is one step, too few to cut
    cut(name, 2.5 * step_s, 2.5 * step_s, set=short)
    resumed = cosim.resume("run", report=False)
    assert said(resumed)[0].startswith("resumed")
    assert (resumed.summary["name"], list(resumed.summary["overrides"])) == (name, list(short))
    assert_same_results(resumed, cosim.run(name, set=short, out=False))


def played():
    components = {
        "file": {"type": "series", "file": "load.csv", "step": "1 s"},
        "walk": {"type": "random_walk", "deviation": 1},
    }
    return scenario(components, duration="5 s", engine="direct")


def write_load(scale=1):
    Path("load.csv").write_text("time_s,load_mw\n" + "".join(f"{time},{scale * time}\n" for time in range(7)))


def edit(path, old, new):
    content = Path(path).read_bytes()
    assert old in content
    Path(path).write_bytes(content.replace(old, new, 1))


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda: Path("run/checkpoint.bin").unlink(), "it has no checkpoint"),
        (lambda: Path("run/checkpoint.bin").write_bytes(b""), "its checkpoint is damaged"),
        (lambda: edit("run/checkpoint.bin", b"EngineState", b"EngineStale"), "its checkpoint is damaged"),
        (
            lambda: edit("run/checkpoint.bin", b'"numpy": "', b'"numpy": "0'),
            "its checkpoint was made with another version",
        ),
        (lambda: edit("run/scenario.yaml", b"seed: 0", b"seed: 1"), "its checkpoint was made with another scenario"),
        (lambda: write_load(2), "its checkpoint was made with other input files"),
        (lambda: edit("run/signals/walk.value/000001.parquet", b"PAR1", b"PAR2"), 'pieces of signal "walk.value"'),
    ],
)
def test_a_checkpoint_in_doubt_is_set_aside(cut, spoil, reason):
    write_load()
    cut(played(), 4, 3)
    spoil()
    resumed = cosim.resume("run", report=False)
    assert said(resumed)[0].startswith(f"starts again, since {reason}")
    assert_same_results(resumed, cosim.run(played(), set={"seed": resumed.summary["seed"]}, out=False))


class Touching:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize("case", ["other state", "unsigned", "another user's", "a key that others can read"])
def test_a_checkpoint_that_this_user_did_not_write_is_not_unpickled(cut, monkeypatch, tmp_path, case):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    write_load()
    cut(played(), 4, 3)
    key, checkpoint = config_file(SIGNING_KEY), Path("run/checkpoint.bin")
    assert key.stat().st_mode & 0o777 == 0o600
    if case == "another user's":
        key.unlink()
    elif case == "a key that others can read":
        key.chmod(0o644)
    else:
        body = pickle.dumps(Touching())
        header = json.loads(checkpoint.read_bytes().partition(b"\n")[0]) | {"sha256": hashlib.sha256(body).hexdigest()}
        if case == "unsigned":
            del header["signature"]
        checkpoint.write_bytes(json.dumps(header).encode() + b"\n" + body)
    resumed = cosim.resume("run", report=False)
    assert said(resumed)[0].startswith("starts again, since its checkpoint is not signed with your key")
    assert resumed.status == "complete" and not Path("unpickled").exists()


def test_a_run_with_an_outside_simulator_starts_again_and_names_it(cut):
    cut(clocked(simulator("Base")), 3, 2)
    notice = said(cosim.resume("run", report=False))[0]
    assert notice.startswith("starts again, since other cannot be rewound: it is an outside simulator")


@pytest.mark.parametrize("nth", [1, 2], ids=["in the run", "in its baseline"])
def test_the_baseline_is_not_forgotten(cut, nth):
    write_load()
    other = played() | {"components": {"walk": {"type": "random_walk", "deviation": 2}}}
    cut(played(), 4, 3, nth, baseline=other)
    resumed, whole = cosim.resume("run", report=False), cosim.run(played(), baseline=other, out=False)
    assert_same_results(resumed, whole)
    assert_same_results(resumed.baseline, whole.baseline)
    assert said(resumed.baseline) == ["resumed from t = 3 s"] * (nth - 1)


def test_a_complete_run_is_left_alone_and_other_options_are_refused():
    write_load()
    cosim.run(played(), out="run", report=False)
    before = Path("run/summary.json").read_bytes()
    assert cli("run", "--resume", "run").returncode == 0
    assert (Path("run/summary.json").read_bytes(), Path("run/report.html").exists()) == (before, True)
    for arguments in (["--resume", "run", "--set", "seed=1"], ["as4", "--resume", "run"], [], ["--resume", "nowhere"]):
        assert cli("run", *arguments).returncode == 2


@pytest.mark.slow
def test_a_run_that_is_killed_twice_resumes_but_not_while_it_runs():
    source = scenario(
        {"walk": {"type": "random_walk", "deviation": 1, "step": "10 ms", "process": True}}, duration="60 s"
    )
    Path("walk.yaml").write_text(json.dumps(source))
    checkpoint, rng = Path("run/checkpoint.bin"), random.Random(0)
    for arguments in (["walk.yaml", "--out", "run"], ["--resume", "run"]):
        before = checkpoint.exists() and checkpoint.read_bytes()
        with subprocess.Popen([*COSIM, "run", *arguments, "--pace", "1"]) as process:
            try:
                wait_until(lambda before=before: checkpoint.exists() and checkpoint.read_bytes() != before)
                with pytest.raises(cosim.InputError, match="still being written"):
                    cosim.resume("run")
                time.sleep(rng.random())
            finally:
                process.kill()
    resumed = cosim.resume("run", report=False)
    (notice,) = said(resumed)
    assert notice.startswith("resumed") and "2 times in all" in notice
    assert_same_results(resumed, cosim.run(source, set={"walk.process": False, "engine": "direct"}, out=False))
