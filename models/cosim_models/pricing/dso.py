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
    """The defaults are in DKK/kWh. The gains are the paper's -Kp and -Ki."""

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
        self._low_pu, self._high_pu = low_pu, high_pu
        pushing = settings.proportional, settings.integral, step_s, LEAST_ERROR_PU, settings.cap
        releasing = settings.hold_pu, settings.release * min(step_s, _LONGEST_RELEASE_S), settings.dead_band
        self._law = tuple(map(float, pushing + releasing))
        self._price = self._integral = np.zeros(())

    def step(self, lowest_pu: np.ndarray, mean_pu: np.ndarray, highest_pu: np.ndarray) -> np.ndarray:
        """The price of each cluster. One whose voltages are NaN keeps its price."""
        from cosim_models.pricing.compiled_dso import step_prices

        rows = self._price, self._integral, lowest_pu, mean_pu, highest_pu, self._low_pu, self._high_pu
        clusters = np.empty((len(rows), *np.broadcast(*rows).shape))
        for place, row in enumerate(rows):
            clusters[place] = row
        step_prices(clusters.reshape(len(rows), -1), *self._law)
        self._price, self._integral = clusters[0], clusters[1]
        return self._price


def inner_band(
    band_pu: tuple[float, float], margin_pu: float, source_pu: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """The band less a margin. A source set inside the margin lifts it, since no price moves the buses beside it."""
    low, high = band_pu
    return np.clip(source_pu, low, low + margin_pu) - 1e-9, np.clip(source_pu, high - margin_pu, high) + 1e-9
