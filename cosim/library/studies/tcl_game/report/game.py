"""The day-ahead game: what the system and the devices save, at which prices, and how near it is to equilibrium."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from cosim.report import HOUR_AXIS, Headline, Plot, Section, Table, Topic, held, plots, pounds
from cosim_models.times import PERIOD_H

CASES = {"baseline": "Business as usual", "game": "The game", "central": "Central coordination"}
_CLUSTER_COLUMNS = {
    "area": "Area",
    "cluster": "Cluster",
    "count": "Devices",
    "steady_mw": "Steady (MW)",
    "time_constant_s": "Time constant (s)",
    **{f"{which}_temperature_c": f"{which.capitalize()} (°C)" for which in ("min", "max", "off", "on")},
    "power_w": "Power (W)",
    "duty": "Duty",
}


class Game(Topic):
    order = 45

    def applies(self) -> bool:
        return bool(self.market)

    @cached_property
    def market(self) -> str:
        return next(iter(self.giving(tables=("cases", "areas", "security", "dispatch", "convergence"))), "")

    @cached_property
    def totals(self) -> pd.DataFrame:
        totals = self.run.table(f"{self.market}.cases").set_index("case")
        return totals.assign(net_gbp=totals.fleet_energy_bill_gbp - totals.fleet_response_revenue_gbp)

    @cached_property
    def rounds(self) -> pd.DataFrame:
        return self.run.table(f"{self.market}.convergence").set_index("round")

    @property
    def _in_the_background(self) -> bool:
        """In a real-time run the game only supplies the schedule."""
        return bool(self.giving("frequency") or self.giving("case_frequency") or self.giving("reserve_sold"))

    def _table(self, name: str, case: str = "game") -> pd.DataFrame:
        return self.run.table(f"{self.market}.{name}").query("case == @case")

    def _curves(self, name: str, column: str, by: str | None = None, case: str = "game") -> dict[str, pd.Series]:
        """Half-hour values by `by`, or summed, and held to the end of the day."""
        table = self._table(name, case)
        groups = table.groupby(by, sort=False) if by else [(column, table)]
        sums = {str(label): rows.groupby("hour")[column].sum() for label, rows in groups}
        return {label: held(values, PERIOD_H) for label, values in sums.items()}

    def _curve(self, name: str, column: str, case: str = "game") -> pd.Series:
        return self._curves(name, column, case=case)[column]

    def _by_case(self, title: str, name: str, column: str, unit: str, scale: float = 1.0) -> Plot:
        curves = {CASES[case]: scale * self._curve(name, column, case) for case in self.totals.index}
        return _day_plot(title, curves, unit, muted=[CASES["baseline"]])

    def unsettled(self) -> list[str]:
        reached = self._in_the_background or self.metric(self.market, "equilibrium_reached")
        return [] if reached else ["the game reached no equilibrium"]

    def cut_off(self) -> list[str]:
        return self.unsettled()

    def answer(self) -> list[str]:
        if self._in_the_background:
            return []
        usual, game = self.totals.loc["baseline"], self.totals.loc["game"]
        usual_gbp, cost_gbp = usual.generation_cost_gbp, game.generation_cost_gbp
        sentences = [
            f"When the devices answer prices, the day's generation costs {_against(cost_gbp, usual_gbp)} than with "
            f"their thermostats alone, or {_against(cost_gbp + game.fleet_response_revenue_gbp, usual_gbp)} after "
            "paying for their reserve.",
            f"After what they earn by that reserve, their own energy costs {_against(game.net_gbp, usual.net_gbp)}.",
        ]
        if "central" in self.totals.index:
            central_gbp = self.totals.generation_cost_gbp["central"]
            sentences.append(f"Under central coordination, generation would cost {_against(central_gbp, usual_gbp)}.")
        return sentences

    def headlines(self) -> list[Headline]:
        if self._in_the_background:
            return []
        usual, game, last = self.totals.loc["baseline"], self.totals.loc["game"], self.rounds.iloc[-1]
        reached = not self.unsettled()
        cost = _change("Cost of generation", game.generation_cost_gbp, usual.generation_cost_gbp)
        paid = _change("", game.generation_cost_gbp + game.fleet_response_revenue_gbp, usual.generation_cost_gbp)
        return [
            replace(cost, note=f"{cost.note}; {paid.value} after paying for the fleet's reserve"),
            _change("The fleet's bill, less its earnings", game.net_gbp, usual.net_gbp),
            Headline(
                "Earned by selling reserve", pounds(game.fleet_response_revenue_gbp, 0), "by the fleet, in the day"
            ),
            Headline("Wind curtailed", f"{game.curtailed_mwh:,.0f} MWh", f"{usual.curtailed_mwh:,.0f} MWh as usual"),
            Headline(
                "Distance from equilibrium" if reached else "No equilibrium",
                f"{100 * last.relative_gap:.2g} %",
                f"of the energy bill, or {pounds(last.gap_gbp, 0)}, after {len(self.rounds)} rounds",
                "plain" if reached else "bad",
            ),
        ]

    def sections(self) -> list[Section]:
        sections = [self._costs(), self._prices(), self._consumption(), *self._temperatures()]
        sections += [self._generation(), self._convergence()]
        if not self._in_the_background:
            return sections
        text = "The day-ahead game that set the fleet's schedule, at the size of the market's own system."
        return [Section("The day-ahead market", text, [item for part in sections for item in part.items], folded=True)]

    def _costs(self) -> Section:
        totals = self.totals
        usual_gbp = totals.generation_cost_gbp["baseline"]
        table = pd.DataFrame(
            {
                "Case": totals.index.map(CASES),
                "Generation (£)": totals.generation_cost_gbp,
                "Saving (%)": _saving(totals.generation_cost_gbp, usual_gbp),
                "Paid for the fleet's reserve (£)": totals.fleet_response_revenue_gbp,
                "Saving after that (%)": _saving(
                    totals.generation_cost_gbp + totals.fleet_response_revenue_gbp, usual_gbp
                ),
                "Fleet's energy bill (£)": totals.fleet_energy_bill_gbp,
                "Curtailed (MWh)": totals.curtailed_mwh,
            }
        )
        items: list[Any] = [Table("The day in each case", table, _formats(table)), *self._device_plots()]
        text = (
            "Business as usual leaves the devices on their thermostats. Central coordination runs them as a store, "
            "within the narrower limits of its own controller, so the game can save more. Generation cost leaves out "
            "the devices' comfort."
        )
        return Section("What the day costs", text, items)

    def device_pence(self) -> dict[str, pd.DataFrame]:
        """For each area, a device's mean costs by its starting temperature. Unlike bands are aligned."""
        result = {}
        for fleet in (fleets := self.giving(tables=("device_costs",))):
            for area, rows in self.run.table(f"{fleet}.device_costs").groupby("area", sort=False):
                columns = rows.drop(columns=["area", "cluster", "devices", "band_position"])
                sums = columns.mul(rows.devices, axis=0).assign(devices=rows.devices).groupby(rows.band_position).sum()
                means = sums.div(sums.pop("devices"), axis=0).set_index("start_c")
                means["net_gbp"] = means.energy_gbp - means.response_revenue_gbp
                result[f"{fleet}, {area}" if len(fleets) > 1 else str(area)] = 100 * means
        return result

    def _device_plots(self) -> list[Plot]:
        items, areas = [], self.device_pence()
        for area, costs in areas.items():
            where = f" ({area})" if len(areas) > 1 else ""
            parts = {
                "total": costs.net_gbp + costs.temperature_cost_gbp + costs.drift_cost_gbp,
                "energy": costs.energy_gbp,
                "reserve": -costs.response_revenue_gbp,
                "temperature comfort": costs.temperature_cost_gbp,
                "drift comfort": costs.drift_cost_gbp,
            }
            bills = {CASES["baseline"]: costs.baseline_energy_gbp, CASES["game"]: costs.net_gbp}
            if "central" in self.totals.index and len(areas) == 1 and self.run.metrics.get("fleet_devices"):
                share = 100 * self.totals.net_gbp["central"] / self.run.metrics["fleet_devices"]
                bills[CASES["central"]] = pd.Series(share, costs.index)
            items.append(_device_plot(f"One device's costs in the game{where}", parts))
            items.append(_device_plot(f"Its bill, less its earnings{where}", bills, muted=[CASES["baseline"]]))
        return items

    def _prices(self) -> Section:
        price = "energy_price_gbp_per_mwh"
        usual = {f"{area}, as usual": p for area, p in self._curves("areas", price, "area", "baseline").items()}
        items = [
            _day_plot("Energy price", self._curves("areas", price, "area") | usual, "£/MWh", muted=usual),
            self._by_case("Response price", "security", "response_price_gbp_per_mwh", "£/MW for an hour"),
        ]
        text = "A price is what one more MW of load costs in generation, or what one more MW of reserve saves."
        if flows := self._curves("flows", "flow_mw", "interconnector"):
            flows = {self._direction(line): mw for line, mw in flows.items()}
            title = "Flows" if len(flows) > 1 else f"Flow on {min(flows)}"
            items.append(_day_plot(title, flows, "MW", wide=True, from_zero=True))
            full = self._table("flows").query("full").hour.nunique()
            text += f" Areas' prices differ only while a line is full: in {full} of the 48 half hours."
        return Section("Prices", text, [*items])

    def _direction(self, line: str) -> str:
        lines = self.run.scenario["components"][self.market].get("interconnectors", {})
        return "{}, from {} to {}".format(line, *lines[line]["between"]) if line in lines else line

    def _consumption(self) -> Section:
        items = [
            self._by_case("The fleet's consumption", "areas", "fleet_mw", "MW"),
            self._by_case("The fleet's reserve", "security", "fleet_reserve_mw", "MW"),
        ]
        return Section(
            "Consumption and reserve", "These are half-hour means, which are all that the market sees.", [*items]
        )

    def _temperatures(self) -> list[Section]:
        items: list[Any] = []
        for fleet in self.giving(tables=("temperatures", "clusters")):
            shares = 100 * self.run.table(f"{fleet}.temperatures")
            items.append(plots.heatmap(f"Temperatures of {fleet}", shares, HOUR_AXIS, "°C", "% of devices", wide=True))
            clusters = self.run.table(f"{fleet}.clusters")
            if len(clusters) > 1:
                items.append(Table(f"Clusters of {fleet}", clusters.rename(columns=_CLUSTER_COLUMNS)))
        text = (
            "Cheap energy and dear reserve draw the devices to the cold end. Their comfort cost also draws them along "
            "a sine (fleet.comfort.drift_amplitude and drift_rate), which shows as a regular wave at any prices."
        )
        return [Section("The devices' temperatures", text, items)] if items else []

    def _generation(self) -> Section:
        output = {name: mw / 1e3 for name, mw in self._curves("dispatch", "output_mw", "generator").items()}
        reserve = {
            name: mw for name, mw in self._curves("dispatch", "response_mw", "generator").items() if mw.max() > 0.1
        }
        reserve["fleet"] = self._curve("security", "fleet_reserve_mw")
        items = [
            _day_plot("Output in the game", output, "GW", stacked=True),
            _day_plot("Reserve in the game", reserve, "MW", stacked=True),
            self._by_case("Inertia left after the loss", "security", "inertia_mws", "GW s", 1e-3),
        ]
        if self.totals.curtailed_mwh.round(2).any():
            items.append(self._by_case("Curtailment", "dispatch", "curtailed_mw", "MW"))
        binding = self._table("security").binding.str.split(", ").explode().value_counts().drop("", errors="ignore")
        counts = ", ".join(f"{name} in {count} of the 48 half hours" for name, count in binding.items()) or "none"
        return Section("Generation mix", f"Frequency limits that bind in the game: {counts}.", [*items])

    def _convergence(self) -> Section:
        rounds, tolerance = self.rounds, 100 * self.parameter(self.market, "tolerance", "1", default=1e-4)
        gaps = {"gap": 100 * rounds.relative_gap, "tolerance": pd.Series(tolerance, rounds.index)}
        costs = {"generation": rounds.cost_gbp / 1e6, "with comfort": (rounds.cost_gbp + rounds.comfort_gbp) / 1e6}
        items = [
            plots.lines("Nash gap", gaps, "% of the energy bill", x_title="Round", log_y=True, muted=["tolerance"]),
            plots.lines("Cost of the day", costs, "£ million", x_title="Round", markers=True),
        ]
        text = "The gap is what the devices could still gain if each changed its plan at the present prices."
        return Section("How near the game came to equilibrium", text, [*items])

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        prices = {
            f"{label}, {area}": curve
            for label, topic in runs.items()
            for area, curve in topic._curves("areas", "energy_price_gbp_per_mwh", "area").items()
        }
        bills = {
            f"{label}, {area}": costs.net_gbp
            for label, topic in runs.items()
            for area, costs in topic.device_pence().items()
        }
        power, reserve = (
            {label: topic._curve(*source) for label, topic in runs.items()}
            for source in (("areas", "fleet_mw"), ("security", "fleet_reserve_mw"))
        )
        items: list[Any] = [
            _day_plot("Energy price", prices, "£/MWh"),
            _device_plot("One device's bill, less its earnings", bills),
            _day_plot("The fleet's consumption", power, "MW"),
            _day_plot("The fleet's reserve", reserve, "MW"),
        ]
        (name, reference), *others = runs.items()
        background = reference._in_the_background
        costs = {label: topic.totals.generation_cost_gbp["game"] for label, topic in runs.items()}
        headlines = [_change(f"{label}: generation", costs[label], costs[name], f"in {name}") for label, _ in others]
        return [] if background else headlines, [Section("The day-ahead game", "", items, folded=background)]


