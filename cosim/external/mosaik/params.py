"""How a scenario declares a mosaik simulator."""

from __future__ import annotations

import importlib.util
import os
import sys
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from cosim.errors import InputError
from cosim.external.ports import MAX_PORTS, BridgeParams, InputParams, OutputParams
from cosim.external.wire import parse_address
from cosim.params import BUNDLED_PREFIX, File, Named, Params, Seconds, Text, find_file
from cosim.scenario.imports import Module, find_modules

MAX_ENTITIES = 100_000
ROUTES = ("python", "command", "connect")


class Entities(Params):
    model: str | None = Field(None, description="The model to create. Default: the only public one.")
    count: int = Field(1, ge=1, le=MAX_ENTITIES, description="How many. A port of several is an array.")
    params: dict[str, Any] = Field({}, description="Passed to `create`.")


class Call(Params):
    method: str = Field(description="One of the simulator's extra methods.")
    args: list[Any] = Field([], description="Its arguments.")
    kwargs: dict[str, Any] = Field({}, description="Its keyword arguments.")


class Attribute(Params):
    entity: str | list[str] | None = Field(
        None, description="A name under `entities` or a child's id; a list makes an array. Default: the only one."
    )
    attribute: str | None = Field(None, description="The simulator's name for it. Default: the port's.")


class MosaikInput(Attribute, InputParams):
    on_change: bool = Field(False, description="As an event, send it only when it changes, not at every step.")
    events: Literal["once", "hold"] | None = Field(
        None, description="For an input that is no trigger: give it an event once, or at every step. Default: once."
    )


class MosaikOutput(Attribute, OutputParams):
    pass


class MosaikParams(BridgeParams):
    python: str | None = Field(None, description="A simulator class to import: package.module:Class or file.py:Class.")
    command: list[str] | None = Field(
        None, min_length=1, description="A program and its arguments. The address comes last, or for %(addr)s."
    )
    connect: str | None = Field(None, description="The host:port of a simulator that is listening.")
    secret_file: File | None = Field(None, description="With `connect`: the secret that `cosim serve` asks for.")
    folder: str | None = Field(None, description="Where `python` or `command` runs. Default: the working directory.")
    time_resolution: Seconds | None = Field(
        None, ge=1e-9, description="The time that the simulator counts as 1. Default: 1 s."
    )
    time_resolution_built_in: bool = Field(
        False, description="It counts in `time_resolution` without being told, as one of API version 2 cannot be."
    )
    initial_event: bool | None = Field(
        None, description="Step an event-based simulator at 0. Default: unless it can wait for another's events."
    )
    init: dict[str, Any] = Field({}, description="Passed to `init`.")
    model: str | None = Field(None, description="Without `entities`: the model of the one entity.")
    params: dict[str, Any] = Field({}, description="Without `entities`: passed to `create`.")
    entities: Named[Entities] = Field({}, max_length=MAX_PORTS, description="What to create, by name and in order.")
    calls: list[Call] = Field([], description="Extra methods to call once the entities exist.")
    inputs: Named[MosaikInput] = Field({}, max_length=MAX_PORTS, description="Input ports by name.")
    outputs: Named[MosaikOutput] = Field({}, max_length=MAX_PORTS, description="Output ports by name.")
    constants: list[str] = Field([], description="Constant inputs, passed to `create` under these names.")

    @model_validator(mode="before")
    @classmethod
    def _find_files(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict) or given.get("connect"):  # a listening simulator has files of its own
            return given
        files = _files(info)
        found = {key: _anchored(given[key], files) for key in ("init", "params", "entities", "calls") if key in given}
        if isinstance(command := given.get("command"), str):
            raise InputError("expected a list, as in [node, controller.js]; no shell reads it", key="command")
        if isinstance(command, list):
            words = [str(word) if type(word) in (int, float) else word for word in command]
            installed = bool(words) and Path(str(words[0])).is_absolute()
            found["command"] = _anchored(words[:1], set() if installed else files) + _anchored(words[1:], files)
        return {**given, **found}

    @field_validator("python", mode="before")
    @classmethod
    def _can_be_imported(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, str):
            return given
        place, _, name = given.rpartition(":")
        if not (place and name) or (place.startswith(".") and not place.endswith(".py")):
            raise InputError(f'expected package.module:Class or file.py:Class, got "{given}"')
        if place.endswith(".py"):
            file = find_file(getattr(given, "folder", Path()) / Path(place).expanduser())
            _files(info).add(file)
            return f"{file}:{name}"
        package = place.partition(".")[0]
        if package not in sys.modules and importlib.util.find_spec(package) is None:
            raise InputError(f'no module "{package}". Install the package that holds this simulator.')
        return given

    @field_validator("connect")
    @classmethod
    def _is_an_address(cls, address: str | None) -> str | None:
        if address is not None:
            parse_address(address)
        return address

    @field_validator("folder", mode="before")
    @classmethod
    def _folder_exists(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        path = (getattr(given, "folder", Path()) / Path(given).expanduser()).resolve()
        if not path.is_dir():
            raise InputError(f'no folder "{given}" (looked for {path})')
        return str(path)

    @model_validator(mode="after")
    def _options_fit_together(self) -> Self:
        if sum(getattr(self, route) is not None for route in ROUTES) != 1:
            raise InputError("give exactly one of python, command and connect")
        if self.entities and (self.model or self.params):
            raise InputError("model and params go inside each of the entities", key="model" if self.model else "params")
        if self.connect and self.folder:
            raise InputError("a simulator that is listening already has a folder", key="folder")
        if self.secret_file and not self.connect:
            raise InputError("goes with connect", key="secret_file")
        if "time_resolution" in self.init:
            raise InputError("goes beside init, not inside it", key="init.time_resolution")
        if sum(group.count for group in self.entities.values()) > MAX_ENTITIES:
            raise InputError(f"more than the limit of {MAX_ENTITIES} entities", key="entities")
        return self

    @property
    def groups(self) -> dict[str, Entities]:
        return self.entities or {self.model or "entity": Entities(model=self.model, count=1, params=self.params)}

    def cosim_user_modules(self) -> list[Module]:
        """The simulator's code, if it is named as a module and is not installed."""
        place = (self.python or "").rpartition(":")[0]
        return find_modules(tuple(place.split(".")))[-1:] if place and not place.endswith(".py") else []


def _files(info: ValidationInfo) -> set[Path]:
    return (info.context or {}).get("files", set())


def _anchored(value: Any, files: set[Path]) -> Any:
    """Plain data, in which text that names a file beside the scenario has become that file's whole path."""
    if isinstance(value, dict):
        return {str(key) if isinstance(key, str) else key: _anchored(item, files) for key, item in value.items()}
    if isinstance(value, list):
        return [_anchored(item, files) for item in value]
    if not isinstance(value, Text):
        return value
    # Links are left unresolved: a virtual environment's python is one.
    path = find_file(value) if value.startswith(BUNDLED_PREFIX) else (value.folder / value).absolute()
    if ("." in value or "/" in value) and os.path.isfile(path):  # noqa: PTH113 - takes any text without raising
        files.add(path.resolve())
        return str(path)
    return str(value)
