"""tso-dso-day as a user runs it, report included.

`measure` runs its first hours. `python -m benchmarks.bench_whole_day` runs all 24, which takes some minutes.
"""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.harness import Row, measure_process, show_time


def measure(hours: int = 4) -> Iterator[Row]:
    _run("1 min")  # compiles
    _, short_mb = _run("1 h")
    wall_s, peak_mb = _run(f"{hours} h")
    speed, work = hours * 3600 / wall_s, f"tso-dso-day, {hours} h"
    yield Row(work, show_time(wall_s), "real time", f"{speed:,.0f} times faster", "500 times", speed >= 500)
    against, result = f"1 h: {short_mb:,.0f} MB", f"{peak_mb / short_mb:.2f} times"
    met = peak_mb < min(1500, 1.2 * short_mb)
    yield Row(f"{work}: peak memory", f"{peak_mb:,.0f} MB", against, result, "under 1.5 GB, not growing", met)


def _run(duration: str) -> tuple[float, float]:
    return measure_process("-m", "cosim", "run", "tso-dso-day", "--set", f"duration={duration}")


if __name__ == "__main__":
    print(*measure(24), sep="\n")
