"""`feeders` with `phases: 3`, and with an OpenDSS circuit."""

import json
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import cosim
from example_circuits import SOLAR, by_opendss, street, village
from example_networks import named, saved, saved_once
from feeder_bench import WILLING, Bench
from support import cli, scenario


def on_street(net=None):
    return {"network": saved_once(street) if net is None else saved(net), "phases": 3}


def on_village(more=""):
    return {"network": village(more)}


def feeders_alone(**params):
    return scenario({"feeders": {"type": "feeders", **params}})


def checked(**params):
    Path("study.yaml").write_text(json.dumps(feeders_alone(**params)))
    return cli("check", "study.yaml")


def runpp_3ph_pu(net):
    pp.runpp_3ph(net, numba=False)
    return net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy()


@cache
def streets_lowest_pu():
    return runpp_3ph_pu(street()).min()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:tap_dependency_table")
def test_the_european_feeder_follows_loading_and_shows_its_phases():
    spans_pu = []
    for loading in (1.0, 0.5):
        net = named("ieee_european_lv_asymmetric")
        net.asymmetric_load["scaling"] *= loading
        expected_pu = runpp_3ph_pu(net)
        run = cosim.run(feeders_alone(network="ieee_european_lv_asymmetric", phases=3, loading=loading), out=False)
        found_pu = run.table("feeders.phases").pivot(index="bus", columns="phase", values="min_voltage_pu")
        np.testing.assert_allclose(found_pu, expected_pu, atol=2e-4)
        spans_pu.append([run.metrics["min_voltage_pu"], run.metrics["max_voltage_pu"]])
        assert spans_pu[-1] == pytest.approx([expected_pu.min(), expected_pu.max()], abs=2e-4)
    assert np.ptp(spans_pu[0]) > 1.9 * np.ptp(spans_pu[1])


def test_missing_zero_sequence_data_exits_2_and_is_named():
    net = street()
    net.line["r0_ohm_per_km"] = np.nan
    ended = checked(**on_street(net))
    assert ended.returncode == 2
    assert "line 0 (and 1 more) has no r0_ohm_per_km" in " ".join(ended.stderr.split())


