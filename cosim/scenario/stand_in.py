"""The caller's own loop in the place of a component."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cosim.component import Component, ConstantInput, ConstantOutput, Input, Inputs, Output, Outputs
from cosim.scenario.load import Scenario
from cosim.scenario.wires import link_ends, ports_of


class StandIn(Component):
    """Has the original's ports and constants, and an input for whatever else a link offers. It gives `given`."""

    def __init__(self, original: Component, scenario: Scenario, components: Mapping[str, Component]) -> None:
        self.params, self.context, self.rng = original.params, original.context, original.rng
        self.plant = original.plant  # type: ignore[misc]
        self.given: Outputs = {}
        self.initial: dict[str, Any] = {}
        self._original = original
        self._offered: dict[str, Any] = {}
        for link in scenario.links:
            source, target = link_ends(scenario, link)
            if target.component == self.context.name and target.port not in original.ports and not target.element:
                port = components[source.component].ports.get(source.port)
                if isinstance(port, Output):
                    self._offered[target.port] = Input(port.unit, port.doc, sums=target.port in self._offered)
                elif isinstance(port, ConstantOutput):
                    self._offered[target.port] = ConstantInput(port.doc, required=False)
        self.ports = original.ports | self._offered

    def __getstate__(self) -> dict[str, Any]:
        """The caller keeps its own state."""
        return {}

    def constants(self) -> Outputs:
        return self._original.constants()

    def connect(self, constants: Inputs) -> None:
        self._original.connect({name: value for name, value in constants.items() if name not in self._offered})
        self.ports = self._original.ports | self._offered

    def initial_outputs(self) -> Outputs:
        """The original's, where the caller gives none."""
        if self.initial.keys() >= ports_of(self, Output).keys():
            return self.initial
        try:
            self._original.open()
            return {**self._original.initial_outputs(), **self.initial}
        finally:
            self._original.close()

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        return self.given
