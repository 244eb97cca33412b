"""Stepping a scenario from the caller's loop, and rewinding it."""

import functools
import sys
import threading
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from bundled import shortened
from cosim.report import Headline
from cosim.report.opening import headlines_of
from cosim.scenario.catalogue import bundled_scenarios
from random_graphs import random_graph
from support import assert_same_results, scenario, seeds
from toys import Clock, Echo, Tank, giving


class Valve(cosim.Component):
    level = cosim.Input("s")
    value = cosim.Output("s")
    spare = cosim.Output("s")

    def step(self, time_s, inputs):
        return {"value": 1 - inputs["level"], "spare": 0.0}


def loop(**tank):
    components = {
        "tank": {"type": Tank, "step": "0.5 s", **tank},
        "valve": {"type": Valve, "step": "0.5 s"},
        "clock": {"type": Clock, "step": "1 s"},
    }
    links = {
        "level": "tank.value -> valve.level",
        "flow": "valve.value -> tank.inflow",
        "time": {"from": "clock.value", "to": "valve.time", "optional": True},
    }
    return scenario(components, links, duration="2 s")


def finish(sim):
    while not sim.done:
        sim.step()
    return sim.result()


def test_the_caller_hears_all_that_links_offer_and_nothing_is_written():
    heard = []
    with cosim.Simulation(loop(), control="valve") as sim:
        while not sim.done:
            heard.append((sim.time_s, sim.inputs["level"], sim.inputs["time"]))
            sim.step({"value": 1 - sim.inputs["level"]})
    assert heard == [(0, 0, 0), (0.5, 0.5, 0), (1, 0.75, 1), (1.5, 0.875, 1)]
    assert sim.inputs["level"] == sim.read("tank.value") == 0.9375
    run = sim.result()
    assert (run.status, run.path, run.signals) == ("complete", None, ["tank.value", "valve.value", "clock.value"])
    assert run.signal("tank.value").equals(cosim.run(loop(), out=False).signal("tank.value"))
    assert not any(Path().iterdir())


def test_the_caller_stands_in_for_a_plant_and_its_controller_in_turn():
    turns = []
    with cosim.Simulation(loop(), control=["tank", "valve"], initial={"tank.value": 4}) as sim:
        while sim.time_s < 1:
            turns.append((sim.time_s, sim.turn, sim.inputs.get("level"), sim.read("tank.value")))
            sim.step({"value": 7 + sim.time_s if sim.turn == "tank" else 0})
        assert sim.result().status == "running"
    assert turns == [(0, "valve", 4, 4), (0, "tank", None, 4), (0.5, "valve", 7, 7), (0.5, "tank", None, 7)]


def test_a_plant_that_is_stood_in_for_starts_from_its_own_outputs():
    with cosim.Simulation(loop(), control="tank") as sim:
        assert sim.inputs == {"inflow": 1.0}


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"valve": 1}, 'Did you mean "value"'),
        ({"value": np.nan}, "is NaN"),
        ({"spare": 1}, 'no value for output "value"'),
    ],
)
def test_bad_outputs_are_refused_and_cost_nothing(outputs, message):
    with cosim.Simulation(loop(), control="valve") as sim:
        with pytest.raises(cosim.InputError, match=message):
            sim.step(outputs)
        sim.step({"value": 2})
        assert (sim.time_s, sim.inputs["level"]) == (0.5, 1)
        assert "valve.spare" not in sim.result().signals


def test_misuse_is_named():
    with pytest.raises(cosim.InputError, match='Did you mean "valve"'):
        cosim.Simulation(loop(), control="valves")
    with cosim.Simulation(loop()) as sim, cosim.Simulation(loop()) as other:
        with pytest.raises(cosim.InputError, match="same simulation"):
            sim.restore(other.snapshot())
        finish(sim)
        with pytest.raises(cosim.InputError, match="the run is over"):
            sim.step()
    with pytest.raises(cosim.InputError, match="closed"):
        sim.snapshot()


def test_a_fault_ends_the_run_until_a_snapshot_is_restored():
    class Brittle(Tank):
        def step(self, time_s, inputs):
            return super().step(time_s, {"inflow": 1 / inputs["inflow"]})

    with cosim.Simulation(loop(type=Brittle), control="valve") as sim:
        saved = sim.snapshot()
        with pytest.raises(cosim.RunError, match="tank failed at t = 0 s") as raised:
            sim.step({"value": 0})
        assert (sim.done, sim.result().status, raised.value.run.status) == (True, "failed", "failed")
        sim.restore(saved)
        sim.step({"value": 1})
        assert sim.inputs["level"] == 0.5


