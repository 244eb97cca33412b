"""Buses, copies and elements as a scenario lists them: numbers, ranges such as 6..17, or names."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from cosim.errors import InputError, suggest

_RANGE = re.compile(r"\s*(\d{1,12})\s*(?:(?:\.\.|-)\s*(\d{1,12})\s*)?")


def choose(entries: Sequence[int | str], known: np.ndarray, what: str) -> np.ndarray:
    """The places in `known` of what is listed, in the order listed, and each once."""
    pick = _numbered if known.dtype.kind in "iu" else _named
    places = np.concatenate([pick(str(entry), known, what) for entry in entries])
    return places[np.sort(np.unique(places, return_index=True)[1])]


def _numbered(entry: str, known: np.ndarray, what: str) -> np.ndarray:
    match = _RANGE.fullmatch(entry)
    if not match:
        raise InputError(f'expected the index of a {what} or a range such as 6..17, got "{entry}"')
    first, last = sorted([int(match[1]), int(match[2] or match[1])])
    if absent := [end for end in (first, last) if end not in known]:
        raise InputError(f"the network has no {what} {absent[0]}; its indices run from {known.min()} to {known.max()}")
    return np.flatnonzero((known >= first) & (known <= last))


def _named(entry: str, known: np.ndarray, what: str) -> np.ndarray:
    places = np.flatnonzero(np.char.lower(known.astype(str)) == entry.strip().lower())
    if not len(places):
        raise InputError(f'the network has no {what} "{entry}".{suggest(entry, known.tolist())}')
    return places
