"""The promises to users: names stay, and stored files open."""

import shutil

import numpy as np
import pandas as pd
import pytest
import write_reference

import cosim
from cosim.library.price_loop.tso.neural import NeuralPrice
from support import ROOT, cli

FORMAT_1 = ROOT / "tests/release/format-1"


def test_no_public_name_signature_flag_parameter_or_port_has_disappeared():
    recorded, present = set(write_reference.INTERFACE.read_text("utf-8").splitlines()), write_reference.interface()
    assert sorted(recorded - present) == [], "users' programs rely on these"
    assert sorted(present - recorded) == [], "run make docs to record these"


def test_a_format_1_run_folder_opens_whole():
    shutil.copytree(FORMAT_1 / "run", "run")
    run = cosim.open_run("run")
    assert (run.status, run.baseline.status) == ("complete", "complete")
    assert run.metrics["messages_sent"] == 10
    assert all(len(run.signal(name)) for name in run.signals)
    assert run.tables
    assert all(len(run.table(name)) for name in run.tables)
    assert run.signal("disturbance.value")["value"].loc[[0.0, 1.0]].tolist() == [0, 187.5]
    assert cli("report", "run").returncode == cli("compare", "run/baseline", "run").returncode == 0
    assert "left out" not in (run.path / "report.html").read_text("utf-8").partition("<footer>")[0]


@pytest.mark.parametrize("path", ["scenario.yaml", "run/scenario.yaml"])
def test_a_format_1_scenario_runs_to_the_signals_that_it_gave(path):
    stored, again = cosim.open_run(FORMAT_1 / "run"), cosim.run(FORMAT_1 / path, report=False)
    for name in stored.signals:
        pd.testing.assert_frame_equal(again.signal(name), stored.signal(name), rtol=0, atol=1e-6)


def test_format_1_weights_give_prices():
    price = NeuralPrice.create({"weights": FORMAT_1 / "weights.npz"})
    price.connect({})
    asked = [price.step(0.0, {"request_mw": mw, "plan_mw": np.zeros(24)}) for mw in (-100.0, 0.0, 100.0)]
    assert [np.sign(outputs["price_dkk_per_kwh"]) for outputs in asked] == [1, 0, -1]
