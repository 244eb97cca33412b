import copy
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import cosim
from example_networks import built_once, runpp, saved, saved_once, substation
from feeder_bench import WILLING, Bench
from support import cli

CODE = "1-LV-rural1--2-sw"


@pytest.fixture(scope="module")
def rural():
    simbench = pytest.importorskip("simbench")
    net = cosim.read_network(CODE)
    return net, simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "label", "nth"),
    [
        ("2016-03-27T01:30+01:00", "27.03.2016 01:30", 0),
        ("2016-10-30T02:30+02:00", "30.10.2016 02:30", 0),
        ("2016-10-30T02:30+01:00", "30.10.2016 02:30", 1),
        ("2016-05-20T11:00+00:00", "20.05.2016 13:00", 0),
    ],
)
def test_simbench_steps_equal_pandapowers_on_both_sides_of_each_clock_change(rural, start, label, nth):
    net, absolute = copy.deepcopy(rural[0]), rural[1]
    first = np.flatnonzero(net.pop("profiles")["load"].time == label)[nth]
    bench = Bench(start, duration_s=3600, step_s=900, network=CODE)
    for row, outputs in enumerate([bench.step() for _ in range(4)], first):
        for (kind, column), values in absolute.items():
            net[kind][column] = values.loc[row] if values.shape[1] else net[kind][column]
        solved = runpp(net)
        np.testing.assert_allclose(outputs["voltage_pu"][0], solved.res_bus.vm_pu, rtol=0, atol=1e-7)
        expected = pd.concat([solved.res_line, solved.res_trafo]).loading_percent
        np.testing.assert_allclose(outputs["loading_percent"][0], expected, rtol=1e-6)
        assert outputs["exchange_mw"] == 0
    assert any("tap_changer_type" in text for _, text in bench.messages)


@cache
def with_own_profiles():
    net = substation(0.2, 0.1)
    net.load["profile"], net.sgen["profile"] = "H0", "PV1"
    time = ["01.01.2016 00:00", "01.01.2016 00:15", "01.01.2016 00:30"]
    net["profiles"] = {
        "load": pd.DataFrame({"time": time, "H0_pload": [1, 0.5, 0.2], "H0_qload": [1, 0.1, 0.3]}),
        "renewables": pd.DataFrame({"time": time, "PV1": [0, 0.3, 1]}),
    }
    return saved(net)


def served_mw(outputs):
    return (outputs["head_mw"] - outputs["loss_mw"]).item()


def test_a_saved_networks_profiles_play_to_their_very_end():
    bench = Bench(
        "2016-01-01T00:00+01:00",
        duration_s=2700,
        step_s=900,
        network=with_own_profiles(),
    )
    steps = [bench.step() for _ in range(3)]
    np.testing.assert_allclose([served_mw(outputs) for outputs in steps], [0.2, 0.07, -0.06], atol=1e-8)
    assert bench.messages == []


def test_profiles_and_generation_that_are_held_constant_are_pointed_out():
    for held in ("none", None):
        bench = Bench("2016-01-01T00:30+01:00", network=with_own_profiles(), profiles=held)
        assert served_mw(bench.rest) == pytest.approx(0.1) and "for 1 of its generators" in bench.messages[0][1]
    ((level, text),) = Bench(duration_s=86_400, network=saved_once(two_loads)).messages
    assert level == "warning" and "the saved power is held, day and night" in text


def table(header, *rows):
    start = datetime.fromisoformat("2023-01-17T15:00+01:00")
    lines = [f"{(start + timedelta(minutes=15 * n)).isoformat()},{row}" for n, row in enumerate(rows)]
    Path("p.csv").write_text("\n".join([f"time,{header}", *lines]))
    return "p.csv"


@built_once
def two_loads():
    net = substation(0.2, 0.1)
    pp.create_load(net, 1, 0.1, 0.05, scaling=0.5)
    return net


@cache
def second_rows_voltages_pu():
    net = two_loads()
    net.sgen["p_mw"] = 0.07
    return runpp(net, [0.15, 0.04], [0.03, 0.02]).res_bus.vm_pu


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("load-0 [kW],load,sgen [%]", None),
        ("Mill (kW),load,PV [%]", None),
        ("a [kW],b,c [%]", {"load 0": "a", "load": "b", "PV": "c"}),
    ],
)
def test_a_table_gives_powers_by_element_and_factors_by_type(header, columns):
    profiles = {"file": table(header, "100,1,0", "150,0.4,70"), "columns": columns}
    bench = Bench(duration_s=1800, step_s=900, network=saved_once(two_loads), profiles=profiles)
    assert served_mw(bench.step()) == pytest.approx(0.15)
    np.testing.assert_allclose(bench.step()["voltage_pu"][0], second_rows_voltages_pu(), atol=1e-8)


