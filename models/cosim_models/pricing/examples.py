"""What the price network learns from: whole days, and moments of those days as the control loop meets them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cosim_models.arrays import Array
from cosim_models.consumers.live import LivePool
from cosim_models.consumers.pool import Pool, PriceScale
from cosim_models.pricing.days import random_price_day
from cosim_models.times import HOURS

_CURVE_POINTS = 5
_MOST_HOURS_OF_HISTORY = 8


class Example(NamedTuple):
    """A random day, and one moment of a run that has that day as its plan."""

    prices: Array
    response_mw: Array
    hour: int
    known_mw: Array
    """The day as the TSO has it at that moment: the run's past hours, then the plan."""
    sign: float
    """Of the price now: 1 asks for a cut and -1 for a rise."""
    curve_mw: Array
    """The size of the response that each of `curve_prices` brings at that moment."""


def curve_prices(scale: PriceScale) -> Array:
    return np.linspace(max(scale.dead_band, scale.tick), scale.cap, _CURVE_POINTS)


def make_examples(pool: Pool, seed: int, days: Sequence[int]) -> list[Example]:
    """Each day has a random stream of its own, so it is the same however the days are shared out."""
    return [_example(pool, np.random.default_rng([seed, day])) for day in days]


def _example(pool: Pool, rng: np.random.Generator) -> Example:
    prices = random_price_day(rng, pool.scale)
    response_mw = pool.respond(prices)
    hour, sign = int(rng.integers(HOURS)), float(rng.choice([-1, 1]))
    # Half of the runs start in this hour. The others have used activations and run up debts.
    start = hour if rng.random() < 0.5 else max(0, hour - int(rng.integers(1, _MOST_HOURS_OF_HISTORY + 1)))
    live, known_mw = LivePool(pool, start), np.where(np.arange(HOURS) > hour, response_mw, 0.0)
    live.publish(prices)
    for past in range(start, hour):
        share = rng.random() ** 2
        live.hold(rng.uniform(-pool.scale.cap, pool.scale.cap), share)
        live.hold(0.0, 1 - share)
        known_mw[past] = live.next_hour().chosen_mw
    curve_mw = [sign * (live.response_mw(0.0) - live.response_mw(sign * price)) for price in curve_prices(pool.scale)]
    return Example(prices, response_mw, hour, known_mw, sign, np.array(curve_mw))


def price_for(size_mw: Array, curve_mw: Array, scale: PriceScale, limit_mw: float) -> Array:
    """The size of price that best meets requests of these sizes: the curve's inverse, made continuous.

    The response jumps at the dead band, so the price reaches it at half of that jump. Where the curve is flat
    or has ended, the price climbs steeply to the cap. `limit_mw` is the sum of the pool's limits.
    """
    prices = curve_prices(scale)
    rising_mw = np.maximum.accumulate(curve_mw.clip(0)) + 0.02 * limit_mw * prices / scale.cap
    just_past = prices[0] + (prices[1] - prices[0]) / 4
    knots_mw = [0, rising_mw[0] / 2, np.interp(just_past, prices, rising_mw), *rising_mw[1:]]
    return np.interp(size_mw, knots_mw, [0, prices[0], just_past, *prices[1:]])
