from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim_models.consumers.clock import HourClock
from cosim_models.consumers.live import LivePool
from cosim_models.consumers.pool import Pool, PriceScale
from cosim_models.pricing.days import alternating_price_day, random_price_day
from oracles.consumers import can_switch
from pools import bundled_pool, one_category, plan


def live_at(hour, prices, solver="fast", rolling=False, payback=1.0, **rules):
    live = LivePool(replace(one_category(**rules), rolling=rolling, payback=payback), hour, solver)
    live.publish(prices)
    return live


def test_a_price_unlocks_flexibility_from_the_dead_band_up_to_the_cap():
    up_mw, down_mw = one_category().limits(plan(h0=0.19, h1=0.2, h2=0.6, h3=3, h4=-0.19, h5=-0.5, h6=-3))
    assert up_mw[0, :7] == pytest.approx([0, 20, 60, 100, 0, 0, 0])
    assert down_mw[0, :7] == pytest.approx([0, 0, 0, 0, 0, 50, 100])


@pytest.mark.parametrize("solver", ["fast", "milp"])
def test_the_response_now_is_limited_by_the_price_and_by_the_later_rebound(solver):
    live = live_at(15, plan(h14=-1, h17=-0.6), solver)
    assert [live.response_mw(price) for price in (0, 0.19, 0.3, 0.304, 1, -1)] == pytest.approx(
        [0, 0, -30, -30, -60, 0]
    )
    assert live.available_mw() == pytest.approx((60, 0))


def test_new_later_prices_change_the_curve_and_keep_what_was_delivered():
    live = live_at(15, plan(h16=-0.6))
    live.hold(1, 0.5)
    assert not live.publish(plan(h3=1, h16=-0.6))
    assert live.publish(plan(h16=-0.4))
    live.hold(1, 0.5)
    assert live.next_hour() == pytest.approx((-50, 0, -50))


def test_a_debt_waits_for_a_later_hour_that_can_repay_it():
    live = live_at(15, plan(h17=-0.6))
    live.hold(0.5, 0.5)
    assert live.next_hour() == pytest.approx((-25, 0, -25))
    assert live.response_mw(0) == 0
    assert live.available_mw()[0] == pytest.approx(60 - 25)


def test_the_part_of_a_debt_that_no_later_hour_repays_is_forced_back_now():
    live = live_at(15, plan(h16=-1, h17=-0.3))
    live.hold(1, 1)
    live.next_hour()
    assert [live.response_mw(price) for price in (1, 0, -0.5, -0.9)] == pytest.approx([70, 70, 70, 90])
    live.hold(0, 1)
    assert live.next_hour() == pytest.approx((0, 70, -30))


def test_the_rebound_window_counts_from_the_last_balance():
    live = live_at(10, plan(h11=-1, h12=-1, h13=-1), rebound_hours=2)
    live.hold(0.4, 1)
    live.next_hour()
    live.hold(0, 1)
    assert live.next_hour().debt_mwh == pytest.approx(-40)
    assert [live.response_mw(price) for price in (0, 1)] == pytest.approx([40, 40])


def test_activations_used_in_past_hours_are_gone_until_midnight():
    live = live_at(18, plan(h19=-1, h22=-0.4), activations=1, max_hours=1)
    for price in (0.4, -0.5):
        live.hold(price, 1)
        live.next_hour()
    assert live.available_mw() == (0, 0)
    for _ in range(4):
        live.hold(0, 1)
        live.next_hour()
    assert (live.hour, live.available_mw()) == (0, pytest.approx((100, 0)))


def test_the_response_ramps_up_from_the_last_hours_mean():
    live = live_at(10, plan(h13=-1, h14=-1, h15=-1), ramp_mw=30)
    assert live.response_mw(1) == pytest.approx(-30)


def test_the_last_hour_has_nothing_to_give():
    assert live_at(23, np.full(24, -1.0)).available_mw() == (0, 0)


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(0, 23), st.integers(1, 3), st.integers(1, 8))
def test_any_prices_leave_no_debt_at_midnight_and_keep_the_rules(seed, start, min_hours, rebound_hours):
    rng = np.random.default_rng(seed)
    rules = {"activations": 3, "min_hours": min_hours, "max_hours": 4}
    live = live_at(start, random_price_day(rng, PriceScale()), ramp_mw=60, rebound_hours=rebound_hours, **rules)
    delivered_mwh, directions, in_debt = 0.0, [None] * start, 0
    for _ in range(start, 24):
        for price, hours in zip(rng.uniform(-1.2, 1.2, 3), rng.dirichlet([1, 1, 1]), strict=True):
            live.hold(price, hours)
            delivered_mwh += hours * live.response_mw(price)
        hour = live.next_hour()
        directions.append("up" if hour.chosen_mw < 0 else "down" if hour.chosen_mw > 0 else None)
        in_debt = in_debt + 1 if hour.debt_mwh else 0
        assert hour.debt_mwh == pytest.approx(delivered_mwh, abs=1e-3)
        assert in_debt <= rebound_hours
    assert delivered_mwh == pytest.approx(0, abs=1e-3)
    assert can_switch(directions, **rules)


@pytest.mark.parametrize("solver", ["fast", "milp"])
def test_on_a_rolling_horizon_a_cut_before_midnight_is_made_up_after_it(solver):
    live = live_at(23, plan(h1=-0.6), solver, rolling=True, rebound_hours=2)
    assert live.available_mw() == pytest.approx((60, 0))
    assert live_at(23, plan(h2=-0.6), rolling=True, rebound_hours=2).available_mw() == (0, 0)
    hours = []
    for price in (0.5, 0, -0.6):
        live.hold(price, 1)
        hours.append(live.next_hour())
    assert np.array(hours) == pytest.approx(np.array([(-50, 0, -50), (0, 0, -50), (50, 0, 0)]))


