"""The passes of the outputs and of `Tally` over every feeder and every cluster."""

from __future__ import annotations

import numba
import numpy as np


@numba.njit(cache=True)
def peaks_and_totals(
    price: np.ndarray, exchange_mw: np.ndarray, loss_mw: np.ndarray, head_mw: np.ndarray, cluster_mw: np.ndarray
) -> tuple[np.ndarray, float, float, float, float, float]:
    """Each cluster's price furthest from 0; and the sums of the powers, of which a failed feeder's may be NaN."""
    peak = np.zeros(price.shape[1])
    for feeder in range(price.shape[0]):
        for cluster in range(price.shape[1]):
            if abs(price[feeder, cluster]) > abs(peak[cluster]):
                peak[cluster] = price[feeder, cluster]
    return peak, exchange_mw.sum(), np.nansum(loss_mw), np.nansum(head_mw), cluster_mw[0].sum(), cluster_mw[1].sum()


@numba.njit(cache=True)
def count_voltages(
    figures: np.ndarray,
    extremes_pu: np.ndarray,
    in_band: np.ndarray,
    converged: np.ndarray,
    sources_pu: np.ndarray,
    band_pu: tuple[float, float],
    span_s: float,
) -> tuple[int, float, int]:
    """Bring the rows of `figures` up to date. Gives the feeder that is furthest out of band or nearest to leaving it,
    how far out it is, and the number of feeders out of band."""
    lowest_pu, highest_pu, out_s = figures[0], figures[1], figures[2]
    longest_out_s, out_now_s, failures = figures[3], figures[4], figures[5]
    worst, worst_pu, out = 0, -np.inf, 0
    for feeder in range(len(in_band)):
        low, high = extremes_pu[0, feeder], extremes_pu[1, feeder]
        lowest_pu[feeder], highest_pu[feeder] = np.fmin(lowest_pu[feeder], low), np.fmax(highest_pu[feeder], high)
        # A source's voltage is fixed, so it says nothing of when things were worst.
        below_pu = band_pu[0] - low if low < sources_pu[0, feeder] else -1.0
        above_pu = high - band_pu[1] if high > sources_pu[1, feeder] else -1.0
        if max(below_pu, above_pu) > worst_pu:
            worst, worst_pu = feeder, max(below_pu, above_pu)
        if in_band[feeder]:
            out_now_s[feeder] = 0.0
        else:
            out += 1
            out_s[feeder] += span_s
            out_now_s[feeder] += span_s
            longest_out_s[feeder] = max(longest_out_s[feeder], out_now_s[feeder])
        failures[feeder] += not converged[feeder]
    return worst, worst_pu, out


@numba.njit(cache=True)
def sum_response(
    price: np.ndarray, response_mw: np.ndarray, conflict: np.ndarray, conflict_before: np.ndarray
) -> tuple[float, float, float, int]:
    """Over all clusters: the response's size, the largest price, one feeder's largest response, and new conflicts."""
    size_mw = peak_price = peak_mw = 0.0
    conflicts = 0
    for feeder in range(price.shape[0]):
        feeder_mw = 0.0
        for cluster in range(price.shape[1]):
            its_price, mw = price[feeder, cluster], response_mw[feeder, cluster]
            size_mw, feeder_mw = size_mw + abs(mw), feeder_mw + mw
            peak_price = max(peak_price, abs(its_price))
            conflicts += conflict[feeder, cluster] and not conflict_before[feeder, cluster]
        peak_mw = max(peak_mw, abs(feeder_mw))
    return size_mw, peak_price, peak_mw, conflicts
