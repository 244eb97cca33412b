"""The choice of solver, and the public way to ask one for a day."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from cosim_models.arrays import Array
from cosim_models.consumers.problem import Problem, Rules, Schedule
from cosim_models.errors import InputError

Solver = Literal["fast", "milp"]


def solve(problem: Problem, solver: Solver) -> Schedule:
    # Numba and PuLP take a while to import, and checking a scenario needs neither.
    if solver == "fast":
        from cosim_models.consumers.fast import solve_fast

        return solve_fast(problem)
    if solver == "milp":
        from cosim_models.consumers.milp import solve_milp

        return solve_milp(problem)
    raise InputError(f'solver must be "fast" or "milp", got "{solver}"', key="solver")


def best_response(
    prices: ArrayLike,
    up_mw: ArrayLike,
    down_mw: ArrayLike,
    *,
    ramp_mw: float,
    activations: int,
    min_hours: int,
    max_hours: int,
    rebound_hours: int,
    solver: Solver = "fast",
) -> Array:
    """The change in consumption (MW, negative for a cut) in each hour that saves one category the most.

    `up_mw` is the largest cut and `down_mw` the largest rise in each hour. Both solvers give an optimum;
    where several schedules tie, they may give different ones.
    """
    day = _hourly("prices", prices)
    up, down = _hourly("up_mw", up_mw), _hourly("down_mw", down_mw)
    for name, limit in (("up_mw", up), ("down_mw", down)):
        if len(limit) != len(day):
            raise InputError(f"{name} has {len(limit)} hours, but prices has {len(day)}", key=name)
        if limit.min() < 0:
            raise InputError(f"{name} is negative in hour {limit.argmin()}; give both limits as sizes", key=name)
    rules = Rules(ramp_mw, activations, min_hours, max_hours, rebound_hours)
    return solve(Problem(day, up, down, rules), solver).change_mw


def _hourly(name: str, values: ArrayLike) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must hold one finite number for each hour", key=name)
    return array
