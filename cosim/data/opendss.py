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
from cosim_models.feeders.opendss_guard import QUOTES, Command

MAX_BYTES = 200_000_000
MAX_DEPTH = 50
# A quote that is never closed runs to the end of the line.
_QUOTED = "|".join(rf"\{opening}[^\{closing}]*\{closing}?" for opening, closing in map(tuple, QUOTES))
_TOKEN = re.compile(rf"({_QUOTED}|(?:[^ \t,=!/]|/(?!/))*)[ \t]*([,=]?)[ \t]*")
_VARIABLE = re.compile(r"(?<![^\s,=|])@[^\s,=|.^]+")
# Each as far as OpenDSS lets it be shortened.
_REDIRECT, _COMPILE = re.compile("red(i|ir|ire|irec|irect)?"), re.compile("c|co|com|comp|compi|compil|compile")
_DEFINITION = re.compile(r"|~|n|ne|new|e|ed|edi|edit|m|mo|mor|more|ba\w*|set")
_DATA_FILE = re.compile(r"((pq)?csv|sng|dbl)\w*|file")


@dataclass
class DssScript:
    commands: list[Command] = field(default_factory=list)
    """Redirects are followed, variables are replaced, and data files are named by their keys in `data`."""
    data: dict[str, bytes] = field(default_factory=dict)
    files: set[Path] = field(default_factory=set)


def read_dss(path: str | Path) -> DssScript:
    """The commands of an OpenDSS file and of those that it redirects to, with the data files that they name."""
    script = DssScript()
    _follow(Path(path), script, {}, ())
    return script


def _with_named_files(source: Path | str, info: ValidationInfo) -> Path | str:
    if isinstance(source, Path) and source.suffix.lower() == ".dss":
        (info.context or {}).get("files", set()).update(read_dss(source).files)
    return source


NetworkSource = Annotated[FileOrName, AfterValidator(_with_named_files)]
"""A `FileOrName` for a network. The files that a .dss file names are inputs too."""


def _follow(path: Path, script: DssScript, variables: dict[str, str], callers: tuple[Path, ...]) -> Path:
    """Gives the folder in which names are then looked up. OpenDSS stays there after Compile, but not after Redirect."""
    script.files.add(path)
    folder, callers = path.parent, (*callers, path.resolve())
    for place, word, parameters in _commands(path, variables):
        first = parameters[0][1] if parameters else ""
        if word == "var":
            variables.update(parameters)
        elif word == "cd":
            folder = _find(folder, first) or folder
        elif _REDIRECT.fullmatch(word) or _COMPILE.fullmatch(word):
            if (other := _file(folder, first, place)).resolve() in callers or len(callers) > MAX_DEPTH:
                raise InputError(f"{place}: {other.name} redirects to itself, or over {MAX_DEPTH} files deep")
            last = _follow(other, script, variables, callers)
            folder = last if _COMPILE.fullmatch(word) else folder
        elif _DEFINITION.fullmatch(word):
            taken = []
            for name, value in parameters:
                if word == "set" and name.startswith("dat"):  # often a folder for results, on its author's computer
                    folder = _find(folder, value) or folder
                elif value:
                    taken.append((name, _take_data(name, value, folder, place, script)))
                elif any(later for _, later in parameters[len(taken) + 1 :]):
                    raise InputError(f"{place}: {name or 'a value'} is empty, and OpenDSS would ignore all after it")
            script.commands.append(Command(place, word, taken))
        else:
            script.commands.append(Command(place, word, parameters))
    return folder


def _commands(path: Path, variables: dict[str, str]) -> Iterator[Command]:
    in_comment = False
    for number, line in enumerate(read_text(path, MAX_BYTES).replace("\xa0", " ").split("\n"), 1):
        place, line = f"{path}:{number}", line.strip()
        if in_comment or line.startswith("/*"):
            in_comment = "*/" not in line
            continue
        if "\0" in line:
            raise InputError(f"{place}: this is not text")
        parameters = [
            (name, _VARIABLE.sub(lambda found: variables.get(found[0].lower(), found[0]), value))
            for name, value in _parameters(re.sub("^~", "~ ", line))
        ]
        if parameters and parameters[0][0]:
            yield Command(place, "", parameters)
        elif parameters and parameters[0][1]:
            yield Command(place, parameters[0][1].lower(), parameters[1:])
        elif any(value for _, value in parameters):
            raise InputError(f"{place}: the line begins with no command, so OpenDSS would ignore it")


def _parameters(text: str) -> Iterator[tuple[str, str]]:
    """Names and values up to a comment, split as OpenDSS splits them."""
    name, position = None, 0
    while (token := _TOKEN.match(text, position)) and token[0]:
        position, word = token.end(), token[1]
        for opening, closing in map(tuple, QUOTES):
            if token[1].startswith(opening):
                word = word[1:].removesuffix(closing)
        if name is None and token[2] == "=":
            name = word.lower()
        else:
            yield name or "", word
            name = None


def _take_data(name: str, value: str, folder: Path, place: str, script: DssScript) -> str:
    """The value, with a key in place of any file that it names, also as in `mult=(file=day.csv, col=2)`."""
    if _DATA_FILE.fullmatch(kind := name.rpartition(".")[2]):
        path, key = _file(folder, value, place), f"data{len(script.data)}"
        binary = kind.startswith(("sng", "dbl"))
        script.data[key] = read_bytes(path, MAX_BYTES) if binary else read_text(path, MAX_BYTES).encode()
        script.files.add(path)
        return key
    if "=" in value and (inner := list(_parameters(value.strip()))) and _DATA_FILE.fullmatch(inner[0][0]):
        inner[0] = inner[0][0], _take_data(*inner[0], folder, place, script)
        return " ".join(f"{option}={given}".removeprefix("=") for option, given in inner)
    return value


def _file(folder: Path, name: str, place: str) -> Path:
    path = _find(folder, name) or _find(folder, name, ".dss")
    if not (path and path.is_file()):
        raise InputError(f"{place}: no file {name:.200} (looked in {folder})")
    return path


def _find(folder: Path, name: str, ending: str = "") -> Path | None:
    """As Windows finds it, where most circuits are written: with either slash, and whatever its capitals."""
    wanted = Path(os.path.normpath(folder / (name.strip().replace("\\", "/") + ending)))
    path = Path(wanted.anchor)
    for part in wanted.relative_to(path).parts:
        if not os.path.exists(path / part):  # noqa: PTH110, since Path.exists raises for a name that is too long
            alike = [other.name for other in path.glob("*") if other.name.lower() == part.lower()]
            if len(alike) != 1:
                return None
            part = alike[0]
        path /= part
    return path
