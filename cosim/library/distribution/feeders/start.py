"""What `feeders` refuses, and what it tells the user, before the run."""

from __future__ import annotations

import numpy as np

import cosim
from cosim.errors import InputError
from cosim_models.feeders.population import Population

from .build import key_of, named_networks
from .params import PAPER_LOADING, PAPER_NETWORK


def check_start(feeders: cosim.Component, population: Population, converged: np.ndarray) -> None:
    params = feeders.params
    networks = named_networks(params).items()
    for (name, network), group, rows in zip(networks, population.groups, population.rows, strict=True):
        if not converged[rows].all():
            key = key_of(params, name, "loading") if network.loading else ("loading",)
            raise InputError(f"at this loading, the power flow of {name} has no solution at the start", key=key)
        for notice in group.route.notices:
            feeders.notice(f"{name}: {notice}")
        for warning in group.route.warnings:
            feeders.warn(f"{name}: {warning}")
        if network.network != PAPER_NETWORK and not network.loading and params.loading == PAPER_LOADING:
            feeders.notice(f"{name}: its loads are halved, like the 33-bus feeder's. `loading: 1` keeps them.")
    if population.peak_mw.sum() > params.area_peak:
        feeders.warn(
            f"the feeders' peak load of {population.peak_mw.sum():,.0f} MW is above the area's "
            f"{params.area_peak:,.0f} MW (area_peak), so their shares add up to more than the whole"
        )
