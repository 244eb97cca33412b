"""Every resource, ours and a user's, is placed, steered and paid alike."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.library.schemes.accounts.report import Accounts
from cosim.running import execution, recording
from cosim.testing import ConformanceError, check_resource
from example_networks import chain, saved
from fleets import QUICK
from pools import write_one_category
from support import assert_same_results, scenario

BOILERS = """
import numpy as np
import cosim

class Boilers(cosim.Resource):
    def setup(self):
        self.heat_mwh = np.zeros(3)

    def bounds(self, time_s):
        return cosim.Bounds(wanted_mw=np.array([0.01, 0.02, 0.03]), least_mw=0, most_mw=0.05)

    def advance(self, time_s, power_mw):
        self.heat_mwh += power_mw * self.context.step_s / 3600

    def metrics(self):
        return {"heat_mwh": self.heat_mwh.sum()}
"""
AREA = {"rating": 1000, "inertia": 5, "damping": 2, "droop": None, "governor": 1, "turbine": 1}
PRICES = {0: "0 DKK/kWh", "10 min": "1 DKK/kWh", "30 min": "-0.6 DKK/kWh", "50 min": "0 DKK/kWh"}


def resources():
    Path("boilers.py").write_text(BOILERS)
    return {
        "boilers": {"type": "boilers.py:Boilers"},
        "store": {"type": "batteries", "count": 10},
        "cars": {"type": "ev_chargers", "count": 10, "charging": "evenly", "random_delay": "5 min"},
        "pumps": {"type": "heat_pumps", "count": 10, "outdoor": 0},
        "pool": write_one_category() | {"peak": "100 kW", "steered_by": ["plan"]},
    }


def placed_at(place, only=None, **settings):
    """At the area the price is the TSO's, and on the feeder the DSO's."""
    components = {
        "grid": {"type": "lfc", "step": "5 min", "areas": {"a": AREA}},
        "price": {"type": "steps", "at": place, "levels": PRICES},
        "plan": {"type": "day_plan", "prices": [0] * 21 + [0.5, -0.5, 0]},
    }
    if place == "feeders":
        components["feeders"] = {"type": "feeders", "at": "grid[a]", "network": saved(chain([0.2, 0.1]))}
    for name, resource in resources().items():
        if name in (only or [name]):
            components[name] = resource | {"at": place, "steered_by": ["price", *resource.get("steered_by", [])]}
    return scenario(components, None, "1 h", start="2023-01-17T20:00Z", engine="direct") | settings


@cache
def on_the_direct_engine(place):
    return cosim.run(placed_at(place), out=False)


def column(run, signal):
    return run.signal(signal).iloc[:, 0].to_numpy()


@pytest.mark.parametrize(("place", "operator"), [("grid[a]", "tso"), ("feeders", "dso")])
def test_each_conserves_energy_and_is_paid_for_its_change(place, operator):
    run = on_the_direct_engine(place)
    alone = cosim.run(placed_at(place), set={"price.levels": {0: "0 DKK/kWh"}}, out=False)
    price, names, metrics = column(run, "price.value"), list(resources()), run.metrics
    for name in names:
        power_mw, change_mw = column(run, f"{name}.power_mw"), column(run, f"{name}.response_mw")
        assert change_mw == pytest.approx(power_mw - column(alone, f"{name}.power_mw"), abs=1e-12)
        assert metrics[f"{name}.consumed_mwh"] == pytest.approx(power_mw.sum() / 12)
        assert metrics[f"{name}.gain_dkk"] == pytest.approx(-1000 * price @ change_mw / 12)
        assert metrics[f"{name}.gain_dkk"] > 0
    assert metrics[f"{operator}_cost_dkk"] == pytest.approx(sum(metrics[f"{name}.gain_dkk"] for name in names))
    # Off for 20 min, and a quarter of the way from 0.06 to 0.15 MW for another 20.
    assert metrics["heat_mwh"] == pytest.approx((0.06 + 0 + 0.0825) / 3)
    assert metrics["boilers.gain_dkk"] == pytest.approx((1000 * 0.06 + 600 * 0.0225) / 3)
    change_mw = sum(column(run, f"{name}.response_mw") for name in names)
    if place == "feeders":
        drawn_mw = column(run, "feeders.total_head_mw") - column(run, "feeders.total_loss_mw") - 0.3
        assert drawn_mw == pytest.approx(sum(column(run, f"{name}.power_mw") for name in names), abs=1e-8)
        change_mw += np.roll(column(run, "feeders.exchange_mw"), 1)  # the losses, a step later
    # With no governor the area settles within a step, where its damping of 40 MW/Hz takes the change.
    assert column(run, "grid.frequency_hz")[2:] - 50 == pytest.approx(-change_mw[1:] / 40, abs=1e-9)


def test_each_gives_the_same_on_both_engines():
    assert_same_results(on_the_direct_engine("feeders"), cosim.run(placed_at("feeders", engine="mosaik"), out=False))


def test_each_goes_on_from_a_checkpoint_as_it_would_have(monkeypatch):
    Path("trip.py").write_text(
        "import cosim, pathlib\nclass Trip(cosim.Component):\n    def step(self, time_s, inputs):\n"
        "        assert time_s < 2400 or pathlib.Path('mended').exists()\n        return {}\n"
    )
    monkeypatch.setattr(execution, "SAVE_EVERY_S", 0)
    monkeypatch.setattr(execution, "_WRITING_SHARE", np.inf)
    monkeypatch.setattr(recording, "_LOOK_EVERY_S", 0)
    trip = {"trip": {"type": "trip.py:Trip"}, "grid.step": "10 min"}
    with pytest.raises(cosim.RunError):
        cosim.run(placed_at("feeders"), set=trip, out="run", report=False)
    Path("mended").touch()
    resumed = cosim.resume("run", report=False)
    assert "resumed from t = 2400 s" in str(resumed.summary["notices"])
    assert_same_results(resumed, cosim.run(placed_at("feeders"), set=trip, out=False))


@pytest.mark.slow
def test_each_gives_the_same_in_its_own_process():
    apart = cosim.run(placed_at("feeders"), set={f"{name}.process": True for name in resources()}, out=False)
    assert_same_results(apart, on_the_direct_engine("feeders"))


@pytest.mark.parametrize("place", ["grid[a]", "feeders"])
def test_the_fridges_answer_a_price_and_are_paid_only_for_that(place):
    added = {key: value for key, value in placed_at(place, ["none"])["components"].items() if key != "plan"}
    added["grid"] |= {"step": "5 s", "areas": {"a": AREA | {"rating": 1e5}}}
    added["price"]["levels"] = {0: "0 DKK/kWh", 10: "1 DKK/kWh", 30: "-1 DKK/kWh"}
    changes = QUICK | added | {"market.max_rounds": 3, "engine": "direct", "live_fleet.scale": 1e-4}
    changes |= dict.fromkeys(("trip", "all_ramp", "real_fleet", "no_fleet"))
    run = cosim.run("gb-loss", set=changes | {"live_fleet.at": place, "live_fleet.steered_by": "price"}, out=False)
    change_mw = column(run, "live_fleet.power_mw") - column(run, "live_fleet.unpriced_mw")
    assert change_mw == pytest.approx(column(run, "live_fleet.response_mw"), abs=1e-9)
    assert change_mw[:2] == pytest.approx(0, abs=1e-15) and change_mw[2] < 0 < change_mw[-1]
    assert run.metrics["live_fleet.gain_dkk"] == pytest.approx(-1000 * column(run, "price.value") @ change_mw / 720)


def test_the_same_scenario_in_euros_gives_the_same_physics():
    in_euros = placed_at("feeders", currency="EUR", exchange_rates={"DKK": "7.5 DKK/EUR"})
    in_euros["components"]["plan"]["prices"] = ["0 DKK/kWh"] * 21 + ["0.5 DKK/kWh", "-0.5 DKK/kWh", 0]
    euros, kroner = cosim.run(in_euros, out=False), on_the_direct_engine("feeders")
    assert column(euros, "feeders.total_head_mw") == pytest.approx(column(kroner, "feeders.total_head_mw"))
    assert euros.metrics["dso_cost_eur"] == pytest.approx(kroner.metrics["dso_cost_dkk"] / 7.5)


def test_the_seed_moves_the_sites():
    def sites(seed):
        components = {"feeders": {"type": "feeders"}, "store": {"type": "batteries", "count": 3, "at": "feeders"}}
        components["store"] |= {"steered_by": "price", "record": {"drawn_mw": True}}
        components["price"] = {"type": "steps", "levels": {0: "-1 DKK/kWh"}}
        run = cosim.run(scenario(components, seed=seed, engine="direct"), out=False)
        return tuple(np.flatnonzero(run.signal("store.drawn_mw").iloc[0]))

    assert len({sites(seed) for seed in (0, 1, 2, 0)}) == 3


def test_heat_pumps_need_weather_or_a_stated_temperature():
    with pytest.raises(cosim.InputError, match=r'"outdoor_c" is not wired.*set `outdoor`'):
        cosim.run(scenario({"pumps": {"type": "heat_pumps"}}), out=False)


class Heater(cosim.Resource):
    """One whole, which takes 10 MW less for each Hz that the frequency falls."""

    frequency_hz = cosim.Input("Hz", shape=())

    def bounds(self, time_s):
        return cosim.Bounds(20 + 10 * (self.inputs["frequency_hz"] - 50), 0, 40)

    def advance(self, time_s, power_mw):
        assert isinstance(power_mw, float)


def test_an_answer_to_frequency_reaches_the_grid_and_earns_no_price():
    components = {
        "grid": {"type": "lfc", "step": "1 min", "areas": {"a": AREA}},
        "load": {"type": "steps", "at": "grid[a]", "levels": {0: "5 MW"}},
        "price": {"type": "steps", "levels": {0: "0.1 DKK/kWh"}},
        "heater": {"type": Heater, "at": "grid[a]", "steered_by": "price"},
    }
    run = cosim.run(scenario(components, None, "30 min", engine="direct"), out=False)
    assert column(run, "grid.frequency_hz")[-1] == pytest.approx(50 - 5 / (40 + 10))
    assert run.metrics["tso_cost_dkk"] == 0


def on_a_street(cls, price="0 DKK/kWh", **feeders):
    components = {
        "feeders": {"type": "feeders", "step": "15 min", "network": saved(chain([0.2, 0.1])), **feeders},
        "dso": {"type": "steps", "at": "feeders", "levels": {0: price}},
        "weather": {"type": "steps", "step": "15 min", "levels": {0: "10 degC", "30 min": "0 degC"}},
        "mine": {"type": cls, "at": "feeders[1]", "steered_by": ["dso", "weather"]},
    }
    return cosim.run(scenario(components, None, "1 h", engine="direct"), out=False)


class Listening(cosim.Resource):
    def hear(self, time_s, inputs):
        self.wanted_mw = 0.01 + time_s / 90_000

    def bounds(self, time_s):
        return cosim.Bounds(self.wanted_mw, 0, 1)

    def advance(self, time_s, power_mw):
        pass


class Weathered(Listening):
    outdoor_c = cosim.Input("degC", shape=())

    def bounds(self, time_s):
        return cosim.Bounds(self.wanted_mw + (10 - self.inputs["outdoor_c"]) / 100, 0, 1)


def test_a_resource_hears_before_it_is_asked_for_its_bounds():
    run = on_a_street(Listening)
    assert column(run, "mine.power_mw") == pytest.approx([0.01, 0.02, 0.03, 0.04])
    assert "The component mine takes nothing from weather, which gives degC." in run.warnings
    assert column(on_a_street(Weathered), "mine.power_mw") == pytest.approx([0.01, 0.02, 0.13, 0.14])


def test_a_resource_may_change_the_array_of_powers_that_it_is_given():
    class InPlace(cosim.Resource):
        def setup(self):
            self.wanted_mw = np.full(2, 0.005)

        def bounds(self, time_s):
            return cosim.Bounds(self.wanted_mw, 0 * self.wanted_mw, 3 * self.wanted_mw)

        def advance(self, time_s, power_mw):
            power_mw *= 0.25

    assert column(on_a_street(InPlace), "mine.power_mw") == pytest.approx([0.01] * 4)


def test_one_price_for_the_whole_network_reaches_a_bus_in_no_cluster_and_heads_the_report():
    run = on_a_street(Listening, "1 DKK/kWh", clusters=[[2]])
    assert not column(run, "mine.power_mw").any()
    assert run.metrics["dso_cost_dkk"] == pytest.approx(25)
    assert [(line.label, line.value) for line in Accounts(run).headlines()] == [("The DSO pays", "25.00 DKK")]


def faulty(**methods):
    base = {"bounds": lambda self, time_s: cosim.Bounds(1.0, 0, 2), "advance": lambda self, time_s, power_mw: None}
    return type("Faulty", (cosim.Resource,), base | methods)


SHARED = {}


@pytest.mark.parametrize(
    ("methods", "said"),
    [
        ({"bounds": lambda self, time_s: (1, 0, 2)}, "must return cosim.Bounds"),
        ({"bounds": lambda self, time_s: cosim.Bounds(3, 0, 2)}, "least <= wanted <= most, but are 0, 3 and 2 MW"),
        ({"bounds": lambda self, time_s: cosim.Bounds(np.nan, 0, 2)}, "least <= wanted <= most"),
        ({"bounds": lambda self, time_s: cosim.Bounds(np.ones(1 + int(time_s)), 0, 2)}, "are for 1 devices"),
        ({"bounds": lambda self, time_s: cosim.Bounds(self.rng.random(), 0, 2)}, "once and twice"),
        ({"bounds": lambda self, time_s: cosim.Bounds(1, 0, np.inf)}, "must be finite"),
        ({"advance": lambda self, time_s, power_mw: power_mw}, "outputs by name or nothing, not float"),
        ({"advance": cosim.Resource.advance}, "needs bounds"),
        (
            {
                "setup": lambda self: SHARED.update(mw=1.0),
                "bounds": lambda self, time_s: cosim.Bounds(SHARED["mw"], 0, 2),
                "advance": lambda self, time_s, power_mw: SHARED.update(mw=power_mw),
            },
            "keep all state in attributes",
        ),
    ],
)
def test_the_conformance_check_names_a_broken_contract(methods, said):
    with pytest.raises(ConformanceError, match=said):
        check_resource(faulty(**methods))


def test_a_users_resource_conforms_and_keeps_the_shared_parameters_beside_its_own():
    class Sized(Heater):
        class Params(cosim.Params):
            size: float = 1.0

    check_resource(resources()["boilers"]["type"])
    check_resource(Sized, {"size": 2, "lag": "3 s", "dead_band": 0.1})
    with pytest.raises(cosim.CosimError, match='parameter "lag", which every resource has'):
        faulty(Params=type("Params", (cosim.Params,), {"__annotations__": {"lag": float}}))
