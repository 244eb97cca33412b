"""The four classes of refrigeration, and clusters drawn from them.

The paper prints no parameters. The fridge-freezer gives its number of devices to the MW, and the multideck its
mean power; everything else is assumed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from cosim_models.errors import InputError
from cosim_models.tcl.device import Device

CLASSES = {
    "fridge_freezer": Device(4.5 * 3600, min_c=-21.0, max_c=-14.0, off_c=20.0, on_c=-151.0, power_w=180.0),
    "bottle_cooler": Device(4.0 * 3600, min_c=2.0, max_c=7.0, off_c=20.0, on_c=-12.0, power_w=400.0),
    "upright_freezer": Device(6.0 * 3600, min_c=-24.0, max_c=-17.0, off_c=20.0, on_c=-95.0, power_w=600.0),
    "multideck": Device(1.5 * 3600, min_c=1.0, max_c=6.0, off_c=20.0, on_c=-8.0, power_w=852.4),
}


@dataclass(frozen=True)
class Cluster:
    """Simulated devices, in order of class. Their powers are scaled to stand for `real_count` devices."""

    device: Device
    counts: NDArray[np.int64]
    real_count: float


def draw_cluster(
    classes: Sequence[tuple[Device, float]],
    steady_mw: float,
    count: int,
    spread: float,
    rng: np.random.Generator,
) -> Cluster:
    """`count` devices of these classes, each class with its share of the steady power.

    Four things about each device vary, independently and uniformly by up to `spread` either way: its time constant,
    its power, and the distances from its band to Toff and to Ton.
    """
    shares = np.array([share for _, share in classes], dtype=float)
    class_w = 1e6 * steady_mw * shares / shares.sum()
    real = class_w / [device.mean_power_w for device, _ in classes]
    counts = _whole_numbers(real, count)
    time_constant_s, min_c, max_c, off_c, on_c, power_w = (
        np.repeat(column, counts) for column in np.array([astuple(device) for device, _ in classes], dtype=float).T
    )
    if spread:
        factors = rng.uniform(1 - spread, 1 + spread, (4, count))
        time_constant_s, power_w = time_constant_s * factors[0], power_w * factors[1]
        off_c, on_c = max_c + (off_c - max_c) * factors[2], min_c + (on_c - min_c) * factors[3]
    mean_w = Device(time_constant_s, min_c, max_c, off_c, on_c, power_w).mean_power_w
    stands_for = class_w / np.add.reduceat(mean_w, np.cumsum(counts) - counts)
    device = Device(time_constant_s, min_c, max_c, off_c, on_c, power_w * np.repeat(stands_for, counts))
    return Cluster(device, counts, float(stands_for @ counts))


def _whole_numbers(weights: NDArray[np.float64], total: int) -> NDArray[np.int64]:
    """At least one for each weight, and the rest in proportion."""
    if total < len(weights):
        raise InputError(f"{len(weights)} classes need at least as many devices", key="samples")
    ends = np.rint(np.cumsum(weights) / weights.sum() * (total - len(weights))).astype(np.int64)
    return 1 + np.diff(ends, prepend=0)
