"""Units and zones that a file states outside a plain header, and rows that it gets wrong."""

import re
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
    ("lines", "unit", "value"),
    [
        (["# all values in W", "time,pv", *ROWS], "kW", 0.157),
        (["Unit:,kWh", "time,pv", *ROWS], "MW", 0.157),
        (["time,pv", *ROWS, "Figures are in kW"], "MW", 0.157),
        (["Prices in €/MWh", "time,North", *ROWS], "EUR/kWh", 0.157),
        (["time,power [mW]", *ROWS], "W", 0.157),
        (["time,Energy kW-h", *ROWS], "MW", 0.157),
        (["time,Power (W) (C)", *ROWS], "kW", 0.157),
        (["time,power_w", *ROWS], "kW", 0.157),
        (["time,Imported Wh (A)", *ROWS], "kW", 0.157),
        (["time,Load 1000 [kW]", *ROWS], "MW", 0.157),
        (["time,load_1000_kw", *ROWS], "MW", 0.157),
        (["time,PV 5 kW [W]", *ROWS], "kW", 0.157),
        (["time,Load (net)", *ROWS], "kW", 157),
        *((["time,Volume," + name, *(f"{row},Wh" for row in ROWS)], "kW", 0.157) for name in ("Eenheid", "単位")),
        (["time,Mértékegység,v", *(row.replace(",", ",W,") for row in ROWS)], "kW", 0.157),
        (["time,v,Phase", *(f"{row},A" for row in ROWS)], "kW", 157),
    ],
)
def test_a_unit_that_is_understood_whole_is_converted(lines, unit, value):
    assert play(write(*lines), unit=unit) == (pytest.approx(value), "")


def test_each_column_of_units_belongs_to_its_neighbour():
    for header, cells in (("a,Units,b,Units", "{},kW,{},MW"), ("Units,a,Units,b", "kW,{},MW,{}")):
        path = hourly(cells.format(1, 2), cells.format(3, 4), header=f"time,{header}")
        assert [play(path, column=name, unit="kW")[0] for name in "ab"] == [1, 2000]


SCALED = [
    *(f"Load [{unit}]" for unit in ("1000 kW", "x1000 kW", "'000 kW", "Tsd. kW", "10^3 MW", "0.1 kW", "k W", "x10")),
    *(f"Load ({unit})" for unit in ("million kWh", "万kW", "tuhatta kWh", "kW average", "кВт", "hp", "Kilowatt")),
    *("Load in 1000 kW", "Load x1000 [kW]", "Load [kW] x 1000", "Load (thousands) [kW]", "Load in Mio. kWh"),
    *("Load 1e3 [kW]", "Load [kW] (000)", "Carga mil kWh", "Load [kW] scaled by 1000", "Use [kWh] per day"),
    *("load_1000kw", "Load [kW] [MW]", "Energy kWh (W)", "Load k W", "Load [mVA]", "Load [kW/1000]", "Load [kW]/10"),
]


@pytest.mark.parametrize(
    ("lines", "seen"),
    [
        *(([f"time,{name}", *ROWS], name) for name in SCALED),
        *(([title, "time,pv", *ROWS], title) for title in ("Alle Werte in MW", "Leistung in Megawatt", "Load (W)")),
        *(([title, "time,pv [kW]", *ROWS], title) for title in ("Figures in thousands", "Values in 1000 kW")),
        (["time,pv", "# measured in W", *ROWS], "measured in W"),
        (["time,pv", *ROWS, *[""] * 400, "# measured in W"], "measured in W"),
        (["time,MW_net", *ROWS], "MW_net"),
        (["time,load_w", *ROWS], "load_w"),
        (["time,pv", ",x1000 kW", *ROWS], "x1000 kW"),
        (["time,pv,Mittayksikkö", *(f"{row},1000 kWh" for row in ROWS)], "1000 kWh"),
        (["time,pv,Register", *(f"{row},Active energy in Wh" for row in ROWS)], "Active energy in Wh"),
        (["time,pv [kW],Unit", *(f"{row},MW" for row in ROWS)], "Unit: MW, beside kW"),
        (["time,pv,Unit", f"{ROWS[0]},kW", f"{ROWS[1]},MW"], "Unit: MW, beside kW"),
    ],
)
def test_a_unit_that_is_not_understood_whole_is_quoted_until_the_option_settles_it(lines, seen):
    path, column = write(*lines), "pv" if "time,pv" in "".join(lines) else None
    with pytest.raises(InputError, match=f'says ".*{re.escape(seen)}.*`read.unit`'):
        play(path, column=column, unit="kW")
    assert play(path, column=column, unit="kW", read={"unit": "0.1 MW"}) == (pytest.approx(15_700), "")


@pytest.mark.parametrize(
    "lines", [["Prices in DKK per MWh, hourly", "time,North"], ["time,Preis [ct/kWh]"], ["EUR/MWh", "time,PriceEUR"]]
)
def test_a_price_that_may_be_in_another_unit_is_refused(lines):
    with pytest.raises(InputError, match="is not clear"):
        play(write(*lines, *ROWS), unit="EUR/kWh")


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        ("Load in MW", "MW"),
        ("A 500 kW turbine", "MW"),
        ("Load in kW", "degC"),
        ("Kwangju", "MW"),
        ("Meter X100, page 1 of 10", "MW"),
    ],
)
def test_a_mention_that_changes_nothing_brings_no_warning(title, unit):
    assert play(write(title, "time,v", *ROWS), unit=unit) == (157, "")


def test_a_model_that_assumes_a_unit_refuses_another_in_the_title():
    with pytest.raises(InputError, match="Measured in kW"):
        Profile(write("Measured in kW", "time,v", *ROWS), unit="MW", assume="MW")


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


def test_energy_in_each_half_hour_is_not_that_of_an_hourly_row():
    with pytest.raises(InputError, match=r'"use \[kWh/30min\]" is for 30 minutes.*`read.unit`'):
        play(write("time,use [kWh/30min]", *ROWS), unit="kW")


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


@pytest.mark.parametrize("names", ["local_time,time", "time,stamp"])
def test_utc_is_not_applied_to_a_local_column_beside_another(names):
    rows = ("2023-07-17 11:00,2023-07-17 09:00,1", "2023-07-17 12:00,2023-07-17 10:00,2")
    with pytest.raises(InputError, match="different clocks"):
        read_series(write(f"{names},v", *rows), timezone="UTC")
    assert read_series("data.csv", timezone="UTC", time=names.split(",")[1]).index[0].hour == 9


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
    assert series.attrs["notes"] == ("the reader left out 2 lines with no time: 3, 5",)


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
    assert field("unit-in-title", "2021-02-14T00:00+01:00", read={"timezone": "CET"}, **north)[0] == pytest.approx(
        0.0412
    )
    prices = read_series(shared("field/wrong-end-at-spring-change.csv"), timezone="Europe/Berlin")
    assert (list(prices), list(prices.index)) == ([51.1, 48.25, 45, 44.6], utc("2023-03-25 23:00", 4))
