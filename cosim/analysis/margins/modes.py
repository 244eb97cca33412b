"""The modes of a ring-down, and the frequency response, which suggests where to look for a margin.

Modes come from dynamic mode decomposition of the Hankel matrix. A loop that is sampled at several rates is periodic in
time. So the matrix moves on by whole cycles of its steps, and its eigenvalues are the Floquet multipliers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .loop import Loop
from .probe import Array

COLUMNS = ["period_s", "damping_ratio", "growth_per_s", "share"]

_MOST_ROWS, _MOST_COLUMNS = 400, 600
_FEWEST_COLUMNS = 8
_ROUNDING = 1e-9  # of the response's size
_PREDICTED = 1e-3  # the error in the unseen last quarter, of that quarter's size, below which a loop is linear
_SMALLEST_SHARE = 0.01
_SAMPLES = 2**15  # the fewest for a frequency response


@dataclass(frozen=True)
class Fit:
    """Column k of the Hankel matrix, which begins at sample k x stride, is `shapes @ multipliers**k`."""

    multipliers: NDArray[np.complex128]
    shapes: NDArray[np.complex128]
    stride: int

    def response(self, count: int) -> Array:
        powers = self.multipliers[:, None] ** np.arange(math.ceil(count / self.stride))
        return (self.shapes[: self.stride] @ powers).real.T.ravel()[:count]

    def modes(self, count: int, step_s: float) -> pd.DataFrame:
        """The least damped first. `share` is a mode's part in the response of `count` samples."""
        span_s, columns = self.stride * step_s, count // self.stride
        powers = np.abs(self.multipliers[:, None]) ** np.arange(columns)
        sizes = np.linalg.norm(self.shapes[: self.stride], axis=0) * np.linalg.norm(powers, axis=1)
        sizes *= np.where(self.multipliers.imag > 0, math.sqrt(2), 1.0)
        keep = (self.multipliers.imag >= 0) & (np.abs(self.multipliers) > _ROUNDING)
        exponents = np.log(self.multipliers[keep]) / span_s
        # A multiplier gives the frequency only up to whole turns in a stride. The shape within it tells how many.
        periodic = self.shapes[: self.stride, keep] * np.exp(-np.outer(np.arange(self.stride) * step_s, exponents))
        alias_hz = np.fft.fftfreq(self.stride, step_s)[np.abs(np.fft.fft(periodic, axis=0)).argmax(axis=0)]
        turn, growth = np.abs(exponents.imag + 2 * math.pi * alias_hz), exponents.real
        with np.errstate(divide="ignore", invalid="ignore"):
            values = [2 * math.pi / turn, -growth / np.hypot(growth, turn), growth, sizes[keep] / sizes[keep].sum()]
        table = pd.DataFrame(dict(zip(COLUMNS, values, strict=True)))
        return table.sort_values("growth_per_s", ascending=False, ignore_index=True)


def fit_modes(values: Array, cycle: int, floor: float = _ROUNDING) -> Fit | None:
    """Leaves out what is below `floor`, as a part of the response's size. None if there is too little to fit."""
    stride = cycle * math.ceil(len(values) / cycle / _MOST_COLUMNS)
    depth = max(stride, min(len(values) // 3, _MOST_ROWS * stride // cycle, 5 * _MOST_ROWS))
    if len(values) < depth + _FEWEST_COLUMNS * stride or not values.any():
        return None
    hankel = np.lib.stride_tricks.sliding_window_view(values, depth)[::stride].T
    left, sizes, right = np.linalg.svd(hankel[:, :-1], full_matrices=False)
    rank = np.count_nonzero(sizes > floor * sizes[0])
    if rank in (0, len(sizes)):  # at full rank anything can be fitted
        return None
    left = left[:, :rank]
    multipliers, vectors = np.linalg.eig(left.T @ hankel[:, 1:] @ right[:rank].T / sizes[:rank])
    weights = np.linalg.lstsq(vectors, left.T @ hankel[:, 0], rcond=None)[0]
    return Fit(multipliers.astype(complex), (left @ vectors * weights).astype(complex), stride)


def linear_fit(values: Array, cycle: int) -> Fit | None:
    """A fit to the first three quarters, if it foretells the last. That of a dead band or a limit does not."""
    seen = 3 * len(values) // 4
    fit = fit_modes(values[:seen], cycle)
    if not fit:
        return None
    with np.errstate(all="ignore"):
        error = np.abs(fit.response(len(values)) - values)
    size, late = np.abs(values).max(), np.abs(values[seen:]).max()
    foretold = error[seen:].max() < _PREDICTED * late + 100 * _ROUNDING * size
    return fit if foretold and error.max() < _PREDICTED * size else None


def dominant_modes(values: Array, step_s: float, linear: Fit | None) -> pd.DataFrame:
    """Without a linear fit, the few modes that explain nine tenths of the response's power, if any do."""
    fit = linear or fit_modes(values, 1, 0.05)
    with np.errstate(all="ignore"):
        if not fit or not np.sum((fit.response(len(values)) - values) ** 2) < 0.1 * np.sum(values**2):
            return pd.DataFrame(columns=COLUMNS)
    table = fit.modes(len(values), step_s)
    growing = (table["growth_per_s"] > 0) & (table["share"] > 1e-6) & bool(linear)
    return table[growing | (table["share"] >= _SMALLEST_SHARE)].head(6).reset_index(drop=True)


def frequency_response(kick: Array, returned: Array, loop: Loop) -> pd.Series:
    """L = -returned / (returned + kick) by frequency in Hz, so that the loop is at its limit where L is -1."""
    count = max(_SAMPLES, 4 * len(returned))
    lowest_hz = 1 / (len(returned) * loop.step_s)
    fit = linear_fit(returned[len(kick) :], loop.cycle)
    if fit and np.abs(fit.multipliers).max() < 1 + 1e-9:  # a tail that is cut off would blur the peaks
        returned = np.concatenate([returned[: len(kick)], fit.response(count - len(kick))])
        lowest_hz /= 10
    back, hz = np.fft.rfft(returned, count), np.fft.rfftfreq(count, loop.step_s)
    with np.errstate(divide="ignore", invalid="ignore"):
        response = pd.Series(-back / (back + np.fft.rfft(kick, count)), pd.Index(hz, name="frequency_hz"))
    return response[(hz >= lowest_hz) & np.isfinite(response)]


def critical_delays_s(response: pd.Series) -> list[float]:
    """For each frequency at which the gain is 1, the delay that turns L to -1."""
    at = response.iloc[np.flatnonzero(np.diff(np.abs(response.to_numpy()) > 1))]
    return sorted((np.angle(at) + math.pi) / (2 * math.pi * at.index.to_numpy()))


def critical_factors(response: pd.Series) -> list[float]:
    """For each frequency at which L is negative and real, the factor above 1 that takes it to -1."""
    values = response.to_numpy()
    real = values[[*np.flatnonzero(np.diff(values.imag > 0)), -1]].real
    return sorted(-1 / real[(real < 0) & (real > -1)])
