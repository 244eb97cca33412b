"""Time zones as users, headers and cells name them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from cosim.data.series.values.column_names import words
from cosim.errors import InputError, suggest

# Hours ahead of UTC. IST is left out, and CST counts only beside CDT: each stands for several zones.
MARK_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "msk": 3, "jst": 9, "kst": 9, "sgt": 8, "awst": 8, "acst": 9.5, "acdt": 10.5},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "est": -5, "edt": -4, "cdt": -5},
    **{"mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
UNCLEAR_MARKS = ("cst", "ist")
_CLOCKS = {
    "Europe/Brussels": ("cet/cest", "mez/mesz", "cet", "cest", "mez", "mesz"),
    "Europe/Athens": ("eet/eest", "eet", "eest"),
    "Europe/Lisbon": ("wet/west", "wet"),
    "Europe/London": ("gmt/bst", "bst"),
    "America/New_York": ("est/edt", "ept", "edt"),
    "America/Chicago": ("cst/cdt", "cpt", "cdt"),
    "America/Denver": ("mst/mdt", "mpt", "mdt"),
    "America/Los_Angeles": ("pst/pdt", "ppt", "pdt"),
    "Australia/Sydney": ("aest/aedt", "aedt"),
    "Pacific/Auckland": ("nzst/nzdt", "nzdt"),
}
_CLOCK_OF = {mark: name for name, marks in _CLOCKS.items() for mark in marks}
ASK_FOR_ZONE = "has no time zone. Set `timezone`, as in Europe/London, UTC or a fixed offset such as UTC-5."
_OFFSET = r"([-+−])\s?(\d{1,2})(?::?(\d\d))?"


class NamedZone(NamedTuple):
    """A zone that a file names. "CET" alone is not `certain`: publishers use it with and without summer time."""

    zone: tzinfo
    certain: bool


def parse_zone(name: str) -> tzinfo:
    """The zone that the option `timezone` names."""
    text = name.strip().lower()
    if match := re.fullmatch(rf"(?:utc|gmt)?\s?{_OFFSET}", text):
        return _fixed(match)
    if zone := _abbreviated(text):
        return zone
    if known := _known().get(text.replace(" ", "_")):
        return ZoneInfo(known)
    hint = suggest(name, _known().values())
    hint = hint if "mean" in hint else " Use a name such as Europe/London, or an offset such as UTC-5."
    raise InputError(f'timezone: "{name}" is not a known time zone.{hint}')


def zone_in(text: str) -> NamedZone | None:
    """The zone that a column's name or a title line mentions."""
    lower = text.lower()
    if match := re.search(rf"(?:utc|gmt)\s?{_OFFSET}", lower):
        return NamedZone(_fixed(match), certain=True)
    for name in re.findall(r"[a-z]+/[a-z_]+(?:/[a-z_]+)?", lower):
        if name in _CLOCK_OF or name in _known():
            return NamedZone(parse_zone(name), certain=True)
    if re.search(r"(?<!o)utc(?!h)", lower):
        return NamedZone(UTC, certain=True)
    # These marks are also words: "Time (est.)" is estimated.
    text = re.sub(r"(?i:\best\.)|(?<![A-Za-z])(?:[Ee]st|[Ww]et)(?![a-z/])", "", text)
    marks = [word for word in words(text) if word not in ("z", "west") and _abbreviated(word)]
    if marks and (zone := _abbreviated("/".join(marks)) or _abbreviated(marks[0])):
        return NamedZone(zone, certain=len(marks) == 2 or marks[0].endswith("pt"))
    return None


def zone_in_titles(titles: list[str]) -> tzinfo | None:
    """The zone of a line such as "Time zone: UTC" or "All times are CET/CEST"."""
    for title in titles:
        said = re.search(r"(?:time ?zone|zeitzone|\b(?:times|hours|timestamps) (?:are|in)\b)(.{0,40})", title, re.I)
        if said and (named := zone_in(said[1])):
            return named.zone
    return None


def share_an_offset(one: tzinfo, other: tzinfo) -> bool:
    """Whether two clocks agree in January or in July."""
    return any(one.utcoffset(day) == other.utcoffset(day) for day in (datetime(2024, 1, 1), datetime(2024, 7, 1)))


def _abbreviated(text: str) -> tzinfo | None:
    if text in _CLOCK_OF:
        return ZoneInfo(_CLOCK_OF[text])
    if text in MARK_HOURS:
        return timezone(timedelta(hours=MARK_HOURS[text])) if MARK_HOURS[text] else UTC
    return None


def _fixed(match: re.Match[str]) -> tzinfo:
    hours, minutes = int(match[2]), int(match[3] or 0)
    if hours > 14 or minutes > 59:
        raise InputError(f'"{match[0].upper()}" is not an offset from UTC that any clock has')
    return timezone(timedelta(hours=hours, minutes=minutes) * (1 if match[1] == "+" else -1))


@cache
def _known() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones())}
