"""report.html for one run, and the page that compares several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.report import plots
from cosim.report.diagram import draw_diagram
from cosim.report.page import Drawing, Headline, Page, Section, Table, format_value
from cosim.report.topic import ask_topics
from cosim.results.folder import REPORT
from cosim.results.run import Run
from cosim.scenario.document import flatten
from cosim.units import format_time

MAX_HEADLINES = 6
_MAX_LINES = 6
_SIGNAL_POINTS = 120_000  # shared by all the plots of raw signals, which bounds the file's size


def headlines_of(run: Run) -> list[Headline]:
    """The few numbers that a complete run's report opens with."""
    return _leading(list(ask_topics([run], lambda topic: topic.headlines(), []).values()))


def write_report(run: Run, path: Path | None = None) -> Path:
    summary, warnings = run.summary, list(run.warnings)
    facts = [f"starts {summary['start']}", format_time(summary["duration_s"]), f"seed {summary['seed']}"]
    facts.append(f"{run.status}, {summary['wall_time_s']:.1f} s of computing")
    if run.baseline:
        facts.append(f"baseline {run.baseline.summary['name']}")
        warnings += [f"baseline: {warning}" for warning in run.baseline.warnings]
    complete = [run] if run.status == "complete" else []
    answers = ask_topics(complete, lambda topic: (topic.headlines(), topic.sections()), warnings).values()
    headlines = _leading([answer[0] for answer in answers])
    sections = [section for answer in answers for section in answer[1]]
    if not headlines:
        headlines = [Headline(name, format_value(value)) for name, value in run.metrics.items()][:MAX_HEADLINES]
    sections += [_signals({"": run}, folded=bool(sections)), _wiring(run), _details(run)]
    errors = [] if complete else [f"This run is not complete: {run.error or 'it is running, or was killed'}"]
    page = Page(
        summary["name"], summary["description"], facts, headlines, sections, errors, warnings, summary["notices"]
    )
    return page.write(path or run.path / REPORT)


def label_runs(runs: Sequence[Run]) -> dict[str, Run]:
    """The shortest kind of name that tells the runs apart."""
    for labels in ([run.path.name for run in runs], [f"{run.path.parent.name}/{run.path.name}" for run in runs]):
        if len(set(labels)) == len(runs):
            return dict(zip(labels, runs, strict=True))
    return {f"{position}: {run.path.name}": run for position, run in enumerate(runs, 1)}


def metrics_side_by_side(runs: Mapping[str, Run]) -> pd.DataFrame:
    names = dict.fromkeys(name for run in runs.values() for name in run.metrics)
    rows = [[name, *(run.metrics.get(name) for run in runs.values())] for name in names]
    return pd.DataFrame(rows, columns=["Metric", *runs], dtype=object)


def write_comparison(runs: Mapping[str, Run], path: Path) -> Page:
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
    sections = [section for answer in answers for section in answer[1]]
    sections += [
        Section("Metrics", "", [Table("", metrics_side_by_side(runs))]),
        _differences(runs),
        _signals(runs, folded=bool(sections)),
    ]
    reference, *others = runs
    title = f"{', '.join(others)} against {reference}"
    facts = [f"{label}: {run.summary['name']} from {run.summary['start']}" for label, run in runs.items()]
    page = Page(title, "", facts, _leading([answer[0] for answer in answers]), sections, errors, warnings)
    page.write(path)
    return page


def _leading(groups: list[list[Headline]]) -> list[Headline]:
    """The first headlines of every topic, as many as fit, in the topics' order."""
    ranked = sorted((rank, topic) for topic, group in enumerate(groups) for rank in range(len(group)))
    return [groups[topic][rank] for rank, topic in sorted(ranked[:MAX_HEADLINES], key=lambda pair: pair[::-1])]


def _signals(runs: Mapping[str, Run], folded: bool) -> Section:
    first = next(iter(runs.values()))
    names = [name for name in first.signals if all(name in run.signals for run in runs.values())]
    shown = {
        name: {
            f"{label} {column}".strip(): values
            for label, run in runs.items()
            for column, values in _overview(run, name).items()
        }
        for name in names
    }
    points = max(100, _SIGNAL_POINTS // max(1, sum(map(len, shown.values()))))
    items: list[Any] = [
        plots.lines(
            name,
            {label: plots.thin(values, points) for label, values in series.items()},
            first.summary["signals"][name]["unit"],
            held=True,
            markers=all(len(values) == 1 for values in series.values()),
        )
        for name, series in shown.items()
        if series
    ]
    return Section("All signals", "A signal with many elements is shown by their range and mean.", items, folded)


def _overview(run: Run, name: str) -> dict[str, pd.Series]:
    pieces = []
    for piece in run.signal_pieces(name):
        if piece.shape[1] > _MAX_LINES:
            values = piece.to_numpy()
            ranges = {
                "highest": np.fmax.reduce(values, 1),
                "mean": piece.mean(axis=1),
                "lowest": np.fmin.reduce(values, 1),
            }
            piece = pd.DataFrame(ranges, piece.index)
        pieces.append({str(column): plots.thin(values) for column, values in piece.items()})
    return {column: plots.thin(pd.concat([piece[column] for piece in pieces])) for column in (pieces or [{}])[0]}


def _wiring(run: Run) -> Section:
    text = "Plants are blue. Orange links have a delay, and dashed ones pass a description once."
    diagram = draw_diagram(run.summary["components"], run.summary["links"])
    return Section("Components and links", text, [Drawing("", diagram)])


def _details(run: Run) -> Section:
    summary = run.summary
    links = [
        (name, link["from"], link["to"], format_time(link.get("delay_s", 0))) for name, link in summary["links"].items()
    ]
    provenance = [
        *summary["versions"].items(),
        *((name, digest[:23]) for name, digest in summary["input_hashes"].items()),
    ]
    items: list[Any] = [
        Table("Metrics", pd.DataFrame(run.metrics.items(), columns=["Metric", "Value"], dtype=object), wide=False),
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


def _differences(runs: Mapping[str, Run]) -> Section:
    flat = [flatten(run.scenario) for run in runs.values()]
    keys = dict.fromkeys(key for values in flat for key in values if key != "description")
    rows = [[key.removeprefix("components."), *(values.get(key, "–")[:200] for values in flat)] for key in keys]
    frame = pd.DataFrame([row for row in rows if len(set(row[1:])) > 1], columns=["Key", *runs], dtype=object)
    return Section("What differs", "The keys in which the resolved scenarios differ.", [Table("", frame)], folded=True)
