"""One component as one mosaik simulator.

A plant steps at t with the inputs that have arrived by t, and its outputs belong to its next step. So its
links are shifted by that step, which closes every loop through it without adding delay.
"""

from __future__ import annotations

import time as wall
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import mosaik_api_v3

from cosim.component import Input, Output, PassesEvents, StartsFromInputs
from cosim.engine.events import EventLink, gather_events
from cosim.engine.transport import Channel
from cosim.engine.values import HeldOutputs, carry, filled, gather
from cosim.errors import RunError
from cosim.scenario.loops import AGREED, Negotiation
from cosim.scenario.system import System
from cosim.scenario.types import describe_exception
from cosim.scenario.wires import ports_of
from cosim.units import nanoseconds

ENTITY = "component"
TURN, NEXT_TURN = ":turn", ":next"  # no link can have these names

Result = TypeVar("Result")


class Observer(Protocol):
    def record(self, component: str, port: str, time_s: float, value: Any) -> None: ...

    def stepped(self) -> None:
        """Called after every step. Raising KeyboardInterrupt here stops the run."""


@dataclass
class Talks:
    """The state of a negotiation, which its members share."""

    negotiation: Negotiation
    members: list[ComponentSimulator]
    round: int = 0
    most_rounds: int = 0
    failures: int = 0


