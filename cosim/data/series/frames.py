"""Rows in the file's order to a frame with one row for each time."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim.data.series.files.cells import Cells, check_size, counted, listed
from cosim.data.series.options import ReadOptions
from cosim.data.series.resampling.track import ends_of, infer_steps, make_index, pack_steps, show_time, usual_step
from cosim.data.series.times.reader import Times
from cosim.data.series.times.stamps import DAY, MINUTE, NONE, SECOND
from cosim.data.series.values.column_units import ColumnUnits
from cosim.data.series.values.header_units import minutes_in
from cosim.data.series.values.rows import combined
from cosim.units import nanoseconds


@dataclass
class Readings:
    """A time and values for each row of `cells`. `keys` tell the series of a long table apart."""

    cells: Cells
    times: Times
    values: np.ndarray
    columns: list[int]
    names: list[str]
    keys: list[int]
    units: ColumnUnits

    def take(self, rows: np.ndarray) -> Self:
        lengths = None if self.times.lengths is None else self.times.lengths[rows]
        times = replace(self.times, starts=self.times.starts[rows], lengths=lengths)
        return replace(self, cells=self.cells.take(rows), times=times, values=self.values[rows])


class ByColumn(dict[str, Any]):
    """pandas copies `attrs` deeply for each column that it hands out, which would take quadratic time."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


def make_frame(readings: Readings, by: int | None, options: ReadOptions) -> pd.DataFrame:
    """The frame, with a column for each value of the column `by`."""
    cells, times = readings.cells, readings.times
    group = np.zeros(len(cells), np.int64) if by is None else cells.codes(by)
    order = np.flatnonzero(times.starts != NONE)
    if not len(order):
        raise cells.error("has no row at a time that exists")
    factor, given = options.scaled_unit
    parts = [order] if by is None else [order[rows] for rows in pd.Series(order).groupby(group[order]).indices.values()]
    units = [
        (given, ()) if given else readings.units.of(cells, column, rows[~np.isnan(readings.values[rows, position])])
        for position, column in enumerate(readings.columns)
        for rows in parts
    ]
    moves = np.diff(times.starts[order])
    if (moves < 0).sum() > (moves > 0).sum():
        cells.findings.facts["order"] = "newest first"
    if by is not None or (moves <= 0).any():
        order = order[np.lexsort((group[order], times.starts[order]))]
    order, values = _one_for_each_time(readings, order, group, by, options)
    starts, names = times.starts[order], readings.names
    is_new = np.diff(starts, prepend=starts[0] - 1) > 0
    if by is not None:
        codes, places = np.unique(group[order], return_inverse=True)
        names = cells.columns[by].dictionary_encode().dictionary.take(codes).to_pylist()
        check_size(cells.source, int(is_new.sum()), len(names))
        table = np.full((is_new.sum(), len(names)), np.nan)
        table[np.cumsum(is_new) - 1, places] = values[:, 0]
        ranks = sorted(range(len(names)), key=lambda i: (len(names[i]) if names[i].isdecimal() else 99, names[i]))
        values, names, units = table[:, ranks], [names[i] for i in ranks], [units[i] for i in ranks]
    starts = starts[is_new]
    if options.step:
        steps = np.full(len(starts), nanoseconds(options.step))
    elif times.lengths is None:
        steps = infer_steps(starts, breakpoints=times.kind != "time")
    else:
        steps = ends_of(starts, times.lengths[order[is_new]]) - starts
    for name in () if given else (cells.names[column] for column in readings.columns):
        if (minutes := minutes_in(name)) and usual_step(steps) not in (0, minutes * MINUTE):
            raise cells.error(f'"{name}" is for {minutes} minutes, but the rows are not. Set `unit` or `step`.')
    if len(steps) > 1 and not steps[-1]:
        cells.findings.notes.append("the times are irregular, so each row lasts until the next")
    as_ends = times.written_as_ends and not options.running_total
    if options.running_total:
        if times.lengths is not None and not options.stamps:
            raise cells.error("a row's total may be that at its start or at its end. Set `stamps` to start or end.")
        read_at = starts + steps if times.were_ends or options.stamps == "end" else starts
        starts, steps = read_at[:-1], np.diff(read_at)
        values = _rises(cells, order[is_new], read_at, values, options)
    elif as_ends:
        starts = starts + steps
        cells.findings.facts["stamps"] = "ends of intervals, since the days run up to midnight"
    frame = pd.DataFrame(values * factor, index=make_index(starts, times.kind), columns=names)
    frame.attrs = {
        "source": cells.source,
        "units": ByColumn((name, unit) for name, (unit, _) in zip(names, units, strict=True)),
        "unit_doubts": ByColumn((name, doubts) for name, (_, doubts) in zip(names, units, strict=True)),
        "running_total": options.running_total,
        "step_s": usual_step(steps) / SECOND,
        "steps_ns": pack_steps(starts, steps),
        "stamps": "end" if as_ends else "start",
        "timezone": times.zone and str(times.zone),
        "fill": options.fill * factor if isinstance(options.fill, float) else options.fill,
        "notes": tuple(cells.findings.notes),
    }
    return frame


