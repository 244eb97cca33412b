import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim_models.aggregators.three_stage.settlement import Batteries, gini, settle
from cosim_models.aggregators.three_stage.stage1_pareto import Trade
from cosim_models.aggregators.three_stage.stage2_shares import clear_market

TABLE_2_KW = [1321.582, 1457.283, 2046.038, 1181.328, 1183.153, 680.548, 1071.073, 1105.788]
TABLE_2_KW += [1248.646, 1299.58, 1136.68, 1118.818]
TRADE = Trade(np.zeros(12), np.full(12, 1.4), 8.25e-5, 4.5e-4, np.zeros(12), np.zeros(12))


@given(st.integers(0, 1000))
def test_subsidies_add_up_to_the_total_and_follow_contributions(seed):
    rng, owner = np.random.default_rng(seed), np.repeat([0, 1, 2], 3)
    shares_kw = rng.uniform(0, 500, (3, 12)) * (rng.random((3, 12)) < 0.5)
    contribution_kwh = rng.uniform(1, 9, 9) * (rng.random(9) < 0.5)
    money = settle(TRADE, shares_kw, rng.uniform(0, 9000, 3), 0.2, owner, contribution_kwh)
    parts = [money.user_subsidy, money.battery_income, money.unclaimed]
    assert sum(map(np.sum, parts)) == pytest.approx(4.5e-4 * (shares_kw.sum(axis=0) ** 2).sum())
    assert min(map(np.min, parts)) >= 0
    assert money.profit.sum() == pytest.approx(TRADE.profit(shares_kw.sum(axis=0)))
    paid = money.user_subsidy
    assert paid[0] * contribution_kwh[1] == pytest.approx(paid[1] * contribution_kwh[0])


def test_the_battery_is_paid_from_the_subsidy_of_the_papers_regulation():
    money = settle(TRADE, np.array([TABLE_2_KW]), np.array([1000.0]), 0.2, np.zeros(2, int), np.array([1.0, 3.0]))
    assert money.subsidy[0] == pytest.approx(8765, abs=1)
    assert money.user_subsidy == pytest.approx([8565 / 4, 3 * 8565 / 4], abs=1)


def test_a_battery_holds_the_swing_of_what_it_covers():
    batteries = Batteries(np.array([[10.0, -16.0, -8.0, 5.0]]), efficiency=0.8)
    assert batteries.stored_kwh[0] == pytest.approx([22, 30, 10, 0, 4])
    assert (batteries.rated_kw[0], batteries.capacity_kwh[0], batteries.output_kwh[0]) == pytest.approx((16, 30, 24))


@pytest.mark.parametrize(("values", "expected"), [([4, 4, 4], 0), ([0, 0, 7], 2 / 3), ([1, 2, 3], 2 / 9), ([0, 0], 0)])
def test_gini(values, expected):
    assert gini(np.array(values)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("total", "shares"), [(0, [0, 0, 0]), (100, [100, 0, 0]), (400, [300, 100, 0]), (900, [400, 350, 150])]
)
def test_a_market_clears_at_one_price_within_each_range(total, shares):
    first_price, slope = np.array([0.2, 0.4, 0.6]), np.full(3, 1e-3)
    assert clear_market(total, np.array([400.0, 600, 600]), first_price, slope) == pytest.approx(shares)
