"""What the sections on feeders share. Times are seconds in a short run, and else the clock and hours."""

from __future__ import annotations

from datetime import datetime, timedelta

from cosim.report import ComponentTopic
from cosim.units import format_time
from cosim_models.times import HOUR_S


class NetworkTopic(ComponentTopic):
    @property
    def band_pu(self) -> tuple[float, float]:
        lowest_pu = self.parameter(self.component, "min_voltage", "pu", 0.95)
        return lowest_pu, self.parameter(self.component, "max_voltage", "pu", 1.05)

    def format_moment(self, time_s: float) -> str:
        """The clock keeps the start's offset from UTC."""
        if self.run.summary["duration_s"] <= HOUR_S:
            return format_time(time_s)
        moment = datetime.fromisoformat(self.run.summary["start"]) + timedelta(seconds=time_s)
        return moment.isoformat(" ", "seconds" if moment.second else "minutes")


def levels(*levels_pu: float) -> dict[str, float]:
    """The limits of a voltage plot, by their labels."""
    return {f"{level_pu:g} pu": level_pu for level_pu in levels_pu}


def format_duration(time_s: float) -> str:
    return format_time(round(time_s, 9)) if time_s < HOUR_S else f"{time_s / HOUR_S:,.4g} h"
