"""A link between two components, such as `grid -> agc`, as one link for each pair of ports that match."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from cosim.component import Component, Input, Output, Port
from cosim.errors import InputError, suggest
from cosim.money import in_any_currency
from cosim.scenario.roles import NO_ROLE, role_of
from cosim.scenario.wires import INPUTS, OUTPUTS, End, Ends, missing_port, ports_of


@dataclass
class Matches:
    """Each is named LINK.INPUT. No link in a scenario can have such a name."""

    ends: dict[str, Ends] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    """The pairs that gave way to an explicit link, with the reason."""
    remarks: list[tuple[str, str]] = field(default_factory=list)
    """A level and a message."""


def match_ports(link: str, ends: Mapping[str, Ends], components: Mapping[str, Component], constants: bool) -> Matches:
    """The constants or the signals that `link` joins. Constants come first, since `connect` may change ports."""
    source, target = ends[link]
    sender, receiver = components[source.component], components[target.component]
    outputs, inputs = ports_of(sender, *OUTPUTS), ports_of(receiver, *INPUTS)
    _require_group(source, sender)
    _require_group(target, receiver)
    offered, wanted = short_names(source, outputs), short_names(target, inputs)
    # A namesake in another currency matches too, and is then converted or refused.
    in_any = {in_any_currency(short): name for short, name in offered.items()}
    offered |= {s: in_any[in_any_currency(s)] for s in wanted if s not in offered and in_any_currency(s) in in_any}
    explicit = {
        name: pair
        for name, pair in ends.items()
        if pair[1].port and pair[1].component == target.component and not missing_port(*pair, components)
    }
    matches = Matches()
    pairs = {
        name: offered[short]
        for short, name in wanted.items()
        if short in offered and isinstance(inputs[name], Input) != constants
    }
    if not constants:
        _require_element(source, sender, Output)
        _require_element(target, receiver, Input)
    if not (constants or source.group or target.group):
        fed = {to.port for _, to in explicit.values()}
        named = {name for short in wanted.keys() & offered.keys() for name in (short, offered[short])}
        for role, given, taken in _sharing_a_role(sender, receiver, named):
            if len(given) == len(taken) == 1:
                pairs[taken[0]] = given[0]
            elif not fed & set(taken):
                names = [f"{source.component}.{port}" for port in given] + [f"{target.component}.{p}" for p in taken]
                message = f'{", ".join(names)} all have the role "{role}", so none is linked. Link the pair you mean.'
                matches.remarks.append(("warning", message))
    for input, output in pairs.items():
        name, pair = f"{link}.{input}", (_at(source, output, sender), _at(target, input, receiver))
        if winner := next((other for other in explicit if _wins(explicit[other], pair, receiver)), None):
            matches.left_out[name] = f'link "{winner}" takes its place'
            matches.remarks += _about_unfed_elements(pair[1], inputs[input], explicit)
            continue
        _require_one_meaning(pair, outputs[output], inputs[input])
        matches.ends[name] = pair
        if others := [other for other, (_, to) in explicit.items() if _overlap(to, pair[1])]:
            matches.remarks.append(("notice", f'{pair[0]} adds to what link "{others[0]}" feeds into {pair[1]}'))
    return matches


def refuse_repeats(name: str, earlier: Mapping[str, Ends], pair: Ends) -> None:
    """Two matching links must not carry the same thing, which an input that sums would count twice."""
    repeats = [other for other, ends in earlier.items() if "." in other and all(map(_overlap, ends, pair))]
    if repeats:
        raise InputError(f'{pair[0]} -> {pair[1]} is matched by both "{repeats[0]}" and "{name}". Remove one link.')


def nothing_matches(source: End, target: End, components: Mapping[str, Component]) -> str:
    outputs = ", ".join(short_names(source, ports_of(components[source.component], *OUTPUTS)))
    inputs = ", ".join(short_names(target, ports_of(components[target.component], *INPUTS)))
    return (
        f"no ports match by name or role: {replace(source, element=None)} gives {outputs or 'nothing'}; "
        f"{replace(target, element=None)} takes {inputs or 'nothing'}."
    )


def short_names(end: End, names: Iterable[str]) -> dict[str, str]:
    """The ports that an end stands for, by their names within its group."""
    prefix = f"{end.group}_" if end.group else ""
    return {name.removeprefix(prefix): name for name in names if name.startswith(prefix)}


def _sharing_a_role(
    sender: Component, receiver: Component, named: set[str]
) -> Iterator[tuple[str, list[str], list[str]]]:
    """Each role with its outputs and its inputs, among the ports that have no namesake."""
    given, taken = (
        {name: role_of(name, port.unit, port.role) for name, port in ports.items() if name not in named}
        for ports in (ports_of(sender, Output), ports_of(receiver, Input))
    )
    for role in dict.fromkeys(taken.values()):
        if role and role in given.values():
            yield role, [name for name in given if given[name] == role], [name for name in taken if taken[name] == role]


def _wins(explicit: Ends, matched: Ends, receiver: Component) -> bool:
    """On an input that sums, what another component feeds in is another term of the sum, and no rival."""
    adds = [getattr(receiver.ports[target.port], "sums", False) for _, target in (explicit, matched)]
    if _overlap(explicit[1], matched[1]):
        return not adds[1] or explicit[0].component == matched[0].component
    return all(adds) and _overlap(explicit[0], matched[0])


def _overlap(one: End, other: End) -> bool:
    same_port = (one.component, one.port) == (other.component, other.port)
    return same_port and (one.element == other.element or None in (one.element, other.element))


def _about_unfed_elements(target: End, port: object, explicit: Mapping[str, Ends]) -> list[tuple[str, str]]:
    fed = {to.element for _, to in explicit.values() if to.port == target.port}
    if target.element or not fed or None in fed or not (unfed := [e for e in _elements(port) if e not in fed]):
        return []
    message = f"{target} has a link into one element, so it is not matched, and [{unfed[0]}] needs a link too"
    return [("warning", message)]


def _require_one_meaning(pair: Ends, output: object, input: object) -> None:
    if isinstance(output, Output) and isinstance(input, Input):
        given, taken = (
            port.role or role_of(end.port, port.unit) for end, port in zip(pair, (output, input), strict=True)
        )
        if given and taken and given != taken:
            roles = ["no role" if role == NO_ROLE else f'the role "{role}"' for role in (given, taken)]
            raise InputError(
                f"{pair[0]} has {roles[0]}, but {pair[1]} has {roles[1]}. Give that input a link of its own."
            )


def _elements(port: object) -> tuple[str, ...]:
    if not isinstance(port, Port) or not port.shape:
        return ()
    return port.labels[0] if port.labels else tuple(map(str, range(port.shape[0])))


def _at(end: End, port: str, component: Component) -> End:
    return End(end.component, port, end.element if end.element in _elements(component.ports[port]) else None)


def _require_group(end: End, component: Component) -> None:
    if end.group and not short_names(end, component.ports):
        known = {name.partition("_")[0] for name in component.ports}
        message = f'{end.component} has no group "{end.group}", since no port\'s name begins with "{end.group}_"'
        raise InputError(f"{message}.{suggest(end.group, known)}")


def _require_element(end: End, component: Component, kind: type) -> None:
    known = [element for port in ports_of(component, kind).values() for element in _elements(port)]
    if end.element and end.element not in known:
        ports = f"{kind.__name__.lower()} of {end.component}"
        raise InputError(f'no {ports} has an element "{end.element}".{suggest(end.element, known)}')
