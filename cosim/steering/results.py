"""The metrics and tables that every resource has."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.steering.dispatch import Dispatch
from cosim.steering.planning import stated_needs

if TYPE_CHECKING:
    import pandas as pd


def metrics_of(dispatch: Dispatch) -> dict[str, Any]:
    figures, tariffs, resource = dispatch.figures, dispatch.tariffs, dispatch.own.resource
    names = ("peak_power_mw", "unpriced_peak_power_mw", "consumed_mwh", "unpriced_consumed_mwh")
    metrics = dict(zip(names, figures.peak_mw[:2] + figures.energy_mwh[:2], strict=True))
    if (owed_mwh := resource.owed_energy_mwh()) is not None:
        metrics["owed_at_end_mwh"] = owed_mwh
    if dispatch.orders or dispatch.own.supply:
        metrics["energy_not_served_mwh"] = figures.unserved_mwh
    if dispatch.orders:
        for scheme, behind_s in dispatch.orders.behind_s().items():
            share = min(behind_s / resource.context.duration_s, 1)
            resource.notice(f"the latest command of {scheme} had not arrived for {share:.0%} of the run")
    if tariffs:
        bill, unplanned = tariffs.bills
        metrics |= {
            "bill_money": bill.total,
            "energy_bill_money": bill.for_energy,
            "network_bill_money": bill.for_time_of_use + bill.for_capacity,
            "unplanned_bill_money": unplanned.total,
            "unplanned_peak_power_mw": figures.peak_mw[2],
        }
    if dispatch.sites or dispatch.orders or tariffs:
        metrics["net_cost_money"] = _net_cost(dispatch)
    return metrics


def _net_cost(dispatch: Dispatch) -> float:
    """What the optimum makes least: the price of each kWh, less the TSO's pay, and what is put off past the end."""
    figures, tariffs, resource = dispatch.figures, dispatch.tariffs, dispatch.own.resource
    if not tariffs:
        return -figures.tso_gain + 0.0
    owed_mwh = 0.0
    if "needs" in dispatch.own_methods:
        end_s, step_s = resource.context.duration_s, resource.context.step_s
        if needs := stated_needs(resource, np.array([end_s, end_s + step_s])):
            owed_mwh = needs.owed_mwh()
    elif "follow" not in dispatch.own_methods:
        owed_mwh = max(figures.energy_mwh[2] - figures.energy_mwh[0], 0.0)
    bill = tariffs.bills[0]
    return bill.for_energy + bill.for_time_of_use - figures.tso_gain + 1000 * tariffs.prices.highest * owed_mwh


def tables_of(dispatch: Dispatch) -> dict[str, pd.DataFrame]:
    import pandas as pd

    settled = pd.DataFrame(dispatch.figures.accounts.columns(dispatch.prices))
    rows = []
    if orders := dispatch.orders:
        settled["operator"] = [operator if operator in orders.pricing else "" for operator in ("TSO", "DSO")]
        rows += [(port, *account, operator) for (port, operator), account in orders.accounts.items()]
    if rows:
        more = pd.DataFrame(rows, columns=["input", "gain_money", "moved_mwh", "cut_mwh", "operator"])
        settled = pd.concat([settled, more], ignore_index=True).fillna({"operator": ""})
    tables = {"price_settlement": settled.rename(columns=dispatch.own.resource.context.currency.named)}
    if dispatch.sites:
        sites = pd.DataFrame({"site": dispatch.sites["labels"], **dispatch.figures.by_site()})
        tables["sites"] = sites[(sites.energy_mwh > 0) | (sites.moved_by_dso_mwh > 0)].reset_index(drop=True)
    return tables
