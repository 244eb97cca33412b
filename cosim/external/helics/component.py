"""A HELICS federation as a component."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from cosim.component import Inputs, Outputs
from cosim.errors import CosimError, InputError, import_extra
from cosim.external.bridge import BridgeFromInputs
from cosim.external.child import require_child_processes
from cosim.external.helics.federate import Federate, Seat
from cosim.external.ports import MAX_PORTS, BridgeParams, InputParams, OutputParams, declare_ports
from cosim.external.spelling import our_spelling
from cosim.external.wire import LOOPBACK, parse_address
from cosim.params import Named
from cosim.units import conversion, nanoseconds

_WORD = r"^[^\s\"']+$"  # these go into HELICS's option strings


class Publication(InputParams):
    key: str | None = Field(None, description="The global name to publish under. Default: component/port.")


class Subscription(OutputParams):
    key: str = Field(description="The publication to subscribe to.")
    may_leave: bool = Field(False, description="Hold the last value if its federate leaves early, and do not fail.")


class HelicsParams(BridgeParams):
    broker: str = Field(pattern=_WORD, description="The broker's host:port.")
    federates: int | None = Field(
        None, ge=1, le=100_000, description="Start the broker there, for this many federates, this one included."
    )
    core_type: Literal["zmq", "zmq_ss", "tcp", "tcp_ss"] = Field("zmq", description="As the whole federation has it.")
    interface: str = Field(LOOPBACK, pattern=_WORD, description="Our address, at which the broker calls back.")
    name: str | None = Field(None, pattern=_WORD, description="The federate's name. Default: the component's.")
    wait_for_current_time: bool | None = Field(
        None, description="Also take what is published at the very time of a step. Default: unless it is a plant."
    )
    inputs: Named[Publication] = Field({}, max_length=MAX_PORTS, description="Input ports, which are published.")
    outputs: Named[Subscription] = Field({}, max_length=MAX_PORTS, description="Output ports, which subscribe.")

    @field_validator("broker")
    @classmethod
    def _is_an_address(cls, address: str) -> str:
        parse_address(address)
        return address


class Helics(BridgeFromInputs):
    """A value federate in a HELICS federation, in step with our clock. Needs the `helics` extra.

    The scenario declares its ports: inputs are published at every step, and outputs are subscriptions.
    """

    Params = HelicsParams

    def setup(self) -> None:
        require_child_processes("type: helics")
        import_extra("helics", "helics")
        params = self.params
        self.set_plant(params.plant)
        self.ports = declare_ports(params)
        self._name = params.name or self.context.name
        self._keys: dict[str, str] = {}
        for name, spec in params.inputs.items():
            key = spec.key or f"{self._name}/{name}"
            if key in self._keys.values():
                raise InputError(f'another input is published as "{key}" already', key=("inputs", name))
            self._keys[name] = key
        self._held: dict[str, Any] = {}
        self._time_ns = -1

    def open(self) -> None:
        params = self.params
        host, port = parse_address(params.broker)
        waits = not self.plant if params.wait_for_current_time is None else params.wait_for_current_time
        patience_s = self.peer.start_timeout_s
        seat = Seat(self._name, params.core_type, host, port, params.interface, params.federates, waits, patience_s)
        self.peer.hint = f" The broker at {params.broker}, or another federate, is missing, slow or dead."
        with self.peer.starting():
            self.peer.start_worker(Federate, seat)
        with self.peer.starting(patient=False):  # some core types spin while they wait
            units = self.peer.call(
                "join",
                {name: (self._keys[name], spec.unit, bool(spec.own_shape)) for name, spec in params.inputs.items()},
                {name: (spec.key, spec.may_leave) for name, spec in params.outputs.items()},
            )
            self._conversions = {name: self._conversion(name, unit) for name, unit in units.items()}

    def initial_outputs(self) -> Outputs:
        readers = 'a federate that reads "{}" at time 0 may find no value'
        self._begin(self.first_inputs({name: readers.format(key) for name, key in self._keys.items()}))
        return self._outputs()

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        if nanoseconds(time_s) == self._time_ns:
            raise CosimError("it cannot negotiate: a federation's time only moves on")
        if self._time_ns < 0 and not self.plant:
            self._begin(inputs)
        self._time_ns, step_ns = nanoseconds(time_s), nanoseconds(self.context.step_s)
        values, ending = self._numbers(inputs), self._time_ns + 2 * step_ns >= nanoseconds(self.context.duration_s)
        if self.plant:
            self._take(self.peer.call("step", values, self._time_ns + step_ns, {}, ending))
        else:
            self._take(self.peer.call("step", {}, self._time_ns, values, ending))
        return self._outputs()

    def metrics(self) -> Mapping[str, Any]:
        self.peer.call("finish")
        return super().metrics()

    def _begin(self, inputs: Inputs) -> None:
        with self.peer.starting(patient=False):
            self._take(self.peer.call("begin", self._numbers(inputs)))

    def _numbers(self, inputs: Inputs) -> dict[str, list[float]]:
        specs = self.params.inputs
        return {name: np.broadcast_to(value, specs[name].own_shape).ravel().tolist() for name, value in inputs.items()}

    def _conversion(self, name: str, theirs: str) -> tuple[float, float]:
        spec = self.params.outputs[name]
        if not (spelling := our_spelling(theirs or spec.unit)):
            published = f'"{spec.key}" is published in "{theirs}"'
            # HELICS takes "mw" for milliwatts, which few of those who write it mean.
            found = None if theirs.startswith(("mw", "mv")) else self.peer.call("conversion", theirs, spec.unit)
            if found:
                self.notice(f"{published}. As HELICS reads that, 1 of it is {sum(found):.9g} {spec.unit}")
            else:
                self.warn(f"{published}, which is not a known unit, so it passes unconverted")
            return found or (1.0, 0.0)
        try:
            return conversion(spelling, spec.unit)
        except InputError:
            raise CosimError(
                f'"{spec.key}" is published in {theirs}, which cannot be converted to {spec.unit}'
            ) from None

    def _take(self, arrived: Mapping[str, list[float]]) -> None:
        for name, numbers in arrived.items():
            shape = self.params.outputs[name].own_shape
            gain, offset = self._conversions[name]
            values = np.array(numbers) * gain + offset
            # Any other size is left for the engine, which names the port and both shapes.
            self._held[name] = values.reshape(shape) if values.size == math.prod(shape) else values

    def _outputs(self) -> Outputs:
        for name, spec in self.params.outputs.items():
            if name not in self._held:
                if spec.initial is None:
                    raise CosimError(f'nothing has come on "{spec.key}" yet. Give output {name} an initial: value.')
                self._held[name] = np.full(spec.own_shape, spec.value("initial"))
        return self._held
