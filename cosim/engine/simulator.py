"""One component in a run: its inputs gathered, its step taken, and its outputs checked, recorded and sent.

A plant steps at t with the inputs that have arrived by t, and its outputs belong to its next step. So its
links are shifted by that step, which closes every loop through it without adding delay. It also lets a plant
wait for the end of its step, when the means of the powers that faster components send it are known.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from cosim.component import Input, Output, PassesEvents, RunsAhead, StartsFromInputs
from cosim.engine.events import EventLink, gather_events
from cosim.engine.meters import Meter
from cosim.engine.transport import Channel
from cosim.engine.values import HeldOutputs, carries_unchanged, carry, filled, gather, only_link
from cosim.errors import RunError
from cosim.scenario.loops import AGREED, Negotiation
from cosim.scenario.system import System
from cosim.scenario.types import describe_exception
from cosim.scenario.wires import Wire, ports_of
from cosim.units import nanoseconds

Result = TypeVar("Result")


class Observer:
    """This one records nothing. Raising KeyboardInterrupt in `stepped` or `reached` stops the run."""

    sees_every_instant = True

    def rows(self, component: str, port: str) -> list[Any]:
        """Where a signal's times and values are appended, in turn."""
        return []

    def stepped(self) -> None:
        """Called after every step."""

    def reached(self, time_s: float) -> None:
        """Called between instants, when every step before this time is done and no other has begun."""


@dataclass
class Talks:
    """The state of a negotiation, which its members share."""

    negotiation: Negotiation
    members: list[ComponentSimulator]
    round: int = 0
    most_rounds: int = 0
    failures: int = 0


def key_of(wire: Wire) -> str:
    """The name under which an engine delivers a link's value."""
    return f"previous:{wire.name}" if wire.settings.previous else wire.name


