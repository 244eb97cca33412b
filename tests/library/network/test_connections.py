import copy
import pickle

import numpy as np
import pandapower as pp
import pytest

import cosim
from example_networks import chain, named, runpp, saved
from feeder_bench import EXACT, Bench
from support import scenario

THREE = EXACT | {"copies": 3}


def halved():
    net = named("case33bw")
    net.load[["p_mw", "q_mvar"]] *= 0.5
    return net


def test_power_at_chosen_buses_of_one_copy_equals_runpp_and_reaches_no_other_copy():
    bench = Bench(**THREE, connections={"cars": {"buses": [17, "5..6"], "copies": [1]}})
    outputs, net = bench.step(cars_drawn_mw=np.array([0.1, -0.2, 0.3])), halved()
    pp.create_loads(net, [17, 5, 6], [0.1, -0.2, 0.3])
    vm_pu = runpp(net).res_bus.vm_pu
    assert bench.component.ports["cars_voltage_pu"].labels == (("1-bus-17", "1-bus-5", "1-bus-6"),)
    np.testing.assert_allclose(outputs["voltage_pu"][1], vm_pu, atol=1e-7)
    np.testing.assert_allclose(outputs["cars_voltage_pu"], vm_pu[[17, 5, 6]], atol=1e-7)
    assert np.array_equal(outputs["voltage_pu"][::2], bench.rest["voltage_pu"][::2])


def test_a_total_spreads_over_the_loads_by_their_size_and_two_connections_add_up():
    bench = Bench(**THREE, connections={"cars": {}, "pumps": {}})
    outputs, net = bench.step(cars_drawn_mw=0.9, pumps_drawn_mw=0.3), halved()
    expected = runpp(net, net.load.p_mw * (1 + 0.4 / net.load.p_mw.sum()), net.load.q_mvar).res_bus.vm_pu
    np.testing.assert_allclose(outputs["voltage_pu"], [expected] * 3, atol=1e-7)


def test_a_chosen_bus_works_on_the_runpp_route():
    net = chain([0.2, 0.3, 0.1])
    net.load.loc[0, "const_z_p_percent"] = 50.0  # not at bus 2, where pandapower would apply it to the generator too
    bench = Bench(network=saved(net, "n.json"), connections={"b": {"buses": [2], "copies": [0]}})
    pp.create_sgen(net, 2, 0.25)
    np.testing.assert_allclose(bench.step(b_drawn_mw=-0.25)["voltage_pu"][0], runpp(net).res_bus.vm_pu, atol=1e-7)


@pytest.mark.parametrize(("tso_push", "conflicts"), [(0.5, 1), (0.0, 0), (-0.5, 0)])
def test_a_cluster_is_in_conflict_where_its_devices_are_asked_both_ways(tso_push, conflicts):
    bench = Bench(**THREE, connections={"cars": {"buses": [17, 16], "copies": [0]}})
    assert bench.step(1.0, cars_tso_push=tso_push)["conflicts"] == conflicts


def test_the_offers_of_a_clusters_sites_add_up():
    bench = Bench(**THREE, connections={"cars": {"buses": [32, 31, 17], "copies": [2]}})
    offer_mw, expected = np.outer([1, 2, 4], [-1, 0.5, 2]), np.zeros((1, 3, 3, 3))
    expected[0, 2, :2] = offer_mw[2], offer_mw[0] + offer_mw[1]
    np.testing.assert_allclose(bench.step(cars_offer_mw=offer_mw)["offers_mw"], expected)
    with pytest.raises(cosim.CosimError, match=r"cars_offer_mw has shape \(3,\)"):
        bench.step(cars_offer_mw=np.ones(3))


