"""What the engines share: all but the order of the steps within an instant, and the carrying of plain links."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from cosim.component import random_stream
from cosim.engine.simulator import ComponentSimulator, Observer, Talks
from cosim.engine.start import start
from cosim.engine.transport import Channel
from cosim.engine.values import filled
from cosim.scenario.system import System
from cosim.scenario.types import describe_exception
from cosim.units import nanoseconds


@dataclass(frozen=True)
class Ending:
    """A call of `end_run`. Of several, the earliest counts, and then that of the scenario's first component."""

    at_ns: int
    rank: int
    by: str
    reason: str


class Engine:
    """No component steps at an instant before all steps of earlier instants are done. So a run can end at any."""

    def __init__(self, system: System, observer: Observer) -> None:
        self.system, self._observer = system, observer
        self.now_ns, self.end_ns = 0, nanoseconds(system.scenario.duration_s)
        self.ending: Ending | None = None
        self.simulators = {name: ComponentSimulator(system, name, observer) for name in system.components}
        self._patient = [simulator for simulator in self.simulators.values() if simulator.waits_for_means]
        self.channels: dict[str, Channel] = {}
        self.talks = [
            Talks(negotiation, [self.simulators[name] for name in negotiation.members])
            for negotiation in system.negotiations
        ]
        for talks in self.talks:
            for member in talks.members:
                member.talks = talks
        self.first: dict[str, Any] = {}
        """What each link carries before any step."""
        self.metrics: dict[str, dict[str, Any]] = {}
        self.tables: dict[str, Any] = {}

    @property
    def time_s(self) -> float:
        """The time that every component has reached."""
        return min(self.now_ns, self.end_ns) / 1e9

    @property
    def done(self) -> bool:
        return self.now_ns >= self.end_ns

    @property
    def last_active(self) -> str:
        return max(self.simulators.values(), key=lambda simulator: simulator.last_called).name

    @property
    def spent_s(self) -> dict[str, float]:
        return {name: simulator.spent_s for name, simulator in self.simulators.items()}

    def run(
        self, after_opening: Callable[[], None] = lambda: None, before_closing: Callable[[], None] = lambda: None
    ) -> None:
        """Run to the end, or raise. The calling thread must have no running event loop."""
        with self.opened():
            after_opening()
            self._observer.reached(self.time_s)
            self.schedule()
            self.collect()
            before_closing()

    def schedule(self) -> None:
        """Take every step, and call `next_instant` after the last of each instant."""
        raise NotImplementedError

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Open the components and the links, and close the components however the block ends."""
        self.system.messages.end_run = self._end_run
        with ExitStack() as opened:
            for simulator in self.simulators.values():
                opened.callback(self._close, simulator)
                simulator.guarded(simulator.open)
            self.first = start(self.system, self.simulators)
            self._open_links()
            yield

    def next_instant(self) -> None:
        next_ns = min([simulator.reached_ns for simulator in self.simulators.values()])
        # A step may end the run, and the others that wait are then due as well: hence the second round.
        for simulator in self._patient * 2:
            if simulator.waiting and (next_ns >= simulator.reached_ns or next_ns >= self.end_ns):
                simulator.take_waiting_step(min(simulator.reached_ns, self.end_ns))
        self.now_ns = next_ns
        self._observer.reached(self.time_s)

    def collect(self) -> None:
        """The components' metrics and tables, and those of the links."""
        self.tables = {}
        for name, simulator in self.simulators.items():
            planned = simulator.component.context
            if self.ending:
                simulator.component.context = replace(planned, duration_s=self.time_s)
            self.metrics[name] = simulator.guarded(lambda component: dict(component.metrics()), simulator.component)
            tables = simulator.guarded(lambda component: dict(component.tables()), simulator.component)
            self.tables |= {f"{name}.{key}": table for key, table in tables.items()}
            simulator.component.context = planned
        own: dict[str, Any] = {}
        for name, channel in self.channels.items():
            channel.receive(self.end_ns)
            for fate in ("sent", "lost", "late"):
                own[f"messages_{fate}"] = own.get(f"messages_{fate}", 0) + getattr(channel, fate)
                own[f"links.{name}.messages_{fate}"] = getattr(channel, fate)
        if self.talks:
            own["negotiation_rounds"] = max(talks.most_rounds for talks in self.talks)
            own["negotiations_unsettled"] = sum(talks.failures for talks in self.talks)
        self.metrics["links"] = own

    def _end_run(self, name: str, reason: str) -> None:
        if self.done:
            return self.system.messages.add(name, "warning", f"it asked to end the run after its last step: {reason}")
        ender = self.simulators[name]
        steps_ns = [one.step_ns for one in ([ender] if ender.component.plant else self.simulators.values())]
        at_ns = min((self.now_ns // step_ns + 1) * step_ns for step_ns in steps_ns)
        at_ns = min(at_ns, nanoseconds(self.system.scenario.duration_s))
        ending = Ending(at_ns, list(self.simulators).index(name), name, reason)
        if not self.ending or (ending.at_ns, ending.rank) < (self.ending.at_ns, self.ending.rank):
            self.ending, self.end_ns = ending, at_ns

    def _close(self, simulator: ComponentSimulator) -> None:
        try:
            simulator.component.close()
        except Exception as error:  # must not hide the fault that ended the run
            self.system.messages.add(simulator.name, "warning", f"it did not close: {describe_exception(error)}")

    def _open_links(self) -> None:
        """Complete `first`, and start the channels and the meters."""
        for wire in self.system.wires:
            self.first.setdefault(wire.name, filled(wire.shape, wire.initial or 0.0))
            if wire.settings.uses_network:
                initial = self.first[wire.name]
                if wire.settings.initial is not None:
                    initial = filled(getattr(initial, "shape", ()), wire.initial or 0.0)
                rng = random_stream(self.system.scenario.seed, f"links.{wire.name}")
                channel = self.channels[wire.name] = Channel(wire.settings, rng, initial, wire.fallback)
                self.simulators[wire.source.component].channels_out[wire.name] = channel
                self.simulators[wire.target.component].channels_in[wire.name] = channel
            elif wire.averaged:
                meter = self.simulators[wire.target.component].meters_in[wire.name]
                self.simulators[wire.source.component].meters_out[wire.name] = meter
        for simulator in self.simulators.values():
            if simulator.component.plant:
                simulator.publish_first()
