import pickle

import numpy as np
import pandapower as pp
import pytest

from cosim_models.errors import InputError
from cosim_models.feeders.three_phase import ThreePhaseRoute
from example_circuits import street


def runpp_3ph(net):
    """Solves in `net`."""
    pp.runpp_3ph(net, numba=False)
    return net


def phases_pu(net):
    return net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].loc[net.bus.index].to_numpy()


def solve(route, factors=(1.0,), taps=None):
    elements, factors = route.layout.elements, np.array(factors, float)[:, None]
    settings = np.tile(route.layout.settings, (len(factors), 1)) if taps is None else np.array(taps, float)[:, None]
    return route.solve(factors * elements.p_mw, factors * elements.q_mvar, settings)


@pytest.mark.parametrize(
    "options",
    [
        {"mag0_percent": 1e4, "vk0_percent": 8.0, "parallel": 2},
        {"vector_group": "YNyn", "s_sc_mva": 3.0, "mag0_rx": 0.5, "si0_hv_partial": 0.4, "parallel": 2},
        {"vector_group": "Yzn"},
        {"vector_group": "YNyn", "xn_ohm": 20.0, "mag0_percent": 1e4},
        {"tap_side": "lv", "tap_step_percent": -2.0, "df": 0.8, "s_sc_mva": 3.0},
    ],
    ids=str,
)
def test_voltages_angles_loadings_and_powers_are_those_of_runpp_3ph(options, monkeypatch):
    route, results = ThreePhaseRoute(net := street(**options)), []
    flow_of = route._flow_of
    monkeypatch.setattr(route, "_flow_of", lambda result, rows: results.append(result) or flow_of(result, rows))
    flow, peer = solve(route), runpp_3ph(net)
    assert np.ptp(phases_pu(peer)[-1]) > 0.05
    np.testing.assert_allclose(flow.phase_vm_pu[0], phases_pu(peer), atol=2e-3 if "Yzn" in options.values() else 1e-4)
    if "Yzn" not in options.values():
        degrees = peer.res_bus_3ph.loc[net.bus.index, ["va_a_degree", "va_b_degree", "va_c_degree"]].to_numpy()
        turns = np.exp(1j * results[0]["node"]["u_angle"][0])
        np.testing.assert_allclose(turns, np.exp(1j * np.deg2rad(degrees)), atol=2e-4)
    loadings = [*peer.res_line_3ph.loading_percent, *peer.res_trafo_3ph.loading_percent]
    np.testing.assert_allclose(flow.loading_percent[0], loadings, rtol=0.01)
    assert flow.head_mw[0] - flow.loss_mw[0] == pytest.approx(0.04 + 0.026 - 0.012, abs=1e-7)
    assert flow.branch_mw[0, 2] == pytest.approx(flow.head_mw[0], abs=1e-7)
    assert flow.head_mvar[0] == pytest.approx(peer.res_trafo_3ph.filter(regex="q_._hv").to_numpy().sum(), rel=0.02)


def test_a_dyns_earthing_impedance_carries_all_three_phases_and_so_counts_three_times():
    flow = solve(ThreePhaseRoute(street(mag0_percent=1e6, xn_ohm=0.02)))
    as_leakage = street(mag0_percent=1e6, vk0_percent=np.hypot(1.5, 22.75**0.5 + 100 * 3 * 0.02 * 0.25 / 0.41**2))
    np.testing.assert_allclose(flow.phase_vm_pu[0], phases_pu(runpp_3ph(as_leakage)), atol=2e-4)


@pytest.mark.parametrize("sources", [1, 2])
def test_each_source_has_its_own_zero_sequence_impedance(sources):
    net = street("YNyn", 3.0, mag0_percent=1e4)
    net.ext_grid["r0x0_max"] = 2.0
    if sources == 2:
        pp.create_ext_grid(net, 4, 1.02, s_sc_max_mva=1.0, rx_max=0.5, x0x_max=1.0, r0x0_max=0.1)
    flow, peer = solve(ThreePhaseRoute(net)), runpp_3ph(net)
    np.testing.assert_allclose(flow.phase_vm_pu[0], phases_pu(peer), atol=2e-4)
    assert flow.head_mw[0] - flow.loss_mw[0] == pytest.approx(0.04 + 0.026 - 0.012, abs=1e-7)


def test_a_loading_that_is_not_runpps_is_refused_though_voltages_and_angles_agree():
    net = street(tap_pos=0)
    net.trafo.loc[1] = net.trafo.loc[0]
    net.trafo["shift_degree"] = [150.2, 149.8]  # a current circulates between the two
    with pytest.raises(InputError, match=r"the loading of trafo-. is .* points from runpp"):
        ThreePhaseRoute(net)


