"""Running figures of `live_fleet`, in memory that does not grow with the run."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cosim_models.tcl.playback import Powers


class Tally:
    def __init__(self) -> None:
        self.warming_c = self._shed_mwh = self._payback_mwh = self._present_mwh = self._sold_mwh = 0.0
        self._shed_mw = self._payback_mw = self._step_mw = self._shortfall_mw = 0.0
        self._scheduled_mw = math.nan

    def add(self, now: Powers, present_mw: float, hours: float) -> None:
        response_mw = now.actual - now.scheduled
        self._shed_mw, self._payback_mw = max(self._shed_mw, -response_mw), max(self._payback_mw, response_mw)
        self._shed_mwh += max(-response_mw, 0.0) * hours
        self._payback_mwh += max(response_mw, 0.0) * hours
        self._present_mwh += present_mw * hours
        self._sold_mwh += now.reserve_sold * hours
        self._shortfall_mw = max(self._shortfall_mw, now.reserve_sold - present_mw)
        if not math.isnan(self._scheduled_mw):
            self._step_mw = max(self._step_mw, abs(now.scheduled - self._scheduled_mw))
        self._scheduled_mw = now.scheduled

    def metrics(self) -> dict[str, Any]:
        return {
            "fleet_peak_shed_mw": self._shed_mw,
            "fleet_shed_mwh": self._shed_mwh,
            "fleet_peak_payback_mw": self._payback_mw,
            "fleet_payback_mwh": self._payback_mwh,
            "fleet_peak_warming_c": self.warming_c,
            "fleet_reserve_present_percent": 100 * self._present_mwh / self._sold_mwh if self._sold_mwh else None,
            "fleet_reserve_shortfall_mw": self._shortfall_mw,
            "fleet_peak_step_mw": self._step_mw,
        }
