"""The first-order cooling device that every population is made of.

    tau dT/dt = (on_c if running else off_c) - T

A thermostat starts it at `max_c` and stops it at `min_c`. The duty cycle is eq. (25) of Trovato et al. 2020.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim_models.errors import InputError


@dataclass(frozen=True)
class Device:
    """Each field is a number, or an array with a value for each device of a population."""

    time_constant_s: Any  # tau
    min_c: Any  # Tmin
    max_c: Any  # Tmax
    off_c: Any  # Toff, the ambient temperature
    on_c: Any  # Ton, the temperature that it would reach if it never stopped
    power_w: Any  # while running

    def __post_init__(self) -> None:
        for key, holds, problem in (
            ("time_constant", self.time_constant_s > 0, "the time constant must be positive"),
            ("power", self.power_w > 0, "the power must be positive"),
            ("min_temperature", self.min_c < self.max_c, "min_temperature must be below max_temperature"),
            (
                "on_temperature",
                self.on_c < self.min_c,
                "on_temperature must be below min_temperature to reach the band",
            ),
            (
                "off_temperature",
                self.off_c > self.max_c,
                "off_temperature must be above max_temperature to reach the band",
            ),
        ):
            if not np.all(holds):
                which = f" (device {np.argmin(holds) + 1})" if np.ndim(holds) else ""
                raise InputError(problem + which, key=key)

    @property
    def on_time_s(self) -> Any:
        return self.time_constant_s * np.log((self.max_c - self.on_c) / (self.min_c - self.on_c))

    @property
    def off_time_s(self) -> Any:
        return self.time_constant_s * np.log((self.off_c - self.min_c) / (self.off_c - self.max_c))

    @property
    def duty(self) -> Any:
        return self.on_time_s / (self.on_time_s + self.off_time_s)

    @property
    def mean_power_w(self) -> Any:
        return self.duty * self.power_w

    @property
    def mean_c(self) -> Any:
        return self.off_c - self.duty * (self.off_c - self.on_c)

    def steady_sample(self, count: int, rng: np.random.Generator) -> tuple[Any, Any]:
        """Temperatures and running states of `count` devices at random points of the thermostat's cycle."""
        running = rng.random(count) < self.duty
        toward_c = np.where(running, self.on_c, self.off_c)
        ratio = (self.max_c - toward_c) / (self.min_c - toward_c)
        return toward_c + (self.min_c - toward_c) * ratio ** rng.random(count), running
