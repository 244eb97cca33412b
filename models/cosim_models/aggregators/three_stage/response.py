"""What each device is expected to draw under each offset: Fan et al. 2023, eq. (8) to (11) and (31)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cosim_models.aggregators.three_stage.hours import Array, block_means
from cosim_models.rooms.population import AirConditioners
from cosim_models.rooms.thermal import Rooms
from cosim_models.times import HOUR_S, HOURS

_STEPS_PER_HOUR = 12


@dataclass(frozen=True)
class Responses:
    """`power_kw` has the axes device, offset (0, 1, ... degrees) and hour.

    Offsets hold in the `window` of hours. Outside it every offset has the same load: the paper plans no rebound.
    """

    devices: AirConditioners
    power_kw: Array
    window: range

    def load_kw(self, offsets: Array | int) -> Array:
        """Each aggregator's hourly load, eq. (7)."""
        return self.devices.by_owner(self.power_kw[np.arange(len(self.devices)), offsets])

    def range_kw(self) -> Array:
        """The most that each aggregator can shed in each hour, eq. (11). Outside the window it is nothing."""
        return np.maximum(self.load_kw(0) - self.load_kw(-1), 0.0)

    def shed_kw(self, which: Array) -> Array:
        """What these devices shed under each offset, in each hour of the window."""
        power_kw = self.power_kw[which][:, :, self.window]
        return power_kw[:, :1] - power_kw


def simulate_responses(
    devices: AirConditioners, outdoor_c: Array, window: range, max_offset: int, days: int, rng: np.random.Generator
) -> Responses:
    """Means over so many `days` that start at random points of the cycle, since a planner cannot know those."""
    outdoor = block_means(outdoor_c, HOURS * _STEPS_PER_HOUR).reshape(HOURS, _STEPS_PER_HOUR)
    total_kw = np.zeros((HOURS, max_offset + 1, len(devices)))
    for _ in range(days):
        rooms = Rooms(devices, outdoor[0, 0], HOUR_S / _STEPS_PER_HOUR, rng)
        for hour in range(HOURS):
            if hour == window.start:
                raised = [rooms.twin() for _ in range(max_offset)]
            if hour in window:
                for offset, others in enumerate(raised, 1):
                    total_kw[hour, offset] += others.advance(outdoor[hour], offset)
            total_kw[hour, : 1 if hour in window else None] += rooms.advance(outdoor[hour])
    total_kw /= days
    return Responses(devices, total_kw.T, window)
