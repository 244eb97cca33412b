import pickle
from pathlib import Path

import numpy as np
import pytest

from cosim.data import read_dss
from cosim_models.errors import InputError
from cosim_models.feeders.opendss import OpenDssRoute
from example_circuits import CAPACITOR, SOLAR, by_opendss, village

VOLT_VAR = """New XYCurve.droop npts=4 xarray=[0.5 0.95 1.05 1.5] yarray=[1 1 -1 -1]
New InvControl.all mode=voltvar vvc_curve1=droop varchangetolerance=1e-6 voltagechangetolerance=1e-7
Set MaxControlIter=100"""
OTHERS = """New Generator.mill bus1=mid kv=11 kw=100 pf=0.95
New Storage.bank bus1=mid kv=11 kwrated=100 kwhrated=200 state=discharging
New Load.fixed bus1=mid kv=11 conn=delta kw=80 kvar=10 status=fixed
Set LoadMult=0.8 GenMult=0.5"""


def route_of(path):
    script = read_dss(Path(path).resolve())
    return OpenDssRoute(script.commands, script.data)


def solve(route, factors=(1.0,), settings=None, regulate=True):
    """With each copy's loads multiplied."""
    elements = route.layout.elements
    factors = np.where(elements.kind == "load", np.array(factors, float)[:, None], 1.0)
    settings = np.tile(route.layout.settings, (len(factors), 1)) if settings is None else settings
    return route.solve(factors * elements.p_mw, factors * elements.q_mvar, settings, regulate)


def assert_equal_to(dss, route, flow, row=0, between_lines=()):
    found = {
        f"{bus}.{phase + 1}": pu
        for bus, phases in zip(route.layout.buses, flow.phase_vm_pu[row], strict=True)
        for phase, pu in enumerate(phases)
        if not np.isnan(pu)
    }
    expected = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
    for bus in between_lines:
        dss.Circuit.SetActiveBus(bus)
        expected |= {f"{bus}.{n}": abs(pu) for n, pu in enumerate(np.array(dss.Bus.puVLL()).view(complex), 1)}
    assert found == pytest.approx(expected, 1e-7)
    head_kva = [-1e3 * flow.head_mw[row], -1e3 * flow.head_mvar[row]]
    assert head_kva == pytest.approx(dss.Circuit.TotalPower(), 1e-6, 1e-3)
    assert flow.loss_mw[row] == pytest.approx(dss.Circuit.Losses()[0] / 1e6, 1e-5)


@pytest.mark.parametrize(
    ("more", "after"),
    [("", ""), (CAPACITOR, "Solve"), (SOLAR, ""), (f"{SOLAR}\n{VOLT_VAR}", "Solve")],
    ids=["plain", "cap", "pv", "volt-var"],
)
def test_each_copy_equals_opendss_called_directly(more, after):
    route, factors = route_of(path := village(more, after)), [1.0, 0.2, 1.4, 0.0, 0.7]
    flow = solve(route, factors)
    for row, factor in enumerate(factors):
        dss = by_opendss(path, f"Set LoadMult={factor}")
        assert_equal_to(dss, route, flow, row)
        assert flow.settings[row, 0] == dss.RegControls.TapNumber()
    assert len(set(flow.settings[:, 0])) > 2


def test_generators_storage_and_the_files_multipliers_count_as_in_opendss():
    route = route_of(path := village(f"{SOLAR}\n{OTHERS}"))
    assert_equal_to(by_opendss(path), route, solve(route))
    elements = route.layout.elements
    saved_kw = {"town": 960, "farm": 280, "hill": 120, "fixed": 80, "mill": -50, "roof": -200, "bank": -100}
    assert dict(zip(elements.index, 1e3 * elements.p_mw, strict=True)) == pytest.approx(saved_kw)
    p_mw, q_mvar = elements.p_mw.copy(), elements.q_mvar.copy()
    p_mw[4:], q_mvar[4:] = [0, -0.1, -0.05], [0, 0.04, 0]
    edits = ["Disable Generator.mill", "Edit PVSystem.roof irradiance=0.4 kvar=-40", "Edit Storage.bank kw=50"]
    flow = route.solve(p_mw[None], q_mvar[None], route.layout.settings[None], True)
    assert_equal_to(by_opendss(path, *edits), route, flow)


def test_loading_is_the_worst_phases_current_over_the_rating_and_a_line_with_none_is_not_checked():
    spare = "New Line.spare bus1=mid bus2=void enabled=no\nNew Line.spur bus1=mid bus2=end normamps=50"
    route, dss = route_of(path := village(f"{spare}\nNew Load.end bus1=end kv=11 kw=90")), by_opendss(path)
    flow = solve(route)
    rated_amps = {
        "Transformer.main": [4000 / 33 / 3**0.5] * 3 + [np.inf] + [4000 / 11 / 3**0.5] * 3 + [np.inf],
        "Line.trunk": 400,
        "Transformer.reg": 1000 / 6.351,
        "Line.east": 90,
        "Line.spur": 50,
    }
    assert [branch.index for branch in route.layout.rated] == ["main", "trunk", "reg", "east", "spur"]
    for column, (name, amps) in enumerate(rated_amps.items()):
        dss.Circuit.SetActiveElement(name)
        percent = 100 * np.divide(dss.CktElement.CurrentsMagAng()[::2], amps).max()
        assert flow.loading_percent[0, column] == pytest.approx(percent, 1e-6)
        assert flow.branch_mw[0, column] == pytest.approx(dss.CktElement.TotalPowers()[0] / 1e3, 1e-6)


