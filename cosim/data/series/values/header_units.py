"""The unit that a column's name states."""

import re

from cosim.units import CURRENCIES

_SCALED = [prefix + unit for unit in ("W", "Wh", "var", "VA", "J") for prefix in ("", "k", "M", "G", "T")]
_OTHERS = ("Hz", "mHz", "kV", "V", "A", "kA", "pu", "K", "degC", "degF", "s", "ms", "min", "h", "m", "cm", "mm", "km")
_UNITS = {unit.lower(): unit for unit in (*_SCALED, *CURRENCIES, *_OTHERS, "mbar", "hPa", "Pa", "kg", "lx")} | {
    **{"€": "EUR", "euro": "EUR", "£": "GBP", "$": "USD", "%": "percent", "percent": "percent", "pct": "percent"},
    **{"°c": "degC", "ºc": "degC", "c": "degC", "℃": "degC", "celsius": "degC", "°f": "degF", "p.u.": "pu"},
    **{"m2": "m^2", "m^2": "m^2", "m²": "m^2", "sec": "s", "seconds": "s", "minutes": "min", "hours": "h"},
    **{"maw": "MW", "degrees": "degree", "days": "day"},
}
# Outside brackets these are more often a label, as in "phase_a" or "load_min", than a unit.
_ONLY_IN_BRACKETS = {"a", "v", "k", "m", "h", "j", "w", "s", "min", "va", "var", "pa", "mm", "cm", "hours", "days"}
_TEMPERATURE = r"temp|bulb|ambient|outdoor|indoor|air|dew"
_EACH_ROW = re.compile(
    r"(?<=wh)(?: ?/ ?|[ _]per[ _])(?:hh|half[ _-]?hour|(?:5|10|15|30)[ _]?min|interval|period)\b", re.I
)
# After a number, as in "a 5 MW turbine", a unit is that number's.
_MENTION = (
    r"(?<![^\W_])(?<!\d )(?:(?:[^\W\d_]+|[€£$¢]) ?/ ?[kmg]?wh|k?w/m\^?2|[kmgt](?:wh?|var|va)|wh|m?hz|°[cf]|%)(?![^\W_])"
)


def unit_from(text: str) -> str | None:
    """Text that is nothing but a unit, such as "€/MWh" or "[kW]", in the spelling that ports use."""
    text = _EACH_ROW.sub("", text.strip("[]() ").lower().replace("deg c", "degc"))
    parts = re.split(r"\s*/\s*|[ _]per[ _]", text)
    return "/".join(_UNITS[part] for part in parts) if all(part in _UNITS for part in parts) else None


def unit_in(name: str) -> str | None:
    """The unit in "Load [MW]", "price_gbp_per_mwh", "Energie in kWh" or "SpotPriceDKK"."""
    # In "G(h)" the bracket says horizontal.
    name = _EACH_ROW.sub("", re.sub(r"\b(?!T)([A-Z]\w?)\(h\)", r"\1", name))
    for inside in re.findall(r"[\[(]([^\[\]()]*)[\])]", name):
        if unit := unit_from(inside):
            return unit
    plain = re.sub(r" #\d+$|(?<=wh) *\((?:each|per) [\w -]*(?:half.hour|interval|period)\) *$", "", name, flags=re.I)
    pieces = re.split(r"[\s_,]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z]{2}|Hz$|kWh?$)", " ", plain).replace(" / ", "/"))
    pieces = re.sub(r" per ", "/", " ".join(pieces), flags=re.I).split()
    if not pieces:
        return None
    last = pieces[-1].lower()
    if len(pieces) > 1 and unit_from(pieces[-2]) in CURRENCIES and last.endswith("wh"):
        last = f"{pieces[-2]}/{last}"
    if last in _ONLY_IN_BRACKETS or (last == "c" and not re.search(_TEMPERATURE, name, re.I)):
        return None
    return unit_from(last) or next((code for code in CURRENCIES if last.endswith("price" + code.lower())), None)


def units_mentioned(texts: list[str]) -> tuple[str, ...]:
    """The units of power, energy, price and the like that stand anywhere in these texts."""
    found = re.findall(_MENTION, re.sub("[ _]per[ _]", "/", "\n".join(texts)), re.I)
    return tuple(dict.fromkeys(unit_from(unit) or unit for unit in found))
