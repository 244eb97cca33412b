import pandas as pd

from cosim import read_series
from series_files import hourly, write
from support import cli


def test_inspect_shows_columns_units_zone_step_span_and_gaps():
    rows = [f"17.01.2023 {clock};1,5" for clock in ("00:00", "00:15", "00:30", "01:15")]
    done = cli("inspect", write("Title", "Time (CET/CEST);Load [MW]", *rows))
    shown = " ".join(done.stdout.split())
    assert done.returncode == 0
    for fact in (
        "header line 2",
        "decimal comma",
        "time zone Europe/Brussels, from the header",
        "step 15 min",
        "span 2023-01-16 23:00 UTC to 2023-01-17 00:30 UTC",
        "Load [MW] numbers MW 0 1.5 to 1.5",
        "Gaps 2023-01-16 23:45 UTC to 2023-01-17 00:15 UTC 30 min",
    ):
        assert fact in shown


def test_an_ambiguous_file_shows_its_columns_and_the_flag_that_settles_it():
    path = write("time,demand", "01/02/2023 00:00,1", "01/02/2023 01:00,2")
    done = cli("inspect", path)
    assert (done.returncode, "demand" in done.stdout, "--set date_order=" in done.stderr) == (2, True, True)
    assert "--timezone" in cli("inspect", path, "--set", "date_order=dmy").stderr
    assert "2023-02-01 00:00 UTC" in cli("inspect", path, "--set", "date_order=dmy", "--timezone", "UTC").stdout


def test_a_code_for_a_missing_value_is_shown_as_a_run_reads_it():
    path = hourly(1, -9999, 3)
    shown = " ".join(cli("inspect", path).stdout.split())
    assert "1 1 to 3" in shown and shown.count("holds -9999") == 1
    shown = " ".join(cli("inspect", path, "--set", "missing=[]").stdout.split())
    assert "0 -9999 to 3" in shown and "gaps none" in shown


def test_a_long_table_lists_its_series():
    path = write(
        "time,area,v", *(f"2023-01-17T0{h}:00Z,{area},{h}{area[-1]}" for h in range(3) for area in ("DK1", "DK2"))
    )
    assert '2 series, told apart by "area"' in cli("inspect", path).stdout
    assert "2 to 22" in cli("inspect", path, "--where", "area=DK2").stdout


def test_a_parameter_table_is_shown_as_one_and_its_text_cannot_steer_the_terminal():
    done = cli("inspect", write("name,power_kw", "a\x1b[2J,1", "b,2"))
    assert (done.returncode, "parameter table" in done.stdout, "\x1b" in done.stdout) == (0, True, False)


def test_the_tidy_copy_reads_back_the_same_and_overwrites_nothing():
    path = hourly(0.1, "", 3, header="time,v")
    assert cli("inspect", path, "--set", "unit=kW", "--out", "tidy.csv").returncode == 0
    pd.testing.assert_series_equal(read_series("tidy.csv", "v"), read_series(path))
    assert read_series("tidy.csv", "v").attrs["units"] == {"v": "kW"}
    assert "--force" in cli("inspect", path, "--out", "tidy.csv").stderr
