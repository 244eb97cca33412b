"""Feeders at the buses of a transmission network, held to `runpp` on the merged network."""

from functools import cache
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import cosim
from cosim.report.opening import answer_of
from example_circuits import street, village
from example_networks import chain, saved
from joined_networks import (
    assert_backbone_is,
    assert_feeder_is,
    backbone,
    feeder,
    feeders,
    loadings,
    merged,
    ring,
    run,
    solved,
)
from shared_routes import build_each_route_once  # noqa: F401
from support import assert_same_results, scenario


def mill(wanted_mw, least_mw):
    class Mill(cosim.Resource):
        def bounds(self, time_s):
            return cosim.Bounds(wanted_mw, least_mw, wanted_mw)

        def advance(self, time_s, power_mw):
            pass

    return Mill


def switched_day():
    Path("day.csv").write_text("time [s],load [pu]\n0,1\n900,1.2\n1800,1.2\n")
    rerouting = [{"at": "30 min", "open": "line-2", "close": "line-3", "copies": [1]}]
    return {
        "north": feeders("backbone[3, 4]", copies=3, profiles="day.csv", events=rerouting),
        "backbone": backbone(events=[{"at": "30 min", "open": "line-2"}], contingencies=["line-0", "line-8"]),
        "south": feeders("backbone[6]"),
    }


def test_both_levels_are_the_merged_network_before_and_after_switching():
    result, net, busy, rerouted = run("45 min", **switched_day()), ring(), feeder(), feeder()
    busy.load["scaling"] = rerouted.load["scaling"] = 1.2
    rerouted.line.loc[2, "in_service"], rerouted.switch["closed"] = False, True
    for step, north in enumerate([[feeder()] * 3, [busy] * 3, [busy, rerouted, busy]]):
        net.line.loc[2, "in_service"] = step < 2
        whole = merged(net, *zip(north, (3, 4, 3), strict=True), (feeder(), 6))
        assert_backbone_is(result, whole, step)
        for number, (name, copy) in enumerate([("north", 0), ("north", 1), ("north", 2), ("south", 0)], 1):
            assert_feeder_is(result, name, copy, whole, number, step)
    assert result.metrics["steps_without_agreement"] == 0
    assert result.table("backbone.heads").bus.tolist() == [3, 4, 3, 6]
    whole.line.loc[0, "in_service"] = False
    worst = result.signal("backbone.n1_loading_percent").iloc[2]["line-0"]
    assert worst == pytest.approx(loadings(solved(whole)).max(), abs=0.01)


def test_n1_finds_the_limit_that_an_outage_breaks_within_a_feeder():
    outages, after = ["line-8", "line-0", "line-2"], []
    whole = merged(ring(), (feeder(), 3), (feeder(), 6))
    north = feeders("backbone[3, 6]", copies=2, min_voltage=0.93)
    components = {"backbone": backbone(contingencies=outages), "north": north}
    result = cosim.run(scenario(components, duration="30 min", engine="direct"), report=False)
    for outage in outages:
        whole.line.loc[[0, 2, 8], "in_service"] = [f"line-{index}" != outage for index in (0, 2, 8)]
        solved(whole)
        percent = max(loadings(whole, first).max() for first in (1000, 2000))
        after.append((whole.res_bus.vm_pu.loc[1000:].min(), percent))
    assert result.metrics["min_n1_feeder_voltage_pu"] == pytest.approx(np.min(after, axis=0)[0], abs=1e-4)
    assert result.metrics["max_n1_feeder_loading_percent"] == pytest.approx(np.max(after, axis=0)[1], abs=0.01)
    assert result.metrics["north.time_out_of_band_s"] == result.metrics["failed_n1_feeder_power_flows"] == 0
    assert sum("line-2 in the network above would leave feeder 1 at 0.929 pu" in text for text in result.warnings) == 1
    assert ", but an outage above it would take the voltage to 0.929 pu." in answer_of(result)


