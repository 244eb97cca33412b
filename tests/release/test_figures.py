"""The README prints the figures that the product gives, to the digit. Its times are for benchmarks/ to hold."""

import runpy

import pytest

import cosim
from support import ROOT

pytestmark = pytest.mark.slow
README = " ".join((ROOT / "README.md").read_text("utf-8").split())


def metrics(name, baseline=None, **changes):
    return cosim.run(name, set={"engine": "direct", **changes}, baseline=baseline, out=False).metrics


def test_what_demand_is_worth_after_the_nordic_trip():
    found = metrics("denmark", "denmark-no-response", duration=30)
    worth_mw = runpy.run_path(ROOT / "examples/ffr_worth.py")["worth_mw"]({}, lags_s=(1, 3), periods_s=(1,)).loc[1]
    assert f"1,450 MW trip by {found['peak_reduction_percent']:.0f} %" in README
    assert f"The consumers' {found['available_cut_mw']:.0f} MW are then [worth {worth_mw[3]:.0f} MW of FFR]" in README
    assert f"and {worth_mw[1]:.0f} MW with a lag of 1 s" in README


def test_how_much_prices_lower_the_peaks():
    early, usual, lagging = (
        metrics("as4", "as4-generators", feeders=None, dso_price=None, **changes)["peak_reduction_percent"]
        for changes in ({"start": "05:00"}, {}, {"consumers.lag": "3 s"})
    )
    assert f"by {early:.0f} % at 05:00 and {usual:.0f} % at 15:00 ({lagging:.0f} % with a lag of 3 s)" in README


def test_what_fridges_save():
    found = metrics("tcl-game")
    net_percent = 100 * (found["system_saving_gbp"] - found["fleet_response_revenue_gbp"]) / found["baseline_cost_gbp"]
    assert f"save {found['system_saving_percent']:.1f} % of generation cost" in README
    assert f"or {net_percent:.1f} % after paying for their reserve" in README
