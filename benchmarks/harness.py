"""What every benchmark shares. A module `bench_<name>.py` has `measure()`, which yields rows."""

from __future__ import annotations

import os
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


def measure_process(*arguments: str) -> tuple[float, float]:
    """Wall time (s) and peak memory (MB) of `python <arguments>`, run in an empty folder."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        process = subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        elapsed_s = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(f"{' '.join(arguments)} failed:\n{log.read()[-2000:]}")
    return elapsed_s, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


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
