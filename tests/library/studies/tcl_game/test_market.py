import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.report.opening import headlines_of
from cosim_models.market.clearing import Market
from fleets import DEMAND_MW, QUICK, WIND_PU, flat_bid, one_area
from support import cli, scenario, shared

WIND = "market.areas.gb.generators.wind"


def game(name="tcl-game", **changes):
    return cosim.run(name, set=QUICK | {key.replace("__", "."): value for key, value in changes.items()}, out=False)


@pytest.fixture
def profile(tmp_path):
    def write(day="2024-03-05", **columns):
        times = pd.date_range(day, periods=48, freq="30min", tz="UTC", name="time")
        pd.DataFrame({"demand_mw": DEMAND_MW, "wind_pu": WIND_PU} | columns, times).to_csv(tmp_path / "day.csv")
        return {"market.profile": str(tmp_path / "day.csv"), "start": day}

    return write


class Inflexible(cosim.Component):
    energy_price_gbp_per_mwh = cosim.Input("GBP/MWh")
    power_mw = cosim.Output("MW")

    def step(self, time_s, inputs):
        return {"power_mw": np.full((1, 48), 800.0)}


class Tariff(cosim.Component):
    power_mw = cosim.Input("MW")
    energy_price_gbp_per_mwh = cosim.Output("GBP/MWh")
    response_price_gbp_per_mwh = cosim.Output("GBP/MWh")
    agreed = cosim.Output("1")

    def step(self, time_s, inputs):
        return {
            "energy_price_gbp_per_mwh": np.full((1, 48), 100.0),
            "response_price_gbp_per_mwh": np.zeros(48),
            "agreed": 1,
        }


def test_a_real_day_runs_from_a_file():
    changes = {"market.profile": str(shared("data/gb_2024-01.csv")), "start": "2024-01-17"}
    metrics = cosim.run("tcl-game", set=changes, out=False).metrics
    assert (metrics["baseline_cost_gbp"], metrics["system_cost_gbp"]) == pytest.approx(
        (68_663_419, 68_395_912), rel=1e-5
    )
    assert metrics["nash_gap_gbp"] <= 5e-4 * metrics["fleet_energy_bill_gbp"]


def test_nesos_own_export_gives_the_baseline_cost_of_the_tidied_file():
    embedded = "EMBEDDED_WIND_GENERATION"
    changes = {
        "market.profile": str(shared("samples/neso_demanddata_2024_jan_mar_oct.csv")),
        "market.read": {"timezone": "Europe/London", "unit": "MW"},
        "market.areas.gb.demand": ["ND", embedded, "EMBEDDED_SOLAR_GENERATION"],
        f"{WIND}.availability": embedded,
        f"{WIND}.availability_of": "EMBEDDED_WIND_CAPACITY",
    }
    run = game(start="2024-01-17", market__tolerance=0.01, **changes)
    # The tidied file rounds wind to four decimals.
    assert run.metrics["baseline_cost_gbp"] == pytest.approx(68_663_419, rel=1e-4) and not run.warnings


def test_demand_may_be_a_sum_and_availability_a_power(profile):
    columns = {"a_gw": DEMAND_MW / 4e3, "b_mw": 0.75 * DEMAND_MW, "blown_mw": 500 * WIND_PU, "built_gw": 0.5}
    changes = {"market.areas.gb.demand": ["a_gw", "b_mw"], "fleet": None}
    changes |= {f"{WIND}.availability": "blown_mw", f"{WIND}.availability_of": "built_gw"}
    run = cosim.run("tcl-game", set=profile(**columns) | changes, out=False)
    wind = run.table("market.dispatch").query("case == 'game' and generator == 'wind'")
    assert run.table("market.areas").query("case == 'game'").demand_mw.to_numpy() == pytest.approx(DEMAND_MW)
    assert (wind.output_mw + wind.curtailed_mw).to_numpy() == pytest.approx(40_000 * WIND_PU)


