from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from cosim import InputError, read_series
from cosim.data import in_unit, on_grid, read_table
from series_files import hourly, utc, write

START = datetime(2023, 1, 17, tzinfo=UTC)
LONDON = ZoneInfo("Europe/London")


@pytest.mark.parametrize(
    ("how", "step_s", "expected"),
    [
        ("mean", 7200, [2, 7]),
        ("mean", 5400, [(1 + 3 / 2) / 1.5, (3 / 2 + 5) / 1.5]),
        ("mean", 1800, [1, 1, 3, 3, 5, 5, 9, 9]),
        ("hold", 5400, [1, 3, 9]),
        ("interpolate", 1800, [1, 2, 3, 4, 5, 7, 9, 9]),
    ],
)
def test_finer_and_coarser_data_come_to_the_models_steps(how, step_s, expected):
    assert on_grid(read_series(hourly(1, 3, 5, 9)), START, step_s, len(expected), how=how) == pytest.approx(expected)


@pytest.mark.parametrize("absent", [None, "N/A"])
def test_a_gap_inside_the_span_is_an_error_with_its_times(absent):
    series = read_series(hourly(1, 2, absent, absent, 8, 9))
    with pytest.raises(InputError, match=r"gap from 2023-01-17 02:00 UTC to 2023-01-17 04:00 UTC.*`read.fill`"):
        on_grid(series, START, 3600, 3)
    assert list(on_grid(series, START, 1800, 4, how="interpolate")) == [1, 1.5, 2, 2]


@pytest.mark.parametrize(
    ("hours", "message"),
    [(-1, "starts at 2023-01-17 00:00 UTC"), (1, "ends at 2023-01-17 02:00 UTC"), (48, "runs from 2023-01-17 00:00")],
)
def test_a_span_beyond_the_file_is_an_error_with_its_times(hours, message):
    with pytest.raises(InputError, match=message):
        on_grid(read_series(hourly(1, 2)), START + timedelta(hours=hours), 3600, 2)


@pytest.mark.parametrize(
    ("fill", "expected"),
    [("hold", [1, 1, 2, 2, 2, 8, 8]), ("interpolate", [1, 1, 2, 4, 6, 8, 8]), (0, [0, 1, 2, 0, 0, 8, 0])],
)
def test_the_user_can_choose_how_to_fill(fill, expected):
    series = read_series(hourly(1, 2, None, "", 8), fill=fill)
    assert list(series) == expected[1:-1]
    assert list(on_grid(series, START - timedelta(hours=1), 3600, 7)) == expected


def test_filling_does_not_hide_a_file_from_another_week():
    with pytest.raises(InputError, match="runs from"):
        on_grid(read_series(hourly(1, 2), fill="hold"), START + timedelta(days=7), 3600, 2)


def test_a_change_of_resolution_is_no_gap_but_a_row_missing_after_it_is():
    times = utc("2023-01-15", 48) + utc("2023-01-17", 30, "15min")
    del times[-3]
    series = read_series(write("time,energy_kwh", *(f"{time},1000" for time in times)))
    power = in_unit(series, "MW")
    assert list(on_grid(power, START - timedelta(hours=1), 1800, 4)) == [1, 1, 4, 4]
    with pytest.raises(InputError, match="gap from 2023-01-17 06:45 UTC to 2023-01-17 07:00 UTC"):
        on_grid(power, START, 900, 30)


def test_the_option_step_lets_a_value_cover_the_empty_rows_after_it():
    assert list(on_grid(read_series(hourly(1, "", 3, ""), step="2 h"), START, 3600, 4)) == [1, 1, 3, 3]


def test_a_loggers_jitter_is_no_gap():
    series = read_series(write("time_s,v", "0,1", "1.02,1", "1.99,1", "3.01,1"))
    assert on_grid(series, START, 1, 3) == pytest.approx([1, 1, 1])


def test_plain_seconds_count_from_the_origin_and_may_be_breakpoints():
    series = read_series(write("time_s,v", "0,0", "5,7", "60,7"))
    assert list(on_grid(series, START, 5, 13, how="hold")) == [0] + [7] * 12
    assert list(on_grid(series, START + timedelta(seconds=4), 2, 2, origin=START)) == [3.5, 7]
    with pytest.raises(InputError, match="ends at 60 s, but is needed until 65 s"):
        on_grid(series, START, 5, 13)


@pytest.mark.parametrize(
    ("day", "hours"),
    [((1, 17), [22, 23, 0, 1, 2]), ((3, 25), [22, 23, 0, 2, 3]), ((10, 28), [22, 23, 0, 1, 1])],
)
def test_a_typical_day_repeats_on_the_local_clock(day, hours):
    series = read_series(write("time,v", *(f"{hour:02}:00,{hour}" for hour in range(24))))
    assert list(on_grid(series, datetime(2023, *day, 22, tzinfo=LONDON), 3600, 5)) == hours


def test_a_typical_day_with_a_zone_of_its_own_keeps_it():
    series = read_series(write("Time (UTC),v", *(f"{hour:02}:00,{hour}" for hour in range(24))))
    assert list(on_grid(series, datetime(2023, 7, 1, 12, tzinfo=LONDON), 3600, 1)) == [11]


def test_a_tariff_by_switching_times_wraps_around_midnight():
    series = read_series(write("time,v", "07:00,2", "17:00,3", "21:00,1"))
    assert list(on_grid(series, START, 3600, 24)) == [1] * 7 + [2] * 10 + [3] * 4 + [1] * 3


def test_a_series_made_in_python_needs_no_attributes():
    series = pd.Series([1.0, 3.0], pd.DatetimeIndex(utc("2023-01-17", 2)).as_unit("s"))
    assert list(on_grid(series, START, 7200, 1)) == [2]


def test_each_column_is_converted_from_its_own_unit():
    with pytest.warns(UserWarning, match='no unit for "c", so it is taken as MW'):
        table = in_unit(read_table(hourly("500,2,3", "500,2,3", header="time,a_kwh,b [GW],c")), "MW")
    np.testing.assert_allclose(on_grid(table, START, 7200, 1), [[0.5, 2000, 3]])


def test_a_number_that_fills_is_converted_with_the_values():
    series = in_unit(read_series(hourly(1000, 1000, header="time,load_kw"), fill=500), "MW")
    assert list(on_grid(series, START, 3600, 3)) == [1, 1, 0.5]


@pytest.mark.parametrize(
    ("name", "unit", "message"),
    [
        ("v", "MW", "gives no unit"),
        ("SpotPriceDKK", "DKK/kWh", "as in DKK/MWh"),
        ("v [EUR/MWh]", "GBP/MWh", "cannot be"),
    ],
)
def test_a_unit_that_is_unknown_or_does_not_convert_is_refused(name, unit, message):
    with pytest.raises(InputError, match=message):
        in_unit(read_series(hourly(1, 2, header=f"time,{name}")), unit, assume="")
