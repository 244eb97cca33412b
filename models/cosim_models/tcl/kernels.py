"""The HJB equation backward, eq. (18) to (20), and the transport equation forward, eq. (21) to (23), compiled.

The inner loops run over the starting temperature, on which nothing depends in turn, so they vectorise.
The tests hold them to the same schemes in NumPy.
"""

from __future__ import annotations

import numba
import numpy as np
from numpy.typing import NDArray

from cosim_models.arrays import Array

Policy = NDArray[np.uint8]
"""1 where the device runs: (steps, temperatures, starting temperatures)."""

TINY = 1e-200  # mass below this is dropped, since subnormal numbers are slow on many processors


@numba.njit(cache=True, nogil=True)
def backward(
    terminal: Array,
    running_cost: Array,
    discomfort: Array,
    drift: Array,
    target: Array,
    drift_weight: float,
    up: Array,
    down: Array,
    policy: Policy,
) -> Array:
    """Fill `policy`, and return the value at the start. Costs are for one step; `running_cost` is (periods, T)."""
    steps, points = policy.shape[0], policy.shape[1]
    per_period = steps // len(running_cost)
    later, now = terminal.copy(), np.empty_like(terminal)
    for i in range(steps - 1, -1, -1):
        aim = target[i]
        for j in range(points):
            # At the ends of the band one choice is barred.
            off_cost = np.inf if j == points - 1 else discomfort[j]
            on_cost = np.inf if j == 0 else discomfort[j] + running_cost[i // per_period, j]
            warmer, colder, rise, fall = min(j + 1, points - 1), max(j - 1, 0), up[j], down[j]
            for k in range(points):
                here = later[j, k]
                # The upwind differences of (19), and the cheaper choice, (18) and (20)
                off = off_cost + rise * (later[warmer, k] - here)
                on = on_cost + fall * (later[colder, k] - here)
                runs = on < off
                miss = drift[j, k] - aim
                now[j, k] = here + drift_weight * miss * miss + (on if runs else off)
                policy[i, j, k] = runs
        later, now = now, later
    return later


@numba.njit(cache=True, nogil=True, inline="always")
def exchange(mass: Array, running: Array, up: Array, down: Array, moved: Array) -> None:
    """One step of transport, eq. (23), into `moved`, where `running` is the part of `mass` that runs."""
    points = len(mass)
    for j in range(points):
        warmer, colder = min(j + 1, points - 1), max(j - 1, 0)
        rise, fall = up[j], down[j]
        from_colder = up[colder] if j > 0 else 0.0
        from_warmer = down[warmer] if j < points - 1 else 0.0
        for k in range(points):
            stays = (mass[j, k] - running[j, k]) * (1 - rise) + running[j, k] * (1 - fall)
            total = stays + from_colder * (mass[colder, k] - running[colder, k]) + from_warmer * running[warmer, k]
            moved[j, k] = total if total > TINY else 0.0


@numba.njit(cache=True, nogil=True)
def forward(start: Array, policy: Policy, up: Array, down: Array, blocks: int) -> tuple[Array, Array, Array]:
    """The final mass, then the mean mass and the mean running mass in each of `blocks` equal spans."""
    steps, points = policy.shape[0], policy.shape[1]
    per_block = max(steps // blocks, 1)
    mass, moved, running = start.copy(), np.empty_like(start), np.empty_like(start)
    held, ran = np.zeros((blocks, points, points)), np.zeros((blocks, points, points))
    for i in range(steps):
        block = i // per_block
        for j in range(points):
            for k in range(points):
                running[j, k] = mass[j, k] * policy[i, j, k]
                held[block, j, k] += mass[j, k]
                ran[block, j, k] += running[j, k]
        exchange(mass, running, up, down, moved)
        mass, moved = moved, mass
    return mass, held / per_block, ran / per_block