@pytest.mark.parametrize(
    ("source", "module", "extra"),
    [(on_street, "power_grid_model_io", "three-phase"), (on_village, "opendssdirect", "opendss")],
)
def test_a_missing_extra_is_named(source, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(cosim.InputError, match=f'"{extra}" extra'):
        Bench(**source())


def test_an_opendss_circuit_cannot_be_balanced():
    with pytest.raises(cosim.InputError, match="phase by phase"):
        Bench(**on_village(), phases=1)


def test_a_run_on_a_circuit_equals_opendss_and_hashes_and_reports_all_of_it():
    run = cosim.run(feeders_alone(**on_village(), loading=0.7))
    dss = by_opendss("circuit/village.dss", "Set LoadMult=0.7")
    table = run.table("feeders.phases")
    nodes = table.bus + "." + table.phase.map({"a": "1", "b": "2", "c": "3"})
    expected = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
    assert dict(zip(nodes, table.max_voltage_pu, strict=True)) == pytest.approx(expected, 1e-7)
    assert run.metrics["min_voltage_pu"] == pytest.approx(min(expected.values()), 1e-7)
    assert run.metrics["branches_not_checked"] == 1
    assert "codes.dss" in json.dumps(run.summary)
    report = (run.path / "report.html").read_text(encoding="utf-8")
    assert "Lowest at bus" in report
    assert "results are left out" not in report


@pytest.mark.slow
def test_a_sweeps_workers_get_the_files_that_a_circuit_redirects_to():
    swept = cosim.sweep(feeders_alone(**on_village()), {"feeders.loading": [0.5, 1]}, out="swept", workers=1)
    lowest = [min(by_opendss("circuit/village.dss", f"Set LoadMult={m}").Circuit.AllBusMagPu()) for m in (0.5, 1)]
    assert swept.table.min_voltage_pu.tolist() == pytest.approx(lowest, 1e-7)


@pytest.mark.parametrize("source", [on_street, on_village])
def test_the_ports_are_those_of_a_balanced_run_and_a_price_moves_one_copy_only(source):
    params = WILLING | {"copies": 3}
    bench = Bench(**params | source())
    assert bench.component.ports.keys() == Bench(**params | on_street() | {"phases": 1}).component.ports.keys()
    outputs = bench.step(np.array([0.0, 1.0, 0.0]))
    assert outputs["min_voltage_pu"][1] > bench.rest["min_voltage_pu"][1] + 0.01
    assert bench.served_mw(outputs)[1] == pytest.approx(outputs["dso_response_mw"], rel=0.03)
    for port in ("voltage_pu", "loading_percent"):
        np.testing.assert_array_equal(outputs[port][[0, 2]], bench.rest[port][[0, 2]])


@pytest.mark.parametrize(
    ("source", "band", "controller"),
    [(on_street, (0.97, 1.1), "sensitivity_price"), (on_village, (0.955, 1.05), "pi_voltage_price")],
)
def test_the_dsos_controllers_bring_the_worst_phase_into_band(source, band, controller):
    feeders = {"type": "feeders", **WILLING, **source(), "min_voltage": band[0], "max_voltage": band[1]}
    run = cosim.run(
        scenario({"feeders": feeders, "dso": {"type": controller, "at": "feeders"}}, {}, "70 s", engine="direct"),
        out=False,
    )
    lowest_pu = run.signal("feeders.min_voltage_pu").iloc[:, 0]
    assert Bench(**source()).rest["min_voltage_pu"] < band[0] - 0.003
    assert (lowest_pu.iloc[-10:] >= band[0]).all()


@pytest.mark.slow
def test_networks_of_all_three_kinds_mix():
    networks = {"street": on_street(), "village": on_village(), "paper": {"network": "case33bw"}}
    run = cosim.run(scenario({"feeders": {"type": "feeders", "networks": networks}}))
    lowest_pu = [streets_lowest_pu(), min(by_opendss("circuit/village.dss").Circuit.AllBusMagPu()), 0.91309]
    assert run.table("feeders.feeders").min_voltage_pu.tolist() == pytest.approx(lowest_pu, abs=2e-4)
    assert run.table("feeders.phases").network.unique().tolist() == ["street", "village"]


def test_a_connection_puts_power_at_a_named_bus_of_one_copy():
    connections = {"cars": {"buses": ["Farm"], "copies": [1], "on_grid": False}}
    bench = Bench(**on_village() | {"copies": 2}, connections=connections)
    outputs = bench.step(cars_drawn_mw=0.1)
    dss = by_opendss(
        "circuit/village.dss", "Solve", "New Load.c bus1=farm.2 phases=1 kv=6.351 kw=100 kvar=0 vminpu=0.5"
    )
    assert outputs["head_mw"] == pytest.approx([bench.rest["head_mw"][0], -dss.Circuit.TotalPower()[0] / 1e3], 1e-6)


def test_an_overload_of_one_phase_is_priced_down_and_stays_down():
    net = street()
    net.line.loc[1, "max_i_ka"] = 0.085
    feeders = {"type": "feeders", **WILLING, **on_street(net), "min_voltage": 0.85, "max_voltage": 1.15}
    dso = {"type": "sensitivity_price", "at": "feeders"}
    run = cosim.run(scenario({"feeders": feeders, "dso": dso}, {}, "20 s", engine="direct"), out=False)
    percent = run.signal("feeders.max_loading_percent").iloc[:, 0]
    assert Bench(**on_street(net)).rest["max_loading_percent"] > 115
    assert percent.iloc[-5:].tolist() == pytest.approx([98] * 5, abs=0.05)


def played(header, *rows, **params):
    """The outputs after the second row of a table of profiles has begun, with what was foreseen of them."""
    times = ["2023-01-17T15:00+01:00", "2023-01-17T15:15+01:00", "2023-01-17T15:30+01:00"]
    lines = [f"{time},{row}" for time, row in zip(times, [*rows, rows[-1]], strict=True)]
    Path("day.csv").write_text("\n".join([f"time,{header}", *lines]))
    bench = Bench(duration_s=1800, step_s=900, profiles="day.csv", **params)
    first, second = bench.step(), bench.step()
    return second | {port: values for port, values in first.items() if port.startswith("coming_")}


def test_phases_that_differ_are_solved_one_by_one_unless_told_otherwise():
    given = on_street() | {"phases": None}
    assert Bench(**given).rest["min_voltage_pu"] == pytest.approx([streets_lowest_pu()], abs=2e-4)
    assert Bench(**given | {"phases": 1}).rest["min_voltage_pu"] > streets_lowest_pu() + 0.005


def test_phases_that_differ_and_cannot_be_solved_are_refused_with_the_ways_out(monkeypatch):
    net = street()
    net.line["r0_ohm_per_km"] = np.nan
    with pytest.raises(cosim.InputError, match=r"differ by phase.*r0_ohm_per_km.*`phases: 1`"):
        Bench(network=saved(net, "bare.json"))
    monkeypatch.setitem(sys.modules, "power_grid_model_io", None)
    with pytest.raises(cosim.InputError, match=r'"three-phase" extra.*`phases: 1`'):
        Bench(network="bare.json")
    net.asymmetric_sgen["in_service"] = False
    net.asymmetric_load[["p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar"]] = 0.001
    assert not any("phase" in text for _, text in Bench(network=saved(net, "even.json")).messages)


@pytest.mark.parametrize("source", [on_street, lambda: on_village("Set ControlMode=off")])
def test_the_next_row_of_a_profile_is_foreseen_phase_by_phase(source):
    outputs = played("load", "1", "1.4", **source())
    for port in ("voltage_pu", "loading_percent", "branch_mw"):
        np.testing.assert_allclose(outputs[f"coming_{port}"], outputs[port], rtol=1e-6)


def test_profiles_and_taps_act_on_three_phases():
    outputs = played("load,sgen", "1,1", "1.5,0", **on_street(), taps={"band": [1.025, 1.045], "delay": 0})
    net = street()
    net.load["scaling"], net.asymmetric_load["scaling"], net.asymmetric_sgen["scaling"] = 1.2, 1.5, 0.0
    net.trafo["tap_pos"] = outputs["tap_position"].item()
    expected_pu = runpp_3ph_pu(net)
    assert net.trafo.tap_pos[0] < 1
    assert 1.025 <= net.res_bus_3ph.loc[3, ["vm_a_pu", "vm_b_pu", "vm_c_pu"]].mean() <= 1.045
    assert outputs["min_voltage_pu"] == pytest.approx([expected_pu.min()], abs=2e-4)


def test_profiles_name_a_circuits_classes_and_shapes_and_its_regulator_follows():
    network = on_village(f"{SOLAR}\nNew Loadshape.barn npts=1 mult=[1]\nEdit Load.farm daily=barn")
    outputs = played("barn,PVSystem", "1,1", "1.3,0.5", **network)
    dss = by_opendss(network["network"], "Solve", "Edit Load.farm kw=455", "Edit PVSystem.roof irradiance=0.4")
    assert outputs["head_mw"] == pytest.approx([-dss.Circuit.TotalPower()[0] / 1e3], 1e-6)
    assert outputs["tap_position"].item() == dss.RegControls.TapNumber()
    with pytest.raises(cosim.InputError, match="Give it a RegControl"):
        Bench(**network, taps={"band": [0.99, 1.01]})


def test_a_circuits_inverter_lies_on_its_curve():
    inverters = {"q_of_v": [0.9, 1.0, 1.06, 1.1], "max_q": 0.4, "feed_in_limit": 0.5}
    bench = Bench(**on_village(f"{SOLAR}\nSet ControlMode=off"), inverters=inverters)
    farm_pu = bench.rest["voltage_pu"][0, 4]
    kvar = 0.4 * 300 * (1.0 - farm_pu) / 0.1
    dss = by_opendss("circuit/village.dss", f"Edit PVSystem.roof irradiance=0.6 kvar={kvar}")
    assert 10 < kvar < 120
    assert dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))["farm.2"] == pytest.approx(
        farm_pu
    )


