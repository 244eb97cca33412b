"""Units in text. A unit is understood whole or not at all: "1000 kW" is never taken for kW."""

import re
from contextlib import suppress

from cosim.errors import InputError
from cosim.units import CURRENCIES, require_unit

Doubt = tuple[str, str | None]
"""Text that speaks of a unit, and the unit that it may mean. None is one that is not understood."""

_SCALED = [prefix + unit for unit in ("W", "Wh", "var", "VA", "J") for prefix in ("", "k", "M", "G", "T")]
_OTHERS = ("Hz", "mHz", "kV", "V", "A", "kA", "pu", "K", "degC", "degF", "s", "ms", "min", "h", "m", "cm", "mm", "km")
_UNITS = {unit.lower(): unit for unit in (*_SCALED, *CURRENCIES, *_OTHERS, "mbar", "hPa", "Pa", "kg", "lx")} | {
    **{"€": "EUR", "euro": "EUR", "£": "GBP", "$": "USD", "%": "percent", "percent": "percent", "pct": "percent"},
    **{"°c": "degC", "ºc": "degC", "c": "degC", "℃": "degC", "celsius": "degC", "°f": "degF", "p.u.": "pu"},
    **{"m2": "m^2", "m^2": "m^2", "m²": "m^2", "sec": "s", "seconds": "s", "minutes": "min", "hours": "h"},
    **{"maw": "MW", "degrees": "degree", "days": "day"},
}
# Outside brackets these are more often a label, as in "phase_a" or "load_min", unless the name says what is measured.
_LABELS = {"a", "c", "v", "k", "m", "h", "j", "w", "s", "min", "va", "var", "pa", "mm", "cm", "hours", "days"}
_MEASURED = re.compile(
    r"(temp|bulb|ambient|outdoor|indoor|air|dew).*c$|(power|leistung| in).*w$|duration.* (s|min|h)$",
    re.I,
)
_EACH_ROW = re.compile(
    r"(?<=wh)(?: ?/ ?| per | ?\((?:each|per) )(?:hh|half[ -]?hour|(?:5|10|15|30) ?min|interval|period)\b\)?", re.I
)
_BRACKET = re.compile(r"[\[(]([^\[\]()]*)[\])]")
_MENTION = re.compile(
    r"(?:(?i:(?:[^\W\d]{1,9}|[€£$¢]) ?/ ?[kmg]?wh|k?w/m\^?[2²]|[kmg]wh?|(?:kilo|m[eé]ga|giga)[wv]at\w*|[кмг]вт|[千兆]瓦"
    r"|\b(?:[kmgt] ?(?:wh?|varh?|va|j)|[kmg]w(?:p|el?|th|[ad]c)|wh|w$|m?hz|watts?|вт|m[³3]|therms?|btu))"
    rf"|°[CF]|%|[€£]|\b(?:W|{'|'.join(CURRENCIES)}))(?![a-z]|[A-Z]{{2}})"
)
_POWER_OF_TEN = r"(?:1[ ,.']?0[0 ,.']*|0[.,]0*1)(?![\d:/-])"
_MULTIPLIERS = (
    rf"(?:\b(?-i:x)|[×*÷]|[\]) ]/|\bby) ?{_POWER_OF_TEN}(?!\w)|\b{_POWER_OF_TEN} ?[x×]",  # x1000, 1000x
    r"(?<!\d)['’(]000|\b000s|\b10(?:\^|\*\*|[²³⁶⁻])|\b1e[-+]?\d\b",  # '000, 10^3, 1e3
    rf"(?:[\[(]|\b(?:in|en|i|units?(?: of|:?,?)) ) ?{_POWER_OF_TEN} ?(?:[kmg]?w|s?[\])]|s?$)",  # in 1000 kW, (1000)
    rf"^{_POWER_OF_TEN} ?[kmg]?wh?$",  # a cell that says 1000 kWh
    r"(?<!\d )\b(?:thousands?|hundreds|tenths of|[mb]illi(?:on|ard|er)\w*|tsd|tausend|mio|mrd|mln|duizend)\b",
    r"\b(?:mil(?:le)? [kmg]?wh?|mil(?:lon)?es de|tus[ei]nd?|tys|kilo|mega|lakhs?|crores?)\b",
    r"\b(?:multiplier|scal(?:e|ing) factor)\b|[万萬亿億]|тыс|млн",
)
_MULTIPLIER = re.compile("|".join(_MULTIPLIERS), re.I)
# In "load_1000_kw" the number tells which load, and in "load 1000 kW" it may not.
_SCALED_NAME = re.compile(
    rf"(?<![\w.-]){_POWER_OF_TEN} ?[kmg]?w|_{_POWER_OF_TEN}[kmg]?w|\b[kmg] wh?\b|\bcents?\b"
    rf"|\bx{_POWER_OF_TEN}|[h\])](?:/|[ _]per[ _])(?:day|week|month|year)",
    re.I,
)


