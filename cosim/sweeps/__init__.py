"""Many runs at once, on Dask."""

from typing import TYPE_CHECKING

from cosim.lazy import on_first_use

if TYPE_CHECKING:
    from cosim.sweeps.cluster import parallel_map
    from cosim.sweeps.driver import SweepSpec, sweep, sweep_many
    from cosim.sweeps.result import Sweep

__all__ = ["Sweep", "SweepSpec", "parallel_map", "sweep", "sweep_many"]

# Loaded on first use: a Dask worker imports this package too, and needs none of the framework.
__getattr__ = on_first_use(__name__, __file__)
