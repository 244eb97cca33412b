"""Sharing a network's room fairly, along a ladder of powers from what is least needed to what is most.

A ladder is (rungs, sites or devices), and never descends. A level of 1.5 is halfway from its second rung to its third.
"""

from __future__ import annotations

import numba
import numpy as np
from scipy import sparse

from cosim_models.arrays import Array
from cosim_models.dispatch.network import BEARING, Network, Reactive, Recent, largest_by_row

_PASSES, _CLOSE_POINTS = 30, 1e-4


def fair_levels(
    network: Network,
    ladder_mw: Array,
    margin: float,
    reactive_mvar: Reactive = None,
    sign: float = 1.0,
    recent: Recent | None = None,
) -> tuple[Array, Array, Array]:
    """The sites that bear on a limit come down together until it holds. Gives their levels, powers, and the excess.

    Before they give up a rung, those that move it only slightly give up the rungs above that.
    With a `sign` of -1 the ladder is one of exports.
    """
    levels = np.full(ladder_mw.shape[1], len(ladder_mw) - 1.0)

    def decide(slopes: sparse.csr_array, room: Array) -> Array:
        rows = slopes.indptr, slopes.indices, sign * slopes.data, BEARING * largest_by_row(slopes)
        _lower(rows, room, ladder_mw, levels)
        return sign * _powers_mw(ladder_mw, levels)

    return levels, *network.settle(sign * ladder_mw[-1], decide, margin, reactive_mvar, recent)


def by_site(ladder_mw: Array, site: np.ndarray, sites: int) -> Array:
    return np.array([np.bincount(site, rung_mw, sites) for rung_mw in ladder_mw], float)


@numba.njit(cache=True)
def within_sites(ladder_mw: Array, site: np.ndarray, site_ladder_mw: Array, site_mw: Array) -> Array:
    """Each device's power when all at a site stand at the one level at which they draw `site_mw`."""
    rungs, levels = len(ladder_mw), np.zeros(len(site_mw))
    for place in range(len(site_mw)):
        for rung in range(rungs - 1):
            low_mw, high_mw = site_ladder_mw[rung, place], site_ladder_mw[rung + 1, place]
            if site_mw[place] < high_mw - 1e-15:
                levels[place] += max(site_mw[place] - low_mw, 0.0) / max(high_mw - low_mw, 1e-15)
                break
            levels[place] += 1
    return _powers_mw(ladder_mw, levels[site])


@numba.njit(cache=True, inline="always")
def _at(ladder_mw: Array, column: int, level: float) -> float:
    rung = min(int(level), len(ladder_mw) - 2)
    return ladder_mw[rung, column] + (level - rung) * (ladder_mw[rung + 1, column] - ladder_mw[rung, column])


@numba.njit(cache=True, inline="always")
def _capped(level: float, slope: float, least: float, stage: float) -> float:
    """A site's level under one limit. Each rung has two stages: the room goes first to the sites that move the limit
    only slightly, and then to those that bear on it. The former keep their first rung, and all at a stage of -1."""
    rung = max(stage // 2, 0.0)
    if slope >= least:
        return min(level, max(stage - rung - 1, rung))
    if slope >= BEARING * least and stage >= 0:
        return min(level, max(min(stage - rung, rung + 1), 1.0))
    return level


@numba.njit(cache=True)
def _load(sites: np.ndarray, slopes: Array, least: float, ladder_mw: Array, levels: Array, stage: float) -> float:
    load = 0.0
    for entry, site in enumerate(sites):
        load += slopes[entry] * _at(ladder_mw, site, _capped(levels[entry], slopes[entry], least, stage))
    return load


@numba.njit(cache=True)
def _stage_for(
    sites: np.ndarray, slopes: Array, least: float, room: float, ladder_mw: Array, levels: Array, expected: Array
) -> float:
    """The highest at which one limit holds, or -1. Sites that do not bear on it stand no higher than `expected`."""
    own = levels[sites]
    for entry, site in enumerate(sites):
        if 0 < slopes[entry] < least:
            own[entry] = min(own[entry], expected[site])
    low = high = 2.0 * (len(ladder_mw) - 1)
    under = over = _load(sites, slopes, least, ladder_mw, own, high) - room
    while under > 0 and low > 1:
        high, over, low = low, under, low - 1
        under = _load(sites, slopes, least, ladder_mw, own, low) - room
    # Within a stage it is straight, but flat where sites stand lower already. So every other trial is a halving.
    for trial in range(80):
        if under > 0 or over < _CLOSE_POINTS:
            break
        stage = (low + high) / 2 if trial % 2 else low - under * (high - low) / (over - under)
        excess = _load(sites, slopes, least, ladder_mw, own, stage) - room
        if excess > -_CLOSE_POINTS:
            high, over = stage, excess
        else:
            low, under = stage, excess
    return -1.0 if under > 0 else high


@numba.njit(cache=True)
def _come_down(
    starts: np.ndarray,
    sites: np.ndarray,
    slopes: Array,
    least: Array,
    room: Array,
    ladder_mw: Array,
    levels: Array,
    expected: Array,
) -> None:
    """Lowers `levels` for each limit, the tightest first."""
    stages = np.empty(len(room))
    for row in range(len(room)):
        own = slice(starts[row], starts[row + 1])
        stages[row] = _stage_for(sites[own], slopes[own], least[row], room[row], ladder_mw, levels, expected)
    for row in np.argsort(stages):
        if stages[row] < 2 * (len(ladder_mw) - 1):
            own = slice(starts[row], starts[row + 1])
            stage = _stage_for(sites[own], slopes[own], least[row], room[row], ladder_mw, levels, expected)
            for entry in range(starts[row], starts[row + 1]):
                levels[sites[entry]] = _capped(levels[sites[entry]], slopes[entry], least[row], stage)


def _lower(slopes: tuple[np.ndarray, np.ndarray, Array, Array], room: Array, ladder_mw: Array, levels: Array) -> None:
    """Sets `levels`. The rows of `slopes` are in compressed form, with the least slope that bears on each."""
    levels[:] = len(ladder_mw) - 1.0
    _come_down(*slopes, room, ladder_mw, levels, levels)
    if len(room) == 1:
        return
    # The first limits were met while the sites that do not bear on them still stood at the top.
    expected, levels[:] = levels.copy(), len(ladder_mw) - 1.0
    _come_down(*slopes, room, ladder_mw, levels, expected)
    for _ in range(_PASSES):  # a site that comes down may have relieved another limit
        before = levels.sum()
        _come_down(*slopes, room, ladder_mw, levels, levels)
        if before - levels.sum() < 1e-6:
            break


@numba.njit(cache=True)
def _powers_mw(ladder_mw: Array, levels: Array) -> Array:
    power_mw = np.empty(len(levels))
    for column in range(len(levels)):
        power_mw[column] = _at(ladder_mw, column, levels[column])
    return power_mw
