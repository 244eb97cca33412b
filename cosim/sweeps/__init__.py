"""Many runs at once, on Dask."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cosim.sweeps.driver import sweep
    from cosim.sweeps.result import Sweep

__all__ = ["Sweep", "sweep"]

# Loaded on first use: a Dask worker imports this package too, and needs none of the framework.
_HOMES = {"Sweep": "result", "sweep": "driver"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
