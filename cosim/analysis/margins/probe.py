"""A run on the direct engine with a probe spliced into one link. Each starts afresh, so nothing needs rewinding."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.component import Component, Input, Inputs, Output, Outputs, PassesEvents
from cosim.engine.direct import DirectEngine
from cosim.engine.simulator import Observer
from cosim.errors import InputError, RunError
from cosim.external.process import move_to_processes
from cosim.scenario.load import Scenario
from cosim.scenario.schema import LinkSettings
from cosim.scenario.system import System, build_system
from cosim.scenario.wires import End, Wire

from .loop import Loop

Array = NDArray[np.float64]

_PROBE = "the probe"  # no scenario can have this name
_PLAIN = LinkSettings.model_validate({"from": "", "to": ""})
_FAR_GONE = 1e6  # times the kick: no more is learnt from a run that has grown so far


@dataclass(frozen=True)
class Trace:
    """A row for each of the loop's steps and a column for each element. `cut_short` says why rows are missing."""

    link: Array
    watched: Array
    cut_short: str = ""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Change:
    """The link's departure from `reference` is multiplied and delayed, and `kick` is added to it.

    Taking the departure keeps the operating point, so that a factor on 50.01 Hz acts on the 0.01 Hz alone.
    """

    reference: Array
    kick: Array
    factor: float
    delay: int


class Probe(Component):
    arriving = Input("1")
    watched = Input("1")
    leaving = Output("1", allow_nan=True)

    change: Change | None = None
    first_s = 0.0

    def setup(self) -> None:
        self.link_rows: list[Array] = []
        self.watched_rows: list[Array] = []
        self.far_gone = False
        self._departures: list[Array] = []

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        value, change, row = inputs["arriving"], self.change, len(self.link_rows)
        if time_s < self.first_s:
            return {"leaving": value}
        self.link_rows.append(np.ravel(value))
        self.watched_rows.append(np.ravel(inputs["watched"]))
        if not change:
            return {"leaving": value}
        departure = self.link_rows[-1] - change.reference[row]
        departure[np.isnan(departure)] = 0.0
        self._departures.append(departure)
        self.far_gone = np.abs(departure).max() > _FAR_GONE * np.abs(change.kick[0]).max()
        added = (change.factor * self._departures[row - change.delay] if row >= change.delay else 0.0) - departure
        if row < len(change.kick):
            added = added + change.kick[row]
        return {"leaving": value + added.reshape(np.shape(value))}


class _Enough(Exception):
    """The probe has what it came for."""


@dataclass(frozen=True)
class _Watch(Observer):
    probe: Probe
    count: int
    stop: threading.Event

    def stepped(self) -> None:
        if self.stop.is_set():
            raise KeyboardInterrupt

    def reached(self, time_s: float) -> None:
        if len(self.probe.link_rows) >= self.count or self.probe.far_gone:
            raise _Enough


@dataclass(frozen=True)
class Bench:
    """Runs a scenario, and records its loop from `at_s` on."""

    scenario: Scenario
    loop: Loop
    at_s: float
    stop: threading.Event

    def run(self, count: int, change: Change | None = None, *, held: bool = True) -> Trace:
        """With `held`, the components that no link feeds keep the outputs that they had at `at_s`."""
        duration_s = max(self.scenario.duration_s, round(self.at_s + (count + 1) * self.loop.step_s, 9))
        try:
            system = move_to_processes(build_system(replace(self.scenario, duration_s=duration_s)))
        except InputError as error:
            raise InputError(f"{error} The ring-down needs {duration_s:g} s; try a shorter window.") from error
        if held:
            _hold_sources(system, self.at_s)
        probe = Probe.create()
        probe.change, probe.first_s = change, self.at_s
        engine, cut_short = DirectEngine(_spliced(system, self.loop, probe), _Watch(probe, count, self.stop)), ""
        try:
            with suppress(_Enough), engine.opened():
                _refuse_events(system, self.loop.wire)
                engine.schedule()
                cut_short = f"{engine.ending.by} ended the run: {engine.ending.reason}" if engine.ending else ""
        except RunError as error:
            if self.stop.is_set():
                raise KeyboardInterrupt from error
            cut_short = str(error)
        if not probe.link_rows:
            raise RunError(cut_short)
        link, watched = np.array(probe.link_rows), np.array(probe.watched_rows)
        return Trace(link, watched, cut_short, system.messages.by_level["warning"])


def _hold_sources(system: System, at_s: float) -> None:
    def held(step: Callable[[float, Inputs], Outputs]) -> Callable[[float, Inputs], Outputs]:
        return lambda time_s, inputs: step(time_s, inputs) if time_s <= at_s else {}

    fed = {wire.target.component for wire in system.wires}
    for name, component in system.components.items():
        if name not in fed and not isinstance(component, PassesEvents):
            component.step = held(component.step)  # type: ignore[method-assign, assignment]


def _spliced(system: System, loop: Loop, probe: Probe) -> System:
    """Done after the build, so that every component is set up for the scenario's own links."""
    wire, specs = loop.wire, system.scenario.components

    def plain(like: Wire, name: str, **ends: Any) -> Wire:
        return replace(like, name=name, settings=_PLAIN, gain=1.0, offset=0.0, **ends)

    into = replace(wire, target=End(_PROBE, "arriving", None), place=None, averaged=False)
    onward = plain(wire, "from the probe", source=End(_PROBE, "leaving", None), pick=None)
    watching = plain(
        loop.watched, "watched by the probe", target=End(_PROBE, "watched", None), place=None, averaged=False
    )
    if not system.components[loop.watched.source.component].plant:
        watching = replace(watching, settings=loop.watched.settings)  # a shortcut could close an instant loop
    spec = replace(specs[wire.target.component], name=_PROBE, step_s=loop.step_s)
    components = system.components | {_PROBE: probe}
    return replace(
        system,
        scenario=replace(system.scenario, components=specs | {_PROBE: spec}),
        components=components,
        wires=[*(onward if one.name == wire.name else one for one in system.wires), into, watching],
        recorded={name: {} for name in components},
    )


def _refuse_events(system: System, wire: Wire) -> None:
    sender, receiver = system.components[wire.source.component], system.components[wire.target.component]
    both_pass = isinstance(sender, PassesEvents) and isinstance(receiver, PassesEvents)
    if both_pass and wire.target.port in receiver.event_ports():  # type: ignore[attr-defined]
        raise InputError(f'link "{wire.name}" carries events, which a probe cannot pass on. Choose another link.')