def test_loading_scales_a_factor():
    bench = Bench(step_s=900, network=saved_once(two_loads), loading=0.5, profiles=table("load", "0.8", "1"))
    assert served_mw(bench.rest) == pytest.approx(0.5 * 0.8 * 0.25 - 0.1)


def test_a_column_in_kw_is_that_many_kw_whatever_scales_the_loads():
    params = {"copies": 3, "loading": 0.5, "spread": 0.3, "day_shape": [0.5] * 24}
    profiles = table("load-0 [kW],load-1 [kW]", "100,30", "100,30")
    outputs = Bench(duration_s=900, step_s=900, network=saved_once(two_loads), profiles=profiles, **params).step()
    np.testing.assert_allclose(outputs["head_mw"] - outputs["loss_mw"], 0.1 + 0.03 - 0.1, atol=1e-8)


def test_a_price_moves_its_share_of_the_profiles_load_and_only_that_reaches_the_grid():
    profiles = table("load,sgen", "0.5,1", "1,0")
    bench = Bench(duration_s=900, step_s=900, network=saved_once(two_loads), **WILLING, profiles=profiles)
    outputs, net = bench.step(1.0), two_loads()
    heads_mw = [runpp(net, by * net.load.p_mw, by * net.load.q_mvar).res_ext_grid.p_mw[0] for by in (0.2, 0.5)]
    assert outputs["dso_response_mw"] == pytest.approx(-0.6 * 0.125)
    assert outputs["exchange_mw"] == pytest.approx(heads_mw[0] - heads_mw[1], abs=1e-8)


def powers(bench, time_s=0.0):
    """(P and Q, elements), in kW and kvar."""
    return 1e3 * bench.component._profiles[0].at(time_s)


@pytest.mark.parametrize("voltage_dependent", [False, True])
def test_a_column_in_kw_is_that_many_whatever_the_scaling(voltage_dependent):
    net = two_loads()
    pp.create_sgen(net, 2, 0.1)
    net.load["const_z_p_percent"] = 30.0 * voltage_dependent
    net.load["scaling"] = net.sgen["scaling"] = [0.0, 0.5]
    profiles = table("load-0 [kW],load-1 [kW],sgen-0 [kW],sgen-1 [kW]", "150,80,30,20", "150,80,30,20")
    bench = Bench(step_s=900, network=saved(net), profiles=profiles)
    net.load["scaling"], net.sgen["scaling"], net.sgen["p_mw"] = 1.0, 1.0, [0.03, 0.02]
    expected = runpp(net, [0.15, 0.08], [0.03, 0.04]).res_bus.vm_pu
    np.testing.assert_allclose(bench.rest["voltage_pu"][0], expected, atol=1e-7)


@pytest.mark.parametrize("header", ["load-1 [kvar],load-1 [kW]", "load-1_kvar,load-1_kw"])
def test_reactive_power_is_played(header):
    bench = Bench(step_s=900, network=saved_once(two_loads), profiles=table(header, "7,90", "7,90"))
    assert powers(bench)[:, 1] == pytest.approx([90, 7])


def test_a_long_table_of_meters_is_played_with_its_gaps_filled_and_told():
    rows = ["time_s,meter,power [kW]", "0,load-0,40", "0,load-1,70", "900,load-0,50", "900,load-1,"]
    Path("meters.csv").write_text("\n".join(rows))
    profiles = {"file": "meters.csv", "read": {"by": "meter", "fill": "hold"}}
    bench = Bench(duration_s=1800, step_s=900, network=saved_once(two_loads), profiles=profiles)
    assert powers(bench, 900.0)[0, :2] == pytest.approx([50, 70])
    assert any('"load-1"' in text and "is filled" in text for _, text in bench.messages)


@pytest.mark.parametrize(("row", "words"), [(",5", "holds no numbers"), ("5,5", "out of service")])
def test_a_column_that_cannot_be_played_is_refused(row, words):
    net = two_loads()
    net.load.loc[1, "in_service"] = False
    with pytest.raises(cosim.InputError, match=words):
        Bench(network=saved(net), profiles=table("load-1 [kW],load-0 [kW]", row, row))


