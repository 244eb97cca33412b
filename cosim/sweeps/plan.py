"""The cases of a sweep, validated and packed before any runs."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.progress import Progress
from cosim.scenario.load import Source
from cosim.scenario.merge import merged_document
from cosim.scenario.schema import Settings, validate
from cosim.sweeps.axes import MAX_CASES, SEED, Axis, make_axis
from cosim.sweeps.case_files import CaseFiles
from cosim.sweeps.conditions import Condition
from cosim.sweeps.draws import MAX_DRAWS, Draw, make_draws
from cosim.sweeps.job import Job
from cosim.sweeps.variants import (
    KINDS,
    Variant,
    digest,
    importing_a_script,
    loaded_scenarios,
    make_variant,
    scenario_digest,
)

NUMBERED = "case-"
_MAX_FAULTS = 5
_NAME_LENGTH = 60
_FOLDERS = re.compile(r".*[/\\](?=.*\.)")  # those before a file's name


@dataclass(frozen=True)
class SweepSpec:
    """What one sweep of `sweep_many` runs. The fields are the arguments of `sweep`."""

    scenario: Source
    vary: Mapping[str, Any] | None = None
    _: KW_ONLY
    draw: Mapping[str, Any] | None = None
    cases: int | None = None
    probability: str | Iterable[str] = ()
    keep_runs: bool | None = None
    set: Mapping[str, Any] | None = None
    baseline: Source | None = None
    send: Iterable[str | Path] = ()


Make = Callable[[Mapping[str, Any]], Variant]


@dataclass(frozen=True)
class Case:
    """`name` is its folder's, and `values` are the table's. The worker sets the numbers in `late` on its variant."""

    number: int
    name: str
    values: dict[str, int | float | str]
    variant: Variant
    late: dict[str, Any]

    def __str__(self) -> str:
        return describe(self.values)


@dataclass(eq=False)
class Plan:
    """Each draw with every combination of the axes, the last of which changes fastest.

    Cases that differ only in the `late` keys share a variant, so ten thousand cost no more to plan than ten.
    """

    axes: list[Axis]
    draws: list[Draw]
    fixed: dict[str, str]
    keeps_runs: bool
    conditions: list[Condition]
    late: frozenset[str] = frozenset()
    variants: dict[tuple[Any, ...], Variant] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.cells = list(itertools.product(*(range(len(axis.values)) for axis in self.axes)))

    def __len__(self) -> int:
        return len(self.cells) * (len(self.draws[0].picks) if self.draws else 1)

    def chosen(self, number: int) -> list[tuple[Axis, int]]:
        drawn, cell = divmod(number, len(self.cells))
        return [*zip(self.axes, self.cells[cell], strict=True), *((d.axis, d.picks[drawn]) for d in self.draws)]

    def overrides(self, number: int) -> dict[str, Any]:
        """Drawn numbers come last, so that no drawn type or mapping replaces them."""
        numbers = {draw.key for draw in self.draws if draw.numbers is not None}
        return {axis.key: axis.values[k] for axis, k in sorted(self.chosen(number), key=lambda c: c[0].key in numbers)}

    def require_metrics(self, metrics: Mapping[str, Any]) -> None:
        for condition in self.conditions:
            condition.require_metrics(metrics)

    def values(self, number: int) -> dict[str, int | float | str]:
        return {axis.key: axis.labels[k] for axis, k in self.chosen(number)}

    def variant_key(self, number: int) -> tuple[Any, ...]:
        return tuple(axis.labels[k] for axis, k in self.chosen(number) if axis.key not in self.late)

    def case(self, number: int) -> Case:
        values, late = self.values(number), {k: v for k, v in self.overrides(number).items() if k in self.late}
        name = f"{NUMBERED}{number}" if self.draws else case_name(values)
        return Case(number, name, values, self.variants[self.variant_key(number)], late)

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Of a sweep that draws nothing, by the cases' names."""
        return {case_name(self.values(number)): number for number in range(len(self))}

    def find(self, name: str, values: Mapping[str, Any]) -> Case | None:
        """The case that was stored with this name and these values, if it is still one of the plan's."""
        if self.draws:
            number = int(name.removeprefix(NUMBERED)) if re.fullmatch(rf"{NUMBERED}\d+", name) else len(self)
        else:
            number = self.numbers.get(name, len(self))
        return self.case(number) if number < len(self) and self.values(number) == values else None

    def labels(self) -> dict[str, np.ndarray]:
        """The table's column for each key."""
        cells = np.array(self.cells).reshape(len(self.cells), -1)
        picks = [(axis, np.resize(cells[:, k], len(self))) for k, axis in enumerate(self.axes)]
        picks += [(draw.axis, draw.picks.repeat(len(cells))) for draw in self.draws]
        return {axis.key: np.array(axis.labels, object)[chosen] for axis, chosen in picks}

    @property
    def summaries(self) -> list[dict[str, Any]]:
        return next(iter(self.variants.values())).summaries

    @property
    def name(self) -> str:
        return self.summaries[0]["name"]

    @property
    def input_files(self) -> list[str]:
        """Those of every case, with the scenario's file first."""
        variants = self.variants.values()
        named = [name for variant in variants for summary in variant.summaries for name in summary["input_hashes"]]
        named += [name for variant in variants for name in variant.job.files]
        return list(dict.fromkeys(named + [str(draw.file) for draw in self.draws if draw.file]))


