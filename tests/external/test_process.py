import os
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.component import StartsFromInputs
from cosim.external.process import move_to_processes
from cosim.scenario.load import load_scenario
from cosim.scenario.system import build_system
from external.rig import EXAMPLES, TWO_AREAS, assert_same_signals, clocked, nothing_left_behind, values
from support import scenario

pytestmark = pytest.mark.peers


class Everything(cosim.Component):
    """Uses each part of the interface that must cross to a child."""

    x = cosim.Input("MW")
    noise = cosim.Output("MW", allow_nan=True)
    held = cosim.Output("1")

    def setup(self):
        self.set_labels("noise", ["a", "b"], ["p", "q", "r"])
        self.steps = 0
        self.notice("set up")

    def step(self, time_s, inputs):
        self.steps += 1
        noise = self.rng.normal(size=(2, 3)) * inputs["x"]
        noise[0, 1] = np.nan
        if time_s == 2:
            self.warn("halfway")
        return {"noise": noise} | ({"held": self.context.seed} if time_s == 0 else {})

    def metrics(self):
        return {"steps": np.int64(self.steps), "word": self.context.name, "pid": os.getpid()}

    def tables(self):
        return {"draws": pd.DataFrame({"value": self.rng.random(3)}, index=["x", "y", "z"])}

    def close(self):
        Path(f"closed-{os.getpid()}").touch()
        self.warn("closing")


def test_signals_messages_metrics_and_tables_equal_those_in_process():
    case = clocked({"type": Everything}) | {"seed": 5}
    here = cosim.run(case, report=False)
    with nothing_left_behind():
        there = cosim.run(case, set={"other.process": True}, report=False)
    assert_same_signals(here, there)
    assert there.warnings == here.warnings == ["In other, halfway.", "In other, closing."]
    assert there.summary["notices"] == here.summary["notices"] == ["In other, set up."]
    assert there.metrics | dict.fromkeys(("pid", "other.pid"), os.getpid()) == here.metrics != there.metrics
    pd.testing.assert_frame_equal(there.table("other.draws"), here.table("other.draws"), check_exact=True)
    assert Path(f"closed-{there.metrics['pid']}").exists()


def test_a_plant_and_a_controller_that_takes_a_constant_give_the_same_bits():
    short = {"duration": "5 s", "grid.record.valve_mw": True}
    here = cosim.run(TWO_AREAS, set=short, report=False)
    there = cosim.run(TWO_AREAS, set=short | {"grid.process": True, "agc.process": True}, report=False)
    assert_same_signals(here, there)
    assert there.signal("agc.setpoint_mw").abs().to_numpy().max() > 100


@pytest.mark.parametrize("is_plant", [True, False])
def test_a_component_that_starts_from_its_inputs_does_so_in_a_child_too(is_plant):
    class Doubling(StartsFromInputs):
        plant = is_plant
        x = cosim.Input("MW", default=0)
        y = cosim.Output("MW")

        def take_first_inputs(self, known):
            self.first = 2 * known["x"]

        def initial_outputs(self):
            return {"y": self.first}

        def step(self, time_s, inputs):
            return {"y": 2 * inputs["x"]}

    system = build_system(load_scenario(scenario({"other": {"type": Doubling, "process": True}})))
    proxy = move_to_processes(system).components["other"]
    assert isinstance(proxy, StartsFromInputs) and not isinstance(proxy, Doubling)
    with nothing_left_behind(), closing(proxy):
        proxy.open()
        proxy.take_first_inputs({"x": 3})
        assert proxy.initial_outputs() == {"y": 6}


def test_classes_defined_in_a_function_negotiate_across_processes():
    class Seller(cosim.Component):
        class Params(cosim.Params):
            ceiling: float = 0.0

        bid = cosim.Input("1")
        price = cosim.Output("1")
        agreed = cosim.Output("1")
        last = 0.0

        def step(self, time_s, inputs):
            before, self.last = self.last, self.params.ceiling + time_s - inputs["bid"] / 2
            return {"price": self.last, "agreed": abs(before - self.last) < 1e-12}

    class Buyer(cosim.Component):
        price = cosim.Input("1")
        bid = cosim.Output("1")

        def step(self, time_s, inputs):
            return {"bid": inputs["price"]}

    components = {"seller": {"type": Seller, "ceiling": 3, "process": True}, "buyer": {"type": Buyer}}
    links = {"p": {"from": "seller.price", "to": "buyer.price"}, "b": {"from": "buyer.bid", "to": "seller.bid"}}
    links = {name: link | {"negotiate": True} for name, link in links.items()}
    run = cosim.run(scenario(components, links, "2 s"), report=False)
    assert values(run, "buyer.bid") == pytest.approx([2, 8 / 3])


def test_a_file_with_nested_parameters_runs_again_from_its_run_folder():
    components = {
        "meter": {"type": "steps", "levels": {0: "49.9 Hz"}},
        "droop": {"type": f"{EXAMPLES}/droop.py:Droop", "gain": 30, "process": True},
    }
    first = cosim.run(scenario(components, {"f": "meter.value -> droop.frequency_hz"}), report=False)
    assert values(first, "droop.price_dkk_per_kwh") == pytest.approx([3.0])
    assert "process: true" in (first.path / "scenario.yaml").read_text()
    assert_same_signals(first, cosim.run(first.path / "scenario.yaml", report=False))


def test_a_healthy_child_is_closed_when_another_component_fails():
    class Broken(cosim.Component):
        value = cosim.Output("MW")

        def step(self, time_s, inputs):
            return {"value": 1 / (2 - time_s)}

    with nothing_left_behind(), pytest.raises(cosim.RunError, match="clock failed at t = 2 s"):
        cosim.run(clocked({"type": Everything, "process": True}, clock=Broken), report=False)
    assert len(list(Path().glob("closed-*"))) == 1


def test_a_class_that_cannot_travel_is_bad_input():
    class Tied(Everything):
        lock = threading.Lock()

    with pytest.raises(cosim.InputError, match=r"other.process: Tied cannot be sent .*file.py:Class"):
        cosim.run(clocked({"type": Tied, "process": True}))
    assert not Path("runs").exists()
