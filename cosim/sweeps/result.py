"""What a sweep gives back: a table with a row for each case."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.data.tables import write_csv
from cosim.errors import InputError, RunError, suggest
from cosim.results.folder import SCENARIO, SUMMARY
from cosim.results.run_data import ENDED_AT
from cosim.results.writing import locked, write_whole
from cosim.running.run import Run, open_run
from cosim.sweeps import risk
from cosim.sweeps.axes import SEED, Axis, label_of
from cosim.sweeps.conditions import UNKNOWN, Condition, doubtful, is_event, require_metric, worse_below
from cosim.sweeps.draws import Draw
from cosim.sweeps.folder import DIFFERENCES, INTERVALS, TABLE, SweepFolder, store_run
from cosim.sweeps.intervals import OverSeeds
from cosim.sweeps.job import Task, outcomes
from cosim.sweeps.plan import Plan
from cosim.sweeps.rows import COMPLETE, FAILED, PENDING
from cosim.sweeps.workers import Workers

Where = Mapping[str, Any] | None


@dataclass(frozen=True)
class Sweep:
    """`table` is sweep.csv: the varied and drawn keys, status, metrics, error, warnings, unsettled and case.

    `kept` counts the cases that were complete before this call, and `warnings` the cases that gave each warning.
    """

    path: Path
    table: pd.DataFrame = field(repr=False)
    axes: list[Axis] = field(repr=False)
    metrics: list[str] = field(repr=False)
    warnings: Counter[str] = field(repr=False)
    kept: int = 0
    plan: Plan = field(default_factory=lambda: Plan([], [], {}, True, []), repr=False)

    @property
    def status(self) -> str:
        """complete if every case is, else failed, or interrupted while some have yet to run."""
        statuses = set(self.table["status"])
        return "interrupted" if PENDING in statuses else FAILED if FAILED in statuses else COMPLETE

    @property
    def failed(self) -> pd.DataFrame:
        """The rows of the cases that failed."""
        return self.table[self.table["status"] == FAILED]

    @property
    def ended_early(self) -> pd.DataFrame:
        """The rows of the complete cases that a component ended early, whose metrics cover less time."""
        return self.table[self.table[ENDED_AT].notna()] if ENDED_AT in self.table else self.table[:0]

    @property
    def draws(self) -> list[Draw]:
        """Those that were asked for, without the cases' own seeds."""
        return [draw for draw in self.plan.draws if draw.text]

    @property
    def drawn(self) -> pd.DataFrame:
        """Each case's drawn values as plain numbers, in the unit that their distribution was written in."""
        cells = len(self.plan.cells)
        columns = {d.key: self.table[d.key] if d.numbers is None else d.numbers.repeat(cells) for d in self.draws}
        return pd.DataFrame(columns)

    def values(self, case: int) -> dict[str, Any]:
        """What was varied and drawn for a case, its seed included, as `set=` takes it."""
        return self.plan.overrides(self._number(case))

    def run(self, case: int | str) -> Run:
        """A case's run, by its row number or its name. One that kept only its metrics runs again, into its folder."""
        found = self.plan.case(self._number(case))
        if not (self.plan.keeps_runs or (self.path / found.name / SUMMARY).exists()):
            with locked(self.path), Workers(1, None) as pool:
                ((_, outcome),) = outcomes(pool, [Task(found.variant.job, found.late, keeps_run=True)])
                if SCENARIO not in outcome.files:
                    raise RunError(f"case {found.number} ({found}) left no run: {outcome.error}")
                store_run(self.path, found, outcome)
        return open_run(self.path / found.name)

    def _number(self, case: int | str) -> int:
        if isinstance(case, str) and not self.plan.draws:
            if case not in self.plan.numbers:
                raise InputError(f'{self.path} has no case "{case}".{suggest(case, self.plan.numbers)}')
            return self.plan.numbers[case]
        if not (isinstance(case, int | np.integer) and -len(self.plan) <= case < len(self.plan)):
            raise InputError(f"{self.path} has no case {case}. Its cases are numbered 0 to {len(self.plan) - 1}.")
        return int(case) % len(self.plan)

    def probability(self, condition: str, where: Where = None) -> risk.Probability:
        """The chance that a case meets a condition such as "min_frequency_hz < 49", with its 95 % interval.

        If keys are varied besides the draws or seeds, `where` gives each of them a value.
        """
        self.require(parsed := Condition(condition))
        return risk.probability(parsed, self._cases(where))

    def percentiles(
        self, metric: str, percents: float | Sequence[float] = (5, 50, 95), where: Where = None
    ) -> pd.DataFrame:
        """For each percent, the `value` that so many cases are at or under, and its 95 % interval, `low` to `high`."""
        percents = np.atleast_1d(percents).tolist()
        if not all(0 < percent < 100 for percent in percents):
            raise InputError(f"percentiles lie between 0 and 100, got {percents}")
        cases = self._cases(where)
        values, unknown = self._numbers(metric, cases), doubtful(cases)
        if is_event(metric):  # once it has happened, a longer run would not change its time
            values, unknown = np.where(np.isnan(values), np.inf, values), unknown & np.isnan(values)
        return risk.percentiles(np.where(unknown, np.nan, values), percents, worse_below(metric))

    def importance(self, outcome: str, where: Where = None) -> pd.Series:
        """For each drawn key, the share that it explains by itself of the variance of a metric or a condition."""
        cases = self._cases(where)
        if any(sign in outcome for sign in "<>=≤≥"):
            self.require(condition := Condition(outcome))
            truth = condition.truth(cases, bool(condition.is_safe))
            values = np.where(truth == UNKNOWN, not condition.is_safe, truth)
        else:
            values = self._numbers(outcome, cases)
        return risk.importance({str(key): one.to_numpy() for key, one in self.drawn.loc[cases.index].items()}, values)

    def groups(self) -> Iterator[dict[str, Any]]:
        """Each `where` that has cases of its own."""
        is_random = self.plan.draws or any(axis.key == SEED for axis in self.axes)
        axes = [axis for axis in self.axes if is_random and axis.key != SEED and len(axis.labels) > 1]
        for labels in itertools.product(*(axis.labels for axis in axes)):
            yield dict(zip((axis.key for axis in axes), labels, strict=True))

    def require(self, condition: Condition) -> None:
        """Refuse one that names a metric which no case has."""
        if self.metrics:
            condition.require_metrics(self._examples())

    def column(self, metric: str) -> str:
        """A metric's column in `table`, where a varied key may have taken its name."""
        return f"metrics.{metric}" if f"metrics.{metric}" in self.metrics else metric

    def _examples(self) -> dict[str, Any]:
        return {name.removeprefix("metrics."): next(iter(self.table[name].dropna()[:1]), None) for name in self.metrics}

    def _numbers(self, metric: str, cases: pd.DataFrame) -> np.ndarray:
        require_metric(metric.removeprefix("metrics."), self._examples())
        return cases[self.column(metric)].to_numpy(float)

    def _cases(self, where: Where) -> pd.DataFrame:
        """Those that have ended. Cases of different groups share their draws, and so are no sample together."""
        where, labels = dict(where or {}), {axis.key: axis.labels for axis in self.axes}
        chosen = self.table["status"] != PENDING
        for key, value in where.items():
            if key not in labels:
                raise InputError(f'where: "{key}" is not varied.{suggest(key, labels)}')
            if label_of(value) not in labels[key]:
                raise InputError(f'where: {key} has no value "{value}".{suggest(value, labels[key])}')
            chosen &= self.table[key] == label_of(value)
        if open_keys := {key: label for key, label in next(self.groups()).items() if key not in where}:
            raise InputError(f"this differs by {' and '.join(open_keys)}. Choose, as in where={open_keys}")
        if not chosen.any():
            raise InputError("none of these cases has run yet")
        return self.table[chosen]

    def intervals(self) -> pd.DataFrame:
        """For each metric and case: the `mean` over `seeds`, its `std`, and its 95 % interval from `low` to `high`.

        Where an interval would mislead, as when a seed has failed, its ends are NaN and `note` says why.
        """
        return self._over_seeds().means()

    def differences(self, against: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The same for each case less the one that has the values in `against`, seed by seed.

        By default that is the first value of each key in turn.
        """
        return self._over_seeds().differences(against)

    def _over_seeds(self) -> OverSeeds:
        table = self.table.sort_index()
        counts = (table["status"] == COMPLETE) & ~table.index.isin(self.ended_early.index)
        numeric = [name for name in self.metrics if pd.api.types.is_numeric_dtype(table[name]) and name != ENDED_AT]
        repeats = list(range(len(self.plan) // len(self.plan.cells)))  # each draw has a seed of its own
        axes = [Axis(SEED, repeats, [*repeats]), *self.axes] if self.plan.draws else self.axes
        return OverSeeds(table[numeric].astype(float).where(counts, axis=0), table["status"] == PENDING, axes)


def seed_tables(sweep: Sweep) -> dict[str, pd.DataFrame]:
    """The intervals and the differences that this sweep has, by the name of their file."""
    if not any(axis.key == SEED or sweep.plan.draws for axis in sweep.axes):
        return {}
    tables = {INTERVALS: sweep.intervals(), DIFFERENCES: sweep.differences()}
    return {name: table for name, table in tables.items() if len(table)}


def write_seed_tables(sweep: Sweep) -> None:
    for name, table in seed_tables(sweep).items():
        write_whole(sweep.path / name, partial(write_csv, table))


def write_table(folder: SweepFolder) -> tuple[pd.DataFrame, list[str]]:
    table, metrics = folder.rows.table()
    write_whole(folder.path / TABLE, partial(write_csv, table))
    return table, metrics


def tabulate(folder: SweepFolder, kept: int) -> Sweep:
    """The sweep as it stands, which is also written to sweep.csv."""
    table, metrics = write_table(folder)
    for name in [name for name in metrics if table[name].dtype == object]:
        is_text = any(isinstance(value, str) for value in table[name])
        table[name] = table[name].where(table[name].notna(), None) if is_text else pd.to_numeric(table[name])
    return Sweep(folder.path, table.infer_objects(), folder.plan.axes, metrics, folder.rows.warnings, kept, folder.plan)
