"""The bundled scenarios of the market and the fleet, with their reports."""

import numpy as np
import pytest

import cosim
from cosim.report.opening import headlines_of
from fleets import QUICK
from support import cli

GAME_SECTIONS = (
    "What the day costs",
    "Prices",
    "Consumption and reserve",
    "temperatures",
    "Generation mix",
    "How near the game came to equilibrium",
)


def assert_report_has(run, *titles):
    page = (run.path / "report.html").read_text(encoding="utf-8")
    assert not run.warnings
    assert "results are left out" not in page
    assert [title for title in titles if title not in page] == []


@pytest.fixture(scope="module")
def game(tmp_path_factory):
    return cosim.run("tcl-game", set=QUICK, out=tmp_path_factory.mktemp("game") / "run")


@pytest.fixture(scope="module")
def two_areas(tmp_path_factory):
    return cosim.run("tcl-game-two-area", set=QUICK, out=tmp_path_factory.mktemp("two") / "run")


def test_tcl_game_reaches_an_equilibrium_through_the_same_time_loop(game):
    metrics = game.metrics
    assert metrics["nash_gap_gbp"] <= 1e-4 * metrics["fleet_energy_bill_gbp"]
    assert metrics["negotiation_rounds"] == metrics["equilibrium_rounds"] + 1
    assert max(metrics["system_cost_gbp"], metrics["central_cost_gbp"]) < metrics["baseline_cost_gbp"]
    assert game.table("market.broadcast").groupby("entry").weight.first().sum() == pytest.approx(1)
    assert_report_has(game, *GAME_SECTIONS, "Curtailment")
    net_gbp = metrics["system_saving_gbp"] - metrics["fleet_response_revenue_gbp"]
    assert f"{100 * net_gbp / metrics['baseline_cost_gbp']:.2f} % less after paying" in headlines_of(game)[0].note


def test_the_devices_costs_add_up_to_the_markets_totals(game):
    costs = game.table("fleet.device_costs")
    assert costs.devices @ costs.energy_gbp == pytest.approx(game.metrics["fleet_energy_bill_gbp"])
    assert costs.devices @ costs.response_revenue_gbp == pytest.approx(game.metrics["fleet_response_revenue_gbp"])
    comfort_gbp = costs.devices @ (costs.temperature_cost_gbp + costs.drift_cost_gbp)
    assert comfort_gbp == pytest.approx(game.metrics["fleet_comfort_cost_gbp"])
    assert costs.devices @ costs.baseline_energy_gbp == pytest.approx(
        game.metrics["baseline_energy_bill_gbp"], rel=0.01
    )


def test_a_device_that_starts_colder_earns_more_as_in_the_papers(game):
    costs = game.table("fleet.device_costs").sort_values("start_c")
    assert costs.response_revenue_gbp.is_monotonic_decreasing
    assert (costs.energy_gbp - costs.response_revenue_gbp < costs.baseline_energy_gbp).all()


@pytest.mark.slow
def test_two_areas_hold_the_papers_steady_power_in_four_clusters(two_areas):
    clusters = two_areas.table("fleet.clusters").groupby("area")
    assert clusters.steady_mw.sum().to_dict() == pytest.approx({"south": 798.88, "north": 140.98}, rel=1e-3)
    assert list(clusters.size()) == [4, 4]
    assert two_areas.metrics["north_device_bill_gbp"] < two_areas.metrics["south_device_bill_gbp"]
    assert_report_has(two_areas, *GAME_SECTIONS, "Clusters of fleet", "Flow on border, from north to south")
    assert two_areas.metrics["baseline_curtailed_mwh"] < 1e-3 and "Curtailment" not in two_areas.figures


@pytest.mark.slow
def test_without_the_limit_the_north_pays_more_and_the_south_less(two_areas):
    changes = {"market.interconnectors.border.capacity": None, "fleet.samples": 2000}
    one = cosim.run("tcl-game-two-area", set=QUICK | changes, out="one", report=False)
    south, north = one.signal("market.energy_price_gbp_per_mwh").to_numpy().reshape(2, 48)
    assert south == pytest.approx(north, abs=1e-3)
    assert (
        two_areas.metrics["north_device_bill_gbp"]
        < one.metrics["device_bill_gbp"]
        < two_areas.metrics["south_device_bill_gbp"]
    )
    compared = cli("compare", two_areas.path, "one", "--out", "both.html")
    assert compared.returncode == 0
    assert "left out" not in compared.stdout + compared.stderr


