"""Small smooth problems by SLSQP, with the result checked."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import linprog, minimize

from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.errors import SolverError

Smooth = Callable[[Array], tuple[Array, Array]]  # values and their derivatives


def minimise(objective: Smooth, margins: Smooth, start: Array, bounds: Array, kept: Array | None, what: str) -> Array:
    """The least objective with no negative margin, where `kept @ point` stays as it is at the start."""
    kept = np.zeros((0, len(start))) if kept is None else kept
    constraints = [{"type": "ineq", "fun": lambda point: margins(point)[0], "jac": lambda point: margins(point)[1]}]
    if len(kept):
        constraints.append({"type": "eq", "fun": lambda point: kept @ (point - start), "jac": lambda _: kept})
    options = {"ftol": 1e-9, "maxiter": 1000}
    result = minimize(
        objective, start, jac=True, method="SLSQP", bounds=bounds, constraints=constraints, options=options
    )
    point = np.clip(result.x, *bounds.T)
    if not result.success:
        # SLSQP can stall at the optimum, on the power flow's rounding. Then no feasible step is a descent.
        values, slopes = margins(point)
        astray = max(-values.min(), np.abs(kept @ (point - start)).max(initial=0))
        if astray > 1e-6 or _best_descent(objective(point)[1], values, slopes, kept, bounds - point[:, None]) > 1e-4:
            raise SolverError(f"{what} was not solved: {result.message}")
    return point


def _best_descent(gradient: Array, values: Array, slopes: Array, kept: Array, room: Array) -> float:
    """How far the linearised objective can fall in one feasible step. Infinite if that cannot be told."""
    moves = slopes.any(axis=1)
    step = linprog(gradient, -slopes[moves], values[moves], kept, np.zeros(len(kept)), room)
    return -step.fun if step.success else np.inf


def widest_margin(
    margins: Smooth, soft: Array | bool, start: Array, bounds: Array, kept: Array | None, what: str
) -> Array:
    """A point that raises the least of the `soft` margins to zero, or as far as it goes. The others stay whole."""
    first = margins(start)[0]
    soft = np.broadcast_to(soft, first.shape)
    lack, last = -first[soft].min(), np.eye(len(start) + 1)[-1]

    def eased(point: Array) -> tuple[Array, Array]:
        values, slopes = margins(point[:-1])
        return values + soft * point[-1], np.column_stack([slopes, soft])

    kept = None if kept is None else np.pad(kept, ((0, 0), (0, 1)))
    bounds = np.vstack([bounds, [0.0, 2 * abs(lack)]])
    return minimise(lambda point: (point[-1], last), eased, np.append(start, max(lack, 0)), bounds, kept, what)[:-1]
