import numpy as np
import pandapower as pp
import pytest

from cosim.component import Context
from cosim.library.studies.three_stage.device_table import AggregatorParams
from cosim.library.studies.three_stage.devices import Devices, DevicesParams
from cosim.library.studies.three_stage.network import Network
from cosim.scenario.load import load_scenario
from example_networks import chain, saved

ROOM = {"set_point": 22, "dead_band": 0.3, "power": 5.6, "resistance": 2, "capacity": 2}


def told_to(messages):
    return Context(step_s=60.0, tell=lambda level, message: messages.append(message))


def test_the_scenario_spells_out_the_default_table():
    assert load_scenario("three-stage", {}).components["devices"].params == DevicesParams()


def test_distributions_take_units_and_deviations_are_differences():
    given = {"set_point": {"mean": "77 degF", "deviation": "1.8 °F"}, "dead_band": "0.5 degC", "power": "900 W"}
    distributions = AggregatorParams(
        **ROOM | given | {"resistance": "0.002 K/W", "capacity": "7.2 MJ/K"}
    ).distributions()
    assert [distribution.mean for distribution in distributions.values()] == pytest.approx([25, 0.5, 0.9, 2, 2, 2.5])
    assert distributions["set_point_c"].deviation == pytest.approx(1)


def test_walls_shed_more_than_air_alone():
    def shed_kwh(order):
        devices = Devices.create({"count": 100, "order": order, "aggregators": {"a": ROOM}}, Context(step_s=3600.0))
        inputs = {"outdoor_c": 34.0, "offset_c": np.ones(100)}
        return -10 * sum(devices.step(3600.0 * hour, inputs)["response_mw"][0] for hour in range(60))

    assert shed_kwh(2) - shed_kwh(1) == pytest.approx(10 / 2.5, rel=0.03)  # Cm dT / eta


def test_devices_too_weak_for_the_day_are_reported():
    messages = []
    devices = Devices.create({"count": 3, "aggregators": {"a": ROOM | {"power": 2}}}, told_to(messages))
    assert devices.step(0.0, {"outdoor_c": 35.0, "offset_c": np.zeros(3)})["power_mw"] == pytest.approx([0.006])
    assert devices.metrics()["peak_overshoot_c"] == pytest.approx(35 - 2 * 2.5 * 2 - 22.3)
    assert "3 of 3 devices are too weak" in messages[0]


def test_the_network_gives_the_published_base_case_and_warns_of_a_load_that_it_cannot_carry():
    messages, nothing = [], np.zeros(3)
    network = Network.create({"case": 2}, told_to(messages))
    assert network.constants()["model"]["buses"]["dagg3"] == [18, 19, 20]
    inputs = {
        "base_load_mw": 4 * 3.715,
        "solar_mw": 0.0,
        "load_mw": nothing,
        "response_mw": nothing,
        "battery_mw": nothing,
    }
    outputs = network.step(0.0, inputs)
    assert (outputs["min_voltage_pu"], outputs["loss_mw"] / 4) == pytest.approx((0.9131, 0.2027), abs=1e-4)
    assert np.isnan(network.step(60.0, inputs | {"load_mw": nothing + 100})["min_voltage_pu"])
    assert network.metrics() == {"unsolved_s": 60} and "first at t = 60 s" in messages[0]


def test_a_baseline_with_no_power_flow_is_warned_of():
    messages, nothing = [], np.zeros(3)
    network = Network.create({}, told_to(messages))
    inputs = {"base_load_mw": 4.0, "solar_mw": 0.0, "load_mw": nothing, "battery_mw": nothing}
    outputs = network.step(0.0, inputs | {"response_mw": nothing - 100})
    assert outputs["min_voltage_pu"] > 0.9 and np.isnan(outputs["voltage_change_percent"])
    assert network.metrics() == {"unsolved_s": 0} and "with no regulation the power flow would have no" in messages[0]


def test_a_network_whose_phases_differ_is_warned_of():
    messages, net = [], chain([0.1])
    pp.create_asymmetric_load(net, 1, p_a_mw=0.001)
    Network.create({"network": saved(net), "buses": {"dagg1": [1]}}, told_to(messages))
    assert "their phases are averaged" in messages[0]
