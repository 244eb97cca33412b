"""`feeders` with `phases: 3`, and with an OpenDSS circuit."""

import json
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import cosim
from example_circuits import by_opendss, street, village
from example_networks import named, saved
from feeder_bench import AS_SAVED, Bench
from support import cli, scenario

OFFERED = ["model", "min_voltage_pu", "voltage_pu", "cluster_flexible_mw", "cluster_change_mw"]
OFFERED += [f"cluster_{which}_voltage_pu" for which in ("min", "mean", "max")]


def on_street(net=None):
    return {"network": saved(street() if net is None else net, "street.json"), "phases": 3}


def on_village(more=""):
    return {"network": village(more)}


def feeders_alone(**params):
    return scenario({"feeders": {"type": "feeders", **AS_SAVED, **params}})


def checked(**params):
    Path("study.yaml").write_text(json.dumps(feeders_alone(**params)))
    return cli("check", "study.yaml")


def runpp_3ph_pu(net):
    pp.runpp_3ph(net, numba=False)
    return net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy()


@pytest.mark.filterwarnings("ignore:tap_dependency_table")
def test_the_european_feeder_follows_loading_and_shows_its_phases():
    spans_pu = []
    for loading in (1.0, 0.5):
        net = named("ieee_european_lv_asymmetric")
        net.asymmetric_load["scaling"] *= loading
        expected_pu = runpp_3ph_pu(net)
        run = cosim.run(feeders_alone(network="ieee_european_lv_asymmetric", phases=3, loading=loading), report=False)
        found_pu = run.table("feeders.phases").pivot(index="bus", columns="phase", values="min_voltage_pu")
        np.testing.assert_allclose(found_pu, expected_pu, atol=2e-4)
        spans_pu.append([run.metrics["min_voltage_pu"], run.metrics["max_voltage_pu"]])
        assert spans_pu[-1] == pytest.approx([expected_pu.min(), expected_pu.max()], abs=2e-4)
    assert np.ptp(spans_pu[0]) > 1.9 * np.ptp(spans_pu[1])


@pytest.mark.parametrize(
    ("table", "column", "value", "words"),
    [
        ("line", "r0_ohm_per_km", np.nan, "line 0 (and 1 more) has no r0_ohm_per_km"),
        ("trafo", "vector_group", "Dd", "Dd"),
    ],
)
def test_missing_zero_sequence_data_or_another_vector_group_exits_2_and_is_named(table, column, value, words):
    net = street()
    net[table][column] = value
    ended = checked(**on_street(net))
    assert ended.returncode == 2
    assert words in " ".join(ended.stderr.split())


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
    assert "Lowest at bus" in (run.path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_sweeps_workers_get_the_files_that_a_circuit_redirects_to():
    swept = cosim.sweep(feeders_alone(**on_village()), {"feeders.loading": [0.5, 1]}, out="swept", workers=1)
    lowest = [min(by_opendss("circuit/village.dss", f"Set LoadMult={m}").Circuit.AllBusMagPu()) for m in (0.5, 1)]
    assert swept.table.min_voltage_pu.tolist() == pytest.approx(lowest, 1e-7)


@pytest.mark.parametrize("source", [on_street, on_village])
def test_the_ports_are_those_of_a_balanced_run_and_a_price_moves_one_copy_only(source):
    params = AS_SAVED | {"copies": 3}
    bench = Bench(**params | source())
    assert bench.component.ports.keys() == Bench(**params | on_street() | {"phases": 1}).component.ports.keys()
    outputs = bench.step(np.array([0.0, 1.0, 0.0]))
    assert outputs["min_voltage_pu"][1] > bench.rest["min_voltage_pu"][1] + 0.01
    assert bench.served_mw(outputs)[1] == pytest.approx(outputs["dso_response_mw"], rel=0.03)
    for port in ("voltage_pu", "loading_percent"):
        np.testing.assert_array_equal(outputs[port][[0, 2]], bench.rest[port][[0, 2]])


@pytest.mark.parametrize("controller", ["pi_voltage_price", "sensitivity_price"])
@pytest.mark.parametrize(("source", "band"), [(on_street, (0.97, 1.1)), (on_village, (0.955, 1.05))])
def test_the_dsos_controllers_bring_the_worst_phase_into_band(source, band, controller):
    feeders = {"type": "feeders", **AS_SAVED, **source(), "min_voltage": band[0], "max_voltage": band[1]}
    links = {port: {"from": f"feeders.{port}", "to": f"dso.{port}", "optional": True} for port in OFFERED}
    links["price"] = "dso.price_dkk_per_kwh -> feeders.price_dkk_per_kwh"
    run = cosim.run(scenario({"feeders": feeders, "dso": {"type": controller}}, links, "70 s"), report=False)
    lowest_pu = run.signal("feeders.min_voltage_pu").iloc[:, 0]
    assert lowest_pu.iloc[0] < band[0] - 0.003
    assert (lowest_pu.iloc[-10:] >= band[0]).all()


def test_networks_of_all_three_kinds_mix():
    networks = {"street": on_street(), "village": on_village(), "paper": {"network": "case33bw"}}
    params = {key: value for key, value in AS_SAVED.items() if key != "copies"}
    run = cosim.run(scenario({"feeders": {"type": "feeders", "networks": networks, **params}}))
    lowest_pu = [runpp_3ph_pu(street()).min(), min(by_opendss("circuit/village.dss").Circuit.AllBusMagPu()), 0.91309]
    assert run.table("feeders.feeders").min_voltage_pu.tolist() == pytest.approx(lowest_pu, abs=2e-4)
    assert run.table("feeders.phases").network.unique().tolist() == ["street", "village"]


def test_a_connection_puts_power_at_a_named_bus_of_one_copy():
    connections = {"cars": {"buses": ["Farm"], "copies": [1], "on_grid": False}}
    bench = Bench(**AS_SAVED | on_village() | {"copies": 2}, connections=connections)
    outputs = bench.step(cars_mw=0.1)
    dss = by_opendss(
        "circuit/village.dss", "Solve", "New Load.c bus1=farm.2 phases=1 kv=6.351 kw=100 kvar=0 vminpu=0.5"
    )
    assert outputs["head_mw"] == pytest.approx([bench.rest["head_mw"][0], -dss.Circuit.TotalPower()[0] / 1e3], 1e-6)
