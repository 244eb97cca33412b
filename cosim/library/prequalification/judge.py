"""From the responses to a verdict on each requirement, and to the capacities."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cosim.units import format_time
from cosim_models.arrays import Array

from . import sines
from .bench import Bench
from .measures import Measure, Trace
from .result import CANNOT_TELL, FAILS, NOT_RUN, PASSES, Prequalification
from .rules import Requirement, Rules, Sequence

RESPONDS = "response in the right direction"
_COLUMNS = ["requirement", "value", "limit", "passed", "bound", "unit", "verdict", "mark", "test", "remark"]


@dataclass(frozen=True)
class Played:
    sequence: Sequence
    frequency_hz: Array
    response_mw: Array
    """The baseline less the power consumed."""
    trace: Trace


def judge(rules: Rules, bench: Bench, played: list[Played], given_mw: float | None) -> Prequalification:
    measures = {
        requirement.name: requirement.measure(one.trace) for one in played for requirement in one.sequence.requirements
    }
    requirements = [requirement for sequence in rules.sequences for requirement in sequence.requirements]
    measured_mw = _measured(
        [measures[one.name](1.0) for one in requirements if one.gives_capacity and one.name in measures]
    )
    # A response that misses the moments which count is judged at its peak, so that the checks say what is wrong.
    peak_mw = max((float(np.abs(one.response_mw).max()) for one in played), default=0.0)
    capacity_mw = given_mw or (measured_mw if measured_mw > 1e-6 * peak_mw else peak_mw)
    responds = NOT_RUN if math.isnan(measured_mw) else PASSES if measured_mw > 1e-6 * peak_mw else FAILS
    rows = [(RESPONDS, measured_mw, 0.0, responds == PASSES, "above", "MW", responds, "A", "", "")]
    for sequence in rules.sequences:
        rows += [_row(one, sequence, measures.get(one.name), capacity_mw, bench) for one in sequence.requirements]
    checks = pd.DataFrame(rows, columns=_COLUMNS).set_index("requirement")
    tested = Prequalification(bench.name, rules, checks, capacity_mw, measured_mw, facts=bench.facts)
    if responds == PASSES and not tested.with_verdict(CANNOT_TELL, NOT_RUN):
        _find_capacities(tested, [(one, measures[one.name]) for one in requirements], peak_mw)
    for one in played:
        _keep(tested, one)
    tested.warnings, tested.notices = (list(texts) for texts in bench.messages.values())
    _remark(tested, bench, responds == FAILS, peak_mw)
    return tested


def _measured(found_mw: list[float]) -> float:
    """The least, leaving out any that is all but missing, such as one direction, so that its own check fails."""
    most_mw = max(found_mw, default=math.nan)
    return float(min((mw for mw in found_mw if mw > most_mw / 2), default=most_mw)) + 0.0


def _row(one: Requirement, sequence: Sequence, measure: Measure | None, capacity_mw: float, bench: Bench) -> tuple:
    value = float(measure(capacity_mw)) + 0.0 if measure and capacity_mw else math.nan
    verdict, remark = PASSES if one.met_by(value) else FAILS, ""
    if measure is None:
        verdict = NOT_RUN
    elif not capacity_mw:
        verdict, remark = CANNOT_TELL, "there is no response"
    elif bench.slowest[0] > one.coarsest_step_s * (1 + 1e-9):
        verdict, remark = CANNOT_TELL, f"needs a step of {format_time(one.coarsest_step_s)} or less"
    elif math.isinf(value) and sequence.sines:
        remark = "the power does not follow a sine at all"
    bound = "at least" if one.at_least else "at most"
    return one.name, value, one.limit, verdict == PASSES, bound, one.unit, verdict, one.mark, sequence.name, remark


def _find_capacities(tested: Prequalification, judged: list[tuple[Requirement, Measure]], peak_mw: float) -> None:
    def passes(capacity_mw: float, reduced_mw: float) -> bool:
        return all(one.met_by(measure(reduced_mw if one.reducible else capacity_mw)) for one, measure in judged)

    candidates_mw = np.union1d(tested.measured_capacity_mw * 2 ** np.linspace(-2, 2, 2001), [tested.capacity_mw])
    # The rules' tolerances would pass a capacity a little above anything that the unit ever gave.
    tested.largest_capacity_mw = _largest(lambda mw: passes(mw, mw), np.unique(candidates_mw.clip(max=peak_mw)))
    if tested.largest_capacity_mw is None:
        candidates_mw = tested.capacity_mw * np.linspace(tested.rules.file.least_reduction, 1, 101)
        tested.reduced_capacity_mw = _largest(lambda mw: passes(tested.capacity_mw, mw), candidates_mw)


def _largest(passes: Callable[[float], bool], candidates: Array) -> float | None:
    """Too small a capacity fails too, so the candidates are tried from above before the edge is bisected."""
    row = next((row for row in reversed(range(len(candidates))) if passes(candidates[row])), None)
    if row is None:
        return None
    low, high = candidates[row], candidates[min(row + 1, len(candidates) - 1)]
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if passes(middle) else (low, middle)
    return float(low)


def _keep(tested: Prequalification, played: Played) -> None:
    name, test, trace, capacity_mw = played.sequence.name, played.sequence.sines, played.trace, tested.capacity_mw
    times_s = pd.Index((np.arange(len(trace.called)) * trace.step_s).round(9), name="time_s")
    theoretical_mw = played.sequence.sign * trace.called * capacity_mw
    columns = {"frequency_hz": played.frequency_hz, "theoretical_mw": theoretical_mw, "response_mw": played.response_mw}
    tested.traces[name] = pd.DataFrame(columns, times_s)
    if test and capacity_mw:
        gains_mw, misfits = sines.fit(trace, test)
        unit = gains_mw / capacity_mw
        frame = pd.DataFrame({"unit": unit, "misfit": misfits}, pd.Index(list(test.periods), name="period_s"))
        for check in test.checks.values():
            if check.measure != "linearity":
                grid = sines.system(test, check, tested.rules.terms.nominal_hz)
                stability = check.measure == "stability"
                frame["loop" if stability else "performance"] = (
                    unit * grid if stability else sines.performance(unit, grid, test)
                )
        tested.frequency_responses[name] = frame


def _remark(tested: Prequalification, bench: Bench, silent: bool, peak_mw: float) -> None:
    step_s, whose = bench.slowest
    if silent and not peak_mw:
        tested.warnings.append(f"it does not respond: the test signal changes nothing in {bench.metered}")
    elif silent and tested.measured_capacity_mw < -1e-6 * peak_mw:
        tested.warnings.append(
            f"it responds with the wrong sign, and would push the frequency further. The meter reads {bench.metered}."
        )
    elif silent:
        tested.warnings.append("it gives nothing at the times at which the capacity is measured, so its peak counts")
    if coarse := list(tested.checks.index[tested.checks["remark"].str.startswith("needs a step")]):
        tested.warnings.append(
            f"the step of {whose}, {format_time(step_s)}, is too coarse to judge: {'; '.join(coarse)}"
        )
    elif step_s > bench.step_s:
        tested.notices.append(
            f"{whose} steps every {format_time(step_s)}. A change just after a step is answered that much later, "
            "and the tests do not look for the worst moment."
        )
    if bench.is_scenario:
        tested.notices.append(
            "The test signal replaces the frequency of every area. The grid's other outputs stay as they start, "
            "and its own units and reserves are not tested."
        )
