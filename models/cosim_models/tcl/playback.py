"""The fleet in real time: it follows the equilibrium, leaves it when frequency falls or rises, and then rebounds."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosim_models.arrays import Array
from cosim_models.market.bids import Broadcast
from cosim_models.tcl.clusters import Cluster
from cosim_models.tcl.response import steady_density
from cosim_models.tcl.shedding import IDLE, LEVELS, NEVER, RUNNING, DensityPopulation, SampledPopulation
from cosim_models.tcl.staggered_schedule import StaggeredSchedule

_EACH_LEVEL = np.arange(LEVELS, dtype=float)
_INSTANT_S = 1e-7
_SETTLING_STEPS = 40  # for devices drawn from the density to find their own rhythm


@dataclass
class Trigger:
    """The activation, from 1 (shed all) to -1 (start all). It follows frequency away at once, and lets go slowly."""

    dead_band_hz: float
    full_response_hz: float
    recovery_s: float
    activation: float = 0.0

    def step(self, fall_hz: float, step_s: float) -> float:
        if self.full_response_hz > self.dead_band_hz:
            asked = (abs(fall_hz) - self.dead_band_hz) / (self.full_response_hz - self.dead_band_hz)
        else:
            asked = float(abs(fall_hz) > self.dead_band_hz)
        # Past the dead band, what is left of an answer to the other side would make things worse, and so is dropped.
        side = math.copysign(1.0, fall_hz if asked > 0 else self.activation)
        size = max(0.0, min(asked, 1.0), side * self.activation - step_s / self.recovery_s)
        self.activation = side * size if size else 0.0
        return self.activation


class Powers(NamedTuple):
    """In MW. The schedule is the undisturbed fleet's, second by second; what is sold is a half-hour mean."""

    actual: float
    scheduled: float
    reserve: float
    sold: float
    reserve_sold: float

    def plus(self, other: Powers) -> Powers:
        return Powers(*map(operator.add, self, other))


class Playback:
    """One cluster from `start_s` after midnight, as a density or, given `samples`, as that many devices."""

    def __init__(
        self,
        cluster: Cluster,
        broadcast: Broadcast,
        *,
        area: int = 0,
        start_s: float = 0.0,
        stagger: bool = True,
        samples: int | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        self.cluster, lattice = cluster, cluster.lattice
        now = math.floor((start_s + _INSTANT_S) / lattice.step_s)
        settling = min(now, _SETTLING_STEPS) if samples else 0
        self.schedule = StaggeredSchedule(lattice, broadcast, area, now - settling, stagger=stagger)
        self._takes_part = bool(len(broadcast.weights))
        self._idle_mw = broadcast.thermostat_share * cluster.steady_mw
        self._idle_density = broadcast.thermostat_share * steady_density(lattice)
        self._held, self._stopped, self._started = np.zeros((2, LEVELS)), 0.0, 0.0
        # A density is the schedule itself until the first activation, and costs nothing more until then.
        self.population: DensityPopulation | SampledPopulation | None = None
        if samples and self._takes_part:
            self.population = SampledPopulation(self.schedule, samples, rng or np.random.default_rng(0))
        self.range_c = (math.inf, -math.inf)
        for _ in range(settling):
            self._advance()
        self._left_s = (now + 1) * lattice.step_s - start_s
        self._survey()

    def step(self, activation: float, step_s: float) -> Powers:
        """Move on, and give the means over the step. A positive activation sheds, and a negative one adds."""
        if activation and self.population is None and self._takes_part:
            self.population = DensityPopulation(self.schedule)
            self._survey()
        total, remaining_s = [0.0] * len(Powers._fields), step_s
        while remaining_s > _INSTANT_S:
            span_s = min(remaining_s, self._left_s)
            # A device that has been stopped or started stays so until its next decision, or a call for the opposite.
            self._stopped = max(self._stopped, activation) if activation >= 0 else 0.0
            self._started = max(self._started, -activation) if activation <= 0 else 0.0
            powers = self._powers(self._stopped, self._started)
            total = [so_far + mw * span_s for so_far, mw in zip(total, powers, strict=True)]
            for row, share in ((RUNNING, self._stopped), (IDLE, self._started)):
                if share:
                    held = (share * NEVER - _EACH_LEVEL).clip(0.0, 1.0)
                    self._held[row] += span_s / self.cluster.lattice.step_s * held
            remaining_s, self._left_s = remaining_s - span_s, self._left_s - span_s
            if self._left_s < _INSTANT_S:
                self._left_s += self.cluster.lattice.step_s
                self._advance()
        return Powers(*[float(part / step_s) for part in total])

    def reach(self) -> list[float]:
        """The MW that the coming step can begin with at an activation of 0, 1 and -1, until the devices next decide."""
        rest = self._at_rest
        if self.population is None:
            return [rest.scheduled, rest.scheduled - rest.reserve, rest.scheduled + self._room_mw]
        cases = (self._stopped, self._started), (1.0, 0.0), (0.0, 1.0)
        return [self._powers(*case).actual for case in cases]

    def _powers(self, stopped: float, started: float) -> Powers:
        if self.population is None:
            return self._at_rest
        rest, running_mw = self._at_rest, _at_share(self._running_mw, stopped)
        actual_mw = running_mw + _at_share(self._started_mw, started)
        return Powers(actual_mw, rest.scheduled, running_mw - self._running_mw[-1], rest.sold, rest.reserve_sold)

    def _advance(self) -> None:
        before = self.schedule.slots
        self.schedule.advance()
        if self.population:
            self.population.advance(before, np.minimum(self._held, 1.0))
        self._held[:] = self._stopped = self._started = 0.0
        self._survey()

    def _survey(self) -> None:
        schedule, population = self.schedule, self.population
        lattice, full_mw = self.cluster.lattice, self.cluster.full_mw
        running_mw, sold_mw = full_mw * schedule.running, full_mw * schedule.sold
        scheduled_mw = float(running_mw.sum()) + self._idle_mw
        self._at_rest = Powers(
            scheduled_mw,
            scheduled_mw,
            float(running_mw @ lattice.sheddable),
            float(sold_mw.sum()) + self._idle_mw,
            float(sold_mw @ lattice.sheddable),
        )
        density = schedule.density
        self._room_mw = float((full_mw * density - running_mw) @ (1 - lattice.sheddable))
        self.density: Array = density + self._idle_density
        self.mean_c = self.scheduled_mean_c = float(self.density @ lattice.temperatures_c)
        if population:
            running, idle = population.by_level
            self._running_mw = (self._idle_mw + full_mw * running[::-1].cumsum()[::-1]).tolist()
            self._started_mw = [0.0, *(full_mw * idle[:NEVER].cumsum()).tolist()]
            self.density = population.density + self._idle_density
            self.mean_c = population.mean_sum_c + float(self._idle_density @ lattice.temperatures_c)
        reached_c = population.range_c if population else lattice.temperatures_c[self.density > 1e-9]
        self.range_c = min(self.range_c[0], reached_c[0]), max(self.range_c[1], reached_c[-1])


def _at_share(by_level_mw: list[float], share: float) -> float:
    level = min(int(share * NEVER), NEVER - 1)
    return by_level_mw[level] + (share * NEVER - level) * (by_level_mw[level + 1] - by_level_mw[level])
