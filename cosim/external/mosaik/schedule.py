"""A mosaik simulator's own steps, fitted between ours. It counts time in ticks of its resolution."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from cosim.errors import CosimError
from cosim.external.mosaik.entities import Simulator, Slot
from cosim.external.peer import Peer

Place = tuple[str, str]  # entity id, attribute


class Schedule:
    """Steps the simulator whenever it asks or an event reaches it, and keeps each output until its time comes."""

    def __init__(
        self, peer: Peer, simulator: Simulator, outputs: Iterable[Slot], tick_ns: int, end_ns: int, plant: bool
    ) -> None:
        self._peer, self._simulator, self._outputs = peer, simulator, list(outputs)
        self._tick_ns, self._until, self._plant = tick_ns, -(-end_ns // tick_ns), plant
        self._due: set[int] = set()
        self._events: dict[tuple[Slot, str], list[Any]] = {}
        self._inputs: dict[tuple[Slot, str], Any] = {}
        self._next_event = self._until + 1
        self._waiting: list[tuple[int, dict[Place, Any]]] = []
        self.values: dict[Place, Any] = {}
        self.longest_step_ns = 0

    def offer(self, time_ns: int, next_ns: int, inputs: Mapping[tuple[Slot, str], Any], has_events: bool) -> None:
        """Inputs by slot and sender, from `time_ns` on. The next ones come at `next_ns`."""
        self._inputs |= inputs
        if any(slot.event for slot, _ in inputs):
            self.wake(time_ns)
        if has_events:
            self._next_event = -(-next_ns // self._tick_ns)

    def post(self, time_ns: int, slot: Slot, sender: str, value: Any) -> None:
        """Queue an event. At a trigger each one causes a step; any other input gets the latest at the next step."""
        if slot.event:
            self._events.setdefault((slot, sender), []).append(value)
            self.wake(time_ns)
        else:
            self._events[slot, sender] = [value]

    def wake(self, time_ns: int) -> None:
        self._due.add(-(-time_ns // self._tick_ns))

    def run_before(self, time_ns: int) -> None:
        while self._due and (tick := min(self._due)) * self._tick_ns < time_ns and tick < self._until:
            self._due.remove(tick)
            self._step(tick)

    def release(self, time_ns: int) -> list[dict[Place, Any]]:
        """Bring `values` up to this time. Gives what each step added, in order."""
        due = [values for valid_ns, values in sorted(self._waiting, key=lambda one: one[0]) if valid_ns <= time_ns]
        for values in due:
            self.values |= values
        self._waiting = [waiting for waiting in self._waiting if waiting[0] > time_ns]
        return due

    def fetch(self, slots: list[Slot]) -> tuple[dict[Place, Any], Any]:
        """The values that `get_data` gives, and the time that it states for them, if any."""
        request: dict[str, list[str]] = {}
        for slot in dict.fromkeys(slots):
            request.setdefault(slot.eid, []).append(slot.attribute)
        data = self._peer.call("get_data", request) if request else {}
        if not (isinstance(data, dict) and all(isinstance(data.get(eid, {}), dict) for eid in request)):
            raise self._peer.fault(f"get_data gave {data!r:.80}, not values by entity and attribute")
        values = {}
        for slot in slots:
            if slot.attribute in data.get(slot.eid, {}):
                values[slot.eid, slot.attribute] = data[slot.eid][slot.attribute]
            elif not slot.event:
                raise self._peer.fault(f'get_data gave no "{slot.attribute}" for {slot.eid}')
        return values, data.get("time")

    def _step(self, tick: int) -> None:
        inputs: dict[str, dict[str, dict[str, Any]]] = {}
        events = {key: queue.pop(0) for key, queue in self._events.items() if queue}
        if any(self._events.values()):
            self._due.add(tick)
        for (slot, sender), value in (self._inputs | events).items():
            inputs.setdefault(slot.eid, {}).setdefault(slot.attribute, {})[sender] = value
        self._inputs = {key: value for key, value in self._inputs.items() if not key[0].event}
        max_advance = max(tick, min([self._next_event, *self._due]) - 1)
        arguments = (tick, inputs, max_advance) if self._simulator.version >= [3] else (tick, inputs)
        following = self._peer.call("step", *arguments)
        time_based = self._simulator.kind == "time-based"
        if following is not None or time_based:
            following = self._tick(following, tick + 1, "step gave {} as the time of its next step")
            self._due.add(following)
            self.longest_step_ns = max(self.longest_step_ns, (min(following, self._until) - tick) * self._tick_ns)
        values, stated = self.fetch(self._outputs)
        valid = tick if stated is None else self._tick(stated, tick, "get_data gave {} as the time of its values")
        if self._plant and time_based:  # it has moved on to its next step, which may be later than ours
            valid = max(valid, following)
        self._waiting.append((valid * self._tick_ns, values))

    def _tick(self, given: Any, least: int, complaint: str) -> int:
        if isinstance(given, bool) or not isinstance(given, numbers.Real) or given % 1 != 0 or given < least:
            raise CosimError(f"{complaint.format(f'{given!r:.80}')}; expected a whole number, {least} or more")
        return int(given)  # type: ignore[call-overload]