def test_the_engines_agree_and_the_feeders_see_their_resources_in_the_same_step():
    levels = {"0 s": "0 MW", "15 min": "3 MW"}
    cars = {"type": "steps", "step": "5 min", "levels": levels, "at": "south[4]"}
    direct, mosaik = (run("45 min", engine, **switched_day(), cars=cars) for engine in ("direct", "mosaik"))
    assert_same_results(direct, mosaik)
    busy, south = feeder(), feeder()
    busy.load["scaling"] = 1.2
    pp.create_load(south, 4, 3.0)
    assert_backbone_is(mosaik, merged(ring(), (busy, 3), (busy, 4), (busy, 3), (south, 6)), step=1)


def test_a_snapshot_resumes_to_the_same_result():
    def last_voltages():
        while not simulation.done:
            simulation.step()
        return [simulation.read(f"{name}.voltage_pu").tolist() for name in ("backbone", "north")]

    with cosim.Simulation(scenario(switched_day(), duration="45 min")) as simulation:
        simulation.step()
        snapshot, first = simulation.snapshot(), last_voltages()
        simulation.restore(snapshot)
        assert simulation.time_s == 900 and last_voltages() == first


def with_generator():
    net = feeder()
    pp.create_gen(net, 3, 2.0, 0.98)
    return net


def with_voltage_dependent_loads():
    net = feeder()
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 60.0
    return net


@pytest.mark.parametrize("build", [with_generator, with_voltage_dependent_loads])
def test_feeders_on_the_other_routes_join_too(build):
    result = run(backbone=backbone(), north=feeders("backbone[3]", net := build(), copies=2))
    whole = merged(ring(), (net, 3), (net, 3))
    assert_backbone_is(result, whole)
    assert_feeder_is(result, "north", 1, whole, 2)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["three phases", "OpenDSS"])
def test_feeders_with_phases_take_events_and_the_voltage_of_their_bus(kind):
    """Alone, and with its source at the joint voltage, the feeder must give the same."""
    pytest.importorskip("opendssdirect" if kind == "OpenDSS" else "power_grid_model_io")

    def north(source_pu):
        if kind == "OpenDSS":
            return {"network": village(f"Vsource.source.pu={source_pu}"), "events": [{"at": 900, "open": "line-west"}]}
        net = street()
        net.ext_grid["vm_pu"] = source_pu
        return {"network": saved(net, "street.json"), "phases": 3, "events": [{"at": 900, "open": "line-1"}]}

    above = chain([0.5])
    above.bus["vn_kv"] = 33.0 if kind == "OpenDSS" else 10.0
    joined = run("30 min", backbone=backbone(above), north=feeders("backbone[1]") | north(1.0))
    source_pu = joined.signal("backbone.voltage_pu").iloc[1, 1]
    alone = run("30 min", north=feeders(None, step="15 min") | north(source_pu))
    np.testing.assert_allclose(*(each.signal("north.voltage_pu").iloc[1] for each in (joined, alone)), atol=1e-6)
    assert joined.metrics["north.max_lost_load_mw"] > 0


def test_taps_move_within_the_agreement():
    north = feeders("backbone[3]", taps={"band": [1.0, 1.02]}, record={"voltage_pu": True, "tap_position": True})
    result = run(
        "30 min",
        backbone=backbone(events=[{"at": "15 min", "open": "line-3"}, {"at": "15 min", "open": "coal"}]),
        north=north,
    )
    net, tapped, positions = ring(), feeder(), result.signal("north.tap_position").iloc[:, 0].tolist()
    net.line.loc[3, "in_service"] = net.gen.loc[0, "in_service"] = False
    tapped.trafo["tap_pos"] = positions[1]
    whole = merged(net, (tapped, 3))
    assert positions[1] < positions[0] and 1.0 <= whole.res_bus.vm_pu[1001] <= 1.02
    assert result.metrics["tap_operations"] == positions[0] - positions[1]
    assert_backbone_is(result, whole, step=1)


