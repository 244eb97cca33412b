"""The linear frequency model: for each area a swing equation, a governor with droop and a turbine.

With powers in per unit of an area's rating and w its frequency deviation in per unit:

    2 H dw/dt   = generation - load - export - D w
    Tg dvalve/dt = set point - w / R - valve
    Tt dgeneration/dt = valve - generation

and for each tie, d(flow)/dt = 2 pi x synchronising x the difference in Hz.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from cosim_models.arrays import Array

_READING_S = 0.1


@dataclass(frozen=True)
class Area:
    rating_mw: float
    inertia_s: float  # H
    damping: float  # D
    droop: float | None  # R; None for no primary control
    governor_s: float  # Tg
    turbine_s: float  # Tt
    bias_mw_per_hz: float | None = None  # B of the control error; None for D + 1/R


@dataclass(frozen=True)
class Tie:
    """Its flow is positive from `first` to `second`."""

    first: str
    second: str
    synchronising_mw_per_rad: float


class GridModel:
    """dx/dt = a x + b_setpoint u + b_load d, with u and d in MW for each area.

    The state is the deviations of frequency (Hz), valves (MW), generation (MW) and tie flows (MW), in this order.
    """

    def __init__(self, areas: Mapping[str, Area], ties: Sequence[Tie], nominal_hz: float) -> None:
        self.names, self.nominal_hz = list(areas), nominal_hz
        count = len(areas)
        self.frequency, self.valve, self.generation = (slice(k * count, (k + 1) * count) for k in range(3))
        self.flow = slice(3 * count, 3 * count + len(ties))
        self.size = self.flow.stop
        self.rating_mw = np.array([area.rating_mw for area in areas.values()])
        per_hz = self.rating_mw / nominal_hz
        self.damping_mw_per_hz = per_hz * [area.damping for area in areas.values()]
        self.droop_mw_per_hz = per_hz * [1 / area.droop if area.droop else 0.0 for area in areas.values()]
        own = self.damping_mw_per_hz + self.droop_mw_per_hz
        given = [area.bias_mw_per_hz for area in areas.values()]
        self.bias_mw_per_hz = np.array([own[k] if bias is None else bias for k, bias in enumerate(given)])
        self.incidence = np.zeros((count, len(ties)))
        """Times the tie flows, each area's export."""
        for column, tie in enumerate(ties):
            self.incidence[[self.names.index(tie.first), self.names.index(tie.second)], column] = 1, -1

        swing = np.diag(1 / (2 * per_hz * [area.inertia_s for area in areas.values()]))
        governor = np.diag([1 / area.governor_s for area in areas.values()])
        turbine = np.diag([1 / area.turbine_s for area in areas.values()])
        synchronising = np.diag([2 * math.pi * tie.synchronising_mw_per_rad for tie in ties])
        self.a = np.zeros((self.size, self.size))
        self.b_setpoint, self.b_load = np.zeros((2, self.size, count))
        self.a[self.frequency, self.frequency] = -swing * self.damping_mw_per_hz
        self.a[self.frequency, self.generation] = swing
        self.a[self.frequency, self.flow] = -swing @ self.incidence
        self.b_load[self.frequency] = -swing
        self.a[self.valve, self.frequency] = -governor * self.droop_mw_per_hz
        self.a[self.valve, self.valve] = -governor
        self.b_setpoint[self.valve] = governor
        self.a[self.generation, self.valve] = turbine
        self.a[self.generation, self.generation] = -turbine
        self.a[self.flow, self.frequency] = synchronising @ self.incidence.T

    def control_error(self, *, with_exports: bool) -> Array:
        """The matrix from the state to each area's control error in MW: bias x frequency, plus export."""
        error = np.zeros((len(self.names), self.size))
        error[:, self.frequency] = np.diag(self.bias_mw_per_hz)
        error[:, self.flow] = self.incidence if with_exports else 0.0
        return error

    def step_matrix(self, step_s: float) -> Array:
        """From the state, set points, loads and added generation at the start of a step to the state at its end."""
        return np.hstack(discretise(self.a, np.hstack([self.b_setpoint, self.b_load, -self.b_load]), step_s))

    def readings_within(self, step_s: float) -> list[Array]:
        """The same for the frequencies every 0.1 s within a step. The gap doubles after each 100, as swings fade."""
        readings: list[Array] = []
        time_s = gap_s = _READING_S
        reading = np.eye(len(self.names), self.size + 3 * len(self.names))
        while time_s < step_s - 1e-9:
            if len(readings) % 100 == 0:
                onwards = np.eye(reading.shape[1])
                onwards[: self.size] = self.step_matrix(gap_s)
            readings.append(reading := reading @ onwards)
            if len(readings) % 100 == 0:
                gap_s *= 2
            time_s += gap_s
        return readings


def discretise(a: Array, b: Array, step_s: float) -> tuple[Array, Array]:
    """The exact step of dx/dt = a x + b u with u held."""
    size = len(a)
    joined = np.zeros((size + b.shape[1],) * 2)
    joined[:size] = np.hstack([a, b])
    stepped = expm(joined * step_s)
    return stepped[:size, :size], stepped[:size, size:]
