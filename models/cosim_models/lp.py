"""The one way to solve a PuLP problem: HiGHS, with its status checked on PuLP 3 and 4 alike."""

from typing import Any

import numpy as np
import pulp

from cosim_models.arrays import Array
from cosim_models.errors import InfeasibleError, SolverError


def solve(problem: pulp.LpProblem, what: str, *, gap: float = 0.0, time_limit_s: float | None = None) -> None:
    """Solve to optimality (within the relative `gap`) or raise. `what` names the problem in errors."""
    problem.solve(pulp.HiGHS(msg=False, gapRel=gap, timeLimit=time_limit_s))
    # PuLP calls a solve that ran out of time optimal, so HiGHS is asked directly.
    highs: Any = problem.solverModel
    status = highs.getModelStatus().name
    if status in ("kInfeasible", "kUnboundedOrInfeasible"):
        raise InfeasibleError(f"{what} has no feasible solution")
    if status != "kOptimal":
        raise SolverError(f"{what} was not solved: HiGHS ended with status {status.removeprefix('k')}")


def values(variables: Any) -> Array:
    """The solution of a list of variables or expressions."""
    return np.array([pulp.value(variable) for variable in variables], dtype=float)


def weighted(variables: Any, weights: Any) -> pulp.LpAffineExpression:
    """The sum of the variables, each times its weight."""
    return pulp.lpSum(float(weight) * variable for variable, weight in zip(variables, weights, strict=True) if weight)
