"""A power reaches a slower component as its mean, so no energy is lost between steps."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.report import Topic
from support import scenario
from toys import giving


class Meter(cosim.Component):
    load_mw = cosim.Input("MW", shape=())
    heard_mw = cosim.Output("MW", shape=())

    def step(self, time_s, inputs):
        return {"heard_mw": inputs["load_mw"]}


class Store(cosim.Component):
    plant = True
    load_mw = cosim.Input("MW", shape=())
    energy = cosim.Output("MW s", shape=())

    def setup(self):
        self.stored = 0.0

    def initial_outputs(self):
        return {"energy": 0.0}

    def step(self, time_s, inputs):
        self.stored += inputs["load_mw"] * self.context.step_s
        return {"energy": self.stored}


def ramp_into(kind, sender_s=1, receiver_s=4, duration=12, engine="direct", more=None, **options):
    """The sender's power is the time, in MW."""
    components = {
        "ramp": {"type": giving(lambda time_s: {"value": time_s}, "MW"), "step": sender_s},
        "slow": {"type": kind, "step": receiver_s},
    }
    links = {"load": {"from": "ramp.value", "to": "slow.load_mw", **options}}
    if more:
        components["next"], links["on"] = {"type": Meter, "step": receiver_s}, "slow.heard_mw -> next.load_mw"
    return scenario(components, links, duration, engine=engine)


def values(run, signal):
    return run.signal(signal).iloc[:, 0].tolist()


@settings(max_examples=20)
@given(st.integers(1, 6), st.integers(1, 6), st.sampled_from(["direct", "mosaik"]))
def test_a_plant_gets_all_the_energy_whatever_the_two_steps(sender_s, receiver_s, engine):
    duration = 2 * sender_s * receiver_s
    run = cosim.run(ramp_into(Store, sender_s, receiver_s, duration, engine), out=False)
    assert values(run, "slow.energy")[-1] == pytest.approx(sum(range(0, duration, sender_s)) * sender_s)


@pytest.mark.parametrize("engine", ["direct", "mosaik"])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [1.5, 5.5, 9.5]),
        ({"more": True}, [0, 1.5, 5.5]),  # another waits for its output, so it reads the step that has ended
        ({"delay": "2 s"}, [0.25, 3.5, 7.5]),
        ({"more": True, "outages": [[5, 8]]}, [0, 1.5, 4]),
        ({"sampled": True}, [0, 4, 8]),
        ({"duration": 10}, [1.5, 5.5, 8.5]),
    ],
)
def test_what_a_slower_component_hears_and_what_the_report_replays(engine, options, expected):
    run = cosim.run(ramp_into(Meter, engine=engine, **options), out=False)
    topic = Topic(run)
    assert values(run, "slow.heard_mw") == pytest.approx(expected)
    assert topic.arrived_on(topic.links[0]).iloc[:, 0].tolist() == pytest.approx(expected)


def test_a_step_that_waits_for_its_means_survives_a_snapshot():
    with cosim.Simulation(ramp_into(Store)) as simulation:
        for _ in range(6):
            simulation.step()
        snapshot = simulation.snapshot()
        for _ in range(2):
            simulation.restore(snapshot)
            while not simulation.done:
                simulation.step()
            assert values(simulation.result(), "slow.energy") == [0, 6, 28, 66]
