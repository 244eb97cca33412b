"""The one way to solve a conic problem: Clarabel, with its status checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from cosim_models.arrays import Array
from cosim_models.errors import InfeasibleError, SolverError


class Cones(NamedTuple):
    """The rows, in this order: so many equalities, so many inequalities, and second-order cones of these sizes."""

    equal: int
    at_most: int
    second_order: Sequence[int] = ()


def solve(
    cost: Array,
    matrix: Any,
    bounds: Array,
    cones: Cones,
    what: str,
    *,
    curvature: Array | None = None,
    gap: float = 1e-8,
    rough: bool = False,
) -> tuple[Array, Array]:
    """Minimise `cost @ x + curvature @ x**2 / 2`, with `bounds - matrix @ x` in the cones, or raise.

    A `gap` that is not reached gives way to Clarabel's usual one. `rough` accepts its reduced accuracy too, for a
    caller whose result does not rest on it. `what` names the problem in errors. It gives x and the duals.
    """
    square = sparse.diags(np.zeros(len(cost)) if curvature is None else curvature, format="csc")
    square.eliminate_zeros()
    kinds = [clarabel.ZeroConeT(cones.equal), clarabel.NonnegativeConeT(cones.at_most)]
    kinds += map(clarabel.SecondOrderConeT, cones.second_order)
    for tolerance, equilibrate in dict.fromkeys([(gap, True), (1e-8, True), (1e-8, False)]):
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.direct_solve_method, settings.equilibrate_enable = False, "qdldl", equilibrate
        settings.tol_gap_abs = settings.tol_gap_rel = tolerance
        result = clarabel.DefaultSolver(square, cost, sparse.csc_matrix(matrix), bounds, kinds, settings).solve()
        status = str(result.status)
        if status == "Solved" or (rough and status == "AlmostSolved"):
            return np.array(result.x), np.array(result.z)
        if status.endswith("PrimalInfeasible"):
            raise InfeasibleError(f"{what} has no feasible solution")
    raise SolverError(f"{what} was not solved: Clarabel ended with status {status}")
