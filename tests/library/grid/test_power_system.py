"""`power_system` in a scenario: in place of `lfc`, under secondary control, and with bad input."""

import json
from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.library.grid.power_system.plant import Plant
from grids import MASS, STEAM, run
from support import cli, scenario

LOSS = [{"at": 1, "loss": 500}]
CONTROL = {port: f"grid.{port} -> agc.{port}" for port in ("model", "frequency_hz", "tie_flow_mw")}
CONTROL["setpoint"] = "agc.setpoint_mw -> grid.setpoint_mw"
STATE = {port: f"grid.{port} -> agc.{port}" for port in ("generation_mw", "valve_mw")}


def controlled(kind, **params):
    return {"others": {"agc": {"type": kind, **params}}, "links": CONTROL | (STATE if kind == "lqr" else {})}


@pytest.mark.parametrize("kind", ["integral", "lqr"])
def test_with_nothing_limiting_a_small_step_matches_lfc(kind):
    units = {"a": {"inertia": 6, "droop": 0.04, "governor": 0.2, "turbine": 0.5}}
    units["b"] = {"inertia": 9, "droop": 0.05, "governor": 0.3, "turbine": 0.6}
    linear = {name: unit | {"rating": 3000, "damping": 2} for name, unit in units.items()}
    real = {
        name: {"load_relief": "120 MW/Hz", "units": {"g": STEAM | unit | {"rating": 3000, "output": 1500}}}
        for name, unit in units.items()
    }
    runs = []
    for grid, areas in (("lfc", linear), ("power_system", real)):
        parts = {"grid": {"type": grid, "areas": areas, "ties": [{"between": ["a", "b"], "synchronising": 500}]}}
        parts |= {"agc": {"type": kind}, "step": {"type": "steps", "levels": {0: 0, 1: 10}}}
        links = controlled(kind)["links"] | {"load": "step.value -> grid.load_mw[b]"}
        runs.append(cosim.run(scenario(parts, links, "20 s", engine="direct"), out=False))
    for name in ("grid.frequency_hz", "grid.tie_flow_mw", "grid.generation_mw", "agc.setpoint_mw"):
        expected, ours = (one.signal(name) - one.signal(name).iloc[0] for one in runs)
        np.testing.assert_allclose(ours, expected, atol=1e-3 * expected.abs().max().max(), err_msg=name)


@pytest.mark.parametrize("kind", ["integral", "lqr"])
@pytest.mark.parametrize("model", ["reheat", "hydro"])
def test_secondary_control_restores_the_frequency(kind, model):
    area = MASS | {"units": {"g": STEAM | {"model": model}}, "reserves": {"r": {"product": "gb-dr", "volume": 100}}}
    gain = {"gain": 0.01} if (kind, model) == ("integral", "hydro") else {}  # its gate takes 38 s
    ran = run(area, LOSS, "600 s", step=1, **controlled(kind, **gain))
    assert ran.signal("grid.frequency_hz").a.iloc[-1] == pytest.approx(50, abs=1e-3)
    assert ran.signal("grid.unit_mw").g.iloc[-1] == pytest.approx(5500, abs=2)


@pytest.mark.parametrize("kind", ["integral", "lqr"])
def test_secondary_control_does_not_wind_up_beyond_the_headroom(kind):
    area = MASS | {"units": {"g": STEAM | {"headroom": 200}}}
    ran = run(area, [*LOSS, {"at": 200, "loss": -500}], "290 s", step=1, **controlled(kind))
    assert ran.signal("agc.setpoint_mw").a.max() == pytest.approx(200)
    assert ran.signal("grid.frequency_hz").a.iloc[-1] == pytest.approx(50, abs=2e-3)


def test_secondary_control_needs_a_unit_that_follows():
    with pytest.raises(cosim.InputError, match="no unit in a can follow a set point"):
        run(**controlled("integral"))


def test_an_order_moves_a_link_up_to_its_capacity():
    ran = run(
        areas={"a": MASS, "b": MASS},
        hvdc={"dc": {"between": ["a", "b"], "capacity": 100, "schedule": 30}},
        duration="2 s",
        others={"order": {"type": "steps", "levels": {0: 20, 1: 500}}},
        links={"order": "order.value -> grid.hvdc_order_mw[dc]"},
    )
    assert list(ran.signal("grid.hvdc_flow_mw").dc[[0, 0.5, 1.5]]) == [30, 50, 100]
    assert "dc is at its capacity" in " ".join(ran.summary["notices"])


