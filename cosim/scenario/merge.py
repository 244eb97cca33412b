"""One document from a scenario, those that it extends, and the overrides."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.errors import InputError, suggest
from cosim.params import find_file
from cosim.scenario.catalogue import bundled_scenarios
from cosim.scenario.document import Block, Key, error_at, from_python, parse_value, read_document
from cosim.scenario.schema import FORMAT, PLACING, ComponentSettings, Settings, long_form
from cosim.scenario.start import DEFAULT_START, format_start, in_zone, parse_start
from cosim.scenario.upgrade import drop_retired, fill_in_old_defaults, restore_link_names

MAX_EXTENDS = 16
_REPLACED_WHOLE = {"levels"}
_KEPT_ON_NEW_TYPE = set(ComponentSettings.model_fields) - {"record"}


def find_scenario(name: str | Path) -> Path:
    """A bundled name wins over a file of that name, so that a name means the same in every folder."""
    bundled = bundled_scenarios()
    if isinstance(name, str) and name in bundled:
        return bundled[name]
    try:
        return find_file(name)
    except InputError:
        if Path(name).suffix or len(Path(name).parts) != 1:
            raise
        raise InputError(f'no bundled scenario or file "{name}".{suggest(name, bundled)}') from None


def merged_document(source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any]) -> tuple[Block, list[Path]]:
    """The merged document, and the scenario files that went into it."""
    files: list[Path] = []
    if isinstance(source, Mapping):
        document = _extend(from_python(source, "scenario"), files)
    else:
        document = _read(find_scenario(source), files)
    # Types first, since a new type drops the parameters that came before it.
    for key in sorted(overrides, key=lambda key: not (key.endswith(".type") and key.count(".") <= 2)):
        _override(document, key, overrides[key])
    if any(file in bundled_scenarios().values() for file in files):
        restore_link_names(document)
    drop_retired(document)
    return document, files


def _read(path: Path, files: list[Path]) -> Block:
    files.append(path)
    if path in bundled_scenarios().values():
        name = path.name
    else:
        name = os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)
    return _extend(read_document(path, name), files)


def _extend(document: Block, files: list[Path]) -> Block:
    version = document.get("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        newer = isinstance(version, int) and version > FORMAT
        advice = "Upgrade tso-dso-cosim." if newer else f"Write format: {FORMAT}."
        raise error_at(document, ("format",), f"this version reads format {FORMAT}, not {version!r}. {advice}")
    fill_in_old_defaults(document)
    base = Block(document.origin)
    if document.get("extends") is not None:
        try:
            parent = find_scenario(document["extends"] if isinstance(document["extends"], str) else "?")
            if parent in files:
                raise InputError(f"{parent.name} ends up extending itself")
            if len(files) >= MAX_EXTENDS:
                raise InputError(f"more than the limit of {MAX_EXTENDS} scenarios extend each other")
        except InputError as error:
            raise error_at(document, ("extends",), str(error)) from None
        base = _read(parent, files)
        base.origin = document.origin
        base.pop("description", None)
    document.pop("extends", None)
    _merge(base, document, (), document)
    return base


def _merge(base: Block, change: Block, at: Key, root: Block) -> None:
    if len(at) == 2 and at[0] == "components" and change.get("type", base.get("type")) != base.get("type"):
        for key in set(base) - _KEPT_ON_NEW_TYPE:
            del base[key]
    named = [key for key, value in base.items() if isinstance(value, Block)]
    # The zone first, so that a start beside it is read in that zone.
    for key, value in sorted(change.items(), key=lambda item: at != () or item[0] != "timezone"):
        origin, old = change.origins[key], base.get(key)
        try:
            if at == () and key == "timezone":
                before = parse_start(base.get("start", DEFAULT_START))
                base.put("start", format_start(in_zone(before, value)), origin)
                continue
            if at == () and key == "start":
                moment = parse_start(value, parse_start(old) if old else None)
                zone = parse_start(old).tzinfo if old and change.get("timezone") else moment.tzinfo
                value = format_start(moment.astimezone(zone))
            elif at == () and key in ("components", "links") and not isinstance(value, Block | None):
                raise InputError("must be a mapping, with a name for each")
            elif at == ("links",) and isinstance(value, str):
                value, old = _long_form(value, origin), None
            elif len(at) == 2 and key in PLACING and isinstance(value, Block) and not isinstance(old, Block):
                base.put(key, old := from_python(long_form(key, old), origin), origin)
            elif value is None and at == ("components",) and key not in base:
                raise InputError(f"nothing of this name to remove.{suggest(key, base)}")
        except InputError as error:
            raise error_at(root, (*at, key), str(error)) from None
        if key not in base and isinstance(value, Block | None):
            base.added_beside[key] = named
        if isinstance(value, Block):
            if not isinstance(old, Block) or key in _REPLACED_WHOLE:
                base.put(key, Block(origin), origin)
            _merge(base[key], value, (*at, key), root)
        elif not (value is None and at == () and key == "links"):
            base.put(key, value, origin)


def _long_form(link: str, origin: str) -> Block:
    ends = link.replace("<->", "->").split("->")
    if len(ends) != 2:
        raise InputError(f'expected "component.output -> component.input" or "component -> component", got "{link}"')
    both_ways = {"both_ways": True} if "<->" in link else {}
    return from_python({"from": ends[0].strip(), "to": ends[1].strip(), **both_ways}, origin)


def _override(document: Block, dotted: str, value: Any) -> None:
    origin = "--set"
    value = parse_value(value, f"--set {dotted}") if type(value) is str else from_python(value, origin)
    path: list[Any] = dotted.strip().split(".")
    components = document.get("components") or {}
    if path[0] not in Settings.model_fields:
        adds = path[1:] == ["type"] or (len(path) == 1 and isinstance(value, Block) and "type" in value)
        if not components.get(path[0]) and not adds and not (path[0] in components and value is None):
            known = [*filter(components.get, components), *Settings.model_fields]
            raise InputError(f'--set: {dotted}: no component or key "{path[0]}".{suggest(path[0], known)}')
        path.insert(0, "components")
    elif path[0] == "extends":
        raise InputError("--set: extends: cannot be overridden. Run the other scenario instead.")
    _set(document, path, value, dotted, ())


def _set(node: Block, path: list[Any], value: Any, dotted: str, at: Key) -> None:
    """Walk down what exists, through lists too, and merge the rest of the path there."""
    key = next((known for known in node if str(known).replace(" ", "") == path[0].replace(" ", "")), path[0])
    child, rest = node.get(key), path[1:]
    if rest and len(at) >= 2 and isinstance(child, str) and Path(child).suffix[1:2].isalpha():
        # The name of a file is short for {file: name}, which has room for more keys.
        long_form = Block(node.origins[key])
        long_form.put("file", child, node.origins[key])
        child = node[key] = long_form
    if rest and isinstance(child, Block):
        _set(child, rest, value, dotted, (*at, key))
    elif rest and isinstance(child, list) and not (key in PLACING and not rest[0].isdecimal()):
        if not (rest[0].isdecimal() and int(rest[0]) < len(child)):
            raise InputError(f"--set: {dotted}: {key} is a list of {len(child)}; number its items from 0")
        items = Block()
        items.put(rest[0], child[int(rest[0])], "--set")
        _set(items, rest, value, dotted, (*at, key))
        child[int(rest[0])] = items[rest[0]]
    else:
        for part in reversed([key, *rest]):
            change = Block("--set")
            change.put(part, value, "--set")
            value = change
        _merge(node, value, at, Block("--set"))
