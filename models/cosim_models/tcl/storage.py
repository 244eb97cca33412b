"""A cluster of cooling devices as one leaky store: eqs. (1) to (5) of the multi-service paper.

    dS/dt = P - S / tau

The limits are those that the device controller of Tindemans and Strbac (arXiv 1904.12401) can keep; see `tracking`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cosim_models.arrays import Array
from cosim_models.errors import InputError
from cosim_models.tcl.device import Device


def energy_at(device: Device, temperature_c: Any) -> Any:
    """zeta: the stored energy of devices that are all at this temperature, as a share above the steady energy."""
    return (device.mean_c - temperature_c) / (device.off_c - device.mean_c)


def power_limit(device: Device, anchor_c: Any, toward_c: Any) -> Any:
    """L(R, U) per unit of steady power: the least for U = Toff, the most for U = Ton. R is an edge of the band."""
    edges_c = device.min_c + device.max_c
    return 1 + energy_at(device, anchor_c) * (edges_c - toward_c - anchor_c) / (edges_c - 2 * anchor_c)


@dataclass(frozen=True)
class Storage:
    """Any power profile that stays within these limits can be followed by every device of the cluster."""

    steady_mw: float  # P0
    time_constant_h: float  # tau
    min_mw: float
    max_mw: float
    min_mwh: float
    max_mwh: float

    def __post_init__(self) -> None:
        if not (self.steady_mw > 0 and self.time_constant_h > 0):
            raise InputError("a store needs a positive steady power and time constant")
        if not (self.min_mw <= self.steady_mw <= self.max_mw and self.min_mwh <= self.steady_mwh <= self.max_mwh):
            raise InputError("a store's limits must include its steady power and energy")

    @classmethod
    def of(cls, device: Device, steady_mw: float = 1.0, margin: float = 1.0) -> Self:
        """The store of a cluster that averages `steady_mw` and uses the share `margin` (w) of its energy range.

        Where the fields of `device` are arrays, the tightest device sets each limit, eqs. (3) and (4), and the
        fastest sets the time constant. A slower device's energy is then a weighted mean of the store's past
        energies, so it keeps the limits too.
        """
        if not 0 < margin <= 1:
            raise InputError("the margin must be above 0 and at most 1", key="margin")
        edges_c = (device.min_c, device.max_c)
        time_constant_h = float(np.min(device.time_constant_s)) / 3600
        steady_mwh = steady_mw * time_constant_h
        return cls(
            steady_mw=steady_mw,
            time_constant_h=time_constant_h,
            min_mw=steady_mw * max(float(np.max(power_limit(device, edge, device.off_c))) for edge in edges_c),
            max_mw=steady_mw * min(float(np.min(power_limit(device, edge, device.on_c))) for edge in edges_c),
            min_mwh=steady_mwh * (1 + margin * float(np.max(energy_at(device, device.max_c)))),
            max_mwh=steady_mwh * (1 + margin * float(np.min(energy_at(device, device.min_c)))),
        )

    @property
    def steady_mwh(self) -> float:
        """S0."""
        return self.steady_mw * self.time_constant_h

    def retention(self, hours: float) -> float:
        """The share of the stored energy that is left after this long."""
        return math.exp(-hours / self.time_constant_h)

    def gain_h(self, hours: float) -> float:
        """The MWh that one MW, held for this long, adds to the store."""
        return -self.time_constant_h * math.expm1(-hours / self.time_constant_h)

    def next_mwh(self, stored_mwh: Any, power_mw: Any, hours: float) -> Any:
        """Eq. (5), for numbers, arrays or the variables of a linear programme."""
        return self.retention(hours) * stored_mwh + self.gain_h(hours) * power_mw

    def periodic_mwh(self, power_mw: ArrayLike, hours: float) -> Array:
        """The energy at the start of each period, each `hours` long, of a profile that repeats for ever."""
        powers = np.asarray(power_mw, dtype=float)
        from_empty = np.zeros(len(powers) + 1)
        for period, power in enumerate(powers):
            from_empty[period + 1] = self.next_mwh(from_empty[period], power, hours)
        left = self.retention(hours) ** np.arange(len(powers) + 1)
        return (from_empty + left * from_empty[-1] / (1 - left[-1]))[:-1]
