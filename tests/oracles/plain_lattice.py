"""The kernels of `tcl.kernels` and `tcl.shedding` in plain NumPy."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim_models.arrays import Array
from cosim_models.tcl.lattice import Lattice


def best_policy(lattice: Lattice, energy_gbp_per_mwh: Array, response_gbp_per_mwh: Array) -> tuple[Any, Array]:
    """Eq. (18) to (20) of De Paola et al. 2019."""
    device, comfort, step_h = lattice.device, lattice.comfort, lattice.step_s / 3600
    now_c = lattice.temperatures_c[:, None]
    warming, cooling = ((toward_c - now_c) * 3600 / device.time_constant_s for toward_c in (device.off_c, device.on_c))
    value, policy = comfort.terminal_gbp * lattice.drift_c**2, []
    for step in reversed(range(lattice.steps_per_period * len(energy_gbp_per_mwh))):
        period, slope = step // lattice.steps_per_period, np.diff(value, axis=0) / lattice.spacing_c
        price = energy_gbp_per_mwh[period] - response_gbp_per_mwh[period] * lattice.sheddable[:, None]
        off, on = np.full((2, *value.shape), np.inf)
        off[:-1] = slope * warming[:-1]
        on[1:] = slope * cooling[1:] + price[1:] * device.power_w / 1e6
        value = value + step_h * (np.minimum(off, on) + discomfort_gbp_per_h(lattice, step))
        policy.append(on < off)
    return np.array(policy[::-1]), value.diagonal()


def discomfort_gbp_per_h(lattice: Lattice, step: int) -> Array:
    miss_c = lattice.drift_c - lattice.comfort.drift_target_c(np.array(step * lattice.step_s))
    return lattice.discomfort_gbp_per_h[:, None] + lattice.comfort.drift_gbp_per_h * miss_c**2


def transport(lattice: Lattice, mass: Array, runs: Array) -> Array:
    """Eq. (21) to (23), on the last two axes, where `runs` is the share of each cell that runs."""
    up, down = lattice.moves
    rising, falling = mass * (1 - runs) * up[:, None], mass * runs * down[:, None]
    return mass - rising - falling + np.roll(rising, 1, axis=-2) + np.roll(falling, -1, axis=-2)


def step_devices(lattice: Lattice, temperatures_c: Array, asked: Any, thresholds: Array, activation: float) -> Array:
    """Sampled devices after one step, in which the policy `asked` some to run."""
    device = lattice.device
    kept = np.exp(-lattice.step_s / device.time_constant_s)
    if_off_c, if_on_c = (toward_c + (temperatures_c - toward_c) * kept for toward_c in (device.off_c, device.on_c))
    warmth = (temperatures_c - device.min_c) / (device.max_c - device.min_c)
    runs = np.where(asked, thresholds >= activation * (1 - warmth), thresholds < -activation * warmth)
    return np.where((if_off_c > device.max_c) | (runs & (if_on_c >= device.min_c)), if_on_c, if_off_c)
