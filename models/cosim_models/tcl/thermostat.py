"""Business as usual: a device that runs from the warm end of its band to the cold end, whatever the price."""

from __future__ import annotations

import numpy as np

from cosim_models.arrays import Array
from cosim_models.tcl.device import Device
from cosim_models.tcl.lattice import Lattice
from cosim_models.tcl.response import Response
from cosim_models.times import PERIOD_H, PERIOD_S

_SAMPLES_PER_PERIOD = 30


def thermostat_response(lattice: Lattice, periods: int) -> Response:
    """From each starting temperature, with the chance of running that a device has there in the steady state."""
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