def test_a_loss_after_midnight_does_not_take_the_dated_days_first_half_hour(profile):
    changes = profile() | {"start": "2024-03-05 23:59:58", "duration": "10 s", "market.tolerance": 0.01}
    with pytest.raises(cosim.CosimError, match="the loss comes after midnight"):
        game("gb-loss", live_fleet=None, **changes)


def test_the_fleet_can_be_replaced(profile):
    run = cosim.run("tcl-game", set=profile() | {"fleet.type": Inflexible}, out="run")
    bid = flat_bid(one_area())
    assert run.metrics["system_cost_gbp"] == pytest.approx(Market(one_area(), bid.power_mw).clear(bid).cost_gbp)
    assert (run.metrics["nash_gap_gbp"], run.metrics["central_cost_gbp"], run.warnings) == (0, None, [])
    assert "results are left out" not in (run.path / "report.html").read_text()


def test_a_unit_given_for_the_profile_is_that_of_its_demand(profile):
    changes = {"market.read.unit": "GW", "market.areas.gb.demand": "load", "fleet": None}
    run = cosim.run("tcl-game", set=profile(load=DEMAND_MW / 1e3) | changes, out=False)
    assert run.table("market.areas").query("case == 'game'").demand_mw.to_numpy() == pytest.approx(DEMAND_MW)


def test_the_market_can_be_replaced():
    run = game(market__type=Tariff)
    assert run.metrics["baseline_device_bill_gbp"] == pytest.approx(39.39e-6 * 24 * 100, rel=0.01)
    assert not run.warnings


def test_the_market_runs_alone_and_its_default_system_is_the_bundled_one():
    alone = cosim.run(scenario({"market": {"type": "market"}}, duration="24 h"), out=False)
    bundled = cosim.run("tcl-game", set={"fleet": None}, out=False)
    assert alone.scenario["components"]["market"] == bundled.scenario["components"]["market"]
    assert alone.metrics["system_cost_gbp"] == pytest.approx(alone.metrics["baseline_cost_gbp"])


def test_the_bids_of_two_fleets_add_up():
    whole = game(market__tolerance=0.01)
    links = {
        f"links.{name}_2": {
            key: str(value).replace("fleet.", "other.") if key in ("from", "to") else value
            for key, value in link.items()
        }
        for name, link in whole.scenario["links"].items()
        if name != "population"
    }
    half = whole.scenario["components"]["fleet"] | {"count": 10e6}
    document = whole.scenario | {"components": {"fleet": half, "other": half, "market": {"type": "market"}}}
    halves = cosim.run(document, set=links | {"market.tolerance": 0.01}, out=False)
    for name in ("system_cost_gbp", "baseline_cost_gbp"):
        assert halves.metrics[name] == pytest.approx(whole.metrics[name], rel=1e-4)
    assert whole.metrics["central_cost_gbp"] < halves.metrics["central_cost_gbp"] < whole.metrics["baseline_cost_gbp"]
    assert "only the fleet linked to population" in halves.summary["notices"][0]


def test_a_fleet_listed_after_the_market_is_an_error_rather_than_a_wrong_baseline():
    document = game(market__max_rounds=1).scenario
    document["components"] = dict(reversed(document["components"].items()))
    with pytest.raises(cosim.CosimError, match="List the fleet before the market"):
        cosim.run(document, out=False)


@pytest.mark.parametrize("limit", ["market.max_rounds=3", "links.power_bid.max_rounds=4"])
def test_a_missed_tolerance_is_told_on_the_terminal_and_in_the_summary(limit):
    changes = [f"--set={key}={value}" for key, value in QUICK.items()]
    changes += ["--set", limit, "--set", "market.method=damped"]
    ended = cli("run", "tcl-game", "--out", "run", "--no-report", *changes)
    run = cosim.open_run("run")
    assert "no equilibrium after 3 rounds" in ended.stderr
    assert any("no equilibrium after 3 rounds" in warning for warning in run.warnings)
    assert run.metrics["equilibrium_reached"] is False
    assert run.metrics["nash_gap_percent"] > 0.01
    assert run.metrics["system_saving_gbp"] > 0 and "good" not in [headline.tone for headline in headlines_of(run)]


