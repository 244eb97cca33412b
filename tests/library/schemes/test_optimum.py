import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.library.schemes.league import league
from example_networks import saved, substation
from oracles.charging import most_delivered_kwh
from streets import HOMES_KW, cars, kw, run, spot, stays, street
from support import cli


@pytest.mark.parametrize("seed", range(2))
def test_it_delivers_what_an_independent_programme_finds_on_a_street_too_weak_for_its_cars(seed):
    table = stays(seed, 8, 6)
    metrics = run(street({"cars": cars(table)}, "optimum", duration="6 h")).metrics
    assert 1000 * metrics["cars.consumed_mwh"] < 0.95 * table.energy_kwh.sum()
    assert 1000 * metrics["cars.consumed_mwh"] == pytest.approx(most_delivered_kwh(table, 30 - HOMES_KW, 6), rel=0.005)
    assert metrics["max_loading_percent"] <= 100


def mixed(seed):
    rng = np.random.default_rng(seed)
    resources = {
        "cars": cars(stays(seed, 5), discharge=int(rng.choice([0, 10]))),
        "pumps": {"type": "heat_pumps", "count": 3, "steered_by": ["spot", "tso", "weather", "dso"]},
        "bank": {"type": "batteries", "count": 2},
    }
    levels = {"0 h": "0 EUR/kWh", "3 h": f"{rng.choice([-0.15, 0.15])} EUR/kWh", "4 h": 0}
    others = {"spot": spot(rng.uniform(0.02, 0.3, 12)), "tso": {"type": "steps", "levels": levels}}
    source = street(resources, "optimum", rng.choice([22, 35, 60]), **others)
    source["components"]["weather"] = {"type": "random_walk", "step": "1 h", "mean": "0 degC", "deviation": "4 degC"}
    return source | {"seed": seed}


@pytest.mark.parametrize(
    ("seed", "others"),
    [(1, ["envelopes", "sensitivity_price", "dimming"]), (2, ["flexibility_market", "sensitivity_price", "none"])],
)
def test_no_scheme_beats_it_on_limits_then_energy_served_then_cost_and_every_account_sums_to_zero(seed, others):
    source = mixed(seed)
    best = run(source).metrics
    assert best["time_overloaded_s"] == 0
    for scheme in others:
        other = run(source, **{"dso.type": scheme}).metrics
        paid = other["tso_cost_eur"] + other.get("dso_cost_eur", 0)
        assert paid == pytest.approx(sum(other[f"{name}.gain_eur"] for name in ("cars", "pumps", "bank")))
        if not other["time_overloaded_s"]:
            more_kwh = 1000 * (other["total_energy_not_served_mwh"] - best["total_energy_not_served_mwh"])
            assert more_kwh > -0.01
            assert more_kwh > 0.01 or other["total_net_cost_eur"] > best["total_net_cost_eur"] - 0.01


@pytest.mark.slow
def test_it_charges_every_car_that_envelopes_do_where_its_limits_take_many_rounds_to_find():
    alone = dict.fromkeys(["tso", "weather", "pumps", "batteries", "solar"])
    crowded = alone | {"cars.count": 513, "seed": 2, "duration": "36 h", "engine": "direct"}
    for scheme in ("envelopes", "optimum"):
        metrics = cosim.run("coordination", set=crowded | {"dso.type": scheme}, out=False).metrics
        assert (metrics["departures_short"], metrics["time_overloaded_s"], metrics["time_out_of_band_s"]) == (0, 0, 0)


def test_a_plan_that_never_agrees_with_the_power_flow_is_not_given_as_the_optimum(monkeypatch):
    monkeypatch.setattr("cosim_models.dispatch.optimum._ROUNDS", 1)
    with pytest.raises(cosim.RunError, match="do not agree after 1 rounds"):
        run(street({"cars": cars(stays(0, 6, 3))}, "optimum", duration="3 h"))


def test_a_call_that_the_dso_overrules_still_counts_in_the_net_cost():
    calls = {"tso": {"type": "steps", "levels": {"0 h": "-0.15 EUR/kWh"}}}
    bank = {"type": "batteries", "count": 1, "power": 20, "capacity": 100, "lag": 0}
    result = run(street({"bank": bank}, {"type": "steps", "levels": {"0 h": "1 EUR/kWh"}}, 100, "1 h", **calls))
    assert kw(result, "bank").mean() < -1
    assert result.metrics["total_net_cost_eur"] == pytest.approx(-0.15 * kw(result, "bank").mean())


