"""The multi-service study: what the plan is worth, and how devices and substation fared under it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim.report import Headline, Plot, Section, Table, Topic, held, plots, pounds
from cosim.units import format_mega
from cosim_models.aggregators.multi_service.day import SERVICES
from cosim_models.times import DAY_S, PERIOD_S

from .substation import ROUNDING

_PARTS = {
    "price_level_gbp": "market against tariff",
    "arbitrage_gbp": "arbitrage",
    **{f"{service}_gbp": service for service in SERVICES},
    "network_fee_gbp": "network fee",
}


def _held(by_period: pd.Series) -> pd.Series:
    return held(by_period.set_axis(np.arange(len(by_period)) * float(PERIOD_S)), PERIOD_S)


def _sold_lines(plan: pd.DataFrame) -> dict[str, pd.Series]:
    """Services that are sold in the same amounts share a line, since one would hide the other."""
    alike: dict[tuple[float, ...], list[str]] = {}
    for name in SERVICES:
        if plan[f"{name}_mw"].any():
            alike.setdefault(tuple((plan[f"{name}_mw"] / plan["steady_mw"]).round(2)), []).append(name)
    return {" and ".join(names): _held(plan[f"{names[0]}_mw"]) for names in alike.values()}


class MultiService(Topic):
    """Each of the planner, the devices and the substation may be missing or the user's own."""

    order = 40

    @cached_property
    def planner(self) -> str:
        return next(iter(self.giving("planned", "called", "sold", tables=("plan", "savings"))), "")

    @cached_property
    def devices(self) -> str:
        return next(iter(self.giving("power", "reference", "accepted", "range", "temperature")), "")

    @cached_property
    def substation(self) -> str:
        return next(iter(self.giving("total_load", "base_load")), "")

    def applies(self) -> bool:
        return bool(self.planner or self.devices)

    def figure(self, owner: str, name: str) -> Any:
        return self.metric(owner, name) if owner else None

    @cached_property
    def plan(self) -> pd.DataFrame:
        return self.run.table(f"{self.planner}.plan")

    @cached_property
    def _chosen(self) -> pd.Series:
        """The row of the savings table that was run."""
        return self.run.table(f"{self.planner}.savings").query("chosen").iloc[0]

    @cached_property
    def followers(self) -> list[str]:
        plan = (self.planner, "relative_reference")
        hearers = {link.target.component for link in self.links if (link.source.component, link.source.role) == plan}
        return [name for name in self.giving("power") if name in hearers]

    @cached_property
    def followed(self) -> pd.DataFrame | None:
        """Plan and power on one time axis, with the seconds for which each row holds."""
        if not (followers := self.followers):
            return None
        columns = {role: self.series(self.planner, role) for role in ("planned", "called")}
        columns["power"] = sum(self.series(name, "power") for name in followers)
        columns |= dict(self.signal(self.planner, "sold").items())
        if followers == [self.devices]:
            columns |= dict(self.signal(self.devices, "range").items())
        frame, end_s = pd.DataFrame(columns).sort_index().ffill(), self.run.summary["duration_s"]
        frame = frame[frame.index < end_s]
        return frame.assign(seconds=np.diff(frame.index, append=end_s))

    @cached_property
    def call(self) -> dict[str, float]:
        """Means over the time for which something was called, positive in the direction of the call."""
        if self.followed is None or (rows := self.followed[self.followed["called"] != 0]).empty:
            return {}
        change_mw = (rows["power"] - rows["planned"]) * np.sign(rows["called"])
        sold, delivered = (float(np.average(mw, weights=rows["seconds"])) for mw in (rows["called"].abs(), change_mw))
        return {
            "service_sold_mw": sold,
            "service_delivered_mw": delivered,
            "service_delivered_percent": 100 * delivered / sold,
        }

    @cached_property
    def services(self) -> pd.DataFrame:
        """MW x h of each service: sold outside the call, and of that, what the controllers would have accepted."""
        assert self.followed is not None
        rows = self.followed[self.followed["called"] == 0]
        room = {-1: rows["planned"] - rows["min"], 1: rows["max"] - rows["planned"]}
        hours = rows["seconds"] / 3600
        figures = {
            name: (rows[name] @ hours, room[service.sign].clip(0, rows[name]) @ hours)
            for name, service in SERVICES.items()
        }
        return pd.DataFrame(figures, index=["sold", "available"]).T

    def metrics(self) -> Mapping[str, Any]:
        if (rows := self.followed) is None:
            return {}
        metrics: dict[str, Any] = dict(self.call)
        if "min" in rows and (sold := self.services["sold"].sum()):
            metrics["service_available_percent"] = 100 * self.services["available"].sum() / sold
        if self.run.summary["duration_s"] == DAY_S:
            prices = self.plan["price_gbp_per_mwh"].to_numpy()[(rows.index // PERIOD_S).astype(int)]
            energy_gbp = float((prices * rows["power"]) @ rows["seconds"]) / 3600
            metrics["realised_cost_gbp"] = energy_gbp - self.figure(self.planner, "executed_revenue_gbp")
        return {f"{self.planner}.{name}": value for name, value in metrics.items()}

    def warnings(self) -> list[str]:
        used = {(self.planner, role) for role in ("planned", "called", "sold") if self.followers}
        used |= {(name, role) for name in self.followers for role in ("power", "range")}
        return [
            f"{name} is not recorded at every step, so the service delivered and the realised cost are approximate"
            for name in self.thinned(used)
        ]

    def answer(self) -> list[str]:
        sentences = []
        if self.planner:
            cost, saving, percent = (
                self.figure(self.planner, name) for name in ("daily_cost_gbp", "saving_gbp", "saving_percent")
            )
            if framework := self._chosen["framework"]:
                sentences.append(
                    f"Under framework {framework}, the devices' day costs {pounds(cost)}, and they save "
                    f"{pounds(saving)}, or {percent:.1f} %, against steady consumption on the tariff."
                )
            else:
                sentences.append(f"With steady consumption on the tariff, the devices' day costs {pounds(cost)}.")
        if self.call:
            sold_mw, _, percent = self.call.values()
            sentences.append(f"When called, they deliver {percent:.1f} % of the {format_mega(sold_mw, 'W')} sold.")
        if (error_mw := self.figure(self.devices, "tracking_error_mw")) is not None:
            sentences.append(f"The devices follow their plan with an RMS error of {format_mega(error_mw, 'W')}.")
        return sentences

    def headlines(self) -> list[Headline]:
        found = self._money_headlines() if self.planner else []
        if (error_mw := self.figure(self.devices, "tracking_error_mw")) is not None:
            outside_c = self.figure(self.devices, "outside_band_c")
            note = "all in their band" if outside_c < 5e-4 else f"up to {outside_c:.3f} °C outside their band"
            count = self.figure(self.devices, "devices_simulated")
            found.append(Headline("Tracking error, RMS", f"{1e3 * error_mw:,.1f} kW", f"{count:,} devices, {note}"))
        if self.call:
            sold, delivered, percent = self.call.values()
            found.append(
                Headline(
                    "Service delivered",
                    f"{percent:.1f} %",
                    f"{format_mega(delivered, 'W')} of {format_mega(sold, 'W')}",
                )
            )
        if self.figure(self.substation, "substation_half_hour_peak_mw") is not None:
            found.append(self._substation_headline())
        return found

    def _substation_headline(self) -> Headline:
        mean_mw, peak_mw, rating_mw = (
            self.figure(self.substation, f"substation_{name}_mw") for name in ("half_hour_peak", "peak", "rating")
        )
        excess = peak_mw / rating_mw - 1 if rating_mw else 0.0
        note = f"{peak_mw:,.3f} MW in the highest step"
        if rating_mw:
            note += f", {100 * excess:.2g} % over" if excess > ROUNDING else ", within"
            note += f" its rating of {rating_mw:g} MW"
        overloaded = excess > max(ROUNDING, self.parameter(self.substation, "tolerance", "1", default=0.0))
        return Headline("Substation, highest half hour", f"{mean_mw:,.3f} MW", note, "bad" if overloaded else "plain")

    def _money_headlines(self) -> list[Headline]:
        cost, executed, saving, percent, level, fee = (
            self.figure(self.planner, name)
            for name in (
                *("daily_cost_gbp", "executed_cost_gbp", "saving_gbp", "saving_percent"),
                *("price_level_saving_gbp", "least_fee_gbp"),
            )
        )
        chosen = self._chosen
        note = f"{pounds(saving)} a day" + (f", of which {pounds(level)} is market against tariff" if level else "")
        title = f"Daily cost, framework {chosen['framework']}" if chosen["framework"] else "Daily cost, base case"
        paid = (
            "paid by the operator, and counted in the saving"
            if chosen["network_fee_gbp"]
            else "not paid in this framework"
            if fee
            else "no limit binds"
        )
        paid = paid if chosen["framework"] else "the base case ignores the limit"
        return [
            Headline(title, pounds(cost), f"{pounds(executed)} with the controller's margin"),
            Headline("Saving on the base case", f"{percent:.1f} %", note),
            Headline("Least fee for the limit", pounds(fee), paid),
        ]

    def sections(self) -> list[Section]:
        sections = [self._savings(), self._plan()] if self.planner else []
        if self.devices:
            sections.append(self._devices())
        if self.followed is not None and self.followed[list(SERVICES)].to_numpy().any():
            sections.append(self._services(self.followed))
        if self.substation:
            sections.append(self._substation())
        return [section for section in sections if section.items]

    def _savings(self) -> Section:
        savings = self.run.table(f"{self.planner}.savings")
        if self._chosen["framework"]:  # the base case saves nothing against itself
            savings = savings[savings["framework"] > 0].copy()
        savings["label"] = [f"{n or 'Base'}: {t}" for n, t in zip(savings["framework"], savings["title"], strict=True)]
        savings["per_device"] = 100 * savings["saving_gbp"] / savings["devices"]
        classes, chosen = list(savings["device_class"].unique()), self._chosen

        def table(title: str, column: str, spec: str) -> Table:
            frame = savings.pivot(index="label", columns="device_class", values=column)
            frame = frame.loc[savings["label"].unique(), classes].round(6).reset_index(names="Framework")
            return Table(title, frame, dict.fromkeys(classes, spec))

        def parts(title: str, rows: pd.DataFrame, by: str) -> Plot:
            frame = rows.set_index(by)[list(_PARTS)].rename(columns=_PARTS)
            return plots.bars(title, frame, "£ a day", x_title=by.replace("_", " ").capitalize(), stacked=True)

        of_class, of_framework = (savings[savings[by] == chosen[by]] for by in ("device_class", "framework"))
        by_class = parts(f"Sources of the saving: framework {chosen['framework']}", of_framework, "device_class")
        items: list[Any] = [
            table("Saving (£ a day)", "saving_gbp", ",.2f"),
            parts(f"Sources of the saving: {chosen['device_class']}", of_class, "framework"),
            *([by_class] if chosen["framework"] else []),
            table("Saving (% of the base case's cost)", "saving_percent", ".1f"),
            table("Saving for each device (pence a day)", "per_device", ",.2f"),
            table("Least fee for the substation limit (£ a day)", "least_fee_gbp", ",.2f"),
        ]
        problems = savings.loc[savings["problem"] != "", ["device_class", "problem"]].drop_duplicates()
        if len(problems):
            items.insert(1, Table("Classes with no plan", problems.set_axis(["Class", "Why"], axis=1)))
        text = (
            "Optima on the full storage limits, for clusters of the same steady power, against steady consumption on "
            "the tariff. “Market against tariff” is saved with no flexibility at all, by buying at market prices."
        )
        return Section("Savings by framework and class", text, items)

    def _plan(self) -> Section:
        plan, row = self.plan, self.plan.iloc[0]
        names = {"executed": "", "optimum": "optimal_"}
        power = {name: _held(plan[f"{prefix}power_mw"]) for name, prefix in names.items()}
        stored = {name: _held(plan[f"{prefix}stored_mwh"]) for name, prefix in names.items()}
        for values in stored.values():
            values.iloc[-1] = values.iloc[0]  # the day repeats
        power_limits = {"least": row["min_mw"], "most": row["max_mw"]}
        energy_limits = {"empty": row["min_mwh"], "full": row["max_mwh"]}
        items: list[Any] = [
            plots.lines("Price", {"price": _held(plan["price_gbp_per_mwh"])}, "£/MWh", held=True),
            plots.lines("Power", power, "MW", held=True, muted=["optimum"], limits=power_limits),
            plots.lines("Stored energy", stored, "MWh", muted=["optimum"], limits=energy_limits),
        ]
        if sold := _sold_lines(plan):
            items.append(
                plots.lines("Response sold" if len(sold) > 1 else f"Response sold: {min(sold)}", sold, "MW", held=True)
            )
        text = (
            f"From {row['time_of_day']}. The executed plan keeps the controller's margin, which the optimum does not."
        )
        if (realised := self.run.metrics.get("realised_cost_gbp")) is not None:
            text += f" With the power that the devices drew, the day cost {pounds(realised)}."
            text += " The energy of the call is not paid back within the day." if self.call else ""
        return Section("The plan", text, items)

    def _devices(self) -> Section:
        power, reference, accepted = (self.series(self.devices, role) for role in ("power", "reference", "accepted"))
        errors = {"whole error": 1e3 * (power - reference), "refused by the controllers": 1e3 * (accepted - reference)}
        band = {edge: self.figure(self.devices, f"band_{edge}_c") for edge in ("min", "max")}
        band = {edge: value for edge, value in band.items() if value is not None}
        items: list[Any] = [
            plots.lines("Power", {"devices": power, "reference": reference}, "MW", held=True),
            plots.lines("Tracking error", errors, "kW"),
        ]
        for title, role in (("Temperatures", "temperature"), ("Single devices", "sample_temperature")):
            if self.devices in self.giving(role):
                items.append(plots.lines(title, self.signal(self.devices, role), "°C", limits=band))
        text = "Each device hears only the reference, and switches at random so as to follow it on average."
        if (starts := self.figure(self.devices, "starts_per_day")) is not None:
            alone = self.figure(self.devices, "thermostat_starts_per_day")
            text += f" A compressor starts {starts:.0f} times a day, against {alone:.0f} on its thermostat alone."
        return Section("The devices", text, items)

    def _services(self, rows: pd.DataFrame) -> Section:
        items: list[Any] = []
        if self.call:
            called = rows[rows["called"] != 0]
            around_s = max(120.0, called["seconds"].sum() / 2)
            near = rows.loc[called.index[0] - around_s : called.index[-1] + around_s]
            change = {"delivered": near["power"] - near["planned"], "sold and called": near["called"]}
            change = {name: values.set_axis((near.index - called.index[0]) / 60) for name, values in change.items()}
            x_title = "Time from the call (min)"
            items.append(plots.lines("The call", change, "Change from the plan (MW)", x_title=x_title, held=True))
        if "min" in rows:
            frame = self.services.query("sold > 0").eval("share = 100 * available / sold")
            columns = ["Service", "Sold (MW h)", "Available (MW h)", "Available (%)"]
            formats = dict.fromkeys(columns[1:], ",.2f")
            items.append(Table("Outside the call", frame.reset_index().set_axis(columns, axis=1), formats, wide=False))
        text = "A service is available as far as the controllers would have begun to give it, had it been called."
        return Section("Service delivered against service sold", text, items)

    def _substation(self) -> Section:
        load, base = (self.series(self.substation, role) for role in ("total_load", "base_load"))
        lines = {"with the devices as run": load, "base load": base}
        if self.planner:
            periods = (base.index // PERIOD_S).astype(int)
            for name, column in (("with steady devices", "steady_mw"), ("optimum with no limit", "unlimited_power_mw")):
                lines[name] = base + self.plan[column].to_numpy()[periods]
        rating_mw = self.figure(self.substation, "substation_rating_mw")
        limits = {"rating": rating_mw} if rating_mw else None
        muted = ["base load", "with steady devices"]
        plot = plots.lines("Load", lines, "MW", held=True, muted=muted, limits=limits, wide=True)
        text = "The plan holds half-hour means. The devices' random error, and a call for high response, come on top."
        return Section("The substation", text, [plot])

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        planned = {label: topic for label, topic in runs.items() if topic.planner}
        headlines = [
            Headline(f"Daily cost, {label}", pounds(topic.figure(topic.planner, "daily_cost_gbp")))
            for label, topic in planned.items()
        ]
        items: list[Any] = [
            plots.lines(title, {label: _held(topic.plan[column]) for label, topic in planned.items()}, unit, held=True)
            for title, column, unit in (("Executed power", "power_mw", "MW"), ("Price", "price_gbp_per_mwh", "£/MWh"))
        ]
        return headlines, [Section("The plans", "", items)] if planned else []
