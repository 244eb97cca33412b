from pathlib import Path

import pytest

import cosim
from cosim.library.studies.tcl_game.fleet.bidder import TclFleet
from fleets import FRIDGE, QUICK

HEADER = "time_constant_s,min_temperature_c,max_temperature_c,off_temperature_c,on_temperature_c,power_w"
ROW = "16200,-21,-14,20,-151,180"


def table(*lines):
    Path("devices.csv").write_text("\n".join(lines) + "\n")
    return "devices.csv"


def test_a_table_gives_clusters_in_its_own_areas():
    path = table(f"{HEADER},count,area", f"{ROW},9e6,south", f"{ROW},1e6,north", "9000,2,6,20,-40,300,2e6,north")
    changes = {"fleet.table": path, "fleet.areas": None, "fleet.clusters": 2, "market.tolerance": 0.01}
    run = cosim.run("tcl-game-two-area", set=QUICK | changes, out=False)
    clusters = run.table("fleet.clusters").set_index(["area", "power_w"])
    assert clusters["count"].to_dict() == pytest.approx({("south", 180): 9e6, ("north", 180): 1e6, ("north", 300): 2e6})
    usual_mw = run.table("market.areas").query("case == 'baseline'").groupby("area").fleet_mw.mean()
    assert usual_mw["south"] == pytest.approx(9 * FRIDGE.mean_power_w)
    assert run.table("fleet.temperatures").sum(axis=1).to_numpy() == pytest.approx(1, abs=1e-10)
    assert run.metrics["equilibrium_reached"]


@pytest.mark.parametrize(
    ("lines", "count", "total"),
    [([HEADER, ROW, ROW], None, 20e6), ([HEADER, ROW], 500, 500), ([f"{HEADER},count", f"{ROW},7"], 500, 500)],
)
def test_count_scales_a_table(lines, count, total):
    (cluster,) = TclFleet.create({"table": table(*lines), "count": count}).clusters
    assert cluster.count == pytest.approx(total)


def test_asking_for_clusters_of_identical_devices_is_a_warning():
    changes = {"fleet.clusters": 4, "fleet.time_step": "30 min", "market.tolerance": 0.05}
    run = cosim.run("tcl-game", set=QUICK | changes, out=False)
    assert "make 1 of the 4 clusters" in run.warnings[0]
    assert "time_step of 1800 s is too long for the grid, and is cut to 75 s" in run.summary["notices"][0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fleet.device.on_temperature": "-20 degC"}, "fleet.device.on_temperature: .* to reach the band"),
        ({"fleet.device.off_temperature": "-15 degC"}, "fleet.device.off_temperature: .* to reach the band"),
        ({"fleet.spread": 0.95}, "fleet.spread: .* on_temperature must be below"),
        ({"fleet.temperatures": 400}, "fleet.temperatures: .* over the limit"),
        ({"fleet.areas": {"wales": 1}}, 'fleet.areas: the market has no area "wales"'),
        ({"fleet.areas": {"gb": 0.5}}, "add up to 0.5"),
    ],
)
def test_a_bad_parameter_is_named(changes, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run("tcl-game", set=changes)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([HEADER, ROW, "16200,-21,-14,20,-18,180"], "devices.csv:3: on_temperature must be below"),
        ([HEADER, ROW, "16200,-21,-14,,-151,180"], "devices.csv:3: off_temperature_c is missing"),
        ([f"{HEADER},count", f"{ROW},-1"], "devices.csv:2: count is negative"),
        ([f"{HEADER},count", f"{ROW},0"], "lists no devices"),
        ([f"{HEADER},area", f"{ROW},wales"], 'no area "wales"'),
        ([HEADER.replace("power_w", "rating"), ROW], "power_w"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(lines, message):
    with pytest.raises(cosim.InputError, match=f"fleet.table: .*{message}"):
        cosim.run("tcl-game", set={"fleet.table": table(*lines)})


def test_a_market_of_two_areas_needs_to_know_where_the_devices_are():
    with pytest.raises(cosim.InputError, match=r"fleet.areas: say in which .* south, north"):
        cosim.run("tcl-game-two-area", set={"fleet.areas": None, "fleet.samples": 100})


def test_a_difference_of_temperature_is_not_read_as_a_temperature():
    with pytest.raises(cosim.InputError, match="drift_amplitude: expected a value in delta_degC"):
        cosim.run("tcl-game", set={"fleet.comfort.drift_amplitude": "1 degC"})  # in K that is 274.15
