from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy.cluster.vq import kmeans

from cosim_models.tcl.clusters import Cluster, cluster_devices, k_means, varied
from fleets import COARSE, FRIDGE


@pytest.mark.parametrize("kinds", [1, 2, 4, 8])
def test_clusters_keep_the_steady_power_of_each_area(kinds):
    rng = np.random.default_rng(0)
    devices, counts = varied(FRIDGE, 0.1, 2000, rng), {"a": rng.uniform(0, 9, 2000), "b": np.ones(2000)}
    clusters = cluster_devices(devices, counts, kinds, rng)
    assert len(clusters) == 2 * kinds
    for area, numbers in counts.items():
        steady_mw = sum(cluster.steady_mw for cluster in clusters if cluster.area == area)
        assert steady_mw == pytest.approx(numbers @ devices.mean_power_w / 1e6, rel=1e-12)


def test_set_point_and_width_vary_rather_than_the_ends_of_the_band():
    devices = varied(FRIDGE, 0.1, 20_000, np.random.default_rng(0))
    width_c, middle_c = devices.max_c - devices.min_c, (devices.max_c + devices.min_c) / 2
    assert [width_c.min(), width_c.max(), middle_c.min(), middle_c.max()] == pytest.approx(
        [6.3, 7.7, -19.25, -15.75], 1e-3
    )


def test_k_means_is_as_tight_as_scipys():
    points = np.random.default_rng(1).normal(size=(1500, 3))
    points /= points.std(axis=0)
    labels = k_means(points * [1, 1e4, 1e-2], np.ones(1500), 4, np.random.default_rng(0))
    centres = np.array([points[labels == label].mean(axis=0) for label in range(4)])
    assert np.linalg.norm(points - centres[labels], axis=1).mean() <= 1.01 * kmeans(points, 4, iter=5, seed=0)[1]


def test_a_cluster_is_the_weighted_mean_of_its_members():
    devices = replace(FRIDGE, time_constant_s=np.array([10_000.0, 11_000, 30_000, 99_000]))
    clusters = cluster_devices(devices, {"": np.array([3.0, 1, 2, 0])}, 2, np.random.default_rng(0))
    found = sorted((cluster.lattice.device.time_constant_s, cluster.count) for cluster in clusters)
    assert np.ravel(found) == pytest.approx([10_250, 4, 30_000, 2])


def test_a_cluster_survives_its_description():
    assert Cluster.from_description(asdict(COARSE)) == COARSE
