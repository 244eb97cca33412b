"""sweep.html: the answer to what was asked, and the metrics against the varied keys."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from cosim.report.page import Page, Section
from cosim.report.topic import all_topics
from cosim.results.items import Plot, Table
from cosim.scenario.types import describe_exception
from cosim.sweeps import charts, risk_page
from cosim.sweeps.axes import SEED, Axis
from cosim.sweeps.case_warnings import warning_lines
from cosim.sweeps.folder import DIFFERENCES, INTERVALS, PAGE, TABLE
from cosim.sweeps.intervals import readable
from cosim.sweeps.overview import MAIN_RESULTS, Overview
from cosim.sweeps.result import Sweep, seed_tables
from cosim.sweeps.rows import COMPLETE, PENDING
from cosim.sweeps.wording import Measure, brief, short_keys

SEED_TABLES = {
    INTERVALS: (
        "Means over seeds",
        "The interval is that of the mean, by Student's t. With few seeds it holds only for a spread near the normal.",
    ),
    DIFFERENCES: (
        "Differences between the cases, seed by seed",
        "Each case less the one that it is held against, seed by seed. Where the interval holds 0, these seeds "
        "cannot tell the two apart.",
    ),
}
_MAX_LINES = 9  # one colour each
_MAX_OPEN_PLOTS, _MAX_OPEN_TABLES = 6, 4
_MAX_ROWS, _MAX_OPEN_ROWS = 500, 30


def write_page(sweep: Sweep) -> None:
    overview = Overview(sweep)
    page = opening(sweep, overview)
    warnings = Table("", pd.DataFrame({"Warning": warnings_of_cases(sweep)}))
    hidden = ["error", "warnings", "unsettled", *set(sweep.metrics).difference(overview.metrics)]
    text = f"{TABLE} has every row and digit. Add --case NUMBER to the command for a case's run and its report."
    sections = [
        *page.sections,
        *risk_page.distributions(sweep, overview.moving),
        *_failures(sweep),
        *([Section("What the cases warn of", "", [warnings])] if len(warnings.frame) else []),
        *_outcomes(overview.cases, overview.worded, overview.varied),
        *_plots(overview, is_open=any(section.title == MAIN_RESULTS for section in page.sections) or not overview.keys),
        *_over_seeds(sweep),
        *_constants(overview),
        Section("Every case", text, [Table("", sweep.table.drop(columns=hidden)[:_MAX_ROWS])], bool(overview.moving)),
    ]
    replace(page, sections=sections).write(sweep.path / PAGE, force=True)  # the folder has been claimed


def opening(sweep: Sweep, overview: Overview) -> Page:
    """The top of the page, which the terminal shows too. An overview answers if nothing more particular does."""
    table, plan, warnings = sweep.table, sweep.plan, risk_page.doubts(sweep)
    answer, sections = risk_page.answer(sweep), risk_page.chance_tables(sweep)
    for kind in all_topics():
        try:
            own_answer, own_sections = kind.across(table.copy(deep=False), [axis.key for axis in sweep.axes])
            answer += own_answer
            sections += own_sections
        except Exception as error:  # a slip in a section must not cost the page
            warnings.append(f"the {kind.__name__} results are left out: {describe_exception(error)}")
    if not answer:
        answer, sections = overview.answer(), [*sections, *overview.sections()]
    errors = []
    for count, what in (
        ((table["status"] != COMPLETE).sum(), "are not complete"),
        (len(sweep.ended_early), "ended early"),
    ):
        if count:
            then = "None counts as safe, and all other figures" if plan.conditions else "The answer and the plots"
            errors.append(f"{count:,} of {len(table):,} cases {what}. {then} leave them out.")
    facts = [f"{len(table):,} cases", *map(_listed, sweep.axes)]
    facts += [f"{draw.key} is drawn from {draw.text}" for draw in sweep.draws]
    facts += [f"{key} = {value}" for key, value in plan.fixed.items()]
    facts += [f"baseline {summary['name']}" for summary in plan.summaries[1:]]
    return Page(
        title=f"Sweep of {plan.name}",
        description=plan.summaries[0]["description"],
        facts=facts,
        answer=" ".join(answer),
        headlines=risk_page.headlines(sweep),
        sections=sections,
        errors=errors,
        warnings=warnings,
        inputs=plan.input_files,
    )


def warnings_of_cases(sweep: Sweep) -> list[str]:
    ended = sweep.table[sweep.table["status"] != PENDING]
    by_case = {
        f"case {number}" if sweep.plan.draws else brief(sweep.plan.values(number), " and "): cell
        for number, cell in zip(ended.index, ended["warnings"].fillna(""), strict=True)
    }
    return warning_lines(by_case)


def _listed(axis: Axis) -> str:
    labels = list(map(str, axis.labels))
    return f"{axis.key} = {', '.join(labels if len(labels) <= 8 else [*labels[:2], '…', labels[-1]])}"


def _plots(overview: Overview, is_open: bool) -> list[Section]:
    """Only the first view is open, and not even that under a league or a table of chances, which says more."""
    done, axes = overview.cases, overview.varied
    keys = [axis for axis in axes if axis.key != SEED]
    repeats = overview.repeats if keys else ""
    views: list[tuple[str, str, Callable[[str], Plot]]] = []
    if len(keys) == 2:
        text = f"Each cell is the mean over {repeats}." if repeats else "Each cell is one case."
        views.append(("Both keys together", text, partial(charts.over, done, across=keys[0], up=keys[1])))
    for axis in keys or axes:
        others = [other for other in keys if other is not axis]
        pooled = []
        while math.prod(len(other.labels) for other in others) > _MAX_LINES:
            pooled.append(others.pop().key)
        over = " and ".join([*pooled, repeats] if repeats else pooled)
        text = f"Each point is the mean over {over}, with a bar from the lowest case to the highest." if over else ""
        views.append(
            (
                f"The effect of {short_keys([axis.key])[0]}",
                text,
                partial(charts.against, done, axis=axis, lines_by=others),
            )
        )
    sections: list[Section] = []
    for title, text, draw in views:
        drawn = [draw(metric) for metric in overview.moving]
        sections += _first_open(title, text, drawn, _MAX_OPEN_PLOTS if is_open and not sections else 0)
    return sections


def _outcomes(done: pd.DataFrame, metrics: list[str], axes: list[Axis]) -> list[Section]:
    """Metrics in words have no plot, though one such as stability decides what the others are worth."""
    keys = [axis.key for axis in axes if axis.key != SEED] or [SEED if axes else "status"]
    tables = []
    for name in (name for name in metrics if done[name].nunique() > 1):
        frame = done.groupby(keys, sort=False)[name].agg(_counted).reset_index()
        frame = frame.set_axis([*short_keys(keys), Measure.of(name).title], axis=1)
        tables.append(Table("", frame.drop(columns=[] if axes else "status")[:_MAX_ROWS], wide=False))
    return [Section("Verdicts", "", tables, len(tables[0].frame) > _MAX_OPEN_ROWS)] if tables else []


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
        text = f"{text} {file} has every row and digit." if items else "No figure depends on the seed."
        sections += _first_open(title, text, items, _MAX_OPEN_TABLES) or [Section(title, text, [])]
    return sections


def _first_open(title: str, text: str, items: list[Any], count: int) -> list[Section]:
    rest = Section(f"{title}: further figures" if count else title, text, items[count:], folded=True)
    both = Section(title, text, items[:count]), rest
    return [section for section in both if section.items]


def _constants(overview: Overview) -> list[Section]:
    rows = []
    for name in overview.metrics:
        values = overview.cases[name]
        if name in overview.worded and values.nunique(dropna=False) == 1:
            rows.append((Measure.of(name).title, values.iloc[0]))
        elif name not in (*overview.worded, *overview.moving) and values.notna().any():
            measure = Measure.of(name, values)
            rows.append((measure.title, measure.text(values.iloc[0])))
    table = Table("", pd.DataFrame(rows, columns=["Figure", "Value"], dtype=object))
    return [Section("The same in every case", "", [table], folded=bool(overview.moving))] if rows else []


def _failures(sweep: Sweep) -> list[Section]:
    reasons = sweep.failed["error"][:_MAX_ROWS]
    rows = [(str(number), brief(sweep.plan.values(number)), reason) for number, reason in reasons.items()]
    frame = pd.DataFrame(rows, columns=["Case", "Values", "Reason"])
    text = "The same command tries these again."
    return [Section("Failed cases", text, [Table("", frame)], folded=len(rows) > 10)] if rows else []
