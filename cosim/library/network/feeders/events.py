"""Timed events that open and close parts of a network, and the supply that is lost by them."""

from __future__ import annotations

import bisect
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import cosim
from cosim.errors import InputError, suggest
from cosim.units import format_time
from cosim_models.errors import first_few
from cosim_models.feeders.route import Route
from cosim_models.feeders.switched import Build, SwitchedRoute, build_switched

from .params import EventParams
from .selection import choose

_KINDS = ("line", "trafo", "trafo3w", "impedance", "dcline", "gen", "switch")
_KIND_AT_SWITCH = {"l": "line", "t": "trafo", "t3": "trafo3w"}


class Switches(NamedTuple):
    """All that can be opened and closed in one network, by names such as "line-3"."""

    closed: Mapping[str, bool]
    named: Mapping[str, list[str]]
    """By the name in the network's own tables."""
    in_series: Mapping[str, list[str]]
    """The switches of a line or a transformer."""
    build: Build

    def find(self, name: str) -> str:
        found = [name.lower()] if name.lower() in self.closed else self.named.get(name, [])
        if len(found) > 1:
            raise InputError(f'"{name}" is the name of {found[0]} and of {found[1]}. Give one of those.')
        if not found:
            raise InputError(f'the network has no "{name}".{suggest(name, [*self.closed, *self.named])}')
        return found[0]


def pandapower_switches(net: Any, route_of: Callable[[Any], Route]) -> Switches:
    closed, named, in_series = {}, defaultdict(list), defaultdict(list)
    for kind in _KINDS:
        table = net[kind][~net.gen.slack] if kind == "gen" else net[kind]
        states = table["closed" if kind == "switch" else "in_service"]
        for index, name, is_closed in zip(table.index, table.name, states, strict=True):
            closed[f"{kind}-{index}"] = bool(is_closed)
            if isinstance(name, str):
                named[name].append(f"{kind}-{index}")
    for switch in net.switch[net.switch.et != "b"].itertuples():
        in_series[f"{_KIND_AT_SWITCH[switch.et]}-{switch.element}"].append(f"switch-{switch.Index}")
    net.pop("profiles", None)  # the saved network's route has them, and they are large
    return Switches(closed, dict(named), dict(in_series), partial(build_switched, route_of, net))


class Switching:
    """The events of one network's copies, by their place in `events`. `route` can follow them.

    `also` names what something other than an event may open.
    """

    def __init__(
        self,
        component: cosim.Component,
        route: Route,
        switches: Callable[[], Switches],
        events: Mapping[int, EventParams],
        copies: int = 1,
        also: Sequence[str] = (),
    ) -> None:
        self.route, self.columns, self.names = route, slice(0), []  # type: ignore[var-annotated]
        self._times_s, self._closed = [-np.inf], [np.ones((copies, 0))]
        if not (events or also or component.context.joined):
            return
        known = switches() if events or also else None
        changes = {position: _changes(component, known, position, event) for position, event in events.items() if known}
        self.names = list(dict.fromkeys([*(name for each in changes.values() for name in each), *also]))
        saved = {name: known.closed[name] for name in self.names if known}
        with InputError.at("events"):
            switched = self.route = SwitchedRoute(route, saved, known and known.build, component.context.joined)
        self.columns, self._closed = switched.switch_columns, [np.tile(np.array([*saved.values()], float), (copies, 1))]
        for position, event in sorted(events.items(), key=lambda item: item[1].at):
            closed, listed = self._closed[-1].copy(), getattr(event, "copies", "all")
            with InputError.at("events", position, "copies"):
                rows = slice(None) if listed == "all" else choose(listed, np.arange(copies), "copy")
            for name, is_closed in changes[position].items():
                closed[rows, self.names.index(name)] = is_closed
            if (closed == self._closed[-1]).all():
                component.warn(f"events[{position}] changes nothing, since what it names is in that state already")
            self._times_s.append(event.at)
            self._closed.append(closed)
        for position, event in events.items():
            with InputError.at("events", position):  # what cannot be built is refused before the run
                for state in np.unique(self.closed_at(event.at), axis=0):
                    switched.topology(state)

    def closed_at(self, time_s: float) -> np.ndarray:
        """(copies, names)"""
        return self._closed[bisect.bisect(self._times_s, time_s + 1e-9) - 1]

    def coming_settings(self, settings: np.ndarray, time_s: float) -> np.ndarray:
        """With the events up to then. A head with no voltage gets its saved one, since its supply may return."""
        if not isinstance(self.route, SwitchedRoute):
            return settings.copy()
        settings = self.route.undisturbed(settings)
        settings[:, self.columns] = self.closed_at(time_s)
        return settings

    def supplied_at(self, time_s: float) -> np.ndarray:
        """(copies, buses): whether each has a path to a source."""
        layout = self.route.layout
        if not (self.names and isinstance(self.route, SwitchedRoute)):
            return np.tile(layout.bus_node >= 0, (len(self._closed[0]), 1))
        states, state_of_copy = np.unique(self.closed_at(time_s), axis=0, return_inverse=True)
        topologies = map(self.route.topology, states)
        at_sources = np.isin(layout.bus_node, layout.sources)
        return np.array([each.route.layout.bus_node >= 0 if each else at_sources for each in topologies])[state_of_copy]


