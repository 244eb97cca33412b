"""From a scenario to a run folder."""

from __future__ import annotations

import itertools
import math
import tempfile
import threading
import time
from collections.abc import Mapping
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Literal

from cosim.engine.pacing import Pacer
from cosim.errors import CosimError, RunError
from cosim.external.process import move_to_processes
from cosim.interrupts import run_interruptibly
from cosim.progress import Progress
from cosim.recording import Recording
from cosim.report.pages import write_report
from cosim.results.folder import BASELINE, FolderStore, claim_folder
from cosim.results.memory import MemoryStore
from cosim.results.run import Run
from cosim.scenario.baseline import load_baseline, plant_differences, shared_overrides
from cosim.scenario.load import Source, load_scenario
from cosim.scenario.system import System, build_system
from cosim.scenario.types import describe_exception

_SAVE_EVERY_S = 2.0
_WRITING_SHARE = 0.03


def run(
    scenario: Source,
    *,
    set: Mapping[str, Any] | None = None,
    out: str | Path | Literal[False] | None = None,
    force: bool = False,
    baseline: Source | None = None,
    report: bool = True,
    progress: bool = False,
    pace: float | None = None,
) -> Run:
    """Run a bundled scenario, a file or a mapping, and return its results.

    `set` overrides values by dotted key. `baseline` is a second scenario to hold the first against: it runs
    with the same start, duration and seed, and the overrides of what both have. Bad input raises
    `InputError` before anything is written. A run that fails raises `RunError`, whose `run` opens the
    signals so far. With `out=False` the run stays in memory. `pace` holds it to so many times real time.
    """
    pacer = None if pace is None else Pacer(pace)
    system = move_to_processes(build_system(load_scenario(scenario, set)))
    other = None
    if baseline is not None:
        other = move_to_processes(build_system(load_baseline(baseline, system.scenario, set or {})))
        if shared := shared_overrides(baseline, set or {}):
            system.messages.add("baseline", "notice", f"also runs with the values set for {', '.join(shared)}")
        if differing := plant_differences(system, other):
            system.messages.add(
                "baseline",
                "warning",
                f"it differs in {', '.join(differing[:8])}, so the comparison is not one of control alone. "
                "Make such changes with --set, which reaches both, or give the baseline a file with the same changes.",
            )
    if out is False:
        return _Execution(system, MemoryStore(), progress, pacer).run(other, report)
    folder = _new_folder(system.scenario.name) if out is None else Path(out).absolute()
    claim_folder(folder, force)
    return _Execution(system, FolderStore(folder), progress, pacer).run(other, report)


def _new_folder(name: str) -> Path:
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    for attempt in itertools.count(1):
        folder = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}").absolute()
        try:
            folder.mkdir(parents=True)
            break
        except OSError:
            if not folder.exists():  # the working directory is read-only
                return Path(tempfile.mkdtemp(prefix=f"{stem}-"))
    return folder


class _Execution(Recording):
    """One run from its start to its end, with a store that is kept true to what has happened."""

    def __init__(self, system: System, store: FolderStore | MemoryStore, shown: bool, pacer: Pacer | None) -> None:
        super().__init__(system, store, system.scenario.engine or "mosaik", pacer)
        self._shown = shown
        self._progress = Progress(system.scenario.name, system.scenario.duration_s, shown=shown)
        self._stop = threading.Event()
        self._next_save = self.began + _SAVE_EVERY_S if isinstance(store, FolderStore) else math.inf

    def run(self, baseline: System | None, report: bool) -> Run:
        self.store.write_summary(self.summary)
        self.store.write_scenario(self.system.scenario.resolved())
        try:
            with self._progress:
                self.system.messages.listen(self._progress.tell)
                run_interruptibly(lambda: self.engine.run(self.store_results), self._stop)
            self.measure(partial(self._run_baseline, baseline) if baseline else None)
        except (Exception, KeyboardInterrupt) as error:
            if self._stop.is_set() or isinstance(error, KeyboardInterrupt):
                message = f"interrupted at t = {self.engine.time_s:.12g} s in {self.engine.last_active}"
                folder = self.finish("interrupted", message).path
                raise KeyboardInterrupt(message + f". The signals so far are in {folder}" * bool(folder)) from None
            failure = RunError(describe_exception(error))
            failure.run = _reported(self.finish("failed", str(failure)), report)
            raise failure from error
        return _reported(self.finish("complete"), report)

    def stepped(self) -> None:
        if self._stop.is_set():
            raise KeyboardInterrupt

    def look(self) -> None:
        self.stepped()
        super().look()
        self._progress.update(self.engine.time_s)
        if (now := time.monotonic()) >= self._next_save:
            self.save()
            self._next_save = time.monotonic() + max(_SAVE_EVERY_S, (time.monotonic() - now) / _WRITING_SHARE)

    def _run_baseline(self, baseline: System) -> Run:
        store = FolderStore(self.store.folder / BASELINE) if isinstance(self.store, FolderStore) else MemoryStore()
        try:
            return _Execution(baseline, store, self._shown, None).run(None, report=False)
        except CosimError as error:
            raise RunError(f"baseline {baseline.scenario.name}: {error}") from error


def _reported(run: Run, wanted: bool) -> Run:
    if wanted and run.path:
        write_report(run)
    return run
