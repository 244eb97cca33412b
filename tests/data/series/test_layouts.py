"""Containers, encodings, headers, numbers and limits."""

import gzip
import pickle
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from cosim import InputError, read_series
from cosim.data import read_records, read_table
from cosim.data.series.files import cells, delimited
from cosim.data.series.values.header_units import unit_in
from series_files import hourly, utc, write

T0, T1, T2 = (f"2023-01-17T0{hour}:00Z" for hour in range(3))


def assert_three_hours(series, values=(1.5, 2, 3)):
    assert list(series.index) == utc("2023-01-17", 3)
    np.testing.assert_array_equal(series, values)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("data.xlsx")
    return "data.xlsx"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends_change_nothing(encoding, newline):
    name = "Forbrug på Ærø"
    lines = [f"time;{name} [€/MWh]", f"{T0};1,5", f"{T1};2", f"{T2};3"]
    series = read_series(write(*lines, name="år 1.csv", encoding=encoding, newline=newline), name.upper())
    assert_three_hours(series)
    assert list(series.attrs["units"].values()) == ["EUR/MWh"]


@pytest.mark.parametrize(
    "text",
    [
        "time\tload\n@0\t1,5\n@1\t2\n@2\t3",
        "time|load\n@0|1.5\n@1|2\n@2|3",
        "time   load\n@0  1.5\n @1 2\n@2 3 ",
        "sep=;\ntime;load\n@0;1.5\n@1;2\n@2;3",
        'time,load\n@0,"1,5"\n@1,2\n@2,3',
        ' Time , LOAD\xa0\n @0 ,\xa01.5\n@1, "2"\n@2,3\u200b',
        "Load, hourly, in 2023\nExported,2023-05-01 10:00\nRows,3\n\ntime,load\n@0,1.5\n@1,2\n@2,3",
        "# it's \"odd\ntime,load\n# more\n@0,1.5\n\n,\n@1,2\n@2,3\n\n",
        "# time,load\n@0,1.5\n@1,2\n@2,3",
        "time,load,note,\n@0,1.5\n@1,2,checked,,\n@2,3,,,see mail",
        'time,load,note\n@0,1.5,"two\nlines"\n@1,2,\n@2,3,',
        "time,load\nUTC,MW\n@0,1.5\n@1,2\n@2,3",
        "time,load\n@0,1.5\n@1,2\ntime,load\n@2,3\nTotal,6.5\nSource: the operator",
        "Date (GMT+1),load\n,Power (MW)\n@0,1.5\n@1,2\n@2,3",
        ",load\n@0,1.5\n@1,2\n@2,3",
        ",time,load\n0,@0,1.5\n1,@1,2\n2,@2,3",
        "time,load\n@2,3\n@0,1.5\n@1,2\n@0,1.5\n@1,2.0",
        'C,REPORT,2023/01/18,04:00:00\nI,KIND,time,load\nD,X,@0,1.5\nD,X,@1,2\nD,X,@2,3\nC,"END OF REPORT",5',
    ],
)
def test_the_table_is_found_in_its_surroundings(text):
    path = write(text.replace("@0", T0).replace("@1", T1).replace("@2", T2))
    assert_three_hours(read_series(path, "load"))
    assert_three_hours(read_series(path))


def test_a_file_with_no_header_loses_no_row():
    assert_three_hours(read_series(write(f"{T0},1.5", f"{T1},2", f"{T2},3")))


def test_columns_may_be_named_by_numbers():
    assert list(read_table(write("Meters, east", "time,111,112", f"{T0},1,2", f"{T1},3,4"))) == ["111", "112"]


def test_names_that_repeat_take_the_line_above_or_a_number():
    rows = [f"{T0},1,2,3,4", f"{T1},1,2,3,4"]
    assert list(read_table(write(",SE1,,SE2", "time,Buy,Sell,Buy,Sell", *rows)))[2:] == ["SE2 Buy", "SE2 Sell"]
    with pytest.raises(InputError, match='"buy" could be "Buy #1" or "Buy #2"'):
        read_series(write("time,Buy,Sell,Buy,Sell", *rows), "buy")


