"""The day itself in a three-stage run: what the devices and the feeder did with the plan."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim.report import HOUR_AXIS, Headline, Plot, Section, Table, Topic, held, plots
from cosim.units import format_mega

from .report_plan import ThreeStage


class ThreeStageDay(Topic):
    """Energies and fits count whole hours, so a run that stops early is held only to the hours that it covers."""

    order = 39

    def applies(self) -> bool:
        return self._plan.applies() and bool(self._devices) and self.run.summary["duration_s"] >= 3600

    def metrics(self) -> Mapping[str, Any]:
        return {f"{self._plan.planner}.{name}": value for name, value in self._figures.items()}

    def warnings(self) -> list[str]:
        found = []
        if self._network and (voltage := self._voltage_headline()).tone == "bad":
            found.append(
                f"the realised day breaks the plan's voltage limits (lowest voltage: {voltage.value}; {voltage.note})"
            )
        if passed := self._peak_passes:
            found.append(f"the realised hourly peak of {self._figures['realised_peak_mw']:.4g} MW is above {passed}")
        used = {(self._devices, role) for role in ("power", "baseline")}
        used |= {(self._network, role) for role in ("total_load", "min_voltage", "voltage_change")}
        return found + [
            f"{name} is not recorded at every step, so the realised energies, peaks and voltages are approximate"
            for name in self.thinned(used)
        ]

    def answer(self) -> list[str]:
        figures, sentences = self._figures, []
        if (percent := figures["delivered_percent"]) is not None:
            promised = format_mega(self._delivery.promised_kwh.sum() / 1e3, "Wh")
            sentences.append(f"The air conditioners shed {percent:.0f} % of the {promised} that was promised.")
        peak = f"The highest hour's load comes to {figures['realised_peak_mw']:.2f} MW"
        return [*sentences, f"{peak}, which is above {self._peak_passes}." if self._peak_passes else f"{peak}."]

    def headlines(self) -> list[Headline]:
        figures, headlines = self._figures, []
        if figures["delivered_percent"] is not None:
            note = f"{figures['delivered_kwh']:,.0f} of {self._delivery.promised_kwh.sum():,.0f} kWh promised"
            note += f"; {figures['delivered_with_battery_kwh']:,.0f} with batteries"
            headlines.append(Headline("Delivered by the devices", f"{figures['delivered_percent']:.0f} %", note))
        note = f"{self._scalar('total_load').max():.1f} MW in the worst step" if self._network else ""
        peak = f"{figures['realised_peak_mw']:.2f} MW"
        headlines.append(Headline("Realised hourly peak", peak, note, "bad" if self._peak_passes else "plain"))
        if self._network:
            headlines.append(self._voltage_headline())
        return headlines

    def sections(self) -> list[Section]:
        hours, power_mw = self._plan.hours, self._signal(self._devices, "power")
        unregulated_mw = (hours.base_load_kw + hours.baseline_kw) / 1e3
        load = {
            "No regulation": held(unregulated_mw),
            "Planned": held(unregulated_mw - hours.regulation_kw / 1e3),
            "Realised": held(self._load_kw / 1e3),
        }
        devices = {"No regulation": self._baseline_mw.sum(axis=1), "Realised": power_mw.sum(axis=1)}
        items: list[Plot | Table] = [
            _over_day("All load with batteries, hourly means", load, "MW"),
            _over_day("Air conditioners, step by step", devices, "MW"),
        ]
        if self._network:
            names = {"No regulation": "baseline_min_voltage", "Realised": "min_voltage"}
            shown = list(names) if self._knows_response else ["Realised"]
            voltages = {label: self._scalar(names[label]) for label in shown}
            items.append(_over_day("Lowest voltage", voltages, "pu"))
        if self._devices in self.giving("warming"):
            warming = dict(self._signal(self._devices, "warming").items())
            items.append(_over_day("Rooms above their users' set points, mean", warming, "°C"))
        table = self._delivery.reset_index()
        table.columns = [
            "Aggregator",
            "Promised (kWh)",
            "Delivered (kWh)",
            "With battery (kWh)",
            "Realised fit on load",
        ]
        formats = dict.fromkeys(table.columns[1:4], ",.0f") | {table.columns[4]: ".3f"}
        items.append(Table("Delivery in the hours of regulation", table, formats))
        text = (
            "Every device runs under its own thermostat. When the set points return, the warm rooms all call for "
            "cooling at once: the plan leaves this rebound out, and the planner's setting “release” can spread it."
        )
        return [Section("The day on the feeder", text, list(items))]

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        hourly = {label: held(run._load_kw / 1e3) for label, run in runs.items()}
        steps = {label: run._signal(run._devices, "power").sum(axis=1) for label, run in runs.items()}
        items = [
            _over_day("All load with batteries, hourly means", hourly, "MW"),
            _over_day("Air conditioners", steps, "MW"),
        ]
        return [], [Section("The day on the feeder", "", list(items))]

    @cached_property
    def _plan(self) -> ThreeStage:
        return ThreeStage(self.run)

    @cached_property
    def _devices(self) -> str:
        names = set(self._plan.table("aggregators").aggregator)
        return next((c for c in self.giving("power") if set(self.signal(c, "power")) == names), "")

    @cached_property
    def _network(self) -> str:
        roles = ("total_load", "min_voltage", "baseline_min_voltage", "voltage_change")
        return next(iter(self.giving(*roles)), "")

    @property
    def _knows_response(self) -> bool:
        """Without the devices' response, the network takes their load for the one with no regulation."""
        return bool(self.links_into(self._network, "response", recorded=False))

    def _signal(self, component: str, role: str) -> pd.DataFrame:
        """Indexed by hours."""
        frame = self.signal(component, role)
        return frame[frame.index < self.run.summary["duration_s"]].rename(lambda time_s: time_s / 3600)

    def _scalar(self, role: str) -> pd.Series:
        return self._signal(self._network, role).iloc[:, 0]

    def _hourly_kw(self, frame_mw: pd.DataFrame) -> pd.DataFrame:
        """Means of held values over the run's whole hours."""
        end = self.run.summary["duration_s"] / 3600
        frame_mw = frame_mw[frame_mw.index < end]
        times, edges = np.append(frame_mw.index, end), np.arange(int(end) + 1)
        energies = {name: np.append(0, np.cumsum(mw.to_numpy() * np.diff(times))) for name, mw in frame_mw.items()}
        return pd.DataFrame({name: 1e3 * np.diff(np.interp(edges, times, mwh)) for name, mwh in energies.items()})

    @cached_property
    def _baseline_mw(self) -> pd.DataFrame:
        """The devices' own, else the one that the planner expected."""
        if self._devices in self.giving("baseline"):
            return self._signal(self._devices, "baseline")
        return self._plan.by_hour("baseline_kw") / 1e3

    @cached_property
    def _power_kw(self) -> pd.DataFrame:
        return self._hourly_kw(self._signal(self._devices, "power"))

    @cached_property
    def _battery_kw(self) -> pd.DataFrame:
        return self._plan.by_hour("battery_kw").loc[self._power_kw.index]

    @cached_property
    def _load_kw(self) -> pd.Series:
        if self._network:
            return self._hourly_kw(self._signal(self._network, "total_load")).iloc[:, 0]
        return (self._plan.hours.base_load_kw + (self._power_kw + self._battery_kw).sum(axis=1)).dropna()

    @cached_property
    def _counted_kw(self) -> pd.Series:
        """The load whose peak the plan counts, which may be net of solar output."""
        hours = self._plan.hours
        return self._load_kw - (hours.base_load_kw + hours.baseline_kw - hours.counted_kw)

    @cached_property
    def _peak_passes(self) -> str:
        """What the realised peak should have stayed under, if it did not."""
        change_kw = (self._power_kw + self._battery_kw - self._hourly_kw(self._baseline_mw)).sum(axis=1)
        # The same rooms left alone may pass the planner's forecast by chance, which is no fault of the regulation.
        alone_mw = max(self._plan.figure("unregulated_peak_mw"), (self._counted_kw - change_kw).max() / 1e3)
        limit_mw = self.parameter(self._plan.planner, "peak_limit", "MW", np.inf)
        bounds_mw = {"the peak_limit of {:g} MW": limit_mw, "the {:.4g} MW with no regulation": alone_mw}
        peak_mw = self._figures["realised_peak_mw"]
        return " and ".join(text.format(mw) for text, mw in bounds_mw.items() if peak_mw > mw * (1 + 1e-9))

    @cached_property
    def _delivery(self) -> pd.DataFrame:
        """By aggregator, over the hours of regulation."""
        window = self._power_kw.index[self._plan.hours.in_window[self._power_kw.index]]
        promised, power = self._plan.by_hour("share_kw").loc[window], self._power_kw.loc[window]
        shed = self._hourly_kw(self._baseline_mw).loc[window] - power
        target = self._plan.by_hour("baseline_kw").loc[window] - promised
        return pd.DataFrame(
            {
                "promised_kwh": promised.sum(),
                "delivered_kwh": shed.sum(),
                "with_battery_kwh": (shed - self._battery_kw.loc[window]).sum(),
                "fitting_ratio": 1 - np.sqrt(((power - target) ** 2).sum() / (target**2).sum()),
            }
        )

    @cached_property
    def _figures(self) -> dict[str, Any]:
        hours, total = self._plan.hours, self._delivery.sum()
        end = hours.index[hours.in_window][-1] + 1
        power_mw = self._signal(self._devices, "power").sum(axis=1).loc[end:]
        rebound_mw = power_mw - self._baseline_mw.sum(axis=1).reindex(power_mw.index, method="ffill")
        rebound_kw = (self._power_kw - self._hourly_kw(self._baseline_mw)).sum(axis=1).loc[end:]
        figures = {
            "delivered_kwh": total.delivered_kwh,
            "delivered_with_battery_kwh": total.with_battery_kwh,
            "delivered_percent": 100 * total.delivered_kwh / total.promised_kwh if total.promised_kwh else None,
            "realised_fitting_ratio": self._delivery.fitting_ratio.min(),
            "realised_peak_mw": self._counted_kw.max() / 1e3,
            "peak_rebound_mw": rebound_mw.max() if len(rebound_mw) else None,
            "rebound_kwh": rebound_kw.sum() if len(rebound_kw) else None,
        }
        if self._network:  # a step with no solution is worse than any that has one
            figures["realised_min_voltage_pu"] = self._scalar("min_voltage").min(skipna=False)
            change = self._scalar("voltage_change").abs().max(skipna=False)
            figures["realised_voltage_change_percent"] = change if self._knows_response else np.nan
        return figures

    def _voltage_headline(self) -> Headline:
        lowest, change = self._figures["realised_min_voltage_pu"], self._figures["realised_voltage_change_percent"]
        if np.isnan(lowest):
            return Headline("Lowest voltage", "No solution", "the network cannot carry the load", "bad")
        limit = 100 * self.parameter(self._plan.planner, "max_voltage_change", "1", 0.05)
        floor = self.parameter(self._plan.planner, "min_voltage", "pu", 0.0)
        note = f"regulation changes a voltage by {change:.1f} %, and the limit is {limit:g} %"
        note = "how far regulation moves it is unknown" if np.isnan(change) else note
        note += f"; the floor is {floor:g} pu" if floor else ""
        if change > limit or lowest < floor:
            return Headline("Lowest voltage", f"{lowest:.3f} pu", note, "bad")
        # With no floor, nothing has judged the voltage itself.
        return Headline("Lowest voltage", f"{lowest:.3f} pu", note, "good" if floor and change <= limit else "plain")


def _over_day(title: str, curves: Mapping[str, pd.Series], unit: str) -> Plot:
    return plots.lines(title, curves, unit, x_title=HOUR_AXIS, held=True, muted=["No regulation"])