@pytest.mark.parametrize("seed", seeds(8, 25))
def test_snapshots_of_random_graphs_restore_in_any_order(seed):
    whole = cosim.run(random_graph(seed), set={"engine": "direct"}, out=False)
    with cosim.Simulation(random_graph(seed)) as sim:
        saved = [sim.snapshot()]
        while not sim.done:
            sim.step()
            saved.append(sim.snapshot())
        for position in (len(saved) // 2, 0, -2, -1):
            sim.restore(saved[position])
            assert_same_results(finish(sim), whole)


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_scenarios())
def test_shortened_bundled_scenarios_rewind_to_the_same_bits(name):
    short, _ = shortened(name, steps=60)
    with cosim.Simulation(name, set=short) as sim:
        while sim.time_s < short["duration"] / 4:
            sim.step()
        saved, first = sim.snapshot(), finish(sim)
        sim.restore(saved)
        assert_same_results(finish(sim), first)


class Awkward(cosim.Component):
    """State that a deep copy would get wrong."""

    value = cosim.Output("1")

    def setup(self):
        self.state = np.zeros((2, 3)).T
        self.corner = self.state[1:, 1]
        self.lock, self.tell = threading.Lock(), self.context.tell
        count = 0

        def add():
            nonlocal count
            count += 1

        self.add, self.count = add, lambda: count
        self.double = functools.lru_cache(maxsize=2)(self._double)

    def _double(self, number):
        return 2 * number

    def step(self, time_s, inputs):
        self.corner += 1
        self.add()
        self.late = getattr(self, "late", 0) + 1000
        return {"value": self.state.sum() + 10 * self.double(self.count()) + self.late}


@pytest.mark.parametrize("imported_again", [False, True])
def test_views_closures_and_new_attributes_are_rewound(imported_again, monkeypatch):
    with cosim.Simulation(scenario({"odd": {"type": Awkward}}, duration="3 s")) as sim:
        if imported_again:
            monkeypatch.setitem(sys.modules, __name__, types.ModuleType(__name__))
        saved = sim.snapshot()
        for _ in range(3):
            assert list(finish(sim).signal("odd.value")["value"]) == [1022, 2044, 3066]
            sim.restore(saved)
            saved = sim.snapshot()


def test_a_component_in_its_own_process_ends_the_run_and_is_rewound():
    class Filling(Tank):
        def step(self, time_s, inputs):
            outputs = super().step(time_s, inputs)
            if self.level > 0.8:
                self.end_run("the tank is full")
            return outputs

    with cosim.Simulation(loop(type=Filling, process=True)) as sim:
        sim.step()
        saved, first = sim.snapshot(), finish(sim)
        assert first.ended_early == "tank ended the run at t = 1.5 s of 2 s: the tank is full"
        assert list(first.signal("tank.value")["value"]) == [0, 0.5, 0.75, 0.875]
        sim.restore(saved)
        assert_same_results(finish(sim), first)


def test_what_cannot_be_rewound_is_named():
    class Lazy(Clock):
        def setup(self):
            self.numbers = (number for number in range(9))

    with cosim.Simulation(scenario({"lazy": {"type": Lazy}})) as sim:
        with pytest.raises(cosim.CosimError, match='lazy cannot be rewound: its attribute "numbers"'):
            sim.snapshot()
        assert finish(sim).status == "complete"


def test_a_run_in_memory_reads_and_saves_as_its_folder():
    class Reporting(Echo):
        def tables(self):
            return {"notes": pd.DataFrame({"a": [1, 2]})}

        def report_items(self, results):
            return [Headline("Sum", f"{results.signal('value').sum().sum() + results.table('notes')['a'].sum():g}")]

    components = {
        "pair": {"type": giving(lambda time_s: {"value": [time_s, 1]}, labels=[["a", "b"]])},
        "echo": {"type": Reporting, "labels": ["a", "b"]},
    }
    source = scenario(components, {"link": "pair.value -> echo.heard"}, duration="3 s")
    memory = cosim.run(source, out=False, baseline=source)
    assert not any(Path().iterdir())
    folder, saved = cosim.run(source, out="folder", baseline=source), memory.save("saved")
    for run in (memory, saved, saved.save("again")):
        assert_same_results(run, folder)
        assert_same_results(run.baseline, folder.baseline)
        assert (run.scenario, headlines_of(run)) == (folder.scenario, [Headline("Sum", "9")])
    assert {path.name for path in saved.path.iterdir()} == {path.name for path in folder.path.iterdir()}
    with pytest.raises(cosim.InputError, match="already holds a run"):
        memory.save("saved")
    with pytest.raises(cosim.InputError, match="is an input"):
        saved.save("saved", force=True)
    assert Path("saved/report.html").exists()
