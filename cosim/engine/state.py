"""All that changes while an engine runs, saved and put back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from cosim.component import Component
from cosim.engine.copying import dump, load
from cosim.engine.core import Engine
from cosim.engine.direct import DirectEngine
from cosim.errors import CosimError
from cosim.scenario.types import describe_exception

Kept = dict[Any, Any] | None

_OF_ENGINE = ("now_ns", "end_ns", "ending")
_OF_SIMULATOR = ("now_ns", "reached_ns", "spent_s", "stepped_early", "sent", "before_step", "waiting")


@dataclass(frozen=True)
class EngineState:
    """`kept` is what the bytes leave out. It is None in a state that another process can read."""

    components: dict[str, bytes]
    rest: bytes
    kept: Kept


def save_engine(engine: Engine, *, portable: bool = False) -> EngineState:
    """Either engine's state between instants, or the direct one's before any step."""
    kept: Kept = None if portable else {}
    components = {}
    for name, component in engine.system.components.items():
        try:
            components[name] = save_component(component, kept)
        except Exception as error:
            raise CosimError(f"{name} cannot be rewound: {describe_exception(error)}") from error
    place = None
    if isinstance(engine, DirectEngine) and engine.turns:
        place = engine.delivered, [simulator.name for simulator in engine.turns]
    values = [[getattr(part, field) for field in fields] for part, fields in _parts(engine)]
    channels = {name: channel.state() for name, channel in engine.channels.items()}
    return EngineState(components, dump((values, channels, engine.system.messages.state(), place), {}, kept), kept)


def restore_engine(engine: DirectEngine, state: EngineState) -> None:
    for name, component in engine.system.components.items():
        restore_component(component, state.components[name], state.kept)
    values, channels, messages, place = load(state.rest, {}, state.kept)
    for (part, fields), saved in zip(_parts(engine), values, strict=True):
        vars(part).update(zip(fields, saved, strict=True))
    for name, channel in engine.channels.items():
        channel.restore(channels[name])
    engine.system.messages.restore(messages)
    if place:
        engine.delivered, engine.turns = place[0], [engine.simulators[name] for name in place[1]]
    else:
        held = [one.before_step[1] if one.plant else one.sent for one in engine.simulators.values()]
        engine.begin_with({name: value for sent in held for name, value in sent.items()})


def save_component(component: Component, kept: Kept) -> bytes:
    """Its attributes, or what its own `__getstate__` gives."""
    state, named = component.__getstate__(), _given(component)
    try:
        return dump(state, named, kept)
    except Exception as error:
        at_fault = next((key for key, value in vars(component).items() if not _can_dump(value, named, kept)), "?")
        raise CosimError(
            f'its attribute "{at_fault}" cannot be copied ({error}). Keep its state in plain objects, or give the '
            "class __getstate__ and __setstate__."
        ) from error


def restore_component(component: Component, saved: bytes, kept: Kept) -> None:
    """In place, since the engine and the component's own callbacks refer to it."""
    state = load(saved, _given(component), kept)
    if hasattr(component, "__setstate__"):
        return component.__setstate__(state)
    now, then = _attributes(component.__getstate__()), _attributes(state)
    for name in now.keys() - then.keys():
        object.__delattr__(component, name)
    for name, value in then.items():
        object.__setattr__(component, name, value)


def _attributes(state: Any) -> dict[str, Any]:
    """A class with slots has its state in two parts."""
    return state[0] | state[1] if isinstance(state, tuple) else state


def _given(component: Component) -> dict[str, Any]:
    return {"self": component, "params": component.params, "context": component.context, "tell": component.context.tell}


def _can_dump(value: Any, named: dict[str, Any], kept: Kept) -> bool:
    try:
        return bool(dump(value, named, kept))
    except Exception:
        return False


def _parts(engine: Engine) -> list[tuple[Any, tuple[str, ...]]]:
    """Each of the engine's objects, with the fields of it that change."""
    parts: list[tuple[Any, tuple[str, ...]]] = [(engine, _OF_ENGINE)]
    parts += [(talks, ("round", "most_rounds", "failures")) for talks in engine.talks]
    for simulator in engine.simulators.values():
        parts += [(simulator, _OF_SIMULATOR), (simulator.outputs, ("values", "shapes"))]
        parts += [(meter, ("readings", "latest")) for meter in simulator.meters_in.values()]
        parts += [(link, ("_unsent", "_under_way")) for link in simulator.events_out.values()]
    return parts
