"""The TSO's products in a loop with the grid, and their bill."""

from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.library.schemes.accounts.bill import Bill
from streets import spot
from support import assert_same_results, cli, scenario

SHORT = {"start": "06:00", "duration": "2 h", "grid.step": "10 s"}
FCR = {"curve": {49.9: 1, 50.1: -1}, "lag": "5 s", "volume": "600 MW", "capacity_price": 10, "premium": 4}
AREA = {"kinetic_energy": "200 GW s", "reserves": {"fcr": FCR}}
LADDER = {"cheap": {"volume": 100, "premium": 10}, "dear": {"volume": 400, "premium": 40, "capacity_price": 2}}


def one_area(imbalance, duration="3 h", **components):
    tso = {"type": "balancing", "at": "grid[a]", "bias": 6000, "afrr": {"up": LADDER, "down": LADDER}}
    parts = {
        "imbalance": {"at": "grid[a]", **imbalance},
        "grid": {"type": "power_system", "step": "30 s", "internal_step": 0.1, "areas": {"a": AREA}},
        "tso": tso | {"mfrr": {"up": LADDER, "down": LADDER}},
    }
    return scenario(parts | components, duration=duration, start="2023-01-17T00:00Z", currency="EUR", engine="direct")


def steady(power_mw):
    return {"type": "steps", "levels": {0: power_mw}}


def energy_mwh(run, signal):
    return run.signal(signal).to_numpy().sum() * run.summary["components"]["grid"]["step_s"] / 3600


@pytest.fixture(scope="module")
def morning():
    """With so much noise that FCR-D takes part."""
    changes = {"noise.deviation": "300 MW", "grid.step": "2 s", "duration": "1 h"}
    return cosim.run("balancing-day", set=SHORT | changes | {"grid.areas.nordic.limits.band": 0.1}, out=False)


def test_the_products_energies_sum_to_the_imbalance_less_what_inertia_and_load_relief_took(morning):
    imbalance_mwh = sum(energy_mwh(morning, f"{name}.value") for name in ("forecast_error", "noise", "schedules"))
    frequency_hz = morning.signal("grid.frequency_hz").nordic
    inertia_mwh = 190_000 * (1 - (frequency_hz.iloc[-1] / 50) ** 2) / 3600
    relief_mwh = 420 * np.trapezoid(50 - frequency_hz, frequency_hz.index) / 3600
    energies = [
        [morning.metrics[f"{name}_{way}_mwh"] for way in ("up", "down")] for name in ("fcr_n", "fcr_d", "afrr", "mfrr")
    ]
    assert min(map(sum, energies)) > 0.5
    assert sum(up - down for up, down in energies) == pytest.approx(imbalance_mwh - inertia_mwh - relief_mwh, abs=0.01)


def test_the_minutes_outside_the_band_are_those_that_the_grid_finds_between_its_steps(morning):
    assert morning.metrics["time_outside_band_min"] > 3
    assert morning.metrics["time_outside_band_min"] * 60 == pytest.approx(
        morning.metrics["time_outside_limits_s"], rel=0.04
    )


@pytest.mark.parametrize("side", [1, -1])
def test_mfrr_takes_over_a_lasting_imbalance_and_frees_the_faster_reserves(side):
    run = cosim.run(one_area(steady(side * 250), "2 h"), out=False)
    last = [run.signal(f"tso.{port}").iloc[-1, 0] for port in ("afrr_mw", "mfrr_mw")]
    assert last == pytest.approx([0, side * 250], abs=0.5)
    assert run.signal("grid.frequency_hz").iloc[-1, 0] == pytest.approx(50, abs=1e-4)
    assert run.table("tso.schedule").iloc[-1].tolist() == pytest.approx([7200, side * 250, side * 250, 40], abs=0.5)


@pytest.mark.parametrize(("pricing", "each_hour"), [("marginal", 300 * 40), ("as_bid", 100 * 10 + 200 * 40)])
def test_the_bill_of_a_measured_frequency_equals_a_hand_calculation(pricing, each_hour):
    """The first order is 6,000 MW/Hz x 0.05 Hz, and the run ends as its period does."""
    frequency = {"type": "steps", "step": "30 s", "levels": {"0 s": "49.95 Hz"}}
    mfrr = {"up": LADDER, "pricing": pricing, "delay": "0 s", "full_activation": "1 ms"}
    tso = {"type": "balancing", "at": "frequency", "bias": 6000, "band": "40 mHz", "mfrr": mfrr}
    source = scenario({"frequency": frequency, "tso": tso}, duration="30 min", engine="direct")
    metrics = cosim.run(source, out=False).metrics
    assert (metrics["mfrr_up_mwh"], metrics["mfrr_down_mwh"]) == pytest.approx((75, 0), abs=1e-3)
    assert metrics["balancing_cost_dkk"] == pytest.approx(each_hour / 4 + 400 * 2 / 2, abs=0.01)
    assert metrics["time_outside_band_min"] == pytest.approx(30)


