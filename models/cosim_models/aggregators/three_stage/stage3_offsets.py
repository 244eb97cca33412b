"""Stage 3, an offset for each device: Fan et al. 2023, eq. (25) to (29).

It is an integer program with one cone constraint, on the length of the hourly misses, and is solved exactly:

1. The relaxation in fractions of a degree (Clarabel) prices a kW in each hour, and so bounds the discomfort below.
2. Rounding and exchanges find whole offsets. Discomfort is whole too, so reaching the bound rounded up is a proof.
3. Otherwise the prices rule out most offsets, and HiGHS searches the rest, with cuts in place of the cone.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pulp
from scipy import sparse

from cosim_models import conic, lp
from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.errors import InfeasibleError, SolverError
from cosim_models.times import hour_span

_EXCHANGE_CANDIDATES = 400
_ROUNDING = 1e-6


def fitting_ratio(miss_kw: Array, target_kw: Array) -> float:
    """Eq. (29). A target of nothing is met or missed altogether."""
    miss, size = float(np.linalg.norm(miss_kw)), float(np.linalg.norm(target_kw))
    return 1 - miss / size if size else -np.inf if miss else 1.0


def reference_curves(curves_kw: Array, baseline_kw: Array) -> Array:
    """What each aggregator's ratio is taken on: its curve, or 1 % of its baseline where the curve is shorter still.

    Eq. (29) is 0/0 on a mild day that sheds all the load, and on the regulation of an aggregator with no share.
    """
    too_short = np.linalg.norm(curves_kw, axis=1) < np.linalg.norm(0.01 * baseline_kw, axis=1)
    return np.where(too_short[:, None], 0.01 * baseline_kw, curves_kw)


class UnmetFitError(InfeasibleError):
    """No offsets fit. `closest` are the best that were found."""

    closest: Array


@dataclass(frozen=True)
class Fit:
    """One offset for each member, with least discomfort, so that what they shed is close enough to what is wanted.

    A member is one device, or a group of `users` devices that move together.
    """

    shed_kw: Array  # by member, offset and hour
    users: Array  # by member
    wanted_kw: Array  # by hour
    reference_kw: Array  # the curve that the ratio is taken on: the planned load, or `wanted_kw`
    least_ratio: float
    first_hour: int = 0

    @property
    def costs(self) -> Array:
        """Discomfort by member and offset, eq. (25)."""
        return self.users[:, None] * np.arange(self.shed_kw.shape[1]) ** 2

    @property
    def radius_kw(self) -> float:
        """The length that the vector of hourly misses may have."""
        return (1 - self.least_ratio) * float(np.linalg.norm(self.reference_kw))

    def discomfort(self, offsets: Array) -> int:
        return int(self.users @ offsets**2)

    def miss_kw(self, offsets: Array) -> Array:
        """Shed less wanted, by hour. Takes one choice of offsets, or a row for each of several."""
        return self.shed_kw[np.arange(len(self.users)), offsets].sum(axis=-2) - self.wanted_kw

    def ratio(self, offsets: Array) -> float:
        return fitting_ratio(self.miss_kw(offsets), self.reference_kw)

    def holds(self, offsets: Array) -> bool:
        return bool(np.linalg.norm(self.miss_kw(offsets)) <= self.radius_kw)

    def grouped(self, group: Array) -> Self:
        """The same problem where the members with one number in `group` (0, 1, ...) share an offset."""
        shed_kw = np.array([self.shed_kw[group == number].sum(axis=0) for number in range(group.max() + 1)])
        users = np.bincount(group, self.users).astype(int)
        return replace(self, shed_kw=shed_kw, users=users)

    def unmet(self, closest: Array) -> UnmetFitError:
        miss_kw = self.miss_kw(closest)
        worst = int(np.abs(miss_kw).argmax())
        error = UnmetFitError(
            f"the fitting ratio of {self.least_ratio:g} cannot be met: the closest offsets found give "
            f"{self.ratio(closest):.4f}. Their worst period is {hour_span(self.first_hour + worst)}, where they shed "
            f"{abs(miss_kw[worst]):,.1f} kW {'more' if miss_kw[worst] > 0 else 'less'} than the "
            f"{self.wanted_kw[worst]:,.1f} kW promised"
        )
        error.closest = closest
        return error


@dataclass(frozen=True)
class Choice:
    """No choice that fits has less discomfort than `bound`. A search knows no bound."""

    offsets: Array
    bound: int | None


def equal_groups(values: Array, groups: int) -> Array:
    """A group number for each device, for groups of equal size in order of these values."""
    rank = np.argsort(np.argsort(values, kind="stable"))
    return rank * min(groups, len(rank)) // len(rank)


def least_discomfort(fit: Fit, time_limit_s: float = 20.0) -> Choice:
    """The optimum. If its proof outlasts the time limit, the best offsets found, with a bound below them."""
    nothing = np.zeros(len(fit.users), dtype=int)
    if fit.holds(nothing):
        return Choice(nothing, 0)
    relaxed = _relax(fit, closest=False)
    if relaxed is None:
        raise fit.unmet(closest_offsets(fit))
    fractions, prices = relaxed
    # Any prices give a valid bound, so the proof does not rest on the conic solver's tolerance.
    priced = fit.costs + fit.shed_kw @ prices
    floor = priced.min(axis=1).sum() - prices @ fit.wanted_kw - fit.radius_kw * np.linalg.norm(prices)
    regret = priced - priced.min(axis=1, keepdims=True)
    bound = max(math.ceil(floor - _ROUNDING), 1)
    best = _round_and_exchange(fit, fractions, regret, bound)
    ceiling = fit.discomfort(best) - 1 if fit.holds(best) else int(fit.costs.max(axis=1).sum())
    if bound <= ceiling:
        allowed = regret <= ceiling - floor + _ROUNDING
        better, bound = _cut_and_solve(fit, allowed, bound, ceiling, [prices, fit.miss_kw(best)], time_limit_s)
        best = best if better is None else better
    if fit.holds(best):
        return Choice(best, bound)
    if bound > ceiling:
        raise fit.unmet(best)
    raise SolverError(f"no offsets that fit were found in {time_limit_s:g} s. Perhaps {fit.unmet(best)}")


def closest_offsets(fit: Fit) -> Array:
    """The closest fit in fractions, whatever its discomfort, rounded. Exchanges go on while it does not hold."""
    relaxed = _relax(fit, closest=True)
    if relaxed is None:
        raise SolverError("the closest fit in fractions of a degree was not found")
    fractions, prices = relaxed
    return _round_and_exchange(fit, fractions, fit.shed_kw @ prices, int(fit.costs.max(axis=1).sum()))


def _relax(fit: Fit, *, closest: bool) -> tuple[Array, Array] | None:
    """Fractions of each member at each offset, and the price of a kW in each hour. None if nothing fits.

    The last variable is the length of the misses: within the radius, or as short as can be for the `closest` fit.
    """
    members, choices, hours = fit.shed_kw.shape
    size, scale_kw = members * choices, np.abs(fit.shed_kw).max() or 1.0
    rows = sparse.bmat(
        [
            [sparse.kron(sparse.eye(members), np.ones((1, choices))), None],  # each member's fractions add up to 1
            [-sparse.eye(size), None],  # none is negative
            [None, [[0.0 if closest else 1.0]]],  # the length is within the radius, eq. (28)
            [None, [[-1.0]]],  # the cone of eq. (29): the length,
            [sparse.csr_matrix(-fit.shed_kw.reshape(size, hours).T / scale_kw), None],  # and the hourly misses
        ],
        format="csc",
    )
    radius = 1.0 if closest else fit.radius_kw / scale_kw
    right = np.concatenate([np.ones(members), np.zeros(size), [radius, 0.0], -fit.wanted_kw / scale_kw])
    cost = np.append(np.zeros(size), 1.0) if closest else np.append(fit.costs.ravel(), 0.0)  # eq. (26)
    cones = conic.Cones(members, size + 1, [hours + 1])
    try:
        point, duals = conic.solve(cost, rows, right, cones, "the relaxation of stage 3", rough=True)
    except InfeasibleError:
        return None
    return point[:-1].reshape(members, choices), -duals[-hours:] / scale_kw


def _round_and_exchange(fit: Fit, fractions: Array, regret: Array, budget: int) -> Array:
    """Shorten the misses within a budget of discomfort, which grows whenever no exchange helps."""
    offsets = np.floor(fractions @ np.arange(fractions.shape[1]) + 1e-3).astype(int)
    most, raises = fit.costs.max(axis=1).sum(), 0
    while not fit.holds(offsets):
        if not _exchange(fit, offsets, regret, budget - fit.discomfort(offsets)):
            if budget >= most:
                break
            budget, raises = budget + 2 ** (raises // 3), raises + 1
    return offsets


def _exchange(fit: Fit, offsets: Array, regret: Array, spare: int) -> bool:
    """Make the best change to one or two members' offsets that adds at most `spare` discomfort, if any helps."""
    member, offset = np.nonzero(np.arange(regret.shape[1]) != offsets[:, None])
    likely = np.argsort(regret[member, offset] - regret[member, offsets[member]], kind="stable")[:_EXCHANGE_CANDIDATES]
    member, offset, costs = member[likely], offset[likely], fit.costs
    added = costs[member, offset] - costs[member, offsets[member]]
    change_kw = fit.shed_kw[member, offset] - fit.shed_kw[member, offsets[member]]
    miss_kw = fit.miss_kw(offsets)
    alone = 2 * change_kw @ miss_kw + (change_kw**2).sum(axis=1)
    growth = alone[:, None] + alone + 2 * change_kw @ change_kw.T  # of the squared length
    growth[(member[:, None] == member) | (added[:, None] + added > spare)] = np.inf
    np.fill_diagonal(growth, np.where(added <= spare, alone, np.inf))
    pair = list(np.unravel_index(growth.argmin(), growth.shape))
    if growth.min() >= -1e-12 * (miss_kw @ miss_kw):
        return False
    offsets[member[pair]] = offset[pair]
    return True


