"""A meter's readings, whose rises are the energy."""

from datetime import UTC, datetime

import numpy as np
import pytest

from cosim import InputError, read_series
from cosim.data import Profile, ReadOptions
from series_files import hourly, write

START = datetime(2023, 1, 17, tzinfo=UTC)


def played(path, count, unit="kW", **options):
    return list(Profile(path, unit=unit, options=ReadOptions(**options), assume=unit).means(START, 3600, count))


@pytest.mark.parametrize("unit", ["kW", "kWh"])
@pytest.mark.parametrize(
    ("name", "first", "rises"),
    [
        ("Import kWh", 7300, [0.5, 2, 0, 1]),
        ("Import", 7300, [0.5, 2, 0.25, 0.125]),
        ("Import [kWh]", 0, [1, 3, 2] * 5),
    ],
)
def test_a_running_total_is_refused_until_the_option_says_what_it_is(name, first, rises, unit):
    totals = first + np.cumsum([0, *rises])
    path = hourly(*totals, header=f"time,{name}")
    with pytest.raises(InputError, match=r"keeps rising.*`read.running_total`"):
        played(path, len(rises), unit)
    assert played(path, len(rises), unit, running_total=True) == pytest.approx(rises)
    assert played(path, len(rises), unit, running_total=False) == pytest.approx(totals[:-1])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("load [kWh]", [1, 2, 4, 7, 9]),
        ("load [kW]", [5000, 5001, 5003, 5004]),
        ("load", range(20)),
        ("capacity", 9000 + np.arange(24) // 6),
        ("kWh", [*range(12)] * 2),
    ],
)
def test_a_load_that_ramps_is_no_running_total(name, values):
    assert played(hourly(*values, header=f"time,{name}"), len(values)) == pytest.approx(list(values))


def test_no_energy_is_lost_over_missing_readings():
    path = hourly(10, 11, None, 17, "", 19, header="time,kWh")
    assert played(path, 5, running_total=True) == pytest.approx([1, 3, 3, 1, 1])
    assert "rise evenly" in read_series(path, running_total=True).attrs["notes"][0]


def test_a_total_that_restarts_each_day_is_known_and_its_fall_needs_a_fill():
    path = hourly(*np.cumsum([1, *[1, 2] * 6]), 0, 2, header="time,yield [kWh]")
    with pytest.raises(InputError, match="keeps rising"):
        played(path, 14)
    with pytest.raises(InputError, match=r"csv:14: the running total falls.*`read.fill`"):
        played(path, 14, running_total=True)
    assert played(path, 14, running_total=True, fill=0) == pytest.approx([1, 2] * 6 + [0, 2])


def test_readings_keep_their_instants_whatever_the_stamps_are():
    assert played(hourly(10, 11, 13, header="Hour ending,kWh"), 2, running_total=True) == pytest.approx([1, 2])
    rows = ["2023-01-16T23:00Z,2023-01-17T00:00Z,10", "2023-01-17T00:00Z,2023-01-17T01:00Z,14"]
    with pytest.raises(InputError, match=r"`read.stamps`"):
        played(write("from,to,kWh", *rows), 1, running_total=True)
    assert played("data.csv", 1, running_total=True, stamps="end") == pytest.approx([4])