def test_a_forecast_takes_the_place_of_the_recent_need():
    forecast = {"type": "steps", "step": "30 s", "levels": {0: 120, "15 min": -40}}
    source = one_area(steady(0), "30 min", forecast=forecast) | {"links": {"it": "forecast.value -> tso.forecast_mw"}}
    schedule = cosim.run(source, out=False).table("tso.schedule")
    assert schedule[["time_s", "ordered_mw"]].to_numpy().tolist() == [[900, 120], [1800, -40]]


def test_containment_reserve_is_paid_for_being_held_and_for_its_energy():
    metrics = cosim.run(one_area(steady(-300), "1 h"), set={"tso": None}, out=False).metrics
    inertia_mwh = 200_000 * (50.05**2 / 50**2 - 1) / 3600
    assert metrics["fcr_down_mwh"] - metrics["fcr_up_mwh"] == pytest.approx(300 - inertia_mwh)
    assert metrics["balancing_cost_eur"] == pytest.approx(600 * 10 + 4 * (300 - inertia_mwh))


@pytest.mark.parametrize("kind", ["lfc", "power_system"])
def test_an_area_answers_only_its_own_imbalance(kind):
    area = {"rating": 12_000, "inertia": 8, "damping": 5, "droop": 0.05, "governor": 0.2, "turbine": 0.3}
    area = area if kind == "lfc" else {"kinetic_energy": "200 GW s", "load_relief": "6000 MW/Hz"}
    ties = [{"between": ["a", "b"], "synchronising": 500}]
    source = one_area(
        steady(80), "40 min", grid={"type": kind, "step": "20 s", "areas": {"a": area, "b": area}, "ties": ties}
    )
    source["components"]["other"] = source["components"]["tso"] | {"at": "grid[b]"}
    run = cosim.run(source, set={"tso.mfrr": None, "other.mfrr": None}, out=False)
    assert run.signal("tso.afrr_mw").iloc[-1, 0] == pytest.approx(80, abs=0.1)
    assert run.signal("other.afrr_mw").abs().max().item() < 1
    assert run.metrics["afrr_capacity_cost_eur"] == pytest.approx(2 * 2 * 400 * 2 * 40 / 60)


def test_an_imbalance_from_a_file_gives_the_same_bill_and_the_engines_agree():
    Path("imbalance.csv").write_text(
        "time,imbalance_mw\n" + "".join(f"2023-01-17T00:{m:02d}Z,{mw}\n" for m, mw in ((0, 150), (15, -60), (30, 20)))
    )
    source = one_area({"type": "series", "file": "imbalance.csv"}, "45 min")
    played = cosim.run(source, out=False)
    typed = cosim.run(one_area({"type": "steps", "levels": {0: 150, 900: -60, 1800: 20}}, "45 min"), out=False)
    assert played.metrics == pytest.approx(typed.metrics)
    assert_same_results(played, cosim.run(source | {"engine": "mosaik"}, out=False))


def test_an_imbalance_in_energy_for_each_quarter_hour_plays_as_its_power():
    Path("imbalance.csv").write_text("Time (UTC);Imbalance [MWh]\n17.01.2023 00:00;37,5\n17.01.2023 00:15;-15,0\n")
    run = cosim.run(one_area({"type": "series", "file": "imbalance.csv"}, "30 min"), out=False)
    typed = cosim.run(one_area({"type": "steps", "levels": {0: 150, 900: -60}}, "30 min"), out=False)
    assert run.metrics["afrr_up_mwh"] > 10 and run.metrics == pytest.approx(typed.metrics)


@pytest.mark.parametrize("level", ["50 MWh", "5 %", "0.1 Hz"])
def test_a_source_that_is_no_power_is_refused_at_an_area_where_it_would_do_nothing(level):
    with pytest.raises(cosim.InputError, match=r"imbalance gives .*, which is no power"):
        cosim.run(one_area(steady(level), "1 min"), out=False)


def test_a_price_that_nobody_hears_is_a_warning():
    run = cosim.run(one_area(steady("50 EUR/MWh"), "1 min"), out=False)
    assert any("imbalance gives EUR/MWh, which is no power" in text for text in run.warnings)


