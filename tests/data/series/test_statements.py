"""Units and zones that a file states outside a plain header, and rows that it gets wrong."""

import warnings
from datetime import UTC, datetime

import openpyxl
import pytest

from cosim import InputError, read_series
from cosim.component import Context
from cosim.data import Profile
from cosim.data.series.values.header_units import unit_in
from cosim.errors import DataWarning
from cosim.library.sources.series import Series
from series_files import hourly, utc, write
from support import cli, shared

START = datetime(2023, 1, 17, tzinfo=UTC)
ROWS = ("2023-01-17T00:00Z,157", "2023-01-17T01:00Z,160")


def play(file, start=START, **params):
    """The first value, and the warnings."""
    told = []
    context = Context(step_s=1800, start=start, duration_s=1800, tell=lambda *message: told.append(message))
    value = Series.create({"file": file, **params}, context).step(0, {})["value"]
    return value, " ".join(message[1] for message in told if message[0] == "warning")


@pytest.mark.parametrize(
    "line", ["# Units: time in UTC, pv in kW", "pv in kW", "Roof; PV: kW", "# pv [kW]", "# wind in MW, pv in kW."]
)
def test_a_unit_that_a_title_gives_the_column_is_used(line):
    assert play(write(line, "time,pv", *ROWS), unit="MW") == (pytest.approx(0.157), "")


@pytest.mark.parametrize(
    ("lines", "unit", "named"),
    [
        (["All values in kW", "time,pv", *ROWS], "MW", "kW"),
        (["Unit:,kWh", "time,pv", *ROWS], "kW", "kWh"),
        (["time,pv", "# measured in kW", *ROWS], "MW", "kW"),
        (["time,pv", *ROWS, "Figures are in kW"], "MW", "kW"),
        (["time,kW_net", *ROWS], "MW", "kW"),
        (["time,pv (kW average)", *ROWS], "1", "kW"),
        (["Prices in €/MWh", "time,North", *ROWS], "EUR/kWh", "EUR/MWh"),
        (["Prices in DKK per MWh", "time,North", *ROWS], "EUR/MWh", "DKK/MWh"),
        (["time,Preis [ct/kWh]", *ROWS], "EUR/kWh", "ct/kWh"),
    ],
)
def test_a_unit_that_is_only_mentioned_brings_a_warning_until_the_option_settles_it(lines, unit, named):
    path = write(*lines)
    value, warned = play(path, unit=unit)
    assert value == 157 and f"mentions {named}." in warned and "`read.unit`" in warned
    assert play(path, unit=unit, read={"unit": unit}) == (157, "")


@pytest.mark.parametrize(
    ("title", "unit"), [("Load in MW", "MW"), ("A 500 kW turbine", "MW"), ("Load in kW", "degC"), ("Kwangju", "MW")]
)
def test_a_mention_that_changes_nothing_brings_no_warning(title, unit):
    assert play(write(title, "time,v", *ROWS), unit=unit) == (157, "")


def test_a_model_that_assumes_a_unit_warns_of_another_in_the_title():
    with pytest.warns(DataWarning, match="taken as MW, though the file mentions kW"):
        Profile(write("All values in kW", "time,v", *ROWS), unit="MW", assume="MW")


def test_a_comment_in_a_workbook_gives_the_unit():
    book = openpyxl.Workbook()
    for row in (["# pv in kW"], ["time", "pv"], *(row.split(",") for row in ROWS)):
        book.active.append(row)
    book.save("data.xlsx")
    assert play("data.xlsx", unit="W") == (157_000, "")


def test_a_title_gives_the_unit_of_plain_times():
    assert read_series(write("# t in min", "t,v", "0,1", "5,2")).index[1].total_seconds() == 300


@pytest.mark.parametrize(
    "name", ["KWH/hh (per half hour) ", "use [kWh/30min]", "kWh per interval", "kwh_per_half_hour"]
)
def test_energy_in_each_half_hour_plays_as_twice_the_power(name):
    path = write(f"time,{name}", "2023-01-17T00:00Z,0.3", "2023-01-17T00:30Z,0.5")
    assert play(path, unit="kW") == (pytest.approx(0.6), "")


def test_horizontal_is_not_hours_and_m2_is_square_metres():
    assert [unit_in(name) for name in ("G(h)", "Gd(h)", "t(h)", "Runtime(h)", "P(W)")] == [None, None, "h", "h", "W"]
    assert play(hourly(600, 700, header="time,G(h)"), unit="W/m2") == (600, "")
    assert play(hourly(600, 700, header="time,G(h)"), unit="kW/m^2", read={"unit": "W/m2"})[0] == pytest.approx(0.6)


TWO_CLOCKS = ("2023-07-17 09:00,2023-07-17 11:00,1", "2023-07-17 10:00,2023-07-17 12:00,2")


@pytest.mark.parametrize("options", [{}, {"timezone": "Europe/Vienna"}, {"time": "local_time"}])
def test_each_time_column_is_in_the_zone_that_a_comment_gives_it(options):
    path = write("# Units: time in UTC, local_time in Europe/Vienna", "time,local_time,v", *TWO_CLOCKS)
    assert list(read_series(path, **options).index) == utc("2023-07-17 09:00", 2)


