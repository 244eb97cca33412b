"""A `Topic` adds metrics, warnings and sections to every run that has the roles which it looks for."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from cosim.errors import CosimError
from cosim.report.disturbances import Disturbances
from cosim.report.page import Section
from cosim.report.reader import RunReader
from cosim.results.items import Headline
from cosim.results.metrics import flat_metrics
from cosim.results.run_data import RunData
from cosim.scenario.catalogue import offered

Result = TypeVar("Result")


class Topic(RunReader):
    """A subject that some complete runs have something to say on.

    It reads the run folder only, and recognises components by their roles and tables rather than by type,
    so that it still applies when a user swaps one.
    """

    order: ClassVar[int] = 50
    """Where it comes in a report. The topic that answers a scenario's question comes first."""

    @classmethod
    def of(cls, run: RunData) -> Self:
        """An instance for this run. Within `sharing_topics`, all who ask get the same one."""
        made = {} if run.topics is None else run.topics
        if cls not in made:
            made[cls] = cls(run)
        return made[cls]

    def applies(self) -> bool:
        raise NotImplementedError

    def place(self) -> float:
        """Its `order` in this run, for a topic that is the question of some runs and a detail of others."""
        return self.order

    def metrics(self) -> Mapping[str, Any]:
        """Figures that need whole signals, or several components. One component's is named "component.name"."""
        return {}

    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Results to store with the run, each named "component.table". Asked once, when the run ends."""
        return {}

    def metrics_against(self, baseline: Self) -> Mapping[str, Any]:
        return {}

    def warnings(self) -> list[str]:
        """What the signals show that should put the reader on guard."""
        return []

    def notices(self) -> list[str]:
        return []

    def unsettled(self) -> list[str]:
        """Why the run is too unsteady for a verdict, in a few words each. While there is one, no headline is green."""
        return []

    def cut_off(self) -> list[str]:
        """Those reasons for which the extremes could yet get worse. Such a run is not final, nor safe in a sweep."""
        return []

    def answer(self) -> list[str]:
        """Whole sentences with the figures, the most important first. A report opens with three from all its topics."""
        return []

    def headlines(self) -> list[Headline]:
        return []

    def sections(self) -> list[Section]:
        return []

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        """The runs side by side, by label. The first is the reference."""
        return [], []

    @classmethod
    def across(cls, table: pd.DataFrame, varied: list[str]) -> tuple[list[str], list[Section]]:
        """The sentences and sections that a sweep's page opens with, from its cases and the keys that it varies."""
        return [], []

    def baseline(self) -> Self | None:
        """The same topic in the run's baseline."""
        other = self.run.baseline
        if not other or other.status != "complete" or _cut_short(self.run, other):
            return None
        topic = self.of(other)
        return topic if topic.applies() else None

    def disturbances(self, plant: str) -> Disturbances:
        return Disturbances(self, plant)

    def metric(self, component: str, name: str) -> Any:
        """That component's own metric, or None."""
        of_release_1_0 = not self.run.summary.keys() & {"metric_owners", "currency"}  # it did not say whose one is
        return self.run.metrics_of(component).get(name, self.run.metrics.get(name) if of_release_1_0 else None)

    def parameter(self, component: str, key: str, unit: str, default: float) -> float:
        """A component's parameter, or `default` where its type has no such parameter."""
        value = self.run.scenario["components"][component].get(key)
        return default if value is None else self.currency.to_unit(value, unit)


class ComponentTopic(Topic):
    """A topic that is told for each component of one kind. An instance looks at `component`, by default the first."""

    def __init__(self, run: RunData, component: str | None = None) -> None:
        super().__init__(run)
        self._others: dict[str, Self] = {}
        self.component = component or next(iter(self.concerned()), "")

    def concerned(self) -> list[str]:
        raise NotImplementedError

    def applies(self) -> bool:
        return bool(self.component)

    def about(self, component: str) -> Self:
        if component != self.component and component not in self._others:
            self._others[component] = type(self)(self.run, component)
        return self._others.get(component, self)

    def each(self) -> list[Self]:
        return [self.about(component) for component in self.concerned()]

    def figures(self) -> Mapping[str, Any]:
        """The metrics that this topic adds to the component's."""
        return {}

    def metrics(self) -> Mapping[str, Any]:
        named = self.currency.named
        return {f"{one.component}.{named(key)}": value for one in self.each() for key, value in one.figures().items()}

    def titled(self, title: str, joint: str = ", ") -> str:
        """A title names its component only where there are several."""
        return f"{title}{joint}{self.component}" if len(self.concerned()) > 1 else title

    def own_metric(self, name: str) -> Any:
        return self.metric(self.component, self.currency.named(name))

    def own_series(self, role: str) -> pd.Series | None:
        return self.series(self.component, role) if self.component in self.giving(role) else None

    def own_columns(self, name: str) -> Mapping[str, np.ndarray]:
        """`own_table` as arrays, which cost far less."""
        name = f"{self.component}.{name}"
        return self.run.columns(name) if name in self.run.tables else {}

    def own_table(self, name: str) -> pd.DataFrame:
        """It is empty if the component stored no such table."""
        name = f"{self.component}.{name}"
        return self.run.table(name) if name in self.run.tables else pd.DataFrame()


@cache
def all_topics() -> list[type[Topic]]:
    kinds = [pkgutil.resolve_name(f"{folder}.{topic}") for folder, topics in offered("TOPICS") for topic in topics]
    return sorted(kinds, key=lambda kind: (kind.order, kind.__name__))


@contextmanager
def sharing_topics(*runs: RunData) -> Iterator[None]:
    """Meanwhile each run and its baseline keep their topics, so that nothing is worked out twice."""
    every = [*runs, *(run.baseline for run in runs if run.baseline)]
    for run in every:
        run.topics = {}
    try:
        yield
    finally:
        for run in every:
            run.topics = None


def ask_topics(
    runs: list[RunData], question: Callable[..., Result], warnings: list[str], crashes: list[str] | None = None
) -> dict[str, Result]:
    """The answer of each topic that applies to all the runs, in their order. One that cannot answer leaves a warning.

    If `crashes` is given, it takes the errors that no topic meant to raise.
    """
    crashes = warnings if crashes is None else crashes
    if len(runs) > 1 and (ending := _cut_short(*runs)):
        warnings.append(f"the runs are not compared, since {ending}")
        return {}
    answers = []
    for kind in all_topics():
        try:
            instances = [kind.of(run) for run in runs]
            if instances and all(topic.applies() for topic in instances):
                answers.append((instances[0].place(), kind.__name__.lower(), question(*instances)))
        except CosimError as error:
            warnings.append(str(error))
        except Exception as error:  # a user's component may give a familiar port an unfamiliar form
            crashes.append(f"the {kind.__name__} results are left out: {type(error).__name__}: {error}")
    return {name: answer for _, name, answer in sorted(answers, key=lambda found: found[0])}


def _cut_short(*runs: RunData) -> str | None:
    return next((f"in {run.summary['name']}, {run.ended_early}" for run in runs if run.ended_early), None)


def metrics_against(run: RunData, baseline: RunData) -> dict[str, Any]:
    """The figures that `--baseline` adds, for any two complete runs. Raises where they cannot be compared."""
    problems: list[str] = []
    answers = ask_topics([run, baseline], lambda topic, reference: topic.metrics_against(reference), problems)
    if problems:
        raise CosimError(problems[0])
    return flat_metrics({name: {} for name in run.summary["components"]}, answers.values())