class ComponentSimulator(mosaik_api_v3.Simulator):
    def __init__(self, system: System, name: str, observer: Observer) -> None:
        self.name, self.component = name, system.components[name]
        self.incoming = [wire for wire in system.wires if wire.target.component == name]
        self.outgoing = [wire for wire in system.wires if wire.source.component == name]
        self.channels: dict[str, Channel] = {}
        self.events_in: dict[str, EventLink] = {}
        self.events_out: dict[str, EventLink] = {}
        self.waits_for_inputs = self.component.plant and isinstance(self.component, StartsFromInputs)
        self._stepped_early = False
        self.talks: Talks | None = None
        self.outputs = HeldOutputs(ports_of(self.component, Output))
        self.step_ns = nanoseconds(system.scenario.components[name].step_s)
        self.now_ns = self.reached_ns = 0
        self.spent_s = self.last_called = 0.0
        self._tick_ns, self._end_ns = system.tick_ns, nanoseconds(system.scenario.duration_s)
        self._observer, self._recorded, self._messages = observer, system.recorded[name], system.messages
        self.sent: dict[str, Any] = {}
        self._defaults: dict[str, Any] = {}
        self._feeds = []
        for port_name, port in ports_of(self.component, Input).items():
            if wires := [wire for wire in self.incoming if wire.target.port == port_name]:
                self._feeds.append((port_name, port, wires))
            else:
                self._defaults[port_name] = filled(port.shape, port.default)
        super().__init__({"type": "time-based", "models": {}})

    def guarded(self, action: Callable[..., Result], *arguments: Any) -> Result:
        """Time a call into the component, and name the component and the time if it fails."""
        self.last_called = wall.perf_counter()
        try:
            return action(*arguments)
        except (Exception, SystemExit) as error:
            raise RunError(
                f"{self.name} failed at t = {self.now_ns / 1e9:.12g} s: {describe_exception(error)}"
            ) from error
        finally:
            self.spent_s += wall.perf_counter() - self.last_called

    def open(self) -> None:
        self.component.open()
        if self.component.plant and not self.waits_for_inputs:
            self._take(self.component.initial_outputs())

    def start_from(self, known: dict[str, Any]) -> None:
        """Take a plant's first outputs, given what is known of its links at time 0."""
        assert isinstance(self.component, StartsFromInputs)
        inputs = dict(self._defaults)
        for name, port, wires in self._feeds:
            if all(wire.name in known for wire in wires):
                inputs[name] = gather(port, wires, known)
        self.component.take_first_inputs(inputs)
        self._take(self.component.initial_outputs())

    def step_early(self) -> None:
        """Take the first step of a component that no link feeds, before the clock asks for it."""
        if not self._stepped_early:
            self._advance({})
            self._stepped_early = True

    def publish(self, time_ns: int) -> None:
        """Record the outputs, which hold from `time_ns`, and post them on links that have a channel."""
        if time_ns <= self._end_ns:
            for port, every in self._recorded.items():
                if time_ns // self.step_ns % every == 0:
                    self._observer.record(self.name, port, time_ns / 1e9, self.outputs.values[port])
        if self.channels and time_ns < self._end_ns:
            for wire in self.outgoing:
                if wire.name in self.channels:
                    arrival_ns = self.channels[wire.name].send(time_ns, self.sent[wire.name])
                    if wire.name in self.events_out:
                        self.events_out[wire.name].send(arrival_ns)

    def init(self, sid: str, time_resolution: float = 1.0, **sim_params: Any) -> Any:
        attributes = [f"in:{wire.name}" for wire in self.incoming] + [wire.name for wire in self.outgoing]
        model: Any = {"public": True, "params": [], "attrs": attributes}
        if self.talks:
            self.meta["type"] = "hybrid"
            model |= {"attrs": [*attributes, TURN, NEXT_TURN], "trigger": [TURN], "non-persistent": [NEXT_TURN]}
        self.meta["models"] = {"Component": model}
        return self.meta

    def create(self, num: int, model: str, **model_params: Any) -> Any:
        return [{"eid": ENTITY, "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        self.now_ns = time * self._tick_ns
        self.guarded(self._advance, inputs.get(ENTITY, {}))
        self.reached_ns = self.now_ns + self.step_ns
        if self.talks:
            self._end_turn(self.talks)
        else:
            self.publish(self.reached_ns if self.component.plant else self.now_ns)
        self._observer.stepped()
        return self.reached_ns // self._tick_ns

    def get_data(self, outputs: Any) -> Any:
        return {ENTITY: self.sent}

    def _advance(self, delivered: dict[str, dict[str, Any]]) -> None:
        if self._stepped_early:
            self._stepped_early = False
            return
        arrived = {}
        for wire in self.incoming:
            if wire.name in self.channels:
                arrived[wire.name] = self.channels[wire.name].receive(self.now_ns)
            else:
                (arrived[wire.name],) = delivered[f"in:{wire.name}"].values()
        inputs = dict(self._defaults)
        for name, port, wires in self._feeds:
            inputs[name] = gather(port, wires, arrived)
        if self.events_in:
            self._receive_events(arrived)
        self._take(self.component.step(self.now_ns / 1e9, inputs))
        if self.events_out:
            self._send_events()

    def _receive_events(self, held: dict[str, Any]) -> None:
        assert isinstance(self.component, PassesEvents)
        arrived = {
            name: gather_events(port, wires, self.events_in, held, self.now_ns)
            for name, port, wires in self._feeds
            if any(wire.name in self.events_in for wire in wires)
        }
        self.component.take_events(arrived)

    def _send_events(self) -> None:
        assert isinstance(self.component, PassesEvents)
        events, time_ns = self.component.give_events(), self.now_ns + self.step_ns * self.component.plant
        for link in self.events_out.values():
            link.add(events)
            if not link.wire.settings.uses_network:  # the others go when their channel's message does
                link.send(time_ns + link.wire.settings.least_delay_ns)

    def _take(self, outputs: Any) -> None:
        self.outputs.update(outputs)
        self.sent = {wire.name: carry(wire, self.outputs.values[wire.source.port]) for wire in self.outgoing}

    def _end_turn(self, talks: Talks) -> None:
        """Pass the turn on. The last member ends the round, and the talks if anyone has agreed."""
        if self is talks.members[-1]:
            talks.round += 1
            # In the first round some inputs are left over from the last instant, so agreeing means nothing.
            agreed = talks.round > 1 and any(member.outputs.values.get(AGREED) for member in talks.members)
            if agreed or talks.round >= talks.negotiation.max_rounds:
                if not agreed:
                    talks.failures += 1
                    message = f"no agreement after {talks.round} rounds at t = {self.now_ns / 1e9:.12g} s"
                    self._messages.add(" and ".join(talks.negotiation.members), "warning", message)
                talks.most_rounds, talks.round = max(talks.most_rounds, talks.round), 0
                for member in talks.members:
                    member.publish(self.now_ns)
                return
        self.sent[NEXT_TURN] = True
