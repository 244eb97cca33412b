"""Co-simulation of TSO and DSO control loops. The names in `__all__` are the public API."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cosim.component import Component, ConstantInput, ConstantOutput, Input, Output
    from cosim.data.networks import read_network
    from cosim.data.series import read_series
    from cosim.errors import CosimError, InputError, RunError
    from cosim.params import File, Params, Unit
    from cosim.results.run import Run, open_run
    from cosim.runner import run
    from cosim.sweeps import Sweep, sweep

# Loaded on first use, so that the command line starts at once.
_HOMES = {
    "Component": "component",
    "ConstantInput": "component",
    "ConstantOutput": "component",
    "CosimError": "errors",
    "File": "params",
    "Input": "component",
    "InputError": "errors",
    "Output": "component",
    "Params": "params",
    "Run": "results.run",
    "RunError": "errors",
    "Sweep": "sweeps",
    "Unit": "params",
    "open_run": "results.run",
    "read_network": "data.networks",
    "read_series": "data.series",
    "run": "runner",
    "sweep": "sweeps",
}

__all__ = [
    "Component",
    "ConstantInput",
    "ConstantOutput",
    "CosimError",
    "File",
    "Input",
    "InputError",
    "Output",
    "Params",
    "Run",
    "RunError",
    "Sweep",
    "Unit",
    "open_run",
    "read_network",
    "read_series",
    "run",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name == "testing":
        return importlib.import_module("cosim.testing")
    if name not in _HOMES:
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
    return getattr(importlib.import_module(f"cosim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
