"""`at` and `steered_by`, expanded into ordinary links. Only the components' ports decide which."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from cosim.component import Component, ConstantOutput, End, Input, Output, Port
from cosim.money import in_any_currency
from cosim.scenario.delays import as_simulated
from cosim.scenario.document import Key
from cosim.scenario.load import Scenario
from cosim.scenario.matching import short_names
from cosim.scenario.relations import is_joined, operator_of, port_in_role, power_port, sent_by, takes_commands
from cosim.scenario.roles import role_of
from cosim.scenario.schema import LinkSettings, Messages, validate
from cosim.scenario.wires import INPUTS, OUTPUTS, Ends, all_ends, missing_port, ports_of
from cosim.units import converts, format_time

_PRICE = "price_money_per_kwh"
# A controller is offered these even if it has no such input: `check` lists them, and the caller's loop gets them.
_OFFERED_BY_AN_AREA = ("frequency_hz",)
_OFFERED_BY_A_PLACE = (
    *("model", "frequency_hz", "tie_flow_mw", "generation_mw", "valve_mw", "min_voltage_pu", "max_voltage_pu"),
    *("cluster_min_voltage_pu", "cluster_mean_voltage_pu", "cluster_max_voltage_pu", "voltage_pu"),
    *("cluster_flexible_mw", "cluster_change_mw", "loading_percent", "branch_mw"),
)
_OFFERED_BY_A_SCHEME = ("request_mw", "plan_money_per_kwh", "plan_mw")


class _Link(NamedTuple):
    source: End
    target: End
    key: Key
    """Where the scenario asks for it."""
    options: Messages | None = None
    previous: bool = False
    negotiate: bool = False


def with_placed_links(scenario: Scenario, components: Mapping[str, Component]) -> Scenario:
    """A link that the scenario writes out takes the place of one with the same name, or into the same input."""
    written, links, placed = all_ends(scenario), dict(scenario.links), {}
    for name, link in _by_name(scenario, components).items():
        name = scenario.link_names.get(name, name)
        placed[name], changes = link.key, scenario.link_changes.get(name, {})
        if changes is not None and name not in links and not _gives_way(link, written, components):
            settings = validate(LinkSettings, _settings(link, components) | changes, scenario.document, ("links", name))
            links[name] = as_simulated(settings, components[link.source.component], components[link.target.component])
    scenario.require_links(placed)
    return replace(scenario, links=links, placed={name: placed[name] for name in links.keys() - scenario.links.keys()})


def _by_name(scenario: Scenario, components: Mapping[str, Component]) -> dict[str, _Link]:
    """A link is named for its input, as in cars_price. Power into a sum is named for its ends, as in cars_to_grid."""
    found: dict[str, _Link] = {}
    for link in _with_prices_overheard(scenario, components, _Expansion(scenario, components).links()):
        source, target = link.source, link.target
        name = f"{target.component}_{re.sub('_money.*', '', in_any_currency(target.port))}"
        if _sums(target, components) and target.port in ("load_mw", "setpoint_mw"):
            name = f"{source.component}_to_{target.component}"
        if name not in found or missing_port(found[name].source, found[name].target, components):
            found[name] = link
        elif found[name][:2] != link[:2] and not missing_port(source, target, components):
            ports = components[target.component].ports
            if target.port == "metered_mw" and isinstance(meter := ports[target.port], Input):
                ports[target.port] = replace(meter, sums=True)  # a scheme meters all that it steers
            if not _sums(target, components):
                raise scenario.error(link.key, f"{found[name].source} and {source} would both feed {target}")
            found[f"{name}_{source.component}_{source.port}"] = link
    # The order of a controller's inputs is that of an environment's observation, on which policies are trained.
    order = {"request_mw": 0, "frequency_hz": 1, scenario.currency.named("plan_money_per_kwh"): 2}
    return dict(sorted(found.items(), key=lambda item: order.get(item[1].target.port, len(order))))


def _with_prices_overheard(
    scenario: Scenario, components: Mapping[str, Component], links: Iterator[_Link]
) -> Iterator[_Link]:
    """A scheme hears the prices to its network's own loads when those do, and so can allow for their answer."""
    for link in links:
        yield link
        if in_any_currency(link.target.port) in (_PRICE, f"tso_{_PRICE}") and not link.target.element:
            port = f"own_loads_{link.target.port}"
            for name, spec in scenario.components.items():
                if (
                    spec.is_at(link.target.component)
                    and name != link.source.component
                    and port in components[name].ports
                ):
                    yield link._replace(target=End(name, port))


