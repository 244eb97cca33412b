import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim_models.aggregators.multi_service.classes import CLASSES, draw_cluster
from cosim_models.aggregators.multi_service.day import BASE, FRAMEWORKS, SERVICES, Day, two_rate_tariff
from cosim_models.aggregators.multi_service.programme import best_plan, find_shortfall
from cosim_models.aggregators.multi_service.valuation import Valuation
from cosim_models.errors import InfeasibleError, InputError
from cosim_models.tcl.storage import Storage
from oracles.multi_service import check_plan, least_cost

FRIDGE = Storage.of(CLASSES["fridge_freezer"])
TARIFF = two_rate_tariff(171.0, 62.7, 7.5 * 3600, 19.5 * 3600)


def day_with(peak_mw=9.2, periods=slice(12, 16), limit_mw=10.0, seed=0):
    base_load_mw = np.full(48, 7.0)
    base_load_mw[periods] = peak_mw
    return Day(TARIFF, np.random.default_rng(seed).normal(80, 50, 48), base_load_mw, limit_mw)


@pytest.mark.parametrize(("framework", "cost_gbp"), [(BASE, 2804.40), (1, 2611.94), (2, 2331.63)])
def test_costs_on_the_tariff_equal_the_reference_figures(framework, cost_gbp):
    plan = best_plan(FRIDGE, day_with(limit_mw=None), FRAMEWORKS[framework].rules)
    assert plan.cost_gbp == pytest.approx(cost_gbp, abs=0.005)


@settings(max_examples=5)
@given(st.sampled_from(list(CLASSES)), st.integers(0, 999), st.floats(8.0, 9.2), st.floats(0, 40))
def test_plans_are_feasible_and_optimal_and_a_looser_framework_never_costs_more(name, seed, peak_mw, fee):
    store, day = Storage.of(CLASSES[name]), day_with(peak_mw, seed=seed)
    day = replace(day, fees_gbp_per_mwh={**day.fees_gbp_per_mwh, "secondary": fee})
    valuation = Valuation(store, day)
    outcomes = {number: valuation.outcome(number) for number in range(1, 8)}
    for number, outcome in outcomes.items():
        check_plan(outcome.plan, store, day, number)
        cost, unlimited = (least_cost(store, each, number) for each in (day, replace(day, limit_mw=None)))
        assert outcome.plan.cost_gbp == pytest.approx(cost, abs=1e-3)
        assert outcome.least_fee_gbp == pytest.approx(cost - unlimited, abs=1e-3)
        assert outcome.net_cost_gbp == pytest.approx(unlimited if number >= 5 else cost, abs=1e-3)
        assert sum(outcome.saving_parts_gbp().values()) == pytest.approx(outcome.saving_gbp)
    for tight, loose in ((1, 2), (3, 4), (4, 5), (5, 6), (6, 7)):
        assert outcomes[loose].plan.cost_gbp <= outcomes[tight].plan.cost_gbp + 1e-6
        assert outcomes[loose].net_cost_gbp <= outcomes[tight].net_cost_gbp + 1e-6


def test_at_a_flat_price_the_services_earn_their_room_times_their_fees():
    day = replace(day_with(limit_mw=None), market_gbp_per_mwh=np.full(48, 50.0))
    below_mw, above_mw = 1 - FRIDGE.min_mw, FRIDGE.max_mw - 1
    expected_gbp = 24 * (50 - (6 + 5 + 12) * below_mw - 7 * above_mw)
    assert best_plan(FRIDGE, day, FRAMEWORKS[7].rules).cost_gbp == pytest.approx(expected_gbp)


@pytest.mark.parametrize("steady_mw", [1e-6, 1e4])
def test_with_no_limit_the_cost_is_in_proportion_to_the_cluster(steady_mw):
    store = Storage.of(CLASSES["fridge_freezer"], steady_mw)
    assert best_plan(store, day_with(limit_mw=None), FRAMEWORKS[2].rules).cost_gbp / steady_mw == pytest.approx(
        2331.63, abs=0.005
    )


