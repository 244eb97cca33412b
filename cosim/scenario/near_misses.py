"""Ports that a link passed by, though their names are so near that it was probably meant for them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher
from typing import Any

from cosim.component import Component, ConstantInput, ConstantOutput, Input, Output, Port
from cosim.money import in_any_currency
from cosim.scenario.roles import role_of
from cosim.scenario.wires import INPUTS, OUTPUTS, End, Ends, missing_port, ports_of
from cosim.units import converts

_UNIT_WORDS = re.compile(r"(_([kmg]?(wh?|ws|var|v)|m?hz|pu|c|k|degc|m?s|h|per|percent|money))+$")
_SIBLINGS = {"min", "max", "mean", "in", "out", "up", "down", "tso", "dso", "coming"}


def near_misses(ends: Mapping[str, Ends], components: Mapping[str, Component]) -> Iterator[tuple[str, str]]:
    """Each link with a near miss, and the warning. `ends` holds every link, dropped and matched ones too."""
    sources, targets = ({(pair[side].component, pair[side].port) for pair in ends.values()} for side in (0, 1))

    def idle(end: End, kinds: tuple[type, ...]) -> dict[str, Any]:
        named = sources if kinds is OUTPUTS else targets
        ports = ports_of(components[end.component], *kinds)
        return {name: port for name, port in ports.items() if (end.component, name) not in named}

    for link, (source, target) in ends.items():
        if source.port and not missing_port(source, target, components):
            continue
        outputs = ports_of(components[source.component], *OUTPUTS)
        inputs = ports_of(components[target.component], *INPUTS)
        idle_outputs, idle_inputs = idle(source, OUTPUTS), idle(target, INPUTS)
        if source.port:
            given = [source.port] if source.port in outputs else _like(source.port, idle_outputs)
            taken = [target.port] if target.port in inputs else _like(target.port, idle_inputs)
            pairs = list(itertools.product(given, taken))
            what = f"{source} -> {target} was dropped"
        elif not (source.group or target.group):
            between = (source.component, target.component)
            joined = [(a, b) for a, b in ends.values() if (a.component, b.component) == between]
            free_outputs = outputs.keys() - inputs.keys() - {a.port for a, _ in joined}
            free_inputs = inputs.keys() - outputs.keys() - {b.port for _, b in joined}
            pairs = [
                (output, input)
                for output, input in sorted(itertools.product(free_outputs, free_inputs))
                if _similar(output, input)
                and (input in idle_inputs or (output in idle_outputs and getattr(inputs[input], "sums", False)))
            ]
            what = "the names do not match"
        else:
            continue
        for output, input in pairs:
            if _could_join(outputs[output], inputs[input]):
                idle_ones = [f"{source.component}.{output} feeds nothing"] if output in idle_outputs else []
                idle_ones += [f"{target.component}.{input} gets nothing"] if input in idle_inputs else []
                meant = f"{source.component}.{output} -> {target.component}.{input}"
                yield link, f"{what}, and {' and '.join(idle_ones)}. If you meant {meant}, mend the name or link them."


def _like(missing: str, ports: Mapping[str, Any]) -> list[str]:
    def has_its_role(name: str, port: Any) -> bool:
        role = role_of(name, port.unit, port.role) if isinstance(port, Port) else None
        return role is not None and role == role_of(missing, port.unit)

    return [name for name, port in ports.items() if _similar(missing, name) or has_its_role(name, port)]


def _similar(one: str, other: str) -> bool:
    """Misspelt, shortened, reordered or with another unit; but not siblings, as min_voltage and max_voltage are."""
    stems = [_UNIT_WORDS.sub("", in_any_currency(name.lower())) for name in (one, other)]
    words = [stem.split("_") for stem in stems]
    if (set(words[0]) ^ set(words[1])) <= _SIBLINGS and set(words[0]) != set(words[1]):
        return False
    if re.sub(r"\d", "", stems[0]) == re.sub(r"\d", "", stems[1]):
        return stems[0] == stems[1]
    shortened = len(words[0]) == len(words[1]) and all(
        a == b or (min(len(a), len(b)) > 2 and (a.startswith(b) or b.startswith(a)))
        for a, b in zip(*words, strict=True)
    )
    alike = SequenceMatcher(None, stems[0], stems[1]).ratio() >= 0.8
    return shortened or sorted(stems[0]) == sorted(stems[1]) or alike


def _could_join(output: Any, input: Any) -> bool:
    if not (isinstance(output, Output) and isinstance(input, Input)):
        return isinstance(output, ConstantOutput) and isinstance(input, ConstantInput)
    return converts(in_any_currency(output.unit), in_any_currency(input.unit))