@pytest.mark.parametrize(
    ("written", "values"),
    [
        (["1.234,5", "2.000", "-3"], [1234.5, 2000, -3]),
        (["1,234.5", "2,000", "1e-3"], [1234.5, 2000, 0.001]),
        (["1\xa0234,5", "2 000", "−3"], [1234.5, 2000, -3]),
        (["1'234.5", "+2", ".5"], [1234.5, 2, 0.5]),
        (["1.234.567", "2.000", "3"], [1234567, 2000, 3]),
        (["0,123", "2,000", "3"], [0.123, 2, 3]),
        (["(1.5)", "2-", "3"], [-1.5, -2, 3]),
        (["€1.5", "-€2", "3 €"], [1.5, -2, 3]),
        (["N/A", "-", ""], [np.nan] * 3),
        (["n/e", "1", "#N/A"], [np.nan, 1, np.nan]),
    ],
)
def test_numbers_are_read_with_the_marks_that_the_file_shows(written, values):
    path = write("time;v", *map(";".join, zip((T0, T1, T2), written, strict=True)))
    assert_three_hours(read_series(path, "v"), values)


def test_a_number_that_fits_both_marks_needs_evidence_or_the_option():
    path = write("time;v", f"{T0};1.234", f"{T1};987")
    with pytest.raises(InputError, match=r'csv:2: "1.234" in "v" is ambiguous.*`decimal`'):
        read_series(path)
    assert [read_series(path, decimal=mark).iloc[0] for mark in ".,"] == [1.234, 1234]
    assert read_series(write("time;v;w", f"{T0};1.234;0,5"), "v").iloc[0] == 1234


@pytest.mark.parametrize(
    "bad", ["12x", "1.2.3", "inf", "1e999", '"2,5"', "5 kW", "5%", "1 2", "--5", "#DIV/0!", "2,5", '"2']
)
def test_a_bad_number_is_an_error_with_its_line(bad):
    with pytest.raises(InputError, match=r"data\.csv:3: "):
        read_series(hourly(1.5, bad, 3.5, 4.5))


def test_a_split_number_is_not_taken_for_a_remark():
    with pytest.raises(InputError, match=r"csv:3: has 4 cells"):
        read_series(hourly("1,EUR", "2,5,EUR", "3,EUR", header="time,price,currency"))


def test_a_second_table_with_other_columns_is_refused():
    with pytest.raises(InputError, match=r"csv:4: "):
        read_series(write("time,a,b", f"{T0},1,2", f"{T1},1,2", "time,b,a", f"{T2},2,1"), "a")


def test_a_code_far_below_all_other_values_is_a_missing_one():
    path = hourly(1.5, "-9999.0", 3)
    with pytest.warns(UserWarning, match="holds -9999"):
        assert_three_hours(read_series(path), [1.5, np.nan, 3])
    assert_three_hours(read_series(path, missing=[]), [1.5, -9999, 3])
    assert_three_hours(read_series(path, missing=[-9999]), [1.5, np.nan, 3])
    assert_three_hours(read_series(hourly(-950, -999, 3)), [-950, -999, 3])
    with pytest.warns(UserWarning, match="holds -99"):
        assert_three_hours(read_series(hourly(-9900, -9999, 3)), [np.nan, np.nan, 3])


@pytest.mark.parametrize(
    ("name", "unit"),
    {
        "Actual Total Load [MW] - BZN|FI": "MW",
        "Deutschland [€/MWh] Originalauflösungen": "EUR/MWh",
        "price_gbp_per_mwh": "GBP/MWh",
        "PRICE_EUR_MWH": "EUR/MWh",
        "Energiemenge in kWh": "kWh",
        "ConsumptionkWh": "kWh",
        "SpotPriceDKK": "DKK",
        "Dry-bulb (C)": "degC",
        "temp_air_c": "degC",
        "ghi_w_per_m2": "W/m^2",
        "phase_c": None,
        "load_min": None,
        "Load (net)": None,
    }.items(),
)
def test_the_unit_comes_from_the_header(name, unit):
    assert unit_in(name) == unit


