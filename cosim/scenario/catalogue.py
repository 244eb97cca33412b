"""What comes bundled: scenarios and component types. Light enough for `cosim list`."""

import importlib
import pkgutil
import re
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

import cosim.components
from cosim.params import bundled_folder


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled_folder().glob("*.yaml"), key=lambda path: path.stem)}


def bundled_descriptions() -> dict[str, str]:
    """Each bundled scenario keeps its description on one line, so no YAML needs parsing."""
    found = {
        name: re.search(r"^description: (.*)", path.read_text("utf-8"), re.M)
        for name, path in bundled_scenarios().items()
    }
    return {name: match[1].strip('"') if match else "" for name, match in found.items()}


@cache
def builtin_types() -> dict[str, tuple[str, str]]:
    """For each name, ("module:Class", summary). No component is imported."""
    packages = [
        found.name for found in pkgutil.iter_modules(cosim.components.__path__, "cosim.components.") if found.ispkg
    ]
    return {
        name: (f"{package}.{target}", summary)
        for package in [*packages, "cosim.external"]
        for name, (target, summary) in importlib.import_module(package).TYPES.items()
    }


def installed_types() -> dict[str, str]:
    """The "module:Class" that other packages offer under the entry-point group `cosim.components`."""
    return {point.name: point.value for point in entry_points(group="cosim.components")}
