"""The market's side of the search for an equilibrium with a fleet.

The equilibrium minimises generation cost plus the devices' comfort costs, so column generation finds it: keep every
bid, clear the day over their mixtures, and offer the duals as the next prices. The damped iteration is Algorithm 1 of
De Paola et al. 2019. Its estimate is a mixture of bids too, so both are judged by the same gap.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cosim_models.arrays import Array
from cosim_models.market.bids import Bid, Broadcast, Prices, mix
from cosim_models.market.clearing import Clearing, Market, any_mixture, flat_schedule
from cosim_models.market.system import PowerSystem
from cosim_models.times import PERIOD_H

Method = Literal["column_generation", "damped"]

_NEGLIGIBLE_MW = 0.01
_NEGLIGIBLE_GBP = 1e-9


@dataclass(frozen=True)
class Equilibrium:
    """A schedule, the prices that bring it about, and what the devices could still gain by deviating."""

    clearing: Clearing
    broadcast: Broadcast
    gap_gbp: float

    @property
    def relative_gap(self) -> float:
        """As a share of the fleet's energy bill, in which a negative price counts as positive."""
        bill = np.sum(np.abs(self.clearing.prices.energy_gbp_per_mwh) * self.clearing.fleet.power_mw) * PERIOD_H
        return self.gap_gbp / max(float(bill), _NEGLIGIBLE_GBP)


@dataclass(frozen=True)
class Round:
    gap_gbp: float
    relative_gap: float
    cost_gbp: float
    comfort_gbp: float


class Auction:
    """Offer `prices` to the fleet and pass its best response to `hear`, until `done`.

    `usual` is what the fleet does on its thermostats. `result` is the last schedule whose gap is known.
    """

    result: Equilibrium

    def __init__(
        self,
        system: PowerSystem,
        usual: Bid,
        *,
        method: Method = "column_generation",
        tolerance: float = 1e-4,
        max_rounds: int = 200,
        smoothing: float = 0.95,  # nu
    ) -> None:
        if method not in ("column_generation", "damped"):
            raise ValueError(f'method must be "column_generation" or "damped", not "{method}"')
        self._method, self._tolerance, self._max_rounds, self._smoothing = method, tolerance, max_rounds, smoothing
        self.market = Market(system, usual.power_mw)
        self.baseline = self._clearing = replace(self.market.clear(usual), fleet=usual)
        self._bids, self._weights = [usual], np.ones(1)
        self._offered: list[Prices] = []
        self.history: list[Round] = []

    @property
    def prices(self) -> Prices:
        return self._clearing.prices

    @property
    def broadcast(self) -> Broadcast:
        used = np.flatnonzero(self._weights[1:])
        return Broadcast([self._offered[entry] for entry in used], self._weights[1:][used])

    @property
    def converged(self) -> bool:
        return bool(self.history) and self.history[-1].relative_gap <= self._tolerance

    @property
    def done(self) -> bool:
        return self.converged or len(self.history) >= self._max_rounds

    def hear(self, best: Bid) -> None:
        clearing = self._clearing
        # A fleet that answers with less than its best shows as a gap too, rather than as agreement.
        gap_gbp = abs(clearing.fleet.cost_gbp(self.prices) - best.cost_gbp(self.prices))
        self.result = Equilibrium(clearing, self.broadcast, gap_gbp)
        self.history.append(Round(gap_gbp, self.result.relative_gap, clearing.cost_gbp, clearing.fleet.comfort_gbp))
        if self.done:
            return
        self._offered.append(self.prices)
        self._bids.append(best)
        if self._method == "damped":
            self._weights = np.append(self._smoothing * self._weights, 1 - self._smoothing)
            clearing = self.market.clear(mix(self._bids, self._weights))
        else:
            clearing, weights = self.market.clear_with(any_mixture(self._bids))
            self._weights = self._without_traces(weights, clearing)
        self._clearing = replace(clearing, fleet=mix(self._bids, self._weights))

    def _without_traces(self, weights: Array, clearing: Clearing) -> Array:
        """An interior-point solver leaves a trace of weight on every bid. Give those to the main one."""
        weights = np.maximum(weights, 0.0) / np.maximum(weights, 0.0).sum()
        schedules = np.array([flat_schedule(bid) for bid in self._bids])
        traces = weights * np.abs(schedules).max() < _NEGLIGIBLE_MW
        # In a fleet too small to move prices every weight is a trace, and the cheapest bid is the answer.
        costs = [bid.cost_gbp(clearing.prices) for bid in self._bids]
        main = np.argmin(costs) if traces.all() else np.argmax(weights)
        kept = np.where(traces, 0.0, weights)
        kept[main] += 1 - kept.sum()
        return kept
