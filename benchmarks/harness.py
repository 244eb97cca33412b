"""What every benchmark shares. A module `bench_<name>.py` has `measure()`, which yields rows."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One line of the table. `met` is None where there is no target."""

    work: str
    ours: str
    against: str
    result: str
    target: str = ""
    met: bool | None = None


def best_time_s(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several calls, after one that warms caches and compiles."""
    work()
    return min(time_s(work) for _ in range(repeats))


def time_s(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


# A child's peak memory starts from its parent's, so a small launcher stands between it and the benchmark.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.run(sys.argv[1:], stdout=sys.stderr).returncode
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def measure_process(*arguments: str) -> tuple[float, float]:
    """Wall time (s) and peak memory (MB) of `python <arguments>`, run in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _LAUNCHER, sys.executable, *arguments]
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(f"{' '.join(arguments)} failed:\n{result.stderr[-2000:]}")
    elapsed_s, peak = map(float, result.stdout.split())
    return elapsed_s, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def show_time(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size or unit == "µs":
            return f"{seconds / size:,.0f} {unit}" if seconds / size >= 100 else f"{seconds / size:.3g} {unit}"
    raise AssertionError


def faster(work: str, ours_s: float, peer: str, peer_s: float, target: float | None = None) -> Row:
    """A row for "so many times faster than the peer"."""
    ratio = peer_s / ours_s
    result = f"{ratio:,.0f} times faster" if ratio >= 20 else f"{ratio:.2g} times as fast"
    goal = "" if target is None else f"{target:,g} times"
    return Row(work, show_time(ours_s), f"{peer}: {show_time(peer_s)}", result, goal, target and ratio >= target)
