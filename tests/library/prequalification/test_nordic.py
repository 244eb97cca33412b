"""The Nordic products, on units whose results follow from algebra."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
import reserve_units
from cosim.library.prequalification.sines import stability_margin
from reserve_units import Droop, Relay, failed

FULL_AFTER_S = 0.4 / 0.24  # of the ramp
FCR_N = {49.9: 1, 50.1: -1}


def fcr_d(product="nordic-fcr-d-up", capacity=None, step=0.5, **params):
    return cosim.prequalify(Droop, product, params=params, capacity=capacity, step=step)


@cache
def quick_unit():
    return fcr_d(lag=1.0, drift=0.01)


def without(product, *tests):
    """The product less its sines and these tests, which take most of its time."""
    removed = ", ".join(f"{test}: null" for test in tests)
    sines = "" if "static" in product else "sines: null"
    Path("less.yaml").write_text(f"format: 1\ntitle: Less\nextends: {product}\ntests: {{{removed}}}\n{sines}")
    return "less.yaml"


def system(s, mw_per_hz, kinetic_mws, rating_mw):
    """The swing equation in MW and Hz, which is equation 11 without its per-unit values."""
    return mw_per_hz / (2 * kinetic_mws / 50 * s + 0.01 * rating_mw)


def test_a_late_unit_passes_the_ramps_and_fails_only_on_stability():
    Path("my.py").write_text(Path(reserve_units.__file__).read_text())
    tested = cosim.prequalify("my.py:Droop", product="nordic-fcr-d-up", params={"delay": 1.2, "lag": 1.0}, step=0.15)
    value = tested.checks["value"]
    assert tested.passed is False and list(tested.checks.index[~tested.checks["passed"]]) == ["stability margin"]
    assert (tested.capacity_mw, tested.largest_capacity_mw) == (pytest.approx(10), None)
    left = np.expm1(FULL_AFTER_S) / FULL_AFTER_S * np.exp(-(7.5 - 1.2))
    assert value["power after 7.5 s"] == pytest.approx(1 - left, abs=1e-3)
    assert value["energy in 7.5 s"] == pytest.approx(7.5 - FULL_AFTER_S / 2 - 1.2 - 1 + left, abs=5e-3)
    found = tested.frequency_responses["sines"]
    s = 2j * np.pi / np.array([10, 15, 25, 40, 50, 60, 70])
    unit = np.exp(-1.2 * s) / (1 + s)
    loop, grid = unit * system(s, 1450 / 0.4, 120e3, 23e3), system(s, 1450 / 0.4, 190e3, 42e3)
    np.testing.assert_allclose(found["unit"], unit, rtol=2e-3)
    # The nearest point lies between the origin and the shortest period.
    assert value["stability margin"] == pytest.approx(abs(np.sin(np.angle(loop[0]))), abs=2e-3)
    assert value["performance"] == pytest.approx(abs(grid / (1 + unit * grid) / (70 * s + 1)).max(), rel=2e-3)
    assert value["linearity"] < 1e-6


def test_a_quick_unit_passes_whatever_its_baseline_does_and_may_declare_no_more_than_it_gave():
    tested = quick_unit()
    assert tested.passed is True and tested.warnings == []
    assert tested.measured_capacity_mw == pytest.approx(10)
    assert tested.largest_capacity_mw == pytest.approx(10, rel=1e-5)  # the tolerance alone would pass 10 / 0.95


def test_the_downward_product_mirrors_the_upward_one():
    up, down = quick_unit(), fcr_d("nordic-fcr-d-down", lag=1.0, drift=-0.01, curve={50.1: 0, 50.5: -1})
    assert down.passed and down.traces["ramps"]["frequency_hz"].max() == 51
    np.testing.assert_allclose(down.checks["value"], up.checks["value"], atol=1e-9)


def test_a_unit_for_one_direction_fails_the_other():
    names = failed(fcr_d("nordic-fcr-d", step=1.0))
    assert "steady state, lower limit (down)" in names and not [name for name in names if "(up)" in name]


@pytest.mark.parametrize(("capacity", "limit"), [("11 MW", "lower"), ("8000 kW", "upper")])
def test_a_given_capacity_is_the_one_judged(capacity, limit):
    tested = fcr_d(without("nordic-fcr-d-up", "endurance"), capacity, step=1.0)
    assert f"steady state, {limit} limit" in failed(tested)
    assert tested.checks["value"]["steady state, lower limit"] == pytest.approx(10 / tested.capacity_mw)


def test_a_slow_unit_passes_only_with_the_reduction_factor():
    product = without("nordic-fcr-d-up-static", "staircase")
    tested = fcr_d(product, rise=0.1, release=0.02)
    assert failed(tested) == ["power after 7.5 s", "energy in 7.5 s", "power after 7.5 s, again"]
    # It starts after one step of 0.5 s, and holds 0.05 k in the k-th: 0.5 x 0.05 x (1 + ... + 14) s.
    assert tested.checks["value"]["energy in 7.5 s"] == pytest.approx(2.625)
    assert (tested.largest_capacity_mw, tested.reduced_capacity_mw) == (None, None)  # 2.625 / 3.2 is under 0.84
    tested = fcr_d(product, rise=0.11, release=0.02)
    assert not tested.passed and tested.reduced_capacity_mw == pytest.approx(10 * 1.1 * 2.625 / 3.2, rel=1e-5)


def test_a_unit_that_lets_go_slowly_is_static_and_not_dynamic():
    dynamic = fcr_d(without("nordic-fcr-d-up", "endurance"), release=0.02)
    static = fcr_d("nordic-fcr-d-up-static", release=0.02)
    # Full until the frequency is back at 49.5 Hz, 1.1 s after the nadir; then a triangle of 0.5 over 25 s.
    assert dynamic.checks["value"]["deactivation"] == pytest.approx(0.5 * 1.1 + 0.5 * 25 / 2, abs=0.15)
    assert "deactivation" in failed(dynamic) and static.passed
    assert static.checks["value"]["release in 10 s"] == pytest.approx(0.2)
    assert failed(fcr_d(without("nordic-fcr-d-up-static", "staircase"))) == ["release in 10 s", "release in 1 s"]


def test_a_static_unit_must_start_in_time_and_follow_the_staircase():
    tested = fcr_d("nordic-fcr-d-up-static", release=0.02, delay=2.5, curve={49.7: 1, 49.9: 0})
    assert failed(tested) == ["start", "linearity, upper limit"]
    assert tested.checks["value"][["start", "linearity, upper limit"]].tolist() == pytest.approx([3.0, 0.5])


def test_a_unit_that_runs_empty_fails_on_endurance():
    assert "endurance" in failed(fcr_d(without("nordic-fcr-d-up"), energy=800, step=1.0))


@pytest.mark.slow
@pytest.mark.parametrize(("lag", "fails"), [(20.0, []), (75.0, ["performance"])])
def test_fcr_n_agrees_with_the_transfer_function_of_a_lag(lag, fails):
    tested = fcr_d("nordic-fcr-n", curve=FCR_N, lag=lag, step=1.0)
    s = 2j * np.pi / np.array([10, 15, 25, 40, 50, 60, 70, 90, 150, 300])
    unit, grid = 10 / tested.capacity_mw / (1 + lag * s), system(s, 6000, 190e3, 42e3)
    found = tested.frequency_responses["sines"]
    np.testing.assert_allclose(found["loop"], unit * system(s, 6000, 120e3, 23e3), rtol=0.03)
    expected = abs(grid / (1 + unit * grid) / (70 * s + 1)).max()
    assert tested.checks["value"]["performance"] == pytest.approx(expected, rel=0.01)
    assert [name for name in failed(tested) if name == "performance"] == fails


@given(gain=st.floats(0.5, 30), lag_s=st.floats(0.5, 5))
def test_the_margin_is_negative_just_where_three_lags_are_unstable(gain, lag_s):
    loop = gain / (1 + 1j * lag_s * np.geomspace(1e3, 1e-3, 2000)) ** 3
    margin = stability_margin(loop)
    assert abs(margin) == pytest.approx(abs(1 + loop).min(), abs=5e-3)
    assert abs(gain - 8) < 0.01 or (margin > 0) == (gain < 8)


@pytest.mark.parametrize(
    ("product", "params", "fails"),
    [
        ("nordic-ffr", {"delay": 1.2}, []),
        ("nordic-ffr", {"rebound": 0.3}, ["rebound"]),
        ("nordic-ffr", {"ready_after": 1000}, ["support after 15 min"]),
        ("nordic-ffr", {"holds": 25}, ["response in the right direction", "support", "support after 15 min"]),
        ("nordic-ffr-b", {"delay": 1.0, "trigger": 49.6}, []),
        ("nordic-ffr-b-short", {"trigger": 49.6, "holds": 7}, ["release in 1 s"]),
        ("nordic-ffr-short", {"holds": 7, "release": 0.2}, []),
    ],
)
def test_ffr_fails_a_relay_on_just_what_it_lacks(product, params, fails):
    tested = cosim.prequalify(Relay, product, params=params, step=0.25 if "delay" not in params else 0.2)
    assert (failed(tested), tested.passed) == (fails, not fails)


def test_the_capacity_for_ffr_is_what_has_come_by_the_deadline():
    tested = cosim.prequalify(Relay, "nordic-ffr-c", params={"trigger": 49.5, "lag": 0.4}, capacity=10)
    assert failed(tested) == ["time to full", "support", "support after 15 min"]
    # The step from 0.7 s holds what the lag has reached at its end.
    assert tested.largest_capacity_mw == pytest.approx(10 * (1 - np.exp(-0.8 / 0.4)), rel=1e-5)
