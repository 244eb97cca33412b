import contextlib
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

import cosim
from cosim.scenario.catalogue import builtin_types, bundled_scenarios
from support import cli

CLOCK = "format: 1\nduration: 3 s\ncomponents: {s: {type: steps, levels: {0 s: 1 MW}}}\n"


def test_list_names_every_scenario_and_type_without_loading_a_numerical_library():
    script = (
        "import sys, cosim.cli\ntry: cosim.cli.main()\nfinally: print('loaded', {'numpy', 'pandas'} & set(sys.modules))"
    )
    printed = subprocess.run([sys.executable, "-c", script, "list"], capture_output=True, text=True, check=True).stdout
    assert {*bundled_scenarios(), *builtin_types()} <= set(printed.split())
    assert "loaded set()" in printed


def test_list_describes_a_type_from_its_declaration():
    printed = " ".join(cli("list", "lfc").stdout.split())
    assert "areas.NAME.inertia s > 0 required Inertia constant H." in printed
    assert "load_mw MW role load, links add up, default 0" in printed
    assert "It is a plant." in printed
    assert cli("list", "lcf").returncode == 2


def test_init_copies_a_scenario_that_works_anywhere_and_never_overwrites_unasked():
    assert cli("init", "as4-generators").returncode == 0
    assert cli("check", "as4-generators.yaml").returncode == 0
    Path("as4-generators.yaml").write_text("edited")
    assert cli("init", "as4-generators").returncode == 2
    assert Path("as4-generators.yaml").read_text() == "edited"
    assert cli("init", "as4-generators", "studies/mine.yaml").returncode == 0
    assert Path("studies/mine.yaml").read_text() == bundled_scenarios()["as4-generators"].read_text()


def test_a_failure_exits_1_with_a_traceback_only_on_request():
    Path("bad.py").write_text(
        "import cosim\nclass Bad(cosim.Component):\n  def step(self, t, inputs):\n    return [{}][int(t)]"
    )
    Path("my.yaml").write_text(CLOCK)
    quiet, loud = (cli("run", "my.yaml", "--set", "s.type=bad.py:Bad", *flags) for flags in ([], ["--debug"]))
    assert quiet.returncode == loud.returncode == 1
    assert "error: s failed at t = 1 s: IndexError: list index out of range (bad.py:4)" in quiet.stderr
    assert ("Traceback" in quiet.stderr, "Traceback" in loud.stderr) == (False, True)


def test_progress_is_a_bar_on_a_terminal_and_plain_lines_elsewhere(monkeypatch):
    Path("my.yaml").write_text(CLOCK)
    assert cli("run", "my.yaml", "--no-report").stderr == "my: started\n"
    screen, terminal = pty.openpty()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "argv", ["cosim", "run", "my.yaml", "--no-report"])
    with os.fdopen(terminal, "w", encoding="utf-8") as stderr, contextlib.redirect_stderr(stderr):
        with pytest.raises(SystemExit) as ended:
            cosim.cli.main()
        print(file=stderr, flush=True)  # so that the read never waits
        assert not ended.value.code and "━" in os.read(screen, 65536).decode(errors="replace")
    os.close(screen)


def test_the_public_names_all_load():
    assert all(getattr(cosim, name) for name in cosim.__all__)
    with pytest.raises(AttributeError):
        _ = cosim.absent
