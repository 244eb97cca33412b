"""Somebody else's mosaik simulator as a component."""

from __future__ import annotations

import shutil
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosim.component import ConstantInput, Inputs, Outputs, PassesEvents
from cosim.errors import CosimError, InputError
from cosim.external.bridge import Bridge
from cosim.external.child import require_child_processes
from cosim.external.mosaik import dialect
from cosim.external.mosaik.entities import Simulator, Slot, element_labels, entity_names
from cosim.external.mosaik.imported import Imported
from cosim.external.mosaik.params import MosaikParams
from cosim.external.mosaik.schedule import Schedule
from cosim.external.peer import PYTHON
from cosim.external.ports import declare_ports
from cosim.external.wire import parse_address
from cosim.scenario.start import format_start
from cosim.units import format_time, is_same_unit, nanoseconds


class Mosaik(Bridge, PassesEvents):
    """Any mosaik simulator: imported, started as a command, or reached at host:port.

    The scenario declares its ports. It steps at the times that it asks for, and when an event reaches it.
    """

    Params = MosaikParams

    def setup(self) -> None:
        params = self.params
        if not params.connect:
            require_child_processes(f"type: mosaik with {'python' if params.python else 'command'}")
        self.set_plant(params.plant)
        self._several: dict[str, list[str]] = {}
        for group in ("inputs", "outputs"):
            for name in getattr(params, group):
                with InputError.at(group, name):
                    if labels := element_labels(params, name):
                        self._several[name] = labels
        self.ports = declare_ports(params, {name: (len(row),) for name, row in self._several.items()}, self._several)
        for name in params.constants:
            if name in self.ports:
                raise InputError(f'"{name}" is the name of another port', key="constants")
            self.ports[name] = ConstantInput()
        self._step_ns, self._tick_ns = nanoseconds(self.context.step_s), nanoseconds(params.time_resolution or 1.0)
        if params.time_resolution is None and self._step_ns % self._tick_ns:
            step = format_time(self.context.step_s)
            raise InputError(
                f"it steps every {step}, but mosaik simulators count whole seconds unless told otherwise. "
                f"Write time_resolution: {step} if this one heeds it, which takes version 3 of mosaik's API, "
                "or else a step of whole seconds."
            )
        if params.command and not (params.folder or params.command[0] == PYTHON or shutil.which(params.command[0])):
            self.warn(f'there is no program "{params.command[0]}" on this machine')
        self._constants: dict[str, Any] = {}
        self._sent: dict[tuple[str, Slot], Any] = {}
        self._arrived: Mapping[str, list[tuple[float, Any]]] = {}
        self._time_ns = -1

    def connect(self, constants: Inputs) -> None:
        self._constants = dict(constants)

    def open(self) -> None:
        params, context = self.params, self.context
        with self.peer.starting():
            if params.python:
                self.peer.start_worker(Imported, str(params.python), params.folder, bool(params.cosim_user_modules()))
            elif params.command:
                self.peer.start_command(params.command, Path(params.folder) if params.folder else None)
            else:
                self.peer.connect(*parse_address(params.connect))
            secret = {"secret": params.secret_file.read_text(encoding="utf-8")} if params.secret_file else {}
            meta = self.peer.call("init", context.name, time_resolution=self._tick_ns / 1e9, **params.init, **secret)
            self._simulator = Simulator(self.peer, meta)
            self._require_time_resolution()
            self._served = dialect.MARK in meta
            self._create()
            self._inputs = {name: self._slots(name, is_input=True) for name in params.inputs}
            self._outputs = {name: self._slots(name, is_input=False) for name in params.outputs}
            if self._simulator.version >= [2, 2]:
                self.peer.call("setup_done")
        slots = [slot for slots in self._outputs.values() for slot in slots]
        self._has_events = any(slot.event for slots in self._inputs.values() for slot in slots)
        end_ns = nanoseconds(context.duration_s)
        self._schedule = Schedule(self.peer, self._simulator, slots, self._tick_ns, end_ns, self.plant)

    def initial_outputs(self) -> Outputs:
        unstated = [name for name, spec in self.params.outputs.items() if spec.initial is None]
        try:
            values, _ = self._schedule.fetch([slot for name in unstated for slot in self._outputs[name]])
            self._schedule.values |= values
        except CosimError as error:
            raise CosimError(
                f"a plant needs outputs before its first step, so give {', '.join(unstated)} an initial: value. "
                f"Asking the simulator failed: {error}"
            ) from error
        return self._held()

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        schedule, time_ns = self._schedule, nanoseconds(time_s)
        if time_ns == self._time_ns and self._served:
            schedule.wake(time_ns)
        elif time_ns == self._time_ns and not self._has_events:
            raise CosimError("it cannot negotiate: only an input that is an event makes it step twice at one time")
        if self._time_ns < 0:
            self._begin()
        self._time_ns, next_ns = time_ns, time_ns + self._step_ns
        schedule.run_before(time_ns)
        schedule.offer(time_ns, next_ns, self._deliver(inputs), self._has_events)
        schedule.run_before(next_ns if self.plant else time_ns + 1)
        self._released = schedule.release(next_ns if self.plant else time_ns)
        return self._held()

    def event_ports(self) -> Collection[str]:
        outputs = [name for name, slots in self._outputs.items() if any(slot.event for slot in slots)]
        return [] if self._served else [*self._inputs, *outputs]

    def take_events(self, arrived: Mapping[str, list[tuple[float, Any]]]) -> None:
        self._arrived = arrived

    def give_events(self) -> Mapping[str, list[Any]]:
        events: dict[str, list[Any]] = {}
        for name, slots in self._outputs.items():
            places = [(slot.eid, slot.attribute) for slot in slots]
            for values in self._released:
                if any(place in values for place in places):
                    parts = np.array([values.get(place, np.nan) for place in places], dtype=float)
                    events.setdefault(name, []).append(parts if name in self._several else parts[0])
        return events

    def metrics(self) -> Mapping[str, Any]:
        self._schedule.run_before(nanoseconds(self.context.duration_s))
        if self._inputs and not self._has_events and self._schedule.longest_step_ns > self._step_ns:
            self.notice(
                f"the simulator took steps of up to {format_time(self._schedule.longest_step_ns / 1e9)}, "
                f"so it did not see the inputs of every {format_time(self.context.step_s)}"
            )
        self._report = self.peer.call("report") if self._served else {}
        for level, message in self._report.get("messages", []):
            self.context.tell(level, message)
        self.peer.finish()
        return self._report.get("metrics", {})

    def tables(self) -> Mapping[str, Any]:
        return {name: dialect.unpack_table(text) for name, text in self._report.get("tables", {}).items()}

    def _require_time_resolution(self) -> None:
        if self._tick_ns == 10**9 or self.params.time_resolution_built_in:
            return
        if self._simulator.version < [3] or (self.params.python and not self.peer.call("takes_time_resolution")):
            resolution = format_time(self._tick_ns / 1e9)
            raise CosimError(
                f"time_resolution does not reach this simulator, which is written for a mosaik API before version 3, "
                f"so it would take {resolution} for 1 s. Leave time_resolution out and use a step of whole seconds. "
                f"If it does count in {resolution}, write time_resolution_built_in: true."
            )

    def _begin(self) -> None:
        """Decide on a step at 0, now that it is known which inputs are fed by events."""
        params = self.params
        can_wait = self._arrived and all(spec.initial is not None for spec in params.outputs.values())
        if (
            self._simulator.kind != "event-based"
            or params.initial_event
            or (params.initial_event is None and not can_wait)
        ):
            self._schedule.wake(0)
        elif params.initial_event is None and self._arrived.keys() == self._inputs.keys():
            self.notice("it first steps when an event reaches it. To step it at 0 too, write initial_event: true.")
        for name in self._arrived:
            if params.inputs[name].events is None and not all(slot.event for slot in self._inputs[name]):
                self.notice(
                    f'input "{name}" is no trigger, and gets each event once, as in plain mosaik. '
                    "With events: hold it gets the last one again at every step."
                )

    def _create(self) -> None:
        context, constants = self.context, self._constants
        if self._served:
            ours = {"name": context.name, "start": format_start(context.start), "seed": context.seed}
            ours |= {"step": context.step_s, "duration": context.duration_s}
            self.peer.call("set_context", **(ours | self.params.init))
            constants = dialect.pack(constants)
        for name, group in self.params.groups.items():
            self._simulator.create(name, group.model, group.count, group.params | constants)
        for call in self.params.calls:
            self._simulator.call_extra(call.method, call.args, call.kwargs)

    def _slots(self, name: str, *, is_input: bool) -> list[Slot]:
        attribute = (self.params.inputs if is_input else self.params.outputs)[name].attribute or name
        entities = self._simulator.entities(entity_names(self.params, name))
        if self._served:
            for entity in entities:
                self._match_served_port(name, entity["extra_info"]["ports"].get(attribute))
            if self.plant and not is_input and self._simulator.meta[dialect.MARK]["plant"]:
                attribute = dialect.NEXT + attribute
        return [self._simulator.slot(entity, attribute, is_input=is_input) for entity in entities]

    def _match_served_port(self, name: str, theirs: dict[str, Any] | None) -> None:
        if theirs is None:
            return
        ours = self._signal_port(name)
        if not is_same_unit(ours.unit, theirs["unit"]):
            raise CosimError(
                f'"{name}" is declared in {ours.unit}, but the served component has it in {theirs["unit"]}'
            )
        if ours.labels and theirs["labels"] and list(ours.labels[0]) != theirs["labels"][0]:
            raise CosimError(
                f'"{name}" has labels {list(ours.labels[0])}, but {theirs["labels"][0]} where it is served'
            )

    def _deliver(self, inputs: Inputs) -> dict[tuple[Slot, str], Any]:
        """Post the events that have arrived. Gives the other inputs by slot and sender."""
        values = {}
        for name, slots in self._inputs.items():
            spec, sender = self.params.inputs[name], f"cosim.{name}"
            once = {slot for slot in slots if name in self._arrived and (slot.event or spec.events != "hold")}
            for slot, part in self._parts(name, inputs[name]):
                if slot not in once and self._is_news(name, slot, part):
                    values[slot, sender] = part
            for _, event in self._arrived.get(name, []):
                # One attribute that holds an array gets it whole, whichever element the event was for.
                whole = event if name in self._several else np.where(np.isnan(event), inputs[name], event)
                for slot, part in self._parts(name, whole):
                    if slot in once and not np.isnan(part).all() and self._is_news(name, slot, part):
                        self._schedule.post(self._time_ns, slot, sender, part)
        return values

    def _parts(self, name: str, value: Any) -> Iterator[tuple[Slot, Any]]:
        plain = np.asarray(value).tolist()
        return zip(self._inputs[name], plain if name in self._several else [plain], strict=True)

    def _is_news(self, name: str, slot: Slot, value: Any) -> bool:
        before, self._sent[name, slot] = self._sent.get((name, slot)), value
        return not (slot.event and self.params.inputs[name].on_change and value == before)

    def _held(self) -> Outputs:
        outputs = {}
        for name, slots in self._outputs.items():
            parts = [self._latest(name, slot) for slot in slots]
            outputs[name] = parts if name in self._several else parts[0]
        return outputs

    def _latest(self, name: str, slot: Slot) -> Any:
        if (slot.eid, slot.attribute) in self._schedule.values:
            return self._schedule.values[slot.eid, slot.attribute]
        port: Any = self.ports[name]
        if port.initial is None:
            raise CosimError(f'{slot.eid} has given no "{slot.attribute}" yet. Give output {name} an initial: value.')
        return port.initial if name in self._several else np.full(port.shape, port.initial)

    def answer(self, method: str, args: list[Any], kwargs: dict[str, Any]) -> Any:
        if method == "get_progress":
            return 100 * max(self._time_ns, 0) / nanoseconds(self.context.duration_s)
        raise CosimError(f"the simulator called mosaik's {method}, but here it reaches others only through its ports")
