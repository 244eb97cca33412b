"""Devices at the feeders' connections."""

import json

import numpy as np
import pandapower as pp
import pytest

import cosim
from support import scenario

_FROM_FEEDERS = {"sites": "sites", "price_dkk_per_kwh": "dso_price_dkk_per_kwh", "follows_tso": "follows_tso"}
_TO_FEEDERS = {"power_mw": "mw", "flexible_mw": "flexible_mw", "tso_mw": "tso_mw", "dso_mw": "dso_mw"}


def village(**more):
    """For an hour the TSO asks 1 MW of batteries for all their power, and the DSO for a quarter of it the other way."""
    components = {
        "tso": {"type": "steps", "levels": {0: "-1 DKK/kWh"}},
        "dso": {"type": "steps", "levels": {0: "0.6 DKK/kWh"}},
        "frequency": {"type": "steps", "levels": {0: "50 Hz", "30 min": "50.2 Hz"}},
        "bank": {"type": "batteries", "count": 2, "power": 500, "capacity": 1e4, "payback": 1e12, "lag": 0},
        "feeders": {"type": "feeders", "step": "6 min", "copies": 1, "spread": 0, "loading": 1, "day_shape": None},
    }
    components["feeders"] |= {"response": {"willingness": 0}, "connections": {"bank": {"buses": [17, 32]}}}
    links = {f"from_{end}": f"feeders.bank_{end} -> bank.{port}" for end, port in _FROM_FEEDERS.items()}
    links |= {f"to_{end}": f"bank.site_{port} -> feeders.bank_{end}" for port, end in _TO_FEEDERS.items()}
    links |= {"tso": "tso.value -> bank.price_dkk_per_kwh", "dso": "dso.value -> feeders.price_dkk_per_kwh"}
    return scenario(components | more, links | {"hz": "frequency.value -> feeders.frequency_hz"}, "1 h")


def test_the_power_flow_has_the_devices_at_their_buses():
    run = cosim.run(village(), set={"dso": None, "feeders.record.voltage_pu": True}, out=False)
    net = cosim.read_network("case33bw")
    pp.create_loads(net, [17, 32], 0.5)
    pp.runpp(net, numba=False)
    assert run.signal("feeders.voltage_pu").iloc[-1].to_numpy() == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)


# The DSO's price and its verdict reach the devices one step after the feeders have them.
@pytest.mark.parametrize(
    ("priority", "power_mw"),
    [("dso", [1] + [-0.25] * 9), ("tso", [1] * 10), ("frequency", [1] + [-0.25] * 5 + [1] * 4)],
)
def test_the_feeders_priority_says_whom_they_follow_and_who_pays(priority, power_mw):
    run = cosim.run(village(), set={"feeders.priority": priority}, out=False)
    assert run.signal("bank.power_mw").to_numpy().ravel() == pytest.approx(power_mw)
    for_tso = np.count_nonzero(np.array(power_mw) > 0)
    assert run.metrics["tso_cost_dkk"] == pytest.approx(1000 * 0.1 * for_tso)
    assert run.metrics["dso_cost_dkk"] == pytest.approx(600 * 0.025 * (10 - for_tso))


def test_the_comparison_has_what_the_tso_received_under_each_rule():
    run = cosim.run(village(comparison={"type": "priority_comparison"}), report=False)
    table = next(i for i in json.loads((run.path / "tables/comparison.report.json").read_bytes()) if "frame" in i)
    assert table["frame"]["columns"][1:] == ["No prices", "No coordination", "DSO first", "TSO first", "By frequency"]
    assert ["What the TSO received (kWh)", "0", "1,000", "-125", "1,000", "375"] in table["frame"]["data"]


def test_a_comparison_with_no_dso_says_why_there_is_none():
    run = cosim.run(village(comparison={"type": "priority_comparison"}), set={"dso": None}, out=False)
    assert "no rules to compare" in str(run.warnings)
