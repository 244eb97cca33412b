"""Devices at the feeders' connections."""

from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import cosim
from cosim.library.schemes.league import league
from example_networks import chain, saved
from support import scenario

BANK = {"type": "batteries", "count": 2, "power": 500, "capacity": 1e4, "payback": 1e12, "lag": 0}
FEEDERS = {"type": "feeders", "step": "6 min"}


def village(**more):
    """For an hour the TSO asks 1 MW of batteries for all their power, and the DSO pushes by a quarter the other way."""
    components = {
        "tso": {"type": "steps", "levels": {0: "-1 DKK/kWh"}},
        "dso": {"type": "steps", "at": "feeders", "levels": {0: "0.6 DKK/kWh"}},
        "frequency": {"type": "steps", "levels": {0: "50 Hz", "30 min": "50.2 Hz"}},
        "bank": BANK | {"at": "feeders[17, 32]", "steered_by": ["tso", "dso"]},
        "feeders": FEEDERS | {"at": "frequency"},
    }
    return scenario(components | more, None, "1 h", engine="direct")


@cache
def line_to(load_mw):
    net = chain([load_mw])
    net.line["max_i_ka"] = 0.05
    return saved(net)


def one_line(tso_price=-1, device=BANK | {"power": 1000}):
    """2 + 1j ohm, rated 50 A, feed 0.2 MW and the device. The TSO's price steps after 18 min. Links are by hand."""
    components = {
        "tso": {"type": "steps", "levels": {0: "0 DKK/kWh", "18 min": f"{tso_price} DKK/kWh"}},
        "device": device,
        "feeders": FEEDERS | {"network": line_to(0.2), "connections": {"site": {"buses": [1]}}},
        "dso": {"type": "sensitivity_price", "step": "6 min"},
    }
    links = {
        "dso": "feeders <-> dso",
        "dso_hears": "tso.value -> dso.tso_price_dkk_per_kwh",
        "site": "device <-> feeders.site",
        "dso_price": "dso.price_dkk_per_kwh -> device.dso_price_dkk_per_kwh",
        "tso_price": "tso.value -> device.price_dkk_per_kwh",
    }
    return scenario(components, links, "1 h", engine="direct") | {"start": "2023-01-17T22:00+01:00"}


def loading_percent(run):
    return run.signal("feeders.overall_max_loading_percent").to_numpy().ravel()


def test_the_power_flow_has_the_devices_at_their_buses():
    run = cosim.run(village(), set={"dso": None, "feeders.record.voltage_pu": True}, out=False)
    net = cosim.read_network("case33bw")
    pp.create_loads(net, [17, 32], 0.5)
    pp.runpp(net, numba=False)
    assert run.signal("feeders.voltage_pu").iloc[-1].to_numpy() == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)


def test_the_dsos_price_keeps_a_loading_at_its_limit_with_the_least_push():
    """With the batteries' 2 MW it takes 0.7 MW off a load of 1.5 MW, in the first step too."""
    run = cosim.run(one_line(0), set={"feeders.network": line_to(1.5)}, out=False)
    current = np.sqrt(3) * 0.98 * 0.05  # MW for each kV, at the limit less its margin
    bank_mw = current * (np.sqrt(10**2 - (1 * current) ** 2) - 2 * current) - 1.5
    assert loading_percent(run) == pytest.approx(98, abs=3)  # the first step's losses are not foreseen
    assert loading_percent(run)[-1] == pytest.approx(98, abs=1e-3)
    assert run.signal("device.power_mw").iloc[-1, 0] == pytest.approx(bank_mw, abs=1e-5)
    price = run.signal("dso.price_dkk_per_kwh").iloc[-1, 0]
    assert price == pytest.approx(0.2 + 0.8 * np.sqrt(-bank_mw / 2), abs=1e-5)


@pytest.mark.parametrize("side", [1, -1])
def test_the_dso_overrules_a_tsos_price_in_the_step_in_which_it_would_overload(side):
    run = cosim.run(one_line(tso_price=-side), out=False)
    assert run.signal("device.power_mw").to_numpy() == pytest.approx(0, abs=1e-4)
    assert np.sign(run.signal("dso.price_dkk_per_kwh").to_numpy().ravel()).tolist() == [0] * 3 + [side] * 7
    assert run.warnings == []


