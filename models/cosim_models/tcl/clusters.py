"""A population of unlike devices as a few clusters of like ones: section 3.1 of Trovato et al. 2020."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

import numpy as np

from cosim_models.arrays import Array
from cosim_models.errors import InputError
from cosim_models.tcl.device import Device
from cosim_models.tcl.k_means import k_means
from cosim_models.tcl.lattice import Comfort, Lattice


@dataclass(frozen=True)
class Cluster:
    """`count` devices of one kind in one area, which need not be named in a market that has only one."""

    lattice: Lattice
    count: float
    area: str = ""
    kind: int = 1

    @property
    def full_mw(self) -> float:
        """With every device running."""
        return self.count * self.lattice.device.power_w / 1e6

    @property
    def steady_mw(self) -> float:
        return self.full_mw * self.lattice.device.duty

    def describe(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_description(cls, given: Mapping[str, Any]) -> Cluster:
        grid = given["lattice"]
        lattice = Lattice(**{**grid, "device": Device(**grid["device"]), "comfort": Comfort(**grid["comfort"])})
        return cls(**{**given, "lattice": lattice})


def placed(clusters: Sequence[Cluster], areas: Sequence[str]) -> list[Cluster]:
    """The clusters, each in one of the market's areas."""
    named = [replace(one, area=areas[0]) if len(areas) == 1 and not one.area else one for one in clusters]
    if unknown := [cluster.area for cluster in named if cluster.area not in areas]:
        area = unknown[0]
        problem = f'the market has no area "{area}"' if area else "say in which of the market's areas the devices are"
        raise InputError(f"{problem}. Choose from: {', '.join(areas)}.")
    return named


def varied(device: Device, spread: float, count: int, rng: np.random.Generator) -> Device:
    """Devices whose time constant, set point, band width, off and on temperatures each vary by up to +/- `spread`."""
    typical = _features(device)
    factors = rng.uniform(1 - spread, 1 + spread, (count, len(typical)))
    factors[:, -1] = 1.0
    return _device(typical * factors)


def cluster_devices(
    devices: Device, counts: Mapping[str, Array], kinds: int, rng: np.random.Generator, **grid: Any
) -> list[Cluster]:
    """Up to `kinds` clusters in each area. `counts` says, by area, how many there are of each of the `devices`.

    A cluster's device is the mean of its members, and its count is that which keeps their steady power.
    `grid` holds the other arguments of `Lattice`.
    """
    features, weights = _features(devices), np.sum(list(counts.values()), axis=0)
    labels = k_means(features, weights, kinds, rng)
    members = [labels == label for label in np.unique(labels[weights > 0])]
    means = [_device(np.average(features[chosen], axis=0, weights=weights[chosen])) for chosen in members]
    clusters = []
    for kind, (chosen, mean) in enumerate(sorted(zip(members, means, strict=True), key=lambda pair: pair[1].duty), 1):
        lattice = Lattice(Device(*map(float, astuple(mean))), **grid)
        for area, numbers in counts.items():
            if steady_w := np.sum((numbers * devices.mean_power_w)[chosen]):
                clusters.append(Cluster(lattice, float(steady_w / mean.mean_power_w), area, kind))
    return clusters


def _features(device: Device) -> Array:
    middle_c, width_c = (device.min_c + device.max_c) / 2, device.max_c - device.min_c
    columns = (device.time_constant_s, middle_c, width_c, device.off_c, device.on_c, device.power_w)
    return np.array(np.broadcast_arrays(*columns), dtype=float).T


def _device(features: Array) -> Device:
    time_constant_s, middle_c, width_c, off_c, on_c, power_w = features.T
    return Device(time_constant_s, middle_c - width_c / 2, middle_c + width_c / 2, off_c, on_c, power_w)
