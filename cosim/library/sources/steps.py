"""A value that steps through given levels."""

from __future__ import annotations

import bisect
import itertools
import math

from pydantic import Field

import cosim
from cosim import Inputs, Outputs
from cosim.errors import InputError
from cosim.units import is_power, nanoseconds, require_unit, to_unit, unit_of

_SOFTENING_STEP_S = 1.0  # a change that is spread over a longer step lowers the peak of a frequency


class Steps(cosim.Component):
    """A value that steps through given levels. Before the first level's time it is 0.

    A power that changes within a step gives that step's mean. Into a grid, with steps over 1 s, a lone change comes
    whole at the next step.
    """

    class Params(cosim.Params):
        levels: dict[int | float | str, float | str] = Field(
            min_length=1, description="The value from each time on, as in {0 s: 0 MW, 5 s: 187.5 MW}."
        )
        unit: str | None = Field(None, description="The output's unit. Default: the levels' own, else MW.")

    value = cosim.Output("MW", "The level, in `unit`.", shape=())

    def setup(self) -> None:
        units = filter(None, map(unit_of, self.params.levels.values()))
        unit = self.params.unit or next(units, "MW")
        with InputError.at("unit" if self.params.unit else "levels"):
            require_unit(unit)
        self.set_unit("value", unit)
        levels: dict[int, float] = {}
        for time, level in self.params.levels.items():
            with InputError.at("levels", time):
                time_ns = nanoseconds(to_unit(time, "s"))
                if time_ns < 0 or time_ns in levels:
                    raise InputError("is before the start" if time_ns < 0 else "this time is given twice")
                levels[time_ns] = self.context.currency.to_unit(level, unit)
        step_ns = nanoseconds(self.context.step_s)
        if is_power(unit) and self.context.step_s > _SOFTENING_STEP_S and self._disturbs_a_grid():
            levels = self._with_sharp_edges(levels, step_ns)
        self._times_ns, self._levels = zip(*sorted(({0: 0.0} | levels).items()), strict=True)
        if is_power(unit):
            self._average_within_steps(step_ns)
        for begin, end in itertools.pairwise(self._times_ns):
            if -(-begin // step_ns) * step_ns >= end:
                self.warn(f"the level from {begin / 1e9:g} s ends before the next step, so it never appears")

    def _disturbs_a_grid(self) -> bool:
        name, grids = self.context.name, self.context.grids
        return any(
            source.component == name and target.component in grids for source, target in self.context.links or ()
        )

    def _with_sharp_edges(self, levels: dict[int, float], step_ns: int) -> dict[int, float]:
        """A change with no other within a step of it comes whole at the next step, so the frequency's peak is kept."""
        times_ns, moved = [-step_ns, *sorted(levels), math.inf], {}
        for before, time, after in zip(times_ns, sorted(levels), times_ns[2:], strict=False):
            alone = min(time - before, after - time) >= step_ns
            edge = -(-time // step_ns) * step_ns if alone else time
            if edge != time:
                self.notice(f"the change at t = {time / 1e9:g} s comes whole at its next step, t = {edge / 1e9:g} s")
            moved[edge] = levels[time]
        return moved

    def _average_within_steps(self, step_ns: int) -> None:
        """Move each change to the edges of its step, with the mean between them."""
        edges = {edge * step_ns for time in self._times_ns for edge in (time // step_ns, -(-time // step_ns))}
        means = {}
        for begin in sorted(edges):
            first, last = (bisect.bisect_right(self._times_ns, time) for time in (begin, begin + step_ns - 1))
            cuts = itertools.pairwise([begin, *self._times_ns[first:last], begin + step_ns])
            means[begin] = sum(self._levels[row] * ((b - a) / step_ns) for row, (a, b) in enumerate(cuts, first - 1))
        self._times_ns, self._levels = tuple(means), tuple(means.values())

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        return {"value": self._levels[bisect.bisect_right(self._times_ns, nanoseconds(time_s)) - 1]}
