"""Names that an override or an extending file adds, where it may have meant one that was there."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from cosim.errors import InputError
from cosim.scenario.document import Block


class NewName(NamedTuple):
    key: str
    """Dotted, as `--set` takes it."""
    origin: str
    hint: str
    suspect: bool
    """It looks like a slip even where nothing fails. dk3 beside dk2 does not, nor a component that has links."""


def new_names(document: Block) -> list[NewName]:
    links = [link for link in (document.get("links") or {}).values() if isinstance(link, Block)]
    linked = {component_of(link.get(end)) for link in links for end in ("from", "to")}
    return [
        name._replace(suspect=name.suspect and name.key not in linked)
        for group, prefix in (("components", ""), ("links", "links."))
        if isinstance(document.get(group), Block)
        for name in _new_in(document[group], prefix)
    ]


def component_of(end: object) -> str:
    """The component at one end of a link."""
    return re.split(r"[.\[]", str(end))[0].strip()


@contextmanager
def spelling_hints(document: Block) -> Iterator[None]:
    """A misspelt name adds something new, so what fails is something else: a missing key, or an unwired input."""
    try:
        yield
    except InputError as error:
        hints = [
            f"{name.origin}: {name.key}: {name.hint}"
            for name in new_names(document)
            if (name.suspect and not name.key.startswith("links."))
            or re.search(rf": {re.escape(name.key)}[.:].*(is required|is not wired|is already fed)", str(error))
        ]
        if not hints:
            raise
        raise InputError("\n".join([str(error), *hints])) from error.__cause__


def _new_in(block: Block, prefix: str) -> Iterator[NewName]:
    for key, value in block.items():
        known = {
            str(name).lower(): name for name in block.added_beside.get(key, ()) if isinstance(block.get(name), Block)
        }
        word = str(key).lower()
        for near in difflib.get_close_matches(word, known, n=1) if known else ():
            # A second link is a likely slip only if it goes where the first does.
            elsewhere = (
                prefix == "links." and isinstance(value, Block) and value.get("to") != block[known[near]].get("to")
            )
            suspect = _is_a_slip(word, near) and not elsewhere
            hint = f'there was no "{key}" before. Did you mean "{known[near]}"?'
            yield NewName(f"{prefix}{key}", block.origins[key], hint, suspect)
        if isinstance(value, Block):
            yield from _new_in(value, f"{prefix}{key}.")


def _is_a_slip(word: str, near: str) -> bool:
    numbered = word[-1:].isdigit() and word.rstrip("0123456789_") == near.rstrip("0123456789_")
    qualified = set(near.split("_")) < set(word.split("_"))
    return word == near or (difflib.SequenceMatcher(None, word, near).ratio() >= 0.75 and not (numbered or qualified))
