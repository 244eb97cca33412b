"""A condition on a run's metrics, such as `min_frequency_hz >= 49 Hz and load_shed_mw == 0`. It is only parsed."""

from __future__ import annotations

import operator
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd

from cosim.errors import InputError, suggest
from cosim.report.formats import listed
from cosim.report.settling import Outcome
from cosim.results.metrics import listed_once, lower_is_worse
from cosim.results.run_data import ENDED_AT
from cosim.sweeps.wording import Measure, unit_in_name
from cosim.units import to_unit, unit_of

UNKNOWN = 0.5
"""Between 0 for false and 1 for true, so that `and` is the least and `or` the greatest."""

_SIGNS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_NAME = re.compile(r"[^\W\d][\w.-]*")
_WORDS = re.compile(r"[^\W\d][\w ]*|\"[^\"]*\"|'[^']*'")
_VERBS = {"<": "is below", "<=": "is at most", ">": "is above", ">=": "is at least", "==": "is", "!=": "is not"}
_VERDICTS = (*get_args(Outcome), "pushed away")
_EVENTS = ("first_shedding_s", "collapse_s", ENDED_AT)  # these times are null if it never happens
_BURDENS = re.compile(r"(?<![a-z])(cost|bill|curtail(ed|ment)|loss(es)?|lost|unserved|not_served|overload)(?![a-z])")
_GAINS = re.compile(r"(?<![a-z])(saving|revenue|gain|delivered)(?![a-z])")
_EXAMPLE = '"min_frequency_hz >= 49 Hz and load_shed_mw == 0"'


def value_of(metric: str, written: Any) -> float:
    """A number or a quantity, in the unit that ends the metric's name."""
    unit = unit_in_name(metric)
    if not unit and unit_of(written) not in (None, "%"):
        raise InputError(f'the name {metric} ends in no known unit, so write a plain number in place of "{written}"')
    return to_unit(written, unit or "1", metric)


def worse_below(metric: str) -> bool | None:
    """Whether a lower value is the worse one. None if the name does not tell."""
    name = metric.rpartition(".")[2]
    if (by_extreme := lower_is_worse(name)) is not None:
        return by_extreme
    if is_event(name) or _GAINS.search(name):
        return True
    return False if _BURDENS.search(name) else None


def prominence(metric: str) -> tuple[bool, ...]:
    """What a baseline was run for comes first. Then come the whole run's extremes, and what else has a bad side."""
    is_extreme = lower_is_worse(metric) is not None
    return not metric.endswith("_reduction_percent"), "." in metric, not is_extreme, worse_below(metric) is None


def is_event(metric: str) -> bool:
    return metric.rpartition(".")[2] in _EVENTS


def require_metric(name: str, metrics: Mapping[str, Any], text: bool | None = False) -> None:
    """Only a run tells which metrics a scenario has. `text` says whether it must be in words, if that matters."""
    choices = [one for one, value in metrics.items() if value is None or text in (None, isinstance(value, str))]
    if name in choices:
        return
    wrong_kind = "is a number, not text" if text else "is text, not a number"
    problem = wrong_kind if name in metrics else "is not a metric of this scenario"
    near, once = suggest(name, choices), [one for one in listed_once(metrics) if one in choices]
    offer = f" Choose from: {', '.join(once)}." if choices else " It has none."
    raise InputError(f'"{name}" {problem}.{near if "Did you" in near else ""}{offer}')


@dataclass(frozen=True)
class Comparison:
    """A `value` of None asks whether the metric has one."""

    metric: str
    sign: str
    value: float | str | None

    @property
    def is_safe(self) -> bool | None:
        """Whether it holds on the good side, where the metric's name tells."""
        if self.metric.endswith("_stability") and self.value is not None:
            return (self.value == "settles") == (self.sign == "==")
        if self.value is None:
            return self.sign == "==" if is_event(self.metric) else None
        if (is_worse_below := worse_below(self.metric)) is None:
            return None
        if self.sign in ("==", "!="):
            return None if is_worse_below or self.value else self.sign == "=="
        return is_worse_below == self.sign.startswith(">")

    def in_words(self) -> str:
        if isinstance(self.value, float):
            measure = Measure.of(self.metric, [self.value])
            return f"the {measure.words} {_VERBS[self.sign]} {measure.text(self.value, ',.10g')}"
        words, is_equal = Measure.of(self.metric).words, self.sign == "=="
        if self.value is None:
            return f"the {words} has {'no' if is_equal else 'a'} value"
        if self.value == "settles":
            return f"the {words.replace(' stability', '')} {'settles' if is_equal else 'does not settle'}"
        return f'the {words} {_VERBS[self.sign]} "{self.value}"'

    def truth(self, table: pd.DataFrame) -> np.ndarray:
        name = next((name for name in (f"metrics.{self.metric}", self.metric) if name in table), None)
        values = table[name] if name else pd.Series(np.nan, table.index)
        if self.value is None:
            return (values.isna() == (self.sign == "==")).to_numpy(float)
        if isinstance(self.value, float):
            values = pd.to_numeric(values, errors="coerce")
            if is_event(self.metric):
                values = values.fillna(np.inf)
        return np.where(values.isna(), UNKNOWN, _SIGNS[self.sign](values, self.value))