@pytest.mark.parametrize("more", [CAPACITOR, f"{CAPACITOR}\nEdit RegControl.reg reversible=yes revneutral=yes"])
def test_a_copys_course_is_the_same_alone_as_among_others_that_switch_reverse_and_fail(more):
    together, alone = route_of(path := village(more)), pickle.loads(pickle.dumps(route_of(path)))
    settings, own, rng = (
        np.tile(together.layout.settings, (3, 1)),
        alone.layout.settings[None],
        np.random.default_rng(1),
    )
    seen = set()
    for factor in [1.0, 0.6, 0.1, 0.6, 1.3, 0.5, 0.2, 0.55]:
        flow = solve(together, [rng.choice([np.nan, 1e4, -1.0]), rng.uniform(-1, 1.5), factor], settings)
        single = solve(alone, [factor], own)
        settings, own = flow.settings, single.settings
        assert settings[2].tolist() == own[0].tolist()
        np.testing.assert_allclose(flow.phase_vm_pu[2], single.phase_vm_pu[0], atol=1e-8)
        seen.add((factor, own[0, 1]))
    assert {(0.6, 0.0), (0.6, 1.0)} <= seen  # the capacitor remembers from where the load came


def test_taps_stand_still_unless_they_are_to_regulate():
    route = route_of(path := village())
    flow = solve(route, [1.0], np.array([[-3.0]]), regulate=False)
    assert_equal_to(by_opendss(path, "Set ControlMode=off", "RegControl.reg.tapnum=-3"), route, flow)


@pytest.mark.parametrize("conn", ["wye", "delta"])
def test_added_power_goes_to_earth_only_where_the_network_is_earthed(conn):
    path = village(
        f"New Transformer.low buses=[mid shop] conns=[delta {conn}] kvs=[11 0.4] kvas=[500 500] xhl=4",
        "SetkVBase bus=shop kvll=0.4",
    )
    route = route_of(path)
    route.add_loads(np.array([list(route.layout.buses).index(bus) for bus in ("shop", "hill")]))
    elements = route.layout.elements
    p_mw = elements.p_mw + np.array([0, 0, 0, 0.2, -0.05])
    flow = route.solve(p_mw[None], elements.q_mvar[None], route.layout.settings[None], True)
    loads = [f"a bus1=shop conn={conn} kv=0.4 kw=200", "b bus1=hill.3 phases=1 kv=6.351 kw=-50"]
    dss = by_opendss(path, *(f"New Load.{load} kvar=0 vminpu=0.5" for load in loads))
    assert_equal_to(dss, route, flow, between_lines=["shop"] if conn == "delta" else [])


def test_opendss_writes_nothing_and_leaves_the_working_directory():
    reports = "Set DataPath=. DemandInterval=yes\nSolve mode=daily\nShow voltages\nExport voltages v.csv\nSave circuit"
    path = village("New EnergyMeter.head line.trunk\nEdit RegControl.reg debugtrace=yes", reports)
    before, folder = sorted(Path().rglob("*")), Path.cwd()
    route = route_of(path)
    assert solve(route, [1, 0.3]).converged.all()
    assert (sorted(Path().rglob("*")), Path.cwd()) == (before, folder)
    assert "not run: export, save, set demandinterval, show" in route.notices[0]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("New Fuse.f monitoredobj=line.east ratedcurrent=1", "do not trip"),
        ("New Storage.s bus1=mid kv=11", "never fills or empties"),
        ("Open Line.west 1", "no supply reaches Load.hill"),
        ("Set ControlMode=off", "controls do not act"),
        (f"{SOLAR}\n{VOLT_VAR}", "InvControl cannot be saved for each copy"),
    ],
)
def test_what_a_circuit_holds_and_a_run_leaves_out_is_said(more, words):
    route = route_of(village(more, "Solve"))
    assert any(words in message for message in route.notices + route.warnings)
    assert np.nanmin(solve(route).phase_vm_pu[0, list(route.layout.buses).index("farm")]) > 0.8


@pytest.mark.parametrize(
    ("more", "after", "words"),
    [
        ("New Line.x bus1=mid bus2=far linecode=none_such", "", r"village.dss:14: OpenDSS says: .*none_such"),
        ("Nwe Load.x", "", 'village.dss:14: OpenDSS has no command "nwe"'),
        ("", "New Line.x bus1=mid bus2=far linecode=three", "bus far has no base voltage"),
        (f"{CAPACITOR} type=kvar onsetting=400 offsetting=390", "", "do not come to rest"),
        ("", "Clear", "defines no circuit"),
    ],
)
def test_a_fault_in_a_circuit_is_named(more, after, words):
    with pytest.raises(InputError, match=words):
        route_of(village(more, after))
