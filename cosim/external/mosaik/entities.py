"""A simulator's entities, and which of their attributes each port stands for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cosim.errors import CosimError, InputError, suggest
from cosim.external.mosaik.params import MosaikParams
from cosim.external.peer import Peer

KINDS = ("time-based", "event-based", "hybrid")


@dataclass(frozen=True)
class Slot:
    """One attribute of one entity. An `event` input makes the simulator step; an `event` output may be absent."""

    eid: str
    attribute: str
    event: bool


def entity_names(params: MosaikParams, port: str) -> list[str]:
    entity = (params.inputs | params.outputs)[port].entity
    if entity is None and len(params.groups) > 1:
        raise InputError(f"say which entity it belongs to.{suggest('', params.groups)}")
    names = [entity] if isinstance(entity, str) else list(params.groups) if entity is None else entity
    if not names or len(set(names)) < len(names):
        raise InputError("expected one or more different entities", key="entity")
    return names


def element_labels(params: MosaikParams, port: str) -> list[str]:
    """A name for each entity behind an array port. Empty for a port of one entity."""
    groups, labels = params.groups, []
    for name in entity_names(params, port):
        count = groups[name].count if name in groups else 1
        labels += [f"{name}-{k}" for k in range(count)] if count > 1 else [name]
    listed = isinstance((params.inputs | params.outputs)[port].entity, list)
    return labels if listed or len(labels) > 1 else []


class Simulator:
    """What `init` and `create` said. Each name in the scenario is held against it."""

    def __init__(self, peer: Peer, meta: Any) -> None:
        models = meta.get("models") if isinstance(meta, dict) else None
        if not (isinstance(models, dict) and all(isinstance(model, dict) for model in models.values())):
            raise peer.fault(f'init gave {meta!r:.80}, not a description with "models"')
        self._peer, self._models, self.meta = peer, models, meta
        self.kind = meta.get("type", "time-based")
        self.version = [int(part) for part in str(meta.get("api_version", "1")).split(".") if part.isdecimal()]
        if self.kind not in KINDS:
            raise CosimError(f'the simulator is of type "{self.kind}".{suggest(self.kind, KINDS)}')
        if self.version >= [4]:
            raise CosimError(f"the simulator speaks version {meta['api_version']} of mosaik's API; 3 is the newest")
        self._named: dict[str, list[dict[str, Any]]] = {}

    def create(self, name: str, model: str | None, count: int, params: Mapping[str, Any]) -> None:
        public = [key for key, description in self._models.items() if description.get("public")]
        if model is None and len(public) != 1:
            raise CosimError(f"say which model to create, with model:.{suggest('', public)}")
        if model is not None and model not in public:
            raise CosimError(f'the simulator has no public model "{model}".{suggest(model, public)}')
        model = model or public[0]
        known = self._models[model].get("params", [])
        for key in params:
            if key not in known:
                raise CosimError(f'model {model} has no parameter "{key}".{suggest(key, known)}')
        created = self._peer.call("create", count, model, **params)
        for entity in self._family(created):
            self._named.setdefault(entity["eid"], [entity])
        if len(created) != count:
            raise CosimError(f"create gave {len(created)} entities of {model}, not {count}")
        self._named[name] = created

    def call_extra(self, method: str, args: list[Any], kwargs: dict[str, Any]) -> Any:
        known = self.meta.get("extra_methods", [])
        if method not in known:
            raise CosimError(f'the simulator has no extra method "{method}".{suggest(method, known)}')
        return self._peer.call(method, *args, **kwargs)

    def entities(self, names: list[str]) -> list[dict[str, Any]]:
        for name in names:
            if name not in self._named:
                raise CosimError(f'the simulator has no entity "{name}".{suggest(name, self._named)}')
        return [entity for name in names for entity in self._named[name]]

    def slot(self, entity: dict[str, Any], attribute: str, *, is_input: bool) -> Slot:
        """By mosaik's rules: a model may list its attributes whole, by kind, or both."""
        model = self._models.get(entity["type"], {})
        events, others = ("trigger", "non-trigger") if is_input else ("non-persistent", "persistent")
        known = [name for key in ("attrs", events, others) for name in model.get(key, [])]
        if attribute not in known and not (is_input and model.get("any_inputs")):
            word = "input" if is_input else "output"
            raise CosimError(f'model {entity["type"]} has no {word} "{attribute}".{suggest(attribute, known)}')
        event = self.kind == "event-based"
        if self.kind == "hybrid" and events in model:
            event = attribute in model[events]
        elif self.kind == "hybrid" and others in model:
            event = attribute not in model[others]
        return Slot(entity["eid"], attribute, event)

    def _family(self, entities: Any) -> Iterator[dict[str, Any]]:
        for entity in entities if isinstance(entities, list) else [None]:
            if not (isinstance(entity, dict) and {"eid", "type"} <= entity.keys()):
                raise self._peer.fault(f'create gave {entities!r:.80}, not a list of {{"eid": ..., "type": ...}}')
            yield entity
            yield from self._family(entity.get("children") or [])
