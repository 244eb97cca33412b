"""The one place that chooses how a network's power flow is solved."""

from __future__ import annotations

from cosim.data import read_network
from cosim_models.feeders.batch import balanced_route
from cosim_models.feeders.route import Route

from .params import FeedersParams, NetworkParams


def open_route(network: NetworkParams, params: FeedersParams) -> Route:
    """An `InputError` from here is reported at the network's key."""
    return balanced_route(read_network(network.network))
