"""What is on offer: bundled scenarios, and the folders of the library. Light enough for `cosim list`."""

import importlib
import pkgutil
import re
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from cosim.errors import InputError

LIBRARY = "cosim.library"


@cache
def bundled_scenarios() -> dict[str, Path]:
    from cosim.params import bundled_folder  # slow to import, and the command line starts from here

    return {path.stem: path for path in sorted(bundled_folder().glob("*.yaml"), key=lambda path: path.stem)}


@cache
def bundled_descriptions() -> dict[str, str]:
    """Each bundled scenario keeps its description on one line, so no YAML needs parsing."""
    found = {
        name: re.search(r"^description: (.*)", path.read_text("utf-8"), re.M)
        for name, path in bundled_scenarios().items()
    }
    return {name: match[1].strip('"') if match else "" for name, match in found.items()}


@cache
def library_folders() -> list[str]:
    """Our own folders, then the packages that others offer under the entry-point group `cosim.library`."""
    own = [
        found.name
        for package in (LIBRARY, f"{LIBRARY}.studies")
        for found in pkgutil.iter_modules(importlib.import_module(package).__path__, f"{package}.")
        if found.ispkg
    ]
    return own + sorted(point.value for point in entry_points(group=LIBRARY))


def offered(kind: str) -> list[tuple[str, Any]]:
    """Each folder that has TYPES, TITLES, TOPICS, COMMANDS or ROLES, with what it lists there."""
    found = []
    for folder in library_folders():
        try:
            found.append((folder, getattr(importlib.import_module(folder), kind, None)))
        except Exception as error:
            raise InputError(f"cannot import the installed library {folder}: {error}. Mend or uninstall it.") from error
    return [(folder, listed) for folder, listed in found if listed]


@cache
def builtin_types() -> dict[str, tuple[str, str]]:
    """For each name, ("module:Class", summary). No component is imported, and no package takes a name from us."""
    bridges = ("cosim.external", importlib.import_module("cosim.external").TYPES)
    return {
        name: (f"{folder}.{target}", summary)
        for folder, types in reversed([bridges, *offered("TYPES")])
        for name, (target, summary) in types.items()
    }


def is_ours(type_name: str) -> bool:
    """Whether a type is one of our own library's, and neither a user's nor a bridge to a user's."""
    return builtin_types().get(type_name, ("",))[0].startswith(f"{LIBRARY}.")


def installed_types() -> dict[str, str]:
    """The "module:Class" that other packages offer under the entry-point group `cosim.components`."""
    return {point.name: point.value for point in entry_points(group="cosim.components")}
