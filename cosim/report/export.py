"""A run's signals, metrics and tables as sheets for a spreadsheet."""

from __future__ import annotations

import fnmatch
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError, suggest
from cosim.report.paths import RelativeNames
from cosim.report.spreadsheets import Sheet, to_csv_files, to_workbook
from cosim.results.folder import TIME
from cosim.results.metrics import listed_once
from cosim.results.run_data import RunData
from cosim.units import format_time, nanoseconds, to_unit

Names = str | Iterable[str]

MOST_ELEMENTS = 100  # a wider signal is written only when it is asked for
_MOST_ROWS = 10**9
_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class _Signal:
    header: list[str]
    times_ns: np.ndarray
    values: np.ndarray
    step_ns: int

    def at(self, times_ns: np.ndarray) -> np.ndarray:
        """A value holds for its component's step. Beyond that it was not recorded, and is left empty."""
        rows = np.maximum(np.searchsorted(self.times_ns, times_ns, side="right") - 1, 0)
        age_ns = times_ns - self.times_ns[rows]
        return np.where(((age_ns >= 0) & (age_ns < self.step_ns))[:, None], self.values[rows], np.nan)


def export(
    run: RunData,
    path: Path,
    *,
    signals: Names,
    metrics: Names,
    tables: Names,
    step: float | str | None,
    clock: bool,
    separate: bool,
    force: bool,
) -> tuple[list[Path], list[str]]:
    """The files written, and the signals that were left out for their width. See `Run.export`."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: the name must end in .csv or .xlsx")
    excel, step_ns = path.suffix.lower() == ".xlsx", None if step is None else _step_ns(step, run)
    signal_names = _chosen("signal", signals, run.signals)
    metric_names = _chosen("metric", metrics, list(run.metrics))
    once = listed_once(run.metrics)
    metric_names = [name for name in metric_names if name in once or name.partition(".")[2] not in metric_names]
    table_names, too_wide = _chosen("table", tables, run.tables), []
    if not (signal_names or metric_names or table_names):
        too_wide = [name for name in run.signals if _width(run, name) > MOST_ELEMENTS]
        signal_names = [name for name in run.signals if name not in too_wide]
        if excel or not run.signals:
            metric_names, table_names = list(once), run.tables
    read = {name: signal for name in signal_names if len((signal := _read(run, name)).times_ns)}
    groups = {name: [one] for name, one in read.items()} if separate else {"signals": list(read.values())}
    sheets = [_on_one_grid(run, title, group, step_ns, clock, excel) for title, group in groups.items() if group]
    if metric_names:
        rows = [(name, run.metrics[name]) for name in metric_names]
        sheets.append(Sheet.of("metrics", pd.DataFrame(rows, columns=["metric", "value"], dtype=object)))
    sheets += [Sheet.of(name, _with_its_index(run.table(name))) for name in table_names]
    if not sheets:
        raise InputError(f"there is nothing to export: the run is {run.status}, and has recorded no such rows")
    if excel:
        return to_workbook([*sheets, _about(run, too_wide)], path, force, run.input_files), too_wide
    return to_csv_files(sheets, path, force, run.input_files), too_wide


def _chosen(kind: str, patterns: Names, present: Sequence[str]) -> list[str]:
    chosen: list[str] = []
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        found = [name for name in present if name == pattern or fnmatch.fnmatchcase(name, pattern)]
        if not found and pattern != "*":
            raise InputError(f'the run has no {kind} "{pattern}".{suggest(pattern, present)}')
        chosen += found
    return list(dict.fromkeys(chosen))


def _step_ns(step: float | str, run: RunData) -> int:
    step_s, shortest_s = to_unit(step, "s", "step"), max(run.summary["duration_s"] / _MOST_ROWS, 1e-9)
    if not shortest_s <= step_s < math.inf:
        raise InputError(f"step: must be at least {format_time(shortest_s)} for this run, got {step}")
    return nanoseconds(step_s)


def _width(run: RunData, name: str) -> int:
    return next((piece.shape[1] for piece in run.signal_pieces(name)), 0)


def _read(run: RunData, name: str) -> _Signal:
    frame, (component, _, port) = run.signal(name), name.partition(".")
    unit = "" if frame.attrs["unit"] == "1" else f" ({frame.attrs['unit']})"
    header = [name + unit] if list(frame) == [port] else [f"{name}[{element}]{unit}" for element in frame]
    times_ns = np.rint(frame.index.to_numpy() * 1e9).astype(np.int64)
    return _Signal(header, times_ns, frame.to_numpy(), nanoseconds(run.summary["components"][component]["step_s"]))


def _on_one_grid(
    run: RunData, title: str, signals: list[_Signal], step_ns: int | None, clock: bool, excel: bool
) -> Sheet:
    """Every time at which one of them was recorded, or else every `step_ns`."""
    recorded_ns = np.unique(np.concatenate([signal.times_ns for signal in signals]))
    end_ns = min(
        max(signal.times_ns[-1] + signal.step_ns for signal in signals), nanoseconds(run.summary["duration_s"])
    )
    grid: Any = range(0, max(end_ns, recorded_ns[-1] + 1), step_ns) if step_ns else recorded_ns
    fractions = bool(np.any((step_ns or recorded_ns) % 10**9) or pd.Timestamp(run.summary["start"]).microsecond)
    clock_header = (["time", "utc_offset_h"] if excel else ["time"]) if clock else []
    header = [TIME, *clock_header, *(name for signal in signals for name in signal.header)]

    def rows() -> Iterator[list[Any]]:
        at_once = max(_CELLS_AT_ONCE // len(header), 1)
        for first in range(0, len(grid), at_once):
            times_ns = np.asarray(grid[first : first + at_once], np.int64)
            times = [(times_ns / 1e9).tolist(), *(_clock(run, times_ns, excel, fractions) if clock else ())]
            values = np.hstack([signal.at(times_ns) for signal in signals]).tolist()
            yield from ([*when, *row] for *when, row in zip(*times, values, strict=True))

    return Sheet(title, header, len(grid), rows)


def _clock(run: RunData, times_ns: np.ndarray, excel: bool, fractions: bool) -> list[Any]:
    """Excel's dates have no zone, so the offset that tells a repeated hour apart gets a column of its own."""
    start = pd.Timestamp(run.summary["start"])
    moments = (start + pd.to_timedelta(times_ns)).tz_convert(run.summary.get("timezone") or start.tz)
    if not excel:
        return [[moment.isoformat(" ", "microseconds" if fractions else "seconds") for moment in moments]]
    local = moments.tz_localize(None)
    return [local.round("us").to_pydatetime(), ((local - moments.tz_convert(None)) / pd.Timedelta(hours=1)).tolist()]


def _with_its_index(table: pd.DataFrame) -> pd.DataFrame:
    unnamed = isinstance(table.index, pd.RangeIndex) and table.index.name is None
    return table if unnamed else table.reset_index(allow_duplicates=True)


def _about(run: RunData, too_wide: list[str]) -> Sheet:
    """So that a workbook which is passed on still says what it holds, and what should put its reader on guard."""
    summary = run.summary
    keys = ("name", "description", "status", "error", "start", "timezone", "duration_s", "seed")
    rows = [(key, summary[key]) for key in keys if summary.get(key) is not None]
    rows += [(f"set {key}", value) for key, value in summary.get("overrides", {}).items()]
    rows += [("warning", text) for text in run.warnings] + [("notice", text) for text in summary["notices"]]
    rows += [("left out for its width", name) for name in too_wide]
    rows += [(f"version of {name}", version) for name, version in summary["versions"].items()]
    relative = RelativeNames(summary["input_hashes"])
    return Sheet.of("about", pd.DataFrame(relative(rows), columns=["key", "value"], dtype=object))
