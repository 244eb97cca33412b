"""Windows cannot be tested here. These imitate its missing calls, code pages, file names and locks."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import cosim
from cosim.external.child import Child
from cosim.results import writing
from cosim.scenario import file_names
from external.rig import nothing_left_behind, wait_until
from support import ROOT, cli, scenario

STEPS = {"type": "steps", "levels": {0: 1}}


@pytest.mark.slow
def test_the_ordinary_commands_need_no_posix_call_and_no_utf8_locale():
    Path("my.yaml").write_text(
        "format: 1\nextends: as4\ndescription: Δf → Łódź\nduration: 2 s\n"
        "components:\n  feeders: null\n  dso_price: null\n  extra: {type: steps, levels: {0: 1}}\n",
        encoding="utf-8",
    )
    Path("data.csv").write_text("time,Łódź [MW]\n2024-01-01 00:00Z,1\n2024-01-01 01:00Z,2\n", encoding="utf-8")
    commands = [
        ["check", "my.yaml"],
        ["run", "my.yaml", "--out", "a"],
        ["run", "my.yaml", "--out", "a", "--force", "--no-report"],
        ["run", "my.yaml", "--out", "b", "--no-report", "--set", "seed=2"],
        ["report", "a"],
        ["compare", "a", "b"],
        ["inspect", "data.csv", "--out", "tidy.csv"],
        ["run", "my.yaml", "--set", "extra.process=true"],
    ]
    legacy = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "cp1252"}
    command = [sys.executable, ROOT / "tests/like_windows.py", json.dumps(commands)]
    result = subprocess.run(command, env=os.environ | legacy, capture_output=True, encoding="cp1252", timeout=600)
    assert result.stdout.splitlines()[-1:] == [str([0] * 7 + [2])], result.stderr
    assert "needs Linux or macOS" in result.stderr
    assert "Δf → Łódź" in Path("a/report.html").read_text(encoding="utf-8")
    assert "Łódź" in Path("a/scenario.yaml").read_text(encoding="utf-8")
    assert "Łódź" in Path("tidy.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("component", "feature"),
    [
        (STEPS | {"process": True}, "process: true"),
        ({"type": "fmu", "file": "my.yaml"}, "type: fmu"),
        ({"type": "helics", "broker": "127.0.0.1:1"}, "type: helics"),
        ({"type": "mosaik", "command": ["node"]}, "type: mosaik with command"),
        ({"type": "mosaik", "python": "json:Simulator"}, "type: mosaik with python"),
    ],
)
def test_a_feature_that_needs_posix_is_refused_by_name(command, component, feature, monkeypatch):
    monkeypatch.delattr(os, "killpg")
    Path("my.yaml").write_text(json.dumps(scenario({"other": component})))
    result = cli(command, "my.yaml")
    assert result.returncode == 2 and f'"{feature}" starts a child process' in result.stderr


def test_a_child_such_as_a_sweeps_is_watched_and_ended_without_posix_calls(monkeypatch):
    monkeypatch.delattr(os, "killpg")
    monkeypatch.delattr(os, "pread")
    child = Child()
    with nothing_left_behind():
        try:
            child.start([sys.executable, "-c", "import os, time; os.write(2, b'last words'); time.sleep(600)"])
            wait_until(lambda: child.last_lines() == ["last words"])
            assert child.exit_code() is None
        finally:
            child.end()


@pytest.mark.parametrize(("names", "message"), [(["Load", "load"], "differ only in case"), (["aux"], "for a device")])
def test_a_name_that_windows_cannot_store_is_refused_there_only(names, message, monkeypatch):
    case = scenario(dict.fromkeys(names, STEPS))
    assert len(cosim.run(case, report=False).signals) == len(names)
    monkeypatch.setattr(file_names, "sys", type("sys", (), {"platform": "win32"}))
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(case)


@pytest.mark.parametrize("refusals", [2, 100])
def test_a_file_that_another_program_has_open_is_waited_for_and_never_lost(refusals, monkeypatch):
    replace, left = os.replace, iter(range(refusals))

    def locked(source, target):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    monkeypatch.setattr(writing.time, "sleep", lambda seconds: None)
    Path("file").write_text("old")
    if refusals == 2:
        writing.write_whole("file", lambda path: path.write_text("new"))
    else:
        with pytest.raises(OSError, match=r"cannot write file: .* open in another program"):
            writing.write_whole("file", lambda path: path.write_text("new"))
    assert [path.read_text() for path in Path().iterdir()] == ["new" if refusals == 2 else "old"]
