"""What summary.json says of a run before it starts."""

from __future__ import annotations

import platform
from functools import cache
from importlib import metadata
from typing import Any

from cosim.results.folder import FORMAT
from cosim.scenario.start import start_keys
from cosim.scenario.system import System

_PACKAGES = ("tso-dso-cosim", "mosaik", "pandapower", "numpy", "scipy", "numba", "pulp", "highspy", "clarabel", "simpy")


def first_summary(system: System) -> dict[str, Any]:
    scenario = system.scenario
    signals = {}
    for name, ports in system.recorded.items():
        for port in ports:
            output: Any = system.components[name].ports[port]
            signals[f"{name}.{port}"] = {"unit": output.unit, "doc": output.doc}
    links: dict[str, dict[str, Any]] = {
        wire.name: {
            "from": str(wire.source),
            "to": str(wire.target),
            "delay_s": wire.settings.delay,
            "gain": wire.gain,
            "offset": wire.offset,
        }
        for wire in system.wires
    }
    for name, (source, target) in system.constant_links.items():
        links[name] = {"from": str(source), "to": str(target), "constant": True}
    return {
        "format": FORMAT,
        "status": "running",
        "error": None,
        "name": scenario.name,
        "description": scenario.description,
        **start_keys(scenario.start),
        "duration_s": scenario.duration_s,
        "reached_s": 0.0,
        "seed": scenario.seed,
        "metrics": {},
        "warnings": system.messages.by_level["warning"],
        "notices": system.messages.by_level["notice"],
        "wall_time_s": 0.0,
        "time_spent_s": {},
        "versions": _versions(),
        "input_hashes": scenario.hashes,
        "components": {
            name: {"type": spec.type.name, "step_s": spec.step_s, "plant": bool(system.components[name].plant)}
            for name, spec in scenario.components.items()
        },
        "links": links,
        "signals": signals,
    }


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {package: metadata.version(package) for package in _PACKAGES}
