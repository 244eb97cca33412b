"""A wired system on mosaik's scheduler, with one mosaik simulator for each component or group of like ones."""

from __future__ import annotations

import asyncio
import itertools
from collections import defaultdict
from collections.abc import Generator
from contextlib import nullcontext, suppress
from typing import Any

import mosaik_api_v3
from mosaik.async_scenario import AsyncWorld
from mosaik.starters import PythonStarter

from cosim.engine.core import Engine
from cosim.engine.simulator import ComponentSimulator, key_of
from cosim.errors import RunError
from cosim.scenario.loops import step_ranks

ENTITY = "component"
_MOST_APART = 16  # mosaik visits every simulator after each step of any, so its time grows with their square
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
        entities: dict[str, Any] = {}
        alone = self._step_together([simulator for simulator in self.simulators.values() if not _talks(simulator)])
        in_turns = [talks for talks in self.talks if _talks(talks.members[0])]
        for groups in [alone, *([[member] for member in talks.members] for talks in in_turns)]:
            # mosaik takes groups of one name for one group, whose members hear each other in mid-negotiation.
            with nullcontext() if groups is alone else world.group(groups[0][0].name):
                for group in groups:
                    factory = await world.start(PythonStarter(_Adapter, args=(self, group)), sim_id=group[0].name)
                    entities |= dict.fromkeys((simulator.name for simulator in group), await factory.Component())
        for wire in system.wires:
            source = self.simulators[wire.source.component]
            at_once = wire.settings.negotiate and _talks(source)
            shift_ns = wire.settings.least_delay_ns + (source.step_ns if source.plant and not at_once else 0)
            weak = at_once and system.goes_backward(wire)
            world.connect(
                entities[source.name],
                entities[wire.target.component],
                (wire.name, f"in:{wire.name}"),
                time_shifted=-(-shift_ns // tick_ns),
                weak=weak,
                initial_data={wire.name: self.first[wire.name]} if shift_ns or weak else {},
            )
        for talks in in_turns:
            names = talks.negotiation.members
            for speaker, listener in itertools.pairwise([*names, names[0]]):
                world.connect(entities[speaker], entities[listener], (NEXT_TURN, TURN), weak=listener == names[0])

    def _step_together(self, simulators: list[ComponentSimulator]) -> list[list[ComponentSimulator]]:
        """In a large scenario, those with one step that none of the others must wait for share a mosaik simulator."""
        if len(simulators) <= _MOST_APART:
            return [[simulator] for simulator in simulators]
        rank = step_ranks(self.system.components, self.system.wires, self.system.negotiations)
        groups = defaultdict(list)
        for one in simulators:
            groups[one.step_ns, rank[one.name], one.waits_for_means].append(one)
        return list(groups.values())


class _Adapter(mosaik_api_v3.Simulator):
    def __init__(self, engine: MosaikEngine, group: list[ComponentSimulator]) -> None:
        super().__init__({"type": "hybrid" if _talks(group[0]) else "time-based", "models": {}})
        self._engine, self._group, self._tick_ns = engine, group, engine.system.tick_ns
        self._plain = [
            (key_of(w), f"in:{w.name}") for one in group for w in one.incoming if not w.settings.uses_network
        ]
        self._passes_turn = False

    def init(self, sid: str, time_resolution: float = 1.0, **sim_params: Any) -> Any:
        attributes = [f"in:{wire.name}" for simulator in self._group for wire in simulator.incoming]
        attributes += [wire.name for simulator in self._group for wire in simulator.outgoing]
        model: Any = {"public": True, "params": [], "attrs": attributes}
        if _talks(self._group[0]):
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
        for simulator in self._group:
            self._passes_turn = simulator.step(now_ns, delivered)
        engine.stepped()
        while simulator.waiting:  # the engine takes that step when it ends, and mosaik then gets its outputs
            yield engine.instant_over.wait()
        return time + simulator.step_ns // self._tick_ns

    def get_data(self, outputs: Any) -> Any:
        sent = {name: value for simulator in self._group for name, value in simulator.sent.items()}
        return {ENTITY: sent | {NEXT_TURN: True} if self._passes_turn else sent}


def _talks(simulator: ComponentSimulator) -> bool:
    """Whether mosaik passes the turns of its negotiation. Plants that wait for means take theirs between instants."""
    return bool(simulator.talks) and not simulator.waits_for_means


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
