"""Dimming and envelopes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
import cosim.testing
from example_networks import chain, saved
from oracles.charging import most_delivered_kwh
from streets import HOMES_KW, cars, kw, run, spot, stays, street

SUN = {"type": "steps", "levels": {0: "1000 W/m^2"}}


def together(count, hours=4.0, energy_kwh=40.0, **columns):
    return cars(
        pd.DataFrame({"arrival_h": [1.0] * count, "departure_h": 1 + hours, "energy_kwh": energy_kwh, **columns})
    )


@pytest.mark.parametrize(("sharing", "seed"), [("proportional", 0), ("most_energy", 1), ("proportional", 2)])
def test_envelopes_hold_a_weak_street_and_deliver_nearly_all_that_can_be(sharing, seed):
    table = stays(seed)
    result = run(street({"cars": cars(table)}, {"type": "envelopes", "sharing": sharing}))
    most_kwh = most_delivered_kwh(table, 30 - HOMES_KW, 12)
    assert most_kwh < table.energy_kwh.sum()
    assert result.metrics["max_loading_percent"] <= 100
    assert 1000 * result.metrics["cars.consumed_mwh"] >= 0.95 * most_kwh
    assert result.metrics["cars.energy_not_served_mwh"] == pytest.approx(result.metrics["cars.charge_shortfall_mwh"])


def test_envelopes_hold_when_the_tso_calls_for_all_that_batteries_can_draw_and_give():
    tso = {"type": "steps", "levels": {"0 h": "0 EUR/kWh", "1 h": "-1 EUR/kWh", "2 h": "1 EUR/kWh"}}
    bank = {"type": "batteries", "count": 30, "capacity": 100, "lag": 0}
    result = run(street({"bank": bank}, "envelopes", duration="3 h", tso=tso))
    assert kw(result, "bank")[4:] == pytest.approx([24] * 4 + [-36] * 4, abs=0.2)
    assert result.metrics["max_loading_percent"] <= 100


def test_an_export_limit_curtails_solar_to_the_rating_and_reports_it():
    solar = {"type": "solar", "count": 6, "performance": 1, "steered_by": ["sun", "dso"]}
    result = run(street({"solar": solar}, "envelopes", duration="1 h", sun=SUN))
    assert 1000 * result.metrics["total_curtailed_mwh"] == pytest.approx(60 - 36, abs=0.2)


def test_the_most_energy_takes_from_the_far_site_where_proportional_takes_from_both():
    source = street({"cars": together(2, site=[1, 3], power_kw=1500, energy_kwh=6000)}, "envelopes", 9000, "2 h")
    shares = {}
    for sharing in ("proportional", "most_energy"):
        result = run(source, **{"dso.sharing": sharing})
        assert result.metrics["min_voltage_pu"] == pytest.approx(0.95, abs=5e-4)
        shares[sharing] = (result.table("cars.sites").energy_mwh / 1.5).tolist(), result.metrics["fairness"]
    (near, far), fairness = shares["proportional"]
    assert (near, fairness) == pytest.approx((far, 1))
    assert shares["most_energy"][0][0] > 0.99
    assert sum(shares["most_energy"][0]) > near + far


def test_a_site_that_hears_nothing_holds_its_limit_and_then_falls_back():
    source = street({"cars": together(3, site=[1, 2, 3])}, {"type": "envelopes", "fallback_import": 2}, duration="5 h")
    power_kw = kw(run(source, **{"cars.steered_by.dso.outages": [["2 h", "4 h"]]}), "cars")
    assert power_kw[4:] == pytest.approx([24] * 6 + [6] * 6 + [24] * 4, abs=0.2)


def test_the_fallback_is_no_fault_of_a_resource_in_its_conformance_check():
    cosim.testing.check_in_scenario(street({"cars": together(4)}, "envelopes", duration="2 h"), "cars")


def test_a_car_that_a_late_command_does_not_name_is_under_the_fallback():
    source = street({"cars": together(3, site=[1, 2, 3])}, "envelopes", duration="3 h")
    power_kw = kw(run(source, **{"cars.steered_by.dso.delay": "30 min"}), "cars")
    assert power_kw[4:8] == pytest.approx([12.6, 12.6, 24, 24], abs=0.2)


def test_a_delay_under_half_of_a_long_step_counts_as_none_and_the_optimum_has_no_delay_at_all():
    source = street({"cars": together(3, site=[1, 2, 3])}, "flexibility_market", duration="90 min")
    for scheme, messages in (("flexibility_market", {"delay": 1, "jitter": 5}), ("optimum", {"delay": 900, "loss": 1})):
        late = run(source, **{"dso.type": scheme, "cars.steered_by.dso": messages})
        assert kw(late, "cars").tolist() == kw(run(source, **{"dso.type": scheme}), "cars").tolist()
    assert run(source, **{"cars.steered_by.dso.delay": "8 min"}).metrics["time_overloaded_s"] > 0
    written = run(source, **{"links.own": {"from": "dso.cars_command", "to": "cars.dso_command", "delay": 1}})
    assert any("a delay of 1 s acts as 15 min" in warning for warning in written.warnings)


def test_under_a_recorded_frequency_the_feeders_exchange_holds_their_devices_power():
    source = street({"cars": together(1)}, duration="2 h", rating_kw=100)
    source["components"]["hz"] = {"type": "steps", "levels": {0: "50 Hz"}}
    assert run(source, **{"feeders.at": "hz"}).metrics["peak_exchange_mw"] == pytest.approx(0.011, rel=0.01)


def test_a_late_view_of_the_network_lets_a_rise_in_its_load_overload_it():
    pd.DataFrame({"time_s": [0, 7200, 14400], "load": [1, 2, 2]}).to_csv("homes.csv", index=False)
    source = street({"cars": together(4)}, "envelopes", duration="3 h")
    source["components"]["feeders"]["profiles"] = "homes.csv"
    assert run(source).metrics["time_overloaded_s"] == 0
    assert run(source, **{"dso.at": {"place": "feeders", "delay": "30 min"}}).metrics["time_overloaded_s"] == 1800


def test_dimming_never_goes_under_the_floor_and_names_the_branch_and_the_shortfall():
    result = run(street({"cars": together(10)}, {"type": "dimming", "reaction": 0}, duration="3 h"))
    assert kw(result, "cars")[4:] == pytest.approx([42] * 8)
    (row,) = result.table("dso.shortfalls").itertuples()
    assert (row.limit, row.time_s) == ("line-0", 7200)
    assert 1000 * row.shortfall_mw == pytest.approx(42 + HOMES_KW - 30, abs=0.2)
    assert any("line-0" in warning and "18" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(2))
def test_no_car_is_dimmed_under_its_floor_in_a_random_street(seed):
    table = stays(seed, hours=6)
    result = run(street({"cars": cars(table)}, "dimming", 7, "6 h"))
    at_the_floor_kwh = np.minimum(table.energy_kwh, 4.2 * (table.departure_h - table.arrival_h)).sum()
    assert 1000 * result.metrics["cars.consumed_mwh"] >= at_the_floor_kwh - 1e-6
    assert result.metrics["dso.time_ordered_s"] > 0


def test_dimming_acts_after_its_reaction_time_releases_gradually_and_tells_how_long_and_how_deeply():
    table = pd.DataFrame({"arrival_h": 1.0, "departure_h": [2.0, 2.0, 2.0, 9.0], "energy_kwh": [11, 11, 11, 80]})
    dso = {"type": "dimming", "reaction": "15 min", "release": "1 h"}
    result = run(street({"cars": cars(table.assign(site=[1, 1, 1, 3]))}, dso, duration="4 h"))
    level = (24 / 4 - 4.2) / 6.8
    released = [4.2 + 6.8 * min(level + quarter / 4, 1) for quarter in range(4)]
    assert kw(result, "cars")[4:12] == pytest.approx([44, 24, 24, 24, *released], abs=0.1)
    dimmed = result.table("dso.orders").set_index("site")
    assert dimmed.time_ordered_s.to_dict() == {"0-load-2": 6 * 900, "0-load-0": 3 * 900}
    assert dimmed.deepest_percent.tolist() == pytest.approx([100 * 5 / 11] * 2, abs=0.3)


@pytest.mark.parametrize(("count", "floor_kw"), [(1, 4.2), (2, 7.56), (3, 10.5), (10, 4.2 + 9 * 0.45 * 4.2)])
def test_a_home_with_energy_management_keeps_one_floor_for_its_devices(count, floor_kw):
    dso = {"type": "dimming", "reaction": 0, "energy_management": True}
    assert kw(run(street({"cars": together(count, site=1)}, dso, 7, "90 min")), "cars")[-1] == pytest.approx(floor_kw)


def test_a_heat_pump_of_over_11_kw_keeps_40_percent():
    pump = {"type": "heat_pumps", "count": 1, "heat": 70, "heat_loss": 9, "spread": 0, "outdoor": 7}
    power_kw = kw(run(street({"pump": pump}, {"type": "dimming", "reaction": 0}, 7, "2 h")), "pump")
    assert power_kw[-1] == pytest.approx(0.4 * 70 / 3.5)


def test_only_the_feeder_that_is_overloaded_is_limited():
    table = pd.DataFrame(
        {"arrival_h": 0.0, "departure_h": 4.0, "energy_kwh": 44.0, "site": ["0-load-0"] * 4 + ["1-load-0"]}
    )
    result = run(street({"cars": cars(table)}, "envelopes", duration="1 h"), **{"feeders.copies": 2})
    assert 1000 * result.table("cars.sites").energy_mwh.to_numpy() == pytest.approx([24, 11], abs=0.1)


def test_a_load_for_which_there_is_no_power_flow_is_brought_within_the_limits():
    result = run(street({"cars": together(1, power_kw=50000, energy_kwh=1e5, site=3)}, "envelopes", 9000, "2 h"))
    assert result.metrics["failed_power_flows"] == 0
    assert result.metrics["min_voltage_pu"] == pytest.approx(0.95, abs=5e-4)


def test_a_scheme_that_is_at_no_network_or_steers_nothing_is_refused():
    source = street({"cars": together(1)}, "envelopes")
    with pytest.raises(cosim.InputError, match="must be `at` one"):
        run(source, **{"dso.at": None})
    with pytest.raises(cosim.InputError, match="steers nothing"):
        run(source, **{"cars.steered_by": []})


@pytest.mark.parametrize("scheme", ["envelopes", "optimum"])
def test_a_limit_that_no_device_can_relieve_does_not_hide_its_neighbour(scheme):
    source = street({"cars": together(4) | {"at": "feeders[1]"}}, scheme, duration="90 min")
    net = chain([HOMES_KW / 3000] * 3)
    net.line["max_i_ka"] = np.array([30, 1, 1000]) / 1000 / (10 * 3**0.5)
    result = run(source, **{"feeders.network": saved(net)})
    assert kw(result, "cars").max() == pytest.approx(30 - HOMES_KW, abs=0.2)
    assert result.table("dso.shortfalls").limit.tolist() == ["line-1"]


FIXED, Q_OF_V = {"power_factor": 0.9}, {"q_of_v": [0.9, 0.95, 1.0, 1.001]}


@pytest.mark.parametrize(
    ("scheme", "reactive"),
    [("envelopes", Q_OF_V), ("flexibility_market", FIXED), ("optimum", FIXED), ("optimum", Q_OF_V)],
)
def test_a_limit_holds_with_the_reactive_power_of_curtailed_solar(scheme, reactive):
    solar = {"type": "solar", "count": 6 if "q_of_v" in reactive else 20, "reactive": reactive}
    source = street({"solar": solar}, scheme, duration="1 h", sun=SUN, spot=spot([0.1, 0.1]))
    result = run(source)
    assert 99 < result.signal("feeders.max_loading_percent").iloc[-1, 0] <= result.metrics["max_loading_percent"] <= 100


def test_an_import_limit_does_not_count_on_solar_that_the_export_limit_curtails():
    solar = {"type": "solar", "count": 30, "steered_by": ["sun", "dso"]}
    bank = {"type": "batteries", "count": 30, "steered_by": ["dso"]}
    source = street({"solar": solar, "bank": bank}, {"type": "envelopes", "sharing": "most_energy"}, 30, "1 h", sun=SUN)
    assert run(source).metrics["max_loading_percent"] <= 100


def test_a_limit_holds_where_a_load_on_one_phase_relieves_another():
    pytest.importorskip("opendssdirect")
    line = "r1=0.3 x1=0.08 r0=1.2 x0=0.3 length=0.3 units=km normamps=200"
    homes = "".join(f"new load.h{phase} bus1=end.{phase} phases=1 kv=0.23 kw=2\n" for phase in (1, 2, 3))
    Path("phases.dss").write_text(
        f"new circuit.a basekv=0.4 pu=1\nnew line.a bus1=sourcebus bus2=end {line}\n{homes}"
        "set voltagebases=[0.4]\ncalcvoltagebases\n"
    )
    source = street({"cars": cars(stays(1, 9))}, "none", duration="8 h")
    source["components"]["feeders"]["network"] = "phases.dss"
    assert run(source, dso=None).metrics["min_voltage_pu"] < 0.93
    for scheme in ("envelopes", "optimum"):
        assert run(source, **{"dso.type": scheme}).metrics["time_out_of_band_s"] == 0, scheme


def test_a_scheme_counts_what_came_of_its_commands_and_a_resource_says_for_how_long_it_lacked_them():
    source = street({"cars": together(4, energy_kwh=44)}, {"type": "dimming", "reaction": 0}, duration="4 h")
    assert not any("latest command" in notice for notice in run(source).summary["notices"])
    lost = run(source, **{"cars.steered_by.dso.outages": [["1 h", "2 h"]]})
    assert any("command of dso had not arrived for 25% of the run" in notice for notice in lost.summary["notices"])
    assert lost.metrics["dso.time_ordered_s"] == 3 * 3600
    assert 1000 * lost.metrics["dso.cut_mwh"] == pytest.approx(2 * (44 - 24), abs=0.2)


@pytest.mark.parametrize("others", ["cars", "more"])
def test_a_limit_that_another_scheme_meets_is_no_shortfall(others):
    """Dimming alone would leave the cars 10 x 4.2 kW."""
    source = street({"cars": together(10), "more": together(10)}, "dimming", 60, "2 h")
    source["components"]["dso"]["reaction"] = 0
    source["components"]["second"] = {"type": "envelopes", "at": "feeders"}
    changes = {"more.steered_by": ["second"]} if others == "more" else {"more.steered_by": ["dso", "second"]}
    changes["cars.steered_by"] = ["dso"] if others == "more" else ["dso", "second"]
    result = run(source, **changes)
    assert result.metrics["max_loading_percent"] <= 100
    assert result.metrics["dso.time_short_s"] == result.metrics["second.time_short_s"] == 0


@pytest.mark.parametrize("sender", ["tso", "local"])
def test_envelopes_allow_at_once_for_the_answer_of_the_networks_own_loads_to_a_price(sender):
    price = {"type": "steps", "levels": {"0 h": "0 EUR/kWh", "90 min": "-1 EUR/kWh"}}
    source = street({"cars": together(4)}, "envelopes", duration="2 h")
    source["components"][sender] = price | ({"at": "feeders"} if sender == "local" else {})
    source["components"]["feeders"] |= {"response": {"willingness": 0.5, "lag": "15 min"}, "steered_by": [sender]}
    mean_push = 1 - np.exp([0, -1]) * (1 - np.exp(-1))
    assert kw(run(source), "cars")[5:] == pytest.approx(30 - HOMES_KW * (1 + 0.5 * np.append(0, mean_push)), abs=0.1)


def test_cars_under_a_tariff_plan_for_the_limit_that_they_were_last_given():
    """The street has room for 24 kW, so the last two hours, which are the cheapest, give them only half."""
    prices = spot([0.4, 0.4, 0.3, 0.2, 0.2, 0.1, 0.1])
    metrics = run(street({"cars": together(4, 6, 22)}, "envelopes", duration="7 h", spot=prices)).metrics
    assert metrics["cars.departures_short"] == 0
    assert metrics["cars.bill_eur"] == pytest.approx(48 * 0.1 + 40 * 0.2, rel=0.01)


def test_cars_that_wait_for_the_cheap_hours_are_not_hurried_by_one_that_takes_all_the_room():
    """The first needs 24 kW at once. Three cheap hours hold what the others need, even at half their power."""
    table = {"arrival_h": [0, 0, 0, 0], "departure_h": [2, 7, 7, 7], "energy_kwh": [46, 11, 11, 11]}
    waiting = cars(pd.DataFrame(table | {"power_kw": [24, 8, 8, 8]}))
    metrics = run(street({"cars": waiting}, "envelopes", duration="7 h", spot=spot([0.4] * 4 + [0.1] * 3))).metrics
    assert metrics["cars.departures_short"] == 0
    assert metrics["cars.bill_eur"] == pytest.approx(46 * 0.4 + 33 * 0.1)


def weak_end(near, far, dso):
    """Site 1 moves the voltage of site 2 by a fiftieth of what that does itself. Gives the kW at both."""
    net = chain([1e-6, 1e-6])
    net.line["length_km"], net.line["x_ohm_per_km"], net.line["max_i_ka"] = [0.2, 9.8], 1e-6, [0.1, 1.0]
    source = street({"near": near | {"at": "feeders[1]"}, "far": far | {"at": "feeders[2]"}}, dso, duration="15 min")
    source["components"]["feeders"]["network"] = saved(net)
    result = run(source)
    assert result.metrics["time_out_of_band_s"] == result.metrics["time_overloaded_s"] == 0
    return kw(result, "near")[0], kw(result, "far")[0]


def wanting(wanted_mw, most_mw):
    class Load(cosim.Resource):
        def bounds(self, time_s):
            return cosim.Bounds(wanted_mw, 0.0, most_mw)

        def advance(self, time_s, power_mw):
            pass

    return {"type": Load}


def test_spare_room_at_a_strong_site_gives_way_to_what_a_weak_one_wants():
    """The band holds 0.95 x 0.05 x (10 kV)^2 / 20 ohm = 237 kW at the far end."""
    assert weak_end(wanting(0.0, 50.0), wanting(0.23, 0.23), "envelopes") == pytest.approx((0, 230))


@pytest.mark.parametrize("dso", ["envelopes", {"type": "dimming", "reaction": 0}])
def test_a_weak_site_gets_the_room_that_another_limit_leaves_it(dso):
    """The first line carries 1,732 kW. All that the near site wants would take the far one out of band by itself."""
    near_kw, far_kw = weak_end(wanting(20.0, 20.0), wanting(0.3, 0.3), dso)
    assert near_kw + far_kw == pytest.approx(1732, rel=0.02) and near_kw / 20_000 == pytest.approx(
        far_kw / 300, rel=0.2
    )
