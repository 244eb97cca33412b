"""The frequency of a scheduled system after a loss, under the assumptions of the market's nadir constraint.

2 H df/dt = reserve delivered - loss - other change in load - d f
"""

from __future__ import annotations

from dataclasses import dataclass

from cosim_models.frequency.swing import swing_step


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
        surplus_mw = before_mw - shortfall_mw, after_mw - shortfall_mw
        self.deviation_hz = swing_step(
            self.deviation_hz, self.inertia_mws_per_hz, self.damping_mw_per_hz, *surplus_mw, step_s
        )
        self.elapsed_s += step_s
        self.delivered_mw = after_mw
