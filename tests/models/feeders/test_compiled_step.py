import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cosim_models.feeders.compiled_step import consumed, rows_that_differ, share_out, voltage_summary

SEEDS = st.integers(0, 1000)


@given(seed=SEEDS)
def test_the_compiled_shares_equal_numpys(seed):
    rng = np.random.default_rng(seed)
    base_mw, push, follows_tso = rng.random((6, 4)), rng.uniform(-1, 1, (6, 4)), rng.random((6, 4)) < 0.5
    disturbance_mw = rng.random(6)
    change, cluster_mw, feeder_mw = share_out(base_mw, 0.6, push, 0.3, follows_tso, 0.1, 0.05, disturbance_mw)
    disturbed, withheld = (disturbance_mw / base_mw.sum(axis=1))[:, None], -0.1 * ~follows_tso
    np.testing.assert_allclose(change, 0.15 + disturbed + 0.6 * push + withheld, atol=1e-12)
    parts = np.broadcast_arrays(0.6 * (push - 0.3), withheld, 0.6, 0.6 * (push - 0.3) + withheld)
    np.testing.assert_allclose(cluster_mw, (parts * base_mw)[:, :, :-1], atol=1e-12)
    np.testing.assert_allclose(feeder_mw[0], 0.15 * base_mw.sum(axis=1) + disturbance_mw)
    np.testing.assert_allclose(feeder_mw.sum(axis=0), (change * base_mw).sum(axis=1), atol=1e-12)


@given(seed=SEEDS)
def test_the_compiled_passes_over_loads_equal_numpys(seed):
    rng = np.random.default_rng(seed)
    draws, own, change = rng.random((5, 7)), rng.normal(size=(2, 7)), 0.1 * rng.integers(0, 2, (5, 2))
    column, rows = rng.integers(-1, 2, 7), np.array([3, 0])
    expected = own[:, None] * (draws * (1 + change[:, column] * (column >= 0)))[rows]
    np.testing.assert_allclose(consumed(rows, draws, own, change, column), expected)
    assert np.array_equal(rows_that_differ(change, 0 * change), change.any(axis=1))


@given(seed=SEEDS)
def test_the_compiled_voltage_summary_equals_numpys_and_keeps_a_failure_nan(seed):
    low, mean, high = np.sort(np.random.default_rng(seed).uniform(0.9, 1.1, (3, 4, 7)), axis=0)
    for values in (low, mean, high):
        values[2], values[:, 6] = np.nan, np.nan
    members, starts = np.array([4, 1, 2, 3, 5, 0]), np.array([0, 2, 5, 5, 6])
    of_cluster, of_copy, violations = voltage_summary(low, mean, high, members, starts, (0.95, 1.05))
    for cluster, buses in enumerate([[1, 4], [2, 3, 5]]):
        expected = [low[:, buses].min(axis=1), mean[:, buses].mean(axis=1), high[:, buses].max(axis=1)]
        np.testing.assert_allclose(of_cluster[:, :, cluster], expected)
    assert (of_cluster[:, :, 2] == 1).all()
    np.testing.assert_array_equal(of_copy, [low[:, :6].min(axis=1), high[:, :6].max(axis=1)])
    assert violations == ((low < 0.95) | (high > 1.05)).sum()
