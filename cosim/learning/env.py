"""The Gymnasium environment. Observations and actions are flat arrays, in the units of their ports."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np

from cosim.component import Output
from cosim.errors import CosimError, InputError, RunError, suggest
from cosim.learning.episodes import Episodes, sources_are_fixed
from cosim.learning.rewards import Deviation
from cosim.running.simulation import Simulation
from cosim.scenario.load import Source, load_scenario
from cosim.scenario.roles import roles_of
from cosim.scenario.system import System
from cosim.scenario.wires import ports_of
from cosim.wording import as_sentence

Shapes = dict[str, tuple[int, ...]]


class ScenarioEnv(gymnasium.Env):
    """`simulation` is the present episode. `observation_names` and `action_names` name each element."""

    def __init__(
        self,
        scenario: Source,
        control: str,
        set: Mapping[str, Any] | None = None,
        observe: Sequence[str] | None = None,
        reward: Callable[[Simulation], float] | None = None,
        limits: Mapping[str, tuple[Any, Any]] | None = None,
    ) -> None:
        if not isinstance(control, str):
            raise InputError(f"control: expected the name of one component, got {control!r}")
        loaded = load_scenario(scenario, set)
        self._episodes, self._has_failed = Episodes(loaded, control), False
        self.simulation = self._episodes.start(loaded.seed)
        try:
            system = self.simulation._engine.system
            self._step_s, self._duration_s = loaded.components[control].step_s, loaded.duration_s
            self._observed = _observed(system, control, self.simulation, observe)
            self._actions = _actions(system, control)
            self._reward = reward or Deviation(system, control, self.simulation)
            low, high = _bounds(system, control, self._actions, limits or {})
        except BaseException:
            self.close()
            raise
        self.observation_names, self.action_names = (
            _names(system, control, shapes) for shapes in (self._observed, self._actions)
        )
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (len(self.observation_names),), np.float64)
        self.action_space = gymnasium.spaces.Box(low, high, dtype=np.float64)
        self._limits = low, high

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """`seed` is the scenario's seed for this episode. Without one, the next is drawn."""
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**31)) if seed is None else seed
        self.close()
        self.simulation = self._episodes.start(seed)
        return self._observation(), {"time_s": 0.0, "seed": seed}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        simulation, began_s, collapse = self.simulation, self.simulation.time_s, None
        try:
            simulation.step(self._outputs(action))
        except RunError as error:
            if not _is_of_the_system(error):
                raise
            collapse = str(error)
            if not self._has_failed:
                self._episodes.tell("warning", as_sentence(f"a failure ends an episode, as it does here: {collapse}"))
            self._has_failed = True
        collapse = collapse or simulation.ended_early
        reward, info = float(self._reward(simulation)), {"time_s": simulation.time_s}
        if collapse:
            info["collapse"] = collapse  # type: ignore[assignment]
            if isinstance(self._reward, Deviation):
                reward = self._reward.of_collapse(
                    simulation, math.ceil((self._duration_s - began_s) / self._step_s - 1e-9)
                )
        elif simulation.done and sources_are_fixed(simulation._engine.system):
            self._episodes.tell("warning", "No source is random, so every episode has the same disturbances.")
        return self._observation(), reward, bool(collapse), simulation.done and not collapse, info

    def close(self) -> None:
        self.simulation._close()

    def _observation(self) -> np.ndarray:
        simulation, observation, start = self.simulation, np.empty(len(self.observation_names)), 0
        inputs = simulation.inputs
        for name, shape in self._observed.items():
            value = inputs[name] if name in inputs else simulation.read(name)
            end = start + math.prod(shape)
            observation[start:end] = 0.0 if value is None else value.ravel() if shape else value
            start = end
        observation[observation != observation] = 0.0  # as of a feeder with no solution, or a branch with no rating
        return observation

    def _outputs(self, action: Any) -> dict[str, Any]:
        values, outputs, start = np.asarray(action, dtype=float).ravel(), {}, 0
        if len(values) != len(self.action_names):
            raise InputError(f"an action has {len(self.action_names)} values, not {len(values)}. See action_names.")
        values = np.minimum(np.maximum(values, self._limits[0]), self._limits[1])
        for name, shape in self._actions.items():
            end = start + math.prod(shape)
            outputs[name] = values[start:end].reshape(shape) if shape else float(values[start])
            start = end
        return outputs


