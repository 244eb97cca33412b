"""What is valid in a scenario, and yet is probably not what its author meant."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from cosim.component import Component, ConstantInput, End, Input, Output, Port
from cosim.money import code_in
from cosim.params import Text
from cosim.scenario.catalogue import builtin_types
from cosim.scenario.delays import LONG_STEP_S
from cosim.scenario.document import Block, Key
from cosim.scenario.load import ComponentSpec, Scenario
from cosim.scenario.loops import effective_delay_s
from cosim.scenario.near_misses import near_misses
from cosim.scenario.new_names import new_names
from cosim.scenario.upgrade import retired
from cosim.scenario.wires import Ends, Wire, ports_of
from cosim.units import format_duration, format_time, is_power, unit_of

Remark = tuple[str, str, str]
"""Whom it concerns, its level, and the message."""


def find_likely_mistakes(
    scenario: Scenario, components: Mapping[str, Component], wires: list[Wire], ends: Mapping[str, Ends]
) -> Iterator[Remark]:
    for link, message in near_misses(ends, components):
        yield f"links.{link}", "warning", message
    for name in retired(scenario.document):
        command = "cosim sweep SCENARIO --vary FEEDERS.priority=dso,tso,frequency"
        yield name, "warning", f"priority_comparison is left out, since a sweep compares the rules: {command}"
    for new in new_names(scenario.document):
        if new.suspect:
            yield new.key, "warning" if new.key in components else "notice", new.hint
    yield from _bare_numbers(scenario, scenario.document, ())
    for wire in wires:
        if (delay_s := wire.settings.delay) >= scenario.duration_s:
            message = f"a delay of {format_time(delay_s)} outlasts the run, so no message arrives"
            yield f"links.{wire.link}", "warning", message
        elif delay_s and (acts_s := effective_delay_s(scenario, wire)[0]) >= LONG_STEP_S and 2 * delay_s < acts_s:
            delays = f"{format_time(delay_s)} acts as {format_duration(acts_s)}"
            yield f"links.{wire.link}", "warning", f"a delay of {delays}, since a message waits for the next step"
    for name, spec in scenario.components.items():
        yield from _namesakes(name, spec)
    for source, target in ends.values():
        yield from _prices_in_a_constant(components, source, target)
    wired = {(wire.target.component, wire.target.port) for wire in wires}
    heard = {wire.source.component for wire in wires}
    for name, component in components.items():
        # With optional links, a misspelt input that has a default would hear nothing and raise no error.
        if scenario.components[name].type.name not in builtin_types():
            place, units = scenario.components[name].place, [port.unit for port in ports_of(component, Output).values()]
            if place and name not in heard and any(is_power(unit) or code_in(unit) for unit in units):
                yield name, "warning", f"it is at {place}, but no output has a name or a role that anything takes"
            for port, declared in ports_of(component, Input).items():
                if (name, port) not in wired and not declared.inherited:
                    yield name, "notice", f'input "{port}" is not wired, and stays at {declared.default:g}'


def _prices_in_a_constant(components: Mapping[str, Component], source: End, target: End) -> Iterator[Remark]:
    """A constant has no unit, so the prices in it reach a component in another currency as they are."""
    if isinstance(components[target.component].ports.get(target.port), ConstantInput):
        given, taken = (
            {code_in(port.unit) for port in ports_of(components[end.component], Port).values()} - {None}
            for end in (source, target)
        )
        if given and taken and not given & taken:
            yield target.component, "warning", f"any prices in {source} are in {given.pop()}, and are not converted"


def _namesakes(name: str, spec: ComponentSpec) -> Iterator[Remark]:
    """A type that is given by module comes from Python's path, whatever lies beside the scenario."""
    for module in spec.type.modules if isinstance(spec.settings.type, Text) else ():
        beside = (spec.settings.type.folder / module.file.relative_to(module.root)).resolve()
        if beside.is_file() and beside != module.file.resolve():
            yield name, "warning", f"Python's path leads to {module.file}, not {beside}. To use that, name its file."


def _bare_numbers(scenario: Scenario, block: Block, at: Key) -> Iterator[Remark]:
    for key, value in block.items():
        if isinstance(value, Block):
            yield from _bare_numbers(scenario, value, (*at, key))
        elif isinstance(value, (int, float)) and value and (before := unit_of(block.replaced.get(key) or "")):
            read: Any = scenario.resolved()
            for part in (*at, key):
                read = read.get(part) if isinstance(read, Mapping) else None
            if unit_of(read) not in (None, before):
                dotted = ".".join(map(str, (*at, key))).removeprefix("components.")
                yield dotted, "notice", f"{value:g} is read as {read}, though the value that it replaces is in {before}"
