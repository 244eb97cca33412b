"""Refusing, before the run, a day on which business as usual cannot be served or secured."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

import numpy as np
from scipy import sparse

from cosim.errors import InfeasibleError, InputError, SolverError
from cosim_models.market import Bid, Market, PowerSystem
from cosim_models.market.clearing import any_mixture
from cosim_models.market.programme import Flexibility, Programme
from cosim_models.market.security import CONSTRAINTS
from cosim_models.tcl.clusters import Cluster, placed


def require_feasible_day(system: PowerSystem, clusters: Sequence[Cluster], notice: Callable[[str], None]) -> None:
    """With no `clusters` the bidders are unknown, so a day is refused only if no load, with its reserve, mends it."""
    steady_mw = np.zeros_like(system.demand)
    for cluster in placed(clusters, system.areas):
        steady_mw[system.areas.index(cluster.area)] += cluster.steady_mw
    market, usual = Market(system, steady_mw), Bid(steady_mw, np.zeros(system.periods))
    try:
        market.clear(usual)
    except InfeasibleError as error:
        if clusters or not _feasible(market, _any_load(system), CONSTRAINTS):
            served = _feasible(market, any_mixture([usual]), ())
            raise InputError(str(error), key="security" if served else "areas") from None
        notice(f"the day clears only if the first bids make up for this: {error}")


def _feasible(market: Market, fleet: Flexibility, enforced: Collection[str]) -> bool:
    try:
        Programme(market.system, market.damping_mw_per_hz, enforced).solve(fleet)
    except SolverError:
        return False
    return True


def _any_load(system: PowerSystem) -> Flexibility:
    """In each half hour, any power in each area, and any reserve up to their sum. y is in GW."""
    areas = len(system.areas)
    size = system.periods * (areas + 1)
    reserve_less_power = sparse.kron(sparse.eye(system.periods), [[-1.0] * areas + [1.0]])
    at_most = sparse.vstack([-sparse.eye(size), reserve_less_power]), np.zeros(size + system.periods)
    return Flexibility(1e3 * sparse.eye(size), np.zeros(size), (np.zeros((0, size)), np.zeros(0)), at_most)
