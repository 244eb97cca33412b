"""Times that are one number: seconds from the start, Unix time, Excel's days, or a time of day such as 13.5."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cosim.data.series.files.cells import Cells, fits
from cosim.data.series.options import ReadOptions
from cosim.data.series.times.stamps import DAY, HOUR, MINUTE, SECOND
from cosim.data.series.values.column_names import words
from cosim.data.series.values.header_units import unit_from, unit_in
from cosim.data.series.values.numbers import Numbers

_TIME_UNITS = {"ns": 1, "us": 1000, "ms": SECOND // 1000, "s": SECOND, "min": MINUTE, "h": HOUR, "day": DAY}
_EXCEL_DAY_OF_1970 = 25569
_EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119
_MAX_ELAPSED = 100 * 365 * DAY


def numeric_clock(cells: Cells, column: int) -> np.ndarray:
    """Half past one as 1330, 13.30, 13.5 or 0.5625 of a day. The column's other cells show which is meant."""
    text = pc.replace_substring(cells.columns[column], ",", ".")
    cells.refuse(~fits(text, r"^[0-9]{1,4}(\.[0-9]+)?$"), column, "is not a time of day")
    values = text.cast(pa.float64()).to_numpy()
    if values.max() <= 1 and _time_unit(cells.names[column]) != "h":
        minutes = values * 1440
        bad = np.abs(minutes - np.rint(minutes)) > 0.1
    elif values.max() < 25 and (np.abs(values * 12 - np.rint(values * 12)) < 0.07).all():
        minutes, bad = np.rint(values * 12) * 5, False
    else:
        hours, rest = np.divmod(np.round(values * (100 if values.max() < 25 else 1), 6), 100)
        minutes, bad = hours * 60 + rest, (rest >= 60) | (rest % 1 > 0)
    cells.refuse(bad | (minutes > 1440), column, "is not a time of day")
    return np.rint(minutes).astype(np.int64) * MINUTE


def numeric_times(cells: Cells, column: int, options: ReadOptions) -> tuple[str, np.ndarray]:
    """What the numbers count ("seconds", "unix" or "excel"), and each as nanoseconds."""
    numbers = Numbers(cells, options)
    values = numbers.read(cells, column)
    unit = numbers.units.get(column) or _time_unit(cells.names[column]) or _time_unit(cells.stated_for(column))
    cells.refuse(np.isnan(values) | (unit not in (None, *_TIME_UNITS)), column, "is not a time")
    cells.refuse(np.abs(values) > 7e18, column, "is not a plausible time")
    kind = options.numeric_time or _numeric_kind(cells, column, values, unit)
    if kind == "unix":
        scale = next((10**power for power in (9, 6, 3) if np.median(values) * 10**power < 7e18), 1)
    else:
        scale = DAY if kind == "excel" else _TIME_UNITS[unit or "s"]
    values = values - _EXCEL_DAY_OF_1970 if kind == "excel" else values
    limit = _MAX_ELAPSED if kind == "seconds" else 7e18
    cells.refuse(np.abs(values) * scale > limit, column, "is not a plausible time")
    whole = np.floor(values)
    times = whole.astype(np.int64) * scale + np.rint((values - whole) * scale).astype(np.int64)
    if kind == "seconds":
        return kind, times
    # A double holds today's Unix time to a microsecond, and a day's fraction is often cut to a few decimals.
    slack = 500
    if kind == "excel":
        decimals = pc.max(pc.utf8_length(pc.replace_substring_regex(cells.columns[column], r"^\d*[.,]?", ""))).as_py()
        slack = max(DAY // 10 ** min(decimals, 12) // 2 + 1000, 10_000_000)
    for grain in (HOUR, 5 * MINUTE, MINUTE, SECOND, SECOND // 1000, 1000):
        rounded = (times + grain // 2) // grain * grain
        if slack < grain and np.abs(rounded - times).max() <= slack:
            return kind, rounded
    return kind, times


def _time_unit(name: str) -> str | None:
    last = "".join(words(name)[-1:])
    spelt = {"second": "s", "secs": "s", "minute": "min", "mins": "min", "hour": "h", "hr": "h", "hrs": "h"}
    unit = unit_in(name) or spelt.get(last) or unit_from(last)
    return unit if unit in _TIME_UNITS else next((u for u in ("us", "ns") if u == last), None)


def _numeric_kind(cells: Cells, column: int, values: np.ndarray, unit: str | None) -> str:
    name = cells.names[column]
    if np.median(values) >= 1e8 or re.search("unix|epoch", name, re.I):
        return "unix"
    if unit or not _EXCEL_DAYS[0] < values.min() <= values.max() < _EXCEL_DAYS[1]:
        return "seconds"
    spacing = np.median(np.diff(np.unique(values))) if np.ptp(values) else 1.0
    per_day = np.array([24, 48, 96, 144, 288, 1440])
    if re.search("dat|excel|serial", name, re.I) or np.isclose(spacing * per_day, 1, rtol=0.02).any():
        return "excel"
    problem = f'"{cells.text(column, 0)}" in "{name}" is ambiguous: it may count seconds, or days as Excel does.'
    raise cells.error(f"{problem} Set `numeric_time` to seconds or excel.", 0)
