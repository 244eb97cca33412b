"""Frequency after the largest loss: eq. (2e) to (2g) of De Paola et al. 2019.

With f the fall in Hz, H the inertia in MW s/Hz, d the damping and R a reserve that ramps over t_d:

    2 H df/dt = loss - R min(t / t_d, 1) - d f

While the reserve ramps, the fall is deepest at (loss / d) (1 - ln(1 + ratio) / ratio), where
ratio = t_d d loss / (2 H R). With no damping that is loss^2 t_d / (4 H R).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from scipy.optimize import brentq

from cosim_models.errors import InputError

CONSTRAINTS = ("RoCoF", "nadir", "quasi-steady-state")


@dataclass(frozen=True)
class Security:
    """The defaults are the 2019 paper's. Limits are falls in frequency, so they are positive."""

    lost_generation_mw: float = 1800.0
    loss_inertia_s: float = 6.0  # hL
    damping_per_hz: float = 0.02  # D, a share of demand
    nominal_hz: float = 50.0
    delivery_s: float = 10.0  # t_d
    rocof_window_s: float = 0.5
    rocof_limit_hz: float = 0.5
    nadir_limit_hz: float = 0.8
    settled_limit_hz: float = 0.5

    def __post_init__(self) -> None:
        # Both closed forms hold only while the reserve is still ramping.
        if self.settled_limit_hz > self.nadir_limit_hz:
            raise InputError("must not exceed nadir_limit", key="settled_limit")
        if self.rocof_window_s > self.delivery_s:
            raise InputError("must not exceed the delivery time", key="rocof_window")

    def least_product(self, damping_mw_per_hz: float) -> float:
        """q of eq. (2g): the least inertia times reserve that keeps the nadir within its limit."""
        if damping_mw_per_hz * self.nadir_limit_hz >= self.lost_generation_mw:
            return 0.0
        share = damping_mw_per_hz * self.nadir_limit_hz / self.lost_generation_mw
        if share < 1e-6:
            return self.lost_generation_mw**2 * self.delivery_s / (4 * self.nadir_limit_hz)
        log_ratio = brentq(lambda log: 1 - math.log1p(math.exp(log)) / math.exp(log) - share, -20, 60, xtol=1e-13)
        return self.delivery_s * damping_mw_per_hz * self.lost_generation_mw / (2 * math.exp(log_ratio))

    def nadir_hz(self, inertia_mws_per_hz: float, reserve_mw: float, damping_mw_per_hz: float) -> float:
        """The lowest frequency, if all of the reserve ramps."""
        loss, damping, product = self.lost_generation_mw, damping_mw_per_hz, inertia_mws_per_hz * reserve_mw
        if not loss:
            return self.nominal_hz
        if not damping:
            return self.nominal_hz - loss**2 * self.delivery_s / (4 * product)
        ratio = self.delivery_s * damping * loss / (2 * max(product, 1e-9))
        at_turn_hz = loss / damping * (1 - math.log1p(ratio) / ratio)
        return self.nominal_hz - max(at_turn_hz, (loss - reserve_mw) / damping)
