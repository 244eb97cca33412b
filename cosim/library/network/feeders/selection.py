"""Buses, copies and elements as a scenario lists them: numbers, ranges such as 6..17, or names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cosim.errors import InputError, suggest
from cosim_models.feeders.route import Layout

ONE_ELEMENT = 3  # the exactness of an element's own name
_RANGE = re.compile(r"\s*(\d{1,12})\s*(?:(?:\.\.|-)\s*(\d{1,12})\s*)?")


def choose(entries: Sequence[int | str], known: np.ndarray, what: str) -> np.ndarray:
    """The places in `known` of what is listed, in the order listed, and each once."""
    pick = _numbered if known.dtype.kind in "iu" else _named
    places = np.concatenate([pick(str(entry), known, what) for entry in entries])
    return places[np.sort(np.unique(places, return_index=True)[1])]


def choose_supplied(entries: Sequence[int | str], layout: Layout) -> np.ndarray:
    """Buses at which something is to draw power."""
    buses = choose(entries, layout.buses, "bus")
    if len(dead := buses[layout.bus_node[buses] < 0]):
        raise InputError(f"bus {layout.buses[dead[0]]} is out of service, or has no supply")
    return buses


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


class ElementNames:
    """A name is a kind such as "sgen"; an element's `type` or `profile`; or its `name`, or one such as "load-3"."""

    def __init__(self, layout: Layout) -> None:
        self._layout, elements = layout, layout.elements
        self._places: dict[tuple[int, str], list[int]] = defaultdict(list)
        for place in np.flatnonzero(elements.kind != "added").tolist():
            kind, index = str(elements.kind[place]), elements.index[place]
            tags = layout.tags[place] if layout.tags else {}
            names = [
                (0, kind.removeprefix("asymmetric_")),  # a network's asymmetric loads are among its loads
                (1, kind),
                *((2, tags.get(tag, "")) for tag in ("type", "profile")),
                *((ONE_ELEMENT, name) for name in (tags.get("name", ""), _plain(f"{kind}-{index}"))),
                (ONE_ELEMENT, index if isinstance(index, str) else ""),
            ]
            for key in {(exactness, name.lower()) for exactness, name in names if name}:
                self._places[key].append(place)

    def __contains__(self, name: str) -> bool:
        return self._key(name) is not None

    def find(self, name: str) -> tuple[list[int], int]:
        """The places of the elements that a name stands for, and how exact it is, from 0 for a whole kind."""
        if key := self._key(name):
            return self._places[key], key[0]
        layout = self._layout
        known = {*layout.elements.kind.tolist(), *(tag for tags in layout.tags for tag in tags.values())} - {"added"}
        raise InputError(
            f'the network has no element "{name}". Name a kind such as load, sgen or storage, one of them as in '
            f"load-3, or a name or type from the network's tables.{suggest(name, sorted(known))}"
        )

    def _key(self, name: str) -> tuple[int, str] | None:
        wanted = name.strip().lower()
        keys = (0, wanted), (1, wanted), (ONE_ELEMENT, wanted), (ONE_ELEMENT, _plain(wanted)), (2, wanted)
        return next((key for key in keys if key in self._places), None)


def _plain(name: str) -> str:
    return re.sub(r"[ ._:#-]+", "-", name)
