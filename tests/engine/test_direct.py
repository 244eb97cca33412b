"""The direct engine against mosaik, which is the reference."""

import os
import signal
import time

import pytest

import cosim
from bundled import shortened
from cosim.scenario.catalogue import bundled_scenarios
from cosim.scenario.load import load_scenario
from random_graphs import random_graph
from support import assert_same_results, scenario, seeds
from toys import Clock, Echo, Tank, giving

ENGINES = ("mosaik", "direct")


def on_both(source, **overrides):
    runs = [cosim.run(source, set=overrides | {"engine": engine}, out=False) for engine in ENGINES]
    assert tuple(run.summary["engine"] for run in runs) == ENGINES
    return runs


@pytest.mark.parametrize("seed", seeds(14, int(os.environ.get("GRAPHS", 40))))
def test_random_graphs_give_the_same_bits(seed, monkeypatch):
    if seed % 2:  # as in a large scenario, where like components share a mosaik simulator
        monkeypatch.setattr("cosim.engine.world._MOST_APART", 0)
    assert_same_results(*on_both(random_graph(seed)))


@pytest.mark.parametrize(
    "name",
    [name if name == "as4-lossy" else pytest.param(name, marks=pytest.mark.slow) for name in bundled_scenarios()],
)
def test_shortened_bundled_scenarios_give_the_same_bits(name):
    short, _ = shortened(name, steps=350)
    assert_same_results(*on_both(name, **short))


def failing(action, **settings):
    def outputs(time_s):
        return action() if time_s >= 2 else {"value": time_s}

    components = {"tank": {"type": Tank, "step": "0.5 s"}, "odd": {"type": giving(outputs), "step": "1 s", **settings}}
    return scenario(components, {"flow": "odd.value -> tank.inflow"}, duration="5 s")


@pytest.mark.parametrize(
    ("engine", "action", "settings", "message"),
    [
        *((engine, lambda: 1 / 0, {}, "ZeroDivisionError") for engine in ENGINES),
        *((engine, lambda: {"value": float("nan")}, {}, 'output "value" is NaN') for engine in ENGINES),
        # external/test_faults.py has a silent process under mosaik.
        ("direct", lambda: time.sleep(60), {"process": True, "timeout": "0.5 s"}, "within"),
    ],
)
def test_a_fault_is_named_and_keeps_the_signals_so_far(engine, action, settings, message):
    with pytest.raises(cosim.RunError, match=f"^odd failed at t = 2 s: .*{message}") as raised:
        cosim.run(failing(action, **settings), set={"engine": engine}, out="run", report=False)
    run = raised.value.run
    assert (run.status, run.summary["reached_s"]) == ("failed", 2)
    assert list(run.signal("tank.value").index) == [0, 0.5, 1, 1.5, 2]


@pytest.mark.parametrize("engine", ENGINES)
def test_ctrl_c_stops_the_run_even_if_the_component_swallows_it(engine):
    def swallow():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            return {}

    with pytest.raises(KeyboardInterrupt, match="interrupted at t = 2 s in odd"):
        cosim.run(failing(swallow), set={"engine": engine}, out="run")
    assert cosim.open_run("run").status == "interrupted"


def test_a_component_named_engine_is_set_beside_the_key():
    components = {"clock": {"type": Clock}, "engine": {"type": Echo}}
    source = scenario(components, {"time": "clock.value -> engine.heard"}, duration="2 s")
    run = cosim.run(source, set={"components.engine.unit": "ms", "engine": "direct"}, out=False)
    assert (run.summary["engine"], list(run.signal("engine.value")["value"])) == ("direct", [0, 1000])
    assert list(load_scenario(source, {"components.engine": None}).components) == ["clock"]


def test_the_default_is_mosaik_and_an_unknown_engine_is_refused():
    source = scenario({"clock": {"type": Clock}})
    assert cosim.run(source, out=False).summary["engine"] == "mosaik"
    with pytest.raises(cosim.InputError, match=r'engine: .*Did you mean "direct"'):
        load_scenario(source, {"engine": "diret"})