@pytest.mark.slow
def test_inverters_behind_a_weak_bus_come_to_rest_on_their_curve():
    weak, sunny = ring(), feeder()
    weak.line.loc[8, ["length_km", "c_nf_per_km"]] = 250, 0
    sunny.sgen["sn_mva"] = 40.0
    result = run(backbone=backbone(weak), north=feeders("backbone[6]", sunny, inverters={}))
    voltage_pu = result.signal("north.voltage_pu").iloc[0]["0/4"]
    sunny.sgen["q_mvar"] = np.interp(voltage_pu, [0.93, 0.97], [0.44 * 40, 0])
    assert result.metrics["steps_without_agreement"] == 0 and sunny.sgen.q_mvar[0] > 1
    assert merged(weak, (sunny, 6)).res_bus.vm_pu[1004] == pytest.approx(voltage_pu, abs=1e-5)


def test_feeders_stand_in_for_part_of_a_load_and_spread_by_the_loads_size():
    result, net = run(backbone=backbone(), north=feeders("backbone", copies=6, replaces_load=True)), ring()
    buses = result.table("backbone.heads").bus.tolist()
    assert buses == [1, 1, 3, 3, 4, 4]
    net.load["scaling"] = 1 - np.array([12, 12, 12, 0]) / net.load.p_mw
    assert_backbone_is(result, merged(net, *((feeder(), bus) for bus in buses)))


def test_feeders_that_lose_their_bus_report_their_own_lost_load():
    events = [{"at": "15 min", "open": "line-8"}, {"at": "30 min", "close": "line-8"}]
    result = run("45 min", backbone=backbone(events=events), north=feeders("backbone[3, 6]", copies=2))
    assert (result.metrics["backbone.lost_load_mwh"], result.metrics["north.lost_load_mwh"]) == (2.0, 1.5)
    assert result.signal("north.head_mw").iloc[1, 1] == 0 and result.metrics["failed_power_flows"] == 0
    assert_backbone_is(result, merged(ring(), (feeder(), 3), (feeder(), 6)), step=2)


@pytest.mark.parametrize(("opened", "lost"), [("line-1", [3.5, 0.5]), ("trafo-0", [6, 0.5])])
def test_feeders_take_events_with_no_network_above(opened, lost):
    events = [{"at": "15 min", "open": opened}, {"at": "30 min", "close": opened}]
    result = run("45 min", north=feeders(None, step="15 min", events=events, min_voltage=0.9))
    island = result.table("north.islands").iloc[0]
    assert [island.time_s, island.duration_s, island.load_mw, island.generation_mw] == [900, 900, *lost]
    head_mw = result.signal("north.head_mw").iloc[:, 0].to_numpy()
    assert result.signal("north.exchange_mw").iloc[:, 0].to_numpy() == pytest.approx(head_mw - head_mw[0])
    assert result.metrics["failed_power_flows"] == result.metrics["time_out_of_band_s"] == 0


@cache
def one_feeder_at_bus_3():
    return merged(ring(), (feeder(), 3))


@pytest.mark.parametrize("collapsing", ["north", "backbone"])
def test_a_step_with_no_joint_solution_is_flagged_and_never_secure(collapsing):
    Path("day.csv").write_text("time [s],load [pu]\n0,1\n900,30\n1800,1\n")
    components = {"backbone": backbone(), "north": feeders("backbone[3]")}
    components[collapsing]["profiles"] = "day.csv"
    result = run("45 min", **components)
    for port in ("backbone.in_agreement", "backbone.secure", "north.converged"):
        assert result.signal(port).iloc[:, 0].tolist() == [1, 0, 1]
    assert (result.metrics["steps_without_agreement"], result.metrics["time_insecure_s"]) == (1, 900)
    assert_backbone_is(result, one_feeder_at_bus_3(), step=2)


