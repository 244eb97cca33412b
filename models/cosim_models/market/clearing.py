"""Clearing the market, and saying why when that cannot be done."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from cosim_models.arrays import Array
from cosim_models.errors import InfeasibleError, SolverError
from cosim_models.market.bids import Bid, Prices
from cosim_models.market.programme import Flexibility, Programme
from cosim_models.market.security import CONSTRAINTS
from cosim_models.market.system import PowerSystem
from cosim_models.times import PERIOD_H, period_start

_BINDING = 1e-4  # slack, as a share of what the constraint asks


@dataclass(frozen=True)
class Clearing:
    """A day's schedule. Arrays have a column for each half hour, and a row for each generator or interconnector."""

    system: PowerSystem
    prices: Prices
    fleet: Bid
    committed_mw: Array
    output_mw: Array
    response_mw: Array
    flow_mw: Array
    damping_mw_per_hz: Array

    @property
    def costs_gbp(self) -> Array:
        """Eq. (1) of De Paola et al. 2019, for each generator and half hour."""
        each = self.system.each
        marginal = each("linear_gbp_per_mwh")[:, None] + each("quadratic_gbp_per_mw2h")[:, None] * self.output_mw
        return PERIOD_H * (each("no_load_gbp_per_mwh")[:, None] * self.committed_mw + marginal * self.output_mw)

    @property
    def cost_gbp(self) -> float:
        """The cost of generation, which leaves out the fleet's comfort."""
        return float(self.costs_gbp.sum())

    @property
    def curtailed_mw(self) -> Array:
        varies = np.array([unit.availability is not None for unit in self.system.generators])
        return np.maximum(self.system.available_mw - self.output_mw, 0.0) * varies[:, None]

    @property
    def inertia_mws(self) -> Array:
        """The kinetic energy left after the loss."""
        rules = self.system.security
        return self.system.each("inertia_s") @ self.committed_mw - rules.loss_inertia_s * rules.lost_generation_mw

    @property
    def reserve_mw(self) -> Array:
        return self.response_mw.sum(axis=0) + self.fleet.reserve_mw

    @property
    def nadir_hz(self) -> Array:
        rules = self.system.security
        states = zip(self.inertia_mws / rules.nominal_hz, self.reserve_mw, self.damping_mw_per_hz, strict=True)
        return np.array([rules.nadir_hz(*state) for state in states])

    @property
    def binding(self) -> dict[str, Array]:
        """For each security constraint, eq. (2f), (2g) and (2e), the half hours in which it has no slack."""
        rules, reserve = self.system.security, self.reserve_mw
        load = self.system.demand.sum(axis=0) + self.fleet.power_mw.sum(axis=0) - self.fleet.reserve_mw
        window = rules.rocof_window_s
        lost_mws = rules.lost_generation_mw * window - reserve * window**2 / (2 * rules.delivery_s)
        settled_mw = reserve + rules.damping_per_hz * rules.settled_limit_hz * load
        return {
            "RoCoF": lost_mws > (1 - _BINDING) * 2 * rules.rocof_limit_hz * self.inertia_mws / rules.nominal_hz,
            "nadir": rules.nominal_hz - self.nadir_hz > (1 - _BINDING) * rules.nadir_limit_hz,
            "quasi-steady-state": rules.lost_generation_mw > (1 - _BINDING) * settled_mw,
        }


def flat_schedule(bid: Bid) -> Array:
    """A bid in the order of `Flexibility.schedule_mw`."""
    return np.vstack([bid.power_mw, bid.reserve_mw]).T.ravel()


def any_mixture(bids: Sequence[Bid]) -> Flexibility:
    """The fleet may be shared out over these bids in any proportions. Its variables are the weights."""
    count = len(bids)
    costs = np.array([bid.comfort_gbp for bid in bids])
    return Flexibility(
        np.array([flat_schedule(bid) for bid in bids]).T,
        costs - costs.min(),
        equal=(np.ones((1, count)), np.ones(1)),
        at_most=(-np.eye(count), np.zeros(count)),
    )


