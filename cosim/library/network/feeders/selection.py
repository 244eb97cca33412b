"""Buses, copies and elements as a scenario lists them: numbers, ranges such as 6..17, or names."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from cosim.errors import InputError, suggest
from cosim_models.feeders.route import Layout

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


def choose_elements(name: str, layout: Layout) -> tuple[np.ndarray, int]:
    """A mask of the elements that a name stands for, and how exact the name is, from 0 for a whole kind to 2 for one.

    The name is a kind such as "sgen"; an element's `type` or `profile`; or its `name`, or one such as "load-3".
    """
    elements, wanted = layout.elements, name.strip().lower()
    tags = [*layout.tags, *[{}] * (len(elements) - len(layout.tags))]
    plain = re.sub(r"[ ._:#-]+", "-", wanted)
    found: list[list[bool]] = [[], [], []]
    for kind, index, its in zip(elements.kind.tolist(), elements.index.tolist(), tags, strict=True):
        # A network's asymmetric loads are among its loads.
        found[0].append(wanted in (kind, kind.removeprefix("asymmetric_")))
        found[1].append(wanted in (its.get("type", "").lower(), its.get("profile", "").lower()))
        own = re.sub(r"[ ._:#-]+", "-", f"{kind}-{index}".lower())
        found[2].append(
            plain == own or wanted in (its.get("name", "").lower(), isinstance(index, str) and index.lower())
        )
    for exactness in (0, 2, 1):
        if wanted and (mask := np.array(found[exactness]) & (elements.kind != "added")).any():
            return mask, exactness
    known = {*elements.kind.tolist(), *(tag for its in tags for tag in its.values())} - {"added"}
    raise InputError(
        f'the network has no element "{name}". Name a kind such as load, sgen or storage, one of them as in load-3, '
        f"or a name or type from the network's tables.{suggest(name, sorted(known))}"
    )
