"""A child process that cannot outlive this one, and whose last words are kept."""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cosim.errors import CosimError, InputError

_TAIL_BYTES, _TAIL_LINES, _MAX_LOG_BYTES = 4000, 10, 1 << 24

# The keeper leads the child's process group. Its stdin closes when we die, however we die, and it then ends
# the group, grandchildren included. While it lives the group's id cannot pass to another process.
# Windows has no such groups, so there it ends only the child, whose id it has been sent.
_KEEPER = """
import os, sys
child = sys.stdin.read()
for folder in sys.argv[1:]:
    import shutil
    shutil.rmtree(folder, ignore_errors=True)
os.killpg(0, 9) if hasattr(os, "killpg") else os.kill(int(child), 9)
"""


def require_child_processes(feature: str) -> None:
    """A simulator may start processes of its own, and only a process group can end them all."""
    if not hasattr(os, "killpg"):
        raise InputError(
            f'"{feature}" starts a child process, which needs Linux or macOS. On Windows, run cosim in WSL. '
            'A simulator or a served component that you start yourself can be reached with "connect: host:port".'
        )


class Child:
    """`end` must follow, even if `start` fails. It also removes the `scratch` folder."""

    def __init__(self, scratch: Path | None = None) -> None:
        self._scratch = [scratch] if scratch else []
        self._log = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self._keeper: subprocess.Popen[bytes] | None = None
        self._process: subprocess.Popen[bytes] | None = None

    def start(self, command: Sequence[str], folder: Path | None = None, link: socket.socket | None = None) -> None:
        """The child inherits `link`, under the same descriptor."""
        self._keeper = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _KEEPER, *self._scratch],
            bufsize=0,
            stdin=subprocess.PIPE,
            process_group=0,
        )
        options = {"stdin": subprocess.DEVNULL, "stderr": self._log, **(_inheriting(link) if link else {})}
        try:
            self._process = subprocess.Popen(command, cwd=folder, process_group=self._keeper.pid, **options)
        except OSError as error:
            raise CosimError(f'cannot start "{command[0]}": {error.strerror}') from None
        assert self._keeper.stdin
        self._keeper.stdin.write(b"%d" % self._process.pid)

    def exit_code(self, wait_s: float = 0.0) -> int | None:
        """None while it runs."""
        if self._process is None:
            return None
        with contextlib.suppress(subprocess.TimeoutExpired):
            return self._process.wait(wait_s)
        return None

    def cpu_time_s(self) -> float:
        """Used so far, by the child and its descendants."""
        import psutil

        total = 0.0
        if self._process:
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(self._process.pid)
                for member in [process, *process.children(recursive=True)]:
                    total += sum(member.cpu_times()[:4])
        return total

    def last_lines(self) -> list[str]:
        self._log.seek(max(0, os.fstat(self._log.fileno()).st_size - _TAIL_BYTES))
        text = self._log.read().decode(errors="replace")
        return [line.rstrip() for line in text.splitlines() if line.strip()][-_TAIL_LINES:]

    def trim_log(self) -> None:
        """Keep a talkative child from filling the disk."""
        if os.fstat(self._log.fileno()).st_size > _MAX_LOG_BYTES:
            kept = "\n".join([*self.last_lines(), ""])
            self._log.truncate(0)
            self._log.write(kept.encode())

    def end(self) -> None:
        if self._keeper and hasattr(os, "killpg"):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._keeper.pid, signal.SIGKILL)
        for process in filter(None, (self._process, self._keeper)):  # the child may have left the group
            process.kill()
            process.communicate()
        self._keeper = self._process = None
        self._log.close()
        for folder in self._scratch:
            shutil.rmtree(folder, ignore_errors=True)


def _inheriting(link: socket.socket) -> dict[str, Any]:
    if sys.platform == "win32":
        link.set_inheritable(True)
        return {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": [link.fileno()]})}
    return {"pass_fds": [link.fileno()]}


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"ended with exit code {code}"
    names = {member.value: member.name for member in signal.Signals}
    return f"was killed by {names.get(-code, f'signal {-code}')} (exit code {code})"