class Market:
    """`steady_mw` is the fleet's usual power, (areas, periods), which adds to the damping in the nadir constraint."""

    def __init__(self, system: PowerSystem, steady_mw: Array) -> None:
        self.system = system
        self.damping_mw_per_hz = system.security.damping_per_hz * (system.demand + steady_mw).sum(axis=0)
        self._programme = Programme(system, self.damping_mw_per_hz)

    def clear(self, bid: Bid) -> Clearing:
        """The cheapest secure schedule, if the fleet does as it bids."""
        try:
            return self.clear_with(any_mixture([bid]))[0]
        except SolverError as error:
            failing = [period for period in range(self.system.periods) if not self.allows(bid, period, CONSTRAINTS)]
            if not failing:
                raise
            period, why, others = failing[0], self._fault(bid, failing[0]), len(failing) - 1
            more = f" {others} later half hour{'s fail' if others > 1 else ' fails'} too." if others else ""
            raise InfeasibleError(f"in the half hour from {period_start(period)}, {why}{more}") from error

    def clear_with(self, fleet: Flexibility) -> tuple[Clearing, Array]:
        """The cheapest secure schedule among all that the fleet can do, and the fleet's own variables in it."""
        programme = self._programme
        solution_mw, derivatives, chosen = programme.solve(fleet)
        clearing = Clearing(
            self.system,
            Prices(derivatives[:-1], -derivatives[-1]),
            Bid(programme.fleet_power @ solution_mw, programme.fleet_reserve[0] @ solution_mw),
            committed_mw=np.maximum(programme.committed @ solution_mw, 0.0),
            output_mw=np.maximum(programme.output @ solution_mw, 0.0),
            response_mw=np.maximum(programme.response @ solution_mw, 0.0),
            flow_mw=programme.flow @ solution_mw,
            damping_mw_per_hz=self.damping_mw_per_hz,
        )
        return clearing, chosen

    def allows(self, bid: Bid, period: int, enforced: Collection[str]) -> bool:
        """Whether any schedule serves that half hour, under these of the security constraints."""
        one = slice(period, period + 1)
        fleet = any_mixture([Bid(bid.power_mw[:, one], bid.reserve_mw[one])])
        try:
            Programme(self.system.at(period), self.damping_mw_per_hz[one], enforced).solve(fleet)
        except SolverError:
            return False
        return True

    def _fault(self, bid: Bid, period: int) -> str:
        system, demand_mw = self.system.at(period), (self.system.demand + bid.power_mw)[:, period]
        if not self.allows(bid, period, ()):
            return _unserved(system, demand_mw)
        alone = [name for name in CONSTRAINTS if not self.allows(bid, period, [name])]
        *others, last = alone or CONSTRAINTS
        names = f"{', '.join(others)} and {last}" if others else last
        what = f"{names} constraint" + ("" if len(alone) == 1 else "s" if alone else "s together")
        return (
            f"demand of {demand_mw.sum():,.0f} MW cannot be secured against the loss of "
            f"{system.security.lost_generation_mw:,.0f} MW: no schedule meets the {what}."
        )


def _unserved(system: PowerSystem, demand_mw: Array) -> str:
    available_mw = system.available_mw.ravel()
    problem = f"demand of {demand_mw.sum():,.0f} MW cannot be served: the power balance constraint fails"
    if demand_mw.sum() > available_mw.sum():
        return f"{problem}, as only {available_mw.sum():,.0f} MW of generation is available."
    for area, needed_mw in zip(system.areas, demand_mw, strict=True):
        own_mw = available_mw[[unit.area == area for unit in system.generators]].sum()
        lines = [line.capacity_mw for line in system.interconnectors if area in (line.first, line.second)]
        import_mw = sum(np.inf if capacity is None else capacity for capacity in lines)
        if needed_mw > own_mw + import_mw:
            return (
                f"{problem} in {area}, which needs {needed_mw:,.0f} MW and has {own_mw:,.0f} MW of generation "
                f"and {import_mw:,.0f} MW of interconnectors."
            )
    return f"{problem} within the limits of the generators and interconnectors."
