"""What the topics on networks share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cosim.report import ComponentTopic, Plot, Table, format_apart, listed, plots
from cosim.units import format_duration

MOST_LISTED = 10
_BRANCH_COLUMNS = {
    "network": "Network",
    "branch": "Line or transformer",
    "max_loading_percent": "Highest loading (%)",
    "time_overloaded_s": "Overloaded for",
    "rating_mva": "Rating (MVA)",
    "from_bus": "From bus",
    "to_bus": "To bus",
}


class NetworkTopic(ComponentTopic):
    @property
    def band_pu(self) -> tuple[float, float]:
        lowest_pu = self.parameter(self.component, "min_voltage", "pu", 0.95)
        return lowest_pu, self.parameter(self.component, "max_voltage", "pu", 1.05)

    @property
    def limit_percent(self) -> float:
        return self.parameter(self.component, "max_loading", "%", 100.0)

    def subject(self, network: str) -> str:
        """How a sentence on these networks begins, as in "With dimming, the network"."""
        given, places = self.run.scenario["components"], self.concerned()
        steering = {scheme for settings in given.values() for scheme in settings.get("steered_by") or ()}
        schemes = [name for name in given if name in steering and _place_of(given[name]) in places]
        schemes += [
            link.source.component for place in places for link in self.links_into(place, "price", recorded=False)
        ]
        called = list(dict.fromkeys(map(self.called, schemes)))
        return f"With {listed(called)}, the {network}" if called else f"The {network}"

    def where_and_when(self, rows: pd.DataFrame) -> str:
        """Of a table on one feeder at one moment."""
        when = f"at {self.clock.moment(rows.time_s.iloc[0])}"
        return f"in feeder {rows.feeder.iloc[0]} {when}" if len(self.own_table("feeders")) > 1 else when

    def most_loaded(self) -> list[Table]:
        branches = self.own_table("branches").dropna().nlargest(MOST_LISTED, "max_loading_percent")
        if branches.empty:
            return []
        overloaded_s = branches.pop("time_overloaded_s")
        if overloaded_s.any():
            branches["time_overloaded_s"] = overloaded_s.map(format_duration)
        frame = branches.astype({"from_bus": str, "to_bus": str}).filter(items=list(_BRANCH_COLUMNS))
        if "network" in frame and self.own_table("branches").network.nunique() == 1:
            frame = frame.drop(columns="network")
        formats = {"Highest loading (%)": ".1f"}
        return [Table("The most heavily loaded", frame.rename(columns=_BRANCH_COLUMNS), formats)]


def _place_of(settings: Mapping[str, Any]) -> str:
    at = settings.get("at") or ""
    return (at["place"] if isinstance(at, dict) else at).partition("[")[0]


def levels(*levels_pu: float) -> dict[str, float]:
    """The limits of a voltage plot, by their labels."""
    return {f"limit, {level_pu:g} pu": level_pu for level_pu in levels_pu}


def over_time(title: str, series: Mapping[str, pd.Series | None], unit: str, **options: Any) -> list[Plot]:
    """A plot of the series that exist, unless all are zero throughout."""
    present = {name: values for name, values in series.items() if values is not None}
    moves = any(values.any() for values in present.values())
    return [plots.lines(title, present, unit, held=True, **options)] if moves else []


def percent(value: float) -> str:
    return f"{format_apart(value, 1)} %"


def per_unit(value: float) -> str:
    return f"{format_apart(value)} pu"
