import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim_models.pricing.dso import LEAST_ERROR_PU, PiSettings, VoltagePi
from cosim_models.pricing.dso_offers import Offers, needed_push
from cosim_models.pricing.dso_sensitivity import needed_effort
from cosim_models.steering import PriceCurve

CURVE = PriceCurve(0.2, 1.0, 2.0)


def controller(step_s=1.0):
    return VoltagePi(PiSettings(), 0.95, 1.05, step_s)


def prices(control, lowest, mean, highest, steps):
    return [float(control.step(np.array(lowest), np.array(mean), np.array(highest))) for _ in range(steps)]


def closed_loop(control, idle_pu, reach_pu):
    """One bus that the full response lifts by `reach_pu`. Gives prices and voltages."""
    price, history = np.zeros(()), []
    for idle in idle_pu:
        voltage = idle - reach_pu * CURVE.push(price)
        price = control.step(voltage, voltage, voltage)
        history.append((price, voltage))
    return np.array(history).T


def test_out_of_band_the_price_is_the_papers_pi_law_on_the_mean_voltage():
    expected = 4 * 0.04 + 0.5 * 0.04 * 0.5 * np.arange(1, 6)
    np.testing.assert_allclose(prices(controller(0.5), 0.94, 0.96, 0.98, 5), expected)
    np.testing.assert_allclose(prices(controller(0.5), 1.02, 1.04, 1.06, 5), -expected)


def plain_step(settings, step_s, price, integral, lowest_pu, mean_pu, highest_pu):
    size = np.abs(price)
    under, over = 0.95 - lowest_pu, highest_pu - 1.05
    sign = np.where(size > 0, np.sign(price), np.where(under >= over, 1.0, -1.0))
    helped, harmed = np.where(sign > 0, under, over), np.where(sign > 0, over, under)
    error = np.maximum(sign * (1 - mean_pu), LEAST_ERROR_PU)
    proportional = settings.proportional * error
    pushed = np.minimum(proportional + integral + settings.integral * error * step_s, settings.cap)
    headroom = np.maximum(-helped - settings.hold_pu, np.where(harmed > 0, harmed - helped, 0))
    released = size - settings.release * min(step_s, 1) * np.maximum(headroom, 0)
    released = np.where((headroom > 0) & (released <= settings.dead_band), 0.0, released)
    size_now = np.where((helped > 0) & (helped >= harmed), pushed, released)
    known = ~np.isnan(lowest_pu + mean_pu + highest_pu)
    integral = np.where(known, np.maximum(size_now - proportional, 0), integral)
    price = np.where(known, sign * size_now + 0.0, price)
    return price, integral


@pytest.mark.parametrize("step_s", [0.1, 5])
@pytest.mark.parametrize("law", [PiSettings(), PiSettings(2, 3, 0.5, 0.01, 9, 0.1)])
def test_the_compiled_step_equals_the_plain_one(law, step_s):
    rng, control, price, integral = np.random.default_rng(0), VoltagePi(law, 0.95, 1.05, step_s), 0.0, 0.0
    for _ in range(200):
        voltages_pu = np.sort(rng.normal(1, 0.04, (3, 10, 4)), axis=0)
        voltages_pu[rng.random(voltages_pu.shape) < 0.02] = np.nan
        price, integral = plain_step(law, step_s, price, integral, *voltages_pu)
        assert np.array_equal(control.step(*voltages_pu), price)


def test_in_band_there_is_no_price():
    assert prices(controller(), 0.951, 0.96, 1.049, 5) == [0] * 5


def test_the_price_is_held_just_inside_the_band_and_while_voltages_are_unknown():
    control = controller()
    reached = prices(control, 0.94, 0.95, 0.96, 10)[-1]
    assert prices(control, 0.952, 0.96, 0.97, 50) + prices(control, np.nan, np.nan, np.nan, 5) == [reached] * 55
    assert reached < prices(control, 0.949, 0.96, 0.97, 1)[0] < reached + 0.03


def test_a_long_stay_at_the_cap_does_not_delay_the_release():
    brief, long = controller(), controller()
    assert max(prices(brief, 0.9, 0.9, 0.9, 20)) == max(prices(long, 0.9, 0.9, 0.9, 2000)) == 1
    released = prices(long, 0.98, 0.98, 0.98, 10)
    assert released == prices(brief, 0.98, 0.98, 0.98, 10)
    assert released[0] < 1
    assert released[-1] == 0


