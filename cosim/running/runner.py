"""From a scenario to its results, or from a run folder that was cut off to the rest of it."""

from __future__ import annotations

import itertools
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from cosim.engine.pacing import Pacer
from cosim.errors import InputError
from cosim.external.process import move_to_processes
from cosim.report.pages import write_report
from cosim.results.folder import REPORT, SCENARIO, FolderStore, claimed, locked_run
from cosim.results.memory import MemoryStore
from cosim.running.checkpoints import data_hashes
from cosim.running.execution import RESUME, Execution, carry_on
from cosim.running.run import Run, open_run
from cosim.scenario.baseline import CONDITIONS, load_baseline, plant_differences, shared_overrides
from cosim.scenario.load import Source, load_scenario
from cosim.scenario.system import System, build_system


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
    system, other = prepare(scenario, set, baseline)
    if out is False:
        return Execution(system, MemoryStore(), progress, pacer).run(other, report)
    folder = _new_folder(system.scenario.name) if out is None else Path(out).absolute()
    inputs = [*system.scenario.hashes, *(other.scenario.hashes if other else ())]
    with claimed(folder, force, inputs):
        return Execution(system, FolderStore(folder), progress, pacer).run(other, report)


def prepare(scenario: Source, set: Mapping[str, Any] | None, baseline: Source | None) -> tuple[System, System | None]:
    """The scenario and its baseline, built and ready to run."""
    system = move_to_processes(build_system(load_scenario(scenario, set)))
    other = None
    if baseline is not None:
        other = move_to_processes(build_system(load_baseline(baseline, system.scenario, set or {})))
        conditions = [key for key in set or {} if key in CONDITIONS]
        if shared := [*conditions, *shared_overrides(baseline, set or {})]:
            system.messages.add("baseline", "notice", f"also runs with the values set for {', '.join(shared)}")
        if differing := plant_differences(system, other):
            system.messages.add(
                "baseline",
                "warning",
                f"it differs in {', '.join(differing[:8])}, so the comparison is not one of control alone. "
                "If that is not meant, make such changes with --set, which reaches both, or in both files.",
            )
    return system, other


def resume(folder: str | Path, *, report: bool = True, progress: bool = False, pace: float | None = None) -> Run:
    """Continue a run that was interrupted, was killed or failed, to the same results as an unbroken one.

    Unlike opening a folder, this trusts it: it runs the code that its scenario names.
    """
    pacer = None if pace is None else Pacer(pace)
    earlier = open_run(folder)
    if earlier.status == "complete":
        if report and not (earlier.path / REPORT).exists():
            write_report(earlier)
        return earlier
    with locked_run(earlier.path):
        return _resume(open_run(folder), report, progress, pacer)  # its last writer may only now have ended


def _resume(earlier: Run, report: bool, progress: bool, pacer: Pacer | None) -> Run:
    folder = earlier.path
    if "sweep" in earlier.summary:
        raise InputError(f"{folder} is a case of a sweep. Run the sweep again, which keeps the complete cases.")
    if any(facts.get("stand_in") for facts in earlier.summary["components"].values()):
        raise InputError(f"{folder} was stepped by a loop of its author's, so only that can continue it")
    baseline = earlier.summary.get(RESUME, {}).get("baseline")
    if not baseline and earlier.baseline:
        baseline = earlier.baseline.summary | {"scenario": earlier.baseline.scenario}
    system = _rebuild(earlier.path / SCENARIO, earlier.summary)
    other = _rebuild(baseline["scenario"], baseline) if baseline else None
    return carry_on(FolderStore(earlier.path), system, other, report, progress, pacer)


def _rebuild(source: Source, summary: Mapping[str, Any]) -> System:
    """A stored scenario, under the name and the provenance that it had."""
    scenario = load_scenario(source)
    hashes = summary["input_hashes"] | data_hashes(scenario)
    scenario = replace(scenario, name=summary["name"], overrides=summary.get("overrides", {}), provenance=hashes)
    system = move_to_processes(build_system(scenario))
    for level, texts in system.messages.by_level.items():
        texts += [text for text in summary.get(f"{level}s", []) if text.startswith("The baseline ")]
    return system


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
