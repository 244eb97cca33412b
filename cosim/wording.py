"""How a warning or a notice becomes a sentence that says what it is about."""

from __future__ import annotations

import re
from collections.abc import Collection

_WHOLE_RUN = ("run", "pacing")
_PREFIXED = re.compile(r"([^\s:]+(?: and [^\s:]+)*): (.*)", re.DOTALL)


def sentence(about: str, message: str) -> str:
    """`about` is a component's name, "links.NAME", "baseline" or "run". It is empty for a sentence that is whole."""
    if about in _WHOLE_RUN:
        message = message[:1].upper() + message[1:]
    elif about == "baseline":
        message = f"The baseline {message.removeprefix('it ')}"
    elif about:
        place, subject = about, f"The component {about}"
        if about.startswith("links."):
            link = about.removeprefix("links.")
            place, subject = f"the link {link}", f"The link {link}"
        if part := _PREFIXED.fullmatch(message):  # such as one of its files or networks
            message = f"In {place} ({part[1]}), {part[2]}"
        elif message.startswith("it "):
            message = f"{subject} {message.removeprefix('it ')}"
        else:
            message = f"In {place}, {re.sub(r'^its ', 'the ', message)}"
    return message if message.endswith((".", "?", "!")) else f"{message}."


def as_sentence(message: str) -> str:
    """With a full stop, and a capital unless it begins with a key or a metric."""
    return sentence("run" if message.partition(" ")[0].rstrip(",:").isalpha() else "", message)


def reworded(text: str, names: Collection[str] = ()) -> str:
    """A message that is about the whole run, or that begins with "NAME: ". These `names` get no capital."""
    about, message = found.groups() if (found := _PREFIXED.fullmatch(text)) else ("run", text)
    first = message.partition(" ")[0]
    return sentence("" if about in _WHOLE_RUN and (first in names or not first.isalpha()) else about, message)


def upgraded(text: str, names: Collection[str] = ()) -> str:
    """A stored message. Releases 1.0 and 1.1 put prefixes before each."""
    return reworded(text.removeprefix("report: "), names) if _PREFIXED.match(text) else text


def within(whose: str, text: str) -> str:
    """The same sentence, said of another run than the one at hand, such as "the baseline"."""
    if place := re.match(r"In ([^,]+), ", text):
        return f"In {place[1]} of {whose}, {text[place.end() :]}"
    return f"In {whose}, {re.sub(r'^[A-Z](?=[a-z]*,? )', lambda capital: capital[0].lower(), text)}"
