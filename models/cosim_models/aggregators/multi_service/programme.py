"""The day's linear programme: eqs. (5) to (15) of the multi-service paper.

The fees in (6) are for each MW and hour, so they take the factor dt that the paper leaves out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pulp

from cosim_models import lp
from cosim_models.aggregators.multi_service.day import SERVICES, Day, Rules
from cosim_models.arrays import Array
from cosim_models.errors import InfeasibleError
from cosim_models.tcl.storage import Storage
from cosim_models.times import PERIOD_H, PERIODS

_TOLERANCE = 1e-7  # per unit of steady power: the solver's own


@dataclass(frozen=True)
class Plan:
    """A value for each period. `stored_mwh` is at its start, and `sold_mw` has every service."""

    power_mw: Array
    stored_mwh: Array
    sold_mw: dict[str, Array]
    energy_gbp: float
    revenue_gbp: dict[str, float]

    @property
    def cost_gbp(self) -> float:
        """Eq. (6)."""
        return self.energy_gbp - sum(self.revenue_gbp.values())


@dataclass(frozen=True)
class Shortfall:
    """By how much the substation's limit is exceeded in each period, when the largest excess is least."""

    day: Day
    excess_mw: Array

    def __str__(self) -> str:
        assert self.day.limit_mw is not None
        most_mw = float(self.excess_mw.max())
        worst = np.flatnonzero(self.excess_mw >= most_mw * (1 - 1e-4))
        period = int(worst[np.argmax(self.day.base_load_mw[worst])])
        others = np.count_nonzero(self.excess_mw) - 1
        return (
            f"the substation limit of {self.day.limit_mw:g} MW cannot be met in {self.day.period_name(period)}"
            + (f" and {others} more" if others else "")
            + f": with a base load of {self.day.base_load_mw[period]:g} MW, the shortfall is {most_mw:.4g} MW. "
            f"The lowest limit that the cluster can keep is {math.ceil((self.day.limit_mw + most_mw) * 1e4) / 1e4} MW."
        )


class _Programme:
    """The store's own constraints, (5) and (7) to (9).

    Variables are per unit of steady power, so that the solver's tolerances mean the same for a kW and a GW.
    """

    def __init__(self, storage: Storage) -> None:
        self.storage, self.problem = storage, pulp.LpProblem("multi_service", pulp.LpMinimize)
        self.least, self.most, self.empty, self.full = (
            limit / storage.steady_mw for limit in (storage.min_mw, storage.max_mw, storage.min_mwh, storage.max_mwh)
        )
        self.power = self.variables("power", self.least, self.most)  # (7)
        self.stored = self.variables("stored", self.empty, self.full)  # (8)
        self.stored_after = [*self.stored[1:], self.stored[0]]  # the day repeats
        for before, power, after in zip(self.stored, self.power, self.stored_after, strict=True):
            self.problem += after == storage.next_mwh(before, power, PERIOD_H)  # (5)
        self.problem += pulp.lpSum(self.stored) == PERIODS * storage.time_constant_h  # (9)

    def variables(self, name: str, low: float, high: float | None = None, count: int = PERIODS) -> list[Any]:
        return [self.problem.add_variable(f"{name}_{period}", low, high) for period in range(count)]

    def keep_limit(self, day: Day, excess: list[Any]) -> None:
        """Eq. (15)."""
        assert day.limit_mw is not None
        for power, over, base_load_mw in zip(self.power, excess, day.base_load_mw, strict=True):
            self.problem += power - over <= float(day.limit_mw - base_load_mw) / self.storage.steady_mw

    def sell(self, name: str, varying: bool, firm: bool) -> list[Any]:
        """The amount of a service in each period, under (10) to (14)."""
        service = SERVICES[name]
        sold = self.variables(name, 0) if varying else self.variables(name, 0, count=1) * PERIODS
        gain_h = self.storage.gain_h(service.duration_s / 3600)
        for amount, power, before, after in zip(sold, self.power, self.stored, self.stored_after, strict=True):
            # Room in power, (10) to (13)
            self.problem += amount <= (power - self.least if service.sign < 0 else self.most - power)
            # Room in energy, (14), which a firm plan keeps for the short services too
            for stored in [after] if name == "secondary" else [before, after] if firm else []:
                self.problem += gain_h * amount <= (stored - self.empty if service.sign < 0 else self.full - stored)
        return sold

    def in_mw(self, variables: list[Any]) -> Array:
        values = lp.values(variables)
        return np.where(np.abs(values) < _TOLERANCE, 0.0, values) * self.storage.steady_mw


def best_plan(storage: Storage, day: Day, rules: Rules, *, firm: bool = False) -> Plan:
    """The cheapest plan. A limit that cannot be met raises `InfeasibleError`, with the period and the shortfall.

    The paper neglects the energy of the short services. A `firm` plan keeps room for it, because a controller at
    the end of its store refuses even a ten-second call.
    """
    if not rules.flexible:
        return _priced(storage, day, rules, np.full(PERIODS, storage.steady_mw), {})
    programme = _Programme(storage)
    if day.limit_mw is not None:
        programme.keep_limit(day, [0.0] * PERIODS)
    sold = {name: programme.sell(name, rules.varying, firm) for name in rules.services}
    energy = lp.weighted(programme.power, rules.prices(day))
    fees = pulp.lpSum(day.fees_gbp_per_mwh[name] * amount for name, amounts in sold.items() for amount in amounts)
    programme.problem.setObjective(energy - fees)  # (6)
    try:
        lp.solve(programme.problem, "the multi-service plan")
    except InfeasibleError:
        if shortfall := find_shortfall(storage, day):
            raise InfeasibleError(str(shortfall)) from None
        raise
    sold_mw = {name: programme.in_mw(amounts) for name, amounts in sold.items()}
    return _priced(storage, day, rules, programme.in_mw(programme.power), sold_mw)


def find_shortfall(storage: Storage, day: Day) -> Shortfall | None:
    """None if some plan keeps the substation's limit. Services play no part, since none has to be sold."""
    if day.limit_mw is None or day.base_load_mw.max() + storage.steady_mw <= day.limit_mw:
        return None
    programme = _Programme(storage)
    excess, (largest,) = programme.variables("excess", 0), programme.variables("largest", 0, count=1)
    programme.keep_limit(day, excess)
    for over in excess:
        programme.problem += over <= largest
    # The small second term clears the excess from the periods that do not need it.
    programme.problem.setObjective(1e4 * largest + pulp.lpSum(excess) / PERIODS)
    lp.solve(programme.problem, "the least overload of the substation")
    excess_mw = programme.in_mw(excess)
    return Shortfall(day, excess_mw) if excess_mw.any() else None


def _priced(storage: Storage, day: Day, rules: Rules, power_mw: Array, sold_mw: dict[str, Array]) -> Plan:
    sold_mw = {name: sold_mw.get(name, np.zeros(PERIODS)) for name in SERVICES}
    return Plan(
        power_mw=power_mw,
        stored_mwh=storage.periodic_mwh(power_mw, PERIOD_H),
        sold_mw=sold_mw,
        energy_gbp=float(rules.prices(day) @ power_mw) * PERIOD_H,
        revenue_gbp={name: day.fees_gbp_per_mwh[name] * float(mw.sum()) * PERIOD_H for name, mw in sold_mw.items()},
    )
