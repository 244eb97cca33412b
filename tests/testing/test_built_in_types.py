"""Every built-in type passes the conformance check. A new type fails here until it has a case."""

from pathlib import Path

import numpy as np
import pytest

from cosim.scenario.catalogue import builtin_types
from cosim.scenario.load import load_scenario
from cosim.testing import check_component, check_in_scenario, check_scheme
from external import rig

SMALL_AS4 = {"duration": "3 s", "feeders.copies": 2}
SMALL_GAME = {"duration": "6 s", "fleet.temperatures": 12, "fleet.time_step": "60 s", "market.max_rounds": 2}
SMALL_SERVICES = {"duration": "1 min", "devices.samples": 50, "aggregator.compare": False, "aggregator.call": None}
SMALL_STAGES = {"duration": "10 min", "devices.count": 10, "aggregator.compare": False}
SMALL_STAGES |= {"aggregator.simulated_days": 1, "aggregator.begin": "0 h", "aggregator.end": "2 h"}
EARLY_OUTAGE = {"duration": "30 min", "backbone.events": [{"at": "15 min", "open": "line-3"}]}

# A scenario, its overrides, and the components to check there (all of them if none).
IN_SCENARIOS = [
    ("as4", SMALL_AS4, []),
    (
        "as4",
        SMALL_AS4 | {"tso_price.type": "pi_price", "dso_price.type": "sensitivity_price", "agc.type": "integral"},
        ["tso_price", "dso_price", "agc"],
    ),
    ("as4", {"duration": "3 s", "feeders": None, "dso_price": None, "tso_price.type": "inverse_price"}, ["tso_price"]),
    ("balancing-day", {"duration": "12 min", "grid.step": "1 min"}, ["tso", "schedules"]),
    ("gb-loss", SMALL_GAME | {"all_ramp": None, "no_fleet": None}, []),
    ("multi-service", SMALL_SERVICES, []),
    ("redispatch", EARLY_OUTAGE, ["backbone", "north", "plants", "tso"]),
    ("three-stage", SMALL_STAGES, []),
]
SCHEMES = ["none", "dimming", "envelopes", "flexibility_market", "optimum"]


def series():
    Path("load.csv").write_text("time_s,load_mw\n0,1\n10,2\n20,3\n")
    return {"file": "load.csv", "step": 1}


def keras_price():
    keras = pytest.importorskip("keras")
    model = keras.Sequential([keras.Input((1,)), keras.layers.Dense(1, use_bias=False)])
    model.set_weights([np.array([[-0.5]])])
    model.save("my.keras")
    return {"model": "my.keras"}


ALONE = {
    "power_system": lambda: {"areas": {"a": {"kinetic_energy": "200 GW s"}}, "events": [{"at": 0.15, "loss": 100}]},
    "random_walk": lambda: {"deviation": "5 MW"},
    "series": series,
    "solar": lambda: {"reactive": {"q_of_v": [0.93, 0.97, 1.03, 1.07]}},
    "tariff": lambda: {"time_of_use": {"00:30": 1, "02:00": 2}},
    "batteries": lambda: {"reserve": {"product": "gb-dc", "volume": "0.2 MW"}, "random_delay": 3},
    "ev_chargers": lambda: {"step": "1 h"},
    "heat_pumps": lambda: {"step": "5 min", "outdoor": 2},
    "households": lambda: {"step": "30 min", "rebound": 0.5},
    "reserve_price": lambda: {"energy": 900},
    "keras_price": keras_price,
    "mosaik": lambda: rig.simulator("Base"),
    "fmu": lambda: {"file": rig.probe_fmu(3, Path.cwd()), "inputs": {"x": "MW"}, "outputs": {"y": "MW"}},
    "helics": lambda: (
        pytest.importorskip("helics")
        and rig.federation(
            rig.free_port(), federates=1, outputs={"y": {"unit": "MW", "key": "component/x", "initial": 0}}
        )
    ),
}


@pytest.mark.parametrize(("scenario", "overrides", "names"), IN_SCENARIOS)
def test_in_a_bundled_scenario(scenario, overrides, names):
    check_in_scenario(scenario, *names, set=overrides)


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=pytest.mark.slow) if kind == "keras_price" else kind for kind in ALONE]
)
def test_on_its_own(kind):
    check_component(kind, ALONE[kind]())


@pytest.mark.parametrize("kind", SCHEMES)
def test_a_scheme(kind):
    check_scheme(kind)


def test_no_built_in_type_is_left_out():
    covered = {*ALONE, *SCHEMES}
    for scenario, overrides, names in IN_SCENARIOS:
        components = load_scenario(scenario, overrides).components
        covered |= {components[name].type.name for name in names or components}
    assert covered == set(builtin_types())
