"""What summary.json says of a run before it starts."""

from __future__ import annotations

import platform
from functools import cache
from importlib import metadata
from typing import Any

from cosim.component import Input, Output, Port
from cosim.results.folder import FORMAT
from cosim.scenario.roles import roles_of
from cosim.scenario.start import start_keys
from cosim.scenario.system import System
from cosim.scenario.wires import End, Wire, ports_of

_PACKAGES = ("tso-dso-cosim", "mosaik", "pandapower", "numpy", "scipy", "numba", "pulp", "highspy", "clarabel", "simpy")


def first_summary(system: System) -> dict[str, Any]:
    scenario = system.scenario
    ports = {
        kind: {name: _describe(ports_of(component, kind)) for name, component in system.components.items()}
        for kind in (Input, Output)
    }
    signals = {
        f"{name}.{port}": ports[Output][name][port] | {"doc": system.components[name].ports[port].doc}
        for name, recorded in system.recorded.items()
        for port in recorded
    }

    def ends(source: End, target: End) -> dict[str, Any]:
        return {"from": str(source), "to": str(target)} | {
            key: {"component": end.component, "port": end.port, "element": end.element}
            | ports[kind][end.component].get(end.port, {"unit": None, "role": None})
            for key, end, kind in (("source", source, Output), ("target", target, Input))
        }

    links = {
        wire.name: ends(wire.source, wire.target)
        | {"delay_s": wire.settings.delay, "gain": wire.gain, "offset": wire.offset}
        | {"initial": wire.initial, "fallback": wire.fallback, "mean_of": _mean_of(system, wire)}
        | {"settings": wire.settings.model_dump(mode="json", exclude={"source", "target"}, exclude_defaults=True)}
        for wire in system.wires
    }
    links |= {name: ends(*pair) | {"constant": True} for name, pair in system.constant_links.items()}
    return {
        "format": FORMAT,
        "status": "running",
        "error": None,
        "name": scenario.name,
        "description": scenario.description,
        "overrides": scenario.overrides,
        **start_keys(scenario.start),
        "duration_s": scenario.duration_s,
        "reached_s": 0.0,
        "ended_early": None,
        "unsettled": [],
        "seed": scenario.seed,
        "currency": scenario.currency.code,
        **scenario.currency.keys(),
        "metrics": {},
        "warnings": system.messages.by_level["warning"],
        "notices": system.messages.by_level["notice"],
        "wall_time_s": 0.0,
        "time_spent_s": {},
        "versions": _versions(),
        "input_hashes": scenario.provenance or scenario.hashes,
        "components": {
            name: {"type": spec.type.name, "step_s": spec.step_s, "plant": bool(system.components[name].plant)}
            | {"steady_state": system.is_steady_state(name)}
            for name, spec in scenario.components.items()
        },
        "links": links,
        "signals": signals,
        "tables": [],
    }


def _mean_of(system: System, wire: Wire) -> str | None:
    if not wire.averaged:
        return None
    return "this step" if system.waits_for_means(wire.target.component) else "last step"


def _describe(ports: dict[str, Port]) -> dict[str, dict[str, Any]]:
    return {name: {"unit": ports[name].unit, "role": role} for name, role in roles_of(ports).items()}


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {package: metadata.version(package) for package in _PACKAGES}
