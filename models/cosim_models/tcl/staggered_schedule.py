"""A cluster's equilibrium as it unfolds when nothing disturbs it, on staggered price clocks.

A device whose clock is offset follows the same path as one whose clock is not, only earlier or later. So one density
runs ahead on the fastest clock, and its last half hour is kept in a ring from which every cohort reads.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cosim_models.arrays import Array
from cosim_models.market.bids import Broadcast
from cosim_models.tcl import kernels
from cosim_models.tcl.lattice import Lattice
from cosim_models.tcl.response import best_policy
from cosim_models.times import PERIODS

COHORTS = 240


class StaggeredSchedule:
    """Masses are shares of the cluster, (entries, temperatures, starting temperatures). The day repeats.

    `area` is the cluster's row in the energy prices, and `now` counts the lattice's steps from midnight.
    """

    def __init__(self, lattice: Lattice, broadcast: Broadcast, area: int, now: int, *, stagger: bool) -> None:
        self.lattice, self.now = lattice, now
        span = lattice.steps_per_period if stagger else 1
        self._leads = np.arange(COHORTS) * span // COHORTS - span // 2
        self._steps = lattice.steps_per_period * PERIODS
        self._newest = now + int(self._leads[0])
        state = (len(broadcast.weights), lattice.points, lattice.points)
        # One slot more than the clocks span, since a step needs the policy before it and after it.
        self.policies = np.zeros((span + 1, *state), np.uint8)
        self._masses = np.zeros((span + 1, *state))
        self._running, self._density = np.zeros((2, span + 1, lattice.points))
        self._packed: list[NDArray[np.uint8]] = []
        self._sold = np.zeros((PERIODS, lattice.points))
        mass = np.zeros(state)
        for entry, (prices, weight) in enumerate(zip(broadcast.prices, broadcast.weights, strict=True)):
            policy, _ = best_policy(lattice, prices.energy_gbp_per_mwh[area], prices.response_gbp_per_mwh)
            start = weight * lattice.initial_mass()
            self._sold += kernels.forward(start, policy, *lattice.moves, PERIODS)[2].sum(axis=2)
            so_far = policy.take(np.arange(self._leads[0], self._newest), axis=0, mode="wrap")
            mass[entry] = kernels.forward(start, so_far, *lattice.moves, 1)[0]
            self._packed.append(np.packbits(policy.reshape(self._steps, -1), axis=1))
        self._keep(mass)
        for _ in range(span - 1):
            self._run_ahead()

    @staticmethod
    def size_bytes(lattice: Lattice, entries: int) -> float:
        """Roughly what it and a density that follows it take."""
        return entries * lattice.points**2 * (15 * lattice.steps_per_period + 8 * COHORTS)

    @property
    def slots(self) -> NDArray[np.intp]:
        """Each cohort's place in `policies`."""
        return (self.now + self._leads) % len(self.policies)

    @property
    def running(self) -> Array:
        """The share of the cluster that runs at each temperature."""
        return self._running[self.slots].mean(axis=0)

    @property
    def density(self) -> Array:
        return self._density[self.slots].mean(axis=0)

    @property
    def sold(self) -> Array:
        """The mean of `running` that the market scheduled for this half hour."""
        return self._sold[self.now // self.lattice.steps_per_period % PERIODS]

    def cohort_masses(self) -> Array:
        masses = self._masses[self.slots]
        masses /= COHORTS
        return masses

    def advance(self) -> None:
        self.now += 1
        self._run_ahead()

    def _run_ahead(self) -> None:
        slot = self._newest % len(self.policies)
        moved = np.empty_like(self._masses[slot])
        for mass, policy, result in zip(self._masses[slot], self.policies[slot], moved, strict=True):
            kernels.exchange(mass, mass * policy, *self.lattice.moves, result)
        self._newest += 1
        self._keep(moved)

    def _keep(self, mass: Array) -> None:
        slot = self._newest % len(self.policies)
        for policy, packed in zip(self.policies[slot], self._packed, strict=True):
            policy.ravel()[:] = np.unpackbits(packed[self._newest % self._steps], count=policy.size)
        self._masses[slot] = mass
        self._running[slot] = np.einsum("ejk,ejk->j", mass, self.policies[slot])
        self._density[slot] = np.einsum("ejk->j", mass)
