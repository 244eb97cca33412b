"""A scenario that the caller steps, standing in for some of its components."""

from __future__ import annotations

import copy
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Self

from cosim.component import Output
from cosim.engine.direct import DirectEngine
from cosim.engine.pacing import Pacer
from cosim.engine.state import EngineState, restore_engine, save_engine
from cosim.errors import CosimError, InputError, RunError, suggest
from cosim.external.process import move_to_processes
from cosim.progress import Progress
from cosim.results.memory import MemoryStore
from cosim.running.recording import Recording
from cosim.running.run import Run
from cosim.scenario.load import Scenario, Source, load_scenario
from cosim.scenario.stand_in import StandIn
from cosim.scenario.system import Create, System, build_system
from cosim.scenario.types import describe_exception
from cosim.scenario.wires import ports_of


@dataclass(frozen=True)
class Snapshot:
    """A moment of one `Simulation`, which can be restored any number of times and in any order."""

    time_s: float
    _owner: object = field(repr=False)
    _engine: EngineState = field(repr=False)
    _results: Any = field(repr=False)


class Simulation:
    """A scenario on the direct engine, paused before each step of the components named in `control`.

    With none named, it pauses before each instant. `initial` gives the outputs at time 0 of a plant that the caller
    stands in for, by "component.port"; by default they are the plant's own. Nothing is written.
    """

    def __init__(
        self,
        scenario: Source,
        *,
        control: str | Sequence[str] = (),
        set: Mapping[str, Any] | None = None,
        initial: Mapping[str, Any] | None = None,
        pace: float | None = None,
    ) -> None:
        pacer = None if pace is None else Pacer(pace)
        system = stand_in_system(load_scenario(scenario, set), control, initial or {})
        system.messages.listen(cache(Progress("", 1, shown=False).tell))  # a rewound run repeats no message
        self._start(system, system.scenario.resolved(), pacer)

    @classmethod
    def _of(cls, system: System, resolved: Mapping[str, Any]) -> Self:
        simulation = cls.__new__(cls)
        simulation._start(system, resolved, None)
        return simulation

    def _start(self, system: System, resolved: Mapping[str, Any], pacer: Pacer | None) -> None:
        self._store = MemoryStore()
        self._store.write_scenario(resolved)
        self._recording = recording = Recording(move_to_processes(system), self._store, "direct", pacer)
        assert isinstance(recording.engine, DirectEngine)
        self._engine = engine = recording.engine
        self._stand_ins = {one for one in engine.simulators.values() if isinstance(one.component, StandIn)}
        for simulator in self._stand_ins:
            recording.summary["components"][simulator.name] |= {"type": "the caller", "stand_in": True}
            simulator.outputs.required = [wire.source.port for wire in simulator.outgoing]
            message = "the caller's own loop stood in for it, which running this scenario again will not repeat"
            system.messages.add(simulator.name, "notice", message)
        self._first_summary = dict(recording.summary)
        self._collected = False
        self._result: Run | None = None
        self._stopped: tuple[str, str] | None = None
        self._inputs: dict[str, Any] | None = None
        opened = ExitStack()
        self._close = weakref.finalize(self, opened.close)
        try:
            with self._running():
                opened.enter_context(engine.opened())
                if self._stand_ins:
                    engine.run_until_turn_of(self._stand_ins)
        except BaseException:
            self._close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the components. The result of a run that is done stays at hand."""
        try:
            if self._close.alive and self.done:
                with suppress(RunError):  # the result says so
                    self._collect()
        finally:
            self._close()

    @property
    def time_s(self) -> float:
        return self._engine.time_s

    @property
    def done(self) -> bool:
        """Whether the run has reached its end, was ended early, or has failed."""
        return self._engine.done or self._stopped is not None

    @property
    def ended_early(self) -> str | None:
        """Once the run is done, the reason for which a component ended it, if one did."""
        return self._engine.ending.reason if self._engine.ending and self._engine.done else None

    @property
    def turn(self) -> str | None:
        """The component whose step the caller takes next."""
        return self._engine.turns[-1].name if self._stand_ins and not self.done else None

    @property
    def inputs(self) -> dict[str, Any]:
        """That component's inputs now, with all that its optional links offer. At the end, the last ones."""
        if self._inputs is None:
            engine = self._engine
            if not self._stand_ins:
                return {}
            if self.done:
                simulator = max(self._stand_ins, key=lambda one: one.last_called)
                due = [one for one in engine.simulators.values() if one.plant and one.reached_ns <= engine.end_ns]
                delivered = engine.delivered | {name: value for one in due for name, value in one.sent.items()}
            else:
                simulator, delivered = engine.turns[-1], engine.delivered
            self._inputs = simulator.inputs(simulator.arrived(min(engine.now_ns, engine.end_ns), delivered))
        return self._inputs

    @property
    def constants(self) -> dict[str, Any]:
        """What that component's constant links gave, such as its plant's model."""
        return copy.deepcopy(self._engine.system.constants[self.turn]) if self.turn else {}

    def read(self, signal: str) -> Any:
        """Any output, as "component.port", at the present time. None before the component's first step."""
        name, _, port = signal.partition(".")
        simulator = self._engine.simulators.get(name)
        if not simulator or not isinstance(simulator.component.ports.get(port), Output):
            components = self._engine.system.components
            known = [f"{name}.{port}" for name in components for port in ports_of(components[name], Output)]
            raise InputError(f'no output "{signal}".{suggest(signal, known)}')
        lies_ahead = simulator.plant and simulator.reached_ns > min(self._engine.now_ns, self._engine.end_ns)
        return (simulator.before_step[0] if lies_ahead else simulator.outputs.values).get(port)

    def step(self, outputs: Mapping[str, Any] | None = None) -> None:
        """Give the outputs of the step whose `turn` it is, and run on to the caller's next.

        Bad outputs raise `InputError` and change nothing. A component that fails raises `RunError`.
        """
        self._require_open()
        if self.done:
            raise InputError(f"the run is over at t = {self.time_s:.12g} s. Restore a snapshot, or start another.")
        engine, now_ns = self._engine, self._engine.now_ns
        if self._stand_ins:
            simulator = engine.turns[-1]
            assert isinstance(simulator.component, StandIn)
            simulator.component.given = outputs = {} if outputs is None else outputs
            try:
                simulator.outputs.copy().update(outputs)
            except CosimError as error:
                raise InputError(f"your step for {simulator.name} at t = {self.time_s:.12g} s: {error}") from None
        elif outputs:
            raise InputError("these outputs are no component's. Name the one that you stand in for, with control=.")
        self._inputs = None
        with self._running():
            if self._recording.pacer:
                self._recording.pacer.start_at(self.time_s)
            engine.take_turn()
            if self._stand_ins:
                engine.run_until_turn_of(self._stand_ins)
            while not self._stand_ins and engine.now_ns == now_ns:
                engine.take_turn()

    def snapshot(self) -> Snapshot:
        """Everything but the caller's own state. Raises `CosimError`, naming a component that cannot be rewound."""
        self._require_open()
        if self._stopped:
            raise InputError(f"a run that has stopped in mid-step has no snapshot: {self._stopped[1]}")
        results = self._store.copy(), self._recording.signals.state()
        return Snapshot(self.time_s, self._close, save_engine(self._engine), results)

    def restore(self, snapshot: Snapshot) -> None:
        self._require_open()
        if not isinstance(snapshot, Snapshot) or snapshot._owner is not self._close:
            raise InputError("restore takes a snapshot of the same simulation")
        self._result = self._inputs = None
        self._collected = False
        with self._running():
            restore_engine(self._engine, snapshot._engine)
            vars(self._store).update(vars(snapshot._results[0].copy()))
            self._recording.signals.restore(snapshot._results[1])
        self._recording.summary, self._stopped = dict(self._first_summary), None
        if self._recording.pacer:
            self._recording.pacer.stop()

    def result(self) -> Run:
        """The run in memory. Until it is done, its status is "running", and it has signals but no metrics."""
        if not self.done:
            return self._finish("running")
        if not self._result:
            self._collect()
            if not self._stopped:
                with self._running():
                    self._recording.measure()
            self._result = self._finish(*self._stopped or ("complete",))
        return self._result

    def _collect(self) -> None:
        if not (self._collected or self._stopped):
            self._list_signals()
            with self._running():
                self._engine.collect()
                self._recording.store_results()
            self._collected = True

    def _finish(self, status: str, error: str | None = None) -> Run:
        self._list_signals()
        return self._recording.finish(status, error)

    def _list_signals(self) -> None:
        """The caller may leave out an output that no link takes, which is then no signal."""
        signals = self._first_summary["signals"]
        self._recording.summary["signals"] = {
            name: facts
            for name, facts in signals.items()
            if self._recording.signals.rows[name] or self._recording.signals.written[name].pieces
        }

    def _require_open(self) -> None:
        if not self._close.alive:
            raise InputError("this simulation is closed")

    @contextmanager
    def _running(self) -> Iterator[None]:
        """What stops the engine in mid-step ends the run, until a snapshot is restored."""
        try:
            yield
        except KeyboardInterrupt:
            self._stopped = "interrupted", f"interrupted at t = {self.time_s:.12g} s in {self._engine.last_active}"
            raise
        except Exception as error:
            self._stopped = "failed", describe_exception(error)
            failure = RunError(self._stopped[1])
            failure.run = self._result = self._finish(*self._stopped)
            raise failure from error


def stand_in_system(
    scenario: Scenario, control: str | Sequence[str], initial: Mapping[str, Any], create: Create | None = None
) -> System:
    names = [control] if isinstance(control, str) else list(control or ())
    for name in names:
        scenario.require(name, "control: ")
    system = build_system(scenario, names, create)
    plants: dict[str, Any] = {name: system.components[name] for name in names if system.components[name].plant}
    known = [f"{name}.{port}" for name, plant in plants.items() for port in ports_of(plant, Output)]
    for key, value in initial.items():
        if key not in known:
            raise InputError(f'initial: "{key}" is no output of a plant that you stand in for.{suggest(key, known)}')
        name, _, port = key.partition(".")
        plants[name].initial[port] = value
    return system
