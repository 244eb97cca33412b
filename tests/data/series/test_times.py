"""Ways to write a time. The layouts follow publishers' exports; the values count the rows."""

import pandas as pd
import pytest

from cosim import InputError, read_series
from cosim.data import on_grid, read_table
from series_files import utc, write

BERLIN, LONDON, CHICAGO = ({"timezone": z} for z in ("Europe/Berlin", "Europe/London", "America/Chicago"))


def counted(header, times, **options):
    """The series of a file whose rows have these times and the values 0, 1, 2, ..."""
    return read_series(write(header, *(f"{time};{n}" for n, time in enumerate(times))), **options)


def assert_counts_from(series, first, step="1h"):
    assert list(series.index) == utc(first, len(series), step)
    assert list(series) == list(range(len(series)))
    assert series.attrs["step_s"] == pd.Timedelta(step).total_seconds()


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "2023-01-17T13:00:00.000Z", "2023-01-17T14:00:00.000Z"),
        ("time", "2023-01-17T14:00+01:00", "2023-01-17T09:00:00-0500"),
        ("dtm", "2023-01-17 13:00:00 +0000", "2023-01-17 19:30:00+05:30"),
        ("time", "2023-01-17 08:00-05:00", "2023-01-17 09:00-05:00"),
        ("time", "2023/01/17 14:00:00", "2023/1/17 15:00"),
        ("time", "17.01.2023 14:00", "17.1.2023 15.00"),
        ("time", "17/01/23 14:00", "17/01/23 15:00"),
        ("time", "1/17/2023 2:00:00 PM", "1/17/2023 3:00 p.m."),
        ("time", "17-JAN-2023 14:00", "17 January 2023, 15:00"),
        ("time", "Jan 17, 2023 2:00 PM", "Tuesday, January 17th 2023 3 PM"),
        ("time", "17. Jänner 2023 14:00 Uhr", "17 janv. 2023 15h00"),
        ("time", "Tue, 17 Jan 2023 13:00:00 GMT", "17JAN2023:15:00:00 CET"),
        ("time", "20230117T130000Z", "20230117 1500"),
        ("time", "20230117140000", "20230117150000"),
        ("time", "2023011714", "2023011715"),
        ("time", "2023年1月17日 14:00", "2023年1月17日 15:00"),
        ("timestamp", "1673960400", "1673964000"),
        ("timestamp", "1673960400000", "1673964000000"),
        ("time", "1673960400000000000", "1673964000000000000"),
        ("Date", "44943.5833", "44943.625"),
        ("time", "44943,583333333", "44943,625"),
        ("MTU", "17.01.2023 14:00 - 17.01.2023 15:00", "17.01.2023 15:00 – 16:00"),
        ("MTU", "2023-01-17 14:00-15:00", "2023-01-17 15:00-16:00"),
        ("MTU", "2023-01-17T13:00Z/2023-01-17T14:00Z", "2023-01-17T14:00Z/2023-01-17T15:00Z"),
        ("End;Start", "17.01.2023 15:00;17.01.2023 14:00", "17.01.2023 16:00;17.01.2023 15:00"),
        ("Datum;Anfang;Ende", "17.01.2023;14:00;15:00", "17.01.2023;15:00;16:00"),
        ("Date;Time of day", "Jan 17, 2023;2:00 PM", "Jan 17, 2023;3:00 PM"),
        ("Date;Time", "20230117;1400", "20230117;1500"),
        ("Dato;Tid", "17.01.2023;14.00", "17.01.2023;15.00"),
        (";Hours", "17-01-2023;14\xa0-\xa015", "17-01-2023;15\xa0-\xa016"),
        ("Date;Hours", "2023-01-17;14:00-15:00", "2023-01-17;15:00-16:00"),
        ("Date;Hour Ending", "01/17/2023;15", "01/17/2023;16"),
        ("Date;HOURENDING", "01/17/2023;15:00", "01/17/2023;16:00"),
        ("Date;Hour beginning", "2023-01-17 00:00:00;14", "2023-01-17 00:00:00;15"),
        ("Date;HE", "44943;15", "44943;16"),
        ("UTC Time at End of Hour", "01/17/2023 2:00:00 PM", "01/17/2023 3:00:00 PM"),
        ("Year;Month;Day;Hour;Minute", "2023;1;17;14;0", "2023;1;17;15;0"),
        ("Time Stamp;Time Zone", "01/17/2023 08:00;EST", "01/17/2023 09:00;EST"),
        ("Time (UTC+02:00)", "2023-01-17 15:00", "2023-01-17 16:00"),
        ("hourdk;hourutc", "2023-01-17 14:00;2023-01-17 13:00", "2023-01-17 15:00;2023-01-17 14:00"),
        ("datetime_beginning_ept", "1/17/2023 8:00:00 AM", "1/17/2023 9:00:00 AM"),
        ("PublishTime;Time", "2023-01-16T09:00Z;2023-01-17 14:00", "2023-01-16T09:00Z;2023-01-17 15:00"),
    ],
)
def test_two_hours_are_read_however_they_are_written(header, first, second):
    options = {"stamps": "start"} if header.startswith("Year") else {}
    assert_counts_from(counted(f"{header};value", [first, second], **BERLIN, **options), "2023-01-17 13:00")


