"""Inputs that are known at time 0, and events that cross a link once."""

from typing import ClassVar

import pytest

import cosim
from cosim.component import PassesEvents, StartsFromInputs
from support import scenario


class Settled(StartsFromInputs):
    """Starts one above its input, or at -1 if that is not known."""

    plant = True
    x = cosim.Input("MW", shape=())
    y = cosim.Output("MW", shape=())

    def take_first_inputs(self, known):
        self.first = known.get("x", -2) + 1

    def initial_outputs(self):
        return {"y": self.first}

    def step(self, time_s, inputs):
        return {"y": inputs["x"]}


class Counting(cosim.Component):
    x = cosim.Input("MW", shape=(), default=0)
    y = cosim.Output("MW", shape=())
    calls = 10

    def step(self, time_s, inputs):
        self.calls += 1
        return {"y": self.calls}


class Talker(PassesEvents):
    """Gives its time as an event at 1 s, 2 s and 3 s, and notes the events that it hears."""

    x = cosim.Input("MW", shape=(), default=0)
    y = cosim.Output("MW", shape=())
    heard: ClassVar[list] = []

    def event_ports(self):
        return {"x", "y"}

    def take_events(self, arrived):
        self.heard += arrived["x"]

    def step(self, time_s, inputs):
        self.now = time_s
        return {"y": time_s}

    def give_events(self):
        return {"y": [self.now] if self.now in (1, 2, 3) else []}


def outputs(types, links, name):
    components = {key: {"type": kind, "step": 1} for key, kind in types.items()}
    return cosim.run(scenario(components, links, "3 s"), out=False).signal(f"{name}.y").iloc[:, 0].tolist()


def test_plants_start_from_a_source_in_the_order_of_their_links_and_the_source_steps_once_at_time_0():
    types, links = {"b": Settled, "a": Settled, "source": Counting}, {"p": "source.y -> a.x", "q": "a.y -> b.x"}
    assert outputs(types, links, "b") == [13, 12, 11, 12]
    assert outputs(types, links, "source") == [11, 12, 13]


@pytest.mark.parametrize(("options", "first"), [({}, -1), ({"initial": 5}, 6), ({"initial": 5, "delay": 1}, 6)])
def test_a_controllers_output_is_known_at_time_0_only_from_initial(options, first):
    links = {"p": {"from": "control.y", "to": "a.x", **options}, "q": "a.y -> control.x"}
    assert outputs({"a": Settled, "control": Counting}, links, "a")[0] == first


def test_a_loop_of_plants_starts_at_the_link_that_has_an_initial():
    links = {"p": {"from": "a.y", "to": "b.x", "initial": 5}, "q": "b.y -> a.x"}
    assert outputs({"a": Settled, "b": Settled}, links, "a")[0] == 7


@pytest.mark.parametrize("step", [0.5, 1, 4])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [(1, 1), (2, 2), (3, 3)]),
        ({"previous": True}, [(1 + 1e-9, 1), (2 + 1e-9, 2), (3 + 1e-9, 3)]),
        ({"delay": 1.5, "scale": 2}, [(2.5, 2), (3.5, 4), (4.5, 6)]),
        ({"outages": [[2, 3]]}, [(1, 1), (3, 3)]),
    ],
)
def test_each_event_that_is_not_lost_arrives_once(step, options, expected):
    Talker.heard.clear()
    components = {"a": {"type": Talker, "step": 1}, "b": {"type": Talker, "step": step}}
    cosim.run(scenario(components, {"p": {"from": "a.y", "to": "b.x", **options}}, "12 s"), out=False)
    assert Talker.heard == [pytest.approx(event, abs=1e-12) for event in expected]
