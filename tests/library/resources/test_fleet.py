"""What all devices share."""

import numpy as np
import pytest

import cosim
from cosim.library.resources.batteries import BatteryFleet
from cosim.library.resources.ev_chargers import EvChargers
from cosim.library.resources.heat_pumps import HeatPumpFleet
from devices import drive, make, pulse, sites_at

# So large and so slow to return that their power is their push.
ENDLESS = {"count": 1000, "power": 1, "capacity": 1e3, "payback": 1e12, "lag": 0}


@pytest.mark.parametrize(("price", "push"), [(0.2, 0), (0.6, -0.25), (-0.6, 0.25), (3, -1)])
def test_the_push_follows_the_curve_of_the_feeders_consumers(price, push):
    assert drive(make(BatteryFleet, ENDLESS, 900, 0.25), price_dkk_per_kwh=price).power_mw[0] == pytest.approx(push)


@pytest.mark.parametrize("step_s", [0.1, 3, 900])
def test_a_lag_withholds_its_time_constants_worth_of_energy_at_any_step(step_s):
    duration_s = max(60, step_s)
    out = drive(make(BatteryFleet, ENDLESS | {"lag": 3}, step_s, duration_s / 3600), price_dkk_per_kwh=-1)
    assert out.power_mw.sum() * step_s == pytest.approx(duration_s - 3)


def test_a_random_delay_turns_a_step_into_a_ramp():
    fleet = make(BatteryFleet, ENDLESS | {"count": 100_000, "power": 0.01, "random_delay": "1 h"}, 900, 1.5)
    ramp = drive(fleet, price_dkk_per_kwh=-1).power_mw.to_numpy()
    assert ramp == pytest.approx([0.125, 0.375, 0.625, 0.875, 1, 1], abs=0.01)


@pytest.mark.parametrize(("kind", "params"), [(EvChargers, {}), (HeatPumpFleet, {"comfort": 0.75, "outdoor": 2})])
def test_the_end_of_a_price_brings_a_peak_which_a_random_delay_lowers(kind, params):
    fleets = [make(kind, params | {"count": 1000, "random_delay": delay}, 300, 16) for delay in ("0 h", "4 h")]
    together, staggered = (drive(fleet, price_dkk_per_kwh=pulse(1, 2, 8)) for fleet in fleets)
    assert together.unpriced_mw.to_numpy() == pytest.approx(staggered.unpriced_mw.to_numpy())
    assert together.power_mw.max() > 1.5 * together.unpriced_mw.max()
    assert staggered.power_mw.max() < 0.75 * together.power_mw.max()
    assert fleets[0].metrics()["peak_power_mw"] == together.power_mw.max()


# The TSO pushes by 1/4, and the DSO by 0, -1/4 and 1/4. Where they oppose, only the one with priority counts.
@pytest.mark.parametrize(("priority", "opposed", "dso_heard"), [("dso", -0.25, 1), ("tso", 0.25, 0)])
def test_each_site_has_its_share_follows_its_prices_and_settles_those_in_force(priority, opposed, dso_heard):
    fleet = make(BatteryFleet, ENDLESS, 3600, 1, sites=sites_at([1, 2, 3], [0.5, 0.3, 0.2], priority))
    out = drive(fleet, price_dkk_per_kwh=-0.6, dso_price_dkk_per_kwh=np.array([[0, 0.6, -0.6]])).iloc[0]
    drawn_mw = [0.5 * 0.25, 0.3 * opposed, 0.2 * 0.5]
    assert out.drawn_mw == pytest.approx(drawn_mw)
    settled = fleet.tables()["price_settlement"]
    moved_mwh = [sum(drawn_mw) - dso_heard * drawn_mw[1], drawn_mw[2] - dso_heard * drawn_mw[1]]
    assert settled.moved_mwh.tolist() == pytest.approx(moved_mwh)
    assert settled.gain_dkk.tolist() == pytest.approx([600 * mwh for mwh in moved_mwh])


def test_prices_by_cluster_are_an_error_with_no_sites():
    with pytest.raises(cosim.CosimError, match="is not `at` the DSO"):
        drive(make(BatteryFleet, ENDLESS, 3600, 1), dso_price_dkk_per_kwh=np.zeros(3))


def test_devices_on_the_grid_lower_the_frequency_error_and_have_their_sections_and_accounts():
    short = {"duration": "5 s", "engine": "direct", "feeders": None, "dso_price": None, "start": "19:00"}
    added = {"bank": {"type": "batteries", "count": 2, "power": "100 MW", "capacity": "100 MWh"}}
    added |= {"cars": {"type": "ev_chargers", "count": 5000}, "pumps": {"type": "heat_pumps", "outdoor": 2}}
    added["bank"]["reserve"] = {
        "product": "gb-dc",
        "volume": "50 MW",
    }  # the steeper gb-dm feeds the swing between areas
    added = {name: each | {"at": "grid[dk2]", "steered_by": ["tso_price"]} for name, each in added.items()}
    run, without = cosim.run("as4", set=short | added), cosim.run("as4", set=short, out=False)
    assert run.metrics["rms_deviation_hz"] < without.metrics["rms_deviation_hz"]
    price = run.signal("tso_price.price_dkk_per_kwh").to_numpy()
    cut_kwh = -run.signal("cars.response_mw").to_numpy() * 0.1 / 3.6
    assert run.metrics["cars.gain_dkk"] == pytest.approx((price * cut_kwh).sum())
    assert run.metrics["cars.gain_dkk"] > 0
    page = (run.path / "report.html").read_text("utf-8")
    assert all(title in page for title in ("State of charge", "Charging put off", "Indoor temperature"))
    assert run.warnings == []