def test_on_a_rolling_horizon_an_activation_comes_back_after_24_hours_and_not_at_midnight():
    live, cut_mw = live_at(18, np.full(24, -1.0), rolling=True, activations=1, max_hours=1, rebound_hours=1), []
    for _ in range(25):
        cut_mw.append(-live.response_mw(1))
        live.hold(1, 1)
        live.next_hour()
    assert cut_mw == pytest.approx([100, -100] + [0] * 22 + [100])


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(1, 3), st.integers(1, 24), st.sampled_from([0, 0.4, 1]))
def test_any_prices_keep_the_rules_in_every_24_hours_of_a_rolling_horizon(seed, min_hours, rebound_hours, payback):
    rng, rules = np.random.default_rng(seed), {"activations": 3, "min_hours": min_hours, "max_hours": 4}
    prices = random_price_day(rng, PriceScale())
    live = live_at(20, prices, rolling=True, payback=payback, ramp_mw=60, rebound_hours=rebound_hours, **rules)
    delivered_mwh, directions, in_debt, before_mw = 0.0, [], 0, 0.0
    for _ in range(34):
        for price, hours in zip(rng.uniform(-1.2, 1.2, 2), rng.dirichlet([1, 1]), strict=True):
            live.hold(price, hours)
            delivered_mwh += hours * live.response_mw(price)
        hour = live.next_hour()
        directions.append("up" if hour.chosen_mw < 0 else "down" if hour.chosen_mw > 0 else None)
        in_debt = in_debt + 1 if hour.debt_mwh else 0
        assert in_debt <= rebound_hours
        assert abs(hour.chosen_mw) <= max(np.sign(hour.chosen_mw) * before_mw, 0) + 60 + 1e-6
        assert payback < 1 or hour.debt_mwh == pytest.approx(delivered_mwh, abs=1e-3)
        before_mw = hour.chosen_mw
    assert all(can_switch([None] * 2 + directions[first : first + 24], **rules) for first in (0, 5, 10))


@pytest.mark.parametrize("solver", ["fast", "milp"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("payback", "most_mw"), [(1, 30), (0.4, 75), (0.1, 100), (0, 100)])
def test_only_the_share_that_is_paid_back_needs_room_and_comes_back(payback, most_mw, sign, solver):
    live = live_at(15, plan(h16=-0.3 * sign), solver, rolling=True, payback=payback, rebound_hours=1)
    assert live.response_mw(sign) == pytest.approx(-sign * most_mw)
    live.hold(0.25 * sign, 1)
    assert live.next_hour() == pytest.approx((-25 * sign, 0, -25 * sign * payback))
    live.hold(0, 1)
    assert live.next_hour() == pytest.approx((0, 25 * sign * payback, 0))


def test_a_rise_repays_a_debt_in_full_and_beyond_it_is_owed_by_its_share():
    live = live_at(15, plan(h17=-1, h18=0.2), payback=0.5)
    live.hold(0.4, 1)
    live.next_hour()
    live.publish(plan(h18=0.2))
    assert live.response_mw(-1) == pytest.approx(20 + 20 / 0.5)
    live.hold(-0.5, 1)
    assert live.next_hour() == pytest.approx((50, 0, 0.5 * 30))


def test_consumers_who_pay_nothing_back_need_no_plan():
    assert live_at(23, plan(), payback=0).available_mw() == pytest.approx((100, 100))


def test_the_default_plan_leaves_over_half_of_the_bundled_pools_limits_in_every_hour():
    pool = bundled_pool()
    assert alternating_price_day(pool.scale).sum() == pytest.approx(0, abs=1e-12)
    for hour in range(24):
        live = LivePool(pool, hour)
        live.publish(alternating_price_day(pool.scale))
        limits_mw = np.array([pool.cut_mw[:, hour].sum(), pool.rise_mw[:, hour].sum()])
        assert (live.available_mw() > limits_mw / 2).all()


def test_holding_each_hours_planned_price_saves_as_much_as_knowing_the_day():
    pool = one_category(ramp_mw=70, activations=3, max_hours=3, rebound_hours=4)
    prices = random_price_day(np.random.default_rng(0), pool.scale).round(2)
    live, change_mw = LivePool(pool, 0), []
    live.publish(prices)
    for price in prices:
        live.hold(price, 1)
        change_mw.append(live.next_hour().chosen_mw)
    # In real time the response may stop faster than the ramp, which can only help.
    assert -prices @ change_mw >= -prices @ pool.respond(prices) - 1e-6 > 0


def test_the_fingerprint_ignores_size_and_names_but_no_limit():
    pool = one_category()
    doubled = replace(one_category(ramp_mw=2000), names=("x",), cut_mw=2 * pool.cut_mw, rise_mw=2 * pool.rise_mw)
    assert doubled.fingerprint() == Pool.from_description(pool.describe()).fingerprint() == pool.fingerprint()
    others = [one_category(activations=2), replace(pool, cut_mw=pool.cut_mw / 2), replace(pool, scale=PriceScale(0.1))]
    assert len({other.fingerprint() for other in [pool, replace(pool, payback=0.5), *others]}) == 5


def test_the_clock_counts_hours_from_a_start_within_one():
    clock = HourClock(datetime.fromisoformat("2023-01-17T23:59:59.7+01:00"))
    assert [clock.hours_over(time_s) for time_s in (0, 0.2, 0.1 * 3, 3600.2, 3600.3)] == [23, 23, 24, 24, 25]
    assert clock.label(24) == "2023-01-18 00:00"
    assert [[day.day for day in clock.days(duration_s)] for duration_s in (0.3, 0.4)] == [[17], [17, 18]]
