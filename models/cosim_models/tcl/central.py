"""Central coordination, with each cluster as a store: eq. (5) and (7) to (10) of the multi-service paper."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from cosim_models.arrays import Array
from cosim_models.market.bids import Bid
from cosim_models.market.clearing import Clearing, Market, flat_schedule
from cosim_models.market.programme import Flexibility
from cosim_models.tcl.clusters import Cluster, placed
from cosim_models.tcl.storage import Storage
from cosim_models.times import PERIOD_H


def coordinate(market: Market, clusters: Sequence[Cluster], others: Bid | None = None) -> Clearing:
    """The cheapest day if a coordinator runs the clusters. `others` is flexible load that it does not run."""
    areas, periods = market.system.areas, market.system.periods
    others = others or Bid(np.zeros((len(areas), periods)), np.zeros(periods))
    parts = [_fixed(others), *(_store(cluster, areas, periods) for cluster in placed(clusters, areas))]

    def joined(pairs: list[tuple[Any, Array]]) -> tuple[Any, Array]:
        return sparse.block_diag([matrix for matrix, _ in pairs]), np.concatenate([bound for _, bound in pairs])

    fleet = Flexibility(
        sparse.hstack([sparse.csr_array(part.schedule_mw) for part in parts]),
        np.concatenate([part.cost_gbp for part in parts]),
        joined([part.equal for part in parts]),
        joined([part.at_most for part in parts]),
    )
    return market.clear_with(fleet)[0]


def _fixed(bid: Bid) -> Flexibility:
    return Flexibility(
        flat_schedule(bid)[:, None], np.zeros(1), (np.eye(1), np.ones(1)), (np.zeros((0, 1)), np.zeros(0))
    )


def _store(cluster: Cluster, areas: list[str], periods: int) -> Flexibility:
    """The variables are power, reserve and energy in each half hour, per unit of steady power."""
    store = Storage.of(cluster.lattice.device)
    power, reserve, energy = np.split(np.eye(3 * periods), 3)
    schedule = np.zeros((periods, len(areas) + 1, 3 * periods))
    schedule[:, areas.index(cluster.area)], schedule[:, -1] = power, reserve
    periodic = np.roll(energy, -1, axis=0) - store.next_mwh(energy, power, PERIOD_H)  # (5)
    limits = [
        (power, store.max_mw),  # (7)
        (reserve - power, -store.min_mw),  # (10), which implies the lower side of (7)
        (-reserve, 0.0),
        (energy, store.max_mwh),  # (8)
        (-energy, -store.min_mwh),  # (8)
    ]
    return Flexibility(
        cluster.steady_mw * schedule.reshape(-1, 3 * periods),
        np.zeros(3 * periods),
        # The day repeats, (5), and its mean energy is the steady one, (9).
        (sparse.csr_array(np.vstack([periodic, energy.mean(axis=0)])), np.append(np.zeros(periods), store.steady_mwh)),
        (sparse.csr_array(np.vstack([rows for rows, _ in limits])), np.repeat([bound for _, bound in limits], periods)),
    )