def supply_timetable(
    component: cosim.Component, switchings: Sequence[Switching], feeder: np.ndarray, bus: np.ndarray
) -> dict[str, Any] | None:
    """For resources: whether each of these buses is `supplied` from each of `times_s` on. None with no events."""
    step_s, events = component.context.step_s, component.params.events
    if not events:
        return None
    times_s = sorted({0.0, *(round(math.ceil(event.at / step_s - 1e-9) * step_s, 9) for event in events)})
    supplied, end = np.zeros((len(times_s), len(bus)), bool), 0
    for switching in switchings:
        by_time = np.array([switching.supplied_at(time_s) for time_s in times_s])
        first, end = end, end + by_time.shape[1]
        own = (feeder >= first) & (feeder < end)
        supplied[:, own] = by_time[:, feeder[own] - first, bus[own]]
    return {"times_s": times_s, "supplied": supplied}


def _changes(component: cosim.Component, switches: Switches, position: int, event: EventParams) -> dict[str, bool]:
    context, changes = component.context, {}
    with InputError.at("events", position, "open"):
        opened = dict.fromkeys(map(switches.find, event.open), False)
    with InputError.at("events", position, "close"):
        for name in map(switches.find, event.close):
            if name in opened:
                raise InputError(f"{name} cannot be opened and closed at once")
            changes[name] = True
            changes |= dict.fromkeys(switches.in_series.get(name, ()), True)
    steps = event.at / context.step_s
    if event.at >= context.duration_s:
        component.notice(f"events[{position}] at {format_time(event.at)} lies beyond the run")
    elif abs(steps - round(steps)) > 1e-6:
        late = format_time(np.ceil(steps) * context.step_s)
        component.warn(f"events[{position}] at {format_time(event.at)} falls within a step, and so acts at {late}")
    return changes | opened


class LostSupply:
    """Each stretch of time in which the same buses have no supply. It gives its component `lost_load_mw`."""

    def __init__(self, component: cosim.Component, guests: Sequence[str]) -> None:
        for name in guests:
            doc = "What it would draw at each site that has no supply."
            component.ports[f"{name}_lost_mw"] = cosim.Input("MW", doc, default=0.0, role="none")
        component.ports["lost_load_mw"] = cosim.Output("MW", "Load at the buses that have no supply.", shape=())
        self._component, self._dead, self._islands = component, [], []  # type: ignore[var-annotated]
        self._unsupplied_mwh: dict[str, float] = {}

    def add_guest(self, name: str, span_s: float, drawn_mw: np.ndarray) -> None:
        """What a guest still draws at those of its sites that have no supply. A resource draws nothing there."""
        if not drawn_mw.any():
            return
        if name not in self._unsupplied_mwh:
            self._component.warn(
                f"{name} goes on at a bus with no supply, so its own figures count energy that never flowed. "
                "What it did not get is in unsupplied_mwh."
            )
        lost_mwh = float(np.maximum(drawn_mw, 0).sum()) * span_s / 3600
        self._unsupplied_mwh[name] = self._unsupplied_mwh.get(name, 0.0) + lost_mwh

    def add(self, time_s: float, span_s: float, dead: list[str], consumed_mw: Sequence[np.ndarray]) -> dict[str, float]:
        """`consumed_mw` holds what the elements at the `dead` buses would consume."""
        before, self._dead = self._dead, dead
        if not dead:
            return {"lost_load_mw": 0.0}
        load_mw, generation_mw = (sum(np.maximum(sign * mw, 0).sum() for mw in consumed_mw) for sign in (1, -1))
        if dead != before:
            self._islands.append([time_s, 0.0, first_few(dead), 0.0, 0.0, 0.0])
            self._component.warn(
                f"an island with no supply from t = {time_s:.12g} s, at bus {self._islands[-1][2]}: "
                f"{load_mw:.4g} MW of load and {generation_mw:.4g} MW of generation are lost"
            )
        island = self._islands[-1]
        island[1], island[5] = round(island[1] + span_s, 9), island[5] + load_mw * span_s / 3600
        island[3], island[4] = max(island[3], load_mw), max(island[4], generation_mw)
        return {"lost_load_mw": float(load_mw)}

    def table(self) -> pd.DataFrame:
        columns = ["time_s", "duration_s", "buses", "load_mw", "generation_mw", "lost_load_mwh"]
        return pd.DataFrame(self._islands, columns=columns).astype(dict.fromkeys(columns, float) | {"buses": str})

    def metrics(self) -> dict[str, float]:
        return {
            "max_lost_load_mw": max((island[3] for island in self._islands), default=0.0),
            "lost_load_mwh": sum((island[5] for island in self._islands), 0.0),
            "unsupplied_mwh": sum(self._unsupplied_mwh.values(), 0.0),
            "time_out_of_supply_s": sum((island[1] for island in self._islands), 0.0),
        }
