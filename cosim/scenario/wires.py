"""Links checked against the ports at their ends: names, units, elements and shapes."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cosim.component import AnyPort, Component, ConstantInput, ConstantOutput, End, Input, Output, Port
from cosim.errors import InputError, suggest
from cosim.money import Currency, MissingRateError
from cosim.scenario.load import Scenario
from cosim.scenario.schema import LinkSettings

Hint = Callable[[], str]
_END = re.compile(r"\s*([\w-]+)(?:\.([\w.-]+))?\s*(?:\[\s*(.+?)\s*\])?\s*")


Ends = tuple[End, End]
OUTPUTS, INPUTS = (Output, ConstantOutput), (Input, ConstantInput)


def link_of(name: str) -> str:
    """The scenario's link behind a wire or a constant. Those that a link matched are named LINK.INPUT."""
    return name.partition(".")[0]


@dataclass(frozen=True)
class Wire:
    """A link that carries a signal. `pick` indexes the output, `place` the input, and `shape` is what fits."""

    name: str
    source: End
    target: End
    settings: LinkSettings
    gain: float
    offset: float
    pick: int | None
    place: Any
    shape: tuple[int, ...] | None
    initial: float | None
    fallback: float | None
    averaged: bool = False
    """Whether the receiver gets the mean over its step."""

    @property
    def link(self) -> str:
        return link_of(self.name)


def all_ends(scenario: Scenario) -> dict[str, Ends]:
    """Those of each link. The way back of one that goes both ways is named LINK.back."""
    found = {}
    for name, settings in scenario.links.items():
        source, target = found[name] = link_ends(scenario, name)
        if settings.both_ways:
            found[f"{name}.back"] = target, source
    return found


def link_ends(scenario: Scenario, name: str) -> Ends:
    ends = []
    for key, text in (("from", scenario.links[name].source), ("to", scenario.links[name].target)):
        match = _END.fullmatch(text)
        if not match:
            raise scenario.error(("links", name, key), f'expected component.port or a component, got "{text}"')
        if match[1] not in scenario.components:
            message = f'no component "{match[1]}".{suggest(match[1], scenario.components)}'
            raise scenario.error(("links", name, key), message)
        port, group = ("", match[2] or "") if scenario.links[name].both_ways else (match[2] or "", "")
        ends.append(End(match[1], port, match[3], group))
    if bool(ends[0].port) != bool(ends[1].port):
        message = "expected component.port at both ends, or at neither to join all the ports that match"
        message += ". A group of ports, such as a connection, is joined with <->."
        raise scenario.error(("links", name), message)
    return ends[0], ends[1]


def ports_of(component: Component, *kinds: type) -> dict[str, Any]:
    return {name: port for name, port in component.ports.items() if isinstance(port, kinds)}


def missing_port(source: End, target: End, components: Mapping[str, Component]) -> tuple[str, Hint] | None:
    """What is missing, if either end of a link does not exist. A hint is slow to find, and seldom shown."""
    for end, word, kinds in ((target, "input", INPUTS), (source, "output", OUTPUTS)):
        component = components[end.component]
        if not isinstance(component.ports.get(end.port), kinds):
            hint = partial(suggest, end.port, ports_of(component, *kinds))
            return f'{end.component} has no {word} "{end.port}"', hint
    return None


