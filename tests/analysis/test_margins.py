"""Margins against loops whose stability follows from their matrices, which none of the code under test sees."""

import json
import math
from typing import ClassVar

import numpy as np
import pytest
from scipy import optimize, signal

import cosim
from external import rig
from oracles.delay_margin import delay_margin_s, growth_per_s
from support import ROOT, cli, program, scenario

STEP_S = 0.1


def plant_of(numerator, denominator, rest=0.0):
    a, b, c, _, _ = signal.cont2discrete(signal.tf2ss(numerator, denominator), STEP_S)

    class Plant(cosim.Component):
        plant = True
        matrices = a, b, c
        u, load, y = cosim.Input("MW"), cosim.Input("MW", default=0.0), cosim.Output("Hz")

        def initial_outputs(self):
            self.state = np.zeros(len(a))
            return {"y": rest}

        def step(self, time_s, inputs):
            self.state = a @ self.state + b[:, 0] * (inputs["u"] + inputs["load"])
            return {"y": rest + float(c[0] @ self.state)}

    return Plant


def loop_of(plant, law, period=1):
    class Control(cosim.Component):
        y, u = cosim.Input("Hz"), cosim.Output("MW")

        def step(self, time_s, inputs):
            return {"u": float(law(inputs["y"]))}

    components = {
        "plant": {"type": plant, "step": STEP_S},
        "control": {"type": Control, "step": round(period * STEP_S, 9)},
        "load": {"type": "steps", "levels": {"0 s": "0 MW", "1 s": "2 MW", "9 s": "-1 MW"}},
    }
    links = {"measure": "plant.y -> control.y", "act": "control.u -> plant.u", "load": "load.value -> plant.load"}
    return scenario(components, links, "20 s")


def radius(plant, gain, delay=0, period=1):
    """Of the map over one period, whose state has the orders under way."""
    a, b, c = plant.matrices
    state, sent = np.split(np.eye(len(a) + delay + 1), [len(a)])
    for tick in range(period):
        sent = np.vstack([-gain * c @ state if tick == 0 else sent[0], sent[:-1]])
        state = a @ state + b @ sent[-1:]
    return np.abs(np.linalg.eigvals(np.vstack([state, sent]))).max()


def first_unstable_factor(plant, gain, period=1):
    factors = np.geomspace(1, 2000, 1500)
    past = next(n for n in range(0, 1500, 20) if radius(plant, factors[n] * gain, 0, period) > 1)
    return next(k for k in factors[max(past - 20, 0) :] if radius(plant, k * gain, 0, period) > 1)


THREE_LAGS = plant_of([1], [1, 3, 3, 1])
CRITICAL = first_unstable_factor(THREE_LAGS, 1.0)


@pytest.mark.parametrize("seed", [1, 2, 3, 6])  # three periods, and plants with and without an integrator
def test_random_linear_loops_give_the_margins_of_their_matrices(seed):
    rng = np.random.default_rng(seed)
    turn, period = rng.uniform(1, 6), int(rng.choice([1, 1, 2, 5]))
    poles = np.polymul([rng.uniform(0.3, 4), 1], [1, 2 * rng.uniform(0.05, 0.8) * turn, turn**2])
    plant = plant_of([turn**2], np.polymul(poles, [1, 0]) if seed % 2 else poles, rest=50.0)
    critical = 0.02 * first_unstable_factor(plant, 0.02, period)
    gain = critical * rng.uniform(0.3, 0.9)
    found = cosim.margins(loop_of(plant, lambda y: gain * (50 - y), period), link="act")
    steps = next((delay for delay in range(150) if radius(plant, gain, delay, period) > 1), math.inf)
    assert found.stable and found.linear
    assert found.delay_margin_s == pytest.approx(steps * STEP_S, abs=STEP_S)
    assert found.gain_margin == pytest.approx(critical / gain, rel=0.02)


def test_a_factor_on_a_measurement_acts_on_its_departure_from_rest():
    plant = plant_of([1], [1, 3, 3, 1], rest=50.0)
    found = cosim.margins(loop_of(plant, lambda y: 3 * (50 - y)), link="measure")
    assert found.gain_margin == pytest.approx(CRITICAL / 3, rel=0.01)