def test_a_circuits_single_phase_inverter_answers_its_own_phase():
    solar = SOLAR.replace("farm.2", "mid.1")
    bench = Bench(**on_village(f"{solar}\nSet ControlMode=off"), inverters={"q_of_v": [0.9, 1.0, 1.06, 1.1]})
    kvar = 0.0
    for _ in range(4):
        dss = by_opendss("circuit/village.dss", f"Edit PVSystem.roof kvar={kvar}")
        nodes_pu = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
        kvar = 0.44 * 300 * (1.0 - nodes_pu["mid.1"]) / 0.1
    assert nodes_pu["mid.1"] - nodes_pu["mid.2"] > 0.01 and kvar > 1
    assert bench.rest["min_voltage_pu"] == pytest.approx([min(nodes_pu.values())], abs=1e-6)


def test_a_single_phase_inverter_lies_on_its_curve_at_its_own_phase():
    bench = Bench(**on_street(), inverters={"q_of_v": [0.9, 0.92, 0.95, 1.05], "max_q": 0.4})
    bench.step()
    net, own_pu = street(), bench.component.tables()["phases"].set_index(["bus", "phase"]).min_voltage_pu[4, "c"]
    net.asymmetric_sgen["q_c_mvar"] = -0.4 * 0.015 * (own_pu - 0.95) / 0.1
    lowest_pu = runpp_3ph_pu(net).min()
    assert net.res_bus_3ph.vm_c_pu[4] == pytest.approx(own_pu, abs=2e-4)
    assert abs(lowest_pu - streets_lowest_pu()) > 2e-3
    assert bench.rest["min_voltage_pu"] == pytest.approx([lowest_pu], abs=2e-4)
