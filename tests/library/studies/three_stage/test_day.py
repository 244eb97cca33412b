import runpy
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cosim.component import Context
from cosim.errors import InputError
from cosim.library.studies.three_stage.day import Day
from support import ROOT, shared


def forecast(start="2023-07-10T00:00-05:00", **params):
    context = Context(step_s=3600.0, start=datetime.fromisoformat(start), duration_s=86400)
    return Day.create(params, context).constants()["forecast"]


def write(header, row, hours=24):
    rows = [f"2023-07-10T{hour:02d}:00-05:00,{row(hour)}" for hour in range(hours)]
    Path("day.csv").write_text("\n".join([f"time,{header}", *rows]), encoding="utf-8")
    return "day.csv"


def test_the_default_day_has_the_assumed_load_and_a_hot_afternoon():
    day = forecast()
    assert (day["base_load_mw"].min(), day["base_load_mw"].max()) == pytest.approx((4.8, 8.0), abs=0.02)
    assert day["outdoor_c"].argmax() in (13, 14, 15) and not day["solar_mw"][:4].any()
    assert day["price_cny_per_kwh"] is None


def test_the_bundled_curves_are_the_tools_fit_and_lie_near_the_data():
    source = shared("data/weather_greensboro_hot_day.csv")
    tool, data, day = runpy.run_path(str(ROOT / "tools/fit_hot_day.py")), pd.read_csv(source), forecast(solar=1000)
    assert tool["fitted_table"](source) == tool["TABLE"].read_text(encoding="utf-8")
    assert np.abs(day["outdoor_c"] - data.temp_air_c.rolling(2).mean()[1:]).max() < 1.2
    assert day["solar_mw"].sum() == pytest.approx(data.ghi_w_per_m2.sum(), rel=0.02)


def test_a_tmy3_file_is_read_as_published():
    weather = {"file": shared("samples/tmy3_723170_greensboro_july.csv"), "read": {"year": 2023, "timezone": "UTC-5"}}
    day, data = forecast(weather=weather, solar=1000), pd.read_csv(shared("data/weather_greensboro_hot_day.csv"))
    assert day["outdoor_c"] == pytest.approx(data.temp_air_c[1:].to_numpy())
    assert day["solar_mw"] == pytest.approx(data.ghi_w_per_m2[1:].to_numpy())


def test_a_users_weather_load_and_price_come_in_the_plans_units():
    file = write(
        "Temperature (°F),GHI (W/m2),Load (kW),Price (EUR/MWh)", lambda hour: f"95,500,{100 * hour},{hour - 2}"
    )
    load, price = {"file": file, "column": "Load (kW)"}, {"file": file, "column": "Price (EUR/MWh)", "exchange_rate": 8}
    day = forecast(weather={"file": file}, load=load, price=price)
    assert day["outdoor_c"] == pytest.approx(35) and day["solar_mw"] == pytest.approx(1)
    assert day["base_load_mw"] == pytest.approx(np.arange(24) / 10)
    assert day["price_cny_per_kwh"] == pytest.approx(8 * (np.arange(24) - 2) / 1000)
    assert forecast(load=load | {"peak": "23 MW"})["base_load_mw"] == pytest.approx(np.arange(24))


def test_without_solar_output_the_weather_needs_no_irradiance():
    assert not forecast(weather={"file": write("temp_c", lambda _: 30)}, solar=0)["solar_mw"].any()


@pytest.mark.parametrize(
    ("part", "header", "value", "hours", "message"),
    [
        ("weather", "temp_c,ghi", "300,0", 24, "reaches 300 degC"),
        ("weather", "temp_c", 30, 24, "column of irradiance.*`solar` to 0"),
        ("weather", "a,b", "30,0", 24, "column of temperature.*a, b"),
        ("weather", "temp_c,ghi", "30,0", 20, "20:00|01:00"),
        ("load", "load", 5, 24, "no unit"),
        ("load", "load_mw", -5, 24, "positive when consumed"),
        ("price", "price", 5, 24, "no unit of price"),
        ("price", "price (EUR/MWh)", 5, 24, "CNY that 1 EUR is worth"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(part, header, value, hours, message):
    with pytest.raises(InputError, match=message) as caught:
        forecast(**{part: {"file": write(header, lambda _: value, hours)}})
    assert caught.value.key[0] == part
