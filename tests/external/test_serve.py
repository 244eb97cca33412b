import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mosaik
import pandas as pd
import psutil
import pytest

import cosim
from external import rig
from external.rig import EXAMPLES, assert_same_signals, clocked, served
from support import cli

pytestmark = pytest.mark.peers

NOISY = f"{rig.PROGRAMS}/noisy.py:Noisy"
PORTS = {"inputs": {"x": "MW"}, "outputs": {"y": {"unit": "MW", "labels": ["a", "b"], "allow_nan": True}}}


@pytest.fixture(scope="module")
def server():
    with served(NOISY, "--set", "gain=3 kW") as process:
        yield process


def remote(server, **options):
    return clocked({"type": "mosaik", "connect": server.address, **PORTS, **options})


def test_it_listens_on_loopback_only(server):
    listening = [c.laddr.ip for c in psutil.Process(server.pid).net_connections() if c.status == "LISTEN"]
    assert listening == ["127.0.0.1"]


def test_runs_at_the_same_time_each_equal_their_run_in_process(server):
    def both(seed):
        here = cosim.run(clocked({"type": NOISY, "gain": "3 kW"}), set={"seed": seed}, report=False)
        return here, cosim.run(remote(server), set={"seed": seed}, report=False)

    pairs = [both(0)]
    with ThreadPoolExecutor(2) as threads:
        pairs += threads.map(both, [1, 2])
    for here, there in pairs:
        assert_same_signals(here, there)
        assert (there.metrics, there.warnings) == (here.metrics, ["In other, halfway."])
        pd.testing.assert_frame_equal(there.table("other.draws"), here.table("other.draws"), check_exact=True)
    assert len({there.metrics["last_mw"] for _, there in pairs}) == 3


def test_a_scenario_may_set_parameters(server):
    here = cosim.run(clocked({"type": NOISY, "gain": "1 GW"}), report=False)
    assert_same_signals(here, cosim.run(remote(server, params={"gain": "1 GW"}), report=False))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": {"x": "kW"}}, '"x" is declared in kW, but the served component has it in MW'),
        ({"outputs": {"y": {"unit": "MW", "labels": ["b", "a"]}}}, "has labels"),
        ({"params": {"gain": "3 s"}}, "gain: expected a power"),
        ({"params": {"table": str(EXAMPLES / "solar/sun.csv")}}, "names a file can only be set where"),
        ({"params": {"gain": 0}}, r"t = 0 s: ZeroDivisionError: .*\(noisy.py:\d+\)"),
        ({"step": 0.5, "time_resolution": 1}, "no multiple of the time_resolution"),
    ],
)
def test_a_mismatch_fails_the_run_and_leaves_the_server_up(server, options, message):
    with pytest.raises(cosim.RunError, match=message):
        cosim.run(remote(server, **options), report=False)
    assert server.poll() is None


def test_a_plain_mosaik_script_gets_the_same_arrays_for_each_entity(server, monkeypatch):
    monkeypatch.syspath_prepend(rig.PROGRAMS)
    config = {"Ours": {"connect": server.address}, "Theirs": {"python": "recorder:Recorder"}}
    with mosaik.World(config, configure_logging=False, skip_greetings=True) as world:
        first, second = world.start("Ours", sim_id="other", seed=4).Component.create(2, gain=5)
        source, sink = (world.start("Theirs", file=f"{name}.json").Recorder() for name in ("source", "sink"))
        for entity in (first, second):
            world.connect(source, entity, ("time", "x"))
            world.connect(entity, sink, "y")
        world.run(until=6, print_progress=False)
    heard = json.loads(Path("sink.json").read_text())
    here = cosim.run(clocked({"type": NOISY, "gain": 5}), set={"seed": 4}, report=False)
    assert json.dumps([step["other.other"] for step in heard]) == json.dumps(rig.values(here, "other.y"))
    assert heard[-1]["other.other-1"] != heard[-1]["other.other"]


def test_a_served_plant_and_a_controller_with_a_constant_give_the_same_bits():
    areas = {"unit": "MW", "labels": ["dk1", "dk2"]}
    states = {"frequency_hz": areas | {"unit": "Hz"}, "tie_flow_mw": areas | {"labels": ["dk1-dk2"]}}
    states |= {"generation_mw": areas, "valve_mw": areas}
    short = {"duration": "5 s", "grid.record.valve_mw": True}
    here = cosim.run(rig.TWO_AREAS, set=short, report=False)
    with served("lqr", "--once") as agc, served("grid", "--from", rig.TWO_AREAS) as grid:
        block = {"type": "mosaik", "connect": agc.address, "constants": ["model"], "inputs": states}
        block["outputs"] = {"setpoint_mw": areas, "request_mw": "MW"}
        assert_same_signals(here, cosim.run(rig.TWO_AREAS, set=short | {"agc": block}, report=False))
        assert agc.wait(30) == 0

        simple = {"duration": "5 s", "agc": None, "grid.record.valve_mw": True}
        here = cosim.run(rig.TWO_AREAS, set=simple, report=False)
        block = {"type": "mosaik", "connect": grid.address, "plant": True, "time_resolution": 0.1, "outputs": states}
        block["inputs"] = {"load_mw": areas | {"default": 0}}
        host, port = grid.address.split(":")
        socket.create_connection((host, port)).close()  # a health check
        assert_same_signals(here, cosim.run(rig.TWO_AREAS, set={"grid": block} | simple, report=False))
        grid.send_signal(signal.SIGTERM)
        assert grid.wait(30) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lqrr"], 'Did you mean "lqr"'),
        ([NOISY, "--set", "gian=1"], 'Did you mean "gain"'),
        (["steps", "--set", "levels={-1 s: 1 MW}"], "is before the start"),
        (["gird", "--from", rig.TWO_AREAS], 'Did you mean "grid"'),
        ([NOISY, "--connect", "5600"], "expected host:port"),
    ],
)
def test_bad_input_is_refused_before_listening(arguments, message):
    result = cli("serve", *arguments)
    assert result.returncode == 2 and message in result.stderr


def test_a_port_that_is_taken_is_bad_input(server):
    result = cli("serve", NOISY, "--port", server.address.split(":")[1])
    assert result.returncode == 2 and f"cannot listen at {server.address}" in result.stderr
