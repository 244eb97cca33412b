"""The bundled scenario, run as a user would."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
import support
from cosim.params import find_file
from cosim.report.opening import headlines_of
from cosim_models.aggregators.multi_service.classes import CLASSES

MINUTES = {f"{name}.step": "60 s" for name in ("aggregator", "devices", "substation")}
BRIEF = {"duration": "1 min", "devices.samples": 200, "aggregator.call": None, "aggregator.compare": False}


def run(settings, **options):
    result = cosim.run("multi-service", set=BRIEF | settings, **{"out": False} | options)
    assert not [warning for warning in result.warnings if "left out" in warning]
    return result


def notices(result):
    return "\n".join(result.summary["notices"])


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    settings = MINUTES | {"aggregator.compare": False}
    return cosim.run("multi-service", set=settings, out=tmp_path_factory.mktemp("multi-service") / "day")


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    own = {"mine": {"power": "90 W"}, "leaky": {"time_constant": "1 h"}}
    settings = {"devices.classes": own, "devices.device_class": "mine", "devices.samples": None}
    return run(settings | {"aggregator.compare": True}, out=tmp_path_factory.mktemp("multi-service") / "compared")


@pytest.mark.parametrize(("framework", "cost_gbp"), [(0, 2804.40), (2, 2331.63)])
def test_the_daily_cost_is_the_reference_figure_and_the_margin_costs_more(framework, cost_gbp):
    options = [f"aggregator.framework={framework}", "aggregator.substation_limit=null", "duration=10 s"]
    options += ["aggregator.compare=false", "devices.samples=200"]
    ended = support.cli("run", "multi-service", *(f"--set={option}" for option in options), "--out", "out")
    assert ended.returncode == 0, ended.stderr
    result = cosim.open_run("out")
    assert result.warnings == []
    assert result.metrics["daily_cost_gbp"] == pytest.approx(cost_gbp, abs=0.005)
    assert (result.metrics["executed_cost_gbp"] > cost_gbp + 1) == (framework == 2)


def test_the_devices_follow_the_plan_for_a_day_within_their_band(day):
    assert day.warnings == []
    assert day.metrics["devices_simulated"] == 25_000
    power = day.signal("devices.power_mw").iloc[:, 0]
    wanted = day.signal("aggregator.planned_mw").iloc[:, 0] + day.signal("aggregator.called_mw").iloc[:, 0]
    assert day.metrics["tracking_error_mw"] == pytest.approx(np.sqrt(((power - wanted) ** 2).mean()))
    assert (power - wanted).groupby(power.index // 1800).mean().abs().max() < 0.02
    temperatures = day.signal("devices.temperature_c")
    assert -21 - 1e-9 <= temperatures["min"].min() < -20.9 and -14.1 < temperatures["max"].max() <= -14 + 1e-9
    assert day.metrics["outside_band_c"] < 1e-9


def test_the_plan_keeps_the_substations_limit_and_the_devices_random_excess_is_told(day):
    plan = day.table("aggregator.plan")
    assert (plan["base_load_mw"] + 1).max() == pytest.approx(10.2)
    assert (plan["base_load_mw"] + plan["power_mw"]).max() == pytest.approx(10)
    assert day.metrics["substation_half_hour_peak_mw"] == pytest.approx(10, abs=0.02)
    load = day.signal("substation.total_load_mw").to_numpy()
    assert day.metrics["substation_overload_mwh"] == pytest.approx((load - 10).clip(0).sum() / 60)
    excess = f"{10 * (load.max() - 10):.2g} %"
    assert f"rating of 10 MW for {60 * (load > 10).sum():,} s in all, by up to {excess}" in notices(day)
    assert f"{excess} over its rating" in headlines_of(day)[-1].note and headlines_of(day)[-1].tone == "plain"


def test_services_sold_in_the_same_amounts_share_one_line_of_the_plot(day):
    plan, lines = day.table("aggregator.plan"), day.figure("Response sold").data
    np.testing.assert_allclose(plan["primary_mw"], plan["enhanced_mw"], atol=0.01)
    assert [line.name for line in lines] == ["primary and enhanced", "secondary", "high"]


def test_a_thinned_power_is_a_warning_and_a_thinned_temperature_is_not():
    thinned = {"devices.record": {"power_mw": "30 s", "temperature_c": "30 s"}}
    (warning,) = cosim.run("multi-service", set=BRIEF | thinned, out=False).warnings
    assert "devices.power_mw is not recorded at every step" in warning


def test_the_realised_cost_is_the_executed_one_less_the_energy_of_the_call(day):
    at_call = day.table("aggregator.plan").set_index("time_of_day").loc["22:00"]
    unused_gbp = 0.5 * at_call["secondary_mw"] * at_call["price_gbp_per_mwh"]
    assert day.metrics["service_sold_mw"] == pytest.approx(at_call["secondary_mw"])
    assert day.metrics["realised_cost_gbp"] == pytest.approx(day.metrics["executed_cost_gbp"] - unused_gbp, abs=2)


def test_every_class_has_a_plan_under_every_framework_and_the_report_shows_them(compared):
    savings = compared.table("aggregator.savings")
    table = savings.pivot(index="framework", columns="device_class", values="saving_gbp")
    table = table.drop(columns=["mine", "leaky"])
    assert table.shape == (8, 4) and (table.loc[1:] > 0).all(axis=None)
    assert savings.loc[savings["chosen"], "daily_cost_gbp"].item() == compared.metrics["daily_cost_gbp"]
    page = (compared.path / "report.html").read_text(encoding="utf-8")
    for words in ("Savings by framework and class", *CLASSES):
        assert words in page
    assert f"{table.loc[4, 'multideck']:,.2f}" in page and "left out" not in page


def test_the_days_report_has_every_section(day):
    page = (day.path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Tracking error", "The call", "The substation")) and "left out" not in page


@pytest.mark.parametrize(
    ("service", "seconds", "sign"),
    [("primary", 30, -1), ("secondary", 1800, -1), ("high", 30, 1), ("enhanced", 10, -1)],
)
def test_a_called_service_is_delivered(service, seconds, sign):
    call = {"service": service, "at": "21:05"}
    result = run(
        {"start": "21:00", "duration": f"{seconds + 400} s", "aggregator.call": call, "devices.samples": 25_000}
    )
    called = result.signal("aggregator.called_mw").iloc[:, 0]
    assert called[called != 0].index.tolist() == list(range(300, 300 + seconds, 10))
    assert called[300] == pytest.approx(sign * result.signal("aggregator.sold_mw").loc[300, service])
    assert result.metrics["service_sold_mw"] > 0.3
    assert result.metrics["service_delivered_mw"] == pytest.approx(result.metrics["service_sold_mw"], abs=0.05)
    assert result.metrics["reference_refused_s"] == 0


def test_a_late_signal_delivers_less_of_a_short_service():
    call = {"service": "primary", "at": "1 min"}
    late = {"links.reference.delay": "20 s", "devices.samples": 25_000}
    result = run({"start": "21:00", "duration": "3 min", "aggregator.call": call} | late)
    assert result.metrics["service_delivered_percent"] == pytest.approx(100 / 3, abs=8)


def test_after_a_long_call_the_controllers_refuse_a_plan_that_would_drain_them_and_say_so():
    call = {"service": "secondary", "at": "17:30"}
    result = run(MINUTES | {"start": "17:00", "duration": "3 h", "aggregator.call": call, "devices.samples": 2000})
    assert result.metrics["reference_refused_s"] > 0 and "refuse the reference" in notices(result)
    assert result.metrics["service_available_percent"] < 99
    assert result.metrics["outside_band_c"] < 1e-9


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            {"aggregator.framework": 3, "aggregator.call": {"service": "high", "at": 0}},
            "sells no high response at 00:00",
        ),
        ({"aggregator.call": {"service": "high", "at": "18 h"}}, "ends before the call for high response at 18:00"),
    ],
)
def test_a_call_that_asks_for_nothing_is_explained(settings, words):
    result = run(settings)
    assert words in notices(result) and "service_delivered_percent" not in result.metrics


def test_the_base_case_overloads_the_substation_with_a_warning():
    result = run({"start": "06:00", "aggregator.framework": "base", "devices.samples": 25_000})
    assert "exceeds the rating of 10 MW" in result.warnings[0] and "tolerance" not in notices(result)
    assert headlines_of(result)[-1].tone == "bad" and not any("Response sold" in name for name in result.figures)
    assert result.metrics["substation_half_hour_peak_mw"] == pytest.approx(10.2, abs=0.04)


def test_the_users_own_class_joins_the_table_and_one_that_cannot_keep_the_limit_is_explained(compared):
    savings = compared.table("aggregator.savings").set_index(["device_class", "framework"])
    np.testing.assert_allclose(savings.loc["mine", "saving_gbp"], savings.loc["fridge_freezer", "saving_gbp"])
    assert compared.metrics["devices_simulated"] == round(2e6 / CLASSES["fridge_freezer"].mean_power_w)
    assert savings.loc["leaky", "saving_gbp"].isna().tolist() == [False] + [True] * 7
    page = (compared.path / "report.html").read_text(encoding="utf-8")
    assert "cannot be met in period 13" in page and "left out" not in page


def test_a_mixed_cluster_with_spread_follows_its_plan():
    cluster = {"devices.mix": {"fridge_freezer": 0.6, "bottle_cooler": 0.4}, "devices.spread": 0.15}
    settings = {"duration": "5 h", "devices.samples": 5000, "aggregator.substation_limit": None}
    result = run(MINUTES | cluster | settings | {"devices.step": "30 s", "aggregator.framework": 3})
    assert result.signal("aggregator.planned_mw").std().item() > 0.15
    assert result.metrics["reference_refused_s"] == 0 and result.metrics["tracking_error_mw"] < 0.05
    assert result.metrics["outside_band_c"] < 1e-9


def test_the_seed_settles_the_signals_and_a_resolved_scenario_runs_again():
    first = run({"aggregator.call": {"service": "high", "at": "00:00:20"}}, out="first", report=False)
    other = run({"seed": 1}, out="other", report=False)
    again = cosim.run(first.path / "scenario.yaml", out=False)
    pd.testing.assert_frame_equal(first.signal("devices.power_mw"), again.signal("devices.power_mw"))
    assert first.signal("devices.power_mw").iloc[0, 0] != other.signal("devices.power_mw").iloc[0, 0]
    assert support.cli("compare", first.path, other.path, "--out", "both.html").returncode == 0
    assert "The plans" in Path("both.html").read_text(encoding="utf-8")


OWN = """
import cosim

