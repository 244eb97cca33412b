"""Helpers for every test folder."""

import contextlib
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pandas as pd
import pytest

import cosim.cli

ROOT = Path(__file__).resolve().parents[1]
COSIM = [sys.executable, "-m", "cosim"]


def shared(name):
    """A reference file from the folder beside the project. Skips the test where it is absent."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs the reference file shared/{name}, which is not part of the project")
    return path


def cli(*arguments):
    """The command line in this process, which saves seconds of imports."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["cosim", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        cosim.cli.main()
    return SimpleNamespace(returncode=ended.value.code or 0, stdout=out.getvalue(), stderr=err.getvalue())


def cli_process(*arguments, **options):
    """The command line as a process of its own."""
    return subprocess.run([*COSIM, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)


def scenario(components, links=None, duration="1 s", **settings):
    """A scenario as the mapping that `cosim.run` takes."""
    return {"format": 1, "duration": duration, "components": components, "links": links or {}, **settings}


def program(*names):
    """The path of an outside program. Skips the test where it is absent, except in CI, which installs them all."""
    path = next(filter(None, map(shutil.which, names)), None)
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {names[0]} on the PATH")
    return path


def assert_same_results(first, second):
    """Two runs agree to the last bit."""
    assert (first.status, first.signals, first.tables) == (second.status, second.signals, second.tables)
    for name in first.signals:
        pd.testing.assert_frame_equal(first.signal(name), second.signal(name), check_exact=True, obj=name)
    for name in first.tables:
        pd.testing.assert_frame_equal(first.table(name), second.table(name), check_exact=True, obj=name)
    assert first.metrics == second.metrics
    assert sorted(first.warnings) == sorted(second.warnings)


def seeds(quick, total):
    """For a property test. Those after the first few repeat it among the slow tests."""
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, total))]
