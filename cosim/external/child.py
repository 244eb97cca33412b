"""A child process that cannot outlive this one, and whose last words are kept."""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from cosim.errors import CosimError, InputError

_TAIL_BYTES, _TAIL_LINES, _MAX_LOG_BYTES = 4000, 10, 1 << 24

# The keeper leads the child's process group. Its stdin closes when we die, however we die, and it then ends
# the group, grandchildren included. While it lives the group's id cannot pass to another process.
_KEEPER = """
import os, sys
os.read(0, 1)
for folder in sys.argv[1:]:
    import shutil
    shutil.rmtree(folder, ignore_errors=True)
os.killpg(0, 9)
"""


def require_child_processes(feature: str) -> None:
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

    def start(self, command: Sequence[str], folder: Path | None = None, pass_fds: Sequence[int] = ()) -> None:
        self._keeper = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _KEEPER, *self._scratch], stdin=subprocess.PIPE, process_group=0
        )
        try:
            self._process = subprocess.Popen(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stderr=self._log,
                pass_fds=pass_fds,
                process_group=self._keeper.pid,
            )
        except OSError as error:
            raise CosimError(f'cannot start "{command[0]}": {error.strerror}') from None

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
        size = os.fstat(self._log.fileno()).st_size
        text = os.pread(self._log.fileno(), _TAIL_BYTES, max(0, size - _TAIL_BYTES)).decode(errors="replace")
        return [line.rstrip() for line in text.splitlines() if line.strip()][-_TAIL_LINES:]

    def trim_log(self) -> None:
        """Keep a talkative child from filling the disk."""
        if os.fstat(self._log.fileno()).st_size > _MAX_LOG_BYTES:
            kept = "\n".join([*self.last_lines(), ""])
            self._log.truncate(0)
            self._log.write(kept.encode())

    def end(self) -> None:
        if self._keeper:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._keeper.pid, signal.SIGKILL)
            self._keeper.communicate()
        if self._process:
            self._process.kill()  # in case it has left the group
            self._process.wait()
        self._keeper = self._process = None
        self._log.close()
        for folder in self._scratch:
            shutil.rmtree(folder, ignore_errors=True)


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"ended with exit code {code}"
    names = {member.value: member.name for member in signal.Signals}
    return f"was killed by {names.get(-code, f'signal {-code}')} (exit code {code})"
