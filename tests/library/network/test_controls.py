import numpy as np
import pandapower as pp
import pytest
from pandapower.control import DiscreteTapControl, run_control

import cosim
from example_networks import named, runpp, saved, saved_once, substation
from feeder_bench import WILLING, Bench
from shared_routes import build_each_route_once  # noqa: F401
from support import scenario

BAND = (1.02, 1.04)


def bench_of(net, step_s=1.0, **params):
    return Bench(duration_s=1e5, step_s=step_s, network=saved(net), **params)


def on_runpp():
    net = substation()
    net.load["const_z_p_percent"] = 50.0
    return net


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        substation,
        lambda: substation(tap_step_percent=-1.5),
        lambda: substation(tap_side="lv", tap_pos=-3),
        lambda: substation(tap_min=-2),
        on_runpp,
    ],
    ids=["plain", "negative step", "low side", "at its end", "runpp"],
)
def test_a_saved_tap_controller_settles_where_pandapowers_does(build):
    net = build()
    DiscreteTapControl(net, 0, *BAND)
    bench = bench_of(net)
    run_control(net, numba=False)
    assert bench.rest["tap_position"].item() == net.trafo.tap_pos[0] != 0
    np.testing.assert_allclose(bench.rest["voltage_pu"][0], net.res_bus.vm_pu, atol=1e-6)
    np.testing.assert_allclose(bench.rest["loading_percent"][0, 1], net.res_trafo.loading_percent[0], rtol=1e-6)
    assert any("saved tap controllers of trafo-0 run" in text for _, text in bench.messages)


def test_a_three_winding_and_a_downstream_tap_changer_settle_where_pandapowers_do():
    net = substation()
    high, tertiary = pp.create_buses(net, 2, [110.0, 10.0])
    net.ext_grid["bus"] = high
    pp.create_transformer3w(net, high, 0, tertiary, "63/25/38 MVA 110/20/10 kV", tap_changer_type="Ratio")
    pp.create_load(net, 0, 15.0, 8.0)
    DiscreteTapControl(net, 0, 1.02, 1.04, side="mv", element="trafo3w")
    DiscreteTapControl(net, 0, 1.05, 1.066)
    bench = bench_of(net)
    run_control(net, numba=False)
    assert bench.rest["tap_position"][0].tolist() == [net.trafo.tap_pos[0], net.trafo3w.tap_pos[0]]


def test_a_tap_with_no_type_moves_when_it_is_given_a_band_and_not_when_it_is_held():
    net = substation(tap_changer_type=None)
    assert BAND[0] < bench_of(net, taps={"band": BAND}).rest["voltage_pu"][0, 1] < BAND[1]
    held = bench_of(net, taps={"band": BAND, "move": False}).rest
    np.testing.assert_allclose(held["voltage_pu"][0], runpp(net).res_bus.vm_pu, atol=1e-8)


def test_each_step_waits_for_the_delay_and_each_copy_has_its_own_tap_and_count():
    site = {"b": {"buses": [2], "copies": [1]}}
    bench = bench_of(substation(0.05), 10.0, copies=2, taps={"band": (0.99, 1.01), "delay": 30}, connections=site)
    brief = [bench.step(b_drawn_mw=mw)["tap_position"] for mw in (0.6, 0.6, 0.6, 0.0)]
    assert not np.any(brief)
    positions = np.array([bench.step(b_drawn_mw=0.6)["tap_position"][:, 0] for _ in range(12)])
    assert positions.T.tolist() == [[0] * 12, [0, 0, 0, -1, -1, -1, *[-2] * 6]]
    assert bench.component.tables()["feeders"].tap_operations.tolist() == [0, 2]
    assert bench.component.metrics()["tap_operations"] == 2


def test_a_long_step_holds_several_operations():
    bench = bench_of(substation(0.05), 900.0, taps={"band": (0.99, 1.01)}, connections={"b": {"buses": [2]}})
    assert bench.step(b_drawn_mw=0.6)["tap_position"].item() == -2


