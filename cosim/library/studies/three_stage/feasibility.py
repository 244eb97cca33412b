"""Refusing, before the run, limits that no plan meets. Each refusal blames the parameter that sets the limit."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from cosim.errors import InfeasibleError, InputError, SolverError
from cosim_models.aggregators.three_stage.plan import Allocation, Settings, Study, allocate, complete, make_trade

_BRIEF_S = 0.2  # for each aggregator in stage 3, whose proof of least discomfort is left to the run


def feasible_allocation(study: Study, settings: Settings) -> Allocation | None:
    """Stages 1 and 2, unless a search makes them: that is slow, and its failure would prove nothing."""
    try:
        hours = [] if settings.strategy == "market" else study.hours(settings.limits)
    except SolverError as error:  # the network cannot carry the load before any regulation
        raise InputError(str(error)) from None
    try:
        for hour in hours:
            hour.safest(None, 0 * hour.range_kw)
    except InfeasibleError as error:  # with no regulation no voltage moves, so only the floor can fail here
        raise InputError(str(error), key="min_voltage") from None
    try:
        make_trade(study, settings).require_reachable(settings.peak_limit_kw)
    except InfeasibleError as error:
        raise InputError(str(error), key="peak_limit") from None
    if settings.stage_1 or settings.stage_2:
        return None
    try:
        allocation = allocate(study, settings)
    except InfeasibleError as error:
        raise InputError(str(error), key=_limit_at_fault(study, settings)) from None
    with suppress(SolverError):  # undecided in so short a time
        if unmet := complete(study, replace(settings, stage_3=None, time_limit_s=_BRIEF_S), allocation).unmet:
            raise InputError(unmet[0], key="fitting_ratio")
    return allocation


def _limit_at_fault(study: Study, settings: Settings) -> str:
    without = {
        "min_share": replace(settings, min_share=0.0),
        "min_voltage": replace(settings, limits=replace(settings.limits, min_pu=None)),
    }
    for key, eased in without.items():
        if eased != settings:
            with suppress(SolverError):
                allocate(study, eased)
                return key
    return "max_voltage_change"
