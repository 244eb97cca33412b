"""Each unit, limit, reserve and relay against `solve_ivp` or algebra."""

import copy
import pickle
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.integrate import solve_ivp

from cosim_models.frequency.system import PowerSystem
from grids import MASS, STEAM, plant, scheduled_mw, supplied_mw, trace
from oracles import plain_power_system

TIMES_S = np.arange(1, 301) / 10
LOSS = [{"at": 0, "loss": 1000}]
TGOV1 = {"model": "tgov1", "t1": 0.4, "t2": 1.5, "t3": 6}
REHEAT = {"model": "reheat", "governor": 0.25, "turbine": 0.4, "reheater": 8, "high_pressure": 0.35}
HYDRO = {"model": "hydro", "governor": 0.3, "water_time": 1.4, "transient_droop": 0.4, "reset_time": 6}


def solved(supply, states=0, kinetic_mws=100_000, relief=400, loss=lambda t: 1000):
    """`supply(t, f, x)` gives its power and dx/dt."""

    def slope(t, y):
        power, rates = supply(t, y[0], y[1:])
        return [(power - loss(t) - relief * (y[0] - 50)) * 50**2 / (2 * kinetic_mws * y[0]), *rates]

    return solve_ivp(slope, (0, 30), [50] + [0] * states, t_eval=TIMES_S, rtol=1e-9, atol=1e-9, max_step=0.05).y[0]


def falling(time_s, loss_mw=1000, kinetic_mws=100_000, start_hz=50):
    """With nothing to help, the kinetic energy goes at the rate of the loss."""
    return np.sqrt(start_hz**2 - 50**2 * loss_mw * time_s / kinetic_mws)


def time_to(frequency_hz):
    return (1 - (frequency_hz / 50) ** 2) * 100_000 / 1000


def with_unit(**unit):
    return plant(MASS | {"kinetic_energy": 50_000, "units": {"g": STEAM | unit}}, LOSS).system


def power_mw(system):
    return system.tables.units["power_mw"][0]


def reserve_mw(system):
    return supplied_mw(system)[0, 3]


@pytest.mark.parametrize(
    ("unit", "leads", "lags"),
    [
        ({"governor": 0.3, "turbine": 0.6}, [], [0.3, 0.6]),
        (REHEAT, [0.35 * 8], [0.25, 0.4, 8]),
        (TGOV1, [1.5], [0.4, 6]),
        (HYDRO, [6, -1.4], [0.3, 6 * 0.4 / 0.05, 0.7]),
    ],
)
def test_each_unit_type_follows_its_transfer_function(unit, leads, lags):
    numerator, denominator = (np.atleast_1d(np.poly(-1 / np.array(ts)) * np.prod(ts)) for ts in (leads, lags))
    a, b, c, _ = signal.tf2ss(numerator, denominator)
    expected = solved(lambda t, f, x: (c[0] @ x, a @ x + b[:, 0] * 4000 * (50 - f)), len(a))
    np.testing.assert_allclose(trace(with_unit(**unit), TIMES_S), expected, atol=2e-5)


@pytest.mark.parametrize(
    ("limits", "most_mw", "mw_per_s", "band_hz"),
    [
        ({"headroom": 700}, 700, np.inf, 0),
        ({"valve_max": 0.6}, 1000, np.inf, 0),
        ({"ramp_up": "6 GW/min"}, 5000, 100, 0),
        ({"dead_band": "150 mHz"}, 5000, np.inf, 0.15),
    ],
)
def test_each_limit_of_a_valve_matches_an_ode_solver(limits, most_mw, mw_per_s, band_hz):
    def supply(t, f, x):
        rate = np.clip((4000 * (50 - f - np.clip(50 - f, -band_hz, band_hz)) - x[0]) / 0.4, -mw_per_s, mw_per_s)
        return x[1] + (x[0] - x[1]) * 1.5 / 6, [0 if x[0] >= most_mw and rate > 0 else rate, (x[0] - x[1]) / 6]

    ours = trace(with_unit(**TGOV1, **limits), TIMES_S)
    np.testing.assert_allclose(ours, solved(supply, 2), atol=5e-5)
    assert abs(ours - trace(with_unit(**TGOV1), TIMES_S)).max() > 0.01


def test_a_valve_closes_at_its_own_rate_and_stops_at_its_least_opening():
    system = plant(MASS | {"units": {"g": STEAM | {"droop": None, "ramp_down": 50, "valve_min": 0.48}}}).system
    system.tables.areas["setpoint_mw"] = -1000
    valve_mw = trace(system, [1, 3, 9], lambda system: system.tables.units["valve_mw"][0])
    np.testing.assert_allclose(valve_mw, [-50, -150, -200])


