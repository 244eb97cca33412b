"""What the tests of the bridges share. Every address is a free loopback port that the test chose."""

import contextlib
import json
import runpy
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import cosim
from support import COSIM, ROOT, scenario

PROGRAMS = Path(__file__).with_name("programs")
EXAMPLES = ROOT / "examples"
TWO_AREAS = EXAMPLES / "two-areas.yaml"


class Clock(cosim.Component):
    value = cosim.Output("MW", shape=())

    def step(self, time_s, inputs):
        return {"value": time_s}


class Assassin(Clock):
    """Kills the process of this test that wrote the file "pid", just before the others step at 3 s."""

    def step(self, time_s, inputs):
        if time_s == 3:
            victim = psutil.Process(int(Path("pid").read_text()))
            assert psutil.Process() in victim.parents()
            victim.kill()
            wait_until(lambda: is_gone(victim))
        return super().step(time_s, inputs)


def clocked(other, duration="6 s", clock=Clock):
    """A scenario in which `other` gets the time as its input x."""
    components = {"clock": {"type": clock, "step": 1}, "other": {"step": 1, **other}}
    return scenario(components, {"x": "clock.value -> other.x"}, duration)


def values(run, signal):
    frame = run.signal(signal)
    return (frame.iloc[:, 0] if frame.shape[1] == 1 else frame).to_numpy().tolist()


def assert_same_signals(first, second):
    assert sorted(first.signals) == sorted(second.signals) != []
    for name in first.signals:
        ours, theirs = first.signal(name), second.signal(name)
        assert list(ours.columns) == list(theirs.columns) and list(ours.index) == list(theirs.index), name
        assert np.array_equal(ours, theirs, equal_nan=True), name


def free_port(span=1):
    while True:
        with socket.create_server(("127.0.0.1", 0)) as probe, contextlib.suppress(OSError, OverflowError):
            port = probe.getsockname()[1]
            for following in range(port + 1, port + span):
                socket.create_server(("127.0.0.1", following)).close()
            return port


def is_gone(process):
    try:
        return not process.is_running() or (process.status() == psutil.STATUS_ZOMBIE and process.num_threads() == 1)
    except psutil.NoSuchProcess:
        return True


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def wait_for_port(process, port):
    """Without connecting, since many simulators accept only one connection."""
    wait_until(lambda: port in {c.laddr.port for c in psutil.Process(process.pid).net_connections("tcp4")})


@contextlib.contextmanager
def nothing_left_behind():
    us = psutil.Process()
    children, sockets = set(us.children(recursive=True)), set(us.net_connections("tcp4"))
    yield
    assert set(us.children(recursive=True)) <= children
    assert set(us.net_connections("tcp4")) <= sockets


@contextlib.contextmanager
def started(*command, **options):
    with subprocess.Popen([*map(str, command)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def served(*arguments):
    """A `cosim serve` process, with its `address`."""
    with started(*COSIM, "serve", *arguments, stdout=subprocess.PIPE, text=True) as process:
        process.address = process.stdout.readline().split()[-1]
        yield process


def build_fmu(source, description, version, target):
    pytest.importorskip("fmpy")
    builder = runpy.run_path(str(EXAMPLES / "fmu/build.py"))
    return builder["build"](source, description or builder["describe"](version), version, target)


def probe_fmu(version, folder):
    description = (PROGRAMS / f"probe{version}.xml").read_text()
    return build_fmu(PROGRAMS / "probe.c", description, version, folder / f"probe{version}.fmu")


def partner(**options):
    """The second federate, as a process."""
    pytest.importorskip("helics")
    options = {"core": "tcp", "port": free_port(), **options}
    return started(sys.executable, PROGRAMS / "federate.py", json.dumps(options), stderr=subprocess.DEVNULL)


def federation(port, **options):
    """Our side of it, which starts the broker."""
    ports = {"inputs": {"x": "MW"}, "outputs": {"y": {"unit": "MW", "key": "y", "initial": -1}}}
    return {"type": "helics", "broker": f"127.0.0.1:{port}", "federates": 2, "core_type": "tcp", **ports, **options}


def simulator(name, route="python", **options):
    """One of programs/simulators.py, imported or as a command."""
    file = PROGRAMS / "simulators.py"
    where = {"python": f"simulators:{name}"} if route == "python" else {"command": ["%(python)s", str(file), name]}
    if str(PROGRAMS) not in sys.path:
        sys.path.append(str(PROGRAMS))
    return {"type": "mosaik", **where, "inputs": {"x": "MW"}, "outputs": {"y": "MW"}, **options}
