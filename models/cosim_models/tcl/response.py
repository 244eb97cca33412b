"""A cluster's day: its best response to prices, and business as usual on its thermostats."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cosim_models.arrays import Array
from cosim_models.tcl import kernels
from cosim_models.tcl.device import Device
from cosim_models.tcl.kernels import Policy
from cosim_models.tcl.lattice import Lattice
from cosim_models.times import PERIOD_H, PERIOD_S

_SAMPLES_PER_PERIOD = 30


@dataclass(frozen=True)
class Response:
    """One device's expected day, with a last axis over its starting temperature.

    Power and reserve are half-hour means as shares of its running power.
    """

    power: Array
    reserve: Array
    temperature_cost_gbp: Array
    drift_cost_gbp: Array  # with the terminal cost
    density: Array
    """The share of all devices at each temperature, (periods, temperatures)."""

    @property
    def comfort_gbp(self) -> Array:
        return self.temperature_cost_gbp + self.drift_cost_gbp


def best_policy(lattice: Lattice, energy_gbp_per_mwh: Array, response_gbp_per_mwh: Array) -> tuple[Policy, Array]:
    """When to run, and the least cost of the day in GBP from each starting temperature."""
    step_h, comfort = lattice.step_s / 3600, lattice.comfort
    steps = lattice.steps_per_period * len(energy_gbp_per_mwh)
    net_price = energy_gbp_per_mwh[:, None] - np.outer(response_gbp_per_mwh, lattice.sheddable)
    policy = np.empty((steps, lattice.points, lattice.points), np.uint8)
    value = kernels.backward(
        comfort.terminal_gbp * lattice.drift_c**2,
        net_price * (lattice.device.power_w / 1e6 * step_h),
        lattice.discomfort_gbp_per_h * step_h,
        lattice.drift_c,
        comfort.drift_target_c(np.arange(steps, dtype=np.float64) * lattice.step_s),
        comfort.drift_gbp_per_h * step_h,
        *lattice.moves,
        policy,
    )
    return policy, value.diagonal()


def best_response(lattice: Lattice, energy_gbp_per_mwh: Array, response_gbp_per_mwh: Array) -> Response:
    policy, cost_gbp = best_policy(lattice, energy_gbp_per_mwh, response_gbp_per_mwh)
    _, mass, running = kernels.forward(np.eye(lattice.points), policy, *lattice.moves, len(energy_gbp_per_mwh))
    power, reserve = running.sum(axis=1), lattice.sheddable @ running
    paid_gbp = (energy_gbp_per_mwh @ power - response_gbp_per_mwh @ reserve) * lattice.device.power_w / 1e6 * PERIOD_H
    temperature_gbp = lattice.discomfort_gbp_per_h @ mass.sum(axis=0) * PERIOD_H
    # The two schemes are adjoint, so what is left of the value is exactly the cost of drifting.
    return Response(power, reserve, temperature_gbp, cost_gbp - paid_gbp - temperature_gbp, mass.mean(axis=2))


def thermostat_response(lattice: Lattice, periods: int) -> Response:
    """It runs from the warm end of its band to the cold end, and begins running with the steady state's chance."""
    device, start_c = lattice.device, lattice.temperatures_c
    runs = (device.off_c - start_c) / (device.off_c - device.on_c)
    chance = np.array([runs, 1 - runs])
    # Time into a cycle that begins with the start at the warm end: (running or not, starting temperature).
    phase_s = device.time_constant_s * np.log(
        [
            (device.max_c - device.on_c) / (start_c - device.on_c),
            (device.off_c - device.min_c) / (device.off_c - start_c),
        ]
    )
    phase_s[1] += device.on_time_s

    def expected(values: Array) -> Array:
        return np.sum(values * chance, axis=-2)

    edges_s = np.arange(periods + 1)[:, None, None] * PERIOD_S
    cycles, into_s = np.divmod(phase_s + edges_s, device.on_time_s + device.off_time_s)
    power = expected(np.diff(cycles * device.on_time_s + np.minimum(into_s, device.on_time_s), axis=0)) / PERIOD_S
    time_s = (np.arange(periods * _SAMPLES_PER_PERIOD)[:, None, None] + 0.5) * PERIOD_S / _SAMPLES_PER_PERIOD
    path_c, hours, comfort = _temperature_c(device, phase_s + time_s), periods * PERIOD_H, lattice.comfort
    from_middle = np.mean((path_c - start_c.mean()) ** 2, axis=0)
    from_target = np.mean((path_c - start_c - comfort.drift_target_c(time_s)) ** 2, axis=0)
    at_the_end = (_temperature_c(device, phase_s + periods * PERIOD_S) - start_c) ** 2
    return Response(
        power,
        np.zeros_like(power),
        expected(comfort.temperature_gbp_per_h * hours * from_middle),
        expected(comfort.drift_gbp_per_h * hours * from_target + comfort.terminal_gbp * at_the_end),
        np.tile(steady_density(lattice), (periods, 1)),
    )


def steady_density(lattice: Lattice) -> Array:
    """The share of the cycle spent near each temperature."""
    lingering = 1 / (lattice.device.off_c - lattice.temperatures_c) + 1 / (lattice.temperatures_c - lattice.device.on_c)
    return lingering / lingering.sum()


def _temperature_c(device: Device, phase_s: Array) -> Array:
    into_s = phase_s % (device.on_time_s + device.off_time_s)
    running = into_s < device.on_time_s
    decay = np.exp(-np.where(running, into_s, into_s - device.on_time_s) / device.time_constant_s)
    return np.where(
        running,
        device.on_c + (device.max_c - device.on_c) * decay,
        device.off_c + (device.min_c - device.off_c) * decay,
    )
