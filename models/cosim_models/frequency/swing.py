"""The swing equation of one rotating mass, with f the change in frequency and H the inertia in MW s/Hz:

2 H df/dt = surplus - damping x f
"""

from __future__ import annotations

import math


def swing_step(
    change_hz: float,
    inertia_mws_per_hz: float,
    damping_mw_per_hz: float,
    before_mw: float,
    after_mw: float,
    step_s: float,
) -> float:
    """f after a step. Exact for a surplus that moves in a straight line from `before_mw` to `after_mw`."""
    gain = step_s / (2 * inertia_mws_per_hz)
    decay = gain * damping_mw_per_hz
    lost = -math.expm1(-decay)
    # What is left at the step's end of a power that is held, and of one that rises linearly
    held, ramped = (1.0, 0.5) if decay < 1e-7 else (lost / decay, (decay - lost) / decay**2)
    return change_hz * (1 - lost) + gain * (held * before_mw + ramped * (after_mw - before_mw))
