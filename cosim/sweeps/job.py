"""A case on a Dask worker, which shares no disk with the client. This module imports none of the framework.

The case runs in a process that the worker keeps for it. So a crash costs one case and not the worker, and a worker
with several threads runs several cases in parallel without their modules meeting.
"""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path, PureWindowsPath
from typing import Any

LOG = "output.log"
_ATTEMPTS = 2  # the first death may have come from outside


@dataclass(frozen=True)
class Job:
    """Resolved scenarios and their files. Every path is the client's; `aliases` lead other text to a path."""

    scenario: dict[str, Any]
    baseline: dict[str, Any] | None
    files: dict[str, bytes]
    aliases: dict[str, str]
    hashes: dict[str, str]
    import_roots: list[str]
    working_folder: str
    version: str


@dataclass(frozen=True)
class Outcome:
    """The run folder's files by relative path, as far as the run got, and why it failed if it did."""

    files: dict[str, bytes]
    error: str | None


def our_version() -> str:
    return metadata.version("tso-dso-cosim")


def run_job(work: tuple[str, Job]) -> Outcome:
    """`work` starts with a name for this pass over the sweep; no process serves two.

    What goes wrong with the case is in the outcome. An exception means that this worker can run no case.
    """
    from distributed import get_worker

    session, job = work
    if job.version != our_version():
        raise RuntimeError(f"it has tso-dso-cosim {our_version()}, and the client {job.version}")
    for _ in range(_ATTEMPTS):
        with tempfile.TemporaryDirectory(dir=get_worker().local_directory, ignore_cleanup_errors=True) as scratch:
            outcome, died = _attempt(session, job, Path(scratch).resolve())
        if not died or session in _ended:
            break
    return outcome


def end_session(session: str) -> None:
    """Stop the session's processes on this worker, and any case that they are still running."""
    _ended.add(session)
    for process in list(_processes.values()):
        if process.session == session:
            process.stop()


def _attempt(session: str, job: Job, scratch: Path) -> tuple[Outcome, bool]:
    mirror, out, log = scratch / "files", scratch / "run", scratch / LOG
    there = {path: str(_mirrored(mirror, path)) for path in job.files}
    for path, content in job.files.items():
        Path(there[path]).parent.mkdir(parents=True, exist_ok=True)
        Path(there[path]).write_bytes(content)
        if content.startswith((b"#!", b"\x7fELF")):
            Path(there[path]).chmod(0o700)
    there |= {text: str(_mirrored(mirror, path)) for text, path in job.aliases.items()}
    _mirrored(mirror, job.working_folder).mkdir(parents=True, exist_ok=True)
    request = {
        "scenario": _with_paths(job.scenario, there),
        "baseline": _with_paths(job.baseline, there),
        "hashes": job.hashes,
        "import_roots": [str(_mirrored(mirror, root)) for root in job.import_roots],
        "working_folder": str(_mirrored(mirror, job.working_folder)),
        "mirror": str(mirror),
        "out": str(out),
        "log": str(log),
    }
    process = _process_for(session)
    if session in _ended:  # while the process was starting
        process.stop()
    error, died = process.ask(request)
    files = {path.relative_to(out).as_posix(): path.read_bytes() for path in out.rglob("[!.]*") if path.is_file()}
    files = {name: content for name, content in files.items() if not name.endswith("checkpoint.bin")}
    if log.exists() and log.stat().st_size:
        files[LOG] = log.read_bytes()
    for name in [name for name in files if name.endswith(("summary.json", LOG))]:
        files[name] = files[name].replace(os.fsencode(mirror), b"")  # messages name the user's own files
    return Outcome(files, error and error.replace(str(mirror), "")), died


def _mirrored(mirror: Path, path: str) -> Path:
    """Where a client's path stands here. The layout is kept, so that files find their neighbours."""
    pure = Path(path) if path.startswith("/") else PureWindowsPath(path)
    return mirror.joinpath(pure.drive.strip("\\:").replace("\\", "_"), *pure.parts[1:])


def _with_paths(value: Any, there: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _with_paths(item, there) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_paths(item, there) for item in value]
    if isinstance(value, str):
        file, _, name = value.rpartition(":")
        return there.get(value, f"{there[file]}:{name}" if file in there else value)
    return value


class _CaseProcess:
    """Speaks one line of JSON each way with `case_process`, which ends when its input closes."""

    def __init__(self, session: str) -> None:
        self.session = session
        with tempfile.TemporaryFile() as complaints:
            self._process: Any = subprocess.Popen(
                [sys.executable, "-P", "-m", "cosim.sweeps.case_process"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=complaints,
                start_new_session=True,
            )
            if b"ready\n" not in (self._process.stdout or ()) and self._process.wait() > 0:
                self.stop()
                complaints.seek(0)
                raise RuntimeError(complaints.read().decode(errors="replace").strip().rpartition("\n")[2])

    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: dict[str, Any]) -> tuple[str | None, bool]:
        """Why the case failed, if it did, and whether the process died."""
        with suppress(OSError, ValueError):
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()
            return json.loads(self._process.stdout.readline())["error"], False
        self.stop()
        code = self._process.returncode
        how = f"exit status {code}" if code >= 0 else f"signal {-code}, {signal.strsignal(-code)}"
        return f"its process died each time that it was tried ({how})", True

    def stop(self) -> None:
        with suppress(OSError):
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2)
        self._process.kill()
        self._process.wait()
        self._process.stdout.close()


_processes: dict[int, _CaseProcess] = {}  # by worker thread
_ended: set[str] = set()


def _process_for(session: str) -> _CaseProcess:
    thread = threading.get_ident()
    process = _processes.get(thread)
    if not (process and process.session == session and process.alive()):
        if process:
            process.stop()
        process = _processes[thread] = _CaseProcess(session)
    return process
