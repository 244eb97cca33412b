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


def power_items(results: Results, random_delay_s: float) -> Iterator[Any]:
    metrics = results.metrics
    peak_mw, alone_mw = metrics["peak_power_mw"], metrics["unpriced_peak_power_mw"]
    alone = "on the tariff alone" if "unplanned_peak_power_mw" in metrics else "if left alone"
    size_mw = max(abs(peak_mw), abs(alone_mw))
    if size_mw:  # those that only generate have no peak
        yield Headline(
            f"Peak of {results.name}", format_mega(peak_mw, "W"), f"against {format_mega(alone_mw, 'W')} {alone}"
        )
    if peak_mw > _HIGHER * alone_mw > 0:
        remedy = ". A random_delay staggers them."
        if random_delay_s:
            remedy = f" despite a random delay of up to {format_duration(random_delay_s)}."
        yield f"Steering moves them together, and makes their peak {peak_mw / alone_mw:.3g} times as high{remedy}"
    sign = -1 if metrics["unpriced_consumed_mwh"] < 0 and not size_mw else 1
    energy, otherwise = (
        format_mega(sign * metrics[name], "Wh", size_mw or None) for name in ("consumed_mwh", "unpriced_consumed_mwh")
    )
    end = "."
    if owed_mwh := round(metrics.get("owed_at_end_mwh", 0.0), 9):
        end = f", and end the run {format_mega(abs(owed_mwh), 'Wh')} {'ahead' if owed_mwh < 0 else 'behind'}."
    yield f"They {'took' if sign > 0 else 'fed in'} {energy}, against {otherwise} {alone}{end}"
    if lines := results.lines({"as steered": "power_mw", alone: "unpriced_mw"}):
        yield plots.lines("Power", lines, "MW", held=True, muted=[alone], wide=True)


def bill_items(results: Results, currency: Currency) -> Iterator[Any]:
    metrics = results.metrics
    bill, unplanned = (
        format_money(metrics[currency.named(name)], currency.code) for name in ("bill_money", "unplanned_bill_money")
    )
    yield Headline(f"Bill of {results.name}", bill, f"against {unplanned} if they did not plan")
    peak, unplanned_peak = (format_mega(metrics[f"{name}_peak_power_mw"], "W") for name in ("unpriced", "unplanned"))
    if peak != unplanned_peak:
        yield f"Their plans for the tariff make a peak of {peak}, against {unplanned_peak} with no plan."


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
