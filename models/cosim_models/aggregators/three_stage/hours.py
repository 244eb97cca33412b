"""The plan's grid of time: a day of 24 hours from local midnight."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

HOURS = 24
HOUR_S = 3600.0
DAY_S = HOURS * HOUR_S


def period(hour: int) -> str:
    return f"{hour:02d}:00-{hour + 1:02d}:00"


def block_means(values: Array, blocks: int = HOURS) -> Array:
    """Means over equal parts of a day, from values that hold for equal steps."""
    edges = np.linspace(0, len(values), blocks + 1)
    total = np.interp(edges, np.arange(len(values) + 1), np.concatenate([[0.0], np.cumsum(values)]))
    return np.diff(total) / np.diff(edges)
