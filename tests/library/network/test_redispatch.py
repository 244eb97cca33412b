"""The TSO's relief of an overload, by generators, by demand and by both."""

import numpy as np
import pandapower as pp
import pytest

import cosim
from example_networks import saved_once
from joined_networks import backbone, feeder, feeders, loadings, merged, ring, solved
from shared_routes import build_each_route_once  # noqa: F401
from support import assert_same_results, scenario

COSTS = {"ext_grid-0": 20, "gen-0": 90, "gen-1": 55}


class Dial(cosim.Resource):
    """It draws nothing, and offers 5 MW either way at each site for 10 EUR/MWh."""

    def bounds(self, time_s):
        sites = len(self.ports["drawn_mw"].labels[0])
        return cosim.Bounds(0.0, -5.0 * sites, 5.0 * sites, cost=0.01)

    def advance(self, time_s, power_mw):
        pass


def tight():
    """The cheap source supplies all, and so overloads line-0."""
    net = ring()
    net.gen[["p_mw", "min_q_mvar", "max_q_mvar"]] = 0.0, -200.0, 200.0
    net.gen["vm_pu"], net.line.loc[0, "max_i_ka"] = [1.0, 1.01], 0.2
    return net


def relieved(engine="direct", tso=None, duration="15 min", **components):
    components["tso"] = {"type": "redispatch", "at": "backbone", "margin": 0.01, **(tso or {})}
    return cosim.run(scenario(components, duration=duration, currency="EUR", engine=engine), out=False)


def plants(**params):
    return {"type": "generators", "at": "backbone", "steered_by": ["tso"], "costs": COSTS, **params}


def dial(at):
    return {"type": Dial, "at": at, "steered_by": ["tso"]}


def test_redispatch_costs_what_pandapowers_opf_does():
    net, gas_mw = tight(), 20.0
    net.gen.loc[1, "max_p_mw"] = gas_mw
    for unit, cost in COSTS.items():
        pp.create_poly_cost(net, int(unit[-1]), unit[:-2], cost)
    result = relieved(backbone=backbone(net), plants=plants(costs={}))
    before = 20 * solved(net).res_ext_grid.p_mw[0]
    net.line["max_loading_percent"], net.gen["controllable"] = 100.0, True
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.1
    for bus, vm_pu in zip(net.gen.bus, net.gen.vm_pu, strict=True):  # redispatch leaves the voltages alone
        net.bus.loc[bus, ["min_vm_pu", "max_vm_pu"]] = vm_pu - 1e-6, vm_pu + 1e-6
    pp.runopp(net, numba=False, init="pf")
    ours_mw = result.signal("backbone.generator_mw").iloc[0]
    assert net.res_cost - before > 500 and 99.6 < result.metrics["max_loading_percent"] <= 100
    assert ours_mw @ np.array([*COSTS.values()]) - before == pytest.approx(net.res_cost - before, rel=0.01)
    assert result.metrics["tso.paid_eur"] == pytest.approx((net.res_cost - before) / 4, rel=0.01)
    assert result.metrics["tso_cost_eur"] == pytest.approx(result.metrics["tso.paid_eur"])
    assert ours_mw["gen-1"] <= gas_mw + 1e-9


def test_the_generators_make_up_the_change_in_losses_and_are_paid_for_it():
    net = tight()
    net.gen.loc[0, "p_mw"], net.line.loc[0, "max_i_ka"], net.line.loc[1, "max_i_ka"] = 60.0, 1.0, 0.12
    before_mw = solved(net).res_ext_grid.p_mw[0]
    result = relieved(backbone=backbone(net), plants=plants(costs={"gen-0": 30, "gen-1": 80}, energy_price=50))
    slack_mw, coal_mw, gas_mw = result.signal("backbone.generator_mw").iloc[0]
    assert slack_mw == pytest.approx(before_mw, abs=0.01) and abs(coal_mw + gas_mw - 60) > 0.05
    assert result.metrics["tso_cost_eur"] == pytest.approx((30 * (coal_mw - 60) + 80 * gas_mw) / 4)


@pytest.mark.parametrize("scheme", ["flexibility_market", "optimum"])
def test_other_schemes_keep_a_unit_within_its_limits_too(scheme):
    net = tight()
    net.gen.loc[0, ["p_mw", "max_p_mw"]] = 10.0, 12.0
    result = relieved(tso={"type": scheme}, backbone=backbone(net), plants=plants(costs={"gen-0": 30}, energy_price=20))
    assert result.signal("backbone.generator_mw")["gen-0"].iloc[0] == pytest.approx(12, abs=0.01)
    assert result.table("tso.shortfalls").limit.tolist() == ["line-0"]


def test_an_overload_after_an_outage_is_relieved_beforehand_but_not_by_a_unit_that_is_off():
    net = tight()
    net.line.loc[0, "max_i_ka"] = 0.4
    given = backbone(net, contingencies=["line-5"], events=[{"at": "15 min", "open": "gas"}])
    result = relieved(backbone=given, plants=plants(), duration="30 min")
    assert result.metrics["time_insecure_s"] == 0 and result.metrics["max_loading_percent"] < 80
    net.line.loc[5, "in_service"] = False
    for step, cheapest in enumerate(("gen-1", "gen-0")):
        generated_mw = result.signal("backbone.generator_mw").iloc[step]
        net.gen["p_mw"], net.gen["in_service"] = generated_mw.to_numpy()[1:], [True, not step]
        assert generated_mw[1:].idxmax() == cheapest and 99.6 < loadings(solved(net)).max() <= 100.001


