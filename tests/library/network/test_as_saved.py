"""A network with no parameter but its name, and what it sees of its resources and profiles."""

from functools import cache
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import cosim
from cosim.report.opening import headlines_of
from example_networks import chain, named, runpp, saved, substation
from support import scenario


def run_of(components, duration, start="2023-01-17T00:00Z", **settings):
    return cosim.run(scenario(components, {}, duration, start=start, engine="direct", **settings), out=False)


def values(run, signal):
    return run.signal(signal).iloc[:, 0].tolist()


@cache
def one_line():
    """It is rated 1 MVA, has next to no impedance, and feeds 0.6 MW."""
    net = chain([0.6])
    net.line[["r_ohm_per_km", "x_ohm_per_km", "max_i_ka"]] = 0.1, 0.1, 0.1 / 3**0.5
    return {"type": "feeders", "step": "15 min", "network": saved(net)}


def scaled():
    net = substation(0.3, 0.1, tap_pos=-2)
    net.load["scaling"], net.sgen["scaling"] = 0.7, 0.5
    pp.create_load(net, 1, 0.2, in_service=False)
    pp.create_storage(net, 2, 0.02, 1.0)
    return net


@pytest.mark.filterwarnings("ignore:tap_dependency_table")
@pytest.mark.parametrize(
    "build",
    [
        pytest.param(lambda: named("mv_oberrhein"), marks=pytest.mark.slow, id="mv_oberrhein"),
        scaled,
    ],
)
def test_with_no_parameter_but_the_network_the_power_flow_is_runpps_by_night_and_by_day(build):
    net = build()
    solved, record = runpp(net), {"voltage_pu": True, "loading_percent": True}
    feeders = {"type": "feeders", "step": "14 h", "network": saved(net, "n.json"), "record": record}
    run = run_of({"feeders": feeders}, "28 h", "2023-01-17T03:00+01:00")
    loading_percent = pd.concat([solved.res_line, solved.res_trafo]).loading_percent
    np.testing.assert_allclose(run.signal("feeders.voltage_pu"), [solved.res_bus.vm_pu] * 2, rtol=0, atol=1e-7)
    np.testing.assert_allclose(run.signal("feeders.loading_percent"), [loading_percent] * 2, atol=1e-4)
    assert values(run, "feeders.total_head_mw") == pytest.approx([solved.res_ext_grid.p_mw.sum()] * 2, rel=1e-6)


def test_its_loads_ignore_a_price():
    price = {"type": "steps", "at": "feeders", "levels": {0: "1 DKK/kWh"}}
    run = run_of({"feeders": one_line(), "price": price}, "30 min")
    assert run.metrics["peak_dso_price_dkk_per_kwh"] == 1
    assert values(run, "feeders.total_head_mw") == pytest.approx([0.6, 0.6], abs=1e-3)


def test_a_car_that_stops_as_the_profile_starts_never_adds_to_it():
    Path("load.csv").write_text("time,load\n0,0\n900,0\n1800,1\n2700,1\n3600,1\n")
    Path("stay.csv").write_text("arrival,departure,energy_kwh,power_kw\n2023-01-17T00:00Z,2023-01-17T00:30Z,300,600\n")
    cars = {"type": "ev_chargers", "at": "feeders[1]", "sessions": "stay.csv"}
    run = run_of({"cars": cars, "feeders": one_line() | {"profiles": "load.csv"}}, "1 h")
    assert values(run, "feeders.overall_max_loading_percent") == pytest.approx([60] * 4, abs=0.1)
    assert run.metrics["time_overloaded_s"] == 0


def test_a_faster_resource_arrives_as_its_mean_over_the_step():
    Path("stay.csv").write_text("arrival,departure,energy_kwh,power_kw\n2023-01-17T01:10Z,2023-01-17T01:55Z,400,600\n")
    cars = {"type": "ev_chargers", "step": "5 min", "at": "feeders[17]", "sessions": "stay.csv"}
    run = run_of({"cars": cars, "feeders": {"type": "feeders", "step": "1 h", "loading": 0.5}}, "4 h")
    net = named("case33bw")
    net.load["scaling"] = 0.5
    idle_pu = runpp(net).res_bus.vm_pu.min()
    pp.create_load(net, 17, 0.4)
    expected_pu = [idle_pu, runpp(net).res_bus.vm_pu.min(), idle_pu, idle_pu]
    assert values(run, "feeders.min_voltage_pu") == pytest.approx(expected_pu, abs=1e-7)
    assert run.metrics["time_out_of_band_s"] == 3600


@pytest.mark.parametrize(
    ("levels", "duration_s", "unsolved_s"),
    [({0: "1 MW", 900: "500 MW"}, 7200, 6300), ({0: "500 MW", 900: "1 MW"}, 1800, 900), ({0: "500 MW"}, 900, 900)],
    ids=["later", "at first", "in its one step"],
)
def test_a_load_with_no_solution_counts_as_an_overload_and_is_reported(levels, duration_s, unsolved_s):
    components = {"draw": {"type": "steps", "at": "feeders[1]", "levels": levels}, "feeders": one_line()}
    run = cosim.run(scenario(components, {}, duration_s, engine="direct"))
    assert run.metrics["time_overloaded_s"] == duration_s
    assert run.metrics["time_out_of_band_s"] == 900 * run.metrics["failed_power_flows"] == unsolved_s
    assert any("no power flow solution" in warning for warning in run.warnings)
    assert "No power flow solution" in [line.label for line in headlines_of(run)]
    assert not any("has a rating" in line.note for line in headlines_of(run))
    assert "results are left out" not in (run.path / "report.html").read_text(encoding="utf-8")


def test_a_profile_with_no_solution_at_the_start_is_blamed():
    Path("load.csv").write_text("time,load [MW]\n0,500\n900,500\n")
    with pytest.raises(cosim.InputError, match=r"feeders\.profiles: .* no solution at the start"):
        run_of({"feeders": one_line() | {"profiles": "load.csv"}}, "15 min")


def test_a_bus_that_does_not_exist_is_blamed_on_whoever_names_it():
    with pytest.raises(cosim.InputError, match=r"cars\.at: the network has no bus 99"):
        run_of({"cars": {"type": "ev_chargers", "at": "feeders[99]"}, "feeders": one_line()}, "1 h")
