"""How the feeders' own loads will answer the prices of the coming step."""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from cosim_models.arrays import Array
from cosim_models.feeders.population import Conditions, Population
from cosim_models.lag import Lag
from cosim_models.steering import PriceCurve, resolve


@dataclass(frozen=True)
class OwnLoads:
    """Prices and pushes are those of the last step, by feeder and cluster. A last column is for no cluster."""

    per_push: list[Array]
    """For each group, P and Q of each element of each copy for a push of 1."""
    columns: list[np.ndarray]
    curve: PriceCurve
    conditions: Conditions
    dso_price: Array
    push: Array
    lag: Lag | None

    @classmethod
    def of(
        cls, population: Population, conditions: Conditions, price: Array, level: float, profiles: list[Array | None]
    ) -> OwnLoads:
        """`level` and `profiles` are those of the coming step."""
        pairs = zip(population.groups, profiles, strict=True)
        per_push = [population.willingness * group.answering_powers(level, profile) for group, profile in pairs]
        columns, lag = [group.column for group in population.groups], population.lags and population.lags[0]
        return cls(per_push, columns, population.curve, conditions, price, population.push, copy.deepcopy(lag))

    def changes(self, tso_price: float, dso_price: Array) -> list[Array]:
        """In each group's P and Q. A price of NaN stays as it was. The DSO's is one, one a feeder, or one a cluster."""
        tso_push = self.curve.push(self.conditions.tso_price if np.isnan(tso_price) else tso_price)
        dso_price = np.reshape(dso_price, (-1, 1)) if np.ndim(dso_price) == 1 else dso_price
        dso_price = np.pad(np.where(np.isnan(dso_price), self.dso_price, dso_price), ((0, 0), (0, 1)))
        push = resolve(tso_push, self.curve.push(dso_price), self.conditions.tso_first).push
        if self.lag:
            push = copy.deepcopy(self.lag).step(push)
        by_group = np.split(push - self.push, np.cumsum([each.shape[1] for each in self.per_push])[:-1])
        return [mva * more[:, column] for mva, more, column in zip(self.per_push, by_group, self.columns, strict=True)]
