import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim_models.errors import InputError
from cosim_models.feeders import FeederBatch, batch, newton
from cosim_models.feeders.current_injection import factorise
from example_networks import built_once, chain, named, runpp
from oracles.plain_power_flow import solve_plain


def meshed():
    net = named("case33bw")
    net.line["in_service"] = True
    return net


def with_transformers_and_solar():
    net = named("create_cigre_network_mv")
    pp.create_sgens(net, [4, 7, 11], [0.3, 1.5, 0.2], q_mvar=0.05, scaling=0.8)
    return net


@built_once
def with_every_allowed_element():
    net = with_transformers_and_solar()
    medium, low, spare, behind_switch, second = pp.create_buses(
        net, 5, [20, 10, 20, 20, 20], index=[40, 30, 50, 60, 70]
    )
    pp.create_transformer3w(net, 0, medium, low, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    net.bus.loc[spare, "in_service"] = False
    pp.create_switch(net, 5, behind_switch, "b")
    pp.create_switch(net, 6, second, "b", z_ohm=0.5)
    pp.create_loads(net, [0, medium, low, spare, behind_switch, second], 0.4, 0.1, scaling=0.7)
    pp.create_load(net, 3, 5.0, in_service=False)
    pp.create_shunt(net, 9, q_mvar=-0.3, p_mw=0.02)
    pp.create_ward(net, 10, 0.1, 0.02, 0.05, 0.01)
    pp.create_storage(net, 8, -0.2, 1.0)
    pp.create_motor(net, 13, 0.1, 0.9)
    pp.create_asymmetric_load(net, 14, 0.01, 0.02, 0.03)
    pp.create_impedance(net, 3, 9, 0.02, 0.03, 1.0, rtf_pu=0.025)
    pp.create_gen(net, 14, 0.0, vm_pu=1.0, slack=True, in_service=False)
    pp.create_ext_grid(net, 12, vm_pu=1.01, va_degree=-33.0)
    pp.set_user_pf_options(net, trafo_model="pi")
    return net


def with_generator():
    net = named("case33bw")
    pp.create_gen(net, 17, 0.3, vm_pu=0.98)
    return net


def with_voltage_dependent_loads():
    net = named("case33bw")
    net.load["const_z_p_percent"], net.load["const_i_q_percent"] = 60.0, 30.0
    return net


def with_extended_ward():
    net = named("case33bw")
    pp.create_xward(net, 10, 0.1, 0.0, 0.0, 0.0, 1.0, 20.0, 0.98)
    return net


def loads(net, copies):
    scale = np.random.default_rng(0).uniform(0.3, 1.1, (2, copies, len(net.load)))
    return scale[0] * net.load.p_mw.to_numpy(), scale[1] * net.load.q_mvar.to_numpy()


def assert_equals_runpp(net, solver):
    p_mw, q_mvar = loads(net, 2)
    flow = solver.solve(p_mw, q_mvar)
    assert flow.converged.all()
    for copy in range(2):
        solved = runpp(net, p_mw[copy], q_mvar[copy])
        ends = [solved._ppc["branch"][:, column].real for column in (13, 15)]
        internal_mw = (solved.res_xward.p_mw - solved.xward.ps_mw).sum()
        np.testing.assert_allclose(flow.vm_pu[copy], solved.res_bus.vm_pu[net.bus.index], rtol=0, atol=1e-7)
        assert flow.head_mw[copy] == pytest.approx(solved.res_ext_grid.p_mw.sum(), abs=1e-6)
        assert flow.loss_mw[copy] == pytest.approx(np.nansum(ends) - internal_mw, abs=1e-6)
        results = {kind: solved[f"res_{kind}"] for kind in ("line", "trafo", "trafo3w")}
        slack_mvar = solved.res_gen.q_mvar[solved.gen.slack].sum()
        assert flow.head_mvar[copy] == pytest.approx(solved.res_ext_grid.q_mvar.sum() + slack_mvar, abs=1e-6)
        for column, branch in enumerate(solver.route.layout.rated):
            result = results[branch.kind].loc[branch.index]
            assert flow.loading_percent[copy, column] == pytest.approx(result.loading_percent, rel=1e-6, abs=1e-7)
            first_mw = result.p_from_mw if branch.kind == "line" else result.p_hv_mw
            assert flow.branch_mw[copy, column] == pytest.approx(first_mw, abs=1e-6)


@pytest.fixture(scope="module")
def feeder():
    return FeederBatch(named("case33bw"))


def test_the_33_bus_feeder_has_its_published_voltage_and_losses(feeder):
    flow = feeder.solve([feeder.p_mw], [feeder.q_mvar])
    assert flow.vm_pu[0].argmin() == 17
    assert flow.vm_pu.min() == pytest.approx(0.91309, abs=5e-6)
    assert flow.loss_mw[0] == pytest.approx(0.20268, abs=5e-6)
    assert flow.head_mw[0] == pytest.approx(3.715 + 0.20268, abs=5e-6)


@pytest.mark.parametrize("build", [lambda: named("case33bw"), meshed, with_every_allowed_element])
def test_the_batch_equals_runpp(build):
    net = build()
    solver = FeederBatch(net)
    assert solver.notices == []
    assert not solver.uses_runpp
    assert_equals_runpp(net, solver)


@pytest.mark.parametrize("build", [with_generator, with_extended_ward])
def test_what_holds_a_voltage_goes_through_lightsim2grid(build):
    pytest.importorskip("lightsim2grid")
    solver = FeederBatch(net := build())
    assert (solver.uses_runpp, solver.notices) == (False, [])
    assert_equals_runpp(net, solver)


@pytest.mark.parametrize(
    ("build", "words"),
    [(with_generator, "tso-dso-cosim[transmission]"), (with_voltage_dependent_loads, "voltage-dependent loads")],
)
def test_what_the_batch_cannot_represent_goes_through_runpp_with_a_notice(build, words, caplog, monkeypatch):
    monkeypatch.setattr(newton, "find_spec", lambda name: None)
    net = build()
    solver = FeederBatch(net)
    assert solver.uses_runpp
    assert words in solver.notices[0]
    assert words in caplog.text
    assert_equals_runpp(net, solver)


@pytest.mark.parametrize(
    "options", [{}, {"trafo_loading": "power", "trafo3w_losses": "star"}, {"enforce_q_lims": True}], ids=str
)
def test_loadings_and_losses_equal_runpps_with_derating_parallel_branches_and_off_nominal_windings(options):
    net = with_every_allowed_element()
    net.line.loc[2, ["parallel", "df"]] = 2, 0.8
    net.trafo.loc[0, ["parallel", "df", "vn_lv_kv"]] = 2, 0.9, 20.6
    net.trafo3w["vn_lv_kv"] = 10.5
    net.line.loc[4, "max_i_ka"] = np.nan
    net.line.loc[12, "in_service"] = False
    pp.set_user_pf_options(net, **options)
    solver = FeederBatch(net)
    assert isinstance(solver.route, batch.BatchRoute) == ("enforce_q_lims" not in options)
    lines = [f"line-{index}" for index in net.line.index if index not in (4, 12)]
    assert solver.branches == [*lines, "trafo-0", "trafo-1", "trafo3w-0"]
    p_mw, q_mvar = loads(net, 1)
    flow, solved = solver.solve(p_mw, q_mvar), runpp(net, p_mw[0], q_mvar[0])
    tables = [solved.res_line.drop([4, 12]), solved.res_trafo, solved.res_trafo3w]
    np.testing.assert_allclose(flow.loading_percent[0], pd.concat(tables).loading_percent, rtol=1e-6, atol=1e-7)
    switch_mw = (solved.res_switch.p_from_mw + solved.res_switch.p_to_mw)[solved.switch.et == "b"].sum()
    branches_mw = sum(solved[f"res_{kind}"].pl_mw.sum() for kind in ("line", "trafo", "trafo3w", "impedance"))
    assert flow.loss_mw[0] == pytest.approx(branches_mw + switch_mw, abs=1e-6)


def test_the_33_bus_feeder_has_no_ratings(feeder):
    assert (len(feeder.route.layout.branches), feeder.branches) == (32, [])


def test_a_network_saved_for_another_algorithm_is_solved_by_the_batch():
    net = named("case33bw")
    pp.set_user_pf_options(net, algorithm="bfsw")
    solver = FeederBatch(net)
    assert not solver.uses_runpp
    assert solver.solve(solver.p_mw, solver.q_mvar).vm_pu.min() == pytest.approx(0.91309, abs=5e-6)


def test_an_element_or_option_that_is_not_on_the_allow_list_goes_through_runpp():
    net = chain([0.5])
    net["future_device"] = pd.DataFrame({"bus": [1], "in_service": [True]})
    pp.set_user_pf_options(net, enforce_q_lims=True)
    assert "future_device or the option enforce_q_lims" in FeederBatch(net).notices[0]


def test_a_disagreement_with_runpp_that_the_allow_list_missed_is_caught(monkeypatch):
    monkeypatch.setattr(batch, "beyond_the_batch", lambda net: [])
    assert "the voltage of bus 17 is" in FeederBatch(with_voltage_dependent_loads()).notices[0]


def test_controllers_are_not_ignored_in_silence():
    net = named("create_cigre_network_mv")
    pp.control.ConstControl(net, "load", "p_mw", [0])
    assert "controllers are not run" in FeederBatch(net).notices[0]


@pytest.mark.parametrize("build", [lambda: named("case33bw"), with_voltage_dependent_loads])
def test_a_copy_that_fails_is_nan_leaves_the_others_alone_and_recovers(build):
    net = build()
    solver, (p_mw, q_mvar) = FeederBatch(net), loads(net, 5)
    before = solver.solve(p_mw, q_mvar)
    during = solver.solve(p_mw * [[1], [np.nan], [np.inf], [50], [1]], q_mvar)
    after = solver.solve(p_mw, q_mvar)
    assert during.converged.tolist() == [True, False, False, False, True]
    assert np.isnan([*during.vm_pu[1:4].flat, *during.loss_mw[1:4], *during.head_mw[1:4]]).all()
    tolerance = 1e-7 if solver.uses_runpp else 0
    np.testing.assert_allclose(during.vm_pu[::4], before.vm_pu[::4], rtol=0, atol=tolerance)
    np.testing.assert_allclose(after.vm_pu, before.vm_pu, rtol=0, atol=tolerance, equal_nan=False)


def test_a_network_with_no_solution_at_its_own_loads_still_solves_at_others():
    net = named("case33bw")
    p_mw, q_mvar = net.load.p_mw.to_numpy(copy=True), net.load.q_mvar.to_numpy(copy=True)
    net.load["p_mw"] *= 1000
    assert FeederBatch(net).solve(p_mw, q_mvar).vm_pu.min() == pytest.approx(0.91309, abs=5e-6)


def test_one_line_follows_the_closed_form_up_to_collapse_and_fails_beyond():
    r, x = 0.02, 0.01
    collapse_mw = 1 / (2 * (r + np.hypot(r, x)))
    p_mw = collapse_mw * np.array([-1, 0, 0.5, 0.9, 0.999, 1.001])
    flow = FeederBatch(chain([1.0])).solve(p_mw[:, None], np.zeros((6, 1)))
    half = 0.5 - r * p_mw[:5]
    expected_pu = np.sqrt(half + np.sqrt(half**2 - (r**2 + x**2) * p_mw[:5] ** 2))
    np.testing.assert_allclose(flow.vm_pu[:5, 1], expected_pu, rtol=0, atol=1e-7)
    assert flow.converged.tolist() == [True] * 5 + [False]


@pytest.mark.parametrize("build", [meshed, with_every_allowed_element])
def test_the_compiled_kernel_equals_the_plain_one(build):
    net = build()
    solver, (p_mw, q_mvar) = FeederBatch(net), loads(net, 35)
    p_mw[4] *= 200
    compiled, plain = solver.solve(p_mw, q_mvar), solve_plain(factorise(solver.circuit), p_mw, q_mvar)
    assert compiled.converged.sum() == 34
    for name in ("vm_pu", "converged", "loss_mw", "head_mw", "loading_percent", "branch_mw"):
        np.testing.assert_allclose(getattr(compiled, name), getattr(plain, name), rtol=1e-11, atol=1e-10)


@given(copies=st.integers(1, 100), seed=st.integers(0, 1000))
def test_power_balances_and_a_copy_does_not_depend_on_its_place(feeder, copies, seed):
    rng = np.random.default_rng(seed)
    p_mw, q_mvar = rng.uniform(-0.1, 0.25, (2, copies, 32))
    flow, one = feeder.solve(p_mw, q_mvar), rng.integers(copies)
    np.testing.assert_allclose(flow.head_mw, p_mw.sum(axis=1) + flow.loss_mw, atol=1e-9, equal_nan=False)
    assert (flow.loss_mw > 0).all()
    np.testing.assert_allclose(feeder.solve(p_mw[one], q_mvar[one]).vm_pu[0], flow.vm_pu[one], rtol=0, atol=1e-13)


def test_the_users_network_is_left_as_it_was():
    net = with_generator()
    FeederBatch(net).solve(*loads(net, 1))
    assert net.load.equals(named("case33bw").load)
    assert net.res_gen.empty


@pytest.mark.parametrize(
    ("p_mw", "q_mvar", "words"),
    [
        (np.ones((2, 33)), np.ones((2, 33)), "copies, 32 loads"),
        (np.ones((2, 32)), np.ones((3, 32)), "2 copies, but q_mvar has 3"),
        ("much", np.ones((1, 32)), "array of numbers"),
    ],
)
def test_arrays_of_the_wrong_form_are_refused(feeder, p_mw, q_mvar, words):
    with pytest.raises(InputError, match=words):
        feeder.solve(p_mw, q_mvar)
