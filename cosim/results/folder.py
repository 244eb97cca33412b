"""Writing a run folder. Every file appears whole or not at all, so a killed run still opens."""

from __future__ import annotations

import itertools
import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from ruamel.yaml import YAML

from cosim.data.writing import write_whole
from cosim.errors import InputError

FORMAT = 1
SUMMARY, SCENARIO, REPORT = "summary.json", "scenario.yaml", "report.html"
SIGNALS, TABLES, BASELINE = "signals", "tables", "baseline"
TIME = "time_s"
_OWN = (SCENARIO, REPORT, SIGNALS, TABLES, BASELINE, SUMMARY)


def write_text(path: Path, text: str) -> None:
    write_whole(path, lambda partial: partial.write_text(text, encoding="utf-8"))


def claim_folder(folder: Path, force: bool) -> None:
    """Make `folder` ready for a run. Only an earlier run's own files are ever removed, and only by force."""
    try:
        taken = [folder / name for name in _OWN if (folder / name).exists()]
        if taken and not _holds_run(folder):
            raise InputError(f"{folder} is not a run folder, but has its own {taken[0].name}. Choose another.")
        if taken and not force:
            raise InputError(f"{folder} already holds a run. Choose another folder, or replace it with --force.")
        for path in taken:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
        (folder / SIGNALS).mkdir(parents=True)
    except OSError as error:
        raise InputError(f"cannot write a run to {folder}: {error.strerror}") from None


def _holds_run(folder: Path) -> bool:
    try:
        return {"format", "status", "metrics"} <= set(json.loads((folder / SUMMARY).read_bytes()))
    except (OSError, ValueError, TypeError):
        return False


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    write_text(folder / SUMMARY, json.dumps(summary, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def write_scenario(folder: Path, scenario: Mapping[str, Any]) -> None:
    yaml = YAML(typ="safe", pure=True)
    yaml.width = 110
    yaml.representer.sort_base_mapping_type_on_output = False
    write_whole(folder / SCENARIO, lambda partial: yaml.dump(json.loads(json.dumps(scenario)), partial))


def write_table(folder: Path, name: str, table: pd.DataFrame) -> None:
    write_whole(folder / TABLES / f"{name}.parquet", table.rename(columns=str).to_parquet)


class SignalWriter:
    """Buffers values, and writes them as numbered Parquet pieces in signals/<component>.<port>/."""

    def __init__(self, folder: Path, labels: Mapping[tuple[str, str], tuple[tuple[str, ...], ...]]) -> None:
        self._folder, self._labels = folder / SIGNALS, labels
        self._buffers: dict[tuple[str, str], tuple[int, list[tuple[float, Any]]]] = {key: (0, []) for key in labels}
        self.buffered = 0

    def record(self, component: str, port: str, time_s: float, value: Any) -> None:
        self._buffers[component, port][1].append((time_s, value))
        self.buffered += getattr(value, "size", 1) + 8  # the row's own overhead, in values

    def flush(self) -> None:
        for key, (piece, rows) in self._buffers.items():
            if rows:
                table = self._table(key, rows)
                write_whole(
                    self._folder / ".".join(key) / f"{piece:06d}.parquet",
                    lambda path, table=table: pq.write_table(  # type: ignore[misc]
                        table, path, compression="zstd", use_dictionary=False, write_statistics=False
                    ),
                )
                # One assignment, so that Ctrl-C can neither lose a piece nor write it twice.
                self._buffers[key] = (piece + 1, [])
        self.buffered = 0

    def _table(self, key: tuple[str, str], rows: list[tuple[float, Any]]) -> pa.Table:
        times, values = (np.array(column) for column in zip(*rows, strict=True))
        axes: Any = self._labels[key] or [map(str, range(size)) for size in values.shape[1:]]
        names = ["/".join(labels) or key[1] for labels in itertools.product(*axes)]
        columns = np.ascontiguousarray(values.reshape(len(times), -1).T)
        return pa.Table.from_arrays([times, *columns], [TIME, *names])