def _day_plot(title: str, curves: Mapping[str, pd.Series], unit: str, **options: Any) -> Plot:
    # Rounding hides the solver's noise, which would otherwise fill the plot of a signal that is zero all day.
    rounded = {name: values.round(3) for name, values in curves.items()}
    return plots.lines(title, rounded, unit, x_title=HOUR_AXIS, held=True, **options)


def _device_plot(title: str, curves: Mapping[str, pd.Series], **options: Any) -> Plot:
    return plots.lines(title, curves, "Pence a day", x_title="Temperature at midnight (°C)", **options)


def _saving(costs_gbp: pd.Series, usual_gbp: float) -> pd.Series:
    return 100 * (1 - costs_gbp / usual_gbp)


def _formats(table: pd.DataFrame) -> dict[str, str]:
    return {column: "z.2f" if "%" in column else "z,.0f" for column in table.columns[1:]}


def _against(ours_gbp: float, theirs_gbp: float) -> str:
    """As in "1.52 % less"."""
    side = "less" if ours_gbp <= theirs_gbp else "more"
    if theirs_gbp <= 0:
        return f"{pounds(abs(ours_gbp - theirs_gbp), 0)} {side}"
    percent = abs(100 * (1 - ours_gbp / theirs_gbp))
    return f"{percent:.{2 if percent < 10 else 0}f} % {side}"


def _change(label: str, ours_gbp: float, theirs_gbp: float, whose: str = "as usual") -> Headline:
    note = f"{pounds(ours_gbp, 0)} against {pounds(theirs_gbp, 0)} {whose}"
    if theirs_gbp <= 0:
        return Headline(label, pounds(ours_gbp, 0), note)
    percent = 100 * (1 - ours_gbp / theirs_gbp)
    value = _against(ours_gbp, theirs_gbp)
    return Headline(label, value, note, "good" if percent > 0.005 else "bad" if percent < -0.005 else "plain")
