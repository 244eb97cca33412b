"""Heat pumps, against the houses' heat balance."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.library.resources.heat_pumps import HeatPumpFleet
from devices import drive, kwh, make, pulse, warnings_of
from support import ROOT, shared

ALIKE = {"count": 200, "spread": 0, "lag": 0}
COP_AT_0 = 3.5 * 38 / 45


@pytest.mark.parametrize(("step_s", "hours"), [(0.1, 0.005), (30, 2)])
def test_heat_given_equals_heat_lost_plus_heat_stored(step_s, hours):
    fleet = make(HeatPumpFleet, ALIKE, step_s, hours)
    out = drive(fleet, outdoor_c=0, price_dkk_per_kwh=lambda hour: np.sin(9 * hour / hours))
    indoor_c = out.mean_indoor_c.to_numpy()
    lost_kwh, stored_kwh = 0.2 * np.trapezoid(indoor_c, out.index), 6 * (indoor_c[-1] - indoor_c[0])
    assert COP_AT_0 * kwh(fleet, out.power_mw.iloc[:-1]) / 200 == pytest.approx(lost_kwh + stored_kwh, rel=1e-5)


@pytest.mark.parametrize(("outdoor_c", "cop"), [(7, 3.5), (-5, 3.5 * 38 / 50)])
def test_with_no_price_they_take_the_houses_loss_over_the_cop_and_do_not_respond(outdoor_c, cop):
    out = drive(make(HeatPumpFleet, ALIKE, 900, 48), outdoor_c=outdoor_c)
    assert 1000 * out.power_mw.mean() / 200 == pytest.approx(0.2 * (21 - outdoor_c) / cop, rel=0.005)
    assert not out.response_mw.any()


@pytest.mark.parametrize("price", [1, -1])
def test_a_lasting_price_takes_the_houses_to_the_edge_of_the_comfort_band_and_no_further(price):
    fleet = make(HeatPumpFleet, ALIKE, 900, 12)
    out = drive(fleet, outdoor_c=0, price_dkk_per_kwh=5 * price)
    assert (out[["min_indoor_c", "max_indoor_c"]] - 21).abs().max(axis=None) == pytest.approx(1.5, abs=0.005)
    assert out.mean_indoor_c.loc[6:].mean() == pytest.approx(21 - 1.5 * price, abs=0.03)
    assert fleet.metrics()["below_comfort_c_h"] == 0


def test_a_cut_is_paid_back_but_for_the_heat_that_cooler_houses_did_not_lose():
    fleet, alone = (make(HeatPumpFleet, ALIKE, 120, 12) for _ in range(2))
    out = drive(fleet, outdoor_c=0, price_dkk_per_kwh=pulse(1, 0, 2))
    cooler_c = drive(alone, outdoor_c=0).mean_indoor_c - out.mean_indoor_c
    cut_kwh = -kwh(fleet, out.response_mw.loc[:1.99])
    saved_kwh = 200 * 0.2 * np.trapezoid(cooler_c, out.index) / COP_AT_0
    repaid_kwh = kwh(fleet, out.response_mw.loc[2:]) + 1000 * fleet.metrics()["owed_at_end_mwh"]
    assert saved_kwh < 0.3 * cut_kwh
    assert repaid_kwh == pytest.approx(cut_kwh - saved_kwh, rel=1e-3)


def test_pumps_too_weak_for_the_weather_bring_a_warning_and_degree_hours():
    fleet = make(HeatPumpFleet, ALIKE, 900, 2)
    drive(fleet, outdoor_c=-25)  # 8 kW holds a house 40 °C above outdoors
    assert (fleet.metrics()["min_indoor_c"], fleet.metrics()["below_comfort_c_h"]) == pytest.approx((15, 9), abs=1e-4)
    assert "too weak" in warnings_of(fleet)


def test_kelvin_given_as_celsius_is_an_error():
    with pytest.raises(cosim.CosimError, match="no weather"):
        drive(make(HeatPumpFleet, ALIKE, 900, 1), outdoor_c=275)


@pytest.mark.slow
def test_the_manual_gives_their_difference_from_the_load_measured_in_hamelin():
    hours = pd.read_csv(shared("data/heat_pumps_hamelin.csv"), index_col="time", parse_dates=True)
    outdoor_c = hours.temperature_c.to_numpy()
    out = drive(make(HeatPumpFleet, {"count": 100}, 3600, len(hours)), outdoor_c=lambda hour: outdoor_c[int(hour)])
    days = hours.assign(ours_kw=out.power_mw.to_numpy() * 1000 / 100).resample("D").mean()
    bands = days.groupby(np.searchsorted([0, 5, 10, 15, 18], days.temperature_c)).mean()
    manual = (ROOT / "docs/validation.md").read_text("utf-8")
    for label, column in (("Hamelin", "heat_pump_kw"), ("Ours", "ours_kw")):
        stated = manual.partition(f"| {label} (kW a house) |")[2].split("|")[:6]
        assert list(map(float, stated)) == pytest.approx(bands[column].tolist(), abs=0.006)
    assert f"they take {100 * (days.ours_kw.mean() / days.heat_pump_kw.mean() - 1):.0f} % more" in manual
