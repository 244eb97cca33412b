"""A resource's bounds, checked and laid out with a row for each device that is active."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.errors import CosimError
from cosim.steering.messages import Bounds
from cosim_models.arrays import Array

ROUNDING_MW = 1e-9


@dataclass
class Rows:
    """A resource that is one whole has a row for its part at each site. A car with two stays in the step has two."""

    bounds: Bounds
    count: int
    """Of all the devices."""
    which: Any
    """The device of each row."""
    site: np.ndarray
    part: Any
    """Each row's share of a whole, or else 1."""
    wanted_mw: Array
    least_mw: Array
    most_mw: Array
    is_steerable: Any = True
    has_supply: Any = True
    unmet_mw: float = 0.0
    """What the rows with no supply need."""

    def cut_off(self, has_supply: np.ndarray) -> None:
        """The other rows can neither draw nor give."""
        self.unmet_mw = float(np.maximum(self.least_mw[~has_supply], 0).sum())
        self.has_supply, self.is_steerable = has_supply, has_supply & self.is_steerable
        powers_mw = self.wanted_mw, self.least_mw, self.most_mw
        self.wanted_mw, self.least_mw, self.most_mw = (np.where(has_supply, mw, 0.0) for mw in powers_mw)

    @property
    def devices(self) -> np.ndarray:
        return np.arange(self.count) if isinstance(self.which, slice) else self.which

    @property
    def floor_mw(self) -> Array:
        if self.bounds.floor_mw is None:
            return self.least_mw
        floor_mw = np.minimum(self.part * np.asarray(self.bounds.floor_mw), self.least_mw)
        return floor_mw if self.is_steerable is True else np.where(self.is_steerable, floor_mw, self.least_mw)

    @property
    def reactive_mvar(self) -> Any:
        """What each consumes of its own accord."""
        return np.multiply(self.bounds.reactive_mvar, self.part * self.has_supply)

    def of_sites(self, by_site: Any) -> Any:
        return by_site[self.site] if np.ndim(by_site) else by_site

    def pick(self, by_device: Any) -> Any:
        return by_device[self.which] if np.ndim(by_device) else by_device * self.part

    def split(self, by_device_mw: Array) -> Array:
        """A power for each device, shared among its rows."""
        if isinstance(self.which, slice):
            return by_device_mw
        span_mw = self.most_mw - np.minimum(self.least_mw, 0) + ROUNDING_MW
        return by_device_mw[self.which] * span_mw / self.by_device(span_mw)[self.which]

    def by_device(self, values: Array) -> np.ndarray:
        return values if isinstance(self.which, slice) else np.bincount(self.which, values, self.count)


def checked(bounds: Bounds, was_cut_off: bool) -> Bounds:
    """An outage can leave a device in a state that its class does not expect, so its bounds may then cross."""
    if not isinstance(bounds, Bounds):
        raise CosimError(f"bounds() must return cosim.Bounds, not {type(bounds).__name__}")
    wanted_mw, least_mw, most_mw = (np.asarray(mw, float) for mw in bounds[:3])
    if not wanted_mw.shape == least_mw.shape == most_mw.shape:
        wanted_mw, least_mw, most_mw = np.array(np.broadcast_arrays(wanted_mw, least_mw, most_mw))
    if was_cut_off:
        least_mw, most_mw = np.minimum(least_mw, wanted_mw), np.maximum(most_mw, wanted_mw)
    if not (ordered := (least_mw <= wanted_mw + ROUNDING_MW) & (wanted_mw <= most_mw + ROUNDING_MW)).all():
        least, wanted, most = (mw.flat[ordered.argmin()] for mw in (least_mw, wanted_mw, most_mw))
        raise CosimError(f"its bounds need least <= wanted <= most, but are {least:g}, {wanted:g} and {most:g} MW")
    if not math.isfinite((most_mw - least_mw).sum()):
        raise CosimError("its bounds must be finite, since a price moves it a share of the way to them")
    return Bounds(wanted_mw, least_mw, most_mw, *bounds[3:])
