"""Tables of charging sessions as publishers write them. Each holds a stay from 18:30 to 06:30 UTC, of 5 kWh."""

import contextlib
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim import InputError
from cosim.library.resources.ev_chargers import EvChargers
from devices import drive, kwh, make
from support import shared

START = datetime(2023, 1, 17, tzinfo=UTC)
STAY = "2023-01-17 18:30,2023-01-18 06:30"
PLAIN = "arrival,departure,energy_kwh"
OWN = {"arrival": ["Tag", "Von"], "departure": "Bis", "energy": "Menge"}
FORMS = [
    (f"plug_in,plug_out,kwh\n{STAY},5", {}),
    (f"Arrival,Departure,Energy (Wh),Power [W]\n{STAY},5000,11000", {}),
    (f"arrival,departure,energy [MJ]\n{STAY},18", {}),
    (f"arrival,departure,energy,Eenheid\n{STAY},5000,Wh", {}),
    (f"arrival,departure,energy [0.1 kWh]\n{STAY},50", {"units": {"energy": "0.1 kWh"}}),
    (f"id,{PLAIN}\n#2,{STAY},5", {}),
    (f"{PLAIN},Max power,Site name\n{STAY},5,1,x", {"columns": {"power": False, "site": False}}),
    ("Start Date,Start Time,End Time,End Date,Total kWh\n2023-01-17T00:00:00,18:30,06:30,2023-01-18T00:00:00,5", {}),
    ("Tag;Von;Bis;Menge\n17.01.2023;18:30;06:30;5,0", {"columns": OWN, "units": {"energy": "kWh"}}),
    (f"day,{PLAIN}\n2023-01-17,18:30,06:30,5", {"columns": {"date": "day"}}),
    (f"d,{PLAIN}\n20230117,1830,0630,5", {"columns": {"arrival": ["d", "arrival"], "departure": ["d", "departure"]}}),
    (f"day,{PLAIN}\n44943,0.770833,0.270833,5", {"columns": {"date": "day"}}),
    (f"{PLAIN}\n44943.770833,44944.270833,5", {}),
    (f"{PLAIN}\n1673980200,1674023400,5", {}),
    ("start,duration_min,kwh\n2023-01-17 18:30,720,5", {}),
    ("start,Duration (hh:mm:ss),kwh\n2023-01-17 18:30,12:00:00,5", {}),
    ("start,Duration (mm:ss),kwh\n2023-01-17 18:30,720:00,5", {}),
    ("start,Parked,kwh\n2023-01-17 18:30,12,5", {"columns": {"duration": "Parked"}, "units": {"duration": "h"}}),
]


def fleet_of(text, zone="UTC", start=START, **params):
    Path("stays.csv").write_text(text + "\n", "utf-8")
    return make(EvChargers, {"sessions": "stays.csv", "lag": 0, "read": {"timezone": zone}} | params, 1800, 72, start)


def stays_of(fleet):
    stays = fleet._cars.sessions
    return list(zip(stays.arrival_s / 3600, stays.departure_s / 3600, stays.energy_kwh, stays.power_kw, strict=True))


@pytest.mark.parametrize(("text", "params"), FORMS)
def test_a_stay_is_read_however_it_is_written(text, params):
    assert stays_of(fleet_of(text, **params)) == [pytest.approx((18.5, 30.5, 5, 11))]


