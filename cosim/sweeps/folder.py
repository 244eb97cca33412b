"""A sweep's folder. A case is done once its run folder has appeared, whole, or its line stands in the journal."""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, TextIO

from cosim.errors import InputError, RunError
from cosim.results import folder as run_files
from cosim.results.run_data import RunData
from cosim.results.writing import locked, require_no_input
from cosim.sweeps.job import LOG, Outcome
from cosim.sweeps.plan import NUMBERED, Case, Plan, case_name, describe
from cosim.sweeps.rows import COMPLETE, FAILED, Rows
from cosim.sweeps.variants import KINDS, VERSION, Variant, digest

FORMAT = 2  # a grid of run folders is still written as 1, which release 1.1 can extend
MANIFEST, TABLE, PAGE, JOURNAL = "sweep.json", "sweep.csv", "sweep.html", "cases.jsonl"
INTERVALS, DIFFERENCES = "sweep-intervals.csv", "sweep-differences.csv"
_PARTIAL = ".partial"
_AFRESH = "Choose another folder, or start afresh with --force."
_FROM_THE_CLIENT = ("name", "input_hashes")


@dataclass(frozen=True)
class _Stored:
    """A complete case from before. `scenario` gives what it ran (0) and its baseline (1)."""

    name: str
    values: dict[str, Any]
    inputs: dict[str, str]
    scenario: Callable[[int], Any]
    summary: dict[str, Any]
    is_whole: bool = True


