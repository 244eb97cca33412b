"""The fast solver: the MILP's optimum from a search that knows the problem's structure."""

from __future__ import annotations

import numpy as np

from cosim_models.consumers.bounds import Bounds, build_bounds
from cosim_models.consumers.branch_and_bound import search
from cosim_models.consumers.problem import Problem, Schedule
from cosim_models.consumers.switching import Graph, build_graph, reachable_limits

# The search keeps two bits for each hour of a stretch in one integer.
MOST_HOURS = 31
# About as long as HiGHS takes.
MOST_STEPS = 3_000_000


def solve_fast(problem: Problem) -> Schedule:
    """The rare problem that the search cannot prove optimal in time goes to the MILP."""
    schedule = search_schedule(problem) if len(problem.prices) <= MOST_HOURS else None
    if schedule is None:
        from cosim_models.consumers.milp import solve_milp

        return solve_milp(problem)
    return schedule


def search_schedule(problem: Problem, most_steps: int = MOST_STEPS) -> Schedule | None:
    """An optimal schedule, or None if the search gave up."""
    rules, past, hours, now = problem.rules, problem.past, len(problem.prices), problem.now
    limit = reachable_limits(problem.up_mw, problem.down_mw, rules.ramp_mw, past.change_mw)
    # The kernels' tolerances suit powers and prices of at most 1.
    unit_mw = max(limit[:, now:].max(), abs(past.debt_mwh)) or 1.0
    prices = problem.prices / (np.abs(problem.prices[now:]).max() or 1.0)
    limit /= unit_mw
    ramp, debt = min(rules.ramp_mw / unit_mw, 1.0), past.debt_mwh / unit_mw
    activations = min(rules.activations, (hours + 1) // 2) if rules.max_hours else 0
    min_hours, max_hours = (min(max(value, 1), hours) for value in (rules.min_hours, rules.max_hours))
    window, deadline = min(rules.rebound_hours + 1, hours - now), problem.deadline

    graph = Graph(*build_graph(limit, now, activations, min_hours, max_hours))
    bounds = Bounds(*build_bounds(graph, prices, limit, now, window, debt, deadline))
    change, steps = search(graph, bounds, prices, limit, ramp, now, window, debt, deadline, most_steps)
    if steps < 0:
        return None
    # Rounding dust would count as an activation later on.
    change_mw = np.where(np.abs(change) > 1e-10, change * unit_mw, 0.0)
    return Schedule(change_mw[:-1], float(change_mw[-1]))
