"""The table of a sweep as it fills. Nothing else is kept of a case in memory."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cosim.sweeps.plan import Plan
from cosim.wording import upgraded

COMPLETE, FAILED, PENDING = "complete", "failed", "pending"
_OWN = ("status", "error", "warnings", "unsettled", "case")


class Rows:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._own = {name: np.full(len(plan), PENDING if name == "status" else None, object) for name in _OWN[:-1]}
        self._metrics: dict[str, np.ndarray] = {}
        self._first: dict[str, tuple[int, int]] = {}  # so that the columns' order is not that in which cases end
        self.warnings: Counter[str] = Counter()

    @property
    def has_metrics(self) -> bool:
        return bool(self._metrics)

    def pending(self) -> np.ndarray:
        return np.flatnonzero(self._own["status"] == PENDING)

    def put(self, number: int, summary: Mapping[str, Any]) -> None:
        warnings = [upgraded(text) for text in summary["warnings"]]
        self.warnings.update(warnings)
        # A folder of release 1.1 has only the verdict.
        verdicts = (f"{k}: {v}" for k, v in summary["metrics"].items() if k.endswith("_stability") and v != "settles")
        own = summary["status"], summary["error"], " | ".join(warnings)
        for name, text in zip(_OWN, (*own, " | ".join(summary.get("unsettled", verdicts))), strict=False):
            self._own[name][number] = sys.intern(text) if text else None
        for position, (name, value) in enumerate(summary["metrics"].items()):
            if (column := self._metrics.get(name)) is None:
                column = self._metrics[name] = np.full(len(self._plan), np.nan)
            self._first[name] = min(self._first.get(name, (number, position)), (number, position))
            if value is not None:
                if type(value) is not float and column.dtype != object:  # so that a count is not written as 3.0
                    column = self._metrics[name] = column.astype(object)
                column[number] = sys.intern(value) if isinstance(value, str) else value

    def table(self) -> tuple[pd.DataFrame, list[str]]:
        """Also gives the metrics' columns."""
        labels = self._plan.labels()
        metrics = {
            f"metrics.{name}" if name in (*labels, *_OWN) else name: self._metrics[name]
            for name in sorted(self._metrics, key=self._first.__getitem__)
        }
        columns = labels | {"status": self._own["status"]} | metrics | self._own
        columns["case"] = np.arange(len(self._plan)) if self._plan.draws else np.array(list(self._plan.numbers), object)
        series = {name: pd.Series(values, dtype=values.dtype) for name, values in columns.items()}
        return pd.DataFrame(series), list(metrics)
