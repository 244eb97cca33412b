"""The files that travel with a case: those that its scenario names, and the modules that they import."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.params import bundled_folder, portable_name
from cosim.scenario.imports import Module, import_graph, loaded_module
from cosim.scenario.load import Scenario

MAX_BYTES = 2_000_000_000


class CaseFiles:
    """Reads each file once, so that all cases get the bytes that were hashed, whatever is edited meanwhile."""

    def __init__(self, extra: Iterable[str | Path] = ()) -> None:
        self._contents: dict[Path, bytes] = {}
        self._bytes = 0
        self._hashes: dict[Path, str] = {}
        self._imports: dict[Module, set[Path]] = {}
        self._extra = {file for path in extra for file in _files_in(Path(path).expanduser())}

    def pack(self, scenarios: Iterable[Scenario]) -> tuple[dict[str, bytes], dict[str, str], list[str]]:
        """The files to send by path, the hashes of all that bear on the result, and the folders to import from."""
        files, installed, roots = set(self._extra), set(), set()
        for scenario in scenarios:
            for file in [*scenario.scenario_files, *scenario.files]:
                if self._hash(file) != scenario.hashes[portable_name(file)]:
                    raise InputError(f"{file} changed while the cases were being checked. Start again.")
            files.update(scenario.files)
            for file in scenario.files:
                if file.suffix == ".py":
                    files |= self._imported(Module(file, file.parent))
            for module in _modules_of(scenario):
                if module.installed:
                    installed.add(module.file)
                else:
                    files |= self._imported(module)
                    roots.add(str(module.root))
        sent = {str(file): self._read(file) for file in sorted(files) if not file.is_relative_to(bundled_folder())}
        return sent, {portable_name(file): self._hash(file) for file in sorted(files | installed)}, sorted(roots)

    def _hash(self, file: Path) -> str:
        if file not in self._hashes:
            self._hashes[file] = "sha256:" + hashlib.sha256(self._read(file)).hexdigest()
        return self._hashes[file]

    def _read(self, file: Path) -> bytes:
        if file not in self._contents:
            try:
                self._bytes += file.stat().st_size
                if self._bytes > MAX_BYTES:
                    raise InputError(f"the sweep's files are over the limit of {MAX_BYTES / 1e9:g} GB together")
                self._contents[file] = file.read_bytes()
            except OSError as error:
                raise InputError(f"cannot read {file}: {error.strerror}") from None
        return self._contents[file]

    def _imported(self, start: Module) -> set[Path]:
        if start not in self._imports:
            self._imports[start] = {module.file for module in import_graph(start, self._read)}
        return self._imports[start]


def aliases(value: Any, files: Collection[str], key: str = "") -> dict[str, str]:
    """Text in a resolved scenario that must follow the files: a roundabout path to one, or a `folder` with some."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else ((key, item) for item in value)
        return {text: path for name, item in items for text, path in aliases(item, files, name).items()}
    if not isinstance(value, str) or value in files or "\0" in value or not Path(value).is_absolute():
        return {}
    path = os.path.realpath(value)
    holds_some = key == "folder" and any(Path(file).is_relative_to(path) for file in files)
    return {value: path} if path in files or holds_some else {}


def _modules_of(scenario: Scenario) -> Iterator[Module]:
    """The module of each type that is given by module or entry point."""
    for spec in scenario.components.values():
        names = () if spec.type.file else {spec.type.cls.__module__, spec.type.name.rpartition(":")[0]}
        yield from (module for module in map(loaded_module, names) if module and module.file.is_file())
        yield from spec.type.modules


def _files_in(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f'--send: no file or folder "{path}"')
    path = path.parent.resolve() / path.name if path.is_file() else path.resolve()
    inside = [file for file in path.rglob("*") if file.is_file() and "__pycache__" not in file.parts]
    return [path] if path.is_file() else inside
