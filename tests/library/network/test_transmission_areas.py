"""A transmission network at the areas of a frequency model."""

import pytest

import cosim
from joined_networks import assert_backbone_is, backbone, feeders, ring, run, solved
from shared_routes import build_each_route_once  # noqa: F401

HALVES = {"west": [0, 1, 5], "east": [2, 3, 4, 6]}


def unit(output, rating=100):
    return {"model": "non_reheat", "rating": rating, "inertia": 5, "output": output}


def one_area(**more):
    units = {"main": unit(37, 300), "coal": unit(40), "gas": unit(20)}
    return {"type": "power_system", "step": "1 s", "areas": {"all": {"units": units}}, **more}


def two_areas(**more):
    areas = {"west": {"units": {"main": unit(37, 300), "gas": unit(20)}}, "east": {"units": {"coal": unit(40)}}}
    areas = {name: area | {"load_relief": "10 MW/Hz"} for name, area in areas.items()}
    return one_area(areas=areas, ties=[{"between": ["west", "east"], "synchronising": 100}], **more)


def change(result, signal):
    return result.signal(signal).iloc[-1] - result.signal(signal).iloc[0]


def at_grid(at="grid[all]", **params):
    return backbone(at=at, step="1 s", units={"main": "ext_grid-0"}, **params)


def test_one_trip_takes_the_unit_from_both_and_the_flows_follow_the_governors():
    result, net = run("40 s", grid=one_area(events=[{"at": "2 s", "trip": "gas"}]), backbone=at_grid()), ring()
    units = result.signal("grid.unit_mw").iloc[-1]
    net.gen["in_service"], net.gen["p_mw"] = [True, False], units["coal"]
    assert_backbone_is(result, solved(net), step=-1)
    assert change(result, "backbone.generator_mw").tolist() == pytest.approx(
        change(result, "grid.unit_mw")[["main", "coal", "gas"]].tolist(), abs=1e-3
    )
    # The two droops of 5 % give 160 MW/Hz, for the unit and for the change in losses.
    lost_mw = 20 + change(result, "backbone.loss_mw").iloc[0]
    assert change(result, "grid.frequency_hz").iloc[0] == pytest.approx(-lost_mw / 160, abs=1e-5)


def test_every_mw_of_feeders_resources_and_lost_load_reaches_the_grid_once():
    def step_of(mw, at):
        return {"type": "steps", "levels": {"0 s": "0 MW", "2 s": f"{mw} MW"}, "at": at}

    result = run(
        "40 s",
        "mosaik",
        grid=one_area(),
        backbone=at_grid(events=[{"at": "2 s", "open": "line-8"}]),
        north=feeders("backbone[3, 6]", copies=2, connections={name: {"copies": [0]} for name in ("mill", "store")}),
        mill=step_of(2, "north[2]"),
        smelter=step_of(15, "backbone[4]"),
        price={"type": "steps", "at": "grid[all]", "levels": {"0 s": "0 DKK/kWh", "2 s": "1 DKK/kWh"}},
        store={"type": "batteries", "count": 200, "at": "north[3]", "steered_by": ["price"]},
    )
    response_mw = result.signal("store.response_mw").iloc[-1, 0]
    losses_mw = change(result, "backbone.loss_mw").iloc[0] + change(result, "north.loss_mw").sum()
    added_mw = 2 + 15 + response_mw - (8 - 3) - (6 - 0.5) + losses_mw
    assert response_mw < -0.5 and change(result, "backbone.generator_mw").sum() == pytest.approx(added_mw, abs=2e-3)
    assert change(result, "grid.frequency_hz").iloc[0] == pytest.approx(-added_mw / 200, abs=2e-5)


def test_the_flow_between_areas_moves_as_the_tie_does():
    lossless = ring()
    lossless.line["r_ohm_per_km"] = 0.0
    grid = two_areas(events=[{"at": "2 s", "loss": 12, "area": "east"}])
    smelter = {"type": "steps", "levels": {"0 s": "0 MW", "2 s": "5 MW"}, "at": "backbone[1, 3]"}
    components = {
        "grid": grid,
        "backbone": at_grid("grid", areas=HALVES, net=lossless),
        "north": feeders("backbone[1, 4]", copies=2),
    }
    result = run("8 s", **components, smelter=smelter | {"at": "backbone[3]"})
    flows = result.signal("backbone.branch_mw") @ [0, 1, 0, 0, -1, 0, 1, 0, 0]
    tie_mw = result.signal("grid.tie_flow_mw").iloc[:, 0][flows.index]
    assert tie_mw.iloc[-1] > 5
    assert (flows - flows.iloc[0]).iloc[3:].tolist() == pytest.approx(tie_mw.iloc[3:].tolist(), abs=1e-3)


@pytest.mark.parametrize(
    ("grid", "params", "more", "words"),
    [
        (
            one_area,
            {"units": {"coal": "gen-1", "gas": "gen-0"}},
            {},
            "coal gives 40 MW in the grid, but gen-1 gives 20",
        ),
        (one_area, {"units": {"oil": "gen-0"}}, {}, 'the grid has no unit "oil"'),
        (one_area, {"events": [{"at": 1, "open": "gen-1"}]}, {}, "Give the grid `trip: gas`"),
        (two_areas, {"at": "grid"}, {}, "say which buses lie in west and in east"),
        (two_areas, {"at": "grid", "areas": {"west": ["0..5"]}}, {}, "bus 6 is in no area"),
        (
            two_areas,
            {"at": "grid", "areas": {"west": ["0..5"], "east": [6]}},
            {},
            "coal is in east, but gen-0 is in west",
        ),
        (two_areas, {"at": "grid", "areas": HALVES}, {"b": {"type": "batteries", "at": "backbone"}}, "one frequency"),
    ],
)
def test_what_does_not_fit_the_grid_is_refused(grid, params, more, words):
    with pytest.raises(cosim.InputError, match=words):
        run("2 s", grid=grid(), backbone=at_grid() | params, **more)
