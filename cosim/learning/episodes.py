"""A scenario built again and again, each time with another seed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from cosim.component import Component, ConstantOutput, Context, Outputs, random_stream
from cosim.engine.copying import dump, load
from cosim.progress import Progress
from cosim.running.simulation import Simulation, stand_in_system
from cosim.scenario.catalogue import is_ours
from cosim.scenario.load import ComponentSpec, Scenario
from cosim.scenario.system import System
from cosim.scenario.wires import ports_of


@dataclass
class _Built:
    attributes: bytes
    kept: dict[Any, Any]
    rng_state: Any
    told: list[tuple[str, str]]


class _Outline(Component):
    """All that a stand-in needs of a controller, which then need not be built for each episode."""

    def __init__(self, original: Component, context: Context) -> None:
        self.params, self.context, self.rng, self.ports = original.params, context, original.rng, original.ports
        self._original = original

    def constants(self) -> Outputs:
        return self._original.constants()


class Episodes:
    """The built-ins that describe themselves to others, such as feeders, are the system under control.

    They take long to build, so they are built once, with the scenario's own seed, and copied. All else is built anew.
    """

    def __init__(self, scenario: Scenario, control: str) -> None:
        self._scenario, self._resolved, self._control = scenario, scenario.resolved(), control
        self._built: dict[str, _Built] = {}
        self._replaced: Component | None = None
        self.tell = cache(Progress("", 1, shown=False).tell)  # each warning once, not in every episode

    def start(self, seed: int) -> Simulation:
        """The first call must have the scenario's own seed."""
        system = stand_in_system(replace(self._scenario, seed=seed), self._control, {}, self._create)
        system.messages.listen(self.tell)
        return Simulation._of(system, self._resolved | {"seed": seed})

    def _create(self, spec: ComponentSpec, context: Context) -> Component:
        if spec.name == self._control:
            if self._replaced and not self._replaced.plant:
                return _Outline(self._replaced, context)
            self._replaced = spec.type.cls.create(spec.params, context)
            return self._replaced
        if built := self._built.get(spec.name):
            component = spec.type.cls.__new__(spec.type.cls)
            rng = random_stream(context.seed, spec.name)
            if context.seed == self._scenario.seed:
                rng.bit_generator.state = built.rng_state
            vars(component).update(load(built.attributes, _own(component, spec, context, rng), built.kept))
            for level, message in built.told:
                context.tell(level, message)
            return component
        told: list[tuple[str, str]] = []

        def overhear(level: str, message: str) -> None:
            told.append((level, message))
            context.tell(level, message)

        component = spec.type.cls.create(spec.params, replace(context, tell=overhear))
        if is_ours(spec.type.name) and ports_of(component, ConstantOutput):
            kept: dict[Any, Any] = {}
            attributes = dump(vars(component), _own(component, spec, component.context, component.rng), kept)
            self._built[spec.name] = _Built(attributes, kept, component.rng.bit_generator.state, list(told))
        return component


def sources_are_fixed(system: System) -> bool:
    """After a run: whether it has sources, and neither they nor a link drew a random number."""
    sources = [one for name, one in system.components.items() if not one.context.senders()]
    unused = [random_stream(system.scenario.seed, one.context.name).bit_generator.state for one in sources]
    chance = any(wire.settings.loss or wire.settings.jitter for wire in system.wires)
    return bool(sources) and not chance and [one.rng.bit_generator.state for one in sources] == unused


def _own(component: Component, spec: ComponentSpec, context: Context, rng: Any) -> dict[str, Any]:
    return {"self": component, "params": spec.params, "context": context, "tell": context.tell, "rng": rng}
