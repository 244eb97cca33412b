"""The consumers' fast solver against the MILP, the making of training days, and a whole day of one-second prices."""

from __future__ import annotations

import os
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from benchmarks.harness import Row, best_time_s, faster, show_time, time_s
from cosim.component import Context
from cosim.library.resources.consumers.component import Consumers
from cosim.library.schemes.training.train import generate
from cosim_models.consumers.pool import Pool
from cosim_models.consumers.problem import Problem
from cosim_models.consumers.response import Solver, solve
from cosim_models.pricing.days import random_price_day

CASES = 16
TRAINING_DAYS, SLICE_DAYS, WORKERS = 5000, 550, 2


def measure() -> Iterator[Row]:
    pool = _pool()
    yield from _solvers("the bundled categories", pool)
    yield from _solvers("tight ramps and runs of 1 to 3 h or more", _pool(ramp=[0.3, 0.6], min_hours=[1, 3]))
    yield _training_days(pool)
    yield _whole_day(pool)


def _pool(**params: object) -> Pool:
    return Pool.from_description(Consumers.create(params).constants()["pool"])


def _solvers(what: str, pool: Pool) -> Iterator[Row]:
    rng, problems = np.random.default_rng(0), []
    for category in rng.choice(len(pool.names), CASES, replace=False):
        prices = random_price_day(rng, pool.scale)
        up_mw, down_mw = pool.limits(prices)
        problems.append(Problem(prices, up_mw[category], down_mw[category], pool.rules[category]))
    savings: dict[str, list[float]] = {}

    def solve_all(solver: Solver) -> None:
        savings[solver] = [-problem.prices @ solve(problem, solver).change_mw for problem in problems]

    fast_s, milp_s = best_time_s(lambda: solve_all("fast")), time_s(lambda: solve_all("milp"))
    np.testing.assert_allclose(savings["fast"], savings["milp"], rtol=1e-6, atol=1e-7)
    work = f"Consumer response, one day of {what} (mean of {CASES}, equal savings)"
    yield faster(work, fast_s / CASES, "PuLP with HiGHS", milp_s / CASES, target=500)


def _training_days(pool: Pool) -> Row:
    """An upper estimate: the cluster's start is scaled up with the slice, though a real run starts it once."""
    slice_s = time_s(lambda: generate(pool, 0, SLICE_DAYS, WORKERS, None, shown=False))
    total_s = slice_s * 1.1 * TRAINING_DAYS / SLICE_DAYS
    work = f"Training data, {TRAINING_DAYS:,} days and a tenth held out, {WORKERS} workers on {os.cpu_count()} cores"
    method = f"scaled up from {SLICE_DAYS} days in {show_time(slice_s)}"
    return Row(work, show_time(total_s), method, f"{total_s / 60:.1f} minutes", "about 5 minutes", total_s <= 330)


def _whole_day(pool: Pool) -> Row:
    context = Context(step_s=1.0, start=datetime.fromisoformat("2023-01-17T00:00+01:00"), duration_s=86400)
    consumers, rng = Consumers.create({}, context), np.random.default_rng(0)
    plan = random_price_day(rng, pool.scale)

    def step_through() -> None:
        for second, price in enumerate(rng.uniform(-1, 1, 86400).tolist()):
            consumers.step(float(second), {"price_dkk_per_kwh": price, "plan_dkk_per_kwh": plan})

    spent_s = time_s(step_through)
    work = "Consumers alone, 24 h of one-second prices that visit every tick each hour"
    return Row(work, show_time(spent_s), "real time", f"{86400 / spent_s:,.0f} times faster")
