"""From a `type` in a scenario to a component class."""

from __future__ import annotations

import os
import sys
import traceback
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from cosim.component import Component
from cosim.errors import CosimError, InputError, suggest
from cosim.params import find_file, portable_name
from cosim.scenario.catalogue import builtin_types, installed_types
from cosim.scenario.imports import Module, loaded_module
from cosim.scenario.schema import PLACING, ComponentSettings
from cosim.scenario.user_code import import_module, run_file


@dataclass(frozen=True)
class ComponentType:
    """A class, the `name` that finds it again from any folder, and the user's file that holds it."""

    cls: type[Component]
    name: str
    file: Path | None = None
    modules: tuple[Module, ...] = ()
    """Where the user's code is, for a type that is given by module and is not installed."""


def load_type(given: Any) -> ComponentType:
    if isinstance(given, type):
        return _from_class(_checked(given, given.__name__))
    if not isinstance(given, str):
        raise InputError(f'expected the name of a component type, or a class, got "{given}"')
    if ":" not in given:
        target = builtin_types()[given][0] if given in builtin_types() else installed_types().get(given)
        if target is None:
            hint = " Write file.py:Class." if given.endswith(".py") else ""
            hint = hint or suggest(given, [*builtin_types(), *installed_types()])
            raise InputError(f'unknown component type "{given}".{hint}')
        cls = _checked(load_object(target)[0], given)
        return ComponentType(cls, str(given), modules=_user_modules(cls, target))
    found, file = load_object(given)
    name = f"{portable_name(file)}:{given.rpartition(':')[2]}" if file else str(given)
    cls = _checked(found, given)
    return ComponentType(cls, name, file, () if file else _user_modules(cls, given))


def load_object(reference: str) -> tuple[Any, Path | None]:
    """What `file.py:Name` or `package.module:Name` refers to, and the file in the first case."""
    place, _, name = reference.rpartition(":")
    file = None
    if place.endswith(".py"):
        file = find_file(place if ":" in place else getattr(reference, "folder", Path()) / Path(place).expanduser())
    try:
        module = run_file(file) if file else import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {place}: {describe_exception(error)}") from error
    try:
        return reduce(getattr, name.split("."), module), file
    except AttributeError:
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise InputError(f'{place} has no "{name}".{suggest(name, classes)}') from None


def describe_exception(error: BaseException) -> str:
    """Our own errors as they are; others with their type and the last line of code outside libraries."""
    if isinstance(error, CosimError):
        return str(error)
    libraries = (Path(__file__).parents[1], Path(sys.prefix, "lib"), Path(sys.base_prefix, "lib"))
    prefixes = ("<frozen", *map(os.path.normcase, libraries))
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not os.path.normcase(frame.filename).startswith(prefixes)
    ]
    where = f" ({Path(frames[-1].filename).name}:{frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"


def _from_class(cls: type[Component]) -> ComponentType:
    module = sys.modules.get(cls.__module__)
    file = getattr(module, "__file__", None)
    file = file if file and Path(file).is_file() else None  # a piped script has "<stdin>"
    installed = file and (cls.__module__.startswith("cosim.") or "site-packages" in Path(file).parts)
    if file and not installed and not getattr(module, "__package__", None) and "<" not in cls.__qualname__:
        return ComponentType(cls, f"{Path(file).resolve()}:{cls.__qualname__}", Path(file).resolve())
    return ComponentType(cls, f"{cls.__module__}:{cls.__qualname__}", modules=_user_modules(cls, ""))


def _user_modules(cls: type, reference: str) -> tuple[Module, ...]:
    found = map(loaded_module, dict.fromkeys([cls.__module__, reference.rpartition(":")[0]]))
    return tuple(module for module in found if module and not module.installed and module.file.is_file())


def _checked(cls: Any, name: str) -> type[Component]:
    if not (isinstance(cls, type) and issubclass(cls, Component)):
        raise InputError(f"{name} is not a subclass of cosim.Component")
    if not (isinstance(cls.Params, type) and issubclass(cls.Params, Component.Params)):
        raise InputError(f"{name}.Params is not a subclass of cosim.Params")
    if cls.step is Component.step:
        raise InputError(f"{name} has no step(self, time_s, inputs) method")
    taken = [key for key in cls.Params.model_fields if key in ComponentSettings.model_fields and key not in PLACING]
    taken += [key for key in cls.declared_ports() if hasattr(Component, key) or key in Component.__annotations__]
    if taken:
        raise InputError(f'{name} has a parameter or port "{taken[0]}", a name that the framework uses. Rename it.')
    return cls