@pytest.mark.parametrize("month", ["Mar", "MÄR", "mars", "mrt", "marzo", "March"])
def test_month_names_are_read_in_several_languages(month):
    assert counted("Date (UTC);v", [f"02 {month} 2023"]).index[0] == pd.Timestamp("2023-03-02", tz="UTC")


@pytest.mark.parametrize("numbers", [range(24), range(1, 25)])
def test_hour_numbers_start_at_midnight_whether_they_count_from_0_or_1(numbers):
    assert_counts_from(counted("Date;Hour;v", [f"2023-01-17;{n}" for n in numbers], **BERLIN), "2023-01-16 23:00")


def test_an_hour_can_be_divided_into_numbered_intervals():
    times = [f"01/17/2023;{hour};{n}" for hour in range(1, 25) for n in range(1, 5)]
    series = counted("Delivery Date;Delivery Hour;Delivery Interval;v", times, **CHICAGO)
    assert_counts_from(series, "2023-01-17 06:00", "15min")


@pytest.mark.parametrize(("count", "step"), [(24, "1h"), (96, "15min"), (288, "5min")])
def test_a_file_with_no_header_may_give_year_month_day_and_period(count, step):
    path = write("PRICES;", *(f"2023;01;17;{n + 1};7.5;{n};" for n in range(count)), "*")
    assert_counts_from(read_series(path, "column 6", **BERLIN), "2023-01-16 23:00", step)


def test_periods_may_get_shorter_within_a_file():
    days = {"2025-09-29": 24, "2025-09-30": 24, "2025-10-01": 96}
    series = counted("Date;Period;v", [f"{d};{n + 1}" for d, count in days.items() for n in range(count)], **BERLIN)
    assert list(series.index) == utc("2025-09-28 22:00", 48) + utc("2025-09-30 22:00", 96, "15min")


@pytest.mark.parametrize("clocks", ["1330 1400", "13.30 14.00", "13,5 14", "13.50 14.00", "0.5625 0.583333"])
def test_a_time_of_day_may_be_a_number(clocks):
    series = counted("Date;Time;v", [f"2023-01-17;{clock}" for clock in clocks.split()], timezone="UTC")
    assert_counts_from(series, "2023-01-17 13:30", "30min")


@pytest.mark.parametrize("name", ["T2m", "downtime"])
def test_a_measured_column_is_not_taken_for_the_time(name):
    with pytest.raises(InputError, match="found no time column"):
        counted(f"{name};v", ["1", "2"])
    assert read_table(write(f"Date,{name}", "2023-01-17,1", "2023-01-18,24"), timezone="UTC").shape == (2, 1)


def test_24_00_is_the_next_midnight():
    times = ["2023-01-17 23:00", "2023-01-17 24:00", "2023-01-18 01:00"]
    assert_counts_from(counted("time;v", times, timezone="UTC"), "2023-01-17 23:00")


def test_days_that_run_to_24_00_keep_their_stamps_and_cover_the_hour_before_each():
    times = [f"07/01/1981;{hour:02}:00" for hour in range(1, 25)]
    series = counted("Date (MM/DD/YYYY);Time;v", times, timezone="UTC-5", year=2023)
    assert_counts_from(series, "2023-07-01 06:00")
    midnight = pd.Timestamp("2023-07-01 05:00Z")
    assert list(on_grid(series, midnight, 3600, 24)) == list(range(24))
    assert list(on_grid(series, midnight, 1800, 5, how="interpolate")) == [0, 0, 0, 0.5, 1]


