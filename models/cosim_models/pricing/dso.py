"""The DSO's PI price for each cluster of buses (De Zotti et al. 2020, section III-B2 and Table V).

The paper integrates while a bus is out of band and then holds. The margin, the least error, anti-windup and the
release are additions.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

LEAST_ERROR_PU = 0.025
_LONGEST_INTEGRATION_S = 10.0
_LONGEST_RELEASE_S = 1.0  # a longer step releases no more, or it would overshoot the hold zone


@dataclass(frozen=True)
class PiSettings:
    """Prices are in DKK/kWh. The gains are the paper's -Kp and -Ki."""

    proportional: float = 4.0
    integral: float = 0.5
    cap: float = 1.0
    hold_pu: float = 0.003
    release: float = 4.0
    """Never overshoots while a price of 1 moves the voltage by less than 1 / release, at the curve's steepest."""
    dead_band: float = 0.0
    """Consumers ignore smaller prices, so a release that gets this far is over."""


def default_integral(step_s: float) -> float:
    """The feeders settle within a long step, so what counts there is the rise in each step and not in each second."""
    return PiSettings.integral * min(1.0, _LONGEST_INTEGRATION_S / step_s)


class VoltagePi:
    """Keeps voltages between `low_pu` and `high_pu`, which broadcast against the clusters."""

    def __init__(self, settings: PiSettings, low_pu: np.ndarray | float, high_pu: np.ndarray | float, step_s: float):
        self._settings, self._low_pu, self._high_pu, self._step_s = settings, low_pu, high_pu, step_s
        self._price = self._integral = np.zeros(())

    def step(self, lowest_pu: np.ndarray, mean_pu: np.ndarray, highest_pu: np.ndarray) -> np.ndarray:
        """The price of each cluster. One whose voltages are NaN keeps its price."""
        settings, size = self._settings, np.abs(self._price)
        under, over = self._low_pu - lowest_pu, highest_pu - self._high_pu
        # A price keeps its sign until it has been released to zero. All below is seen from that side.
        sign = np.where(size > 0, np.sign(self._price), np.where(under >= over, 1.0, -1.0))
        helped, harmed = np.where(sign > 0, under, over), np.where(sign > 0, over, under)
        # With a raised source, a cluster's mean can be at or beyond 1 pu while its far end is out of band.
        error = np.maximum(sign * (1 - mean_pu), LEAST_ERROR_PU)
        proportional = settings.proportional * error
        pushed = np.minimum(proportional + self._integral + settings.integral * error * self._step_s, settings.cap)
        headroom = np.maximum(-helped - settings.hold_pu, np.where(harmed > 0, harmed - helped, 0))
        released = size - settings.release * min(self._step_s, _LONGEST_RELEASE_S) * np.maximum(headroom, 0)
        released = np.where((headroom > 0) & (released <= settings.dead_band), 0.0, released)
        size_now = np.where((helped > 0) & (helped >= harmed), pushed, released)
        known = ~np.isnan(lowest_pu + mean_pu + highest_pu)
        # The integral follows the price, so the cap winds nothing up and pushing resumes without a jump.
        self._integral = np.where(known, np.maximum(size_now - proportional, 0), self._integral)
        self._price = np.where(known, sign * size_now + 0.0, self._price)
        return self._price


def inner_band(
    band_pu: tuple[float, float], margin_pu: float, source_pu: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """The band less a margin. A source set inside the margin lifts it, since no price moves the buses beside it."""
    low, high = band_pu
    return np.clip(source_pu, low, low + margin_pu) - 1e-9, np.clip(source_pu, high - margin_pu, high) + 1e-9