@pytest.mark.parametrize("names", ["time,local_time", "time,time_at_site", "start,local_start"])
def test_a_local_zone_is_not_applied_to_utc_beside_a_local_column(names):
    path, (first, second) = write(f"{names},v", *TWO_CLOCKS), names.split(",")
    with pytest.raises(InputError, match=f'"{first}" and "{second}" are on different clocks. Set `time`'):
        read_series(path, timezone="Europe/Vienna")
    assert list(read_series(path, timezone="Europe/Vienna", time=second).index) == utc("2023-07-17 09:00", 2)


def test_utc_is_not_applied_to_a_local_column_beside_another():
    rows = ("2023-07-17 11:00,2023-07-17 09:00,1", "2023-07-17 12:00,2023-07-17 10:00,2")
    with pytest.raises(InputError, match="different clocks"):
        read_series(write("local_time,time,v", *rows), timezone="UTC")
    with warnings.catch_warnings(action="error"):
        assert read_series(write("time,local_time,v", *TWO_CLOCKS), timezone="UTC").index[0].hour == 9
    with pytest.warns(DataWarning, match="different clocks"):
        read_series(write("time,stamp,v", *rows), timezone="UTC")


def test_an_option_against_the_titles_zone_warns():
    with pytest.warns(DataWarning, match="a title names the zone UTC"):
        read_series(write("All times are UTC", "time,v", "2023-07-17 09:00,1"), timezone="Europe/Vienna")


@pytest.mark.parametrize(
    ("rows", "first", "step"),
    [
        (["31.03.2024 01:00;30.03.2024 02:00", "31.03.2024 03:00;31.03.2024 04:00"], "2024-03-31 00:00", "1h"),
        (["31.03.2024 01:45;30.03.2024 02:00", "31.03.2024 03:00;31.03.2024 03:15"], "2024-03-31 00:45", "15min"),
    ],
)
def test_a_wrong_end_at_the_spring_change_lasts_as_the_others_do(rows, first, step):
    series = read_series(write("Von;Bis;v", *(f"{row};1,5" for row in rows)), timezone="Europe/Berlin")
    assert list(series.index) == utc(first, 2, step) and "line 2 ends before it starts" in series.attrs["notes"][0]
    assert series.attrs["step_s"] == (series.index[1] - series.index[0]).total_seconds()


def test_a_wrong_end_on_another_day_is_refused_and_the_advice_reads_it():
    path = write("Von;Bis;v", "20.03.2024 01:00;19.03.2024 02:00;1", "20.03.2024 02:00;20.03.2024 03:00;2")
    with pytest.raises(InputError, match=r"csv:2: .*set `time` to \[Von\]"):
        read_series(path, timezone="Europe/Berlin")
    assert list(read_series(path, timezone="Europe/Berlin", time=["Von"]).index) == utc("2024-03-20", 2)
    assert cli("inspect", path, "--timezone", "CET", "--set", "time=[Von]").returncode == 0


@pytest.mark.parametrize(
    "lines",
    [
        ["time,v", "2023-01-17 00:00,1", ",7", "2023-01-17 01:00,2", "NaT,8"],
        ["date,time,v", "2023-01-17,00:00,1", "2023-01-17,,7", "2023-01-17,01:00,2", "2023-01-17,,8"],
    ],
)
def test_rows_with_no_time_are_counted_and_may_be_dropped(lines):
    with pytest.raises(InputError, match=r"csv:3: .*2 lines in all: 3, 5.*`untimed` to drop"):
        read_series(write(*lines), timezone="UTC")
    series = read_series("data.csv", timezone="UTC", untimed="drop")
    assert series.to_dict() == dict(zip(utc("2023-01-17", 2), [1, 2], strict=True))
    assert series.attrs["notes"] == ("left out 2 lines with no time: 3, 5",)


def test_dropping_rows_with_no_time_keeps_a_wrong_time_an_error():
    with pytest.raises(InputError, match=r'csv:3: "2023-01-17 0x:00" in "time" is not a time'):
        read_series(write("time,v", ROWS[0], "2023-01-17 0x:00,3", ",4", ROWS[1]), untimed="drop")


def test_the_field_files_play_their_right_values():
    def field(name, day, **params):
        return play(str(shared(f"field/{name}.csv")), datetime.fromisoformat(day), **params)

    in_utc = {"timezone": "UTC"}
    assert field("unit-in-comment", "2021-06-14T09:00Z", read=in_utc, unit="MW") == (pytest.approx(0.1205), "")
    assert field("kwh-per-half-hour", "2014-02-14T18:00Z", read=in_utc, unit="kW") == (pytest.approx(0.8), "")
    north = {"column": "North", "unit": "EUR/kWh"}
    assert "EUR/MWh" in field("unit-in-title", "2021-02-14T00:00+01:00", read={"timezone": "CET"}, **north)[1]
    prices = read_series(shared("field/wrong-end-at-spring-change.csv"), timezone="Europe/Berlin")
    assert (list(prices), list(prices.index)) == ([51.1, 48.25, 45, 44.6], utc("2023-03-25 23:00", 4))
