"""An FMU's units. A definition in SI base units decides; the name serves where that is missing or cannot tell."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

from cosim.errors import InputError
from cosim.external.spelling import our_spelling
from cosim.units import CURRENCIES, conversion, converts, quantity

_BASE = {"kg": "kilogram", "m": "meter", "s": "second", "A": "ampere", "K": "kelvin", "mol": "mole", "cd": "candela"}
_WATT = {"kilogram": 1, "meter": 2, "second": -3}

Conversion = tuple[float, float]


@dataclass(frozen=True)
class FmuUnit:
    """`definition` is FMPy's BaseUnit: a value times its factor, plus its offset, is in SI."""

    name: str
    definition: Any = None

    @property
    def spelling(self) -> str | None:
        """The name as we write it, if we know it: FMI has kg.m2 for kg*m^2."""
        return our_spelling(re.sub(r"(?<=[A-Za-z])(-?\d)", r"^\1", self.name).replace(".", "*"))

    @property
    def _powers(self) -> dict[str, float]:
        return {word: power for key, word in _BASE.items() if (power := getattr(self.definition, key))}

    def by_name(self, ours: str) -> Conversion | None:
        return conversion(ours, self.spelling) if self.spelling and converts(ours, self.spelling) else None

    def conversion_from(self, ours: str) -> Conversion | None:
        """The gain and offset from our unit to this one. None if nothing says what this one is."""
        named, powers = self.by_name(ours), _in_si(ours)[2]
        if self.definition and not powers.keys() & set(CURRENCIES):  # FMI has no base unit for money
            if defined := self._by_definition(ours):
                # Definitions are written with few digits, so a name that agrees is the more exact.
                return named if named and agree(named, defined) else defined
            theirs = self._powers
            # An empty definition is a common placeholder, and pu is a plain number whatever its base.
            if theirs and theirs != _without_angle(powers) and (powers or not named):
                stated = ".".join(f"{key}{theirs[word]}" for key, word in _BASE.items() if word in theirs)
                raise InputError(f"{self.name} (defined in {stated}), which cannot be converted to {ours}")
        if self.spelling and not named:
            raise InputError(f"{self.name}, which cannot be converted to {ours}")
        return named

    def _by_definition(self, ours: str) -> Conversion | None:
        definition, (factor, offset, powers) = self.definition, _in_si(ours)
        if self._powers != _without_angle(powers):
            return None
        # A definition in SI cannot tell var from W, and exporters often leave out the radian.
        # So where the unit's name is of the same kind as ours, the name decides those two questions.
        named_powers = _in_si(self.spelling)[2] if self.spelling else {}
        if self.spelling and _without_angle(named_powers) == _without_angle(powers):
            if _power_of("var", self.spelling) != _power_of("var", ours):
                return None
            if "radian" in named_powers and not definition.rad:
                return None
        if turns := definition.rad - powers.get("radian", 0):
            if turns != _power_of("hertz", ours):
                return None
            factor *= math.tau**turns  # the standard's hertz is 2 pi rad/s
        if not (math.isfinite(definition.factor) and definition.factor):
            raise InputError(f"{self.name}, which it defines with a factor of {definition.factor:g}")
        return float(f"{factor / definition.factor:.15g}"), (offset - definition.offset) / definition.factor


def agree(first: Conversion, second: Conversion) -> bool:
    return all(math.isclose(one, other, rel_tol=1e-5, abs_tol=1e-300) for one, other in zip(first, second, strict=True))


def _in_si(unit: str) -> tuple[float, float, dict[str, float]]:
    """The factor, the offset and the power of each base unit, with var counted as W."""
    zero, one = (quantity(value, unit).to_base_units() for value in (0.0, 1.0))
    powers = dict(one.unit_items())
    reactive = powers.pop("var", 0)
    for word, power in _WATT.items():
        powers[word] = powers.get(word, 0) + power * reactive
    factor = float(f"{one.magnitude - zero.magnitude:.12g}") if zero.magnitude else one.magnitude
    return factor, zero.magnitude, {word: power for word, power in powers.items() if power}


def _without_angle(powers: dict[str, float]) -> dict[str, float]:
    return {word: power for word, power in powers.items() if word != "radian"}


def _power_of(word: str, unit: str) -> float:
    """The exponent of `word` in the unit, whatever its prefix: 1 for "var" in kvar."""
    return sum(power for name, power in quantity(1, unit).unit_items() if name.endswith(word))
