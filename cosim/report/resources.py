"""What every resource shows in a report: its peak, its energy and its power, each beside its twin's."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from cosim.money import Currency
from cosim.report import plots
from cosim.report.formats import format_money
from cosim.results.items import Headline, Results, Table
from cosim.units import format_duration, format_mega

_HIGHER = 1.005  # a smaller ratio reads as 1
_NO_PLAN = "with no planning"


def power_items(results: Results, random_delay_s: float) -> Iterator[Any]:
    metrics = results.metrics
    peak_mw, alone_mw = metrics["peak_power_mw"], metrics["unpriced_peak_power_mw"]
    alone = "on the tariff alone" if "unplanned_peak_power_mw" in metrics else "if left alone"
    note = f"against {format_mega(alone_mw, 'W')} {alone}"
    if (unplanned_mw := metrics.get("unplanned_peak_power_mw")) is not None:
        note += f", and {format_mega(unplanned_mw, 'W')} {_NO_PLAN}"
    yield Headline(f"Peak power of {results.name}", format_mega(peak_mw, "W"), note)
    if peak_mw > _HIGHER * alone_mw > 0:
        remedy = ". A random_delay staggers them."
        if random_delay_s:
            remedy = f" despite a random delay of up to {format_duration(random_delay_s)}."
        yield f"Steering moves them together, and makes their peak {peak_mw / alone_mw:.3g} times as high{remedy}"
    energies_mwh = metrics["consumed_mwh"], metrics["unpriced_consumed_mwh"]
    sign = -1 if max(energies_mwh) <= 0 and any(energies_mwh) else 1
    energy, otherwise = (results.energy(sign * mwh) for mwh in energies_mwh)
    against = "as they would" if energy == otherwise else f"against {otherwise}"
    end = "."
    if owed_mwh := round(metrics.get("owed_at_end_mwh", 0.0), 9):
        end = f", and end the run {results.energy(abs(owed_mwh))} {'ahead' if owed_mwh < 0 else 'behind'}."
    yield f"They {'took' if sign > 0 else 'fed in'} {energy}, {against} {alone}{end}"
    others = {alone: "unpriced_mw"} if unplanned_mw is None else {_NO_PLAN: "unplanned_mw", alone: "unpriced_mw"}
    if lines := results.lines({"as steered": "power_mw", **others}):
        yield plots.lines("Power", lines, "MW", held=True, muted=list(others), wide=True)


def bill_items(results: Results, currency: Currency) -> Iterator[Any]:
    metrics = results.metrics
    bill, unplanned = (
        format_money(metrics[currency.named(name)], currency.code) for name in ("bill_money", "unplanned_bill_money")
    )
    yield Headline(f"Bill for {results.name}", bill, f"against {unplanned} {_NO_PLAN}")


def shortfall_items(results: Results, table: pd.DataFrame) -> Iterator[Any]:
    lasted = format_duration(results.metrics.get("time_short_s", table.time_s.max()))
    yield Headline(f"Limits that {results.name} cannot meet", lasted, f"most of all {table.limit[0]}", "bad")
    shown = {
        "Limit": table.limit,
        "For": table.time_s.map(format_duration),
        "Largest shortfall (MW)": table.shortfall_mw,
        "Largest shortfall (pu)": table.shortfall_pu,
        "In all (MWh)": table.shortfall_mwh,
    }
    yield Table("Limits that could not be met", pd.DataFrame(shown).dropna(axis=1, how="all").head(20))
