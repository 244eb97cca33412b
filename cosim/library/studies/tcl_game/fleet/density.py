"""The temperatures of clusters with different bands, on one axis."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cosim_models.arrays import Array
from cosim_models.tcl.clusters import Cluster


class TemperatureAxis:
    def __init__(self, clusters: Sequence[Cluster]) -> None:
        grids = [cluster.lattice.temperatures_c for cluster in clusters]
        self.temperatures_c = np.linspace(min(g[0] for g in grids), max(g[-1] for g in grids), max(map(len, grids)))
        spacing_c = self.temperatures_c[1] - self.temperatures_c[0]
        total = sum(cluster.count for cluster in clusters)
        # Each temperature's share goes to its two neighbours on the axis, which keeps the sum and the mean.
        self._maps = [
            np.maximum(0.0, 1 - np.abs(grid[:, None] - self.temperatures_c) / spacing_c) * cluster.count / total
            for cluster, grid in zip(clusters, grids, strict=True)
        ]

    @property
    def labels(self) -> list[str]:
        return [f"{temperature_c:.6g}" for temperature_c in self.temperatures_c]

    def combine(self, densities: Sequence[Array]) -> Array:
        """The share of the whole fleet at each temperature, from the shares of each cluster on its own grid."""
        return np.sum([density @ mapping for density, mapping in zip(densities, self._maps, strict=True)], axis=0)
