"""One run from its start or its checkpoint to its end, with its summary kept up to date as it goes."""

from __future__ import annotations

import copy
import math
import threading
import time
from functools import partial

from cosim.component import Tell
from cosim.engine.pacing import Pacer
from cosim.errors import CosimError, RunError
from cosim.external.process import move_to_processes
from cosim.interrupts import run_interruptibly
from cosim.progress import Progress
from cosim.report.pages import write_report
from cosim.results.folder import BASELINE, CHECKPOINT, SUMMARY, FolderStore, derived_files, remove, signal_files
from cosim.results.memory import MemoryStore
from cosim.running.checkpoints import UnusableCheckpoint, read_checkpoint, restore_checkpoint, write_checkpoint
from cosim.running.recording import Recording
from cosim.running.run import Run
from cosim.scenario.system import System, build_system
from cosim.scenario.types import describe_exception
from cosim.wording import within

RESUME = "resume"  # the summary's key for what resuming needs, until the run is complete
SAVE_EVERY_S = 2.0
_WRITING_SHARE = 0.03


class Execution(Recording):
    """It resumes on the direct engine, whichever made the checkpoint, since mosaik can only start from time 0.

    `tell` takes its warnings and notices, which are otherwise printed. `engine` is for a scenario that names none.
    """

    def __init__(
        self,
        system: System,
        store: FolderStore | MemoryStore,
        shown: bool,
        pacer: Pacer | None,
        resumes: bool = False,
        tell: Tell | None = None,
        engine: str = "mosaik",
    ) -> None:
        super().__init__(system, store, "direct" if resumes else system.scenario.engine or engine, pacer)
        self._shown, self._usual_engine = shown, engine
        self._progress = Progress(system.scenario.name, system.scenario.duration_s, shown=shown)
        self._tell = tell or self._progress.tell
        self._stop = threading.Event()
        self._folder = store if isinstance(store, FolderStore) else None
        self._checkpoint = read_checkpoint(self._folder, self) if resumes and self._folder else None
        self._next_save = math.inf
        self._can_rewind = True

    def run(self, baseline: System | None, report: bool) -> Run:
        self.summary[RESUME] = {}
        if baseline:
            other = baseline.scenario
            facts = {"name": other.name, "overrides": other.overrides, "input_hashes": other.provenance or other.hashes}
            self.summary[RESUME]["baseline"] = facts | {"scenario": other.resolved()}
        self.store.write_summary(self.summary)  # first, since it is what makes the folder a run's
        try:
            self.store.write_scenario(self.system.scenario.resolved())
            with self._progress:
                self.system.messages.listen(self._tell)
                run_interruptibly(lambda: self.engine.run(self._begin, self.store_results), self._stop)
            self.measure(partial(self._run_baseline, baseline) if baseline else None)
        except UnusableCheckpoint:
            raise
        except (Exception, KeyboardInterrupt) as error:
            if self._stop.is_set() or isinstance(error, KeyboardInterrupt):
                message = f"interrupted at t = {self.engine.time_s:.12g} s in {self.engine.last_active}"
                if folder := self.finish("interrupted", message).path:
                    message += f". The signals so far are in {folder}"
                raise KeyboardInterrupt(message) from None
            failure = RunError(describe_exception(error))
            failure.run = _reported(self.finish("failed", str(failure)), report)
            raise failure from error
        del self.summary[RESUME]
        run = self.finish("complete")
        if self._folder:
            (self._folder.folder / CHECKPOINT).unlink(missing_ok=True)
        return _reported(run, report)

    def stepped(self) -> None:
        if self._stop.is_set():
            raise KeyboardInterrupt

    def look(self) -> None:
        self.stepped()
        super().look()
        self._progress.update(self.engine.time_s)
        if (now := time.monotonic()) >= self._next_save and self.engine.now_ns and not self.engine.done:
            self.save()
            if self._folder and self._can_rewind:
                self._can_rewind = write_checkpoint(self._folder, self)
            self._next_save = time.monotonic() + max(SAVE_EVERY_S, (time.monotonic() - now) / _WRITING_SHARE)

    def finish(self, status: str, error: str | None = None) -> Run:
        if self._checkpoint and self._folder:
            # It stopped before the checkpoint was restored, so the folder still holds the earlier run's signals.
            self.store.write_summary(self.summary | {"status": status, "error": error})
            return Run(self._folder.folder, self.summary | {"status": status, "error": error})
        return super().finish(status, error)

    def _begin(self) -> None:
        if self._checkpoint and self._folder:
            restore_checkpoint(self._folder, self, self._checkpoint)
            self._checkpoint = None
            self.system.messages.add("run", "notice", f"the run resumed from t = {self.engine.time_s:.12g} s")
        if self._folder:
            self._next_save = time.monotonic() + SAVE_EVERY_S

    def _run_baseline(self, baseline: System) -> Run:
        name = baseline.scenario.name

        def tell(level: str, text: str) -> None:
            self._tell(level, within(f"the baseline {name}", text))

        store = type(self._folder)(self._folder.folder / BASELINE) if self._folder else None
        try:
            if store and (store.folder / SUMMARY).exists():
                return carry_on(store, baseline, None, False, self._shown, None, tell)
            other = Execution(baseline, store or MemoryStore(), self._shown, None, tell=tell, engine=self._usual_engine)
            return other.run(None, report=False)
        except CosimError as error:
            raise RunError(f"baseline {name}: {error}") from error


def carry_on(
    store: FolderStore,
    system: System,
    baseline: System | None,
    report: bool,
    shown: bool,
    pacer: Pacer | None,
    tell: Tell | None = None,
) -> Run:
    """From the folder's checkpoint, or else from the start."""
    told = copy.deepcopy(system.messages.state())
    remove(store.folder, derived_files(store.folder))
    try:
        return Execution(system, store, shown, pacer, resumes=True, tell=tell).run(baseline, report)
    except UnusableCheckpoint as reason:
        system = move_to_processes(build_system(system.scenario))  # the old one may be half restored
        system.messages.restore(told)
        system.messages.add("run", "notice", f"the run starts again, since {reason}")
    remove(store.folder, [store.folder / CHECKPOINT, *signal_files(store.folder)])
    return Execution(system, store, shown, pacer, tell=tell).run(baseline, report)


def _reported(run: Run, wanted: bool) -> Run:
    if wanted and run.path:
        write_report(run)
    return run