def test_the_modes_and_the_frequency_response_are_those_of_the_matrices():
    a, b, c = THREE_LAGS.matrices
    found = cosim.margins(loop_of(THREE_LAGS, lambda y: -3 * y), link="act")
    pole = max(np.log(np.linalg.eigvals(a - 3 * b @ c)) / STEP_S, key=lambda s: s.real)
    mode = found.modes.iloc[0]
    assert (mode.period_s, mode.damping_ratio) == pytest.approx((2 * np.pi / abs(pole.imag), -pole.real / abs(pole)))
    measured = found.frequency_response.loc[:1.0].iloc[::100]
    exact = [
        3 * (c @ np.linalg.solve(np.exp(2j * np.pi * hz * STEP_S) * np.eye(3) - a, b)).item() for hz in measured.index
    ]
    assert list(measured) == pytest.approx(exact, rel=1e-4)


def test_an_unstable_loop_has_no_delay_margin_and_a_gain_margin_below_one():
    found = cosim.margins(loop_of(THREE_LAGS, lambda y: -12 * y), link="act")
    assert (found.stable, found.outcome, found.delay_margin_s) == (False, "grows", 0)
    assert found.gain_margin == pytest.approx(CRITICAL / 12, rel=0.01)


def test_the_same_loop_with_a_limit_hunts():
    found = cosim.margins(loop_of(THREE_LAGS, lambda y: np.clip(-12 * y, -1, 1)), link="act")
    assert (found.stable, found.outcome) == (False, "hunts")
    assert found.runs.query("factor == 1").period_s.item() == pytest.approx(2 * np.pi / 3**0.5, rel=0.1)


def test_a_loop_whose_gain_is_below_one_takes_any_delay():
    assert cosim.margins(loop_of(plant_of([1], [1, 1]), lambda y: -0.5 * y), link="act").delay_margin_s == math.inf


@pytest.mark.slow
def test_the_small_false_modes_of_a_loop_that_is_only_nearly_linear_do_not_end_its_margin():
    """The batteries, whose losses bend it, give 1,000 MW/Hz against the island's own 1,260. So no delay harms."""
    found = cosim.margins(ROOT / "examples/island.yaml", "stores_price")
    assert found.frequency_response.abs().max() == pytest.approx(1000 / 1260, rel=0.01)
    assert found.delay_margin_s == math.inf


def test_a_kick_within_a_dead_band_cannot_tell_and_a_large_one_finds_the_instability():
    banded = loop_of(THREE_LAGS, lambda y: -12 * (y - np.clip(y, -0.1, 0.1)))
    small = cosim.margins(banded, link="act", amplitude="100 kW")
    assert (small.stable, small.delay_margin_s, small.gain_margin, small.amplitude) == (None, None, None, 0.1)
    assert cosim.margins(banded, link="act", amplitude=20).stable is False


def test_the_operating_point_is_that_of_the_time_asked_for():
    steep_under_load = loop_of(THREE_LAGS, lambda y: -2 * y - 30 * max(y - 0.3, 0))
    assert cosim.margins(steep_under_load, link="act", amplitude=0.1).stable
    assert cosim.margins(steep_under_load, link="act", amplitude=0.1, at="5 s").stable is False


class IdealDemand(cosim.Component):
    request_mw, response_mw = cosim.Input("MW"), cosim.Output("MW")

    def step(self, time_s, inputs):
        return {"response_mw": inputs["request_mw"]}


def ideal(period_s):
    gone = dict.fromkeys(["tso_plan", "tso_price", "consumers", "feeders", "dso_price"])
    links = {"links.ask": "tso_request.request_mw -> demand.request_mw"}
    links["links.answer"] = "demand.response_mw -> grid.load_mw[dk2]"
    return gone | links | {"demand": {"type": IdealDemand, "step": STEP_S}, "tso_request.step": period_s}


@pytest.mark.parametrize(("name", "period_s"), [("as4", 0.2), ("as4-hybrid", 1.0)])
def test_with_ideal_demand_the_margins_are_those_of_the_floquet_exponents(name, period_s):
    found = cosim.margins(name, link="ask", set=ideal(period_s))
    factor = next(k for k in np.geomspace(1, 100, 200) if growth_per_s(name, period_s, 0, 3600 * k) > 0)
    assert found.stable
    assert found.delay_margin_s == pytest.approx(delay_margin_s(name, period_s), abs=0.02)
    assert found.gain_margin == pytest.approx(factor, rel=0.05)


