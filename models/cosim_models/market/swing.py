"""The frequency of a scheduled system after a loss, under the assumptions of the market's nadir constraint.

2 H df/dt = reserve delivered - loss - other change in load - d f
"""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass
class Swing:
    """Time runs from the loss. The reserve ramps over `delivery_s`, and stops where it covers the shortfall."""

    inertia_mws_per_hz: float
    damping_mw_per_hz: float
    reserve_mw: float
    delivery_s: float
    deviation_hz: float = 0.0
    elapsed_s: float = 0.0
    delivered_mw: float = 0.0

    def step(self, shortfall_mw: float, step_s: float) -> None:
        """Exact, for a shortfall that is held and a reserve that is linear over the step."""
        before_mw, after_mw = (
            min(self.reserve_mw * min(time_s / self.delivery_s, 1.0), max(shortfall_mw, 0.0))
            for time_s in (self.elapsed_s, self.elapsed_s + step_s)
        )
        gain = step_s / (2 * self.inertia_mws_per_hz)
        decay = gain * self.damping_mw_per_hz
        lost = -math.expm1(-decay)
        # What is left at the step's end of a power that is held, and of one that rises linearly
        held, ramped = (1.0, 0.5) if decay < 1e-7 else (lost / decay, (decay - lost) / decay**2)
        forcing_mw = held * (before_mw - shortfall_mw) + ramped * (after_mw - before_mw)
        self.deviation_hz = self.deviation_hz * math.exp(-decay) + gain * forcing_mw
        self.elapsed_s += step_s
        self.delivered_mw = after_mw
