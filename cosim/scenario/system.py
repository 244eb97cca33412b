"""A scenario built and wired, ready for the engine. Whatever fails here is bad input."""

from __future__ import annotations

import copy
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from cosim.component import (
    Component,
    ConstantInput,
    ConstantOutput,
    Context,
    Input,
    Output,
    PassesEvents,
    Port,
    SteadyState,
)
from cosim.errors import CosimError, DataWarning, InputError, suggest
from cosim.scenario.document import Key
from cosim.scenario.file_names import refuse_unstorable_names
from cosim.scenario.likely_mistakes import find_likely_mistakes
from cosim.scenario.load import NAME, ComponentSpec, Scenario, guests_first
from cosim.scenario.loops import Negotiation, find_negotiations, refuse_instant_loops
from cosim.scenario.matching import match_ports, nothing_matches, refuse_repeats
from cosim.scenario.new_names import spelling_hints
from cosim.scenario.placing import with_placed_links
from cosim.scenario.relations import guests_of, is_joined, operator_of, schemes_of, steered_by
from cosim.scenario.remarks import Remarks
from cosim.scenario.roles import role_of
from cosim.scenario.stand_in import StandIn
from cosim.scenario.types import describe_exception
from cosim.scenario.wires import (
    End,
    Ends,
    Wire,
    all_ends,
    check_input,
    link_of,
    make_wire,
    missing_port,
    ports_of,
    unwired,
)
from cosim.units import is_power, nanoseconds, require_unit

MAX_RECORDED_VALUES = 2_000_000_000
# In these units a signal at rest is not zero, so zero cannot stand in for a message that has yet to come.
_ABSOLUTE_UNITS = {"Hz", "pu", "degC", "K", "kV", "V"}


@dataclass
class System:
    scenario: Scenario
    messages: Remarks = field(default_factory=Remarks)
    components: dict[str, Component] = field(default_factory=dict)
    constants: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What each component's `connect` received."""
    constant_links: dict[str, Ends] = field(default_factory=dict)
    wires: list[Wire] = field(default_factory=list)
    dropped_links: dict[str, str] = field(default_factory=dict)
    negotiations: list[Negotiation] = field(default_factory=list)
    recorded: dict[str, dict[str, int]] = field(default_factory=dict)
    """For each component and recorded output, the number of steps between recorded values."""

    @cached_property
    def tick_ns(self) -> int:
        """The clock's tick, which divides every step and delay."""
        times = [spec.step_s for spec in self.scenario.components.values()]
        times += [wire.settings.delay for wire in self.wires]
        return math.gcd(*map(nanoseconds, [*times, self.scenario.duration_s]))

    @cached_property
    def ends(self) -> dict[str, Ends]:
        return all_ends(self.scenario)

    @cached_property
    def grids(self) -> frozenset[str]:
        types = {name: spec.type.cls for name, spec in self.scenario.components.items()}
        return frozenset(name for name, cls in types.items() if cls.plant and hasattr(cls, "frequency_hz"))

    def is_steady_state(self, name: str) -> bool:
        """Asked of its type, which a proxy or a stand-in keeps."""
        return self.components[name].plant and issubclass(self.scenario.components[name].type.cls, SteadyState)

    def can_wait(self, name: str) -> bool:
        """Whether its step can be put off until it ends, since nobody needs its outputs sooner."""
        component = self.components[name]
        unheard = all(wire.source.component != name for wire in self.wires)
        return (component.plant or unheard) and not isinstance(component, StandIn)

    def waits_for_means(self, name: str) -> bool:
        """Whether its step is put off for the means of faster components. Those who negotiate wait together."""
        group = next((talks.members for talks in self.negotiations if name in talks.members), (name,))
        return any(w.averaged and w.target.component in group for w in self.wires) and all(map(self.can_wait, group))

    def goes_backward(self, wire: Wire) -> bool:
        """Whether a negotiating link feeds a component whose turn comes earlier."""
        order = [name for negotiation in self.negotiations for name in negotiation.members]
        return wire.settings.negotiate and order.index(wire.source.component) >= order.index(wire.target.component)


