"""The `three-stage` scenario at a twentieth of its size, with prices and network scaled so that it behaves alike."""

from dataclasses import replace
from functools import cache

from cosim.scenario.load import load_scenario
from cosim.scenario.system import build_system

SMALL = {
    "devices.count": 50,
    "day.load.peak": "400 kW",
    "day.solar": "100 kW",
    "network.parallel": 0.2,
    "aggregator.price_slope": 20 * 8.25e-5,
    "aggregator.subsidy_rate": 20 * 4.5e-4,
    **{f"aggregator.bids.dagg{k}": {"price": 0.2 * k, "slope": 0.02} for k in (1, 2, 3)},
    **{f"{name}.step": "300 s" for name in ("day", "aggregator", "devices", "network")},
}


@cache
def study_and_settings():
    planner = build_system(load_scenario("three-stage", SMALL)).components["aggregator"]
    return replace(planner.study, seed=0), planner.params
