"""What the market and a fleet tell each other. Arrays run over the half hours of a day."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim_models.arrays import Array
from cosim_models.times import PERIOD_H, PERIODS


@dataclass(frozen=True)
class Prices:
    energy_gbp_per_mwh: Array  # p, (areas, periods)
    response_gbp_per_mwh: Array  # rho, for each MW held for an hour, (periods,)


@dataclass(frozen=True)
class Bid:
    """What a fleet would do at some prices, and what that would cost it in comfort."""

    power_mw: Array  # U, (areas, periods)
    reserve_mw: Array  # R, (periods,)
    comfort_gbp: float = 0.0

    def energy_bill_gbp(self, prices: Prices) -> float:
        return float(np.sum(prices.energy_gbp_per_mwh * self.power_mw)) * PERIOD_H

    def response_revenue_gbp(self, prices: Prices) -> float:
        return float(prices.response_gbp_per_mwh @ self.reserve_mw) * PERIOD_H

    def cost_gbp(self, prices: Prices) -> float:
        return self.energy_bill_gbp(prices) - self.response_revenue_gbp(prices) + self.comfort_gbp


def mix(bids: Sequence[Bid], weights: Array) -> Bid:
    """The bid of a fleet whose devices are shared out over `bids`."""
    return Bid(
        np.tensordot(weights, [bid.power_mw for bid in bids], 1),
        weights @ np.array([bid.reserve_mw for bid in bids]),
        float(weights @ [bid.comfort_gbp for bid in bids]),
    )


@dataclass(frozen=True)
class Broadcast:
    """Each device draws one entry, with its weight as the chance, and does what is best at those prices."""

    prices: Sequence[Prices]
    weights: Array

    @property
    def thermostat_share(self) -> float:
        """The chance of drawing none and staying on the thermostat. It vanishes at an equilibrium."""
        return max(0.0, 1.0 - float(np.sum(self.weights)))

    def as_arrays(self, rows: int, areas: int, periods: int = PERIODS) -> tuple[Array, Array, Array]:
        """Energy prices, response prices and weights, padded with entries of no weight."""
        energy, response, weights = np.zeros((rows, areas, periods)), np.zeros((rows, periods)), np.zeros(rows)
        for row, prices in enumerate(self.prices):
            energy[row], response[row] = prices.energy_gbp_per_mwh, prices.response_gbp_per_mwh
        weights[: len(self.prices)] = self.weights
        return energy, response, weights

    @classmethod
    def from_arrays(cls, energy: Array, response: Array, weights: Array) -> Broadcast:
        if np.min(weights) < 0 or np.sum(weights) > 1 + 1e-9:
            raise ValueError("the weights of a broadcast must not be negative, nor add up to more than 1")
        used = np.flatnonzero(weights)
        return cls([Prices(energy[row], response[row]) for row in used], weights[used])
