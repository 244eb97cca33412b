"""Ratings, voltage levels, earthing and settings of OpenDSS circuits, held to OpenDSS itself or to algebra."""

from pathlib import Path

import numpy as np
import pytest

from cosim.data import read_dss
from cosim_models.errors import InputError
from cosim_models.feeders.opendss import OpenDssRoute
from example_circuits import by_opendss

pytest.importorskip("opendssdirect")

CIRCUIT = """Clear
New Circuit.c basekv=10 bus1=a pu=1.04 mvasc3=1e5 mvasc1=1e5
New Line.l bus1=a bus2=b r1=5 x1=2 r0=5 x0=2 c1=0 c0=0
New Load.d bus1=b kv=10 kw=20 pf=1
{more}
Set VoltageBases=[{bases}]
CalcVoltageBases
{after}
"""
KIOSK = "New Transformer.t buses=[b c] conns=[delta {conn}] kvs=[10 {kv}] kvas=[900 900] xhl=4\n"
VOLT_WATT = """
New XYCurve.vw npts=4 xarray=[0.5 1.05 1.09 1.5] yarray=[1 1 0 0]
New InvControl.i mode=voltwatt voltwatt_curve=vw deltaP_factor=0.2 activePchangetolerance=1e-6"""


def route_of(more="", bases="10", after=""):
    Path("c.dss").write_text(CIRCUIT.format(more=more, bases=bases, after=after))
    script = read_dss(Path("c.dss").resolve())
    return OpenDssRoute(script.commands, script.data)


def solve(route, factors=1.0, added_mw=0.0):
    elements = route.layout.elements
    p_mw = factors * elements.p_mw + added_mw * (elements.kind == "added")
    return route.solve(p_mw[None], (factors * elements.q_mvar)[None], route.layout.settings[None], True)


def test_a_line_has_a_rating_only_if_the_file_states_one():
    codes = "New Linecode.k r1=0.2 x1=0.1\nNew Linecode.big normamps=400\nNew Linecode.small normamps=90\n"
    amps = {"linecode=k": np.nan, "linecode=k r1=2": np.nan, "like=l": np.nan}
    amps |= {"linecode=big": 400, "linecode=k norm=400": 400, "linecode=copy": 90}
    lines = [f"New Line.m{n} {line}\nEdit Line.m{n} bus1=b bus2=c{n}" for n, line in enumerate(amps)]
    branches = route_of(codes + "New Linecode.copy like=small\n" + "\n".join(lines)).layout.branches[1:]
    expected_mva = [3**0.5 * 10 * each / 1e3 for each in amps.values()]
    assert [branch.rating_mva for branch in branches] == pytest.approx(expected_mva, nan_ok=True)
    route = route_of("New Line.m switch=yes\nSet %normal=80\nEdit Line.m bus1=b bus2=c")
    assert np.isnan(route.layout.branches[1].rating_mva)


@pytest.mark.parametrize(
    ("more", "bases", "words"),
    [
        (KIOSK.format(conn="wye", kv=0.4) + "New Load.e bus1=c kv=0.4", "10", "bus c has a base of 10 kV, .* 0.4 kV"),
        (KIOSK.format(conn="wye", kv=0.4), "10 0.48", "bus c has a base of 0.48 kV, .* 0.4 kV"),
        (KIOSK.format(conn="delta", kv=3), "10", "bus c has a base of 10 kV, .* 3 kV"),
        ("New Transformer.t phases=1 buses=[b.2 c.2] kvs=[5.774 0.24]", "10 0.24", "base of 0.24 kV, .* 0.416 kV"),
        ("", "400", "no bus has a voltage"),
        ("Edit Vsource.source frequency=50", "10", "no bus has a voltage.* 60 Hz.* 50 Hz"),
        ("Edit Vsource.source pu=0", "10", "no bus has a voltage"),
        ("Disable Vsource.source", "10", "no bus has a voltage"),
        ("Set LoadModel=Admittance", "10", "LoadModel=Admittance"),
        ("New GrowthShape.g npts=1 year=[1] mult=[2]\nLoad.d.growth=g\nSet Year=3", "10", "growth shape of Load.d"),
        ("New Capacitor.k b kv=10\nNew CapControl.t Line.l capacitor=k type=time", "10", "CapControl.t goes by the"),
    ],
)
def test_what_would_give_a_wrong_number_is_refused_by_name(more, bases, words):
    with pytest.raises(InputError, match=words):
        route_of(more, bases)


def test_a_level_that_is_only_high_or_low_is_no_wrong_base():
    more = KIOSK.format(conn="wye", kv=0.433) + "~ taps=[1 1.05]\nNew Load.e bus1=c kv=0.4 kw=1"
    assert solve(route_of(more, "10 0.4")).vm_pu[0, 2] == pytest.approx(1.04 * 1.05 * 0.433 / 0.4, abs=2e-3)


