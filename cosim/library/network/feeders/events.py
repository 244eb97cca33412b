"""Timed events that open and close parts of a network."""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import cosim
from cosim.errors import InputError, suggest
from cosim.units import format_time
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
