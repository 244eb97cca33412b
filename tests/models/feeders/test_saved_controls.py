"""Tap tables, saved controllers and voltage-dependent loads of pandapower networks, held to pandapower."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import control

import cosim
from cosim_models.feeders import batch
from example_networks import chain, runpp, saved, substation
from feeder_bench import Bench


def with_table(net, per_step=0.02):
    steps = np.arange(-9, 10)
    rows = {"step": steps, "voltage_ratio": 1 + per_step * steps, "angle_deg": 0.0, "vk_percent": 6 + 0.1 * steps}
    net["trafo_characteristic_table"] = pd.DataFrame(rows | {"id_characteristic": 0, "vkr_percent": 1.0})
    net.trafo[["tap_dependency_table", "id_characteristic_table", "tap_changer_type"]] = True, 0, "Tabular"
    return net


@pytest.mark.parametrize(("step_percent", "per_step", "tap"), [(np.nan, 0.02, -2), (0.0, 0.02, -2), (1.5, -0.02, 2)])
def test_a_controller_moves_along_a_tap_table(step_percent, per_step, tap):
    net = with_table(substation(tap_step_percent=step_percent), per_step)
    control.DiscreteTapControl(net, 0, 1.01, 1.035)
    bench = Bench(network=saved(net, "n.json"))
    net.trafo["tap_pos"] = tap
    expected_pu = runpp(net).res_bus.vm_pu
    assert 1.01 < expected_pu[1] < 1.035
    np.testing.assert_allclose(bench.rest["voltage_pu"][0], expected_pu, atol=1e-7)


def test_transformers_that_share_a_tap_table_keep_their_own_positions():
    net = substation(0.0)
    net.trafo.loc[1] = net.trafo.loc[0]
    net.trafo.loc[1, ["lv_bus", "tap_pos"]] = pp.create_bus(net, 0.4), 5
    vm_pu = cosim.read_network(saved(with_table(net), "n.json")).res_bus.vm_pu
    assert [vm_pu[1], vm_pu[3]] == pytest.approx([1, 1 / 1.1], abs=1e-4)
    net.trafo.loc[1, "tap_pos"] = 12
    with pytest.raises(cosim.InputError, match="tap table of trafo 1 has no row for its position, 12"):
        cosim.read_network(saved(net, "n.json"))


def moving_set_point(net):
    tap = control.DiscreteTapControl.from_tap_step_percent(net, 0, vm_set_pu=1.0)
    control.VmSetTapControl(net, tap.index, control.Characteristic(net, [0, 0.4], [1, 1.05]).index)


def on_a_phase_shifter(net):
    net.trafo["tap_step_degree"] = 90.0
    control.DiscreteTapControl(net, 0, 0.99, 1.01)


@pytest.mark.parametrize(
    ("add", "words"), [(moving_set_point, "VmSetTapControl 1"), (on_a_phase_shifter, "the controller of trafo-0")]
)
def test_a_tap_control_that_cannot_be_run_is_refused_unless_the_taps_are_to_stay(add, words):
    add(net := substation())
    with pytest.raises(cosim.InputError, match=f"cannot be run: {words}"):
        Bench(network=saved(net, "n.json"))
    held = Bench(network="n.json", taps={"move": False})
    np.testing.assert_allclose(held.rest["voltage_pu"][0], runpp(net).res_bus.vm_pu, atol=1e-7)


@pytest.mark.parametrize("buses", ["loads", [1]])
def test_a_connection_draws_its_power_beside_a_load_that_depends_on_the_voltage(buses):
    net = chain([0.2], source_pu=0.94)
    net.load[["const_z_p_percent", "const_i_p_percent"]] = 60.0, 40.0
    bench = Bench(network=saved(net, "n.json"), connections={"site": {"buses": buses, "on_grid": False}})
    outputs = bench.step(site_drawn_mw=0.7)
    pu = outputs["voltage_pu"][0, 1]
    assert outputs["head_mw"] - outputs["loss_mw"] == pytest.approx([0.7 + 0.2 * (0.6 * pu**2 + 0.4 * pu)], abs=1e-6)


def turned(factors):
    return factors._replace(no_load_voltage=factors.no_load_voltage * np.exp(1e-4j))


def derated(factors):
    return factors._replace(
        terminals=factors.terminals._replace(percent_per_pu=1.001 * factors.terminals.percent_per_pu)
    )


def test_the_batch_is_held_to_runpp_on_angles_and_loadings(monkeypatch):
    assert not batch.FeederBatch(substation()).uses_runpp
    factorise = batch.factorise
    for slip, words in ((turned, "the angle of bus"), (derated, "the loading of trafo-0")):
        monkeypatch.setattr(batch, "factorise", lambda circuit, slip=slip: slip(factorise(circuit)))
        feeders = batch.FeederBatch(substation(), quiet=True)
        assert feeders.uses_runpp and words in feeders.notices[0]