class Planner(cosim.Component):
    reference_pu = cosim.Output("pu")
    def step(self, time_s, inputs):
        return {"reference_pu": 0.7}

class Devices(cosim.Component):
    reference_pu = cosim.Input("pu")
    power_mw = cosim.Output("MW")
    def step(self, time_s, inputs):
        return {"power_mw": inputs["reference_pu"]}

class Substation(cosim.Component):
    load_mw = cosim.Input("MW")
    def step(self, time_s, inputs):
        return {}
"""


@pytest.fixture
def swap():
    Path("own.py").write_text(OWN)

    def run_with(name, kind, **settings):
        kept = {key: value for key, value in BRIEF.items() if not key.startswith(name)}
        result = cosim.run("multi-service", set=kept | {f"{name}.type": f"own.py:{kind}"} | settings)
        assert "left out" not in (result.path / "report.html").read_text(encoding="utf-8")
        return result

    return run_with


def test_the_planner_can_be_swapped(swap):
    result = swap("aggregator", "Planner", **{"devices.samples": 25_000})
    assert result.signal("devices.power_mw").mean().item() == pytest.approx(0.7, abs=0.04)


def test_the_devices_can_be_swapped_and_the_planner_says_what_it_assumes(swap):
    result = swap("devices", "Devices", **{"aggregator.call": {"service": "high", "at": "10 s"}})
    assert result.metrics["service_delivered_percent"] == pytest.approx(100)
    assert "1 MW of fridge-freezers" in result.warnings[0]


def test_devices_that_follow_a_plan_exactly_to_the_limit_bring_no_notice():
    Path("own.py").write_text(OWN)
    kept = {key: value for key, value in BRIEF.items() if not key.startswith("devices")}
    result = cosim.run("multi-service", set=kept | {"devices.type": "own.py:Devices", "start": "06:00"}, out=False)
    assert result.metrics["substation_peak_mw"] == pytest.approx(10) and "rating" not in notices(result)


def test_the_substation_can_be_swapped_and_the_planner_says_what_it_assumes(swap, day):
    result = swap("substation", "Substation")
    assert result.metrics["daily_cost_gbp"] == pytest.approx(day.metrics["daily_cost_gbp"])
    assert "bundled one is assumed" in result.warnings[0]


def test_the_typical_day_is_the_mean_of_the_published_prices(monkeypatch):
    source = support.shared("data/gb_price_2026-02-07_14.csv")
    monkeypatch.setattr(sys, "argv", ["", str(source), "made.csv"])
    runpy.run_path(support.ROOT / "tools/typical_gb_price.py", run_name="__main__")
    bundled = find_file("bundled:data/gb_price_typical_day.csv")
    assert Path("made.csv").read_bytes() == bundled.read_bytes()
    prices = pd.read_csv(source)
    means = prices.groupby(prices["time"].str[11:16])["price_gbp_per_mwh"].mean()
    np.testing.assert_allclose(pd.read_csv(bundled, comment="#")["price_gbp_per_mwh"], means, atol=0.0051)
