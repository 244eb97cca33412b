"""The paper's comparisons (sections 5.2 and 5.3), and the check of a plan against pandapower."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cosim.errors import SolverError
from cosim_models.aggregators.three_stage.feeder import Feeder
from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.aggregators.three_stage.stage3_offsets import least_discomfort
from cosim_models.times import hour_span

from .plan import Allocation, Plan, Study, allocate, complete, make_fits
from .plan_params import PlannerParams

_AGREEMENT_PU = 1e-5


@dataclass(frozen=True)
class Outcome:
    """What a strategy gives, as far as it gets. `problem` says what it could not meet."""

    allocation: Allocation | None
    plan: Plan | None
    problem: str = ""
    single_discomfort: int | None = None  # for groups, by `discomfort_singly`


def compare(study: Study, params: PlannerParams, plan: Plan) -> dict[str, Outcome]:
    """Each strategy by the default solvers, after the run's own `plan` if that is none of them."""
    usual = params.but(strategy="three_stage", followable=True, groups=None)
    usual = usual.solved_by(stage_1="exact", stage_2="gradient", stage_3="exact")
    variants = {
        "three_stage": usual,
        "paper": usual.but(followable=False),
        "market": usual.but(strategy="market"),
        "two_stage": usual.but(strategy="two_stage"),
        **{f"{count}_groups": usual.but(groups=count) for count in (5, 3)},
    }
    outcomes = {} if params in variants.values() else {"this_run": _attempt(study, params, plan)}
    return outcomes | {name: _attempt(study, own, plan if own == params else None) for name, own in variants.items()}


def _attempt(study: Study, params: PlannerParams, plan: Plan | None) -> Outcome:
    allocation = plan.allocation if plan else None
    params = params.solved_by(time_limit=params.solver.time_limit / 4)  # there are many, and none of them is run
    try:
        allocation = allocation or allocate(study, params)
        plan = plan or complete(study, params, allocation)
        singly = discomfort_singly(study, params, plan) if params.groups else None
    except SolverError as error:
        return Outcome(allocation, plan, str(error))
    return Outcome(allocation, plan, ". ".join(plan.unmet), singly)


def discomfort_singly(study: Study, params: PlannerParams, plan: Plan) -> int:
    """The least discomfort of an offset for each device on this plan's shares, at the ratio or the plan's lower one."""
    total, fits = 0, make_fits(study, params, plan.allocation.shares_kw)
    for owner, fit in enumerate(fits):
        reached = fit.ratio(plan.offsets[study.responses.devices.owner == owner]) - 1e-9
        fit = replace(fit, least_ratio=min(fit.least_ratio, reached))
        total += fit.discomfort(least_discomfort(fit, params.solver.time_limit).offsets)
    return total


def confirm_with_pandapower(study: Study, reference: Feeder, shares_kw: Array) -> tuple[float, float]:
    """The most that `reference`, which pandapower solves, differs in the window, in voltage (pu) and losses (kW)."""
    window = study.responses.window
    loads_kw = study.base_kw[window], study.solar_kw[window], (study.baseline_kw - shares_kw).T[window]
    ours, theirs = study.feeder.solve(*loads_kw), reference.solve(*loads_kw)
    difference_pu = np.abs(ours.vm_pu - theirs.vm_pu).max(axis=1)
    agrees = difference_pu <= _AGREEMENT_PU
    if not agrees.all():
        position = agrees.argmin()
        raise SolverError(
            f"pandapower does not confirm the power flow of {hour_span(window[position])}: "
            f"its voltages differ by {difference_pu[position]:.2g} pu"
        )
    return float(difference_pu.max()), float(np.abs(ours.loss_kw - theirs.loss_kw).max())
