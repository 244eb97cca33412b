"""A validated scenario: every key known, every unit converted, every file found. No component is built."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from cosim.component import Context, End
from cosim.errors import InputError, suggest
from cosim.money import Currency
from cosim.params import Params, portable_name
from cosim.scenario.catalogue import bundled_descriptions, is_ours
from cosim.scenario.document import Block, Key, error_at
from cosim.scenario.imports import Module
from cosim.scenario.merge import merged_document
from cosim.scenario.new_names import component_of, spelling_hints
from cosim.scenario.schema import FORMAT, PLACING, ComponentSettings, LinkSettings, Messages, Settings, validate
from cosim.scenario.start import parse_start, start_keys
from cosim.scenario.types import ComponentType, load_type
from cosim.scenario.user_code import checked_modules, refuse_borrowed
from cosim.units import nanoseconds, with_unit

MAX_COMPONENTS = 500
NAME = re.compile(r"[^\W\d][\w-]{0,63}")
_PLACE = re.compile(r"\s*([\w-]+)\s*(?:\[\s*(.+?)\s*\])?\s*")

Source = str | Path | Mapping[str, Any]


@dataclass(frozen=True)
class ComponentSpec:
    name: str
    type: ComponentType
    params: Params
    step_s: float
    settings: ComponentSettings
    currency: Currency = Currency()
    place: End | None = None
    schemes: dict[str, Messages] = field(default_factory=dict)
    """Those of `at` and `steered_by` that have not been removed."""

    def is_at(self, component: str) -> bool:
        return bool(self.place and self.place.component == component)

    def port_named(self, name: str) -> str:
        """A port that is declared in `money` also answers to that word, and to its name in the default currency."""
        real = self.currency.named(name.replace("_dkk", "_money"))
        if real == name or "_dkk" not in name or is_ours(self.type.name):
            return real
        return real if real in self.type.cls.declared_ports(self.currency) else name

    def resolved(self) -> dict[str, Any]:
        settings = self.settings.model_dump(mode="json", exclude={"type", "step"}, exclude_defaults=True)
        if not self.place:
            settings.pop("at", None)
        if schemes := settings.pop("steered_by", None):
            settings["steered_by"] = {name: schemes[name] for name in self.schemes}
        params = self.params.model_dump(mode="json", by_alias=True, context={"currency": self.currency})
        return {"type": self.type.name, "step": with_unit(self.step_s, "s"), **settings, **params}


@dataclass(frozen=True)
class Scenario:
    name: str
    description: str
    start: datetime
    duration_s: float
    seed: int
    components: dict[str, ComponentSpec]
    links: dict[str, LinkSettings]
    dropped_links: dict[str, str]
    files: list[Path]
    """The data and code files that the resolved scenario names."""
    scenario_files: list[Path]
    hashes: dict[str, str]
    """Of all those files and the user's modules that they import, as they were when the scenario was read."""
    document: Block
    overrides: dict[str, str] = field(default_factory=dict)
    """What `--set` changed, as text."""
    provenance: dict[str, str] | None = None
    """The hashes to report in place of `hashes`, for a scenario that was read back from a run folder."""
    engine: str | None = None
    """None where the scenario leaves it open."""
    currency: Currency = Currency()
    link_names: dict[str, str] = field(default_factory=dict)
    link_changes: dict[str, dict[str, Any] | None] = field(default_factory=dict)
    """What `links` says of links that `at` and `steered_by` make. None removes one."""
    placed: dict[str, Key] = field(default_factory=dict)
    """Once it is built, those among `links` that were made so, each with the key that asks for it."""

    def error(self, key: Key, message: str) -> InputError:
        if key[:1] == ("links",) and key[1] in self.placed and key[1] not in self.link_changes:
            key = self.placed[key[1]]
        return error_at(self.document, key, message)

    def require_links(self, made: Collection[str]) -> None:
        """Refuse a change of a link that does not exist. One in `link_names` may have gone with a component."""
        for name in self.link_changes:
            if name not in made and name not in self.link_names.values():
                hint = suggest(name, [*self.links, *made])
                raise self.error(("links", name), f'no link "{name}".{hint} A new one needs `from` and `to`.')

    def require(self, name: str, prefix: str = "") -> None:
        """Refuse a name that is no component's."""
        if name not in self.components:
            raise InputError(f'{prefix}{self.name} has no component "{name}".{suggest(name, self.components)}')

    def context(self, name: str) -> Context:
        """That of a component on its own, with no links and nobody to tell."""
        spec = self.components[name]
        return Context(
            name, spec.step_s, self.start, self.duration_s, self.seed, spec.settings.timeout, currency=self.currency
        )

    def resolved(self) -> dict[str, Any]:
        """Plain data with every default filled in, which runs again as it is."""
        return {
            "format": FORMAT,
            "description": self.description,
            **start_keys(self.start),
            "duration": with_unit(self.duration_s, "s"),
            "seed": self.seed,
            **self.currency.keys(),
            **({"engine": self.engine} if self.engine else {}),
            "components": {name: spec.resolved() for name, spec in self.components.items()},
            "links": {
                name: link.model_dump(mode="json", by_alias=True, exclude_defaults=True)
                for name, link in self.links.items()
                if name not in self.placed
            }
            | self.link_changes,
            **({"link_names": self.link_names} if self.link_names else {}),
        }


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a bundled name, a file or a mapping, and apply overrides by dotted key."""
    document, scenario_files = merged_document(source, overrides or {})
    settings = validate(Settings, document, document, ())
    for group in ("components", "links"):
        for name in getattr(settings, group):
            if not NAME.fullmatch(name):
                raise error_at(document, (group, name), "a name takes letters, digits, _ and -, a letter first")
            if group == "components" and name in Settings.model_fields and name != "engine":  # as format 1 allows
                raise error_at(document, (group, name), "a top-level key cannot be a component's name")
    files: set[Path] = set()
    currency = Currency.read(vars(settings))
    with spelling_hints(document):
        components = _components(document, settings.duration, files, currency)
    links, dropped, gone = {}, {}, settings.components.keys() - components.keys()
    changes: dict[str, dict[str, Any] | None] = {}
    for name, values in settings.links.items():
        if values is None:
            if not document["links"].replaced.get(name) or name in settings.link_names.values():
                changes[name] = None
        elif isinstance(values, Block) and not values.keys() >= {"from", "to"}:
            link = validate(LinkSettings, {"from": "", "to": ""} | values, document, ("links", name))
            changes[name] = {
                key: value for key, value in link.model_dump(mode="json", by_alias=True).items() if key in values
            }
        else:
            with spelling_hints(document):
                link = validate(LinkSettings, values, document, ("links", name))
            if removed := [end for end in map(component_of, (link.source, link.target)) if end in gone]:
                dropped[name] = f"{removed[0]} was removed"
            else:
                links[name] = _with_real_ports(link, components)
    code = checked_modules(user_modules(components, files))
    folders = {file.parent for file in [*scenario_files, *files] if file in scenario_files or file.suffix == ".py"}
    passed = [spec.type for spec in components.values() if isinstance(spec.settings.type, type)]
    folders |= {module.root.resolve() for kind in passed for module in kind.modules}
    refuse_borrowed(code, folders | {Path.cwd()} if isinstance(source, Mapping) else folders)
    inputs = [*scenario_files, *sorted(files | {module.file for module in code})]
    return Scenario(
        name="scenario" if isinstance(source, Mapping) else scenario_files[0].stem,
        description=_description(settings.description, overrides or {}),
        start=parse_start(settings.start),
        duration_s=settings.duration,
        seed=settings.seed,
        components=components,
        links=links,
        dropped_links=dropped,
        files=sorted(files),
        scenario_files=scenario_files,
        hashes={portable_name(path): file_hash(path) for path in inputs},
        document=document,
        currency=currency,
        link_names={name: name for name in changes if any(one in name for one in gone)} | settings.link_names,
        link_changes=changes,
        engine=settings.engine if "engine" in settings.model_fields_set else None,
        overrides={key: getattr(value, "__name__", None) or str(value) for key, value in (overrides or {}).items()},
    )


def _with_real_ports(link: LinkSettings, components: Mapping[str, ComponentSpec]) -> LinkSettings:
    def real(end: str) -> str:
        spec = components.get(component_of(end))
        return re.sub(r"(?<=\.)\w+", lambda port: spec.port_named(port[0]), end, count=1) if spec else end

    return link.model_copy(update={"source": real(link.source), "target": real(link.target)})


def _with_real_records(spec: ComponentSpec) -> ComponentSpec:
    record = {spec.port_named(port): choice for port, choice in spec.settings.record.items()}
    return replace(spec, settings=spec.settings.model_copy(update={"record": record}))


def _description(text: str, overrides: Mapping[str, Any]) -> str:
    """A bundled scenario's sentence may not hold after a change, and does not once a part is removed or swapped."""
    changed = {key.partition(".")[0] for key in overrides} - {"start", "timezone", "seed", "format", "engine"}
    if not changed or text not in bundled_descriptions().values():
        return text
    keys = [key.removeprefix("components.") for key in overrides]
    swapped = any(key.endswith(".type") or ("." not in key and key not in Settings.model_fields) for key in keys)
    return "" if swapped else f"Changed from: {text}"


