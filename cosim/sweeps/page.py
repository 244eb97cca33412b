"""sweep.html: the metrics against the varied keys."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from cosim.report.page import Page, Section
from cosim.results.items import Headline, Plot, Table
from cosim.results.metrics import listed_once
from cosim.sweeps import charts
from cosim.sweeps.axes import SEED, Axis
from cosim.sweeps.folder import DIFFERENCES, INTERVALS, PAGE, TABLE
from cosim.sweeps.intervals import readable
from cosim.sweeps.plan import Plan, describe
from cosim.sweeps.result import COMPLETE, PENDING, Sweep, seed_tables, warning_lines

SEED_TABLES = {
    INTERVALS: (
        "Means over seeds",
        "The interval is that of the mean, by Student's t. With few seeds it holds only for a spread near the normal.",
    ),
    DIFFERENCES: (
        "Differences, paired by seed",
        "Each case less the one that it is held against, seed by seed. Where the interval holds 0, these seeds "
        "cannot tell the two apart.",
    ),
}
_MAX_LINES = 9  # one colour each
_MAX_OPEN_PLOTS, _MAX_OPEN_TABLES = 8, 4
_MAX_ROWS, _MAX_OPEN_ROWS = 500, 30


def write_page(sweep: Sweep, plan: Plan) -> None:
    table = sweep.table
    done = table[table["status"] == COMPLETE].drop(sweep.ended_early.index)
    metrics = list(listed_once({name: table[name].map(str).tolist() for name in sweep.metrics}))
    numeric = [name for name in metrics if pd.api.types.is_numeric_dtype(table[name])]
    done = done.astype(dict.fromkeys(numeric, float))
    moving = [name for name in numeric if done[name].nunique(dropna=False) > 1]
    moving.sort(key=lambda name: not name.endswith("_reduction_percent"))  # what a baseline was run for comes first
    varied = [axis for axis in sweep.axes if len(axis.labels) > 1]
    worded = [name for name in metrics if name not in numeric]
    sections = [*_failures(sweep), *_outcomes(done, worded, varied), *_plots(done, moving, varied)]
    sections += [*_over_seeds(sweep), *_constants(done, metrics, open_=not moving)]
    shown = table.drop(columns=["error", "warnings", *set(sweep.metrics).difference(metrics)]).head(_MAX_ROWS)
    text = f"{TABLE} has every row and digit. `cosim report FOLDER` writes the report of a case."
    sections.append(Section("Cases", text, [Table("", shown)], folded=bool(moving)))
    facts = [f"{len(table):,} cases", *(f"{key} = {value}" for key, value in plan.fixed.items())]
    facts += [f"baseline {summary['name']}" for summary in plan.cases[0].summaries[1:]]
    errors = []
    for count, what in (
        ((table["status"] != COMPLETE).sum(), "are not complete"),
        (len(sweep.ended_early), "ended early"),
    ):
        if count:
            errors.append(f"{count:,} of {len(table):,} cases {what}. The plots leave them out.")
    warnings = warning_lines(sweep.warnings)
    description = plan.cases[0].summaries[0]["description"]
    title, inputs = f"Sweep of {plan.name}", plan.input_files
    page = Page(title, description, facts, _headlines(sweep), sections, errors, warnings, inputs=inputs)
    page.write(sweep.path / PAGE, force=True)  # the folder has been claimed


def _headlines(sweep: Sweep) -> list[Headline]:
    counts = sweep.table["status"].value_counts()
    others = {**counts.drop(COMPLETE, errors="ignore"), "ended early": len(sweep.ended_early)}
    note = ", ".join(f"{count:,} {status}" for status, count in others.items() if count)
    complete = f"{counts.get(COMPLETE, 0):,} of {len(sweep.table):,}"
    headlines = [Headline("Complete", complete, note, "plain" if PENDING in counts else "bad" if note else "good")]
    for axis in sweep.axes:
        labels = list(map(str, axis.labels))
        listed = labels if len(labels) <= 6 else [*labels[:2], "…", labels[-1]]
        headlines.append(
            Headline(axis.key, f"{len(labels):,} value{'s' if len(labels) > 1 else ''}", ", ".join(listed))
        )
    return headlines


def _plots(done: pd.DataFrame, metrics: list[str], axes: list[Axis]) -> list[Section]:
    keys = [axis for axis in axes if axis.key != SEED]
    seeded = bool(keys) and len(keys) < len(axes)
    views: list[tuple[str, str, Callable[[str], Plot]]] = []
    if len(keys) == 2:
        text = "Each cell is the mean over seeds." if seeded else "Each cell is one case."
        views.append(("Map", text, partial(charts.over, done, across=keys[0], up=keys[1])))
    for axis in keys or axes:
        others = [other for other in keys if other is not axis]
        pooled = []
        while math.prod(len(other.labels) for other in others) > _MAX_LINES:
            pooled.append(others.pop().key)
        over = " and ".join([*pooled, "seeds"] if seeded else pooled)
        text = f"Each point is the mean over {over}, with a bar from the lowest case to the highest." if over else ""
        views.append((f"Against {axis.key}", text, partial(charts.against, done, axis=axis, lines_by=others)))
    sections = []
    for title, text, draw in views:
        sections += _first_open(title, text, [draw(metric) for metric in metrics], _MAX_OPEN_PLOTS)
    return sections


def _outcomes(done: pd.DataFrame, metrics: list[str], axes: list[Axis]) -> list[Section]:
    """Metrics in words have no plot, though one such as stability decides what the others are worth."""
    keys = [axis.key for axis in axes if axis.key != SEED] or [SEED]
    tables: list[Any] = [
        Table(name, done.groupby(keys, sort=False)[name].agg(_counted).reset_index(name="Outcome")[:_MAX_ROWS])
        for name in metrics
        if done[name].nunique(dropna=False) > 1
    ]
    return [Section("Outcomes", "", tables, len(tables[0].frame) > _MAX_OPEN_ROWS)] if tables else []


def _counted(words: pd.Series) -> str:
    counts = words.astype(object).fillna("–").value_counts()
    return ", ".join(
        f"{word} ({count} of {len(words)})" if len(words) > 1 else f"{word}" for word, count in counts.items()
    )


def _over_seeds(sweep: Sweep) -> list[Section]:
    sections = []
    for file, table in seed_tables(sweep).items():
        title, text = SEED_TABLES[file]
        items: list[Any] = [Table(metric, frame.head(_MAX_ROWS)) for metric, frame in readable(table).items()]
        text = f"{text} {file} has every row and digit." if items else "None depends on the seed."
        sections += _first_open(title, text, items, _MAX_OPEN_TABLES) or [Section(title, text, [])]
    return sections


def _first_open(title: str, text: str, items: list[Any], count: int) -> list[Section]:
    both = Section(title, text, items[:count]), Section(f"{title}: further metrics", text, items[count:], folded=True)
    return [section for section in both if section.items]


def _constants(done: pd.DataFrame, metrics: list[str], open_: bool) -> list[Section]:
    rows = [(name, done[name].iloc[0]) for name in metrics if done[name].nunique(dropna=False) == 1]
    frame = pd.DataFrame(rows, columns=["Metric", "Value"], dtype=object)
    return [Section("The same in every case", "", [Table("", frame)], folded=not open_)] if rows else []


def _failures(sweep: Sweep) -> list[Section]:
    keys = [axis.key for axis in sweep.axes]
    rows = [(describe({key: row[key] for key in keys}), row["error"]) for row in sweep.failed.to_dict("records")]
    frame = pd.DataFrame(rows[:_MAX_ROWS], columns=["Case", "Reason"])
    text = "The same command tries these again."
    return [Section("Failed cases", text, [Table("", frame)], folded=len(rows) > 10)] if rows else []
