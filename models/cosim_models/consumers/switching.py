"""Every useful way to switch the two directions on and off through a day, as a layered graph.

A path through the graph obeys eq. (2i) to (2n). A path is left out only if another one has at least the
same hours switched on wherever there is power to be had.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from cosim_models.arrays import Array

Integers = NDArray[np.int64]

OFF, UP, DOWN = 0, 1, 2


class Graph(NamedTuple):
    """Layer h, the nodes from `first[h]` up to `first[h + 1]`, holds the states after h hours."""

    first: Integers
    mode: Integers
    """Each node's mode in the hour that led to it."""
    child: Integers
    """(nodes, modes): where each mode leads in the next hour, or -1."""


@njit(cache=True)
def reachable_limits(up_mw: Array, down_mw: Array, ramp_mw: float, past_mw: Array) -> Array:
    """(modes, hours): the limits, lowered to what the ramp can reach. A past hour holds its own power."""
    hours, now = len(up_mw), len(past_mw)
    limit = np.zeros((3, hours))
    for hour in range(hours):
        limit[UP, hour] = up_mw[hour] if hour >= now else max(-past_mw[hour], 0.0)
        limit[DOWN, hour] = down_mw[hour] if hour >= now else max(past_mw[hour], 0.0)
    for mode in (UP, DOWN):
        for hour in range(max(now, 1), hours):
            limit[mode, hour] = min(limit[mode, hour], limit[mode, hour - 1] + ramp_mw)
        for hour in range(hours - 2, now - 1, -1):
            limit[mode, hour] = min(limit[mode, hour], limit[mode, hour + 1] + ramp_mw)
    return limit


@njit(cache=True)
def _look_ahead(limit: Array, min_hours: int, max_hours: int) -> tuple[Integers, Integers]:
    """(modes, hours + 1): the wait for an hour with power, and the most activations that can still be of use."""
    hours = limit.shape[1]
    wait, useful = np.full((3, hours + 1), 2 * hours), np.zeros((3, hours + 1), np.int64)
    for mode in (UP, DOWN):
        span, contested = 0, False
        for hour in range(hours - 1, -1, -1):
            if limit[mode, hour] <= 0:
                span, contested = 0, False
                wait[mode, hour], useful[mode, hour] = wait[mode, hour + 1] + 1, useful[mode, hour + 1]
                continue
            span, contested = span + 1, contested or limit[UP + DOWN - mode, hour] > 0
            in_one_run = min_hours == 1 and span <= max_hours and not contested
            wait[mode, hour] = 0
            useful[mode, hour] = useful[mode, hour + span] + (1 if in_one_run else (span + 1) // 2)
    return wait, useful


@njit(cache=True)
def build_graph(
    limit: Array, now: int, activations: int, min_hours: int, max_hours: int
) -> tuple[Integers, Integers, Integers]:
    """The fields of a `Graph`. In a past hour with power, that direction has to be on."""
    hours, counts = limit.shape[1], activations + 1
    wait, useful = _look_ahead(limit, min_hours, max_hours)
    node_of_state = np.full((3, max_hours + 1, counts, counts), -1)
    room = hours * (2 * max_hours + 1) * counts * counts + 1
    modes, lengths = np.empty(room, np.int64), np.empty(room, np.int64)
    left, child = np.empty((room, 3), np.int64), np.empty((room, 3), np.int64)
    first = np.zeros(hours + 2, np.int64)
    modes[0], lengths[0], left[0, UP], left[0, DOWN] = OFF, 0, activations, activations
    first[1] = size = 1
    for hour in range(hours):
        for node in range(first[hour], first[hour + 1]):
            mode, length = modes[node], lengths[node]
            bound = mode != OFF and length < min_hours
            may_stay = bound or (mode != OFF and wait[mode, hour] < max_hours - length)
            for move in (OFF, UP, DOWN):
                if move == OFF:
                    # Stopping short of an hour with power only pays if it lets a new run start at once.
                    wasteful = may_stay and wait[mode, hour] == 0 and wait[mode, hour + 1] >= min_hours
                    allowed = not (bound or wasteful)
                elif move == mode:
                    allowed = may_stay
                else:
                    allowed = not bound and left[node, move] > 0 and wait[move, hour] < min_hours
                if hour < now and limit[move, hour] < limit[UP, hour] + limit[DOWN, hour]:
                    allowed = False
                child[node, move] = -1
                if not allowed:
                    continue
                run = 0 if move == OFF else length + 1 if move == mode else 1
                if run > min_hours and max_hours - run >= hours - hour - 1:
                    run = min_hours  # the day ends first, so the length no longer matters
                ups = min(left[node, UP] - (move == UP and mode != UP), useful[UP, hour + 1])
                downs = min(left[node, DOWN] - (move == DOWN and mode != DOWN), useful[DOWN, hour + 1])
                if node_of_state[move, run, ups, downs] < first[hour + 1]:
                    node_of_state[move, run, ups, downs] = size
                    modes[size], lengths[size], left[size, UP], left[size, DOWN] = move, run, ups, downs
                    size += 1
                child[node, move] = node_of_state[move, run, ups, downs]
        first[hour + 2] = size
    return first, modes[:size], child[:size]
