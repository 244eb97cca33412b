"""The Nordic reference incident with consumers, with nothing, and with FFR."""

import runpy

import numpy as np
import pytest

import cosim
from cosim.library.grid.power_system.report import Incident
from cosim.scenario.load import load_scenario
from support import ROOT

SHORT = {"engine": "direct", "duration": 10, "feeders": None}
CONSUMERS_ALONE = dict.fromkeys(["dso_price", "fleet", "market", "live_fleet"])


def incident(name, changes=None):
    return cosim.run(name, set=SHORT | (CONSUMERS_ALONE if name == "denmark" else {}) | (changes or {}), out=False)


@pytest.fixture(scope="module")
def runs():
    return {name: incident(name) for name in ("denmark-no-response", "denmark", "denmark-ffr")}


def test_ffr_holds_the_operators_design_point_and_lagging_consumers_come_between_it_and_nothing(runs):
    nothing, consumers, ffr = (run.metrics["min_frequency_hz"] for run in runs.values())
    assert nothing + 0.05 < consumers < 49.0 < ffr < 49.1
    assert not any(run.warnings for run in runs.values())


def test_a_better_nadir_is_green_only_within_the_areas_widest_limit(runs):
    (consumers, ffr, outside), _ = Incident.compare({name: Incident(run) for name, run in runs.items()})
    assert (consumers.tone, ffr.tone) == ("plain", "good")
    assert (outside.label, outside.tone) == ("denmark: Outside the instantaneous limit", "bad")


def test_nothing_moves_before_the_trip_and_then_the_nordic_mass_alone_takes_it(runs):
    frequency_hz = runs["denmark"].signal("grid.frequency_hz")
    assert frequency_hz.loc[:1.5].to_numpy() == pytest.approx(np.tile([50, 49.9], (16, 1)), abs=1e-9)
    rocof = -1450 * 50**2 / (2 * 100_000 * 49.9)
    assert (frequency_hz.dk2.iloc[16] - 49.9) / 0.1 == pytest.approx(rocof, rel=0.01)
    assert 49.99 < frequency_hz.dk1.min() < 50
    assert runs["denmark"].signal("grid.hvdc_flow_mw").iloc[-1].item() > 340


def test_consumers_start_only_when_the_next_price_has_arrived(runs):
    response_mw = runs["denmark"].signal("consumers.response_mw").iloc[:, 0]
    assert response_mw[response_mw != 0].index[0] == pytest.approx(2.3)


def test_the_baselines_differ_from_denmarks_grid_only_by_the_ffr():
    ours, nothing, ffr = (
        load_scenario(name).resolved()["components"]["grid"]
        for name in ("denmark", "denmark-no-response", "denmark-ffr")
    )
    assert list(ffr["areas"]["dk2"]["reserves"]) == ["ffr"]
    ffr["areas"]["dk2"]["reserves"] = {}
    assert ours == nothing == ffr


@pytest.mark.slow
def test_the_ffr_that_the_pool_is_said_to_be_worth_gives_its_nadir(runs):
    worth_mw = runpy.run_path(ROOT / "examples/ffr_worth.py")["worth_mw"]({}, [3], [1]).loc[1, 3]
    in_its_place = incident("denmark-ffr", {"grid.areas.dk2.reserves.ffr.volume": worth_mw})
    assert in_its_place.metrics["min_frequency_hz"] == pytest.approx(
        runs["denmark"].metrics["min_frequency_hz"], abs=0.002
    )
