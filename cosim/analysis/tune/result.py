"""What `cosim.tune` found: in figures, in words and as a page."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cosim.report import Findings, listed, plots
from cosim.report.page import Page, Section
from cosim.results.items import Headline, Plot, Table, format_value
from cosim.running.run import Run
from cosim.sweeps.intervals import format_interval, mean_interval
from cosim.sweeps.wording import Measure, short_keys, telling_format

from ..parameters import Parameter, Values
from .trace import Fit
from .trials import NOT_JUDGED, NOT_SETTLED, SETTLES, Sample, Trials


@dataclass
class Tuned(Findings):
    """A figure that is not known is NaN."""

    scenario: str
    _trials: Trials = field(repr=False)
    overrides: dict[str, str] = field(repr=False)
    run: Run | None = field(default=None, repr=False)
    """In memory, with the best values and the first seed."""
    unseen_seeds: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    input_files: list[str] = field(default_factory=list, repr=False)
    _untuned: dict[int, Sample] = field(default_factory=dict, repr=False)

    def __repr__(self) -> str:
        return f"<Tuned {self.scenario}: {self.values}, score {self.score:.4g}, {self.stability}>"

    @property
    def values(self) -> Values:
        """As `set=` takes them. Empty if none were acceptable."""
        return dict(best.values) if (best := self._trials.best()) else {}

    @property
    def seeds(self) -> list[int]:
        return list(self._trials.seeds)

    @property
    def search_score(self) -> float:
        """On what the search saw, and so too good."""
        return best.score if (best := self._trials.best()) else math.nan

    @property
    def score(self) -> float:
        """The mean over the unseen seeds, or a fit's RMS error outside its window."""
        return float(np.mean(self._unseen()))

    @property
    def interval(self) -> tuple[float, float]:
        """The 95 % interval of `score` over seeds."""
        return _interval(self._unseen())

    @property
    def untuned_score(self) -> float:
        """`score` with the scenario's own values."""
        return float(np.mean(self._scores(self._untuned)))

    @property
    def change_interval(self) -> tuple[float, float]:
        """The 95 % interval of `score - untuned_score`, paired by seed."""
        return _interval(self._unseen() - self._scores(self._untuned))

    @property
    def stability(self) -> str:
        """settles, not settled or not judged: the worst of what the best values' runs say of themselves."""
        words = {*best.verdicts.values()} if (best := self._trials.best()) else set()
        return SETTLES if words == {SETTLES} else NOT_SETTLED if NOT_SETTLED in words else NOT_JUDGED

    @property
    def trials(self) -> pd.DataFrame:
        """Each set of values in the order tried, as numbers in the unit of its bounds, with why it is ruled out."""
        trials, rows = self._trials, []
        contenders = trials.contenders()
        for trial in trials.all:
            numbers = [one.number(share) for one, share in zip(trials.parameters, trial.shares, strict=True)]
            rows.append([*numbers, trial.score, "" if trial in contenders else trials.why_not(trial)])
        return pd.DataFrame(rows, columns=[*(one.key for one in trials.parameters), "score", "ruled_out"])

    @property
    def answer(self) -> str:
        trials, measure = self._trials, _measure(self)
        if not self.values:
            return f"None of the {len(trials.all)} sets of values that were tried is acceptable."
        named = zip(short_keys(self.values), self.values.values(), strict=True)
        values = listed([f"{value} for {name}" for name, value in named])
        sentences = [f"The best {'values are' if len(self.values) > 1 else 'value is'} {values}."]
        if math.isfinite(self.score):
            spec = telling_format(measure.scale * np.array([self.score, self.untuned_score]))
            unseen = "readings" if isinstance(trials.goal, Fit) else "seeds"
            untuned = f", against {measure.text(self.untuned_score, spec)} before tuning"
            sentences.append(
                f"On {unseen} that the search did not see, the {measure.words} is then {measure.text(self.score, spec)}"
                f"{untuned if math.isfinite(self.untuned_score) else ''}."
            )
        if self.change_interval[0] < 0 < self.change_interval[1]:
            sentences.append("That difference may be chance.")
        if trials.limits:
            limits = listed([one.in_words() for one in trials.limits])
            sentences.append(f"With every seed of the search, {limits}.")
        return " ".join(sentences)

    def _page(self) -> Page:
        return _page_of(self)

    def _unseen(self) -> np.ndarray:
        best = self._trials.best()
        return self._scores({} if not best else best.samples if isinstance(self._trials.goal, Fit) else best.checks)

    def _scores(self, samples: dict[int, Sample]) -> np.ndarray:
        if isinstance(self._trials.goal, Fit):
            best = self._trials.best()
            return np.array([samples.get(seed, Sample()).unseen_score for seed in (best or self._trials).seeds])
        return np.array([samples.get(seed, Sample()).score for seed in self.unseen_seeds] or [math.nan])


def _interval(samples: np.ndarray) -> tuple[float, float]:
    found = mean_interval(samples)
    return (float(found["low"]), float(found["high"])) if np.isfinite(samples).all() else (math.nan, math.nan)


def _measure(found: Tuned) -> Measure:
    goal = found._trials.goal
    if isinstance(goal, Fit):
        return Measure("RMS error", "" if goal.unit == "1" else goal.unit)
    return Measure.of(goal.label, [found.search_score, found.untuned_score])


