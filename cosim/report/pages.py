"""The report of one run: report.html, its plots, and the card that a notebook shows."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cosim.errors import InputError, suggest
from cosim.report.clock import Clock
from cosim.report.components import own_sections
from cosim.report.diagram import draw_diagram
from cosim.report.opening import answer_of, first_metrics, headlines_of, messages_of, warnings_of
from cosim.report.page import Drawing, Page, Section, readable, render
from cosim.report.paths import RelativeNames
from cosim.report.signals import signal_plots, signal_sections
from cosim.report.topic import ask_topics, sharing_topics
from cosim.results.folder import REPORT
from cosim.results.items import Plot, Table
from cosim.results.metrics import listed_once
from cosim.results.run_data import RunData
from cosim.units import format_duration
from cosim.wording import reworded

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MAX_CHANGE_LENGTH = 80


def write_report(run: RunData, path: Path | None = None, force: bool = False) -> Path:
    """The report in the run's folder is the run's own, and so needs no force."""
    path = path or run.path / REPORT
    return page_of(run).write(path, force or (run.path is not None and path.resolve() == (run.path / REPORT).resolve()))


def figure_of(run: RunData, name: str, plots_of_page: Callable[[], Mapping[str, Plot]]) -> Figure:
    if name in run.signals and (own := signal_plots({"": run}, [name])):
        return readable(own[name], Clock.of(run.summary).start).figure()
    plots = plots_of_page()
    plot = plots.get(name) or {title.casefold(): plot for title, plot in plots.items()}.get(name.casefold())
    if not plot:
        raise InputError(f'the report has no plot "{name}".{suggest(name, plots)} `figures` lists them all.')
    return plot.figure()


def notebook_card(run: RunData) -> str:
    with sharing_topics(run):
        answer, headlines = answer_of(run), headlines_of(run) or first_metrics(run)
    inputs = list(run.summary["input_hashes"])
    return render("card.html", inputs, run=run, answer=answer, headlines=headlines, warnings=warnings_of(run))


def page_of(run: RunData) -> Page:
    summary, clock = run.summary, Clock.of(run.summary)
    complete = [run] if run.status == "complete" else []
    problems: list[str] = []
    with sharing_topics(run):
        # The answer and the headlines are asked for here too, so that a topic which fails at either leaves a warning.
        parts = ask_topics(complete, lambda topic: (topic.sections(), topic.answer(), topic.headlines()), problems)
        answer, headlines = answer_of(run), headlines_of(run)
    own, plotted = own_sections(run, problems, shown=headlines)
    sections = [section for part in parts.values() for section in part[0]] + own
    errors = [] if complete else [f"This run is not complete: {run.error or 'it is running, or was killed'}"]
    warnings = warnings_of(run) + [reworded(problem) for problem in problems]
    if ending := run.ended_early:
        errors.append(f"This run ended early, and its figures cover the time until then. {ending}")
        warnings = [warning for warning in warnings if clock.in_words(ending) not in warning]
    against = [f"against the baseline {run.baseline.summary['name']}"] if run.baseline else []
    return Page(
        title=summary["name"],
        description=summary["description"],
        answer=answer,
        facts=[clock.period(), *against, *changes_of(run)],
        headlines=headlines or first_metrics(run),
        sections=[
            *sections,
            *signal_sections({"": run}, bool(sections), plotted),
            _wiring(run, bool(sections)),
            _details(run),
        ],
        errors=list(map(clock.in_words, errors)),
        warnings=warnings,
        notices=messages_of(run, "notices"),
        inputs=run.input_files,
        start=clock.start,
    )


def changes_of(run: RunData) -> list[str]:
    changes = [
        f"{key} removed" if value in ("None", "null", "~") else f"{key} = {value}"
        for key, value in run.summary.get("overrides", {}).items()
    ]
    relative = RelativeNames(run.summary["input_hashes"])
    shortened = [textwrap.shorten(relative(change), _MAX_CHANGE_LENGTH, placeholder=" …") for change in changes]
    return [f"with {', '.join(shortened)}"] if changes else []


def _wiring(run: RunData, folded: bool) -> Section:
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
    return Section("Components and links", text, [drawing, messages] if rows else [drawing], folded and not rows)


def _details(run: RunData) -> Section:
    summary = run.summary
    links = [
        (name, link["from"], link["to"], format_duration(link.get("delay_s", 0)))
        for name, link in summary["links"].items()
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
    text = f"The run had seed {summary['seed']}, and took {format_duration(summary['wall_time_s'])} to compute."
    return Section("Metrics and provenance", text, items, folded=True)
