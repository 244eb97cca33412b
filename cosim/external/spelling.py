"""Units as other tools spell them."""

from __future__ import annotations

import re

from cosim.errors import InputError
from cosim.units import parse_unit

_SYMBOLS = {symbol.lower(): symbol for symbol in ("W", "Wh", "VA", "var", "V", "A", "Hz", "ohm")}
# A small m is left out: whoever writes "mw" may mean either prefix.
_PREFIXED = re.compile(rf"([kKMG]?)((?i:{'|'.join(_SYMBOLS)}))")


def our_spelling(unit: str) -> str | None:
    """kvar for kVAR, and ohm for Ohm. None for a unit that is unknown even so."""
    respelt = re.sub(r"[A-Za-z]+", lambda word: _respelt(word[0]), unit)
    return next((candidate for candidate in (unit, respelt) if _is_known(candidate)), None)


def _respelt(word: str) -> str:
    if _is_known(word):
        return word
    if match := _PREFIXED.fullmatch(word):
        return match[1].replace("K", "k") + _SYMBOLS[match[2].lower()]
    return word.lower() if len(word) > 3 and word.istitle() and not word.startswith("M") else word  # Volts


def _is_known(unit: str) -> bool:
    try:
        parse_unit(unit)
    except InputError:
        return False
    return True
