"""Rooms under their thermostats: Fan et al. 2023, eq. (1) to (7).

Within a step the outdoor and wall temperatures hold, so the air follows exponentials and each switching time has
a closed form. The wall then takes the heat that the air gave it, which conserves energy.
"""

from __future__ import annotations

import copy
import math

import numpy as np
from numba import njit

from cosim_models.rooms.population import AirConditioners
from cosim_models.times import HOUR_S

MAX_WALL_STEP_S = 60.0


class Rooms:
    """The state of a population, which starts at random points of its cycle at `outdoor_c`."""

    def __init__(self, devices: AirConditioners, outdoor_c: float, step_s: float, rng: np.random.Generator) -> None:
        self.devices = devices
        self._parts = math.ceil(step_s / MAX_WALL_STEP_S) if devices.has_walls else 1
        self._part_s = step_s / self._parts
        conductance = 1 / devices.resistance_c_per_kw + devices.wall_conductance_kw_per_c
        time_constant_s = HOUR_S * devices.capacity_kwh_per_c / conductance
        self._constants = np.column_stack(
            [
                devices.set_point_c,
                devices.dead_band_c,
                time_constant_s,
                np.exp(-self._part_s / time_constant_s),
                devices.cooling_kw / conductance,
                devices.wall_conductance_kw_per_c / conductance,
                devices.wall_conductance_kw_per_c / (HOUR_S * devices.wall_capacity_kwh_per_c),
            ]
        )
        # A device that does not cycle is either idle in a cool room, or too weak ever to stop.
        self.running = outdoor_c > devices.set_point_c + devices.dead_band_c
        self.air_c = outdoor_c - self.running * devices.cooling_kw * devices.resistance_c_per_kw
        self.wall_c = self.air_c.copy()
        which, cycle = devices.cycling(outdoor_c)
        self.air_c[which], self.running[which] = cycle.steady_sample(int(which.sum()), rng)
        self.wall_c[which] = cycle.mean_c

    def twin(self) -> Rooms:
        """The same rooms in the same state, to go on under other set points."""
        other = copy.copy(self)
        other.air_c, other.wall_c, other.running = self.air_c.copy(), self.wall_c.copy(), self.running.copy()
        return other

    def advance(self, outdoor_c: np.ndarray | float, offset_c: np.ndarray | float = 0.0) -> np.ndarray:
        """Take a step for each outdoor temperature, and give each device's mean power (kW) over them all."""
        outdoor = np.repeat(np.asarray(outdoor_c, dtype=float), self._parts)
        offsets = np.zeros(len(self.devices)) + offset_c
        on_s = _advance(self._constants, offsets, outdoor, self._part_s, self.air_c, self.wall_c, self.running)
        return on_s * self.devices.power_kw / (len(outdoor) * self._part_s)


@njit(cache=True)
def _advance(
    constants: np.ndarray,
    offset_c: np.ndarray,
    outdoor_c: np.ndarray,
    step_s: float,
    air_c: np.ndarray,
    wall_c: np.ndarray,
    running: np.ndarray,
) -> np.ndarray:
    """Moves the last three in place, and gives the seconds for which each device ran."""
    total_s = np.zeros(len(air_c))
    for i in range(len(air_c)):
        centre, band, tau, decay = constants[i, 0] + offset_c[i], constants[i, 1], constants[i, 2], constants[i, 3]
        pull_c, wall_weight, wall_rate = constants[i, 4], constants[i, 5], constants[i, 6]
        air, wall = air_c[i], wall_c[i]
        on = air >= centre + band or (running[i] and air > centre - band)
        for outdoor in outdoor_c:
            off_c = outdoor + wall_weight * (wall - outdoor)
            before, left_s, factor, on_s = air, step_s, decay, 0.0
            while True:
                toward, edge = (off_c - pull_c, centre - band) if on else (off_c, centre + band)
                end = toward + (air - toward) * factor
                if end >= edge if on else end <= edge:
                    break
                taken_s = tau * math.log((air - toward) / (edge - toward))
                on_s += taken_s * on
                air, left_s, on = edge, max(left_s - taken_s, 0.0), not on
                factor = math.exp(-left_s / tau)
            air = end
            on_s += left_s * on
            # The air's equation integrated over the step, and then the wall's
            air_integral = off_c * step_s - pull_c * on_s + tau * (before - air)
            wall += wall_rate * (air_integral - wall * step_s)
            total_s[i] += on_s
        air_c[i], wall_c[i], running[i] = air, wall, on
    return total_s