class Condition:
    """Comparisons joined by `and` and `or`, of which `and` binds first."""

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise InputError(f"expected a condition as text, such as {_EXAMPLE}")
        self.text = " ".join(text.split())
        try:
            self._clauses = [
                [one for part in re.split(r"(?i) and ", clause) for one in _comparisons(part)]
                for clause in re.split(r"(?i) or ", self.text)
            ]
        except InputError as error:
            raise InputError(f'the condition "{self.text}": {error}') from None
        self.comparisons = [one for clause in self._clauses for one in clause]
        sides = {one.is_safe for one in self.comparisons} - {None}
        self.is_safe = sides.pop() if len(sides) == 1 else None
        """Whether it describes the good outcome. None if the names do not tell."""

    def __str__(self) -> str:
        return self.text

    def in_words(self) -> str:
        return ", or ".join(listed([one.in_words() for one in clause]) for clause in self._clauses)

    def require_components(self, names: Collection[str]) -> None:
        """The part of a metric's name that can be checked before any run."""
        for one in self.comparisons:
            owner, dot, _ = one.metric.partition(".")
            if dot and owner not in (*names, "links"):
                raise InputError(f'the condition "{self}": there is no component "{owner}".{suggest(owner, names)}')

    def require_metrics(self, metrics: Mapping[str, Any]) -> None:
        for one in self.comparisons:
            is_text = None if one.value is None else isinstance(one.value, str)
            try:
                require_metric(one.metric, {ENDED_AT: None, **metrics} if one.metric == ENDED_AT else metrics, is_text)
            except InputError as error:
                raise InputError(f'the condition "{self}": {error}') from None

    def truth(self, table: pd.DataFrame, is_safe: bool) -> np.ndarray:
        """For each case 1, 0 or UNKNOWN. A doubtful run can show the bad outcome, but never the safe one."""
        truth = np.max([np.min([one.truth(table) for one in clause], axis=0) for clause in self._clauses], axis=0)
        limited = np.minimum(truth, UNKNOWN) if is_safe else np.maximum(truth, UNKNOWN)
        return np.where(table["error"].notna(), UNKNOWN, np.where(doubtful(table), limited, truth))


def doubtful(table: pd.DataFrame) -> np.ndarray:
    """The cases that failed, ended early or were unsettled, and whose metrics may so miss the worst."""
    return table[[name for name in ("error", "unsettled", ENDED_AT) if name in table]].notna().any(axis=1).to_numpy()


def _comparisons(text: str) -> list[Comparison]:
    """One, or the two of `49 <= min_frequency_hz <= 50`."""
    parts = [part.strip() for part in re.split(r"(<=|>=|==|!=|<|>)", text.replace("≤", "<=").replace("≥", ">="))]
    if len(parts) == 3 and _NAME.fullmatch(parts[0]):
        return [_comparison(*parts)]
    if len(parts) in (3, 5) and _NAME.fullmatch(parts[2]):
        return [_comparison(parts[2], _MIRRORED[parts[1]], parts[0]), *([_comparison(*parts[2:])] if parts[3:] else [])]
    raise InputError(f"expected a metric, one of {' '.join(_SIGNS)} and a value, as in {_EXAMPLE}")


def _comparison(metric: str, sign: str, written: str) -> Comparison:
    unit = unit_in_name(metric)
    if sign in ("==", "!=") and _WORDS.fullmatch(written):
        if written.lower() in ("true", "false"):
            return Comparison(metric, sign, float(written.lower() == "true"))
        word = None if written in ("null", "None") else written.strip("\"'")
        if word is not None and unit:
            raise InputError(f'{metric} is a number, so compare it with a value or with null, and not with "{word}"')
        if word is not None and metric.endswith("_stability") and word not in _VERDICTS:
            raise InputError(f'{metric} is never "{word}".{suggest(word, _VERDICTS)}')
        return Comparison(metric, sign, word)
    return Comparison(metric, sign, value_of(metric, written))
