"""Users' own files, and what is refused."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
import support

BRIEF = {"duration": "20 s", "devices.samples": 50, "aggregator.compare": False}


def plan(settings):
    return cosim.run("multi-service", set=BRIEF | settings, out=False).table("aggregator.plan")


def write(name, column, values, start="2026-02-10 00:00Z", freq="30min"):
    times = pd.date_range(start, periods=len(values), freq=freq)
    pd.DataFrame({"time": times.strftime("%Y-%m-%dT%H:%M:%SZ"), column: values}).to_csv(name, index=False)
    return name


def test_hourly_prices_and_a_base_load_in_kilowatts_by_the_quarter_hour_reach_the_plan():
    load_kw = 5000 + 10.0 * np.arange(96)
    files = {
        "aggregator.market_prices": write(
            "prices.csv", "price_gbp_per_mwh", np.arange(72.0) - 30, "2026-02-09 00:00Z", "h"
        ),
        "substation.base_load": write("load.csv", "load_kw", load_kw, freq="15min"),
    }
    result = plan(files | {"substation.scale": 1.5})
    np.testing.assert_allclose(result["price_gbp_per_mwh"], np.repeat(np.arange(24, 48) - 30, 2))
    np.testing.assert_allclose(result["base_load_mw"], 1.5 * load_kw.reshape(48, 2).mean(axis=1) / 1000)


def test_tables_by_time_of_day_follow_the_local_clock_in_summer_and_from_any_start():
    winter, summer = plan({}), plan({"start": "2026-07-01 06:00"})
    for column in ("time_of_day", "price_gbp_per_mwh", "base_load_mw"):
        assert summer[column].tolist() == np.roll(winter[column], -12).tolist()


def test_prices_in_another_currency_need_an_exchange_rate():
    euros = {"aggregator.market_prices": write("prices.csv", "Price [EUR/MWh]", np.arange(48.0))}
    with pytest.raises(cosim.InputError, match="exchange_rate"):
        plan(euros)
    np.testing.assert_allclose(
        plan(euros | {"aggregator.exchange_rate": 0.8})["price_gbp_per_mwh"], 0.8 * np.arange(48)
    )


def test_elexons_own_export_gives_the_days_prices():
    path = support.shared("samples/elexon_market_index_2023-03-01_08.csv")
    read = {"aggregator.column": "Price", "aggregator.read": {"where": {"DataProvider": "APXMIDP"}}}
    result = plan({"aggregator.market_prices": str(path), "start": "2023-03-03 00:00"} | read)
    rows = pd.read_csv(path).query("DataProvider == 'APXMIDP' and SettlementDate == '2023-03-03'")
    np.testing.assert_allclose(result["price_gbp_per_mwh"], rows.sort_values("SettlementPeriod")["Price"])


@pytest.mark.parametrize("key", ["aggregator.market_prices", "substation.base_load"])
@pytest.mark.parametrize("values", [np.full(40, 5.0), np.where(np.arange(48) == 30, np.nan, 5.0)], ids=["short", "gap"])
def test_a_file_that_does_not_cover_the_day_is_refused(key, values):
    with pytest.raises(cosim.InputError, match=rf"{key}.*mine\.csv"):
        plan({key: write("mine.csv", "value", values)})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            ["aggregator.substation_limit=9.6 MW"],
            ["substation_limit", "period 13 (06:00 to 06:30)", "shortfall is 0.2"],
        ),
        (["aggregator.substation_limit=9.81 MW"], ["shortfall", "the controller's margin"]),
        (["aggregator.framework=8"], ["aggregator.framework", "7"]),
        (["aggregator.framework=true"], ["aggregator.framework"]),
        (["start=2026-03-29 00:00"], ["2026-03-29 has 23 hours"]),
        (["start=2026-10-25 00:00"], ["2026-10-25 has 25 hours"]),
        (["start=2026-10-24 12:00"], ["2026-10-25 has 25 hours"]),
        (["start=06:10"], ["cannot start at 06:10"]),
        (["duration=48 h"], ["covers 24 h"]),
        (["aggregator.step=7 s"], ["aggregator.step", "half hours"]),
        (["aggregator.step=1 min", "aggregator.call.service=primary"], ["aggregator.step", "30 s"]),
        (["aggregator.call.at=25 h"], ["call.at", "outside the planned day"]),
        (["aggregator.call.at=25:00"], ["call.at", "time of day"]),
        (["aggregator.call.at=15 s"], ["call.at", "between two steps"]),
        (["aggregator.tariff.peak_from=07:15"], ["peak_from", "half hours"]),
        (["aggregator.tariff.peak_from=19:30"], ["flat tariff"]),
        (["aggregator.exchange_rate=0.8"], ["needs no exchange rate"]),
        (["devices.classes.mine.time_constant=4.5", "devices.device_class=mine"], ["time constant has its unit"]),
        (["devices.device_class=multidek"], ['Did you mean "multideck"']),
        (["devices.classes.multideck.power=1 kW"], ["is taken"]),
        (["devices.classes.mine.max_temperature=25 degC"], ["classes.mine", "off_temperature"]),
        (["devices.mix={multideck: 0.5, bottle_cooler: 0.3}"], ["add up to 0.8"]),
        (["devices.mix={multideck: 0.5, bottle_cooler: 0.5}", "devices.samples=1"], ["devices.samples"]),
        (["devices.samples=1000000000"], ["devices.samples"]),
        (["devices.samples=null", "devices.steady_power=1 GW"], ["over the limit"]),
    ],
)
def test_bad_input_is_refused_by_name_before_anything_runs(settings, words):
    ended = support.cli("run", "multi-service", *(f"--set={setting}" for setting in settings), "--out", "out")
    assert ended.returncode == 2 and not Path("out").exists()
    for word in words:
        assert word in " ".join(ended.stderr.split())


def test_a_day_on_which_the_clocks_change_runs_as_24_hours_at_a_fixed_offset():
    prices = write("prices.csv", "price", np.arange(48.0), "2026-03-29 00:00Z")
    result = plan({"start": "2026-03-29T00:00+00:00", "aggregator.market_prices": prices})
    np.testing.assert_allclose(result["price_gbp_per_mwh"], np.arange(48))