Create = Callable[[ComponentSpec, Context], Component]


def build_system(scenario: Scenario, stand_ins: Collection[str] = (), create: Create | None = None) -> System:
    """The caller's own loop takes the place of the components named in `stand_ins`."""
    with spelling_hints(scenario.document):
        return _build(scenario, stand_ins, create)


def _build(scenario: Scenario, stand_ins: Collection[str], create: Create | None) -> System:
    written = {name: link for name, link in scenario.links.items() if name not in scenario.placed}
    system = System(replace(scenario, links=written, placed={}), dropped_links=dict(scenario.dropped_links))
    for name in guests_first(scenario.components, scenario.document):
        create_component(system, name, create, silent=name in stand_ins)
    system.components = {name: system.components[name] for name in scenario.components}
    scenario = system.scenario = with_placed_links(system.scenario, system.components)
    system.ends = all_ends(scenario)
    _tell_components(system, lambda name: {"links": tuple(system.ends.values())})
    system.components |= {name: StandIn(system.components[name], scenario, system.components) for name in stand_ins}
    ends = system.ends
    constants = _port_to_port(system, ends, constants=True)
    _pass_constants(system, constants)
    signals = _port_to_port(system, ends, constants=False)
    for name, (source, target) in signals.items():
        if name not in system.constant_links:
            _wire(system, name, source, target)
    for name in [name for name in scenario.links if not ends[name][0].port]:
        _check_matches(system, name, *ends[name])
    feeding = defaultdict(list)
    for wire in system.wires:
        feeding[wire.target.component, wire.target.port].append(wire)
    for name, component in system.components.items():
        for port_name, port in ports_of(component, Input).items():
            check_input(scenario, name, port_name, port, feeding[name, port_name])
    system.wires = [replace(wire, averaged=is_averaged(system, wire)) for wire in system.wires]
    system.negotiations = find_negotiations(scenario, system.components, system.wires)
    refuse_instant_loops(scenario, system.components, system.wires, system.negotiations)
    _plan_recording(system)
    wired = {name: set(ports) for name, ports in system.recorded.items()}
    for end in (end for wire in system.wires for end in (wire.source, wire.target)):
        wired[end.component].add(end.port)
    _tell_components(system, lambda name: {"wired": frozenset(wired[name])})
    refuse_unstorable_names(scenario, system.recorded)
    for remark in find_likely_mistakes(scenario, system.components, system.wires, ends | constants | signals):
        system.messages.add(*remark)
    return system


def _tell_components(system: System, news: Callable[[str], dict[str, Any]]) -> None:
    for name, component in system.components.items():
        component.context = replace(component.context, **news(name))


@contextmanager
def _blame(scenario: Scenario, key: Key, advice: str = "") -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        parts = error.key if isinstance(error, InputError) else ()
        guest = scenario.components.get(str(parts[1])) if parts[::2] == ("connections", "buses") else None
        if guest and guest.place and guest.place.element:  # its `at` lists those buses
            key, parts = ("components", parts[1], "at"), ()
        message = describe_exception(error)
        raise scenario.error((*key, *parts), f"{message.removesuffix('.')}.{advice}" if advice else message) from error


