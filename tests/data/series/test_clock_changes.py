from datetime import datetime
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from cosim import InputError, read_series
from cosim.data import on_grid, read_table, require_plain_day
from series_files import utc, write

SPRING, AUTUMN = "2023-03-26", "2023-10-29"


def local_day(date, zone="Europe/Berlin", step="1h"):
    """The starts of a local day's intervals, and their ends."""
    edges = pd.date_range(date, pd.Timestamp(date) + pd.Timedelta(days=1), freq=step, tz=zone)
    return list(edges[:-1]), list(edges[1:])


def assert_whole_day(series, starts):
    assert list(series.index) == starts and list(series) == list(range(len(starts)))
    step_s = (starts[1] - starts[0]).total_seconds()
    assert list(on_grid(series, starts[0], step_s, len(starts))) == list(series)
    assert [step for _, step in series.attrs["steps_ns"]] == [step_s * 1e9]


def on_the_old_clock(start, end):
    return start.tz_localize(None) + (end - start)


WRITERS = {
    "time": lambda start, end: f"{start:%d.%m.%Y %H:%M}",
    "MTU": lambda start, end: f"{start:%d.%m.%Y %H:%M} - {on_the_old_clock(start, end):%d.%m.%Y %H:%M}",
    "MTU (marked)": lambda start, end: " - ".join(
        f"{t:%d/%m/%Y %H:%M:%S}" + f" ({t:%Z})" * (t.hour in (2, 3)) for t in (start, end)
    ),
    "from;to": lambda start, end: f"{start:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M}",
    "Date;Start;End": lambda start, end: f"{start:%d.%m.%Y;%H:%M};{end:%H:%M}",
    "Interval end": lambda start, end: f"{end:%Y-%m-%d %H:%M}",
    "Period ending": lambda start, end: f"{on_the_old_clock(start, end):%Y-%m-%d %H:%M}",
    "Date;Period": lambda start, end: f"{start:%d-%b-%y};{(start - start.normalize()) // (end - start) + 1}",
}


@pytest.mark.parametrize(
    ("date", "step", "newest_first"),
    [(SPRING, "1h", False), (SPRING, "15min", True), (AUTUMN, "1h", True), (AUTUMN, "15min", False)],
)
@pytest.mark.parametrize("header", WRITERS)
def test_a_day_on_which_the_clocks_change_is_read_whole(header, date, step, newest_first):
    starts, ends = local_day(date, step=step)
    rows = [f"{WRITERS[header](start, end)};{n}" for n, (start, end) in enumerate(zip(starts, ends, strict=True))]
    path = write(f"{header};v", *rows[:: -1 if newest_first else 1])
    assert_whole_day(read_series(path, timezone="Europe/Berlin"), starts)


@pytest.mark.parametrize(
    ("date", "zone", "hours"),
    [
        (SPRING, "Europe/Madrid", range(1, 24)),
        (AUTUMN, "Europe/Madrid", range(1, 26)),
        (SPRING, "Europe/Berlin", [0, 1, *range(3, 24)]),
        (AUTUMN, "Europe/Berlin", [1, 2, "3A", "3B", *range(4, 25)]),
        (AUTUMN, "Europe/Warsaw", [1, 2, "2A", *range(3, 25)]),
        ("2023-03-12", "America/Chicago", [1, 2, *range(4, 25)]),
        ("2023-03-12", "America/New_York", [1, *range(3, 25)]),
        ("2023-11-05", "America/New_York", [1, 2, "02X", *range(3, 25)]),
        ("2023-11-05", "America/Los_Angeles", [1, 2, 25, *range(3, 25)]),
    ],
)
def test_hours_may_be_counted_through_or_labelled_by_the_clock(date, zone, hours):
    path = write("Date,Hour,v", *(f"{date},{hour},{n}" for n, hour in enumerate(hours)))
    assert_whole_day(read_series(path, timezone=zone), local_day(date, zone)[0])


