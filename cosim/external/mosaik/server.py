"""`cosim serve`: offers a component over TCP, with a thread and fresh instances for each connection."""

from __future__ import annotations

import contextlib
import hmac
import socket
import sys
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from cosim.errors import CosimError, InputError
from cosim.external.mosaik.served import Offer, Served
from cosim.external.owner import is_from_this_user
from cosim.external.wire import JSON, Connection, ProtocolError, parse_address
from cosim.scenario.load import load_scenario
from cosim.scenario.schema import Settings
from cosim.scenario.system import build_system
from cosim.scenario.types import describe_exception

_NAME = "served"
_STRANGERS_WAIT_S = 10.0  # how long a client may take to give the secret
_DURATION = "1 d"  # what a component is told unless the client says; mosaik does not pass its `until` on


def offer_type(kind: str, overrides: Mapping[str, Any]) -> Offer:
    """A component on its own. `overrides` holds its parameters, its step, and start, duration or seed."""
    keys = {key if key in Settings.model_fields else f"{_NAME}.{key}": value for key, value in overrides.items()}
    scenario = load_scenario({"format": 1, "duration": _DURATION, "components": {}}, {f"{_NAME}.type": kind, **keys})
    spec = scenario.components[_NAME]
    try:
        return Offer(spec.type.cls.create(spec.params, scenario.context(_NAME)))
    except Exception as error:
        key = error.key if isinstance(error, InputError) else ()
        raise scenario.error(("components", _NAME, *key), describe_exception(error)) from error


def offer_from_scenario(source: str, name: str, overrides: Mapping[str, Any]) -> Offer:
    """A scenario's component, with the parameters and constants that it has there."""
    scenario = load_scenario(source, overrides)
    scenario.require(name)
    system = build_system(scenario)
    return Offer(system.components[name], system.constants[name], name)


def listen(offer: Offer, host: str, port: int, *, secret: str | None, once: bool, ready: Callable[[str], None]) -> None:
    """Serve until interrupted, or `once` until the first run ends. `ready` gets the address.

    It serves this user's own processes on this machine, and any other client that gives the `secret` to `init`.
    """
    try:
        server = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"cannot listen at {host}:{port}: {error.strerror or error}") from None
    running: dict[threading.Thread, socket.socket] = {}
    try:
        with server:
            ready(f"{host}:{server.getsockname()[1]}")
            while True:
                link = server.accept()[0]
                if once:
                    if _converse(offer, link, _Gate(link, secret)):
                        return
                    continue
                running = {thread: other for thread, other in running.items() if thread.is_alive()}
                thread = threading.Thread(target=_converse_alone, args=(offer, link, secret), daemon=True)
                thread.start()
                running[thread] = link
    finally:
        for thread, link in running.items():  # so that each component is closed
            with contextlib.suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
            thread.join(1.0)


def call_back(offer: Offer, address: str) -> None:
    """Serve the mosaik script that started us as a command."""
    try:
        link = socket.create_connection(parse_address(address))
    except OSError as error:
        raise CosimError(f"cannot reach mosaik at {address}: {error.strerror or error}") from None
    _converse(offer, link, _Gate(link, None, invited=True))


class _Gate:
    """Says whether a client is served, and hangs up on one that is not."""

    def __init__(self, link: socket.socket, secret: str | None, invited: bool = False) -> None:
        self.is_open = invited or is_from_this_user(link)
        self._secret, self._deadline = secret, time.monotonic() + _STRANGERS_WAIT_S

    def admit(self, given: object) -> None:
        if self._secret and isinstance(given, str):
            self.is_open |= hmac.compare_digest(given.strip().encode(errors="replace"), self._secret.encode())
        if not self.is_open:
            self._deadline = 0.0
            raise CosimError(
                "it serves another user or machine only with its secret. Serve with --secret-file, and name a copy "
                "as `secret_file` in the scenario, or pass its text as secret= to world.start."
            )

    def watch(self) -> None:
        if not self.is_open and time.monotonic() > self._deadline:
            raise ConnectionRefusedError


def _converse_alone(offer: Offer, link: socket.socket, secret: str | None) -> None:
    try:
        _converse(offer, link, _Gate(link, secret))
    except (Exception, SystemExit) as error:  # one client's fault must not end the others' runs
        print(f"error: {describe_exception(error)}", file=sys.stderr)


def _converse(offer: Offer, link: socket.socket, gate: _Gate) -> bool:
    """Serve one run. False if the client asked nothing, as a health check does, or was turned away.

    mosaik can end a script without a word when a simulator fails, so the failure is raised here as well.
    """
    served, asked = Served(offer), False
    failures: list[Exception] = []

    def answer(method: str, args: list[Any], kwargs: dict[str, Any]) -> Any:
        nonlocal asked
        gate.admit(kwargs.pop("secret", None) if method == "init" else None)
        asked = True
        try:
            return served.answer(method, args, kwargs)
        except Exception as error:
            failures[:] = [error]
            raise

    with link, contextlib.closing(served), contextlib.suppress(ConnectionError):
        try:
            Connection(link, JSON, None if gate.is_open else gate.watch).serve(answer)
        except ProtocolError:
            if gate.is_open:  # a stranger's noise must not end the server
                raise
    if failures:
        raise CosimError(describe_exception(failures[0])) from failures[0]
    return asked
