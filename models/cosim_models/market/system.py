"""The power system that a market schedules, over the half hours of one day."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cosim_models.arrays import Array
from cosim_models.errors import InputError
from cosim_models.market.security import Security


@dataclass(frozen=True)
class Generator:
    """All the plant of one technology in one area, committed in any share."""

    name: str
    area: str
    capacity_mw: float
    no_load_gbp_per_mwh: float = 0.0  # c1
    linear_gbp_per_mwh: float = 0.0  # c2
    quadratic_gbp_per_mw2h: float = 0.0  # c3
    inertia_s: float = 0.0  # h
    headroom: float = 0.0  # r
    slope: float = 0.0  # s
    availability: Array | None = None
    """For wind and the like, the share of capacity that is there in each half hour."""


@dataclass(frozen=True)
class Interconnector:
    """Its flow is positive from `first` to `second`."""

    name: str
    first: str
    second: str
    capacity_mw: float | None


@dataclass(frozen=True)
class PowerSystem:
    """`demand_mw` holds each area's inflexible demand in each half hour, without the fleet."""

    demand_mw: Mapping[str, Any]
    generators: Sequence[Generator]
    interconnectors: Sequence[Interconnector] = ()
    security: Security = field(default_factory=Security)
    min_output: float = 2.0  # mu, as a multiple of the headroom

    def __post_init__(self) -> None:
        named = [unit.area for unit in self.generators]
        named += [end for line in self.interconnectors for end in (line.first, line.second)]
        if unknown := [area for area in named if area not in self.areas]:
            raise InputError(f'no area "{unknown[0]}"; the areas are {", ".join(self.areas)}')
        profiles = [
            *self.demand_mw.values(),
            *(unit.availability for unit in self.generators if unit.availability is not None),
        ]
        if {np.shape(values) for values in profiles} != {(self.periods,)} or not np.isfinite(profiles).all():
            raise InputError("demand and availability need one finite value for each half hour")

    @property
    def areas(self) -> list[str]:
        return list(self.demand_mw)

    @property
    def periods(self) -> int:
        return np.size(next(iter(self.demand_mw.values())))

    @property
    def demand(self) -> Array:
        """MW, (areas, periods)."""
        return np.array(list(self.demand_mw.values()), dtype=float)

    @property
    def available_mw(self) -> Array:
        """(generators, periods)."""
        whole = np.ones(self.periods)
        return np.array(
            [unit.capacity_mw * (whole if unit.availability is None else unit.availability) for unit in self.generators]
        )

    def each(self, attribute: str) -> Array:
        """One attribute of every generator."""
        return np.array([getattr(unit, attribute) for unit in self.generators], dtype=float)

    def at(self, period: int) -> PowerSystem:
        """The same system in one half hour alone."""
        one = slice(period, period + 1)
        return replace(
            self,
            demand_mw={area: values[one] for area, values in self.demand_mw.items()},
            generators=[
                unit if unit.availability is None else replace(unit, availability=unit.availability[one])
                for unit in self.generators
            ],
        )