@pytest.mark.parametrize("unit", [{}, HYDRO])
def test_a_unit_leaves_its_limit_in_the_same_way_however_hard_it_was_pushed(unit):
    def way_back(setpoint_mw):
        system = plant(
            {"kinetic_energy": 1e13, "units": {"g": STEAM | unit | {"headroom": 100, "rating": 6000}}}
        ).system
        system.tables.areas["setpoint_mw"] = setpoint_mw
        system.advance(200)
        system.tables.areas["setpoint_mw"] = 0
        return trace(system, 200 + TIMES_S, lambda system: system.tables.units["valve_mw"][0])

    assert way_back(5000)[0] < 98
    np.testing.assert_allclose(way_back(5000), way_back(120), atol=0.01)


def test_units_share_the_set_point_as_given_and_the_rest_by_rating():
    free = STEAM | {"droop": None, "output": 1000}
    units = {"g": free | {"secondary_share": 0.4}, "h": free, "i": free | {"rating": 5000}}
    system = plant(MASS | {"units": units}).system
    system.tables.areas["setpoint_mw"] = 100
    system.advance(15)
    np.testing.assert_allclose(system.tables.units["power_mw"], [40, 40, 20])


def test_a_loss_acts_at_its_own_time_between_steps():
    system = plant({"kinetic_energy": 100_000}, [{"at": 0.3456, "loss": 1000}]).system
    np.testing.assert_allclose(trace(system, [0.3, 1, 5]), falling(np.array([0, 0.6544, 4.6544])), atol=1e-7)
    assert system.tables.areas["steepest_hz_per_s"][0] == pytest.approx(2 * (falling(4.1544) - falling(4.6544)), 1e-5)


def test_a_ramp_matches_an_ode_solver():
    system = plant(events=[{"at": 1.234, "loss": -600, "over": 7.777}]).system
    expected = solved(lambda t, f, x: (0, []), loss=lambda t: -600 * np.clip((t - 1.234) / 7.777, 0, 1))
    np.testing.assert_allclose(trace(system, TIMES_S), expected, atol=1e-6)


def test_a_trip_takes_the_units_output_inertia_and_governor():
    system = plant(
        {"kinetic_energy": 100_000, "units": {"g": STEAM | {"output": 1000}}}, [{"at": 1, "trip": "g"}]
    ).system
    np.testing.assert_allclose(trace(system, [1, 2, 6]), falling(np.array([0, 1, 5])), atol=1e-7)


def test_a_stage_sheds_its_share_of_demand_after_its_time():
    stages = [{"below": 49.5, "after": 0.2, "load": "4 %"}, {"below": 49.4, "load": "900 MW"}, {"below": 49, "load": 5}]
    system = plant({"kinetic_energy": 100_000, "demand": 10_000, "shedding": stages}, LOSS).system
    system.advance(10)
    first_s = time_to(49.5) + 0.2
    second_s = first_s + (time_to(49.4) - first_s) * 1000 / 600
    np.testing.assert_allclose([one.time_s for one in system.timeline], [0, first_s, second_s], atol=1e-5)
    assert (system.shed_mw[0], system.tables.areas["lowest_hz"][0]) == (1300, pytest.approx(49.4, abs=1e-6))


def test_load_that_is_shed_gives_no_more_relief():
    """The 9,200 MW that stay must fall by the 200 MW that are still missing."""
    area = {"kinetic_energy": 5000, "demand": 10_000, "load_relief": "4 %/Hz"}
    system = plant(area | {"shedding": [{"below": 49.5, "load": 800}]}, LOSS).system
    system.advance(20)
    assert system.frequency_hz[0] == pytest.approx(50 - 200 / (0.04 * 9200), abs=1e-6)


@pytest.mark.parametrize(("after_s", "shed_mw"), [(0.9, 50), (1.1, 0)])
def test_a_relay_resets_if_the_frequency_returns_in_time(after_s, shed_mw):
    area = {"kinetic_energy": 100_000, "shedding": [{"below": 49.5, "after": after_s, "load": 50}]}
    system = plant(area, [*LOSS, {"at": time_to(49.5) + 0.5, "loss": -2000}]).system
    system.advance(6)
    assert system.shed_mw[0] == shed_mw


@pytest.mark.parametrize(
    ("relay", "loss_mw", "expected_s"),
    [
        ({"below": 49.7}, 1000, time_to(49.7)),
        ({"above": 50.3, "after": 0.15}, -1000, 0.15 - time_to(50.3)),
        ({"rocof": 0.125}, 1000, time_to(50 - 0.125 * 0.5)),
        ({"rocof": 0.125, "window": 0.2, "after": 0.5}, -1000, 0.5 - time_to(50 + 0.125 * 0.2)),
        ({"rocof": 0.3}, 1000, None),
    ],
)
def test_plant_trips_on_frequency_or_rocof_and_is_no_disturbance(relay, loss_mw, expected_s):
    system = plant({"kinetic_energy": 100_000}, [{"at": 0, "loss": loss_mw}, relay | {"loss": 100}]).system
    system.advance(3)
    assert [one.time_s for one in system.timeline[1:]] == ([pytest.approx(expected_s, abs=1e-5)] if expected_s else [])
    assert (scheduled_mw(system)[0], system.tables.areas["lost_mw"][0]) == (loss_mw, loss_mw + 100 * bool(expected_s))