def describe(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in values.items())


def make_plan(spec: SweepSpec, progress: bool = False) -> Plan:
    """Any bad case raises InputError. Of drawn numbers, the cases with the least and the greatest stand for all."""
    if importing_a_script.get():
        raise InputError('workers import this script for its classes, so sweep under `if __name__ == "__main__":`')
    fixed = dict(spec.set or {})
    texts = [spec.probability] if isinstance(spec.probability, str) else spec.probability
    conditions, axes = [Condition(text) for text in texts], _axes(spec, fixed)
    draws = make_draws(spec.draw, spec.cases, _seed(spec.scenario, fixed)) if spec.draw else []
    keeps_runs = not draws if spec.keep_runs is None else spec.keep_runs
    plan = Plan(axes, draws, {key: str(value) for key, value in fixed.items()}, keeps_runs, conditions)
    if len(plan) > MAX_DRAWS:
        raise InputError(f"--cases: {len(plan):,} cases in all are over the limit of {MAX_DRAWS:,}")
    files = CaseFiles([spec.send] if isinstance(spec.send, str | Path) else spec.send)

    def make(values: Mapping[str, Any]) -> Variant:
        return make_variant(spec.scenario, fixed | dict(values), spec.baseline, files)

    if draws and not keeps_runs and _share_variants(plan, make, progress):
        return plan
    if len(plan) > MAX_CASES:
        raise InputError(f"{len(plan):,} cases are over the limit of {MAX_CASES:,}, where each is built beforehand")
    plan.late = frozenset()
    variants = _checked(plan, range(len(plan)), make, progress)
    plan.variants = {plan.variant_key(number): variant for number, variant in variants.items()}
    for axis in axes:
        _refuse_repeats(axis, plan)
    return plan


def _seed(source: Source, fixed: Mapping[str, Any]) -> int:
    """The scenario's own, which seeds the draws. The rest of it may not be valid before they are made."""
    document, _ = merged_document(source, {SEED: fixed[SEED]} if SEED in fixed else {})
    return validate(Settings, {"duration": 1, "components": {}} | document, document, ()).seed


def _checked(plan: Plan, numbers: Sequence[int], make: Make, progress: bool) -> dict[int, Variant]:
    variants: dict[int, Variant] = {}
    faults: dict[str, str] = {}
    drawn = [draw.key for draw in plan.draws if draw.text]
    with Progress("checking cases", len(numbers), shown=progress) as bar:
        for position, number in enumerate(numbers, 1):
            try:
                variants[number] = make(plan.overrides(number))
            except InputError as error:
                fault = blame_vary(blame_vary(str(error), drawn, "--draw"), [axis.key for axis in plan.axes])
                if drawn and "must be a whole number" in fault:
                    fault = f"{fault.partition(', got')[0]}. To draw one, write choice(1..9)."
                faults.setdefault(fault, describe(plan.values(number)))
                if len(faults) == _MAX_FAULTS or position - len(variants) >= 20 * _MAX_FAULTS:
                    break
            bar.update(position)
    if faults:
        raise InputError("\n".join([*(f"case {case}: {fault}" for fault, case in faults.items()), "No case was run."]))
    for condition in plan.conditions:
        condition.require_components({name for one in variants.values() for name in one.job.scenario["components"]})
    return variants


