"""A network as a scheme sees it: sites that draw power, and limits that they may break."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from cosim_models.arrays import Array
from cosim_models.errors import CosimError

POINTS_PER_PU = 1000.0  # 0.001 pu out of band counts as much as an overload of 1 %
BEARING = 0.05
"""A site bears on a limit if it moves it by this share of what the most telling site does."""
_ROUNDS, _FREE_ROUNDS = 14, 4
_WASTE_POINTS, _FAR_POINTS = 0.5, 5.0

Reactive = Array | Callable[[Array], Array] | None
"""What each site consumes, or a function of the sites' powers that gives it."""
Decide = Callable[[sparse.csr_array, Array], Array]
"""Gives powers by site such that `slopes @ power <= room`, as far as they can be."""


@dataclass
class Recent:
    """The limits that were near in a scheme's last step, and its powers then. The next step starts from them."""

    limits: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    power_mw: Any = None


class Network(ABC):
    """Each limit is one side of a bus's voltage band or one direction of a branch's rating.

    Powers are consumed, with a value for each of `sites`, and take the place of what the steered resources draw.
    """

    sites: list[str]
    unsolved: np.ndarray
    """For each site, whether the last `excess` found no power flow there."""
    is_balanced = False
    """Whether more import at any site only adds to what import does to the limits, as on one phase of a feeder."""
    firmness: Any = 1.0
    """For the limits that `slopes` last got: how much worse it is to pass each than to pass another."""

    @abstractmethod
    def sites_of(self, resource: str) -> np.ndarray:
        """The place in `sites` of each of that resource's own sites."""

    @abstractmethod
    def see(self, state: Any, steered: Sequence[str]) -> None:
        """Take the network's latest `network_state`, with these resources left out of it."""

    def excess(self, power_mw: Array, reactive_mvar: Reactive = None) -> Array:
        """By the AC power flow, how far each limit is passed, in points of loading. NaN where there is no solution."""
        if np.shape(power_mw) != (len(self.sites),):
            raise CosimError(f"excess() takes a power for each of {len(self.sites):,} sites, as offers.at_sites gives")
        return self._excess(power_mw, reactive_mvar(power_mw) if callable(reactive_mvar) else reactive_mvar)

    @abstractmethod
    def _excess(self, power_mw: Array, reactive_mvar: Array | None) -> Array: ...

    @abstractmethod
    def slopes(self, limits: np.ndarray, reactive: bool = False) -> sparse.csr_array:
        """(limits, sites): points for each MW or Mvar, near the powers that `excess` last got."""

    @abstractmethod
    def worst(self, excess: Array) -> np.ndarray:
        """Of each run of neighbouring limits that are passed, the one that is passed most."""

    @abstractmethod
    def describe(self, limit: int) -> tuple[str, float]:
        """Its name, and for a branch the MW that make one point. That is NaN for a voltage."""

    def under_prices(self, state: Any, tso_price: float, dso_price: Any) -> Any:
        """That state once the network's own loads have answered these prices. NaN is a price that stays as it was."""
        return state

    def past_excess(self, state: Any, time_s: float) -> Any:
        """How far each limit was really passed in the step that ends at this time. NaN where the state does not say."""
        return np.nan

    def settings_in(self, state: Any) -> Array:
        """Of its taps and switches."""
        return np.zeros(0)

    def solved_near(self, power_mw: Array, reactive_mvar: Reactive = None) -> tuple[Array, Array]:
        """These powers, or less where they have no power flow; and the excess there."""
        excess = self.excess(power_mw, reactive_mvar)
        for _ in range(_ROUNDS):
            if not self.unsolved.any():
                break
            power_mw = np.where(self.unsolved, 0.7 * power_mw, power_mw)
            excess = self.excess(power_mw, reactive_mvar)
        return power_mw, excess

    def missing(self, excess: Array, limits: np.ndarray) -> np.ndarray:
        """The passed limits that should join these."""
        return np.setdiff1d(self.worst(excess), limits, assume_unique=True)

    def hidden(self, excess: Array, limits: np.ndarray) -> np.ndarray:
        """Passed limits next to one of these that cannot be met, which some site could relieve that it cannot."""
        unmet, others = limits[excess[limits] > 0], np.setdiff1d(np.flatnonzero(excess > 0), limits, assume_unique=True)
        if not len(others):
            return others
        slopes = self.slopes(np.append(unmet, others))
        row = np.repeat(np.arange(slopes.shape[0]), np.diff(slopes.indptr))
        bears = np.abs(slopes.data) >= BEARING * largest_by_row(slopes)[row]
        way, is_spent = 2 * slopes.indices + (slopes.data > 0), np.zeros(2 * slopes.shape[1], bool)
        is_spent[way[bears & (row < len(unmet))]] = True
        return others[np.unique(row[bears & ~is_spent[way]]) - len(unmet)]

    def settle(
        self,
        wanted_mw: Array,
        decide: Decide,
        margin: float,
        reactive_mvar: Reactive = None,
        recent: Recent | None = None,
    ) -> tuple[Array, Array]:
        """The powers that `decide` gives once its limits agree with the power flow, and their excess.

        Limits join as they are found to be passed, and are then held `margin` points inside. While there is none,
        the powers are `wanted_mw`.
        """
        recent = recent or Recent()
        limits, slopes = recent.limits, None
        power_mw = recent.power_mw if len(limits) else wanted_mw
        room, expected = np.zeros(0), np.full(len(limits), np.inf)
        for attempt in range(_ROUNDS):
            trial_mw, excess = self.solved_near(power_mw, reactive_mvar)
            new, actual = self.missing(excess, limits), np.nan_to_num(excess[limits])
            is_off = actual > np.maximum(expected, -margin) + margin
            if attempt <= _FREE_ROUNDS:  # after them, equal choices could take turns for ever
                is_off |= (actual < expected - _WASTE_POINTS) & (expected > -2 * margin)
            if not (len(new) or is_off.any()):
                new = self.hidden(excess, limits) if (actual > 0).any() else new
                if not len(new):
                    break
            if slopes is None or len(new) or (np.abs(actual - expected)[is_off] > _FAR_POINTS).any():
                limits, room = np.append(limits, new), np.zeros(0)
                slopes = self.slopes(limits)
            load = slopes @ trial_mw - np.nan_to_num(excess[limits])
            room = np.minimum(load - margin, room) if len(room) and attempt >= _FREE_ROUNDS else load - margin
            power_mw = decide(slopes, room)
            expected = slopes @ power_mw - load
        else:
            trial_mw = None  # type: ignore[assignment]
        if trial_mw is not power_mw:
            excess = self.excess(power_mw, reactive_mvar)
        recent.limits, recent.power_mw = limits[excess[limits] > -_FAR_POINTS], power_mw
        return power_mw, excess


def largest_by_row(slopes: sparse.csr_array) -> Array:
    """The size of each row's largest entry, or 1 for a row with none."""
    largest = np.zeros(slopes.shape[0])
    filled = np.diff(slopes.indptr) > 0
    largest[filled] = np.maximum.reduceat(np.abs(slopes.data), slopes.indptr[:-1][filled])
    return np.where(largest > 0, largest, 1.0)
