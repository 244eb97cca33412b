"""For `cosim inspect`: how a file was understood, and a tidy copy of it that needs no options."""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.data.series.files.cells import Cells, Findings, counted, listed
from cosim.data.series.files.opening import open_cells
from cosim.data.series.frames import make_frame
from cosim.data.series.load import Source
from cosim.data.series.options import ReadOptions
from cosim.data.series.read import read_table
from cosim.data.series.resampling.track import Track, ends_of, intervals, kind_of_index, show_time
from cosim.data.series.times.stamps import DAY, MINUTE, SECOND
from cosim.data.series.values.column_names import is_plainly_time
from cosim.data.series.values.column_units import ColumnUnits
from cosim.data.series.values.header_units import unit_in
from cosim.data.series.values.numbers import Numbers
from cosim.data.series.values.rows import combined
from cosim.data.tables import write_csv, write_whole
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
    found, facts = Description(cells.findings), cells.findings.facts
    facts["rows"] = f"{len(cells):,}"
    try:
        _describe_series(found, Source(cells, options), column)
    except InputError as problem:
        found.columns = found.columns or _columns(cells, Numbers(cells, options), set())
        timeless = "time" not in facts and not options.time and not any(map(is_plainly_time, cells.names))
        if timeless and cells.has_header and any(row[1] == "numbers" for row in found.columns):
            facts["time"] = "no column, so this is a parameter table (if one counts seconds, set `time`)"
        else:
            found.problem = problem
    for remarks in (found.findings.notes, found.findings.warnings):
        remarks[:] = dict.fromkeys(remarks)
    return found


def _describe_series(found: Description, source: Source, column: str | None) -> None:
    cells, facts = source.cells, found.findings.facts
    if source.options.where:
        facts["rows"] += f", of which `where` keeps {len(cells):,}"
    found.columns = _columns(cells, source.numbers, source.time.all)
    columns = [source.find_values(column)] if column else source.value_columns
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
    units = ColumnUnits(cells, numbers, sorted(set(range(len(cells.names))) - times))
    for column, name in enumerate(cells.names):
        missing = f"{numbers.blank(cells, column).sum():,}"
        if column in times:
            rows.append((name, "time", "", missing, f"{cells.text(column, 0)} ..."))
        elif numbers.holds_numbers(column):
            shown = "not all can be read"
            with contextlib.suppress(InputError):
                values = pd.Series(numbers.read_measured(cells, column))
                missing = f"{values.isna().sum():,}"
                shown = f"{values.min():.10g} to {values.max():.10g}" if values.count() else ""
            unit, doubts = units.of(cells, column, np.flatnonzero(~numbers.blank(cells, column)))
            unclear = f'not clear from "{doubts[0][0][:60]}"' if doubts else "not stated"
            rows.append((name, "numbers", unit or unclear, missing, shown))
        else:
            rows.append((name, "text" if cells.samples[column] else "nothing", "", missing, _labels(cells, column)))
    return rows


def _labels(cells: Cells, column: int) -> str:
    distinct = cells.columns[column].unique()
    shown = sorted(text[:30] for text in distinct[:6].to_pylist() if text)
    more = f" and {len(distinct) - 6:,} more" if len(distinct) > 6 else ""
    return ", ".join(shown) + more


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
        if len(frames) > 1 and len(names) < total:
            whose += " of some series"
        rows.append((f"{show_time(low, kind)} to {show_time(high, kind)}", _show_step(high - low), whose))
    if len(where) > _MAX_LISTED:
        rows.append((f"and {counted(len(where) - _MAX_LISTED, 'more gap')}", "", ""))
    return rows


def _show_step(step_ns: int) -> str:
    if step_ns >= 2 * DAY:
        return f"{step_ns / DAY:.4g} days"
    in_minutes = step_ns % MINUTE == 0 and step_ns % (60 * MINUTE)
    return f"{step_ns // MINUTE} min" if in_minutes else format_time(step_ns / SECOND)


def write_series(path: str | Path, column: str | None, options: ReadOptions, out: Path) -> None:
    """Write the start of each row's interval, and the values with their units in the header."""
    frame = read_table(path, [column] if column else None, options=options)
    kind, units, starts = kind_of_index(frame.index), frame.attrs["units"], intervals(frame)[0]
    tidy = frame.rename(columns={name: f"{name} [{u}]" for name, u in units.items() if u and u != unit_in(name)})
    if kind == "time":
        times = np.datetime_as_string(starts.view("M8[ns]"), "us" if (starts % SECOND).any() else "s", "UTC")
    else:
        times = starts / SECOND if kind == "elapsed" else np.array([show_time(start, kind) for start in starts])
    name = {"time": "time", "elapsed": "time_s"}.get(kind, f"time of day {frame.attrs['timezone'] or ''}".strip())
    tidy.insert(0, name, times, allow_duplicates=True)
    write_whole(out, lambda partial: write_csv(tidy, partial))
