"""Writing a run folder. Every file appears whole or not at all, so a killed run still opens."""

from __future__ import annotations

import io
import json
import shutil
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from ruamel.yaml import YAML

from cosim.errors import InputError
from cosim.results.writing import write_whole

FORMAT = 1
WIDE_FORMAT = 2  # only of a folder that holds a signal as lists, which release 1.0 cannot read
SUMMARY, SCENARIO, REPORT = "summary.json", "scenario.yaml", "report.html"
SIGNALS, TABLES, BASELINE = "signals", "tables", "baseline"
CHECKPOINT, ITEMS = "checkpoint.bin", ".report.json"
TIME = "time_s"
# Each column costs Parquet as much as thousands of values, so a wider signal is one column of lists.
MAX_COLUMNS, ELEMENTS = 10_000, b"elements"
_OWN = (CHECKPOINT, SCENARIO, REPORT, SIGNALS, TABLES, BASELINE, SUMMARY)


def write_text(path: Path, text: str) -> None:
    write_whole(path, lambda partial: partial.write_text(text, encoding="utf-8"))


def claim_folder(folder: Path, force: bool) -> None:
    """Make `folder` ready for a run. Only an earlier run's own files are ever removed, and only by force."""
    try:
        taken = [name for name in _OWN if (folder / name).exists()]
        if taken and not _holds_run(folder):
            raise InputError(f"{folder} is not a run folder, but has its own {taken[0]}. Choose another.")
        if taken and not force:
            raise InputError(f"{folder} already holds a run. Choose another folder, or replace it with --force.")
        remove(folder, *taken)
        (folder / SIGNALS).mkdir(parents=True)
    except OSError as error:
        raise InputError(f"cannot write a run to {folder}: {error.strerror}") from None


def remove(folder: Path, *names: str) -> None:
    for path in (folder / name for name in names):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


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
    text = io.StringIO()  # given a path, ruamel would write in the system's code page
    yaml.dump(json.loads(json.dumps(scenario)), text)
    write_text(folder / SCENARIO, text.getvalue())


class Piece(NamedTuple):
    """Consecutive rows of a signal."""

    times: np.ndarray
    values: np.ndarray
    columns: list[str]


class Store(Protocol):
    def write_piece(self, signal: str, number: int, piece: Piece, checksum: int = 0) -> int:
        """Gives the checksum of the signal's pieces so far, from that of those before."""


class FolderStore:
    """A signal is a folder of numbered Parquet pieces, signals/<component>.<port>/."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._format = folder, FORMAT

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        write_summary(self.folder, {**summary, "format": max(summary["format"], self._format)})

    def write_scenario(self, scenario: Mapping[str, Any]) -> None:
        write_scenario(self.folder, scenario)

    def write_piece(self, signal: str, number: int, piece: Piece, checksum: int = 0) -> int:
        if len(piece.columns) > MAX_COLUMNS:
            self._format = WIDE_FORMAT
            rows = pa.FixedSizeListArray.from_arrays(piece.values.ravel(), len(piece.columns))
            table = pa.table({TIME: piece.times, "values": rows}, metadata={ELEMENTS: json.dumps(piece.columns)})
        else:
            table = pa.Table.from_arrays([piece.times, *np.ascontiguousarray(piece.values.T)], [TIME, *piece.columns])
        stream = pa.BufferOutputStream()
        pq.write_table(table, stream, compression="zstd", use_dictionary=False, write_statistics=False)
        content = stream.getvalue()
        write_whole(self.piece_path(signal, number), lambda partial: partial.write_bytes(content))
        return zlib.crc32(content, checksum)

    def piece_path(self, signal: str, number: int) -> Path:
        return self.folder / SIGNALS / signal / f"{number:06d}.parquet"

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        write_whole(self.folder / TABLES / f"{name}.parquet", table.rename(columns=str).to_parquet)

    def write_items(self, component: str, text: str) -> None:
        write_text(self.folder / TABLES / f"{component}{ITEMS}", text)