def _rises(cells: Cells, rows: np.ndarray, times: np.ndarray, totals: np.ndarray, options: ReadOptions) -> np.ndarray:
    """What running totals gain from each row to the next. A gain over missing readings is spread evenly."""
    if len(times) < 2:
        raise cells.error("a running total needs two readings or more")
    table = pd.DataFrame(totals, times - times[0]).interpolate("index", limit_area="inside")
    rises = np.diff(table.to_numpy(), axis=0)
    if (falls := rises < 0).any() and options.fill is None:
        problem = "the running total falls after this row, as when a meter is reset."
        raise cells.error(
            f"{problem} Set `fill` to say what stands in for that step.", rows[falls.any(axis=1).argmax()]
        )
    if np.isnan(totals).any() or np.diff(times).max() >= 2 * np.diff(times).min():
        cells.findings.notes.append("where readings are missing, the running total is taken to rise evenly")
    return np.where(falls, np.nan, rises)


def _one_for_each_time(
    readings: Readings, order: np.ndarray, group: np.ndarray, by: int | None, options: ReadOptions
) -> tuple[np.ndarray, np.ndarray]:
    """One row for each time and group, and its values. `order` is sorted by both, and then as in the file."""
    cells, starts = readings.cells, readings.times.starts

    def firsts(rows: np.ndarray) -> np.ndarray:
        return np.append(True, (np.diff(starts[rows]) != 0) | (np.diff(group[rows]) != 0))

    if firsts(order).all():
        return order, readings.values[order]
    contents = [starts[order], *(cells.codes(column)[order] for column in range(len(cells.names)))]
    distinct = np.sort(np.unique(combined(contents, len(order)), return_index=True)[1])
    if repeats := len(order) - len(distinct):
        cells.findings.notes.append(f"the reader left out {counted(repeats, 'row')} that only repeated another")
    order = order[distinct]
    is_first = firsts(order)
    slot = np.cumsum(is_first) - 1
    values = readings.values[order]
    slots = pd.DataFrame(values).groupby(slot)
    keys = [key for key in readings.keys if key != by]
    if options.duplicates:
        joined = slots.sum(min_count=1) if options.duplicates == "sum" else slots.agg(options.duplicates)
        merged = joined.to_numpy(copy=True)
        if options.duplicates in ("sum", "mean") and keys:
            # A total that lacks one of its series is not a smaller total.
            series = pd.Series(combined([cells.codes(key)[order] for key in keys], len(order)))
            expected = series.groupby(group[order]).transform("nunique").to_numpy()[is_first]
            merged[slots.count().to_numpy() < expected[:, None]] = np.nan
        if not is_first.all():
            cells.findings.notes.append(f"the reader took the {options.duplicates} of the values that share a time")
        return order[is_first], merged
    merged = slots.first().to_numpy()
    # An empty cell does not contradict a value, unless it belongs to another series.
    differs = (values != merged[slot]) & ~(np.isnan(values) & (np.isnan(merged[slot]) | (not keys)))
    if differs.any():
        position, column = np.argwhere(differs)[0]
        rivals = np.flatnonzero(slot == slot[position])
        other = next(rival for rival in rivals if values[rival, column] == merged[slot[position], column])
        raise _conflict(readings, sorted([order[other], order[position]]), column, keys)
    return order[is_first], merged


def _conflict(readings: Readings, rows: list[np.integer], column: np.integer, keys: list[int]) -> Exception:
    cells, times, (first, second) = readings.cells, readings.times, rows
    name, when = readings.names[column], show_time(int(times.starts[first]), times.kind)
    one, two = (f"{readings.values[row, column]:.12g}".replace("nan", "none") for row in rows)
    problem = f'"{name}" has two values for {when}: {two} here and {one} on line {cells.lines[first]}.'
    advice = "Set `duplicates` to first, last, mean or sum, or pick rows with `where`."
    if keys:
        kinds = [f"{cells.names[k]} ({listed(sorted(cells.columns[k].unique().to_pylist()), most=5)})" for k in keys]
        example = ", ".join(f"{cells.names[key]}: {cells.text(key, first)}" for key in keys)
        problem += f" The rows hold a series for each {' and '.join(kinds)}."
        advice = f"Pick one with `where`, as in {{{example}}}, or get a column for each with `by`."
    if times.kind == "time" and (np.diff(np.unique(times.starts)) > DAY / 2).all():
        advice += " But if another column tells the time of day, set `time` to both, as in [Date, Period]."
    elif times.zone and not keys:
        advice += " If the clocks go back then, check `timezone`."
    return cells.error(f"{problem} {advice}", second)
