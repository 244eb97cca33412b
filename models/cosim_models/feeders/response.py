"""How a feeder's consumers answer the DSO's price, and who prevails when the TSO wants the opposite.

De Zotti et al. 2020, eq. (4) and section II.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class PriceResponse:
    """Eq. (4). The defaults are in DKK/kWh. A positive price asks for less consumption."""

    willingness: float = 0.6  # a
    dead_band: float = 0.2
    saturation: float = 1.0
    exponent: float = 2.0  # gamma

    def relative_change(self, price: np.ndarray) -> np.ndarray:
        """The change in consumption, as a fraction of base load."""
        ratio = np.minimum(np.maximum(np.abs(price) - self.dead_band, 0) / (self.saturation - self.dead_band), 1)
        return -np.sign(price) * self.willingness * ratio**self.exponent

    def price_for(self, effort: np.ndarray) -> np.ndarray:
        """The inverse: the price that brings this fraction, from -1 to 1, of the largest change."""
        ratio = np.minimum(np.abs(effort), 1) ** (1 / self.exponent)
        return -np.sign(effort) * (self.dead_band + (self.saturation - self.dead_band) * ratio) + 0.0


@dataclass(frozen=True)
class Settlement:
    """Changes in each cluster's consumption, as fractions of its base load."""

    conflict: np.ndarray
    dso: np.ndarray
    tso_withheld: np.ndarray
    """What must be added to the TSO's share to cancel it where the DSO prevails."""


def settle(dso: np.ndarray, tso: float, tso_first: bool) -> Settlement:
    """Responses in one direction add up. Where they oppose, consumers follow the operator that has priority.

    Runs use its compiled twin, `compiled_step.share_out`.
    """
    conflict = dso * tso < 0
    if tso_first:
        return Settlement(conflict, np.where(conflict, 0.0, dso), np.zeros_like(dso))
    return Settlement(conflict, dso, np.where(conflict, -tso, 0.0))