class SweepFolder:
    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self.plan, self.rows = path.absolute(), plan, Rows(plan)
        self._journal: TextIO | None = None
        self._noted: dict[int, str] = {}  # the journal's key for each variant that it has been given

    @contextmanager
    def claimed(self, force: bool) -> Iterator[None]:
        """Hold the folder against other sweeps, and take over its complete cases. Only `force` removes one."""
        with locked(self.path), ExitStack() as stack:
            try:
                self._require_ours(force)
                self._take_over(force)
                self._write_manifest()
                if not self.plan.keeps_runs:
                    self._journal = stack.enter_context((self.path / JOURNAL).open("a", encoding="utf-8"))
            except OSError as error:
                raise InputError(f"cannot write a sweep to {self.path}: {error}") from None
            yield

    def store(self, case: Case, outcome: Outcome) -> None:
        if not self._journal:
            return self.rows.put(case.number, store_run(self.path, case, outcome))
        failed: dict[str, Any] = {"status": FAILED, "error": outcome.error, "metrics": {}, "warnings": []}
        summary, variant, lines = failed if outcome.error else outcome.summary, case.variant, []
        if id(variant) not in self._noted:
            key = self._noted[id(variant)] = digest(variant.inputs)[:16]
            lines.append(
                {"variant": key, "inputs": variant.inputs, "ran": [variant.job.scenario, variant.job.baseline]}
            )
        lines.append({"case": case.name, "variant": self._noted[id(variant)], "values": case.values} | summary)
        try:
            # The break comes first, so that a line which a kill has cut short spoils no other.
            self._journal.writelines("\n" + json.dumps(line, separators=(",", ":")) for line in lines)
            self._journal.flush()
        except OSError as error:
            raise RunError(f"cannot write {self.path / JOURNAL}: {error.strerror or error}") from None
        self.rows.put(case.number, summary)

    def _require_ours(self, force: bool) -> None:
        if not (self.path / MANIFEST).exists():
            for name in (TABLE, INTERVALS, DIFFERENCES, PAGE, JOURNAL, run_files.SUMMARY):
                if (self.path / name).exists():
                    raise InputError(f"{self.path} is not a sweep's folder, but has its own {name}. Choose another.")
            return
        manifest = _read(self.path / MANIFEST)
        version, kept_runs = manifest.get("format"), manifest.get("keeps_runs", True)
        if type(version) is not int and not force:
            raise InputError(f"{self.path / MANIFEST} is damaged, or is not a sweep's. {_AFRESH}")
        if type(version) is int and version > FORMAT:
            raise InputError(
                f"{self.path} has format {version}, and this version reads up to {FORMAT}. Upgrade tso-dso-cosim."
            )
        if kept_runs != self.plan.keeps_runs and not force:
            kept = "its cases' runs" if kept_runs else "only its cases' metrics"
            raise InputError(f"the sweep in {self.path} keeps {kept}, and this one would not. {_AFRESH}")

    def _take_over(self, force: bool) -> None:
        ours = [path.parent for path in sorted(self.path.glob(f"[!.]*/{run_files.SUMMARY}")) if _is_case(path.parent)]
        kept = set() if force else self._keep(_in_folders(ours) if self.plan.keeps_runs else self._in_journal())
        stale = [self.path / name for name in (TABLE, INTERVALS, DIFFERENCES, PAGE)]  # they describe the last plan
        stale += [file for folder in ours if folder.name not in kept for file in _files_of_case(folder)]
        stale += [] if kept else [self.path / JOURNAL]
        require_no_input([self.path / MANIFEST, *stale], self.plan.input_files)
        run_files.remove(self.path, stale)
        for unfinished in filter(Path.is_dir, self.path.glob(f".*{_PARTIAL}")):
            shutil.rmtree(unfinished)

    def _keep(self, earlier: Iterator[_Stored]) -> set[str]:
        """Put the complete cases in the table and give their names, unless results would mix."""
        kept: set[str] = set()
        changed: set[str] = set()
        metrics: dict[str, Any] = {}
        others, example, compared = 0, "", set()
        for stored in earlier:
            if not (case := self.plan.find(stored.name, stored.values)):
                others, example = others + 1, example or describe(stored.values)
                continue
            if (pair := (id(case.variant), *stored.inputs.items())) not in compared:
                compared.add(pair)
                changed |= _changes(stored, case.variant)
            if stored.is_whole and case.name not in kept:
                metrics |= stored.summary["metrics"]
                kept.add(case.name)
                self.rows.put(case.number, stored.summary)
        if len(kept) == len(self.plan):  # nothing is left to run, so no two versions' results can mix
            changed.discard(VERSION)
        if changed:
            words = {kind: f"the {kind}" for kind in KINDS} | {VERSION: f"the version of {VERSION}"}
            named = ", ".join([words.get(key, key) for key in sorted(changed, key=lambda k: (k not in KINDS, k))][:5])
            raise InputError(f"{named} changed since the cases in {self.path} ran. {_AFRESH}")
        if others:
            advice = "Other draws or fewer cannot extend it." if self.plan.draws else "Include them to extend it."
            raise InputError(
                f"{self.path} holds cases that this sweep lacks ({others}, such as {example}). {advice} {_AFRESH}"
            )
        if kept:
            self.plan.require_metrics(metrics)
        return kept

    def _in_journal(self) -> Iterator[_Stored]:
        variants = {}
        with suppress(FileNotFoundError), (self.path / JOURNAL).open("rb") as file:
            for line in map(_parsed, file):
                if "inputs" in line:
                    variants[line["variant"]] = line["inputs"], line["ran"].__getitem__
                elif line.get("status") == COMPLETE and line["variant"] in variants:
                    yield _Stored(line["case"], line["values"], *variants[line["variant"]], line)

    def _write_manifest(self) -> None:
        plan = self.plan
        manifest = {"format": 1, "scenario": plan.name, "vary": {axis.key: axis.labels for axis in plan.axes}}
        manifest |= {"set": plan.fixed, "cases": len(plan) if plan.draws else list(plan.numbers)}
        if plan.draws or not plan.keeps_runs:
            drawn = {draw.key: draw.text for draw in plan.draws if draw.text}
            manifest |= {"format": FORMAT, "draw": drawn, "keeps_runs": plan.keeps_runs}
        run_files.write_text(self.path / MANIFEST, json.dumps(manifest, indent=1, ensure_ascii=False) + "\n")


