import pytest

from cosim.library.schemes.request import FrequencyRequest


def request_mw(params, **inputs):
    return FrequencyRequest.create({"gain": 1000} | params).step(0.0, inputs)["request_mw"]


def test_only_the_error_beyond_the_dead_band_counts():
    asked = [request_mw({"dead_band": 0.1}, frequency_hz=hz) for hz in (49.7, 49.95, 50.1, 50.15)]
    assert asked == pytest.approx([-200, 0, 0, 50], abs=1e-9)


def test_a_swing_about_the_centre_of_inertia_asks_for_nothing():
    weight = {"neighbour_weight": 0.75}
    assert request_mw(weight, frequency_hz=49.7, neighbour_hz=50.1) == pytest.approx(0, abs=1e-9)
    assert request_mw(weight, frequency_hz=49.9, neighbour_hz=49.9) == pytest.approx(-100)
