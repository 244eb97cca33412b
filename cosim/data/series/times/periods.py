"""The numbered hours and settlement periods of a day."""

import re
from datetime import tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cosim.data.series.files.cells import Cells, flags
from cosim.data.series.options import ReadOptions
from cosim.data.series.times.clock_changes import LocalClock, both_readings, day_starts
from cosim.data.series.times.columns import COUNT
from cosim.data.series.times.stamps import DAY, HOUR, MINUTE, NONE
from cosim.data.series.values.column_names import means, says_end, says_start
from cosim.units import nanoseconds

_PERIOD_LENGTHS = (HOUR, 30 * MINUTE, 15 * MINUTE, 10 * MINUTE, 5 * MINUTE)


def whole_numbers(cells: Cells, column: int) -> np.ndarray:
    found = pc.extract_regex(cells.columns[column], COUNT)
    cells.refuse(flags(found.is_null()), column, "is not a whole number")
    return found.field("count").cast(pa.int64()).to_numpy()


def slots(
    cells: Cells, column: int, dates: np.ndarray, zone: tzinfo | None, options: ReadOptions, divided: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, how many slots of its day come before it, and how long a slot is."""
    name, counts = cells.names[column], whole_numbers(cells, column)
    is_hour = means(name, "hour") and (counts.max() <= 25 or dates[0] == NONE)
    if is_hour and (divided or not options.step):
        length = np.full(len(counts), HOUR)
    else:
        length = _period_lengths(cells, name, counts + (counts.min() == 0), dates, options)
    if is_hour and options.stamps:
        first = int(options.stamps == "end")
    elif counts.min() == 0:
        first = int(is_hour and says_end(name))
    elif not is_hour or counts.max() >= 24 or says_end(name):
        first = 1
    elif says_start(name):
        first = 0
    elif counts.max() == 23 and zone and (day_starts(dates + DAY, zone) - day_starts(dates, zone) < DAY).all():
        first = 1  # a whole day on which the clocks go forward
    else:
        problem = f'"{name}" has neither an hour 0 nor an hour 24, so hour 1 may start or end at 01:00.'
        raise cells.error(f"{problem} Set `stamps` to start or end.")
    return counts - first, length


def _period_lengths(cells: Cells, name: str, counts: np.ndarray, dates: np.ndarray, options: ReadOptions) -> np.ndarray:
    if options.step:
        return np.full(len(counts), nanoseconds(options.step))
    last = pd.Series(counts).groupby(dates).transform("max").to_numpy()
    fitting = np.zeros(len(counts), np.int64)
    for length in _PERIOD_LENGTHS:
        fitting[np.isin(last * length, [DAY - HOUR, DAY, DAY + HOUR])] = length
    usual = fitting[last.argmax()]
    days = len(np.unique(dates))
    if re.search(r"sett|half|^sp$", name, re.I) and last.max() <= 50 and (usual != HOUR or days < 3):
        usual = 30 * MINUTE
    elif not usual and days > 2:  # one wrong number should be named as such
        usual = np.bincount(fitting // MINUTE).argmax() * MINUTE
    if not usual:
        raise cells.error(f'"{name}" counts to {counts.max()}, which does not tell how long a period is. Set `step`.')
    # Markets move to shorter periods within a file. One day that stops early is not such a change.
    coarser = fitting > usual
    if len(np.unique(dates[coarser])) > 1 and dates[coarser].max() < dates[fitting == usual].min(initial=2**62):
        return np.where(coarser, fitting, usual)
    return np.full(len(counts), usual)


def place_slots(clock: LocalClock, column: int, dates: np.ndarray, since: np.ndarray, length: np.ndarray) -> np.ndarray:
    """UTC for slots that begin `since` after midnight.

    On a day when the clocks change, some publishers count the slots straight through (to 46 or 50, 23 or 25), and
    others label them by the clock, leaving one out or giving one twice. The day's own rows show which.
    """
    cells, zone, blank = clock.cells, clock.zone, clock.blank
    begins = day_starts(dates, zone)
    day_length = day_starts(dates + DAY, zone) - begins
    by_clock = np.zeros(len(dates), bool)
    odd = np.flatnonzero(day_length != DAY)
    for positions in pd.Series(odd).groupby([clock.series[odd], dates[odd]]).indices.values():
        rows = odd[positions]
        if day_length[rows[0]] < DAY:
            given = rows[~blank[rows]]
            skipped = both_readings(dates[given] + since[given], zone)[0] == NONE
            runs_over = (since[given] >= day_length[given]).any()
            hourly, avoids_gap = length[rows[0]] == HOUR, not skipped.any()
            by_clock[rows] = (runs_over or avoids_gap) if hourly else (runs_over and avoids_gap)
        else:
            spare = np.flatnonzero(since[rows] == DAY)
            if length[rows[0]] == HOUR and len(spare) == 1 and 0 < spare[0] < 5 and since[rows[0]] == 0:
                since[rows[spare[0]]] = since[rows[spare[0] - 1]]  # hour 25 stands where the clocks go back
            if _flagged_in_order(cells, column, rows, since):
                since[rows] = np.arange(len(rows)) * HOUR
            repeats = len(np.unique(since[rows])) < len(rows)
            by_clock[rows] = since[rows].max() < DAY and (repeats or length[rows[0]] == HOUR)
    outside = (since < 0) | (since >= np.where(by_clock, DAY, day_length))
    if (wrong := outside & ~blank).any():
        row = wrong.argmax()
        slot = f"{cells.names[column]} {cells.text(column, row)}"
        day = f"{pd.Timestamp(dates[row]):%Y-%m-%d}, which has {day_length[row] / HOUR:g} hours in {zone}"
        raise cells.error(f"there is no {slot} on {day}. Check `timezone`, `step` and `stamps`.", row)
    utc = np.where(outside, NONE, begins + since)
    if (by_clock := by_clock & ~outside).any():
        ending = both_readings(dates + since + length, zone)[0]
        fallback = np.where((ending == NONE) | np.isin(ending - length, utc[since < HOUR]), NONE, ending - length)
        valued = pd.MultiIndex.from_arrays([clock.series[~blank], (dates + since)[~blank]])
        has_previous = pd.MultiIndex.from_arrays([clock.series, dates + since - length]).isin(valued)
        fallback[has_previous] = NONE
        utc[by_clock] = clock.to_utc(dates + since, by_clock, fallback)[by_clock]
    return utc


def _flagged_in_order(cells: Cells, column: int, rows: np.ndarray, since: np.ndarray) -> bool:
    """Whether 25 hours ascend, with a letter on the extra one. Publishers differ on which number that gets."""
    moves = np.diff(since[rows])
    ascending = len(rows) == 25 and sorted(moves) == [0] + [HOUR] * 23
    return ascending and not cells.text(column, rows[moves.argmin() + 1])[-1].isdigit()
