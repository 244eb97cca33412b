"""The top of the page of a sweep that draws or has a condition: the answer, its distribution, and what decides it."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.report import plots
from cosim.report.page import Section
from cosim.results.items import Headline, Plot, Table
from cosim.sweeps.axes import SEED
from cosim.sweeps.conditions import Condition, doubtful, is_event, worse_below
from cosim.sweeps.draws import Draw
from cosim.sweeps.intervals import format_interval
from cosim.sweeps.result import Sweep
from cosim.sweeps.risk import Probability, percent
from cosim.sweeps.rows import PENDING
from cosim.sweeps.wording import Measure, brief, short_keys, telling_format

_PERCENTS = (1, 5, 50, 95, 99)
_MAX_GROUPS = 9  # one colour each
_MAX_POINTS, _WORST_CASES, _INPUTS_PLOTTED = 2000, 10, 2


def answer(sweep: Sweep) -> list[str]:
    sentences = []
    for condition in sweep.plan.conditions:
        chances, goal = _chances(sweep, condition), condition.in_words()
        if not chances:
            continue
        (_, first), *others = chances
        if not (sweep.plan.draws or SEED in sweep.table):  # a grid of values is no random sample
            sentences.append(f"In {round(first.value * first.cases):,} of the {first.cases:,} cases, {goal}.")
        elif not others:
            sentences.append(f"The chance that {goal} is {percent(first.value)}.")
            sentences.append(f"From {first.cases:,} cases, its 95 % interval is {_interval(first)}.")
        else:
            ranked = sorted(chances, key=lambda pair: pair[1].value)
            told = [f"{percent(one.value)} with {brief(where, ' and ')}" for where, one in (ranked[0], ranked[-1])]
            span = "is {}, and {}" if len(chances) == 2 else "ranges from {}, to {}"
            sentences.append(f"The chance that {goal} {span.format(*told)}.")
            if ranked[0][1].high >= ranked[-1][1].low:
                sentences.append(f"With {first.cases:,} cases each, their 95 % intervals overlap.")
        if undecided := sum(one.undecided for _, one in chances):
            sentences.append(f"{undecided:,} of the cases could not decide, and count as the bad outcome.")
        if not others and len(sweep.draws) > 1 and (shares := sweep.importance(condition.text).dropna()).any():
            sentences.append(f"Of the drawn inputs, {short_keys(shares.index)[0]} matters most.")
    return sentences


def headlines(sweep: Sweep) -> list[Headline]:
    """For each condition that has one chance. Several make a table."""
    lines = []
    for condition in sweep.plan.conditions:
        if len(chances := _chances(sweep, condition)) == 1:
            ((_, chance),) = chances
            note = f"95 % interval {_interval(chance)}; {chance.note}"
            lines.append(Headline(f"Chance that {condition.in_words()}", percent(chance.value), note))
    return lines


def chance_tables(sweep: Sweep) -> list[Section]:
    sections = []
    for condition in sweep.plan.conditions:
        if len(chances := _chances(sweep, condition)) > 1:
            rows = [[*map(str, where.values()), percent(one.value), _interval(one), one.note] for where, one in chances]
            frame = pd.DataFrame(rows, columns=[*short_keys(chances[0][0]), "Chance", "95 % interval", "Cases"])
            sections.append(Section(f"The chance that {condition.in_words()}", "", [Table("", frame)]))
    return sections


def doubts(sweep: Sweep) -> list[str]:
    """The commonest reasons why cases that are complete do not count as safe."""
    then = ", and none counts as safe" if sweep.plan.conditions else ""
    reasons = sweep.table["unsettled"].value_counts()[:3]
    return [f"{count:,} of the cases are unsettled{then}: {why}." for why, count in reasons.items()]


def distributions(sweep: Sweep, moving: list[str]) -> list[Section]:
    """`moving` are the metrics that are numbers, and not the same in every case, the most telling first."""
    limits: dict[str, list[float]] = {}
    for one in (one for condition in sweep.plan.conditions for one in condition.comparisons):
        if (name := sweep.column(one.metric)) in moving:
            limits.setdefault(name, []).extend([one.value] if isinstance(one.value, float) else [])
    if not limits and sweep.draws:
        limits = {name: [] for name in moving[:2]}
    groups = [where for where in itertools.islice(sweep.groups(), _MAX_GROUPS) if len(_ended(sweep, where))]
    found = [_about(sweep, metric, own, groups) for metric, own in limits.items() if groups]
    if sweep.draws and groups and moving:
        tables = [_percentiles(sweep, name, groups) for name in moving]
        found.append(Section("Percentiles of every figure", "", tables, folded=True))
    return found


def _interval(chance: Probability) -> str:
    return f"{percent(chance.low)} to {percent(chance.high)}"


def _ended(sweep: Sweep, where: dict[str, Any]) -> pd.DataFrame:
    table = sweep.table
    return table[(table["status"] != PENDING) & (table[list(where)] == pd.Series(where, dtype=object)).all(axis=1)]


def _chances(sweep: Sweep, condition: Condition) -> list[tuple[dict[str, Any], Probability]]:
    try:
        return [(one, sweep.probability(condition.text, one)) for one in sweep.groups() if len(_ended(sweep, one))]
    except InputError:  # the sweep raises it, once its table is safe
        return []


def _about(sweep: Sweep, metric: str, levels: list[float], groups: list[dict[str, Any]]) -> Section:
    measure = Measure.of(metric, sweep.table[metric])
    limits = {measure.text(level, "g"): measure.scale * level for level in levels}
    by_group = {brief(where) or measure.title: _ended(sweep, where)[metric] * measure.scale for where in groups}
    items: list[Any] = [_distribution(measure, by_group, limits), _percentiles(sweep, metric, groups)]
    text, from_below = "A dash is what the cases cannot tell.", worse_below(metric)
    if doubtful(sweep.table).any():
        fate = "is left out of a percentile, and widens its interval" if from_below is None else "ranks as the worst"
        text += f" A case that failed, ended early or was unsettled {fate}."
    if sweep.draws:
        shares = pd.DataFrame({brief(where) or "share": 100 * sweep.importance(metric, where) for where in groups})
        shares = shares.loc[shares.mean(axis=1).sort_values(ascending=False).index]
        if len(shares) > 1:
            items += [
                plots.ranking("Which inputs matter", shares.set_axis(short_keys(shares.index)), "% of the variance")
            ]
            text += " An input's share is what it explains by itself. The rest lies in inputs together, and the seed."
        plotted = [draw for key in shares.index[:_INPUTS_PLOTTED] for draw in sweep.draws if draw.key == key]
        items += [_against(sweep, one, measure, by_group, limits) for one in plotted if one.numbers is not None]
    if from_below is not None:
        worst = sweep.table.sort_values(metric, ascending=from_below, kind="stable")[:_WORST_CASES]
        frame = _inputs(sweep).loc[worst.index]
        frame.insert(0, "Case", worst.index.astype(str))
        frame.insert(1, measure.label, measure.scale * worst[metric])
        if worst["unsettled"].notna().any():
            frame["Unsettled, since"] = worst["unsettled"].fillna("")
        formats = {str(name): telling_format(values) for name, values in frame.select_dtypes(float).items()}
        items.append(
            Table("The worst cases. Add --case and a number to the command to run one in full.", frame, formats)
        )
    return Section(f"How the {measure.words} is spread", text, items)


def _inputs(sweep: Sweep) -> pd.DataFrame:
    """What was varied and drawn for each case, with drawn quantities as numbers, which a table rounds."""
    columns = {axis.key: sweep.table[axis.key].astype(str) for axis in sweep.axes} | dict(sweep.drawn.items())
    units = {draw.key: f" ({draw.unit})" for draw in sweep.draws if draw.unit}
    headings = [name + units.get(key, "") for key, name in zip(columns, short_keys(columns), strict=True)]
    return pd.DataFrame(columns).set_axis(headings, axis=1)


def _distribution(measure: Measure, by_group: dict[str, pd.Series], limits: dict[str, float]) -> Plot:
    every = pd.concat(by_group.values()).dropna()
    edges = np.histogram_bin_edges(every, min(60, max(5, round(len(every) ** 0.5))))
    series = {
        name: pd.Series([0, *100 * np.histogram(values.dropna(), edges)[0] / len(values), 0], [edges[0], *edges])
        for name, values in by_group.items()
    }
    plot = plots.lines(
        "Share of the cases", series, "%", x_title=measure.label, held=True, from_zero=True, limits=limits
    )
    plot.layout["yaxis"].pop("autorangeoptions", None)
    for trace in plot.data:
        trace["fill"] = "tozeroy" if len(series) == 1 else "none"
    for shape in plot.layout["shapes"]:  # the limits stand upright here
        shape |= {"xref": "x", "yref": "paper", "x0": shape["y0"], "x1": shape["y0"], "y0": 0, "y1": 1}
        shape["label"] |= {"textangle": 0, "xanchor": "left", "yanchor": "top"}
    return plot


def _against(
    sweep: Sweep, draw: Draw, measure: Measure, by_group: dict[str, pd.Series], limits: dict[str, float]
) -> Plot:
    drawn, (key,) = sweep.drawn[draw.key], short_keys([draw.key])
    shown = {name: values.dropna()[: _MAX_POINTS // len(by_group)] for name, values in by_group.items()}
    series = {name: values.set_axis(drawn[values.index]) for name, values in shown.items()}
    x_title = f"{key} ({draw.unit})" if draw.unit else key
    plot = plots.lines(f"The effect of {key}", series, measure.label, x_title=x_title, limits=limits, points=series)
    for trace in plot.data:
        trace["marker"] |= {"size": 5, "symbol": "circle", "opacity": 0.6}
    plot.layout["hovermode"] = "closest"
    return plot


def _percentiles(sweep: Sweep, metric: str, groups: list[dict[str, Any]]) -> Table:
    rows, measure = [], Measure.of(metric, sweep.table[metric])
    for where in groups:
        for share, value, low, high in (measure.scale * sweep.percentiles(metric, _PERCENTS, where)).itertuples():
            ends = (low, high) if np.isfinite([low, high]).all() else (np.nan, np.nan)
            rows.append([*map(str, where.values()), f"{share} %", *format_interval(value, *ends)])
    frame = pd.DataFrame(rows, columns=[*short_keys(groups[0]), "Percentile", "Value", "95 % interval"])
    lacking = sweep.table[metric].isna() & (sweep.table["status"] != PENDING)
    unknown = int((doubtful(sweep.table) & lacking if is_event(metric) else doubtful(sweep.table) | lacking).sum())
    return Table(f"{measure.label}{f', with {unknown:,} cases undecided' if unknown else ''}", frame, wide=False)
