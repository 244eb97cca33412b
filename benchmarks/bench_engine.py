"""What the framework costs: stepping, a whole process, start-up, and growth with duration."""

from __future__ import annotations

import asyncio
import tempfile
import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import mosaik_api_v3
from mosaik.async_scenario import AsyncWorld
from mosaik.starters import PythonStarter

import cosim
from benchmarks.bench_power_flow import runpp_s
from benchmarks.harness import Row, faster, measure_process, show_time, time_s
from cosim.scenario.load import load_scenario
from cosim.scenario.system import System, build_system
from cosim.units import nanoseconds
from cosim_models.consumers import fast
from cosim_models.consumers.milp import solve_milp
from cosim_models.consumers.problem import Problem

MILP_SAMPLE = 24
COSIM = ("-m", "cosim")


def measure() -> Iterator[Row]:
    measure_process(*COSIM, "run", "as4", "--set", "duration=5 s")  # compiles what is not in the cache
    whole_s, whole_mb = min(measure_process(*COSIM, "run", "as4") for _ in range(2))
    met = whole_s <= 20 and whole_mb < 1000
    yield Row("`as4`, whole process", show_time(whole_s), "", f"{whole_mb:,.0f} MB", "20 s, under 1 GB", met)

    system = build_system(load_scenario("as4"))
    stepping_s, problems = min((_stepping() for _ in range(3)), key=lambda result: result[0])
    empty_s = min(asyncio.run(empty_world_s(system)) for _ in range(3))
    ratio = stepping_s / empty_s
    against = f"mosaik with empty simulators: {show_time(empty_s)}"
    work = "`as4`, stepping and recording, consumer solves aside"
    yield Row(work, show_time(stepping_s), against, f"{ratio:.2f} times the time", "at most 2 times", ratio <= 2)

    sample = problems[:: len(problems) // MILP_SAMPLE]
    milp_s = time_s(lambda: [solve_milp(problem) for problem in sample]) * len(problems) / len(sample)
    flows = 158 * 270
    slow_s = milp_s + flows * runpp_s(cosim.read_network("case33bw"))
    peer = f"its {flows:,} power flows by runpp and {len(problems):,} solves by the MILP (scaled up from slices)"
    yield faster("`as4`, whole process", whole_s, peer, slow_s, 200)

    bare_s = min(measure_process("-c", "pass")[0] for _ in range(3))
    for command in ("--help", "list"):
        start_s = min(measure_process(*COSIM, command)[0] for _ in range(3))
        yield Row(
            f"`cosim {command}`", show_time(start_s), f"Python alone: {show_time(bare_s)}", "", "under 1 s", start_s < 1
        )

    long_s, long_mb = measure_process(*COSIM, "run", "as4", "--set", "duration=2700 s")
    growth, swell = long_s / whole_s, long_mb / whole_mb
    yield Row(
        "`as4`, ten times the duration",
        f"{show_time(long_s)}, {long_mb:,.0f} MB",
        "270 s simulated, above",
        f"{growth:.1f} times the time, {swell:.2f} times the memory",
        "at most 11 and 1.2 times",
        growth <= 11 and swell <= 1.2,
    )


def _stepping() -> tuple[float, list[Problem]]:
    """The engine's time for `as4` less that of the consumers' solves, and the problems that were solved."""
    solve, problems, solving_s = fast.solve_fast, [], []

    def timed(problem: Problem) -> Any:
        began = time.perf_counter()
        schedule = solve(problem)
        problems.append(problem)
        solving_s.append(time.perf_counter() - began)
        return schedule

    with tempfile.TemporaryDirectory() as folder, mock.patch.object(fast, "solve_fast", timed):
        run = cosim.run("as4", out=folder, report=False)
    return run.summary["wall_time_s"] - sum(solving_s), problems


class Empty(mosaik_api_v3.Simulator):
    def __init__(self, ticks: int, inputs: list[str], outputs: list[str]) -> None:
        super().__init__(
            {"type": "time-based", "models": {"M": {"public": True, "params": [], "attrs": inputs + outputs}}}
        )
        self.ticks, self.data = ticks, dict.fromkeys(outputs, 0.0)

    def create(self, num: int, model: str, **params: Any) -> Any:
        return [{"eid": "e", "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        return time + self.ticks

    def get_data(self, outputs: Any) -> Any:
        return {"e": self.data}


async def empty_world_s(system: System) -> float:
    """mosaik alone, with the system's steps and links."""
    ticks = {name: nanoseconds(spec.step_s) // system.tick_ns for name, spec in system.scenario.components.items()}
    async with AsyncWorld(cache=False, configure_logging=False, skip_greetings=True) as world:
        entities = {}
        for name in ticks:
            inputs = [wire.name for wire in system.wires if wire.target.component == name]
            outputs = [wire.name for wire in system.wires if wire.source.component == name]
            factory = await world.start(PythonStarter(Empty, args=(ticks[name], inputs, outputs)), sim_id=name)
            entities[name] = await factory.M()
        for wire in system.wires:
            source = wire.source.component
            shift = ticks[source] * system.components[source].plant + wire.settings.previous
            initial = {wire.name: 0.0} if shift else {}
            world.connect(
                entities[source], entities[wire.target.component], wire.name, time_shifted=shift, initial_data=initial
            )
        began = time.perf_counter()
        await world.run(until=nanoseconds(system.scenario.duration_s) // system.tick_ns)
        return time.perf_counter() - began
