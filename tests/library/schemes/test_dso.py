from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import cosim
from example_networks import chain, named, runpp, saved, substation
from feeder_bench import PAPER
from support import scenario

CONTROLLERS = ["pi_voltage_price", "sensitivity_price"]
LEVELS = {1: 1000, 30: 350, 60: 852, 90: 500, 120: 1148, 150: 1000, 180: 1300, 210: 1056, 240: 1500}
AS_SAVED = {"copies": 1, "loading": 1, "spread": 0}


def run_loop(controller, levels, duration, response_mw=0, delay="0 s", step="1 s", dso=None, **feeders):
    """The voltage loop of as4 by itself, by default at the day's peak."""
    components = {
        "disturbance": {"type": "steps", "step": step, "levels": levels},
        "response": {"type": "steps", "step": step, "levels": {0: response_mw}},
        "feeders": {"type": "feeders", "step": step, **PAPER, "day_shape": None, **feeders},
        "dso": {"type": controller, "at": "feeders", **(dso or {})},
    }
    links = {"feeders_price": {"delay": delay}}
    links |= {name: f"{name}.value -> feeders.{name}_mw" for name in ("disturbance", "response")}
    return cosim.run(scenario(components, links, duration, engine="direct"), out=False)


def prices(run):
    return run.signal("feeders.peak_price_dkk_per_kwh")


@pytest.mark.parametrize(("controller", "within_s"), [("pi_voltage_price", 28), ("sensitivity_price", 5)])
def test_at_peak_load_every_feeder_is_back_in_band_before_the_next_disturbance(controller, within_s):
    run = run_loop(controller, LEVELS, "270 s")
    lowest_pu = run.signal("feeders.min_voltage_pu").min(axis=1)
    assert lowest_pu.min() < 0.945
    assert (lowest_pu[np.arange(29.0, 270, 30)] >= 0.95).all()
    assert 0 < run.metrics["longest_return_to_band_s"] <= within_s
    assert run.warnings == []


@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize("delay", ["0 s", "3 s"])
def test_the_price_comes_to_rest_and_is_released_when_the_disturbance_ends(controller, delay):
    run = run_loop(controller, {5: 1200, 80: 0}, "150 s", delay=delay, copies=10)
    price = prices(run)
    assert not price.loc[:5].to_numpy().any()
    assert price.loc[80].max() > 0.5
    assert price.loc[60:80].diff().abs().max().max() < 2e-3
    assert not price.loc[149].any()
    assert run.signal("feeders.exchange_mw").iloc[-1, 0] == 0


def test_over_voltage_from_solar_gets_a_negative_price_and_ends():
    net = chain([0.5, 0.5, 0.5], solar_mw=2.0)
    assert runpp(net).res_bus.vm_pu.max() > 1.05
    for controller in CONTROLLERS:
        run = run_loop(controller, {0: 0}, "40 s", network=saved(net), copies=3, loading=1)
        assert 1.05 > run.signal("feeders.overall_max_voltage_pu").iloc[-1, 0] > 1.04, controller
        assert prices(run).iloc[-1, 0] < -0.2, controller
        assert run.signal("feeders.dso_response_mw").iloc[-1, 0] > 0, controller


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_a_source_set_at_the_upper_limit_draws_no_price(controller):
    network = saved(chain([0.01, 0.01], source_pu=1.05))
    run = run_loop(controller, {0: 0}, "5 s", network=network, copies=1, loading=1)
    assert not prices(run).to_numpy().any()
    assert run.metrics["time_out_of_band_s"] == 0


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_the_band_is_restored_against_the_tso_only_when_the_dso_comes_first(controller):
    runs = [run_loop(controller, {0: 1200}, "40 s", 300, copies=10, priority=first) for first in ("dso", "tso")]
    assert [run.metrics["feeders_out_of_band_at_end"] for run in runs] == [0, 1]
    assert all(run.metrics["conflicts"] >= 2 for run in runs)
    assert runs[1].metrics["dso_response_mwh"] == 0 < runs[0].metrics["dso_response_mwh"]


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_mixed_networks_come_back_after_a_spell_with_no_solution(controller):
    farm = {"network": saved(chain([0.3, 0.3, 0.3])), "copies": 2, "loading": 1}
    networks = {"farm": farm, "town": {"network": "case33bw", "copies": 3}}
    run = run_loop(controller, {0: 200_000, 3: 2000, 5: 1400}, "60 s", networks=networks)
    assert run.metrics["failed_power_flows"] == 6
    assert run.metrics["feeders_out_of_band_at_end"] == 0


