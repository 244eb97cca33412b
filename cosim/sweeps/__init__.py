"""Many runs at once, on Dask."""

from typing import TYPE_CHECKING

from cosim.lazy import on_first_use

if TYPE_CHECKING:
    from cosim.sweeps.driver import sweep
    from cosim.sweeps.result import Sweep

__all__ = ["Sweep", "sweep"]

# Loaded on first use: a Dask worker imports this package too, and needs none of the framework.
__getattr__ = on_first_use(__name__, __file__)
