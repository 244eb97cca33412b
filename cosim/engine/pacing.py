"""Keeping a run in step with the wall clock."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from cosim.errors import InputError

LATE_AFTER_S = 0.01  # the system's own timer may miss by less than this
_LONGEST_SLEEP_S = 0.1


class Pacer:
    """Each instant has a deadline counted from the first, so a late step does not put off those after it."""

    def __init__(self, factor: float) -> None:
        if isinstance(factor, bool) or not isinstance(factor, int | float) or not 0 < factor < math.inf:
            raise InputError(f"pace: expected the simulated seconds in each real one, above 0, got {factor!r}")
        self._factor = float(factor)
        self._origin: float | None = None
        self._steps = self._late_steps = 0
        self._most_late_s = self._total_late_s = 0.0

    def start_at(self, time_s: float) -> None:
        """Start the clock, unless it runs."""
        if self._origin is None:
            self._origin = time.monotonic() - time_s / self._factor

    def stop(self) -> None:
        self._origin = None

    def wait_for(self, time_s: float, meanwhile: Callable[[], None]) -> None:
        """Sleep until this time is due. The first call starts the clock."""
        if self._origin is None:
            return self.start_at(time_s)
        deadline = self._origin + time_s / self._factor
        while deadline - time.monotonic() > 2 * _LONGEST_SLEEP_S:
            time.sleep(_LONGEST_SLEEP_S)
            meanwhile()
        time.sleep(max(0.0, deadline - time.monotonic()))
        late_s = time.monotonic() - deadline
        self._steps += 1
        self._most_late_s = max(self._most_late_s, late_s)
        if late_s > LATE_AFTER_S:
            self._late_steps += 1
            self._total_late_s += late_s

    def facts(self) -> dict[str, Any]:
        return {
            "factor": self._factor,
            "steps": self._steps,
            "late_steps": self._late_steps,
            "mean_late_s": round(self._total_late_s / max(1, self._late_steps), 6),
            "max_late_s": round(self._most_late_s, 6),
        }

    def verdict(self) -> tuple[str, str]:
        """A level and a message."""
        counted = f"{self._late_steps:,} of {self._steps:,} steps were over {LATE_AFTER_S * 1e3:g} ms late"
        counted += f" at {self._factor:g} times real time"
        if not self._late_steps:
            return "notice", counted
        mean_ms, most_ms = (self.facts()[key] * 1e3 for key in ("mean_late_s", "max_late_s"))
        return "warning", f"{counted}, by {mean_ms:,.0f} ms on average and {most_ms:,.0f} ms at most"