@pytest.mark.parametrize("cause", ["collapse", "outage"])
def test_a_scheme_holds_a_feeders_limit_in_the_step_in_which_its_voltage_returns(cause):
    Path("day.csv").write_text("time [s],load [pu]\n0,1\n900,30\n1800,1\n")
    events = [{"at": "15 min", "open": "line-8"}, {"at": "30 min", "close": "line-8"}]
    result = run(
        "45 min",
        backbone=backbone(profiles="day.csv") if cause == "collapse" else backbone(events=events),
        north=feeders("backbone[6]", min_voltage=0.8),
        mill={"type": mill(10.0, 0.0), "at": "north[4]", "steered_by": "dso"},
        dso={"type": "dimming", "at": "north", "reaction": 0, "release": 0},
    )
    assert result.signal("north.max_loading_percent").iloc[2, 0] == pytest.approx(100, abs=1)


def test_too_few_rounds_are_flagged():
    weak = ring()
    weak.line.loc[8, "length_km"] = 150
    result = run(backbone=backbone(weak, max_rounds=3), north=feeders("backbone[6]", with_generator()))
    assert result.metrics["time_insecure_s"] == 900 and any("max_rounds is reached" in w for w in result.warnings)


@pytest.mark.parametrize(
    ("north", "words"),
    [
        ({"at": "backbone[17]"}, "north.at: the network has no bus 17"),
        ({"kv": 132.0}, "north.at: the voltage level does not fit: bus 3 is at 110 kV, .* at 132 kV"),
        ({"at": "backbone[3, 4]"}, "too few copies to reach bus 4"),
        ({"step": "5 min"}, "north.step: .* both need the step of 900 s"),
        ({"copies": 7, "replaces_load": True}, "stand in for 42 MW at bus 3, which has only 35 MW"),
        ({"events": [{"at": "0 s", "close": "switch-4"}]}, 'the network has no "switch-4"'),
        ({"copies": 200}, "no solution at the start, with what is at its buses"),
    ],
)
def test_bad_input_is_refused_by_name(north, words):
    with pytest.raises(cosim.InputError, match=words):
        net = feeder(north.pop("kv")) if "kv" in north else None
        run(backbone=backbone(), north=feeders("backbone[3]", net) | north)


@pytest.mark.slow
def test_simbenchs_high_voltage_grid_with_its_medium_voltage_grids():
    pytest.importorskip("simbench")
    high, medium = (cosim.read_network(f"1-{code}--0-no_sw") for code in ("HV-mixed", "MV-rural"))
    del high["profiles"], medium["profiles"]
    buses, events = high.load.bus.iloc[[3, 20]].tolist(), [{"at": "15 min", "open": "line-4"}]
    result = run("30 min", backbone=backbone(high, events=events), rural=feeders(f"backbone{buses}", medium, copies=2))
    for step in (0, 1):
        high.line.loc[4, "in_service"] = not step
        assert_backbone_is(result, whole := merged(high, *((medium, bus) for bus in buses)), step)
        for copy in (0, 1):
            assert_feeder_is(result, "rural", copy, whole, 1 + copy, step)


def test_a_resource_with_no_supply_draws_nothing_and_any_other_guest_brings_a_warning():
    result = run(
        "45 min",
        backbone=backbone(events=[{"at": "15 min", "open": "line-8"}]),
        south=feeders("backbone[3, 6]", copies=2),
        above={"type": mill(1.0, 0.8), "at": "backbone[6]"},
        below={"type": mill(1.0, 0.8), "at": "south[2]"},
        kiln={"type": "steps", "levels": {0: "2 MW"}, "at": "backbone[6]"},
    )
    assert [result.signal(f"{name}.power_mw").iloc[:, 0].tolist() for name in ("above", "below")] == [
        [1, 0, 0],
        [1, 0.5, 0.5],
    ]
    assert result.metrics["total_energy_not_served_mwh"] == pytest.approx((0.8 + 0.4 + 2) / 2)
    assert ["kiln" in warning for warning in result.warnings if "goes on at a bus" in warning] == [True]
    assert result.metrics["lost_load_mwh"] == pytest.approx((8 + 6 + 1 + 0.5 + 2) / 2)
