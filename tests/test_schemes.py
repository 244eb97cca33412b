"""A user's scheme and a user's resource, and every scheme with every kind of resource and network."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import cosim
from cosim.testing import ConformanceError, check_scheme
from example_circuits import village
from example_networks import chain, saved, substation
from streets import cars, kw, run, spot, stays, street
from support import assert_same_results, scenario

SCHEMES = ["dimming", "envelopes", "flexibility_market", "optimum"]


class Boilers(cosim.Resource):
    """Ten tanks of 6 kWh, half full, that each lose 1 kW behind heaters of 6 kW."""

    def setup(self):
        self.stored_mwh = np.full(10, 0.003)

    def bounds(self, time_s):
        hours = self.context.step_s / 3600
        most_mw = np.minimum(0.001 + (0.006 - self.stored_mwh) / hours, 0.006)
        self.last = np.maximum(0.001 - self.stored_mwh / hours, 0), most_mw
        return cosim.Bounds(0.001, *self.last)

    def advance(self, time_s, power_mw):
        self.stored_mwh += (power_mw - 0.001) * self.context.step_s / 3600
        assert (self.stored_mwh > -1e-12).all()
        assert (self.stored_mwh < 0.006 + 1e-12).all()


def sending(**fields):
    return type("Mine", (cosim.Scheme,), {"command": lambda self, time_s, offers: cosim.Command(**fields)})


@pytest.mark.parametrize(
    ("fields", "power_kw", "paid"),
    [
        ({"price": 1.0}, 0, 10.0),
        ({"most_mw": 0.0004, "pay": 0.5}, 4, 3.0),
        ({"least_mw": 0.002}, 20, 0.0),
        ({"setpoint_mw": 0.003, "pay": 0.1}, 30, 2.0),
        ({"change_mw": -1.0, "pay": 0.1}, 0, 1.0),
        ({"setpoint_mw": 0.003, "most_mw": 0.002, "pay": 0.1}, 20, 1.0),
        ({"setpoint_mw": np.nan}, 10, 0.0),
    ],
)
def test_a_users_scheme_sends_a_price_a_limit_or_a_set_point_and_is_settled(fields, power_kw, paid):
    result = run(street({"boilers": {"type": Boilers}}, {"type": sending(**fields)}, 100, "1 h"))
    assert kw(result, "boilers") == pytest.approx([power_kw] * 4)
    assert (result.metrics["dso_cost_eur"], result.metrics["boilers.gain_eur"]) == pytest.approx((paid, paid))


def test_a_scheme_at_no_network_is_the_tsos_and_the_dsos_limit_cuts_what_it_pays_for():
    source = street(
        {"boilers": {"type": Boilers}},
        {"type": sending(most_mw=0.002)},
        100,
        "1 h",
        tso={"type": sending(setpoint_mw=0.003, pay=0.1)},
    )
    assert run(source).metrics["tso_cost_eur"] == pytest.approx(1.0)


def test_no_limit_takes_a_resource_under_its_bounds_unless_it_states_a_floor():
    result = run(street({"boilers": {"type": Boilers}}, {"type": sending(most_mw=0.0)}, 100, "5 h"))
    assert kw(result, "boilers") == pytest.approx([0] * 12 + [10] * 8)


def test_a_resource_with_only_bounds_is_planned_for_its_least_bill():
    source = street({"boilers": {"type": Boilers}}, None, 100, "6 h", spot=spot([0.3, 0.3, 0.1, 0.3, 0.3, 0.2]))
    assert run(source).metrics["boilers.bill_eur"] == pytest.approx(10 * (6 * 0.1 + 0 * 0.3 + 0 * 0.2))


def test_each_scheme_holds_a_users_resource_within_the_limits():
    source = street({"boilers": {"type": Boilers}}, "none", 50, "6 h", spot=spot([0.3, 0.3, 0.1, 0.3, 0.3, 0.2]))
    assert run(source, dso=None).metrics["max_loading_percent"] > 130
    for scheme in SCHEMES:
        dimming = {"dso.reaction": 0} if scheme == "dimming" else {}
        assert run(source, **{"dso.type": scheme}, **dimming).metrics["max_loading_percent"] <= 100, scheme


def test_each_scheme_moves_a_resource_that_is_one_whole():
    whole = {"type": "households", "count": 100, "spread": 0}
    source = street({"whole": whole}, "none", 100, "1 h") | {"start": "2023-01-17T18:00Z"}
    peak = run(source, dso=None).metrics["max_loading_percent"]
    for scheme in SCHEMES[1:]:
        metrics = run(source, **{"dso.type": scheme, "feeders.max_loading": 0.98 * peak}).metrics
        assert 0.97 * peak < metrics["max_loading_percent"] <= 0.98 * peak, scheme


def with_a_generator():
    net = chain([0.002] * 3)
    pp.create_gen(net, 1, 0.0, 1.0)
    net.line["max_i_ka"] = [1.0, 0.002, 1.0]
    return {"network": saved(net, "gen.json")}


def unbalanced():
    pytest.importorskip("power_grid_model")
    net = substation(
        0.3,
        vector_group="Dyn",
        vk0_percent=6.0,
        vkr0_percent=1.0,
        mag0_percent=100,
        mag0_rx=0,
        si0_hv_partial=0.9,
        shift_degree=150,
    )
    net.ext_grid[["s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"]] = 1000, 0.1, 1, 0.1
    net.line[["r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"]] = 0.4, 0.16, 0
    pp.create_asymmetric_load(net, 2, p_a_mw=0.01)
    return {"network": saved(net, "phases.json"), "min_voltage": 0.8}


def opendss():
    pytest.importorskip("opendssdirect")
    return {"network": village(), "min_voltage": 0.8, "max_voltage": 1.2}


@pytest.mark.parametrize(
    ("network", "size_kw", "schemes"),
    [
        (with_a_generator, 11, ["envelopes", "flexibility_market", "optimum"]),
        (unbalanced, 22, ["envelopes", "optimum"]),
        (opendss, 400, ["dimming", "flexibility_market"]),  # test_limits.py has the other two
    ],
)
def test_schemes_hold_each_kind_of_network(network, size_kw, schemes):
    table = pd.DataFrame({"arrival_h": [0.0] * 9, "departure_h": 6.0, "energy_kwh": size_kw / 2, "power_kw": size_kw})
    source = street({"cars": cars(table)}, "none", duration="30 min")
    source["components"]["feeders"] |= network()
    for scheme in schemes:
        dimming = {"dso.reaction": 0, "dso.floor": 0} if scheme == "dimming" else {}
        result = run(source, **{"dso.type": scheme}, **dimming)
        assert (0 if scheme == "optimum" else 99) < result.metrics["max_loading_percent"] <= 100.5, scheme
        assert result.metrics["cars.peak_power_mw"] < 0.9 * 9 * size_kw / 1000, scheme


@pytest.mark.parametrize("scheme", SCHEMES)
def test_both_engines_and_a_resumed_run_agree_over_links_that_are_late_and_lossy(scheme):
    source = street({"cars": cars(stays(0, 6, 3))}, scheme, 30, "2 h", spot=spot([0.3, 0.1, 0.2, 0.1], "30min"))
    source["components"]["cars"]["steered_by"] = {"spot": {"loss": 0.3}, "dso": {"delay": "10 min", "loss": 0.3}}
    direct = run(source)
    assert_same_results(direct, run(source, engine="mosaik"))
    with cosim.Simulation(source) as simulation:
        for _ in range(4):
            simulation.step()
        snapshot = simulation.snapshot()
        simulation.step()
        simulation.restore(snapshot)
        while not simulation.done:
            simulation.step()
        assert_same_results(direct, simulation.result())


@pytest.mark.peers
def test_a_scheme_and_its_resource_can_each_be_another_process():
    source = street({"cars": cars(stays(0, 6, 4))}, "envelopes", 20, "4 h")
    assert_same_results(run(source), run(source, **{"dso.process": True, "cars.process": True}))


def test_a_scheme_sets_the_reactive_power_of_inverters_within_their_rating():
    source = street(
        {"bank": {"type": "batteries", "count": 1, "power": 1000, "at": "feeders[3]"}},
        {"type": sending(reactive_mvar=-9)},
        9000,
        "15 min",
    )
    net = chain([0.002] * 3)
    pp.create_load(net, 3, 0, -0.44)
    pp.runpp(net, numba=False)
    assert run(source).metrics["max_voltage_pu"] == pytest.approx(net.res_bus.vm_pu.max(), abs=1e-6)


def test_a_share_of_the_devices_is_unavailable_by_chance():
    bank = {"type": "batteries", "count": 2000, "availability": 0.7, "lag": 0, "steered_by": ["tso"]}
    result = run(scenario({"tso": {"type": sending(setpoint_mw=0.005)}, "bank": bank}))
    assert result.metrics["peak_power_mw"] == pytest.approx(7, abs=4 * 0.005 * (2000 * 0.21) ** 0.5)


class Moody(cosim.Scheme):
    def command(self, time_s, offers):
        return cosim.Command(most_mw=np.random.default_rng().random() / 100)


class Meddling(cosim.Scheme):
    def command(self, time_s, offers):
        offers.wanted_mw[:] = 0


class Greedy(cosim.Scheme):
    def command(self, time_s, offers):
        return cosim.Command(most_mw=offers.most_mw.max())


@pytest.mark.parametrize(
    ("scheme", "said"),
    [
        (Moody, "same seed"),
        (Meddling, "read-only"),
        (Greedy, "no device in a step"),
        (sending(most_mw=[1, 2]), "offers have"),
        (sending(for_tso=2), "is a share"),
        (Boilers, "not a subclass"),
    ],
)
def test_the_conformance_check_names_the_fault(scheme, said):
    with pytest.raises(ConformanceError, match=said):
        check_scheme(scheme)
