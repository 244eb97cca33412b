"""Layouts that are not read are named, and what an error advises leads to the right values."""

import pytest

from cosim import InputError, read_series
from cosim.data import in_unit
from cosim.errors import DataWarning
from series_files import hourly, utc, write
from support import cli, shared

HOURS = [str(hour) for hour in range(1, 25)]
PRICES = ",".join(f"{hour}.5" for hour in HOURS)
DAYS = "13.01.2023,14.01.2023,15.01.2023"
UNKNOWN = {
    "hours across": (["Prices of 17.01.2023", f",{','.join(HOURS)}", f"East,{PRICES}", f"West,{PRICES}"], 2, "across"),
    "named rows": ([f"area,{','.join(f'H{hour}' for hour in HOURS)}", f"East,{PRICES}", f"West,{PRICES}"], 1, "across"),
    "clocks across": (["area,00:00,01:00,02:00", "East,1,2,3", "West,4,5,6"], 1, "across"),
    "days across": (["Outlook", f"Date,Hour,{DAYS}", ",1,5,6,7", ",2,5,6,7", ",3,5,6,7"], 2, "across"),
    "turned": ([f"date,{DAYS}", "load,1,2,3", "wind,4,5,6"], 1, "across"),
    "tabs": (["Hour\tGEOTHERMAL\tWIND", "1\t8\t\t14", "2\t8\t\t15", "3\t9\t\t16"], 2, "lined up"),
    "records": (["100,NEM12,202301190900", "200,M1,E1,kWh,60", f"300,20230117,{PRICES},A", "900"], 3, "record type"),
}


@pytest.mark.parametrize(("lines", "line", "seen"), UNKNOWN.values(), ids=UNKNOWN)
def test_an_unknown_layout_is_refused_with_its_line_and_how_to_reshape_it(lines, line, seen):
    with pytest.raises(InputError, match=f"csv:{line}: .*{seen}.*Reshape it") as caught:
        read_series(write(*lines), "column 3", timezone="UTC")
    assert "`" not in str(caught.value)  # no option helps
    assert cli("inspect", "data.csv").returncode == 2


@pytest.mark.parametrize(
    ("name", "line"),
    {"hours-across.txt": 3, "days-across.csv": 3, "tab-aligned.txt": 3, "record-typed-meter.csv": 3}.items(),
)
def test_the_field_layouts_are_refused(name, line):
    with pytest.raises(InputError, match=f"{name}:{line}: .*Reshape it"):
        read_series(shared(f"field/{name}"), "column 3")


def test_calling_a_column_of_prices_the_time_does_not_get_past_the_refusal():
    assert "across" in advice(write(*UNKNOWN["hours across"][0]), time="column 3")


def test_numbered_meters_and_days_beside_a_time_column_are_still_read():
    path = write(f"time_s,{','.join(HOURS)}", f"0,{PRICES}", f"60,{PRICES}")
    assert list(read_series(path, "7")) == [7.5, 7.5]
    with pytest.warns(DataWarning, match="none is read as a date"):
        assert list(read_series(write(f"time,{DAYS}", "00:00,1,2,3", "01:00,4,5,6"), "14.01.2023")) == [2, 5]


def test_values_that_are_named_as_the_time_bring_a_warning():
    with pytest.warns(DataWarning, match='"price" rises and falls'):
        read_series(write("price,volume", "41,1", "39,2", "45,3", "38,4"), time="price")


def advice(path, **options):
    with pytest.raises(InputError) as caught:
        read_series(path, **options)
    return str(caught.value)


def test_a_second_header_is_not_to_be_commented_out():
    said = advice(hourly("1,2", "1,2", "1,2\ntime,b,a", "2,1", header="time,a,b"), column="a")
    assert "Another table" in said and "#" not in said


def test_a_split_number_under_a_true_header_is_not_blamed_on_the_header():
    said = advice(hourly("1,5", "2,5"))
    assert "quotes" in said and "header_line" not in said


def test_a_date_order_is_advised_only_if_it_fits():
    assert "date_order" not in advice(write("time,v", "30/01/2023 00:00Z,1", "32/01/2023 00:00Z,2"))
    path = write("time,v", "01.17.2023 00:00Z,1")
    assert "set `date_order` to mdy" in advice(path)
    assert list(read_series(path, date_order="mdy").index) == utc("2023-01-17", 1)


def test_a_fixed_offset_is_advised_where_it_takes_effect():
    rows = [f"2023-03-26 0{hour}:00,{hour}" for hour in (1, 2, 3)]
    assert "(as in UTC+1) in the header" in advice(write("time (CET/CEST),v", *rows))
    assert list(read_series(write("time (UTC+1),v", *rows)).index) == utc("2023-03-26", 3)
    assert "or as `timezone`" in advice(write("time (CET),v", *rows))
    assert list(read_series("data.csv", timezone="UTC+1").index) == utc("2023-03-26", 3)


def test_a_day_with_many_rows_is_pointed_to_its_time_of_day():
    path = write("Date,Nr,v", *(f"2023-01-{day},{hour},{hour}.5" for day in (17, 18) for hour in HOURS))
    assert "set `time` to both" in advice(path, column="v", timezone="UTC")
    assert list(read_series(path, "v", "UTC", time=["Date", "Nr"]).index) == utc("2023-01-17", 48)


def test_the_unit_option_is_not_offered_as_a_conversion():
    with pytest.raises(InputError, match="converts nothing"):
        in_unit(read_series(hourly(40, header="time,price [EUR/MWh]")), "DKK/MWh")
