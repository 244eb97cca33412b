"""An OpenDSS script and the files that it names, gathered without OpenDSS.

A run hashes all of them, and a sweep sends them to its workers. OpenDSS gets only their content, and so never learns
where the user's folder is.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from cosim.data.text import read_bytes, read_text
from cosim.errors import InputError
from cosim.params import FileOrName

MAX_BYTES = 200_000_000
_QUOTED = r""""[^"]*"|'[^']*'"""
_NAME = rf"{_QUOTED}|\([^)]*\)|\[[^\]]*\]|\{{[^}}]*\}}|[^\s,)\]}}\"']+"
_CODE = re.compile(rf"(?:{_QUOTED}|[^!/]|/(?!/))*")
_INCLUDE = re.compile(rf"(red(?:i\w*)?|comp(?:i\w*)?|cd)\b[\s,]*(?:\w+\s*=\s*)?({_NAME})", re.IGNORECASE)
_DATA_PATH = re.compile(rf"\bdatap\w*\s*=\s*({_NAME})", re.IGNORECASE)
_DATA_FILE = re.compile(rf"(?<=[\s,(\[{{\"'])((?:(?:pq)?csv|sng|dbl)\w*|file)\s*=\s*({_NAME})", re.IGNORECASE)
_DEFINITION = re.compile(r"~|(?:n|ne|new|e|ed|edi|edit|m|more|batche\w*|set)\b|\S+\s*=", re.IGNORECASE)
_LIBRARY = re.compile(r"""\b(userm\w*|shaftm\w*|dynadl\w*)\s*=\s*(?!none\b|""|''|\(\))""", re.IGNORECASE)


@dataclass
class DssScript:
    commands: list[tuple[str, str]] = field(default_factory=list)
    """Each with its file and line. Redirects are followed, and data files are named by their keys in `data`."""
    data: dict[str, bytes] = field(default_factory=dict)
    files: set[Path] = field(default_factory=set)


def read_dss(path: Path) -> DssScript:
    """The commands of an OpenDSS file and of those that it redirects to, with the data files that they name."""
    script = DssScript()
    _follow(path, script, ())
    return script


def _with_named_files(source: Path | str, info: ValidationInfo) -> Path | str:
    if isinstance(source, Path) and source.suffix.lower() == ".dss":
        (info.context or {}).get("files", set()).update(read_dss(source).files)
    return source


NetworkSource = Annotated[FileOrName, AfterValidator(_with_named_files)]
"""A `FileOrName` for a network. The files that a .dss file names are inputs too."""


def _follow(path: Path, script: DssScript, callers: tuple[Path, ...]) -> Path:
    """Gives the folder in which names are then looked up. OpenDSS stays there after Compile, but not after Redirect."""
    script.files.add(path)
    folder = path.parent
    for place, command in _commands(path):
        if (include := _INCLUDE.match(command)) and include[1].lower() == "cd":
            folder = _find(folder, include[2]) or folder
        elif include:
            if (other := _file(folder, include[2], place)).resolve() in (*callers, path.resolve()):
                raise InputError(f"{place}: {other.name} redirects to itself")
            last = _follow(other, script, (*callers, path.resolve()))
            folder = last if include[1].lower().startswith("comp") else folder
        elif _DEFINITION.match(command):
            if library := _LIBRARY.search(command):
                raise InputError(f"{place}: {library[1]} names a program library, which is not loaded")
            if data_path := _DATA_PATH.search(command):  # often a folder for results, on its author's computer
                folder, command = _find(folder, data_path[1]) or folder, _DATA_PATH.sub("", command)
            script.commands.append((place, _take_data(command, folder, place, script)))
        else:
            script.commands.append((place, command))
    return folder


def _commands(path: Path) -> Iterator[tuple[str, str]]:
    in_comment = False
    for number, line in enumerate(read_text(path, MAX_BYTES).replace("\xa0", " ").split("\n"), 1):
        if in_comment or line.lstrip().startswith("/*"):
            in_comment = "*/" not in line
        elif (code := _CODE.match(line)) and code[0].strip():
            yield f"{path}:{number}", code[0].strip()


def _take_data(command: str, folder: Path, place: str, script: DssScript) -> str:
    def take(match: re.Match[str]) -> str:
        path, key = _file(folder, match[2], place), f"data{len(script.data)}"
        binary = match[1].lower().startswith(("sng", "dbl"))
        script.data[key] = read_bytes(path, MAX_BYTES) if binary else read_text(path, MAX_BYTES).encode()
        script.files.add(path)
        return f"{match[1]}={key}"

    return _DATA_FILE.sub(take, command)


def _file(folder: Path, name: str, place: str) -> Path:
    path = _find(folder, name) or _find(folder, name, ".dss")
    if not (path and path.is_file()):
        raise InputError(f"{place}: no file {name} (looked in {folder})")
    return path


def _find(folder: Path, name: str, ending: str = "") -> Path | None:
    """As Windows finds it, where most circuits are written: with either slash, and whatever its capitals."""
    name = name[1:-1] if name[0] in "\"'([{" else name
    wanted = Path(os.path.normpath(folder / (name.strip().replace("\\", "/") + ending)))
    path = Path(wanted.anchor)
    for part in wanted.relative_to(path).parts:
        if not (path / part).exists():
            alike = [other.name for other in path.glob("*") if other.name.lower() == part.lower()]
            if len(alike) != 1:
                return None
            part = alike[0]
        path /= part
    return path
