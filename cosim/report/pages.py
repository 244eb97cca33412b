"""report.html for one run, and the page that compares several."""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cosim.errors import InputError, suggest
from cosim.report.components import own_headlines, own_sections
from cosim.report.diagram import draw_diagram
from cosim.report.page import Drawing, Page, Section, render
from cosim.report.paths import RelativeNames
from cosim.report.signals import signal_plots
from cosim.report.topic import ask_topics
from cosim.results.folder import REPORT
from cosim.results.items import Headline, Table, format_value
from cosim.results.metrics import listed_once
from cosim.results.run_data import RunData
from cosim.scenario.document import flatten
from cosim.units import format_time

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MAX_HEADLINES = 6
_MAX_CHANGE_LENGTH = 80


def headlines_of(run: RunData) -> list[Headline]:
    """The few numbers that a complete run's report opens with."""
    groups = ask_topics([run], lambda topic: topic.headlines(), []).values()
    return _held_back(_leading(list(groups)) + own_headlines(run), _with_baseline(run))


def warnings_of(run: RunData) -> list[str]:
    return [*run.warnings, *(f"baseline: {warning}" for warning in (run.baseline.warnings if run.baseline else ()))]


def write_report(run: RunData, path: Path | None = None, force: bool = False) -> Path:
    """The report in the run's folder is the run's own, and so needs no force."""
    path = path or run.path / REPORT
    return page_of(run).write(path, force or (run.path is not None and path.resolve() == (run.path / REPORT).resolve()))


def figure_of(run: RunData, name: str) -> Figure:
    if name in run.signals and (own := signal_plots({"": run}, [name])):
        return own[0].figure()
    plots = page_of(run).plots()
    plot = plots.get(name) or {title.casefold(): plot for title, plot in plots.items()}.get(name.casefold())
    if not plot:
        raise InputError(f'the report has no plot "{name}".{suggest(name, plots)} `figures` lists them all.')
    return plot.figure()


def notebook_card(run: RunData) -> str:
    headlines = (headlines_of(run) or _first_metrics(run)) if run.status == "complete" else []
    return render(
        "card.html", list(run.summary["input_hashes"]), run=run, headlines=headlines, warnings=warnings_of(run)
    )


def page_of(run: RunData) -> Page:
    summary, warnings = run.summary, warnings_of(run)
    facts = [f"starts {summary['start']}", format_time(summary["duration_s"]), f"seed {summary['seed']}"]
    facts.append(f"{run.status}, {summary['wall_time_s']:.1f} s of computing")
    facts += [f"baseline {run.baseline.summary['name']}"] if run.baseline else []
    facts += _changes(run)
    complete = [run] if run.status == "complete" else []
    answers = ask_topics(complete, lambda topic: (topic.headlines(), topic.sections()), warnings).values()
    own, plotted = own_sections(run, warnings)
    headlines = _held_back(_leading([answer[0] for answer in answers]) + own_headlines(run), _with_baseline(run))
    sections = [section for answer in answers for section in answer[1]] + own
    headlines = headlines or _first_metrics(run)
    sections += [*_signals({"": run}, bool(sections), plotted), _wiring(run), _details(run)]
    errors = [] if complete else [f"This run is not complete: {run.error or 'it is running, or was killed'}"]
    if run.ended_early:
        errors.append(f"This run ended early, and its figures cover the time until then. {run.ended_early}")
        warnings = [warning for warning in warnings if warning != f"run: {run.ended_early}"]
    theirs = run.baseline.summary["notices"] if run.baseline else []
    notices = [*summary["notices"], *(f"baseline: {text}" for text in theirs if text not in summary["notices"])]
    return Page(
        summary["name"], summary["description"], facts, headlines, sections, errors, warnings, notices, run.input_files
    )


def label_runs(runs: Sequence[RunData]) -> dict[str, RunData]:
    """The shortest kind of name that tells the runs apart."""
    for labels in ([run.path.name for run in runs], [f"{run.path.parent.name}/{run.path.name}" for run in runs]):
        if len(set(labels)) == len(runs):
            return dict(zip(labels, runs, strict=True))
    return {f"{position}: {run.path.name}": run for position, run in enumerate(runs, 1)}


def metrics_side_by_side(runs: Mapping[str, RunData]) -> pd.DataFrame:
    names = dict.fromkeys(name for run in runs.values() for name in listed_once(run.metrics))
    rows = [[name, *(run.metrics.get(name) for run in runs.values())] for name in names]
    return pd.DataFrame(rows, columns=["Metric", *runs], dtype=object)


def write_comparison(runs: Mapping[str, RunData], path: Path, force: bool = False) -> Page:
    """The runs overlaid, with the first as the reference."""
    if len(runs) < 2:
        raise InputError("a comparison needs at least two runs")
    errors = [
        f"{label} is {run.status}: {run.error or 'not ended'}"
        for label, run in runs.items()
        if run.status != "complete"
    ]
    warnings = [f"{label}: {warning}" for label, run in runs.items() for warning in run.warnings]
    answers = ask_topics(
        [] if errors else list(runs.values()),
        lambda *topics: type(topics[0]).compare(dict(zip(runs, topics, strict=True))),
        warnings,
    ).values()
    errors += [f"{label} ended early, so its metrics cover less time" for label, run in runs.items() if run.ended_early]
    sections = [section for answer in answers for section in answer[1]]
    sections += [
        Section("Metrics", "", [Table("", metrics_side_by_side(runs))]),
        _differences(runs),
        *_signals(runs, folded=bool(sections)),
    ]
    reference, *others = runs
    title = f"{', '.join(others)} against {reference}"
    facts = [
        ", ".join([f"{label}: {run.summary['name']} from {run.summary['start']}", *_changes(run)])
        for label, run in runs.items()
    ]
    headlines = _held_back(_leading([answer[0] for answer in answers]), runs)
    notices = [
        f"{', '.join(label for label, run in runs.items() if text in run.summary['notices'])}: {text}"
        for text in dict.fromkeys(text for run in runs.values() for text in run.summary["notices"])
    ]
    inputs = [name for run in runs.values() for name in run.input_files]
    page = Page(title, "", facts, headlines, sections, errors, warnings, notices, inputs)
    page.write(path, force)
    return page