def test_whole_days_from_one_step_after_midnight_are_ends_but_hours_leave_a_doubt():
    with pytest.warns(UserWarning, match="set `stamps`"):
        counted("time;v", [f"{time:%Y/%m/%d %H:%M}" for time in utc("2023-01-17 01:00", 24, "h")], timezone="CET")
    times = [f"{time:%Y/%m/%d %H:%M:%S}" for time in utc("2023-01-17 00:30", 48, "30min")]
    series = counted("SETTLEMENTDATE;v", times, timezone="AEST")
    assert list(on_grid(series, pd.Timestamp("2023-01-16 14:00Z"), 1800, 48)) == list(range(48))
    assert "taken to end their intervals" in series.attrs["notes"][0]
    assert_counts_from(counted("SETTLEMENTDATE;v", times, timezone="AEST", stamps="end"), "2023-01-16 14:00", "30min")


@pytest.mark.parametrize(
    ("header", "times", "name", "seconds"),
    [
        ("time_s", ["0", "0,1", "0,2"], "elapsed", [0, 0.1, 0.2]),
        ("t", ["0", "5", "60"], "elapsed", [0, 5, 60]),
        ("Time [min]", ["0", "30"], "elapsed", [0, 1800]),
        ("time", ["0 min", "5 min"], "elapsed", [0, 300]),
        ("time_s;hour", ["0;0", "900;0"], "elapsed", [0, 900]),
        ("seconds", ["54000", "54001"], "elapsed", [54000, 54001]),
        ("time", ["00:00", "0:30"], "time_of_day", [0, 1800]),
        ("time", ["00:00-00:30", "00:30-01:00"], "time_of_day", [0, 1800]),
        ("hour", [str(n) for n in range(1, 25)], "time_of_day", [3600 * n for n in range(24)]),
        ("period", [str(n) for n in range(1, 49)], "time_of_day", [1800 * n for n in range(48)]),
        ("hour", [str(n) for n in range(48)], "elapsed", [3600 * n for n in range(48)]),
    ],
)
def test_a_file_with_no_dates_is_indexed_by_durations(header, times, name, seconds):
    index = counted(f"{header};v", times).index
    assert (index.name, list(index.total_seconds())) == (name, seconds)


def test_a_date_in_the_first_row_of_each_day_only_is_filled_down():
    times = [f"{f'{day}.01.2023' * (hour == 0)};{hour:02}:00" for day in (17, 18) for hour in range(24)]
    assert_counts_from(counted("Date;Time;v", times, timezone="UTC"), "2023-01-17")


def test_a_row_for_each_day_and_a_column_for_each_hour_is_unfolded():
    hours = ["1", "2", "3A", "3B", *map(str, range(4, 25))]
    plain = [*range(25, 28), "", *range(28, 49)]
    path = write(
        "# Prices (EUR/MWh)",
        ",".join(["Delivery day", *(f"Hour {hour}" for hour in hours), "Maximum"]),
        ",".join(map(str, ["30/10/2023", *plain, 48])),
        ",".join(map(str, ["29/10/2023", *range(25), 24])),
    )
    series = read_series(path, **BERLIN)
    assert_counts_from(series, "2023-10-28 22:00")
    assert list(series.attrs["units"].values()) == ["EUR/MWh"]


def test_a_meter_export_with_half_hours_across_ends_at_midnight():
    clocks = [f"{time:%H:%M}" for time in utc("2023-01-17 00:30", 48, "30min")]
    path = write(",".join(["Meter", "Date", *clocks]), ",".join(["A", "17/01/2023", *map(str, range(48))]))
    assert_counts_from(read_series(path, timezone="UTC", stamps="end"), "2023-01-17", "30min")


def test_columns_numbered_like_hours_beside_a_full_time_stay_columns():
    rows = [",".join([f"2023-01-17T{hour:02}:00Z", *["1"] * 24]) for hour in range(3)]
    assert read_table(write(",".join(["time", *map(str, range(1, 25))]), *rows)).shape == (3, 24)


def test_an_interval_takes_the_order_of_its_dates_from_the_option():
    times = ["01/02/2023 22:00 - 01/02/2023 23:00", "01/02/2023 23:00 - 02/02/2023 00:00"]
    assert_counts_from(counted("MTU (UTC);v", times, date_order="dmy"), "2023-02-01 22:00")


def test_a_title_line_can_give_the_zone():
    path = write("Time zone: Europe/Helsinki", "time,v", "2023-01-17 15:00,0", "2023-01-17 16:00,1")
    assert_counts_from(read_series(path), "2023-01-17 13:00")


def test_the_option_overrides_a_header_that_says_only_cet():
    times = ["2023-07-17 14:00", "2023-07-17 15:00"]
    assert_counts_from(counted("Start (CET);v", times), "2023-07-17 12:00")
    assert_counts_from(counted("Start (CET);v", times, timezone="UTC+1"), "2023-07-17 13:00")
    with pytest.warns(UserWarning, match="the header names the zone Europe/Brussels, but `timezone` is used"):
        assert_counts_from(counted("Start (CET);v", times, timezone="Europe/Helsinki"), "2023-07-17 11:00")


