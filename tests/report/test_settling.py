import math

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from cosim.report import judge_settling

TOLERANCE = 0.02
STEP = pd.Series({1.0: 1.0})


def trace(formula, duration_s, step_s=0.1):
    """A signal that rests until a step at 1 s, and then follows the formula."""
    times_s = np.arange(round(duration_s / step_s) + 1) * step_s
    return pd.Series(formula(np.maximum(times_s - 1, 0)), times_s)


def judge(formula, duration_s, step_s=0.1):
    return judge_settling(trace(formula, duration_s, step_s), TOLERANCE, STEP)


def mode(period_s, damping):
    turn = 2 * math.pi / period_s
    return [turn * complex(-damping, side * math.sqrt(1 - damping**2)) for side in (1, -1)]


def response(poles, weights, load, step_s):
    """The exact response of a sum of modes, each of steady gain `weight`, to a load that is held for each step."""
    factors = np.exp(np.array(poles) * step_s)
    parts = [w * signal.lfilter([0, 1 - z], [1, -z], load) for z, w in zip(factors, weights, strict=True)]
    return pd.Series(np.sum(parts, axis=0).real, np.arange(len(load)) * step_s)


def random_loop(rng, unstable):
    """Two well-damped swings and a lag. An unstable loop has a further mode, that grows 3 to 1,000 times in the run."""
    duration_s = rng.uniform(5, 200)
    poles = [*mode(rng.uniform(1, 5), rng.uniform(0.1, 0.9)), *mode(rng.uniform(5, 60), rng.uniform(0.1, 0.9))]
    poles.append(-1 / rng.uniform(0.5, 30))
    if unstable:
        rate, turn = rng.uniform(1.1, 7) / duration_s, rng.choice([0, 2 * math.pi / 40 ** rng.random()])
        poles += [complex(rate, turn), complex(rate, -turn)]
    weights = (rng.normal(size=len(poles)) + 1j * rng.normal(size=len(poles))) * 10 ** rng.uniform(-2, -0.5)
    return poles, weights, round(duration_s / 0.1)


