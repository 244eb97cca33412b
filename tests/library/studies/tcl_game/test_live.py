import numpy as np
import pandas as pd
import pytest

import cosim
from fleets import DEMAND_MW, QUICK, WIND_PU
from support import shared

PORTS = ("broadcast_energy_gbp_per_mwh", "broadcast_response_gbp_per_mwh", "broadcast_weight")
DIP = {"type": "steps", "levels": {"0 s": "50 Hz", "10 min": "49.5 Hz", "15 min": "50 Hz"}}


def play(trace, extends="tcl-game", start="03:00", duration="1 h", changes=None, **live):
    links = {port: f"market.{port} -> live.{port}" for port in (*PORTS, "model")}
    links |= {"devices": "fleet.population -> live.population", "frequency": "trace.value -> live.frequency_hz"}
    document = {
        "format": 1,
        "extends": extends,
        "start": start,
        "duration": duration,
        "components": {"trace": trace, "live": {"type": "live_fleet", "step": "30 s", **live}},
        "links": {f"live_{name}": link for name, link in links.items()},
    }
    return cosim.run(document, set=QUICK | {"market.tolerance": 0.01} | (changes or {}), out=False)


def test_the_outage_of_9_august_2019_sheds_the_reserve_and_keeps_the_band():
    path = shared("data/gb_frequency_2019-08-09.csv")
    frequency_hz = pd.read_csv(path).frequency_hz
    trace = {"type": "series", "file": str(path)}
    run = play(trace, start="2019-08-09T16:51", duration=len(frequency_hz) - 1, step="1 s", samples=20_000)
    response_mw, fall_s = run.signal("live.response_mw").iloc[:, 0], (frequency_hz < 49.8).idxmax()
    before_mw = run.signal("live.reserve_mw").iloc[:60, 0].mean()
    assert response_mw[: fall_s - 10.0].abs().max() < 0.2 * before_mw
    assert -response_mw[fall_s] == pytest.approx(before_mw, rel=0.15)
    assert run.metrics["fleet_peak_warming_c"] > 0.1
    assert run.metrics["fleet_outside_band_c"] == 0


@pytest.mark.parametrize(("high_hz", "activation"), [(50.09, 0), (50.15, -0.5)])
def test_high_frequency_beyond_the_dead_band_starts_devices(high_hz, activation):
    run = play({"type": "steps", "levels": {"0 s": "50 Hz", "1 min": f"{high_hz} Hz"}}, duration="3 min")
    assert run.signal("live.activation").iloc[-1].item() == pytest.approx(activation)
    assert (np.sign(run.signal("live.response_mw").loc[60:]) == -np.sign(activation)).all(axis=None)
    assert run.metrics["fleet_outside_band_c"] == 0


def test_a_dip_is_shed_and_paid_back_in_proportion_to_scale():
    whole, tenth = play(DIP), play(DIP, scale=0.1)
    response_mw = whole.signal("live.response_mw").iloc[:, 0]
    assert (response_mw.loc[:599] == 0).all()
    assert -response_mw[600] == pytest.approx(whole.signal("live.reserve_mw").loc[570].item(), rel=0.05)
    assert whole.metrics["fleet_shed_mwh"] == pytest.approx(-response_mw.clip(upper=0).sum() / 120)
    assert 0.85 < whole.metrics["fleet_payback_mwh"] / whole.metrics["fleet_shed_mwh"] < 1
    assert tenth.signal("live.power_mw").to_numpy() == pytest.approx(whole.signal("live.power_mw").to_numpy() / 10)
    steady_mw = whole.signal("live.power_mw").to_numpy() - whole.signal("live.shift_mw").to_numpy()
    assert steady_mw == pytest.approx(whole.metrics["fleet_steady_mw"])


def test_the_clusters_of_one_area_play_what_the_market_scheduled_there():
    calm, changes = {"type": "steps", "levels": {"0 s": "50 Hz"}}, {"fleet.clusters": 2, "fleet.samples": 200}
    run = play(calm, "tcl-game-two-area", "15:00", changes=changes, area="north", stagger=False)
    sold_mw = run.table("market.areas").query("case == 'game' and area == 'north' and 15 <= hour < 16").fleet_mw
    assert run.signal("live.power_mw").to_numpy().reshape(2, -1).mean(axis=1) == pytest.approx(sold_mw.to_numpy())
    assert run.metrics["fleet_reserve_present_percent"] == pytest.approx(100)


def test_sampled_devices_repeat_with_the_seed():
    first, again, other = (
        play(DIP, duration="20 min", changes={"seed": seed}, samples=300).signal("live.power_mw") for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_a_typical_day_repeats_past_midnight_and_a_dated_one_is_refused():
    run = play(DIP, start="23:30", duration="25 h", step="30 min", dead_band=1, full_response=1)
    sold_mw = run.signal("live.planned_mw").iloc[:, 0]
    assert list(sold_mw.iloc[48:]) == pytest.approx(list(sold_mw.iloc[:2]))
    times = pd.date_range("2024-01-17", periods=48, freq="30min", tz="UTC", name="time")
    pd.DataFrame({"demand_mw": DEMAND_MW, "wind_pu": WIND_PU}, times).to_csv("day.csv")
    with pytest.raises(cosim.InputError, match="passes midnight"):
        play(DIP, start="23:30", changes={"market.profile": "day.csv"})
    with pytest.raises(cosim.InputError, match="2024-03-31 has 23 hours"):
        play(DIP, start="2024-03-30T23:30")


@pytest.mark.parametrize(
    ("live", "message"),
    [({"area": "wales"}, 'no devices in "wales"'), ({"dead_band": "0.5 Hz"}, "full_response: must not be less")],
)
def test_a_bad_parameter_is_named(live, message):
    with pytest.raises(cosim.InputError, match=message):
        play(DIP, **live)
