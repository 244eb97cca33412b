"""The README and the papers' chapter print the figures that the product gives. Times are for benchmarks/ to hold."""

import runpy

import pytest

import cosim
from support import ROOT

pytestmark = pytest.mark.slow


def page(name):
    return " ".join((ROOT / "docs/papers" / name).read_text("utf-8").split())


def metrics(name, baseline=None, **changes):
    return cosim.run(name, set={"engine": "direct", **changes}, baseline=baseline, out=False).metrics


def test_what_envelopes_do_for_the_street():
    left, steered = metrics("street", **{"dso.type": "none"}), metrics("street")
    stated = "to {max_loading_percent:.0f} %. With operating envelopes it peaks at ".format(**left)
    assert f"{stated}{steered['max_loading_percent']:.0f} %, and every car is charged" in page("../../README.md")
    assert steered["departures_short"] == 0


def test_the_street_answers_as_the_readme_pictures_it():
    assert cosim.run("street", out=False).answer.startswith("With operating envelopes, the network stays within its")


def test_what_demand_is_worth_after_the_nordic_trip():
    found = metrics("denmark", "denmark-no-response", duration=30)
    worth_mw = runpy.run_path(ROOT / "examples/ffr_worth.py")["worth_mw"]({}, lags_s=(1, 3), periods_s=(1,)).loc[1]
    text = page("denmark.md")
    assert f"1,450 MW trip by {found['peak_reduction_percent']:.0f} %" in text
    assert f"The consumers can cut {found['available_cut_mw']:.0f} MW" in text
    assert f"| {worth_mw[1]:.0f} | **{worth_mw[3]:.0f}** |" in text


def test_how_much_prices_lower_the_peaks():
    early, usual, lagging = (
        metrics("as4", "as4-generators", feeders=None, dso_price=None, **changes)["peak_reduction_percent"]
        for changes in ({"start": "05:00"}, {}, {"consumers.lag": "3 s"})
    )
    stated = f"by {early:.0f} % at 05:00 and {usual:.0f} % at 15:00 ({lagging:.0f} % with a lag of 3 s)"
    assert stated in page("ancillary-services.md")


def test_what_fridges_save():
    found = metrics("tcl-game")
    net_percent = 100 * (found["system_saving_gbp"] - found["fleet_response_revenue_gbp"]) / found["baseline_cost_gbp"]
    text = page("market-game.md")
    assert f"save {found['system_saving_percent']:.1f} % of generation cost" in text
    assert f"or {net_percent:.1f} % after paying for their reserve" in text
