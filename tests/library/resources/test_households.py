"""Households, against the algebra of an elasticity and against what a fit predicts."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
import cosim.testing
from cosim.library.resources.households.component import LONDON, Households
from cosim.library.resources.households.response import Response
from cosim.params import find_file
from devices import NOON, drive, make, pulse, sites_at
from example_networks import chain, saved
from support import assert_same_results, scenario

STATED = {"count": 1000, "elasticity": -0.2, "normal_price": 2}


def change(out):
    return out.response_mw / out.unpriced_mw


@pytest.mark.parametrize(("delta", "ratio"), [(0.02, 1.01), (2, 2), (-1, 0.5), (100, 10), (-5, 0.1)])
def test_a_stated_elasticity_holds_from_a_tenth_of_the_normal_price_to_ten_times_it(delta, ratio):
    out = drive(make(Households, STATED, 3600, 24), price_dkk_per_kwh=delta)
    assert change(out).to_numpy() == pytest.approx(ratio**-0.2 - 1)
    assert out.unpriced_mw.mean() == pytest.approx(0.4, 1e-4)


@pytest.mark.parametrize("step_s", [60, 900])
@pytest.mark.parametrize("delta", [2, -1])
def test_they_make_up_their_share_evenly_after_the_event(step_s, delta):
    homes = make(Households, STATED | {"rebound": "40 %", "rebound_time": "2 h"}, step_s, 5)
    out = drive(homes, price_dkk_per_kwh=pulse(delta, 0, 2))
    made_up = out.rebound_mw[out.rebound_mw != 0]
    assert made_up.to_numpy() == pytest.approx(-0.4 * out.response_mw[out.index < 2].mean())
    assert (made_up.index[0], len(made_up) * step_s) == pytest.approx((2 + step_s / 3600, 7200))
    assert homes.metrics()["owed_at_end_mwh"] == 0


@settings(max_examples=15)
@given(st.lists(st.floats(-3, 30), min_size=12, max_size=12), st.floats(0, 1))
def test_under_any_prices_the_rebound_is_their_share_of_what_was_moved(prices, share):
    homes = make(Households, STATED | {"elasticity": -0.05, "rebound": share, "spread": 0.3}, 3600, 12)
    out = drive(homes, price_dkk_per_kwh=lambda hour: prices[int(hour)])
    moved_mwh = (out.response_mw - out.rebound_mw).sum()
    assert out.rebound_mw.sum() + homes.metrics()["owed_at_end_mwh"] == pytest.approx(-share * moved_mwh, abs=1e-9)


def test_events_differ_by_the_spread_and_each_is_even_in_itself():
    homes = make(Households, STATED | {"spread": 0.3}, 3600, 3 * 600)
    events = change(drive(homes, price_dkk_per_kwh=lambda hour: 2.0 if hour % 3 < 2 else 0.0)).to_numpy().reshape(-1, 3)
    strengths = events[:, 0] / (2**-0.2 - 1)
    assert (strengths.mean(), strengths.std()) == pytest.approx((1, 0.3), abs=0.04)
    assert events[:, 1] == pytest.approx(events[:, 0])


@pytest.mark.parametrize("ratio", [67.2 / 11.76, 2, 3.99 / 11.76])
def test_by_default_they_answer_as_londons_fit_says_and_say_that_its_prices_came_a_day_ahead(ratio):
    homes = make(Households, {"spread": 0}, 1800, 24)
    normal_dkk = 0.1176 * 7.4689 / 0.8726
    out = drive(homes, price_dkk_per_kwh=(ratio - 1) * normal_dkk)
    prices = pd.Series(0.1176 * ratio, pd.date_range(NOON, periods=48, freq="30min"))
    assert change(out).to_numpy() == pytest.approx(cosim.read_params(find_file(LONDON), Response).predict(prices), 0.02)
    assert "announced a day ahead" in homes.said[0][1]


def test_each_site_answers_its_own_price():
    homes = make(Households, STATED, 900, 0.25, sites=sites_at([1, 2], [0.5, 0.5]))
    out = drive(homes, dso_price_dkk_per_kwh=np.array([[2.0, -1.0]])).iloc[0]
    assert out.drawn_mw == pytest.approx(out.unpriced_mw / 2 * np.array([2, 0.5]) ** -0.2)


def test_the_price_for_a_push_brings_that_push():
    curve, pushes = make(Households, {}, 900, 1).price_curve(), np.linspace(-1, 1, 9)
    assert curve.push(curve.price_for(pushes)) == pytest.approx(pushes)


def test_a_profile_takes_the_place_of_the_typical_day():
    Path("home.csv").write_text("time,load_kw\n00:00,1\n12:00,3\n")
    out = drive(make(Households, STATED | {"profile": "home.csv"}, 3600, 24), price_dkk_per_kwh=2)
    assert out.power_mw[[0, 11, 12]].to_numpy() == pytest.approx(np.array([3, 3, 1]) * 2**-0.2)


@pytest.mark.parametrize(
    ("edit", "params", "said"),
    [
        ({}, {}, "exchange_rates"),
        ({"price_unit": None}, {}, "no unit of price"),
        ({"format": 2}, {}, "mine.json:1: format"),
        ({"load_shape": [1, 2]}, {}, "load_shape"),
        ({}, {"elasticity": 0.2}, "elasticity"),
        ({}, {"column": "a"}, "without `profile`"),
    ],
)
def test_bad_input_is_refused_with_its_cause(edit, params, said):
    Path("mine.json").write_text(json.dumps(json.loads(find_file(LONDON).read_text()) | edit))
    homes = {"type": "households", "step": "15 min", "response": "mine.json"} | params
    with pytest.raises(cosim.InputError, match=said):
        cosim.run(scenario({"homes": homes}, duration="1 h"), out=False)


def test_they_are_a_resource_like_any_other_on_both_engines():
    cosim.testing.check_resource("households", {"step": "30 min", "rebound": 0.5, "lag": "5 min"})
    price = {"type": "steps", "step": "15 min", "levels": {"0 h": "0.5 EUR/kWh", "1 h": "0 EUR/kWh"}}
    components = {"price": price, "homes": {"type": "households", "step": "15 min", "steered_by": ["price"]}}
    runs = [
        cosim.run(scenario(components, duration="3 h", currency="EUR", engine=engine), out=False)
        for engine in ("direct", "mosaik")
    ]
    assert_same_results(*runs)
    cut_mwh = -runs[0].signal("homes.response_mw").iloc[:4, 0].sum() / 4
    assert runs[0].metrics["tso_cost_eur"] == pytest.approx(500 * cut_mwh) and cut_mwh > 0


def on_tariff(duration="24 h", homes=None, more=None, **tariff):
    homes = {"type": "households", "step": "30 min", "spread": 0, "steered_by": ["tariff"]} | (homes or {})
    components = {"tariff": {"type": "tariff", **tariff}, "homes": homes} | (more or {})
    settings = {"start": "2023-01-17T00:00Z", "currency": "GBP", "engine": "direct"}
    return cosim.run(scenario(components, duration=duration, **settings), out=False)


def test_a_tariff_moves_them_as_the_fit_predicts_with_its_rebound():
    fitted = json.loads(find_file(LONDON).read_text())
    fitted["high"]["rebound"]["value"], fitted["low"]["rebound"]["value"] = 0.5, 0.2
    Path("mine.json").write_text(json.dumps(fitted))
    prices = pd.Series(0.1176, pd.date_range("2023-01-17", periods=48, freq="30min", tz="UTC", name="time"))
    prices.iloc[4:16], prices.iloc[16:22], prices.iloc[26:30] = 0.0399, 0.672, 0.3
    prices.to_csv("prices.csv", header=["price_gbp_per_kwh"])
    run = on_tariff(homes={"response": "mine.json"}, energy="prices.csv")
    power_mw, plain_mw = (run.signal(f"homes.{port}").to_numpy().ravel() for port in ("power_mw", "unplanned_mw"))
    predicted = cosim.read_params("mine.json", Response).predict(prices)
    assert power_mw / plain_mw - 1 == pytest.approx(predicted.to_numpy(), abs=1e-9)
    assert run.metrics["bill_gbp"] == pytest.approx(500 * power_mw @ prices) and not run.warnings


def test_a_delta_price_adds_to_the_tariff():
    delta = {"delta": {"type": "steps", "step": "30 min", "levels": {"0 h": "-1.8 GBP/kWh"}}}
    homes = STATED | {"steered_by": ["tariff", "delta"]}
    run = on_tariff("1 h", homes, delta, energy="8 GBP/kWh")
    power_mw, plain_mw = (run.signal(f"homes.{port}").iloc[0, 0] for port in ("power_mw", "unplanned_mw"))
    assert power_mw / plain_mw == pytest.approx((6.2 / 2) ** -0.2)


@pytest.mark.parametrize(
    "tariff",
    [{"energy": 0.3, "time_of_use": {"17:00": 0.3, "20:00": 0}}, {"time_of_use": {"17:00": 0.1176, "20:00": 0}}],
)
def test_their_normal_price_is_the_usual_one_of_their_tariff_or_else_its_charges_come_on_top(tariff):
    run = on_tariff(homes={"elasticity": -0.2}, **tariff)
    power_mw, plain_mw = (run.signal(f"homes.{port}").to_numpy().ravel() for port in ("power_mw", "unplanned_mw"))
    assert power_mw / plain_mw == pytest.approx([1] * 34 + [2**-0.2] * 6 + [1] * 8) and not run.warnings


def test_a_tariff_that_is_never_the_normal_price_of_their_own_fit_brings_a_warning():
    Path("mine.json").write_text(find_file(LONDON).read_text())
    homes = {"response": "mine.json"}
    assert "Set `normal_price`" in " ".join(on_tariff(homes=homes, energy="0.3 GBP/kWh").warnings)
    assert not on_tariff(homes=homes | {"normal_price": 0.2}, energy="0.3 GBP/kWh").warnings


def test_a_limit_on_a_network_knows_the_tariffs_next_price():
    street = {"type": "feeders", "step": "30 min", "network": saved(chain([0.2, 0.1]))}
    seen = []

    class Watching(cosim.Scheme):
        def command(self, time_s, offers):
            seen.append(offers.wanted_mw.sum())

    more = {"feeders": street, "dso": {"type": Watching, "at": "feeders"}}
    homes = {"at": "feeders", "count": 10, "steered_by": ["tariff", "dso"]}
    run = on_tariff("2 h", homes, more, time_of_use={"00:00": 0.1176, "01:00": 0.672})
    assert seen == pytest.approx(run.signal("homes.power_mw").to_numpy().ravel())


@pytest.mark.parametrize(("delta", "is_told"), [(-0.001, False), (-1, True)])
def test_the_report_tells_of_a_higher_peak_only_where_it_shows(delta, is_told):
    price = {"type": "steps", "step": "1 h", "levels": {0: f"{delta} DKK/kWh"}}
    homes = {"type": "households", "step": "1 h", "steered_by": ["price"], **STATED}
    cosim.run(scenario({"price": price, "homes": homes}, duration="1 h", engine="direct"), out="run")
    assert ("times as high" in Path("run/report.html").read_text("utf-8")) == is_told


def test_each_home_pays_a_capacity_charge_of_its_own():
    """A day is a 31st of the month, and a mean home stays in the lowest step."""
    run = on_tariff(homes={"count": 300}, capacity={"steps": {0: 31, 5: 62}})
    assert run.metrics["network_bill_gbp"] == pytest.approx(300)
