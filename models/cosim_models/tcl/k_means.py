"""Weighted k-means, for clustering devices as in section 3.1 of Trovato et al. 2020."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cosim_models.arrays import Array

_RESTARTS, _MAX_SWEEPS = 3, 100
_SETTLED = 1e-4  # the fall in the sum of squares, as a share of it, at which k-means stops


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