@pytest.mark.slow
def test_demand_is_bought_behind_the_bus_that_relieves_most_on_both_engines():
    net = tight()
    net.line.loc[0, "max_i_ka"] = merged(net, (feeder(), 1), (feeder(), 5)).res_line.i_ka[0] / 1.03
    components = {"backbone": backbone(net), "south": feeders("backbone[1, 5]", copies=2), "dial": dial("south[2]")}
    direct, mosaik = (relieved(engine, duration="30 min", **components) for engine in ("direct", "mosaik"))
    assert_same_results(direct, mosaik)
    cut_mw, near = direct.signal("dial.power_mw").iloc[0, 0], feeder()
    pp.create_load(near, 2, cut_mw)
    assert -5 < cut_mw < -0.5 and 99.6 < loadings(merged(net, (near, 1), (feeder(), 5))).max() <= 100
    assert direct.metrics["tso_cost_eur"] == pytest.approx(-cut_mw * 10 / 2, rel=1e-3)


@pytest.mark.slow
def test_generators_and_demand_together_keep_the_feeders_limits_unless_those_are_ignored():
    """The TSO would rather turn up demand at the source's bus than turn down the source."""
    net, costs = tight(), {"ext_grid-0": 0, "gen-0": 90}
    components = {
        "backbone": backbone(net),
        "north": feeders("backbone[0]", min_voltage=0.8),
        "dial": dial("north[2, 3]"),
    }
    runs = {
        way: relieved(tso={"feeders": way}, plants=plants(costs=costs, energy_price=50), **components).metrics
        for way in ("ignored", "coordinated", "prequalified", "unused")
    }
    assert all(metrics["backbone.max_loading_percent"] <= 100 for metrics in runs.values())
    assert [metrics["north.max_loading_percent"] <= 100 for metrics in runs.values()] == [False, True, True, True]
    assert runs["coordinated"]["north.max_loading_percent"] > 99.5
    costs = [metrics["tso_cost_eur"] for metrics in runs.values()]
    assert costs[0] < costs[1] <= costs[2] + 0.5 and costs[2] < costs[3]


def test_demand_with_no_supply_is_not_bought_to_balance_a_generator():
    given = backbone(network=saved_once(tight), events=[{"at": 0, "open": "line-8"}])
    result = relieved(backbone=given, plants=plants(energy_price=55), dial=dial("backbone[6]"))
    assert result.metrics["max_loading_percent"] <= 100 and result.signal("dial.power_mw").iloc[0, 0] == 0


@pytest.mark.slow
def test_the_bundled_scenario_orders_the_ways_by_overload_and_cost():
    def metrics(**changes):
        return cosim.run("redispatch", set={"engine": "direct", "duration": "2 h", **changes}, out=False).metrics

    assert metrics(tso=None)["backbone.time_overloaded_s"] == 3600
    ways = [metrics(**{"tso.feeders": way}) for way in ("ignored", "coordinated", "unused")]
    assert [(way["backbone.time_overloaded_s"], way["north.time_overloaded_s"]) for way in ways] == [
        (0, 3600),
        (0, 0),
        (0, 0),
    ]
    assert ways[0]["tso_cost_eur"] < ways[1]["tso_cost_eur"] < ways[2]["tso_cost_eur"]


def test_what_cannot_be_relieved_is_reported_with_its_branch():
    result = relieved(backbone=backbone(network=saved_once(tight)), dial=dial("backbone[1]"))
    assert result.signal("dial.power_mw").iloc[0, 0] == -5
    shortfall = result.table("tso.shortfalls").iloc[0]
    assert shortfall.limit == "line-0"
    assert shortfall.shortfall_mw == pytest.approx((result.metrics["max_loading_percent"] / 100 - 1) * 3**0.5 * 22)


def test_the_dsos_schemes_work_at_a_transmission_network_and_are_then_the_tsos():
    net = tight()
    net.line.loc[0, "max_i_ka"] = solved(net).res_line.i_ka[0] / 1.03
    result = relieved(tso={"type": "flexibility_market"}, backbone=backbone(net), dial=dial("backbone[1, 3]"))
    assert 99.6 < result.metrics["max_loading_percent"] <= 100 and result.metrics["tso_cost_eur"] > 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"plants": plants(costs={"gen-5": 1})}, 'the network has no generator "gen-5"'),
        ({"plants": plants(costs={})}, "the network has no costs of its own"),
        ({"plants": plants(at="north")}, "must be `at` one"),
        ({"plants": dial("north"), "tso": {"at": "north"}}, "it relieves a transmission network"),
        ({"plants": dial("north"), "dso": {"type": "sensitivity_price", "at": "backbone"}}, "backbone does not give"),
    ],
)
def test_bad_input_is_refused(changes, words):
    with pytest.raises(cosim.InputError, match=words):
        relieved(backbone=backbone(), north=feeders("backbone[3]"), **changes)


def test_an_overload_for_which_nobody_bids_is_a_shortfall():
    idle = {"type": "batteries", "count": 1, "availability": 0, "at": "backbone[6]", "steered_by": ["tso"]}
    metrics = relieved(backbone=backbone(network=saved_once(tight)), idle=idle).metrics
    assert (metrics["tso.time_short_s"], metrics["tso.paid_eur"]) == (900, 0)