@pytest.mark.parametrize("name", ["Time (est.)", "time_est", "TIME (EST.)", "Time (wet)"])
def test_a_word_that_is_spelt_like_a_zone_is_none(name):
    times = ["2023-07-17 14:00", "2023-07-17 15:00"]
    assert_counts_from(counted(f"{name};v", times, **BERLIN), "2023-07-17 12:00")
    with pytest.raises(InputError, match="`timezone`"):
        counted(f"{name};v", times)


def test_a_month_and_a_day_take_their_year_from_the_option():
    times = [f"2;{day};{hour}" for day in (27, 28) for hour in range(24)]
    assert_counts_from(counted("Month;Day;Hour;v", times, timezone="UTC", year=2023), "2023-02-27")
    with pytest.raises(InputError, match="Set `year`"):
        counted("Month;Day;Hour;v", times, timezone="UTC")


@pytest.mark.parametrize("seconds", [[0, 5, 10, 20], [0, 10, 20, 30, 40, 100]])
def test_a_few_irregular_seconds_each_hold_until_the_next(seconds):
    held = on_grid(counted("time_s;v", seconds), pd.Timestamp("2023-01-17", tz="UTC"), 1, seconds[-1], how="hold")
    assert list(held) == [sum(second >= later for later in seconds[1:]) for second in range(seconds[-1])]


@pytest.mark.parametrize(
    ("header", "times", "message", "option", "first"),
    [
        ("time", ["2023-01-17 13:00"], "has no time zone", {"timezone": "Europe/Paris"}, "2023-01-17 12:00"),
        ("time", ["2023-01-17 13:00 IST"], "has no time zone", {"timezone": "Asia/Kolkata"}, "2023-01-17 07:30"),
        ("UTC", ["01/02/2023", "02/02/2023"], "2023-02-01 with the day first", {"date_order": "mdy"}, "2023-01-02"),
        ("UTC", ["23-01-15", "23-01-16"], "2023-01-15 with the year first", {"date_order": "ymd"}, "2023-01-15"),
        ("Date (UTC);Hour", ["2023-01-17;5", "2023-01-17;6"], "neither", {"stamps": "end"}, "2023-01-17 04:00"),
        ("Date (UTC);Period", ["2023-01-17;3", "2023-01-17;4"], "how long", {"step": "15 min"}, "2023-01-17 00:30"),
        ("Time (UTC)", ["44943", "44944"], "may count seconds", {"numeric_time": "excel"}, "2023-01-17"),
        ("a;b", ["2023-01-16T09:00Z;2023-01-17T13:00Z"], "different times", {"time": "b"}, "2023-01-17 13:00"),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(header, times, message, option, first):
    with pytest.raises(InputError, match=rf"{message}.*Set `{next(iter(option))}`"):
        counted(f"{header};v", times)
    assert counted(f"{header};v", times, **option).index[0] == pd.Timestamp(first, tz="UTC")


@pytest.mark.parametrize(
    "bad", ["2023-02-30 01:00", "2023-01-17 25:00", "2023-01-17 24:30", "2023-01-1x 01:00", "", "soon"]
)
def test_a_bad_time_is_an_error_with_its_line(bad):
    with pytest.raises(InputError, match=r"data\.csv:3: "):
        counted("Time (UTC);v", ["2023-01-17 00:00", bad, "2023-01-17 02:00"])


def test_dates_that_are_not_understood_do_not_turn_the_file_into_a_typical_day():
    with pytest.raises(InputError, match="not recognised as a date"):
        counted("Date;Time;v", ["2023-W03-2;00:00", "2023-W03-2;01:00"])


def test_an_unknown_zone_gets_a_suggestion():
    with pytest.raises(InputError, match='Did you mean "Europe/Copenhagen"'):
        counted("time;v", ["2023-01-17 00:00"], timezone="Europe/Copenhagn")


def test_an_impossible_date_is_refused_and_does_not_turn_the_days_into_years():
    with pytest.raises(InputError, match=r'"29.02.23" is not a real date or time when read day first'):
        counted("date;MW", ["27.02.23", "28.02.23", "29.02.23"], timezone="UTC")
    with pytest.raises(InputError, match="set `date_order` to ymd"):
        counted("date;MW", ["99-01-30", "99-01-31"], timezone="UTC")
    assert_counts_from(read_series("data.csv", timezone="UTC", date_order="ymd"), "1999-01-30", "24h")
