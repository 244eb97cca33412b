"""Against a real broker and a second federate, which publishes twice what it has heard, in kW."""

from pathlib import Path

import pytest

import cosim
from external.rig import clocked, federation, free_port, nothing_left_behind, partner, started, values


def run(theirs, **ours):
    port = free_port()
    with partner(broker=port, **theirs) as process, nothing_left_behind():
        result = cosim.run(clocked(federation(port, **ours)), report=False)
        assert process.wait(30) == 0
    return result


def test_as_a_plant_it_gets_the_answer_to_each_value_at_the_end_of_the_step():
    assert values(run({"waits": True}, plant=True), "other.y") == [-1, 0, 2, 4, 6, 8, 10]


def test_otherwise_it_gets_what_is_published_at_the_same_time_and_is_heard_a_step_later():
    helics = pytest.importorskip("helics")
    port = free_port()
    broker = [Path(helics.__file__).with_name("install") / "bin/helics_broker", "--coretype=tcp", "--federates=2"]
    with started(*broker, "--local_interface=127.0.0.1", f"--port={port}") as process, partner(broker=port, core="tcp"):
        result = cosim.run(clocked(federation(port, federates=None, core_type="tcp")), report=False)
        assert process.wait(30) == 0
    assert values(result, "other.y") == [0, 0, 2, 4, 6, 8]


def test_arrays_pass_both_ways_over_zmq():
    ports = {
        "inputs": {"x": {"unit": "MW", "labels": ["a", "b"], "default": 7}},
        "outputs": {"y": {"unit": "MW", "key": "y", "shape": [2], "initial": 0}},
    }
    port = free_port(span=2)  # a ZeroMQ broker takes the next port as well
    with partner(broker=port, core="zmq", waits=True):
        case = clocked(federation(port, core_type="zmq", plant=True, **ports))
        result = cosim.run(case, set={"links.x": "clock.value -> other.x[b]"}, report=False)
    assert values(result, "other.y")[1:] == [[14, 2 * time] for time in range(6)]


def test_a_slower_federate_that_runs_ahead_and_leaves_is_no_fault():
    assert values(run({"deaf": True, "every": 2}), "other.y") == [0, 0, 4, 4, 8, 8]


def test_a_federate_may_leave_early_where_the_scenario_says_so():
    outputs = {"y": {"unit": "MW", "key": "y", "may_leave": True}}
    assert values(run({"deaf": True, "until": 3}, outputs=outputs), "other.y") == [0, 2, 4, 4, 4, 4]


@pytest.mark.parametrize(
    ("theirs", "ours", "message"),
    [
        ({"deaf": True, "until": 1}, {}, "left after the value that came at t = 0 s"),
        ({"unit": "Hz"}, {}, '"y" is published in Hz, which cannot be converted to MW'),
        ({}, {"outputs": {"y": {"unit": "MW", "key": "yy"}}}, 'no federate publishes "yy". Did you mean "y"'),
    ],
)
def test_a_mismatch_with_the_federation_fails_the_run(theirs, ours, message):
    with pytest.raises(cosim.RunError, match=message):
        run(theirs, **ours)