def test_with_room_to_spare_it_costs_what_the_plans_for_the_tariff_do():
    prices = spot(np.random.default_rng(0).uniform(0.1, 0.3, 6))
    source = street({"cars": cars(stays(1, 6, 6))}, "optimum", 100, "6 h", spot=prices)
    assert run(source).metrics["cars.bill_eur"] == pytest.approx(run(source, dso=None).metrics["cars.bill_eur"])


def test_it_empties_a_battery_ahead_of_the_tsos_call_and_wastes_no_energy_in_it():
    tso = {"type": "steps", "levels": {"0 h": "0 EUR/kWh", "2 h": "-1 EUR/kWh"}}
    bank = {"type": "batteries", "count": 1, "efficiency": 0.64, "power": 20}
    result = run(street({"bank": bank}, {"type": "optimum", "step": "1 h"}, 100, "3 h", tso=tso))
    assert kw(result, "bank")[8:] == pytest.approx([10 / 0.8] * 4)


def test_it_uses_a_battery_to_relieve_the_homes_own_overload_and_reports_what_is_left():
    bank = {"type": "batteries", "count": 1, "efficiency": 1, "capacity": 2}
    result = run(street({"bank": bank}, "optimum", 4, "1 h"))
    (row,) = result.table("dso.shortfalls").itertuples()
    assert (row.limit, 1000 * row.shortfall_mwh) == ("line-0", pytest.approx(1, abs=0.01))


def test_it_plans_around_devices_that_cannot_be_steered():
    table = pd.DataFrame({"arrival_h": [0.0] * 8, "departure_h": 6.0, "energy_kwh": 22.0})
    source = street({"cars": cars(table, availability=0.8)}, "optimum", 50, "6 h", spot=spot(np.linspace(0.3, 0.1, 6)))
    result = run(source)
    assert kw(result, "cars")[0] in (pytest.approx(11), pytest.approx(22), pytest.approx(33))
    assert (result.metrics["time_overloaded_s"], result.metrics["cars.departures_short"]) == (0, 0)


@pytest.mark.slow
def test_a_sweep_over_schemes_opens_with_their_league_table():
    source = street({"cars": cars(stays(0))}, "none", spot=spot(np.linspace(0.1, 0.3, 12)))
    Path("street.yaml").write_text(json.dumps(source))
    printed = cli("sweep", "street.yaml", "--vary", "dso.type=none,envelopes,optimum", "--workers", 1, "--out", "all")
    lines = printed.stdout.partition("League table")[2].partition("\n\n")[0].splitlines()
    assert [line.split()[0] for line in lines[-3:]] == ["optimum", "envelopes", "none"]
    assert max(map(len, lines)) <= 120 and "Apart from the optimum, envelopes does best" in printed.stdout
    assert f"{1000 * pd.read_csv('all/sweep.csv').total_energy_not_served_mwh[1]:.1f}" in lines[-2].split()
    page = Path("all/sweep.html").read_text("utf-8")
    assert page.partition("<h2")[2].partition("</h2>")[0].endswith("League table")
    assert cosim.open_run("all/" + pd.read_csv("all/sweep.csv").case[2]).metrics["optimum_rounds"] >= 2


def test_each_tariff_has_a_league_and_an_optimum_of_its_own():
    cases = pd.DataFrame({"dso.type": ["optimum", "none"] * 2, "spot": ["cheap", "cheap", "dear", "dear"]})
    cases = cases.assign(total_net_cost_eur=[1, 2, 10, 30], total_bill_eur=1, optimum_rounds=[1, None] * 2)
    tables = [item for item in league(cases, ["dso.type", "spot"])[1][0].items if item.kind == "table"]
    assert [table.frame["Cost over the optimum (EUR)"].tolist() for table in tables] == [[0, 1], [0, 20]]


def test_the_league_ranks_by_limits_then_service_then_cost_and_says_who_wins():
    cases = {
        "dso.type": ["brief", "stingy", "market", "envelopes", "optimum"],
        "time_overloaded_s": [10, 0, 0, 0, 0],
        "total_energy_not_served_mwh": [0, 0.002, 0, 0, 0],
        "total_net_cost_eur": [90, 95, 99.999, 103, 100],
        "dso_cost_eur": [0, 0, 40, 0, 0],
        "optimum_rounds": [None] * 4 + [2],
    }
    answer, (section, *_) = league(pd.DataFrame(cases), ["dso.type"])
    rows = section.items[0].rows()
    assert [row[0] for row in rows] == ["optimum", "market", "envelopes", "stingy", "brief"]
    assert rows[1] == ["market", "0", "0.0", "100.00", "0.00", "40.00"]
    assert answer == [
        "Apart from the optimum, market does best: it keeps the network within its limits and serves all the demand.",
        "It has a net cost of 100.00 EUR, the same as the optimum, and the DSO pays 40.00 EUR.",
        "With brief, the network exceeds a limit.",
        "With envelopes, which keeps the limits and serves as much, the DSO pays nothing, but the net cost is "
        "3.00 EUR higher.",
    ]


