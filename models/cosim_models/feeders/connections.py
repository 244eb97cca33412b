"""Places in the feeders at which other components draw power."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class Sites:
    """The sites of one connection. No two have the same feeder and element."""

    feeder: np.ndarray
    element: np.ndarray
    bus: np.ndarray
    column: np.ndarray
    """Its cluster, or the number of clusters if it is in none."""
    share: np.ndarray
    """Its part of a total. These add up to 1."""


class Draw(NamedTuple):
    """What a connection's devices do, in MW consumed at each site."""

    power_mw: np.ndarray
    tso_mw: np.ndarray
    """The change that the TSO asks of them, whether or not they may follow it."""
    dso_mw: np.ndarray
    """The part of their power that the DSO's price causes."""
    flexible_mw: np.ndarray
    on_grid: bool
    """Whether the grid gets their power by a link of their own."""


class Orders(NamedTuple):
    """What each site of a connection is to follow."""

    price: np.ndarray
    follows_tso: np.ndarray
    conflict: np.ndarray


def orders(price: np.ndarray, dead_band: float, tso_mw: np.ndarray, tso_first: bool) -> Orders:
    """The rule of `response.settle`. A device keeps its own energy, so it is told whom to follow and not overridden."""
    conflict = (np.abs(price) > dead_band) & (price * tso_mw > 0)
    return Orders(np.where(conflict & tso_first, 0.0, price), ~conflict | tso_first, conflict)
