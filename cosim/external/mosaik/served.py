"""One of our components as a time-based mosaik simulator, for one connection."""

from __future__ import annotations

import copy
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cosim.component import Component, ConstantInput, Input, Output, Port
from cosim.engine.values import HeldOutputs, filled
from cosim.errors import CosimError, suggest
from cosim.external.bridge import Bridge
from cosim.external.mosaik import dialect
from cosim.params import Params, Seconds
from cosim.scenario.document import Block, from_python
from cosim.scenario.remarks import Remarks
from cosim.scenario.schema import MAX_DURATION_S, MIN_STEP_S, validate
from cosim.scenario.start import parse_start
from cosim.scenario.wires import describe_shape, ports_of
from cosim.units import format_time, nanoseconds
from cosim.wording import reworded

MODEL = "Component"
MAX_ENTITIES = 10_000
_METHODS = ("init", "create", "setup_done", "step", "get_data", "set_context", "report")


@dataclass(frozen=True)
class Offer:
    """What is served. `sample` was set up from the server's parameters; each entity is a fresh instance."""

    sample: Component
    constants: Mapping[str, Any] = field(default_factory=dict)
    name: str | None = None
    """The name that seeds its random stream. Default: the simulator's id in the mosaik script."""


class _ContextParams(Params):
    name: str | None = None
    step: Seconds | None = None
    start: str | None = None
    duration: Seconds | None = None
    seed: int | None = None


class Served:
    def __init__(self, offer: Offer) -> None:
        self._offer, self._context = offer, offer.sample.context
        self._entities: dict[str, _Entity] = {}
        self._messages = Remarks("{}: {}".format)  # the far side words them, under its own name for us
        self._messages.listen(lambda level, text: print(f"{level}: {reworded(text)}", file=sys.stderr))
        self._opened = ExitStack()
        self._tick_ns = 10**9

    def answer(self, method: str, args: list[Any], kwargs: dict[str, Any]) -> Any:
        if method not in _METHODS:
            raise CosimError(f'no method "{method}".{suggest(method, _METHODS)}')
        return getattr(self, method)(*args, **kwargs)

    def init(self, sid: str, /, time_resolution: float = 1.0, **context: Any) -> dict[str, Any]:
        sample = self._offer.sample
        self._tick_ns = max(1, nanoseconds(time_resolution))
        self.set_context(**{"name": self._offer.name or sid, **context})
        attributes = list(ports_of(sample, Port))
        attributes += [dialect.NEXT + name for name in ports_of(sample, Output) if sample.plant]
        params = [field.alias or name for name, field in sample.Params.model_fields.items()]
        return {
            "api_version": "3.0",
            "type": "time-based",
            "models": {
                MODEL: {"public": True, "params": params + list(ports_of(sample, ConstantInput)), "attrs": attributes}
            },
            "extra_methods": ["set_context", "report"],
            dialect.MARK: {"plant": bool(sample.plant)},
        }

    def set_context(self, **given: Any) -> None:
        """The `name`, `step`, `start`, `duration` and `seed` of the entities that are created next."""
        values = validate(_ContextParams, given, Block("init"), ())
        for key in ("step", "duration"):
            if getattr(values, key) is not None and not MIN_STEP_S <= getattr(values, key) <= MAX_DURATION_S:
                raise CosimError(f"{key} must be from {format_time(MIN_STEP_S)} to {format_time(MAX_DURATION_S)}")
        start = parse_start(values.start, self._context.start) if values.start else None
        changes: dict[str, Any] = {"name": values.name, "step_s": values.step, "start": start}
        changes |= {"duration_s": values.duration, "seed": values.seed}
        self._context = replace(self._context, **{key: value for key, value in changes.items() if value is not None})

    def create(self, count: int, model: str, /, **given: Any) -> list[dict[str, Any]]:
        sample, step_s = self._offer.sample, self._context.step_s
        if nanoseconds(step_s) % self._tick_ns:
            raise CosimError(
                f"a step of {format_time(step_s)} is no multiple of the time_resolution, "
                f"{format_time(self._tick_ns / 1e9)}. Change that, or pass step= when starting the simulator."
            )
        if len(self._entities) + count > MAX_ENTITIES:
            raise CosimError(f"more than the limit of {MAX_ENTITIES} entities")
        sent = {name: dialect.unpack(given.pop(name)) for name in ports_of(sample, ConstantInput) if name in given}
        params, created = self._params(given), []
        for _ in range(count):
            eid = self._context.name + (f"-{len(self._entities)}" if self._entities else "")
            context = replace(self._context, name=eid, tell=partial(self._messages.add, eid))
            entity = self._entities[eid] = _Entity(type(sample).create(params, context))
            self._opened.callback(entity.component.close)
            entity.open(copy.deepcopy({**self._offer.constants, **sent}))
            created.append({"eid": eid, "type": MODEL, "extra_info": entity.describe()})
        return created

    def setup_done(self) -> None:
        pass

    def step(self, time: int, inputs: dict[str, Any], max_advance: int | None = None) -> int:
        time_s = time * self._tick_ns / 1e9
        for eid, entity in self._entities.items():
            entity.step(time_s, inputs.get(eid, {}))
        return time + nanoseconds(self._context.step_s) // self._tick_ns

    def get_data(self, wanted: dict[str, list[str]]) -> dict[str, Any]:
        return {eid: {name: self._entities[eid].output(name) for name in names} for eid, names in wanted.items()}

    def report(self) -> dict[str, Any]:
        """Metrics, tables (Parquet in base64) and messages. With several entities, names begin with the id."""
        metrics: dict[str, Any] = {}
        tables: dict[str, str] = {}
        for eid, entity in self._entities.items():
            prefix = f"{eid}." if len(self._entities) > 1 else ""
            metrics |= {prefix + name: value for name, value in entity.component.metrics().items()}
            tables |= {prefix + name: dialect.pack_table(table) for name, table in entity.component.tables().items()}
        own = f"{self._context.name}: "
        messages = [
            (level, text.removeprefix(own)) for level, texts in self._messages.by_level.items() for text in texts
        ]
        return {"metrics": metrics, "tables": tables, "messages": messages}

    def close(self) -> None:
        self._opened.close()

    def _params(self, given: dict[str, Any]) -> Params:
        """The server's parameters with the client's changes, which may not make the server open or run anything."""
        sample = self._offer.sample
        if not given:
            return sample.params
        if isinstance(sample, Bridge):
            raise CosimError("the parameters of a served bridge can only be set where it is served")
        ours = sample.params.model_dump(mode="json", by_alias=True)
        allowed: set[Path] = set()
        wanted: set[Path] = set()
        validate(sample.Params, ours, Block("create"), (), allowed, sample.context.currency)
        params = validate(
            sample.Params, from_python(ours | given, "create"), Block("create"), (), wanted, sample.context.currency
        )
        if wanted - allowed:
            raise CosimError("a parameter that names a file can only be set where the component is served")
        return params


