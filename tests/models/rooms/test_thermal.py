import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import truncnorm

from cosim_models.aggregators.three_stage.hours import block_means
from cosim_models.aggregators.three_stage.response import simulate_responses
from cosim_models.rooms import thermal
from cosim_models.rooms.population import TruncatedNormal, draw_population
from cosim_models.rooms.thermal import Rooms
from oracles.three_stage import room_by_ode

ROOM = {
    "set_point_c": TruncatedNormal(22.0),
    "dead_band_c": TruncatedNormal(0.3),
    "power_kw": TruncatedNormal(5.6),
    "resistance_c_per_kw": TruncatedNormal(2.0),
    "capacity_kwh_per_c": TruncatedNormal(2.0),
    "efficiency": TruncatedNormal(2.5),
    "wall_conductance_kw_per_c": TruncatedNormal(0.0),
    "wall_capacity_kwh_per_c": TruncatedNormal(10.0),
}
VARIED = {"set_point_c": TruncatedNormal(22.5, 2.25, 15, 25), "power_kw": TruncatedNormal(10, 2, 6, 14)}


def rng():
    return np.random.default_rng(0)


def population(count, **changes):
    return draw_population([(count, ROOM | changes)], rng())


def test_draws_have_the_moments_of_a_truncated_normal():
    values, exact = TruncatedNormal(22.5, 2.25, 20, 22.5).draw(100_000, rng()), truncnorm(-2.5 / 2.25, 0, 22.5, 2.25)
    assert values.min() >= 20 and values.max() <= 22.5
    assert (values.mean(), values.std()) == pytest.approx((exact.mean(), exact.std()), abs=0.01)


def test_one_aggregators_count_moves_no_others_draws():
    few, many = (draw_population([(count, ROOM | VARIED), (5, ROOM | VARIED)], rng()) for count in (2, 9))
    assert list(few.power_kw[-5:]) == list(many.power_kw[-5:])


@pytest.mark.parametrize("step_s", [7.0, 60.0, 3600.0])
def test_mean_power_is_the_duty_cycle_of_the_first_order_device_at_any_step(step_s):
    devices = population(20, **VARIED)
    power_kw = Rooms(devices, 33.0, step_s, rng()).advance(np.full(round(400 * 3600 / step_s), 33.0))
    assert 1e3 * power_kw == pytest.approx(devices.cycling(33.0)[1].mean_power_w, rel=1e-3)


@pytest.mark.parametrize(("conductance", "tolerance"), [(0.0, 1e-6), (1.0, 5e-3)])
def test_a_raised_set_point_gives_what_an_ode_solver_gives(conductance, tolerance):
    rooms = Rooms(population(1, wall_conductance_kw_per_c=TruncatedNormal(conductance)), 34.0, 300.0, rng())
    room = {"band": 0.3, "cooling": 14.0, "r_out": 2.0, "c_air": 2.0, "c_wall": 10.0}
    room["r_wall"] = 1 / conductance if conductance else math.inf
    air, wall, ran = room_by_ode(rooms.air_c[0], rooms.wall_c[0], False, outdoor=34, set_point=25, hours=4, **room)
    power_kw = rooms.advance(np.full(48, 34.0), 3.0)
    assert (rooms.air_c[0], rooms.wall_c[0], power_kw[0]) == pytest.approx((air, wall, 5.6 * ran / 4), abs=tolerance)


def test_the_compiled_kernel_equals_the_plain_one(monkeypatch):
    first = Rooms(population(20, **VARIED, wall_conductance_kw_per_c=TruncatedNormal(1.0)), 24.0, 120.0, rng())
    second, outdoor_c, offset_c = first.twin(), np.linspace(24, 36, 60), np.arange(20) % 4
    compiled_kw = first.advance(outdoor_c, offset_c)
    monkeypatch.setattr(thermal, "_advance", thermal._advance.py_func)
    assert compiled_kw == pytest.approx(second.advance(outdoor_c, offset_c))
    assert first.air_c == pytest.approx(second.air_c)


@given(st.floats(26, 38), st.integers(0, 3), st.sampled_from([10.0, 60.0, 900.0]), st.sampled_from([0.0, 1.0]))
def test_rooms_never_leave_their_band(outdoor_c, offset_c, step_s, conductance):
    devices = population(50, **VARIED, wall_conductance_kw_per_c=TruncatedNormal(conductance))
    rooms = Rooms(devices, outdoor_c, step_s, rng())
    for step in range(60):
        rooms.advance(outdoor_c, offset_c * (10 <= step < 40))
        above_c = rooms.air_c - devices.set_point_c
        assert above_c.min() >= -0.3 - 1e-9 and above_c.max() <= offset_c + 0.3 + 1e-9


@pytest.mark.parametrize(("outdoor_c", "power_kw", "air_c"), [(15.0, 0.0, 15.0), (55.0, 5.6, 27.0)])
def test_a_device_that_cannot_cycle_rests_or_runs_all_day(outdoor_c, power_kw, air_c):
    rooms = Rooms(population(1), outdoor_c, 600.0, rng())
    assert (rooms.advance(np.full(144, outdoor_c))[0], rooms.air_c[0]) == pytest.approx((power_kw, air_c))


def test_the_range_is_the_heat_kept_out_and_the_heat_stored():
    range_kw = simulate_responses(population(200), np.full(24, 34.0), range(6, 18), 3, 4, rng()).range_kw()[0] / 200
    assert range_kw[9:18].mean() == pytest.approx(3 / (2 * 2.5), rel=0.05)  # dT / (R eta)
    # The air takes C dT / eta, of which the lower heat gain while it warms gives back part.
    warming_h = 4 * math.log(12 / 9)
    assert range_kw.sum() == pytest.approx(warming_h * 12 / 5 + (12 - warming_h) * 3 / 5, rel=0.01)
    assert not range_kw[:6].any() and not range_kw[18:].any()


def test_the_error_against_the_forecast_falls_as_one_over_root_n():
    def error_kw(count):
        devices = population(count, **VARIED)
        rooms, expected_kw = Rooms(devices, 33.0, 60.0, rng()), devices.cycling(33.0)[1].mean_power_w.mean() / 1e3
        return np.sqrt(np.mean([(rooms.advance(33.0).mean() - expected_kw) ** 2 for _ in range(1440)]))

    counts = [100, 1000, 10_000]
    assert np.polyfit(np.log(counts), np.log(list(map(error_kw, counts))), 1)[0] == pytest.approx(-0.5, abs=0.07)


def test_block_means_keep_energy_when_steps_straddle_blocks():
    assert block_means(np.array([3.0, 6.0, 9.0]), 2) == pytest.approx([4.0, 8.0])