def _sums(end: End, components: Mapping[str, Component]) -> bool:
    return getattr(components[end.component].ports.get(end.port), "sums", False)


def _settings(link: _Link, components: Mapping[str, Component]) -> dict[str, Any]:
    port = components[link.target.component].ports.get(link.target.port)
    settings: dict[str, Any] = {"from": str(link.source), "to": str(link.target)}
    options = link.options.model_dump(exclude_defaults=True, exclude={"place"}) if link.options else {}
    if not isinstance(components[link.source.component].ports.get(link.source.port), ConstantOutput):
        settings |= options or {flag: True for flag in ("previous", "negotiate") if getattr(link, flag)}
    return settings if port else settings | {"optional": True}


def _gives_way(link: _Link, written: Mapping[str, Ends], components: Mapping[str, Component]) -> bool:
    sums = _sums(link.target, components)
    for source, target in written.values():
        if target.component != link.target.component or (sums and source.component != link.source.component):
            continue
        if target.element and link.target.element and target.element != link.target.element:
            continue
        if target.port:
            feeds = target.port == link.target.port and not missing_port(source, target, components)
        else:
            taken = short_names(target, [link.target.port])
            feeds = bool(taken.keys() & short_names(source, ports_of(components[source.component], *OUTPUTS)).keys())
        if feeds:
            return True
    return False


