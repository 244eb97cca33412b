"""Two ways to the TSO's price that need no training."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cosim_models.arrays import Array
from cosim_models.consumers.live import LivePool


@dataclass
class CappedPi:
    """A PI controller from an error to a price within +-cap. The integral rests while it would wind up."""

    proportional: float
    integral: float
    cap: float
    _integrated: float = 0.0

    def step(self, error: float, step_s: float) -> float:
        price = self.proportional * error + self._integrated
        if abs(price) < self.cap or price * error < 0:
            self._integrated = min(max(self._integrated + self.integral * error * step_s, -self.cap), self.cap)
        return min(max(price, -self.cap), self.cap)


class CurveInverse:
    """Inverts a pool's response curve as it stands. Each side is solved when a request first needs it."""

    def __init__(self, live: LivePool) -> None:
        self._live = live
        self._sides: dict[float, tuple[list[float], Array]] = {}

    def price(self, request_mw: float) -> float:
        """The smallest price whose effect, beside that of no price, is nearest to the request."""
        if request_mw == 0:
            return 0.0
        sign = 1.0 if request_mw < 0 else -1.0
        if sign not in self._sides:
            scale, idle_mw = self._live.pool.scale, self._live.response_mw(0.0)
            prices = [scale.rounded(sign * tick * scale.tick) for tick in range(round(scale.cap / scale.tick) + 1)]
            # Rounded to the watt, so that rounding error does not pick among points of a flat stretch.
            self._sides[sign] = prices, np.round([self._live.response_mw(price) - idle_mw for price in prices], 6)
        prices, effect_mw = self._sides[sign]
        return prices[np.abs(effect_mw - request_mw).argmin()]
