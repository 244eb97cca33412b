import sys
from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.report.comparison import write_comparison
from cosim.report.opening import headlines_of
from cosim.scenario.load import load_scenario
from cosim.scenario.system import build_system
from oracles.three_stage import power_flow
from small_three_stage import SMALL

QUICK = SMALL | {"aggregator.compare": False, "aggregator.strategy": "two_stage"}
OWN = """
import cosim

class Steady(cosim.Component):
    power_mw = cosim.Output("MW")

    def setup(self):
        self.set_labels("power_mw", ["dagg1", "dagg2", "dagg3"])

    def step(self, time_s, inputs):
        return {"power_mw": [0.1, 0.1, 0.1]}

class Sink(cosim.Component):
    load_mw = cosim.Input("MW")

    def step(self, time_s, inputs):
        return {}

class Warmer(cosim.Component):
    offset_c = cosim.Output("delta_degC")

    def step(self, time_s, inputs):
        return {"offset_c": [2.0] * 150}
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return cosim.run("three-stage", set=SMALL, out=tmp_path_factory.mktemp("three-stage") / "run")


def check(overrides):
    return build_system(load_scenario("three-stage", overrides))


def test_the_report_has_every_section_and_nothing_is_left_out(run):
    page = (run.path / "report.html").read_text(encoding="utf-8")
    voltage, peak = run.warnings
    assert f"above the {run.metrics['unregulated_peak_mw']:.4g} MW with no regulation" in peak
    assert "The realised day breaks the plan's voltage limits" in voltage and "results are left out" not in page
    for title in (
        "The day on the feeder",
        "Stage 1",
        "Stage 2",
        "Stage 3",
        "Batteries and subsidies",
        "Other strategies",
    ):
        assert title in page


def test_the_devices_deliver_what_was_expected_and_the_batteries_the_rest(run):
    metrics, response_mw = run.metrics, run.signal("devices.response_mw").sum(axis=1)
    assert metrics["delivered_kwh"] == pytest.approx(-1e3 * response_mw.loc[6 * 3600 : 18 * 3600 - 1].sum() / 12)
    assert metrics["delivered_kwh"] == pytest.approx(metrics["expected_kwh"], rel=0.02)
    assert metrics["delivered_with_battery_kwh"] == pytest.approx(metrics["promised_kwh"], rel=0.02)
    assert -1e3 * run.signal("aggregator.request_mw").sum().sum() / 12 == pytest.approx(metrics["promised_kwh"])
    assert not response_mw.loc[: 6 * 3600 - 1].any() and metrics["peak_overshoot_c"] < 1e-9


def test_the_rebound_is_within_8_percent_of_the_heat_that_the_rooms_stored(run):
    users = run.table("aggregator.users")
    assert run.metrics["rebound_kwh"] == pytest.approx(users.capacity_kwh_per_c @ users.offset_c / 2.5, rel=0.08)
    assert run.metrics["realised_peak_mw"] > run.metrics["planned_peak_mw"]


def test_subsidies_add_up_to_the_total(run):
    total = SMALL["aggregator.subsidy_rate"] * (run.table("aggregator.hours").regulation_kw ** 2).sum()
    users = run.table("aggregator.users")
    assert users.subsidy_cny.sum() + run.metrics["battery_income_cny"] == pytest.approx(total)
    assert ((users.subsidy_cny > 0) == (users.offset_c > 0)).all()


def test_the_voltage_in_the_rebound_is_pandapowers(run):
    at = {name: run.signal(name).loc[18 * 3600].to_numpy() for name in run.signals}
    loads_kw = [1e3 * at["day.base_load_mw"][0], 1e3 * at["day.solar_mw"][0], 1e3 * at["devices.power_mw"]]
    vm_pu, loss_kw = power_flow(*loads_kw, parallel=0.2)
    assert run.metrics["realised_min_voltage_pu"] == pytest.approx(vm_pu.min(), abs=1e-6)
    assert 1e3 * at["network.loss_mw"][0] == pytest.approx(loss_kw, rel=1e-5)
    assert run.metrics["pandapower_difference_pu"] < 1e-6


def test_the_comparison_ranks_strategies_as_their_definitions_demand(run):
    rows = run.table("aggregator.comparison").set_index("strategy")
    assert list(rows.index) == ["three_stage", "paper", "market", "two_stage", "5_groups", "3_groups"]
    assert rows.gini["three_stage"] == run.metrics["gini"] and rows.gini.idxmin() == "two_stage"
    assert rows.planned_loss_kwh.idxmin() == "paper" and rows.profit_cny.max() == rows.profit_cny["paper"]
    assert list(rows.index[rows.note != ""]) == list(rows.index[rows.load_fitting_ratio < 0.9]) == ["paper"]
    assert (rows.single_discomfort < rows.discomfort).tolist() == [False] * 4 + [True] * 2


@pytest.mark.slow
def test_a_slow_release_cuts_the_rebound_and_runs_compare(run):
    changes = {"aggregator.release": "3 h", "aggregator.battery": False, "aggregator.peak_of": "grid"}
    slow = cosim.run("three-stage", set=QUICK | changes, report=False)
    assert slow.metrics["peak_rebound_mw"] < run.metrics["peak_rebound_mw"] / 3
    assert slow.metrics["delivered_with_battery_kwh"] == slow.metrics["delivered_kwh"]
    net_mw = slow.signal("network.total_load_mw").iloc[:, 0] - slow.signal("day.solar_mw").iloc[:, 0]
    assert slow.metrics["realised_peak_mw"] == pytest.approx(net_mw.to_numpy().reshape(24, 12).mean(axis=1).max())
    page = write_comparison({"at once": run, "slow": slow}, Path("both.html"))
    assert ["at once, " in warning for warning in page.warnings] == [True] * 2
    assert {"The plans", "The day on the feeder"} <= {section.title for section in page.sections}


@pytest.mark.slow
def test_the_papers_solvers_give_a_sound_plan_with_no_proof():
    solver = {"stage_1": "nsga2", "stage_2": "pso", "stage_3": "pso", "population": 8, "generations": 4}
    changes = {"aggregator.solver": solver, "aggregator.compare": False, "duration": "1 h"}
    found = cosim.run("three-stage", set=SMALL | changes, out=False)
    assert found.metrics["load_fitting_ratio"] >= 0.9 and len(found.table("aggregator.front")) <= 8
    assert found.table("aggregator.aggregators").discomfort_bound.isna().all()


@pytest.mark.slow
def test_a_peak_limit_that_the_plan_keeps_and_the_day_breaks_is_a_warning():
    changes = {"aggregator.peak_limit": "750 kW", "aggregator.battery": False, "duration": "16 h"}
    run = cosim.run("three-stage", set=QUICK | changes, out=False)
    assert run.metrics["planned_peak_mw"] <= 0.75 < run.metrics["realised_peak_mw"]
    (warning,) = run.warnings
    assert warning.endswith("is above the peak_limit of 0.75 MW.")
    tones = {headline.label: headline.tone for headline in headlines_of(run)}
    assert (tones["Realised hourly peak"], tones["Lowest voltage"]) == ("bad", "plain")  # no floor judges the voltage


@pytest.mark.slow
def test_a_thinned_voltage_and_a_broken_floor_are_warnings():
    changes = {"network.record.min_voltage_pu": "2 h", "aggregator.min_voltage": 0.92, "duration": "19 h"}
    voltage, *_, thinned = cosim.run("three-stage", set=QUICK | changes, out=False).warnings
    assert "the floor is 0.92 pu" in voltage and "network.min_voltage_pu is not recorded at every step" in thinned


@pytest.mark.slow
def test_a_peak_above_the_forecast_before_any_regulation_is_not_blamed_on_it():
    changes = {"aggregator.begin": "20 h", "aggregator.end": "21 h", "links.base_load.scale": 1.1, "duration": "16 h"}
    run = cosim.run("three-stage", set=QUICK | changes, out=False)
    assert run.metrics["realised_peak_mw"] > run.metrics["unregulated_peak_mw"] and not run.warnings


def test_a_price_file_sets_the_regulation():
    rows = [f"{hour:02d}:00,{500 if hour == 7 else -10}" for hour in range(24)]
    Path("price.csv").write_text("\n".join(["time,price (CNY/MWh)", *rows]))
    changes = {"day.price.file": "price.csv", "aggregator.rule": "most_profit", "aggregator.fitting_ratio": 0.5}
    run = cosim.run("three-stage", set=QUICK | changes | {"duration": "7.5 h"}, out=False)
    top_kw = 0.5 / (2 * 20 * (8.25e-5 + 4.5e-4))
    assert run.table("aggregator.hours").regulation_kw.to_numpy() == pytest.approx(top_kw * (np.arange(24) == 7))
    assert not run.warnings and run.metrics["rebound_kwh"] is None
    assert "without moving any set point" in run.summary["notices"][0]


def test_a_mild_day_that_sheds_all_the_load_has_a_plan():
    Path("mild.csv").write_text("time,temperature_c,ghi\n00:00,20,0\n12:00,22,0\n")
    changes = {"day.weather.file": "mild.csv", "devices.aggregators.dagg1": None, "duration": "1 h"}
    run = cosim.run("three-stage", set=QUICK | changes | {"aggregator.bids.dagg1": None}, out=False)
    hours = run.table("aggregator.hours").query("in_window")
    assert hours.regulation_kw.sum() == pytest.approx(hours.baseline_kw.sum()) and hours.regulation_kw.any()
    assert run.metrics["load_fitting_ratio"] >= 0.9 and not run.warnings


def test_a_cold_day_warns_that_there_is_nothing_to_plan():
    Path("cold.csv").write_text("time,temperature_c,ghi\n00:00,10,0\n12:00,10,0\n")
    run = cosim.run("three-stage", set=SMALL | {"day.weather.file": "cold.csv", "duration": "8 h"})
    assert run.warnings == ["In aggregator, the plan has no regulation: the devices have nothing to shed."]
    assert "results are left out" not in (run.path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"max_voltage_change": "0.3 %"}, r"max_voltage_change: .*cannot be met in \d\d:00-\d\d:00.* kW too much"),
        ({"min_voltage": 0.999}, r"min_voltage: the voltage limit cannot be met"),
        ({"min_voltage": 0.999, "solver.stage_2": "pso"}, r"min_voltage: the voltage limit cannot be met"),
        ({"peak_limit": "100 kW"}, r"peak_limit: the peak limit of 100 kW cannot be met"),
        ({"peak_limit": "100 kW", "strategy": "two_stage"}, r"peak_limit: the peak limit of 100 kW cannot be met"),
        ({"peak_limit": "100 kW", "simulated_days": 1000}, r"peak_limit: .*the other load alone is 0.39"),
        ({"fitting_ratio": 0.999, "fit_on": "regulation", "followable": False}, r"fitting_ratio: dagg\d: "),
    ],
)
def test_a_limit_that_cannot_be_met_is_bad_input_and_names_its_key(changes, message):
    with pytest.raises(cosim.InputError, match=rf"aggregator\.{message}"):
        check(SMALL | {f"aggregator.{key}": value for key, value in changes.items()})


def test_a_load_that_the_network_cannot_carry_is_bad_input():
    with pytest.raises(cosim.InputError, match=r"aggregator: the power flow has no solution in 06:00-07:00"):
        check(SMALL | {"network.parallel": 0.01})


def test_a_plan_too_large_to_check_says_so_and_fails_in_the_run(monkeypatch):
    monkeypatch.setattr("cosim.library.studies.three_stage.planner.MAX_CHECKED_DEVICE_DAYS", 0)
    with pytest.raises(cosim.RunError, match=r"voltage limit cannot be met in \d\d:00-\d\d:00.* kW too much") as caught:
        cosim.run("three-stage", set=SMALL | {"aggregator.max_voltage_change": "0.3 %"}, out=False)
    assert not caught.value.run.tables and "only the run shows" in caught.value.run.summary["notices"][0]


@pytest.mark.slow
def test_devices_and_network_can_be_swapped_and_the_planner_says_what_it_assumes():
    Path("own.py").write_text(OWN)
    swaps = {"devices.type": "own.py:Steady", "network.type": "own.py:Sink", "duration": "1 h"}
    quick = {
        "aggregator.compare": False,
        "aggregator.simulated_days": 1,
        "aggregator.begin": "0 h",
        "aggregator.end": "2 h",
    }
    run = cosim.run("three-stage", set=swaps | quick | {"aggregator.strategy": "market"})
    assert [warning.split('"')[1] for warning in run.warnings] == ["population", "model"]
    expected_kw = run.table("aggregator.hours").baseline_kw[0]
    assert run.metrics["delivered_kwh"] == pytest.approx(expected_kw - 300)
    assert "results are left out" not in (run.path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_without_the_devices_response_no_change_of_voltage_is_claimed():
    run = cosim.run("three-stage", set=QUICK | {"links.response": None, "duration": "8 h"})
    assert run.metrics["delivered_kwh"] > 0 and run.metrics["realised_voltage_change_percent"] is None
    assert "how far regulation moves it is unknown" in (run.path / "report.html").read_text(encoding="utf-8")


def test_the_planner_can_be_swapped():
    Path("own.py").write_text(OWN)
    kept = {key: value for key, value in SMALL.items() if not key.startswith("aggregator.")}
    run = cosim.run("three-stage", set=kept | {"aggregator.type": "own.py:Warmer", "duration": "1 h"}, out=False)
    assert not run.warnings and (run.signal("devices.response_mw").sum() < 0).all()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"start": "2023-03-26 00:00 Europe/Copenhagen"}, "2023-03-26 has 23 hours"),
        ({"start": "2023-10-29 00:00 Europe/Copenhagen"}, "2023-10-29 has 25 hours"),
        ({"start": "06:00"}, "must be 00:00"),
        ({"duration": "48 h"}, "at most 24 h"),
        ({"aggregator.step": "7 min"}, "aggregator.step: must divide an hour"),
        ({"aggregator.begin": 6}, "aggregator.begin: expected a whole hour"),
        ({"aggregator.end": "5 h"}, "after `begin`"),
        ({"aggregator.max_voltage_change": 5}, "max_voltage_change"),
        ({"aggregator.min_share": 0.4}, "3 aggregators cannot each"),
        ({"aggregator.bids.dag1.price": 1}, 'Did you mean "dagg1"'),
        ({"devices.count": 2_000_000}, "over the limit of 5,000,000"),
        ({"devices.count": 101_000}, "over the limit of 300,000"),
        ({"devices.aggregators.dagg1.power.mean": 20}, "dagg1.power: the mean, 20, must lie between"),
        ({"devices.aggregators.dagg1.set_point": "3 kW"}, "expected a temperature"),
        ({"devices.aggregators.dagg3.capacity": 0.01}, "dagg3: a device would rest for only"),
        ({"network.buses.dagg1": [33]}, "buses.dagg1: there is no bus 33"),
        ({"network.network": "case69"}, "the paper's buses are for its own network"),
    ],
)
def test_bad_input_is_refused_before_the_run(overrides, message):
    with pytest.raises(cosim.InputError, match=message):
        check(overrides)


def test_a_search_without_its_extra_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoo", None)
    with pytest.raises(cosim.InputError, match=r'solver\.stage_3.*"search" extra'):
        check({"aggregator.solver.stage_3": "pso"})
