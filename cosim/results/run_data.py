"""Reading what a run has stored."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from cosim.errors import InputError, suggest
from cosim.results.folder import (
    ELEMENTS,
    ITEMS,
    PIECES,
    SCENARIO,
    SIGNALS,
    TABLES,
    TIME,
    Piece,
    files_of_run,
    table_files,
)
from cosim.results.links import Link, signal_links
from cosim.results.stored_scenario import read_scenario
from cosim.units import format_duration

ENDED_AT = "ended_early_at_s"  # a metric, which only such runs have


class RunData:
    """The results in a run folder, whether the run is complete or not. `summary` is summary.json.

    A run that is kept in memory reads alike, and its `path` is None.
    """

    path: Path
    summary: dict[str, Any]
    topics: dict[Any, Any] | None = None
    """While its metrics or its report are worked out, the topics that have read it."""

    def __init__(self, path: Path, summary: dict[str, Any]) -> None:
        self.path = path
        self.summary = summary

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.status}>"

    @property
    def status(self) -> str:
        """running, complete, failed or interrupted. A run that was killed stays "running"."""
        return self.summary["status"]

    @property
    def error(self) -> str | None:
        return self.summary["error"]

    @property
    def ended_early(self) -> str | None:
        """Who ended a complete run early, when and why, or None. Its `duration_s` is then the time that it ran."""
        return describe_ending(self.summary)

    @property
    def metrics(self) -> dict[str, Any]:
        return self.summary["metrics"]

    def metrics_of(self, component: str) -> dict[str, Any]:
        """One component's metrics, without its name in front. Release 1.1 stored whose each bare name was."""
        owned = [name for name, owner in self.summary.get("metric_owners", {}).items() if owner == component]
        own = {key.partition(".")[2]: value for key, value in self.metrics.items() if key.startswith(f"{component}.")}
        return {name: self.metrics[name] for name in owned} | own

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    @property
    def signals(self) -> list[str]:
        return list(self.summary["signals"])

    @property
    def tables(self) -> list[str]:
        return sorted(path.stem for path in table_files(self.path, self.summary))

    @property
    def input_files(self) -> list[str | Path]:
        """What the run and its baseline were made from, with the scenario's file first, and what they have stored."""
        summaries = [self.summary, self.baseline.summary] if self.baseline else [self.summary]
        stored = [path for path in files_of_run(self.path) if path.suffix != ".html"] if self.path else []
        return [*(name for summary in summaries for name in summary["input_hashes"]), *stored]

    @cached_property
    def links(self) -> list[Link]:
        return signal_links(self.summary)

    @cached_property
    def scenario(self) -> dict[str, Any]:
        """The resolved scenario as plain data."""
        return read_scenario(self.path / SCENARIO)

    @cached_property
    def baseline(self) -> RunData | None:
        """The run that this one was held against. A run that is still being recorded has none."""
        return None

    def signal(self, name: str) -> pd.DataFrame:
        """ "component.port" as a table indexed by seconds from the start, with a column for each element."""
        pieces = list(self.signal_pieces(name))
        frame = pd.concat(pieces) if pieces else pd.DataFrame(index=pd.Index([], dtype=float, name=TIME))
        frame.attrs["unit"] = self.summary["signals"][name]["unit"]
        return frame

    def signal_pieces(self, name: str) -> Iterator[pd.DataFrame]:
        """The same table in consecutive pieces, for a signal too large to hold at once."""
        if name not in self.summary["signals"]:
            raise InputError(f'{self.path or "the run"} has no signal "{name}".{suggest(name, self.signals)}')
        return self._pieces(name)

    def table(self, name: str) -> pd.DataFrame:
        """ "component.table": a result that is not a signal, such as a day's plan."""
        if name not in self.tables:
            raise InputError(f'{self.path or "the run"} has no table "{name}".{suggest(name, self.tables)}')
        return self._table(name)

    def arrays(self, name: str) -> Piece:
        """A signal's times, values and columns, not to be changed. For a short run they cost far less than a table."""
        frame = self.signal(name)
        return Piece(frame.index.to_numpy(), frame.to_numpy(), list(frame.columns))

    def columns(self, name: str) -> Mapping[str, np.ndarray]:
        """The same for a table."""
        return {str(column): values.to_numpy() for column, values in self.table(name).items()}

    def _pieces(self, name: str) -> Iterator[pd.DataFrame]:
        paths = sorted((self.path / SIGNALS / name).glob(PIECES))
        expected = self.summary["signals"][name].get("pieces") or len(paths)
        if [path.stem for path in paths] != [f"{piece:06d}" for piece in range(expected)]:
            raise InputError(f'{self.path}: pieces of signal "{name}" are missing')
        return map(_read_piece, paths)

    def _table(self, name: str) -> pd.DataFrame:
        with pq.ParquetFile(self.path / TABLES / f"{name}.parquet") as file:  # read_parquet takes thrice as long
            return file.read(use_threads=False).to_pandas(use_threads=False)

    def _items(self, component: str) -> str | None:
        """What its `report_items` gave, as JSON."""
        path = self.path / TABLES / f"{component}{ITEMS}"
        return path.read_text(encoding="utf-8") if path.exists() else None


def describe_ending(summary: dict[str, Any]) -> str | None:
    if not (ending := summary.get("ended_early")):
        return None
    planned = format_duration(ending["planned_duration_s"])
    return f"{ending['by']} ended the run at t = {ending['at_s']:.12g} s of {planned}: {ending['reason']}"


def _read_piece(path: Path) -> pd.DataFrame:
    try:
        with pq.ParquetFile(path) as file:
            table = file.read(use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if names := (table.schema.metadata or {}).get(ELEMENTS):
        rows = table["values"].combine_chunks().flatten().to_numpy().reshape(len(table), -1)
        return pd.DataFrame(rows.T.copy().T, pd.Index(table[TIME].to_numpy(), name=TIME), json.loads(names))
    values = np.array([column.to_numpy() for column in table.columns])
    return pd.DataFrame(values[1:].T, pd.Index(values[0], name=TIME), table.column_names[1:])