def test_a_column_is_never_guessed_from_one_word():
    path = hourly("1,2", "3,4", header="time,ND,ENGLAND_WALES_DEMAND")
    with pytest.raises(InputError, match=r'no column "demand"\. Did you mean "ENGLAND_WALES_DEMAND"'):
        read_series(path, "demand")
    with pytest.raises(InputError, match='Set `column` to "ND" or "ENGLAND_WALES_DEMAND"'):
        read_series(path)


def test_a_long_table_needs_where_or_by():
    rows = [f"{t},{area},{code},{n + code}" for n, t in enumerate((T0, T1, T2)) for area in "AB" for code in (10, 9)]
    path = write("time,Area,Code,v", *rows)
    with pytest.raises(InputError, match=r"two values for 2023-01-17 00:00 UTC.*`where`, as in \{Area: A, Code: 10\}"):
        read_series(path)
    assert_three_hours(read_series(path, where={"area": "b", "code": 9.0}), [9, 10, 11])
    assert read_table(path, where={"Area": "A"}, by="Code").iloc[0].to_dict() == {"9": 9, "10": 10}
    with pytest.raises(InputError, match=r'no row has "C" in "Area"\. Choose from: A, B'):
        read_series(path, where={"Area": "C"})


def test_a_sum_over_series_is_missing_where_one_of_them_is():
    path = write("time,area,v", f"{T0},A,1", f"{T0},B,1", f"{T1},A,1", f"{T2},A,2", f"{T2},B,3", f"{T2},B,3")
    assert_three_hours(read_series(path, duplicates="sum"), [2, np.nan, 5])


@pytest.mark.parametrize(("choice", "value"), [("first", 2), ("last", 4), ("mean", 3), ("sum", 6)])
def test_two_values_for_one_time_name_both_lines(choice, value):
    path = write("time,v", f"{T0},1.5", f"{T1},2", f"{T1},4", f"{T2},3")
    with pytest.raises(InputError, match=r"csv:4: .* 01:00 UTC: 4 here and 2 on line 3. Set `duplicates`"):
        read_series(path)
    assert_three_hours(read_series(path, duplicates=choice), [1.5, value, 3])


def test_a_column_of_units_gives_each_series_its_own():
    rows = [f"{t},{kind},1,{unit}" for t in (T0, T1) for kind, unit in (("load", "kW"), ("wind", "MW"))]
    assert read_table(write("time,kind,v,Unit", *rows), by="kind").attrs["units"] == {"load": "kW", "wind": "MW"}


def test_a_workbook_gives_its_one_table_with_native_and_text_cells():
    midnight = datetime(2023, 1, 17)
    times = [midnight, midnight + timedelta(hours=1, milliseconds=-3), "2023-01-17 02:00"]
    rows = [
        ["Title"],
        [],
        [None, "Time (UTC)", "v"],
        *([None, *row] for row in zip(times, [1.234, 2, "3"], strict=True)),
    ]
    assert_three_hours(read_series(workbook(About=[["Version", 2]], Data=rows)), [1.234, 2, 3])


def test_a_workbook_may_hold_dates_and_times_apart_with_24_00():
    rows = [[date(2023, 1, 16), timedelta(days=1), 1.5], *([date(2023, 1, 17), time(h), h + 1] for h in (1, 2))]
    assert_three_hours(read_series(workbook(Data=[["Date", "Time", "v"], *rows]), timezone="UTC"))


def test_several_sheets_with_tables_need_a_choice():
    path = workbook(**{name: [["time", "v"], [T0, n], [T1, n]] for n, name in enumerate(("East", "West"))})
    with pytest.raises(InputError, match='Set `sheet` to "East" or "West"'):
        read_series(path)
    assert read_series(path, sheet="west").iloc[0] == read_series(path, sheet=2).iloc[0] == 1


def test_parquet_keeps_its_index_and_zone():
    index = pd.DatetimeIndex(utc("2023-01-17", 3)).tz_convert("Asia/Tokyo")
    pd.DataFrame({"v": [1.234, None, 3], "area": pd.Categorical(["A"] * 3)}, index).to_parquet("data.parquet")
    assert_three_hours(read_series("data.parquet", where={"area": "A"}), [1.234, np.nan, 3])