class _Entity:
    def __init__(self, component: Component) -> None:
        self.component = component
        self._now: dict[str, Any] = {}

    def open(self, constants: dict[str, Any]) -> None:
        for name, port in ports_of(self.component, ConstantInput).items():
            if port.required and name not in constants:
                raise CosimError(
                    f'it needs the constant "{name}". Pass it when creating the entity, or serve it --from a scenario.'
                )
        self.component.connect(constants)
        self._inputs = ports_of(self.component, Input)  # constants may have settled their shapes
        self._held = HeldOutputs(ports_of(self.component, Output))
        self.component.open()
        if self.component.plant:
            self._held.update(self.component.initial_outputs())
            self._now = dict(self._held.values)

    def describe(self) -> dict[str, Any]:
        ports = {
            name: {"unit": port.unit, "shape": port.shape, "labels": port.labels}
            for name, port in ports_of(self.component, Port).items()
        }
        return {"ports": ports, "initial": self._now}

    def step(self, time_s: float, arrived: dict[str, dict[str, Any]]) -> None:
        if unknown := sorted(arrived.keys() - self._inputs.keys()):
            raise CosimError(f'"{unknown[0]}" is not an input.{suggest(unknown[0], self._inputs)}')
        inputs = {name: _input(name, port, list(arrived.get(name, {}).values())) for name, port in self._inputs.items()}
        before = dict(self._held.values)
        self._held.update(self.component.step(time_s, inputs))
        self._now = before if self.component.plant else self._held.values

    def output(self, name: str) -> Any:
        values = self._held.values if name.startswith(dialect.NEXT) else self._now
        if name.removeprefix(dialect.NEXT) not in values:
            raise CosimError(f'"{name}" is not an output that has a value.{suggest(name, values)}')
        return values[name.removeprefix(dialect.NEXT)]


def _input(name: str, port: Input, values: list[Any]) -> Any:
    if not values:
        if port.default is None:
            raise CosimError(f'input "{name}" is not connected')
        return filled(port.shape, port.default)
    if len(values) > 1 and not port.sums:
        raise CosimError(f'input "{name}" takes one connection, not {len(values)}')
    arrays = [np.array(value) for value in values]
    for value, array in zip(values, arrays, strict=True):
        if array.dtype.kind not in "fiub":
            raise CosimError(f'input "{name}" is not a number: {value!r:.80}')
        if array.shape != (shape := arrays[0].shape if port.shape is None else port.shape):
            raise CosimError(f'input "{name}" takes {describe_shape(shape)}, not {describe_shape(array.shape)}')
    total = sum((array.astype(float) for array in arrays[1:]), arrays[0].astype(float))
    return total if total.shape else float(total)
