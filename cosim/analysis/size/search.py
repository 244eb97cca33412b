"""A scan of the range, and then halving. The values that are tried do not depend on how many run at once."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import CosimError, InputError, RunError
from cosim.interrupts import terminated_like_ctrl_c
from cosim.progress import Progress
from cosim.running.run import Run
from cosim.scenario.load import Source
from cosim.scenario.system import build_system
from cosim.sweeps.axes import MAX_CASES, SEED, Axis, make_axis
from cosim.sweeps.conditions import UNKNOWN, Condition
from cosim.sweeps.plan import blame_vary, describe
from cosim.units import to_unit, unit_of

from ..parameters import Parameter, read_parameters, read_seeds
from ..runs import Study
from .lines import Line, Trial
from .result import Sized

_FINEST = 1e-9  # of the range


def size(
    scenario: Source,
    vary: Mapping[str, Any],
    such_that: str,
    *,
    along: Mapping[str, Any] | None = None,
    seeds: int | Iterable[int] | None = None,
    tolerance: float | str | None = None,
    points: int = 9,
    set: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    send: Iterable[str | Path] = (),
    progress: bool = False,
) -> Sized:
    """The value of the one key in `vary`, within its (low, high), at which the condition `such_that` begins to hold.

    It is found for each combination of the values in `along`, and for each of the `seeds`. A scan of so many `points`
    shows whether the condition changes only once, and halving then narrows the change to `tolerance`: a share of the
    range or a quantity, by default 1 %, or 1 of a whole number. Runs stay in this process unless `workers` or a
    `scheduler` is given. On Ctrl-C, the `KeyboardInterrupt` has what was found so far as its `sized`.
    """
    condition, study = Condition(such_that), Study.of(scenario, set, workers, scheduler, send)
    axes = _axes(vary, along or {}, study.fixed)
    cells = [
        ({axis.key: axis.values[k] for axis, k in chosen}, {axis.key: axis.labels[k] for axis, k in chosen})
        for chosen in itertools.product(*([(axis, k) for k in range(len(axis.values))] for axis in axes))
    ]
    components: dict[str, Any] = {}
    try:
        (parameter,) = read_parameters(vary, lambda values: study.load(cells[0][0] | dict(values)))
        for (values, _), end in itertools.product(cells, (parameter.low, parameter.high)):
            loaded = build_system(study.load(values | {parameter.key: parameter.value(end)})).scenario
            components |= loaded.components
        if study.workers:
            study.job(cells[0][0] | {parameter.key: parameter.value(parameter.low)})
    except InputError as error:
        raise InputError(blame_vary(blame_vary(str(error), along or (), "--along"), vary)) from None
    condition.require_components(components)
    if not (isinstance(points, int) and 2 <= points <= MAX_CASES):
        raise InputError(f"--points: expected 2 to {MAX_CASES:,}, got {points}")
    width = _width(parameter, tolerance)
    by_seed = [{}] if seeds is None else [{SEED: seed} for seed in read_seeds(seeds, loaded.seed)]
    lines = [Line(values | seed, labels | seed) for values, labels in cells for seed in by_seed]
    found = Sized(loaded.name, parameter, condition, axes, lines, study, list(loaded.hashes))
    scan = [_rounded(parameter, number, width) for number in np.linspace(parameter.low, parameter.high, points)[1:-1]]
    scan = list(dict.fromkeys([parameter.low, parameter.high, *scan]))
    halvings = max(0, math.ceil(math.log2((parameter.high - parameter.low) / (len(scan) - 1) / width)))

    total = len(lines) * (len(scan) + halvings)
    with terminated_like_ctrl_c(), study, Progress(f"sizing {loaded.name}", total, shown=progress) as bar:
        try:
            todo = [(line, number) for line in lines for number in scan]
            while todo:
                _try(found, todo, bar)
                todo = [(line, middle) for line in lines if (middle := _middle(parameter, line, width)) is not None]
            found.finished = True
        except (KeyboardInterrupt, RunError) as error:
            error.sized = found  # type: ignore[union-attr]
            raise
    found.print_warnings()
    return found


def _axes(vary: Any, along: Any, fixed: Mapping[str, Any]) -> list[Axis]:
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError('--vary: give one key and its bounds, as in "cars.count=1..200". Others go with --along.')
    if not isinstance(along, Mapping):
        raise InputError(f'--along: expected keys and their values, got "{along}"')
    if SEED in (*vary, *along):
        raise InputError("the seed is no quantity. To repeat the search over seeds, give --seeds.")
    keys = Counter(key.removeprefix("components.") for key in (*vary, *along, *fixed))
    if twice := [key for key in along if keys[key.removeprefix("components.")] > 1]:
        raise InputError(f"--along {twice[0]}: is also given elsewhere, by --set or --vary. Remove one.")
    axes = [make_axis(key, values, "--along") for key, values in along.items()]
    if math.prod(len(axis.values) for axis in axes) > MAX_CASES:
        raise InputError(f"--along: more than the limit of {MAX_CASES:,} combinations")
    return axes


def _width(parameter: Parameter, tolerance: float | str | None) -> float:
    span = parameter.high - parameter.low
    if tolerance is None:
        return 1.0 if parameter.whole else span / 100
    if unit_of(tolerance) in (None, "%"):
        share = to_unit(tolerance, "1", "--tolerance")
    else:
        share = to_unit(tolerance, parameter.unit or "1", "--tolerance") / span
    if not _FINEST <= share < 1:
        raise InputError(f'--tolerance: expected a small share of the range, such as "1 %", got {tolerance}')
    return max(1.0, share * span) if parameter.whole else share * span


def _rounded(parameter: Parameter, number: float, width: float) -> float:
    """So that the value which is printed is the one that was run."""
    return round(float(number), 0 if parameter.whole else 1 - math.floor(math.log10(width)))


def _middle(parameter: Parameter, line: Line, width: float) -> float | None:
    if (ends := line.bracket) is None or abs(ends[0] - ends[1]) <= width:
        return None
    middle = _rounded(parameter, sum(ends) / 2, width)
    return None if middle in ends else middle


def _try(found: Sized, todo: list[tuple[Line, float]], bar: Progress) -> None:
    parameter, condition = found.parameter, found.condition
    requests = (((line, number), line.values | {parameter.key: parameter.value(number)}) for line, number in todo)
    done = sum(len(line.trials) for line in found.lines)
    for count, ((line, number), run) in enumerate(found.study.runs(requests), done + 1):
        line.trials[number] = _judge(condition, run, is_first=not found.has_metrics)
        found.has_metrics |= not isinstance(run, CosimError)
        bar.update(count)
    if not found.has_metrics:
        line, number = todo[0]
        case = describe(line.labels | {parameter.key: parameter.value(number)})
        raise RunError(f"every run failed. With {case}: {line.trials[number].doubt}")


def _judge(condition: Condition, run: Run | CosimError, is_first: bool) -> Trial:
    is_safe = condition.is_safe is not False  # what a study must achieve, unless the names say otherwise
    if isinstance(run, CosimError):
        return Trial(not is_safe, {}, f"the run fails: {run}")
    if is_first:
        condition.require_metrics(run.metrics)
    unsettled = " and ".join(run.summary["unsettled"]) or None
    metrics = {one.metric: run.metrics.get(one.metric) for one in condition.comparisons}
    row = {f"metrics.{name}": [value] for name, value in metrics.items()}
    doubt = run.ended_early or unsettled
    (truth,) = condition.truth(pd.DataFrame(row | {"error": [None], "unsettled": [doubt]}), is_safe)
    if truth != UNKNOWN:
        return Trial(bool(truth), metrics, warnings=tuple(run.warnings))
    lacking = [name for name, value in metrics.items() if value is None]
    return Trial(not is_safe, metrics, doubt or f"the run has no {' or '.join(lacking)}")
