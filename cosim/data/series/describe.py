"""How a file was understood, for `cosim inspect`."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.data.series.files.cells import Cells, Findings, counted, listed
from cosim.data.series.files.opening import open_cells
from cosim.data.series.frames import make_frame
from cosim.data.series.load import Source
from cosim.data.series.options import ReadOptions
from cosim.data.series.resampling.spacing import ends_of
from cosim.data.series.resampling.track import Track, intervals, kind_of_index, show_time
from cosim.data.series.times.stamps import DAY, MINUTE, SECOND
from cosim.data.series.values.column_names import is_plainly_time
from cosim.data.series.values.numbers import Numbers
from cosim.data.series.values.rows import combined
from cosim.errors import InputError
from cosim.units import format_time

_MAX_LISTED = 20
_KINDS = {"elapsed": "none: seconds from the scenario's start", "time_of_day": "the scenario's: the day repeats"}


@dataclass
class Description:
    """As much as could be understood. `problem` is what stopped it there."""

    findings: Findings
    columns: list[tuple[str, ...]] = field(default_factory=list)
    gaps: list[tuple[str, ...]] = field(default_factory=list)
    problem: InputError | None = None


def describe(path: str | Path, column: str | None, options: ReadOptions) -> Description:
    cells = open_cells(path, options)
    found = Description(cells.findings)
    found.findings.facts["rows"] = f"{len(cells):,}"
    try:
        _describe_series(found, Source(cells, options), column)
    except InputError as problem:
        found.columns = found.columns or _columns(cells, Numbers(cells, options), set())
        timeless = (
            "time" not in found.findings.facts and not options.time and not any(map(is_plainly_time, cells.names))
        )
        if timeless and cells.has_header and any(row[1] == "numbers" for row in found.columns):
            found.findings.facts["time"] = "no column, so this is a parameter table (if one counts seconds, set `time`)"
        else:
            found.problem = problem
    found.findings.notes = list(dict.fromkeys(found.findings.notes))
    return found


def _describe_series(found: Description, source: Source, column: str | None) -> None:
    cells, facts = source.cells, found.findings.facts
    if source.options.where:
        facts["rows"] += f", of which `where` keeps {len(cells):,}"
    found.columns = _columns(cells, source.numbers, source.time.all)
    columns = [source.find_values(column)] if column else source.value_columns()
    if not columns or source.by is not None:
        frames = [source.frame([column] if column else None)]
    else:
        readings = source.readings(columns)
        keys = [] if source.options.duplicates else readings.keys
        series = combined([cells.codes(key) for key in keys], len(cells))
        if keys:
            names = listed([cells.names[key] for key in keys])
            facts["long form"] = f"{series.max() + 1:,} series, told apart by {names}: pick with `where` or `by`"
            for key in keys:
                found.columns[key + 1] = (cells.names[key], "labels", "", "", _labels(cells, key))
        parts = map(readings.take, pd.Series(series).groupby(series).indices.values()) if keys else [readings]
        frames = [make_frame(part, None, source.options) for part in parts]
    kind = kind_of_index(frames[0].index)
    facts.setdefault("time zone", _KINDS.get(kind, "UTC"))
    spans = [intervals(frame) for frame in frames]
    steps = np.unique(np.concatenate([steps for _, steps in spans]))
    facts["step"] = " and ".join(map(_show_step, steps)) if steps[0] > 0 and len(steps) <= 3 else "irregular"
    begin, end = min(starts[0] for starts, _ in spans), max(ends_of(*span)[-1] for span in spans)
    facts["span"] = f"{show_time(begin, kind)} to {show_time(end, kind)}"
    found.gaps = _gaps(frames, begin, end)
    if not found.gaps:
        facts["gaps"] = "none"


def _columns(cells: Cells, numbers: Numbers, times: set[int]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("name", "holds", "unit", "missing", "values")]
    for column, name in enumerate(cells.names):
        missing = f"{numbers.blank(cells, column).sum():,}"
        if column in times:
            rows.append((name, "time", "", missing, f"{cells.text(column, 0)} ..."))
        elif numbers.holds_numbers(column):
            try:
                values = numbers.read(cells, column)
                given = values[~np.isnan(values)]
                missing = f"{len(values) - len(given):,}"
                shown = f"{given.min():.10g} to {given.max():.10g}" if len(given) else ""
            except InputError:
                shown = "not all can be read"
            rows.append((name, "numbers", numbers.unit(column) or "not stated", missing, shown))
        else:
            rows.append((name, "text" if cells.sample(column) else "nothing", "", missing, _labels(cells, column)))
    return rows


def _labels(cells: Cells, column: int) -> str:
    distinct = cells.columns[column].unique()
    shown = sorted(text[:30] for text in distinct[:6].to_pylist() if text)
    return ", ".join(shown) + f" and {len(distinct) - 6:,} more" * (len(distinct) > 6)


def _gaps(frames: list[pd.DataFrame], begin: int, end: int) -> list[tuple[str, ...]]:
    """Each stretch with no value, and the columns that it is in."""
    where: dict[tuple[int, int], list[str]] = {}
    for frame in frames:
        for name, column in frame.items():
            for low, high in Track.of(column).gaps(begin, end).tolist():
                where.setdefault((low, high), []).append(str(name))
    kind, total = kind_of_index(frames[0].index), len(frames) * frames[0].shape[1]
    rows: list[tuple[str, ...]] = []
    for (low, high), names in sorted(where.items())[:_MAX_LISTED]:
        whose = "all columns" if len(names) == total else listed(list(dict.fromkeys(names)), most=3)
        whose += " of some series" * (len(frames) > 1 and len(names) < total)
        rows.append((f"{show_time(low, kind)} to {show_time(high, kind)}", _show_step(high - low), whose))
    if len(where) > _MAX_LISTED:
        rows.append((f"and {counted(len(where) - _MAX_LISTED, 'more gap')}", "", ""))
    return rows


def _show_step(step_ns: int) -> str:
    if step_ns >= 2 * DAY:
        return f"{step_ns / DAY:.4g} days"
    return (
        f"{step_ns // MINUTE} min"
        if step_ns % MINUTE == 0 and step_ns % (60 * MINUTE)
        else format_time(step_ns / SECOND)
    )
