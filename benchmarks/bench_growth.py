"""Ten times the components, each with a signal, on both engines."""

from __future__ import annotations

from collections.abc import Iterator

import cosim
from benchmarks.harness import Row, show_time, time_s

_AREA = {"rating": "100 GW", "inertia": 5, "damping": 2, "droop": 0.05, "governor": 0.2, "turbine": 0.5}


def _run_s(count: int, engine: str) -> float:
    loads = {f"load{number}": {"type": "random_walk", "deviation": "1 MW", "at": "grid[a]"} for number in range(count)}
    grid = {"type": "lfc", "step": "1 s", "areas": {"a": _AREA}}
    scenario = {"format": 1, "duration": "60 s", "engine": engine, "components": {"grid": grid, **loads}}
    return time_s(lambda: cosim.run(scenario, out=False))


def measure() -> Iterator[Row]:
    for engine in ("mosaik", "direct"):
        few_s, many_s = _run_s(49, engine), _run_s(490, engine)
        work, ratio = f"490 components on {engine}", many_s / few_s
        yield Row(work, show_time(many_s), f"49: {show_time(few_s)}", f"{ratio:.1f} times", "under 13", ratio < 13)
