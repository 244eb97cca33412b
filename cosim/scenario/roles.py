"""What a port means. Reports, metrics and matched links find ports by role, whatever their names and units."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from cosim.component import Port
from cosim.errors import InputError, suggest
from cosim.money import Currency, in_any_currency
from cosim.scenario.catalogue import offered
from cosim.units import converts


class Role(NamedTuple):
    unit: str
    implied_by: str | None
    """A port of this name has the role unless it declares another."""
    meaning: str


_SHARED = {
    "frequency": Role("Hz", "frequency_hz", "Grid frequency: one number, or one for each area."),
    "tie_flow": Role("MW", "tie_flow_mw", "Flow on each tie between areas."),
    "generation": Role("MW", "generation_mw", "Change in each area's own generation."),
    "setpoint": Role("MW", "setpoint_mw", "Secondary control's set point."),
    "load": Role("MW", "load_mw", "Added load."),
    "added_generation": Role("MW", "generation_in_mw", "Added generation that is modelled elsewhere."),
    "disturbance": Role("MW", "disturbance_mw", "Added load that control has to answer, and cannot change."),
    "request": Role("MW", "request_mw", "Change in consumption asked for; negative is a cut."),
    "response": Role("MW", "response_mw", "Change in consumption in answer to a price or to frequency."),
    "price": Role("money/kWh", "price_money_per_kwh", "A delta price; positive asks for less consumption."),
    "power": Role("MW", "power_mw", "Power consumed."),
    "total_load": Role("MW", "total_load_mw", "All the load of a network or substation."),
    "warming": Role("delta_degC", "warming_c", "Mean temperature above the undisturbed one."),
    "bus_voltage": Role("pu", "voltage_pu", "Voltage at each bus."),
    "min_voltage": Role("pu", "min_voltage_pu", "Lowest voltage of each network."),
    "max_voltage": Role("pu", "max_voltage_pu", "Highest voltage of each network."),
}
NO_ROLE = "none"


@cache
def all_roles() -> dict[str, Role]:
    return {name: Role(*facts) for _, roles in offered("ROLES") for name, facts in roles.items()} | _SHARED


@cache
def role_of(name: str, unit: str, declared: str | None = None) -> str | None:
    """A port's declared role, else the one that its name implies where its unit fits."""
    roles, kind = all_roles(), in_any_currency(unit)
    if declared is None:
        named = (role for role, facts in roles.items() if facts.implied_by == in_any_currency(name))
        return next((role for role in named if converts(kind, roles[role].unit)), None)
    if declared == NO_ROLE:
        return None
    if declared not in roles:
        raise InputError(f'port "{name}" has the unknown role "{declared}".{suggest(declared, roles)}')
    if not converts(kind, in_any_currency(roles[declared].unit)):
        raise InputError(
            f'port "{name}" is in {unit}, but the role "{declared}" needs a unit like {roles[declared].unit}'
        )
    return declared


def roles_of(ports: Mapping[str, Port]) -> dict[str, str | None]:
    """For a component's inputs, or its outputs. A role that one of them declares is implied by no other."""
    declared = {port.role for port in ports.values()}
    roles = {name: role_of(name, port.unit, port.role) for name, port in ports.items()}
    return {name: None if role in declared and not ports[name].role else role for name, role in roles.items()}


def in_unit_of_role(values: Any, unit: str | None, role: str | None, currency: Currency = Currency()) -> Any:
    """Values with no role, or with one of a library that is no longer installed, stay as they are."""
    facts = all_roles().get(role or "")
    if unit is None or facts is None or unit == currency.unit(facts.unit):
        return values
    gain, offset = currency.conversion(unit, facts.unit)
    return values * gain + offset