class _Expansion:
    def __init__(self, scenario: Scenario, components: Mapping[str, Component]) -> None:
        self._scenario, self._specs, self._components = scenario, scenario.components, components
        self._named = scenario.currency.named

    def links(self) -> Iterator[_Link]:
        """Those of `steered_by` come first, so that their options hold for a link that `at` makes too."""
        for name, spec in self._specs.items():
            for scheme, options in spec.schemes.items():
                yield from self._steered(name, scheme, options, ("components", name, "steered_by"))
        for name, spec in self._specs.items():
            if spec.place:
                key = ("components", name, "at")
                if power_port(self._components[name]) or self._is_network(name):
                    yield from self._drawing(name, spec.place, spec.settings.at, key)
                else:
                    yield from self._controlling(name, spec.place, spec.settings.at, key)

    def _drawing(self, name: str, place: End, options: Messages | None, key: Key) -> Iterator[_Link]:
        """Power is no message, and so is never late or lost."""
        ports, area, joined = self._components[name].ports, place, is_joined(self._scenario, name)
        if joined:
            yield from self._joined(name, place.component, key)
        elif self._is_network(place.component):
            if self._is_network(name):
                problem = f"{place.component} cannot hold {name}: only feeders at a transmission network are joined"
                raise self._scenario.error(key, problem)
            yield from self._connected(name, place.component, options, key)
        if self._is_network(place.component):
            areas, told = self._areas_of(name)
            if "unit_change_mw" in ports:
                return  # its units lie in any area, so their network's exchange carries what they do
            if len(areas) > 1 and joined:
                return
            if len(areas) > 1:
                problem = f"{name} would lie in {' and '.join(map(str, areas))}, but can answer only one frequency"
                raise self._scenario.error(key, f"{problem}. Give each area a component of its own.")
            area = areas[0] if areas else place
            if told and areas and (response := self._port_in_role(name, Output, "response")):
                yield _Link(End(name, response), told, key)
        elif not (self._port_in_role(place.component, Input, "load") or self._frequency_of(place)):
            raise self._scenario.error(key, f"{place.component} is no place: it takes no load, and has no frequency")
        heard = self._port_in_role(name, Input, "frequency")
        if heard and (frequency := self._frequency_of(area)):
            only_for_priority = getattr(ports[heard], "inherited", False)
            if area is not place or not only_for_priority:
                yield _Link(frequency, End(name, heard), key, options)
        # An area's model is balanced for what would be drawn anyway, and so takes only the change.
        change = power_port(self._components[name], "exchange_mw", "response_mw")
        load = self._port_in_role(area.component, Input, "load")
        if change and load and (area is place or self._role(name, change) == "response"):
            yield _Link(End(name, change), self._end(area, load), key)
        if self._has(name, "unit_online"):  # a network whose generators are the grid's units
            for output, input in self._pairs(place.component, name, (), by_role=False):
                yield _Link(End(place.component, output), End(name, input), key)

    def _joined(self, name: str, network: str, key: Key) -> Iterator[_Link]:
        """Voltage goes down and power comes up, in rounds within each step."""
        if (step_s := self._specs[network].step_s) != self._specs[name].step_s:
            problem = f"{name} and {network} agree within each step, so both need the step of {format_time(step_s)}"
            raise self._scenario.error(("components", name, "step"), problem)
        for port in ("heads", "heads_mva", "network_model", "network_state"):
            if self._has(network, f"{name}_{port}"):
                yield _Link(End(name, port), End(network, f"{name}_{port}"), key, negotiate=True)
        for output, input in ((f"{name}_source_pu", "source_pu"), ("agreed", "upstream_agreed"), ("joint", "upstream")):
            yield _Link(End(network, output), End(name, input), key, negotiate=True)
        if (after_outages := f"{name}_outage_source_pu") in self._components[network].ports:
            yield _Link(End(network, after_outages), End(name, "outage_source_pu"), key, negotiate=True)

    def _areas_of(self, name: str) -> tuple[list[End], End | None]:
        """The areas above what is at a network. A transmission network has an input for the response of each guest,
        which is given too, and whose labels say in which areas that guest lies."""
        place, labels, told = self._specs[name].place, None, None
        while place and self._is_network(place.component):
            if isinstance(port := self._components[place.component].ports.get(f"{name}_response_mw"), Input):
                labels, told = port.labels, End(place.component, f"{name}_response_mw")
            name, place = place.component, self._specs[place.component].place
        if place and labels:
            return [End(place.component, "", area) for area in labels[0]], told
        return [place] if place else [], told

    def _connected(self, name: str, network: str, options: Messages | None, key: Key) -> Iterator[_Link]:
        ports = self._components[name].ports
        drawn = power_port(self._components[name], "drawn_mw")
        yield _Link(End(name, str(drawn)), End(network, f"{name}_drawn_mw"), key)
        for port in ("offer_mw", "tso_push", "drawn_mvar"):
            if port in ports:
                yield _Link(End(name, port), End(network, f"{name}_{port}"), key)  # each describes that power
        if "lost_mw" in ports and self._has(network, f"{name}_lost_mw"):
            yield _Link(End(name, "lost_mw"), End(network, f"{name}_lost_mw"), key)
        if self._has(name, "upstream") and is_joined(self._scenario, network):
            yield _Link(End(str(self._network_of(network)), "joint"), End(name, "upstream"), key)
        for port in ("sites", "voltage_pu"):
            if self._has(name, port):
                yield _Link(End(network, f"{name}_{port}"), End(name, port), key, options)

    def _controlling(self, name: str, place: End, options: Messages | None, key: Key) -> Iterator[_Link]:
        if self._is_network(place.component) and place.element:
            raise self._scenario.error(key, f"a controller acts on all of {place.component}, so name no bus")
        value = None if self._ports(name, Input) else self._ports(name, Output).get("value")
        if value and not self._is_heard(name, place.component):
            problem = f"gives {value.unit}, which is no power, and so would do nothing at {place.component}"
            if not _is_price(value):
                raise self._scenario.error(key, f"{name} {problem}")
            self._components[name].warn(f"it {problem}")  # a baseline may have left out those whom it steers
        areas = self._areas_of(name)[0]
        above = areas[0] if len(areas) == 1 and self._is_network(place.component) else None
        if frequency := self._frequency_of(place) or self._frequency_of(
            above or self._specs[place.component].place or place
        ):
            heard = self._port_in_role(name, Input, "frequency")
            if heard or frequency.component == place.component:
                yield _Link(frequency, End(name, heard or "frequency_hz"), key, options)
        offered = _OFFERED_BY_AN_AREA if place.element or sent_by(self._scenario, name) else _OFFERED_BY_A_PLACE
        for output, input in self._pairs(place.component, name, offered):
            yield _Link(self._end(place, output), End(name, input), key, options)
        for output, input in self._commands(name, place.component):
            yield _Link(End(name, output), self._end(place, input), key)

    def _is_heard(self, name: str, place: str) -> bool:
        is_linked = any(source.component == name for source, _ in all_ends(self._scenario).values())
        steers = any(name in spec.schemes for spec in self._specs.values())
        return is_linked or steers or any(self._commands(name, place))

    def _steered(self, name: str, scheme: str, options: Messages, key: Key) -> Iterator[_Link]:
        guest, network = self._components[name], self._network_of(scheme)
        below = self._network_of(name)
        is_elsewhere = network and network not in (name, below, below and self._network_of(below))
        if is_elsewhere and power_port(guest) and sent_by(self._scenario, scheme) != "tariff":
            raise self._scenario.error(key, f"{scheme} steers only what is at {network}. Give {name} at: {network}.")
        if sends := sent_by(self._scenario, scheme):
            yield from self._commanded(name, scheme, sends, options, key)
            return
        commands = list(self._commands(scheme, name))
        if not commands and self._port_in_role(name, Input, "price") and power_port(guest):
            if not self._hears_a_price(name):
                raise self._scenario.error(key, f"{scheme} sends nothing that {name} takes, such as a delta price")
            if len(outputs := self._ports(scheme, Output)) == 1 and scheme not in guest.context.senders():
                guest.warn(f"it takes nothing from {scheme}, which gives {next(iter(outputs.values())).unit}")
        if not power_port(guest):
            commands += self._pairs(scheme, name, _OFFERED_BY_A_SCHEME)
        element = self._specs[scheme].place if self._specs[scheme].is_at(name) else End(name, "")
        for output, input in commands:
            yield _Link(End(scheme, output), self._end(element or End(name, ""), input), key, options)
        if self._specs[scheme].is_at(name):
            return
        # The scheme hears what it steers a step later, or the two would wait for each other.
        answers = [*self._pairs(name, scheme, ("pool",), by_role=False)]
        price = next((output for output, input in commands if self._role(name, input) == "price"), None)
        meters = price or (commands and self._has(scheme, "metered_mw"))
        if meters and (response := self._port_in_role(name, Output, "response")):
            answers.append((response, "metered_mw"))
        for output, input in answers:
            yield _Link(End(name, output), End(scheme, input), key, previous=not guest.plant)
        # A DSO that hears the TSO's price when the resources do can answer it in the same step.
        heard = self._named(f"tso_{_PRICE}")
        for dso in self._specs[name].schemes if price and not network else ():
            if self._network_of(dso) and self._has(dso, heard) and self._first_tso_heard_by(dso) == scheme:
                yield _Link(End(scheme, str(price)), End(dso, heard), key)
            if sent_by(self._scenario, dso) == "commands" and takes_commands(self._scenario, name):
                yield _Link(End(scheme, str(price)), End(dso, f"{name}_{heard}"), key, options)

    def _commanded(self, name: str, scheme: str, sends: str, options: Messages, key: Key) -> Iterator[_Link]:
        if not takes_commands(self._scenario, name):
            raise self._scenario.error(key, f"{scheme} steers resources, and {name} is not one")
        if sends != "tariff" and (area := self._specs[scheme].place) and self._lies_outside(name, area):
            place = f"{area.component}[{area.element}]" if area.element else area.component
            raise self._scenario.error(key, f"{scheme} steers only what lies in {place}, and {name} does not")
        yield _Link(End(scheme, "terms"), End(name, f"{scheme}_terms"), key)
        if sends == "tariff":
            yield _Link(End(scheme, "published_s"), End(name, f"{scheme}_published_s"), key, options)
        else:
            yield _Link(End(scheme, f"{name}_command"), End(name, f"{scheme}_command"), key, options)
            yield _Link(End(name, "offer"), End(scheme, f"{name}_offer"), key, previous=True)
            if self._has(scheme, "loss_price") and "loss_price" in self._components[name].ports:
                yield _Link(End(name, "loss_price"), End(scheme, "loss_price"), key, previous=True)

    def _lies_outside(self, name: str, area: End) -> bool:
        """Whether its power would never reach the area. A link that is written out may take it there."""
        if self._is_network(area.component) or not self._port_in_role(area.component, Input, "load"):
            return False
        linked = [target for source, target in all_ends(self._scenario).values() if source.component == name]
        own = [end.element for end in self._areas_of(name)[0] + linked if end.component == area.component]
        return not any(element == area.element or not (element and area.element) for element in own)

    def _commands(self, sender: str, receiver: str) -> Iterator[tuple[str, str]]:
        """A price goes to the receiver's input for that operator. A source of one value feeds the input of its unit."""
        outputs, inputs = self._ports(sender, Output), self._ports(receiver, Input)
        only = next(iter(outputs)) if len(outputs) == 1 else None
        price = self._port_in_role(sender, Output, "price")
        if not price and only and converts(in_any_currency(outputs[only].unit), "money/kWh"):
            price = only if "plan" not in only else None
        pairs = [pair for pair in self._pairs(sender, receiver, ()) if pair[0] != price]
        if price:
            is_dso = self._network_of(sender) and operator_of(self._scenario, sender) == "DSO"
            own = self._named(f"{'dso' if is_dso else 'tso'}_{_PRICE}")
            if input := own if own in inputs else self._port_in_role(receiver, Input, "price"):
                pairs.append((price, input))
        elif only and not pairs and not self._specs[sender].is_at(receiver):
            fitting = [name for name, port in inputs.items() if converts(outputs[only].unit, port.unit)]
            pairs = [(only, fitting[0])] if len(fitting) == 1 else []
        yield from pairs

    def _pairs(
        self, sender: str, receiver: str, offered: tuple[str, ...], by_role: bool = True
    ) -> list[tuple[str, str]]:
        """Ports of one name, or else of one role; and those outputs that are offered to any receiver."""
        outputs, inputs = self._ports(sender, *OUTPUTS), self._ports(receiver, *INPUTS)
        pairs = {name: name for name in map(self._named, offered) if name in outputs}
        for input in inputs:
            role = self._role(receiver, input) if by_role else None
            if output := input if input in outputs else role and self._port_in_role(sender, Output, role):
                pairs[input] = output
        return [(output, input) for input, output in pairs.items()]

    def _hears_a_price(self, name: str) -> bool:
        """From any of its schemes, or perhaps by a link that is written out."""
        inputs = [input for scheme in self._specs[name].schemes for _, input in self._commands(scheme, name)]
        inputs += [target.port for _, target in all_ends(self._scenario).values() if target.component == name]
        return any(not input or self._role(name, input) in ("price", "dso_price") for input in inputs)

    def _first_tso_heard_by(self, dso: str) -> str | None:
        steering = (spec.schemes for spec in self._specs.values() if dso in spec.schemes)
        others = (scheme for schemes in steering for scheme in schemes if not self._network_of(scheme))
        others = (scheme for scheme in others if not sent_by(self._scenario, scheme))
        priced = (scheme for scheme in others for port in self._ports(scheme, Output).values() if _is_price(port))
        return next(priced, None)

    def _frequency_of(self, place: End) -> End | None:
        """Its output in that role, or the one value of a source in Hz."""
        outputs = self._ports(place.component, Output)
        port = self._port_in_role(place.component, Output, "frequency")
        if not port and "frequency_hz" in outputs:
            port = "frequency_hz"
        if not port and "value" in outputs and converts(outputs["value"].unit, "Hz"):
            port = "value"
        return self._end(place, port) if port else None

    def _end(self, place: End, port: str) -> End:
        """An element picks from the ports that have it, and must be in the frequency and the load."""
        declared = self._components[place.component].ports.get(port)
        labels = declared.labels[0] if isinstance(declared, Port) and declared.labels else ()
        picks = place.element in labels or (
            self._role(place.component, port) in ("frequency", "load") and getattr(declared, "shape", 1) != ()
        )
        return End(place.component, port, place.element if picks else None)

    def _network_of(self, name: str) -> str | None:
        place = self._specs[name].place
        return place.component if place and self._is_network(place.component) else None

    def _is_network(self, name: str) -> bool:
        outputs = self._ports(name, Output)
        return "exchange_mw" in outputs or "connections" in self._specs[name].type.cls.Params.model_fields

    def _has(self, name: str, input: str) -> bool:
        return input in self._ports(name, *INPUTS)

    def _ports(self, name: str, *kinds: type) -> dict[str, Any]:
        return ports_of(self._components[name], *kinds)

    def _role(self, name: str, port: str) -> str | None:
        declared = self._components[name].ports.get(port)
        return role_of(port, declared.unit, declared.role) if isinstance(declared, Port) else None

    def _port_in_role(self, name: str, kind: type, role: str) -> str | None:
        return port_in_role(self._components[name], kind, role)


def _is_price(port: Output) -> bool:
    return port.shape in (None, ()) and converts(in_any_currency(port.unit), "money/kWh")