def test_each_copy_has_its_own_powers_and_taps_and_one_that_fails_harms_no_other():
    net = street()
    route = pickle.loads(pickle.dumps(ThreePhaseRoute(net)))
    flow = solve(route, [1, 500, 0.5, np.nan, 1], taps=[1, 4, -3, 0, 1])
    assert flow.converged.tolist() == [True, False, True, False, True]
    assert np.isnan(flow.phase_vm_pu[[1, 3]]).all()
    np.testing.assert_allclose(flow.phase_vm_pu[[0, 4]], solve(route, [1, 1]).phase_vm_pu, atol=1e-12)
    net.trafo["tap_pos"] = -3
    for table in (net.load, net.asymmetric_load, net.asymmetric_sgen):
        table["scaling"] *= 0.5
    np.testing.assert_allclose(flow.phase_vm_pu[2], phases_pu(runpp_3ph(net)), atol=2e-4)


def test_added_power_is_shared_by_the_phases_and_a_single_phase_inverters_reactive_power_is_not():
    net = street()
    route = ThreePhaseRoute(net)
    route.add_loads(np.array([3]))
    p_mw, q_mvar = (
        np.add(route.layout.elements.p_mw, [0, 0, 0, 0.03]),
        np.add(route.layout.elements.q_mvar, [0, 0, 0.008, 0]),
    )
    pp.create_load(net, 5, 0.03)
    net.asymmetric_sgen["q_c_mvar"] = -0.008
    flow = route.solve(p_mw[None], q_mvar[None], route.layout.settings[None])
    np.testing.assert_allclose(flow.phase_vm_pu[0], phases_pu(runpp_3ph(net)), atol=2e-4)


def test_storage_counts_and_what_is_out_of_service_needs_no_data():
    net, plain = street(), street()
    pp.create_load(plain, 5, 0.01)
    pp.create_storage(net, 5, 0.01, 1.0)
    pp.create_gen(net, 4, 0.1, in_service=False)
    pp.create_load(net, pp.create_bus(net, 0.4, in_service=False), 1.0)
    pp.create_line(net, 3, 5, 0.1, "NAYY 4x50 SE", in_service=False)
    pp.create_transformer(net, 7, 3, "0.25 MVA 10/0.4 kV", in_service=False)
    flow = solve(ThreePhaseRoute(net))
    np.testing.assert_allclose(flow.phase_vm_pu[0, :-1], phases_pu(runpp_3ph(plain)), atol=2e-4)
    assert np.isnan(flow.phase_vm_pu[0, -1]).all()


def put(table, column, value):
    def change(net):
        net[table].loc[net[table].index[-1], column] = value

    return change


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (put("line", "x0_ohm_per_km", np.nan), "line 1 has no x0_ohm_per_km"),
        (lambda net: net.ext_grid.pop("x0x_max"), "ext_grid 0 has no x0x_max"),
        (put("trafo", "vk0_percent", np.nan), "trafo 0 has no vk0_percent"),
        (put("trafo", "vector_group", "YNd5"), 'trafo 0 has the vector group "YNd5"'),
        (put("trafo", "vector_group", None), "trafo 0 has no vector_group"),
        (put("asymmetric_load", "type", "delta"), "asymmetric_load 0, which is in delta"),
        (lambda net: pp.create_gen(net, 4, 0.01), "no model for gen 0"),
        (put("switch", "z_ohm", 0.05), "voltage of bus 9 is .* pu from runpp"),
        (put("load", "const_z_p_percent", 50.0), "load 0, which depends on the voltage"),
        (put("load", "type", "delta"), "load 0, which is in delta"),
        (put("line", ["r0_ohm_per_km", "x0_ohm_per_km"], 0.0), "line 1 has a zero-sequence impedance of 0"),
        (put("trafo", "tap_step_degree", 1.0), "trafo 0, which has taps that shift the phase"),
        (put("trafo", "tap_dependency_table", True), "trafo 0, which has a tap table"),
        (put("trafo", "shift_degree", 151.0), "angle of bus . is 1 degrees from runpp"),
    ],
)
def test_what_cannot_be_solved_by_phase_is_refused_by_name(change, words):
    change(net := street())
    with pytest.raises(InputError, match=words):
        ThreePhaseRoute(net)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (put("trafo", ["vector_group", "shift_degree", "xn_ohm"], ["YNyn", 0.0, 0.01]), "once, as in runpp_3ph"),
        (put("trafo", "shift_degree", 0.0), "30 degrees are added"),
    ],
)
def test_what_is_simplified_is_said_and_nothing_is_printed(change, words, capfd):
    change(net := street())
    (warning,) = ThreePhaseRoute(net).warnings
    assert words in warning
    assert capfd.readouterr() == ("", "")
