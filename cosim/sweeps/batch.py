"""A batch of calls, made by a thread of the client or of a Dask worker in a process that the thread keeps for it.

So a crash costs one call and nothing else, and threads run in parallel without their modules meeting. This module
imports little and unpickles nothing, so a Dask worker stays small.
"""

from __future__ import annotations

import faulthandler
import math
import os
import pickle
import tempfile
import threading
import time
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import cloudpickle

from cosim.errors import CosimError
from cosim.external.peer import Peer
from cosim.external.worker import Ask

_ATTEMPTS = 2  # the first death may have come from outside


@dataclass(frozen=True)
class Batch:
    """`calls` is a function and `count` items, pickled. No process serves two sessions."""

    session: str
    version: str
    our_path: bool
    timeout_s: float | None
    calls: bytes
    count: int


@cache
def our_version() -> str:
    return metadata.version("tso-dso-cosim")


def run_batch(batch: Batch, scratch: str | None = None) -> tuple[list[bytes | str], float]:
    """For each call its result and error, pickled, or else why its process died. Also the seconds that all took.

    An exception means that no call can be made here.
    """
    if batch.version != our_version():
        raise RuntimeError(f"it has tso-dso-cosim {our_version()}, and the client {batch.version}")
    began, thread = time.monotonic(), threading.get_ident()
    process = _idle.pop(thread, None) or _Process(batch)
    if process.session != batch.session or process.exit_code() is not None:
        process.end()
        process = _Process(batch)
    answers: list[bytes | str] = []
    for position in range(batch.count):
        for _ in range(_ATTEMPTS):
            if batch.session in _ended:
                process.end()
                raise RuntimeError("its session has ended")
            answer = process.answer(batch, position, scratch)
            if isinstance(answer, bytes):
                break
            process = _Process(batch)
        answers.append(answer)
    _idle[thread] = process
    if batch.session in _ended:  # it ended as the batch did, and so missed this process
        end_session(batch.session)
    return answers, time.monotonic() - began


def end_session(session: str) -> None:
    """Stop the session's processes here, and any call that they are still making."""
    _ended.add(session)
    for thread, process in list(_idle.items()):
        if process.session == session and (taken := _idle.pop(thread, None)):
            taken.end()


class _Process(Peer):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch.timeout_s or math.inf)
        self.session, self._started = batch.session, False
        self._batch: Batch | None = None

    def answer(self, batch: Batch, position: int, scratch: str | None) -> bytes | str:
        try:
            is_first = not self._started
            if batch is not self._batch:
                self._take(batch, scratch)
            # The first call imports and compiles, so for a while its timeout waits as long as it is seen computing.
            self.start_timeout_s = batch.timeout_s or math.inf
            with self.starting() if is_first and batch.timeout_s else nullcontext():
                return self.call("run", position)
        except CosimError as error:
            code = self.exit_code()
            self.end()
            if batch is not self._batch and (code or 0) >= 0:
                raise RuntimeError(str(error)) from None
            return (
                f"it overran the timeout of {batch.timeout_s:g} s" if batch.timeout_s and code is None else str(error)
            )

    def _take(self, batch: Batch, scratch: str | None) -> None:
        self.start_timeout_s = math.inf
        with self.starting(patient=False):
            if not self._started:
                folder = Path(tempfile.mkdtemp(prefix="cosim-", dir=scratch)).resolve()
                self.start_worker(_Caller, folder, scratch=folder, our_path=batch.our_path)
                self._started = True
            self.call("take", batch.calls)
        self._batch = batch

    def watch(self) -> None:
        if self.session in _ended:
            raise CosimError("its session has ended")
        super().watch()


_idle: dict[int, _Process] = {}  # by thread, which takes its process out while it runs a batch
_ended: set[str] = set()


class _Caller:
    """The other end, in the process."""

    def __init__(self, ask: Ask, scratch: Path) -> None:
        faulthandler.enable()
        tempfile.tempdir = str(scratch)  # it is removed however this process ends
        for library in ("OMP", "OPENBLAS", "MKL"):  # the other cores have workers of their own
            os.environ.setdefault(f"{library}_NUM_THREADS", "1")

    def take(self, calls: bytes) -> None:
        self._function, self._items = pickle.loads(calls)

    def run(self, position: int) -> bytes:
        answer: tuple[Any, Exception | None]
        try:
            answer = self._function(self._items[position]), None
        except Exception as error:
            answer = None, error
        return cloudpickle.dumps(answer)

    def close(self) -> None:
        """Each call has closed what it opened."""