def with_grid(connection, links):
    components = {
        "device": {"type": "steps", "levels": {"0 s": "0.6 MW"}},
        "grid": {
            "type": "lfc",
            "areas": {
                "a": {"rating": "1 GW", "inertia": "5 s", "damping": 1, "droop": 0.05, "governor": 1, "turbine": 1}
            },
        },
        "feeders": {"type": "feeders", **THREE, "connections": {"device": connection}},
    }
    links = {"in": "device.value -> feeders.device_drawn_mw", "out": "feeders.exchange_mw -> grid.load_mw[a]", **links}
    return cosim.run(scenario(components, links, "2 s"), out=False)


@pytest.mark.parametrize("linked", [False, True])
def test_the_grid_gets_a_devices_power_once_whether_or_not_it_has_its_own_link(linked):
    run = with_grid({}, {"direct": "device.value -> grid.load_mw[a]"} if linked else {})
    head_mw = run.signal("feeders.total_head_mw").iloc[:, 0]
    to_grid_mw = run.signal("feeders.exchange_mw").iloc[-1, 0] + 0.6 * linked
    assert to_grid_mw == pytest.approx(head_mw.iloc[-1] - 3 * runpp(halved()).res_ext_grid.p_mw[0], abs=1e-7)
    assert 0.6 < to_grid_mw < 0.7


def test_a_link_that_may_or_may_not_carry_the_power_to_the_grid_needs_on_grid():
    unclear = {"direct": {"from": "device", "to": "grid", "optional": True}}
    with pytest.raises(cosim.InputError, match=r"connections\.device\.on_grid: the links do not show"):
        with_grid({}, unclear)
    assert 0 < with_grid({"on_grid": True}, unclear).signal("feeders.exchange_mw").iloc[-1, 0] < 0.1


def test_a_connection_that_nothing_feeds_gets_a_warning():
    assert not with_grid({}, {}).warnings
    assert "Give a component of that name `at: feeders`" in str(
        with_grid({}, {"in": "device.value -> feeders.extra_load_mw"}).warnings
    )


@pytest.mark.parametrize(
    ("connections", "words"),
    [
        ({"cars": {"buses": [99]}}, "no bus 99"),
        ({"cars": {"copies": [3]}}, "no copy 3"),
        ({"cars": {"network": "town"}}, 'no network "town"'),
        ({"min": {}}, '"min_voltage_pu", which exists already'),
    ],
)
def test_a_connection_that_cannot_be_made_is_refused_at_its_key(connections, words):
    with pytest.raises(cosim.InputError, match=rf"feeders\.connections\.\w+.*{words}"):
        cosim.run(scenario({"feeders": {"type": "feeders", **THREE, "connections": connections}}))


def test_power_for_another_number_of_sites_is_refused():
    with pytest.raises(cosim.CosimError, match="each of 96 sites"):
        Bench(**THREE, connections={"cars": {}}).step(cars_drawn_mw=np.ones(5))


def test_the_response_follows_the_price_after_its_delay_and_with_its_lag():
    bench = Bench(**THREE | {"response": {"willingness": 0.6, "delay": "1.5 s"}})
    response_mw = [bench.step(1.0)["dso_response_mw"] for _ in range(6)]
    since_s = np.maximum(np.arange(7) - 1.5, 0)
    reached = np.diff(since_s + 3 * np.exp(-since_s / 3))  # the mean of 1 - exp(-t / 3) over each step
    np.testing.assert_allclose(response_mw, -0.6 * 3 * 0.5 * 3.715 * reached, atol=1e-12)


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda state: pickle.loads(pickle.dumps(state))])
def test_a_copy_of_the_state_goes_on_alike(twin):
    bench = Bench(**THREE | {"response": {"willingness": 0.6}}, connections={"cars": {"buses": [17]}})
    bench.step(1.0, cars_drawn_mw=0.1)
    kept = twin({name: value for name, value in vars(bench.component).items() if name != "context"})
    first = bench.step(0.5, cars_drawn_mw=0.2)["voltage_pu"]
    vars(bench.component).update(kept)
    assert np.array_equal(bench.step(0.5, cars_drawn_mw=0.2)["voltage_pu"], first)
