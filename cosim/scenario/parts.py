"""A scenario's components one at a time, for a study that needs a model but no run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cosim.component import Component
from cosim.progress import Progress
from cosim.scenario.document import error_at
from cosim.scenario.load import Source, load_scenario, type_at
from cosim.scenario.merge import merged_document
from cosim.scenario.schema import Settings, validate
from cosim.scenario.system import System, create_component


def component_types(scenario: Source, *, set: Mapping[str, Any] | None = None) -> dict[str, type[Component]]:
    """Each component's class, by the component's name. No parameter is read, so their files need not exist yet."""
    document, _ = merged_document(scenario, set or {})
    validate(Settings, document, document, ())
    types = {}
    for name, values in document["components"].items():
        if values is None:
            continue
        if not isinstance(values, Mapping) or "type" not in values:
            raise error_at(document, ("components", name), "expected a mapping with a type, such as {type: lfc}")
        types[name] = type_at(document, name).cls
    return types


def input_files(scenario: Source, *, set: Mapping[str, Any] | None = None) -> list[str]:
    """The scenario's own file, those that it extends, and the data and code that they name."""
    return list(load_scenario(scenario, set).hashes)


def build_component(
    scenario: Source, name: str, *, set: Mapping[str, Any] | None = None, progress: bool = False
) -> Component:
    """One component after `setup`, with the parameters, step and random stream that a run would give it.

    Every component's parameters are checked, but no other is built and `connect` is not called. Its warnings go to
    stderr, and with `progress` its notices too.
    """
    system = System(load_scenario(scenario, set))
    system.scenario.require(name)
    system.messages.listen(Progress(name, 1, shown=progress).tell)
    create_component(system, name)
    return system.components[name]
