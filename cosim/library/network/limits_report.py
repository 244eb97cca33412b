"""Whether the feeders stay within their limits, in one sentence."""

from __future__ import annotations

from typing import Any

from cosim.report import format_apart, listed
from cosim.units import format_duration

from .loading_report import Loading
from .report import Voltage
from .topic import NetworkTopic, per_unit, percent

_AFTER_AN_OUTAGE = ("min_n1_feeder_voltage_pu", "max_n1_feeder_voltage_pu", "max_n1_feeder_loading_percent")


class Limits(NetworkTopic):
    """Of several sets of feeders, each figure is the worst one's."""

    order = 27

    def concerned(self) -> list[str]:
        return [
            name for name in Voltage.of(self.run).concerned() if self.metric(name, "time_out_of_band_s") is not None
        ]

    def answer(self) -> list[str]:
        is_alone = len(self.concerned()) == 1 and not self.giving(tables=("branches", "generators"))
        subject, breaches = self.subject("network" if is_alone else "distribution grid"), self._breaches()
        if breaches:
            text = f"{subject} exceeds its limits: {', and '.join(breaches)}"
        elif self._worst("max_loading_percent") is None:
            text = f"{subject} keeps its voltage within limits, {self._range()} (its loading is not checked)"
        else:
            loading = percent(self._worst("max_loading_percent"))
            text = f"{subject} stays within its limits: loading peaks at {loading}, and the voltage is {self._range()}"
            if unrated := sum(one.own_metric("branches_not_checked") or 0 for one in self.each()):
                text += f" (with no rating, {unrated:,} of its branches cannot be checked)"
        if baseline := self.baseline():
            name, before = baseline.run.summary["name"], baseline._in_brief()
            if before or breaches:
                text += f"; with {name} it {before or 'stays within them'}"
            elif not self.has_grid:
                text += f"; it does so with {name} too"
        if after := [breach for one in self.each() for breach in one._after_an_outage()]:
            text += f"{', and' if breaches else ', but'} an outage above it would {after[0]}"
        return [f"{text}."]

    def _after_an_outage(self) -> list[str]:
        """The limits that N-1 finds broken within the feeders."""
        low, high, loading = map(self.own_metric, _AFTER_AN_OUTAGE)
        found = ["leave its power flow with no solution"] if self.own_metric("failed_n1_feeder_power_flows") else []
        if loading is not None and loading > self.limit_percent:
            found.append(f"load it to {percent(loading)}")
        outside = [
            pu for pu in (low, high) if pu is not None and not self.band_pu[0] <= round(pu, 6) <= self.band_pu[1]
        ]
        return found + [f"take the voltage to {per_unit(pu)}" for pu in outside]

    def _worst(self, metric: str, pick: Any = max) -> Any:
        values = [one.own_metric(metric) for one in self.each()]
        return pick((value for value in values if value is not None), default=None)

    def _range(self) -> str:
        return (
            f"between {format_apart(self._worst('min_voltage_pu', min))} and {per_unit(self._worst('max_voltage_pu'))}"
        )

    def _breaches(self) -> list[str]:
        found = []
        if self._worst("failed_power_flows"):
            found.append("at times it cannot carry its load, and the power flow has no solution")
        loadings = [one for one in Loading.of(self.run).each() if one.is_overloaded]
        if worst := max(loadings, key=lambda one: one.highest, default=None):
            lasted = format_duration(worst.own_metric("time_overloaded_s"))
            found.append(f"it is overloaded for {lasted}, with {worst.worst_branch} at up to {percent(worst.highest)}")
        lows, highs = [], []
        for one in self.each():
            low_pu, high_pu = one.own_metric("min_voltage_pu"), one.own_metric("max_voltage_pu")
            lows += [low_pu] if low_pu is not None and low_pu < one.band_pu[0] else []
            highs += [high_pu] if high_pu is not None and high_pu > one.band_pu[1] else []
        ends = [f"down to {per_unit(min(lows))}"] if lows else []
        ends += [f"up to {per_unit(max(highs))}"] if highs else []
        if (out_s := self._worst("time_out_of_band_s")) and (ends or not found):
            found.append(", ".join([f"the voltage is out of band for {format_duration(out_s)}", *ends]))
        return found

    def _in_brief(self) -> str:
        times_s = {"overloaded": self._worst("time_overloaded_s"), "out of band": self._worst("time_out_of_band_s")}
        states = [f"{state} for {format_duration(time_s)}" for state, time_s in times_s.items() if time_s]
        return f"is {listed(states)}" if states else ""
