"""An FMU as a component."""

from __future__ import annotations

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from cosim.component import Inputs, Outputs
from cosim.errors import CosimError, InputError
from cosim.external.bridge import BridgeFromInputs
from cosim.external.child import require_child_processes
from cosim.external.fmi.description import FLOATS, Description, Variable, whole_range
from cosim.external.fmi.instance import Instance, Values
from cosim.external.ports import MAX_PORTS, BridgeParams, InputParams, OutputParams, declare_ports
from cosim.params import File, Named, Params
from cosim.units import format_time


class VariableName(Params):
    variable: str | None = Field(None, description="The FMU's name for it. Default: the port's.")


class FmuInput(VariableName, InputParams):
    pass


class FmuOutput(VariableName, OutputParams):
    pass


class FmuParams(BridgeParams):
    file: File = Field(description="An FMI 2 or 3 co-simulation FMU.")
    parameters: Named[Any] = Field({}, description="Start values by the FMU's names; numbers may carry a unit.")
    inputs: Named[FmuInput] = Field({}, max_length=MAX_PORTS, description="Input ports by name.")
    outputs: Named[FmuOutput] = Field({}, max_length=MAX_PORTS, description="Output ports by name.")


class Fmu(BridgeFromInputs):
    """An FMI 2 or 3 co-simulation FMU, in a process of its own. Needs the `fmi` extra.

    The scenario declares its ports. Values are converted to and from the units that the FMU states.
    """

    Params = FmuParams

    def setup(self) -> None:
        require_child_processes("type: fmu")
        params, description = self.params, Description(self.params.file)
        self.set_plant(params.plant)
        self._variables: dict[str, Variable] = {}
        for group in ("inputs", "outputs"):
            for name, spec in getattr(params, group).items():
                with InputError.at(group, name):
                    variable = description.port(spec.variable or name, spec.unit, is_input=group == "inputs")
                    if group == "inputs" and any(other.name == variable.name for other in self._variables.values()):
                        raise InputError(f'another input sets "{variable.name}" already')
                    self._variables[name] = variable
        self.ports = declare_ports(params, {name: variable.shape for name, variable in self._variables.items()})
        self._start_values: Values = []
        for name, value in params.parameters.items():
            with InputError.at("parameters", name):
                variable, values = description.parameter(name, value)
                self._start_values.append((variable.type, variable.reference, values))
        for remark in description.remarks:
            self.context.tell(*remark)
        if not description.takes_step(self.context.step_s):
            own = format_time(description.fixed_step_s)
            raise InputError(f"must be a multiple of the FMU's own fixed step, {own}", key="step")
        self._time_s: float | None = None
        self._reads_first = False
        self._on_trial: list[tuple[float, float]] | None = []
        """The time and span of each step so far, to replay if the FMU refuses a read after a write. None once known."""

    def open(self) -> None:
        wanted = [self._variables[name] for name in self.params.outputs]
        outputs = [(variable.type, variable.reference, math.prod(variable.shape)) for variable in wanted]
        with self.peer.starting():
            folder = Path(tempfile.mkdtemp(prefix="cosim-fmu-"))
            self.peer.start_worker(Instance, self.params.file, folder, outputs, self.context.duration_s, scratch=folder)
            self.peer.call("instantiate", self._start_values)

    def initial_outputs(self) -> Outputs:
        unset = [name for name in self.params.inputs if self._variables[name].name not in self.params.parameters]
        inputs = self.first_inputs(dict.fromkeys(unset, "the FMU is initialised with its own start value"))
        with self.peer.starting():
            outputs = self._from_fmu(self.peer.call("initialise", self._to_fmu(inputs)))
        for name, spec in self.params.outputs.items():
            if spec.initial is not None and not np.allclose(outputs[name], spec.value("initial"), atol=1e-12):
                self.warn(
                    f'output "{name}" starts at the FMU\'s own value, not at its initial: value. '
                    "Set the FMU's state under parameters."
                )
        return outputs

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        values, before_s, self._time_s = self._to_fmu(inputs), self._time_s, time_s
        if self.plant:
            return self._from_fmu(self.peer.call("step", values, time_s, self.context.step_s, [], False))
        if before_s is None:
            self._first_values = values
            return self._from_fmu(self.peer.call("initialise", values))
        # It moves up to now on the inputs that it had, and then meets the new ones. A negotiation repeats an instant.
        span_s = self.context.step_s if time_s > before_s else 0.0
        if self._on_trial is not None and values:
            return self._from_fmu(self._try_reading_after_writing(self._on_trial, before_s, span_s, values))
        return self._from_fmu(self._step_then_write(before_s, span_s, values))

    def _step_then_write(self, time_s: float, span_s: float, values: Values) -> list[list[float]]:
        if self._reads_first and not span_s:
            raise CosimError("it cannot negotiate: the FMU allows no read after a write without a step between")
        return self.peer.call("step", [], time_s, span_s, values, self._reads_first)

    def _try_reading_after_writing(
        self, steps: list[tuple[float, float]], time_s: float, span_s: float, values: Values
    ) -> list[list[float]]:
        """Most FMUs allow this, though the standard does not. One that refuses is spoilt, and so is started again."""
        self.peer.call("advance", time_s, span_s)
        steps.append((time_s, span_s))
        try:
            outputs = self._step_then_write(time_s, 0.0, values)
        except CosimError:
            self.close()
            self.open()
            self._reads_first, self._on_trial = True, None
            self.peer.call("initialise", self._first_values)
            for earlier in steps[:-1]:
                self._step_then_write(*earlier, self._first_values)
            outputs = self._step_then_write(time_s, span_s, values)
            self.notice("the FMU allows no read straight after a write, so its outputs answer an input one step later")
        if values != self._first_values:
            self._on_trial = None
        return outputs

    def _to_fmu(self, inputs: Inputs) -> Values:
        values = []
        for name, value in inputs.items():
            variable = self._variables[name]
            numbers = np.broadcast_to(value * variable.gain + variable.offset, variable.shape).ravel().tolist()
            if variable.type not in FLOATS:
                for number in numbers:
                    if number % 1 != 0 or int(number) not in whole_range(variable.type):
                        raise CosimError(f'input "{name}" is {number:g}, which does not fit the FMU\'s {variable.type}')
                numbers = [int(number) for number in numbers]
            values.append((variable.type, variable.reference, numbers))
        return values

    def _from_fmu(self, values: list[list[float]]) -> Outputs:
        outputs = {}
        for name, numbers in zip(self.params.outputs, values, strict=True):
            variable = self._variables[name]
            outputs[name] = (np.reshape(numbers, variable.shape) - variable.offset) / variable.gain
        return outputs
