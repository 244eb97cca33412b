"""The paper's own solvers, from pymoo: NSGA-II for stage 1 and particle swarms for stages 2 and 3."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim_models.aggregators.three_stage.following import Following
from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.aggregators.three_stage.stage1_pareto import Front, Rule, Trade, pick
from cosim_models.aggregators.three_stage.stage2_shares import HourOnFeeder
from cosim_models.aggregators.three_stage.stage3_offsets import Choice, Fit, closest_offsets
from cosim_models.errors import SolverError
from cosim_models.times import hour_span


@dataclass(frozen=True)
class Search:
    """The effort for each problem. The paper does not give its own."""

    population: int = 50
    generations: int = 200
    seed: int = 0


def nsga2_front(trade: Trade, rule: Rule, limit_kw: float | None, search: Search) -> Front:
    from pymoo.algorithms.moo.nsga2 import NSGA2

    trade.require_reachable(limit_kw)
    free = trade.most_kw > trade.least_kw
    if not free.any():
        return Front(trade.least_kw[None], trade.least_kw)

    def plans_kw(points: Array) -> Array:
        plans = np.tile(trade.least_kw, (len(points), 1))
        plans[:, free] += points * (trade.most_kw - trade.least_kw)[free]
        return plans

    def score(points: Array) -> dict[str, Array]:
        plans = plans_kw(points)
        return {"F": np.column_stack([trade.peak_kw(plans), -trade.profit(plans)])}

    found_kw = plans_kw(_run(NSGA2(pop_size=search.population), score, int(free.sum()), search, n_obj=2))
    found_kw = found_kw[trade.peak_kw(found_kw).argsort()]
    over_kw = trade.peak_kw(found_kw) - (np.inf if limit_kw is None else limit_kw)
    if over_kw.min() > 0:
        hour = hour_span(int((trade.load_kw - found_kw[0]).argmax()))
        raise SolverError(_gave_up("NSGA-II", f"{over_kw.min():,.1f} kW over the peak limit in {hour}"))
    return Front(found_kw, pick(trade, found_kw, rule, over_kw <= 0))


def swarm_shares(
    hours: Sequence[HourOnFeeder], totals_kw: Array, floors_kw: Array, following: Following | None, search: Search
) -> Array:
    """Shares by hour and aggregator. One swarm moves in all of them at once, as in section 5.1."""
    for hour, total_kw, own_floors_kw in zip(hours, totals_kw, floors_kw, strict=True):
        hour.safest(total_kw, own_floors_kw)  # a swarm cannot tell that a limit is out of reach
    range_kw = np.array([hour.range_kw for hour in hours])

    def shares_kw(points: Array) -> Array:
        """Each hour's shares, moved together toward the bounds until they add up."""
        raw_kw = floors_kw + points.reshape(-1, *range_kw.shape) * (range_kw - floors_kw)
        lack_kw = totals_kw[:, None] - raw_kw.sum(axis=2, keepdims=True)
        room_kw = np.where(lack_kw > 0, range_kw - raw_kw, raw_kw - floors_kw)
        return raw_kw + lack_kw * room_kw / np.maximum(room_kw.sum(axis=2, keepdims=True), 1e-12)

    def score(points: Array) -> dict[str, Array]:
        flows = [hour.flows(own) for hour, own in zip(hours, shares_kw(points).swapaxes(0, 1), strict=True)]
        excess = [-hour.margins(flow).min(axis=1) for hour, flow in zip(hours, flows, strict=True)]
        unfollowed = [following.shortfall(own) if following else 0.0 for own in shares_kw(points)]
        return {"F": np.sum([flow.loss_kw for flow in flows], axis=0), "G": np.column_stack([*excess, unfollowed])}

    first = np.random.default_rng(search.seed).random((search.population, range_kw.size))
    first[0] = 0.0  # which becomes the shares pro rata to the room above the floors
    best = _run(_swarm(first), score, range_kw.size, search, n_ieq_constr=len(hours) + 1)
    excess = score(best)["G"][0, :-1]
    if excess.max() > 0:
        hour = hours[int(excess.argmax())]
        raise SolverError(
            _gave_up("swarm", f"{excess.max():.2g} % outside the voltage limit in {hour_span(hour.hour)}")
        )
    return shares_kw(best)[0]


def swarm_offsets(fit: Fit, search: Search) -> Choice:
    """Particles move continuously and are rounded to whole degrees, in place of the unit steps of eq. (30)."""
    choices = fit.shed_kw.shape[1]

    def offsets(points: Array) -> Array:
        return np.minimum((points * choices).astype(int), choices - 1)

    def score(points: Array) -> dict[str, Array]:
        whole = offsets(points)
        return {"F": whole**2 @ fit.users, "G": np.linalg.norm(fit.miss_kw(whole), axis=1) - fit.radius_kw}

    best = offsets(_run(_swarm(_first_offsets(fit, search)), score, len(fit.users), search, n_ieq_constr=1))[0]
    if not fit.holds(best):
        raise SolverError(f"by particle swarm, {fit.unmet(best)}. The exact solver tells whether any offsets fit")
    return Choice(best, None)


def _first_offsets(fit: Fit, search: Search) -> Array:
    """Each particle has its own proportions of offsets. They go at random, or in order of what members can shed.

    Uniform draws would give every particle the same proportions, and so almost the same curve. One
    particle is the closest fit, without which the swarm often finds nothing that fits.
    """
    rng, (members, choices, _) = np.random.default_rng(search.seed), fit.shed_kw.shape
    order = np.argsort(fit.shed_kw[:, -1].sum(axis=1))
    offsets = np.empty((search.population, members))
    for particle, own in enumerate(offsets):
        drawn = rng.choice(choices, members, p=rng.dirichlet(np.full(choices, 0.5)))
        own[order] = (drawn, np.sort(drawn), np.sort(drawn)[::-1])[particle % 3]
    offsets[0] = closest_offsets(fit)
    return (offsets + rng.random(offsets.shape)) / choices


def _swarm(first: Array) -> Any:
    """With the usual constriction coefficients."""
    from pymoo.algorithms.soo.nonconvex.pso import PSO

    return PSO(len(first), first, 0.73, 1.5, 1.5, adaptive=False, initial_velocity="zero")


def _run(
    algorithm: Any,
    score: Callable[[Array], dict[str, Array]],
    size: int,
    search: Search,
    **counts: int,
) -> Array:
    """The best points in the unit cube, a row for each."""
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Scored(Problem):
        def _evaluate(self, points: Array, out: dict[str, Array], *args: Any, **kwargs: Any) -> None:
            out.update(score(points))

    problem = Scored(n_var=size, xl=0.0, xu=1.0, **counts)
    algorithm.return_least_infeasible = True
    return np.atleast_2d(minimize(problem, algorithm, ("n_gen", search.generations), seed=search.seed).X)


def _gave_up(method: str, how_far: str) -> str:
    return f"the {method} search ended {how_far}, which can be met. Give it more generations, or use the default solver"
