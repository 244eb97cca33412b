"""The models' arrays."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def dot(first: np.ndarray, second: np.ndarray) -> float:
    """For a value of each device in each step. `@` would wake BLAS's threads, which spin on every other core."""
    return float(np.einsum("i,i", first, second))
