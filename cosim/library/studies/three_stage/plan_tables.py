"""A plan as the tables and metrics of a run folder."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cosim_models.aggregators.three_stage.settlement import gini
from cosim_models.times import HOURS

from .comparison import Outcome
from .plan import Allocation, Plan, Study


def plan_metrics(study: Study, plan: Plan) -> dict[str, Any]:
    window, money = study.responses.window, plan.money
    return {
        **_allocation_figures(study, plan.allocation),
        **_offset_figures(plan),
        "front_profit_cny": plan.allocation.trade.profit(plan.allocation.front.chosen_kw),
        "unregulated_peak_mw": plan.allocation.trade.load_kw.max() / 1e3,
        "unregulated_loss_kwh": study.flows(0.0).loss_kw[window].sum(),
        "subsidy_cny": money.subsidy.sum(),
        "user_subsidy_cny": money.user_subsidy.sum(),
        "battery_income_cny": money.battery_income.sum(),
        "unclaimed_subsidy_cny": money.unclaimed.sum(),
        "battery_power_kw": plan.batteries.rated_kw.sum(),
        "battery_capacity_kwh": plan.batteries.capacity_kwh.sum(),
    }


def plan_tables(study: Study, plan: Plan, outcomes: Mapping[str, Outcome]) -> dict[str, pd.DataFrame]:
    tables = {
        "hours": _hours(study, plan),
        "shares": _shares(study, plan),
        "aggregators": _aggregators(study, plan),
        "users": _users(study, plan),
        "front": _front(plan.allocation),
    }
    allocations = {name: outcome.allocation for name, outcome in outcomes.items() if outcome.allocation}
    if outcomes:
        tables["comparison"] = pd.DataFrame([_compared(study, *item) for item in outcomes.items()])
        changes = {
            name: np.abs(study.voltage_change_percent(allocation.shares_kw)).max(axis=0)
            for name, allocation in allocations.items()
            if not name.endswith("_groups")
        }
        tables["voltage_change_percent"] = pd.DataFrame({"bus": study.feeder.buses, **changes})
    if "two_stage" in allocations:
        tables["two_stage_front"] = _front(allocations["two_stage"])
    return tables


def _allocation_figures(study: Study, allocation: Allocation) -> dict[str, Any]:
    trade, regulation_kw, shares_kw = allocation.trade, allocation.regulation_kw, allocation.shares_kw
    flows, window = study.flows(shares_kw), study.responses.window
    return {
        "planned_peak_mw": trade.peak_kw(regulation_kw) / 1e3,
        "profit_cny": trade.profit(regulation_kw),
        "promised_kwh": shares_kw.sum(),
        "planned_loss_kwh": flows.loss_kw[window].sum(),
        "planned_voltage_change_percent": np.abs(study.voltage_change_percent(shares_kw)).max(),
        "planned_min_voltage_pu": flows.vm_pu[window].min(),
        "gini": gini(shares_kw.sum(axis=1)),
    }


def _offset_figures(plan: Plan) -> dict[str, Any]:
    return {
        "discomfort": plan.discomfort.sum(),
        "expected_kwh": plan.shed_kw.sum(),
        "load_fitting_ratio": plan.load_ratio.min(),
        "regulation_fitting_ratio": plan.regulation_ratio.min(),
    }


def _compared(study: Study, name: str, outcome: Outcome) -> dict[str, Any]:
    figures = _allocation_figures(study, outcome.allocation) if outcome.allocation else {}
    note = outcome.problem
    if plan := outcome.plan:
        figures |= _offset_figures(plan)
        figures |= {f"discomfort[{owner}]": own for owner, own in zip(study.names, plan.discomfort, strict=True)}
        if any(bound is not None and bound < found for bound, found in zip(plan.bounds, plan.discomfort, strict=True)):
            note = note or "the discomfort was not proved the least within the time limit"
    return {"strategy": name, **figures, "single_discomfort": outcome.single_discomfort, "note": note}


def _front(allocation: Allocation) -> pd.DataFrame:
    trade, plans_kw = allocation.trade, allocation.front.plans_kw
    return pd.DataFrame({"peak_mw": trade.peak_kw(plans_kw) / 1e3, "profit_cny": trade.profit(plans_kw)})


def _hours(study: Study, plan: Plan) -> pd.DataFrame:
    allocation = plan.allocation
    before, after = study.flows(0.0), study.flows(allocation.shares_kw)
    return pd.DataFrame(
        {
            "hour": np.arange(HOURS),
            "in_window": np.isin(np.arange(HOURS), study.responses.window),
            "base_load_kw": study.base_kw,
            "solar_kw": study.solar_kw,
            "baseline_kw": study.baseline_kw.sum(axis=0),
            "counted_kw": allocation.trade.load_kw,
            "price_cny_per_kwh": allocation.trade.price,
            "range_kw": study.range_kw.sum(axis=0),
            "regulation_kw": allocation.regulation_kw,
            "expected_kw": plan.shed_kw.sum(axis=0),
            "unregulated_loss_kw": before.loss_kw,
            "loss_kw": after.loss_kw,
            "unregulated_min_voltage_pu": before.vm_pu.min(axis=1),
            "min_voltage_pu": after.vm_pu.min(axis=1),
            "voltage_change_percent": 100 * np.abs(after.vm_pu / before.vm_pu - 1).max(axis=1),
        }
    )


def _shares(study: Study, plan: Plan) -> pd.DataFrame:
    columns = {
        "baseline_kw": study.baseline_kw,
        "range_kw": study.range_kw,
        "share_kw": plan.allocation.shares_kw,
        "expected_kw": plan.shed_kw,
        "battery_kw": plan.batteries.power_kw,
        "stored_kwh": plan.batteries.stored_kwh[:, :-1],
    }
    keys = {"aggregator": np.repeat(study.names, HOURS), "hour": np.tile(np.arange(HOURS), len(study.names))}
    return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})


def _aggregators(study: Study, plan: Plan) -> pd.DataFrame:
    devices, money = study.responses.devices, plan.money
    return pd.DataFrame(
        {
            "aggregator": study.names,
            "devices": np.bincount(devices.owner),
            "promised_kwh": plan.allocation.shares_kw.sum(axis=1),
            "expected_kwh": plan.shed_kw.sum(axis=1),
            "load_fitting_ratio": plan.load_ratio,
            "regulation_fitting_ratio": plan.regulation_ratio,
            "discomfort": plan.discomfort,
            "discomfort_bound": np.array(plan.bounds, dtype=float),
            "battery_power_kw": plan.batteries.rated_kw,
            "battery_capacity_kwh": plan.batteries.capacity_kwh,
            "battery_output_kwh": plan.batteries.output_kwh,
            "profit_cny": money.profit,
            "subsidy_cny": money.subsidy,
            "battery_income_cny": money.battery_income,
            "user_subsidy_cny": devices.by_owner(money.user_subsidy),
            "unclaimed_subsidy_cny": money.unclaimed,
        }
    )


def _users(study: Study, plan: Plan) -> pd.DataFrame:
    devices = study.responses.devices
    parameters = ("set_point_c", "dead_band_c", "power_kw", "resistance_c_per_kw", "capacity_kwh_per_c")
    return pd.DataFrame(
        {
            "aggregator": np.array(study.names)[devices.owner],
            **{name: getattr(devices, name) for name in parameters},
            "offset_c": plan.offsets,
            "contribution_kwh": plan.contribution_kwh,
            "subsidy_cny": plan.money.user_subsidy,
        }
    )
