"""How heavily the feeders' lines and transformers are loaded, and the network at its worst moment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from cosim.report import Headline, Section, Table, plots

from .drawing import draw_network
from .topic import NetworkTopic, format_duration

_MOST_LISTED = 10
_FIGURES = {
    "max_line_loading_percent": "Highest line loading (%)",
    "max_transformer_loading_percent": "Highest transformer loading (%)",
    "time_overloaded_s": "Time with an overload (s)",
    "branches_not_checked": "Branches with no rating, not checked",
}
_COLUMNS = {
    "network": "Network",
    "branch": "Branch",
    "from_bus": "From",
    "to_bus": "To",
    "rating_mva": "Rating (MVA)",
    "max_loading_percent": "Highest (%)",
    "time_overloaded_s": "Overloaded (s)",
}


class Loading(NetworkTopic):
    order = 31

    def concerned(self) -> list[str]:
        return self.giving(tables=("branches", "worst_moment"))

    def warnings(self) -> list[str]:
        found = []
        for one in self.each():
            if overloaded := (one._branches.max_loading_percent > one._limit).sum():
                more = f", and {overloaded - 1} more above it" if overloaded > 1 else ""
                found.append(
                    f"{one.component}: overload: {one._worst()} reaches {one._branches.max_loading_percent.max():.1f} "
                    f"% of its rating, with the limit at {one._limit:g} %{more}"
                )
        return found

    def notices(self) -> list[str]:
        """Where nothing at all has a rating, the headline says so."""
        found = []
        for one in self.each():
            if 0 < len(unrated := one._branches[one._branches.rating_mva.isna()]) < len(one._branches):
                listed = ", ".join(unrated.branch[:5]) + (f" and {len(unrated) - 5:,} more" if len(unrated) > 5 else "")
                found.append(f"{one.component}: with no rating, these are not checked for overload: {listed}")
        return found

    def headlines(self) -> list[Headline]:
        return [one._headline() for one in self.each()]

    def sections(self) -> list[Section]:
        return [one._section() for one in self.each()]

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        first, headlines, sections = next(iter(runs)), [], []
        for reference in runs[first].each():
            namesakes = {label: topic.about(reference.component) for label, topic in runs.items()}
            rated = {label: one for label, one in namesakes.items() if one._highest is not None}
            if rated:
                text = "The worst line or transformer of all feeders. The first run is the reference."
                sections.append(Section(reference.titled("Loading"), text, reference._over_time(namesakes)))
            for label, one in list(rated.items())[1:] if first in rated else ():
                own = one._headline()
                note = f"against {reference._highest:.1f} % with {first}; {own.note}"
                headlines.append(replace(own, label=f"{label}: {own.label}", note=note))
        return headlines, sections

    @property
    def _highest(self) -> float | None:
        return self.own_metric("max_loading_percent")

    @property
    def _limit(self) -> float:
        return self.parameter(self.component, "max_loading", "%", 100.0)

    @cached_property
    def _branches(self) -> pd.DataFrame:
        """The most heavily loaded first."""
        return self.own_table("branches").sort_values("max_loading_percent", ascending=False, kind="stable")

    def _worst(self) -> str:
        worst = self._branches.iloc[0]
        return f"{worst.branch} of {worst.network}" if self._branches.network.nunique() > 1 else worst.branch

    def _headline(self) -> Headline:
        highest, unrated = self._highest, self.own_metric("branches_not_checked")
        if highest is None and self.own_metric("time_overloaded_s"):
            return Headline(self.titled("Overload"), "unknown", "the power flow never had a solution", "bad")
        if highest is None:
            return Headline(self.titled("Loading"), "not checked", "no line or transformer has a rating")
        worst = self._worst() + (f"; {unrated:,} with no rating not checked" if unrated else "")
        if highest > self._limit:
            lasted = format_duration(self.own_metric("time_overloaded_s"))
            unsolved = ", or with no solution," if self.own_metric("failed_power_flows") else ""
            note = f"over {self._limit:g} %{unsolved} for {lasted}; worst is {worst}"
            return Headline(self.titled("Overload"), f"{highest:.1f} %", note, "bad")
        if self.own_metric("failed_power_flows"):
            worst += "; unknown while a power flow had no solution"
        return Headline(self.titled("Highest loading"), f"{highest:.1f} %", worst)

    def _section(self) -> Section:
        moment = self.own_table("worst_moment")
        when = self.format_moment(moment.time_s.iloc[0])
        items: list[Any] = [draw_network(moment, self.band_pu, self._limit, when)]
        text = "The drawing is a tree from the source, not a map. "
        if self.own_metric("time_overloaded_s") is None:
            text += "No line or transformer has a rating, so loading is not checked."
            return Section(self.titled("Network"), text, items)
        runs = {self.run.summary["name"]: self}
        if baseline := self.baseline():
            runs = {f"{baseline.run.summary['name']} (baseline)": baseline.about(self.component), **runs}
        worst = self._branches.dropna().head(_MOST_LISTED).rename(columns=_COLUMNS)
        worst = worst.drop(columns="Network") if self._branches.network.nunique() == 1 else worst
        formats = {"Rating (MVA)": ".3g", "Highest (%)": ".1f", "Overloaded (s)": ",.7g"}
        items += [*self._over_time(runs), Table("The most heavily loaded", worst, formats, wide=False)]
        return Section(self.titled("Loading"), text + "Loading is current over rated current.", items)

    def _over_time(self, runs: Mapping[str, Loading]) -> list[Any]:
        role, limit = "overall_max_loading", self._limit
        series = {label: percent for label, one in runs.items() if (percent := one.own_series(role)) is not None}
        options: dict[str, Any] = {"limits": {f"{limit:g} %": limit}, "muted": list(runs)[:1] if len(runs) > 1 else []}
        lines = [plots.lines("Highest loading", series, "%", held=True, wide=True, **options)] if series else []
        rows = [[label, *(topic.own_metric(key) for topic in runs.values())] for key, label in _FIGURES.items()]
        frame = pd.DataFrame(rows, columns=["", *runs], dtype=object)
        frame[list(runs)] = frame[list(runs)].map(lambda value: value and round(value, 1))
        return [*lines, Table("Loading in figures", frame, dict.fromkeys(runs, ",.9g"), wide=False)]
