from dataclasses import replace

import numpy as np
import pytest

from cosim_models.errors import SolverError
from cosim_models.market.clearing import Market
from cosim_models.tcl.central import coordinate
from cosim_models.tcl.game import Fleet, one_shot, play
from cosim_models.tcl.storage import Storage
from fleets import COARSE, DEMAND_MW, FRIDGE, PAPER, WIND_PU, january, one_area


@pytest.fixture(scope="module")
def auction():
    return play(one_area(), [COARSE])


def test_a_windy_day_costs_what_a_second_implementation_gave():
    """library/studies/tcl_game/test_market.py has a calm one."""
    baseline_gbp, game_gbp = 16_868_494, 15_803_834
    auction = play(january(22), [PAPER])
    usual, game = auction.baseline.cost_gbp, auction.result.clearing.cost_gbp
    assert (usual, game) == pytest.approx((baseline_gbp, game_gbp), rel=1e-3)
    assert usual - game == pytest.approx(baseline_gbp - game_gbp, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("day", [1, 7, 13, 21, 26])
def test_the_nash_gap_is_within_a_twentieth_of_a_percent_on_five_january_days(day):
    """The benchmark runs all 31."""
    result = play(january(day), [PAPER]).result
    assert result.gap_gbp <= 5e-4 * result.clearing.fleet.energy_bill_gbp(result.clearing.prices)


def test_devices_that_follow_the_broadcast_bring_about_the_schedule_and_could_gain_only_the_gap(auction):
    system, day = one_area(), auction.result.clearing
    fleet = Fleet([COARSE], system.areas)
    broadcast = one_shot(system, [COARSE])
    played = fleet.total(fleet.follow(broadcast))
    assert broadcast.weights.sum() == pytest.approx(1)
    assert played.power_mw == pytest.approx(day.fleet.power_mw, abs=1e-6)
    assert auction.market.clear(played).cost_gbp == pytest.approx(day.cost_gbp, rel=1e-7)
    regret_gbp = played.cost_gbp(day.prices) - fleet.answer(day.prices).cost_gbp(day.prices)
    assert regret_gbp == pytest.approx(auction.result.gap_gbp, rel=1e-4)
    assert 0 <= regret_gbp <= 1e-4 * played.energy_bill_gbp(day.prices)


def test_no_round_raises_the_total_cost_and_each_gap_bounds_what_is_left(auction):
    totals = np.array([one.cost_gbp + one.comfort_gbp for one in auction.history])
    assert np.diff(totals).max() < 1.0
    assert (totals - totals[-1] <= np.array([one.gap_gbp for one in auction.history]) + 1.0).all()


def test_the_damped_iteration_is_the_papers_update():
    system = one_area()
    fleet = Fleet([COARSE], system.areas)
    estimate = fleet.usual()
    market = Market(system, estimate.power_mw)
    for _ in range(3):
        best = fleet.answer(market.clear(estimate).prices)
        power_mw, reserve_mw = (
            0.9 * estimate.power_mw + 0.1 * best.power_mw,
            0.9 * estimate.reserve_mw + 0.1 * best.reserve_mw,
        )
        estimate = replace(estimate, power_mw=power_mw, reserve_mw=reserve_mw)
    result = play(system, [COARSE], method="damped", smoothing=0.9, max_rounds=4).result
    assert result.clearing.fleet.power_mw == pytest.approx(estimate.power_mw, abs=0.01)
    assert result.broadcast.thermostat_share == pytest.approx(0.9**3)


def test_both_methods_reach_the_same_total_cost_within_the_gap(auction):
    damped = play(one_area(), [COARSE], method="damped", smoothing=0.9, tolerance=5e-3)
    totals = [one.history[-1].cost_gbp + one.history[-1].comfort_gbp for one in (damped, auction)]
    assert damped.converged
    assert abs(totals[0] - totals[1]) <= damped.result.gap_gbp


@pytest.mark.parametrize("count", [1, 1e3, 1e5, 1e8])
def test_fleets_of_one_to_100_million_devices_reach_their_equilibrium(count):
    assert play(one_area(), [replace(COARSE, count=count)], tolerance=5e-4).converged


def test_a_day_close_to_the_limit_of_supply_still_clears():
    """A best response that cools hard before the peak could not be served alone."""
    auction = play(one_area(np.minimum(1.45 * DEMAND_MW, 50_800), 0 * WIND_PU), [COARSE], tolerance=1e-3)
    assert auction.converged
    assert auction.result.clearing.cost_gbp < auction.baseline.cost_gbp


def test_one_shot_refuses_to_broadcast_prices_that_are_no_equilibrium():
    with pytest.raises(SolverError, match="no equilibrium after 2 rounds"):
        one_shot(one_area(), [COARSE], max_rounds=2)


def test_central_coordination_keeps_the_limits_of_the_store_and_saves(auction):
    day, store = coordinate(auction.market, [COARSE]), Storage.of(FRIDGE, COARSE.steady_mw)
    power_mw = day.fleet.power_mw[0]
    stored_mwh = store.periodic_mwh(power_mw, 0.5)
    assert (stored_mwh.min(), stored_mwh.max()) == pytest.approx((store.min_mwh, store.max_mwh), rel=1e-5)
    assert power_mw.mean() == pytest.approx(store.steady_mw)
    assert power_mw.max() <= store.max_mw + 0.01
    assert day.fleet.reserve_mw == pytest.approx(power_mw - store.min_mw, abs=0.05)
    holding = replace(auction.baseline.fleet, reserve_mw=np.full(48, store.steady_mw - store.min_mw))
    assert day.cost_gbp < auction.market.clear(holding).cost_gbp < auction.baseline.cost_gbp