def test_a_reserve_with_a_lag_and_a_ramp_matches_an_ode_solver():
    reserve = {"volume": 1200, "curve": {49.9: 0, 49.7: 0.2, 49.5: 1}, "lag": 0.8, "ramp": 4}

    def supply(t, f, x):
        return 1200 * x[0], [np.clip((np.interp(f, [49.5, 49.7, 49.9], [1, 0.2, 0]) - x[0]) / 0.8, -0.25, 0.25)]

    system = plant(MASS | {"reserves": {"r": reserve}}, LOSS).system
    np.testing.assert_allclose(trace(system, TIMES_S), solved(supply, 1), atol=5e-5)


def test_a_reserve_sees_the_frequency_of_its_delay_ago():
    reserve = {"volume": 1e-3, "curve": {50: 0, 49: 1}, "delay": 0.737}  # too small to move the frequency
    system = plant({"kinetic_energy": 100_000, "reserves": {"r": reserve}}, LOSS).system
    expected = 50 - falling((TIMES_S[:40] - 0.737).clip(0))
    np.testing.assert_allclose(1e3 * trace(system, TIMES_S[:40], reserve_mw), expected, atol=1e-5)


@pytest.mark.parametrize("ramp_s", [1.3, 1e-9, 0])
def test_a_triggered_reserve_holds_for_its_endurance_whatever_the_frequency_does(ramp_s):
    reserve = {"product": "nordic-ffr", "volume": 1500, "delay": 0.25, "ramp": ramp_s, "endurance": 5}
    system = plant({"kinetic_energy": 100_000, "reserves": {"r": reserve}}, LOSS).system
    corners_s = time_to(49.7) + 0.25 + np.cumsum([0, ramp_s, 5, ramp_s])
    expected = np.interp(TIMES_S[:100], corners_s, [0, 1500, 1500, 0])
    np.testing.assert_allclose(trace(system, TIMES_S[:100], reserve_mw), expected, atol=0.05)


def test_a_reserve_on_a_curve_ends_when_it_has_given_its_energy():
    reserve = {"volume": 400, "curve": {49.9: 0, 49.5: 1}, "endurance": 3}
    system = plant(MASS | {"reserves": {"r": reserve}}, initial_frequency=49.8).system
    np.testing.assert_allclose(trace(system, [11.9, 12.1], reserve_mw), [0, -100], atol=1e-9)
    assert system.timeline[0].time_s == pytest.approx(3 / 0.25, abs=1e-5)


def linked(events, **link):
    support = {"b": {"volume": 500, "curve": {49.9: 0, 49.4: 1}, "lag": 0.5}}
    hvdc = {"dc": {"between": ["a", "b"], "capacity": 600, "schedule": 200, "support": support} | link}
    return plant(areas={"a": MASS, "b": MASS}, hvdc=hvdc, events=events).system


@pytest.mark.parametrize(
    ("link", "sent_mw"),
    [({}, 250), ({"schedule": 500}, 100), ({"between": ["b", "a"], "schedule": -450}, 150), ({"support": None}, 0)],
)
def test_a_link_supports_one_end_from_the_other_within_its_capacity(link, sent_mw):
    system = linked([{"at": 0, "area": "b", "loss": 390}], **link)
    system.advance(200)  # unlimited: 390 MW = 400 MW/Hz x 0.35 Hz + 1,000 MW/Hz x 0.25 Hz
    np.testing.assert_allclose(system.frequency_hz, [50 - sent_mw / 400, 50 - (390 - sent_mw) / 400], atol=1e-6)


def test_a_links_trip_is_a_loss_at_one_end_and_a_surplus_at_the_other():
    system = linked([{"at": 1, "trip": "dc"}])
    system.advance(200)
    np.testing.assert_allclose([system.frequency_hz, scheduled_mw(system)], [[50.5, 49.5], [-200, 200]], atol=1e-6)


def test_the_swing_between_two_areas_keeps_its_size_and_period():
    areas = {name: {"kinetic_energy": 25_000} for name in "ab"}
    events = [{"at": 0, "area": "a", "loss": -1}, {"at": 0, "area": "b", "loss": 1}]
    system = plant(areas=areas, ties=[{"between": ["a", "b"], "synchronising": 2000}], events=events).system
    flow_mw = trace(system, TIMES_S, lambda system: system.tables.ties["flow_mw"][0])
    np.testing.assert_allclose(flow_mw, 1 - np.cos(np.sqrt(2 * np.pi * 2000 * 2 / 1000) * TIMES_S), atol=0.02)