def _values(found: Tuned) -> Table:
    rows = [
        (one.key, str(found.values.get(one.key, "none")), f"{one.value(one.low)} to {one.value(one.high)}")
        for one in found._trials.parameters
    ]
    return Table("", pd.DataFrame(rows, columns=["Parameter", "Best", "Bounds"]))


def _headlines(found: Tuned) -> list[Headline]:
    trials, goal, measure = found._trials, found._trials.goal, _measure(found)
    work = f"{len(trials.all)} sets of values in {trials.runs} runs"
    if not found.values:
        return [Headline("Best values", "none", f"{work}, and none is acceptable", "bad")]
    if isinstance(goal, Fit):
        times_s = goal.measured.index[goal.seen]
        seen = f"on {len(times_s):,} readings from {times_s[0]:g} s to {times_s[-1]:g} s"
        unseen = f"on the {(~goal.seen).sum():,} readings outside the window"
    else:
        seen, unseen = f"mean over {_seeds(found.seeds)}", f"mean over unseen {_seeds(found.unseen_seeds)}"
    score, interval = format_interval(*measure.scale * np.array([found.score, *found.interval]))
    if math.isfinite(found.interval[0]):
        unseen += f"; 95 % interval {interval}"
    headlines = [
        Headline(measure.label, score, unseen if math.isfinite(found.score) else "not scored on anything unseen"),
        Headline("In the search", format_value(measure.scale * found.search_score), f"{seen}; {work}"),
    ]
    if math.isfinite(found.untuned_score):
        changes = np.array([found.score - found.untuned_score, *found.change_interval])
        change, interval = format_interval(*measure.scale * changes)
        note = f"the scenario's own values, scored alike; tuning changes it by {change}"
        if math.isfinite(found.change_interval[0]):
            note += f" (95 % interval {interval})"
        if found.change_interval[0] < 0 < found.change_interval[1]:
            note += ", which may be chance"
        headlines.append(Headline("Before tuning", format_value(measure.scale * found.untuned_score), note))
    settles = found.stability == SETTLES
    note = "by the runs' own judgement" if settles else "no run of these values was seen to swing"
    return [*headlines, Headline("Stability", found.stability, note, "good" if settles else "plain")]


def _page_of(found: Tuned) -> Page:
    trials, goal, tried, measure = found._trials, found._trials.goal, found.trials, _measure(found)
    tried["score"] *= measure.scale
    sections = [Section("Best values", "", [_values(found)])]
    if isinstance(goal, Fit) and found.run:
        sections.append(_overlay(goal, goal.simulated(found.run)))
    if len(tried):
        text = "Each point is one set of values. Where a run swings, the score is that of its seed alone."
        if len(trials.parameters) > 1:
            text += " The other parameters differ too."
        items: list[Any] = [_scores(tried, one, measure.label) for one in trials.parameters]
        table = tried.rename(columns={one.key: _title(one) for one in trials.parameters})
        table = table.rename(columns={"score": measure.label, "ruled_out": "Ruled out, since"})
        formats = {_title(one): ".8g" for one in trials.parameters} | {measure.label: ".6g"}
        sections += [Section("The search", text, items), Section("Every trial", "", [Table("", table, formats)], True)]
    aim = f"bring {goal.signal} closest to the trace" if isinstance(goal, Fit) else f"minimise {goal.label}"
    return Page(
        title=f"Tuning {found.scenario}",
        description=f"A search for the values that {aim}{''.join(f', with {limit}' for limit in trials.limits)}.",
        facts=[f"{key} = {value}" for key, value in found.overrides.items()],
        headlines=_headlines(found),
        sections=sections,
        warnings=found.warnings,
        notices=found.notices,
        inputs=found.input_files,
    )


def _seeds(seeds: list[int]) -> str:
    if len(seeds) > 2 and seeds == list(range(seeds[0], seeds[-1] + 1)):
        return f"seeds {seeds[0]} to {seeds[-1]}"
    return f"seed{'s' if len(seeds) > 1 else ''} {', '.join(map(str, seeds))}"


def _title(parameter: Parameter, name: str = "") -> str:
    return (name or parameter.key) + (f" ({parameter.unit})" if parameter.unit else "")


def _scores(tried: pd.DataFrame, parameter: Parameter, label: str) -> Plot:
    scores, out = tried.set_index(parameter.key)["score"], (tried["ruled_out"] != "").to_numpy()
    series = {"acceptable": scores[~out], "best": scores[~out].nsmallest(1), "ruled out": scores[out].dropna()}
    series = {name: values.sort_index() for name, values in series.items() if len(values)}
    (name,) = short_keys([parameter.key])
    title, x_title = f"The effect of {name}", _title(parameter, name)
    plot = plots.lines(title, series, label, x_title=x_title, points=series, muted=["ruled out"])
    plot.layout["xaxis"] |= {"type": "log", "tickformat": "~g"} if parameter.logarithmic else {}
    return plot


def _overlay(fit: Fit, simulated: pd.Series) -> Section:
    parts = {"in the window": fit.seen, "unseen": ~fit.seen}
    parts = {name: part for name, part in parts.items() if part.any()}
    both = {"measured": fit.measured} | {f"simulated, {name}": simulated.where(part) for name, part in parts.items()}
    errors = {name: (simulated - fit.measured).where(part) for name, part in parts.items()}
    items: list[Any] = [
        plots.lines(fit.signal, both, fit.unit, muted=["measured"]),
        plots.lines("Simulated less measured", errors, fit.unit),
    ]
    return Section("The fit", "Errors that follow a pattern are something that the model lacks.", items)
