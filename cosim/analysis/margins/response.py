"""The loop's frequency response, from its ring-down. It suggests where to look for a margin, and decides nothing."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from .loop import Loop
from .modes import linear_fit
from .probe import Array

_SAMPLES = 2**15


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
