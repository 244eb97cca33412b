"""A column of dates and times, as numbers. Nothing here knows a time zone."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cosim.data.series.files.cells import Cells
from cosim.data.series.times.grammar import Moment, Shape, month_number, parse_shape
from cosim.data.series.times.zones import MARK_HOURS

SECOND = 1_000_000_000
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
NONE = np.iinfo(np.int64).min
"""Stands for a part that a cell does not have. It is also NumPy's NaT."""
YEARS = (1700, 2200)

_ZEROS = np.frombuffer(bytes(range(256)).translate(bytes.maketrans(b"123456789", b"0" * 9)), np.uint8)
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # where year, month and day stand
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass
class Stamps:
    """For each row, in nanoseconds: midnight since 1970, the time after it, and the lead over UTC."""

    date: np.ndarray
    clock: np.ndarray
    offset: np.ndarray
    end: Stamps | None = None

    @classmethod
    def empty(cls, count: int) -> Stamps:
        return cls(np.full(count, NONE), np.full(count, NONE), np.full(count, NONE))

    @property
    def wall(self) -> np.ndarray:
        """What a clock on the wall shows, with parts that are absent as zero."""
        return np.where(self.date == NONE, 0, self.date) + np.where(self.clock == NONE, 0, self.clock)


@dataclass
class _Group:
    """The rows that share a shape."""

    shape: Shape
    rows: np.ndarray
    data: np.ndarray
    begins: np.ndarray

    def number(self, moment: Moment, name: str) -> np.ndarray:
        value = np.zeros(len(self.rows), np.int64)
        for position in range(*moment.spans.get(name, (0, 0))):
            value = value * 10 + (self.data[self.begins + position] - 48)
        return value


def parse_stamps(cells: Cells, column: int, order: str | None) -> Stamps:
    """Every cell that is not empty must be a time. `order` is the user's choice for dates such as 01/02/03."""
    groups = list(_groups(cells, column))
    open_dates = [group.shape.start for group in groups if "third" in group.shape.start.spans]
    if not open_dates:
        orders = ["dmy"]
    elif order := order or _order_in(cells.names[column]):
        orders = [order]
    else:
        # Nobody writes the month first with dots.
        orders = ["dmy"] if all(date.words["between"] == "." for date in open_dates) else ["dmy", "mdy"]
        if all(_digits(date, "third") == 2 for date in open_dates):
            orders.append("ymd")
    readings = {order: _read(groups, len(cells), order) for order in orders}
    valid = {order: stamps for order, (stamps, bad) in readings.items() if not bad.any()}
    # Year first alone can read 29.02.23, which is more likely a slip.
    if not valid or (list(valid) == ["ymd"] and len(orders) > 1):
        order = min(readings.keys() - valid.keys(), key=lambda order: (readings[order][1].sum(), order))
        row = readings[order][1].argmax()
        fitting = [other for other in _ORDERS if not _read(groups, len(cells), other)[1].any()]
        advice = "".join(f", or set `date_order` to {other}" for other in fitting)
        how = f" when read {_ORDER_WORDS[order]}. Correct it{advice}." if open_dates else ""
        raise cells.error(f'"{cells.text(column, row)}" is not a real date or time{how}', row)
    order = _settle_order(cells, column, valid)
    if open_dates:
        cells.findings.facts["dates"] = _ORDER_WORDS[order]
    return _ranges_not_offsets(valid[order])


