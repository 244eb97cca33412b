"""The network's own loads are steered and paid as a resource is."""

import numpy as np
import pytest

import cosim
from example_networks import chain, saved_once
from support import scenario

TSO_PRICE = np.array([1.0, 0.0, 0.6, -0.6, -1.0, 1.0, 0.6, 0.1])
DSO_PRICE = np.array([0.0, 0.6, 0.6, 1.0, 0.6, -0.6, 1.0, -1.0])
TSO_PUSH = np.array([-1, 0, -0.25, 0.25, 1, -1, -0.25, 0])  # by eq. (4)
DSO_PUSH = np.array([0, -0.25, -0.25, -1, -0.25, 0.25, -1, 1])
CONFLICT = TSO_PUSH * DSO_PUSH < 0


class Homes(cosim.Resource):
    def bounds(self, time_s):
        return cosim.Bounds(wanted_mw=0.2, least_mw=0.1, most_mw=0.3)

    def advance(self, time_s, power_mw):
        pass


def steps(values, unit, **more):
    return {"type": "steps", "step": "1 h", "levels": {f"{n} h": f"{v} {unit}" for n, v in enumerate(values)}, **more}


def run_of(load_mw, homes=None, **feeders):
    feeders = {"type": "feeders", "step": "1 h", "network": saved_once(chain, (load_mw,)), "at": "area", **feeders}
    components = {
        "area": steps([50, 50, 50, 50, 49.8, 50], "Hz"),
        "tso": steps(TSO_PRICE, "DKK/kWh", at="area"),
        "dso": steps(DSO_PRICE, "DKK/kWh", at="feeders"),
        "feeders": feeders,
    }
    return cosim.run(scenario(components | ({"homes": homes} if homes else {}), {}, "8 h", engine="direct"), out=False)


@pytest.mark.parametrize(
    ("priority", "tso_first"), [("dso", np.array(False)), ("tso", np.array(True)), ("frequency", np.arange(8) == 4)]
)
def test_own_loads_and_a_resource_with_their_bounds_answer_conflict_and_earn_alike(priority, tso_first):
    own = run_of(0.2, priority=priority, steered_by=["tso", "dso"], response={"willingness": 0.5, "lag": 0})
    placed = run_of(0.0, {"type": Homes, "at": "feeders[1]", "steered_by": ["tso", "dso"]}, priority=priority)
    follows_tso, follows_dso = ~CONFLICT | tso_first, ~CONFLICT | ~tso_first
    change_mw = 0.1 * np.clip(follows_tso * TSO_PUSH + follows_dso * DSO_PUSH, -1, 1)
    gains_dkk = [-1000 * change_mw @ price for price in (follows_tso * TSO_PRICE, follows_dso * DSO_PRICE)]
    for run in (own, placed):
        served_mw = run.signal("feeders.total_head_mw").iloc[:, 0] - run.signal("feeders.total_loss_mw").iloc[:, 0]
        np.testing.assert_allclose(served_mw, 0.2 + change_mw, atol=1e-8)
        np.testing.assert_array_equal(run.signal("feeders.conflicts").iloc[:, 0], CONFLICT)
        assert [run.metrics["tso_cost_dkk"], run.metrics["dso_cost_dkk"]] == pytest.approx(gains_dkk)