@pytest.mark.parametrize(
    ("cost", "first", "words"),
    [(499.9, "optimum", "about the same as the optimum"), (490, "mine", "10.00 EUR less than the optimum")],
)
def test_the_optimum_wins_a_tie_but_does_not_hide_a_scheme_that_beats_it(cost, first, words):
    cases = {"dso.type": ["mine", "optimum"], "total_net_cost_eur": [cost, 500], "optimum_rounds": [None, 1]}
    answer, (section, *_) = league(pd.DataFrame(cases), ["dso.type"])
    assert section.items[0].rows()[0][0] == first and words in answer[1]


def test_a_saving_from_serving_less_is_not_told_and_a_tie_in_cost_goes_to_the_lower_payment():
    cases = {"dso.type": ["a", "b", "optimum"], "total_net_cost_eur": [400, 400.1, 500], "dso_cost_eur": [9, 2, 0]}
    cases |= {"total_energy_not_served_mwh": [0.1, 0.1, 0], "optimum_rounds": [None, None, 1]}
    answer, _ = league(pd.DataFrame(cases), ["dso.type"])
    assert "b does best" in answer[0] and answer[1] == "It has a net cost of 400.10 EUR, and the DSO pays 2.00 EUR."


def test_the_league_claims_neither_a_loading_that_was_not_checked_nor_energy_that_its_table_rounds_away():
    cases = {"dso.type": ["a", "b"], "total_net_cost_eur": 1, "time_out_of_band_s": 0}
    answer, _ = league(pd.DataFrame(cases | {"total_energy_not_served_mwh": [0.04, 200]}), ["dso.type"])
    assert answer[0].endswith("a does best: it keeps the voltage within its limits, but leaves 40 kWh unserved.")


def test_it_plans_again_for_the_taps_that_its_plan_brings_about():
    """The first plan alone leaves cars short."""
    net = substation(0.02)
    net.trafo[["vk_percent", "vkr_percent"]] = 12.0, 5.0
    table = stays(0, 10, 3).eval("energy_kwh = 4 * energy_kwh").assign(power_kw=44)
    source = street({"cars": cars(table)}, "optimum", duration="3 h", spot=spot([0.3, 0.2, 0.1]))
    source["components"]["feeders"] |= {"network": saved(net, "taps.json"), "taps": {"band": [1.0, 1.02]}}
    source["components"]["feeders"]["min_voltage"] = 0.97
    best = run(source).metrics
    assert best["tap_operations"] > 0
    assert best["total_energy_not_served_mwh"] < 1e-6
    assert best["time_overloaded_s"] == best["time_out_of_band_s"] == 0


def test_two_streets_can_each_have_their_optimum():
    one = street({"cars": cars(stays(0, 6, 3))}, "optimum", duration="3 h")
    parts = one["components"]
    second = {"f2": parts["feeders"], "d2": {"type": "optimum", "at": "f2"}}
    two = run(one | {"components": parts | second | {"c2": parts["cars"] | {"at": "f2", "steered_by": ["d2"]}}})
    assert two.metrics["c2.consumed_mwh"] == pytest.approx(run(one).metrics["cars.consumed_mwh"], rel=1e-3)


def test_a_resource_that_is_slower_than_its_plan_is_refused():
    with pytest.raises(cosim.InputError, match=r"cars\.step: must divide 900 s"):
        run(street({"cars": cars(stays(0), step="1 h")}, "optimum"))


def test_it_goes_on_where_the_networks_own_loads_leave_no_power_flow():
    Path("day.csv").write_text("time [s],load [pu]\n0,1\n900,5000\n1800,1\n2700,1\n")
    source = street({"bank": {"type": "batteries", "count": 3}}, "optimum", duration="45 min")
    metrics = run(source, **{"feeders.profiles": "day.csv"}).metrics
    assert (metrics["failed_power_flows"], metrics["dso.time_short_s"]) == (1, 900)
