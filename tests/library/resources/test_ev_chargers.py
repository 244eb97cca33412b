"""Cars, against sums done by hand."""

from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import trondheim_stays
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ks_2samp

import cosim
from cosim.library.resources.ev_chargers import EvChargers
from cosim.library.resources.sessions import EvParams, draw_sessions
from devices import NOON, drive, kwh, make, pulse, sites_at, warnings_of
from support import shared

COPENHAGEN = ZoneInfo("Europe/Copenhagen")
SITES = sites_at([5, 9], [0.5, 0.5])


def table(*rows, header="arrival,departure,energy_kwh", step_s=900, hours=12, start=NOON, sites=None, **params):
    Path("stays.csv").write_text("\n".join([header, *rows]) + "\n")
    return make(EvChargers, {"sessions": "stays.csv", "power": 10, "lag": 0} | params, step_s, hours, start, sites)


def charging_hours(out):
    return out.index[out.power_mw > 1e-12].tolist()


@settings(max_examples=15)
@given(st.lists(st.floats(-1.5, 1.5), min_size=23, max_size=23), st.sampled_from(["at_once", "evenly"]))
def test_every_car_leaves_charged_whatever_the_price(prices, charging):
    params = {"count": 20, "energy_deviation": 0, "charging": charging, "random_delay": "20 min"}
    fleet = make(EvChargers, params, 3600, 23)
    out = drive(fleet, price_dkk_per_kwh=lambda hour: prices[int(hour)])
    assert kwh(fleet, out.power_mw) == pytest.approx(20 * 9)
    assert kwh(fleet, out.response_mw) == pytest.approx(0, abs=1e-9)
    assert out.power_mw.between(0, 20 * 0.011).all()
    assert (fleet.metrics()["departures"], fleet.metrics()["departures_short"]) == (20, 0)


@pytest.mark.parametrize("step_s", [0.1, 7.2, 36])
def test_a_price_puts_charging_off_until_all_the_time_left_is_needed(step_s):
    fleet = table("12:00:00,12:01:12,0.1", step_s=step_s, hours=0.02)
    out = drive(fleet, price_dkk_per_kwh=1)
    assert out.power_mw.to_numpy() == pytest.approx(np.where(out.index < 0.01, 0, 0.01), abs=1e-9)
    assert out.owed_mwh.max() == pytest.approx(1e-4)


def test_a_car_that_charges_evenly_speeds_up_under_a_negative_price():
    fleet = table("12:00,22:00,20", charging="evenly")
    out = drive(fleet, price_dkk_per_kwh=pulse(-1, 1, 2))
    assert 1000 * out.power_mw[[0, 1, 2, 9.75, 10]].to_numpy() == pytest.approx([2, 10, 1, 1, 0])


def test_a_stay_that_is_too_short_is_reported_with_its_shortfall():
    fleet = table("13:10,13:40,8,", "13:00,20:00,8,3.7", header="arrival,departure,energy_kwh,power_kw")
    assert kwh(fleet, drive(fleet, price_dkk_per_kwh=1).power_mw) == pytest.approx(5 + 8)
    assert fleet.metrics()["charge_shortfall_mwh"] == pytest.approx(0.003)
    assert fleet.tables()["shortfalls"][["car", "shortfall_kwh"]].to_numpy().tolist() == [[0, pytest.approx(3)]]
    assert "1 of 2 stays are too short" in warnings_of(fleet)


def test_a_car_that_came_before_the_start_has_charged_until_then_and_one_that_stays_on_is_owed():
    fleet = table("11:30,23:00,20", hours=2)
    assert kwh(fleet, drive(fleet, price_dkk_per_kwh=pulse(1, 1, 2)).power_mw) == pytest.approx(10)
    assert (fleet.metrics()["owed_at_end_mwh"], fleet.metrics()["departures"]) == (pytest.approx(0.005), 0)


def test_times_of_day_repeat_by_the_local_clock_through_its_change():
    fleet = table("18:00,07:00,2", start=datetime(2023, 3, 25, 12, tzinfo=COPENHAGEN), hours=48)
    assert charging_hours(drive(fleet)) == [6, 29]


@pytest.mark.parametrize(
    ("row", "read"),
    [
        ("2023-01-17T14:00Z,2023-01-17T20:00Z,2", {}),
        ("2023-01-17 15:00+01:00,2023-01-17 21:00+01:00,2", {}),
        ("17.01.2023 15:00,17.01.2023 21:00,2", {"timezone": "Europe/Copenhagen"}),
        ("1/17/2023 9:00 AM,1/17/2023 3:00 PM,2", {"timezone": "America/New_York"}),
    ],
)
def test_dated_stays_happen_once_at_their_instant(row, read):
    assert charging_hours(drive(table(row, read=read, hours=30))) == [2]


@pytest.mark.parametrize(("name", "write"), [("stays.xlsx", "to_excel"), ("stays.parquet", "to_parquet")])
def test_a_workbook_or_a_parquet_file_may_store_its_times_as_times(name, write):
    stays = {"arrival": [datetime(2023, 1, 17, 15)], "departure": [datetime(2023, 1, 18)], "energy_kwh": [2]}
    getattr(pd.DataFrame(stays), write)(name, index=False)
    fleet = make(EvChargers, {"sessions": name, "read": {"timezone": "Europe/Copenhagen"}}, 900, 13)
    assert (charging_hours(drive(fleet)), fleet.metrics()["departures"]) == ([2], 1)


