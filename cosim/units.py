"""Quantities such as "200 ms", and conversion between the units of ports."""

from __future__ import annotations

import math
import numbers
import re
from collections import Counter
from functools import cache
from typing import Any

from cosim.errors import InputError

__all__ = [
    "conversion",
    "converts",
    "fitting_unit",
    "format_duration",
    "format_mega",
    "format_time",
    "is_power",
    "nanoseconds",
    "parse_unit",
    "require_unit",
    "time_of_day_s",
    "to_unit",
    "unit_of",
]

CURRENCIES = ("EUR", "GBP", "DKK", "USD", "NOK", "SEK", "CNY", "CHF", "PLN", "CZK", "HUF", "RON", "AUD", "CAD", "JPY")
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
# Pint evaluates expressions, so only names, products, quotients and one-digit powers reach it.
_TERM = r"\(?(?:1|%|[^\W\d][^\W\d]*\d?|°[CF])\)?(?:(?:\^|\*\*)-?\d)?\)?"
_UNIT = re.compile(rf"/?{_TERM}(?:\s?[*/ ]\s?{_TERM}){{0,5}}")
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]|24(?=[:0]+$)):([0-5]\d)(?::([0-5]\d))?")
_KINDS = {
    "s": "a time",
    "MW": "a power",
    "MWh": "an energy",
    "Hz": "a frequency",
    "degC": "a temperature",
    "1": "a plain number",
}
# Starting Pint takes half a second. Most scenarios have only these units, multiplied or divided, and go without it.
_COMMON = {
    "time": {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "power": {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9},
    "apparent": {"kVA": 1e3, "MVA": 1e6},
    "reactive": {"kvar": 1e3, "Mvar": 1e6},
    "energy": {"kWh": 1e3, "MWh": 1e6, "GWh": 1e9},
    "frequency": {"mHz": 1e-3, "Hz": 1.0},
    "number": {"1": 1.0, "pu": 1.0, "%": 0.01},
    **{name: {name: 1.0} for name in ("rad", "K", "degC", "delta_degC", "money", *CURRENCIES)},
}
_KIND_AND_SIZE = {name: (kind, size) for kind, sizes in _COMMON.items() for name, size in sizes.items()}
_ONLY_ALONE = {"d", "degC"}  # beside another unit, Pint rounds the one otherwise and drops the other's offset
# The kinds that are made of others. Units that differ in these exponents never convert.
_EXPONENTS: dict[str, dict[str, int]] = {
    "apparent": {"power": 1},
    "energy": {"power": 1, "time": 1},
    "frequency": {"time": -1},
    "number": {},
    "degC": {"K": 1},
    "delta_degC": {"K": 1},
}


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    # Currencies have no fixed rate, and reactive power must not pass for active power.
    for name in (*CURRENCIES, "money", "var"):
        registry.define(f"{name} = [{name.lower()}]")
    registry.define("pu = 1")
    registry.define("m2 = m ** 2")
    return registry


@cache
def parse_unit(unit: str) -> Any:
    """Pint's reading of a unit, or an error that names it."""
    try:
        if _UNIT.fullmatch(unit):
            return _registry().parse_units("1" + unit if unit.startswith("/") else unit)
    except Exception:  # Pint's tokenizer raises many kinds
        pass
    raise InputError(f'"{unit}" is not a known unit')


def require_unit(unit: str) -> None:
    """Raise the error of `parse_unit`, if there is one."""
    if not _common(unit):
        parse_unit(unit)


def _common(unit: str) -> tuple[list[tuple[str, int]], float] | None:
    """For a unit such as "GW s" or "EUR/MW/h": each part's kind with its exponent of 1 or -1, and the size."""
    product, *below = unit.split("/") if isinstance(unit, str) else [""]
    above = re.split("[* ]", product)
    if len(above + below) > 4 or not all(name in _KIND_AND_SIZE for name in above + below):
        return None
    if unit not in _ONLY_ALONE and not _ONLY_ALONE.isdisjoint(above + below):
        return None
    kinds = [(_KIND_AND_SIZE[name][0], sign) for sign, names in ((1, above), (-1, below)) for name in names]
    size_above, size_below = (math.prod(_KIND_AND_SIZE[name][1] for name in names) for names in (above, below))
    return kinds, size_above / size_below


def _dimension(kinds: list[tuple[str, int]]) -> Counter[str]:
    exponents = Counter[str]()
    for kind, sign in kinds:
        exponents.update({base: sign * power for base, power in _EXPONENTS.get(kind, {kind: 1}).items()})
    return exponents


def quantity(value: float, unit: str) -> Any:
    return _registry().Quantity(value, parse_unit(unit))


@cache
def conversion(source: str, target: str) -> tuple[float, float]:
    """The (gain, offset) that take a value from one unit to another."""
    if source == target:
        return 1.0, 0.0
    have, want = _common(source), _common(target)
    if have and want and have[0] == want[0]:
        return float(f"{have[1] / want[1]:.15g}"), 0.0
    if have and want and _dimension(have[0]) != _dimension(want[0]):
        raise InputError(f"{source} cannot be converted to {target}")
    return _conversion_by_pint(source, target)


def _conversion_by_pint(source: str, target: str) -> tuple[float, float]:
    have, want = parse_unit(source), parse_unit(target)
    try:
        offset = float(quantity(0.0, source).to(want).magnitude)
        gain = float(quantity(1.0, source).to(want).magnitude) - offset
    except TypeError:
        raise InputError(f"{source} cannot be converted to {target}") from None
    # Pint takes radians as plain numbers, so it would pass rad/s as Hz without the 2 pi.
    if _radians(have) != _radians(want):
        raise InputError(f"{source} cannot be converted to {target}: only one of them counts angles")
    return float(f"{gain:.15g}"), offset


@cache
def converts(source: str, target: str) -> bool:
    try:
        conversion(source, target)
    except InputError:
        return False
    return True


def is_same_unit(first: str, second: str) -> bool:
    return converts(first, second) and conversion(first, second) == (1.0, 0.0)


def is_power(unit: str) -> bool:
    """Active or reactive."""
    return converts(unit, "MW") or converts(unit, "Mvar")


def _radians(unit: Any) -> float:
    return dict(_registry().Quantity(1.0, unit).to_root_units().unit_items()).get("radian", 0)


def to_unit(value: object, unit: str, name: str = "") -> float:
    """A number, or text such as "3 GW", as a float in `unit`, which a bare number is in. An error opens with `name`."""
    result = math.nan
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        result = float(value)
    elif isinstance(value, str) and (match := _QUANTITY.fullmatch(" ".join(value.replace("−", "-").split()))):
        try:
            gain, offset = conversion(match[2] or unit, unit)
            result = float(match[1])
            if (gain, offset) != (1.0, 0.0):
                result = float(f"{result * gain + offset:.15g}")
        except InputError:
            pass
    if not math.isfinite(result):
        hint = "; write decimals with a point" if re.search(r"\d,\d", str(value)) else ""
        got = "nothing" if value is None else f'"{value}"'
        raise InputError(f"{name and f'{name}: '}expected {_KINDS.get(unit, f'a value in {unit}')}, got {got}{hint}")
    return result


def unit_of(value: object) -> str | None:
    """The unit written after a number, if there is one."""
    match = _QUANTITY.fullmatch(" ".join(str(value).split()))
    return match[2] or None if match else None


def time_of_day_s(text: str) -> int:
    """The seconds after midnight of a time such as "07:30" or "07:30:10". "24:00" is midnight."""
    if not (match := _TIME_OF_DAY.fullmatch(text.strip())):
        raise InputError(f'expected a time of day such as "07:30", got "{text}"')
    return int(match[1]) % 24 * 3600 + int(match[2]) * 60 + int(match[3] or 0)


def with_unit(value: float, unit: str) -> str | float:
    """The form that `to_unit` reads back exactly."""
    return value if unit == "1" else f"{float(value)!r}".removesuffix(".0") + f" {unit}"


def nanoseconds(seconds: float) -> int:
    """Times are compared as whole nanoseconds, so that 0.1 s divides 0.3 s."""
    return round(seconds * 1e9)


def fitting_unit(unit: str, largest: float) -> tuple[str, float]:
    """The unit in which a person would give values of up to this size, and the factor that takes them there."""
    if unit == "s" and largest >= 120:
        return ("min", 1 / 60) if largest < 7200 else ("h", 1 / 3600)
    if unit in ("MW", "Mvar", "MVA", "MWh") and is_kilo(largest):
        return f"k{unit[1:]}", 1000.0
    return unit, 1.0


def is_kilo(size_mega: float) -> bool:
    """Whether a power or an energy of this size, in MW or MWh, is shown in kW or kWh."""
    return abs(size_mega) < 1


def format_mega(value: float, unit: str, like: float | None = None) -> str:
    """A value in MW or MWh, as in "35.2 kW" or "1,200 MWh". If `like` is below 1, any size is in kilo."""
    is_small = is_kilo(value) or (like is not None and is_kilo(like))
    value, prefix = (round(1000 * value, 6) + 0.0, "k") if is_small else (value, "M")
    return f"{value:{',.0f' if abs(value) >= 100 else '.3g'}} {prefix}{unit}"


def format_duration(seconds: float) -> str:
    """A duration as a person would say it, and so rounded: "7.5 s", "4 min 30 s" or "3 h 25 min"."""
    if seconds < 120:
        return format_time(float(f"{seconds:.3g}"))
    if round(seconds) < 3600:
        (large, small), units = divmod(round(seconds), 60), ("min", "s")
    else:
        (large, small), units = divmod(round(seconds / 60), 60), ("h", "min")
    return f"{large:,} {units[0]} {small} {units[1]}" if small else f"{large:,} {units[0]}"


def format_time(seconds: float) -> str:
    """A duration in the unit that a person would pick."""
    if 0 < seconds < 1:
        return f"{seconds * 1e3:.9g} ms"
    if seconds >= 3600 and seconds % 1800 == 0:
        return f"{seconds / 3600:g} h"
    return f"{seconds:.12g} s"
