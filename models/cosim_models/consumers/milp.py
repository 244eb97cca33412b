"""The consumers' problem as a MILP in PuLP (De Zotti et al. 2020, eq. 2a to 2p).

Departures: (2m) and (2n) are rewritten to say what the text says, and the day must end in balance. The
paper's three binaries for the sign of the running sum are one, for "it is zero".
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pulp

from cosim_models import lp
from cosim_models.arrays import Array
from cosim_models.consumers.problem import UNPAID_PENALTY, Problem, Schedule


def solve_milp(problem: Problem) -> Schedule:
    hours, now, past = len(problem.prices), problem.now, problem.past
    # HiGHS has absolute tolerances, so every category is solved at the same size.
    unit_mw = max(problem.up_mw[now:].max(), problem.down_mw[now:].max(), abs(past.debt_mwh)) / 100 or 1.0
    prices = problem.prices[now:] / (np.abs(problem.prices[now:]).max() or 1.0)
    model = pulp.LpProblem("consumers", pulp.LpMinimize)
    up, up_on = _direction(model, "up", problem, problem.up_mw, -past.change_mw, unit_mw)
    down, down_on = _direction(model, "down", problem, problem.down_mw, past.change_mw, unit_mw)
    for hour in range(hours):
        model += up_on[hour] + down_on[hour] <= 1  # (2i)
    change = [rise - cut for rise, cut in zip(down, up, strict=True)]

    debt = past.debt_mwh / unit_mw
    unpaid = model.add_variable("unpaid", 0, abs(debt))
    reach = (problem.up_mw[now:].sum() + problem.down_mw[now:].sum()) / unit_mw + abs(debt)
    _rebound(model, problem, debt - float(np.sign(debt)) * unpaid, change, float(reach))

    model += pulp.lpSum(float(price) * step for price, step in zip(prices, change, strict=True)) + (
        UNPAID_PENALTY * unpaid
    )  # (2a)
    lp.solve(model, "the consumers' response")
    change_mw = np.concatenate([np.zeros(now), lp.values(change).round(9) * unit_mw])
    return Schedule(change_mw + 0.0, -np.sign(debt) * round(float(lp.values([unpaid])[0]), 9) * unit_mw)


def _direction(
    model: pulp.LpProblem, name: str, problem: Problem, limit_mw: Array, past_mw: Array, unit_mw: float
) -> tuple[list[Any], list[Any]]:
    """One direction's power in the hours to come, and its status in every hour."""
    rules, hours, now = problem.rules, len(problem.prices), problem.now
    limit = (limit_mw / unit_mw).tolist()
    ramp = min(rules.ramp_mw / unit_mw, max(limit))
    power = [model.add_variable(f"{name}_{hour}", 0, limit[hour]) for hour in range(now, hours)]
    on = [model.add_variable(f"{name}_on_{hour}", 0, 1, "Integer") for hour in range(hours)]
    starts = [model.add_variable(f"{name}_starts_{hour}", 0, 1, "Integer") for hour in range(hours)]
    for hour in range(hours):
        if hour >= now:
            model += power[hour - now] <= limit[hour] * on[hour]  # (2c), (2d)
        elif past_mw[hour] > 0:
            model += on[hour] >= 1
        if hour > now:
            model += power[hour - now] - power[hour - now - 1] <= ramp  # (2b)
            model += power[hour - now - 1] - power[hour - now] <= ramp
        model += starts[hour] >= on[hour] - (on[hour - 1] if hour else 0)  # (2j)
        model += pulp.lpSum(starts[max(0, hour + 1 - max(rules.min_hours, 1)) : hour + 1]) <= on[hour]  # (2m)
        if hour >= rules.max_hours:
            model += pulp.lpSum(on[hour - rules.max_hours : hour + 1]) <= rules.max_hours  # (2n)
    if now:
        model += power[0] <= max(float(past_mw[-1]), 0.0) / unit_mw + ramp
    model += pulp.lpSum(starts) <= rules.activations  # (2l)
    return power, on


def _rebound(model: pulp.LpProblem, problem: Problem, opening: Any, change: list[Any], reach: float) -> None:
    """Eq. (2e) to (2h). `reach` is the paper's M."""
    balanced = [model.add_variable(f"balanced_{hour}", 0, 1, "Integer") for hour in range(len(change))]
    for hour, is_balanced in enumerate(balanced):
        running = opening + pulp.lpSum(change[: hour + 1])
        model += running <= reach * (1 - is_balanced)
        model += running >= -reach * (1 - is_balanced)
    window = problem.rules.rebound_hours + 1
    for first in range(len(change) - window + 1):
        model += pulp.lpSum(balanced[first : first + window]) >= 1
    model += pulp.lpSum(balanced[: problem.deadline - problem.now]) >= 1
    model += balanced[-1] >= 1
