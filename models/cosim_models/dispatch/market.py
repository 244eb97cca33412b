"""One round of a flexibility market in which a DSO buys, and perhaps a TSO too."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from cosim_models.arrays import Array, dot
from cosim_models.dispatch.clearing import Bids, Request, accept, clear
from cosim_models.dispatch.network import Network, Reactive, Recent
from cosim_models.dispatch.sharing import fair_levels

Clearing = Literal["common", "multi_level", "fragmented"]


class Purchase(NamedTuple):
    """What one operator buys."""

    accepted: Array
    marginal_price: Array


class Outcome(NamedTuple):
    dso: Purchase
    tso: Purchase
    excess: Array


def hold_market(
    network: Network,
    power_mw: Array,
    reactive_mvar: Reactive,
    bids: Bids,
    margin: float,
    request: Request | None,
    clearing: Clearing,
    prequalifies: bool,
    recent: Recent | None = None,
) -> Outcome:
    """What the DSO buys counts toward the TSO's request, or against it, in every kind of clearing."""
    accepted, price, excess = clear(
        network, power_mw, bids, margin, request if clearing == "common" else None, reactive_mvar, recent
    )
    dso, tso = Purchase(accepted, price), Purchase(np.zeros(len(accepted)), price)
    if not request or clearing == "fragmented":
        return Outcome(dso, tso, excess)
    way = np.sign(request.change_mw)
    helps_mw = np.maximum(way * bids.change_mw, 0)
    if clearing == "common":
        for_tso = accepted * (helps_mw > 0) * min(abs(request.change_mw) / max(dot(accepted, helps_mw), 1e-15), 1)
        return Outcome(Purchase(accepted - for_tso, price), Purchase(for_tso, price), excess)
    cleared_mw = bids.at_sites(accepted, len(power_mw))
    forwarded = (1 - accepted) * (helps_mw > 0) * (way * cleared_mw[bids.site] >= 0)
    if prequalifies:  # so that the network holds even if the TSO takes them all
        ladder_mw = way * (power_mw + cleared_mw + np.array([0 * power_mw, bids.at_sites(forwarded, len(power_mw))]))
        forwarded *= fair_levels(network, ladder_mw, margin, reactive_mvar, way)[0][bids.site]
    if (left_mw := request.change_mw - cleared_mw.sum()) * way > 0:
        rest, no_limits = bids._replace(change_mw=forwarded * bids.change_mw), sparse.csr_array((0, len(power_mw)))
        taken, tso_price = accept(rest, no_limits, np.zeros(0), request._replace(change_mw=left_mw))
        tso = Purchase(taken * forwarded, tso_price)
        excess = network.excess(power_mw + cleared_mw + bids.at_sites(tso.accepted, len(power_mw)), reactive_mvar)
    return Outcome(dso, tso, excess)
