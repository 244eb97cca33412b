"""Rows in the file's order to a frame with one row for each time."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from cosim.data.series.files.cells import Cells, check_size, counted, listed
from cosim.data.series.options import ReadOptions
from cosim.data.series.resampling.track import ends_of, infer_steps, make_index, pack_steps, show_time, usual_step
from cosim.data.series.times.reader import Times
from cosim.data.series.times.stamps import DAY, NONE, SECOND
from cosim.data.series.values.header_units import unit_from
from cosim.data.series.values.rows import combined
from cosim.units import nanoseconds


@dataclass
class Readings:
    """A time and values for each row of `cells`. `keys` tell the series of a long table apart."""

    cells: Cells
    times: Times
    values: np.ndarray
    names: list[str]
    units: list[str | None]
    keys: list[int]
    unit_column: int | None
    mentioned: tuple[str, ...]
    """Units that the file names without saying plainly of which column."""

    def take(self, rows: np.ndarray) -> Self:
        lengths = None if self.times.lengths is None else self.times.lengths[rows]
        times = replace(self.times, starts=self.times.starts[rows], lengths=lengths)
        return replace(self, cells=self.cells.take(rows), times=times, values=self.values[rows])


class Units(dict[str, str | None]):
    """The unit of each column. pandas copies `attrs` deeply for each column it hands out, which must stay cheap."""

    def __deepcopy__(self, memo: object) -> Self:
        return type(self)(self)


def make_frame(readings: Readings, by: int | None, options: ReadOptions) -> pd.DataFrame:
    """The frame, with a column for each value of the column `by`."""
    cells, times = readings.cells, readings.times
    group = np.zeros(len(cells), np.int64) if by is None else cells.codes(by)
    order = np.flatnonzero(times.starts != NONE)
    if not len(order):
        raise cells.error("has no row at a time that exists")
    units = _units(readings, order, group)
    moves = np.diff(times.starts[order])
    if (moves < 0).sum() > (moves > 0).sum():
        cells.findings.facts["order"] = "newest first"
    if by is not None or (moves <= 0).any():
        order = order[np.lexsort((group[order], times.starts[order]))]
    order, values = _one_for_each_time(readings, order, group, by, options)
    starts, names = times.starts[order], readings.names
    is_new = np.diff(starts, prepend=starts[0] - 1) > 0
    if by is not None:
        names = cells.columns[by].dictionary_encode().dictionary.to_pylist()
        check_size(cells.source, int(is_new.sum()), len(names))
        table = np.full((is_new.sum(), len(names)), np.nan)
        table[np.cumsum(is_new) - 1, group[order]] = values[:, 0]
        ranks = sorted(range(len(names)), key=lambda i: (len(names[i]) if names[i].isdecimal() else 99, names[i]))
        units = units * len(names) if len(units) == 1 else units
        values, names, units = table[:, ranks], [names[i] for i in ranks], [units[i] for i in ranks]
    starts = starts[is_new]
    if options.step:
        steps = np.full(len(starts), nanoseconds(options.step))
    elif times.lengths is None:
        steps = infer_steps(starts, breakpoints=times.kind != "time")
    else:
        steps = ends_of(starts, times.lengths[order[is_new]]) - starts
    if times.written_as_ends:
        starts = starts + steps
        cells.findings.facts["stamps"] = "ends of intervals, since the days run to 24:00"
    frame = pd.DataFrame(values, index=make_index(starts, times.kind), columns=names)
    frame.attrs = {
        "source": cells.source,
        "units": Units(zip(names, units, strict=True)),
        "step_s": usual_step(steps) / SECOND,
        "steps_ns": pack_steps(starts, steps),
        "stamps": "end" if times.written_as_ends else "start",
        "timezone": times.zone and str(times.zone),
        "fill": options.fill,
        "mentioned_units": readings.mentioned,
        "notes": tuple(cells.findings.notes),
    }
    return frame


def _units(readings: Readings, rows: np.ndarray, group: np.ndarray) -> list[str | None]:
    """The header's units, or else those of a column "Unit", which must not change within a series."""
    if readings.unit_column is None:
        return readings.units
    cells, column = readings.cells, readings.unit_column
    rows = rows[~np.isnan(readings.values[rows, 0])]
    units: list[str | None] = [None] * (group.max() + 1)
    for row in rows[np.unique(combined([group[rows], cells.codes(column)[rows]], len(rows)), return_index=True)[1]]:
        unit = unit_from(cells.text(column, row)) or cells.text(column, row) or units[group[row]]
        if units[group[row]] not in (None, unit):
            raise cells.error(f"the unit changes from {units[group[row]]} to {unit}. Pick rows with `where`.", row)
        units[group[row]] = unit
    return units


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
        cells.findings.notes.append(f"left out {counted(repeats, 'row')} that only repeated another")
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
            cells.findings.notes.append(f"took the {options.duplicates} of the values that share a time")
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