def _share_variants(plan: Plan, make: Make, progress: bool) -> bool:
    """Leave the drawn numbers to the workers, unless the resolved scenario has values that follow from them."""
    quantities = {draw.key: draw.numbers for draw in plan.draws if draw.numbers is not None}
    ends = {0, *(int(end) for numbers in quantities.values() for end in (numbers.argmin(), numbers.argmax()))}
    cells = len(plan.cells)
    extremes = _checked(plan, [end * cells + cell for end in sorted(ends) for cell in range(cells)], make, progress)
    plan.late = frozenset(quantities)
    first = {key: value for key, value in plan.overrides(0).items() if key in plan.late}
    others = {
        key: value
        for number in extremes
        for key, value in plan.overrides(number).items()
        if key in plan.late - {SEED} and value != first[key]
    }
    trials: list[tuple[Job, dict[str, Any], Variant]] = []
    try:
        for number in range(len(plan)):
            if (key := plan.variant_key(number)) not in plan.variants:
                if len(plan.variants) == MAX_CASES:
                    return False
                plan.variants[key] = extremes[number] if number < cells else make(plan.overrides(number) | first)
                # A drawn type or mapping may tie to a number what the other variants do not.
                if number >= cells and others:
                    trials.append((plan.variants[key].job, others, make(plan.overrides(number) | first | others)))
        trials += [(plan.case(k).variant.job, plan.case(k).late, whole) for k, whole in extremes.items()]
        for job, late, whole in trials:
            found = loaded_scenarios(job.scenario, late, job.baseline)
            if [scenario_digest(one.resolved()) for one in found] != [whole.inputs[k] for k in KINDS[: len(found)]]:
                return False
    except InputError:
        return False
    for axis in plan.axes:
        _refuse_repeats(axis, plan)
    return True


def _axes(spec: SweepSpec, fixed: Mapping[str, Any]) -> list[Axis]:
    vary, draw = spec.vary or {}, spec.draw or {}
    if not (isinstance(vary, Mapping) and isinstance(draw, Mapping) and (vary or draw)):
        raise InputError("nothing is varied. Add a key and its values, as in --vary seed=0..9, or --draw one.")
    if spec.cases is not None and not draw:
        raise InputError("--cases is the number of cases to draw, and nothing is drawn. Add --draw.")
    if draw and SEED in vary:
        raise InputError("--vary seed: each drawn case has a seed of its own. Leave it out, or draw more --cases.")
    axes = [make_axis(key, values) for key, values in vary.items()]
    keys = [key.removeprefix("components.") for key in [*fixed, *vary, *draw]]
    for flag, key in [*(("--vary", key) for key in vary), *(("--draw", key) for key in draw)]:
        if keys.count(key.removeprefix("components.")) > 1:
            raise InputError(f"{flag} {key}: is also given elsewhere, by --set, --vary or --draw. Remove one.")
    if (count := math.prod(len(axis.values) for axis in axes)) > MAX_CASES:
        raise InputError(f"--vary: {count:,} cases are over the limit of {MAX_CASES:,}")
    return axes


def blame_vary(message: str, varied: Iterable[str], flag: str = "--vary") -> str:
    for key in varied:
        message = re.sub(rf"--set(:? {re.escape(key)}\b)", rf"{flag}\1", message)
    return message


def _refuse_repeats(axis: Axis, plan: Plan) -> None:
    """Two spellings of one value, such as 200 ms and 0.2 s, would weigh double in every mean."""
    by_label = defaultdict(list)
    for case in map(plan.case, range(len(plan.cells))):
        by_label[case.values[axis.key]].append(case.variant.inputs["scenario"])
    first: dict[tuple[str, ...], Any] = {}
    for label, scenarios in by_label.items():
        if (other := first.setdefault(tuple(scenarios), label)) != label:
            raise InputError(f'--vary {axis.key}: "{other}" and "{label}" give the same scenario. Remove one.')


def case_name(labels: Mapping[str, Any]) -> str:
    """Readable, safe on every file system, and the same in whichever order the keys were given."""
    ordered = sorted(labels.items())
    words = [f"{key.rpartition('.')[2]}-{_FOLDERS.sub('', str(value))}" for key, value in ordered]
    slug = re.sub(r"[^A-Za-z0-9_.-]", "", "_".join(words)).lstrip(".-")
    return f"{slug[:_NAME_LENGTH]}_{digest(ordered)[:10]}"
