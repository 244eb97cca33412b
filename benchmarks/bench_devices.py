"""A day of cars under a changing price, for a hundred thousand and for a million."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

from benchmarks.harness import Row, show_time
from cosim import Context
from cosim.library.resources.ev_chargers import EvChargers

_STEP_S, _DAY_S = 60, 86400


def _day_s(count: int) -> float:
    """Processor time to draw the stays, and to step them beside their twins with no price."""
    began = time.process_time()
    cars = EvChargers.create({"count": count, "random_delay": "10 min"}, Context(step_s=_STEP_S, duration_s=_DAY_S))
    for time_s in range(0, _DAY_S, _STEP_S):
        cars.step(time_s, {"price_dkk_per_kwh": math.sin(time_s / 3600), "dso_price_dkk_per_kwh": 0})
    return time.process_time() - began


def measure() -> Iterator[Row]:
    day_s = {count: _day_s(count) for count in (100_000, 1_000_000)}
    yield Row(
        "100,000 cars for a day in 1-minute steps", show_time(day_s[100_000]), "", "", "10 s", day_s[100_000] < 10
    )
    ratio = day_s[1_000_000] / day_s[100_000] / 10
    yield Row(
        "1,000,000 cars for that day",
        show_time(day_s[1_000_000]),
        f"100,000 cars: {show_time(day_s[100_000])}",
        f"{ratio:.2f} times the time for each car",
        "linear (under 1.5)",
        ratio < 1.5,
    )
