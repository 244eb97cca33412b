"""What `feeders` refuses, and what it tells the user, before the run."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import cosim
from cosim.errors import InputError
from cosim_models.errors import first_few
from cosim_models.feeders.population import Population
from cosim_models.feeders.route import LOADS, PRODUCERS, Layout, Route
from cosim_models.times import HOUR_S

from .build import named_networks, own_or_shared
from .params import FeedersParams
from .profiles import Profiles


def check_start(
    feeders: cosim.Component, population: Population, profiles: Sequence[Profiles | None], converged: np.ndarray
) -> None:
    params = feeders.params
    networks = named_networks(params).items()
    for (name, network), group, rows, played in zip(
        networks, population.groups, population.rows, profiles, strict=True
    ):
        if not converged[rows].all():
            cause = "profiles" if played and (network.loading or params.loading) <= 1 else "loading"
            raise InputError(
                f"under these loads, the power flow of {name} has no solution at the start",
                key=own_or_shared(params, name, cause)[1],
            )
        tell_what_is_left_out(feeders, group.route, f"{name}: ")
        tell_what_is_held(feeders, group.layout, played, f"{name}: ")
        saved = [changer.name for changer in group.layout.tap_changers if changer.band_pu]
        if saved and not group.route.has_regulators:
            how = "run as tap changers, with the delay of `taps`" if group.taps else "are not run"
            feeders.notice(f"{name}: the saved tap controllers of {first_few(saved)} {how}")
    if params.replaces_load and not feeders.context.joined:
        raise InputError("needs the feeders to be `at` a transmission network", key="replaces_load")
    if params.networks and params.copies != 1:
        feeders.notice("`copies` has no effect beside `networks`, each of which has its own")
    if params.area_peak and population.peak_mw.sum() > params.area_peak:
        feeders.warn(
            f"the feeders' peak load of {population.peak_mw.sum():,.0f} MW is above the area's "
            f"{params.area_peak:,.0f} MW (area_peak), so their shares add up to more than the whole"
        )


def departures_from_saved(params: FeedersParams) -> tuple[str, str, str] | None:
    """The label, value and note of a headline. None if each network is there once, as saved."""
    networks, words = named_networks(params), []
    for name, network in networks.items():
        if network.copies > 1:
            words.append(f"{network.copies:,} copies of {name}")
        if (loading := network.loading or params.loading) != 1:
            loads = f"loads of {name}" if len(networks) > 1 else "loads"
            words.append(f"{loads} at {100 * loading:g} % of those saved")
    if params.spread:
        words.append(f"each load spread by up to {100 * params.spread:g} %")
    if params.day_shape:
        words.append("scaled by a day shape")
    if (copies := sum(network.copies for network in networks.values())) > len(networks):
        return "Feeders simulated", f"{copies:,}", ", ".join(words)
    if len(networks) == 1 and loading != 1:
        return "Background load", f"{100 * loading:g} %", ", ".join(["of the network's saved loads", *words[1:]])
    return ("Background load", "changed", ", ".join(words)) if words else None


def tell_what_is_left_out(component: cosim.Component, route: Route, prefix: str = "") -> None:
    for notice in route.notices:
        component.notice(prefix + notice)
    for warning in route.warnings:
        component.warn(prefix + warning)


def tell_what_is_held(feeders: cosim.Component, layout: Layout, played: Profiles | None, prefix: str = "") -> None:
    elements = layout.elements
    unplayed = played.series[0] < 0 if played else np.ones(len(elements), bool)
    held = unplayed & elements.of(*PRODUCERS, "storage") & (elements.p_mw != 0)
    if count := int(held.sum()):
        tell = feeders.warn if feeders.context.duration_s >= HOUR_S else feeders.notice
        tell(
            f"{prefix}the saved power is held, day and night, for {count} of its generators and stores. "
            "`profiles` can vary them."
        )
    if played and (loads := int((unplayed & elements.of(*LOADS)).sum())):
        shaped = " unless there is a `day_shape`" if hasattr(feeders.params, "day_shape") else ""
        feeders.notice(f"{prefix}no profile is given for {loads} of its loads, which stay as saved{shaped}")
