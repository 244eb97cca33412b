"""Completes, in memory, a summary that release 1.0 or 1.1 wrote."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from cosim.errors import InputError
from cosim.money import Currency, in_any_currency
from cosim.scenario.roles import all_roles, role_of
from cosim.units import to_unit
from cosim.wording import upgraded

# The one built-in port whose name implies another role than the one that it declares.
_DECLARED = {("scheduled_system", "frequency_hz"): "case_frequency"}


def reword_messages(summary: dict[str, Any]) -> None:
    for kind in summary.keys() & {"warnings", "notices"}:
        summary[kind] = [upgraded(text, summary.get("components", ())) for text in summary[kind]]


def add_roles(summary: dict[str, Any], scenario: Callable[[], dict[str, Any]]) -> None:
    """Release 1.0 stored no roles, and link ends only as text."""
    for name, signal in summary.get("signals", {}).items():
        if "role" not in signal:
            component, _, port = name.partition(".")
            declared = _DECLARED.get((summary["components"][component]["type"], port))
            signal["role"] = role_of(port, signal["unit"], declared)
    for name, link in summary.get("links", {}).items():
        if "source" not in link:
            link |= {"source": _end(link["from"], summary), "target": _end(link["to"], {"signals": {}})}
            if not link.get("constant"):
                link |= _delivery(link, scenario().get("links", {}).get(name, {}))


def _end(text: str, summary: dict[str, Any]) -> dict[str, Any]:
    name, _, element = text.removesuffix("]").partition("[")
    component, _, port = name.partition(".")
    named = ((role, facts) for role, facts in all_roles().items() if facts.implied_by == in_any_currency(port))
    implied = ({"unit": Currency().unit(facts.unit), "role": role} for role, facts in named)
    known = summary["signals"].get(name) or next(implied, {"unit": None, "role": None})
    return {"component": component, "port": port, "element": element or None} | {k: known[k] for k in ("unit", "role")}


def _delivery(link: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = dict.fromkeys(("initial", "fallback"))
    for key in values:
        with suppress(InputError):
            values[key] = to_unit(settings.get(key), link["target"]["unit"] or link["source"]["unit"] or "1")
    return values | {"settings": {key: value for key, value in settings.items() if key not in ("from", "to")}}