@pytest.mark.parametrize("name", SERVICES)
def test_a_firm_plan_has_the_energy_for_a_call_at_any_time(name):
    store, service = Storage.of(CLASSES["fridge_freezer"], margin=0.9), SERVICES[name]
    plan = best_plan(store, day_with(), FRAMEWORKS[7].rules, firm=True)
    check_plan(plan, store, day_with(), 7)
    assert plan.sold_mw[name].any()
    power_mw, sold_mw = np.repeat(plan.power_mw, 180), np.repeat(plan.sold_mw[name], 180)
    stored_mwh = store.periodic_mwh(power_mw, 1 / 360)  # one call for each of the day's 10 s steps
    for step in range(round(service.duration_s / 10)):
        stored_mwh = store.next_mwh(stored_mwh, np.roll(power_mw + service.sign * sold_mw, -step), 1 / 360)
        assert store.min_mwh - 1e-6 < stored_mwh.min() and stored_mwh.max() < store.max_mwh + 1e-6


def test_a_limit_below_the_least_power_names_the_period_and_the_shortfall():
    with pytest.raises(InfeasibleError, match=r"period 14 \(06:30 to 07:00\): .* shortfall is 0.1355 MW"):
        best_plan(FRIDGE, day_with(9.6, 13), FRAMEWORKS[1].rules)  # 9.6 + 0.5355 - 10


def test_an_overload_that_outlasts_the_store_is_short_by_what_algebra_gives():
    day = day_with(9.3, slice(10, 18))
    left = np.exp(-4 / 4.5)
    least_mw = (FRIDGE.min_mwh - FRIDGE.max_mwh * left) / (4.5 * (1 - left))  # from full to empty in four hours
    shortfall = find_shortfall(FRIDGE, day)
    assert np.flatnonzero(shortfall.excess_mw).tolist() == list(range(10, 18))
    assert shortfall.excess_mw.max() == pytest.approx(9.3 + least_mw - 10, abs=1e-6)


@settings(max_examples=10)
@given(st.sampled_from(list(CLASSES)), st.integers(0, 999))
def test_the_lowest_limit_in_the_message_can_be_met_and_no_lower_one(name, seed):
    store = Storage.of(CLASSES[name])
    day = replace(day_with(limit_mw=8.5), base_load_mw=np.random.default_rng(seed).uniform(8, 9, 48))
    lowest_mw = float(re.search(r"can keep is ([\d.]+) MW", str(find_shortfall(store, day)))[1])
    assert find_shortfall(store, replace(day, limit_mw=lowest_mw)) is None
    assert least_cost(store, replace(day, limit_mw=lowest_mw), 1) is not None
    assert least_cost(store, replace(day, limit_mw=lowest_mw - 3e-4), 1) is None


def test_peak_hours_may_run_through_midnight_and_the_day_may_start_at_noon():
    prices = two_rate_tariff(2, 1, 23 * 3600, 3600, first_s=12 * 3600)
    assert np.flatnonzero(prices == 2).tolist() == [22, 23, 24, 25]


@pytest.mark.parametrize("prices", [np.ones(46), np.full(48, np.nan)])
def test_a_day_needs_48_numbers(prices):
    with pytest.raises(InputError, match="48 half hours"):
        Day(TARIFF, prices, np.zeros(48))


def test_two_classes_have_the_papers_number_of_devices_to_the_megawatt():
    assert 1e6 / CLASSES["fridge_freezer"].mean_power_w == pytest.approx(25_428, rel=0.002)
    assert 1e6 / CLASSES["multideck"].mean_power_w == pytest.approx(1984, abs=0.5)


@given(st.integers(2, 3000), st.floats(0.01, 0.99), st.floats(0, 0.9))
def test_a_drawn_cluster_has_its_count_and_each_class_its_share_of_the_power(count, share, spread):
    classes = [(CLASSES["fridge_freezer"], share), (CLASSES["multideck"], 1 - share)]
    cluster = draw_cluster(classes, 2.0, count, spread, np.random.default_rng(0))
    mean_w, frozen = cluster.device.mean_power_w, cluster.device.max_c < 0
    assert len(mean_w) == count
    assert (mean_w[frozen].sum(), mean_w[~frozen].sum()) == pytest.approx((2e6 * share, 2e6 * (1 - share)))