def test_on_as4_one_override_swaps_in_the_sensitivity_price_and_the_baseline_has_the_same_loads():
    overrides = {"dso_price.type": "sensitivity_price", "start": "17:00", "duration": "8 s", "engine": "direct"}
    run = cosim.run("as4", set=overrides, baseline="as4-generators", out=False)
    assert 0 < run.metrics["time_out_of_band_s"] <= 5 < run.baseline.metrics["time_out_of_band_s"]
    assert run.signal("feeders.head_mw").loc[0].equals(run.baseline.signal("feeders.head_mw").loc[0])


def test_a_users_own_controller_needs_one_input_and_one_output():
    class Relay(cosim.Component):
        min_voltage_pu = cosim.Input("pu")
        price_dkk_per_kwh = cosim.Output("DKK/kWh")

        def step(self, time_s, inputs):
            return {"price_dkk_per_kwh": np.where(inputs["min_voltage_pu"] < 0.95, 1.0, 0.0)}

    run = run_loop(Relay, {0: 1200}, "4 s", copies=10, spread=0)
    np.testing.assert_allclose(run.signal("feeders.dso_response_mw").iloc[:2, 0], [0, -0.6 * 0.5 * 3.715])


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_the_price_is_recorded_unless_that_takes_too_many_values(controller, monkeypatch):
    run = run_loop(controller, {0: 1500}, "3 s", copies=4)
    sent = run.signal("dso.price_dkk_per_kwh")
    assert sent.shape == (3, 4 * 3) and sent.max().max() == run.metrics["peak_dso_price_dkk_per_kwh"] > 0

    monkeypatch.setattr("cosim.data.recording.MAX_DEFAULT_VALUES", sent.size - 1)
    run = run_loop(controller, {0: 1500}, "3 s", copies=4)
    assert "dso.price_dkk_per_kwh" not in run.signals and "feeders.loss_mw" in run.signals
    assert any("only if `record` asks: price_dkk_per_kwh" in notice for notice in run.summary["notices"])


def test_a_pi_controller_that_is_not_told_the_band_says_which_it_assumes():
    run = cosim.run(
        "as4",
        set={"links.dso_price_model": None, "duration": "1 s", "feeders.copies": 2, "engine": "direct"},
        out=False,
    )
    assert any("In dso_price, no `model` is wired, so it holds 0.95 to 1.05 pu" in warning for warning in run.warnings)


@pytest.mark.parametrize(("load_mw", "solar_mw", "sign", "delay"), [(0.45, 0, 1, "2 s"), (0.3, 0.78, -1, "0 s")])
def test_an_overload_by_load_or_by_solar_is_priced_down_to_the_margin(load_mw, solar_mw, sign, delay):
    network = saved(substation(load_mw, solar_mw))
    run = run_loop("sensitivity_price", {0: 0}, "20 s", delay=delay, network=network, **AS_SAVED, min_voltage=0.9)
    loading = run.signal("feeders.max_loading_percent").iloc[:, 0]
    assert runpp(substation(load_mw, solar_mw)).res_trafo.loading_percent[0] > 115
    assert loading.iloc[-1] == pytest.approx(98, abs=0.01)
    assert np.sign(prices(run).iloc[-1, 0]) == sign


@pytest.mark.parametrize(("rated_ka", "binding"), [(0.06, "voltage"), (0.04, "loading")])
def test_one_price_holds_both_voltage_and_loading_and_stops_at_the_tighter(rated_ka, binding):
    net = chain([0.4, 0.4, 0.5])
    net.line["max_i_ka"] = 1.2 * rated_ka
    run = run_loop("sensitivity_price", {0: 0}, "10 s", network=saved(net), **AS_SAVED, min_voltage=0.96)
    voltage_pu, loading = (
        run.signal(f"feeders.{name}").iloc[:, 0] for name in ("min_voltage_pu", "max_loading_percent")
    )
    unpriced = runpp(net)
    assert unpriced.res_bus.vm_pu.min() < 0.96 and unpriced.res_line.loading_percent.max() > 100
    room = {"voltage": (voltage_pu.iloc[-1] - 0.962) * 1000, "loading": 98 - loading.iloc[-1]}
    assert room.pop(binding) == pytest.approx(0, abs=0.01)
    assert room.popitem()[1] > 1


