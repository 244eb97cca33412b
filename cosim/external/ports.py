"""The ports of an outside simulator, as a scenario declares them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, PositiveInt, field_validator, model_validator

from cosim.component import AnyPort, Input, Output
from cosim.errors import InputError
from cosim.params import Params, Seconds
from cosim.units import require_unit, to_unit

MAX_PORTS = 10_000
MAX_ELEMENTS = 10_000_000


class PortParams(Params):
    """A unit alone, as in `frequency_hz: Hz`, is short for `{unit: Hz}`."""

    unit: str = Field(description="The port's unit. A unit alone may stand for the whole mapping.")
    doc: str = Field("", description="What it carries, for the report.")
    shape: tuple[PositiveInt, ...] = Field((), max_length=8, description="An array's size. Default: one number.")
    labels: list[str] = Field([], description="Names for the elements along an array's first axis.")

    @model_validator(mode="before")
    @classmethod
    def _unit_alone(cls, given: Any) -> Any:
        return {"unit": given} if isinstance(given, str | int) else given

    @field_validator("unit", mode="before")
    @classmethod
    def _known_unit(cls, unit: Any) -> str:
        require_unit(str(unit))
        return str(unit)

    @model_validator(mode="after")
    def _labels_fit(self) -> Self:
        if len(set(self.labels)) < len(self.labels):
            raise InputError("each label may stand only once", key="labels")
        if math.prod(self.shape) > MAX_ELEMENTS:
            raise InputError(f"more than the limit of {MAX_ELEMENTS} values", key="shape")
        return self

    @property
    def own_shape(self) -> tuple[int, ...]:
        return self.shape or ((len(self.labels),) if self.labels else ())

    def value(self, key: str) -> float | None:
        """The quantity under `key`, in the port's unit."""
        with InputError.at(key):
            return None if getattr(self, key) is None else to_unit(getattr(self, key), self.unit)


class InputParams(PortParams):
    default: float | str | None = Field(None, description="The value when no link feeds it.")


class OutputParams(PortParams):
    initial: float | str | None = Field(None, description="The value until the other side gives one.")
    allow_nan: bool = Field(False, description="Let NaN pass, where it would fail the run.")


class BridgeParams(Params):
    plant: bool = Field(False, description="Its outputs belong to the end of each step, so it closes loops.")
    start_timeout: Seconds | None = Field(
        None, gt=0, description="The longest wait for it to start. Default: `timeout` plus 2 s."
    )


def declare_ports(
    params: Any,
    shapes: Mapping[str, tuple[int, ...]] | None = None,
    labels: Mapping[str, list[str]] | None = None,
) -> dict[str, AnyPort]:
    """The ports for `params.inputs` and `params.outputs`, with any shapes and labels that the bridge knows."""
    if not (params.inputs or params.outputs):
        raise InputError("declare its inputs and outputs with their units, as in outputs: {power_mw: MW}")
    ports: dict[str, AnyPort] = {}
    for group in ("inputs", "outputs"):
        for name, spec in getattr(params, group).items():
            with InputError.at(group, name):
                if name in ports:
                    raise InputError("an input has this name too. Rename one of the two ports.")
                shape = (shapes or {}).get(name, spec.own_shape)
                ports[name] = _port(spec, shape, spec.labels or (labels or {}).get(name, []))
    return ports


def _port(spec: InputParams | OutputParams, shape: tuple[int, ...], labels: list[str]) -> Input | Output:
    if spec.shape and spec.shape != shape:
        raise InputError(f"the other side has shape {list(shape)}", key="shape")
    if labels and shape[:1] != (len(labels),):
        raise InputError(f"expected {shape[0] if shape else 'no'} labels, got {len(labels)}", key="labels")
    axes = (tuple(labels), *(tuple(map(str, range(size))) for size in shape[1:])) if labels else ()
    if isinstance(spec, InputParams):
        return Input(spec.unit, spec.doc, shape=shape, labels=axes, default=spec.value("default"))
    return Output(
        spec.unit, spec.doc, shape=shape, labels=axes, initial=spec.value("initial"), allow_nan=spec.allow_nan
    )
