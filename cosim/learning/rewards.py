"""The default reward: minus the mean squared deviation of what the controller is there to hold."""

from __future__ import annotations

import math

import numpy as np

from cosim.component import Output
from cosim.errors import InputError
from cosim.running.simulation import Simulation
from cosim.scenario.roles import roles_of
from cosim.scenario.system import System
from cosim.scenario.wires import ports_of
from cosim.units import conversion

_VOLTAGES = ("min_voltage", "max_voltage", "bus_voltage")
_NOMINAL_HZ = (50.0, 60.0)


class Deviation:
    """Of the voltages that the controller hears, if it hears no frequency. Otherwise of the plants' frequencies."""

    def __init__(self, system: System, control: str, simulation: Simulation) -> None:
        roles = {
            (name, port): role
            for name, component in system.components.items()
            for port, role in roles_of(ports_of(component, Output)).items()
        }
        heard = {(wire.source.component, wire.source.port) for wire in system.wires if wire.target.component == control}
        voltages = {key for key in heard if roles[key] in _VOLTAGES or key[1].endswith("voltage_pu")}
        # Of the clusters' voltages, only where it hears none of the buses' or the feeders'.
        held = [key for key in roles if key in voltages and roles[key]] or [key for key in roles if key in voltages]
        self._solved = [f"{name}.{port}" for (name, port), role in roles.items() if role == "converged"]
        if not held or any(roles[key] == "frequency" for key in heard):
            self._solved = []
            held = [key for key in roles if roles[key] == "frequency" and system.components[key[0]].plant]
        if not held:
            raise InputError(f"{control} hears no voltage and no plant gives a frequency, so pass your own reward=")
        self._terms = []
        for name, port in held:
            component, role, signal = system.components[name], roles[name, port], f"{name}.{port}"
            gain, _ = conversion(ports_of(component, Output)[port].unit, "Hz" if role == "frequency" else "pu")
            nominal = 1.0
            if role == "frequency":
                first_hz = gain * np.mean(simulation.read(signal))
                nearest_hz = min(_NOMINAL_HZ, key=lambda hz: abs(hz - first_hz))
                nominal = getattr(component.params, "nominal_frequency", nearest_hz)
            self._terms.append((signal, gain, nominal))

    def __call__(self, simulation: Simulation) -> float:
        if not all(np.all(simulation.read(signal)) for signal in self._solved):
            return -1.0  # as if every voltage had fallen to zero
        total = 0.0
        for signal, gain, nominal in self._terms:
            deviations = np.ravel(simulation.read(signal)) * gain - nominal
            if math.isnan(squares := deviations.dot(deviations)):  # a bus without supply has no voltage
                deviations = deviations[deviations == deviations]
                squares = deviations.dot(deviations)
            total += float(squares) / max(1, deviations.size)
        return -total / len(self._terms)

    def of_collapse(self, simulation: Simulation, steps_left: int) -> float:
        """As if the deviation stayed at a tenth of nominal or worse, or a collapse would be the cheapest way out."""
        return steps_left * min(self(simulation), -max((nominal / 10) ** 2 for *_, nominal in self._terms))
