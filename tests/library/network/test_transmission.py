"""`transmission_network` by itself, held to pandapower."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import cosim
from cosim_models.feeders import newton
from example_networks import built_once
from joined_networks import assert_backbone_is, backbone, loadings, ring, run, solved
from shared_routes import build_each_route_once  # noqa: F401
from support import cli, scenario


@built_once
def with_everything():
    """A phase shifter, a tap, three windings, a DC line, two generators at one bus, a shunt, an impedance and more."""
    net = ring()
    pp.create_buses(net, 4, [110, 20, 10, 110])
    shift = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_pos": 2, "tap_step_degree": 1.5}
    pp.create_transformer_from_parameters(net, 2, 7, 120, 110, 110, 0.3, 10, 0, 0, tap_changer_type="Ideal", **shift)
    pp.create_line_from_parameters(net, 7, 4, 30, 0.12, 0.39, 9.5, 0.6)
    pp.create_transformer3w(net, 4, 8, 9, "63/25/38 MVA 110/20/10 kV", tap_pos=-2)
    pp.create_switch(net, 1, 10, "b")
    pp.create_loads(net, [8, 9, 10], [9, 6, 5], [3, 2, 1])
    limits = {f"{end}_q_{side}_mvar": mvar for end, mvar in (("min", -30), ("max", 30)) for side in ("from", "to")}
    pp.create_dcline(net, 1, 3, 15, 1.5, 0.2, 1.015, 1.0, **limits)
    pp.create_gen(net, 2, 10, 1.02, min_q_mvar=-2, max_q_mvar=3, max_p_mw=20)
    net.gen.loc[0, "max_q_mvar"] = 5
    pp.create_shunt(net, 3, -4, 0.1)
    pp.create_impedance(net, 0, 3, 0.05, 0.3, 100)
    return net


@pytest.fixture(params=["lightsim2grid", "runpp"])
def route(request, monkeypatch):
    if request.param == "runpp":
        monkeypatch.setattr(newton, "find_spec", lambda name: None)
    else:
        pytest.importorskip("lightsim2grid")
    return request.param


@pytest.mark.parametrize(
    ("route", "limited", "shared"),
    [
        ("lightsim2grid", False, False),
        ("lightsim2grid", True, False),
        ("lightsim2grid", False, True),
        ("runpp", True, False),
    ],
    indirect=["route"],
)
def test_it_is_runpp_with_every_element_and_option(route, limited, shared):
    net, slack = with_everything(), {"ext_grid-0": 1, "coal": 2, "gas": 1} if shared else "saved"
    result = run(backbone=backbone(net, reactive_limits=limited, slack=slack))
    assert any("lightsim2grid" in notice for notice in result.summary["notices"]) == (route == "runpp")
    net.gen["slack_weight"] = [2.0, 1.0, 0.0]
    assert_backbone_is(result, solved(net, enforce_q_lims=limited, distributed_slack=shared))
    units = pd.concat([net.res_ext_grid, net.res_gen])
    np.testing.assert_allclose(result.signal("backbone.generator_mw").iloc[0], units.p_mw, atol=1e-5)
    np.testing.assert_allclose(result.signal("backbone.generator_mvar").iloc[0], units.q_mvar, atol=1e-5)
    loss_mw = sum(net[f"res_{kind}"].pl_mw.sum() for kind in ("line", "trafo", "trafo3w", "dcline", "impedance"))
    assert result.metrics["transmission_losses_mwh"] == pytest.approx(loss_mw / 4, abs=1e-5)
    assert any("reactive power at t = 0 s: gen-0" in warning for warning in result.warnings) != limited
    assert (net.res_gen.q_mvar[0] > 5.001) != limited


def test_loads_and_generators_follow_profiles_and_the_slack_is_shared_by_rating(route):
    Path("day.csv").write_text("time [s],load [pu],coal [MW]\n0,1.0,40\n900,1.3,70\n")
    result, net = run("30 min", backbone=backbone(profiles="day.csv", slack="shared")), ring()
    net.load["scaling"], net.gen["p_mw"] = 1.3, [70.0, 20.0]
    net.ext_grid["slack_weight"], net.gen["slack_weight"] = 300.0, 100.0
    assert_backbone_is(result, solved(net, distributed_slack=True), step=1)


def test_a_tap_changer_brings_its_bus_into_band():
    net = with_everything()
    result = run(backbone=backbone(net, taps={"band": [1.04, 1.06]}))
    net.trafo3w["tap_pos"] = result.signal("backbone.tap_position").iloc[0, 0]
    assert net.trafo3w.tap_pos[0] != -2 and 1.04 <= solved(net).res_bus.vm_pu[9] <= 1.06
    assert_backbone_is(result, net)


def test_events_switch_and_an_island_is_reported_with_its_power_and_duration(route):
    events = [
        {"at": "15 min", "open": ["line-1", "gas"], "close": "line-7"},
        {"at": "30 min", "open": "line-8"},
        {"at": "1 h", "close": "line-8"},
    ]
    result, net = run("75 min", backbone=backbone(events=events)), ring()
    assert_backbone_is(result, solved(net))
    net.line.loc[[1, 7], "in_service"], net.gen.loc[1, "in_service"] = [False, True], False
    solved(net)
    for step in (1, 4):
        assert_backbone_is(result, net, step)
    net.line.loc[8, "in_service"] = False
    assert_backbone_is(result, solved(net), 2)
    assert result.table("backbone.islands").to_numpy().tolist() == [[1800, 1800, "6", 8, 3, 4]]
    assert result.signal("backbone.secure").iloc[:, 0].tolist() == [1, 1, 0, 0, 1]
    assert any("at bus 6: 8 MW of load and 3 MW of generation are lost" in warning for warning in result.warnings)


def test_a_network_that_is_cut_from_its_source_loses_all_its_load():
    events = [{"at": "15 min", "open": ["line-0", "line-5"]}]
    result = run("30 min", backbone=backbone(events=events, contingencies="all"))
    assert (result.metrics["max_lost_load_mw"], result.metrics["failed_power_flows"]) == (98, 0)


def outages_by_runpp(net, names, **options):
    rows = []
    for name in names:
        kind, index = name.split("-")
        net[kind].loc[int(index), "in_service"] = False
        percent, vm_pu = loadings(solved(net, **options)), net.res_bus.vm_pu
        lost_mw = net.load.p_mw[vm_pu[net.load.bus].isna().to_numpy()].sum()
        rows.append((percent.max(), percent.idxmax(), vm_pu.min(), vm_pu.max(), lost_mw))
        net[kind].loc[int(index), "in_service"] = True
    columns = ["loading_percent", "branch", "min_voltage_pu", "max_voltage_pu", "lost_load_mw"]
    return pd.DataFrame(rows, names, columns)


@pytest.mark.parametrize(
    ("route", "outages", "options"),
    [
        ("lightsim2grid", "all", {}),
        ("lightsim2grid", ["line-0", "gen-0", "gen-1", "dcline-0"], {"enforce_q_lims": True}),
        ("lightsim2grid", ["gen-1", "line-8"], {"distributed_slack": True}),
        ("runpp", ["line-0", "gen-1", "line-8"], {}),
    ],
    indirect=["route"],
)
def test_n1_equals_a_loop_of_runpp(route, outages, options):
    net = with_everything()
    net.gen["slack_weight"] = [2.0, 1.0, 0.0]
    pp.set_user_pf_options(net, **options)
    result = run(backbone=backbone(net, contingencies=outages))
    ours = result.table("backbone.contingencies").set_index("outage").rename_axis(None)
    assert len(ours) == (12 if outages == "all" else len(outages))
    theirs = outages_by_runpp(net, list(ours.index))
    pd.testing.assert_frame_equal(ours[theirs.columns], theirs, rtol=0, atol=1e-6, check_dtype=False)
    assert result.metrics["max_n1_loading_percent"] == pytest.approx(theirs.loading_percent.max())
    assert theirs.loading_percent[result.metrics["max_n1_loading_outage"]] == pytest.approx(
        theirs.loading_percent.max()
    )
    assert theirs.min_voltage_pu[result.metrics["min_n1_voltage_outage"]] == pytest.approx(theirs.min_voltage_pu.min())


def test_n1_is_checked_at_its_interval_and_at_each_switching():
    Path("day.csv").write_text("time [s],load [pu]\n" + "".join(f"{900 * n},{1 + n / 20}\n" for n in range(5)))
    given = {"profiles": "day.csv", "contingencies": ["line-0"], "events": [{"at": "45 min", "open": "line-6"}]}
    each, hourly = (
        run("75 min", backbone=backbone(**given, contingency_interval=interval, max_n1_loading=50))
        for interval in (None, "1 h")
    )
    worst = each.signal("backbone.max_n1_loading_percent").iloc[:, 0].to_numpy()
    assert hourly.signal("backbone.max_n1_loading_percent").iloc[:, 0].tolist() == worst[[0, 0, 0, 3, 4]].tolist()
    assert each.signal("backbone.secure").iloc[:, 0].tolist() == (worst <= 50).tolist()


def test_a_step_with_no_solution_is_flagged_and_the_run_recovers(route):
    Path("day.csv").write_text("time [s],load [pu]\n0,1\n900,30\n1800,1\n")
    result = run("45 min", backbone=backbone(profiles="day.csv", contingencies=["line-0"]))
    assert result.signal("backbone.secure").iloc[:, 0].tolist() == [1, 0, 1]
    assert result.signal("backbone.loading_percent").iloc[1].drop("line-7").isna().all()
    assert (result.metrics["failed_power_flows"], result.metrics["time_overloaded_s"]) == (1, 900)


def test_a_resource_draws_at_its_buses():
    store = {"type": "steps", "levels": {"0 s": "0 MW", "15 min": "12 MW"}, "at": "backbone[3, 6]"}
    result, net = run("30 min", backbone=backbone(), store=store), ring()
    pp.create_loads(net, [3, 6], 6.0)
    assert_backbone_is(result, solved(net), step=1)


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"events": [{"at": "0 s", "open": "line-99"}]}, 'events.0.open: the network has no "line-99"'),
        ({"events": [{"at": "0 s"}]}, "an event needs `open` or `close`"),
        ({"contingencies": ["line-2", "cable-7"]}, 'contingencies: the network has no "cable-7"'),
        ({"contingencies": "all", "contingency_interval": "20 min"}, "a whole number of steps"),
        ({"slack": {"gen-7": 1}}, 'slack: the network has no generator "gen-7"'),
        ({"slack": {"gen-0": 0}}, "no generator in service has a weight"),
        ({"areas": {"a": ["0..6"]}}, "needs the network to be `at` a grid"),
    ],
)
def test_bad_input_is_refused_by_name(params, words):
    with pytest.raises(cosim.InputError) as refused:
        run(backbone=backbone(**params))
    assert words in str(refused.value).replace("[0]", ".0")


def test_an_unknown_line_exits_2_before_the_run():
    Path("bad.yaml").write_text(str(scenario({"backbone": backbone(contingencies=["line-12"])}, duration="1 h")))
    result = cli("run", "bad.yaml")
    assert result.returncode == 2 and "line-12" in result.stderr and not Path("runs").exists()


def test_an_outage_that_cuts_the_slack_off_is_not_secure():
    net = ring()
    net.ext_grid["bus"] = 6
    result = run(backbone=backbone(net, contingencies=["line-8"]))
    assert result.metrics["max_n1_lost_load_mw"] == 90 and result.metrics["time_insecure_s"] == 900
    assert any("line-8 would cut most of the load off from the slack" in warning for warning in result.warnings)


def test_all_outages_can_stand_beside_a_generators_and_a_voltage_out_of_band_is_told():
    result = run(backbone=backbone(contingencies=["all", "coal"], min_voltage=0.99))
    assert result.table("backbone.contingencies").outage.tolist()[-2:] == ["line-8", "gen-0"]
    assert any("voltage after an outage" in warning and "beyond 0.99 pu if" in warning for warning in result.warnings)
