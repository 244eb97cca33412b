"""Runs on the direct engine: here in memory, or on the sweeps' workers."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from cosim.data.memo import Memo
from cosim.errors import CosimError, InputError, RunError
from cosim.external.process import move_to_processes
from cosim.results.memory import MemoryStore
from cosim.running.execution import Execution
from cosim.running.run import MemoryRun, Run, open_run
from cosim.scenario.load import Scenario, Source, load_scenario
from cosim.scenario.system import build_system
from cosim.sweeps.case_files import CaseFiles
from cosim.sweeps.folder import unpack
from cosim.sweeps.job import Job, Task, outcomes
from cosim.sweeps.variants import make_variant
from cosim.sweeps.workers import Workers

Request = tuple[Any, Mapping[str, Any]]  # a tag of the caller's, and the values to set
Runner = Callable[[Iterable[Request]], Iterator[tuple[Any, Run | CosimError]]]
"""Gives each tag with its run, which can be read until the next is asked for. An InputError is one that never began."""


@dataclass(frozen=True)
class Study:
    """A scenario with the values that every run has. Its `workers`, and what runs share, last until its block ends."""

    source: Source
    fixed: Mapping[str, Any]
    workers: Workers | None
    files: CaseFiles
    _held: ExitStack = field(default_factory=ExitStack)

    @classmethod
    def of(
        cls,
        source: Source,
        fixed: Mapping[str, Any] | None,
        workers: int | None,
        scheduler: str | None,
        send: Iterable[str | Path],
    ) -> Self:
        pool = None if workers is None and scheduler is None else Workers(workers, scheduler)
        return cls(source, dict(fixed or {}), pool, CaseFiles([send] if isinstance(send, str | Path) else send))

    def __enter__(self) -> Self:
        self._held.enter_context(Memo().in_use())
        self._held.enter_context(self.workers or nullcontext())
        return self

    def __exit__(self, *exception: object) -> None:
        self._held.close()

    def overrides(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """`values` come last, so that they hold."""
        return {key: value for key, value in self.fixed.items() if key not in values} | dict(values)

    def load(self, values: Mapping[str, Any]) -> Scenario:
        return replace(load_scenario(self.source, self.overrides(values)), engine="direct")

    def job(self, values: Mapping[str, Any], built: bool = True) -> Job:
        """Raises InputError for what no worker could run. Unless it is `built` here, the worker finds some faults."""
        job = make_variant(self.source, self.overrides(values), None, self.files, built).job
        return replace(job, scenario=job.scenario | {"engine": "direct"})

    def run(self, values: Mapping[str, Any]) -> Run:
        """Here, in memory."""
        system = move_to_processes(build_system(self.load(values)))
        # Most trials are thrown away, and so their warnings are not printed.
        return Execution(system, MemoryStore(), False, None, tell=lambda level, text: None).run(None, report=False)

    def runs(self, requests: Iterable[Request], with_signals: bool = False) -> Iterator[tuple[Any, Run | CosimError]]:
        """A `Runner`. A run from a worker has only its metrics and verdicts, unless it comes `with_signals`."""
        tags, tasks = [], []
        for tag, values in requests:
            try:
                if self.workers:
                    tasks.append(Task(self.job(values, built=False), keeps_run=with_signals))
                    tags.append(tag)
                else:
                    yield tag, self.run(values)
            except CosimError as error:
                yield tag, error
        for position, outcome in outcomes(self.workers, tasks) if self.workers else ():
            if outcome.error:
                yield tags[position], (InputError if outcome.bad_input else RunError)(outcome.error)
            elif with_signals:
                with tempfile.TemporaryDirectory() as folder:
                    unpack(outcome, Path(folder))
                    yield tags[position], open_run(folder)
            else:
                yield tags[position], MemoryRun(MemoryStore(), outcome.summary)
