"""Every fault on every route, with real processes. The other side behaves until t = 3 s."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest

import cosim
from external import rig
from external.rig import PROGRAMS, clocked, free_port, nothing_left_behind, simulator, started
from support import COSIM, cli

pytestmark = pytest.mark.peers

PATIENT_S, IMPATIENT_S = 30, 1.5  # only a fault that is found by waiting gets the short timeout
SAID = {
    "never starts": "did not start within 3.5 s",
    "exits at the start": "ended with exit code 7",
    "raises": "the fuse blew",
    "killed in a step": "killed by SIGKILL (exit code -9) in step",
    "killed between steps": "killed by SIGKILL (exit code -9) between steps",
    "freezes": "no answer in step within its timeout of 1.5 s",
    "wrong shape": 'output "y" has the wrong shape: 2 values, not one number',
    "not a number": "is not a number: 'three'",
    "NaN": 'output "y" is NaN',
}
DEATHS_AND_SILENCE = ("never starts", "raises", "killed in a step", "killed between steps", "freezes")
BAD_VALUES = ("wrong shape", "not a number", "NaN")


def fail(other, fault, said, waits=False, stderr=False):
    """Run from the command line, and hold the outcome to all that a fault promises."""
    timeout_s = IMPATIENT_S if waits or fault in ("never starts", "freezes") else PATIENT_S
    clock = "external.rig:" + ("Assassin" if fault == "killed between steps" else "Clock")
    Path("case.yaml").write_text(json.dumps(clocked({"timeout": timeout_s, **other}, clock=clock)))
    with nothing_left_behind():
        result = cli("run", "case.yaml", "--out", "run", "--no-report")
    ended = time.time()
    run = cosim.open_run("run")
    assert (result.returncode, run.status) == (1, "failed")
    error, early = run.summary["error"], "start" in fault
    assert error in result.stderr
    assert error.startswith(f"other failed at t = {0 if early else 3} s: ") and said in error, error
    assert ("last words" in error) == stderr
    assert len(run.signal("other.y")) >= (0 if early else 3)
    if Path("pid").exists():  # written as the other side begins, so a busy machine's slow imports do not count
        assert ended - Path("pid").stat().st_mtime < IMPATIENT_S + 10


@pytest.mark.parametrize("fault", SAID)
def test_a_component_in_its_own_process(fault):
    other = {"type": f"{PROGRAMS}/faulty_component.py:Faulty", "process": True, "fault": fault}
    fail(other, fault, SAID[fault], stderr=fault not in BAD_VALUES)


@pytest.mark.parametrize(
    ("route", "fault"), [*(("command", fault) for fault in SAID), *(("python", fault) for fault in DEATHS_AND_SILENCE)]
)
def test_a_mosaik_simulator_that_we_start(route, fault):
    fail(simulator("Faulty", route, init={"fault": fault}), fault, SAID[fault], stderr=fault not in BAD_VALUES)


@pytest.mark.slow
@pytest.mark.parametrize("fault", DEATHS_AND_SILENCE)
def test_a_mosaik_simulator_at_an_address(fault):
    port = free_port()
    other = simulator("Faulty", python=None, connect=f"127.0.0.1:{port}", init={"fault": fault})
    with started(sys.executable, PROGRAMS / "simulators.py", "Faulty", "--remote", f"127.0.0.1:{port}") as process:
        rig.wait_for_port(process, port)
        fail(
            other,
            fault,
            f"the simulator at 127.0.0.1:{port} closed the connection" if "killed" in fault else SAID[fault],
        )


@pytest.fixture(scope="module")
def fmus(tmp_path_factory):
    return {version: rig.probe_fmu(version, tmp_path_factory.mktemp("fmu")) for version in (2, 3)}


FMU_SAID = {fault: said for fault, said in SAID.items() if fault not in ("wrong shape", "not a number")}
FMU_SAID |= {"crashes": "killed by SIGABRT (exit code -6)", "stops": "the FMU ended the simulation at t = 4 s"}


@pytest.mark.slow
@pytest.mark.parametrize(("version", "fault"), [(2, "raises"), *((3, fault) for fault in FMU_SAID)])
def test_an_fmu(fmus, version, fault, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    other = {"type": "fmu", "file": str(fmus[version]), "plant": True, "parameters": {"fault": fault}}
    fail(other | {"inputs": {"x": "MW"}, "outputs": {"y": "MW"}}, fault, FMU_SAID[fault], stderr=fault != "NaN")
    assert not list(tmp_path.glob("cosim-fmu-*"))


@pytest.mark.slow
@pytest.mark.parametrize("fault", [fault for fault in SAID if fault not in ("exits at the start", "NaN")])
def test_another_federate(fault):
    port, said = free_port(), SAID[fault]
    if "killed" in fault:  # HELICS tells nobody
        said = SAID["freezes"]
    elif fault == "raises":
        said = 'the federate that publishes "y" left after the value that came at t = 3 s'
    with rig.partner(broker=port, fault=fault, waits=True):
        rig.wait_until(Path("pid").exists)
        late = {"start_timeout": PATIENT_S} if fault != "never starts" else {"core_type": "zmq_ss"}  # it spins
        fail(rig.federation(port, plant=True, **late), fault, said, waits="killed" in fault)
    socket.create_server(("127.0.0.1", port)).close()  # the broker's port is free again


def test_a_program_that_does_not_exist():
    fail(simulator("", python=None, command=["no-such-program"]), "start", 'cannot start "no-such-program"')
    assert 'In other, there is no program "no-such-program" on this machine.' in cosim.open_run("run").warnings


def test_a_program_that_never_connects():
    other = simulator("", python=None, command=["%(python)s", "-c", "import time; time.sleep(600)"], start_timeout=0.3)
    fail(other, "start", "did not start within 0.3 s (timed out before it connected)")


def test_an_address_where_nobody_listens():
    other = simulator("", python=None, connect=f"127.0.0.1:{free_port()}", start_timeout=0.3)
    fail(other, "start", "did not start within 0.3 s (timed out connecting: Connection refused)")


@pytest.mark.parametrize("reply", [b"HTTP/1.1 400", b"\0\0\0\2{}", b"\0\0\0\3\xff\xfe\xfd", b"\0\0\0\x07[1,9,0]"])
def test_a_program_that_speaks_another_protocol(reply):
    code = "import socket, sys, time; host, port = sys.argv[1].split(':'); "
    code += f"link = socket.create_connection((host, port)); link.sendall({reply!r}); time.sleep(600)"
    fail(simulator("", python=None, command=["%(python)s", "-c", code]), "start", "broke the mosaik protocol in init")


def test_a_start_that_is_slow_but_busy_is_waited_for():
    Path("slow.py").write_text(
        "import runpy, sys, time\n"
        "until = time.monotonic() + 2\n"
        "while time.monotonic() < until: sum(range(300_000)); time.sleep(0.01)\n"
        f"sys.path.append({str(PROGRAMS)!r}); runpy.run_module('simulators', run_name='__main__')"
    )
    other = simulator("", python=None, command=["%(python)s", "slow.py", "Base"], start_timeout=1.5)
    assert cosim.run(clocked(other), report=False).status == "complete"


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_children_and_their_children_end_with_the_run(number):
    inner = [sys.executable, str(PROGRAMS / "simulators.py"), "Faulty"]
    wrapper = ["%(python)s", "-c", f"import subprocess, sys; subprocess.run({inner} + sys.argv[1:])"]
    other = simulator("", python=None, command=wrapper, init={"fault": "never starts"}, inputs={})
    Path("case.yaml").write_text(json.dumps({"format": 1, "duration": 9, "components": {"other": other}}))
    with started(*COSIM, "run", "case.yaml", "--out", "run", stderr=subprocess.DEVNULL) as process:
        rig.wait_until(Path("pid").exists)
        family = psutil.Process(process.pid).children(recursive=True)
        assert len(family) == 3  # the keeper, the wrapper and the simulator
        process.send_signal(number)
        process.wait(20)
        rig.wait_until(lambda: all(map(rig.is_gone, family)), seconds=10)
    assert cosim.open_run("run").status == ("interrupted" if number == signal.SIGINT else "running")


@pytest.mark.parametrize(("module", "extra"), [("fmpy", "fmi"), ("helics", "helics")])
def test_a_missing_extra_says_what_to_install(module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    Path("any.fmu").touch()
    other = {"type": "fmu", "file": "any.fmu"} if extra == "fmi" else rig.federation(free_port())
    with pytest.raises(cosim.InputError, match=f'Install the "{extra}" extra'):
        cosim.run(clocked(other))


class SlowAssassin(rig.Assassin):
    def step(self, time_s, inputs):
        time.sleep(0.15)  # longer than the runner waits between two looks
        return super().step(time_s, inputs)


@pytest.mark.parametrize("route", ["command", "connect"])
def test_a_death_is_noticed_long_before_the_next_step(route):
    port = free_port()
    other = simulator("Faulty", "command", init={"fault": ""}, step="1 h")
    with contextlib.ExitStack() as stack:
        if route == "connect":
            other |= {"command": None, "connect": f"127.0.0.1:{port}"}
            stack.enter_context(started(sys.executable, PROGRAMS / "simulators.py", "Faulty", "-r", other["connect"]))
        with pytest.raises(cosim.RunError, match=r"other failed at t = [34] s: .* between steps"):
            cosim.run(clocked(other, "20 s", SlowAssassin), report=False)
