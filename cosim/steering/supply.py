"""When a resource's sites have a supply, by the timed events of its network and of the one above that."""

from __future__ import annotations

import bisect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.component import Context
from cosim.errors import InputError
from cosim.units import format_time, nanoseconds


@dataclass(frozen=True)
class Supply:
    """No plan but the optimum's may look ahead in it, since an outage comes unannounced."""

    changes_s: list[float]
    supplied: list[np.ndarray]
    """Whether each site has one: before the first change, and from each change on."""

    def at(self, time_s: float) -> np.ndarray:
        return self.supplied[bisect.bisect(self.changes_s, time_s + 1e-9)]


def supply_of(sites: Mapping[str, Any], upstream: Mapping[str, Any] | None, context: Context) -> Supply | None:
    """None if no site ever lacks it. A network's timetable has `times_s`, and a row of `supplied` for each."""
    tables = []
    if own := sites.get("supply"):
        tables.append((own["times_s"], np.asarray(own["supplied"], bool)))
    if upstream and (heads := upstream["supply"][sites["network"]]):
        tables.append((heads["times_s"], np.asarray(heads["supplied"], bool)[:, sites["feeder"]]))
    supply = Supply([], [np.ones(len(sites["labels"]), bool)])
    for time_s in sorted({time_s for times_s, _ in tables for time_s in times_s if time_s < context.duration_s}):
        supplied = np.all([rows[bisect.bisect(times_s, time_s) - 1] for times_s, rows in tables], axis=0)
        if (supplied != supply.supplied[-1]).any():
            if nanoseconds(time_s) % nanoseconds(context.step_s):
                raise InputError(f"must divide {format_time(time_s)}, at which its supply changes", key="step")
            supply.changes_s.append(time_s)
            supply.supplied.append(supplied)
    return supply if supply.changes_s else None
