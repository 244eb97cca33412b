"""Sharing the room under several limits."""

import numpy as np
from scipy import sparse

from cosim_models.dispatch.network import BEARING
from cosim_models.dispatch.sharing import _lower, _powers_mw


def test_every_limit_holds_that_the_sites_which_bear_on_it_can_meet():
    rng = np.random.default_rng(0)
    for _ in range(300):
        slopes = np.vstack([np.ones(12), 10 ** rng.uniform(-3, 0, (4, 12))])
        ladder_mw = np.vstack([np.zeros((2, 12)), rng.uniform(50, 100, 12)])
        room = slopes @ ladder_mw[-1] * rng.uniform(0.1, 0.2, 5)
        rows, levels = sparse.csr_array(slopes), np.empty(12)
        _lower((rows.indptr, rows.indices, rows.data, BEARING * slopes.max(axis=1)), room, ladder_mw, levels)
        excess = slopes @ _powers_mw(ladder_mw, levels) - room
        assert -1e-3 < excess.max() < 1e-3  # and one of them binds
