"""Values on their way out of one component and into the next."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.component import Input, Output
from cosim.errors import CosimError, suggest
from cosim.scenario.wires import Wire, describe_shape, fits

_FLOAT = np.dtype(float)
_FEW = 32
_BLAS_THREADS_FROM = 10_000  # values; its threads then spin on every other core, and slow the run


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
        if not isinstance(outputs, (dict, Mapping)):
            raise CosimError(f"expected a dict of outputs by port name, got {type(outputs).__name__}")
        values, shapes = self.values, self.shapes
        for name, value in outputs.items():
            if isinstance(value, float) and shapes.get(name) == () and math.isfinite(value):
                values[name] = float(value)
            elif (
                type(value) is np.ndarray
                and value.size < _FEW
                and value.dtype is _FLOAT
                and value.shape == shapes.get(name) == (value.size,)
                and math.isfinite(sum(value.tolist()))  # for a few values, Python is quicker than NumPy
            ):
                values[name] = value = value.copy()
                value.setflags(write=False)
            else:
                values[name] = self._checked(name, value)
        if len(values) < len(shapes) and (missing := [n for n in self.required if n not in self.values]):
            raise CosimError(f'gave no value for output "{missing[0]}"')

    def check_blocks(self, blocks: Mapping[str, np.ndarray]) -> None:
        """Outputs with a first axis for several steps. A step that is not finite is judged as any other."""
        for name, block in blocks.items():
            if not math.isfinite(block.sum()):
                for value in block:
                    self._checked(name, value)

    def _checked(self, name: str, value: Any) -> Any:
        if name not in self.shapes:
            raise CosimError(f'gave "{name}", which is not one of its outputs.{suggest(name, self._ports)}')
        if self._ports[name].parcel:
            return value
        try:
            result = np.array(value)
        except ValueError:
            result = np.array(None)
        if result.dtype is not _FLOAT:
            if result.dtype.kind not in "fiub":
                raise CosimError(f'output "{name}" is not a number: {value!r:.80}')
            result = result.astype(float, copy=False)
        result.setflags(write=False)
        shape = result.shape
        # A sum is the quicker test, and is wrong only if it overflows.
        is_small = result.size < _BLAS_THREADS_FROM
        finite = (is_small and math.isfinite(np.vdot(result, result))) or np.isfinite(result).all()
        if not finite and (np.isinf(result).any() or not self._ports[name].allow_nan):
            raise CosimError(f'output "{name}" is {"infinite" if np.isinf(result).any() else "NaN"}')
        if shape != (declared := self.shapes[name]):
            if declared is not None:
                raise CosimError(
                    f'output "{name}" has the wrong shape: {describe_shape(shape)}, not {describe_shape(declared)}'
                )
            self.shapes[name] = shape
        return result if shape else float(result)


def carries_unchanged(wire: Wire, port: Output) -> bool:
    """Whether `carry` has nothing to do to any value that passes the port's checks."""
    return wire.pick is None and wire.shape in (None, port.shape) and wire.gain == 1 and not wire.offset


def carry(wire: Wire, value: Any) -> Any:
    """An output as the far end of a link sees it."""
    shape: tuple[int, ...] = getattr(value, "shape", ())
    if wire.pick is not None:
        if not shape or wire.pick >= shape[0]:
            raise CosimError(f'output "{wire.source.port}" has no element {wire.pick} for link "{wire.name}"')
        shape = shape[1:]
        value = value[wire.pick] if shape else float(value[wire.pick])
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


def only_link(wires: list[Wire]) -> str | None:
    """The name of the link that fills an input by itself, if one does."""
    return wires[0].name if len(wires) == 1 and wires[0].place is None else None


def gather(port: Input, wires: list[Wire], arrived: Mapping[str, Any]) -> Any:
    """An input's value from the links that feed it, by link name."""
    if name := only_link(wires):
        return arrived[name]
    if not port.shape:
        if len({np.shape(arrived[wire.name]) for wire in wires}) > 1:
            raise CosimError(f"the links into {wires[0].target} differ in shape, so they cannot add up")
        return sum(arrived[wire.name] for wire in wires)
    total = np.zeros(port.shape)
    if port.default:
        total[...] = port.default
        for wire in wires:
            total[... if wire.place is None else wire.place] = 0.0
    for wire in wires:
        total[... if wire.place is None else wire.place] += arrived[wire.name]
    return total
