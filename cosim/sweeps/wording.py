"""Metrics, keys and cases as a reader would name them."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cosim.results.items import format_value
from cosim.units import CURRENCIES, fitting_unit

_SPELT = ("Hz", "s", "ms", "h", "MW", "kW", "GW", "MWh", "kWh", "GWh", "Mvar", "MVA", "kV", "pu", *CURRENCIES)
_UNITS = {unit.lower(): unit for unit in _SPELT} | {"percent": "%", "minutes": "min", "hours": "h", "mws": "MW*s"}
_DEGREES = {"_c": "°C", "_c_h": "°C h"}
_ACRONYMS = {word.lower(): word for word in ("TSO", "DSO", "RMS", "RoCoF", "FFR", "FCR", "aFRR", "mFRR")}
_WORDS = _ACRONYMS | {"min": "lowest", "max": "highest", "indoor": "indoor temperature"}


def unit_in_name(metric: str) -> str:
    """The unit that ends a metric's name, or ""."""
    *_, above, per, last = ["", "", *metric.split("_")]
    if per == "per":
        return f"{_UNITS[above]}/{_UNITS[last]}" if above in _UNITS and last in _UNITS else ""
    return _UNITS.get(last, "") if per else ""


@dataclass(frozen=True)
class Measure:
    """A metric in words. Its values times `scale` are in `unit`."""

    words: str
    unit: str = ""
    scale: float = 1.0

    @classmethod
    def of(cls, metric: str, values: ArrayLike = ()) -> Self:
        """In the unit that suits these values."""
        owner, _, name = metric.removeprefix("metrics.").rpartition(".")
        ending = next((ending for ending in _DEGREES if name.endswith(ending)), "")
        unit = _DEGREES.get(ending) or unit_in_name(name)
        parts = name.split("_")
        if unit:
            del parts[-(ending.count("_") or (3 if "/" in unit else 1)) :]
        words = " ".join(_WORDS.get(part, part) for part in parts)
        if unit == "MWh" and "energy" not in parts and re.search(r"(ed|able)$", words):
            words += " energy"
        if "/" in unit and parts[-1:] == ["cost"]:  # which tells it from the cost in all
            words += f" per {unit.partition('/')[2]}"
        sizes = np.abs(np.asarray(values, float))
        unit, scale = fitting_unit(unit, sizes.max(where=np.isfinite(sizes), initial=0))
        return cls(f"{words} of {owner}" if owner else words, unit.replace("*", " "), scale)

    @property
    def title(self) -> str:
        return self.words if self.words[1:2].isupper() else self.words[:1].upper() + self.words[1:]

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def text(self, value: float, spec: str | None = None) -> str:
        return f"{format_value(value * self.scale, spec)} {self.unit}".strip()


def telling_format(values: ArrayLike) -> str:
    """Enough decimals to tell the values apart, as 49.68 Hz from 49.69 Hz."""
    known = np.asarray(values, float)[np.isfinite(values)]
    if not known.any():
        return ".0f"
    size, span = np.abs(known).max(), np.ptp(known)
    digits = min(7, max(3, 2 + math.ceil(math.log10(size / span)))) if span else 4
    return f"z,.{max(0, digits - 1 - math.floor(math.log10(size)))}f"


def short_keys(keys: Collection[str], parts: int = 2) -> list[str]:
    """The last parts of each in words, as "FFR volume". They get more parts only where that tells them apart."""
    ends = [".".join(key.split(".")[-parts:]) for key in keys]
    if len(set(ends)) < len(ends) or any(re.match(r"\d+\.", end) and end not in keys for end in ends):
        return short_keys(keys, parts + 1)
    ends = [re.sub(r"^(.+)\.count$", r"number of \1", end) for end in ends]
    return [" ".join(_ACRONYMS.get(word, word) for word in re.split(r"[._]", end)) for end in ends]


def brief(values: Mapping[str, Any], joint: str = ", ") -> str:
    """A case, as in "price delay = 200 ms, seed = 1"."""
    return joint.join(f"{key} = {value}" for key, value in zip(short_keys(values), values.values(), strict=True))
