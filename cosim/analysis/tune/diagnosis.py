"""How well the score pins the values down: parameters with no effect, pairs that trade, bounds and edges."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import optimize

from cosim.results.items import format_value
from cosim.sweeps.plan import describe

from .search import Search, moved
from .trace import Fit
from .trials import Trial, Trials

_STEP = 0.1  # as a share of a parameter's range
_AT_BOUND, _NEAR = 0.01, 0.05
_NEGLIGIBLE = 1e-3
# Two parameters trade off if one wins back this share of what a step in the other costs.
# For a smooth score, that is a correlation of 0.95.
_MADE_UP = 0.9
_TRIES = 10


class Diagnosis:
    """Runs further values around the best so far. They are trials like any other, and may turn out better."""

    def __init__(self, search: Search, centre: Trial) -> None:
        self.search, self.trials, self.centre = search, search.trials, centre
        usual = float(np.median([trial.score for trial in search.scanned])) - centre.score
        self.negligible = abs(centre.score) * 1e-9 + _NEGLIGIBLE * min(abs(usual), abs(centre.score))
        self.idle: set[int] = set()
        axes = range(search.size)
        if search.size > 1:  # for one parameter, the search has been along the whole line
            ends = [moved(centre.shares, axis, end) for axis in axes for end in (0, 1)]
            self.trials.at(ends + [shares for axis in axes for shares in self._either_side(axis)])
        self.warnings = [text for axis in axes for text in self._no_effect(axis)]
        pairs = itertools.combinations([axis for axis in axes if axis not in self.idle], 2)
        self.warnings += [text for pair in pairs for text in self._trade(*pair)]

    @property
    def found_better(self) -> bool:
        best = self.trials.best()
        return best is not self.centre and bool(best and best.score < self.centre.score - 10 * self.negligible)

    def _either_side(self, axis: int) -> list[np.ndarray]:
        parameter, shares = self.trials.parameters[axis], self.centre.shares
        return [moved(shares, axis, parameter.beside(shares[axis], by)) for by in (-_STEP, _STEP)]

    def _no_effect(self, axis: int) -> Iterator[str]:
        centre, key = self.centre, self.trials.parameters[axis].key
        line = [trial for trial in self.trials.all if not np.delete(trial.shares - centre.shares, axis).any()]
        line.sort(key=lambda trial: trial.shares[axis])
        stretches = itertools.groupby(line, lambda trial: abs(trial.score - centre.score) <= self.negligible)
        flat = next(stretch for _, group in stretches if centre in (stretch := list(group)))
        if len(flat) > 1 and flat[-1].shares[axis] - flat[0].shares[axis] > 1.5 * _STEP:
            self.idle.add(axis)
            where = f"from {flat[0].values[key]} to {flat[-1].values[key]}"
            yield f"{key} has no effect on {self.trials.goal.label} {where}, so any value there does as well"

    def _trade(self, first: int, second: int) -> Iterator[str]:
        """The weaker of the two takes a step, and the stronger tries to make up for it."""
        sides = {axis: self.trials.at(self._either_side(axis)) for axis in (first, second)}
        weak, strong = sorted(sides, key=lambda axis: np.nansum([abs(self._cost(trial)) for trial in sides[axis]]))
        steps = [
            trial
            for trial in sides[weak]
            if not trial.fault and abs(trial.shares[weak] - self.centre.shares[weak]) > _STEP / 2
            if trial.score > self.centre.score + self.negligible
        ]
        hemmed_in = abs(self.centre.shares[strong] - 0.5) > 0.5 - _STEP
        for step in steps[: 1 + hemmed_in]:
            if other := self._made_up(step, strong):
                keys = [self.trials.parameters[axis].key for axis in (first, second)]
                yield (
                    f"{' and '.join(keys)} trade against each other, so the score fixes neither alone: "
                    f"{describe({key: other.values[key] for key in keys})} scores {format_value(other.score)}, "
                    f"against {format_value(self.centre.score)}"
                )
                return

    def _made_up(self, step: Trial, axis: int) -> Trial | None:
        found: list[Trial] = []

        def merit(share: float) -> float:
            if found:
                return -math.inf
            (trial,) = self.trials.at([moved(step.shares, axis, share)])
            if trial in self.trials.contenders() and self._cost(trial) < (1 - _MADE_UP) * self._cost(step):
                found.append(trial)
            return self.search.merit(trial, step.shares)

        reach = np.clip(step.shares[axis] + np.array([-2, 2]) * _STEP, 0, 1)
        with np.errstate(invalid="ignore"):  # it need not converge, since any point that restores the score is proof
            optimize.minimize_scalar(merit, bounds=tuple(reach), options={"xatol": 2e-3, "maxiter": _TRIES})
        return found[0] if found else None

    def _cost(self, trial: Trial) -> float:
        power = 2 if isinstance(self.trials.goal, Fit) else 1  # squared errors add up
        return trial.score**power - self.centre.score**power


def at_bounds(trials: Trials, best: Trial, idle: set[int]) -> Iterator[str]:
    for axis, (parameter, share) in enumerate(zip(trials.parameters, best.shares, strict=True)):
        if axis not in idle and not _AT_BOUND < share < 1 - _AT_BOUND:
            side, bound = ("lower", parameter.low) if share < 0.5 else ("upper", parameter.high)
            yield f"{parameter.key} is at its {side} bound, {parameter.value(bound)}, so a better value may lie beyond"


def at_an_edge(trials: Trials, best: Trial) -> Iterator[str]:
    """An optimiser goes right up to the values that swing, where no operator would want to be."""
    out = [trial for trial in trials.all if trial.fault and np.abs(trial.shares - best.shares).max() <= _NEAR]
    if nearest := min(out, key=lambda trial: np.abs(trial.shares - best.shares).max(), default=None):
        yield f"these values leave little margin: at {describe(nearest.values)}, {nearest.fault}"
