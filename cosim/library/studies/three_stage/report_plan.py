"""The plan of a three-stage run: each stage, the money, and the other strategies."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, Self

import pandas as pd

from cosim.report import HOUR_AXIS, Headline, Plot, Section, Table, Topic, held, plots

_STRATEGIES = {
    "this_run": "This run",
    "three_stage": "Three stages",
    "paper": "Hour by hour",
    "market": "Market",
    "two_stage": "Two stages",
    "5_groups": "5 groups",
    "3_groups": "3 groups",
}
_RULES = {
    "knee": "the knee: the point nearest to least peak and most profit, with each scaled to its span on the front",
    "least_peak": "the one with the least peak",
    "most_profit": "the one with the most profit",
}
# A column's heading and format.
_COLUMNS = {
    "aggregator": ("Aggregator", ""),
    "strategy": ("Strategy", ""),
    "devices": ("Devices", ",.0f"),
    "planned_peak_mw": ("Peak (MW)", ".3f"),
    "profit_cny": ("Profit (CNY)", ",.0f"),
    "gini": ("Gini", ".3f"),
    "promised_kwh": ("Promised (kWh)", ",.0f"),
    "expected_kwh": ("Expected of devices (kWh)", ",.0f"),
    "discomfort": ("Discomfort (°C²)", ",.0f"),
    "single_discomfort": ("Singly", ",.0f"),
    "discomfort_bound": ("Proved lower bound", ",.0f"),
    "load_fitting_ratio": ("Fit on load", ".3f"),
    "regulation_fitting_ratio": ("Fit on regulation", ".3f"),
    "planned_voltage_change_percent": ("Voltage change (%)", ".2f"),
    "planned_min_voltage_pu": ("Lowest voltage (pu)", ".4f"),
    "planned_loss_kwh": ("Losses (kWh)", ",.0f"),
    "battery_power_kw": ("Battery (kW)", ",.0f"),
    "battery_capacity_kwh": ("Battery (kWh)", ",.0f"),
    "subsidy_cny": ("Subsidy (CNY)", ",.0f"),
    "user_subsidy_cny": ("To users", ",.0f"),
    "battery_income_cny": ("To the battery", ",.0f"),
    "unclaimed_subsidy_cny": ("Unclaimed", ",.0f"),
}
_COMPARED = (
    "planned_peak_mw profit_cny gini discomfort load_fitting_ratio expected_kwh planned_voltage_change_percent "
    "planned_min_voltage_pu planned_loss_kwh"
)


class ThreeStage(Topic):
    order = 40

    def applies(self) -> bool:
        return bool(self.planner)

    @cached_property
    def planner(self) -> str:
        return next(iter(self.giving(tables=("hours", "shares", "front", "users"))), "")

    @cached_property
    def hours(self) -> pd.DataFrame:
        return self.table("hours").set_index("hour")

    def table(self, name: str) -> pd.DataFrame:
        return self.run.table(f"{self.planner}.{name}")

    def figure(self, name: str) -> Any:
        return self.metric(self.planner, name)

    def by_hour(self, column: str) -> pd.DataFrame:
        """A column for each aggregator."""
        shares = self.table("shares")
        return shares.pivot(index="hour", columns="aggregator", values=column)[shares.aggregator.unique()]

    def answer(self) -> list[str]:
        before, peak = (self.figure(f"{kind}_peak_mw") for kind in ("unregulated", "planned"))
        profit = self.figure("profit_cny")
        result = f"{'profit' if profit >= 0 else 'loss'} of {abs(profit):,.0f} CNY"
        return [f"The plan expects to take the peak from {before:.2f} MW to {peak:.2f} MW, at a {result}."]

    def headlines(self) -> list[Headline]:
        figure = self.figure
        peak, before = figure("planned_peak_mw"), figure("unregulated_peak_mw")
        return [
            Headline("Planned peak", f"{peak:.2f} MW", f"{before:.2f} MW with no regulation"),
            Headline(
                "Planned profit",
                f"{figure('profit_cny'):,.0f} CNY",
                f"after {figure('subsidy_cny'):,.0f} of subsidy, and before the cost of any battery",
            ),
            Headline("Discomfort", f"{figure('discomfort'):,.0f} °C²", f"Gini of the shares {figure('gini'):.3f}"),
        ]

    def sections(self) -> list[Section]:
        sections = [self._stage_1(), self._stage_2(), self._stage_3(), self._money()]
        return sections + ([self._strategies()] if self._has("comparison") else [])

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        rows = [{"strategy": label, **{n: run.figure(n) for n in _COMPARED.split()}} for label, run in runs.items()]
        regulation = {label: held(run.hours.regulation_kw) for label, run in runs.items()}
        items: list = [
            _table("", pd.DataFrame(rows), f"strategy {_COMPARED}"),
            plots.lines("Regulation", regulation, "kW", x_title=HOUR_AXIS, held=True),
            _fronts({label: run.table("front") for label, run in runs.items()}),
        ]
        return [], [Section("The plans", "", items)]

    def _has(self, table: str) -> bool:
        return f"{self.planner}.{table}" in self.run.tables

    def _hourly_bars(self, title: str, parts_kw: pd.DataFrame) -> Plot:
        shown = parts_kw[self.hours.in_window].rename("{:02d}:00".format)
        return plots.bars(title, shown, "kW", x_title="The hour from", stacked=True)

    def _stage_1(self) -> Section:
        hours, settings = self.hours, self.run.scenario["components"][self.planner]
        chosen = pd.DataFrame({"peak_mw": [self.figure("planned_peak_mw")], "profit_cny": [self.figure("profit_cny")]})
        fronts = {"Pareto front": self.table("front"), "Chosen": chosen}
        if self._has("two_stage_front") and not self.table("two_stage_front").equals(fronts["Pareto front"]):
            fronts["Two stages"] = self.table("two_stage_front")
        front = _fronts(fronts, points=["Chosen"])
        curves = {"Adjustable range": hours.range_kw, "Regulation": hours.regulation_kw}
        text = "Each point is the most profit that a peak allows."
        if settings.get("rule") in _RULES:
            text += f" The plan is {_RULES[settings['rule']]}."
        if self.figure("profit_cny") != self.figure("front_profit_cny"):
            text += " Its hours are then moved as little as lets the devices follow, which takes it off the front."
        if settings.get("peak_limit"):
            text += f" It is held to a peak of {settings['peak_limit']}."
        if self._has("two_stage_front") and "Two stages" not in fronts:
            text += " Two stages, with the voltage limit in stage 1, has the same front."
        if len(fronts["Pareto front"]) == 1:
            text += " Here the front is one point: no plan has a lower peak than the most profitable one."
        return Section(
            "Stage 1: peak against profit", text, [front, _hourly("Regulation", curves, "kW", "Adjustable range")]
        )

    def _stage_2(self) -> Section:
        hours = self.hours
        voltages = {"No regulation": hours.unregulated_min_voltage_pu, "Planned": hours.min_voltage_pu}
        return Section(
            "Stage 2: the aggregators' shares",
            f"Losses during regulation are {self.figure('planned_loss_kwh'):,.0f} kWh, against "
            f"{self.figure('unregulated_loss_kwh'):,.0f} without it. It moves no voltage by more than "
            f"{self.figure('planned_voltage_change_percent'):.2f} %. pandapower's own power flow agrees within "
            f"{self.figure('pandapower_difference_pu'):.0e} pu.",
            [
                self._hourly_bars("Shares", self.by_hour("share_kw")),
                _hourly("Lowest voltage, at each hour's mean load", voltages, "pu", "No regulation"),
            ],
        )

    def _stage_3(self) -> Section:
        users, hours = self.table("users"), self.hours
        counts = pd.crosstab(users.offset_c, users.aggregator)[users.aggregator.unique()]
        parts = pd.DataFrame({"Devices": hours.expected_kw, "Batteries": -self.by_hour("battery_kw").sum(axis=1)})
        columns = "devices promised_kwh expected_kwh load_fitting_ratio regulation_fitting_ratio discomfort"
        return Section(
            "Stage 3: an offset for each device",
            "Discomfort is the sum of the squared offsets. A fit on the load can be high while much of the promise "
            "is left to the battery, so read it beside the energies. Below zero, the batteries charge.",
            [
                plots.bars("Devices at each offset", counts, "Devices", x_title="Rise of the set point (°C)"),
                self._hourly_bars("Who sheds it", parts),
                _table("", self.table("aggregators"), f"aggregator {columns} discomfort_bound"),
            ],
        )

    def _money(self) -> Section:
        paid = self.table("users").groupby(["aggregator", "offset_c"], sort=False).subsidy_cny
        spread = paid.agg(["size", "min", "mean", "max"]).query("offset_c > 0").sort_index().reset_index()
        spread.columns = ["Aggregator", "Offset (°C)", "Users", "Least", "Mean", "Most"]
        columns = "profit_cny subsidy_cny user_subsidy_cny battery_income_cny unclaimed_subsidy_cny battery_power_kw"
        return Section(
            "Batteries and subsidies",
            "All money follows the plan, whatever the devices then deliver. The battery is paid from the subsidy, on "
            "top of the profit, and users share the rest by the energy that each is expected to shed. The cost of the "
            "battery and of its first charge is not counted.",
            [
                _table("", self.table("aggregators"), f"aggregator {columns} battery_capacity_kwh"),
                Table("A user's subsidy (CNY)", spread, dict.fromkeys(["Least", "Mean", "Most"], ".2f")),
            ],
        )

    def _strategies(self) -> Section:
        rows = self.table("comparison")
        rows["strategy"] = rows.strategy.map(lambda name: _STRATEGIES.get(name, name))
        rows["strategy"] += rows.note.map(lambda note: " *" if note else "")
        discomfort = rows.set_index("strategy").filter(like="discomfort[").rename(columns=lambda name: name[11:-1])
        changes = self.table("voltage_change_percent").set_index("bus").rename(columns=_STRATEGIES).sort_index()
        items: list = [
            _table("", rows, f"strategy {_COMPARED}".replace("discomfort", "discomfort single_discomfort")),
            plots.lines("Largest change of voltage", dict(changes.items()), "%", x_title="Bus index", markers=True),
            plots.bars("Discomfort", discomfort, "°C²", stacked=True),
        ]
        text = (
            "These are plans, so none includes the rebound. Hour by hour is the paper's own way, which does not ask "
            "whether the devices can follow. Market shares by the aggregators' bids. Two stages puts the voltage limit "
            "into stage 1 and shares pro rata. Groups get one offset each; Singly is the discomfort with one for each "
            "device, on the same shares. Gini is 0 for equal shares."
        )
        if rows.note.any():
            text += " * See the notes: where no offsets fit, the row is for the closest."
            items.append(Table("Notes", rows.loc[rows.note != "", ["strategy", "note"]].rename(columns=str.title)))
        return Section("Other strategies", text, items)


def _hourly(title: str, curves: Mapping[str, pd.Series], unit: str, muted: str) -> Plot:
    curves = {name: held(values) for name, values in curves.items()}
    return plots.lines(title, curves, unit, x_title=HOUR_AXIS, held=True, muted=[muted])


def _fronts(fronts: Mapping[str, pd.DataFrame], points: Collection[str] = ()) -> Plot:
    curves = {name: front.set_index("peak_mw").profit_cny for name, front in fronts.items()}
    return plots.lines("Peak and profit", curves, "Profit (CNY)", x_title="Peak (MW)", markers=True, points=points)


def _table(title: str, frame: pd.DataFrame, names: str) -> Table:
    shown = {name: _COLUMNS[name] for name in names.split()}
    frame = frame[list(shown)].rename(columns={name: heading for name, (heading, _) in shown.items()})
    return Table(title, frame, {heading: spec for heading, spec in shown.values() if spec})
