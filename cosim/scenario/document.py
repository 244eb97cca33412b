"""YAML as plain containers that remember the file and line of every key."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from cosim.data.text import read_text
from cosim.errors import InputError
from cosim.params import Text
from cosim.results.stored_scenario import unwrapped

MAX_BYTES = 2_000_000
MAX_DEPTH = 32
MAX_VALUES = 200_000  # counted with aliases expanded
_A_SCENARIO = "a scenario, with keys such as format, duration and components"

Key = tuple[Any, ...]


class Block(dict[Any, Any]):
    """A mapping whose `origins` say where each key was written, and `replaced` what it held before that."""

    def __init__(self, origin: str = "") -> None:
        super().__init__()
        self.origin = origin
        self.origins: dict[Any, str] = {}
        self.replaced: dict[Any, Any] = {}
        self.added_beside: dict[Any, list[Any]] = {}
        """For each key that a later file or an override added, the mappings that were here before it."""

    def put(self, key: Any, value: Any, origin: str) -> None:
        self.replaced[key] = self.get(key)
        self[key] = value
        self.origins[key] = origin


def error_at(root: Block, key: Key, message: str) -> InputError:
    """An error that starts with the file, line and dotted key, spelled as `--set` takes it."""
    origin, node = root.origin, root
    for part in key:
        if isinstance(node, Block) and part in node:
            origin, node = node.origins[part], node[part]
        elif isinstance(node, list) and isinstance(part, int) and part < len(node):
            node = node[part]
            origin = getattr(node, "origin", origin)
        else:
            break
    shown = key[1:] if len(key) > 1 and key[0] == "components" else key
    return InputError(": ".join(filter(None, [origin, ".".join(map(str, shown)), message])))


def read_document(path: Path, name: str, expected: str = _A_SCENARIO) -> Block:
    """The mapping in a YAML file, which errors call `name`. `expected` says what a file with no mapping lacks."""
    text = read_text(path, MAX_BYTES).replace("\u00a0", " ")
    try:
        document = _Reader(name, path.parent, numbered=True).read(text)
    except InputError:
        from cosim.results.folder import SCENARIO, SUMMARY  # slow to import

        if not (path.name == SCENARIO and path.with_name(SUMMARY).exists()):
            raise
        document = _Reader(name, path.parent, numbered=True).read(unwrapped(text))
    if not isinstance(document, Block):
        raise InputError(f"{name}:1: expected {expected}")
    return document


def parse_value(text: str, origin: str) -> Any:
    """A value typed on the command line. Paths in it are relative to the working directory."""
    stripped = text.strip()
    if stripped[:1] in "[{\"'" or re.fullmatch(r"[\w.+~-]*", stripped):
        return _Reader(origin, Path.cwd(), numbered=False).read(stripped)
    return _text(stripped, Path.cwd())


def from_python(value: Any, origin: str, folder: Path | None = None) -> Any:
    """A Python value in the form that files are read into. Paths in it are relative to the working directory."""
    if value is None or type(value) in (int, float, bool) or isinstance(value, (Text, type)):
        return value
    folder = folder or Path.cwd()
    if isinstance(value, (str, Path)):
        return _text(str(value), folder)
    if isinstance(value, Mapping):
        block = Block(origin)
        for key, item in value.items():
            block.put(key, from_python(item, origin, folder), origin)
        return block
    if isinstance(value, date):
        zone = getattr(getattr(value, "tzinfo", None), "key", None)
        return value.isoformat() + (f"[{zone}]" if zone else "")
    if hasattr(value, "tolist"):
        return from_python(value.tolist(), origin, folder)
    if isinstance(value, Sequence):
        return [from_python(item, origin, folder) for item in value]
    return value


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """Nested mappings as dotted keys, with their values as text."""
    flat: dict[str, str] = {}
    for key, value in values.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": str(value)}
    return flat


def _text(value: str, folder: Path) -> Text:
    text = Text(value)
    text.folder = folder
    return text


@lru_cache(maxsize=64)
def _compose(text: str) -> Node | None:
    """Parsing costs more than a short run, and many runs read the same text. Nobody changes the nodes."""
    return YAML(typ="safe", pure=True).compose(text)


class _Reader:
    """Builds values from YAML's node graph, so that no tag can construct an object."""

    def __init__(self, name: str, folder: Path, numbered: bool) -> None:
        self.name, self.folder, self.numbered = name, folder, numbered
        self.count = 0

    def read(self, text: str) -> Any:
        try:
            node = _compose(text)
        except RecursionError:
            raise InputError(f"{self.name}: nested deeper than the limit of {MAX_DEPTH} levels") from None
        except (YAMLError, ValueError, AssertionError) as error:
            mark = getattr(error, "problem_mark", None)
            problem = getattr(error, "problem", None) or " ".join(str(error).split())
            hint = " Indent with spaces, not tabs." if "\\t" in problem else ""
            where = f"{self.name}:{mark.line + 1}" if mark and self.numbered else self.name
            raise InputError(f"{where}: not valid YAML: {problem}.{hint}") from None
        return None if node is None else self._value(node, 0)

    def _origin(self, node: Node) -> str:
        return f"{self.name}:{node.start_mark.line + 1}" if self.numbered else self.name

    def _value(self, node: Node, depth: int) -> Any:
        self.count += 1
        if depth > MAX_DEPTH:
            raise InputError(f"{self._origin(node)}: nested deeper than the limit of {MAX_DEPTH} levels")
        if self.count > MAX_VALUES:
            raise InputError(f"{self.name}: more than the limit of {MAX_VALUES:,} values, aliases included")
        kind = str(node.tag).removeprefix("tag:yaml.org,2002:")
        if kind not in ("map", "seq", "str", "int", "float", "bool", "null", "timestamp", "value", "merge"):
            raise InputError(f'{self._origin(node)}: the YAML tag "{kind}" is not allowed')
        if isinstance(node, MappingNode):
            return self._block(node, depth)
        if isinstance(node, SequenceNode):
            return [self._value(item, depth + 1) for item in node.value]
        return self._scalar(kind, node.value)

    def _scalar(self, kind: str, text: str) -> Any:
        if kind == "null":
            return None
        if kind == "bool":
            return text.lower() in ("true", "yes", "on", "y")
        if kind in ("int", "float"):
            try:
                return int(text) if kind == "int" else float(text)
            except ValueError:
                pass  # such as .inf or 0x1F, which validation then refuses by name
        return _text(text, self.folder)

    def _block(self, node: MappingNode, depth: int) -> Block:
        block, merged = Block(self._origin(node)), []
        for key_node, value_node in node.value:
            key, origin = self._value(key_node, depth + 1), self._origin(key_node)
            value = self._value(value_node, depth + 1)
            if isinstance(key, Block | list):
                raise InputError(f"{origin}: a key must be a word or a number")
            if key == "<<" and not key_node.style:
                merged += value if isinstance(value, list) else [value]
            elif key in block:
                raise InputError(f"{origin}: {key}: given twice (first at {block.origins[key]}). Remove one.")
            else:
                block.put(str(key) if isinstance(key, str) else key, value, origin)
        for other in merged:
            if not isinstance(other, Block):
                raise InputError(f"{block.origin}: << merges mappings only")
            for key in [key for key in other if key not in block]:
                block.put(key, other[key], other.origins[key])
        return block