def everything(loss_mw=1500.0, at_s=0.345, start_hz=49.95, events=None, **params):
    """Three areas with every kind of part."""
    units = {
        name: STEAM | {"rating": 2000, "output": 900} | unit for name, unit in enumerate([{}, REHEAT, TGOV1, HYDRO])
    }
    limits = [{"headroom": 50}, {"dead_band": 0.02}, {"ramp_up": 40}, {}]
    units = {f"g{k}": unit | limits[k] for k, unit in units.items()}
    reserves = {name: {"product": name, "volume": 100} for name in ("gb-dc", "nordic-fcr-n", "nordic-ffr", "ce-fcr")}
    reserves["battery"] = {"volume": 100, "curve": {49.9: 0, 49.5: 1}, "endurance": 2}
    shedding = [{"below": 49.55, "after": 0.15, "load": 300}]
    support = {"a": {"product": "nordic-fcr-d", "volume": 400, "ramp": 1}}
    if events is None:
        events = [{"at": at_s, "area": "a", "loss": loss_mw}, {"at": 1.5, "area": "b", "loss": 200, "over": 2.25}]
        events += [{"at": 2, "trip": "g1"}, {"rocof": 0.1, "area": "a", "loss": 150}, {"at": 5, "trip": "dc"}]
    return plant(
        areas={"a": MASS | {"units": units, "reserves": reserves, "shedding": shedding}, "b": MASS, "c": MASS},
        ties=[{"between": ["a", "b"], "synchronising": 3000}],
        hvdc={"dc": {"between": ["c", "a"], "capacity": 300, "schedule": 100, "support": support}},
        events=events,
        initial_frequency=start_hz,
        **params,
    ).system


@pytest.mark.parametrize("start_hz", [50, 49.95, 50.3])
def test_at_rest_nothing_moves(start_hz):
    system = everything(start_hz=start_hz, events=[])
    system.advance(60)
    np.testing.assert_allclose(system.frequency_hz, start_hz, rtol=0, atol=1e-11)
    assert abs(supplied_mw(system)).max() < 1e-7


incidents = given(st.floats(-1500, 3000), st.floats(0, 1), st.floats(49.8, 50.2))


@settings(max_examples=15)
@incidents
def test_halving_the_internal_step_moves_no_nadir_by_a_millihertz(loss_mw, at_s, start_hz):
    systems = [everything(loss_mw, at_s, start_hz, internal_step=step_s) for step_s in (0.01, 0.005)]
    for system in systems:
        system.advance(30)
    np.testing.assert_allclose(*(system.tables.areas["lowest_hz"] for system in systems), rtol=0, atol=1e-3)


@settings(max_examples=15)
@incidents
def test_the_result_does_not_depend_on_the_step_of_the_caller(loss_mw, at_s, start_hz):
    long, short = (everything(loss_mw, at_s, start_hz) for _ in range(2))
    long.advance(12)
    np.testing.assert_allclose(long.frequency_hz[0], trace(short, np.linspace(0, 12, 38))[-1], rtol=0, atol=1e-4)


@settings(max_examples=2)
@incidents
def test_the_kernel_equals_its_plain_twin(loss_mw, at_s, start_hz):
    compiled = everything(loss_mw + 1500, at_s, start_hz)
    plain = PowerSystem(compiled.layout)
    for system in (compiled, plain):
        system.tables.areas["setpoint_mw"], system.tables.links["order_mw"] = 80, 20
    compiled.advance(6)
    with mock.patch("cosim_models.frequency.kernel.advance", wraps=plain_power_system.advance) as twin:
        plain.advance(6)
    assert twin.called
    assert [one.event for one in compiled.timeline] == [one.event for one in plain.timeline]
    for ours, theirs in zip(compiled.tables[:6], plain.tables[:6], strict=True):
        for name in ours.dtype.names:
            np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-7, atol=1e-6, err_msg=name)


def test_what_is_supplied_adds_up_to_what_is_lost():
    system = everything()
    system.advance(4)
    assert (abs(supplied_mw(system)[0]) > 1).all()
    np.testing.assert_allclose(supplied_mw(system).sum(axis=1) - scheduled_mw(system), [150, 0, 0], atol=1e-6)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda system: pickle.loads(pickle.dumps(system))])
def test_a_copy_in_mid_incident_goes_on_alike(duplicate):
    system = everything()
    system.advance(1.7)
    twin = duplicate(system)
    np.testing.assert_array_equal(trace(system, TIMES_S), trace(twin, TIMES_S))
