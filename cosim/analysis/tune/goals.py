"""What a run is scored by, and the limits that it must keep."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.running.run import Run
from cosim.sweeps.conditions import Comparison, require_metric, value_of

_LIMIT = re.compile(r"\s*([<>])=?(.+)")


@dataclass(frozen=True)
class Metric:
    label: str

    def check(self, run: Run) -> None:
        require_metric(self.label, run.metrics)

    def measure(self, run: Run) -> tuple[float, np.ndarray | None]:
        """The score, which is NaN if the run has no value for it. A fit gives its errors too."""
        value = run.metrics.get(self.label)
        return float(value) if isinstance(value, int | float) else math.nan, None


@dataclass(frozen=True)
class Limit:
    metric: Metric
    sign: int
    """1 for at most, and -1 for at least."""
    bound: float

    def excess(self, run: Run) -> float:
        return self.sign * (self.metric.measure(run)[0] - self.bound)

    def in_words(self) -> str:
        return Comparison(self.metric.label, "<=" if self.sign > 0 else ">=", self.bound).in_words()

    def __str__(self) -> str:
        return f"{self.metric.label} {'<=' if self.sign > 0 else '>='} {self.bound:.12g}"


def read_limits(limits: Mapping[str, Any] | None) -> list[Limit]:
    """Each metric has (least, most), with None for an open end, or text such as "<= 2" or ">= 1, <= 2"."""
    if not isinstance(limits, Mapping | None):
        raise InputError(f'limits: expected a mapping such as {{"min_frequency_hz": ">= 49.8"}}, got "{limits}"')
    found = []
    for name, given in (limits or {}).items():
        ends: list[tuple[int, Any]] = []
        if isinstance(given, str) and all(matches := [_LIMIT.fullmatch(part) for part in given.split(",")]):
            ends = [(1 if match[1] == "<" else -1, match[2]) for match in matches if match]
        elif isinstance(given, tuple | list) and len(given) == 2:
            ends = [(sign, end) for sign, end in zip((-1, 1), given, strict=True) if end not in (None, sign * math.inf)]
        if not ends:
            raise InputError(f'the limit on {name}: expected "<= 2", ">= 1" or (least, most), got "{given}"')
        own = [Limit(Metric(name), sign, value_of(name, end)) for sign, end in ends]
        if any(least.bound > most.bound for least in own for most in own if least.sign < most.sign):
            raise InputError(f"no value keeps {' and '.join(map(str, own))}")
        found += own
    return found
