"""An engine at work, and the results that it leaves in a folder or in memory."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from cosim.component import Component
from cosim.engine import engine_class
from cosim.engine.pacing import Pacer
from cosim.engine.simulator import Observer
from cosim.errors import RunError
from cosim.external.bridge import Bridge, require_peers
from cosim.report.components import encode_items
from cosim.report.topic import ask_topics, sharing_topics
from cosim.results.folder import FolderStore
from cosim.results.memory import MemoryStore
from cosim.results.metrics import flat_metrics
from cosim.results.run_data import ENDED_AT, describe_ending
from cosim.results.signals import SignalWriter
from cosim.running.run import MemoryRun, Run, open_run
from cosim.running.summary import first_summary
from cosim.scenario.catalogue import is_ours
from cosim.scenario.system import System
from cosim.scenario.types import describe_exception
from cosim.wording import reworded

_PIECE_VALUES = 4_000_000
_LOOK_EVERY_S = 0.02


class Recording(Observer):
    """`store_results`, `measure` and `finish` follow the last step, in that order."""

    def __init__(self, system: System, store: FolderStore | MemoryStore, engine: str, pacer: Pacer | None) -> None:
        self.system, self.store, self.pacer = system, store, pacer
        self.sees_every_instant = pacer is not None
        self.summary: dict[str, Any] = first_summary(system) | {"engine": engine}
        labels = {
            f"{name}.{port}": getattr(system.components[name].ports[port], "labels", ())
            for name, ports in system.recorded.items()
            for port in ports
        }
        self.signals = SignalWriter(store, labels)
        self.engine = engine_class(engine)(system, self)
        self.baseline: Run | None = None
        self.began = self._next_look = time.monotonic()

    def rows(self, component: str, port: str) -> list[Any]:
        return self.signals.rows[f"{component}.{port}"]

    def reached(self, time_s: float) -> None:
        if time.monotonic() >= self._next_look:
            self.look()
            self._next_look = time.monotonic() + _LOOK_EVERY_S
        if self.pacer:
            self.pacer.wait_for(time_s, self.look)

    def look(self) -> None:
        """The checks that are too slow for every instant, and so are made only every _LOOK_EVERY_S."""
        require_peers(self.system.components, self.engine.time_s)
        if self.signals.buffered >= _PIECE_VALUES:
            self.save()

    def save(self) -> None:
        self.signals.flush(self.engine.time_s)
        self.summary |= {
            "reached_s": self.engine.time_s,
            "wall_time_s": round(time.monotonic() - self.began, 3),
            "time_spent_s": {name: round(spent, 4) for name, spent in self.engine.spent_s.items()},
        }
        if self.pacer:
            self.summary["pacing"] = self.pacer.facts()
        self.store.write_summary(self.summary)

    def store_results(self) -> None:
        """Called while the components are still open, so that one in another process can add to the report too."""
        engine, tell = self.engine, self.system.messages.add
        self.signals.flush(engine.time_s)
        if ending := engine.ending:
            facts = {"by": ending.by, "at_s": engine.time_s, "reason": ending.reason}
            facts["planned_duration_s"] = self.system.scenario.duration_s
            self.summary |= {"ended_early": facts, "duration_s": engine.time_s}
            engine.metrics["links"][ENDED_AT] = engine.time_s
            tell("", "warning", str(describe_ending(self.summary)))
        if self.pacer:
            tell("pacing", *self.pacer.verdict())
        disagreed = engine.metrics["links"].get("negotiations_unsettled")
        self.summary["unsettled"] = ["a negotiation found no agreement"] if disagreed else []
        self._store_tables(engine.tables)
        self._name_metrics()
        run = self._so_far()
        for name, component in self.system.components.items():
            try:
                if text := encode_items(component, run, engine.metrics[name]):
                    self.store.write_items(name, text)
            except Exception as error:  # a slip in a plot must not cost the run
                tell(name, "warning", f"its report items are left out: {describe_exception(error)}")

    def measure(self, run_baseline: Callable[[], Run] | None = None) -> None:
        """The topics' metrics, tables, warnings and notices. A run is not complete without its metrics."""
        run = self._so_far()
        problems: list[str] = []
        failures: list[str] = []
        with sharing_topics(run):
            derived = ask_topics([run], lambda topic: dict(topic.metrics()), failures)
            self._name_metrics(derived.values())
            for tables in ask_topics([run], lambda topic: topic.tables(), problems, failures).values():
                self._store_tables(tables)
            remarks = ask_topics([run], lambda topic: (topic.warnings(), topic.notices(), topic.cut_off()), problems)
        for warnings, notices, reasons in remarks.values():
            problems += warnings
            self.summary["unsettled"] = [*self.summary["unsettled"], *reasons]
            for notice in notices:
                self.system.messages.add("", "notice", reworded(notice, self.system.components))
        if run_baseline:
            self.save()
            self.baseline = other = run_baseline()
            against = ask_topics(
                [run, other], lambda topic, reference: topic.metrics_against(reference), problems, failures
            )
            self._name_metrics([*derived.values(), *against.values()])
        for problem in problems:
            self.system.messages.add("", "warning", reworded(problem, self.system.components))
        if failures:
            raise RunError(f"its metrics failed: {failures[0]}")

    def finish(self, status: str, error: str | None = None) -> Run:
        self.signals.flush(math.inf if error else self.engine.time_s)
        for name, signal in self.summary["signals"].items():
            signal["pieces"] = self.signals.written[name].pieces
        self.summary |= {"status": status, "error": error}
        self.save()
        if isinstance(self.store, FolderStore):
            return open_run(self.store.folder)
        return MemoryRun(self.store.copy(), json.loads(json.dumps(self.summary)), self.baseline)

    def _store_tables(self, tables: Mapping[str, Any]) -> None:
        """The summary lists them, which tells them from the user's own files."""
        self.summary["tables"] = [*self.summary["tables"], *tables]
        for name, table in tables.items():
            self.store.write_table(name, table)

    def _so_far(self) -> Run:
        if isinstance(self.store, FolderStore):
            run = Run(self.store.folder, self.summary)
            run.scenario = json.loads(json.dumps(self.system.scenario.resolved()))  # YAML is slow to read
            run.baseline = None  # a resumed run's folder may hold half of one
            return run
        return MemoryRun(self.store, self.summary)

    def _name_metrics(self, by_topic: Iterable[Mapping[str, Any]] = ()) -> None:
        specs, given = self.system.scenario.components, self.engine.metrics
        built_in = [name for name, spec in specs.items() if is_ours(spec.type.name) or _extends_ours(spec.type.cls)]
        self.summary["metrics"] = flat_metrics({n: given[n] for n in specs}, [*by_topic, given["links"]], built_in)


def _extends_ours(cls: type) -> bool:
    """Whether it inherits metrics from a class of ours, as a user's resource does."""
    bases = [base for base in cls.__mro__[1:] if base is not Component and "metrics" in vars(base)]
    return not issubclass(cls, Bridge) and any(base.__module__.startswith("cosim.") for base in bases)
