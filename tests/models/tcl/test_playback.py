import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim_models.market.bids import Broadcast
from cosim_models.tcl.game import Fleet, one_shot
from cosim_models.tcl.playback import Playback, Trigger
from cosim_models.tcl.shedding import NEVER, DensityPopulation, SampledPopulation
from cosim_models.tcl.staggered_schedule import StaggeredSchedule
from fleets import COARSE, PAPER, PRICES, TWO_PRICES, january
from oracles import plain_lattice as plain

ONE_PRICE = Broadcast([PRICES], np.ones(1))


def run(playback, activations, step_s=None):
    step_s = step_s or playback.cluster.lattice.step_s
    return pd.DataFrame([playback.step(activation, step_s) for activation in activations])


def held_at(level):
    return (np.arange(NEVER + 1) < [[level], [-level]]).astype(float)


@pytest.fixture(scope="module")
def unstaggered():
    return run(Playback(COARSE, TWO_PRICES, stagger=False), np.zeros(1440))


def test_on_one_clock_the_half_hour_means_are_the_bid(unstaggered):
    fleet = Fleet([COARSE], ["gb"])
    bid, means = fleet.total(fleet.follow(TWO_PRICES)), unstaggered.groupby(np.arange(1440) // 30).mean()
    for column in ("actual", "sold"):
        assert means[column].to_numpy() == pytest.approx(bid.power_mw[0], abs=1e-8)
    for column in ("reserve", "reserve_sold"):
        assert means[column].to_numpy() == pytest.approx(bid.reserve_mw, abs=1e-8)


def test_staggered_clocks_give_the_moving_mean_of_one_clock(unstaggered):
    staggered = run(Playback(COARSE, TWO_PRICES, start_s=6 * 3600), np.zeros(600)).actual.to_numpy()
    assert staggered == pytest.approx(unstaggered.actual.rolling(30, center=True).mean()[360:960].to_numpy(), abs=1e-6)
    assert np.abs(np.diff(staggered)).max() <= 3600 / 30 < 1000 < unstaggered.actual.diff().abs().max()


@pytest.mark.slow
def test_staggering_turns_swings_of_gigawatts_into_steps_of_15_mw_on_a_real_day():
    broadcast = one_shot(january(17), [PAPER])
    together, apart = (run(Playback(PAPER, broadcast, stagger=on), np.zeros(11_520)) for on in (False, True))
    assert (together.actual.min(), together.actual.max()) == pytest.approx((0, 3600), abs=1)
    assert (together.reserve / together.reserve_sold).min() < 0.01
    assert apart.actual.diff().abs().max() == pytest.approx(15, abs=0.5)


@pytest.mark.slow
def test_100_000_sampled_devices_follow_the_density_within_sampling_and_grid_error():
    playback = Playback(PAPER, TWO_PRICES, start_s=5 * 3600, samples=100_000, rng=np.random.default_rng(1))
    powers = run(playback, np.zeros(960))
    error_mw, running = powers.actual - powers.scheduled, powers.scheduled / 3600
    sampling_mw = 3600 * np.sqrt((running * (1 - running)).mean() / 100_000)
    # The grid may misplace a device by one temperature, whose heat is then made up over a half hour.
    grid_mw = 3600 * PAPER.lattice.spacing_c / 171 * 16200 / 1800
    assert np.ptp(powers.scheduled) > 5 * grid_mw
    assert 0.5 * sampling_mw < np.sqrt((error_mw**2).mean()) < sampling_mw + grid_mw / 4
    assert error_mw.abs().max() < 4 * sampling_mw + grid_mw
    assert abs(error_mw.mean()) < 0.005 * powers.scheduled.mean()


@pytest.mark.parametrize(("samples", "tolerance"), [(None, 0.01), (100_000, 0.04)])
@pytest.mark.parametrize("activation", [0.5, 1.0])
def test_it_sheds_the_share_of_its_reserve_that_is_called_for(samples, tolerance, activation):
    before, after = run(Playback(COARSE, TWO_PRICES, start_s=7200, samples=samples), [0, activation], 1.0).itertuples()
    assert before.actual - after.actual == pytest.approx(activation * before.reserve, rel=tolerance)
    assert after.reserve == pytest.approx((1 - activation) * before.reserve, rel=tolerance, abs=1e-9)


@pytest.mark.parametrize(("samples", "tolerance"), [(None, 0.01), (100_000, 0.04)])
@pytest.mark.parametrize("share", [0.5, 1.0])
def test_it_starts_idle_devices_in_proportion_to_their_room_to_cool(samples, tolerance, share):
    playback = Playback(COARSE, TWO_PRICES, start_s=7200, samples=samples)
    idle = playback.schedule.density - playback.schedule.running
    room_mw = 3600 * idle @ (COARSE.lattice.temperatures_c + 21) / 7
    before, after = run(playback, [0, -share], 1.0).itertuples()
    assert after.actual - before.actual == pytest.approx(share * room_mw, rel=tolerance)


@pytest.mark.parametrize("samples", [None, 2000])
@pytest.mark.parametrize("so_far", [[], [0.3] * 70, [0.3, -0.6]])
def test_its_reach_is_what_copies_of_it_then_draw(samples, so_far):
    playback = Playback(COARSE, TWO_PRICES, start_s=7200, samples=samples)
    run(playback, so_far, 1.0)
    reach, stepped = playback.reach(), [copy.deepcopy(playback).step(activation, 1.0) for activation in (0, 1, -1)]
    # Until a density is first activated, its thresholds are not yet laid out.
    tolerance = 1e-9 if samples or so_far else 0.01
    assert reach == pytest.approx([each.actual for each in stepped], rel=tolerance)
    released, least, most = reach
    assert least < released < most
    assert run(copy.deepcopy(playback), [-1, 1, 0]).equals(run(playback, [-1, 1, 0]))


@pytest.mark.parametrize("samples", [None, 20_000])
def test_a_rise_cools_the_fleet_by_the_energy_added_and_it_rebounds(samples):
    playback, trigger = Playback(COARSE, TWO_PRICES, start_s=3600, samples=samples), Trigger(0.1, 0.2, 600)
    twin, warming_c, deviations_mw = copy.deepcopy(playback), 0.0, []
    approach = -np.expm1(-60 / 16200) if samples else 60 / 16200
    for minute in range(240):
        activation = trigger.step(-0.5 if minute < 5 else 0, 60)
        deviations_mw.append(playback.step(activation, 60).actual - twin.step(0, 60).actual)
        warming_c += approach * (-171 * deviations_mw[-1] / 3600 - warming_c)
        assert playback.mean_c - twin.mean_c == pytest.approx(warming_c, abs=1e-9)
    # What does not come back is the heat that leaked into the colder devices.
    assert 0 < sum(deviations_mw) < 0.2 * np.maximum(deviations_mw, 0).sum()
    assert deviations_mw[0] > 100 and abs(warming_c) < 0.02


def test_shedding_warms_the_fleet_by_the_energy_shed_and_it_pays_that_back():
    playback, trigger = Playback(COARSE, TWO_PRICES, start_s=3600), Trigger(0.1, 0.2, 600)
    warming_c, deviations_mw = 0.0, []
    for minute in range(240):
        powers = playback.step(trigger.step(0.5 * (minute < 5), 60), 60)
        deviations_mw.append(powers.actual - powers.scheduled)
        warming_c += 60 / 16200 * (-171 * deviations_mw[-1] / 3600 - warming_c)
        assert playback.mean_c - playback.scheduled_mean_c == pytest.approx(warming_c, abs=1e-9)
        assert playback.population.mass.sum() == pytest.approx(1, abs=1e-10)
    shed, paid = -np.minimum(deviations_mw, 0).sum(), np.maximum(deviations_mw, 0).sum()
    assert deviations_mw[4] < 0.7 * deviations_mw[0] < -100
    assert 0.8 * shed < paid < shed
    assert abs(warming_c) < 1e-3


@settings(max_examples=6)
@given(
    st.integers(3, 12), st.floats(30, 1800), st.integers(0, 86_399), st.lists(st.floats(-1, 1), min_size=1, max_size=4)
)
def test_no_device_leaves_its_band_whatever_is_asked_and_for_however_long(points, step_s, start_s, activations):
    cluster = replace(COARSE, lattice=replace(COARSE.lattice, points=points, longest_step_s=step_s))
    playback = Playback(cluster, ONE_PRICE, start_s=start_s, samples=500)
    for activation in [1.0, -1.0, *activations]:
        for _ in range(12):
            playback.step(activation, 600)
            assert -21 <= playback.population.temperatures_c.min() <= playback.population.temperatures_c.max() <= -14


def test_held_off_for_hours_it_warms_no_further_than_the_band_allows():
    """A device settles where lambda equals its number x, if the plan has it colder."""
    playback = Playback(
        COARSE, Broadcast([replace(PRICES, response_gbp_per_mwh=np.full(48, 1e4))], np.ones(1)), start_s=7200
    )
    run(playback, np.ones(240))
    assert playback.scheduled_mean_c < -20.5
    assert playback.mean_c == pytest.approx(-17.5, abs=0.35)


def test_the_step_does_not_change_the_energy():
    fine, coarse = (
        run(Playback(COARSE, TWO_PRICES, start_s=86_000.5), np.repeat([0, 1, 0], 300 // step_s), step_s)
        for step_s in (1, 150)
    )
    assert fine.actual.groupby(np.arange(900) // 150).mean().to_numpy() == pytest.approx(coarse.actual.to_numpy())


@pytest.mark.parametrize("weights", [[], [0.25]])
@pytest.mark.parametrize("samples", [None, 1000])
def test_devices_that_draw_no_prices_keep_their_steady_power(weights, samples):
    playback = Playback(COARSE, Broadcast([PRICES][: len(weights)], np.array(weights)), samples=samples)
    whole = Playback(COARSE, ONE_PRICE).step(0, 60).scheduled
    assert playback.step(1, 60).scheduled == pytest.approx(sum(weights) * whole + (1 - sum(weights)) * COARSE.steady_mw)
    assert playback.density.sum() == pytest.approx(1)


def test_a_large_density_in_single_precision_stays_within_a_millionth_of_the_fleets_power_for_a_day(monkeypatch):
    activations = np.sin(np.arange(1440) / 7) / 3
    double = run(Playback(COARSE, ONE_PRICE), activations).actual
    monkeypatch.setattr("cosim_models.tcl.shedding._MANY_CELLS", 0)
    playback = Playback(COARSE, ONE_PRICE)
    assert run(playback, activations).actual.to_numpy() == pytest.approx(double.to_numpy(), abs=1e-6 * COARSE.full_mw)
    assert playback.population.mass.dtype == np.float32


@pytest.mark.parametrize("level", [100, -100])
def test_the_compiled_density_step_equals_the_plain_one(level):
    schedule = StaggeredSchedule(COARSE.lattice, TWO_PRICES, 0, 100, stagger=True)
    population, before = DensityPopulation(schedule), schedule.slots
    stop, start = population.levels.astype(int), population.levels[:, ::-1].astype(int)
    runs = np.where(schedule.policies[before], (stop >= level)[:, None], (start < -level)[:, None])
    expected = plain.transport(COARSE.lattice, population.mass, runs)
    schedule.advance()
    population.advance(before, held_at(level))
    willing = (expected * schedule.policies[schedule.slots]).sum(axis=1)
    assert np.allclose(population.mass, expected, rtol=0, atol=1e-16)
    for found, levels, mass in zip(
        population.by_level, (stop, start), (willing, expected.sum(axis=1) - willing), strict=True
    ):
        assert found == pytest.approx(np.bincount(levels.ravel(), mass.ravel()), abs=1e-14)


@pytest.mark.parametrize("level", [100, -100])
def test_the_compiled_device_step_equals_the_plain_one(level):
    schedule = StaggeredSchedule(COARSE.lattice, TWO_PRICES, 0, 100, stagger=True)
    population = SampledPopulation(schedule, 5000, np.random.default_rng(0))
    for _ in range(20):
        before, (cohort, entry, start) = schedule.slots, population.labels.T
        position = ((population.temperatures_c + 21) / COARSE.lattice.spacing_c + population.chances).astype(int)
        asked = schedule.policies[before[cohort], entry, position, start] == 1
        expected = plain.step_devices(
            COARSE.lattice, population.temperatures_c, asked, population.thresholds, level / NEVER
        )
        schedule.advance()
        population.advance(before, held_at(level))
        assert np.allclose(population.temperatures_c, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("first", [1.0, -1.0])
def test_a_call_for_the_opposite_is_answered_within_one_decision(first):
    turned, fresh = (Playback(COARSE, TWO_PRICES, start_s=7200) for _ in range(2))
    turned.step(first, 0.1), fresh.step(0.0, 0.1)
    assert turned.step(-first / 2, 0.1).actual == pytest.approx(fresh.step(-first / 2, 0.1).actual)


def test_activation_rises_at_once_and_falls_over_the_recovery_time():
    trigger = Trigger(0.1, 0.3, 100)
    falls_hz = [-0.1, 0.1, 0.2, 0.9, 0, 0, 0.25, 0]
    assert [trigger.step(fall_hz, 20) for fall_hz in falls_hz] == pytest.approx([0, 0, 0.5, 1, 0.8, 0.6, 0.75, 0.55])
    assert [Trigger(0.3, 0.3, 100).step(fall_hz, 1) for fall_hz in (0.29, 0.31, -0.31)] == [0, 1, -1]


def test_a_rise_is_let_go_as_slowly_and_a_fall_overrides_it_at_once():
    trigger = Trigger(0.1, 0.3, 100)
    falls_hz = [-0.2, -0.9, 0, 0.05, 0.2, -0.15, 0, 0]
    expected = [-0.5, -1, -0.8, -0.6, 0.5, -0.25, -0.05, 0]
    assert [trigger.step(fall_hz, 20) for fall_hz in falls_hz] == pytest.approx(expected)
