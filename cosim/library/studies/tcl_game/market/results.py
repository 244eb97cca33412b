"""The market's metrics and tables. A case is "baseline" (business as usual), "game" or "central"."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from cosim_models.arrays import Array
from cosim_models.market.bids import Broadcast
from cosim_models.market.clearing import Clearing
from cosim_models.market.equilibrium import Auction
from cosim_models.times import PERIOD_H, PERIODS

_HOURS = np.arange(PERIODS) * PERIOD_H
_FULL_MW = 0.1

security_outputs: dict[str, Callable[[Clearing], Array]] = {
    "inertia_mws": lambda day: day.inertia_mws,
    "damping_mw_per_hz": lambda day: day.damping_mw_per_hz,
    "generator_reserve_mw": lambda day: day.response_mw.sum(axis=0),
    "fleet_reserve_mw": lambda day: day.fleet.reserve_mw,
}


def metrics(auction: Auction, cases: Mapping[str, Clearing]) -> dict[str, Any]:
    baseline, game = _totals(cases["baseline"]), _totals(cases["game"])
    central_gbp = cases["central"].cost_gbp if "central" in cases else np.nan
    usual_gbp = baseline["generation_cost_gbp"]
    return {
        "system_cost_gbp": game["generation_cost_gbp"],
        "baseline_cost_gbp": usual_gbp,
        "central_cost_gbp": central_gbp,
        "system_saving_gbp": usual_gbp - game["generation_cost_gbp"],
        "system_saving_percent": 100 * (1 - game["generation_cost_gbp"] / usual_gbp) if usual_gbp > 0 else None,
        "central_saving_percent": 100 * (1 - central_gbp / usual_gbp) if usual_gbp > 0 else None,
        "nash_gap_gbp": auction.result.gap_gbp,
        "nash_gap_percent": 100 * auction.result.relative_gap,
        "equilibrium_reached": auction.converged,
        "equilibrium_rounds": len(auction.history),
        "fleet_energy_bill_gbp": game["fleet_energy_bill_gbp"],
        "fleet_response_revenue_gbp": game["fleet_response_revenue_gbp"],
        "fleet_comfort_cost_gbp": cases["game"].fleet.comfort_gbp,
        "baseline_energy_bill_gbp": baseline["fleet_energy_bill_gbp"],
        "curtailed_mwh": game["curtailed_mwh"],
        "baseline_curtailed_mwh": baseline["curtailed_mwh"],
        "congested_half_hours": int(_full(cases["game"]).any(axis=0).sum()),
    }


def tables(auction: Auction, cases: Mapping[str, Clearing]) -> dict[str, pd.DataFrame]:
    def by_case(make: Callable[[Clearing], pd.DataFrame]) -> pd.DataFrame:
        return (
            pd.concat({case: make(day) for case, day in cases.items()}, names=["case"])
            .reset_index(0)
            .reset_index(drop=True)
        )

    rounds = pd.DataFrame(map(asdict, auction.history))
    return {
        "cases": by_case(lambda day: pd.DataFrame([_totals(day)])),
        "areas": by_case(_areas),
        "security": by_case(_security),
        "dispatch": by_case(_dispatch),
        "flows": by_case(_flows),
        "convergence": rounds.set_axis(rounds.index + 1).reset_index(names="round"),
        "broadcast": _broadcast(auction.result.broadcast, auction.market.system.areas),
    }


def _totals(day: Clearing) -> dict[str, float]:
    return {
        "generation_cost_gbp": day.cost_gbp,
        "fleet_energy_bill_gbp": day.fleet.energy_bill_gbp(day.prices),
        "fleet_response_revenue_gbp": day.fleet.response_revenue_gbp(day.prices),
        "fleet_energy_mwh": float(day.fleet.power_mw.sum() * PERIOD_H),
        "curtailed_mwh": float(day.curtailed_mw.sum() * PERIOD_H),
    }


def _long(labels: Mapping[str, Sequence[Any]], **values: Array) -> pd.DataFrame:
    """A row for each thing and half hour, from arrays that have a row for each thing."""
    things = len(next(iter(labels.values())))
    columns = {name: np.repeat(label, PERIODS) for name, label in labels.items()} | {"hour": np.tile(_HOURS, things)}
    return pd.DataFrame(columns | {name: np.ravel(value) for name, value in values.items()})


def _areas(day: Clearing) -> pd.DataFrame:
    return _long(
        {"area": day.system.areas},
        demand_mw=day.system.demand,
        fleet_mw=day.fleet.power_mw,
        energy_price_gbp_per_mwh=day.prices.energy_gbp_per_mwh,
    )


def _security(day: Clearing) -> pd.DataFrame:
    binding = day.binding
    return pd.DataFrame(
        {
            "hour": _HOURS,
            "response_price_gbp_per_mwh": day.prices.response_gbp_per_mwh,
            **{name: value(day) for name, value in security_outputs.items()},
            "nadir_hz": day.nadir_hz,
            "binding": [", ".join(name for name in binding if binding[name][period]) for period in range(PERIODS)],
        }
    )


def _dispatch(day: Clearing) -> pd.DataFrame:
    units = day.system.generators
    return _long(
        {"area": [unit.area for unit in units], "generator": [unit.name for unit in units]},
        committed_mw=day.committed_mw,
        output_mw=day.output_mw,
        response_mw=day.response_mw,
        curtailed_mw=day.curtailed_mw,
        cost_gbp=day.costs_gbp,
    )


def _full(day: Clearing) -> Any:
    limits_mw = [np.inf if line.capacity_mw is None else line.capacity_mw for line in day.system.interconnectors]
    return np.abs(day.flow_mw) > np.reshape(limits_mw, (-1, 1)) - _FULL_MW


def _flows(day: Clearing) -> pd.DataFrame:
    names = [line.name for line in day.system.interconnectors]
    return _long({"interconnector": names}, flow_mw=day.flow_mw, full=_full(day))


def _broadcast(broadcast: Broadcast, areas: list[str]) -> pd.DataFrame:
    entries = len(broadcast.weights)
    energy, response, weights = broadcast.as_arrays(entries, len(areas))
    labels = {"entry": np.arange(1, entries + 1).repeat(len(areas)), "weight": weights.repeat(len(areas))}
    return _long(
        {name: values.tolist() for name, values in labels.items()} | {"area": areas * entries},
        energy_price_gbp_per_mwh=energy,
        response_price_gbp_per_mwh=response.repeat(len(areas), axis=0),
    )