def test_a_swing_that_takes_four_minutes_to_double_is_found():
    found = cosim.margins("as4", link="ask", set=ideal(1.0))
    assert found.stable is False
    assert found.modes.growth_per_s[0] == pytest.approx(growth_per_s("as4", 1.0, 0), rel=0.01)


@pytest.mark.slow
def test_as4_with_its_real_consumers_is_within_a_step_of_the_linear_delay_margin():
    found = cosim.margins("as4", link="price")
    assert found.stable and not found.linear
    assert found.delay_margin_s == pytest.approx(delay_margin_s("as4", 0.1), abs=STEP_S)


@pytest.mark.slow
def test_a_mosaik_simulator_in_another_language_may_close_the_loop():
    loop = loop_of(plant_of([1], [1, 3, 3, 1], rest=50.0), None)
    loop["components"]["control"] = {
        "type": "mosaik",
        "command": [program("node"), str(ROOT / "examples/droop.js")],
        "step": "100 ms",
        "time_resolution": "100 ms",
        "params": {"gain": 4.0},
        "inputs": {"frequency_hz": "Hz"},
        "outputs": {"price_dkk_per_kwh": "MW"},
    }
    loop["links"] |= {"measure": "plant.y -> control.frequency_hz", "act": "control.price_dkk_per_kwh -> plant.u"}
    found = cosim.margins(loop, link="act", amplitude=0.001)
    assert found.gain_margin == pytest.approx(CRITICAL / 4, rel=0.05)


@pytest.mark.slow
def test_an_fmu_may_close_the_loop(tmp_path):
    """With both plants' steps, its loop is that of the continuous one with a hold of half a step on each side."""
    file = rig.build_fmu(ROOT / "examples/fmu/governor.c", None, 3, tmp_path / "governor.fmu")
    s = 1j * np.linspace(0.1, 10, 10_000)
    gain = np.exp(-0.02 * s) / (0.04 * (40 * s + 4) * (0.3 * s + 1) * (0.6 * s + 1))
    found = cosim.margins(ROOT / "examples/fmu/scenario.yaml", link="generation", set={"governor.file": file})
    at_one, at_half_turn = np.abs(np.abs(gain) - 1).argmin(), np.abs(np.angle(-gain)).argmin()
    assert found.delay_margin_s == pytest.approx(np.angle(-gain[at_one]) / s[at_one].imag, abs=0.02)
    assert found.gain_margin == pytest.approx(1 / abs(gain[at_half_turn]), rel=0.02)


def test_a_link_that_negotiates_is_refused():
    with pytest.raises(cosim.InputError, match="negotiates within one instant"):
        cosim.margins("tcl-game", link="power_bid")


def test_a_link_that_carries_events_is_refused():
    count = {"y": {"unit": "MW", "initial": 0}}
    components = {name: rig.simulator("Counter", step=1, outputs=count) for name in ("first", "second")}
    links = {"there": "first.y -> second.x", "back": {"from": "second.y", "to": "first.x", "delay": "1 s"}}
    with pytest.raises(cosim.InputError, match="carries events"):
        cosim.margins(scenario(components, links, "8 s"), link="there")


def test_a_link_with_a_delay_of_its_own_has_that_much_less_to_spare():
    steps = next(delay for delay in range(100) if radius(THREE_LAGS, 3, delay) > 1)
    found = cosim.margins(loop_of(THREE_LAGS, lambda y: -3 * y), link="act", set={"links.act.delay": "0.4 s"})
    assert steps - 5 < found.delay_margin_s / STEP_S < steps - 4


def test_a_relay_hunts_for_ever():
    assert cosim.margins(loop_of(THREE_LAGS, lambda y: 1 if y < 0 else -1), link="act").outcome == "hunts"


def test_a_grid_that_runs_away_and_fails_is_unstable():
    found = cosim.margins("as4", link="ask", set=ideal(0.1) | {"links.answer.scale": -3}, amplitude="10 MW")
    assert found.outcome == "grows" and "ran away" in found.ring_downs[0].why


