"""EnergyPlus weather. Hour 1 is the hour after midnight, in the standard time of the first line."""

from pathlib import Path

import numpy as np
import pytest

from cosim import InputError, read_series
from cosim.data import on_grid, read_table
from cosim.errors import DataWarning
from series_files import utc, write
from support import cli, shared


def row(time, dry_bulb=4.5, sun=310):
    return f"{time},A7A7,{dry_bulb},1.5,71,99800,0,1390,270,{sun},420,130,0,0,0,0,240,3.6,4,4,20,777,9,9,0,0,0,88,0,0,0"


def epw(*rows, zone="-5.0", per_hour=1):
    head = [f"LOCATION,Town,ST,USA,Made up,1,40.0,-75.0,{zone},10", "DESIGN CONDITIONS,0", "COMMENTS 1,loads in kW"]
    return write(*head, f"DATA PERIODS,1,{per_hour},Data,Sunday, 1/ 1,12/31", *rows, name="town.epw")


@pytest.mark.parametrize("minute", [0, 30, 60])
@pytest.mark.parametrize(("zone", "first"), [("-5.0", "05:00"), ("0", "00:00"), ("-3.5", "03:30")])
def test_fields_have_names_and_units_and_july_has_no_summer_time(zone, first, minute):
    table = read_table(epw(*(row(f"1999,7,1,{hour},{minute}") for hour in (1, 2)), zone=zone), timezone="CET")
    assert list(table.index) == utc(f"1999-07-01 {first}", 2)
    assert list(table.iloc[0]) == [4.5, 1.5, 71, 99800, 270, 310, 420, 130, 240, 3.6]
    assert list(table.attrs["units"].values())[::3] == ["degC", "Pa", "W/m^2", "m/s"]


def test_a_minute_ends_its_part_of_the_hour():
    path = epw(*(row(f"1999,1,1,{hour},{minute}") for hour in (1, 2) for minute in (30, 60)), zone="5.5", per_hour=2)
    assert list(read_series(path, "dry bulb").index) == utc("1998-12-31 18:30", 4, "30min")


def test_each_fields_own_code_means_missing():
    table = read_table(
        epw(row("1999,1,1,1,0", 99.9, 999), row("1999,1,1,2,0", 9.9, 9999)), ["dry bulb", "global horizontal"]
    )
    np.testing.assert_array_equal(table, [[np.nan, 999], [9.9, np.nan]])


def test_months_from_different_years_ask_for_one_year_and_not_for_filling():
    path = epw(row("1991,1,31,24,0", 1), row("1987,2,1,1,0", 2), row("1987,2,1,2,0", 3))
    with pytest.warns(DataWarning, match="Set `year`"):
        apart = read_series(path, "dry bulb")
    with pytest.raises(InputError, match=r"set `read\.year`"):
        on_grid(apart, apart.index[0], 3600, 3)
    joined = read_series(path, "dry bulb", year=2023)
    assert (list(joined), list(joined.index)) == ([1, 2, 3], utc("2023-02-01 04:00", 3))


@pytest.mark.parametrize("bad", [row("1999,1,1,2,0", "4,5"), "1999,1,1,2,0,A7,4"])
def test_a_row_whose_cells_have_slipped_is_refused(bad):
    with pytest.raises(InputError, match=r"epw:6: .*35 cells"):
        read_table(epw(row("1999,1,1,1,0"), bad))


@pytest.mark.filterwarnings("error")
def test_a_line_of_totals_is_not_another_year():
    assert len(read_table(epw(row("1999,1,1,1,0"), row("1999,1,1,2,0"), "Total,2"))) == 2


def test_a_point_between_semicolons_may_group_thousands():
    lines = Path(epw(row("1999,1,1,1,0"))).read_text().replace(",", ";").replace(".", ",").replace("99800", "99.800")
    assert read_series(write(lines), "pressure").iloc[0] == 99800
    with pytest.raises(InputError, match="`decimal`"):
        read_series(write(lines.replace("4,5", "4.5")), "pressure")


def test_a_location_with_no_zone_is_refused():
    with pytest.raises(InputError, match=r"epw:1: .*ahead of UTC"):
        read_table(epw(row("1999,1,1,1,0"), zone="east"))


def test_the_field_file_is_a_series():
    path = shared("field/weather.epw")
    assert read_series(path, "dry bulb")["2000-12-31 23:00Z"] == 2.5
    assert "EnergyPlus weather" in cli("inspect", path).stdout
