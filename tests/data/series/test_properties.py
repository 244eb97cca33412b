import contextlib
import csv
import io
import warnings
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim import InputError, read_series
from cosim.data import in_unit, on_grid, read_records, read_table, record_times
from cosim.data.series.describe import describe
from cosim.data.series.options import ReadOptions
from series_files import utc, write

NIGHTS = {
    "Europe/Copenhagen": ["2023-03-26 01:00", "2023-10-29 01:00"],
    "America/New_York": ["2023-03-12 07:00", "2023-11-05 06:00"],
    "Australia/Lord_Howe": ["2023-04-01 15:00", "2023-09-30 15:30"],
    "America/Santiago": ["2023-04-02 03:00", "2023-09-03 04:00"],
    "Asia/Kathmandu": ["2024-02-29 00:00"],
}
FORMATS = {
    "%Y-%m-%dT%H:%M:%S%z": None,
    "%Y-%m-%d %H:%M": None,
    "%d.%m.%Y %H:%M": None,
    "%d/%m/%y %H:%M": "dmy",
    "%m/%d/%Y %I:%M %p": "mdy",
    "%d-%b-%Y %H:%M": None,
    "%A, %B %d, %Y %H:%M": None,
}


@given(st.data())
def test_a_series_survives_any_way_of_exporting_it(data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    zone, form = pick(*NIGHTS), pick(*FORMATS)
    step = pick("15min", "30min")
    times = utc(
        pd.Timestamp(pick(*NIGHTS[zone])) - pd.Timedelta(hours=3), pd.Timedelta(hours=6) // pd.Timedelta(step), step
    )
    cents = data.draw(st.lists(st.integers(-(10**9), 10**9) | st.none(), min_size=len(times), max_size=len(times)))
    marks = str.maketrans(
        dict(zip(",.", pick(("", "."), (",", "."), (".", ","), ("\xa0", ","), ("", ",")), strict=True))
    )
    absent = pick("", "N/A", "-")
    rows = [
        [f"{time.tz_convert(zone):{form}}", absent if cent is None else f"{cent / 100:,.2f}".translate(marks)]
        for time, cent in zip(times, cents, strict=True)
    ]
    rows = rows[:: pick(1, -1)] + pick([], [[]], [rows[0]])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=pick(*",;\t"), quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL))
    writer.writerows([*pick([], [["Måling"], []], [["# note"]]), ["Time", pick("load", " LOAD ")], *rows])
    path = write(text.getvalue(), encoding=pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    series = read_series(path, "Load", zone, date_order=FORMATS[form])
    assert list(series.index) == times
    np.testing.assert_array_equal(series, [np.nan if cent is None else cent / 100 for cent in cents])


@settings(max_examples=25)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=10))
def test_every_float_is_read_back_exactly(values):
    assert list(read_series(write("time_s,v", *(f"{n},{value!r}" for n, value in enumerate(values))), "v")) == values


@settings(max_examples=25)
@given(st.lists(st.integers(-100, 100), min_size=12, max_size=12), st.sampled_from([1, 2, 5, 8, 9, 24, 360]))
def test_the_mean_keeps_the_energy_on_any_grid(values, count):
    series = pd.Series(values, pd.DatetimeIndex(utc("2023-01-17", 12)), float)
    means = on_grid(series, datetime(2023, 1, 17, tzinfo=UTC), 12 * 3600 / count, count)
    assert means.mean() == pytest.approx(np.mean(values), abs=1e-9)


SOUND = [
    "time,v\n2023-01-17T00:00Z,1.5\n2023-01-17T01:00Z,2\n",
    "Date (CET);Hour;v\n29.10.2023;2;1,5\n29.10.2023;24;2\n",
    "MTU (UTC),a,v\n17/01/2023 00:00 - 17/01/2023 01:00,A,1\n17/01/2023 00:00 - 17/01/2023 01:00,B,2\n",
    "t\tv\n0\t1\n5\t2\n",
    "Hour ending,v\n01:00,1\n24:00,2\n",
    "# values in kWh\nMonth,Day,Hour,v [0.1 kW],Unit\n1,17,0,5,Wh\n#2,17,1,6,Wh\n1,17,24,9,Wh\n",
    "HDR,X\nF,20230117000000,5\nF,20230117000015,6\nFTR,2\n",
    "Start;End;a;kWh\n44943,5;44943,75;A;10\n44943,75;44944;B;12\n44944;44944,25;A;13\n",
    "Date,Time,Period,v\n2023-03-26,01:30,4,1\n2023-03-26,03:00,5,2\n",
]
SCRAPS = st.sampled_from([*'",;\t\n #-:./09eZ\0é[(', "", "9" * 20, "24:00", "N/A", "+01:00", "٣", "²", "1e308"])
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "timezone": st.sampled_from(["UTC", "Europe/Berlin"]),
        "year": st.just(2023),
        "fill": st.sampled_from(["interpolate", 0]),
        "running_total": st.just(True),
        "stamps": st.just("end"),
        "by": st.just("a"),
        "clock_change": st.just("drop"),
        "duplicates": st.just("sum"),
        "untimed": st.just("drop"),
    },
)


@settings(max_examples=60)
@given(
    st.sampled_from(SOUND), st.lists(st.tuples(st.integers(0, 100), st.integers(0, 12), SCRAPS), max_size=3), OPTIONS
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(text, edits, options):
    for position, length, scrap in edits:
        position %= len(text) + 1
        text = text[:position] + scrap + text[position + length // 3 :]
    Path("data.csv").write_text(text, "utf-8")
    options = ReadOptions(**options | ({"fill": None} if len(edits) > 1 else {}))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        with contextlib.suppress(InputError):
            describe("data.csv", None, options)
        with contextlib.suppress(InputError):
            first = read_records("data.csv", options=options).columns[0]
            record_times(read_records("data.csv", [first], text=[first]), [first], options)
        with contextlib.suppress(InputError):
            table = read_table("data.csv", options=options)
            assert table.index.is_monotonic_increasing and table.index.is_unique
            in_unit(table, "kW")