def test_a_departure_with_no_date_is_on_the_next_mornings_clock():
    start = datetime(2023, 3, 25, tzinfo=UTC)
    fleet = fleet_of(f"day,{PLAIN}\n2023-03-25,18:00,07:00,5", "Europe/Berlin", start, columns={"date": "day"})
    assert stays_of(fleet) == [(17, 29, 5, 11)]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"day,{PLAIN}\n2023-01-17,18:30,06:30,5", '"day" is left unused. Set `columns.date`'),
        (f"Päivä,{PLAIN}\n17.1.2023,18:30,06:30,5", '"Päivä" is left unused'),
        (f"Nap,{PLAIN}\n44943,18:30,06:30,5", '"Nap" is left unused'),
        (f"Von,Bis,kWh\n{STAY},5", 'Set `columns.arrival` to one of "Von", "Bis"'),
        (f"arrival,departure,energy\n{STAY},5", '"energy" is not clear. Set `units.energy`'),
        (f"arrival,departure,energy [1000 Wh]\n{STAY},5", r'"energy \[1000 Wh\]" is not clear'),
        (f"arrival,departure,energy [kW]\n{STAY},5", "kW cannot be converted to kWh"),
        ("start,duration,kwh\n2023-01-17 18:30,12,5", "`units.duration`"),
        (f"start,end,stop,kwh\n{STAY},2023-01-18 07:00,5", "could be the departure"),
    ],
)
def test_what_is_not_clear_names_its_option(text, said):
    with pytest.raises(ValueError, match=said):
        fleet_of(text)


def test_stays_may_repeat_beside_a_date_that_is_not_theirs():
    fleet = fleet_of(f"bought,{PLAIN}\n2021-05-04,08:00,12:00,5", columns={"date": False})
    assert kwh(fleet, drive(fleet).power_mw) == pytest.approx(3 * 5)


def test_unfinished_stays_are_counted_and_skipped():
    ends = ["NA,1", ",1", "2023-01-17 08:00,0", "1970-01-01 00:00,1", "2023-01-17 09:00,"]
    rows = [*(f"2023-01-17 08:00,{end}" for end in ends), "2023-05-02 08:00,2023-05-01 08:00,1", f"{STAY},5"]
    fleet = fleet_of("\n".join([PLAIN, *rows]))
    assert kwh(fleet, drive(fleet).power_mw) == pytest.approx(5)
    assert fleet.metrics()["stays_skipped"] == 6
    assert "skipped 6 of 7 stays, which are unfinished or faulty and hold 4 kWh (lines 2, 3," in fleet.said[0][1]


def test_a_faulty_stay_within_the_run_is_skipped_only_if_asked():
    text = f"{PLAIN}\n{STAY},5\n{STAY},-3"
    with pytest.raises(ValueError, match=r"csv:3: .*`faulty_stays`"):
        fleet_of(text)
    assert len(stays_of(fleet_of(text, faulty_stays="skip"))) == 1


def test_the_trondheim_file_runs_with_no_option():
    path, start = shared("data/ev_sessions_trondheim.csv"), datetime(2019, 11, 4, tzinfo=UTC)
    rows = pd.read_csv(path)
    arrival, departure = (pd.to_datetime(rows[name], utc=True) for name in ("plug_in", "plug_out"))
    within = rows["kwh"][(departure > start) & (arrival < start + pd.Timedelta(hours=48))]
    fleet = make(EvChargers, {"sessions": str(path)}, 900, 48, start)
    assert sorted(stay[2] for stay in stays_of(fleet)) == pytest.approx(sorted(within)) and len(within) > 20


SCRAPS = st.sampled_from([*'",;\n #-:./09Z[é', "", "9" * 20, "24:00", "NA", "+01:00", "٣", "1e300", "date", " - 07:00"])


@settings(max_examples=60)
@given(st.sampled_from(FORMS), st.lists(st.tuples(st.integers(0, 300), st.integers(0, 12), SCRAPS), max_size=3))
def test_a_damaged_table_is_read_or_refused_but_never_crashes(form, edits):
    text, params = form
    text += "\n" + text.partition("\n")[2]
    for position, length, scrap in edits:
        position %= len(text) + 1
        text = text[:position] + scrap + text[position + length :]
    with contextlib.suppress(InputError):
        assert all(
            arrival < departure and energy >= 0 for arrival, departure, energy, _ in stays_of(fleet_of(text, **params))
        )