def user_modules(components: Mapping[str, ComponentSpec], files: Iterable[Path]) -> list[Module]:
    """The user's code that a scenario names, as a file or as a module."""
    named = [Module(file, file.parent) for file in sorted(files) if file.suffix == ".py"]
    return named + [module for spec in components.values() for module in spec.type.modules]


def file_hash(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def type_at(document: Block, name: str) -> ComponentType:
    try:
        return load_type(document["components"][name]["type"])
    except InputError as error:
        raise error_at(document, ("components", name, "type"), str(error)) from error.__cause__


def _components(document: Block, duration_s: float, files: set[Path], currency: Currency) -> dict[str, ComponentSpec]:
    present = {name: values for name, values in document["components"].items() if values is not None}
    if not 0 < len(present) <= MAX_COMPONENTS:
        raise error_at(document, ("components",), f"expected 1 to {MAX_COMPONENTS}, got {len(present)}")
    specs = {}
    for name, values in present.items():
        key = ("components", name)
        if not isinstance(values, Block):
            raise error_at(document, key, f'expected a mapping such as {{type: {values}}}, got "{values}"')
        common = {key: value for key, value in values.items() if key in ComponentSettings.model_fields}
        validate(ComponentSettings, {key: common[key] for key in common.keys() - PLACING}, document, key)
        kind = type_at(document, name)
        # A user's class may have a parameter that is named `at`.
        common = {key: value for key, value in common.items() if key not in kind.cls.Params.model_fields}
        settings = validate(ComponentSettings, common, document, key)
        files.update([kind.file] if kind.file else [])
        own = {key: value for key, value in values.items() if key not in common}
        params = validate(kind.cls.Params, own, document, key, files, currency)
        if hasattr(params, "cosim_user_modules"):  # a bridge whose parameters name code
            kind = replace(kind, modules=(*kind.modules, *params.cosim_user_modules()))
        spec = ComponentSpec(name, kind, params, 0.0, settings, currency, *_placing(document, name, settings))
        specs[name] = _with_real_records(spec)
    steps_s: dict[str, float | None] = {}
    for name in reversed(guests_first(specs, document)):
        spec = specs[name]
        steps_s[name] = (
            spec.settings.step or (spec.place and steps_s[spec.place.component]) or spec.type.cls.default_step_s
        )
    # A component with no step of its own keeps up with every other.
    steps_ns = [nanoseconds(step_s) for step_s in steps_s.values() if step_s]
    finest_s = math.gcd(*steps_ns) / 1e9 if steps_ns else min(1.0, duration_s)
    return {name: replace(spec, step_s=steps_s[name] or finest_s) for name, spec in specs.items()}


def _placing(document: Block, name: str, settings: ComponentSettings) -> tuple[End | None, dict[str, Messages]]:
    def is_present(other: str, key: str) -> bool:
        if other not in document["components"] or other == name:
            others = [known for known in document["components"] if known != name]
            raise error_at(
                document, ("components", name, key), f'no other component "{other}".{suggest(other, others)}'
            )
        return document["components"][other] is not None

    place = None
    if settings.at:
        if not (match := _PLACE.fullmatch(settings.at.place)):
            message = f'expected a component, or an element of one as in grid[dk2], got "{settings.at.place}"'
            raise error_at(document, ("components", name, "at"), message)
        place = End(match[1], "", match[2]) if is_present(match[1], "at") else None
    return place, {
        other: options for other, options in (settings.steered_by or {}).items() if is_present(other, "steered_by")
    }


def guests_first(specs: Mapping[str, ComponentSpec], document: Block) -> list[str]:
    """Each component before the one that it is `at`, and otherwise in the scenario's order."""
    depth = dict.fromkeys(specs, 0)
    for name, spec in specs.items():
        while spec.place:
            spec, depth[name] = specs[spec.place.component], depth[name] + 1
            if depth[name] > len(specs):
                raise error_at(document, ("components", name, "at"), "these places lie within each other")
    return sorted(specs, key=lambda name: -depth[name])