def test_demand_that_cannot_be_served_names_the_half_hour(profile):
    with pytest.raises(cosim.InputError, match=r"market.areas: in the half hour from 08:30, .* cannot be served"):
        game(**profile(demand_mw=np.where(np.arange(48) == 17, 99e3, DEMAND_MW)))


@pytest.mark.parametrize("command", ["check", "run"])
def test_demand_that_cannot_be_served_exits_2(command):
    ended = cli(command, "tcl-game", "--set", "market.areas.gb.generators.ccgt.capacity=1 MW", "--set", f"{WIND}=null")
    assert ended.returncode == 2 and "market.areas: in the half hour from" in ended.stderr


def test_a_day_that_only_an_unknown_bidders_load_makes_secure_still_runs(profile):
    # The reserve needs 18 GW of gas committed, whose least output is 3.6 GW.
    class Large(Inflexible):
        def step(self, time_s, inputs):
            return {"power_mw": np.full((1, 48), 30e3)}

    run = cosim.run("tcl-game", set=profile(demand_mw=100.0) | {"fleet.type": Large}, out=False)
    assert "only if the first bids make up" in run.summary["notices"][0]


@pytest.mark.parametrize(
    ("columns", "changes", "message"),
    [
        ({"wind_pu": 100 * WIND_PU}, {}, 'market.profile: "wind_pu" is 50 in the half hour from 00:00'),
        ({"demand_mw": -DEMAND_MW}, {}, "must not be negative"),
        ({"demand_mw": np.where(np.arange(48) == 9, np.nan, DEMAND_MW)}, {}, "market.profile: .*04:30"),
        ({"on_mw": 2, "of_mw": 0}, {f"{WIND}.availability": "on_mw", f"{WIND}.availability_of": "of_mw"}, "is inf"),
        ({}, {"market.areas.gb.demand": ["demand_mw", "demand_mw"]}, "adds up to 2"),
        ({}, {"start": "2024-03-06"}, "market.profile"),
        ({"demand_mw": 99e3}, {"fleet": None}, "market.areas: .* cannot be served"),
        ({"demand_mw": 40e3}, {"fleet.count": 2e9}, "market.areas: .* cannot be served"),
        ({"demand_mw": 100.0}, {}, "market.security: .* cannot be secured"),
        ({}, {"market.security.lost_generation": "30 GW"}, "market.security: .* cannot be secured"),
        ({}, {"market.security.lost_generation": "30 GW", "fleet": None}, "market.security: .* cannot be secured"),
        ({}, {"duration": "48 h"}, "clears one day"),
        ({}, {"start": "2024-03-31"}, "2024-03-31 has 23 hours"),
        ({}, {"start": "2024-10-27"}, "2024-10-27 has 25 hours"),
        ({}, {"market.areas.gb.demand_share": 0.9}, "adds up to 0.9"),
        ({}, {"market.areas.gb.generators.wind.availability": "sun_pu"}, "sun_pu"),
        ({}, {"market.interconnectors": {"x": {"between": ["gb", "fr"], "capacity": 1}}}, 'no area "fr"'),
        ({}, {"market.security.nadir_limit": "0.3 Hz"}, "security.settled_limit: must not exceed nadir_limit"),
    ],
)
def test_bad_input_is_refused_before_the_run(profile, columns, changes, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run("tcl-game", set=profile(**columns) | changes)


def test_a_day_that_only_a_bidder_who_generates_can_serve_still_runs(profile):
    class Generating(Inflexible):
        def step(self, time_s, inputs):
            return {"power_mw": np.full((1, 48), -60e3)}

    assert cosim.run("tcl-game", set=profile(demand_mw=99e3) | {"fleet.type": Generating}, out=False).metrics
