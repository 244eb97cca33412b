"""From a scenario to a run folder."""

from __future__ import annotations

import itertools
import tempfile
import threading
import time
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from cosim.engine.world import Simulation
from cosim.errors import CosimError, RunError
from cosim.external.bridge import require_peers
from cosim.external.process import move_to_processes
from cosim.interrupts import run_interruptibly
from cosim.progress import Progress
from cosim.report.components import Results, store_items
from cosim.report.pages import write_report
from cosim.report.topic import ask_topics
from cosim.results import folder as files
from cosim.results.metrics import flat_metrics
from cosim.results.run import Run, open_run
from cosim.results.summary import first_summary
from cosim.scenario.baseline import load_baseline, plant_differences, shared_overrides
from cosim.scenario.catalogue import is_ours
from cosim.scenario.load import Source, load_scenario
from cosim.scenario.system import System, build_system
from cosim.scenario.types import describe_exception

_PIECE_VALUES = 4_000_000
_PIECE_SECONDS = 2.0
_WRITING_SHARE = 0.03


def run(
    scenario: Source,
    *,
    set: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    force: bool = False,
    baseline: Source | None = None,
    report: bool = True,
    progress: bool = False,
) -> Run:
    """Run a bundled scenario, a file or a mapping, and return its results.

    `set` overrides values by dotted key. `baseline` is a second scenario to hold the first against: it runs
    with the same start, duration and seed, and the overrides of what both have. Bad input raises
    `InputError` before anything is written. A run that fails raises `RunError`, whose `run` opens the
    signals so far.
    """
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
    folder = _new_folder(system.scenario.name) if out is None else Path(out).absolute()
    files.claim_folder(folder, force)
    return _Execution(system, folder, progress).run(other, report)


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


class _Execution:
    """One run: watches the engine, and keeps the folder true to what has happened."""

    def __init__(self, system: System, folder: Path, shown: bool) -> None:
        self._system, self._folder, self._shown = system, folder, shown
        self._summary = first_summary(system)
        labels = {
            (name, port): getattr(system.components[name].ports[port], "labels", ())
            for name, ports in system.recorded.items()
            for port in ports
        }
        self._signals = files.SignalWriter(folder, labels)
        self.record = self._signals.record
        self._simulation = Simulation(system, self)
        self._progress = Progress(system.scenario.name, system.scenario.duration_s, shown=shown)
        self._stop = threading.Event()
        self._began = self._next_update = time.monotonic()
        self._next_piece = self._began + _PIECE_SECONDS

    def run(self, baseline: System | None, report: bool) -> Run:
        files.write_summary(self._folder, self._summary)
        files.write_scenario(self._folder, self._system.scenario.resolved())
        try:
            with self._progress:
                self._system.messages.listen(self._progress.tell)
                run_interruptibly(lambda: self._simulation.run(self._store_results), self._stop)
            self._measure(baseline)
        except (Exception, KeyboardInterrupt) as error:
            if self._stop.is_set() or isinstance(error, KeyboardInterrupt):
                message = f"interrupted at t = {self._simulation.time_s:.12g} s in {self._simulation.last_active}"
                self._finish("interrupted", message, report=False)
                raise KeyboardInterrupt(f"{message}. The signals so far are in {self._folder}") from None
            failure = RunError(describe_exception(error))
            failure.run = self._finish("failed", str(failure), report)
            raise failure from error
        return self._finish("complete", None, report)

    def stepped(self) -> None:
        if self._stop.is_set():
            raise KeyboardInterrupt
        now = time.monotonic()
        if now >= self._next_update:
            self._next_update = now + 0.1
            self._progress.update(self._simulation.time_s)
            require_peers(self._system.components, self._simulation.time_s)
        if now >= self._next_piece or self._signals.buffered >= _PIECE_VALUES:
            self._save()
            self._next_piece = time.monotonic() + max(_PIECE_SECONDS, (time.monotonic() - now) / _WRITING_SHARE)

    def _save(self) -> None:
        self._signals.flush()
        self._summary |= {
            "reached_s": self._simulation.time_s,
            "wall_time_s": round(time.monotonic() - self._began, 3),
            "time_spent_s": {name: round(spent, 4) for name, spent in self._simulation.spent_s.items()},
        }
        files.write_summary(self._folder, self._summary)

    def _store_results(self) -> None:
        """While the components are still open, so that one in another process can add to the report too."""
        self._signals.flush()
        for name, table in self._simulation.tables.items():
            files.write_table(self._folder, name, table)
        self._name_metrics({})
        run = Run(self._folder, self._summary)
        for name, component in self._system.components.items():
            try:
                store_items(
                    self._folder, name, component.report_items(Results(run, name, self._simulation.metrics[name]))
                )
            except Exception as error:  # a slip in a plot must not cost the run
                self._system.messages.add(
                    name, "warning", f"its report items are left out: {describe_exception(error)}"
                )

    def _name_metrics(self, by_topic: Mapping[str, Mapping[str, Any]]) -> None:
        """Built-in metrics come first, and so keep their bare names."""
        specs, given = self._system.scenario.components, self._simulation.metrics
        owners = sorted(given, key=lambda name: name in specs and not is_ours(specs[name].type.name))
        by_owner = {f"report.{name}": metrics for name, metrics in by_topic.items()} | {o: given[o] for o in owners}
        self._summary["metrics"], self._summary["metric_owners"] = flat_metrics(by_owner)

    def _measure(self, baseline: System | None) -> None:
        run = Run(self._folder, self._summary)
        problems: list[str] = []
        derived = ask_topics([run], lambda topic: dict(topic.metrics()), problems)
        self._name_metrics(derived)
        for warnings, notices in ask_topics(
            [run], lambda topic: (topic.warnings(), topic.notices()), problems
        ).values():
            problems += warnings
            for notice in notices:
                self._system.messages.add("report", "notice", notice)
        if baseline:
            self._save()
            try:
                other = _Execution(baseline, self._folder / files.BASELINE, self._shown).run(None, report=False)
            except CosimError as error:
                raise RunError(f"baseline {baseline.scenario.name}: {error}") from error
            against = ask_topics([run, other], lambda topic, reference: topic.metrics_against(reference), problems)
            self._name_metrics({name: {**derived.get(name, {}), **against.get(name, {})} for name in derived | against})
        for problem in problems:
            self._system.messages.add("report", "warning", problem)

    def _finish(self, status: str, error: str | None, report: bool) -> Run:
        self._signals.flush()
        for name, signal in self._summary["signals"].items():
            signal["pieces"] = len(list((self._folder / files.SIGNALS / name).glob("*.parquet")))
        self._summary |= {"status": status, "error": error}
        self._save()
        run = open_run(self._folder)
        if report:
            write_report(run)
        return run