def test_a_file_is_known_by_its_content_and_may_be_packed():
    content = Path(hourly(1.5, 2, 3)).read_bytes()
    Path("export.xls").write_bytes(content)
    Path("data.gz").write_bytes(gzip.compress(content))
    with zipfile.ZipFile("data.zip", "w") as archive:
        archive.writestr("inner.csv", content)
    for name in ("export.xls", "data.gz", "data.zip"):
        assert_three_hours(read_series(name))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps({"a": 1}), "is a pickle"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or password-protected Excel"),
        (b"<!DOCTYPE html><html>", "holds HTML"),
        (b"PAR1 cut short", "not a readable Parquet"),
        (b"PK\x03\x04 cut short", "cannot be unpacked"),
        (b"", "has no rows"),
        (b"time,v\n", "has no rows under its header"),
        (b"name,v\na,1\nb,2\n", "found no time column"),
    ],
)
def test_what_is_not_a_series_is_refused_by_name(content, message):
    Path("data.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_series("data.csv")


@pytest.mark.parametrize(
    ("module", "limit", "value", "message"),
    [
        (cells, "MAX_BYTES", 100, "MB"),
        (cells, "MAX_ROWS", 10, "10 rows"),
        (cells, "MAX_COLUMNS", 1, "1 columns"),
        (cells, "MAX_CELLS", 30, "30 cells"),
        (delimited, "MAX_LINE", 15, "15 characters"),
    ],
)
def test_a_file_beyond_a_limit_is_refused(monkeypatch, module, limit, value, message):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match=f"over the limit of .*{message}"):
        read_series(hourly(*range(20)))


def test_a_long_file_reads_the_same_in_pieces(monkeypatch):
    forms = ["{0},{0}.5,a", " {0} , {0}", "{0},N/A,æ,,remark\n", "# note\n{0},-{0}"]
    rows = ["time_s,v,note", '0,0,"a, b"', *(forms[n % 4].format(n) for n in range(1, 60))]
    whole = read_records(write(*rows))
    monkeypatch.setattr(delimited, "MAX_LINE", 100)
    pd.testing.assert_frame_equal(read_records("data.csv"), whole)
    with pytest.raises(InputError, match=f"csv:{whole.index[-1] + 1}: has 4 cells"):
        read_series(write(*rows, "60,1,5,a"))


def test_the_size_limit_applies_to_what_a_file_unpacks_to(monkeypatch):
    monkeypatch.setattr(cells, "MAX_BYTES", 10_000)
    Path("data.gz").write_bytes(gzip.compress(b"0,1\n" * 10_000))
    pd.DataFrame({"text": ["x" * 100] * 1000}).to_parquet("data.parquet")
    for name in ("data.gz", "data.parquet", workbook(Data=[["x", 1]] * 200)):
        with pytest.raises(InputError, match="unpacks to more than the limit"):
            read_series(name)


def test_records_keep_text_as_text_and_know_their_lines():
    path = write("Devices", "# assumed", "NAME ;Power [kW];Area", "007;1,5;DK1", "", "=B;1e-3", encoding="utf-16")
    table = read_records(path, ["name", "power_kw"], optional=["area", "count"], text=["name", "area"])
    assert table.to_dict("index") == {
        4: {"name": "007", "power_kw": 1.5, "area": "DK1"},
        6: {"name": "=B", "power_kw": 0.001, "area": ""},
    }
    assert read_records(write("a,b", "x,y", "z,w")).to_dict("list") == {"a": ["x", "z"], "b": ["y", "w"]}


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [("power [MW]", "2", 'no column "power"'), ("power", "2 MW", "have a unit"), ("power", "two", "csv:2: ")],
)
def test_records_refuse_what_would_change_a_number(header, cell, message):
    with pytest.raises(InputError, match=message):
        read_records(write(f"id,{header}", f"1,{cell}"), ["power"])


