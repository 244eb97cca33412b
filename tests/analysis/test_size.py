"""Boundaries that algebra or a root finder gives too."""

import json
import math
from pathlib import Path

import pytest
from scipy.optimize import brentq

import cosim
from support import cli, scenario

VOLUME, ENERGY = "grid.areas.a.reserves.ffr.volume", "grid.areas.a.kinetic_energy"
AREA = {"kinetic_energy": "100 GW s", "reserves": {"ffr": {"trigger": 49.9, "volume": 0, "delay": 0.5}}}
EVENTS = [{"at": 1, "loss": 1000}, {"at": 5, "loss": -1000}]
TRIP = scenario(
    {"grid": {"type": "power_system", "areas": {"a": AREA}, "events": EVENTS, "step": 0.05}}, duration="5.5 s"
)
HOLDS = "min_frequency_hz >= 49.4"


def least_mw(energy_mws):
    """The mass gives the whole loss until the reserve comes, and the rest until the loss ends."""
    comes_s = energy_mws * (1 - (49.9 / 50) ** 2) / 1000 + 0.5
    return brentq(lambda mw: 50 * math.sqrt(1 - (4000 - mw * (4 - comes_s)) / energy_mws) - 49.4, 0, 900)


class Street(cosim.Component):
    class Params(cosim.Params):
        cars: int = 1
        x: float = 0.0
        fails_above: float = math.pow(10, 9)

    def step(self, time_s, inputs):
        if self.params.x > self.params.fails_above:
            raise ValueError("too much")
        return {}

    def metrics(self):
        return {
            "peak_kw": 11.0 * self.params.cars + 10 * self.context.seed,
            "x": self.params.x,
            "wave": math.sin(self.params.x),
        }


STREET = scenario({"s": {"type": Street}}, duration="1 s")


def test_the_least_reserve_is_the_root_finders_and_its_run_holds():
    found = cosim.size(TRIP, vary={VOLUME: ("1 MW", "0.9 GW")}, such_that=HOLDS)
    assert 0 <= found.value - least_mw(100e3) <= 0.01 * 899
    assert (found.unit, found.outcome, found.warnings) == ("MW", "holds above", [])
    assert 49.4 <= found.run.metrics["min_frequency_hz"] < 49.41


def test_along_a_second_key_workers_find_the_same():
    options = {"along": {ENERGY: "80 GW s,120 GW s,200 GW s"}, "tolerance": "1 MW", "points": 3}
    here, there = (cosim.size(TRIP, {VOLUME: "1..900 MW"}, HOLDS, workers=count, **options) for count in (None, 1))
    assert list(here.value[:2]) == pytest.approx([least_mw(80e3) + 0.5, least_mw(120e3) + 0.5], abs=0.51)
    assert here.table["outcome"][2] == "holds at both ends" and math.isnan(here.value["200 GW s"])
    assert here.trials.equals(there.trials)


@pytest.mark.parametrize(
    ("root", "sign", "share"), [(0.0, "<=", 0.05), (-98.7, ">=", 0.01), (99.0, "<=", 0.01), (31.4159, ">=", 1e-5)]
)
def test_the_value_is_within_the_tolerance_on_the_side_that_holds(root, sign, share):
    found = cosim.size(STREET, {"s.x": (-100, 100)}, f"x {sign} {root!r}", tolerance=share, points=3)
    assert 0 <= (found.value - root) * (1 if sign == ">=" else -1) <= 200 * share


def test_a_whole_number_is_exact_for_each_seed_and_the_value_holds_for_all():
    found = cosim.size(STREET, {"s.cars": (1, 1000)}, "peak_kw <= 0.4 MW", seeds=5)
    assert list(found.table["value"]) == [(400 - 10 * seed) // 11 for seed in range(5)]
    assert (found.value, type(found.value), found.run.summary["seed"]) == (32, int, 4)
    assert found.answer == (
        "The highest s cars that will do is 32. With that, the peak is at most 400 kW with each of the 5 seeds. "
        "With 33, that does not hold."
    )
    assert tuple(found.spread.loc[0, ["least", "median", "most"]]) == (32, 34, 36)


@pytest.mark.parametrize(
    ("high", "condition", "outcome", "value"),
    [
        (3, "wave >= -1", "holds at both ends", None),
        (3, "wave > 2", "holds at neither end", None),
        (3, "wave > 0.5", "not monotonic", None),
        (8, "wave < 0.5", "not monotonic", pytest.approx(math.pi / 6 - 0.04, abs=0.04)),
    ],
)
def test_it_says_when_there_is_no_single_boundary(high, condition, outcome, value, capsys):
    found = cosim.size(STREET, {"s.x": (0, high)}, condition)
    assert (found.outcome, found.value) == (outcome, value)
    assert outcome in capsys.readouterr().err and outcome in found.write_page("page.html").read_text()


def test_a_failed_run_does_not_hold():
    found = cosim.size(STREET, {"s.x": (0, 10)}, "x <= 8", set={"s.fails_above": 5})
    assert 4.9 <= found.value <= 5 and "too much" in found.warnings[0]
    with pytest.raises(cosim.RunError, match="every run failed"):
        cosim.size(STREET, {"s.x": (0, 10)}, "x <= 8", set={"s.fails_above": -1})


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (
            ["--along", f"{ENERGY}=80..120..40 GW s", "--seeds", 2, "--points", 3],
            0,
            "The least FFR volume that will do",
        ),
        (["--such-that", "min_frequency_hz >= 40", "--points", 3], 1, "holds at both ends"),
        (["--such-that", "min_frequency >= 49"], 2, 'Did you mean "min_frequency_hz"'),
        (["--such-that", "min_frequency_hz >= 49 s"], 2, "expected a frequency"),
        (["--along", f"{ENERGY}=100 GW s,1 MW"], 2, "--along: "),
        (["--along", f"{ENERGY}=80 GW s,80 GW s"], 2, "is given twice"),
        (["--seeds", 3, "--points", 2, "--set", "grid.areas.a.reserves.ffr.availability=50 %"], 1, "neither end ("),
        (["--vary", "duration=1..2"], 2, "give one key"),
        (["--tolerance", "1 s"], 2, "--tolerance: expected a power"),
    ],
)
def test_the_command(options, status, message):
    Path("trip.yaml").write_text(json.dumps(TRIP))
    result = cli("size", "trip.yaml", "--vary", f"{VOLUME}=1..900 MW", "--such-that", HOLDS, *options)
    assert (result.returncode, Path("runs/trip-size.html").exists()) == (status, status < 2)
    assert message in result.stdout + result.stderr
