"""How heavily the feeders' lines and transformers are loaded, and the network at its worst moment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from cosim.report import Headline, Section, Table, format_value
from cosim.units import format_duration

from .drawing import draw_network
from .topic import NetworkTopic, over_time, percent

_FIGURES: dict[str, tuple[str, Any]] = {
    "max_line_loading_percent": ("Highest line loading", percent),
    "max_transformer_loading_percent": ("Highest transformer loading", percent),
    "time_overloaded_s": ("Time with an overload", format_duration),
    "branches_not_checked": ("Branches with no rating, not checked", format_value),
}


class Loading(NetworkTopic):
    order = 29

    def concerned(self) -> list[str]:
        return self.giving(tables=("branches", "worst_moment"))

    def place(self) -> float:
        """Before the voltage, unless only that passes its limit. With no ratings there is just a drawing."""
        if all(one.highest is None for one in self.each()):
            return 70
        is_out_of_band = any(one.own_metric("time_out_of_band_s") for one in self.each())
        return 31 if is_out_of_band and not any(one.is_overloaded for one in self.each()) else self.order

    def warnings(self) -> list[str]:
        found = []
        for one in self.each():
            if overloaded := (one._branches.max_loading_percent > one.limit_percent).sum():
                more = f", and {overloaded - 1} more above that limit" if overloaded > 1 else ""
                found.append(
                    f"In {one.component}, there is an overload: {one.worst_branch} reaches {percent(one.highest)} "
                    f"of its rating, with the limit at {one.limit_percent:g} %{more}"
                )
        return found

    def notices(self) -> list[str]:
        """Where nothing at all has a rating, the headline says so."""
        found = []
        for one in self.each():
            if 0 < len(unrated := one._branches[one._branches.rating_mva.isna()]) < len(one._branches):
                listed = ", ".join(unrated.branch[:5]) + (f" and {len(unrated) - 5:,} more" if len(unrated) > 5 else "")
                found.append(f"In {one.component}, these have no rating, and are not checked for overload: {listed}")
        return found

    def headlines(self) -> list[Headline]:
        baseline = self.baseline()
        name = baseline.run.summary["name"] if baseline else ""
        worst_first = sorted(self.each(), key=lambda one: -(one.highest or 0) / one.limit_percent)
        return [one._headline(baseline.about(one.component) if baseline else None, name) for one in worst_first]

    def sections(self) -> list[Section]:
        return [one._section() for one in self.each()]

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        first, headlines, sections = next(iter(runs)), [], []
        for reference in runs[first].each():
            namesakes = {label: topic.about(reference.component) for label, topic in runs.items()}
            rated = {label: one for label, one in namesakes.items() if one.highest is not None}
            if rated:
                text = "The worst line or transformer of all feeders. The first run is the reference."
                sections.append(
                    Section(
                        reference.titled("Loading", " in "), text, [*reference._plot(namesakes), _figures(namesakes)]
                    )
                )
            for label, one in list(rated.items())[1:] if first in rated else ():
                own = one._headline(reference, first)
                headlines.append(replace(own, label=f"{label}: {own.label}"))
        return headlines, sections

    @property
    def highest(self) -> Any:
        """The highest loading in percent, or None where it is not known."""
        return self.own_metric("max_loading_percent")

    @property
    def is_overloaded(self) -> bool:
        return self.highest is not None and self.highest > self.limit_percent

    @cached_property
    def _branches(self) -> pd.DataFrame:
        """The most heavily loaded first."""
        return self.own_table("branches").sort_values("max_loading_percent", ascending=False, kind="stable")

    @property
    def worst_branch(self) -> str:
        worst = self._branches.iloc[0]
        return f"{worst.branch} of {worst.network}" if self._branches.network.nunique() > 1 else worst.branch

    def _headline(self, reference: Loading | None, name: str) -> Headline:
        highest, unrated = self.highest, self.own_metric("branches_not_checked")
        if highest is None and self.own_metric("time_overloaded_s"):
            return Headline(self.titled("Overload"), "unknown", "the power flow never had a solution", "bad")
        if highest is None:
            return Headline(self.titled("Loading"), "not checked", "no line or transformer has a rating")
        notes = [f"in {self.worst_branch}"]
        if self.is_overloaded:
            lasted = format_duration(self.own_metric("time_overloaded_s"))
            unsolved = ", or with no solution," if self.own_metric("failed_power_flows") else ""
            notes.append(f"over {self.limit_percent:g} %{unsolved} for {lasted}")
        elif self.own_metric("failed_power_flows"):
            notes.append("unknown while a power flow had no solution")
        else:
            notes.append(f"the limit is {self.limit_percent:g} %")
        if unrated:
            notes.append(f"{unrated:,} with no rating not checked")
        if reference and reference.highest is not None:
            notes.append(f"against {percent(reference.highest)} with {name}")
        if self.is_overloaded:
            return Headline(self.titled("Overload"), percent(highest), "; ".join(notes), "bad")
        return Headline(self.titled("Highest loading"), percent(highest), "; ".join(notes))

    def _section(self) -> Section:
        moment = self.own_table("worst_moment")
        drawing = draw_network(moment, self.band_pu, self.limit_percent, self.where_and_when(moment))
        if self.own_metric("time_overloaded_s") is None:
            text = "No line or transformer has a rating, so loading is not checked."
            return Section(self.titled("The network", " of "), text, [drawing])
        runs = {self.run.summary["name"]: self}
        if baseline := self.baseline():
            runs = {f"{baseline.run.summary['name']} (baseline)": baseline.about(self.component), **runs}
        items = [*self._plot(runs), drawing, *self.most_loaded(), *([_figures(runs)] if baseline else [])]
        text = "The current in the most heavily loaded line or transformer, as a share of its rating."
        return Section(self.titled("Loading", " in "), text, items)

    def _plot(self, runs: Mapping[str, Loading]) -> list[Any]:
        series = {label: one.own_series("overall_max_loading") for label, one in runs.items()}
        limits = {f"limit, {self.limit_percent:g} %": self.limit_percent}
        muted = list(runs)[:1] if len(runs) > 1 else []
        drawn = over_time("Highest loading", series, "%", limits=limits, muted=muted, from_zero=True, wide=True)
        for plot in drawn if len(runs) <= 2 else ():
            plot.data[-1] |= {"fill": "tozeroy", "fillcolor": "rgba(31, 111, 178, 0.12)"}
        return drawn


def _figures(runs: Mapping[str, Loading]) -> Table:
    rows = [
        [label, *("–" if value is None else in_words(value) for value in values)]
        for key, (label, in_words) in _FIGURES.items()
        if any(values := [topic.own_metric(key) for topic in runs.values()]) or key == "time_overloaded_s"
    ]
    return Table("Loading in figures", pd.DataFrame(rows, columns=["", *runs]))
