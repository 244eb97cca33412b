"""What column names mean, and which of them a user means."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_BRACKETS = re.compile(r"\[[^\]]*\]|\([^)]*\)")

_TIME = r"time|date|datum|zeit|tid(?:spunkt)?$|tijd|aika|fecha|czas|stamp|epoch|unix|elapsed|^(?:t|ts|dtm?|mtu|utc)$"
_PLAIN_TIME = (
    r"(?:sim|simulation|simulated|rel|relative|start|end|local|utc|excel|serial|delivery|trading|settlement|mess){0,2}"
    r"(?:time|date|datum|dato|uhrzeit|zeit|tid|tijd|aika|temps|tiempo|stamp|epoch|unix|elapsed|utc|ts|dt|t){1,3}"
    r"(?:ofday|local|start|end|serial)?(?:in)?(?:[mun]?s|secs?|seconds|min|minutes|h|hr|hours|days)?"
)
# Each is matched against a whole name without its brackets, spaces and case.
_MEANINGS = {
    "year": r"year|yr|yyyy|jahr|annee|ano|anno|jaar|ar|år|vuosi|rok",
    "month": r"month|mo|mm|monat|mois|mes|mese|maand|maned|manad|kuukausi|kk",
    "day": r"day|dy|dd|dayofmonth|tag|jour|dia|giorno|dag|paiva|pv",
    "hour": r"(?:delivery|trading|trade|opr|operating|market|local|utc|start|end)?(?:hours?|hr|he|hb|h|hh|stunde|"
    r"heures?|hora|ora|uur|timme|tunti|godz|godzina|hodina)"
    r"(?:end|ending|beg|beginning|start|starting|ofday|number|no)?(?:utc|gmt|cet|[ecmp][sp]t|local)?",
    "minute": r"minutes?|min|minuto|minuut",
    "second": r"seconds?|secs?|s|sekunden?",
    "period": r"(?:settlement|sett|trading|delivery|market|time)?(?:period[eo]?|interval|slot|block)"
    r"(?:id|no|number|ofday)?|sp|isp|ptu|pte|mtu|halfhour|quarter(?:hour)?|viertelstunde",
    "zone": r"(?:time|utc|gmt)?(?:zone|offset)|tz|zeitzone(?:von)?",
    "unit": r"units?|einheit|unite|unidad|unita|enhe[dt]|eenheid|yksikko|jednostka|uom|unitofmeasure(?:ment)?",
}
_START = r"\b(?:from|von|ab|fra|fran|van|de|desde|hb|od)\b|start|begin|anfang|debut|inicio|inizio|alku"
_END = (
    r"\b(?:end|ends|ending|ende|bis|to|until|till?|tot|fin|fine|fim|hasta|he)\b"
    r"|\b(?:end(?:time|date|of|zeit)|slut|eind|loppu|paatty|lopetus)|(?:hour|hr|time|period|interval|date|delivery)end"
)
_BOOKKEEPING = r"publi|creat|updat|modif|issue|changed|export|download|revis|version|insert|runtime|run date"


def words(name: str) -> list[str]:
    """The name's words in lower case and without accents: "HourUTC" has two."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return [word.casefold() for word in _WORD.findall(plain)]


def squash(name: str) -> str:
    return "".join(words(name))


def means(name: str, meaning: str) -> bool:
    return bool(re.fullmatch(_MEANINGS[meaning], squash(_BRACKETS.sub("", name))))


def is_time_name(name: str) -> bool:
    return bool(re.search(_TIME, squash(_BRACKETS.sub("", name)))) or is_plainly_time(name)


def is_plainly_time(name: str) -> bool:
    """Whether a name is enough to take mere numbers for times: "time_s" is, "downtime" and "T2m" are not."""
    plain = squash(_BRACKETS.sub("", name))
    return bool(re.fullmatch(_PLAIN_TIME, plain)) or any(means(name, m) for m in ("hour", "minute", "second", "period"))


def says_start(name: str) -> bool:
    return _says(_START, name) and not _says(_END, name)


def says_end(name: str) -> bool:
    return _says(_END, name) and not _says(_START.replace("|de|", "|"), name)


def is_bookkeeping(name: str) -> bool:
    """Whether a time column tells when a row was made, and not what time it is about."""
    return _says(_BOOKKEEPING, name)


def _says(pattern: str, name: str) -> bool:
    return bool(re.search(pattern, " ".join(words(name))))


class NameIndex:
    """Finds names however they are spelt, in a time that does not grow with their number."""

    def __init__(self, names: Sequence[str]) -> None:
        self.words = [set(words(name)) for name in names]
        self._places: dict[tuple[int, str], list[int]] = defaultdict(list)
        for position, name in enumerate(names):
            stem = re.sub(r"\s*[\[(].*| #\d+$", "", name)
            for form in enumerate((name, name.casefold(), squash(name), squash(stem))):
                self._places[form].append(position)

    def matching(self, wanted: str) -> list[int]:
        """Positions of the names that equal `wanted` most closely. What follows a bracket is optional."""
        wanted = unicodedata.normalize("NFC", wanted.strip())
        forms = enumerate((wanted, wanted.casefold(), squash(wanted), squash(wanted)))
        return next((self._places[form] for form in forms if form[1] and form in self._places), [])
