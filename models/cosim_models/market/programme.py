"""Unit commitment as a conic programme: eq. (1), (2) of De Paola et al. 2019 and (2) to (12) of Trovato et al. 2020.

The nadir constraint is a rotated second-order cone, where the papers use ten cuts. Powers are in GW and money in
thousands, which keeps the numbers near 1 and leaves prices in GBP/MWh. A label such as "(2c) / (4)" gives an
equation's number in the 2019 paper, and then in the 2020 paper.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cosim_models import conic
from cosim_models.arrays import Array
from cosim_models.market.security import CONSTRAINTS
from cosim_models.market.system import PowerSystem
from cosim_models.memo import remembered
from cosim_models.times import PERIOD_H

SCALE = 1e3


@dataclass(frozen=True)
class Flexibility:
    """What a fleet can do, as a linear programme in `variables` of its own.

    `schedule_mw @ variables` is, half hour by half hour, its power in each area and then its reserve.
    Each constraint is a (matrix, bound) pair.
    """

    schedule_mw: Any
    cost_gbp: Array
    equal: tuple[Any, Array]
    at_most: tuple[Any, Array]


class _Rows:
    """Constraints that are the same in every half hour but for their bounds."""

    def __init__(self, periods: int) -> None:
        self._periods = periods
        self._rows: list[Array] = []
        self._bounds: list[Array] = []

    def add(self, rows: Array, bounds: Any) -> None:
        rows = np.atleast_2d(rows)
        self._rows.append(rows)
        self._bounds.append(np.broadcast_to(bounds, (len(rows), self._periods)))

    def for_the_day(self) -> tuple[Any, Array]:
        return _in_each_period(self._rows, self._periods), np.vstack(self._bounds).T.ravel()


def _in_each_period(rows: list[Array], periods: int) -> Any:
    block = sparse.coo_array(np.vstack(rows))
    return block if periods == 1 else sparse.kron(sparse.eye(periods), block, format="coo")


class Programme:
    """Each of `committed` to `fleet_reserve` is the matrix that picks those variables from a half hour's.

    In the 2019 paper they are H Gmax, G, R, (F in 2020), U_TCL and R_TCL.
    """

    def __init__(self, system: PowerSystem, damping_mw_per_hz: Array, enforced: Collection[str] = CONSTRAINTS) -> None:
        self.system = system
        units = len(system.generators)
        ends = np.cumsum([units, units, units, len(system.interconnectors), len(system.areas), 1])
        self.committed, self.output, self.response, self.flow, self.fleet_power, self.fleet_reserve = np.split(
            np.eye(ends[-1]), ends[:-1]
        )
        self._equal, self._at_most, self._cones = (_Rows(system.periods) for _ in range(3))
        self._add_generators()
        self._add_network()
        self._add_security(damping_mw_per_hz, enforced)
        self._fleet = _in_each_period([self.fleet_power, self.fleet_reserve], system.periods)
        self._blocks = [rows.for_the_day() for rows in (self._equal, self._at_most, self._cones)]
        # Cost of generation, (1) / (2)
        linear = system.each("no_load_gbp_per_mwh") @ self.committed + system.each("linear_gbp_per_mwh") @ self.output
        self._linear = np.tile(linear, system.periods)
        self._curvature = np.tile(2 * SCALE * system.each("quadratic_gbp_per_mw2h") @ self.output, system.periods)

    def _add_generators(self) -> None:
        system, at_most = self.system, self._at_most
        headroom, slope = system.each("headroom")[:, None], system.each("slope")[:, None]
        available = system.available_mw / SCALE
        responds = (headroom * slope > 0).ravel()
        # Commitment that costs nothing is left open by the papers. Taking all of it makes the inertia unique.
        free = (system.each("no_load_gbp_per_mwh") == 0) & (headroom.ravel() == 0)
        # Commitment within capacity, (2b) / (3), and no response from units that have none to give
        self._equal.add(self.committed[free], available[free])
        self._equal.add(self.response[~responds], 0.0)
        at_most.add(self.committed[~free], available[~free])
        # Output within commitment, which the papers leave out
        at_most.add(self.output - self.committed, 0.0)
        # Least output, (2h) / (6)
        at_most.add(system.min_output * headroom * self.committed - self.output, 0.0)
        # Neither output nor response is negative
        at_most.add(-self.output[~free], 0.0)
        at_most.add(-self.response[responds], 0.0)
        # Response within the headroom, (2c) / (4)
        at_most.add((self.response - headroom * self.committed)[responds], 0.0)
        # Response within the slope times the spare capacity, (2d) / (5)
        at_most.add((self.response - slope * (self.committed - self.output))[responds], 0.0)

    def _add_network(self) -> None:
        system = self.system
        supply = -self.fleet_power.copy()
        for unit, output in zip(system.generators, self.output, strict=True):
            supply[system.areas.index(unit.area)] += output
        for line, flow in zip(system.interconnectors, self.flow, strict=True):
            supply[system.areas.index(line.first)] -= flow
            supply[system.areas.index(line.second)] += flow
            if line.capacity_mw is not None:
                # Interconnector limit, (8) of 2020
                self._at_most.add(np.array([flow, -flow]), line.capacity_mw / SCALE)
        # Power balance of each area, (2a) / (7)
        self._equal.add(supply, system.demand / SCALE)

    def _add_security(self, damping_mw_per_hz: Array, enforced: Collection[str]) -> None:
        system, rules = self.system, self.system.security
        loss = rules.lost_generation_mw / SCALE
        # The system's response, and its inertia less the lost unit's, (2i) / (12)
        reserve = self.response.sum(axis=0) + self.fleet_reserve[0]
        inertia = system.each("inertia_s") @ self.committed / rules.nominal_hz
        lost_inertia = rules.loss_inertia_s * loss / rules.nominal_hz
        if "RoCoF" in enforced:  # (2f) / (9), divided by the delivery time
            window, fall = rules.rocof_window_s, 4 * rules.rocof_limit_hz
            self._at_most.add(
                -(window**2) / rules.delivery_s * reserve - fall * inertia, -2 * loss * window - fall * lost_inertia
            )
        if "quasi-steady-state" in enforced:  # (2e) / (11)
            relief = rules.damping_per_hz * rules.settled_limit_hz
            self._at_most.add(
                -reserve - relief * (self.fleet_power.sum(axis=0) - self.fleet_reserve[0]),
                relief * system.demand.sum(axis=0) / SCALE - loss,
            )
        if "nadir" in enforced:  # (2g) / (10)
            # Inertia H times response R >= q is the cone H + R >= |(H - R, 2 sqrt(q))|.
            root = np.sqrt([rules.least_product(damping) for damping in damping_mw_per_hz]) / SCALE
            self._cones.add(np.array([-inertia - reserve, reserve - inertia]), -lost_inertia)
            self._cones.add(0 * reserve, 2 * root)
        else:
            self._cones.add(np.zeros((0, len(reserve))), 0.0)

    @remembered
    def solve(self, fleet: Flexibility) -> tuple[Array, Array, Array]:
        """The variables in MW, the cost's derivatives by the fleet's schedule, and the fleet's own variables.

        The first two have half hours across. The derivatives give the prices, (3) / (13).
        """
        (equal, equal_to), (at_most, bound), (cones, centre) = self._blocks
        tied = self._fleet.shape[0]
        matrix = sparse.bmat(
            [
                [self._fleet, sparse.coo_array(fleet.schedule_mw) / -SCALE],  # power and reserve are the fleet's
                [equal, None],  # the balances, and what is fixed
                [None, sparse.coo_array(fleet.equal[0])],  # the fleet's own equations
                [at_most, None],  # limits of units, lines and frequency
                [None, sparse.coo_array(fleet.at_most[0])],  # the fleet's own limits
                [cones, None],  # the nadir
            ],
            format="csc",
        )
        bounds = np.concatenate([np.zeros(tied), equal_to, fleet.equal[1], bound, fleet.at_most[1], centre])
        kinds = conic.Cones(
            equal=tied + len(equal_to) + len(fleet.equal[1]),
            at_most=len(bound) + len(fleet.at_most[1]),
            second_order=[3] * (len(centre) // 3),
        )
        curvature = np.concatenate([self._curvature, 0 * fleet.cost_gbp])
        linear = np.concatenate([self._linear, fleet.cost_gbp / (SCALE * PERIOD_H)])
        # The Nash gap is a millionth of the cost, so this asks for more than Clarabel's usual accuracy.
        point, duals = conic.solve(linear, matrix, bounds, kinds, "the market", curvature=curvature, gap=1e-10)
        own, theirs = np.split(point, [len(self._linear)])
        periods = self.system.periods
        return SCALE * own.reshape(periods, -1).T, -duals[:tied].reshape(periods, -1).T, theirs