def test_a_step_gets_the_mean_of_the_table_and_of_the_networks_own_profiles_beside_it():
    Path("p.csv").write_text("time,sgen-0 [kW]\n2016-01-01T00:00+01:00,30\n2016-01-01T00:20+01:00,60\n")
    bench = Bench("2016-01-01T00:10+01:00", 0, 1800, 1800, network=with_own_profiles(), profiles="p.csv")
    assert powers(bench)[0] == pytest.approx([200 * (5 * 1 + 15 * 0.5 + 10 * 0.2) / 30, -(10 * 30 + 20 * 60) / 30])


def with_a_year():
    net = substation(0.001)
    net.load["profile"] = "H0"
    hours = pd.date_range("2016-01-01", periods=366 * 24, freq="h", tz="Europe/Berlin")
    columns = {"time": hours.strftime("%d.%m.%Y %H:%M"), "H0_pload": hours.dayofyear - 1, "H0_qload": 0.0}
    net["profiles"] = {"load": pd.DataFrame(columns)}
    return net


@pytest.mark.parametrize(("start", "days"), [("2023-07-01T10:00Z", [182, 183]), ("2016-12-31T12:00Z", [365, 0])])
def test_a_networks_year_plays_from_the_same_date_in_any_year_and_repeats(start, days):
    bench = Bench(start, duration_s=90_000, step_s=3600, network=saved_once(with_a_year))
    assert [powers(bench, time_s)[0, 0] for time_s in (0, 86_400)] == pytest.approx(days)
    assert any(level == "notice" and "those of 2016" in text for level, text in bench.messages)


def test_a_file_that_was_set_can_then_be_given_its_unit():
    feeders = {"type": "feeders", "step": "15 min", "network": saved_once(two_loads)}
    scenario = {"format": 1, "start": "2023-01-17T14:00Z", "duration": "15 min", "components": {"f": feeders}}
    changes = {"f.profiles": table("load-0,load-1,sgen-0", "3,2,1", "3,2,1"), "f.profiles.read.unit": "kW"}
    run = cosim.run(scenario, set=changes, out=False)
    assert (run.signal("f.head_mw") - run.signal("f.loss_mw")).to_numpy() == pytest.approx(0.004, abs=1e-7)
    assert run.table("f.feeders").has_profiles.all()


def test_powers_with_no_unit_are_doubted():
    bench = Bench(step_s=900, network=saved_once(two_loads), profiles=table("load", "1", "40"))
    assert any(level == "warning" and "by up to 40" in text for level, text in bench.messages)


@pytest.mark.parametrize(
    ("network", "profiles", "header", "words"),
    [
        ("n.json", "p.csv", "load-0 (pump) [kW],load-0 (house) [kW]", "both give load-0"),
        ("n.json", "p.csv", "load-0 [kW],Mill [%]", "both give load-0"),
        ("n.json", "p.csv", "load-0", "needs its unit"),
        ("own.json", "network", "load", "cover 2015-12-31T23:00+00:00 to 2015-12-31T23:45+00:00"),
        ("n.json", "network", "load", "no profiles of its own"),
        ("n.json", "p.csv", "load", "p.csv"),
        ("n.json", "p.csv", "load-7", 'no element "load-7"'),
        ("n.json", "{file: p.csv, columns: {load: lod}}", "load", 'no column "lod"'),
        ("n.json", "p.csv", "load [kW]", "stands for 2 elements"),
    ],
)
def test_a_profile_that_does_not_fit_exits_2_and_is_named(network, profiles, header, words):
    network = with_own_profiles() if network == "own.json" else saved_once(two_loads)
    table(header, *[",".join("1" * len(header.split(",")))] * 2)
    duration = "1 h" if words == "p.csv" else "15 min"
    feeders = f"{{type: feeders, step: 15 min, network: {network}, copies: 1, profiles: {profiles}}}"
    Path("s.yaml").write_text(
        f"format: 1\nstart: 2023-01-17T14:00Z\nduration: {duration}\ncomponents:\n  f: {feeders}\n"
    )
    result = cli("check", "s.yaml")
    assert result.returncode == 2
    assert "s.yaml:5: f.profiles" in result.stderr and words in result.stderr
