"""How well the feeders' voltages are held, as in Figs. 8 to 10 of De Zotti et al. 2020."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim.report import Headline, Plot, Section, Table, format_value, plots
from cosim.units import format_duration, format_mega

from .topic import NetworkTopic, levels, over_time, per_unit

_MARK = "buses_in_violation"
_MOST_CLUSTERS = 8
_ALWAYS: dict[str, tuple[str, Any]] = {
    "min_voltage_pu": ("Lowest solved voltage", "{:.4f} pu".format),
    "max_voltage_pu": ("Highest voltage", "{:.4f} pu".format),
    "time_out_of_band_s": ("Time with a feeder out of band", format_duration),
}
_UNLESS_ZERO: dict[str, tuple[str, Any]] = {
    "longest_return_to_band_s": ("Longest stay out of band", format_duration),
    "feeders_out_of_band_at_end": ("Feeders out of band at the end", format_value),
    "max_buses_in_violation": ("Most buses out of band at once", format_value),
    "failed_power_flows": ("Power flows with no solution", format_value),
    "peak_dso_price_money_per_kwh": ("Largest DSO price", "{:.3g} money/kWh".format),
    "peak_feeder_response_mw": ("Largest response of one feeder's own loads", partial(format_mega, unit="W")),
    "conflicts": ("Conflicts between TSO and DSO", format_value),
    "tap_operations": ("Tap operations", format_value),
    "inverter_curtailment_mwh": ("Generation curtailed", partial(format_mega, unit="Wh")),
}


class Voltage(NetworkTopic):
    order = 30

    def concerned(self) -> list[str]:
        return self.giving(_MARK)

    def headlines(self) -> list[Headline]:
        baseline = self.baseline()
        name = baseline.run.summary["name"] if baseline else ""
        if len(self.concerned()) == 1:
            return self._headlines(baseline, name)
        # Each has its own, so that one's good news cannot stand for all. Bad news comes first.
        named = [
            replace(headline, label=one.titled(headline.label))
            for one in self.each()
            for headline in one._headlines(baseline if one is self else None, name)
        ]
        return sorted(named, key=lambda headline: headline.tone != "bad")

    def sections(self) -> list[Section]:
        baseline = self.baseline()
        if len(self.concerned()) == 1:
            return [self._section(baseline)]
        namesakes = {one.component: one for one in baseline.each()} if baseline else {}
        return [one._section(namesakes.get(one.component)) for one in self.each()]

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        """Each set of feeders against its namesake. Where each run has one, their names need not agree."""
        sets = [topic.concerned() for topic in runs.values()]
        shared = [name for name in sets[0] if all(name in each for each in sets)]
        if all(len(each) == 1 for each in sets) or not shared:
            return cls._compare(runs, "")
        parts = [cls._compare({k: t.about(name) for k, t in runs.items()}, f" in {name}") for name in shared]
        return [line for part in parts for line in part[0]], [section for part in parts for section in part[1]]

    @staticmethod
    def _compare(runs: Mapping[str, Voltage], where: str) -> tuple[list[Headline], list[Section]]:
        (name, reference), *others = runs.items()
        low_pu, high_pu = reference.band_pu

        def overlay(title: str, unit: str, series: Mapping[str, pd.Series | None], **options: Any) -> list[Plot]:
            return over_time(title, series, unit, muted=[name], **options)

        lowest = {label: topic._lowest_pu for label, topic in runs.items()}
        items: list[Any] = overlay("Lowest voltage", "pu", lowest, limits=levels(low_pu), wide=True)
        if any(topic._nears_upper_limit() for topic in runs.values()):
            highest = {label: topic.own_series("overall_max_voltage") for label, topic in runs.items()}
            items += overlay("Highest voltage", "pu", highest, limits=levels(high_pu), wide=True)
        for role, title, unit in (
            (_MARK, "Buses in violation", "buses"),
            ("dso_response", "Response to the DSO's price", "MW"),
            ("exchange", "Exchange with the grid", "MW"),
        ):
            items += overlay(title, unit, {label: topic.own_series(role) for label, topic in runs.items()})
        items.append(_figures(runs))
        headlines = [
            replace(headline, label=f"{label}: {headline.label}{where}")
            for label, topic in others
            for position, headline in enumerate(topic._headlines(reference, name))
            if len(others) == 1 or not position or headline.tone == "bad"
        ]
        text = "Over all buses of all feeders. The first run is the reference."
        text += _no_verdict(next(filter(None, (topic._difference(reference) for _, topic in others)), None))
        return headlines, [Section(f"Voltage{where}", text, items)]

    def _difference(self, other: Voltage) -> str | None:
        """Why a difference between the two runs may not be due to control alone."""
        mine, theirs, keys = self.own_table("feeders"), other.own_table("feeders"), ["disturbed", "peak_load_mw"]
        if len(mine) and len(theirs) and not mine[keys].equals(theirs[keys]):
            return "the runs have different feeders"
        return self.disturbances(self.component).difference(other.disturbances(other.component))

    @cached_property
    def _unsolved_s(self) -> float | None:
        """For how long some feeder had no power flow solution; None if that never happened."""
        role = next((role for role in ("converged", "min_voltage") if self.component in self.giving(role)), None)
        pieces = self.pieces(self.component, role) if role else ()
        failed = [(piece.fillna(0) == 0).any(axis=1) for piece in pieces]
        rows = pd.concat(failed) if failed else pd.Series(dtype=bool)
        if rows.any():
            if self.run.summary["components"][self.component].get("steady_state"):
                return float(np.diff(rows.index, append=self.run.summary["duration_s"]) @ rows)
            return float(np.diff(rows.index, prepend=0.0) @ rows)
        return np.nan if self.own_metric("failed_power_flows") else None

    def _nears_upper_limit(self) -> bool:
        return (self.own_metric("max_voltage_pu") or 0) > (1 + self.band_pu[1]) / 2

    @property
    def _hears_disturbance(self) -> bool:
        """Some feeders are set aside to take a disturbance, whether or not a link brings one."""
        return bool(self.links_into(self.component, "disturbance", recorded=False))

    @cached_property
    def _lowest_by_kind(self) -> pd.DataFrame:
        """The lowest voltage among the disturbed feeders and among the others, a piece of the signal at a time."""
        feeders = self.own_table("feeders")
        if self.component not in self.giving("min_voltage"):
            return pd.DataFrame()
        disturbed = feeders.feeder[feeders.disturbed] if len(feeders) and self._hears_disturbance else []
        pieces = []
        for piece in self.pieces(self.component, "min_voltage"):
            hit = piece.columns.isin(disturbed)
            kinds = {"disturbed feeders": hit, "other feeders" if hit.any() else "all feeders": ~hit}
            pieces.append(pd.DataFrame({kind: piece.loc[:, of].min(axis=1) for kind, of in kinds.items() if of.any()}))
        return pd.concat(pieces)

    @property
    def _lowest_pu(self) -> pd.Series | None:
        return self._lowest_by_kind.min(axis=1) if self._lowest_by_kind.size else None

    def _headlines(self, reference: Voltage | None, name: str) -> list[Headline]:
        out_s, longest_s = self.own_metric("time_out_of_band_s"), self.own_metric("longest_return_to_band_s")
        if out_s is None or longest_s is None:
            return []
        left = self.own_metric("feeders_out_of_band_at_end")
        before_s = reference.own_metric("time_out_of_band_s") if reference else None
        is_one = len(self.own_table("feeders")) == 1
        note = f"of {format_duration(self.run.summary['duration_s'])}{'' if is_one else ', in any feeder'}"
        tone: Any = "bad" if left or (out_s and not self.has_grid) else "plain"
        if reference and (out_s or before_s) and (difference := self._difference(reference)):
            note += f"; {format_duration(before_s)} with {name}" if before_s is not None else ""
            note += f"; no verdict: {difference.partition('. ')[0]}"
        elif before_s is not None:
            note = f"against {format_duration(before_s)} with {name}"
            tone = "plain" if out_s == before_s else "good" if out_s < before_s else "bad"
        lowest_pu, highest_pu = self.own_metric("min_voltage_pu"), self.own_metric("max_voltage_pu")
        if not (out_s or before_s or left) and self._unsolved_s is None:
            return [self._nearest_limit(lowest_pu, highest_pu)]
        extremes = f"lowest {format_value(lowest_pu, '.3f')} pu"
        if self._nears_upper_limit():
            extremes += f", highest {highest_pu:.3f} pu"
        if self._unsolved_s is not None:
            # The voltages of the solved steps say nothing of a collapse.
            tone, lasted = "bad", format_duration(self._unsolved_s) if self._unsolved_s > 0 else "at times"
            back = Headline(
                "No power flow solution", lasted, "a feeder cannot carry its load; its voltage is unknown", "bad"
            )
        elif left:
            back = Headline(
                "Not back in band", f"{left:,} feeders" if left > 1 else "1 feeder", f"at the end; {extremes}", "bad"
            )
        elif longest_s and not (is_one and longest_s == out_s):
            when = "each time" if is_one else "every feeder, each time"
            back = Headline("Back in band within", format_duration(longest_s), f"{when}; {extremes}")
        else:
            note += f"; {extremes}" if before_s is None else f"; {extremes} in this run"
            return [Headline("Voltage out of band", format_duration(out_s), note, tone)]
        return [Headline("Voltage out of band", format_duration(out_s), note, tone), back]

    def _nearest_limit(self, lowest_pu: float, highest_pu: float) -> Headline:
        low_pu, high_pu = self.band_pu
        note = f"within the band of {low_pu:g} to {high_pu:g} pu"
        if high_pu - highest_pu < lowest_pu - low_pu and self._nears_upper_limit():
            return Headline("Highest voltage", per_unit(highest_pu), note)
        return Headline("Lowest voltage", per_unit(lowest_pu), note)

    def _section(self, baseline: Voltage | None) -> Section:
        name, (low_pu, high_pu) = self.run.summary["name"], self.band_pu
        before = f"{baseline.run.summary['name']} (baseline)" if baseline else ""

        def beside_baseline(role: str) -> dict[str, pd.Series | None]:
            return {name: self.own_series(role), before: baseline.own_series(role) if baseline else None}

        lowest = {**dict(self._lowest_by_kind.items()), before: baseline._lowest_pu if baseline else None}
        items: list[Any] = over_time("Lowest voltage", lowest, "pu", limits=levels(low_pu), muted=[before], wide=True)
        if self._nears_upper_limit():
            highest = beside_baseline("overall_max_voltage")
            items += over_time("Highest voltage", highest, "pu", limits=levels(high_pu), muted=[before], wide=True)
        items += over_time("Buses in violation", beside_baseline(_MARK), "buses", muted=[before])
        prices = self._prices()
        items += over_time("DSO price, the largest over the feeders", prices, self.currency.unit("money/kWh"))
        parts = {"response to the DSO": "dso_response", "TSO's response withheld": "tso_withheld"}
        powers = {label: mw for label, role in parts.items() if (mw := self.own_series(role)) is not None and mw.any()}
        heading = "Response, and exchange with the grid" if powers else "Exchange with the grid"
        if is_felt := bool(powers) or any(link.source.role == "exchange" for link in self.links):
            items += over_time(heading, {"exchange": self.own_series("exchange"), **powers}, "MW")
        items += over_time("Clusters in conflict", {"conflicts": self.own_series("conflicts")}, "clusters")
        items += over_time("Tap positions", self._taps(), "position")
        items += over_time("Curtailed generation", {"curtailed": self.own_series("curtailed_generation")}, "MW")
        items += self._profile(by_cluster=bool(prices))
        if baseline or any(map(self.own_metric, _UNLESS_ZERO)):  # otherwise the headline has said it all
            items.append(_figures({before: baseline, name: self} if baseline else {name: self}))
        items += self._networks()
        text = f"The voltage has to stay between {low_pu:g} and {high_pu:g} pu at every bus."
        if prices:
            text += " A positive price asks a cluster of buses for less consumption."
        if is_felt:
            text += (
                " The exchange is what the feeders add to the grid's load: their response to the DSO, any TSO response "
                "withheld, connected devices, and the change in losses."
            )
        if self._lowest_pu is not None and self._lowest_pu.min() > (self.own_metric("min_voltage_pu") or np.inf) + 1e-6:
            text += " The plot of the lowest voltage has the recorded steps only, and misses the worst moment."
        text += _no_verdict(self._difference(baseline) if baseline else None)
        return Section(self.titled("Voltage", " in "), text, items)

    def _prices(self) -> dict[str, pd.Series]:
        if self.component not in self.giving("peak_price"):
            return {}
        prices = self.signal(self.component, "peak_price")
        sizes = prices.abs().max()
        shown = sizes[sizes > 0].nlargest(_MOST_CLUSTERS).index
        return {f"cluster {cluster}": price for cluster, price in prices.items() if cluster in shown}

    def _taps(self) -> dict[str, pd.Series]:
        """Those that span the widest range."""
        if self.component not in self.giving("tap_position"):
            return {}
        positions = self.signal(self.component, "tap_position")
        return {str(tap): positions[tap] for tap in (positions.max() - positions.min()).nlargest(_MOST_CLUSTERS).index}

    def _profile(self, by_cluster: bool) -> list[Plot]:
        profile = self.own_table("worst_profile")
        if profile.empty:
            return []
        moment = "moment" if self._unsolved_s is None else "solved moment"
        title = f"The worst {moment}, {self.where_and_when(profile)}"
        named = not pd.api.types.is_integer_dtype(profile.bus)
        x_title = "Bus, in the network's order" if named else "Bus"
        buses = (profile if named else profile.set_index("bus")).sort_index()
        series = {"voltage": buses.voltage_pu}
        if by_cluster:
            series = {f"cluster {k}" if k else "no cluster": pu for k, pu in buses.groupby("cluster").voltage_pu}
        limits = levels(*self.band_pu) if self._nears_upper_limit() else levels(self.band_pu[0])
        # Buses next in number need not be neighbours, so no line joins them.
        return [plots.lines(title, series, "pu", x_title=x_title, limits=limits, muted=["no cluster"], points=series)]

    def _networks(self) -> list[Table]:
        feeders, buses = self.own_table("feeders"), self.own_table("buses")
        if len(feeders) < 2 or buses.empty:
            return []
        by_network, its_buses = feeders.groupby("network", sort=False), buses.groupby("network", sort=False)
        columns = {
            "Feeders": by_network.size(),
            **({"Disturbed": by_network.disturbed.sum()} if self._hears_disturbance else {}),
            "Buses": its_buses.size(),
            "Clusters": its_buses.cluster.max(),
            "Peak load of each (MW)": by_network.peak_load_mw.mean(),
            "Lowest voltage (pu)": by_network.min_voltage_pu.min(),
        }
        frame = pd.DataFrame(columns).rename_axis("Network").reset_index()
        return [Table("Networks", frame, {"Lowest voltage (pu)": ".4f"}, wide=False)]


def _no_verdict(difference: str | None) -> str:
    return f" A difference may not be due to control alone: {difference}." if difference else ""


def _figures(runs: Mapping[str, Voltage]) -> Table:
    rows = []
    for name, (label, in_words) in (_ALWAYS | _UNLESS_ZERO).items():
        values = [(topic, topic.own_metric(name)) for topic in runs.values()]
        if name in _ALWAYS or any(value for _, value in values):
            rows.append([label, *("–" if v is None else topic.currency.unit(in_words(v)) for topic, v in values)])
    return Table("Voltage in figures", pd.DataFrame(rows, columns=["", *runs]), wide=False)
