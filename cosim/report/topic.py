"""The one way to add metrics from signals and sections to a report: a `Topic` in `results/topics/`."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, ClassVar, Self, TypeVar

import pandas as pd

from cosim.errors import CosimError
from cosim.report.page import Headline, Section
from cosim.results.run import Run
from cosim.scenario.catalogue import offered
from cosim.units import to_unit

Result = TypeVar("Result")


class Topic:
    """A subject that some complete runs have something to say on.

    It reads the run folder only, and recognises components by their ports and tables rather than by type,
    so that it still applies when a user swaps one.
    """

    order: ClassVar[int] = 50

    def __init__(self, run: Run) -> None:
        self.run = run

    def applies(self) -> bool:
        raise NotImplementedError

    def metrics(self) -> Mapping[str, Any]:
        """Figures that need whole signals, or the signals of several components."""
        return {}

    def metrics_against(self, baseline: Self) -> Mapping[str, Any]:
        return {}

    def warnings(self) -> list[str]:
        """What the signals show that should put the reader on guard."""
        return []

    def headlines(self) -> list[Headline]:
        return []

    def sections(self) -> list[Section]:
        return []

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        """The runs side by side, by label. The first is the reference."""
        return [], []

    def baseline(self) -> Self | None:
        """The same topic in the run's baseline."""
        other = self.run.baseline
        topic = type(self)(other) if other and other.status == "complete" else None
        return topic if topic and topic.applies() else None

    def giving(self, *names: str) -> list[str]:
        """The components that have a recorded signal or a table for each of these names."""
        present = {*self.run.signals, *self.run.tables}
        return [c for c in self.run.summary["components"] if all(f"{c}.{name}" in present for name in names)]

    def series(self, end: str) -> pd.Series:
        """A scalar signal, or one element as a link names it: "grid.frequency_hz[dk2]"."""
        name, _, element = end.removesuffix("]").partition("[")
        frame = self.run.signal(name)
        return frame[element] if element else frame.iloc[:, 0]

    def sent_on(self, link: str) -> pd.DataFrame:
        """What a link was given to carry, in its target's unit and with its scale."""
        facts = self.run.summary["links"][link]
        name, _, element = facts["from"].removesuffix("]").partition("[")
        frame = self.run.signal(name)
        return (frame[[element]] if element else frame) * facts["gain"] + facts["offset"]

    def metric(self, component: str, name: str) -> Any:
        """A component's metric, which has its name in front only where another gives the same one."""
        return self.run.metrics.get(f"{component}.{name}", self.run.metrics.get(name))

    def parameter(self, component: str, key: str, unit: str, default: float) -> float:
        """A component's parameter, or `default` where its type has no such parameter."""
        value = self.run.scenario["components"][component].get(key)
        return default if value is None else to_unit(value, unit)


@cache
def all_topics() -> list[type[Topic]]:
    kinds = [pkgutil.resolve_name(f"{folder}.{topic}") for folder, topics in offered("TOPICS") for topic in topics]
    return sorted(kinds, key=lambda kind: (kind.order, kind.__name__))


def ask_topics(runs: list[Run], question: Callable[..., Result], warnings: list[str]) -> dict[str, Result]:
    """The answer of each topic that applies to all the runs. One that cannot answer leaves a warning."""
    answers = {}
    for kind in all_topics():
        try:
            instances = [kind(run) for run in runs]
            if instances and all(topic.applies() for topic in instances):
                answers[kind.__name__.lower()] = question(*instances)
        except CosimError as error:
            warnings.append(str(error))
        except Exception as error:  # a user's component may give a familiar port an unfamiliar form
            warnings.append(f"the {kind.__name__} results are left out: {type(error).__name__}: {error}")
    return answers


def metrics_against(run: Run, baseline: Run) -> dict[str, Any]:
    """The figures that `--baseline` adds, for any two complete runs. Raises where they cannot be compared."""
    problems: list[str] = []
    answers = ask_topics([run, baseline], lambda topic, reference: topic.metrics_against(reference), problems)
    if problems:
        raise CosimError(problems[0])
    return {name: value for metrics in answers.values() for name, value in metrics.items()}
