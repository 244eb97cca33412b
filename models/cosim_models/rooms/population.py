"""Air conditioners and their rooms, drawn from truncated normal distributions (Fan et al. 2023, Table 1)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy.special import ndtr, ndtri

from cosim_models.tcl.device import Device
from cosim_models.times import HOUR_S


@dataclass(frozen=True)
class TruncatedNormal:
    """A normal distribution cut to the range from `low` to `high`, which holds its mean."""

    mean: float
    deviation: float = 0.0
    low: float = -np.inf
    high: float = np.inf

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        # Drawn even when it is not used, so that fixing one parameter leaves the others' draws alone.
        quantile = rng.random(count)
        if not self.deviation:
            return np.full(count, float(self.mean))
        first, last = ndtr((np.array([self.low, self.high]) - self.mean) / self.deviation)
        return np.clip(self.mean + self.deviation * ndtri(first + quantile * (last - first)), self.low, self.high)


@dataclass(frozen=True)
class AirConditioners:
    """A value for each device. A wall with no conductance gives the first-order model, eq. (4) and (5)."""

    owner: np.ndarray  # the aggregator's position
    set_point_c: np.ndarray  # Tset
    dead_band_c: np.ndarray  # delta, to each side
    power_kw: np.ndarray  # Prated, electric
    resistance_c_per_kw: np.ndarray  # air to outdoors: R2 in eq. (1), R1 in eq. (4)
    capacity_kwh_per_c: np.ndarray  # Ca
    efficiency: np.ndarray  # eta
    wall_conductance_kw_per_c: np.ndarray  # air to wall: 1/R1 in eq. (1)
    wall_capacity_kwh_per_c: np.ndarray  # Cm

    def __len__(self) -> int:
        return len(self.owner)

    @property
    def has_walls(self) -> bool:
        return bool(self.wall_conductance_kw_per_c.any())

    @property
    def cooling_kw(self) -> np.ndarray:
        return self.power_kw * self.efficiency

    def by_owner(self, values: np.ndarray) -> np.ndarray:
        """Totals for each aggregator, over the first axis."""
        if values.ndim == 1:
            return np.bincount(self.owner, values)
        return np.array([values[self.owner == owner].sum(axis=0) for owner in range(self.owner.max() + 1)])

    def cycling(self, outdoor_c: float) -> tuple[np.ndarray, Device]:
        """Which devices switch on and off at this outdoor temperature, and their first-order model."""
        low_c, high_c = self.set_point_c - self.dead_band_c, self.set_point_c + self.dead_band_c
        on_c = outdoor_c - self.cooling_kw * self.resistance_c_per_kw
        which = (outdoor_c > high_c) & (on_c < low_c)
        time_constant_s = HOUR_S * self.resistance_c_per_kw * self.capacity_kwh_per_c
        return which, Device(
            time_constant_s[which], low_c[which], high_c[which], outdoor_c, on_c[which], 1e3 * self.power_kw[which]
        )


def draw_population(
    aggregators: Sequence[tuple[int, Mapping[str, TruncatedNormal]]], rng: np.random.Generator
) -> AirConditioners:
    """From each aggregator's count, and a distribution for each field. One's count moves no other's draws."""
    names = [field.name for field in fields(AirConditioners) if field.name != "owner"]
    drawn = [
        [distributions[name].draw(count, stream) for name in names]
        for (count, distributions), stream in zip(aggregators, rng.spawn(len(aggregators)), strict=True)
    ]
    owner = np.repeat(np.arange(len(aggregators)), [count for count, _ in aggregators])
    return AirConditioners(owner, *map(np.concatenate, zip(*drawn, strict=True)))