def _is_of_the_system(error: BaseException) -> bool:
    """A runaway or a failed solve ends an episode. A slip in someone's code must not pass for one."""
    while isinstance(error, RunError) and error.__cause__:
        error = error.__cause__
    return isinstance(error, CosimError) and not isinstance(error, InputError)


def _observed(system: System, control: str, simulation: Simulation, observe: Sequence[str] | None) -> Shapes:
    linked = list(dict.fromkeys(wire.target.port for wire in system.wires if wire.target.component == control))
    names = linked if observe is None else [observe] if isinstance(observe, str) else list(observe)
    if not names:
        raise InputError(f'{control} has nothing to observe. Name outputs, as in observe=["grid.frequency_hz"].')
    shapes = {}
    for name in names:
        component, _, port = name.partition(".")
        if not port and name not in simulation.inputs:
            raise InputError(f'observe: {control} has no input "{name}".{suggest(name, simulation.inputs)}')
        value = simulation.read(name) if port else simulation.inputs[name]
        shapes[name] = np.shape(value) if value is not None else system.components[component].ports[port].shape or ()  # type: ignore[union-attr]
    return shapes


def _actions(system: System, control: str) -> Shapes:
    """Its outputs that a link takes, or all where none does."""
    outputs = ports_of(system.components[control], Output)
    wires = [wire for wire in system.wires if wire.source.component == control]
    taken = {wire.source.port: wire.shape if wire.pick is None else None for wire in wires}
    if not outputs:
        raise InputError(f"control: {control} has no outputs, so there is no action to take")
    return {name: port.shape or taken.get(name) or () for name, port in outputs.items() if name in taken or not taken}


def _bounds(system: System, control: str, actions: Shapes, limits: Mapping[str, Any]) -> tuple[Any, Any]:
    """A price is within the cap of the controller that is replaced, or else that of whoever hears it."""
    ports, bounds = ports_of(system.components[control], Output), dict.fromkeys(actions, (-np.inf, np.inf))
    for name in [name for name, role in roles_of(ports).items() if role == "price" and name in actions]:
        hearers = [wire.target.component for wire in system.wires if str(wire.source) == f"{control}.{name}"]
        caps = [getattr(system.components[each].params, "price_cap", None) for each in (control, *hearers)]
        if cap := next(filter(None, caps), None):
            cap *= system.scenario.currency.conversion("money/kWh", ports[name].unit)[0]
            bounds[name] = (-cap, cap)
    for name, pair in limits.items():
        if name not in actions:
            raise InputError(f'limits: "{name}" is no part of the action.{suggest(name, actions)}')
        try:
            low, high = bounds[name] = tuple(
                system.scenario.currency.to_unit(value, ports[name].unit) for value in pair
            )  # type: ignore[assignment]
        except (InputError, TypeError, ValueError):
            low = high = 0.0
        if low >= high:
            raise InputError(f"limits: {name}: expected the lowest and the highest in {ports[name].unit}, got {pair}")
    low, high = np.repeat(list(bounds.values()), [math.prod(shape) for shape in actions.values()], axis=0).T
    return low, high


def _names(system: System, control: str, shapes: Shapes) -> list[str]:
    names = []
    for name, shape in shapes.items():
        component, _, port = name.rpartition(".")
        labels = getattr(system.components[component or control].ports[port], "labels", ())
        axes: Any = labels or [map(str, range(size)) for size in shape]
        names += [f"{name}[{'/'.join(element)}]" if element else name for element in itertools.product(*axes)]
    return names
