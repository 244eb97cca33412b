"""Batteries, against their energy balance and the products' terms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import cosim
from cosim.library.resources.batteries import BatteryFleet
from cosim_models.reserves import Product, Provider, symmetric
from devices import drive, kwh, make, pulse, warnings_of

ONE = {"count": 1, "power": "1 MW", "capacity": "2 MWh", "efficiency": 0.81, "lag": 0}


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.floats(-1.5, 1.5), st.floats(49.4, 50.6)), min_size=24, max_size=24),
    st.sampled_from([0.1, 60.0, 900.0]),
)
def test_energy_is_conserved_and_no_rating_is_passed(inputs, step_s):
    params = ONE | {"lag": 30, "reserve": {"product": "gb-dc", "volume": 0.6}}
    fleet = make(BatteryFleet, params, step_s, 24 * step_s / 3600)
    prices, frequencies = (iter(column) for column in zip(*inputs, strict=True))
    out = drive(fleet, price_dkk_per_kwh=lambda _: next(prices), frequency_hz=lambda _: next(frequencies))
    cells_mwh = np.where(out.power_mw > 0, 0.9 * out.power_mw, out.power_mw / 0.9).cumsum() * step_s / 3600
    assert 2 * out.state_of_charge.to_numpy()[1:] == pytest.approx(1 + cells_mwh[:-1], abs=1e-9)
    metrics = fleet.metrics()
    assert metrics["consumed_mwh"] == pytest.approx(cells_mwh[-1] + metrics["battery_losses_mwh"], abs=1e-9)
    assert out.power_mw.abs().max() <= 1 + 1e-9
    assert -1e-9 <= 1 + cells_mwh.min() <= 1 + cells_mwh.max() <= 2 + 1e-9


@pytest.mark.parametrize("step_s", [180, 900])
def test_a_discharge_is_paid_back_with_the_round_trips_loss(step_s):
    fleet = make(BatteryFleet, ONE, step_s, 24)
    out = drive(fleet, price_dkk_per_kwh=pulse(1, 0, 0.5))
    assert kwh(fleet, out.power_mw.loc[:0.499]) == pytest.approx(-500)
    assert kwh(fleet, out.power_mw.loc[0.5:]) == pytest.approx(500 / 0.81)
    assert 0.5 - out.state_of_charge[1.5] == pytest.approx(0.25 / 0.9 / np.e)


def test_a_reserve_starts_and_is_full_when_its_product_says():
    fleet = make(BatteryFleet, ONE | {"reserve": {"product": "gb-dc", "volume": 0.8}}, 0.1, 1.2 / 3600)
    out = drive(fleet, frequency_hz=49.5)
    assert out.response_mw.to_numpy() == pytest.approx(-0.8 * np.array([0] * 5 + [0.1, 0.3, 0.5, 0.7, 0.9, 1, 1]))


def test_no_price_takes_the_power_or_the_energy_of_a_reserve():
    fleet = make(BatteryFleet, ONE | {"reserve": {"product": "gb-dr", "volume": 0.4, "delay": 0, "ramp": 0}}, 900, 6)
    out = drive(fleet, price_dkk_per_kwh=1, frequency_hz=pulse(49.8, 4, 6, rest=50))
    assert out.power_mw[0] == pytest.approx(-0.6)
    assert out.reserve_mw.loc[4:].to_numpy() == pytest.approx([-0.4] * 4 + [0] * 4)  # its hour, and then it is empty
    assert fleet.metrics()["reserve_unserved_mwh"] == pytest.approx(0.4)
    assert "ran empty" in warnings_of(fleet)


def test_a_reserve_earns_no_price_and_payback_does_not_undo_it():
    fleet = make(BatteryFleet, ONE | {"reserve": {"product": "nordic-fcr-d-up", "volume": 0.5, "ramp": 0}}, 60, 1)
    out = drive(fleet, price_dkk_per_kwh=0.1, frequency_hz=49.7)
    assert out.power_mw.to_numpy() == pytest.approx(-0.25)
    assert fleet.tables()["price_settlement"].gain_dkk.tolist() == pytest.approx([0, 0])


def test_a_trigger_holds_for_its_endurance_and_fires_again_only_after_the_frequency_is_back():
    provider = Provider(Product(trigger_hz=49.7, endurance_s=3), 1.0)
    shares = [provider.step(hz) for hz in (49.8, 49.6, 50, 49.6, 49.6, 49.6, 50, 49.6)]
    assert shares == [0, 1, 1, 1, 0, 0, 0, 1]


@pytest.mark.parametrize(("delay_s", "ramp_s", "lag_s"), [(0.7, 4, 1), (2, 0, 1.5), (0.25, 3, 0)])
def test_delivery_equals_the_products_equation_solved_by_scipy(delay_s, ramp_s, lag_s):
    called = [1, 1, 1, -0.5, -0.5, 0.2, 0, 0]
    provider = Provider(Product(symmetric((1, 1)), delay_s=delay_s, ramp_s=ramp_s, lag_s=lag_s), 1.0)

    def slope(time_s, state):
        target = called[min(int(time_s - delay_s), 7)] if time_s >= delay_s else 0
        return [np.clip((target - state[0]) / (lag_s or 1e-5), *np.array([-1, 1]) / (ramp_s or 1e-9)), state[0]]

    energy = solve_ivp(slope, (0, 8), [0, 0], "LSODA", range(9), rtol=1e-8, atol=1e-10, max_step=0.05).y[1]
    assert [provider.step(50 - share) for share in called] == pytest.approx(np.diff(energy), abs=1e-5)


@pytest.mark.parametrize(
    ("reserve", "said"),
    [
        ({"product": "gb-dc", "volume": 1.1}, "above the batteries' power, 1 MW"),
        ({"product": "gb-dr", "volume": 1}, "state_of_charge` of at least 0.556 and at most 0.55"),
        ({"product": "nordic-ffr", "volume": 1}, "needs a step no longer"),
        ({"product": "gb-cd", "volume": 1}, 'no product "gb-cd"'),
    ],
)
def test_a_reserve_that_cannot_be_held_is_refused(reserve, said):
    with pytest.raises(cosim.InputError, match=said):
        make(BatteryFleet, ONE | {"reserve": reserve}, 60, 1)
