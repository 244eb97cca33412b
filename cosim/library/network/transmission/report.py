"""Whether a transmission network stays secure, and the supply that any network loses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import pandas as pd

from cosim.report import Headline, Section, Table, listed
from cosim.units import format_duration, format_mega

from ..topic import MOST_LISTED, NetworkTopic, levels, over_time, per_unit, percent
from .map import Map

_NOT_CHECKED = "not checked"
_OUTAGES = {
    "outage": "Outage",
    "branch": "Worst branch",
    "loading_percent": "Highest loading (%)",
    "min_voltage_pu": "Lowest voltage (pu)",
    "low_bus": "At bus",
    "lost_load_mw": "Load cut off (MW)",
    "failed_power_flows": "Checks with no solution",
}
_ISLANDS = {
    "time_s": "From",
    "duration_s": "For",
    "buses": "Buses",
    "load_mw": "Load (MW)",
    "generation_mw": "Generation (MW)",
    "lost_load_mwh": "Not served (MWh)",
}


class Transmission(NetworkTopic):
    order = 26

    def concerned(self) -> list[str]:
        return self.giving(tables=("branches", "generators"))

    def warnings(self) -> list[str]:
        bad = [(one.component, line) for one in self.each() for line in one._limits() if line.tone == "bad"]
        return [f"In {name}, {_in_words(line)} ({line.note})" for name, line in bad]

    def answer(self) -> list[str]:
        """Of several networks, the one that is not secure for longest."""
        worst = max(self.each(), key=lambda one: one.own_metric("time_insecure_s"))
        insecure_s, lines = worst.own_metric("time_insecure_s"), worst._limits()
        text, figures = "stays secure", [line for line in lines if line.value != _NOT_CHECKED]
        if insecure_s:
            text = f"is not secure for {format_duration(insecure_s)}"
            figures = [line for line in lines if line.tone == "bad"] + worst._cut_off()
        if figures:
            text += f": {listed(list(map(_in_words, figures)))}"
        unchecked = ["loading"] if any(line.value == _NOT_CHECKED for line in lines) else []
        unchecked += ["outages"] if worst.own_table("contingencies").empty else []
        if unchecked and not insecure_s:
            text += f" (with no check of {listed(unchecked, 'or')})"
        if baseline := self.baseline():
            before_s = max(one.own_metric("time_insecure_s") for one in baseline.each())
            state = f"is not secure for {format_duration(before_s)}" if before_s else "stays secure"
            text += f"; with {baseline.run.summary['name']} it {state}"
        return [f"{self.subject('transmission network')} {text}."]

    def headlines(self) -> list[Headline]:
        return [replace(line, label=one.titled(line.label)) for one in self.each() for line in one._headlines()]

    def sections(self) -> list[Section]:
        return [one._section() for one in self.each()]

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        lines = [replace(h, label=f"{label}: {h.label}") for label, one in runs.items() for h in one._loadings()]
        items = [
            plot
            for port, title in (
                ("max_loading_percent", "Highest loading"),
                ("max_n1_loading_percent", "Highest loading after an outage"),
            )
            for plot in over_time(title, {label: one._series(port) for label, one in runs.items()}, "%")
        ]
        return lines, [Section("The transmission network", "The worst line or transformer.", items)]

    def _signal(self, port: str) -> pd.DataFrame | None:
        name = f"{self.component}.{port}"
        return self.run.signal(name) if name in self.run.signals else None

    def _series(self, port: str) -> pd.Series | None:
        return None if (signal := self._signal(port)) is None else signal.iloc[:, 0]

    def _loadings(self) -> list[Headline]:
        branches, metric = self.own_table("branches").dropna(), self.own_metric
        if branches.empty:
            return [Headline("Transmission loading", _NOT_CHECKED, "no line or transformer has a rating")]
        worst = branches.loc[branches.max_loading_percent.idxmax()]
        value, lines = percent(worst.max_loading_percent), []
        if worst.max_loading_percent > self.limit_percent:
            lasted = format_duration(metric("time_overloaded_s"))
            note = f"in {worst.branch}; over {self.limit_percent:g} % for {lasted}"
            lines.append(Headline("Transmission overload", value, note, "bad"))
        else:
            lines.append(Headline("Highest transmission loading", value, f"in {worst.branch}"))
        if (n1_percent := metric("max_n1_loading_percent")) is not None:
            note = f"{metric('max_n1_loading_branch')}, if {metric('max_n1_loading_outage')} is out"
            if failures := metric("failed_n1_power_flows"):
                note += f"; {failures:,} checks had no solution"
            is_bad = failures or n1_percent > self.parameter(self.component, "max_n1_loading", "%", self.limit_percent)
            lines.append(Headline("Loading after an outage", percent(n1_percent), note, "bad" if is_bad else "plain"))
        return lines

    def _limits(self) -> list[Headline]:
        """The loadings, and each voltage that is out of band."""
        lines = self._loadings()
        for end, sign, default_pu in (("min", -1, 0.9), ("max", 1, 1.1)):
            limit_pu = self.parameter(self.component, f"{end}_voltage", "pu", default_pu)
            for label, case in (("Transmission voltage", ""), ("Voltage after an outage", "_n1")):
                pu = self.own_metric(f"{end}{case}_voltage_pu")
                if pu is not None and round(sign * (pu - limit_pu), 9) > 0:
                    when = f" if {self.own_metric(f'{end}_n1_voltage_outage')} is out" if case else ""
                    lines.append(Headline(label, per_unit(pu), f"beyond {limit_pu:g} pu{when}", "bad"))
        return lines

    def _cut_off(self) -> list[Headline]:
        if not (lost_mw := self.own_metric("max_n1_lost_load_mw")):
            return []
        outage = self.own_table("contingencies").set_index("outage").lost_load_mw.idxmax()
        return [Headline("Load cut off by an outage", format_mega(lost_mw, "W"), f"if {outage} is out")]

    def _headlines(self) -> list[Headline]:
        insecure_s, note = self.own_metric("time_insecure_s"), f"of {format_duration(self.run.summary['duration_s'])}"
        for metric, words in (("failed_power_flows", "no solution"), ("steps_without_agreement", "no agreement")):
            if steps := self.own_metric(metric):
                note += f"; {words} in {steps:,} of its steps"
        return [
            *self._limits(),
            *self._cut_off(),
            Headline("Time not secure", format_duration(insecure_s), note, "bad" if insecure_s else "plain"),
        ]

    def _section(self) -> Section:
        band_pu = tuple(self.parameter(self.component, f"{end}_voltage", "pu", 1.0) for end in ("min", "max"))
        branches, items = self.own_table("branches"), list[Any]()
        outages = self.own_table("contingencies")
        text = "A step is secure if its own buses are supplied and in band, and no branch is overloaded."
        text += " That must also hold after each outage that is checked (N-1)." if len(outages) else ""
        if (loading := self._signal("loading_percent")) is not None and branches.in_use.any():
            drawing = Map(self.own_table("buses"), branches, band_pu, self.limit_percent)  # type: ignore[arg-type]
            items.append(drawing.over_time(loading, self._signal("voltage_pu"), self.clock.moment))
            text += " The slider moves the drawing through the run."
            if not drawing.is_geographic:
                text += " The network has no coordinates, so that is not a map."
        ports = {"as it is": "max_loading_percent", "after the worst outage": "max_n1_loading_percent"}
        series = {label: self._series(port) for label, port in ports.items()}
        items += over_time(
            "Highest loading", series, "%", limits={f"limit, {self.limit_percent:g} %": self.limit_percent}
        )
        ports = {"lowest": "min_voltage_pu", "highest": "max_voltage_pu", "lowest after an outage": "min_n1_voltage_pu"}
        items += over_time(
            "Voltage", {label: self._series(port) for label, port in ports.items()}, "pu", limits=levels(*band_pu)
        )
        items += self.most_loaded()
        if len(outages):
            worst = outages.sort_values(["failed_power_flows", "loading_percent"], ascending=False).head(MOST_LISTED)
            formats = {"Highest loading (%)": ".1f", "Lowest voltage (pu)": ".3f"}
            items.append(Table("The worst outages", worst[[*_OUTAGES]].rename(columns=_OUTAGES), formats))
        return Section(self.titled("The transmission network", " "), text, items)


class LostSupply(NetworkTopic):
    order = 25

    def concerned(self) -> list[str]:
        return [name for name in self.giving(tables=("islands",)) if self.metric(name, "time_out_of_supply_s")]

    def answer(self) -> list[str]:
        worst = max(self.each(), key=lambda one: one.own_metric("max_lost_load_mw"))
        lost = format_mega(worst.own_metric("max_lost_load_mw"), "W")
        lasted = format_duration(worst.own_metric("time_out_of_supply_s"))
        return [f"Buses of {worst.component} have no supply for {lasted}, and up to {lost} of load is lost."]

    def headlines(self) -> list[Headline]:
        return [
            Headline(
                one.titled("Load without supply"),
                format_mega(one.own_metric("max_lost_load_mw"), "W"),
                f"at most; buses had no supply for {format_duration(one.own_metric('time_out_of_supply_s'))}",
                "bad",
            )
            for one in self.each()
        ]

    def sections(self) -> list[Section]:
        tables = []
        for one in self.each():
            islands = one.own_table("islands")
            shown = islands.assign(
                time_s=islands.time_s.map(self.clock.moment), duration_s=islands.duration_s.map(format_duration)
            )
            tables.append(Table(f"Islands in {one.component}", shown.rename(columns=_ISLANDS)))
        return [
            Section("Lost supply", "Buses with no path to a source have no voltage, and their generators stop.", tables)
        ]


def _in_words(line: Headline) -> str:
    return f"the {line.label.lower().removeprefix('highest transmission ')} reaches {line.value}"