def test_a_row_of_totals_never_passes_for_a_record():
    rows = ["name,power_kw", ",kW", "a,1", "b,2"]
    assert list(read_records(write(*rows, "Total,3", "Source: the maker"), ["power_kw"])["power_kw"]) == [1, 2]
    with pytest.raises(InputError, match=r"csv:5: .* looks like a summary"):
        read_records(write(*rows, "Average,1.5"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", ["Ærø", "blåbær og søby", "ude °C", "pris €", "é é", "areal m²"])
def test_a_short_file_keeps_its_letters(name, encoding):
    assert list(read_records(write("name,n", f"{name},1", encoding=encoding))["name"]) == [name]


def test_a_column_in_another_code_page_needs_its_encoding():
    path = write("time;Obciążenie;Cena", f"{T0};1,5;0", f"{T1};2;0", f"{T2};3;0", encoding="cp1250")
    with pytest.raises(InputError, match="Obciążenie"):
        read_series(path, "Obciążenie")
    assert_three_hours(read_series(path, "Obciążenie", encoding="cp1250"))


def test_records_in_another_code_page_ask_for_it():
    path = write("name,count", "Бойлер,1", encoding="cp1251")
    with pytest.raises(InputError, match="Set `encoding`"):
        read_records(path)
    assert list(read_records(path, encoding="cp1251")["name"]) == ["Бойлер"]


def test_a_stray_byte_in_utf8_is_refused():
    Path("data.csv").write_bytes("name,count\nÆrø på Fanø,1\n".encode() + b"caf\xe9,2\n")
    with pytest.raises(InputError, match=r"csv:3: not readable as utf-8.*`encoding`"):
        read_records("data.csv")
    Path("data.csv").write_bytes(f"time,price [€/MWh],note\n{T0},1,".encode() + b"caf\xe9\n")
    with pytest.raises(InputError, match="csv:2: not readable as utf-8"):
        read_series("data.csv")


def test_characters_that_look_alike_are_equal():
    path = hourly("A\u030arhus,１.５", "Århus,2", "århus,3", header="time,town,v")
    assert_three_hours(read_series(path, where={"town": "Århus"}))


def test_whole_numbers_do_not_make_a_point_a_thousands_separator():
    rows = list(enumerate(["1.230", "1.005", 987, 850, 731, 600, 512]))
    assert list(read_series(write("t,v", *(f"{n},{cell}" for n, cell in rows))))[:3] == [1.23, 1.005, 987]
    path = write("t;v", *(f"{n};{cell}" for n, cell in rows))
    with pytest.raises(InputError, match="`decimal`"):
        read_series(path)
    assert list(read_series(path, decimal=","))[:3] == [1230, 1005, 987]


def test_names_above_a_line_of_kinds_and_one_of_units_are_kept():
    path = write(",Ac.Power,Dc.Power", ",Analog,Analog", "hh:mm,[W],[W]", f"{T0},1.5,9", f"{T1},2,9", f"{T2},3,9")
    assert_three_hours(series := read_series(path, "Ac.Power"))
    assert series.attrs["units"] == {"Ac.Power": "W"}


def test_records_that_open_and_close_a_file_are_no_rows():
    rows = [f"FREQ,202301170{hour}0000,{value}" for hour, value in enumerate((1.5, 2, 3))]
    assert_three_hours(read_series(write("HDR,SYSTEM FREQUENCY", *rows, "FTR,3"), timezone="UTC"))


def test_a_column_of_flags_is_text_and_is_named_as_left_out():
    series = read_series(hourly("1.5,true", "2,0", "3,0", header="time,v,Peak"))
    assert_three_hours(series)
    assert series.attrs["notes"] == ('the reader took no values from "Peak"',)


def test_a_row_that_begins_with_a_hash_is_never_dropped_in_silence():
    assert list(read_records(write("id,n", "1,10", "#2,20", '"#b",30'))["n"]) == [10, 20, 30]
    with pytest.raises(InputError, match=r'csv:3: "#b" may begin a comment or a row'):
        read_records(write("id,n", "a,10", "#b,20"))
    assert read_records(write("id,n", "a,10", "# b,20")).attrs["notes"] == (
        "the reader left out 1 line of values in a comment: 3",
    )
    assert "comment: 3" in read_series(write("time,v", f"{T0},1", f"#{T1},2")).attrs["notes"][0]


def test_a_misspelt_option_gets_a_suggestion():
    with pytest.raises(InputError, match='Did you mean "date_order"'):
        read_series(hourly(1), dateorder="dmy")
