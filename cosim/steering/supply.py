"""When a resource's sites have a supply, by the timed events of its network and of the one above that."""

from __future__ import annotations

import bisect
from collections.abc import Mapping
from typing import Any

import numpy as np


class Supply:
    """No plan but the optimum's may look ahead in it, since an outage comes unannounced."""

    def __init__(self, sites: Mapping[str, Any] | None, upstream: Mapping[str, Any] | None) -> None:
        """Each network's timetable has `times_s`, and a row of `supplied` from each of those times on."""
        tables = []
        if sites and (own := sites.get("supply")):
            tables.append((own["times_s"], np.asarray(own["supplied"], bool)))
        if sites and upstream and (heads := upstream["supply"][sites["network"]]):
            tables.append((heads["times_s"], np.asarray(heads["supplied"], bool)[:, sites["feeder"]]))
        self._times_s = sorted({time_s for times_s, _ in tables for time_s in times_s})
        self._supplied = [
            np.all([supplied[bisect.bisect(times_s, time_s) - 1] for times_s, supplied in tables], axis=0)
            for time_s in self._times_s
        ]
        lacking = (time_s for time_s, row in zip(self._times_s, self._supplied, strict=True) if not row.all())
        self.first_lost_s: float | None = next(lacking, None)

    def at(self, time_s: float) -> np.ndarray:
        """Whether each site has one."""
        return self._supplied[bisect.bisect(self._times_s, time_s + 1e-9) - 1]
