"""The direct engine beside mosaik, a million buses, and the Gymnasium environment.

`python -m benchmarks.bench_stepping environment` runs one part. Grid2Op may be in another
environment, whose Python the variable GRID2OP_PYTHON names.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import cosim
from benchmarks.harness import Row, faster, show_time
from cosim.results.folder import FolderStore
from cosim.running.execution import Execution
from cosim.scenario.load import load_scenario
from cosim.scenario.system import build_system
from cosim_models.consumers import fast

_RESETS = 40  # enough to hold their share of the garbage collector's pauses
_GRID2OP = """
import time, grid2op, lightsim2grid
env = grid2op.make("l2rpn_case14_sandbox", test=True, backend=lightsim2grid.LightSimBackend())
nothing, steps, stepping_s, resets_s = env.action_space(), 0, 0.0, []
for _ in range(3):
    began = time.perf_counter(); env.reset(); resets_s.append(time.perf_counter() - began)
    began, over = time.perf_counter(), False
    while not over:
        over, steps = env.step(nothing)[2], steps + 1
    stepping_s += time.perf_counter() - began
print(steps / stepping_s, min(resets_s))
"""


def measure() -> Iterator[Row]:
    for part in (engines, environment, million_buses):
        yield from part()


def engines() -> Iterator[Row]:
    _stepping_s({"duration": "5 s"})  # compiles
    (mosaik_s, mosaik_solving_s), (direct_s, solving_s) = (_stepping_s({"engine": e}) for e in ("mosaik", "direct"))
    work = "`as4` direct, stepping and recording"
    yield faster(f"{work}, consumer solves aside", direct_s - solving_s, "mosaik", mosaik_s - mosaik_solving_s, 4)
    yield faster(f"{work}, with those solves", direct_s, "mosaik", mosaik_s)


def million_buses(duration_s: int = 60) -> Iterator[Row]:
    _stepping_s({"duration": "5 s"})
    spent_s, _ = _stepping_s({"feeders.copies": 30304, "duration": duration_s, "engine": "direct"})
    speed, work = duration_s / spent_s, f"`as4` with a million buses, {duration_s} s, stepping and recording"
    yield Row(work, show_time(spent_s), "real time", f"{speed:.1f} times faster", "15 times", speed >= 15)


def environment() -> Iterator[Row]:
    env, rng = cosim.make_env("as4", control="tso_price", observe=["frequency_hz"]), np.random.default_rng(0)
    policies = {"a droop": lambda heard: 12 * (50 - heard), "random prices": lambda heard: rng.normal(size=1)}
    for _ in range(20):
        env.step([1.0])  # compiles
    peer = subprocess.run([os.environ.get("GRID2OP_PYTHON", sys.executable), "-c", _GRID2OP], capture_output=True)
    against = ["Grid2Op or LightSim2Grid is absent, or does not run"] * 2
    if not peer.returncode:
        rate, reset_s = map(float, peer.stdout.split()[-2:])
        against = [f"Grid2Op with LightSim2Grid, 14 buses: {text}" for text in (f"{rate:,.0f}", show_time(reset_s))]
    for name, policy in policies.items():
        heard, steps, over, began = env.reset(seed=0)[0], 0, False, time.perf_counter()
        while not over:
            heard, _, collapsed, truncated, _ = env.step(policy(heard))
            steps, over = steps + 1, collapsed or truncated
        rate = steps / (time.perf_counter() - began)
        work = f"The environment on `as4`, 5,214 buses, {name}"
        yield Row(work, f"{rate:,.0f} steps a second", against[0], "", "2,500", rate >= 2500)
    began = time.perf_counter()
    for seed in range(_RESETS):
        env.reset(seed=seed)
    reset_s = (time.perf_counter() - began) / _RESETS
    yield Row("Its reset", show_time(reset_s), against[1], "", "under 50 ms", reset_s < 0.05)


def _stepping_s(overrides: dict[str, Any]) -> tuple[float, float]:
    """From the first step until the signals are in the folder, and the part of it in the consumers' solves."""
    solve, solving_s = fast.solve_fast, []

    def timed(problem: Any) -> Any:
        began = time.perf_counter()
        schedule = solve(problem)
        solving_s.append(time.perf_counter() - began)
        return schedule

    system = build_system(load_scenario("as4", overrides))
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(fast, "solve_fast", timed):
        execution = Execution(system, FolderStore(Path(folder)), shown=False, pacer=None)
        began = time.perf_counter()
        execution.engine.run(before_closing=execution.store_results)
        return time.perf_counter() - began, sum(solving_s)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["measure"]:
        print(*globals()[name](), sep="\n", flush=True)
