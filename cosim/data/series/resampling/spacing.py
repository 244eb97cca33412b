"""How long each row lasts."""

import numpy as np

from cosim.data.series.times.stamps import HOUR

_LONG_RUN = 20
"""So many equal spacings in a row are a resolution of their own, and not a string of gaps."""
_SLACK = 1.5
"""A spacing under this many steps is a logger's jitter, a long month or a long day, and not a gap."""


def infer_steps(times: np.ndarray, *, breakpoints: bool) -> np.ndarray:
    """Each row's step, from ascending distinct times. 0 stands for an instant.

    With `breakpoints`, rows with no regular spacing each last until the next, as in a schedule typed by hand.
    """
    spacings = np.diff(times)
    if not len(spacings):
        return np.zeros(len(times), np.int64)
    begins = np.flatnonzero(np.diff(spacings, prepend=0))
    lengths = np.diff(begins, append=len(spacings))
    usual = int(np.quantile(spacings, 0.5, method="lower"))
    long = begins[(lengths >= _LONG_RUN) & (spacings[begins] <= max(HOUR, usual))]
    if len(long):
        return spacings[long][np.maximum(np.searchsorted(long, np.arange(len(times)), "right") - 1, 0)]
    least = spacings.min()
    if not (spacings % least).any() and (spacings == least).mean() >= 0.2:
        usual = least
    regular = (np.abs(spacings - usual) <= usual / 4).sum()
    if breakpoints and len(spacings) > 1 and (regular < 2 or regular < len(spacings) / 2):
        return np.append(spacings, 0)
    return np.full(len(times), usual)


def ends_of(times: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """When each row stops: at the next one, unless a gap lies between them."""
    ends = times + np.maximum(steps, 1)
    joined = np.diff(times) < _SLACK * steps[:-1]
    ends[:-1][joined] = times[1:][joined]
    return ends


def usual_step(steps: np.ndarray) -> int:
    return int(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 0


def pack_steps(times: np.ndarray, steps: np.ndarray) -> tuple[tuple[int, int], ...]:
    """The times from which each step applies: small enough to travel in a Series' `attrs`, and true of any slice."""
    changes = np.flatnonzero(np.diff(steps, prepend=-1))
    return tuple(zip(times[changes].tolist(), steps[changes].tolist(), strict=True))


def unpack_steps(times: np.ndarray, packed: tuple[tuple[int, int], ...]) -> np.ndarray:
    since, steps = np.array(packed, np.int64).T
    return steps[np.maximum(np.searchsorted(since, times, "right") - 1, 0)]
