from types import SimpleNamespace

import numpy as np
import pytest

from cosim_models.aggregators.three_stage import slsqp
from cosim_models.errors import SolverError


@pytest.mark.parametrize(("stalled_at", "optimal"), [((0.3, 0.7), True), ((0.5, 0.5), False), ((0.2, 0.8), False)])
def test_a_stalled_search_is_accepted_only_at_the_optimum(monkeypatch, stalled_at, optimal):
    """The least x with x >= 0.3 and x + y = 1."""
    result = SimpleNamespace(x=np.array(stalled_at), success=False, message="stalled")
    monkeypatch.setattr(slsqp, "minimize", lambda *args, **options: result)
    along_x = np.array([1.0, 0.0])
    problem = (
        lambda point: (point[0], along_x),
        lambda point: (point[:1] - 0.3, along_x[None]),
        np.array([1.0, 0.0]),
        np.array([[0.0, 1.0], [0.0, 1.0]]),
        np.ones((1, 2)),
        "it",
    )
    if optimal:
        assert slsqp.minimise(*problem).tolist() == [0.3, 0.7]
    else:
        with pytest.raises(SolverError, match="it was not solved: stalled"):
            slsqp.minimise(*problem)
