import csv
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import cosim
from support import ROOT, cli, scenario
from toys import Clock, Tank, giving

FORMULA = '=HYPERLINK("x","y")'


class Noting(cosim.Component):
    value = cosim.Output("degC")

    def setup(self):
        self.set_labels("value", ["Ærø", "=1+1"])

    def step(self, time_s, inputs):
        return {"value": [time_s / 3, -time_s]}

    def metrics(self):
        return {"remark": FORMULA, "lowest_c": -4.5, "unknown_c": None}

    def tables(self):
        texts = [FORMULA, "+a", "-a", "@a", " =a", "#N/A", "-5", "bell\x07"]
        return {
            "notes": pd.DataFrame({"=text": texts, "size": [np.inf, np.nan, *range(6)]}),
            "by_hour": pd.DataFrame({"mw": [1.5, 2.5]}, pd.Index([7, 8], name="hour")),
        }


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    components = {
        "fast": {"type": Clock, "step": "500 ms"},
        "tank": {"type": Tank, "step": "2 s"},
        "thin": {"type": Clock, "step": "1 s", "record": {"value": "3 s"}},
        "notes": {"type": Noting, "step": "1 s"},
        "wide": {"type": giving(lambda time_s: {"value": np.arange(101.0)}), "step": "2 s"},
    }
    # The clocks go back two seconds in.
    when = {"start": "2023-10-29T02:59:58+02:00", "timezone": "Europe/Copenhagen"}
    made = scenario(components, duration="4 s", description=FORMULA, engine="direct", **when)
    return cosim.run(made, out=tmp_path_factory.mktemp("export") / "run", report=False)


def read(path="out.csv"):
    return pd.read_csv(path, index_col=0, float_precision="round_trip")


def cells(sheet, path="out.xlsx"):
    return [list(row) for row in openpyxl.load_workbook(path)[sheet].values]


