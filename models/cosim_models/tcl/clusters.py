"""A population of unlike devices as a few clusters of like ones: section 3.1 of Trovato et al. 2020."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim_models.arrays import Array
from cosim_models.errors import InputError
from cosim_models.tcl.device import Device
from cosim_models.tcl.lattice import Comfort, Lattice
from cosim_models.times import PERIODS

_RESTARTS, _MAX_SWEEPS = 3, 100
_SETTLED = 1e-4  # the fall in the sum of squares, as a share of it, at which k-means stops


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


def steady_by_area(clusters: Sequence[Cluster], areas: Sequence[str], periods: int = PERIODS) -> Array:
    """MW, (areas, periods)."""
    steady_mw = np.zeros((len(areas), periods))
    for cluster in placed(clusters, areas):
        steady_mw[areas.index(cluster.area)] += cluster.steady_mw
    return steady_mw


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


def k_means(points: Array, weights: Array, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Eq. (24): each point's cluster, with every coordinate scaled by its standard deviation.

    SciPy's k-means takes no weights, and a row of a user's table may stand for any number of devices.
    """
    centred = points - np.average(points, axis=0, weights=weights)
    deviation = np.sqrt(np.average(centred**2, axis=0, weights=weights))
    varies = np.ptp(points[weights > 0], axis=0) > 1e-9 * np.abs(points).max(axis=0)
    if count == 1 or not varies.any():
        return np.zeros(len(points), np.intp)
    scaled = centred[:, varies] / deviation[varies]
    tries = [_lloyd(scaled, weights, _first_centres(scaled, weights, count, rng)) for _ in range(_RESTARTS)]
    return min(tries, key=lambda result: result[0])[1]


def _first_centres(points: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    """k-means++. It gives fewer than `count` where there are fewer distinct points."""
    centres: list[Array] = []
    chances, nearest = weights, np.full(len(points), np.inf)
    while len(centres) < count and chances.any():
        centres.append(points[rng.choice(len(points), p=chances / chances.sum())])
        nearest = np.minimum(nearest, np.sum((points - centres[-1]) ** 2, axis=1))
        chances = weights * nearest
    return np.array(centres)


def _lloyd(points: Array, weights: Array, centres: Array) -> tuple[float, NDArray[np.intp]]:
    from scipy.cluster.vq import vq

    squares = np.inf
    for _ in range(_MAX_SWEEPS):
        labels, distances = vq(points, centres, check_finite=False)
        before, squares = squares, float(weights @ distances**2)
        if squares >= before * (1 - _SETTLED):
            break
        sizes = np.bincount(labels, weights)
        sums = np.array([np.bincount(labels, weights * column) for column in points.T]).T
        centres = sums[sizes > 0] / sizes[sizes > 0, None]
    return squares, labels.astype(np.intp)
