"""Three-stage scheduling: each stage against the paper's solver, the scenario, and the devices' simulation."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.harness import Row, measure_process, show_time, time_s
from cosim.component import Context
from cosim.library.studies.three_stage import plan
from cosim.library.studies.three_stage.devices import Devices
from cosim.library.studies.three_stage.plan_params import PlannerParams
from cosim.scenario.load import load_scenario
from cosim.scenario.system import build_system


def measure() -> Iterator[Row]:
    elapsed_s, memory_mb = measure_process("-m", "cosim", "run", "three-stage", "--out", "run")
    work = "`three-stage`, with its comparisons and report"
    yield Row(work, show_time(elapsed_s), "", f"{memory_mb:,.0f} MB", "30 s", elapsed_s <= 30)
    yield from _stages()
    yield _devices()


def _stages() -> Iterator[Row]:
    """The same problem for both solvers. The searches have 50 members and 200 generations."""
    study = replace(build_system(load_scenario("three-stage", {})).components["aggregator"].study, seed=0)
    ours = PlannerParams()
    allocation = plan.allocate(study, ours)
    trade, window = allocation.trade, study.responses.window
    plan.make_front(study, trade, ours.solved_by(stage_1="nsga2", population=4, generations=2))  # imports pymoo

    theirs = ours.solved_by(stage_1="nsga2")
    (_, ours_s), (front, peer_s) = (_timed(plan.make_front, study, trade, settings) for settings in (ours, theirs))
    gaps = trade.profit(trade.best_under(trade.peak_kw(front.plans_kw))) - trade.profit(front.plans_kw)
    result = f"{gaps.mean():.2g} CNY more profit at the same peak on average, {gaps.max():.2g} at most"
    yield _row("Stage 1, the front", ours_s, "NSGA-II", peer_s, result, gaps.min() > -1e-6)

    theirs = ours.solved_by(stage_2="pso")
    runs = [_timed(plan.make_shares, study, settings, allocation.regulation_kw) for settings in (ours, theirs)]
    least, found = (study.flows(shares_kw).loss_kw[window].sum() for shares_kw, _ in runs)
    result = f"losses of {least:,.0f} against {found:,.0f} kWh"
    yield _row("Stage 2, the shares", runs[0][1], "particle swarm", runs[1][1], result, least <= found)

    runs = [_timed(plan.complete, study, settings, allocation) for settings in (ours, ours.solved_by(stage_3="pso"))]
    least, found = (result.discomfort.sum() for result, _ in runs)
    result = f"discomfort of {least:,} against {found:,}"
    yield _row("Stage 3, 3,000 offsets", runs[0][1], "particle swarm", runs[1][1], result, least <= found)


def _devices() -> Row:
    """An hour of one-minute steps, with the baseline alongside, as in a run."""

    def each_ns(count: int) -> float:
        devices = Devices.create({"count": count // 3 + 1}, Context(step_s=60.0))
        inputs = {"outdoor_c": 34.0, "offset_c": np.ones(devices.ports["offset_c"].shape)}
        devices.step(0.0, inputs)
        return 1e9 * time_s(lambda: [devices.step(60.0 * step, inputs) for step in range(60)]) / (60 * count)

    small, medium, large = map(each_ns, (10_000, 100_000, 1_000_000))
    against = f"10,000: {small:.0f} ns; 100,000: {medium:.0f} ns"
    result = f"{large / small:.2g} times the cost for each at 10,000"
    work = "A step of one air conditioner among 1,000,000"
    return Row(work, f"{large:.0f} ns", against, result, "linear (under 2 times)", large < 2 * small)


def _timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def _row(work: str, ours_s: float, peer: str, peer_s: float, result: str, never_worse: bool) -> Row:
    result = f"{peer_s / ours_s:,.0f} times faster; {result}"
    return Row(work, show_time(ours_s), f"{peer}: {show_time(peer_s)}", result, "never worse", bool(never_worse))