def store_run(sweep: Path, case: Case, outcome: Outcome) -> dict[str, Any]:
    """Write what came back as a run folder that names the client's files, not the worker's. Gives its summary."""
    unfinished, variant = sweep / f".{case.name}{_PARTIAL}", case.variant
    try:
        unpack(outcome, unfinished)
        summary = _as_on_the_client(unfinished, variant.summaries[0], variant.job.scenario)
        if variant.job.baseline and (baseline := unfinished / run_files.BASELINE).exists():
            run_files.write_summary(baseline, _as_on_the_client(baseline, variant.summaries[1], variant.job.baseline))
        if outcome.error:
            summary |= {"status": FAILED, "error": outcome.error, "metrics": {}}
        summary["sweep"] = {"values": case.values, "inputs": variant.inputs, "number": case.number}
        run_files.write_summary(unfinished, summary)
        _move_in(unfinished, sweep / case.name)
    except OSError as error:
        raise RunError(f"cannot write {sweep / case.name}: {error.strerror or error}") from None
    return summary


def _move_in(unfinished: Path, folder: Path) -> None:
    """The folder is there already if the user keeps files in it. The summary then comes last."""
    if not folder.exists():
        unfinished.rename(folder)
        return
    for file in filter(Path.exists, _files_of_case(unfinished)):
        target = folder / file.relative_to(unfinished)
        target.parent.mkdir(parents=True, exist_ok=True)
        file.replace(target)
    shutil.rmtree(unfinished)


def unpack(outcome: Outcome, folder: Path) -> None:
    for name, content in outcome.files.items():
        if PurePosixPath(name).is_absolute() or ".." in Path(name).parts:
            raise RunError(f'a worker returned the file "{name}", which is outside its run folder')
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _as_on_the_client(folder: Path, planned: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    """The worker's summary with the client's names in it. A case that never began gets its scenario.yaml here."""
    if not (folder / run_files.SCENARIO).exists():
        run_files.write_scenario(folder, scenario)
    summary = _read(folder / run_files.SUMMARY) or dict(planned)
    return summary | {key: planned[key] for key in _FROM_THE_CLIENT}


def _read(path: Path) -> dict[str, Any]:
    return _parsed(path.read_bytes()) if path.exists() else {}


def _parsed(text: bytes) -> dict[str, Any]:
    try:
        content = json.loads(text)
    except ValueError:
        return {}
    return content if isinstance(content, dict) else {}


def _files_of_case(folder: Path) -> list[Path]:
    return [folder / LOG, *run_files.files_of_run(folder)]


def _is_case(folder: Path) -> bool:
    """A copy that the user has made under another name is not ours."""
    facts = _read(folder / run_files.SUMMARY).get("sweep")
    if not isinstance(facts, dict):
        return False
    return folder.name in (case_name(facts.get("values", {})), f"{NUMBERED}{facts.get('number')}")


def _in_folders(folders: list[Path]) -> Iterator[_Stored]:
    def scenario(folder: Path, position: int) -> Any:
        return RunData(folder / run_files.BASELINE if position else folder, {}).scenario

    for folder in folders:
        if (summary := _read(folder / run_files.SUMMARY)).get("status") == COMPLETE:
            facts, ran = summary["sweep"], partial(scenario, folder)
            yield _Stored(folder.name, facts["values"], facts["inputs"], ran, summary, _is_whole(folder, summary))


def _is_whole(folder: Path, summary: dict[str, Any]) -> bool:
    """Whether every piece of every signal is still there."""
    return (folder / run_files.SCENARIO).exists() and all(
        sum(piece.stat().st_size > 0 for piece in (folder / run_files.SIGNALS / name).glob(run_files.PIECES))
        == signal["pieces"]
        for name, signal in summary["signals"].items()
    )


def _changes(stored: _Stored, variant: Variant) -> set[str]:
    """A parameter that has been added since is no change while it has its default."""
    before, now = stored.inputs, dict(variant.inputs)
    for position, kind in enumerate(KINDS):
        if kind in now and now[kind] != before.get(kind):
            with suppress(InputError, AttributeError):
                now[kind] = variant.digest_as_of(position, stored.scenario(position))
    return {key for key in before | now if before.get(key) != now.get(key)}
