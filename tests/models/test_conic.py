import numpy as np
import pytest

from cosim_models import conic
from cosim_models.errors import InfeasibleError, SolverError

# |(x, y)| <= 5, below one row that says x >= least.
DISC = np.array([[-1.0, 0], [0, 0], [-1, 0], [0, -1]])


def lowest_y(least_x):
    return conic.solve(np.array([0.0, 1]), DISC, np.array([-least_x, 5, 0, 0.0]), conic.Cones(0, 1, [3]), "the disc")


def test_the_optimum_and_its_dual_are_those_of_geometry():
    point, duals = lowest_y(3)
    assert point == pytest.approx([3, -4], abs=1e-6)
    assert duals[0] == pytest.approx(3 / 4, abs=1e-4)


def test_curvature_is_the_second_derivative():
    at_most_ten = np.eye(1), np.array([10.0]), conic.Cones(0, 1)
    assert conic.solve(np.array([-6.0]), *at_most_ten, "it", curvature=np.array([2.0]))[0] == pytest.approx(3)


def test_an_infeasible_or_unbounded_problem_raises_by_name():
    with pytest.raises(InfeasibleError, match="the disc has no feasible"):
        lowest_y(6)
    with pytest.raises(SolverError, match=r"the ray was not solved.*DualInfeasible"):
        conic.solve(np.ones(1), np.eye(1), np.ones(1), conic.Cones(0, 1), "the ray")
