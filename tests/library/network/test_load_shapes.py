"""An OpenDSS circuit's load shapes, held to OpenDSS's own solutions over time."""

import contextlib
import pickle
from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.library.network.feeders.params import FeedersParams, NetworkParams
from cosim.library.network.feeders.profiles import profiles_of
from cosim.library.network.feeders.routes import open_route
from feeder_bench import Bench

opendssdirect = pytest.importorskip("opendssdirect")

SHAPES = """New Circuit.c basekv=11 bus1=a mvasc3=1e7 mvasc1=1e7
New Line.l bus1=a bus2=b length=0.001
New Loadshape.day npts=4 interval=6 mult=[0.2 0.5 1 0.4]
New Loadshape.both npts=4 minterval=360 mult=[0.2 0.5 1 0.4] qmult=[0.1 0.2 0.3 0.9]
New Loadshape.year npts=7 sinterval=21600 mult=[0.3 0.6 0.9 0.1 0.7 0.8 0.25]
New Loadshape.kw npts=4 interval=6 mult=[20 50 -10 40] useactual=yes
New Loadshape.kva npts=4 interval=6 mult=[20 50 10 40] qmult=[1 2 3 4] useactual=yes
New Loadshape.swing npts=4 interval=6 mult=[0.2 -0.5 0 0.4]
New Loadshape.uneven npts=4 interval=0 hour=[2 5 12 20] mult=[0.2 0.5 1 0.4]
New Loadshape.edge npts=4 interval=0 hour=[2 5 12 20] mult=[0.2 0.5 1 0.4] qmult=[0.1 0.2 0.3 0.9] interpolation=edge
New Tshape.heat npts=4 interval=6 temp=[10 20 50 30]
New XYcurve.hot npts=2 xarray=[0 100] yarray=[1.2 0.6]
"""
LOAD, GENERATOR, SOLAR = "Load kw=100 kvar=50", "Generator kw=100 kvar=50", "PVSystem pmpp=100 kva=90"
EVERY_KIND = [
    *(f"{kind} {shape}" for kind in (LOAD, GENERATOR) for shape in ("daily=both", "daily=kw", "daily=kva")),
    *(f"{kind} {shape}" for kind in (LOAD, GENERATOR, SOLAR) for shape in ("daily=day", "yearly=year", "duty=both")),
    *(f"{LOAD} daily=day {more}" for more in ("status=fixed", "status=exempt", "yearly=year duty=both")),
    *(f"Load {more}" for more in ("kw=100 pf=0.8 daily=kw", "daily=kw kw=10 kvar=5", "daily=kw kw=10 pf=-0.9")),
    f"{SOLAR} daily=day irradiance=0.8 pf=0.9 p-tcurve=hot tdaily=heat",
    "Storage kwrated=100 kva=120 kwhrated=9000 %stored=50 daily=swing dispmode=follow",
]


def circuit(elements, *more):
    lines = [f"New {each.replace(' ', f'.e{number} bus1=b kv=11 ', 1)}" for number, each in enumerate(elements)]
    Path("c.dss").write_text("\n".join([SHAPES, *lines, "Set VoltageBases=[11]", "CalcVoltageBases", *more]))
    return Path("c.dss")


def by_opendss(mode, first_h, step_s, count):
    """(times, P and Q, elements in the order of their names), in MW."""
    with contextlib.chdir(Path.cwd()):  # a new context changes the working directory
        dss = opendssdirect.NewContext()
    dss.Text.Commands([*Path("c.dss").read_text().splitlines(), f"Set mode={mode} number=1 stepsize={step_s}"])
    dss.Solution.DblHour(first_h - step_s / 3600)
    names = sorted((name for name in dss.Circuit.AllElementNames() if ".e" in name), key=lambda n: n.split(".")[1])
    powers = []
    for _ in range(count):
        dss.Solution.Solve()
        powers.append([(dss.Circuit.SetActiveElement(name), dss.CktElement.TotalPowers()[:2])[1] for name in names])
    return np.transpose(powers, (0, 2, 1)) / 1e3


