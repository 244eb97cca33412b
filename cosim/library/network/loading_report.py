"""How heavily the feeders' lines and transformers are loaded, and the network at its worst moment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import pandas as pd

from cosim.report import Headline, Section, Table, Topic, plots

from .drawing import draw_network
from .times import format_duration, format_moment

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


class Loading(Topic):
    order = 31

    def applies(self) -> bool:
        return bool(self._components())

    def warnings(self) -> list[str]:
        found = []
        for name in self._components():
            if len(over := self._overloaded(name)):
                more = f", and {len(over) - 1} more above it" if len(over) > 1 else ""
                found.append(
                    f"{name}: overload: {self._worst(name)} reaches {over.max_loading_percent.iloc[0]:.1f} % of its "
                    f"rating, with the limit at {self._limit(name):g} %{more}"
                )
        return found

    def notices(self) -> list[str]:
        """Where nothing at all has a rating, the headline says so."""
        found = []
        for name in self._components():
            branches = self._branches(name)
            if 0 < len(unrated := branches[branches.rating_mva.isna()]) < len(branches):
                listed = ", ".join(unrated.branch[:5]) + (f" and {len(unrated) - 5:,} more" if len(unrated) > 5 else "")
                found.append(f"{name}: with no rating, these are not checked for overload: {listed}")
        return found

    def headlines(self) -> list[Headline]:
        return [self._headline(name) for name in self._components()]

    def sections(self) -> list[Section]:
        return [self._section(name) for name in self._components()]

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        (first, reference), *others = runs.items()
        headlines, sections = [], []
        for name in reference._components():
            if any(topic.metric(name, "max_loading_percent") is not None for topic in runs.values()):
                text = "The worst line or transformer of all feeders. The first run is the reference."
                sections.append(Section(reference._label("Loading", name), text, reference._over_time(name, runs)))
            before = reference.metric(name, "max_loading_percent")
            for label, topic in others:
                if before is not None and topic.metric(name, "max_loading_percent") is not None:
                    own = topic._headline(name)
                    note = f"against {before:.1f} % with {first}; {own.note}"
                    headlines.append(replace(own, label=f"{label}: {own.label}", note=note))
        return headlines, sections

    def _components(self) -> list[str]:
        return self.giving(tables=("branches", "worst_moment"))

    def _label(self, label: str, name: str) -> str:
        return label if len(self._components()) == 1 else f"{label}, {name}"

    def _limit(self, name: str) -> float:
        return self.parameter(name, "max_loading", "%", 100.0)

    def _branches(self, name: str) -> pd.DataFrame:
        """The most heavily loaded first."""
        return self.run.table(f"{name}.branches").sort_values("max_loading_percent", ascending=False, kind="stable")

    def _overloaded(self, name: str) -> pd.DataFrame:
        branches = self._branches(name)
        return branches[branches.max_loading_percent > self._limit(name)]

    def _worst(self, name: str) -> str:
        branches = self._branches(name)
        return branches.branch.iloc[0] + (f" of {branches.network.iloc[0]}" if branches.network.nunique() > 1 else "")

    def _headline(self, name: str) -> Headline:
        highest, unrated = self.metric(name, "max_loading_percent"), self.metric(name, "branches_not_checked")
        if highest is None and self.metric(name, "time_overloaded_s"):
            return Headline(self._label("Overload", name), "unknown", "the power flow never had a solution", "bad")
        if highest is None:
            return Headline(self._label("Loading", name), "not checked", "no line or transformer has a rating")
        worst = self._worst(name) + (f"; {unrated:,} with no rating not checked" if unrated else "")
        if highest > self._limit(name):
            lasted = format_duration(self.metric(name, "time_overloaded_s"))
            unsolved = ", or with no solution," if self.metric(name, "failed_power_flows") else ""
            note = f"over {self._limit(name):g} %{unsolved} for {lasted}; worst is {worst}"
            return Headline(self._label("Overload", name), f"{highest:.1f} %", note, "bad")
        if self.metric(name, "failed_power_flows"):
            worst += "; unknown while a power flow had no solution"
        return Headline(self._label("Highest loading", name), f"{highest:.1f} %", worst)

    def _section(self, name: str) -> Section:
        band_pu = self.parameter(name, "min_voltage", "pu", 0.95), self.parameter(name, "max_voltage", "pu", 1.05)
        moment = self.run.table(f"{name}.worst_moment")
        when = format_moment(self.run, moment.time_s.iloc[0])
        items: list[Any] = [draw_network(moment, band_pu, self._limit(name), when)]
        text = "The drawing is a tree from the source, not a map. "
        if self.metric(name, "time_overloaded_s") is None:
            text += "No line or transformer has a rating, so loading is not checked."
            return Section(self._label("Network", name), text, items)
        runs = {self.run.summary["name"]: self}
        if baseline := self.baseline():
            runs = {f"{baseline.run.summary['name']} (baseline)": baseline, **runs}
        worst = self._branches(name).dropna().head(_MOST_LISTED).rename(columns=_COLUMNS)
        worst = worst.drop(columns="Network") if self._branches(name).network.nunique() == 1 else worst
        formats = {"Rating (MVA)": ".3g", "Highest (%)": ".1f", "Overloaded (s)": ",.7g"}
        items += [*self._over_time(name, runs), Table("The most heavily loaded", worst, formats, wide=False)]
        return Section(self._label("Loading", name), text + "Loading is current over rated current.", items)

    def _over_time(self, name: str, runs: Mapping[str, Loading]) -> list[Any]:
        role, limit = "overall_max_loading", self._limit(name)
        series = {label: topic.series(name, role) for label, topic in runs.items() if name in topic.giving(role)}
        options: dict[str, Any] = {"limits": {f"{limit:g} %": limit}, "muted": list(runs)[:1] if len(runs) > 1 else []}
        lines = [plots.lines("Highest loading", series, "%", held=True, wide=True, **options)] if series else []
        rows = [[label, *(topic.metric(name, key) for topic in runs.values())] for key, label in _FIGURES.items()]
        frame = pd.DataFrame(rows, columns=["", *runs], dtype=object)
        frame[list(runs)] = frame[list(runs)].map(lambda value: value and round(value, 1))
        return [*lines, Table("Loading in figures", frame, dict.fromkeys(runs, ",.9g"), wide=False)]
