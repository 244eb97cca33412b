"""A case on a Dask worker, which shares no disk with the client. This module imports little, so the worker stays small.

The case runs in a process that the worker keeps for it. So a crash costs one case and not the worker, and a worker
with several threads runs several cases in parallel without their modules meeting.
"""

from __future__ import annotations

import math
import os
import tempfile
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path, PureWindowsPath
from typing import Any

from cosim.errors import CosimError
from cosim.external.peer import Peer
from cosim.external.worker import Ask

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
    for thread, process in list(_idle.items()):
        if process.session == session and (taken := _idle.pop(thread, None)):
            taken.end()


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
    error, died = _run_in_process(session, request)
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


class _CaseProcess(Peer):
    """A case has no deadline, but it is given up when its session ends."""

    def __init__(self, session: str) -> None:
        super().__init__(math.inf)
        self.session, self.started = session, False

    def watch(self) -> None:
        if self.session in _ended:
            raise CosimError("the sweep has ended")
        super().watch()


_idle: dict[int, _CaseProcess] = {}  # by worker thread; a thread takes its process out while it runs a case
_ended: set[str] = set()


def _run_in_process(session: str, request: dict[str, Any]) -> tuple[str | None, bool]:
    """Why the case failed, if it did, and whether its process died."""
    thread = threading.get_ident()
    process = _idle.pop(thread, None) or _CaseProcess(session)
    if process.session != session or process.exit_code() is not None:
        process.end()
        process = _CaseProcess(session)
    try:
        if not process.started:
            # A local worker's path leads to the user's own files, and a case must see only the copies.
            process.start_worker(_case_runner, our_path=False)
            process.started = True
        reason = process.call("run", request)
    except CosimError as error:
        killed = (process.exit_code() or 0) < 0
        process.end()
        if not (process.started or killed):
            raise RuntimeError(str(error)) from None
        return f"it died each time that it was tried: {str(error).splitlines()[0]}", True
    _idle[thread] = process
    if session in _ended:  # it ended as the case did, and so missed this process
        end_session(session)
    return reason, False


def _case_runner(ask: Ask) -> Any:
    from cosim.sweeps.case_process import CaseRunner  # the whole framework, which only the child needs

    return CaseRunner()
