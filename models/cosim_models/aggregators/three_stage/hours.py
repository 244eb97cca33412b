"""Curves over the hours of a day, from local midnight."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim_models.times import HOURS

Array = NDArray[Any]


def block_means(values: Array, blocks: int = HOURS) -> Array:
    """Means over equal parts of a day, from values that hold for equal steps."""
    edges = np.linspace(0, len(values), blocks + 1)
    total = np.interp(edges, np.arange(len(values) + 1), np.concatenate([[0.0], np.cumsum(values)]))
    return np.diff(total) / np.diff(edges)