def test_a_low_far_end_gets_a_positive_price_even_when_the_mean_is_above_1_pu():
    assert min(np.diff([0, *prices(controller(), 0.94, 1.01, 1.04, 5)])) > 0


def test_a_cluster_out_of_band_at_both_ends_settles_between_them():
    control, price, history = controller(), np.zeros(()), []
    for _ in range(300):
        lift = -0.03 * CURVE.push(price)
        history.append(price := control.step(0.93 + lift, 0.99 + lift, 1.055 + lift))
    assert lift == pytest.approx(0.0075, abs=5e-4)
    assert np.ptp(history[-100:]) < 0.02


@settings(max_examples=20)
@given(st.floats(0.01, 0.1), st.floats(0.1, 0.9), st.floats(0, 1), st.booleans(), st.sampled_from([0.5, 1.0, 10.0]))
def test_the_price_settles_without_chatter_and_ends_at_zero(reach_pu, need, eased, over, step_s):
    deviations = np.repeat([0.05 + need * reach_pu, 0.05 + eased * need * reach_pu, 0.01], 300)
    price, voltage = closed_loop(controller(step_s), 1 + deviations * (1 if over else -1), reach_pu)
    for settled in (slice(200, 300), slice(500, 600)):
        assert np.abs(voltage[settled] - 1).max() <= 0.05 + 1e-12
        assert (np.diff(np.abs(price[settled])) <= 0).all()
    assert price[-1] == 0


def test_one_low_bus_shares_the_effort_in_proportion_to_sensitivity():
    slope, flexible_mw = np.array([[-0.04, -0.01]]), np.array([[0.5, 2.0]])
    effort = needed_effort(np.array([[0.94]]), slope, flexible_mw, 0.95, 1.05)
    np.testing.assert_allclose(effort, 0.01 * slope / (0.5 * 0.04**2 + 2 * 0.01**2))


def test_what_a_saturated_cluster_cannot_give_goes_to_the_next():
    effort = needed_effort(np.array([[0.92]]), np.array([[-0.04, -0.01]]), np.array([[0.5, 2.0]]), 0.95, 1.05)
    np.testing.assert_allclose(effort, [[-1, -0.5]])


def test_a_bus_that_cannot_be_helped_does_not_keep_help_from_the_others():
    idle_pu, slope = np.array([[1.1, 0.8, 1.06], [np.nan] * 3]), np.array([[0, 0], [-0.01, 0], [0, -0.02]])
    np.testing.assert_allclose(needed_effort(idle_pu, slope, np.ones((2, 2)), 0.95, 1.05), [[-1, 0.5], [0, 0]])


def test_a_limit_that_holds_is_not_broken_for_one_that_cannot_be_met_and_both_are_named():
    conflicts, slope = [], np.array([[-0.04], [-0.04]])
    effort = needed_effort(
        np.array([[0.92, 1.04]]), slope, np.ones((1, 1)), 0.95, 1.05, None, lambda *c: conflicts.append(c)
    )
    np.testing.assert_allclose(effort, [[-0.25]])
    assert conflicts == [(0, 1)]


@given(st.integers(0, 10_000))
def test_no_effort_takes_a_bus_out_of_band_or_further_out(seed):
    rng = np.random.default_rng(seed)
    idle_pu, slope = rng.uniform(0.92, 1.08, (3, 6)), rng.uniform(-0.05, 0.02, (6, 3))
    after_pu = idle_pu + needed_effort(idle_pu, slope, np.ones((3, 3)), 0.95, 1.05) @ slope.T
    assert (after_pu >= np.minimum(idle_pu, 0.95) - 1e-4).all() and (after_pu <= np.maximum(idle_pu, 1.05) + 1e-4).all()


def test_the_tso_is_overruled_in_no_more_clusters_than_the_limit_needs():
    """The TSO adds 1 MW in each of three clusters, and there is room for 2.5 MW."""
    offers = Offers(np.tile([-1.0, 0.0, 1.0], (1, 1, 3, 1)), np.ones(1), np.zeros((1, 3)))
    push = needed_push(np.array([[0.975]]), np.full((1, 3), -0.01), offers, 1.0, 0.95, 1.05, print)
    assert offers.change_mw(push).sum() == pytest.approx(2, abs=1e-4)