def played(start, step_s, count, **params):
    layout = open_route(NetworkParams(network="c.dss"), FeedersParams()).layout
    feeders = Bench(start, duration_s=count * step_s, step_s=step_s, network="c.dss", **params).component
    profiles = profiles_of(feeders, pickle.loads(pickle.dumps(layout)), feeders.params.profiles)
    rows = np.array([profiles.at(number * step_s) for number in range(count)])
    saved = [layout.elements.p_mw, layout.elements.q_mvar]
    return np.where(np.isnan(rows), saved, rows)[:, :, np.argsort(layout.elements.index)]


@pytest.mark.parametrize(("mode", "first_h", "step_h"), [("daily", 6, 2), ("yearly", 54, 6), ("duty", 6, 2)])
def test_every_element_draws_what_it_does_in_opendss(mode, first_h, step_h):
    circuit(EVERY_KIND, "Set loadmult=2 genmult=1.5", f"Set mode={mode}")
    expected = by_opendss(mode, first_h, step_h * 3600, 14)
    np.testing.assert_allclose(played("2023-01-03T06:00+01:00", step_h * 3600, 14), expected, atol=1e-5)


def test_with_no_mode_yearly_comes_before_daily_and_each_has_its_clock():
    circuit([f"{LOAD} daily=day yearly=year", f"{LOAD} daily=year", f"{GENERATOR} duty=day", f"{SOLAR} daily=day"])
    # Hour 30 of the year is the fifth point, and hour 6 of the day the first.
    expected = [[0.07, 0.03, -0.02, -0.02], [0.08, 0.06, -0.05, -0.05]]
    np.testing.assert_allclose(played("2023-01-02T06:00-05:00", 21_600, 2)[:, 0], expected, atol=1e-9)


def test_a_long_step_gets_the_mean_of_opendss_short_ones():
    circuit([f"{LOAD} daily=day", f"{SOLAR} daily=day"])
    expected = by_opendss("daily", 0, 21_600, 6).reshape(3, 2, 2, -1).mean(axis=1)
    np.testing.assert_allclose(played("2023-01-01T00:00Z", 43_200, 3), expected, atol=1e-5)
    circuit([f"{LOAD} daily=uneven", f"{LOAD} daily=edge"])
    expected = by_opendss("daily", 0.25, 1800, 48).reshape(6, 8, 2, -1).mean(axis=1)
    np.testing.assert_allclose(played("2023-01-01T00:00Z", 14_400, 6), expected, atol=1e-5)


def test_a_table_takes_the_place_of_only_the_shapes_that_it_names():
    circuit([f"{LOAD} daily=day", f"{LOAD} daily=day"], "Set loadmult=2")
    Path("p.csv").write_text("time,e1 [kW]\n2023-01-01T06:00Z,7\n2023-01-01T12:00Z,9\n")
    found = played("2023-01-01T06:00Z", 21_600, 2, profiles="p.csv")
    np.testing.assert_allclose(found[:, 0], [[0.04, 0.007], [0.1, 0.009]])


@pytest.mark.parametrize(("profiles", "expected_mw"), [({}, 0.02 - 0.02 - 0.02), ({"profiles": "none"}, -0.09)])
def test_the_shapes_reach_the_power_flow_unless_told_not_to(profiles, expected_mw):
    network = circuit([f"{kind} daily=day" for kind in (LOAD, GENERATOR, SOLAR)])
    bench = Bench("2023-01-01T06:00Z", step_s=60, network=network, **profiles)
    assert bench.rest["head_mw"] == pytest.approx([expected_mw], abs=1e-5)


@pytest.mark.parametrize("shape", ["npts=2 interval=0 hour=[5 2] mult=[1 2]", "npts=2 interval=1"])
def test_a_shape_that_cannot_be_played_is_named(shape):
    network = circuit([LOAD], f"New Loadshape.bad {shape}", "Edit Load.e0 daily=bad")
    with pytest.raises(cosim.InputError, match=r"LoadShape.bad needs values.*profiles: none"):
        Bench(network=network)
