"""Values on their way out of one component and into the next."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.component import Input, Output
from cosim.errors import CosimError, suggest
from cosim.scenario.wires import Wire, describe_shape, fits


class HeldOutputs:
    """A component's latest outputs, each checked and copied so that nobody can change it later."""

    def __init__(self, ports: Mapping[str, Output]) -> None:
        self._ports = ports
        self.shapes = {name: port.shape for name, port in ports.items()}
        self.required = list(ports)
        self.values: dict[str, Any] = {}

    def copy(self) -> HeldOutputs:
        other = HeldOutputs({})
        vars(other).update(vars(self), shapes=self.shapes.copy(), values=self.values.copy())
        return other

    def update(self, outputs: Any) -> None:
        if outputs is None and not self._ports:
            return
        if not isinstance(outputs, dict | Mapping):
            raise CosimError(f"expected a dict of outputs by port name, got {type(outputs).__name__}")
        for name, value in outputs.items():
            if name not in self._ports:
                raise CosimError(f'gave "{name}", which is not one of its outputs.{suggest(name, self._ports)}')
            self.values[name] = self._checked(name, value)
        if len(self.values) < len(self._ports) and (missing := [n for n in self.required if n not in self.values]):
            raise CosimError(f'gave no value for output "{missing[0]}"')

    def _checked(self, name: str, value: Any) -> Any:
        if isinstance(value, float):
            result: Any = float(value)
            shape, finite = (), math.isfinite(value)
        else:
            try:
                result = np.array(value)
            except ValueError:
                result = np.array(None)
            if result.dtype.kind not in "fiub":
                raise CosimError(f'output "{name}" is not a number: {value!r:.80}')
            result = result.astype(float, copy=False)
            result.flags.writeable = False
            # The sum of squares is the quicker test, and is wrong only if it overflows.
            shape, finite = result.shape, math.isfinite(np.vdot(result, result)) or bool(np.isfinite(result).all())
            result = result if shape else float(result)
        if not finite and (np.isinf(result).any() or not self._ports[name].allow_nan):
            raise CosimError(f'output "{name}" is {"infinite" if np.isinf(result).any() else "NaN"}')
        if self.shapes[name] is None:
            self.shapes[name] = shape
        elif shape != self.shapes[name]:
            raise CosimError(
                f'output "{name}" has the wrong shape: {describe_shape(shape)}, not {describe_shape(self.shapes[name])}'
            )
        return result


def carry(wire: Wire, value: Any) -> Any:
    """An output as the far end of a link sees it."""
    if wire.pick is not None:
        if not np.shape(value) or wire.pick >= len(value):
            raise CosimError(f'output "{wire.source.port}" has no element {wire.pick} for link "{wire.name}"')
        value = value[wire.pick] if value.ndim > 1 else float(value[wire.pick])
    shape = getattr(value, "shape", ())
    if wire.shape is not None and shape != wire.shape:
        if not fits(shape, wire.shape):
            raise CosimError(
                f'output "{wire.source.port}" has the wrong shape: {describe_shape(shape)}, '
                f"but {wire.target} takes {describe_shape(wire.shape)}"
            )
        value = filled(wire.shape, np.asarray(value).item())
    if wire.gain != 1 or wire.offset:
        value = value * wire.gain + wire.offset
    return value


def filled(shape: tuple[int, ...] | None, value: float) -> Any:
    if not shape:
        return float(value)
    array = np.full(shape, value, dtype=float)
    array.flags.writeable = False
    return array


def gather(port: Input, wires: list[Wire], arrived: Mapping[str, Any]) -> Any:
    """An input's value from the links that feed it, by link name."""
    if len(wires) == 1 and wires[0].place is None:
        return arrived[wires[0].name]
    if not port.shape:
        if len({np.shape(arrived[wire.name]) for wire in wires}) > 1:
            raise CosimError(f"the links into {wires[0].target} differ in shape, so they cannot add up")
        return sum(arrived[wire.name] for wire in wires)
    total = np.full(port.shape, port.default or 0.0, dtype=float)
    if port.default:
        for wire in wires:
            total[... if wire.place is None else wire.place] = 0.0
    for wire in wires:
        total[... if wire.place is None else wire.place] += arrived[wire.name]
    return total
