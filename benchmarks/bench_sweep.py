"""A sweep of 20 cases on two workers against one: the whole command, checking and start-up included."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.harness import Row, faster, measure_process

SWEEP = ("-m", "cosim", "sweep", "as4", "--out", "sweep")


def measure() -> Iterator[Row]:
    measure_process(*SWEEP, "--vary", "seed=0", "--set", "duration=2 s")  # compiles what is not in the cache
    one_s, two_s = (measure_process(*SWEEP, "--vary", "seed=0..19", "--workers", count)[0] for count in "12")
    yield faster("Sweep of 20 cases of `as4`, two workers", two_s, "one worker", one_s, 1.7)
