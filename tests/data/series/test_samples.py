"""Publishers' own files. Expected values are read off the files, or come from pandas with each option spelt out."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.data import on_grid, read_table
from support import shared

LONDON = {"timezone": "Europe/London", "column": "ND"}
PRICES, LOAD = "entsoe_day_ahead_prices_FI_2020.csv", "entsoe_total_load_FI_2020.csv"
ELSPOT, NESO = "energinet_Elspotprices_2023_jan_mar_oct.csv", "neso_demanddata_2024_jan_mar_oct.csv"
DK2 = {"column": "SpotPriceDKK", "where": {"PriceArea": "DK2"}}
APX = {"column": "Price", "where": {"DataProvider": "APXMIDP"}}
ELEXON = "elexon_market_index_2023-03-01_08.csv"


@pytest.mark.parametrize(
    ("name", "options", "rows", "values"),
    [
        (PRICES, {}, 182 * 24 - 1, {"2020-03-29 00:00": 4.44, "2020-03-29 01:00": 4.11}),
        (LOAD, {"column": "actual load"}, 184 * 24 + 1, {"2020-10-25 00:00": 8338, "2020-10-25 01:00": 8322}),
        (ELSPOT, DK2, 1128, {"2023-10-29 00:00": 189.119995, "2023-10-29 01:00": 166.800003}),
        (NESO, LONDON, 2160, {"2024-03-31 22:30": 21415, "2024-10-27 23:30": 20226}),
        ("neso_demanddata_2023_mar.csv", LONDON, 31 * 48 - 2, {"2023-03-31 22:30": 22615}),
        (ELEXON, APX, 337, {"2023-03-08 09:30": 156.41}),
    ],
)
def test_a_sample_gives_its_published_values(name, options, rows, values):
    series = cosim.read_series(shared(f"samples/{name}"), **options)
    assert {time: series[time] for time in values} == values
    assert (len(series), series.count(), str(series.index.tz)) == (rows, rows, "UTC")
    assert series.index.is_monotonic_increasing and series.index.is_unique


@pytest.mark.parametrize(
    ("name", "options", "local"),
    [
        (ELSPOT, DK2, {"time": "HourDK", "timezone": "Europe/Copenhagen"}),
        (ELEXON, APX, {"time": ["SettlementDate", "SettlementPeriod"], "timezone": "Europe/London"}),
    ],
)
def test_a_files_local_times_agree_with_its_utc_column(name, options, local):
    path = shared(f"samples/{name}")
    pd.testing.assert_series_equal(cosim.read_series(path, **options, **local), cosim.read_series(path, **options))


def test_long_history_pivots_to_the_tidied_table():
    path = shared("samples/energinet_ConsumptionDE35Hour_2023-01.parquet")
    table = read_table(path, where={"PriceArea": "DK2"}, by="ConsumerType_DE35")
    tidy = pd.read_csv(shared("data/dk2_consumption_by_category_2023-01.csv"), index_col=0, parse_dates=True)
    assert [f"de35_{code}_kwh" for code in table] == list(tidy)
    assert list(table.index) == list(tidy.index) and (table.to_numpy() == tidy.to_numpy()).all()


def test_typical_year_weather_matches_the_tidied_day_and_covers_the_hour_before_each_stamp():
    ghi = cosim.read_series(shared("samples/tmy3_723170_greensboro_july.csv"), "GHI", timezone="UTC-5")
    day = cosim.read_series(shared("data/weather_greensboro_hot_day.csv"), "ghi_w_per_m2")
    assert len(ghi) == 744 and ghi.attrs["units"] == {"GHI": "W/m^2"}
    assert list(ghi[day.index]) == list(day)
    assert list(on_grid(ghi, day.index[0], 3600, 24)) == list(day)[1:]


@pytest.mark.parametrize("name", ["gb_2024-01", "gb_frequency_2019-08-09", "gb_price_2026-02-07_14"])
def test_tidy_files_read_as_pandas_reads_them(name):
    path = shared(f"data/{name}.csv")
    table, expected = read_table(path), pd.read_csv(path, index_col=0, parse_dates=True, float_precision="round_trip")
    assert list(table.index) == list(expected.index) and np.array_equal(table, expected)
    assert all(table.attrs["units"].values())