@contextmanager
def _reporting_data_warnings(context: Context) -> Iterator[None]:
    """A reader's doubts about a file become warnings of the run, which reach the summary and the report."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def report(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if issubclass(category, DataWarning):
                context.tell("warning", str(message))
            else:
                show(message, category, *place)

        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = report  # type: ignore[assignment]
        yield


def create_component(system: System, name: str, create: Create | None = None, silent: bool = False) -> None:
    """A component that will not run is `silent`, since its doubts about itself bear on no result."""
    scenario, spec = system.scenario, system.scenario.components[name]
    context = replace(
        scenario.context(name),
        links=tuple(system.ends.values()),
        guests=guests_of(scenario, name, system.components),
        place=spec.place,
        operator=operator_of(scenario, name),
        joined=is_joined(scenario, name),
        schemes=schemes_of(scenario, name),
        steered=steered_by(scenario, name),
        grids=system.grids,
    )
    if getattr(spec.type.cls, "foresees", False):
        context = replace(context, rehearse=partial(build_system, scenario))
    if not silent:
        context = replace(context, tell=partial(system.messages.add, name))
    with _blame(scenario, ("components", name)), _reporting_data_warnings(context):
        component = create(spec, context) if create else spec.type.cls.create(spec.params, context)
        system.components[name] = component
        if component.plant and type(component).initial_outputs is Component.initial_outputs:
            raise CosimError("a plant needs initial_outputs(), which gives its outputs at time 0")
        for port_name, port in ports_of(component, Port).items():
            if not NAME.fullmatch(port_name.lstrip("_")):
                raise CosimError(f'port "{port_name}" needs a name of letters, digits, _ and -')
            require_unit(port.unit)
            role_of(port_name, port.unit, port.role)


def _port_to_port(system: System, ends: dict[str, Ends], constants: bool) -> dict[str, Ends]:
    """The links in their order, with the constants or the signals that it matches in place of each matching link."""
    found: dict[str, Ends] = {}
    for link, (source, target) in ends.items():
        if source.port:
            found[link] = (source, target)
            continue
        with _blame(system.scenario, ("links", link_of(link))):
            matches = match_ports(link, ends, system.components, constants)
            for name, pair in matches.ends.items():
                refuse_repeats(name, found, pair)
        found |= matches.ends
        system.dropped_links |= matches.left_out
        for level, message in matches.remarks:
            system.messages.add(f"links.{link}", level, message)
    return found


def _check_matches(system: System, link: str, source: End, target: End) -> None:
    scenario, settings = system.scenario, system.scenario.links[link]
    inputs = [system.components[target.component].ports[w.target.port] for w in system.wires if w.link == link]
    units = sorted({port.unit for port in inputs if isinstance(port, Input)})
    if len(units) > 1 and (settings.initial, settings.fallback) != (None, None):
        message = f"one initial or fallback cannot serve signals in {' and '.join(units)}. Give each a link of its own."
        raise scenario.error(("links", link), message)
    if not inputs and link not in map(link_of, [*system.constant_links, *system.dropped_links]):
        if not settings.optional:
            raise scenario.error(("links", link), nothing_matches(source, target, system.components))
        system.dropped_links[link] = "no ports match"
    elif not inputs and (settings.uses_network or settings.previous or settings.scale != 1):
        system.messages.add(f"links.{link}", "warning", "it carries no signal, so its options have no effect")


def _pass_constants(system: System, ends: dict[str, Ends]) -> None:
    scenario, components = system.scenario, system.components
    offered: dict[str, Any] = {}
    system.constants = {name: {} for name in components}
    # The constants of a network that others are joined to follow from theirs, so it connects before it gives its own.
    hosts = {name for name, spec in scenario.components.items() if getattr(spec.type.cls, "connects_first", False)}
    for name, (source, target) in sorted(ends.items(), key=lambda link: link[1][0].component in hosts):
        output = components[source.component].ports.get(source.port)
        if isinstance(output, ConstantOutput) and target.port in ports_of(components[target.component], ConstantInput):
            link = link_of(name)
            settings = scenario.links[link]
            altered = settings.uses_network or settings.previous or settings.scale != 1
            if name == link and (source.element or target.element or altered):
                raise scenario.error(("links", name), "a constant passes whole, with no scale, delay or loss")
            if target.port in system.constants[target.component]:
                raise scenario.error(("links", link), f"{target} is already fed by another link")
            if source.component in hosts - offered.keys():
                _connect(system, source.component)
            with _blame(scenario, ("components", source.component)):
                if source.component not in offered:
                    offered[source.component] = components[source.component].constants()
                system.constants[target.component][target.port] = offered[source.component][source.port]
            system.constant_links[name] = (source, target)
    for name, (source, target) in ends.items():
        if name not in system.constant_links and target.port in ports_of(components[target.component], ConstantInput):
            _wire(system, name, source, target)  # names the link at fault, unless it is optional
    for name in components:
        if name not in hosts & offered.keys():
            _connect(system, name)


def _connect(system: System, name: str) -> None:
    for port_name, port in ports_of(system.components[name], ConstantInput).items():
        if port.required and port_name not in system.constants[name]:
            raise unwired(system.scenario, name, port_name)
    with _blame(system.scenario, ("components", name)):
        system.components[name].connect(copy.deepcopy(system.constants[name]))


def _wire(system: System, name: str, source: End, target: End) -> None:
    link = link_of(name)
    scenario, components, settings = system.scenario, system.components, system.scenario.links[link]
    if missing := missing_port(source, target, components):
        if not settings.optional:
            raise scenario.error(("links", name), f"{missing[0]}.{missing[1]()}")
        system.dropped_links[name] = missing[0]
        return
    advice = "" if name == link else f" A link of its own into {target} would take the place of this match."
    with _blame(scenario, ("links", link), advice):
        output: Any = components[source.component].ports[source.port]
        wire = make_wire(
            name, settings, source, target, output, components[target.component].ports[target.port], scenario.currency
        )
        waits = (settings.uses_network or settings.previous) and not components[source.component].plant
        if waits and wire.initial is None and output.unit in _ABSOLUTE_UNITS:
            raise CosimError(f"{target} needs a value until the first message arrives. Add initial: to this link.")
    system.wires.append(wire)


def is_averaged(system: System, wire: Wire) -> bool:
    """Whether a link carries a power that can change within its receiver's step."""
    ends = wire.source, wire.target
    sender_ns, receiver_ns = (nanoseconds(system.scenario.components[end.component].step_s) for end in ends)
    if not sender_ns % receiver_ns or wire.settings.sampled or wire.settings.previous:
        return False
    sender, receiver = (system.components[end.component] for end in ends)
    output, input = (ports_of(system.components[end.component], Port)[end.port] for end in ends)
    roles = {role_of(end.port, port.unit, port.role) for end, port in zip(ends, (output, input), strict=True)}
    passes_events = isinstance(sender, PassesEvents) and isinstance(receiver, PassesEvents)
    if output.sampled or input.sampled or roles & {"request", "setpoint"} or passes_events or not is_power(input.unit):
        return False
    # A controller measures a plant's state at an instant, and a mean would only delay its loop.
    measures = sender.plant and not receiver.plant and not roles & {"load", "added_generation", "power", "exchange"}
    return not measures and (sender_ns < receiver_ns or system.can_wait(wire.target.component))