def test_the_saving_is_the_difference_in_total_cost_and_needs_the_same_imbalance():
    baseline = one_area(steady(250), "30 min")
    cheaper = one_area(
        steady(250),
        "30 min",
        tso=baseline["components"]["tso"] | {"mfrr": {"up": {"a": {"volume": 500, "premium": 1}}}},
    )
    run = cosim.run(cheaper, baseline=baseline, out=False)
    # The same energy at 1 in place of 40 EUR/MWh, and 800 MW less held at 2 EUR/MW/h.
    assert run.metrics["saving_eur"] == pytest.approx(39 * run.metrics["mfrr_up_mwh"] + 800)
    other = cosim.run(cheaper, baseline=one_area(steady(200), "30 min"), out=False)
    assert "saving_eur" not in other.metrics
    assert any("No saving is given, since the runs have different disturbances" in text for text in other.warnings)


class Smelter(cosim.Resource):
    """It can move 100 MW either way for 25 EUR/MWh, and owes nothing for it."""

    def bounds(self, time_s):
        return cosim.Bounds(wanted_mw=300.0, least_mw=200.0, most_mw=400.0, cost=0.025)

    def advance(self, time_s, power_mw):
        pass


class Fickle(Smelter):
    """It has nothing left to give from the tenth minute, which is after the first order."""

    def bounds(self, time_s):
        return super().bounds(time_s) if time_s < 600 else cosim.Bounds(300.0, 300.0, 300.0)


def with_smelter(imbalance_mw, duration, kind=Smelter):
    return one_area(steady(imbalance_mw), duration, smelter={"type": kind, "at": "grid[a]", "steered_by": ["tso"]})


@pytest.mark.parametrize(("imbalance_mw", "way", "premium"), [(-180, "down", 25), (300, "up", 40)])
def test_a_resource_takes_its_place_in_the_merit_order_and_is_paid_once_at_the_margin(imbalance_mw, way, premium):
    run = cosim.run(with_smelter(imbalance_mw, "1 h"), baseline=one_area(steady(imbalance_mw)), out=False)
    metrics, bids = run.metrics, run.table("tso.bids").query("product == 'mFRR'")
    given_mw = np.sign(imbalance_mw) * min(abs(imbalance_mw) - 100, 100)
    assert run.signal("smelter.response_mw").iloc[-1, 0] == pytest.approx(-given_mw, abs=1)
    moved_mwh = abs(energy_mwh(run, "smelter.response_mw"))
    assert metrics["smelter.gain_eur"] == pytest.approx(premium * moved_mwh)
    assert metrics[f"mfrr_{way}_mwh"] == pytest.approx(bids.energy_mwh.sum() + moved_mwh)
    assert metrics["mfrr_energy_cost_eur"] == pytest.approx(premium * metrics[f"mfrr_{way}_mwh"])
    # It does what the dearer generator did, so only the price of mFRR changes: from 40 EUR/MWh to the new margin.
    assert metrics["saving_eur"] == pytest.approx((40 - premium) * metrics[f"mfrr_{way}_mwh"], abs=1e-3)


def test_a_resource_can_bid_into_afrr_and_the_engines_agree():
    source, changes = with_smelter(150, "30 min"), {"tso.afrr.resources": ["smelter"], "tso.mfrr": None}
    run = cosim.run(source, set=changes, out=False)
    assert run.signal("smelter.response_mw").iloc[-1, 0] == pytest.approx(-50, abs=0.5)
    assert run.signal("tso.activated_mw").iloc[-1, 0] == pytest.approx(100)
    assert_same_results(run, cosim.run(source, set=changes | {"engine": "mosaik"}, out=False))


def test_a_resource_that_fails_to_deliver_earns_nothing_and_others_make_up_for_it():
    run = cosim.run(with_smelter(180, "2 h", Fickle), out=False)
    assert run.table("tso.bidders").ordered_mwh.item() > 10
    assert run.metrics["smelter.gain_eur"] == 0
    assert run.signal("tso.activated_mw").iloc[-1, 0] == pytest.approx(180, abs=1)


def test_a_spent_battery_is_paid_for_what_it_gave_and_not_for_putting_off_its_recharge():
    store = {"type": "batteries", "count": 10, "step": "30 s", "dead_band": 0, "saturation": 0.005}
    run = cosim.run(one_area(steady(250), "2 h", store={"at": "grid[a]", "steered_by": ["tso"], **store}), out=False)
    (bidder,) = Bill(run).bidders
    given_mwh = 10 * 0.005 * 0.9**0.5  # all that their cells held
    assert (bidder.up_mwh, bidder.net_cut_mwh) == pytest.approx((given_mwh, given_mwh), rel=0.02)
    assert bidder.energy_cost_money == pytest.approx(40 * bidder.up_mwh) and bidder.ordered_mwh > 2 * given_mwh


