"""Our listeners serve their owner, and others only with the secret. Each test listens on loopback itself."""

import queue
import socket
import sys
import threading
from pathlib import Path

import mosaik
import psutil
import pytest

import cosim
from cosim.external import peer
from cosim.external.mosaik import server
from cosim.external.owner import is_from_this_user
from cosim.keys import secret_in
from external.rig import EXAMPLES, clocked, values
from support import cli

DROOP = {"type": "mosaik", "inputs": {"frequency_hz": "Hz"}, "outputs": {"price_dkk_per_kwh": "DKK/kWh"}}


def test_a_connection_is_this_users_only_if_a_process_of_theirs_holds_it(monkeypatch):
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        socket.create_connection(listener.getsockname()) as client,
        listener.accept()[0] as link,
    ):
        assert is_from_this_user(link)
        with monkeypatch.context() as patch:
            names = iter(["the listener's user"])
            patch.setattr(psutil.Process, "username", lambda process: next(names, "somebody else"))
            assert not is_from_this_user(link)
        client.close()
        assert not is_from_this_user(link)


@pytest.fixture
def remote(monkeypatch):
    """The address of a server for one run, to which every client is a stranger."""
    monkeypatch.setattr(server, "is_from_this_user", lambda link: False)
    offer, address = server.offer_type(f"{EXAMPLES}/droop.py:Droop", {"gain": "3", "step": "1 s"}), queue.Queue()
    options = {"secret": secret_in(Path("serve.secret")), "once": True, "ready": address.put}
    thread = threading.Thread(target=server.listen, args=(offer, "127.0.0.1", 0), kwargs=options, daemon=True)
    thread.start()
    yield address.get(timeout=30)
    thread.join(30)
    assert not thread.is_alive()


def test_a_stranger_is_served_only_with_the_secret_and_cannot_use_up_the_one_run(remote, monkeypatch):
    def run(**options):
        source = clocked(DROOP | {"connect": remote, **options}, duration="2 s")
        source["components"]["clock"] = {"type": "steps", "step": 1, "levels": {"0 s": "49.5 Hz"}}
        return cosim.run(source | {"links": {"f": "clock.value -> other.frequency_hz"}}, out="run", force=True)

    Path("wrong.secret").write_text("x" * 64)
    for options in ({}, {"secret_file": "wrong.secret"}):
        with pytest.raises(cosim.RunError, match="only with its secret"):
            run(**options)
    for noise, wait_s in ((b"not mosaik", 1.0), (b"", 0.05)):
        with monkeypatch.context() as patch:
            patch.setattr(server, "_STRANGERS_WAIT_S", wait_s)
            with socket.create_connection(("127.0.0.1", int(remote.rpartition(":")[2])), 30) as link:
                link.sendall(noise)
                assert link.recv(1) == b""
    assert values(run(secret_file="serve.secret"), "other.price_dkk_per_kwh") == [3 * 0.5] * 2
    secret = Path("serve.secret").read_bytes()
    assert not any(secret in path.read_bytes() for path in Path("run").glob("*.*"))


def test_a_plain_mosaik_script_gives_the_secret_when_it_starts_the_simulator(remote):
    with mosaik.World({"Droop": {"connect": remote}}, configure_logging=False, skip_greetings=True) as world:
        assert (
            "frequency_hz"
            in world.start("Droop", secret=Path("serve.secret").read_text()).meta["models"]["Component"]["attrs"]
        )


@pytest.mark.parametrize(("text", "mode", "message"), [("x" * 64, 0o644, "mode 600"), ("short", 0o600, "at least 16")])
def test_a_secret_that_is_none_is_refused(text, mode, message):
    Path("secret").write_text(text)
    Path("secret").chmod(mode)
    refused = cli("serve", f"{EXAMPLES}/droop.py:Droop", "--host", "127.0.0.1", "--secret-file", "secret")
    assert refused.returncode == 2 and message in refused.stderr


def test_a_stranger_cannot_stand_in_for_the_program_that_a_run_has_started(monkeypatch):
    monkeypatch.setattr(peer, "is_from_this_user", lambda link: False)
    connects = "import socket, sys; socket.create_connection(tuple(sys.argv[1].split(':'))).recv(1)"
    with pytest.raises(cosim.RunError, match="turned away"):
        cosim.run(
            clocked({"type": "mosaik", "command": [sys.executable, "-c", connects], "inputs": {"x": "MW"}}), out=False
        )


def test_keys_are_private_and_are_made_only_once():
    assert cli("keys", "keys").returncode == 0
    first = {path: path.read_bytes() for path in Path("keys").iterdir()}
    assert {(path.name, path.stat().st_mode & 0o777) for path in first} == {
        ("dask.yaml", 0o600),
        ("serve.secret", 0o600),
    }
    assert cli("keys", "keys").returncode == 0
    assert {path: path.read_bytes() for path in Path("keys").iterdir()} == first
