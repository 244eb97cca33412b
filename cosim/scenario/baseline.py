"""A second scenario under the same conditions as the first."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cosim.scenario.load import Scenario, Source, load_scenario
from cosim.scenario.merge import merged_document
from cosim.scenario.start import format_start


def load_baseline(source: Source, scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """`source` with the scenario's start, duration and seed, and the overrides of what it has too."""
    document, _ = merged_document(source, {})
    components, links = (document.get(key) or {} for key in ("components", "links"))
    shared: dict[str, Any] = {}
    for key, value in overrides.items():
        head, name, *_ = [*key.removeprefix("components.").split("."), ""]
        if links.get(name) if head == "links" else components.get(head):
            shared[key] = value
    shared |= {"start": format_start(scenario.start), "duration": scenario.duration_s, "seed": scenario.seed}
    return load_scenario(source, shared)
