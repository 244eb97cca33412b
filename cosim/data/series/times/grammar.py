"""The grammar of a time in a cell.

A cell's shape is its text with every digit turned to 0. A column has few shapes however long it is, so each is
parsed once here, and the digits are then picked out of all rows at once.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from cosim.data.series.times.zones import MARK_HOURS, UNCLEAR_MARKS
from cosim.data.series.values.column_names import squash

MAX_LENGTH = 100
_ZEROS = str.maketrans("123456789", "000000000")
_MONTHS = (
    "january januar janner janvier januari enero gennaio janeiro tammikuuta stycznia",
    "february februar fevrier februari febrero febbraio fevereiro helmikuuta lutego",
    "march marz maerz mrz mars marts maart mrt marzo marco maaliskuuta marca",
    "april avril abril aprile huhtikuuta kwietnia",
    "may mai maj mei mayo maggio maio toukokuuta maja",
    "june juni juin junio giugno junho kesakuuta czerwca",
    "july juli juillet julio luglio julho heinakuuta lipca",
    "august aout augusti augustus agosto elokuuta sierpnia",
    "september septembre septiembre settembre setembro syyskuuta wrzesnia",
    "october oktober octobre octubre ottobre outubro lokakuuta pazdziernika",
    "november novembre noviembre novembro marraskuuta listopada",
    "december dezember decembre desember diciembre dicembre dezembro joulukuuta grudnia",
)

_NAME = r"(?P<name>[^\W\d_]{3,12})\.?"
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? +)??"
_DATES = [
    re.compile(_WEEKDAY + form + r"(?![0.]0|0)")
    for form in (
        r"(?P<year>0000) ?[-/.年] ?(?P<month>00?) ?[-/.月] ?(?P<day>00?)[.日]?",
        r"(?P<first>00?)(?P<between>[-/.]) ?(?P<second>00?)(?P=between) ?(?P<third>0000|00)\.?",
        rf"(?P<day>00?)(?:st|nd|rd|th|er|\.)?(?: de |[-/ ]*){_NAME}(?: de |[-/, ]*)(?P<year>0000|00)",
        rf"{_NAME}[-/ ]*(?P<day>00?)(?:st|nd|rd|th)?[-/, ]+(?P<year>0000|00)",
        rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?)",
    )
] + [
    re.compile(r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[t _:]0|(?:00){1,3}(?!0)|$)"),
    re.compile(r"(?P<year>0000)-(?P<month>00)$"),
]
_BEFORE_CLOCK = re.compile(r"t|_|:|,? +(?:at |um |kl\.? |klo |- (?=00?:00(?::00)?$))?|")
_HALF = r" ?(?P<half>[ap])\.? ?m\b\.?"
_SECONDS = r"(?P<seconds>00)(?:[.,](?P<fraction>0{1,9})0*)?"
# Publishers flag the doubled hour with a letter, a star or "DST". The order of the rows tells the same.
_FLAG = r"(?: ?(?:[abx*]|dst)(?![a-z]))?"
_CLOCK = re.compile(rf"(?P<hours>00?)[ab]?[:h](?P<minutes>00)(?::{_SECONDS})?(?:{_HALF}| uhr| ?h\b)?{_FLAG}")
_CLOCKS_AFTER_DATE = [
    _CLOCK,
    re.compile(rf"(?P<hours>00?)\.(?P<minutes>00)(?:\.{_SECONDS})?(?:{_HALF})?"),
    re.compile(rf"(?P<hours>00)(?P<minutes>00)(?:{_SECONDS})?"),
    re.compile(rf"(?P<hours>00?)(?:{_HALF}|h)?{_FLAG}"),
]
_CLOCKS_ALONE = [_CLOCK, re.compile(rf"(?P<hours>00?){_HALF}")]
_MARKS = "|".join(sorted([*MARK_HOURS, *UNCLEAR_MARKS], key=len, reverse=True))
_ZONES = [
    re.compile(
        r" *\(?(?:utc|gmt)? ?(?P<sign>[-+−])(?P<zone_hours>00?)(?::?(?P<zone_minutes>00))?(?![0:])\)?"
        rf"(?:\[[\w/+-]+\]| \(?(?:{_MARKS})\)?)?"
    ),
    re.compile(rf" *[(\[]?(?P<mark>{_MARKS})(?![a-z])[)\]]?"),
]
_UNTIL = re.compile(r" *(?:--?|[–—/~]|to|bis) *")
_HOUR_RANGE = re.compile(r"h?(?P<hours>00?)[abx]?h? *[-–—] *h?(?P<until>00?)[abx]?h?")


class Moment(NamedTuple):
    """Where each number stands, as byte positions, and the words that were found."""

    spans: dict[str, tuple[int, int]]
    words: dict[str, str]

    @property
    def has_date(self) -> bool:
        return "year" in self.spans or "third" in self.spans

    @property
    def has_clock(self) -> bool:
        return "hours" in self.spans


class Shape(NamedTuple):
    start: Moment
    end: Moment | None = None


def shape_of(cell: str) -> Shape | None:
    return parse_shape(cell.translate(_ZEROS)) if len(cell) <= MAX_LENGTH else None


@lru_cache(maxsize=4096)
def parse_shape(shape: str) -> Shape | None:
    """A date, a time of day, both, or an interval between two of these."""
    text = shape.lower()
    if len(text) > MAX_LENGTH or "0" not in text or len(text.encode()) != len(shape.encode()):
        return None
    if hours := _HOUR_RANGE.fullmatch(text):
        return Shape(*(Moment({"hours": _bytes(hours, group)}, {}) for group in ("hours", "until")))
    for start, position in _moments(text, 0, _CLOCKS_ALONE):
        if position == len(text):
            return Shape(start)
        if until := _UNTIL.match(text, position):
            for end, last in _moments(text, until.end(), _CLOCKS_AFTER_DATE):
                if last == len(text) and (end.has_date or start.has_clock):
                    return Shape(start, end)
    return None


def month_number(name: str) -> int | None:
    """The month that a name or its abbreviation stands for, in the languages of most European publishers."""
    start = squash(name)
    found = [n for n, names in enumerate(_MONTHS, 1) if any(full.startswith(start) for full in names.split())]
    english = [n for n in found if _MONTHS[n - 1].startswith(start)]
    return (english or found)[0] if len(english or found) == 1 else None


def _moments(text: str, position: int, clocks: list[re.Pattern[str]]) -> list[tuple[Moment, int]]:
    """Each way to read a moment from `position` with where it stops, the longest first."""
    readings: list[list[re.Match[str]]] = []
    for pattern in _DATES:
        date = pattern.match(text, position)
        if date and ("name" not in date.groupdict() or month_number(date["name"])):
            gap = _BEFORE_CLOCK.match(text, date.end())
            assert gap
            readings += [[date, clock] for form in _CLOCKS_AFTER_DATE if (clock := form.match(text, gap.end()))]
            readings.append([date])
    readings += [[clock] for form in clocks if (clock := form.match(text, position))]
    for parts in list(readings):
        for pattern in _ZONES:
            zone = pattern.match(text, parts[-1].end())
            # In "00:00-01:00" with no date, the second part ends an interval.
            if zone and not (len(parts) == 1 and zone[0].lstrip().startswith("-")):
                readings.append([*parts, zone])
    return [(_moment(parts), parts[-1].end()) for parts in sorted(readings, key=lambda parts: -parts[-1].end())]


def _moment(parts: list[re.Match[str]]) -> Moment:
    groups = [(match, name, text) for match in parts for name, text in match.groupdict().items() if text]
    return Moment(
        {name: _bytes(match, name) for match, name, text in groups if text[0] == "0"},
        {name: text for _, name, text in groups if text[0] != "0"},
    )


def _bytes(match: re.Match[str], group: str) -> tuple[int, int]:
    begin = len(match.string[: match.start(group)].encode())
    return begin, begin + len(match[group])