def test_a_runaway_too_fast_for_the_usual_kick_is_found_with_a_smaller_one():
    assert cosim.margins("as4", link="ask", set=ideal(0.1) | {"links.answer.scale": -8}).outcome == "grows"


GENERATORS = ["as4-generators", "--set", "feeders=null"]


def test_the_command_prints_the_margins_and_writes_the_page(tmp_path):
    area = {"rating": "5 GW", "inertia": "4 s", "damping": 2, "droop": 0.05, "governor": "0.4 s", "turbine": "0.8 s"}
    components = {
        "grid": {"type": "lfc", "step": "250 ms", "areas": {"a": area}},
        "demand": {"type": "frequency_request", "gain": "2 GW/Hz"},
    }
    links = {"measure": "grid.frequency_hz[a] -> demand.frequency_hz", "act": "demand.request_mw -> grid.load_mw[a]"}
    (tmp_path / "loop.yaml").write_text(json.dumps(scenario(components, links, "10 s")))
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs/loop-act-margins.html").write_text("mine")
    result = cli("margins", "loop.yaml", "--link", "act", "--set", "duration=5 s", "--window", "30 s", "--force")
    assert result.returncode == 0 and all(
        label in result.stdout for label in ("Delay margin", "Gain margin", "Period (s)")
    )
    page = (tmp_path / "runs/loop-act-margins.html").read_text(encoding="utf-8")
    assert "The loop is stable." in page and "Frequency response" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--link", "nothing"], 'no link "nothing". Choose from: agc_frequency_hz, '),
        (["--link", "load"], "is on no loop. Choose from: agc_frequency_hz, "),
        (["--link", "agc_model"], "carries a constant"),
        ([], "name the link to test. Choose from: agc_frequency_hz, "),
        (["--link", "setpoint", "--amplitude", "3 Hz"], "amplitude: "),
        (["--link", "setpoint", "--amplitude", "0"], "amplitude: must be"),
        (["--link", "setpoint", "--at", "1 h"], "at: must be from 0 to 270 s"),
    ],
)
def test_bad_input_exits_2(options, message):
    result = cli("margins", *GENERATORS, *options)
    assert result.returncode == 2 and message in result.stderr


def test_ctrl_c_keeps_the_verdict_and_leaves_the_margins_open(tmp_path):
    class Interrupted(THREE_LAGS):
        runs: ClassVar[list] = []

        def open(self):
            self.runs.append(self)
            if len(self.runs) == 5:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as interrupt:
        cosim.margins(loop_of(Interrupted, lambda y: -3 * y), link="act")
    found = interrupt.value.margins
    assert (found.stable, found.delay_margin_s, found.gain_margin) == (True, None, None)
    assert "The search was interrupted" in found.write_page(tmp_path / "so-far.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("side", [0.98, 1.02])
def test_check_warns_of_a_grid_that_is_unstable_by_itself(side):
    def hurwitz(inertia_s):
        """Of (2 H s + D)(Tg s + 1)(Tt s + 1) + 1 / R; positive if stable."""
        a3, a2, a1, a0 = np.polyadd(np.polymul(np.polymul([2 * inertia_s, 1], [0.5, 1]), [2, 1]), [1 / 0.04])
        return a2 * a1 - a3 * a0

    inertia_s = side * optimize.brentq(hurwitz, 0.1, 20)
    area = f"{{rating: 3 GW, inertia: {inertia_s} s, damping: 1, droop: 0.04, governor: 0.5 s, turbine: 2 s}}"
    areas = ["--set", f"grid.areas.dk1={area}", "--set", f"grid.areas.dk2={area}", "--set", "grid.ties=[]"]
    result = cli("check", *GENERATORS, "--set", "agc=null", *areas)
    assert result.returncode == 0 and ("unstable by itself" in result.stderr) == (side < 1)


@pytest.mark.slow
def test_workers_find_the_same_margins():
    case = {"set": {"feeders": None, "duration": "10 s"}, "window": "60 s"}
    here, there = (cosim.margins("as4-generators", "setpoint", workers=count, **case) for count in (None, 1))
    assert 0 < there.delay_margin_s < math.inf
    assert (there.delay_margin_s, there.gain_margin) == (here.delay_margin_s, here.gain_margin)
    assert [(one.factor, one.delay) for one in there.ring_downs] == [(one.factor, one.delay) for one in here.ring_downs]
