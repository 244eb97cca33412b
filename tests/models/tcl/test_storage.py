import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from cosim_models.errors import InputError
from cosim_models.tcl.device import Device
from cosim_models.tcl.storage import Storage, energy_at

FRIDGE = Device(16200.0, -21.0, -14.0, 20.0, -151.0, 180.0)


def test_the_fridge_freezer_has_its_reference_limits():
    store = Storage.of(FRIDGE)
    assert (store.min_mwh, store.max_mwh) == pytest.approx((4.089, 4.930), abs=5e-4)
    assert (store.min_mw, store.max_mw) == pytest.approx((0.5355, 2.698), abs=5e-5)


def test_the_margin_shrinks_the_energy_range_about_the_steady_energy_and_leaves_power_alone():
    full, usable = Storage.of(FRIDGE, 3.0), Storage.of(FRIDGE, 3.0, margin=0.5)
    assert (usable.min_mwh, usable.max_mwh) == pytest.approx(((full.min_mwh + 13.5) / 2, (full.max_mwh + 13.5) / 2))
    assert (usable.min_mw, usable.max_mw) == (full.min_mw, full.max_mw)


def test_a_period_equals_the_integrated_equation():
    solved = solve_ivp(lambda t, s: 2.0 - s / 4.5, (0, 0.5), [4.2], rtol=1e-11, atol=1e-12)
    assert Storage.of(FRIDGE).next_mwh(4.2, 2.0, 0.5) == pytest.approx(solved.y[0, -1], abs=1e-9)


def test_a_repeating_profile_returns_to_its_first_energy():
    store, power_mw = Storage.of(FRIDGE), np.array([0.6, 2.0, 1.0, 0.7])
    stored_mwh = store.periodic_mwh(power_mw, 0.5)
    np.testing.assert_allclose(store.next_mwh(stored_mwh, power_mw, 0.5), np.roll(stored_mwh, -1))


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_every_device_of_a_mixed_cluster_keeps_its_band_while_the_store_keeps_its_limits(seed):
    rng = np.random.default_rng(seed)
    tau_s, low_c = rng.uniform(3600, 36_000, 8), rng.uniform(-25, 3, 8)
    devices = Device(tau_s, low_c, low_c + rng.uniform(2, 8, 8), 20.0, low_c - rng.uniform(10, 130, 8), 100.0)
    store = Storage.of(devices)
    stored_mwh, energy = store.steady_mwh, np.zeros(8)
    for goal_mwh in np.repeat(rng.choice([store.min_mwh, store.max_mwh], 12), 10):
        wanted_mw = (goal_mwh - store.retention(0.25) * stored_mwh) / store.gain_h(0.25)
        power_mw = np.clip(wanted_mw, store.min_mw, store.max_mw)
        stored_mwh = store.next_mwh(stored_mwh, power_mw, 0.25)
        energy += (power_mw - 1 - energy) * (1 - np.exp(-900 / tau_s))
        assert (energy >= energy_at(devices, devices.max_c) - 1e-12).all()
        assert (energy <= energy_at(devices, devices.min_c) + 1e-12).all()


@pytest.mark.parametrize("settings", [{"margin": 0}, {"margin": 1.1}, {"steady_mw": 0}])
def test_a_store_that_makes_no_sense_is_refused(settings):
    with pytest.raises(InputError):
        Storage.of(FRIDGE, **settings)