def unit_from(text: str) -> str | None:
    """Text that is nothing but a unit, such as "€/MWh" or "[kW]", in the spelling that ports use."""
    text = _EACH_ROW.sub("", text.replace("_", " ")).strip("[]() ")
    # Letter case is free, as in "load_mw", except where it tells milli from mega.
    if re.search(r"\bm[WVJ]", text):
        return text if text in ("mW", "mWh", "mV") else None
    parts = re.split(r"\s*/\s*| per ", text.lower().replace("deg c", "degc"))
    return "/".join(_UNITS[part] for part in parts) if all(part in _UNITS for part in parts) else None


def unit_in(name: str) -> str | None:
    """The unit in "Load [MW]", "price_gbp_per_mwh", "Energie in kWh" or "SpotPriceDKK", if the name has no other."""
    text = _plain(name)
    bracketed = [unit for inside in _BRACKET.findall(text) if (unit := unit_from(inside))]
    rest = _BRACKET.sub(lambda found: "" if unit_from(found[1]) else found[0], text).strip()
    *before, last = re.split(r"[\s,]+|(?<=[a-z]{2})(?=[A-Z]{2}|Hz$|kWh?$)|(?<=(?i:price))(?=\w{3}$)", rest)
    if before and unit_from(before[-1]) in CURRENCIES and last.lower().endswith("wh"):
        last = f"{before.pop()}/{last}"
    is_rating = bracketed and "".join(before)[-1:].isdigit()
    is_unit = last.lower() not in _LABELS or (not bracketed and _MEASURED.search(rest))
    if (ending := unit_from(last)) and is_unit and not is_rating and last[-1] not in ")]":
        bracketed, rest = [ending, *bracketed], " ".join(before)
    units = {unit for unit in bracketed if not any(other.startswith(f"{unit}/") for other in bracketed)}
    units = units - {"A", "degC"} or units  # in "Imported Wh (A)" the letter is a phase
    others = {unit for _, unit in doubts_in(rest) if unit not in ("percent", *CURRENCIES)}
    return units.pop() if len(units) == 1 and others <= units and not _is_scaled(name) else None


def doubts_in(text: str) -> list[Doubt]:
    """What a title or a cell says of units. After a number, as in "a 5 MW turbine", a unit is that number's."""
    plain = _plain(text)
    if has_multiplier(plain):
        return [(text, None)]
    found = (found for found in _MENTION.finditer(plain) if not re.search(r"\d ?$", plain[: found.start()][-2:]))
    return [(text, unit_from(unit[0])) for unit in found]


def doubts_in_name(name: str) -> list[Doubt]:
    """What a name that `unit_in` does not understand says of units all the same."""
    text = _plain(name)
    if _is_scaled(name) or re.search(r"\[[^\]]*\w", text) or not all(map(is_label, _BRACKET.findall(text))):
        return [(name, None)]
    return [(name, unit_from(unit)) for unit in _MENTION.findall(text)]


def minutes_in(name: str) -> int | None:
    """The 30 of "kWh/hh" or "kWh/30min"."""
    found = _EACH_ROW.search(name.replace("_", " "))
    return int(re.sub(r"\D", "", found[0]) or 30) if found and not re.search("(?i)interval|period", found[0]) else None


def is_label(text: str) -> bool:
    """Whether text in the place of a unit is plainly none, as "net" and "DK2" are."""
    if _MENTION.search(text) or re.search(r"[/\u0370-\uffff]", text):
        return False
    with suppress(InputError):
        require_unit(text)
        return text.isdigit()
    return True


def has_multiplier(text: str) -> bool:
    return bool(_MULTIPLIER.search(text))


def _is_scaled(name: str) -> bool:
    return bool(_SCALED_NAME.search(name)) or has_multiplier(_plain(name))


def _plain(text: str) -> str:
    # In "G(h)" the bracket says horizontal.
    text = re.sub(r" #\d+$|(?<=\b[A-SU-Z])\(h\)|(?<=\b[A-SU-Z]\w)\(h\)", "", text).replace("_", " ")
    text = re.sub(r"(?i)(?<=[kmg]w)[ ·*-]h\b", "h", text)
    return re.sub(r"(?i) per | / ", "/", _EACH_ROW.sub("", _EACH_ROW.sub("", text)))
