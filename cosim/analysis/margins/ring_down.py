"""A kick on the link, and whether the loop comes back from it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from cosim.report.settling import judge_settling

from .loop import Loop
from .modes import Fit, fit_modes, linear_fit
from .probe import Array, Bench, Change, Trace

Outcome = Literal["settles", "hunts", "grows", "cannot tell"]

TOLERANCE = 0.05  # of the first response to the kick: a smaller swing counts as settled
NO_RETURN = "nothing of the kick comes back round the loop, as within a dead band or at a limit"

_NEUTRAL = 1e-4  # a mode that changes by less over a whole run neither grows nor decays
_MINOR = 0.02  # a mode with a smaller share of the response may be an artefact of the fit
_WINDOWS_PER_DELAY = 10


@dataclass(frozen=True)
class RingDown:
    """`watched` and `returned` are departures from the run with no kick. `delay` counts the loop's steps."""

    factor: float
    delay: int
    watched: pd.Series
    returned: Array
    outcome: Outcome = "cannot tell"
    why: str = ""
    growth_per_s: float = math.nan
    """Of the least damped mode, where the loop has behaved linearly."""
    period_s: float = math.nan
    fit: Fit | None = None
    cut_short: bool = False

    @property
    def unstable(self) -> bool:
        return self.outcome in ("hunts", "grows")

    @property
    def last_swing(self) -> float:
        return float(np.ptp(self.watched.to_numpy()[3 * len(self.watched) // 4 :])) / 2


class Kicker:
    """Kicks a loop, and holds each response against one run with no kick."""

    def __init__(self, bench: Bench, amplitude: float, window: int) -> None:
        self.bench, self.loop, self.amplitude, self.window = bench, bench.loop, amplitude, window
        self.tolerance: float | None = None
        """In the watched signal's unit. Until it is set, each response gives its own."""
        self.reference = bench.run(window)
        # Unequal, so that a mode in which two elements swing against each other is kicked too.
        self.direction = np.linspace(1.0, 0.5, self.reference.link.shape[1])

    @property
    def kick(self) -> Array:
        """A jump that fades along a ramp, which unlike a pulse has every frequency in it."""
        return self.amplitude * np.linspace(1.0, 0.0, self.loop.kick, endpoint=False)

    def until_clear(self, factor: float = 1.0, delay: int = 0) -> RingDown:
        """Runs for up to four times as long, if that is what it takes."""
        count = max(self.window, _WINDOWS_PER_DELAY * delay + self.loop.kick)
        for times in (1, 2, 4):
            found = self.once(times * count, factor, delay)
            if found.outcome != "cannot tell" or found.cut_short or found.why == NO_RETURN:
                break
        return found

    def once(self, count: int, factor: float = 1.0, delay: int = 0) -> RingDown:
        if len(self.reference.link) < count and not self.reference.cut_short:
            self.reference = self.bench.run(count)
        reference, loop = self.reference, self.loop
        change = Change(reference.link, np.outer(self.kick, self.direction), factor, delay)
        trace = self.bench.run(min(count, len(reference.link)), change)
        rows = len(trace.link)
        moved = np.nan_to_num(trace.watched - reference.watched[:rows])
        column = np.lexsort([np.abs(moved).max(axis=0), np.ptp(moved[3 * rows // 4 :], axis=0)])[-1]
        returned = np.nan_to_num(trace.link - reference.link[:rows]) @ self.direction / (self.direction**2).sum()
        watched = pd.Series(moved[:, column], np.arange(rows) * loop.step_s)
        found = RingDown(factor, delay, watched, returned, cut_short=rows < count)
        tolerance = self.tolerance or tolerance_of(found)
        if tolerance and (hunt := _hunts_unkicked(reference, column, watched.index, tolerance)):
            return replace(found, outcome=hunt[0], period_s=hunt[1], why="it does so with no kick too")
        if found.cut_short:
            return _judge_cut_short(found, loop, trace.cut_short or reference.cut_short)
        if not (tolerance and returned.any()):
            return replace(found, why=NO_RETURN)
        return _by_modes(found, loop, tolerance) or _by_trace(found, loop, tolerance)


def tolerance_of(found: RingDown) -> float:
    sizes = found.watched.iloc[: len(found.watched) // 4 + 1].abs()
    if found.unstable:  # only its first peak is the kick's own
        sizes = sizes[~(sizes < sizes.cummax() / 2).cummax()]
    return TOLERANCE * float(sizes.max())


def _hunts_unkicked(reference: Trace, column: int, times: pd.Index, tolerance: float) -> tuple[Outcome, float] | None:
    """Two runs that hunt in step differ by nothing, so their difference cannot show it."""
    judged = judge_settling(pd.Series(reference.watched[: len(times), column], times), tolerance)
    if judged.outcome != "swings":
        return None
    return "grows" if judged.growing else "hunts", judged.period_s or math.nan


def _judge_cut_short(found: RingDown, loop: Loop, cause: str) -> RingDown:
    """A run that fails proves an instability only if it was seen to grow."""
    sizes = found.watched.abs().to_numpy()
    by_modes = _by_modes(found, loop, 0.0)
    if by_modes and by_modes.outcome == "grows":
        return replace(by_modes, why=cause)
    if not cause or (len(sizes) > 2 * loop.kick and sizes.max() > 5 * sizes[: 2 * loop.kick].max() > 0):
        return replace(found, outcome="grows", why=cause)
    return replace(found, why=cause)


def _by_modes(found: RingDown, loop: Loop, tolerance: float) -> RingDown | None:
    """For a linear response, whose least damped mode decides however small or slow it is."""
    free = found.watched.to_numpy()[loop.kick :]
    fit = linear_fit(free, loop.cycle)
    if not fit:
        return None
    modes, span_s = fit.modes(len(free), loop.step_s), len(free) * loop.step_s
    modes = modes[modes["share"] > 1e-6]
    neutral = modes["growth_per_s"].abs() * span_s < _NEUTRAL
    modes = modes[~(neutral & (modes["period_s"] > 100 * span_s))]  # an offset that stays is at rest
    for period_s, _, growth, share in modes.itertuples(index=False):
        grows = growth * span_s >= _NEUTRAL
        if grows and share < 1e-4 and found.last_swing < tolerance:
            return replace(found, why="a mode that is almost too small to see may be growing")
        if growth * span_s > -_NEUTRAL and share < _MINOR and not _recurs(growth, period_s, free, loop):
            continue
        if abs(growth) * span_s < _NEUTRAL:
            return None  # a limit cycle repeats itself exactly too
        return replace(found, outcome="grows" if grows else "settles", growth_per_s=growth, period_s=period_s, fit=fit)
    return None


def _recurs(growth_per_s: float, period_s: float, values: Array, loop: Loop) -> bool:
    """Whether a later stretch has the same mode. A loop that is only nearly linear gives each fit small false ones."""
    later = values[len(values) // 4 :]
    if not (fit := fit_modes(later, loop.cycle)):
        return True
    modes = fit.modes(len(later), loop.step_s)
    apart = np.hypot(modes["growth_per_s"] - growth_per_s, 2 * np.pi * (1 / modes["period_s"] - 1 / period_s))
    return bool(apart.min() < 0.1 * max(growth_per_s, _NEUTRAL / (len(values) * loop.step_s)))


def _by_trace(found: RingDown, loop: Loop, tolerance: float) -> RingDown:
    free = found.watched.iloc[loop.kick :]
    judged = judge_settling(free, tolerance, nominal=0.0)
    found = replace(found, period_s=judged.period_s or math.nan)
    _, second, third, last = (np.ptp(part) / 2 for part in np.array_split(free.to_numpy(), 4))
    if judged.unstable and last >= tolerance:
        return replace(found, outcome="grows" if judged.growing and last > 1.05 * third else "hunts")
    if last < tolerance and (judged.outcome == "settles" or last <= max(second, third) < tolerance):
        return replace(found, outcome="settles")
    if not judged.growing and _dies_out(free.to_numpy(), tolerance):
        return replace(found, outcome="settles")
    # Ticks and dead bands can hunt with no regular period. Such a signal keeps turning, and keeps its size.
    late = free.to_numpy()[len(free) // 2 :]
    crossings = np.count_nonzero(np.diff(late > late.mean()))
    if min(second, third, last) >= tolerance and crossings >= 10 and max(second, third) <= 1.01 * last < 1.5 * second:
        return replace(found, outcome="hunts")
    return replace(found, why=f"it has neither died out nor kept its size after {found.watched.index[-1]:.4g} s")


def _dies_out(values: Array, tolerance: float) -> bool:
    """Most of the swing has gone, and the rest falls steadily towards a level below the tolerance (Aitken's limit)."""
    sizes = np.array([np.ptp(part) / 2 for part in np.array_split(values, 8)])
    falls = -np.diff(sizes[-4:])
    if falls.min() <= 0 or sizes[-1] > sizes.max() / 5:
        return False
    return bool(falls[-1] >= falls[-2] or sizes[-1] - falls[-1] ** 2 / (falls[-2] - falls[-1]) < tolerance)