def test_at_long_steps_the_pi_ends_a_small_violation_well_below_its_cap():
    run = run_loop("pi_voltage_price", {0: 0}, "3 h", step="15 min", copies=1, spread=0, loading=0.63)
    lowest_pu = run.signal("feeders.min_voltage_pu").iloc[:, 0]
    net = cosim.read_network("case33bw")
    net.load["scaling"] = 0.63
    assert 0.946 < runpp(net).res_bus.vm_pu.min() < 0.948 and lowest_pu.iloc[-1] > 0.95
    assert run.metrics["peak_dso_price_dkk_per_kwh"] < 0.75
    assert not any("its cap" in warning for warning in run.warnings)


def test_a_gain_that_is_too_high_for_the_step_is_kept_with_a_warning():
    run = run_loop("pi_voltage_price", {0: 0}, "1 h", step="15 min", dso={"integral": -0.5}, copies=1, loading=0.63)
    assert run.metrics["peak_dso_price_dkk_per_kwh"] == 1
    assert any("jumps toward its cap" in warning for warning in run.warnings)


def test_a_cluster_that_cannot_relieve_an_overloaded_line_gets_no_price():
    net = substation(0.1)
    pp.create_line_from_parameters(net, 1, pp.create_bus(net, 0.4), 0.1, 0.1, 0.04, 0.0, 0.12)
    pp.create_load(net, 3, 0.1)
    run = run_loop("sensitivity_price", {0: 0}, "5 s", network=saved(net), **AS_SAVED, clusters=[[2], [3]])
    assert prices(run).iloc[-1, 0] == 0 < prices(run).iloc[-1, 1]


@pytest.fixture(scope="module")
def cable_street():
    net = named("")
    grid, *street = pp.create_buses(net, 5, [10, 0.4, 0.4, 0.4, 0.4])
    pp.create_ext_grid(net, grid, vm_pu=1.03)
    pp.create_transformer(net, grid, street[0], "0.25 MVA 10/0.4 kV")
    pp.create_lines(net, street[:-1], street[1:], 0.06, "NAYY 4x150 SE")
    pp.create_loads(net, street[1:], 0.025, 0.005)
    return saved(net)


@pytest.mark.parametrize("seed", range(2))
def test_a_street_is_cleared_with_default_margins_and_every_car_is_charged(cable_street, seed):
    rows = (f"{4 * 3600 * row},{load}\n" for row, load in enumerate([0.6, 1.0, 0.8, 0.3, 0.4, 0.7, 0.6]))
    Path("homes.csv").write_text("time_s,load\n" + "".join(rows))
    cars = {"count": 45, "energy": "20 kWh", "arrival_deviation": "1 h", "steered_by": ["dso_price"]}
    components = {
        "feeders": {"type": "feeders", "step": "5 min", "network": cable_street, "profiles": "homes.csv"},
        "cars": {"type": "ev_chargers", "at": "feeders", **cars},
        "dso_price": {"type": "sensitivity_price", "at": "feeders"},
    }
    day = scenario(components, None, "24 h", start="2026-01-12T12:00+01:00", seed=seed, engine="direct")
    run = cosim.run(day, out=False)
    assert run.signal("cars.unpriced_mw").max().item() > 0.2  # more than the first cable carries
    assert run.metrics["time_overloaded_s"] == run.metrics["time_out_of_band_s"] == 0
    assert run.metrics["charge_shortfall_mwh"] == 0


def test_a_rise_of_the_profile_is_priced_before_it_overloads():
    Path("day.csv").write_text("time,load\n0,0.3\n900,0.3\n1800,1\n2700,1\n3600,1\n")
    feeders = {"network": saved(substation(0.3)), "profiles": "day.csv", "min_voltage": 0.9}
    components = {
        "base": {"type": "steps", "at": "feeders[2]", "levels": {0: "50 kW"}},
        "store": {"type": "batteries", "at": "feeders[2]", "count": 100, "steered_by": ["dso"]},
        "feeders": {"type": "feeders", "step": "15 min", "max_loading": 80, **feeders},
        "dso": {"type": "sensitivity_price", "at": "feeders"},
    }
    run = cosim.run(scenario(components, {}, "1 h", engine="direct"), out=False)
    assert run.metrics["time_overloaded_s"] == 0
    assert (prices(run).iloc[:, 0] > 0).tolist() == [False, False, True, True]