@pytest.mark.parametrize("cmatrix", ["400|0 250|0 0 250", "9000|0 9000|0 0 9000"])
def test_an_unearthed_level_has_its_voltages_and_its_connections_between_the_lines(cmatrix):
    cable = f"New Line.m bus1=c bus2=e rmatrix=[1|0 1|0 0 1] xmatrix=[1|0 1|0 0 1] cmatrix=[{cmatrix}]\n"
    load = "New Load.e phases=1 bus1=e.1.2 conn=delta kv=6 kw=200"
    route = route_of(KIOSK.format(conn="delta", kv=6) + cable + load, "10 6")
    route.add_loads(np.array([3]))
    flow, dss = (
        solve(route, added_mw=0.3),
        by_opendss("c.dss", "New Load.x bus1=e kv=6 kw=300 pf=1 conn=delta vminpu=0"),
    )
    dss.Circuit.SetActiveBus("e")
    np.testing.assert_allclose(flow.phase_vm_pu[0, 3], np.abs(np.array(dss.Bus.puVLL()).view(complex)), rtol=1e-6)


def test_a_load_to_earth_on_an_unearthed_level_shows_what_it_gets():
    flow = solve(route_of(KIOSK.format(conn="delta", kv=6) + "New Load.e phases=1 bus1=c.1 kv=3.46 kw=.0001", "10 6"))
    np.testing.assert_allclose(flow.phase_vm_pu[0, 2], by_opendss("c.dss").Circuit.AllBusMagPu()[6:], rtol=1e-4)


@pytest.mark.parametrize("more", ["Load.d.model=2", "Load.d.vmaxpu=0.96", "Set %growth=4 Year=6 LoadMult=0.5"])
def test_added_power_is_drawn_in_full_whatever_the_loads_do(more):
    route = route_of(f"Load.d.kw=1e-5\n{more}")
    route.constant_power_at(np.array([0]))
    route.add_loads(np.array([1]))
    flow = solve(route, added_mw=0.2)
    assert flow.head_mw[0] - flow.loss_mw[0] == pytest.approx(0.4, abs=1e-6)


def test_a_loads_saved_power_includes_its_growth():
    route = route_of("Set %growth=4 Year=6")
    flow = solve(route)
    assert [route.layout.elements.p_mw[0], flow.head_mw[0] - flow.loss_mw[0]] == pytest.approx([0.02 * 1.04**5] * 2)


@pytest.mark.parametrize(
    ("more", "after"),
    [
        ("model=2", ""),
        ("limitcurrent=yes vminpu=1.2 vmaxpu=1.3", ""),
        (VOLT_WATT, ""),
        (f"pf=-0.95{VOLT_WATT}", "Set MaxControlIter=100\nSolve"),
    ],
)
def test_a_factor_on_a_pv_system_equals_that_on_its_irradiance(more, after):
    route = route_of(
        f"New PVSystem.p bus1=b kv=10 kva=1500 pmpp=1200 irradiance=0.5 %cutin=0 %cutout=0 {more}", after=after
    )
    for factor in (0, 0.4, 2):
        flow, dss = solve(route, np.array([1, factor])), by_opendss("c.dss", f"PVSystem.p.irradiance={0.5 * factor}")
        assert flow.head_mw[0] == pytest.approx(-dss.Circuit.TotalPower()[0] / 1e3, abs=5e-4)


def test_a_generator_of_any_model_can_be_turned_down():
    models = (1, 2, 4, 5, 7)
    spur = "New Line.s{0} bus1=a bus2=g{0} r1=5 x1=2\nNew Generator.g{0} bus1=g{0} kv=10 kw=600 kvar=200 model={0}"
    route = route_of("\n".join(map(spur.format, models)))
    flow = solve(route, np.array([1] + [0.25] * len(models)))
    dss = by_opendss("c.dss", *(f"Edit Generator.g{model} kw=150 kvar=50" for model in models))
    np.testing.assert_allclose(flow.phase_vm_pu[0].ravel(), dss.Circuit.AllBusMagPu(), rtol=1e-6)


@pytest.mark.parametrize(
    ("slip", "words"),
    [("Vsource.source.angle=0.1", "voltage of bus a"), ("New Load.x bus1=b kv=10 kw=0.1", "current of line-l")],
)
def test_the_route_is_held_to_opendss_on_angles_and_currents(monkeypatch, slip, words):
    monkeypatch.setattr(OpenDssRoute, "_set_settings", lambda _, engine, settings: engine.dss.Text.Command(slip))
    with pytest.raises(InputError, match=words):
        route_of("Line.l.normamps=10")


def test_in_a_four_wire_street_voltages_are_those_to_the_neutral():
    """A load of P at the end of R out and R back sees V, where V (V0 - V) = 2 R P. To earth, the drop is half."""
    ohms, next_to_none = (f"[{ohm}|0 {ohm}|0 0 {ohm}|0 0 0 {ohm}]" for ohm in (0.2, 1e-6))
    street = f"""New Line.s phases=4 bus1=c.1.2.3.0 bus2=e.1.2.3.4 rmatrix={ohms} xmatrix={next_to_none}
    New Load.home bus1=e.1.4 phases=1 kv=0.23 kw=8 pf=1 vminpu=0.5"""
    route = route_of(KIOSK.format(conn="wye", kv=0.4) + street, "10 0.4")
    base_v = 400 / 3**0.5
    sent_v, seen_v = base_v * solve(route).phase_vm_pu[0, 2:, 0]
    assert seen_v * (sent_v - seen_v) == pytest.approx(2 * 0.2 * 8000, rel=1e-3)