def random_load(rng, count, every=1):
    values = signal.lfilter([0.2], [1, -0.98], rng.normal(size=count // every + 1))
    return np.repeat(values, every)[:count]


def judge_loop(poles, weights, load, step_s=0.1):
    values = response(poles, weights, load, step_s)
    held = pd.Series(load, values.index)
    return judge_settling(values, TOLERANCE, held[held != held.shift(fill_value=0)])


LOADS = {"step": lambda rng, count: np.arange(count) >= 10, "random": random_load}


@pytest.mark.parametrize("load", LOADS)
def test_a_well_damped_linear_loop_is_never_called_unstable(load):
    outcomes = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        poles, weights, count = random_loop(rng, unstable=False)
        found = judge_loop(poles, weights, 1.0 * LOADS[load](rng, count))
        assert not found.unstable, seed
        outcomes.append(found.outcome)
    assert outcomes.count("settles") > 50


@pytest.mark.parametrize("load", LOADS)
def test_a_linear_loop_whose_unstable_mode_shows_never_settles(load):
    outcomes = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        poles, weights, count = random_loop(rng, unstable=True)
        pushes = 1.0 * LOADS[load](rng, count)
        if np.ptp(response(poles[-2:], weights[-2:], pushes, 0.1).to_numpy()[count // 2 :]) > 4 * TOLERANCE:
            outcomes.append(judge_loop(poles, weights, pushes).outcome)
            assert outcomes[-1] != "settles", seed
    assert outcomes.count("swings") + outcomes.count("runs away") > 33


def test_a_growing_swing_has_its_size_period_and_rate():
    found = judge(lambda t: 0.02 * np.exp(0.05 * t) * np.sin(2 * np.pi * t / 1.3) - 0.2 * (1 - np.exp(-t / 4)), 41)
    assert (found.outcome, found.growing) == ("swings", True)
    assert (found.size, found.period_s, found.growth_per_s) == pytest.approx((0.02 * math.e**2, 1.3, 0.05), rel=0.1)


def test_a_swing_that_grew_to_a_limit_is_a_bounded_hunt():
    found = judge(lambda t: np.minimum(0.01 * np.exp(0.2 * t), 0.1) * np.sin(5 * t), 60)
    assert (found.outcome, found.growing, found.size) == ("swings", False, pytest.approx(0.1, rel=0.01))


def test_a_hunt_is_found_after_a_far_larger_event_and_is_harmless_below_the_tolerance():
    def hunt(size):
        return judge(lambda t: size * np.sin(3 * t) - t * np.exp(-t / 3), 90).outcome

    assert (hunt(0.03), hunt(0.01)) == ("swings", "settles")


def test_a_swing_that_grows_below_the_tolerance_has_not_settled():
    found = judge(lambda t: 0.003 * np.exp(0.05 * t) * np.sin(5 * t), 25)
    assert (found.outcome, found.growing) == ("not settled", True)


def test_a_flip_at_every_sample_is_a_swing():
    found = judge(lambda t: 0.03 * np.cos(np.pi * t), 30, step_s=1)
    assert (found.outcome, found.period_s, found.size) == ("swings", 2, pytest.approx(0.03))


def test_a_ripple_does_not_hide_a_slow_swing():
    found = judge(lambda t: 0.01 * np.sin(6 * t) + 0.2 * np.sin(2 * np.pi * t / 40), 400)
    assert (found.outcome, found.period_s) == ("swings", pytest.approx(40, rel=0.05))


def test_an_exponential_runs_away_at_its_rate_and_a_ramp_has_not_settled():
    found = judge(lambda t: 0.01 * (1 - np.exp(0.4 * t)), 10)
    assert (found.outcome, found.growth_per_s) == ("runs away", pytest.approx(0.4))
    assert judge(lambda t: -0.05 * t, 10).outcome == "not settled"


def hydro(t):
    """A dip of 1 Hz, and a swing of 40 s with a damping ratio of 0.3."""
    return -1.5 * np.exp(-0.05 * t) * np.sin(2 * np.pi * t / 40)


@pytest.mark.parametrize("known", [True, False], ids=["known", "unknown"])
@pytest.mark.parametrize("event", [hydro, lambda t: -0.2 * np.exp(-0.05 * t) * np.sin(5 * t)], ids=["slow", "fast"])
def test_a_large_trip_and_a_second_one_are_no_instability_wherever_the_run_ends(event, known):
    values = trace(lambda t: event(t) + 1.5 * event(np.maximum(t - 60, 0)), 400)
    steps = pd.Series({1.0: 1000.0, 61.0: 2500.0}) if known else STEP
    assert [end for end in range(2, 200) if judge_settling(values.loc[:end], TOLERANCE, steps).unstable] == []
    assert judge_settling(values, TOLERANCE, steps).outcome == "settles"


def test_the_length_that_is_advised_for_a_dying_swing_is_enough():
    def dying(t):
        return 0.04 * np.exp(-0.03 * t) * np.sin(5 * t)

    found = judge(dying, 12)
    assert found.outcome == "not settled"
    assert f"A run of about {found.needed_s:g} s" in found.describe("it", "Hz")
    assert judge(dying, found.needed_s).outcome == "settles"


@pytest.mark.parametrize("every", [1, 10])
def test_a_day_of_random_load_that_keeps_a_lightly_damped_mode_ringing_is_no_instability(every):
    load = random_load(np.random.default_rng(0), 86_400, every)
    poles, weights = mode(11, 0.01), [0.02, 0.02]
    assert response(poles, weights, load, 1).std() > TOLERANCE
    assert judge_loop(poles, weights, load, step_s=1).outcome == "settles"


def test_a_hunt_under_a_random_load_is_found_though_it_ends_long_before_the_run():
    load = random_load(np.random.default_rng(0), 20_000, 10)
    values = response(mode(30, 0.5), [0.01, 0.01], load, 1)
    values.loc[2000:5000] += 0.03 * np.cos(np.pi * values.loc[2000:5000].index)
    found = judge_settling(values, TOLERANCE, pd.Series(load, values.index).iloc[::10])
    assert (found.outcome, found.growing, found.size) == ("swings", False, pytest.approx(0.03, rel=0.1))
    assert 2000 < found.time_s <= 5002


def test_a_swing_that_the_load_itself_has_is_not_blamed_on_the_loop():
    found = judge_loop([-1.0], [0.1], np.sin(np.arange(3000) / 10))
    assert (found.outcome, found.cause) == ("not judged", "it swings with its load")


@pytest.mark.parametrize(
    ("values", "steps", "cause"),
    [
        (trace(lambda t: 0 * t, 10), None, "nothing disturbs it"),
        (trace(lambda t: -t, 1.5), STEP, "fewer than 8 samples follow the step at t = 1 s"),
        (trace(lambda t: np.where(t < 5, 1, np.nan), 10), STEP, "no value at the end"),
    ],
)
def test_what_cannot_be_judged_says_why(values, steps, cause):
    found = judge_settling(values, TOLERANCE, steps)
    assert found.outcome == "not judged"
    assert cause in found.describe("it", "Hz")
