"""A wired system on mosaik's scheduler."""

from __future__ import annotations

import asyncio
import itertools
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from typing import Any

from mosaik.async_scenario import AsyncWorld
from mosaik.starters import PythonStarter

from cosim.component import random_stream
from cosim.engine.simulator import NEXT_TURN, TURN, ComponentSimulator, Observer, Talks
from cosim.engine.start import start
from cosim.engine.transport import Channel
from cosim.engine.values import filled
from cosim.errors import RunError
from cosim.scenario.system import System
from cosim.scenario.types import describe_exception
from cosim.units import nanoseconds


class Simulation:
    def __init__(self, system: System, observer: Observer) -> None:
        self._system = system
        self._end_ns = nanoseconds(system.scenario.duration_s)
        self._simulators = {name: ComponentSimulator(system, name, observer) for name in system.components}
        self._channels: dict[str, Channel] = {}
        self._talks = [
            Talks(negotiation, [self._simulators[name] for name in negotiation.members])
            for negotiation in system.negotiations
        ]
        for talks in self._talks:
            for member in talks.members:
                member.talks = talks
        self.metrics: dict[str, dict[str, Any]] = {}
        self.tables: dict[str, Any] = {}

    @property
    def time_s(self) -> float:
        """The time that every component has reached."""
        return min(self._end_ns, *(simulator.reached_ns for simulator in self._simulators.values())) / 1e9

    @property
    def last_active(self) -> str:
        return max(self._simulators.values(), key=lambda simulator: simulator.last_called).name

    @property
    def spent_s(self) -> dict[str, float]:
        return {name: simulator.spent_s for name, simulator in self._simulators.items()}

    def run(self, before_closing: Callable[[], None] = lambda: None) -> None:
        """Run to the end, or raise. The calling thread must have no running event loop."""
        with ExitStack() as opened:
            for simulator in self._simulators.values():
                opened.callback(self._close, simulator)
                simulator.guarded(simulator.open)
            first = start(self._system, self._simulators)
            self._open_links(first)
            _run_to_completion(self._schedule(first))
            # mosaik returns normally after some faults.
            if any(simulator.reached_ns < self._end_ns for simulator in self._simulators.values()):
                raise RunError(f"the clock stopped at t = {self.time_s:.12g} s, before the end")
            self._collect()
            before_closing()

    def _close(self, simulator: ComponentSimulator) -> None:
        try:
            simulator.component.close()
        except Exception as error:  # must not hide the fault that ended the run
            self._system.messages.add(simulator.name, "warning", f"did not close: {describe_exception(error)}")

    def _open_links(self, first: dict[str, Any]) -> None:
        """Complete `first` with what each link carries before any step, and start the channels."""
        for wire in self._system.wires:
            first.setdefault(wire.name, filled(wire.shape, wire.initial or 0.0))
            if wire.settings.uses_network:
                initial = first[wire.name]
                if wire.settings.initial is not None:
                    initial = filled(getattr(initial, "shape", ()), wire.initial or 0.0)
                rng = random_stream(self._system.scenario.seed, f"links.{wire.name}")
                channel = self._channels[wire.name] = Channel(wire.settings, rng, initial, wire.fallback)
                for end in (wire.source, wire.target):
                    self._simulators[end.component].channels[wire.name] = channel
        for simulator in self._simulators.values():
            if simulator.component.plant:
                simulator.publish(0)

    async def _schedule(self, first: dict[str, Any]) -> None:
        tick_ns = self._system.tick_ns
        async with AsyncWorld(
            time_resolution=tick_ns / 1e9,
            cache=False,  # the cache loses values that are shifted by more than the receiver's step
            max_loop_iterations=1 + max((talks.negotiation.max_rounds for talks in self._talks), default=0),
            configure_logging=False,
            skip_greetings=True,
        ) as world:
            await self._populate(world, first)
            await world.run(until=self._end_ns // tick_ns, print_progress=False)

    async def _populate(self, world: AsyncWorld, first: dict[str, Any]) -> None:
        system, tick_ns = self._system, self._system.tick_ns
        entities = {}
        alone = [simulator for simulator in self._simulators.values() if not simulator.talks]
        for members in [alone, *(talks.members for talks in self._talks)]:
            with nullcontext() if members is alone else world.group():
                for simulator in members:
                    starter = PythonStarter(lambda simulator=simulator: simulator)  # type: ignore[arg-type]
                    factory = await world.start(starter, sim_id=simulator.name)
                    entities[simulator.name] = await factory.Component()
        for wire in system.wires:
            source = self._simulators[wire.source.component]
            shift_ns = wire.settings.least_delay_ns + (source.step_ns if source.component.plant else 0)
            weak = system.goes_backward(wire)
            world.connect(
                entities[source.name],
                entities[wire.target.component],
                (wire.name, f"in:{wire.name}"),
                time_shifted=-(-shift_ns // tick_ns),
                weak=weak,
                initial_data={wire.name: first[wire.name]} if shift_ns or weak else {},
            )
        for talks in self._talks:
            names = talks.negotiation.members
            for speaker, listener in itertools.pairwise([*names, names[0]]):
                world.connect(entities[speaker], entities[listener], (NEXT_TURN, TURN), weak=listener == names[0])

    def _collect(self) -> None:
        for name, simulator in self._simulators.items():
            self.metrics[name] = simulator.guarded(lambda component: dict(component.metrics()), simulator.component)
            tables = simulator.guarded(lambda component: dict(component.tables()), simulator.component)
            self.tables |= {f"{name}.{key}": table for key, table in tables.items()}
        own: dict[str, Any] = {}
        for name, channel in self._channels.items():
            channel.receive(self._end_ns)
            for fate in ("sent", "lost", "late"):
                own[f"messages_{fate}"] = own.get(f"messages_{fate}", 0) + getattr(channel, fate)
                own[f"links.{name}.messages_{fate}"] = getattr(channel, fate)
        if self._talks:
            own["negotiation_rounds"] = max(talks.most_rounds for talks in self._talks)
            own["negotiations_unsettled"] = sum(talks.failures for talks in self._talks)
        self.metrics["links"] = own


def _run_to_completion(coroutine: Any) -> None:
    """Like `asyncio.run`, but Ctrl-C reaches a component in the middle of a long step."""
    loop = asyncio.new_event_loop()
    loop.set_exception_handler(lambda loop, context: None)  # the first fault is raised; its echoes are noise
    try:
        loop.run_until_complete(coroutine)
    finally:
        while pending := asyncio.all_tasks(loop):
            for task in pending:
                task.cancel()
            loop.run_until_complete(asyncio.wait(pending))
        loop.close()
