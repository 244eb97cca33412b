"""The user's own modules that a file imports, found by reading its source."""

from __future__ import annotations

import ast
import os
import sys
from collections.abc import Callable, Iterator
from functools import lru_cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

import networkx as nx

_OURS = {"cosim", "cosim_models", "cosim_scenarios"}

Name = tuple[str, ...]

lent_entries: set[str] = set()
"""The entries of `sys.path` that are there for a scenario's file, and that a fresh process would lack."""


class Module(NamedTuple):
    """A source file, and the folder that it is imported from."""

    file: Path
    root: Path

    @property
    def package(self) -> Name:
        return self.file.parent.relative_to(self.root).parts

    @property
    def name(self) -> str:
        return ".".join(self.package if self.file.stem == "__init__" else (*self.package, self.file.stem))

    @property
    def top_name(self) -> str:
        return self.name.partition(".")[0]

    @property
    def installed(self) -> bool:
        return bool({"site-packages", "dist-packages"} & set(self.file.parts)) or self.root == Path(os.__file__).parent


def loaded_module(name: str) -> Module | None:
    """Where a module that has been imported came from, unless it is ours or has no file."""
    place = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")  # a lazy module would load on getattr
    if not place or name.partition(".")[0] in _OURS:
        return None
    file = Path(place).absolute()
    depth = name.count(".") + (file.stem == "__init__")
    return Module(file, file.parents[depth]) if depth < len(file.parents) else None


def find_modules(name: Name, beside: Path | None = None) -> list[Module]:
    """The user's files that importing `name` runs, with the named one last.

    What is installed comes first, then the folder `beside`, the user's own path, and the folders of earlier scenarios.
    """
    if not name or name[0] in _OURS or name[0] in sys.stdlib_module_names:
        return []
    if spec := PathFinder.find_spec(name[0], sorted(sys.path, key=lent_entries.__contains__)):
        roots = [Path(place).absolute().parent for place in spec.submodule_search_locations or [str(spec.origin)]]
    else:
        roots = [module.root] if (module := loaded_module(name[0])) else []
    found = [module for root in roots for module in _modules_under(root, name)]
    if any(module.installed for module in found):
        return []
    return (_modules_under(beside, name) if beside else []) or found


def import_graph(start: Module, read: Callable[[Path], bytes] = Path.read_bytes, anywhere: bool = False) -> nx.DiGraph:
    """`start`, and what it imports from its own folder or `anywhere`, directly or not, also inside functions.

    An edge is `late` if the import waits until a function is called.
    """
    graph: nx.DiGraph = nx.DiGraph()
    graph.add_node(start)
    waiting = [start]
    while waiting:
        module = waiting.pop()
        for name, late in [(module.package, False), *_imported_names(read(module.file), module.package)]:
            for found in find_modules(name, module.root) if anywhere else _modules_under(module.root, name):
                if found not in graph:
                    waiting.append(found)
                graph.add_edge(module, found, **({"late": True} if late else {}))
    return graph


@lru_cache(maxsize=1024)
def _imported_names(source: bytes, package: Name) -> list[tuple[Name, bool]]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []  # whoever imports it will say so
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda)]
    late = {node for function in functions for node in ast.walk(function)}
    return [(name, node in late) for node in nodes for name in _names_in(node, package)]


def _names_in(node: ast.AST, package: Name) -> Iterator[Name]:
    if isinstance(node, ast.Import):
        yield from (tuple(alias.name.split(".")) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        base = package[: len(package) - node.level + 1] if node.level else ()
        module = (*base, *(node.module.split(".") if node.module else ()))
        yield from ((*module, alias.name) for alias in node.names)
    elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
        names = [first.value for first in node.args[:1] if isinstance(first, ast.Constant)]
        yield from (tuple(name.split(".")) for name in names if isinstance(name, str))


def _modules_under(root: Path, name: Name) -> list[Module]:
    """The files under `root` that importing `name` would run."""
    if not name or name[0] in _OURS or not all(part and "/" not in part for part in name):
        return []
    places = [root.joinpath(*name[:depth]) for depth in range(1, len(name) + 1)]
    files = [file for place in places for file in (place.parent / f"{place.name}.py", place / "__init__.py")]
    return [Module(file, root) for file in files if file.is_file()]
