"""Refusing, before the run, a day on which business as usual cannot be served or secured."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from cosim.errors import InfeasibleError, InputError, SolverError
from cosim_models.market import Bid, Market, PowerSystem
from cosim_models.market.clearing import any_mixture
from cosim_models.market.programme import Programme
from cosim_models.tcl.clusters import Cluster, placed


def require_feasible_day(
    system: PowerSystem, clusters: Sequence[Cluster], bids_known: bool, notice: Callable[[str], None]
) -> None:
    """Unless `clusters` stand for all who bid, another's first bid may still mend the day."""
    steady_mw = np.zeros_like(system.demand)
    for cluster in placed(clusters, system.areas):
        steady_mw[system.areas.index(cluster.area)] += cluster.steady_mw
    market, usual = Market(system, steady_mw), Bid(steady_mw, np.zeros(system.periods))
    try:
        market.clear(usual)
    except InfeasibleError as error:
        if bids_known:
            raise InputError(str(error), key="security" if _served(market, usual) else "areas") from None
        notice(f"the day clears only if the first bids make up for this: {error}")


def _served(market: Market, bid: Bid) -> bool:
    try:
        Programme(market.system, market.damping_mw_per_hz, ()).solve(any_mixture([bid]))
    except SolverError:
        return False
    return True
