"""Upper bounds on what the rest of a day can save, by Lagrangian relaxation.

The day splits into stretches that each balance. Give energy a shadow price within a stretch, and its hours
no longer depend on each other: each gains its limit times the distance of its price from the shadow price.
One backward pass over the switching graph then finds the best path. Any shadow price gives a valid bound,
and for a given path the best is one of the stretch's own prices.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit

from cosim_models.arrays import Array
from cosim_models.consumers.problem import UNPAID_PENALTY
from cosim_models.consumers.switching import DOWN, OFF, UP, Graph, Integers

IMPOSSIBLE = -1e30


class Bounds(NamedTuple):
    """A stretch's `end` is the number of hours that are over when it balances."""

    shadow: Array
    """(ends, k): the shadow prices to try for each end, of which the first `in_use[end]` count."""
    in_use: Integers
    offset: Integers
    to_go: Array
    """`to_go[offset[end] + node, k]` bounds the saving from a node on, inside a stretch with that end."""
    from_balance: Array
    """Bounds the saving from a node on, if a stretch starts there."""


@njit(cache=True, inline="always")
def gain(mode: int, limit: float, price: float, shadow: float) -> float:
    return limit * max(price - shadow if mode == UP else shadow - price, 0.0)


@njit(cache=True)
def _shadow_prices(
    prices: Array, limit: Array, now: int, window: int, debt: float, deadline: int
) -> tuple[Array, Integers]:
    hours = len(prices)
    shadow, count = np.zeros((hours + 1, window + 1)), np.zeros(hours + 1, np.int64)
    for end in range(now + 1, hours + 1):
        found = 0
        for hour in range(max(now, end - window), end):
            if limit[UP, hour] > 0 or limit[DOWN, hour] > 0:
                shadow[end, found] = prices[hour]
                found += 1
        if debt != 0 and end <= deadline:
            shadow[end, found] = UNPAID_PENALTY if debt < 0 else -UNPAID_PENALTY
            found += 1
        count[end] = max(found, 1)
    return shadow, count


@njit(cache=True, fastmath=True)
def build_bounds(
    graph: Graph, prices: Array, limit: Array, now: int, window: int, debt: float, deadline: int
) -> tuple[Array, Integers, Integers, Array, Array]:
    """The fields of `Bounds`, for stretches of at most `window` hours."""
    first, _, child = graph
    hours = len(prices)
    shadow, count = _shadow_prices(prices, limit, now, window, debt, deadline)
    # A stretch that can reach the end of the day gains nothing by balancing earlier.
    earliest_end = hours if deadline == hours else now + 1
    offset, rows = np.zeros(hours + 1, np.int64), 0
    for end in range(earliest_end, hours + 1):
        offset[end] = rows - first[max(now, end - window)]
        rows = offset[end] + first[end + 1]
    to_go, gains = np.empty((rows, window + 1)), np.zeros((3, window + 1))
    from_balance = np.full(len(child), IMPOSSIBLE)
    for node in range(first[hours], first[hours + 1]):
        from_balance[node] = 0.0
    for end in range(hours, earliest_end - 1, -1):
        base, tried = offset[end], count[end]
        for node in range(first[end], first[end + 1]):
            for k in range(tried):
                to_go[base + node, k] = from_balance[node]
        for hour in range(end - 1, max(now, end - window) - 1, -1):
            for k in range(tried):
                gains[UP, k] = gain(UP, limit[UP, hour], prices[hour], shadow[end, k])
                gains[DOWN, k] = gain(DOWN, limit[DOWN, hour], prices[hour], shadow[end, k])
            for node in range(first[hour], first[hour + 1]):
                off, up, down = child[node, OFF], child[node, UP], child[node, DOWN]
                lowest = -IMPOSSIBLE
                for k in range(tried):
                    best = to_go[base + off, k] if off >= 0 else IMPOSSIBLE
                    if up >= 0:
                        best = max(best, gains[UP, k] + to_go[base + up, k])
                    if down >= 0:
                        best = max(best, gains[DOWN, k] + to_go[base + down, k])
                    to_go[base + node, k] = best
                    lowest = min(lowest, best)
                from_balance[node] = max(from_balance[node], lowest)
    return shadow, count, offset, to_go, from_balance