def test_a_row_names_its_site_by_label_or_by_bus():
    fleet = table("12:00,14:00,1,9", "12:00,14:00,2,0-bus-5", header="arrival,departure,energy_kwh,site", sites=SITES)
    assert drive(fleet).drawn_mw[0] == pytest.approx([0.008, 0.004])


@pytest.mark.parametrize(
    ("row", "more", "said"),
    [
        ("2023-01-17 14:00,2023-01-17 15:00,2", {}, "stays.csv:2: .* no time zone. Set `read.timezone`"),
        ("2023-01-17T14:00Z,2023-01-17T13:00Z,2", {}, "stays.csv:2: the departure must come after"),
        ("2022-01-17T14:00Z,2022-01-17T15:00Z,2", {}, "no stay falls within the run"),
        ("2023-01-17T14:00Z,15:00,2", {}, "has no date"),
        ("2023-10-29 02:30,2023-10-29 08:00,2", {"read": {"timezone": "Europe/Berlin"}}, "comes twice"),
        ("2023-03-26 02:30,2023-03-26 08:00,2", {"read": {"timezone": "Europe/Berlin"}}, "skip"),
        ("14:00,,2", {}, "stays.csv:2: no row has both"),
        ("14:00,15:00,-2", {}, "energy must be 0 or more"),
        ("14:00,15:00,", {}, "no stay has .* an energy"),
        ("14:00,15:00,2,7", {"header": "arrival,departure,energy_kwh,max_power"}, "set `columns.power`"),
        ("14:00,15:00,2,7", {"header": "arrival,departure,energy_kwh,site", "sites": SITES}, 'no site "7"'),
        ("14:00,15:00,2", {"count": 5}, "no effect beside"),
    ],
)
def test_a_faulty_table_is_refused_by_line_and_cause(row, more, said):
    with pytest.raises(ValueError, match=said):
        table(row, **more)


def test_stated_stays_are_marked_as_an_assumption_and_follow_their_distributions():
    fleet = make(EvChargers, {"count": 20_000, "power": 1e6, "arrival": "18:00"}, 900, 23)
    power_mw = drive(fleet).power_mw  # at this power a car takes all its energy as it arrives
    hours = power_mw.index + 0.125
    assert np.average(hours, weights=power_mw) == pytest.approx(6, abs=0.05)
    assert np.average((hours - 6) ** 2, weights=power_mw) ** 0.5 == pytest.approx(2 * 0.9866, abs=0.05)
    assert kwh(fleet, power_mw) / 20_000 == pytest.approx(9, abs=0.1)
    assert "assumed" in fleet.said[0][1]


def test_distributions_in_which_a_car_could_leave_before_it_came_are_refused():
    with pytest.raises(cosim.InputError, match="must add up to less than 2 h"):
        make(EvChargers, {"arrival": "08:00", "departure": "14:00"}, 900, 1)


def default_stays(days, count=2000, **params):
    """Those that begin within the run, which starts at a Monday's midnight."""
    context = cosim.Context(start=datetime(2023, 1, 16, tzinfo=COPENHAGEN), duration_s=days * 86400)
    stays = pd.DataFrame(vars(draw_sessions(EvParams(count=count, **params), context, np.random.default_rng(1))))
    return stays[stays.arrival_s.between(0, days * 86400)].eval("hours = (departure_s - arrival_s) / 3600")


def test_default_stays_have_trondheims_figures_and_no_car_is_there_twice():
    stays = default_stays(14)
    assert len(stays) / 2000 / 2 == pytest.approx(4.04, abs=0.1)  # 5,428 stays in 1,342 weeks of use
    assert (stays.energy_kwh.mean(), stays.energy_kwh.std()) == pytest.approx((11.2, 10.3), abs=0.4)
    assert stays.hours.median() == pytest.approx(11.3, abs=0.4)
    assert not (stays.arrival_s < stays.groupby("car").departure_s.shift()).any()
    pd.testing.assert_frame_equal(default_stays(3), stays[stays.arrival_s <= 3 * 86400])


def test_default_stays_are_distributed_as_the_measured_ones_whose_tables_are_up_to_date():
    measured, stays = trondheim_stays.private_stays(shared("data/ev_sessions_trondheim.csv")), default_stays(14)
    clock_h = measured.plug_in.dt.hour + measured.plug_in.dt.minute / 60
    left_h = (clock_h + measured.hours) % 24
    pairs = [(stays.arrival_s / 3600 % 24, clock_h), (stays.departure_s / 3600 % 24, left_h)]
    for drawn, real in [*pairs, (stays.hours, measured.hours), (stays.energy_kwh, measured.kwh)]:
        assert ks_2samp(drawn, real).statistic < 0.04
    for name, text in trondheim_stays.tables(measured).items():
        assert (trondheim_stays.FOLDER / name).read_text("utf-8") == text


def test_default_stays_name_their_source_and_take_no_more_than_a_weak_charger_gives():
    fleet = make(EvChargers, {"count": 300, "power": 2.3}, 3600, 48)
    drive(fleet, price_dkk_per_kwh=1)
    assert "Trondheim" in fleet.said[0][1] and not warnings_of(fleet)
    assert fleet.metrics()["departures"] > 200 and fleet.metrics()["departures_short"] == 0


def test_a_run_in_which_no_car_comes_draws_nothing():
    powers = [drive(make(EvChargers, {"count": 1}, 60, 0.05, NOON.replace(day=day, hour=5))).power_mw for day in (3, 4)]
    assert min(power_mw.max() for power_mw in powers) == 0
