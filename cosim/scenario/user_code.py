"""The user's modules, kept true to their files in a process that outlives edits and visits several projects."""

from __future__ import annotations

import contextlib
import hashlib
import importlib.util
import itertools
import os
import sys
from collections.abc import Collection, Iterable, Iterator
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

import networkx as nx

from cosim.errors import InputError
from cosim.scenario.imports import Module, find_modules, import_graph, lent_entries, loaded_module

_versions: dict[Path, str] = {}
"""For each module that a scenario has imported, a hash of its source and of all that it imports."""
_folders_seen: set[Path] = set()
"""Those that were on the path of any scenario so far. Python keeps their modules after they have left it."""


class _Finder:
    """Gives each name the file that was hashed for it, wherever that file's folder stands on the path."""

    modules: dict[str, Module] = {}

    @classmethod
    def find_spec(cls, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        module = cls.modules.get(name)
        if module and module.file.is_file() and module.root in (Path(entry).absolute() for entry in sys.path):
            return importlib.util.spec_from_file_location(name, module.file)
        return None


def run_file(file: Path) -> ModuleType:
    """The module in `file`, run again if it or anything that it imports has changed."""
    start = Module(file, file.parent)
    entry = f"{start.root}{os.sep}"  # the separator tells it from the same folder as the user would add it
    lent_entries.add(entry)
    sys.path[:] = [entry, *(other for other in sys.path if other != entry)]  # `_graph` puts it behind the user's own
    graph = _graph(start)
    name = f"_cosim_user_{_version(graph, start)[:16]}"  # so that no installed module is shadowed
    with _importing(start, {helper for _, helper in graph.edges}, graph, name):
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = str(file)
            exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    return sys.modules[name]


def import_module(name: str) -> ModuleType:
    """Like Python's own, but a module that is not installed is read again after an edit."""
    found = find_modules(tuple(name.split(".")))
    if not found:
        return importlib.import_module(name)
    graph = _graph(found[-1])
    with _importing(found[-1], set(graph), graph, name):
        return importlib.import_module(name)


def checked_modules(starts: Iterable[Module]) -> set[Module]:
    """These and all that they import. Python holds one module of a name, so an import in mid-run must have no rival."""
    if not (graphs := list(map(_graph, set(starts)))):
        return set()
    graph = nx.compose_all(graphs)
    late = {helper for _, helper, is_late in graph.edges(data="late") if is_late}
    late = late.union(*(nx.descendants(graph, helper) for helper in late))
    for one, (_, other) in itertools.product(sorted(late), graph.edges):
        if one.name == other.name and one.file.read_bytes() != other.file.read_bytes():
            raise InputError(
                f"{one.file} is imported inside a function, where {other.file} would be taken for it. "
                "Rename one, or import it at the top of the file."
            )
    return set(graph)


def refuse_borrowed(modules: Collection[Module], own_folders: Collection[Path]) -> None:
    """Refuse a module that a fresh process would not find, since only an earlier scenario's folder leads to it."""
    if not modules:
        return
    on_path = {entry: Path(entry).resolve() for entry in sys.path}
    _folders_seen.update(on_path.values())
    own = {folder for entry, folder in on_path.items() if entry not in lent_entries}.union(own_folders)
    if borrowed := [module.file for module in modules if module.root.resolve() in _folders_seen - own]:
        raise InputError(
            f"{min(borrowed)} is found only because an earlier scenario in this process used its folder. "
            "Put the folder that you mean on sys.path, or name a type by its file, as in my.py:Class."
        )


@contextlib.contextmanager
def _importing(start: Module, modules: set[Module], graph: nx.DiGraph, name: str) -> Iterator[None]:
    """Within this, `modules` are imported as their files stand. After a fault, the module `name` is forgotten."""
    _forget_outdated(graph, modules)
    _Finder.modules.update({module.name: module for module in modules})
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
    path_before = list(sys.path)
    try:
        yield
        # Its own folder is on the path already, and must not pass for one that the user put there.
        sys.path[:] = [entry for entry in sys.path if entry in path_before or Path(entry).resolve() != start.root]
        added = {Path(entry).resolve() for entry in sys.path if entry not in path_before}
        for folder, module in itertools.product(added, modules):
            rival = folder / module.file.relative_to(module.root)
            if module.root not in added and rival.is_file():
                raise InputError(f"it would get {module.file} in place of its own {rival}. Rename one.")
    except BaseException:
        sys.modules.pop(name, None)
        sys.path[:] = path_before
        raise
    finally:
        graph = _graph(start)  # the file may have put more folders on the path
        _versions.update({module.file: _version(graph, module) for module in set(graph) - modules - {start}})


def _graph(start: Module) -> nx.DiGraph:
    sys.path.sort(key=lent_entries.__contains__)  # a child process gets the path, and must find the same files
    importlib.invalidate_caches()  # a helper may be new
    return import_graph(start, anywhere=True)


def _version(graph: nx.DiGraph, module: Module) -> str:
    files = sorted(each.file for each in {module} | nx.descendants(graph, module))
    return hashlib.sha256(b"\0".join([bytes(module.file), *(bytes(f) + f.read_bytes() for f in files)])).hexdigest()


def _forget_outdated(graph: nx.DiGraph, modules: set[Module]) -> None:
    """Forget what was edited or is another project's, and what imported it. A package goes whole."""
    versions = {module.file: _version(graph, module) for module in modules}
    edited = {file for file, version in versions.items() if _versions.get(file, version) != version}
    edited |= set(filter(_edited_since_compiled, versions))
    for file in edited:
        with contextlib.suppress(OSError):
            _bytecode(file).unlink()  # Python misses an edit of equal length within one second
    outdated = {
        module
        for module in modules
        if module.file in edited
        or any(other.root.resolve() != module.root.resolve() for other in _loaded(module.top_name))
    }
    importers = {importer for module in outdated for importer in nx.ancestors(graph, module)}
    for top_name in {module.top_name for module in (outdated | importers) & modules}:
        if _loaded(top_name):
            for name in [name for name in sys.modules if name.partition(".")[0] == top_name]:
                del sys.modules[name]
    _versions.update(versions)


def _loaded(top_name: str) -> list[Module]:
    names = [name for name in list(sys.modules) if name == top_name or name.startswith(f"{top_name}.")]
    ours = top_name not in sys.stdlib_module_names and top_name != "__main__"
    return [module for module in map(loaded_module, names) if ours and module and not module.installed]


def _bytecode(file: Path) -> Path:
    return Path(importlib.util.cache_from_source(str(file)))


def _edited_since_compiled(file: Path) -> bool:
    """The only sign of an edit to a module that the user's script imported before any scenario did."""
    return _bytecode(file).is_file() and _bytecode(file).stat().st_mtime_ns < file.stat().st_mtime_ns
