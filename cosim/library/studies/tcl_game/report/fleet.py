"""The fleet in real time: what it consumes and holds against what it sold, and what shedding does to it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from cosim.report import Headline, Section, Topic, plots
from cosim.units import format_mega

_ROLES = ("power", "response", "reserve", "reserve_sold")


class Fleet(Topic):
    order = 40

    def applies(self) -> bool:
        return bool(self.giving(*_ROLES))

    def answer(self) -> list[str]:
        fleet = self.giving(*_ROLES)[0]
        shed_mw, warming_c = (self.metric(fleet, f"fleet_peak_{name}") for name in ("shed_mw", "warming_c"))
        if not shed_mw or warming_c is None:
            return []
        return [f"The cooling devices shed up to {format_mega(shed_mw, 'W')}, and warm by {_degrees(warming_c)}."]

    def headlines(self) -> list[Headline]:
        fleet = self.giving(*_ROLES)[0]
        shed_mw, present, warming_c, step_mw = (
            self.metric(fleet, f"fleet_{name}")
            for name in ("peak_shed_mw", "reserve_present_percent", "peak_warming_c", "peak_step_mw")
        )
        if None in (shed_mw, present, warming_c, step_mw):
            return []
        sold_mw = self.series(fleet, "reserve_sold").mean()
        return [
            Headline("Shed by the fleet", format_mega(shed_mw, "W"), f"at most; it warms by {_degrees(warming_c)}"),
            Headline(
                "Fleet reserve present",
                f"{present:.0f} %",
                f"of the {format_mega(sold_mw, 'W')} sold; its schedule steps by up to {format_mega(step_mw, 'W')}",
            ),
        ]

    def sections(self) -> list[Section]:
        fleets = self.giving(*_ROLES)
        return [
            self._section(fleet, f"Fleet in real time: {fleet}" if len(fleets) > 1 else "Fleet in real time")
            for fleet in fleets
        ]

    def _section(self, fleet: str, title: str) -> Section:
        power_mw, response_mw, present_mw, sold_mw = (self.series(fleet, role) for role in _ROLES)
        power = {"consumed": power_mw, "undisturbed": (power_mw - response_mw).dropna()}
        if fleet in self.giving("planned"):
            power["half-hour mean sold"] = self.series(fleet, "planned")
        reserve = {"present": present_mw, "sold": sold_mw}
        items: list[Any] = [
            plots.lines("Consumption", power, "MW", held=True, muted=list(power)[1:]),
            plots.lines("Reserve", reserve, "MW", held=True, muted=["sold"], from_zero=True),
            plots.lines("Consumption less that of the undisturbed fleet", {"response": response_mw}, "MW", held=True),
        ]
        if fleet in self.giving("warming"):
            warming = {"warming": self.series(fleet, "warming")}
            items.append(plots.lines("Mean temperature above the undisturbed fleet's", warming, "°C"))
        if fleet in self.giving("density"):
            shares = 100 * self.signal(fleet, "density")
            divisor, x_title = plots.time_axis(shares.index[-1])
            shares.index /= divisor
            items.append(plots.heatmap("The devices' temperatures", shares, x_title, "°C", "% of devices", wide=True))
        text = (
            "The devices follow their day-ahead equilibrium. When frequency falls they shed reserve and warm up; "
            "as they are let go they take the energy back. A rise does the opposite. "
            "Reserve present includes what is being shed. What was sold "
            "is a half-hour mean, which staggered price clocks blend with its neighbours."
        )
        return Section(title, text, items)

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        items: list[Any] = [
            plots.lines(
                title,
                {label: topic.series(topic.giving(*_ROLES)[0], role) for label, topic in runs.items()},
                "MW",
                held=True,
            )
            for title, role in (("Consumption", "power"), ("Reserve present", "reserve"))
        ]
        return [], [Section("Fleet in real time", "", items)]


def _degrees(warming_c: float) -> str:
    return f"{warming_c:.2f} °C" if warming_c >= 0.005 else "under 0.01 °C"
