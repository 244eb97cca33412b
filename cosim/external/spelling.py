"""Units as other tools spell them."""

from __future__ import annotations

import re

from cosim.errors import InputError
from cosim.units import parse_unit

_SYMBOLS = {symbol.lower(): symbol for symbol in ("W", "Wh", "VA", "var", "V", "A", "Hz", "ohm")}
# A small m is left out: whoever writes "mw" may mean either prefix.
_PREFIXED = re.compile(rf"([kKMG]?)((?i:{'|'.join(_SYMBOLS)}))")


def our_spelling(unit: str) -> str | None:
    """The unit as we write it, such as kvar for kVAR or ohm for Ohm. None if we do not know it either way."""
    respelt = re.sub(r"[A-Za-z]+", lambda word: _respelt(word[0]), unit)
    return next((candidate for candidate in (unit, respelt) if _is_known(candidate)), None)


def _respelt(word: str) -> str:
    if _is_known(word):
        return word
    if match := _PREFIXED.fullmatch(word):
        return match[1].replace("K", "k") + _SYMBOLS[match[2].lower()]
    # A whole word such as "Volts" is put in lower case, unless its capital may be the prefix for mega.
    return word.lower() if len(word) > 3 and word.istitle() and not word.startswith("M") else word


def _is_known(unit: str) -> bool:
    try:
        parse_unit(unit)
    except InputError:
        return False
    return True
