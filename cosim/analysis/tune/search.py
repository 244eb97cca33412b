"""A scan of the bounds, and then SciPy's local optimisers from its best point."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
from scipy import optimize

from .trace import Fit
from .trials import Trial, Trials

_SCANNED = 4  # the first scan takes the budget divided by this
_METRIC_TOLERANCE, _FIT_TOLERANCE = 5e-3, 1e-4  # as shares of a parameter's range
_SLOPE_STEP, _FIRST_STEP = 2e-3, 0.15
_INSIDE = 1e-3  # of a limited metric's spread: COBYQA ends on a limit, and may be a little beyond it
_RULED_OUT = 1000  # worse than any broken limit


class _BudgetSpent(Exception):
    pass


def moved(shares: np.ndarray, axis: int, share: float) -> np.ndarray:
    return np.where(np.arange(len(shares)) == axis, share, shares)


class Search:
    """`budget` counts the sets of values that it may run."""

    def __init__(self, trials: Trials, budget: int) -> None:
        self.trials, self.left, self.size = trials, budget, len(trials.parameters)
        self.tolerance = _FIT_TOLERANCE if isinstance(trials.goal, Fit) else _METRIC_TOLERANCE
        self.scanned: list[Trial] = []
        self.unfinished = ""
        """Why an optimiser stopped before it converged."""

    def run(self, start: list[float]) -> None:
        with suppress(_BudgetSpent):
            self._scan(start)
            if not self.scanned:
                return
            before = len(self.trials.all)
            if self.size == 1:
                self._along_the_line()
            elif isinstance(self.trials.goal, Fit) and self._start().acceptable:
                self._least_squares()
            else:
                self._cobyqa()
            # Those two take the score to be smooth, which it is not where runs are ruled out.
            contenders, smooth_limits = self.trials.contenders(), not isinstance(self.trials.goal, Fit)
            out = [trial for trial in self.trials.all[before:] if trial not in contenders]
            if self.size > 1 and (not contenders or any(t.fault or t.acceptable or not smooth_limits for t in out)):
                self.polish()
            self._whole_neighbours()

    def polish(self) -> None:
        """Nelder-Mead only ranks its points, so that steps and cliffs do not mislead it."""
        start = self._start().shares
        simplex = [start, *(moved(start, axis, self._inwards(start, axis, _FIRST_STEP)) for axis in range(self.size))]
        options = {"initial_simplex": simplex, "xatol": self.tolerance, "fatol": math.inf}
        with suppress(_BudgetSpent):
            self._at(simplex)
            bounds = [(0, 1)] * self.size
            self._ended(optimize.minimize(self._merit(), start, method="Nelder-Mead", bounds=bounds, options=options))

    def merit(self, trial: Trial, start: np.ndarray) -> float:
        """The score, scaled. What cannot win lies above all that can, and slopes towards `start` to lead back there."""
        if trial in self.trials.contenders():
            return min(self._scaled(trial), 2.0)
        broken = _RULED_OUT if trial.fault or trial.acceptable else min(self._excess(trial).max(), _RULED_OUT)
        return 2 + broken + float(np.abs(trial.shares - start).max()) * (1 if broken == _RULED_OUT else 1e-3)

    def _at(self, points: Iterable[Iterable[float]]) -> list[Trial]:
        points = list(points)
        new = [shares for shares in points if not self.trials.has(shares)]
        before, affordable = len(self.trials.all), len(new) <= self.left
        trials = self.trials.at(points if affordable else new[: self.left])
        self.left -= len(self.trials.all) - before
        if not affordable:
            self.unfinished = "its budget is spent"
            raise _BudgetSpent
        return trials

    def _scan(self, start: list[float]) -> None:
        """It goes on more finely while every run is ruled out, since the stable region may be small."""
        from scipy.stats import qmc

        count = max(3, self.left // _SCANNED)
        # Sobol's points fill the box evenly, however few of them are taken.
        points = qmc.Sobol(self.size, scramble=False).random_base2(math.ceil(math.log2(self.left)))
        points = np.insert(points, 1, 1.0, axis=0)
        self._at([start])
        for begin in range(0, len(points), count):
            try:
                self._at(points[begin : begin + count])
            finally:
                self.scanned = [trial for trial in self.trials.all if not trial.fault]
            if self.scanned:
                return

    def _start(self) -> Trial:
        sound = [trial for trial in self.trials.all if not trial.fault] or self.scanned
        return self.trials.leader() or min(sound, key=lambda trial: self._excess(trial).max(initial=0))

    def _scaled(self, trial: Trial) -> float:
        scores = [one.score for one in self.scanned]
        return (trial.score - min(scores)) / (np.ptp(scores) or abs(scores[0]) or 1.0)

    def _excess(self, trial: Trial) -> np.ndarray:
        spread = np.ptp([one.excess for one in self.scanned], axis=0)
        return trial.excess / np.where(spread > 0, spread, 1.0)

    def _merit(self) -> Callable[[np.ndarray | float], float]:
        start = self._start().shares
        return lambda shares: self.merit(self._at([np.atleast_1d(shares)])[0], start)

    def _inwards(self, shares: np.ndarray, axis: int, by: float) -> float:
        return self.trials.parameters[axis].beside(shares[axis], math.copysign(by, 0.5 - shares[axis]))

    def _ended(self, result: optimize.OptimizeResult) -> None:
        self.unfinished = "" if result.success else f"the optimiser says: {str(result.message).rstrip('.')}"

    def _along_the_line(self) -> None:
        """Brent's method between the best point's neighbours."""
        start, merit = self._start().shares, self._merit()
        if start[0] in (0, 1) and merit(self._inwards(start, 0, self.tolerance)) > merit(start):
            return
        shares = [trial.shares[0] for trial in self.trials.all if abs(trial.shares[0] - start[0]) > 2 * self.tolerance]
        low = max((share for share in shares if share < start[0]), default=0.0)
        high = min((share for share in shares if share > start[0]), default=1.0)
        self._ended(optimize.minimize_scalar(merit, bounds=(low, high), options={"xatol": self.tolerance}))

    def _cobyqa(self) -> None:
        def score(shares: np.ndarray) -> float:
            (trial,) = self._at([shares])
            return 2.0 if trial.fault else self._scaled(trial)

        def excess(shares: np.ndarray) -> np.ndarray:
            (trial,) = self._at([shares])
            return np.ones(len(self.trials.limits)) if trial.fault else self._excess(trial) + _INSIDE

        found = optimize.minimize(
            score,
            self._start().shares,
            method="COBYQA",
            bounds=[(0, 1)] * self.size,
            constraints=[optimize.NonlinearConstraint(excess, -np.inf, 0)] if self.trials.limits else [],
            options={"initial_tr_radius": _FIRST_STEP, "final_tr_radius": self.tolerance / 5},
        )
        self._ended(found)

    def _least_squares(self) -> None:
        """Its variables are the shares plus 1, since its first step is as long as its start is far from 0."""

        def errors_of(trial: Trial) -> np.ndarray:
            return np.mean([sample.errors for sample in trial.counted], axis=0) / (start.score or 1.0)  # type: ignore[arg-type]

        def errors(point: np.ndarray) -> np.ndarray:
            (trial,) = self._at([point - 1])
            return errors_of(trial) if trial.acceptable else np.full_like(errors_of(start), np.inf)

        def slopes(point: np.ndarray) -> np.ndarray:
            shares = point - 1
            steps = [moved(shares, axis, self._inwards(shares, axis, _SLOPE_STEP)) for axis in range(self.size)]
            here, *others = self._at([shares, *steps])
            columns = [
                (errors_of(here if other.fault else other) - errors_of(here)) / (other.shares - here.shares).sum()
                for other in others
            ]
            return np.column_stack(columns)

        start = self._start()
        with np.errstate(invalid="ignore", divide="ignore"):  # where a parameter has no effect
            found = optimize.least_squares(errors, start.shares + 1, slopes, (1, 2), ftol=1e-6, xtol=self.tolerance / 5)
        self._ended(found)

    def _whole_neighbours(self) -> None:
        """To the optimisers a count is a staircase, and they may stop a stair short."""
        before = None
        while (best := self.trials.leader()) and best is not before:
            counts = [(axis, one) for axis, one in enumerate(self.trials.parameters) if one.whole]
            shares, before = best.shares, best
            self._at(moved(shares, axis, one.beside(shares[axis], by)) for axis, one in counts for by in (-1e-9, 1e-9))
