"""A product's rules, ready to play: every time and limit a number, and each test in each direction."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import model_validator

import cosim
from cosim.errors import InputError, suggest
from cosim.library.reserves import Product
from cosim.params import find_file
from cosim.units import to_unit
from cosim_models.arrays import Array

from . import measures, sines
from .measures import Measure, Trace, Window
from .product_file import Limits, MoveCheck, MoveTest, ProductFile, Sines, Sum

FOLDER = Path(__file__).with_name("products")
DIRECTIONS = {"up": 1, "down": -1}
_LONGEST_S = 86400.0
_STEPS_IN_A_TIME, _STEPS_IN_A_PERIOD = 4, 10


@dataclass(frozen=True)
class Requirement:
    name: str
    limit: float
    at_least: bool
    unit: str
    mark: str
    reducible: bool
    coarsest_step_s: float
    measure: Callable[[Trace], Measure]
    gives_capacity: bool = False

    def met_by(self, value: float) -> bool:
        return value >= self.limit - 1e-9 if self.at_least else value <= self.limit + 1e-9


@dataclass(frozen=True)
class Sequence:
    """One run. `written_hz` is the frequency as the file has it, which a `sign` of -1 mirrors."""

    name: str
    duration_s: float
    written_hz: Callable[[Array], Array]
    requirements: list[Requirement]
    sign: int = 1
    sines: Sines | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Rules:
    name: str
    file: ProductFile
    terms: Product
    sequences: list[Sequence]


class _Checked(ProductFile):
    @model_validator(mode="after")
    def _can_be_played(self) -> Self:
        """Here, so that an error has its line."""
        _rules("", _extended(self), None)
        return self


def bundled_products() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))


def load_rules(product: str | Path, direction: str | None = None) -> Rules:
    """A bundled product by its name, or a file."""
    if product in bundled_products():
        return _rules(str(product), _bundled(str(product)), direction)
    if isinstance(product, str) and not Path(product).suffix and len(Path(product).parts) < 2:
        problem = f'no tests for a product "{product}".' if product else "name a product."
        raise InputError(f"product: {problem} Choose from: {', '.join(bundled_products())}, or a YAML file.")
    path = find_file(product)
    own = cosim.read_params(path, _Checked)
    file = _extended(own)
    if own.extends and "edition" not in own.model_fields_set:
        file = file.model_copy(update={"edition": f"{file.edition}, as changed by {path.name}"})
    rules = _rules(path.stem, file, direction)
    if own.extends and own.terms:  # the publisher's marks vouch for the publisher's terms
        for sequence in rules.sequences:
            sequence.requirements[:] = [replace(one, mark="A") for one in sequence.requirements]
    return rules


def _bundled(name: str) -> ProductFile:
    return _extended(cosim.read_params(FOLDER / f"{name}.yaml", ProductFile))


def _extended(file: ProductFile) -> ProductFile:
    if file.extends is None:
        return file
    if file.extends not in bundled_products():
        hint = suggest(file.extends, bundled_products())
        raise InputError(f'no bundled product "{file.extends}".{hint}', key="extends")
    base = _bundled(file.extends)
    if unknown := [name for name, test in file.tests.items() if test is None and name not in base.tests]:
        raise InputError(f"nothing to remove.{suggest(unknown[0], base.tests)}", key=("tests", unknown[0]))
    own = {key: getattr(file, key) for key in file.model_fields_set}
    return base.model_copy(update=own | {"tests": base.tests | file.tests})


def _rules(name: str, file: ProductFile, direction: str | None) -> Rules:
    if file.terms is None:
        raise InputError("is required, as in terms: {curve: {49.8 Hz: 1, 50 Hz: 0}}", key="terms")
    with InputError.at("terms"):
        terms = file.terms.terms(file.nominal_frequency)
    called = [side for side, sign in DIRECTIONS.items() if sign * terms.share(terms.nominal_hz * (1 - sign / 5)) > 0]
    if not called:
        raise InputError("the curve calls for no response", key="terms")
    if direction and not (file.mirror and direction in called):
        choices = f"Choose from: {', '.join(called)}." if file.mirror else "It is tested in both at once."
        raise InputError(f'direction: {name} has no direction "{direction}". {choices}')
    sides = [direction] if direction else called if file.mirror else ["up"]
    written = list(_sequences(file, terms, DIRECTIONS[sides[0]]))
    names = [one.name for sequence in written for one in sequence.requirements]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f'two checks are named "{twice[0]}"', key="tests")
    if not any(one.gives_capacity for sequence in written for one in sequence.requirements):
        raise InputError("one check must measure the capacity. Give it capacity: true.", key="tests")
    if len(sides) == 1:
        return Rules(name, file, terms, written)
    return Rules(name, file, terms, [_named(one, side) for side in sides for one in written])


def _named(sequence: Sequence, side: str) -> Sequence:
    requirements = [replace(one, name=f"{one.name} ({side})") for one in sequence.requirements]
    return replace(sequence, name=f"{sequence.name} ({side})", requirements=requirements, sign=DIRECTIONS[side])


def _sequences(file: ProductFile, terms: Product, sign: int) -> Iterator[Sequence]:
    for name, test in file.tests.items():
        if test:
            with InputError.at("tests", name):
                yield replace(_of_moves(name, test, terms), sign=sign)
    if file.sines:
        with InputError.at("sines"):
            yield replace(_of_sines(file.sines, terms), sign=sign)


def _of_moves(name: str, test: MoveTest, terms: Product) -> Sequence:
    corners: list[tuple[float, float]] = []
    spans: dict[str, list[Window]] = {}
    now_s = 0.0
    for key, move in test.moves.items():
        with InputError.at("moves", key):
            lasts_s = _number(move.lasts, "s", terms, "lasts")
            for to_hz in (_number(to, "Hz", terms, "to") for to in move.to):
                if abs(to_hz - terms.nominal_hz) > 0.1 * terms.nominal_hz:
                    raise InputError(f"{to_hz:g} Hz is not a frequency of a {terms.nominal_hz:g} Hz grid", key="to")
                from_hz = corners[-1][1] if corners else to_hz
                ramp_s = abs(to_hz - from_hz) / move.rate if move.rate else 0.0
                if not ramp_s < lasts_s <= _LONGEST_S:
                    raise InputError(f"must be over {ramp_s:.3g} s, and at most a day", key="lasts")
                corners += [(now_s - 2e-7, from_hz), (now_s + ramp_s - 1e-7, to_hz)]  # a step is there at its own time
                spans.setdefault(key, []).append((now_s, now_s + lasts_s))
                now_s += lasts_s
    requirements: list[Requirement] = []
    for key, check in test.checks.items():
        with InputError.at("checks", key):
            requirements += _on_moves(key, check, spans, terms)
    return Sequence(name, now_s, lambda times_s: np.interp(times_s, *np.transpose(corners)), requirements)


def _on_moves(name: str, check: MoveCheck, spans: dict[str, list[Window]], terms: Product) -> Iterator[Requirement]:
    if unknown := [move for move in (check.move, *check.zero) if move not in spans]:
        key = "move" if unknown[0] == check.move else "zero"
        raise InputError(f'no move "{unknown[0]}".{suggest(unknown[0], spans)}', key=key)
    wait_s = _number(check.wait, "s", terms, "wait")
    lasts_s = None if check.lasts is None else _number(check.lasts, "s", terms, "lasts")
    windows = [
        (begin + wait_s, end if lasts_s is None else begin + wait_s + lasts_s) for begin, end in spans[check.move]
    ]
    end_s = list(spans.values())[-1][-1][1]
    if wait_s < 0 or not all(begin <= end <= end_s + 1e-9 and begin < end_s for begin, end in windows):
        raise InputError("its window, from `wait` for `lasts`, must lie within the test")
    if len(windows) > 1 and check.measure not in ("power", "error"):
        raise InputError("only power and error can judge a move of several frequencies", key="measure")
    rests = [spans[move][-1] for move in check.zero or list(spans)[:1]]
    zero = [(end - (end - begin) / 10, end) for begin, end in rests]
    unit = measures.UNITS.get(check.measure, "1")
    timed_s = np.inf if check.timed is None else _number(check.timed, "s", terms, "timed")
    for title, limit, at_least in _limits(name, check, unit, terms):
        # A verdict turns on its window too, and on a limit that is a time.
        times_s = [timed_s, windows[0][1] - windows[0][0] or wait_s, limit if check.measure == "time" else None]
        step_s = min(filter(None, times_s)) / _STEPS_IN_A_TIME
        measure = partial(measures.measure, check=check, windows=windows, zero=zero, lowest=at_least)
        gives_capacity = check.capacity and at_least
        yield Requirement(title, limit, at_least, unit, check.mark, check.reducible, step_s, measure, gives_capacity)


def _of_sines(test: Sines, terms: Product) -> Sequence:
    requirements, step_s = [], min(test.periods) / _STEPS_IN_A_PERIOD
    for key, check in test.checks.items():
        measure = partial(sines.measure, test=test, check=check, nominal_hz=terms.nominal_hz)
        with InputError.at("checks", key):
            for limit in _limits(key, check, "1", terms):
                requirements.append(Requirement(*limit, "1", check.mark, check.reducible, step_s, measure))
    duration_s = sines.spans(test)[-1][1]
    return Sequence("sines", duration_s, partial(sines.frequency_hz, test), requirements, sines=test)


def _limits(name: str, check: Limits, unit: str, terms: Product) -> Iterator[tuple[str, float, bool]]:
    """The title and value of each, and whether it is a lower limit."""
    given = {key: limit for key in ("at_least", "at_most") if (limit := getattr(check, key)) is not None}
    for key, limit in given.items():
        title = name if len(given) == 1 else f"{name}, {'lower' if key == 'at_least' else 'upper'} limit"
        yield title, _number(limit, unit, terms, key), key == "at_least"


def _number(given: Sum, unit: str, terms: Product, key: str) -> float:
    trigger_hz = terms.trigger_hz and terms.nominal_hz - abs(terms.nominal_hz - terms.trigger_hz)
    named: dict[str, dict[str, float | None]] = {
        "s": {"delay": terms.delay_s, "full": terms.full_within_s, "endurance": terms.endurance_s},
        "Hz": {"trigger": trigger_hz},
    }
    known, total = named.get(unit, {}), 0.0
    parts = ["+", *re.split(r"\s+([-+])\s+", given.strip())] if isinstance(given, str) else ["+", given]
    for sign, part in zip(parts[::2], parts[1::2], strict=True):
        if str(part).isalpha() and known.get(str(part)) is None:
            choices = [name for name, value in known.items() if value is not None]
            raise InputError(f'the terms have no "{part}".{suggest(part, choices)}', key=key)
        with InputError.at(key):
            total += (-1 if sign == "-" else 1) * to_unit(known.get(str(part), part), unit)
    return round(total, 9)