class ComponentSimulator:
    def __init__(self, system: System, name: str, observer: Observer) -> None:
        self.name, self.component = name, system.components[name]
        self.plant = bool(self.component.plant)
        self.incoming = [wire for wire in system.wires if wire.target.component == name]
        self.outgoing = [wire for wire in system.wires if wire.source.component == name]
        self.channels_in: dict[str, Channel] = {}
        self.channels_out: dict[str, Channel] = {}
        self.events_in: dict[str, EventLink] = {}
        self.events_out: dict[str, EventLink] = {}
        self.meters_in = {wire.name: Meter() for wire in self.incoming if wire.averaged}
        self.meters_out: dict[str, Meter] = {}
        self.waits_for_means = system.waits_for_means(name)
        self.waiting: dict[str, Any] | None = None
        """What had arrived when a step began that waits for its end."""
        announces = getattr(system.scenario.components[name].type.cls, "announces", False)
        self.waits_for_inputs = isinstance(self.component, StartsFromInputs) and (self.plant or announces)
        self._steady_state = system.is_steady_state(name)
        self.stepped_early = False
        self.talks: Talks | None = None
        outputs = ports_of(self.component, Output)
        self.outputs = HeldOutputs(outputs)
        self._sends = [
            (wire.name, wire.source.port, None if carries_unchanged(wire, outputs[wire.source.port]) else wire)
            for wire in self.outgoing
        ]
        self.sent: dict[str, Any] = {}
        self.negotiated = [wire.name for wire in self.outgoing if wire.settings.negotiate]
        """The links whose values are heard at once, even a plant's."""
        self.before_step: tuple[dict[str, Any], dict[str, Any]] = ({}, {})
        """A plant's outputs and what it had sent, which hold until its latest step has ended."""
        self.step_ns = nanoseconds(system.scenario.components[name].step_s)
        self.now_ns = self.reached_ns = 0
        self.spent_s = self.last_called = 0.0
        self._end_ns = nanoseconds(system.scenario.duration_s)
        self._reading_ns = {
            wire.name: math.gcd(self.step_ns, nanoseconds(system.scenario.components[wire.source.component].step_s))
            for wire in self.incoming
            if wire.averaged
        }
        self._stepped, self._messages = observer.stepped, system.messages
        self._recorded = [
            (port, every * self.step_ns, observer.rows(name, port)) for port, every in system.recorded[name].items()
        ]
        self._keys = [(wire.name, key_of(wire)) for wire in self.incoming if not wire.settings.uses_network]
        self._reads_as_delivered = not self.waits_for_means and not any(
            wire.settings.uses_network or wire.settings.previous or wire.averaged for wire in self.incoming
        )
        self._defaults: dict[str, Any] = {}
        self._feeds = []
        for port_name, port in ports_of(self.component, Input).items():
            if wires := [wire for wire in self.incoming if wire.target.port == port_name]:
                self._feeds.append((port_name, port, wires, only_link(wires)))
            else:
                self._defaults[port_name] = filled(port.shape, port.default)

    def guarded(self, action: Callable[..., Result], *arguments: Any) -> Result:
        """Time a call into the component, and name the component and the time if it fails."""
        self.last_called = perf_counter()
        try:
            return action(*arguments)
        except (Exception, SystemExit) as error:
            raise RunError(
                f"{self.name} failed at t = {self.now_ns / 1e9:.12g} s: {describe_exception(error)}"
            ) from error
        finally:
            self.spent_s += perf_counter() - self.last_called

    def open(self) -> None:
        self.component.open()
        if self.plant and not self.waits_for_inputs:
            self._take(self.component.initial_outputs())

    def start_from(self, known: dict[str, Any]) -> None:
        """Take its outputs from before the first step, given what is known of its links at time 0."""
        assert isinstance(self.component, StartsFromInputs)
        inputs = dict(self._defaults)
        for name, port, wires, _ in self._feeds:
            if all(wire.name in known for wire in wires):
                inputs[name] = gather(port, wires, known)
        self.component.take_first_inputs(inputs)
        first = self.component.initial_outputs()
        if self.plant:
            self._take(first)
        else:
            self.sent = {w.name: carry(w, first[w.source.port]) for w in self.outgoing if w.source.port in first}

    def step_early(self) -> None:
        """Take the first step of a component that no link feeds, before the clock asks for it."""
        if not self.stepped_early:
            self._advance({})
            self.stepped_early = True

    def step(self, now_ns: int, delivered: dict[str, Any]) -> bool:
        """`delivered` has the value of each link without a channel, by `key_of`. True if a negotiation goes on."""
        self.now_ns = now_ns
        if self.plant and not (self.talks and self.talks.round):
            self.before_step = self.outputs.values.copy(), self.sent
        if self.waits_for_means:
            self.waiting, self.reached_ns = self.arrived(now_ns, delivered), now_ns + self.step_ns
            return False
        if self.stepped_early:
            self.stepped_early = False
        else:
            self.guarded(self._advance, delivered if self._reads_as_delivered else self.arrived(now_ns, delivered))
        undecided = self._end_turn(self.talks) if self.talks else self._end_step()
        self._stepped()
        return undecided

    def can_run_ahead(self) -> bool:
        """Only plain links hold still between turns. A subclass with a `step` of its own needs every step."""
        owner = next(kind for kind in type(self.component).__mro__ if "step" in vars(kind))
        is_plain = self._reads_as_delivered and not (self.channels_out or self.meters_out or self.talks)
        return is_plain and isinstance(self.component, RunsAhead) and "run_ahead" in vars(owner)

    def run_ahead(self, count: int, delivered: dict[str, Any]) -> None:
        """Take up to `count` steps from `reached_ns`, as `step` would."""
        assert isinstance(self.component, RunsAhead)
        self.now_ns = self.reached_ns
        times_ns = self.now_ns + self.step_ns * np.arange(count + 1)
        blocks = self.guarded(self.component.run_ahead, times_ns[:-1] / 1e9, self.inputs(delivered))
        if not (taken := min(map(len, blocks.values()))):
            return
        ends_ns = times_ns[1 : taken + 1]
        self.guarded(self.outputs.check_blocks, blocks)
        for port, period_ns, rows in self._recorded:
            kept = slice(None) if period_ns == self.step_ns else ends_ns % period_ns == 0
            times_s = (ends_ns[kept] / 1e9).tolist()
            block: list[Any] = times_s * 2
            block[::2], block[1::2] = times_s, blocks[port][kept]
            rows += block
        self.guarded(self._take, {port: block[-1] for port, block in blocks.items()})
        self.reached_ns = int(ends_ns[-1])

    def take_waiting_step(self, end_ns: int) -> None:
        """`end_ns` is the end of the step, or of the run if that comes first. It takes all rounds of a negotiation."""
        members, arrived, undecided = self.talks.members if self.talks else [self], dict[str, Any](), True
        for member in members:
            arrived |= (member.waiting or {}) | member._means(self.now_ns, end_ns)
            member.waiting = None
        while undecided:
            for member in members:
                member.guarded(member._advance, arrived)
                arrived |= {name: member.sent[name] for name in member.negotiated}
                undecided = member._end_turn(self.talks) if self.talks else member._end_step()
        self._stepped()

    def publish_first(self) -> None:
        """A plant's outputs at time 0. A steady state has none to record before its first step."""
        if not self._steady_state:
            self._record(0)
        self._post(0)

    def arrived(self, now_ns: int, delivered: dict[str, Any]) -> dict[str, Any]:
        """What each of its links gives at this time, by name."""
        if self._reads_as_delivered:
            return delivered
        arrived = {name: delivered[key] for name, key in self._keys}
        # One that cannot wait reads the step that has just ended, as from a meter.
        means = (
            self._means(now_ns - self.step_ns, now_ns) if self.meters_in and now_ns and not self.waits_for_means else {}
        )
        for name, channel in self.channels_in.items():
            arrived[name] = channel.receive(now_ns)
        return arrived | means

    def _means(self, begin_ns: int, end_ns: int) -> dict[str, Any]:
        for name in self.meters_in.keys() & self.channels_in.keys():
            self.meters_in[name].read_channel(self.channels_in[name], begin_ns, end_ns, self._reading_ns[name])
        return {name: meter.mean(begin_ns, end_ns) for name, meter in self.meters_in.items()}

    def _end_step(self) -> bool:
        self.reached_ns = self.now_ns + self.step_ns
        heard_ns = self.reached_ns if self.plant else self.now_ns
        self._record(self.now_ns if self._steady_state else heard_ns)
        if self.channels_out or self.meters_out:
            self._post(heard_ns)
        return False

    def _record(self, time_ns: int) -> None:
        if time_ns <= self._end_ns:
            time_s, values = time_ns / 1e9, self.outputs.values
            for port, period_ns, rows in self._recorded:
                if not time_ns % period_ns and port in values:
                    rows += (time_s, values[port])

    def _post(self, time_ns: int) -> None:
        """Hand the outputs, which hold from `time_ns`, to the links that have a meter or a channel."""
        if time_ns < self._end_ns:
            for name, meter in self.meters_out.items():
                meter.readings.append((time_ns, self.sent[name]))
            for name, channel in self.channels_out.items():
                arrival_ns = channel.send(time_ns, self.sent[name])
                if name in self.events_out:
                    self.events_out[name].send(arrival_ns)

    def inputs(self, arrived: dict[str, Any]) -> dict[str, Any]:
        inputs = self._defaults.copy()
        for name, port, wires, link in self._feeds:
            inputs[name] = arrived[link] if link else gather(port, wires, arrived)
        return inputs

    def _advance(self, arrived: dict[str, Any]) -> None:
        inputs = self.inputs(arrived)
        if self.events_in:
            self._receive_events(arrived)
        self._take(self.component.step(self.now_ns / 1e9, inputs))
        if self.events_out:
            self._send_events()

    def _receive_events(self, held: dict[str, Any]) -> None:
        assert isinstance(self.component, PassesEvents)
        arrived = {
            name: gather_events(port, wires, self.events_in, held, self.now_ns)
            for name, port, wires, _ in self._feeds
            if any(wire.name in self.events_in for wire in wires)
        }
        self.component.take_events(arrived)

    def _send_events(self) -> None:
        assert isinstance(self.component, PassesEvents)
        events, time_ns = self.component.give_events(), self.now_ns + (self.step_ns if self.plant else 0)
        for link in self.events_out.values():
            link.add(events)
            if not link.wire.settings.uses_network:  # the others go when their channel's message does
                link.send(time_ns + link.wire.settings.least_delay_ns)

    def _take(self, outputs: Any) -> None:
        self.outputs.update(outputs)
        values = self.outputs.values
        self.sent = sent = {}
        for name, port, wire in self._sends:  # quicker than a comprehension, before Python 3.12
            sent[name] = carry(wire, values[port]) if wire else values[port]

    def _end_turn(self, talks: Talks) -> bool:
        """Whether the turn passes on. The last member ends the round, and the talks if anyone has agreed."""
        if self is not talks.members[-1]:
            return True
        talks.round += 1
        # In the first round some inputs are left over from the last instant, so agreeing means nothing.
        agreed = talks.round > 1 and any(member.outputs.values.get(AGREED) for member in talks.members)
        if not agreed and talks.round < talks.negotiation.max_rounds:
            return True
        if not agreed:
            talks.failures += 1
            message = f"there is no agreement after {talks.round} rounds at t = {self.now_ns / 1e9:.12g} s"
            self._messages.add(" and ".join(talks.negotiation.members), "warning", message)
        talks.most_rounds, talks.round = max(talks.most_rounds, talks.round), 0
        for member in talks.members:
            member._end_step()
        return False