def make_wire(
    name: str,
    settings: LinkSettings,
    source: End,
    target: End,
    output: AnyPort,
    input: AnyPort,
    currency: Currency = Currency(),
) -> Wire:
    if not (isinstance(output, Output) and isinstance(input, Input)):
        raise InputError(f"{source} and {target} do not match: one is a constant and the other a signal")
    if output.parcel != input.parcel:
        raise InputError(f"{source} and {target} do not match: one carries an object and the other numbers")
    if output.parcel and (settings.scale != 1 or source.element or target.element):
        raise InputError(f"{source} is an object, which passes whole and with no scale")
    try:
        gain, offset = currency.conversion(output.unit, input.unit)
    except MissingRateError as error:
        raise InputError(f"{source} -> {target}: {error}") from None
    except InputError:
        raise InputError(
            f"{source} is in {output.unit}, which cannot be converted to {input.unit} for {target}"
        ) from None
    pick, place = _index(source, output), _index(target, input)
    if place is not None and input.shape is None:
        raise InputError(f"{target.component}.{target.port} has no declared shape, so it takes no element")
    given, given_labels = _remainder(output, pick)
    shape, labels = _remainder(input, place)
    where: Any = place
    if given_labels and labels and given_labels != labels:
        if place is not None or given_labels[1:] != labels[1:] or not set(given_labels[0]) <= set(labels[0]):
            raise InputError(f"{source} has elements {_some(given_labels)}, but {target} has {_some(labels)}")
        where, shape = np.array([labels[0].index(label) for label in given_labels[0]]), given
    elif None not in (given, shape) and not fits(given, shape):
        hint = ""
        if labels and given == ():
            hint = f" Pick an element, as in {target}[{labels[0][-1]}]."
        elif given_labels and shape == ():
            hint = f" Pick an element, as in {source}[{given_labels[0][-1]}]."
        raise InputError(f"{source} gives {describe_shape(given)}, but {target} takes {describe_shape(shape)}.{hint}")
    gain, offset = gain * settings.scale, offset * settings.scale
    initial = None if output.initial is None else output.initial * gain + offset
    return Wire(
        name=name,
        source=source,
        target=target,
        settings=settings,
        gain=gain,
        offset=offset,
        pick=pick,
        place=where,
        shape=given if shape is None else shape,
        initial=_value(settings.initial, input.unit, "initial", initial, currency),
        fallback=_value(settings.fallback, input.unit, "fallback", None, currency),
    )


def check_input(scenario: Scenario, component: str, name: str, port: Input, wires: list[Wire]) -> None:
    """Each element needs one link, or a default; only an input that sums takes more."""
    links = np.zeros((port.shape or (1,))[0], dtype=int)
    for wire in wires:
        links[slice(None) if wire.place is None else wire.place] += 1
        if links.max(initial=0) > 1 and not port.sums:
            message = f'{wire.target} is already fed by link "{wires[0].name}", and takes only one'
            raise scenario.error(("links", wire.link), message)
    if port.default is None and not links.all():
        element = f"[{port.labels[0][links.argmin()]}]" if wires and port.labels else ""
        raise unwired(scenario, component, name + element, port.doc)


def unwired(scenario: Scenario, component: str, port: str, doc: str = "") -> InputError:
    link, spec = f'a link that ends in "-> {component}.{port}"', scenario.components.get(component)
    if spec and spec.place:
        message = f'input "{port}" is not wired, and {spec.place.component} does not give it. '
        message += f"Name its source in `steered_by`, or give {link}."
    else:
        message = f'input "{port}" is not wired. Give `at` or `steered_by`, or {link}.'
    message += f" It takes: {doc}" if doc else ""
    return scenario.error(("components", component), message)


def fits(given: Any, taken: Any) -> bool:
    """Whether a value of one shape can feed the other. One number and one element are the same thing."""
    return given == taken or math.prod(given) == math.prod(taken) == 1


def describe_shape(shape: tuple[int, ...] | None) -> str:
    return " x ".join(map(str, shape)) + " values" if shape else "one number"


def _value(given: object, unit: str, key: str, default: float | None, currency: Currency) -> float | None:
    with InputError.at(key):
        return default if given is None else currency.to_unit(given, unit)


def _index(end: End, port: Port) -> int | None:
    if end.element is None:
        return None
    if port.labels:
        if end.element in port.labels[0]:
            return port.labels[0].index(end.element)
    elif end.element.isdecimal() and (port.shape is None or (port.shape and int(end.element) < port.shape[0])):
        return int(end.element)
    hint = suggest(end.element, port.labels[0]) if port.labels else " Its elements have no names."
    raise InputError(f'{end.component}.{end.port} has no element "{end.element}".{hint}')


def _remainder(port: Port, index: int | None) -> tuple[tuple[int, ...] | None, tuple[tuple[str, ...], ...]]:
    if index is None or port.shape is None:
        return port.shape, port.labels
    return port.shape[1:], port.labels[1:]


def _some(labels: tuple[tuple[str, ...], ...]) -> str:
    return " x ".join(f"[{', '.join(axis[:6])}{', ...' if len(axis) > 6 else ''}]" for axis in labels)