def _first_metrics(run: RunData) -> list[Headline]:
    return [Headline(name, format_value(value)) for name, value in listed_once(run.metrics).items()][:MAX_HEADLINES]


def _changes(run: RunData) -> list[str]:
    changes = [
        f"{key} removed" if value in ("None", "null", "~") else f"{key} = {value}"
        for key, value in run.summary.get("overrides", {}).items()
    ]
    relative = RelativeNames(run.summary["input_hashes"])
    shortened = [textwrap.shorten(relative(change), _MAX_CHANGE_LENGTH, placeholder=" …") for change in changes]
    return [f"with {', '.join(shortened)}"] if changes else []


def _with_baseline(run: RunData) -> dict[str, RunData]:
    return {"": run} | ({"the baseline": run.baseline} if run.baseline else {})


def _held_back(headlines: list[Headline], runs: Mapping[str, RunData]) -> list[Headline]:
    """No verdict is green while one of the runs ended early, swings, has not settled, or could not be judged."""
    if all(headline.tone != "good" for headline in headlines):
        return headlines
    reasons = [f"{label or 'the run'} ended early" for label, run in runs.items() if run.ended_early]
    for label, run in runs.items():
        answers = ask_topics([run] if run.status == "complete" else [], lambda topic: topic.unsettled(), reasons)
        reasons += [f"in {label}, {reason}" if label else reason for answer in answers.values() for reason in answer]
    return [
        replace(headline, tone="plain", note="; ".join(filter(None, [headline.note, f"no verdict: {reasons[0]}"])))
        if headline.tone == "good" and reasons
        else headline
        for headline in headlines
    ]


def _leading(groups: list[list[Headline]]) -> list[Headline]:
    """The first headlines of every topic, as many as fit, in the topics' order. A bad one is always shown."""
    ranked = sorted((rank, topic) for topic, group in enumerate(groups) for rank in range(len(group)))
    bad = [(rank, topic) for rank, topic in ranked[MAX_HEADLINES:] if groups[topic][rank].tone == "bad"]
    return [groups[topic][rank] for rank, topic in sorted(ranked[:MAX_HEADLINES] + bad, key=lambda pair: pair[::-1])]


def _signals(runs: Mapping[str, RunData], folded: bool, shown: Collection[str] = ()) -> list[Section]:
    first = next(iter(runs.values()))
    names = [name for name in first.signals if name not in shown and all(name in run.signals for run in runs.values())]
    drawn = signal_plots(runs, names)
    zero = [plot.title for plot in drawn if all(value == 0 for trace in plot.data for value in trace["y"])]
    items: list[Any] = [plot for plot in drawn if plot.title not in zero]
    text = "A signal with many elements is shown by their range and mean."
    if zero:
        text += f" Zero throughout: {', '.join(zero)}."
    return [Section("All other signals" if shown else "All signals", text, items, folded)] if drawn else []


def _wiring(run: RunData) -> Section:
    text = "Plants are blue. Orange links have a delay, and dashed ones pass a description once."
    drawing = Drawing("", draw_diagram(run.summary["components"], run.summary["links"]))
    rows = [
        [name, *(run.metrics.get(f"links.{name}.messages_{fate}") for fate in ("sent", "lost", "late"))]
        for name in run.summary["links"]
    ]
    rows = [row for row in rows if any(row[2:])]
    messages = Table(
        "Links that lose messages", pd.DataFrame(rows, columns=["Link", "Sent", "Lost", "Discarded as late"])
    )
    return Section("Components and links", text, [drawing, messages] if rows else [drawing])


def _details(run: RunData) -> Section:
    summary = run.summary
    links = [
        (name, link["from"], link["to"], format_time(link.get("delay_s", 0))) for name, link in summary["links"].items()
    ]
    provenance = [
        *summary["versions"].items(),
        *((name, digest[:23]) for name, digest in summary["input_hashes"].items()),
    ]
    items: list[Any] = [
        Table(
            "Metrics",
            pd.DataFrame(listed_once(run.metrics).items(), columns=["Metric", "Value"], dtype=object),
            wide=False,
        ),
        Table(
            "Computing time",
            pd.DataFrame(summary["time_spent_s"].items(), columns=["Component", "Seconds"]),
            {"Seconds": ".2f"},
            wide=False,
        ),
        Table("Links", pd.DataFrame(links, columns=["Link", "From", "To", "Delay"])),
        Table("Versions and input files", pd.DataFrame(provenance, columns=["Name", "Version or hash"])),
    ]
    return Section("Metrics and provenance", "", items, folded=True)


def _differences(runs: Mapping[str, RunData]) -> Section:
    flat = [flatten(run.scenario) for run in runs.values()]
    keys = dict.fromkeys(key for values in flat for key in values if key != "description")
    rows = [[key.removeprefix("components."), *(values.get(key, "–")[:200] for values in flat)] for key in keys]
    frame = pd.DataFrame([row for row in rows if len(set(row[1:])) > 1], columns=["Key", *runs], dtype=object)
    return Section("What differs", "The keys in which the resolved scenarios differ.", [Table("", frame)], folded=True)
