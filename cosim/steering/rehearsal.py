"""Foresight for one scheme, from a run of the same scenario in which it sends nothing."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.component import Inputs
from cosim.engine.direct import DirectEngine
from cosim.engine.simulator import Observer
from cosim.errors import CosimError
from cosim.steering.dispatch import Dispatch
from cosim.steering.offers import Offers
from cosim.steering.planning import needs_of
from cosim.units import nanoseconds
from cosim_models.arrays import Array
from cosim_models.dispatch.needs import Needs
from cosim_models.dispatch.network import Reactive
from cosim_models.dispatch.optimum import Fleet


@dataclass(frozen=True)
class Foresight:
    """A period is one step of the scheme."""

    fleets: dict[str, Fleet]
    states: list[Any]
    """The network's, for `Network.see`."""
    reactive_mvar: list[Reactive]
    """What the steered resources consume of their own accord, for `Network.excess`."""


def rehearse(scheme: Any, attributes: dict[str, Any]) -> Foresight | None:
    context = scheme.context
    if not scheme.foresees:
        raise CosimError("to call foresee(), its class needs `foresees = True`")
    if not context.rehearse:
        return None
    system = context.rehearse()
    double, heard = system.components[context.name], list[tuple[Offers, Any]]()
    for other in system.components.values():
        if getattr(other, "foresees", False):  # or each would rehearse for the other, without end
            other.context, other.command = replace(other.context, rehearse=None), lambda time_s, offers: None
    vars(double).update(attributes)

    def command(time_s: float, offers: Offers) -> Any:
        heard.append((offers, double.inputs["network_state"]))
        return type(double).command(double, time_s, offers) if attributes else None

    double.command = command
    dispatches: dict[str, Dispatch] = {name: system.components[name]._dispatch for name in context.steered}
    at_start = {name: dispatch.copy_of(dispatch.own.without_plan()) for name, dispatch in dispatches.items()}
    calls = {name: _overhear(dispatch) for name, dispatch in dispatches.items()}
    DirectEngine(system, Observer()).run()
    edges_s = context.step_s * np.arange(-(-nanoseconds(context.duration_s) // nanoseconds(context.step_s)) + 1)
    if len(heard) < len(edges_s) - 1:
        raise CosimError("it cannot foresee the run, which ends early or brings it no state of its network at times")
    fleets = {}
    for name, dispatch in dispatches.items():
        inputs = _by_period(calls[name], edges_s)
        tso_price = inputs.pop(dispatch.prices[0])
        at_start[name].resource.inputs = {port: values[0] for port, values in inputs.items()}
        needs, offered = needs_of(dispatch, at_start[name], edges_s, inputs), [offers for offers, _ in heard]
        bought, sold, _ = dispatch.tariffs.prices.between(edges_s) if dispatch.tariffs else np.zeros((3, len(heard)))
        wanted_mw = None
        if needs is None or dispatch.is_steerable is not True:
            wanted_mw, least_mw, most_mw = _as_offered(offered, name, dispatch.count)
            if needs is None:
                needs = Needs(least_mw, most_mw).spread(len(heard), dispatch.count)
            else:
                needs, wanted_mw = needs.with_fixed(dispatch.is_steerable == 0, wanted_mw), None
        assert dispatch.devices
        own_site = dispatch.devices.site[needs.devices]
        if supply := dispatch.own.supply:
            needs = needs.where_supplied(np.array([supply.at(time_s)[own_site] for time_s in edges_s[:-1]]))
        site = scheme.network.sites_of(name)[own_site]
        worth = dispatch.tariffs.prices.highest if dispatch.tariffs else 0.0
        fleets[name] = Fleet(needs, site, bought + tso_price, sold + tso_price, worth, wanted_mw)
    return Foresight(fleets, [state for _, state in heard], [offers.site_mvar for offers, _ in heard])


def _overhear(dispatch: Dispatch) -> list[tuple[float, dict[str, Any]]]:
    """Note the TSO's price and the resource's own inputs at each step from now on."""
    calls, step = [], dispatch.step

    def overheard(time_s: float, inputs: Inputs) -> Any:
        calls.append((time_s, {name: inputs[name] for name in (dispatch.prices[0], *dispatch.own_inputs)}))
        return step(time_s, inputs)

    dispatch.step = overheard  # type: ignore[method-assign]
    return calls


def _by_period(calls: list[tuple[float, dict[str, Any]]], edges_s: Array) -> dict[str, Array]:
    """The mean of the steps in each period, or the step that it lies in."""
    first = np.searchsorted([time_s for time_s, _ in calls], edges_s[:-1] + 1e-9, "right") - 1
    counts = np.maximum(np.diff(first, append=len(calls)), 1)
    return {name: (np.add.reduceat([each[name] for _, each in calls], first).T / counts).T for name in calls[0][1]}


def _as_offered(offered: list[Offers], name: str, count: int) -> Array:
    """What each device wanted in each period, its least and its most."""
    powers_mw = np.zeros((3, len(offered), count))
    for period, offers in enumerate(offered):
        own = offers.resource == name
        for whole_mw, mw in zip(powers_mw, (offers.wanted_mw, offers.least_mw, offers.most_mw), strict=True):
            whole_mw[period] = np.bincount(offers.device[own].astype(int), mw[own], count)
    return powers_mw
