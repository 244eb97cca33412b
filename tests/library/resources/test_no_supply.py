"""Resources at buses that lose their supply."""

import numpy as np
import pandas as pd
import pytest

import cosim
from pools import write_one_category
from streets import cars, kw, run, spot, street
from support import assert_same_results

TWO_CARS = pd.DataFrame({"arrival_h": 0.0, "departure_h": 4.0, "energy_kwh": 33.0, "site": [1, 3]})


def cut_off(resources, dso=None, **others):
    """The last of the three homes has no supply from the first hour to the third."""
    source = street(resources, dso, 100, "4 h", **others)
    source["components"]["feeders"]["events"] = [{"at": "1 h", "open": "line-2"}, {"at": "3 h", "close": "line-2"}]
    return source


def test_a_car_with_no_supply_leaves_short_and_nobody_pays_for_that():
    tso = {"type": "steps", "levels": {"0 h": "0 EUR/kWh", "2 h": "1 EUR/kWh", "3 h": 0}}
    source = cut_off({"cars": cars(TWO_CARS)}, tso=tso)
    result = run(source)
    assert kw(result, "cars") == pytest.approx(np.repeat([22, 11, 0, 22], 4))
    short_mwh = [result.metrics[f"{name}_mwh"] for name in ("charge_shortfall", "total_energy_not_served")]
    assert short_mwh == pytest.approx([0.011, 0.011])
    assert result.metrics["tso_cost_eur"] == pytest.approx(11)  # the car that has a supply
    assert result.metrics["lost_load_mwh"] == pytest.approx(2 * (0.002 + 0.011))
    assert_same_results(result, run(source, engine="mosaik"))


def test_a_step_within_which_the_supply_changes_is_refused():
    with pytest.raises(cosim.InputError, match=r"cars\.step: must divide .* at which its supply changes"):
        run(cut_off({"cars": cars(TWO_CARS, step="2 h")}))


def test_the_area_loses_the_load_and_then_gets_what_is_made_up():
    result = run(cut_off({"cars": cars(TWO_CARS)}))
    assert 1000 * result.signal("cars.response_mw").to_numpy().ravel() == pytest.approx(np.repeat([0, -11, -11, 11], 4))


@pytest.mark.parametrize(("dso", "short_kwh"), [("envelopes", 11), ("optimum", 0)])
def test_only_the_optimum_foresees_an_outage(dso, short_kwh):
    source = cut_off({"cars": cars(TWO_CARS.assign(energy_kwh=22.0))}, dso, spot=spot([0.3, 0.1, 0.1, 0.2]))
    metrics = run(source).metrics
    assert 1000 * metrics["charge_shortfall_mwh"] == pytest.approx(short_kwh, abs=1e-6)
    assert metrics["cars.bill_eur"] == pytest.approx(22 * 0.1 + 11 * 0.2 + (11 - short_kwh) * 0.3)


def test_a_house_cools_and_panels_give_nothing():
    pump = {"type": "heat_pumps", "count": 1, "spread": 0, "outdoor": -10, "at": "feeders[3]", "steered_by": []}
    solar = {"type": "solar", "count": 1, "at": "feeders[3]", "reactive": {"q_of_v": [0.9, 0.91, 0.92, 0.93]}}
    result = run(cut_off({"pump": pump, "solar": solar}, sun={"type": "steps", "levels": {0: "1000 W/m^2"}}))
    indoor_c = result.signal("pump.mean_indoor_c").iloc[:, 0]
    assert indoor_c[10800] + 10 == pytest.approx((indoor_c[3600] + 10) * np.exp(-2 * 0.2 / 6))
    assert kw(result, "solar") == pytest.approx(np.repeat([-8.5, 0, 0, -8.5], 4))
    assert not result.signal("solar.reactive_mvar").iloc[4:12, 0].any()


def test_a_store_that_an_outage_takes_beyond_its_bounds_goes_on_and_counts_its_need():
    class Tank(cosim.Resource):
        stored_mwh = 0.001

        def bounds(self, time_s):
            return cosim.Bounds(0.001, max(0.001 - 4 * self.stored_mwh, 0), 0.003)

        def advance(self, time_s, power_mw):
            self.stored_mwh += (power_mw - 0.001) / 4

    metrics = run(cut_off({"tank": {"type": Tank, "at": "feeders[3]"}})).metrics
    assert (metrics["consumed_mwh"], metrics["energy_not_served_mwh"]) == pytest.approx((0.002, 0.001))


def test_a_model_that_follows_prices_itself_loses_its_part_at_those_sites():
    result = run(cut_off({"pool": write_one_category() | {"peak": "30 kW"}}, "none"))
    power_kw = kw(result, "pool")
    assert power_kw == pytest.approx(power_kw[0] * np.repeat([1, 2 / 3, 2 / 3, 1], 4))
