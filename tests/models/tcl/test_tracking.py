import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim_models.aggregators.multi_service.classes import CLASSES, draw_cluster
from cosim_models.errors import InputError
from cosim_models.tcl.storage import Storage, energy_at
from cosim_models.tcl.tracking import Population
from oracles.plain_tracking import step_plain

FRIDGE = CLASSES["fridge_freezer"]


def mixed(count, seed):
    return draw_cluster(
        [(device, 1) for device in CLASSES.values()], 1.0, count, 0.2, np.random.default_rng(seed)
    ).device


def to_both_ends(store, step_s):
    """From steady to empty at the least power, a rest, to full at the most power, and a rest."""
    stored_mwh, hours, reference = store.steady_mwh, step_s / 3600, []
    for goal_mwh, seconds in ((store.min_mwh, 4200), (store.max_mwh, 2400)):
        for _ in range(round(seconds / step_s)):
            wanted_mw = (goal_mwh - store.retention(hours) * stored_mwh) / store.gain_h(hours)
            reference.append(np.clip(wanted_mw, store.min_mw, store.max_mw))
            stored_mwh = store.next_mwh(stored_mwh, reference[-1], hours)
    return np.array(reference)


def test_the_compiled_kernel_equals_the_plain_one(monkeypatch):
    device = mixed(83, 0)
    compiled, plain = (Population(device, 83, 40, np.random.default_rng(1), stored=1.02) for _ in range(2))
    for reference in np.repeat([0.0, 0.0, 0.0, 1.0, 5.0, 5.0, 0.8, 1.3], 50):
        with monkeypatch.context() as patch:
            patch.setattr("cosim_models.tcl.tracking.step_devices", step_plain)
            expected = plain.step(reference)
        assert compiled.step(reference) == pytest.approx(expected, rel=1e-9)
        for ours, theirs in zip(compiled.state, plain.state, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-9)
            ours[:] = theirs  # rounding must not build up until it tips a draw


def test_left_alone_a_device_is_a_thermostat():
    cycles = 10
    step_s = cycles * (FRIDGE.on_time_s + FRIDGE.off_time_s) / 2000
    population = Population(FRIDGE, 50, step_s, np.random.default_rng(0))
    first_c = population.state.temperature_c.copy()
    totals = np.array([population.step(1.0) for _ in range(2000)])
    assert totals[:, -1].sum() == 50 * cycles
    assert totals[:, 0].mean() == pytest.approx(50 * FRIDGE.mean_power_w, rel=1e-4)
    np.testing.assert_allclose(population.state.temperature_c, first_c, atol=1e-6)


@pytest.mark.slow
def test_the_tracking_error_falls_as_one_over_the_root_of_the_count():
    reference = to_both_ends(Storage.of(FRIDGE, margin=0.9), 10)

    def error(count, seeds):
        runs = [Population(FRIDGE, count, 10, np.random.default_rng(seed)) for seed in range(seeds)]
        power = np.array([[population.step(value).power_w for value in reference] for population in runs])
        return np.sqrt(np.mean((power / (count * FRIDGE.mean_power_w) - reference) ** 2))

    counts = np.array([250, 2500, 25_000])  # beyond 100,000 the time step's own error shows on this profile
    errors = np.array([error(count, seeds) for count, seeds in zip(counts, (6, 6, 4), strict=True)])
    assert np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(-0.5, abs=0.06)
    running = reference * FRIDGE.duty  # independent devices: the binomial spread
    binomial = np.sqrt(np.mean(running * (1 - running)) / counts) / FRIDGE.duty
    np.testing.assert_allclose(errors, binomial, rtol=0.35)


@pytest.mark.parametrize("name", CLASSES)
def test_the_mean_temperature_follows_the_store(name):
    device, store = CLASSES[name], Storage.of(CLASSES[name], margin=0.9)
    population = Population(device, 4000, 20, np.random.default_rng(0), stored=1.03)
    stored_mwh = 1.03 * store.steady_mwh
    for reference in [1.1] * 30 + [0.7] * 60:
        population.step(reference)
        stored_mwh = store.next_mwh(stored_mwh, reference, 20 / 3600)
        expected_c = device.off_c - stored_mwh / store.steady_mwh * (device.off_c - device.mean_c)
        assert population.state.temperature_c.mean() == pytest.approx(expected_c, abs=0.1)  # 3 standard errors


@pytest.mark.parametrize("stored", [0.93, 1.0, 1.08])
def test_devices_start_at_rest_at_the_given_energy(stored):
    population = Population(FRIDGE, 20_000, 10, np.random.default_rng(0), stored=stored)
    power = np.array([population.step(stored).power_w for _ in range(60)]) / (20_000 * FRIDGE.mean_power_w)
    assert np.abs(power - stored).max() < 0.055  # 4 standard errors


@settings(max_examples=4)
@given(st.lists(st.floats(-1, 6), min_size=6, max_size=6), st.integers(0, 99), st.sampled_from([30, 300, 1800]))
def test_devices_stay_in_their_band_whatever_they_are_asked(references, seed, step_s):
    device = mixed(100, seed)
    population = Population(device, 100, step_s, np.random.default_rng(seed))
    temperature_c = population.state.temperature_c
    for reference in np.repeat(references, 1800 // step_s):
        population.step(reference)
        assert (temperature_c >= device.min_c - 1e-9).all() and (temperature_c <= device.max_c + 1e-9).all()


def test_a_device_outside_its_band_is_measured():
    population = Population(FRIDGE, 10, 10, np.random.default_rng(0))
    population.state.temperature_c[3] = -13.5
    assert population.outside_c() == 0.5
    population.state.temperature_c[4] = -23.0
    assert population.outside_c() == 2.0


def test_a_reference_beyond_the_limits_is_held_first_to_the_power_and_then_to_the_energy_limit():
    population = Population(FRIDGE, 1, 10, np.random.default_rng(0))
    accepted = np.array([population.step(0.0).expected_w for _ in range(400)]) / FRIDGE.mean_power_w
    assert accepted[0] == pytest.approx(1 + energy_at(FRIDGE, -14.0) * 41 / 7)  # L(Tmax, Toff)
    assert accepted[-1] == pytest.approx(1 + 0.9 * energy_at(FRIDGE, -14.0))


@pytest.mark.parametrize(("margin", "words"), [(0.99999, "lower margin"), (1.0, "below 1")])
def test_a_margin_that_leaves_no_band_is_refused(margin, words):
    with pytest.raises(InputError, match=words):
        Population(FRIDGE, 1, 10, np.random.default_rng(0), margin=margin)
