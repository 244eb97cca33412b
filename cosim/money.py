"""The scenario's currency, for which the word `money` stands in the names and units that components declare."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Self, TypeVar

from cosim.errors import InputError, suggest
from cosim.units import CURRENCIES, conversion, converts, to_unit, unit_of, with_unit

__all__ = ["Currency", "code_in", "in_any_currency"]

DEFAULT_CODE = "DKK"
# Source: the European Central Bank's euro reference rates of 31 December 2025. They convert only built-in amounts.
_PER_EURO = {
    "AUD": 1.7581,
    "CAD": 1.6088,
    "CHF": 0.9314,
    "CNY": 8.2262,
    "CZK": 24.237,
    "DKK": 7.4689,
    "EUR": 1.0,
    "GBP": 0.8726,
    "HUF": 385.15,
    "JPY": 184.09,
    "NOK": 11.843,
    "PLN": 4.221,
    "RON": 5.0968,
    "SEK": 10.8215,
    "USD": 1.175,
}
_MONEY = re.compile(r"(?<![^\W_])money(?![^\W_])")
_CODE = re.compile(rf"(?<![^\W_])({'|'.join(CURRENCIES)})(?![^\W_])", re.IGNORECASE)

Value = TypeVar("Value")


@dataclass(frozen=True)
class Currency:
    """`rates` holds the scenario's `exchange_rates`: each other currency, and what one of it is worth in this one."""

    code: str = DEFAULT_CODE
    rates: tuple[tuple[str, float], ...] = ()

    @classmethod
    def read(cls, keys: Mapping[str, Any]) -> Self:
        """That of a scenario or a summary, from its keys `currency` and `exchange_rates`."""
        with InputError.at("currency"):
            code = _known(keys.get("currency") or DEFAULT_CODE)
        rates: dict[str, float] = {}
        for key, given in (keys.get("exchange_rates") or {}).items():
            with InputError.at("exchange_rates", key):
                other, worth = _rate(code, _known(key), given)
                if not math.isclose(rates.setdefault(other, worth), worth):
                    raise InputError(f"{other} has two different rates")
        return cls(code, tuple((other, worth) for other, worth in rates.items() if other != code))

    def keys(self) -> dict[str, Any]:
        """What `read` reads back. The default needs no keys."""
        keys: dict[str, Any] = {} if self.code == DEFAULT_CODE else {"currency": self.code}
        if self.rates:
            keys["exchange_rates"] = {other: with_unit(worth, f"{self.code}/{other}") for other, worth in self.rates}
        return keys

    def named(self, name: str) -> str:
        """In euros, "price_money_per_kwh" is "price_eur_per_kwh"."""
        return _spelt(name, self.code.lower())

    def keyed(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """Metrics, or a table's columns, under their real names."""
        return {self.named(name): value for name, value in values.items()}

    def unit(self, text: str) -> str:
        """In euros, "money/kWh" is "EUR/kWh"."""
        return _spelt(text, self.code)

    @property
    def per_dkk(self) -> float:
        """What a built-in amount of 1 DKK is in this currency."""
        return dict(self.rates).get(DEFAULT_CODE, _PER_EURO[self.code] / _PER_EURO[DEFAULT_CODE])

    def conversion(self, source: str, target: str) -> tuple[float, float]:
        """The (gain, offset) from one unit to another, also between currencies that have a rate."""
        source, target = self.unit(source), self.unit(target)
        have, want = code_in(source), code_in(target)
        if not (have and want and have != want and converts(source.replace(have, want), target)):
            return conversion(source, target)
        worth = dict(self.rates) | {self.code: 1.0}
        if lacking := [code for code in (have, want) if code not in worth]:
            raise MissingRateError(
                f"{source} cannot be converted to {target} without a rate. "
                f"Add exchange_rates: {{{lacking[0]}: ...}}, the worth of one {lacking[0]} in {self.code}."
            )
        power = -1 if have in source.partition("/")[2] else 1
        return conversion(source.replace(have, want), target)[0] * (worth[have] / worth[want]) ** power, 0.0

    def to_unit(self, value: object, unit: str) -> float:
        """As `units.to_unit`, also from another currency. Zero needs no rate."""
        unit, given = self.unit(unit), unit_of(value) or ""
        if not code_in(unit) or not converts(in_any_currency(given), in_any_currency(unit)):
            return to_unit(value, unit)
        amount = to_unit(value, given)
        return amount * self.conversion(given, unit)[0] if amount else 0.0


class MissingRateError(InputError):
    """Two units differ only by currencies between which the scenario gives no rate."""


@cache
def code_in(unit: str) -> str | None:
    """The currency of a unit, if it has one."""
    return next((code for code in _CODE.findall(unit) if code.isupper()), None)


@cache
def in_any_currency(text: str) -> str:
    """A name or a unit with `money` in place of its currency."""
    return _CODE.sub("money", text)


@cache
def _spelt(text: str, code: str) -> str:
    return _MONEY.sub(code, text)


def _known(given: object) -> str:
    if (code := str(given).upper()) not in CURRENCIES:
        raise InputError(f'"{given}" is not a known currency.{suggest(code, CURRENCIES)}')
    return code


def _rate(code: str, key: str, given: object) -> tuple[str, float]:
    """The other currency and its worth, from "0.134", "0.134 EUR", "0.134 EUR/DKK" or "7.46 DKK/EUR"."""
    above, _, below = (unit_of(given) or code).upper().replace(" PER ", "/").replace(" ", "").partition("/")
    pair = (above, below or key)
    if code not in pair or key not in pair or not set(pair) <= set(CURRENCIES):
        raise InputError(f'expected the worth of one {key} in {code}, or a rate in {code}/{key}, got "{given}"')
    number = to_unit(" ".join(str(given).split()).removesuffix(unit_of(given) or ""), "1")
    if number <= 0:
        raise InputError(f'must be above 0, got "{given}"')
    other, worth = (pair[1], number) if above == code else (above, 1 / number)
    if other == code and worth != 1:
        raise InputError(f"{code} is the scenario's own currency. Give the worth of each other currency in {code}.")
    usual = _PER_EURO[code] / _PER_EURO[other]
    if not unit_of(given) and 0.8 < worth * usual < 1.25 and not 0.8 < worth / usual < 1.25:
        raise InputError(
            f'one {other} is worth about {usual:.3g} {code}, so {given} looks upside down. Write "{given} '
            f'{other}/{code}", or "{given} {code}/{other}" if you mean it.'
        )
    return other, worth
