"""The test bench: a component or a scenario, with the test signal in the place of its grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import cosim
from cosim.errors import InputError, RunError, suggest
from cosim.params import find_file
from cosim.units import conversion, converts, format_time, nanoseconds
from cosim_models.arrays import Array

Target = str | Path | type[cosim.Component] | Mapping[str, Any]
_STEP_S = 0.1
_METER = "metered_power"
_SIGNS = {"load": 1, "added_generation": -1}


class Terminals(cosim.Component):
    """The grid of a component that is tested alone. The bench stands in for it."""

    plant = True
    default_step_s = _STEP_S
    frequency_hz = cosim.Output("Hz", shape=(), record=False)

    def initial_outputs(self) -> cosim.Outputs:
        return {}

    def step(self, time_s: float, inputs: cosim.Inputs) -> cosim.Outputs:
        return {}


class Bench:
    """Each `play` is a run from the start, so nothing needs to be rewound."""

    def __init__(
        self,
        target: Target,
        params: Mapping[str, Any],
        overrides: Mapping[str, Any],
        frequency: str | None,
        power: str | None,
        generates: bool,
        step_s: float | None,
    ) -> None:
        self.name, self._frequency, self._power, self._generates = _name(target), frequency, power, generates
        self.messages: dict[str, dict[str, None]] = {"warnings": {}, "notices": {}}
        self.slowest: tuple[float, str] = (0.0, "")
        """The coarsest step that the signal must pass on its way to the meter, and whose it is."""
        self.is_scenario = _is_scenario(target)
        self._scenario: Any = target
        self._set = dict(overrides)
        if self.is_scenario:
            if params:
                raise InputError(f"params: {self.name} is a scenario. Change its values with set.")
            own_step_s = self._replace_grid()
        else:
            own_step_s = self._connect(target, params, step_s)
        common_s = math.gcd(nanoseconds(own_step_s), nanoseconds(_STEP_S)) / 1e9
        self.step_s = step_s or (common_s if common_s >= 0.01 else min(own_step_s, _STEP_S))
        self._set[f"components.{self._grid}.step"] = f"{self.step_s} s"
        self.facts = [f"{key} = {value}" for key, value in {**params, **overrides}.items()]
        self.facts += [f"metered: {self.metered}", f"every {format_time(self.step_s)}"]

    def input_files(self) -> list[str]:
        return cosim.input_files(self._scenario, set=self._set)

    def _connect(self, target: Target, params: Mapping[str, Any], step_s: float | None) -> float:
        unit = dict(target) if isinstance(target, Mapping) else {"type": target}
        if isinstance(target, str | Path) and Path(target).suffix.lower() == ".fmu":
            unit = {"type": "fmu", "file": target}
        unit |= dict(params) | ({"step": step_s} if step_s else {})
        if unit.get("type") in ("fmu", "mosaik"):
            given = {*unit, *(key.partition(".")[0] for key in self._set)}
            usual = {"inputs": {self._frequency or "frequency_hz": "Hz"}, "outputs": {self._power or "power_mw": "MW"}}
            unit |= {key: ports for key, ports in usual.items() if key not in given}
        self._scenario = {"format": 1, "duration": 60, "components": {"grid": {"type": Terminals}, "unit": unit}}
        self._set = {f"unit.{key}": value for key, value in self._set.items()}
        try:
            component = cosim.build_component(self._scenario, "unit", set=self._set)
        except InputError as error:
            text = (
                str(error)
                .replace("scenario: unit.", "")
                .replace("scenario: unit", self.name)
                .replace("--set: unit.", "--set: ")
            )
            text = text.replace("type: unknown component type", "no component type or bundled scenario")
            raise InputError(text) from error.__cause__
        self._grid, self._signal, self._signal_port = "grid", "frequency_hz", Terminals.frequency_hz
        heard = _choose("frequency", self.name, component, cosim.Input, "Hz", self._frequency, ["frequency"])
        self._set["links.test_signal"] = f"grid.frequency_hz -> unit.{heard}"
        self._meter("unit", self.name, component, self._power)
        return component.context.step_s

    def _replace_grid(self) -> float:
        types = cosim.component_types(self._scenario, set=self._set)
        grids = [name for name, cls in types.items() if cls.plant and _gives_frequency(cls)]
        grids = grids or [name for name in types if name == "grid"]
        if not self._frequency and len(grids) != 1:
            raise InputError(
                f"frequency: {self.name} has {'several grids' if grids else 'no grid'}. Name the output that the test "
                f"signal replaces, as COMPONENT.PORT. The components are: {', '.join(grids or types)}."
            )
        self._grid, _, port = (self._frequency or grids[0]).partition(".")
        grid = cosim.build_component(self._scenario, self._grid, set=self._set)
        if not grid.plant:
            raise InputError(f"frequency: {self._grid} is no plant, so it is not the grid.{suggest('', grids)}")
        self._signal = _choose("frequency", self._grid, grid, cosim.Output, "Hz", port, ["frequency"])
        self._signal_port = _ports(grid, cosim.Output)[self._signal]
        if self._power:
            name, _, port = self._power.partition(".")
            if name not in types or name == self._grid:
                others = [other for other in types if other != self._grid]
                raise InputError(f'power: expected COMPONENT.PORT, got "{self._power}".{suggest(name, others)}')
            self._meter(name, name, cosim.build_component(self._scenario, name, set=self._set), port)
        elif self._generates:
            raise InputError("generates: goes with power, which names the output")
        else:
            inputs = _ports(grid, cosim.Input)
            signs = {name: _SIGNS.get(role or "", 0) for name, role in cosim.roles_of(inputs).items()}
            self._gains = {name: sign * conversion(inputs[name].unit, "MW")[0] for name, sign in signs.items() if sign}
            self.metered = f"all the load on {self._grid}"
        return grid.context.step_s

    def _meter(self, name: str, label: str, component: cosim.Component, port: str | None) -> None:
        roles = ["power", "response", "generation", "added_generation"]
        port = _choose("power", label, component, cosim.Output, "MW", port, roles)
        outputs = _ports(component, cosim.Output)
        generates = self._generates or cosim.roles_of(outputs)[port] in roles[2:]
        self._set[f"links.{_METER}"] = f"{name}.{port} -> {self._grid}.{_METER}"
        self._gains = {_METER: conversion(outputs[port].unit, "MW")[0] * (-1 if generates else 1)}
        output = f"{name}.{port}" if self.is_scenario else port
        self.metered = f"{output}, as power {'generated' if generates else 'consumed'}"

    def play(self, frequency_hz: Array, stepped: Callable[[], None]) -> Array:
        """The power consumed in MW at each step."""
        port, count = self._signal_port, len(frequency_hz)
        gain, offset = conversion("Hz", port.unit)
        levels = np.append(frequency_hz, frequency_hz[-1]) * gain + offset
        signal = np.multiply.outer(levels, np.ones(port.shape)) if port.shape else levels.tolist()
        # It stops short of the end, where a report would be made and would judge the test signal as a grid's.
        overrides = self._set | {"duration": f"{(count + 1) * self.step_s:.9f} s"}
        initial, power_mw = {f"{self._grid}.{self._signal}": signal[0]}, np.zeros(count)
        with cosim.Simulation(self._scenario, control=self._grid, set=overrides, initial=initial) as simulation:
            if not self.slowest[0]:
                self.slowest = self._slowest(simulation.result().summary)
            for row in range(count):
                if simulation.done:
                    raise RunError(f"the run was ended at t = {simulation.time_s:g} s: {simulation.ended_early}")
                inputs = simulation.inputs
                power_mw[row] = sum(gain * _total(inputs[name]) for name, gain in self._gains.items())
                simulation.step({self._signal: signal[row + 1]})
                stepped()
            summary = simulation.result().summary
        of_the_grid = f"In {self._grid}, ", f"In {self._grid} (", f"The component {self._grid} "
        for level, texts in self.messages.items():
            texts |= dict.fromkeys(text for text in summary[level] if not text.startswith(of_the_grid))
        if not np.isfinite(power_mw).all():
            raise RunError(f"the power is not a number at t = {np.isfinite(power_mw).argmin() * self.step_s:g} s")
        return power_mw

    def _slowest(self, summary: Mapping[str, Any]) -> tuple[float, str]:
        """Each sender counts by its finest path from the frequency, so an hourly plan beside that path does not."""
        links = [(link["source"], link["target"]) for link in summary["links"].values() if not link.get("constant")]
        reached = {self._grid: (self.step_s, "the test signal")}
        for _ in summary["components"]:
            for source, target in links:
                sender, name = source["component"], target["component"]
                if (
                    sender in reached
                    and name != self._grid
                    and (sender != self._grid or source["port"] == self._signal)
                ):
                    slowest = max(reached[sender], (summary["components"][name]["step_s"], name))
                    reached[name] = min(reached.get(name, slowest), slowest)
        senders = [
            source["component"]
            for source, target in links
            if target["component"] == self._grid and target["port"] in self._gains and source["component"] in reached
        ]
        if not senders:
            heard = ", ".join(list(reached)[1:]) or "nothing"
            raise InputError(
                f"power: no links lead from the frequency to {self.metered}. The frequency reaches: {heard}."
            )
        return max(reached[name] for name in senders)


def _total(value: Any) -> float:
    return value.sum() if isinstance(value, np.ndarray) else value


def _name(target: Target) -> str:
    if isinstance(target, Mapping):
        return _name(target["type"]) if "type" in target else "scenario"
    return target.__name__ if isinstance(target, type) else Path(str(target).rpartition(":")[2]).stem


def _is_scenario(target: Target) -> bool:
    if isinstance(target, Mapping):
        return "type" not in target
    if isinstance(target, type):
        return False
    if Path(target).suffix.lower() in (".yaml", ".yml"):
        return True
    try:
        return bool(find_file(f"bundled:{target}.yaml"))
    except InputError:
        return False


def _ports(component: cosim.Component, kind: type) -> dict[str, Any]:
    return {name: port for name, port in component.ports.items() if isinstance(port, kind)}


def _gives_frequency(cls: type[cosim.Component]) -> bool:
    outputs = {name: port for name, port in cls.declared_ports().items() if isinstance(port, cosim.Output)}
    return "frequency" in cosim.roles_of(outputs).values()


def _choose(
    option: str, owner: str, component: cosim.Component, kind: type, unit: str, given: str | None, roles: list[str]
) -> str:
    """The port that is named, or else the only one with the first of these roles that any has."""
    ports, word = _ports(component, kind), kind.__name__.lower()
    fitting = [name for name, port in ports.items() if converts(port.unit, unit)]
    by_role = [[name for name, own in cosim.roles_of(ports).items() if own == role] for role in roles]
    found = [name for name in fitting if name == given] if given else next(filter(None, by_role), [])
    if len(found) == 1:
        return found[0]
    if not fitting:
        raise InputError(f"{option}: {owner} has no {word} in {unit}. Its {word}s are: {', '.join(ports) or 'none'}.")
    problem = f'{owner} has no {word} "{given}" in {unit}' if given else f"name the {word} of {owner} that is meant"
    raise InputError(f"{option}: {problem}. Choose from: {', '.join(fitting)}.")
