"""What OpenDSS may be told: only what describes a circuit.

OpenDSS takes names in quotes, shortened or by position, so no text from a file reaches it as it was written. Each
command is spelled anew, with names from OpenDSS's own lists and with every value in quotes.
"""

from __future__ import annotations

import re
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from cosim_models.errors import InputError

Parameters = Sequence[tuple[str, str]]
QUOTES = ('""', "''", "()", "[]", "{}")
# The others report, draw, write files or start programs.
COMMANDS = {
    *("new", "edit", "more", "select", "batchedit", "enable", "disable", "open", "close", "remove", "set", "clear"),
    *("calcvoltagebases", "setkvbase", "setloadandgenkv", "makebuslist", "reprocessbuses", "buildy", "allocateloads"),
    *("reconductor", "reduce", "makeposseq", "init", "reset", "solve"),
}
SYNONYMS = {"m": "more", "~": "more", "clearall": "clear", "solveall": "solve", "estimate": "allocateloads"}
OPTIONS = {
    *("type", "class", "element", "object", "terminal", "bus", "allowduplicates", "voltagebases", "cktmodel"),
    *("frequency", "basefrequency", "defaultbasefrequency", "earthmodel", "longlinecorrection", "%normal"),
    *("loadmodel", "loadmult", "genmult", "year", "%growth", "defaultdaily", "defaultyearly", "pricesignal"),
    *("pricecurve", "allocationfactors", "cfactors", "numallociterations", "zonelock", "keeplist", "keepload"),
    *("reduceoption", "zmag", "algorithm", "tolerance", "miniterations", "maxiterations", "controlmode"),
    *("maxcontroliter", "hour", "sec", "time"),
}
_LIBRARIES = ("usermodel", "shaftmodel", "dynadll")
# The first letters of the actions that write no file, for the classes that have others.
_ACTIONS = {"loadshape": ("n",), "energymeter": ("a", "r"), "monitor": (), "tshape": (), "priceshape": ()}
# OpenDSS takes these on trust, and crashes on one that is out of range.
_MOST = {"phases": 99, "nphases": 99, "nconds": 99, "windings": 99, "numsteps": 99, "numtaps": 9999}
_THREE_PHASES_AT_MOST = ("load", "generator", "pvsystem", "storage")
_TERMINAL = re.compile(r"[^.]*(\.[0-9]{1,3})*\.?\s*")


class Command(NamedTuple):
    place: str
    word: str
    """In lower case, and perhaps shortened. Empty for `class.name.property=value`."""
    parameters: Parameters
    """Names in lower case, or empty for a value that is given by its position. Values have lost their quotes."""


def full_name(word: str, names: Sequence[str], what: str) -> str:
    """OpenDSS takes the first name that begins with the word, unless one equals it."""
    if word in names:
        return word
    if found := next((name for name in names if name.startswith(word)), None):
        return found
    raise InputError(f'OpenDSS has no {what} "{word:.60}"')


def in_full(parameters: Parameters, names: Sequence[str], what: str) -> Iterator[tuple[str, str]]:
    """A value with no name belongs to the name after the last one."""
    place = -1
    for word, value in parameters:
        place = names.index(full_name(word, names, what)) if word else place + 1
        if place == len(names):
            raise InputError(f'no {what} is left for the value "{value:.60}"')
        yield names[place], value


def harmless(kind: str, properties: Parameters, files: Container[str]) -> Iterator[tuple[str, str]]:
    """Without those that only write a file."""
    for name, value in properties:
        _require_range(kind, name, value)
        if name in _LIBRARIES:
            if value.lower() != "none":
                raise InputError(f"{name} names a program library, which is not loaded")
        elif name.endswith("file") and value not in files:
            raise InputError(f'write {name}= in full before "{value:.60}", so that the file is taken with the circuit')
        elif name != "debugtrace" and (name != "action" or value.lower().startswith(_ACTIONS.get(kind, ""))):
            yield name, value


def _require_range(kind: str, name: str, value: str) -> None:
    if name in _MOST:
        most = 3 if kind in _THREE_PHASES_AT_MOST else _MOST[name]
        if not (re.fullmatch(r"\s*[0-9]{1,9}(\.0*)?\s*", value) and 1 <= float(value) <= most):
            raise InputError(f'{name} must be a whole number from 1 to {most}, not "{value:.60}"')
    elif name in ("bus", "bus1", "bus2", "buses"):
        for terminal in re.split(r"[\s,\"']+", value) if name == "buses" else [value]:
            if not _TERMINAL.fullmatch(terminal):
                raise InputError(f'"{terminal:.60}" must be a bus with the numbers of its nodes, such as mill.1.2')


def spelled(word: str, parameters: Parameters) -> str:
    parts = [word]
    for name, value in parameters:
        quotes = next((pair for pair in QUOTES if pair[1] not in value), None)
        if quotes is None or not re.fullmatch(r"[\w%-]*", name):
            raise InputError(f'cannot make sense of "{name:.60}={value:.60}"')
        parts.append(f"{name}={quotes[0]}{value}{quotes[1]}".removeprefix("="))
    return " ".join(parts)