@pytest.mark.slow
@pytest.mark.parametrize("clusters", [1, 2, 8])
def test_on_a_coarse_grid_the_number_of_clusters_moves_the_saving_by_under_3_percent(two_areas, clusters):
    changes = {"fleet.clusters": clusters, "fleet.samples": 2000, "market.tolerance": 5e-4}
    run = cosim.run("tcl-game-two-area", set=QUICK | changes, out=False)
    assert len(run.table("fleet.clusters")) == 2 * clusters
    assert run.metrics["baseline_cost_gbp"] == pytest.approx(two_areas.metrics["baseline_cost_gbp"])
    assert run.metrics["system_saving_gbp"] == pytest.approx(two_areas.metrics["system_saving_gbp"], rel=0.03)


def test_gb_loss_keeps_the_promise_when_all_reserve_ramps_and_breaks_it_without_the_fleet():
    run = cosim.run("gb-loss", set=QUICK | {"duration": "15 s", "market.tolerance": 1e-3}, out="run")
    half_hour = run.table("market.security").query("case == 'game' and hour == 4").iloc[0]
    nadirs = {case: run.signal(f"{case}.frequency_hz").min().item() for case in ("all_ramp", "real_fleet", "no_fleet")}
    assert half_hour.binding == "nadir"
    assert nadirs["all_ramp"] == pytest.approx(49.2, abs=1e-3)
    assert nadirs["no_fleet"] < 49.15 < 49.3 < nadirs["real_fleet"] == run.metrics["real_fleet.nadir_hz"]
    assert run.metrics["fleet_peak_shed_mw"] == pytest.approx(run.signal("live_fleet.reserve_mw").iloc[0, 0], rel=0.01)
    assert_report_has(run, "Loss of generation", "Fleet in real time", "The day-ahead market", "the promise is broken")


@pytest.mark.slow
@pytest.mark.parametrize(("duration", "message"), [("1 s", "nothing tripped"), ("6 s", "still falling")])
def test_gb_loss_warns_when_it_ends_before_the_nadir(duration, message):
    run = cosim.run("gb-loss", set=QUICK | {"duration": duration, "market.tolerance": 0.01}, out=False)
    assert sum(message in warning for warning in run.warnings) == 3
    assert not any("kept" in headline.note for headline in headlines_of(run))


def test_tso_dso_puts_the_fleet_on_the_grid_and_the_feeders():
    changes = QUICK | {"duration": "4 s", "market.tolerance": 0.01}
    run = cosim.run("tso-dso", set=changes, baseline="as4-generators", out="run")
    apart = cosim.run("tso-dso", set=changes | {"links.fleet_response": None, "links.fleet_shift": None}, out=False)
    shift_mw = run.signal("live_fleet.shift_mw").iloc[:10, 0].mean()
    steady_mw = run.signal("live_fleet.power_mw").iloc[:10, 0].mean() - shift_mw
    assert steady_mw == pytest.approx(787.8 * 3000 / 43_420, rel=0.005)
    assert run.metrics["fleet_peak_shed_mw"] > 5
    assert run.metrics["peak_deviation_hz"] < apart.metrics["peak_deviation_hz"]
    heads_mw = [one.signal("feeders.total_head_mw").loc[0.0].item() for one in (run, apart)]
    assert (heads_mw[0] - heads_mw[1]) / shift_mw == pytest.approx(heads_mw[1] / 3000, rel=0.25)
    assert_report_has(run, "Fleet in real time", "Shed by the fleet", "Voltage")


@pytest.mark.slow
def test_ten_minutes_of_a_reduced_tso_dso_day_are_seeded_and_keep_the_areas_within_60_mhz():
    changes = QUICK | {"duration": "10 min", "feeders.step": "60 s", "dso_price.step": "60 s", "feeders.copies": 4}
    run = cosim.run("tso-dso-day", set=changes, out="run")
    again = cosim.run("tso-dso-day", set=changes | {"duration": "1 min"}, out=False).signal("grid.frequency_hz")
    frequency_hz = run.signal("grid.frequency_hz")
    assert frequency_hz.loc[:60].equals(again)
    assert np.diff(run.signal("tso_price.price_dkk_per_kwh").index).max() == 1
    assert 0 < (frequency_hz.dk1 - frequency_hz.dk2).abs().max() < 0.06
    assert_report_has(run, "Fleet in real time", "temperatures")
