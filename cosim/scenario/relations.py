"""Who is at a component and who steers it, which its context tells it before any link is made."""

from __future__ import annotations

from collections.abc import Mapping

from cosim.component import Component, ConstantOutput, Guest, Output, Steering
from cosim.scenario.load import Scenario
from cosim.scenario.roles import roles_of
from cosim.scenario.wires import ports_of
from cosim.units import converts


def port_in_role(component: Component, kind: type, role: str) -> str | None:
    """The input or output in a role, if just one has it."""
    found = [name for name, its in roles_of(ports_of(component, kind)).items() if its == role]
    return found[0] if len(found) == 1 else None


def power_port(component: Component, *preferred: str) -> str | None:
    """The output that says what it draws, if it draws power. That of a source of one power is its `value`."""
    outputs = ports_of(component, Output)
    if port := next((port for port in (*preferred, "power_mw", "response_mw", "drawn_mw") if port in outputs), None):
        return port
    if port := port_in_role(component, Output, "response") or port_in_role(component, Output, "power"):
        return port
    named = (port for port in ("power_kw", "power_w", "value") if port in outputs)
    return next((port for port in named if converts(outputs[port].unit, "MW")), None)


def is_joined(scenario: Scenario, name: str) -> bool:
    """Whether it is a network that has heads, at one that settles their voltage. Asked before either is built."""
    spec = scenario.components[name]
    if not (spec.place and isinstance(getattr(spec.type.cls, "heads", None), ConstantOutput)):
        return False
    return isinstance(getattr(scenario.components[spec.place.component].type.cls, "agreed", None), Output)


def operator_of(scenario: Scenario, name: str) -> str:
    """The operator of the network that it is at."""
    place = scenario.components[name].place
    return getattr(scenario.components[place.component].type.cls, "network_operator", "DSO") if place else "DSO"


def guests_of(scenario: Scenario, place: str, built: Mapping[str, Component]) -> tuple[Guest, ...]:
    """Those that draw power at a place. They are built before it."""
    above, guests = scenario.components[place].place, []
    if above and is_joined(scenario, place):
        above = scenario.components[above.component].place
    if above and isinstance(getattr(scenario.components[above.component].type.cls, "value", None), Output):
        above = None  # a recorded frequency takes no power
    for name, spec in scenario.components.items():
        if spec.place and spec.is_at(place) and name in built:
            on_grid = bool(above and port_in_role(built[name], Output, "response"))
            if (joined := is_joined(scenario, name)) or power_port(built[name]):
                guests.append(Guest(name, spec.place.element, on_grid, joined, frozenset(built[name].ports)))
    return tuple(guests)


def schemes_of(scenario: Scenario, name: str) -> tuple[Steering, ...]:
    """The tariffs and the senders of commands that steer a resource, or that are `at` a place or at the one that it
    is joined to."""
    specs, own = scenario.components, scenario.components[name]
    places = [name, own.place.component] if own.place and is_joined(scenario, name) else [name]
    others = own.schemes if takes_commands(scenario, name) else [n for n in specs if any(map(specs[n].is_at, places))]
    return tuple(
        Steering(other, sends, specs[other].step_s, steered_by(scenario, other))
        for other in others
        if (sends := sent_by(scenario, other))
    )


def steered_by(scenario: Scenario, scheme: str) -> tuple[str, ...]:
    specs = scenario.components.items() if sent_by(scenario, scheme) else ()
    return tuple(name for name, spec in specs if scheme in spec.schemes and takes_commands(scenario, name))


def sent_by(scenario: Scenario, name: str) -> str | None:
    """What it sends to resources: "commands", a "tariff", or nothing if it is no scheme."""
    return getattr(scenario.components[name].type.cls, "sends_to_resources", None)


def takes_commands(scenario: Scenario, name: str) -> bool:
    return getattr(scenario.components[name].type.cls, "takes_commands", False)
