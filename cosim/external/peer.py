"""Another process, such as a bridge's or a sweep's: started or reached, called against a deadline, and ended."""

from __future__ import annotations

import contextlib
import math
import socket
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from cosim.errors import CosimError
from cosim.external.child import Child, describe_exit
from cosim.external.owner import is_from_this_user
from cosim.external.wire import JSON, LOOPBACK, PICKLE, POLL_S, Answer, Connection, ProtocolError, RemoteError

ADDRESS, PYTHON = "%(addr)s", "%(python)s"  # as mosaik spells them
_START_GRACE_S = 2.0
MAX_BUSY_START_S = 60.0
_BUSY_CPU_S, _BUSY_WINDOW_S = 0.025, 0.5
_HASTY_CLOSE_S = 1.0
_WORKER = "import sys; sys.path[:] = sys.argv[2:] or sys.path; import cosim.external.worker as w; w.main(sys.argv[1])"


class Peer:
    """Every call takes at most `timeout_s`, apart from those made while `starting`.

    `answer` takes the requests that the other side makes. `close` or `end` must follow whatever happens.
    """

    def __init__(self, timeout_s: float, start_timeout_s: float | None = None, answer: Answer | None = None) -> None:
        self._timeout_s, self._answer_other = timeout_s, answer
        self.start_timeout_s = start_timeout_s or timeout_s + _START_GRACE_S
        self._child: Child | None = None
        self._connection: Connection | None = None
        self._name = "its process"
        self._doing = ""
        self.hint = ""
        """A sentence to follow a missed deadline."""
        self._deadline = self._busy_until = self._next_sample = self._cpu_s = 0.0
        self._starting = self._listening = self.finished = False

    @contextlib.contextmanager
    def starting(self, *, patient: bool = True) -> Iterator[None]:
        """All that happens in the block shares one `start_timeout_s`.

        Imports and compilers are slow but busy, and a child that will never start is idle. So if `patient`,
        the count begins again whenever the child is seen computing, for the first MAX_BUSY_START_S.
        """
        now = time.monotonic()
        self._starting, self._deadline = True, now + self.start_timeout_s
        self._next_sample, self._busy_until = now + _BUSY_WINDOW_S, now + MAX_BUSY_START_S if patient else 0.0
        try:
            yield
        finally:
            self._starting, self._busy_until = False, 0.0

    def start_worker(
        self, factory: Callable[..., Any], *args: Any, scratch: Path | None = None, our_path: bool = True
    ) -> None:
        """Build `factory(ask, *args)` in a Python child, by default with our `sys.path`. Calls go to that object."""
        self._child = Child(scratch)
        ours, theirs = socket.socketpair()
        self._connection = Connection(ours, PICKLE, self.watch)
        with theirs:
            options = ["-P", "-u", "-c", _WORKER, str(theirs.fileno()), *map(str, sys.path if our_path else ())]
            self._child.start([sys.executable, *options], link=theirs)
        self.call("build", factory, *args)

    def start_command(self, command: Sequence[str], folder: Path | None) -> None:
        """Start a program, which must connect to the loopback address that it is given."""
        self._child = Child()
        if not any(ADDRESS in word for word in command):
            command = [*command, ADDRESS]
        with socket.create_server((LOOPBACK, 0)) as server:
            server.settimeout(POLL_S)
            address = f"{LOOPBACK}:{server.getsockname()[1]}"
            self._child.start([w.replace(ADDRESS, address).replace(PYTHON, sys.executable) for w in command], folder)
            self._doing = "before it connected"
            while not self._connection:
                self.watch()
                with contextlib.suppress(TimeoutError):
                    link = server.accept()[0]
                    if is_from_this_user(link):
                        self._connection = Connection(link, JSON, self.watch)
                    else:
                        link.close()
                        self._doing = "before it connected; a connection from no process of yours was turned away"

    def connect(self, host: str, port: int) -> None:
        """Keep trying, since the other side may still be starting."""
        self._name = f"the simulator at {host}:{port}"
        while not self._connection:
            try:
                link = socket.create_connection((host, port), max(POLL_S, self._deadline - time.monotonic()))
                self._connection = Connection(link, JSON, self.watch)
            except OSError as error:
                self._doing = f"connecting: {error.strerror or error}"
                time.sleep(2 * POLL_S)
                self.watch()

    def call(self, method: str, /, *args: Any, **kwargs: Any) -> Any:
        assert self._connection
        self._doing = "while starting" if method == "build" else f"in {method}"
        if not self._starting:
            self._deadline = time.monotonic() + self._timeout_s
        if self._child:
            self.require_alive()
        self._listening = False
        try:
            result = self._connection.result(self._connection.post(method, *args, **kwargs), self._answer)
        except RemoteError as error:
            self._listening = True
            raise self.fault(str(error)) from error
        except ProtocolError as error:
            raise self.fault(f"{self._name} broke the mosaik protocol {self._doing}: {error}") from None
        except OSError:
            raise self._lost(self._doing) from None
        self._listening = True
        if self._child:
            self._child.trim_log()
        return result

    def exit_code(self, wait_s: float = 0.0) -> int | None:
        """None unless it is a child of ours that has ended."""
        return self._child.exit_code(wait_s) if self._child else None

    def require_alive(self) -> None:
        assert self._connection
        gone = self._child.exit_code() is not None if self._child else self._connection.ended()
        if gone:
            raise self._lost("between steps")

    def finish(self) -> None:
        """Mark the run as complete, which a child that has died since its last step spoils."""
        if self.exit_code():
            raise self._lost("after its last step")
        self.finished = True

    def close(self) -> list[str]:
        """Let a healthy peer stop in its own way, and then end it. After a failed run it gets little time.

        After a complete run, gives the last lines that a child wrote to stderr.
        """
        wait_s = self._timeout_s if self.finished else _HASTY_CLOSE_S
        self._deadline = time.monotonic() + wait_s
        try:
            if not (self._connection and self._listening):
                return []
            with contextlib.suppress(OSError, CosimError):
                self._connection.post("stop")
            self._connection.close()
            code = self.exit_code(wait_s)
            if not (self.finished and self._child):
                return []
            if code != 0:
                raise self.fault(f"its process {describe_exit(code) if code else f'still ran {wait_s:g} s after stop'}")
            return self._child.last_lines()
        finally:
            self.end()

    def end(self) -> None:
        """Hang up, and kill a child at once."""
        if self._connection:
            self._connection.close()
        if self._child:
            self._child.end()
        self._connection = self._child = None

    def fault(self, message: str) -> CosimError:
        """An error that ends with what the child last wrote to stderr."""
        lines = self._child.last_lines() if self._child else []
        return CosimError("\n  ".join([f"{message}\nIts last lines of stderr:", *lines]) if lines else message)

    def _answer(self, method: str, args: list[Any], kwargs: dict[str, Any]) -> Any:
        if time.monotonic() > self._deadline:  # a stream of requests leaves no wait in which to notice
            self.watch()
        assert self._answer_other
        return self._answer_other(method, args, kwargs)

    def watch(self) -> None:
        """Called all through a wait, which it ends by raising once the child has died or the deadline has passed."""
        now = time.monotonic()
        if self._child:
            self._child.trim_log()
            if self._child.exit_code() is not None:
                raise self._lost(self._doing)
            if self._next_sample <= now < self._busy_until:
                self._cpu_s, before = self._child.cpu_time_s(), self._cpu_s
                self._next_sample = now + _BUSY_WINDOW_S
                if not math.isclose(self._cpu_s, before, abs_tol=_BUSY_CPU_S):
                    self._deadline = now + self.start_timeout_s
        if now <= self._deadline:
            return
        if self._starting:
            missed = f"did not start within {self.start_timeout_s:g} s (timed out {self._doing})"
        else:
            missed = f"gave no answer {self._doing} within its timeout of {self._timeout_s:g} s"
        raise self.fault(f"{self._name} {missed}.{self.hint}")

    def _lost(self, when: str) -> CosimError:
        self._listening = False
        # A dying process closes its sockets a moment before its exit code can be read.
        code = self.exit_code(_HASTY_CLOSE_S)
        return self.fault(f"{self._name} {'closed the connection' if code is None else describe_exit(code)} {when}")
