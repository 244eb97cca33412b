"""Events, which travel beside a link's held value and arrive once. Times are nanoseconds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.component import Input, PassesEvents
from cosim.engine.values import carry
from cosim.scenario.system import System
from cosim.scenario.wires import Wire


class EventLink:
    """A step's events go with that step's message, and so share its delay or loss."""

    def __init__(self, wire: Wire) -> None:
        self.wire = wire
        self._unsent: list[Any] = []
        self._under_way: list[tuple[int, Any]] = []

    def add(self, events: Mapping[str, list[Any]]) -> None:
        self._unsent += [carry(self.wire, value) for value in events.get(self.wire.source.port, [])]

    def send(self, arrival: int | None) -> None:
        """None for a message that is lost."""
        if arrival is not None:
            self._under_way += [(arrival, value) for value in self._unsent]
        self._unsent = []

    def receive(self, time: int) -> list[tuple[int, Any]]:
        arrived = [event for event in self._under_way if event[0] <= time]
        self._under_way = [event for event in self._under_way if event[0] > time]
        return arrived


def event_links(system: System) -> list[EventLink]:
    """One for each link from an event to an event. The components must be open."""
    ports = {name: one.event_ports() for name, one in system.components.items() if isinstance(one, PassesEvents)}
    wires = [w for w in system.wires if all(end.port in ports.get(end.component, ()) for end in (w.source, w.target))]
    for wire in wires:
        if wire.fallback is not None:
            system.messages.add(f"links.{wire.link}", "warning", "it carries events, so its fallback has no effect")
    return [EventLink(wire) for wire in wires]


def gather_events(
    port: Input, wires: list[Wire], links: Mapping[str, EventLink], held: Mapping[str, Any], time: int
) -> list[tuple[float, Any]]:
    """An input's new events in order of arrival. A link that holds a value gives it at every step."""
    events = []
    for wire in wires:
        for arrival, value in links[wire.name].receive(time) if wire.name in links else [(time, held[wire.name])]:
            whole = np.full(port.shape or np.shape(value), np.nan)
            whole[... if wire.place is None else wire.place] = value
            events.append((arrival / 1e9, whole[()]))
    return sorted(events, key=lambda event: event[0])