def _plan_recording(system: System) -> None:
    scenario, sizes = system.scenario, {}
    for name, component in system.components.items():
        spec, outputs = scenario.components[name], ports_of(component, Output)
        if unknown := [port for port in spec.settings.record if port not in outputs]:
            message = f"no such output.{suggest(unknown[0], outputs)}"
            raise scenario.error(("components", name, "record", unknown[0]), message)
        system.recorded[name] = {}
        for port, output in outputs.items():
            choice = spec.settings.record.get(port, output.record)
            if choice is False:
                continue
            if output.parcel:
                raise scenario.error(("components", name, "record", port), "carries objects, which cannot be recorded")
            every, rest = (1, 0) if choice is True else divmod(nanoseconds(choice), nanoseconds(spec.step_s))
            if rest or every < 1:
                raise scenario.error(("components", name, "record", port), "must be a whole number of steps")
            system.recorded[name][port] = every
            sizes[name, port] = math.prod(output.shape or ()) * scenario.duration_s / (spec.step_s * every)
    if sum(sizes.values()) > MAX_RECORDED_VALUES:
        name, port = max(sizes, key=sizes.__getitem__)
        raise scenario.error(
            ("duration",),
            f"the run would record {sum(sizes.values()):.2g} values, over the limit of {MAX_RECORDED_VALUES:.0e}. "
            f"The largest signal is {name}.{port}: set {name}.record.{port} to false or to a longer period.",
        )
