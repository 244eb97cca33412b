"""What a run's report, its notebook card and the terminal open with: the answer, the headlines and the warnings."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from cosim.report.clock import Clock
from cosim.report.components import own_headlines
from cosim.report.topic import Topic, ask_topics
from cosim.results.items import Headline, format_value
from cosim.results.metrics import listed_once
from cosim.results.run_data import RunData
from cosim.units import format_duration
from cosim.wording import within

MAX_HEADLINES, MAX_SENTENCES = 6, 3
BASELINE = "the baseline"
_STOPPED = {"failed": "failed", "interrupted": "was interrupted"}
Item = TypeVar("Item")


def answer_of(run: RunData) -> str:
    """The answer to the scenario's question, in at most three sentences."""
    planned = format_duration(run.summary["duration_s"])
    if run.status != "complete":
        how = _STOPPED.get(run.status, "was last heard of")
        return f"The run {how} after {format_duration(run.summary['reached_s'])} of {planned}, so it gives no answer."
    caveat = caveat_of(_with_baseline(run))
    if not (sentences := sentences_of(run, MAX_SENTENCES - len(caveat))):
        figures = [f"{one.value} for “{one.label}”" for one in (headlines_of(run) or first_metrics(run))[:2]]
        sentences = [f"Over {planned}, the run gives {' and '.join(figures) or 'signals, but no figures'}."]
    return " ".join(sentences + caveat)


def sentences_of(run: RunData, most: int) -> list[str]:
    return _firsts(list(ask_topics([run], lambda topic: topic.answer(), []).values()), most)


def caveat_of(runs: Mapping[str, RunData]) -> list[str]:
    """A sentence, if one of the runs was cut short or is too unsteady for its figures to be final."""
    reasons = _reasons(runs, lambda topic: topic.cut_off())
    reasons += [reason for run in runs.values() for reason in run.summary.get("unsettled", ())]
    return [f"This is not a final answer, since {reason}." for reason in reasons[:1]]


def headlines_of(run: RunData) -> list[Headline]:
    """The few numbers that a complete run's report opens with."""
    groups = ask_topics([run] if run.status == "complete" else [], lambda topic: topic.headlines(), []).values()
    headlines = leading(list(groups))
    return held_back(headlines + own_headlines(run, beside_others=bool(headlines)), _with_baseline(run))


def first_metrics(run: RunData) -> list[Headline]:
    """For a run that has no headlines."""
    return [Headline(name, format_value(value)) for name, value in listed_once(run.metrics).items()][:MAX_HEADLINES]


def warnings_of(run: RunData) -> list[str]:
    return messages_of(run, "warnings")


def messages_of(run: RunData, kind: str) -> list[str]:
    """Its "warnings" or its "notices", and those of its baseline that say something else."""
    ours, theirs = run.summary[kind], run.baseline.summary[kind] if run.baseline else []
    texts = [*ours, *(within(BASELINE, text) for text in theirs if text not in ours)]
    return list(map(Clock.of(run.summary).in_words, texts))


def leading(groups: Sequence[Sequence[Headline]]) -> list[Headline]:
    """A bad headline is always shown."""
    return _firsts(groups, MAX_HEADLINES, lambda headline: headline.tone == "bad")


def held_back(headlines: list[Headline], runs: Mapping[str, RunData]) -> list[Headline]:
    """No verdict is green while one of the runs ended early, swings, has not settled, or could not be judged."""
    if all(headline.tone != "good" for headline in headlines):
        return headlines
    reasons = _reasons(runs, lambda topic: topic.unsettled())
    return [
        replace(headline, tone="plain", note="; ".join(filter(None, [headline.note, f"no verdict: {reasons[0]}"])))
        if headline.tone == "good" and reasons
        else headline
        for headline in headlines
    ]


def _reasons(runs: Mapping[str, RunData], question: Callable[[Topic], list[str]]) -> list[str]:
    reasons = [f"{label or 'the run'} ended early" for label, run in runs.items() if run.ended_early]
    for label, run in runs.items():
        answers = ask_topics([run] if run.status == "complete" else [], question, reasons)
        reasons += [f"in {label}, {reason}" if label else reason for answer in answers.values() for reason in answer]
    return reasons


def _with_baseline(run: RunData) -> dict[str, RunData]:
    return {"": run} | ({BASELINE: run.baseline} if run.baseline else {})


def _firsts(groups: Sequence[Sequence[Item]], most: int, always: Callable[[Item], bool] | None = None) -> list[Item]:
    """The first of every topic's items, then the second, as many as fit. They stay in the topics' order."""
    ranked = sorted((rank, topic) for topic, group in enumerate(groups) for rank in range(len(group)))
    kept = ranked[:most] + [(rank, topic) for rank, topic in ranked[most:] if always and always(groups[topic][rank])]
    return [groups[topic][rank] for rank, topic in sorted(kept, key=lambda pair: pair[::-1])]
