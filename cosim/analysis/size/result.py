"""What `size` has found, as numbers and in words."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.report import Findings, listed, plots
from cosim.report.page import Page, Section
from cosim.results.items import Headline, Plot, Table
from cosim.running.run import Run
from cosim.sweeps.axes import SEED, Axis
from cosim.sweeps.conditions import Condition
from cosim.sweeps.intervals import mean_interval
from cosim.sweeps.wording import Measure, brief, short_keys
from cosim.wording import as_sentence

from ..parameters import Parameter
from ..runs import Study
from .lines import ABOVE, BELOW, BOTH, CUT_OFF, NEITHER, NOT_MONOTONIC, Line, deciding_line

_MAX_TOLD, _MAX_LISTED, _MAX_LINES, _MAX_ROWS = 5, 7, 9, 500


@dataclass(eq=False, repr=False)
class Sized(Findings):
    """Numbers are in `unit`, which is that of the bounds."""

    scenario: str
    parameter: Parameter
    condition: Condition
    axes: list[Axis]
    lines: list[Line]
    study: Study
    input_files: list[str]
    has_metrics: bool = False
    finished: bool = False

    def __repr__(self) -> str:
        return f"<Sized {self.scenario}: {self.answer}>"

    @property
    def unit(self) -> str:
        return self.parameter.unit

    @property
    def value(self) -> Any:
        """The boundary, on the side where the condition holds with every seed, or None if the range has none.

        With `along` it is a Series, in which NaN stands for None.
        """
        if self.axes:
            return self.spread.set_index([axis.key for axis in self.axes])["value"]
        deciding = deciding_line(self.lines) if self.finished else None
        return self._boundary(deciding) if deciding else None

    @property
    def outcome(self) -> str:
        """holds above, holds below, holds at both ends, holds at neither end or not monotonic. Several are counted."""
        return self._outcome(self.lines)

    @cached_property
    def run(self) -> Run | None:
        """At `value`, in memory, with the seed that decides it. With `along`, ask `run_at` for a row of `table`."""
        deciding = None if self.axes or not self.finished else deciding_line(self.lines)
        return self.run_at(self.lines.index(deciding)) if deciding else None

    def run_at(self, row: int) -> Run:
        if not (bracket := self.lines[row].bracket):
            raise InputError(f"row {row} has no boundary: the condition {self.lines[row].outcome}")
        return self.study.run(self.lines[row].values | {self.parameter.key: self.parameter.value(bracket[0])})

    @property
    def table(self) -> pd.DataFrame:
        """A row for each search: its `value`, the nearest value that it `fails_at`, and its `outcome`."""
        rows = []
        for line in self.lines:
            value, fails_at = (self.finished and line.bracket) or (math.nan, math.nan)
            rows.append(line.labels | {"value": value, "fails_at": fails_at, "outcome": self._outcome([line])})
        return pd.DataFrame(rows)

    @property
    def spread(self) -> pd.DataFrame:
        """For each combination of `along`: the `value` for all seeds, and how the seeds' own values spread.

        That is their `least`, `median`, `most` and `mean`, and its 95 % interval from `low` to `high`. A seed with no
        boundary in the range leaves these NaN, since the others do not stand for it.
        """
        rows = []
        for labels, lines in self._groups():
            values = np.array([line.bracket[0] if self.finished and line.bracket else math.nan for line in lines])
            interval = mean_interval(values if np.isfinite(values).all() else np.full(len(values), math.nan))
            deciding = deciding_line(lines) if self.finished else None
            row = {"value": self._boundary(deciding) if deciding else math.nan, "outcome": self._outcome(lines)}
            row |= {"least": values.min(), "median": np.median(values), "most": values.max()}
            rows.append(labels | row | {name: float(interval[name]) for name in ("mean", "low", "high")})
        return pd.DataFrame(rows)

    @property
    def trials(self) -> pd.DataFrame:
        """Every run, with the metrics that the condition names."""
        key = self.parameter.key
        return pd.DataFrame(
            line.labels | {key: number} | trial.metrics | {"holds": trial.holds, "doubt": trial.doubt}
            for line in self.lines
            for number, trial in sorted(line.trials.items())
        )

    @property
    def warnings(self) -> list[str]:
        if not self.finished:
            return ["the search was cut off, and gives no value"]
        odd = [self._remark(line) for line in self.lines if line.outcome not in (ABOVE, BELOW)]
        more = [f"{len(odd) - _MAX_TOLD} further searches have no single boundary"] if len(odd) > _MAX_TOLD else []
        # A doubt beside the boundary means that it is where runs begin to decide, and not where the condition changes.
        doubts = Counter(
            trial.doubt
            for line in self.lines
            for number, trial in sorted(line.trials.items())
            if trial.doubt and (not line.bracket or number in line.bracket)
        )
        told = [f"runs that could not decide count as unsafe, and bear on the answer: {why}" for why in doubts]
        own: dict[str, dict[str, Any]] = {}
        for line, holds in ((line, line.bracket[0]) for line in self.lines if line.bracket):
            for text in line.trials[holds].warnings:
                own.setdefault(text, line.labels | {self.parameter.key: self.written(holds)})
        at_boundary = [f"{text} That is at the boundary, with {brief(case)}." for text, case in own.items()]
        return [*odd[:_MAX_TOLD], *more, *told[:_MAX_TOLD], *at_boundary[:_MAX_TOLD]]

    @property
    def notices(self) -> list[str]:
        count = sum(bool(trial.doubt) for line in self.lines for trial in line.trials.values())
        return [f"{count} of the runs failed, ended early or were unsettled, and count as unsafe"] if count else []

    @property
    def answer(self) -> str:
        return " ".join(_answer(self))

    def _page(self) -> Page:
        return _page_of(self)

    def written(self, number: float) -> str:
        return "none" if math.isnan(number) else str(self.parameter.value(number))

    def _boundary(self, line: Line) -> float:
        assert line.bracket
        return int(line.bracket[0]) if self.parameter.whole else line.bracket[0]

    def _groups(self) -> list[tuple[dict[str, Any], list[Line]]]:
        groups = itertools.groupby(self.lines, lambda line: {a.key: line.labels[a.key] for a in self.axes})
        return [(labels, list(lines)) for labels, lines in groups]

    def _outcome(self, lines: list[Line]) -> str:
        counts = Counter(line.outcome if self.finished else CUT_OFF for line in lines)
        return ", ".join(f"{word} ({count})" if len(counts) > 1 else word for word, count in counts.most_common())

    def _remark(self, line: Line) -> str:
        start = f"{f'with {brief(line.labels)}, ' if line.labels else ''}the condition"
        span = f"{self.written(self.parameter.low)} to {self.written(self.parameter.high)}"
        if line.outcome != NOT_MONOTONIC:
            joint = "and" if line.outcome == BOTH else "nor"
            return f"{start} {line.outcome} of {span}, {joint} wherever it was tried between"
        places = "; ".join(" and ".join(map(self.written, sorted(pair))) for pair in line.changes)
        ends = BOTH if line.trials[self.parameter.low].holds else NEITHER
        then = "The value is the first change from the end that holds." if line.bracket else f"It {ends}."
        return f"{start} is not monotonic: it changes between {places}. {then}"


def _answer(found: Sized) -> list[str]:
    goal, (key,) = found.condition.in_words(), short_keys([found.parameter.key])
    if not found.finished:
        return ["The search was cut off before it found an answer."]
    if len(groups := found._groups()) > 1:
        return [*_answer_along(found, groups), f"The condition is that {goal}."]
    seeds = f" with each of the {len(found.lines)} seeds" if len(found.lines) > 1 else ""
    if not (deciding := deciding_line(found.lines)):
        without = _no_boundary(found, found.lines)
        return [f"For {key}, {without}{seeds}.", f"The condition is that {goal}."]
    holds, fails = deciding.bracket or (0, 0)
    beyond = "a run cannot decide, which counts as unsafe" if deciding.trials[fails].doubt else "that does not hold"
    sentences = [
        f"The {_side(deciding)} {key} that will do is {found.written(holds)}.",
        f"With that, {goal}{seeds}.",
        f"With {found.written(fails)}, {beyond}.",
    ]
    if any(line.outcome == NOT_MONOTONIC for line in found.lines):
        sentences.append("The condition changes more than once in the range, and this is the first change.")
    return sentences


def _answer_along(found: Sized, groups: list[tuple[dict[str, Any], list[Line]]]) -> list[str]:
    values: dict[str, float] = {}
    without: dict[str, list[str]] = {}
    for labels, lines in groups:
        case = brief(labels, " and ") if len(labels) > 1 else str(*labels.values())
        case = f"{'at' if case[:1].isdigit() else 'with'} {case}"
        if deciding := deciding_line(lines):
            values[case] = found._boundary(deciding)
        else:
            without.setdefault(_no_boundary(found, lines), []).append(case)
    told = [f"{found.written(value)} {case}" for case, value in values.items()]
    keys = listed(short_keys([axis.key for axis in found.axes]))
    sentences = []
    if len(found.axes) == 1 and 0 < len(told) <= _MAX_LISTED:
        sentences.append(f"{_sought(found)} depends on {keys}: it is {listed(told)}.")
    elif told:
        ordered = np.argsort(list(values.values()), kind="stable")
        span = f"ranges from {told[ordered[0]]}, to {told[ordered[-1]]}" if told[1:] else f"is {told[0]}"
        sentences.append(f"{_sought(found)} {span}.")
    for words, cases in without.items():
        where = listed(cases, "or") if len(cases) <= 2 else f"in {len(cases)} of the {len(groups)} searches"
        sentences.append(as_sentence(f"{where}, {words}"))
    return sentences


def _no_boundary(found: Sized, lines: list[Line]) -> str:
    span = f"from {found.written(found.parameter.low)} to {found.written(found.parameter.high)}"
    outcomes = {line.outcome for line in lines}
    if outcomes == {BOTH}:
        return f"every value that was tried {span} will do"
    return f"no value that was tried {span} will do" if NEITHER in outcomes else f"there is no single boundary {span}"


def _side(line: Line) -> str:
    holds, fails = line.bracket or (0, 0)
    return "least" if holds > fails else "highest"


def _sought(found: Sized) -> str:
    sides, (key,) = {_side(line) for line in found.lines if line.bracket}, short_keys([found.parameter.key])
    return f"The {sides.pop()} {key} that will do" if len(sides) == 1 else f"The boundary of {key}"


def _headlines(found: Sized) -> list[Headline]:
    """Those of a single answer. Several make a table."""
    if len(spread := found.spread) > 1:
        return []
    row = spread.iloc[0]
    lines = [Headline(_sought(found), found.written(row.value), f"the condition {row.outcome}")]
    if len(found.lines) > 1 and math.isfinite(row["median"]):
        note = f"the median; they range from {found.written(row.least)} to {found.written(row.most)}"
        lines.append(Headline("Seed by seed", f"{row['median']:g} {found.unit}".strip(), note))
    return lines


def _boundaries(found: Sized) -> Table:
    unit = f" ({found.unit})" if found.unit else ""
    names = {"value": f"Boundary{unit}"} | ({} if found.outcome in (ABOVE, BELOW) else {"outcome": "The condition"})
    if SEED in found.lines[0].labels:
        names |= {"value": f"For all seeds{unit}", "least": "Lowest", "median": "Median", "most": "Highest"}
        names |= {"mean": "Mean", "low": "95 % interval, from", "high": "to"}
    keys = [axis.key for axis in found.axes]
    frame = found.spread[[*keys, *names]].astype(dict.fromkeys(keys, str))
    return Table(
        "", frame.set_axis([*short_keys(keys), *names.values()], axis=1), {names["value"]: ".12g"}, wide=len(names) > 2
    )


def _page_of(found: Sized) -> Page:
    trials, key = found.trials, found.parameter.key
    title = f"{short_keys([key])[0]} ({found.unit})".removesuffix(" ()")
    sections = []
    if len(found.lines) > 1:
        sections.append(Section(_sought(found), "", [_boundaries(found), _along(found, title)]))
    levels: dict[str, list[float]] = {}
    for one in found.condition.comparisons:
        if isinstance(one.value, float):
            levels.setdefault(one.metric, []).append(one.value)
    items = [_search(found, metric, own, title) for metric, own in levels.items()]
    text = "Each point is one run. A narrow stretch between two points could be missed."
    runs = trials[:_MAX_ROWS].replace({"holds": {True: "yes", False: "no"}})
    runs = runs.rename(columns={key: title, "holds": "Will do", "doubt": "Undecided, since"})
    sections += [Section("The search", text, items), Section("Every run", "", [Table("", runs)], folded=True)]
    return Page(
        title=f"Sizing {found.scenario}",
        description=f"A search for the value of {key} at which {found.condition} begins to hold.",
        facts=[f"{len(trials):,} runs", *(f"{key} = {value}" for key, value in found.study.fixed.items())],
        headlines=_headlines(found),
        sections=sections,
        warnings=found.warnings,
        notices=found.notices,
        inputs=found.input_files,
    )


def _search(found: Sized, metric: str, levels: list[float], x_title: str) -> Plot:
    lines = found.lines
    if found.axes:  # of each one's seeds, that which decides
        lines = [deciding_line(seeds) or seeds[0] for _, seeds in found._groups()]
    series = {
        brief(line.labels) or metric: pd.Series(
            {number: trial.metrics.get(metric) for number, trial in sorted(line.trials.items())}, dtype=float
        )
        for line in lines[:: math.ceil(len(lines) / _MAX_LINES)]
    }
    measure = Measure.of(metric, np.concatenate([levels, *series.values()]))
    series = {name: measure.scale * values for name, values in series.items()}
    limits = {measure.text(level, "g"): measure.scale * level for level in levels}
    return plots.lines(measure.title, series, measure.unit, x_title=x_title, limits=limits, markers=True, wide=True)


def _along(found: Sized, title: str) -> Plot:
    """Against the first key, with a line for each combination of the others."""
    if not found.axes:
        counts = found.table["value"].value_counts().sort_index().rename(lambda number: f"{number:g}")
        return plots.bars("Seed by seed", counts.to_frame("seeds"), "Seeds", x_title=title)
    first, *others = found.axes
    spread, size = found.spread, math.prod(len(axis.labels) for axis in others)
    names = [brief({axis.key: row[axis.key] for axis in others}) or title for _, row in spread[:size].iterrows()]
    frame = pd.DataFrame(spread["value"].to_numpy(float).reshape(-1, size), first.labels, names)
    (key,) = short_keys([first.key])
    if (positions := first.positions()) is None:
        # A missing bar would read as zero.
        labels = [f"{label} (no boundary)" if row.isna().all() else label for label, row in frame.iterrows()]
        return plots.ranking(f"For each {key}", frame.set_axis(labels), title)
    x_title = f"{key} ({positions[1]})" if positions[1] else key
    return plots.lines(
        f"For each {key}", frame.set_axis(positions[0]).sort_index(), title, x_title=x_title, markers=True
    )
