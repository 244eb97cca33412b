"""A wired system on mosaik's scheduler, with one mosaik simulator for each component."""

from __future__ import annotations

import asyncio
import itertools
from collections.abc import Generator
from contextlib import nullcontext, suppress
from typing import Any

import mosaik_api_v3
from mosaik.async_scenario import AsyncWorld
from mosaik.starters import PythonStarter

from cosim.engine.core import Engine
from cosim.engine.simulator import ComponentSimulator, key_of
from cosim.errors import RunError

ENTITY = "component"
TURN, NEXT_TURN = ":turn", ":next"  # no link can have these names


class _EndedEarly(Exception):
    """The way out of mosaik's run."""


class MosaikEngine(Engine):
    instant_over: asyncio.Event

    def schedule(self) -> None:
        self.instant_over = asyncio.Event()
        with suppress(_EndedEarly):
            _run_to_completion(self._schedule())
        if not self.done:  # mosaik returns normally after some faults
            raise RunError(f"the clock stopped at t = {self.time_s:.12g} s, before the end")

    def stepped(self) -> None:
        if all(simulator.reached_ns > self.now_ns for simulator in self.simulators.values()):
            self.next_instant()
            if self.done and self.ending:
                raise _EndedEarly
            self.instant_over.set()
            self.instant_over.clear()

    async def _schedule(self) -> None:
        tick_ns = self.system.tick_ns
        async with AsyncWorld(
            time_resolution=tick_ns / 1e9,
            cache=False,  # the cache loses values that are shifted by more than the receiver's step
            max_loop_iterations=1 + max((talks.negotiation.max_rounds for talks in self.talks), default=0),
            configure_logging=False,
            skip_greetings=True,
        ) as world:
            await self._populate(world)
            # Waiting for the instant holds a sender back, as lazy stepping would, and costs less.
            await world.run(until=self.end_ns // tick_ns, print_progress=False, lazy_stepping=False)

    async def _populate(self, world: AsyncWorld) -> None:
        system, tick_ns = self.system, self.system.tick_ns
        entities = {}
        alone = [simulator for simulator in self.simulators.values() if not simulator.talks]
        for members in [alone, *(talks.members for talks in self.talks)]:
            # mosaik takes groups of one name for one group, whose members hear each other in mid-negotiation.
            with nullcontext() if members is alone else world.group(members[0].name):
                for simulator in members:
                    factory = await world.start(PythonStarter(_Adapter, args=(self, simulator)), sim_id=simulator.name)
                    entities[simulator.name] = await factory.Component()
        for wire in system.wires:
            source = self.simulators[wire.source.component]
            shift_ns = wire.settings.least_delay_ns + (source.step_ns if source.plant else 0)
            weak = system.goes_backward(wire)
            world.connect(
                entities[source.name],
                entities[wire.target.component],
                (wire.name, f"in:{wire.name}"),
                time_shifted=-(-shift_ns // tick_ns),
                weak=weak,
                initial_data={wire.name: self.first[wire.name]} if shift_ns or weak else {},
            )
        for talks in self.talks:
            names = talks.negotiation.members
            for speaker, listener in itertools.pairwise([*names, names[0]]):
                world.connect(entities[speaker], entities[listener], (NEXT_TURN, TURN), weak=listener == names[0])


class _Adapter(mosaik_api_v3.Simulator):
    def __init__(self, engine: MosaikEngine, simulator: ComponentSimulator) -> None:
        super().__init__({"type": "hybrid" if simulator.talks else "time-based", "models": {}})
        self._engine, self._simulator, self._tick_ns = engine, simulator, engine.system.tick_ns
        self._plain = [(key_of(w), f"in:{w.name}") for w in simulator.incoming if not w.settings.uses_network]
        self._passes_turn = False

    def init(self, sid: str, time_resolution: float = 1.0, **sim_params: Any) -> Any:
        simulator = self._simulator
        attributes = [f"in:{wire.name}" for wire in simulator.incoming] + [wire.name for wire in simulator.outgoing]
        model: Any = {"public": True, "params": [], "attrs": attributes}
        if simulator.talks:
            model |= {"attrs": [*attributes, TURN, NEXT_TURN], "trigger": [TURN], "non-persistent": [NEXT_TURN]}
        self.meta["models"] = {"Component": model}
        return self.meta

    def create(self, num: int, model: str, **model_params: Any) -> Any:
        return [{"eid": ENTITY, "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> Generator[Any, Any, int]:  # type: ignore[override]
        engine, now_ns = self._engine, time * self._tick_ns
        while engine.now_ns < now_ns or engine.done:
            yield engine.instant_over.wait()  # mosaik awaits what a step yields
        delivered = {}
        for key, attribute in self._plain:
            (delivered[key],) = inputs[ENTITY][attribute].values()
        self._passes_turn = self._simulator.step(now_ns, delivered)
        engine.stepped()
        while self._simulator.waiting:  # the engine takes that step when it ends, and mosaik then gets its outputs
            yield engine.instant_over.wait()
        return time + self._simulator.step_ns // self._tick_ns

    def get_data(self, outputs: Any) -> Any:
        return {ENTITY: self._simulator.sent | {NEXT_TURN: True} if self._passes_turn else self._simulator.sent}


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