@pytest.mark.parametrize(
    "device",
    [
        {"type": "ev_chargers", "count": 90, "arrival": "22:20", "arrival_deviation": "5 min"},
        {"type": "heat_pumps", "count": 600, "outdoor": 2},
    ],
)
def test_the_dsos_price_holds_cars_and_heat_pumps_below_the_limit(device):
    assert loading_percent(cosim.run(one_line(0, device), set={"dso": None}, out=False)).max() > 105
    assert 97 < loading_percent(cosim.run(one_line(0, device | {"lag": 0}), out=False)).max() < 100


@pytest.mark.parametrize("kind", ["batteries", "ev_chargers", "heat_pumps"])
def test_an_offer_is_what_the_devices_then_draw(kind):
    prices = np.array([0, 0, 0, -1, -1, 0, 1, 1, -1, 1])
    levels = {360 * step: f"{price} DKK/kWh" for step, price in enumerate(prices)}
    device = {"type": kind, "count": 20, "lag": 0, "record": {"offer_mw": True}}
    device |= {"arrival": "21:00", "arrival_deviation": 0, "charging": "evenly"} if kind == "ev_chargers" else {}
    device |= {"outdoor": 2} if kind == "heat_pumps" else {}
    run = cosim.run(one_line(0, device), set={"tso.levels": levels}, out=False)
    change_mw = np.diff(run.signal("device.power_mw").to_numpy().ravel())
    offered_mw = run.signal("device.offer_mw").to_numpy()[np.arange(9), 1 - prices[1:]]
    assert offered_mw == pytest.approx(change_mw, abs=1e-12) and change_mw.min() < 0 < change_mw.max()


def test_a_dso_that_does_not_hear_the_tso_is_one_step_late_and_says_so():
    run = cosim.run(one_line(), set={"links.dso_hears": None}, out=False)
    assert np.flatnonzero(loading_percent(run) > 100).tolist() == [3]
    assert "Link theirs to dso.tso_price_dkk_per_kwh" in str(run.warnings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"links.dso_price": None}, "device does not hear the DSO's price"),
        ({"links.site": None}, 'no link brings power to the connection "site"'),
        ({"device.exponent": 1}, "the price curve is not that of the feeders"),
    ],
)
def test_a_missing_link_is_said(changes, words):
    assert words in " ".join(cosim.run(one_line(), set=changes, out=False).warnings)


def test_priority_by_frequency_needs_the_frequency():
    with pytest.raises(cosim.InputError, match=r'bank: input "frequency_hz" is not wired'):
        cosim.run(village(), set={"feeders.priority": "frequency", "links.bank_frequency_hz": None}, out=False)


@cache
def village_under(priority):
    return cosim.run(village(), set={"feeders.priority": priority}, out=False)


@pytest.mark.parametrize(
    ("priority", "power_mw"), [("dso", [-0.25] * 10), ("tso", [1] * 10), ("frequency", [-0.25] * 5 + [1] * 5)]
)
def test_the_feeders_priority_says_whom_they_follow_and_who_pays(priority, power_mw):
    run = village_under(priority)
    assert run.signal("bank.power_mw").to_numpy().ravel() == pytest.approx(power_mw)
    assert run.metrics["tso_cost_dkk"] == pytest.approx(1000 * 0.1 * power_mw.count(1))
    assert run.metrics["dso_cost_dkk"] == pytest.approx(600 * 0.025 * power_mw.count(-0.25))


def test_the_league_of_the_priorities_has_what_the_tso_received():
    cases = pd.DataFrame(
        {"feeders.priority": rule, **village_under(rule).metrics} for rule in ("dso", "tso", "frequency")
    )
    assert cases.tso_moved_mwh.tolist() == pytest.approx([0, 1, 0.5])
    _, (ranking, further) = league(cases, ["feeders.priority"])
    received = further.items[0].frame.set_index("Scheme")["The TSO received (kWh)"]
    assert (ranking.title, received.to_dict()) == ("League table", {"dso": 0, "tso": 1000, "frequency": 500})


def test_a_stored_scenario_with_a_priority_comparison_runs_without_it_and_names_the_sweep():
    run = cosim.run(village(comparison={"type": "priority_comparison"}), out=False)
    assert "comparison" not in run.summary["components"]
    assert any("cosim sweep" in warning for warning in run.warnings)
