"""A loaded FMU. This runs in the child, where its native code can crash or freeze without harm."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from cosim.errors import CosimError
from cosim.external.worker import Ask

Values = list[tuple[str, int, list[Any]]]
"""For each variable its FMI type, its value reference, and its values."""
_WARNING, _DISCARD = 1, 2
_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3  # of fmi2StatusKind


class Instance:
    def __init__(self, ask: Ask, file: Path, folder: Path, outputs: list[tuple[str, int, int]], end_s: float) -> None:
        import fmpy

        self._ask, self._outputs, self._folder, self._end_s = ask, outputs, str(folder), end_s
        fmpy.extract(file, self._folder)
        self._model = fmpy.read_model_description(self._folder, validate=False)
        self._is_fmi2 = self._model.fmiVersion.startswith("2")
        self._fmu: Any = None
        self._warnings: list[str] = []
        self._running = False

    def instantiate(self, start_values: Values) -> None:
        import fmpy

        self._fmu = fmpy.instantiate_fmu(self._folder, self._model, "CoSimulation", logger=self._log)
        if self._is_fmi2:
            self._fmu.setupExperiment(startTime=0.0)
        self._set(start_values)

    def initialise(self, inputs: Values) -> list[list[float]]:
        self._fmu.enterInitializationMode()
        self._set(inputs)
        self._fmu.exitInitializationMode()
        return self._get()

    def step(self, before: Values, time_s: float, span_s: float, after: Values, read_first: bool) -> list[list[float]]:
        """Write, step, write and read. With `read_first`, the second write comes last."""
        self._running = False
        self._set(before)
        self.advance(time_s, span_s)
        if read_first:
            outputs = self._get()
            self._running = False
            self._set(after)
            self._running = True
            return outputs
        self._set(after)
        return self._get()

    def close(self) -> None:
        if self._running:  # the standard allows no other call after an error
            self._fmu.terminate()
            self._fmu.freeInstance()

    def advance(self, time_s: float, span_s: float) -> None:
        """An FMU may end itself, but not before the run ends."""
        from fmpy.fmi1 import FMICallException

        self._running = False
        if not span_s:
            return
        try:
            outcome = self._fmu.doStep(currentCommunicationPoint=time_s, communicationStepSize=span_s)
            if self._is_fmi2 or not (outcome[1] or outcome[2]):
                return
            reached_s = outcome[3]
        except FMICallException as error:
            if not (self._is_fmi2 and error.status == _DISCARD and self._has_terminated()):
                raise
            reached_s = self._fmu.getRealStatus(_LAST_SUCCESSFUL_TIME)
        if not reached_s >= self._end_s - 1e-6 * span_s:
            raise CosimError(f"the FMU ended the simulation at t = {reached_s:.12g} s")

    def _has_terminated(self) -> bool:
        try:
            return self._fmu.getBooleanStatus(_TERMINATED)
        except Exception:  # it need not answer, and the step's own status says more
            return False

    def _set(self, values: Values) -> None:
        for kind, reference, items in values:
            getattr(self._fmu, f"set{kind}")([reference], items)

    def _get(self) -> list[list[float]]:
        values = [
            getattr(self._fmu, f"get{kind}")([reference], *([] if self._is_fmi2 else [count]))
            for kind, reference, count in self._outputs
        ]
        self._running = True
        while self._warnings:
            self._ask("tell", "warning", self._warnings.pop(0))
        return values

    def _log(self, *record: Any) -> None:
        """Both versions end a record with status, category and message. It may come from any thread."""
        status, message = record[-3], (record[-1] or b"").decode(errors="replace")
        if status == _WARNING:
            self._warnings.append(message)
        else:
            print(message, file=sys.stderr)
