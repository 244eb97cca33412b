"""The page that compares several runs, with the first as the reference."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from cosim.errors import InputError
from cosim.report.clock import Clock
from cosim.report.opening import MAX_SENTENCES, caveat_of, held_back, leading, sentences_of
from cosim.report.page import Page, Section
from cosim.report.pages import changes_of
from cosim.report.signals import signal_sections
from cosim.report.topic import ask_topics, sharing_topics
from cosim.results.items import Table
from cosim.results.metrics import listed_once
from cosim.results.run_data import RunData
from cosim.scenario.document import flatten
from cosim.wording import reworded, within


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
    if len(runs) < 2:
        raise InputError("a comparison needs at least two runs")
    with sharing_topics(*runs.values()):
        page = _page(runs)
    page.write(path, force)
    return page


def _page(runs: Mapping[str, RunData]) -> Page:
    unfinished = {label: run for label, run in runs.items() if run.status != "complete"}
    errors = [f"{label} is {run.status}: {run.error or 'not ended'}" for label, run in unfinished.items()]
    errors += [f"{name} ended early, so its metrics cover less time" for name, run in runs.items() if run.ended_early]
    problems: list[str] = []
    parts = ask_topics(
        [] if unfinished else list(runs.values()),
        lambda *topics: type(topics[0]).compare(dict(zip(runs, topics, strict=True))),
        problems,
    ).values()
    sections = [section for part in parts for section in part[1]]
    metrics = Section("All metrics", "", [Table("", metrics_side_by_side(runs))], folded=bool(sections))
    reference, *others = runs
    starts_alike = len({run.summary["start"] for run in runs.values()}) == 1
    no_answer = f"The runs cannot be compared, since {' and '.join(unfinished)} did not finish."
    return Page(
        title=f"{', '.join(others)} against {reference}",
        description="",
        answer=no_answer if unfinished else _answer(runs),
        facts=[_described(label, run) for label, run in runs.items()],
        headlines=held_back(leading([part[0] for part in parts]), runs),
        sections=[*sections, metrics, _differences(runs), *signal_sections(runs, folded=bool(sections))],
        errors=errors,
        warnings=_messages(runs, "warnings") + list(map(reworded, problems)),
        notices=_messages(runs, "notices"),
        inputs=[name for run in runs.values() for name in run.input_files],
        start=Clock.of(runs[reference].summary).start if starts_alike else None,
    )


def _described(label: str, run: RunData) -> str:
    scenario = "" if label == run.summary["name"] else f" {run.summary['name']}"
    return ", ".join([f"{label} runs{scenario} for {Clock.of(run.summary).period()}", *changes_of(run)])


def _answer(runs: Mapping[str, RunData]) -> str:
    """Each of the other runs answers as if the reference were its baseline."""
    (name, first), *others = runs.items()
    reference, caveat = copy.copy(first), caveat_of(runs)
    reference.summary, reference.topics = first.summary | {"name": name}, {}
    room, sentences = MAX_SENTENCES - len(caveat), []
    for label, other in others[: room if len(others) <= room else room - 1]:
        run = copy.copy(other)
        run.baseline, run.topics = reference, {}
        own = sentences_of(run, room if len(others) == 1 else 1)
        sentences += [within(label, text) for text in own[:1]] + own[1:]
    if not sentences:
        metrics = metrics_side_by_side(runs)
        differing = sum(len(set(row[1:])) > 1 for row in metrics.itertuples(index=False))
        sentences = [f"The runs differ in {differing or 'none'} of their {len(metrics)} metrics."]
    elif len(others) > room:
        sentences.append(f"The other {len(others) - room + 1} runs follow below.")
    return " ".join(sentences + caveat)


def _messages(runs: Mapping[str, RunData], kind: str) -> list[str]:
    """Each once, with the runs that have it."""
    labels: dict[str, list[str]] = {}
    for label, run in runs.items():
        for text in run.summary[kind]:
            labels.setdefault(Clock.of(run.summary).in_words(text), []).append(label)
    return [within(" and ".join(whose), text) for text, whose in labels.items()]


def _differences(runs: Mapping[str, RunData]) -> Section:
    flat = [flatten(run.scenario) for run in runs.values()]
    keys = dict.fromkeys(key for values in flat for key in values if key != "description")
    rows = [[key.removeprefix("components."), *(values.get(key, "–")[:200] for values in flat)] for key in keys]
    frame = pd.DataFrame([row for row in rows if len(set(row[1:])) > 1], columns=["Key", *runs], dtype=object)
    return Section("What differs", "The keys in which the resolved scenarios differ.", [Table("", frame)], folded=True)
