"""What a sweep gives back: a table with a row for each case."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.data.tables import write_csv
from cosim.errors import InputError, suggest
from cosim.results.run_data import ENDED_AT
from cosim.results.writing import write_whole
from cosim.running.run import Run, open_run
from cosim.sweeps.axes import SEED, Axis
from cosim.sweeps.folder import DIFFERENCES, INTERVALS, TABLE, SweepFolder
from cosim.sweeps.intervals import OverSeeds

COMPLETE, FAILED, PENDING = "complete", "failed", "pending"
_OWN_COLUMNS = ("status", "error", "warnings", "case")


@dataclass(frozen=True)
class Sweep:
    """`table` is sweep.csv: the varied keys, status, metrics, error, warnings and case (the run folder's name).

    `kept` counts the cases that were complete before this call, and `warnings` the cases that gave each warning.
    """

    path: Path
    table: pd.DataFrame = field(repr=False)
    axes: list[Axis] = field(repr=False)
    metrics: list[str] = field(repr=False)
    warnings: Counter[str] = field(repr=False)
    kept: int = 0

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

    def run(self, case: int | str) -> Run:
        """A case's run, by its row number or its name."""
        names = list(self.table["case"])
        if isinstance(case, str) and case not in names:
            raise InputError(f'{self.path} has no case "{case}".{suggest(case, names)}')
        return open_run(self.path / (case if isinstance(case, str) else names[case]))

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
        return OverSeeds(table[numeric].astype(float).where(counts, axis=0), table["status"] == PENDING, self.axes)


def seed_tables(sweep: Sweep) -> dict[str, pd.DataFrame]:
    """The intervals and the differences that this sweep has, by the name of their file."""
    if not any(axis.key == SEED for axis in sweep.axes):
        return {}
    tables = {INTERVALS: sweep.intervals(), DIFFERENCES: sweep.differences()}
    return {name: table for name, table in tables.items() if len(table)}


def write_seed_tables(sweep: Sweep) -> None:
    for name, table in seed_tables(sweep).items():
        write_whole(sweep.path / name, partial(write_csv, table))


def tabulate(folder: SweepFolder, kept: int) -> Sweep:
    """The sweep as it stands, which is also written to sweep.csv."""
    keys = [axis.key for axis in folder.plan.axes]
    rows = []
    metrics: dict[str, None] = {}
    warnings: Counter[str] = Counter()
    for case in folder.plan.cases:
        summary = folder.summaries.get(case.name, {"status": PENDING, "metrics": {}, "error": None, "warnings": []})
        figures = {
            f"metrics.{name}" if name in (*keys, *_OWN_COLUMNS) else name: value
            for name, value in summary["metrics"].items()
        }
        metrics |= dict.fromkeys(figures)
        warnings.update(summary["warnings"])
        own = (summary["status"], summary["error"], " | ".join(summary["warnings"]) or None, case.name)
        rows.append(case.values | figures | dict(zip(_OWN_COLUMNS, own, strict=True)))
    # Objects, so that a seed or a count is not written as 3.0 beside a missing value.
    table = pd.DataFrame(rows, columns=[*keys, _OWN_COLUMNS[0], *metrics, *_OWN_COLUMNS[1:]], dtype=object)
    write_whole(folder.path / TABLE, partial(write_csv, table))
    table = table.where(table.notna(), None)
    for name in metrics:
        if not any(isinstance(value, str) for value in table[name]):
            table[name] = pd.to_numeric(table[name])
    return Sweep(folder.path, table.infer_objects(), folder.plan.axes, list(metrics), warnings, kept)


def warning_lines(cases_by_warning: Counter[str], table: str = TABLE, most: int = 10) -> list[str]:
    """The commonest warnings. The rest, which would bury them, are left to the file `table`."""
    lines = [f"{text} ({count} of the cases)" for text, count in cases_by_warning.most_common(most)]
    if len(cases_by_warning) > most:
        lines.append(f"{table} has {len(cases_by_warning) - most} further warnings.")
    return lines