@pytest.mark.parametrize(("date", "count"), [("2024-03-31", 46), ("2024-10-27", 50)])
def test_settlement_periods_count_from_local_midnight(date, count):
    path = write("SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND", *(f"{date},{n + 1},{n}" for n in range(count)))
    assert_whole_day(read_series(path, timezone="Europe/London"), local_day(date, "Europe/London", "30min")[0])


@pytest.mark.parametrize(("date", "count", "zone"), [("2024-03-31", 48, "Europe/London"), ("2024-10-27", 50, "UTC")])
def test_a_period_beyond_the_days_end_is_refused(date, count, zone):
    path = write("Date,Settlement Period,ND", *(f"{date},{n + 1},{n}" for n in range(count)))
    with pytest.raises(InputError, match=f"there is no Settlement Period {count - 1} on {date}"):
        read_series(path, timezone=zone)


def test_the_blank_row_for_the_missing_hour_is_no_gap():
    path = write("Time (CET/CEST),v", f"{SPRING} 01:00,0", f"{SPRING} 02:00,", f"{SPRING} 03:00,1")
    assert_whole_day(read_series(path), utc(SPRING, 2))


def test_a_value_in_the_missing_hour_is_refused_until_the_user_decides():
    path = write("time,v", f"{SPRING} 01:00,0", f"{SPRING} 02:00,7", f"{SPRING} 03:00,1")
    with pytest.raises(InputError, match=r"csv:3: 2023-03-26 02:00 does not exist in Europe/Paris.*`clock_change`"):
        read_series(path, timezone="Europe/Paris")
    assert_whole_day(read_series(path, timezone="Europe/Paris", clock_change="drop"), utc(SPRING, 2))


@pytest.mark.parametrize(("choice", "hours"), [("first", [23, 0, 2]), ("second", [23, 1, 2]), ("drop", [23, 2])])
def test_a_doubled_hour_that_is_given_once_is_ambiguous(choice, hours):
    path = write("Time (CET/CEST),v", *(f"{AUTUMN} 0{hour}:00,{hour}" for hour in (1, 2, 3)))
    with pytest.raises(InputError, match=r"csv:3: 2023-10-29 02:00 occurs twice.*`clock_change`"):
        read_series(path)
    assert list(read_series(path, clock_change=choice).index.hour) == hours


def test_equal_values_in_the_doubled_hour_are_two_hours_and_not_a_repeat():
    path = write("Time (CET/CEST),v", *(f"{AUTUMN} 0{hour}:00,5" for hour in (1, 2, 2, 3)))
    assert list(read_series(path).index) == utc("2023-10-28 23:00", 4)


@pytest.mark.parametrize("repeat", [lambda rows: rows * 2, lambda rows: sorted(rows * 2), sorted])
def test_repeating_or_sorting_the_rows_does_not_confuse_the_doubled_hour(repeat):
    starts = local_day(AUTUMN, step="15min")[0]
    rows = [f"{start:%Y-%m-%d %H:%M},{n:03}" for n, start in enumerate(starts)]
    assert_whole_day(read_series(write("Time (CET/CEST),v", *repeat(rows))), starts)


def test_each_series_of_a_long_table_has_its_own_doubled_hour():
    starts = local_day(AUTUMN)[0]
    rows = [
        f"{start:%Y-%m-%d %H:%M},{area},{n * k}" for n, start in enumerate(starts) for k, area in enumerate("AB", 1)
    ]
    path = write("Time (CET/CEST),area,v", *rows)
    assert_whole_day(read_table(path, by="area")["A"], starts)
    assert_whole_day(read_series(path, duplicates="sum") / 3, starts)


@pytest.mark.parametrize(("date", "hours"), [(SPRING, 23), (AUTUMN, 25)])
def test_a_model_of_24_hours_refuses_the_day_by_name(date, hours):
    start = datetime.fromisoformat(f"{date} 15:00").replace(tzinfo=ZoneInfo("Europe/Copenhagen"))
    with pytest.raises(InputError, match=f"{date} has {hours} hours in Europe/Copenhagen.*the market"):
        require_plain_day(start, "the market")
    require_plain_day(start.replace(day=25), "the market")
