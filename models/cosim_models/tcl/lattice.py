"""One kind of device on the grid of De Paola et al. 2019, eq. (17): time, temperature and starting temperature."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cosim_models.arrays import Array
from cosim_models.errors import InputError
from cosim_models.tcl.device import Device
from cosim_models.times import PERIOD_S, PERIODS

MAX_POLICY_BYTES = 600_000_000


@dataclass(frozen=True)
class Comfort:
    """The terms of eq. (8) that are not money paid. The defaults are the 2019 paper's.

    The change in temperature since midnight, I, is drawn toward offset + amplitude x sin(rate x t + phase).
    """

    temperature_gbp_per_h: float = 2e-5  # alpha, for each squared degree from the middle of the band
    drift_gbp_per_h: float = 2e-4  # beta
    terminal_gbp: float = 1e-3  # Lambda
    offset_c: float = 0.0
    amplitude_c: float = 1.0  # kappa
    rate_per_h: float = 1.0  # phi
    phase: float = 0.0

    def drift_target_c(self, time_s: Array) -> Array:
        return self.offset_c + self.amplitude_c * np.sin(self.rate_per_h * time_s / 3600 + self.phase)


@dataclass(frozen=True)
class Lattice:
    """Arrays over the state have a row for each temperature and a column for each starting temperature."""

    device: Device
    comfort: Comfort = field(default_factory=Comfort)
    points: int = 48
    longest_step_s: float = 7.5

    def __post_init__(self) -> None:
        if self.points < 3:
            raise InputError("the grid needs at least 3 temperatures", key="temperatures")
        size = self.steps_per_period * PERIODS * self.points**2
        if size > MAX_POLICY_BYTES:
            raise InputError(
                f"{self.points} temperatures at steps of {self.step_s:.3g} s make a policy of {size / 1e6:,.0f} MB, "
                f"over the limit of {MAX_POLICY_BYTES / 1e6:.0f} MB. Use fewer temperatures"
                + (": this device crosses one of them in that time." if self.subdivided else " or a longer step."),
                key="temperatures",
            )

    @cached_property
    def temperatures_c(self) -> Array:
        return np.linspace(self.device.min_c, self.device.max_c, self.points)

    @property
    def spacing_c(self) -> float:
        return (self.device.max_c - self.device.min_c) / (self.points - 1)

    @property
    def stable_step_s(self) -> float:
        """The upwind schemes are stable while no device passes more than one temperature in a step."""
        device = self.device
        return self.spacing_c * device.time_constant_s / max(device.off_c - device.min_c, device.max_c - device.on_c)

    @property
    def subdivided(self) -> bool:
        return self.stable_step_s < self.longest_step_s

    @property
    def steps_per_period(self) -> int:
        return math.ceil(PERIOD_S / min(self.longest_step_s, self.stable_step_s))

    @property
    def step_s(self) -> float:
        return PERIOD_S / self.steps_per_period

    @cached_property
    def moves(self) -> tuple[Array, Array]:
        """The share that moves one temperature up in a step while off, and one down while running: eq. (21) to (23)."""
        rate = self.step_s / (self.device.time_constant_s * self.spacing_c)
        up, down = rate * (self.device.off_c - self.temperatures_c), rate * (self.temperatures_c - self.device.on_c)
        up[-1] = down[0] = 0.0
        return up, down

    @cached_property
    def sheddable(self) -> Array:
        """lambda of eq. (7): the share of a running device's power that counts as reserve."""
        return np.linspace(1.0, 0.0, self.points)

    @cached_property
    def discomfort_gbp_per_h(self) -> Array:
        middle_c = (self.device.min_c + self.device.max_c) / 2
        return self.comfort.temperature_gbp_per_h * (self.temperatures_c - middle_c) ** 2

    @cached_property
    def drift_c(self) -> Array:
        return np.subtract.outer(self.temperatures_c, self.temperatures_c)

    def initial_mass(self) -> Array:
        """Eq. (15b), with uniform temperatures."""
        return np.eye(self.points) / self.points