@pytest.mark.parametrize("reserve", [None, {"curve": {49.0: 1, 49.5: 0}, "volume": 10}])
def test_what_is_planned_for_a_tariff_is_no_imbalance(reserve):
    tariff = spot([0.3, 0.1], "5min")
    store = {"type": "batteries", "count": 10, "power": 5000, "capacity": 50000, "step": "30 s", "reserve": reserve}
    source = one_area(steady(0), "10 min", spot=tariff, store={"at": "grid[a]", "steered_by": ["spot"], **store})
    run = cosim.run(source, out=False)
    assert run.metrics["store.peak_power_mw"] > 40
    assert run.signal("grid.frequency_hz").a.to_numpy() == pytest.approx(50, abs=1e-9)
    assert run.metrics["balancing_energy_cost_eur"] == pytest.approx(0, abs=1e-6)


def test_the_pool_delivers_what_it_is_ordered():
    changes = {"forecast_error": {"type": "steps", "levels": {0: 580}}, "noise": None, "schedules": None}
    run = cosim.run(
        "balancing-day-pool", set=changes | {"start": "12:00", "duration": "1 h", "grid.step": 30}, out=False
    )
    ordered_mwh = run.table("tso.bidders").ordered_mwh.item()
    assert ordered_mwh > 20
    assert -energy_mwh(run, "consumers.response_mw") == pytest.approx(ordered_mwh, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "said"), [({"tso.afrr.resources": ["smelt"]}, 'mean "smelter"'), ({"tso.mfrr": None}, "no product")]
)
def test_a_resource_with_no_product_is_refused(changes, said):
    with pytest.raises(cosim.InputError, match=said):
        cosim.run(with_smelter(0, "1 min"), set=changes, out=False)


@pytest.mark.parametrize("place", [None, "grid[b]"])
def test_a_resource_whose_power_would_not_reach_the_area_is_refused(place):
    changes = {"grid.areas.b": AREA, "smelter.at": place}
    with pytest.raises(cosim.InputError, match=r"tso steers only what lies in grid\[a\], and smelter does not"):
        cosim.run(with_smelter(0, "1 min"), set=changes, out=False)


def test_a_written_link_may_take_a_resources_power_to_the_area():
    changes = {"smelter.at": None, "links.own": "smelter.response_mw -> grid.load_mw[a]"}
    linked, placed = (cosim.run(with_smelter(180, "30 min"), set=each, out=False) for each in (changes, {}))
    assert linked.metrics["balancing_cost_eur"] == pytest.approx(placed.metrics["balancing_cost_eur"])


@pytest.mark.parametrize(("imbalance_mw", "is_short"), [(550, True), (250, False)])
def test_too_few_afrr_bids_are_a_warning_where_no_mfrr_takes_over(imbalance_mw, is_short):
    run = cosim.run(one_area(steady(imbalance_mw), "30 min"), set={"tso.mfrr": None}, out=False)
    assert any("the aFRR bids fall short" in text for text in run.warnings) == is_short


def test_an_order_that_outlasts_its_need_is_not_taken_for_a_wrong_sign():
    source = with_smelter(0, "30 min")
    run = cosim.run(source, set={"imbalance.levels": {0: 300, 450: 0}, "tso.afrr": None}, out=False)
    assert run.signal("grid.frequency_hz").a[1350] > 50.03
    assert not any("wrong sign" in text for text in run.warnings)


def test_secondary_control_with_no_price_is_a_warning():
    source = one_area(steady(0), "1 min", agc={"type": "steps", "levels": {0: 0}})
    run = cosim.run(source | {"links": {"agc": "agc.value -> grid.setpoint_mw[a]"}}, out=False)
    assert any("The set points of agc are not on the bill" in text for text in run.warnings)


def test_too_few_mfrr_bids_are_a_warning():
    run = cosim.run(one_area(steady(250), "1 h"), set={"tso.mfrr.up.dear": None}, out=False)
    assert any("the mFRR bids fall short in 4 of 4 periods, by up to 15" in text for text in run.warnings)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("tso.afrr.full_activation=20s", "must be longer than `delay`"),
        ("tso.mfrr.period=7min", "must divide a day"),
        ("tso.mfrr.period=5min", "longer than the `period`"),
        ("tso.mfrr.up.first.premium=-5", "premium"),
        ("tso.afrr.up.first.capacity_price=5 EUR/MWh2", "capacity_price"),
        ("tso.step=15min", "at most 1 min"),
        ("schedules.ramp=20min", "must not be longer than `period`"),
    ],
)
def test_bad_input_is_refused_before_the_run(change, said):
    result = cli("check", "balancing-day", "--set", change)
    assert result.returncode == 2
    assert said in result.stderr