def _cut_and_solve(
    fit: Fit, allowed: Array, bound: int, ceiling: int, directions: list[Array], time_limit_s: float
) -> tuple[Array | None, int]:
    """The best `allowed` offsets with discomfort up to `ceiling`, or None, and the lower bound that was proved."""
    deadline = time.monotonic() + time_limit_s
    problem = pulp.LpProblem("offsets", pulp.LpMinimize)
    member, offset = np.nonzero(allowed)
    taken = [problem.add_variable(f"take_{i}_{k}", cat="Binary") for i, k in zip(member, offset, strict=True)]
    misses = [problem.add_variable(f"miss_{hour}", -fit.radius_kw, fit.radius_kw) for hour in range(len(fit.wanted_kw))]
    discomfort = lp.weighted(taken, fit.costs[member, offset])
    problem += discomfort  # eq. (26)
    problem += discomfort <= ceiling
    for own in np.split(np.arange(len(member)), np.flatnonzero(np.diff(member)) + 1):
        problem += pulp.lpSum(taken[position] for position in own) == 1  # one offset for each member
    for hour, miss in enumerate(misses):
        problem += lp.weighted(taken, fit.shed_kw[member, offset, hour]) - miss == float(fit.wanted_kw[hour])
    while (left_s := deadline - time.monotonic()) > 0:
        for direction in filter(np.any, directions):  # tangents of the cone, eq. (28) and (29)
            problem += lp.weighted(misses, direction / np.linalg.norm(direction)) <= fit.radius_kw
        try:
            lp.solve(problem, "stage 3", time_limit_s=left_s)
        except InfeasibleError:
            return None, ceiling + 1
        except SolverError:
            if time.monotonic() < deadline:
                raise
            break
        chosen = lp.values(taken) > 0.5
        offsets = offset[chosen]
        bound = max(bound, fit.discomfort(offsets))
        if fit.holds(offsets):
            return offsets, bound
        directions = [fit.miss_kw(offsets)]
        # A miss within the solver's tolerance of the radius would survive its cut.
        problem += lp.weighted(taken, chosen) <= len(offsets) - 1
    return None, bound