@pytest.mark.parametrize("middle_pu", [1.005, 1.015])
def test_a_band_narrower_than_a_step_does_not_hunt(middle_pu):
    bench = bench_of(substation(), taps={"band": (middle_pu - 0.001, middle_pu + 0.001), "delay": 0})
    for step in range(20):
        outputs = bench.step(extra_load_mw=3e-4 * (-1) ** step)
    assert abs(outputs["voltage_pu"][0, 1] - middle_pu) < 0.012
    assert bench.component.metrics()["tap_operations"] <= 1


@pytest.mark.parametrize("curtail", [None, (1.01, 1.011)])
def test_inverters_sit_on_their_curves_in_a_flow_that_runpp_confirms(curtail):
    net, corners = substation(0.05, 0.7), (0.95, 0.99, 1.0, 1.04)
    bench = bench_of(net, inverters={"q_of_v": corners, "curtail": curtail})
    outputs = bench.step()
    vm_pu = outputs["voltage_pu"][0]
    assert vm_pu[2] < runpp(net).res_bus.vm_pu[2] - 0.01
    net.sgen["q_mvar"] = -0.44 * 0.7 * (vm_pu[2] - 1.0) / 0.04
    net.sgen["p_mw"] = 0.7 * (np.clip((curtail[1] - vm_pu[2]) / (curtail[1] - curtail[0]), 0, 1) if curtail else 1)
    np.testing.assert_allclose(vm_pu, runpp(net).res_bus.vm_pu, atol=1e-7)
    assert outputs["curtailed_mw"] == pytest.approx(0.7 - net.sgen.p_mw[0], abs=1e-6)
    assert (outputs["curtailed_mw"] > 0.01) == bool(curtail)
    assert not any("steady state" in text for _, text in bench.messages)


def test_a_feed_in_limit_curtails_and_the_grid_is_told():
    net = substation(0.05, 0.4)
    bench = bench_of(net, 1800.0, inverters={"q_of_v": False, "feed_in_limit": "70 %"})
    outputs = bench.step()
    assert bench.component.metrics()["inverter_curtailment_mwh"] == pytest.approx(0.06)
    assert outputs["exchange_mw"] == pytest.approx(outputs["head_mw"][0] - runpp(net).res_ext_grid.p_mw[0], abs=1e-8)


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"network": "case33bw", "taps": {"band": BAND}}, r"taps\.band: the network has no tap changer"),
        ({"taps": {"band": BAND, "transformers": [4]}}, r'taps\.transformers: .* no tap changer "trafo-4"'),
        ({"taps": {"band": BAND[::-1]}}, r"taps\.band: expected voltages that ascend"),
        ({"inverters": {}}, "inverters: the network has no such static generator"),
    ],
)
def test_a_control_that_cannot_act_is_refused(params, words):
    feeders = {"type": "feeders", "network": saved_once(substation), **params}
    with pytest.raises(cosim.InputError, match=words):
        cosim.run(scenario({"feeders": feeders}))


@pytest.mark.parametrize("voltage_dependent", [False, True])
def test_asymmetric_loads_scale_and_answer_the_price_with_a_warning(voltage_dependent):
    net = named("case33bw") if voltage_dependent else substation(0.0)
    net.load["const_z_p_percent"] = 30.0 * voltage_dependent
    pp.create_asymmetric_load(net, 2, 0.1, 0.0, 0.05, q_a_mvar=0.02, scaling=0.8)
    bench = bench_of(net, loading=0.5, phases=1, **WILLING)
    for outputs, factor in ((bench.rest, 0.5), (bench.step(1.0), 0.2)):
        net.asymmetric_load["scaling"], net.load["scaling"] = 0.8 * factor, factor
        np.testing.assert_allclose(outputs["voltage_pu"][0], runpp(net).res_bus.vm_pu, atol=1e-7)
    assert any(level == "warning" and "phases are averaged" in text for level, text in bench.messages)