def unit(**changes):
    return {"areas": {"a": MASS | {"units": {"g": STEAM | changes}}}}


def area(**changes):
    return {"areas": {"a": MASS | changes}}


TWO = {"areas": {"a": {"units": {"g": STEAM}}, "b": MASS}}
TIE = {"ties": [{"between": ["a", "b"], "synchronising": 500}]}
LINK = {"between": ["a", "b"], "capacity": 10}


@pytest.mark.parametrize(
    ("grid", "key", "words"),
    [
        (unit(output="11 GW"), "areas.a.units.g.output", "above the rating"),
        (unit(valve_min=0.6), "areas.a.units.g.output", "outside valve_min"),
        (unit(water_time=1), "areas.a.units.g.water_time", "no parameter of non_reheat"),
        (unit(model="tgov1"), "areas.a.units.g.t1", "needs t1, t2, t3"),
        (unit() | {"events": [{"at": 1, "trip": "gg"}]}, "events.0.trip", 'no unit or HVDC link "gg"'),
        (unit() | {"events": [{"at": 1, "trip": "g"}] * 2}, "events.1.trip", "already"),
        (area(kinetic_energy=0), "areas.a.kinetic_energy", "no inertia"),
        (area(load_relief=2.4), "areas.a.load_relief", "write its unit"),
        (area(load_relief="2 %/Hz"), "areas.a.load_relief", "give the area its demand"),
        (area(shedding=[{"below": 49, "load": 0.05}]), "areas.a.shedding.0.load", "write its unit"),
        (area(shedding=[{"below": 50.1, "load": 5}]), "areas.a.shedding.0.below", "act at once"),
        (area(demand=100, shedding=[{"below": 49, "load": "60 %"}] * 2), "areas.a.shedding", "more than the demand"),
        (area(reserves={"r": {"product": "gb-cd", "volume": 1}}), "areas.a.reserves.r.product", "no product"),
        (area() | {"initial_frequency": 60}, "initial_frequency", "beyond max_deviation"),
        (area() | {"events": [{"loss": 5}]}, "events.0", "exactly one of at"),
        (TWO | {"events": LOSS}, "events.0.area", "say which area"),
        (TWO | TIE | {"events": [{"at": 1, "trip": "g"}]}, "areas.a.kinetic_energy", "no inertia"),
        ({"areas": {"a": MASS | {"initial_frequency": 49.9}, "b": MASS}} | TIE, "ties.0", "same initial_frequency"),
        ({"areas": {"a": {"kinetic_energy": 0.01}, "b": MASS}} | TIE, "areas.a", "so small"),
        (TWO | {"hvdc": {"dc": LINK | {"schedule": -11}}}, "hvdc.dc.schedule", "beyond the capacity"),
    ],
)
def test_impossible_input_exits_2_and_names_the_key(grid, key, words):
    Path("bad.yaml").write_text(json.dumps(scenario({"grid": {"type": "power_system"} | grid})))
    result = cli("run", "bad.yaml")
    message = " ".join(result.stderr.split()).replace("[", ".").replace("]", "")
    assert (result.returncode, f"grid.{key}:" in message, words in message) == (2, True, True), message


def test_units_and_reserves_are_out_as_often_as_stated_and_each_by_itself():
    area = MASS | {"units": {"g": STEAM | {"availability": 0.8}}}
    area["reserves"] = {"r": {"product": "gb-dr", "volume": 100, "availability": 0.5}}

    def state(seed):
        layout = Plant.create({"areas": {"a": area}}, cosim.Context(seed=seed)).system.layout
        has_inertia = layout.areas["a"].kinetic_mws > MASS["kinetic_energy"]
        assert has_inertia == bool(layout.units[0].gain_mw_per_hz)
        return has_inertia, layout.reserves[0].volume_mw == 100

    unit, reserve = np.transpose([state(seed) for seed in range(600)])
    assert (unit.mean(), reserve.mean(), (unit & reserve).mean()) == pytest.approx((0.8, 0.5, 0.4), abs=0.06)