def test_on_one_grid_a_value_holds_for_its_step_and_what_was_not_recorded_is_empty(run):
    result = cli("export", run.path, "--out", "out.csv")
    assert result.returncode == 0 and "only when named: wide.value" in result.stderr
    times_s, gap = np.arange(9) / 2, np.nan
    expected = {
        "fast.value (s)": [*times_s[:-1], gap],
        "tank.value (s)": times_s // 2 * 2,
        "thin.value (s)": [0, 0, gap, gap, gap, gap, 3, 3, gap],
        "notes.value[Ærø] (degC)": [*(times_s[:-1] // 1 / 3), gap],
        "notes.value[=1+1] (degC)": [*(-(times_s[:-1] // 1)), gap],
    }
    pd.testing.assert_frame_equal(read(), pd.DataFrame(expected, pd.Index(times_s, name="time_s")), check_exact=True)
    assert Path("out.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_a_step_gives_samples_that_far_apart(run):
    run.export("out.csv", signals=["fast.*", "tank.value"], step="1500 ms")
    assert read().reset_index().to_numpy().tolist() == [[0, 0, 0], [1.5, 1.5, 0], [3, 3, 2]]


def test_separate_signals_keep_their_own_times_and_a_wide_one_comes_when_named(run):
    files = run.export("out.csv", signals=["tank.value", "wide.value"], tables="*.by_hour", separate=True)
    assert list(map(str, files)) == ["out.csv", "out-wide.value.csv", "out-notes.by_hour.csv"]
    assert [read(file).shape for file in files] == [(3, 1), (2, 101), (2, 1)]
    assert read(files[2]).mw.to_dict() == {7: 1.5, 8: 2.5}


def test_clock_times_tell_a_repeated_hour_apart(run):
    for name in ("out.csv", "out.xlsx"):
        run.export(name, signals="tank.value", clock=True)
    assert list(read().time) == ["2023-10-29 02:59:58+02:00", "2023-10-29 02:00:00+01:00", "2023-10-29 02:00:02+01:00"]
    assert cells("signals")[:3] == [
        ["time_s", "time", "utc_offset_h", "tank.value (s)"],
        [0, datetime(2023, 10, 29, 2, 59, 58), 2, 0],
        [2, datetime(2023, 10, 29, 2), 1, 2],
    ]


def test_clock_times_keep_the_fraction_of_a_second_in_the_start():
    made = scenario({"clock": {"type": Clock}}, duration=2, start="2019-08-09T16:52:33.49+01:00", engine="direct")
    cosim.run(made, out=False).export("out.csv", clock=True)
    assert read().time[1] == "2019-08-09 16:52:34.490000+01:00"


def test_our_own_reader_takes_an_export_back(run):
    run.export("out.csv", signals="fast.value", clock=True)
    series = cosim.read_series("out.csv", "fast.value (s)", time="time")
    assert list(series) == list(np.arange(8) / 2)
    assert series.index[-1] == pd.Timestamp("2023-10-29T01:00:01.5Z")


def test_a_workbook_has_everything_and_no_formula(run):
    assert cli("export", run.path, "--out", "out.xlsx").returncode == 0
    book = openpyxl.load_workbook("out.xlsx")
    assert book.sheetnames == ["signals", "metrics", "notes.by_hour", "notes.notes", "about"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"n", "s"}
    assert dict(cells("metrics")[1:]) == {"remark": FORMULA, "lowest_c": -4.5, "unknown_c": None}
    assert cells("notes.notes")[:3] == [["=text", "size"], [FORMULA, "inf"], ["+a", None]]
    assert dict(cells("about"))["description"] == FORMULA


def test_in_a_csv_file_a_text_that_would_be_a_formula_is_quoted_and_a_number_is_not(run):
    metrics, notes = run.export("out.csv", metrics="*", tables="notes.notes")
    assert read(metrics).value.dropna().to_dict() == {"remark": f"'{FORMULA}", "lowest_c": "-4.5"}
    texts = [row[0] for row in csv.reader(notes.read_text("utf-8").splitlines())]
    assert texts == ["'=text", f"'{FORMULA}", "'+a", "'-a", "'@a", "' =a", "#N/A", "-5", "bell\x07"]


def test_long_names_become_sheets_that_excel_takes():
    names = [f"a_component_with_a_very_long_name_{letter}" for letter in "ab"]
    made = scenario({name: {"type": Clock} for name in names}, engine="direct")
    cosim.run(made, out=False).export("out.xlsx", signals="*", separate=True)
    titles = openpyxl.load_workbook("out.xlsx").sheetnames[:2]
    assert len(set(titles)) == 2 and max(map(len, titles)) == 31
    assert [cells(title)[0][1] for title in titles] == [f"{name}.value (s)" for name in names]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "out.xlsx", "--step", "2 us"], "2,000,001 rows and a header, and Excel holds 1,048,576"),
        (["--out", "out.csv", "--signal", "tank.valve"], 'no signal "tank.valve". Did you mean "tank.value"?'),
        (["--out", "out.csv", "--metric", "x"], 'no metric "x". Choose from: remark, '),
        (["--out", "out.csv", "--step", "0 s"], "step: must be at least"),
        (["--out", "out.csv", "--step", "3 MW"], "step: expected a time"),
        (["--out", "out.xls"], "must end in .csv or .xlsx"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(run, options, message):
    result = cli("export", run.path, *options)
    assert result.returncode == 2 and message in result.stderr
    assert not list(Path().iterdir())


def test_too_many_columns_for_excel_are_refused():
    made = scenario({"wide": {"type": giving(lambda time_s: {"value": np.zeros(16_384)})}}, engine="direct")
    with pytest.raises(cosim.InputError, match="16,385 columns"):
        cosim.run(made, out=False).export("out.xlsx", signals="*")


def test_no_file_is_replaced_but_by_force(run):
    Path("out-metrics.csv").write_text("mine")
    options = ["export", run.path, "--out", "out.csv", "--signal", "fast.value", "--metric", "*"]
    assert cli(*options).returncode == 2
    assert Path("out-metrics.csv").read_text() == "mine" and not Path("out.csv").exists()
    assert cli(*options, "--force").returncode == 0 and "lowest_c" in Path("out-metrics.csv").read_text()


def test_a_failed_run_gives_its_rows_with_a_warning():
    with pytest.raises(cosim.RunError):
        cosim.run(scenario({"mine": {"type": giving(lambda time_s: {"value": 1 / (2 - time_s)})}}, duration=9), out="r")
    result = cli("export", "r", "--out", "out.csv")
    assert result.returncode == 0 and "so its signals end early" in result.stderr
    assert read().iloc[:, 0].to_dict() == {0: 0.5, 1: 1}


def test_a_released_run_folder_exports():
    stored = cosim.open_run(next((ROOT / "tests/release/format-1").rglob("summary.json")).parent)
    stored.export("out.xlsx", clock=True, separate=True)
    assert len(cells(stored.signals[0][:31])) == len(stored.signal(stored.signals[0])) + 1