def midnights(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Nanoseconds since 1970, and which dates do not exist."""
    bad = (year < YEARS[0]) | (year > YEARS[1]) | (month < 1) | (month > 12) | (day < 1)
    firsts = np.arange(f"{YEARS[0]}-01", f"{YEARS[1] + 1}-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)
    index = np.where(bad, 0, (year - YEARS[0]) * 12 + month - 1)
    days = firsts[index] + day - 1
    bad |= days >= firsts[index + 1]
    return np.where(bad, 0, days) * DAY, bad


def is_time(cells: pa.StringArray) -> np.ndarray:
    """Which cells have the shape of a date or a time."""
    shapes = _shapes(cells)[0]
    known = [parse_shape(shape) is not None for shape in shapes.dictionary.to_pylist()]
    return np.array(known, bool)[shapes.indices.to_numpy()]


def _shapes(cells: pa.StringArray) -> tuple[pa.DictionaryArray, np.ndarray, np.ndarray]:
    _, offsets, content = cells.buffers()
    data = np.frombuffer(content or b"", np.uint8)
    zeroed = pa.StringArray.from_buffers(len(cells), offsets, pa.py_buffer(_ZEROS[data]), offset=cells.offset)
    return pc.dictionary_encode(zeroed), data, np.frombuffer(offsets, np.int32)[cells.offset :]


def _groups(cells: Cells, column: int) -> Iterator[_Group]:
    shapes, data, begins = _shapes(cells.columns[column])
    codes = shapes.indices.to_numpy()
    by_shape = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for text, rows in zip(shapes.dictionary.to_pylist(), by_shape, strict=True):
        if shape := parse_shape(text):
            yield _Group(shape, rows, data, begins[rows])
        elif text:
            raise cells.error(f'"{cells.text(column, rows[0])}" in "{cells.names[column]}" is not a time', rows[0])


def _read(groups: list[_Group], count: int, order: str) -> tuple[Stamps, np.ndarray]:
    stamps, bad = Stamps.empty(count), np.zeros(count, bool)
    stamps.end = Stamps.empty(count) if any(group.shape.end for group in groups) else None
    beside_cdt = any(group.shape.start.words.get("mark") == "cdt" for group in groups)
    hours = MARK_HOURS | ({"cst": -6} if beside_cdt else {})
    for group in groups:
        for moment, target in ((group.shape.start, stamps), (group.shape.end, stamps.end)):
            if moment is None or target is None:
                continue
            if moment.has_date:
                target.date[group.rows], wrong = _dates(group, moment, order)
                bad[group.rows] |= wrong
            if moment.has_clock:
                target.clock[group.rows], wrong = _clocks(group, moment)
                bad[group.rows] |= wrong
            if "sign" in moment.words:
                lead = group.number(moment, "zone_hours") * HOUR + group.number(moment, "zone_minutes") * MINUTE
                target.offset[group.rows] = lead if moment.words["sign"] == "+" else -lead
                bad[group.rows] |= lead > (14 * HOUR if moment.words["sign"] == "+" else DAY)
            elif moment.words.get("mark") in hours:
                target.offset[group.rows] = round(hours[moment.words["mark"]] * HOUR)
    return stamps, bad


def _dates(group: _Group, moment: Moment, order: str) -> tuple[np.ndarray, np.ndarray]:
    names = ["year", "month", "day"]
    if "third" in moment.spans:
        names = [("first", "second", "third")[position] for position in _ORDERS[order]]
    year, month, day = (group.number(moment, name) for name in names)
    if _digits(moment, names[0]) <= 2:
        year += np.where(year < 69, 2000, 1900)
    if "name" in moment.words:
        month += month_number(moment.words["name"]) or 0
    return midnights(year, month, day if names[2] in moment.spans else day + 1)


def _clocks(group: _Group, moment: Moment) -> tuple[np.ndarray, np.ndarray]:
    hours, minutes, seconds, fraction = (group.number(moment, n) for n in ("hours", "minutes", "seconds", "fraction"))
    bad = (minutes > 59) | (seconds > 59)
    if "half" in moment.words:
        bad |= hours > 12
        hours = hours % 12 + 12 * (moment.words["half"] == "p")
    clock = hours * HOUR + minutes * MINUTE + seconds * SECOND + fraction * 10 ** (9 - _digits(moment, "fraction"))
    return clock, bad | (clock > DAY)


def _digits(moment: Moment, name: str) -> int:
    return len(range(*moment.spans.get(name, (0, 0))))


def _order_in(name: str) -> str | None:
    """The order that a header such as "Date (MM/DD/YYYY)" spells out."""
    found = re.search(r"\b([dtmyja])\1{0,3}[-/.]([dtm])\2?[-/.]([dtyja])\3{1,3}\b", name.lower())
    order = "".join(found.groups()).translate(str.maketrans("tja", "dyy")) if found else None
    return order if order in _ORDERS else None


def _settle_order(cells: Cells, column: int, readings: dict[str, Stamps]) -> str:
    """The one order that the file allows. That one reading has fewer gaps is no proof, so it does not count."""
    if len(readings) == 1:
        return next(iter(readings))
    dates = {order: np.where(s.date == NONE, s.date.max(), s.date) for order, s in readings.items()}
    # Year first with two digits is rare, and is a rival only where it draws the dates closer together.
    if "ymd" in dates and np.ptp(dates["ymd"]) >= min(np.ptp(dates[order]) for order in dates if order != "ymd"):
        del dates["ymd"]
    first, *others = dates
    for other in others:
        if (differs := dates[first] != dates[other]).any():
            row = differs.argmax()
            days = {order: pd.Timestamp(dates[order][row]).date() for order in (first, other)}
            both = ", or ".join(f"{day} with the {_ORDER_WORDS[order]}" for order, day in days.items())
            advice = f"Set `date_order` to {first} or {other}."
            raise cells.error(f'"{cells.text(column, row)}" is ambiguous: {both}. {advice}', row)
    return first


def _ranges_not_offsets(stamps: Stamps) -> Stamps:
    """In "2023-01-01 05:00-06:00" the last part is an end if it moves with the clock, and else an offset."""
    if stamps.end is None and len(stamps.offset) > 1 and NONE < stamps.offset.min() <= stamps.offset.max() <= 0:
        lengths = (-stamps.offset - stamps.clock) % DAY
        spread = np.ptp(stamps.offset)
        if spread and (spread > 3 * HOUR or not np.ptp(lengths)) and lengths.max() <= 6 * HOUR:
            stamps.end = Stamps(np.full_like(lengths, NONE), -stamps.offset, np.full_like(lengths, NONE))
            stamps.offset = np.full_like(lengths, NONE)
    return stamps
