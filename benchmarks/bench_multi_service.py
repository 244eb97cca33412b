"""The multi-service scenario, and its device simulation from ten thousand to a million devices."""

from __future__ import annotations

from collections.abc import Iterator
from unittest.mock import patch

import numpy as np

from benchmarks.harness import Row, best_time_s, faster, measure_process, show_time
from cosim_models.aggregators.multi_service.classes import CLASSES, draw_cluster
from cosim_models.tcl.tracking import Population
from tests.oracles.plain_tracking import step_plain

_REFERENCES = (0.8, 1.2) * 5  # every step has a jump, and none needs splitting


def _step_s(count: int) -> float:
    """One step of `count` devices that all differ."""
    rng = np.random.default_rng(0)
    device = draw_cluster([(CLASSES["fridge_freezer"], 1.0)], 1.0, count, 0.2, rng).device
    population = Population(device, count, 10.0, rng)
    return best_time_s(lambda: [population.step(reference) for reference in _REFERENCES]) / len(_REFERENCES)


def measure() -> Iterator[Row]:
    step_s = {count: _step_s(count) for count in (10_000, 25_000, 100_000, 1_000_000)}
    with patch("cosim_models.tcl.tracking.step_devices", step_plain):
        plain_s = _step_s(25_000)
    yield faster("One step of 25,000 controlled devices", step_s[25_000], "the same in NumPy", plain_s)
    for count in (100_000, 1_000_000):
        ratio = (step_s[count] / count) / (step_s[10_000] / 10_000)
        yield Row(
            f"One step of {count:,} controlled devices",
            show_time(step_s[count]),
            f"10,000 devices: {show_time(step_s[10_000])}",
            f"{ratio:.2f} times the time for each device",
            "linear (under 1.5)",
            ratio < 1.5,
        )
    elapsed_s, memory_mb = measure_process("-m", "cosim", "run", "multi-service")
    work = "`cosim run multi-service`: all frameworks and classes, 25,000 devices for a day, report"
    yield Row(work, show_time(elapsed_s), "", f"{memory_mb:,.0f} MB", "30 s", elapsed_s <= 30)
