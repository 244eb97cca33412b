"""A scenario that is ready to send to a worker, with a hash of each thing that decides its result."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cosim.errors import InputError
from cosim.params import Params
from cosim.running.summary import first_summary
from cosim.scenario.baseline import load_baseline
from cosim.scenario.load import Scenario, Source, load_scenario
from cosim.scenario.system import build_system
from cosim.scenario.types import load_type
from cosim.sweeps.batch import our_version
from cosim.sweeps.case_files import CaseFiles, aliases
from cosim.sweeps.job import Job

KINDS, VERSION = ("scenario", "baseline"), "tso-dso-cosim"  # among a variant's inputs
importing_a_script = ContextVar("importing_a_script", default=False)


@dataclass(frozen=True)
class Variant:
    """A scenario that is ready to send. `inputs` holds a hash or version for each thing that decides its result.

    `summaries` are those of the scenario and the baseline before they run.
    """

    inputs: dict[str, str]
    summaries: list[dict[str, Any]]
    job: Job
    params: list[dict[str, Params]]

    def digest_as_of(self, position: int, stored: Mapping[str, Any]) -> str:
        """Of the scenario (0) or the baseline (1), as the version that stored that one would have worked it out."""
        planned: Any = self.job.baseline if position else self.job.scenario
        components = _without_new_defaults(self.params[position], planned["components"], stored.get("components"))
        return scenario_digest(planned | {"components": components})


def loaded_scenarios(source: Source, overrides: Mapping[str, Any], baseline: Source | None) -> list[Scenario]:
    scenario = load_scenario(source, overrides)
    return [scenario] if baseline is None else [scenario, load_baseline(baseline, scenario, overrides)]


def make_variant(
    source: Source, overrides: dict[str, Any], baseline: Source | None, case_files: CaseFiles, built: bool = True
) -> Variant:
    """Unless it is `built`, it has no summaries, and some of its faults are left for the worker to find."""
    scenarios = loaded_scenarios(source, overrides, baseline)
    summaries = []
    for scenario in scenarios:
        _require_importable(scenario)
        summaries += [first_summary(build_system(scenario))] if built else []
    files, hashes, roots = case_files.pack(scenarios)
    for scenario, summary in zip(scenarios, summaries, strict=built):
        summary["input_hashes"] = scenario.hashes | hashes
    resolved = [json.loads(json.dumps(scenario.resolved())) for scenario in scenarios]
    inputs = dict(zip(KINDS, map(scenario_digest, resolved), strict=False))
    job = Job(
        scenario=resolved[0],
        baseline=None if baseline is None else resolved[1],
        files=files,
        aliases=aliases(resolved, files),
        hashes=hashes,
        import_roots=roots,
        working_folder=str(Path.cwd().resolve()),
    )
    params = [{name: spec.params for name, spec in scenario.components.items()} for scenario in scenarios]
    return Variant(inputs | hashes | {VERSION: our_version()}, summaries, job, params)


def _require_importable(scenario: Scenario) -> None:
    """A class that was passed as an object must be found again by its name, as a worker will look for it."""
    for name, spec in scenario.components.items():
        if isinstance(spec.settings.type, type):
            token = importing_a_script.set(True)
            try:
                if spec.type.name.startswith("__main__:") or "<locals>" in spec.type.name:
                    raise InputError("a worker cannot import this class. Define it at the top level of a .py file.")
                load_type(spec.type.name)
            except InputError as error:
                raise scenario.error(("components", name, "type"), str(error)) from None
            finally:
                importing_a_script.reset(token)


def scenario_digest(resolved: Mapping[str, Any]) -> str:
    """Of what decides the results, which the description and the engine do not."""
    return digest({key: value for key, value in resolved.items() if key != "engine"} | {"description": ""})


def _without_new_defaults(value: Any, dumped: Any, stored: Any) -> Any:
    """`dumped`, which is `value` as plain data, less the parameters that `stored` lacks and that have their default."""
    if isinstance(value, list | tuple) and isinstance(stored, list) and len(value) == len(stored):
        return list(map(_without_new_defaults, value, dumped, stored))
    if not (isinstance(dumped, dict) and isinstance(stored, dict)):
        return dumped
    parts, new = value if isinstance(value, dict) else {}, set()
    if isinstance(value, BaseModel):
        for name, facts in type(value).model_fields.items():
            part = parts[facts.alias or name] = getattr(value, name)
            if (facts.alias or name) not in stored and part == facts.get_default(call_default_factory=True):
                new.add(facts.alias or name)
    return {k: _without_new_defaults(parts.get(k), item, stored.get(k)) for k, item in dumped.items() if k not in new}


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()
