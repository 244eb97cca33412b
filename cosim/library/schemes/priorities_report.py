"""One scenario under each rule for who prevails."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import pandas as pd

import cosim
from cosim.errors import CosimError, InputError
from cosim.report import Headline, Section, Table, Topic, format_value, plots

NO_PRICES, UNCOORDINATED = "No prices", "No coordination"
_RULES = {"dso": "DSO first", "tso": "TSO first", "frequency": "By frequency"}
_FIGURES = {
    "max_transformer_loading_percent": ("Highest transformer loading (%)", ".0f"),
    "max_line_loading_percent": ("Highest line loading (%)", ".0f"),
    "time_overloaded_h": ("Time overloaded (h)", ".2f"),
    "longest_overload_min": ("Longest overload (min)", ".0f"),
    "min_voltage_pu": ("Lowest voltage (pu)", ".3f"),
    "max_voltage_pu": ("Highest voltage (pu)", ".3f"),
    "time_out_of_band_h": ("Time with a voltage out of band (h)", ".2f"),
    "failed_power_flows": ("Power flows with no solution", ",.0f"),
    "tso_received_kwh": ("What the TSO received (kWh)", ",.0f"),
    "mean_distance_from_set_point_c": ("Comfort: mean distance from the set point (°C)", ".2f"),
    "min_indoor_c": ("Comfort: coldest house (°C)", ".1f"),
    "departures_short": ("Comfort: departures short of charge", ",.0f"),
    "tso_cost_money": ("Cost to the TSO (money)", ",.0f"),
    "dso_cost_money": ("Cost to the DSO (money)", ",.0f"),
    "consumer_gain_money": ("The consumers' gain (money)", ",.0f"),
}
_TEXT = (
    "The same scenario and seed, run again for each column. With no coordination the DSO sends no price. The rules "
    "differ in who prevails when the two prices oppose. The TSO receives the net energy moved in the direction that it "
    "asked for. A negative cost is money collected."
)


class Priorities(Topic):
    """The runs are made once, for `tables`. All else reads those."""

    order = 5

    def applies(self) -> bool:
        return self._name is not None

    def tables(self) -> Mapping[str, pd.DataFrame]:
        cases, warned = {}, []
        for label, changes in self._changes().items():
            try:
                cases[label] = Topic(self._run_again(changes))
            except InputError as error:
                if label != _RULES["frequency"]:  # only that rule needs links that the run itself may lack
                    raise
                warned.append((label, f"not run: {error}"))
            else:
                warned += [(label, warning) for warning in cases[label].run.warnings]
        figures = pd.DataFrame({label: _figures(case) for label, case in cases.items()}, dtype=float).T
        tables = {
            "cases": figures.dropna(axis=1, how="all").rename_axis("case"),
            "warnings": pd.DataFrame(warned, columns=["case", "warning"]),
        }
        if networks := _rated(cases[UNCOORDINATED]):
            of_cases = {
                label: [case.series(n, "overall_max_loading") for n in networks] for label, case in cases.items()
            }
            highest = {label: pd.concat(each, axis=1).ffill().max(axis=1) for label, each in of_cases.items()}
            tables["loading_percent"] = pd.DataFrame(highest)
        return {f"{self._name}.{name}": table for name, table in tables.items()}

    def notices(self) -> list[str]:
        if (cases := self._stored("cases")) is None or _RULES["frequency"] in cases.index:
            return []
        return ["the comparison lacks the rule `frequency`, for which the feeders and each device need `frequency_hz`"]

    def headlines(self) -> list[Headline]:
        cases, loading = self._stored("cases"), self._stored("loading_percent")
        if cases is None or loading is None:
            return []
        hours = cases["time_overloaded_h"]
        return [
            Headline(
                f"Highest loading: {label}", f"{loading[label].max():.0f} %", f"overloaded for {hours[label]:.2f} h"
            )
            for label in (UNCOORDINATED, _RULES["dso"])
        ]

    def sections(self) -> list[Section]:
        if (cases := self._stored("cases")) is None:
            return []
        rows = [
            [self.currency.unit(label), *(format_value(value, spec) for value in cases[name])]
            for name, (label, spec) in self.currency.keyed(_FIGURES).items()
            if name in cases
        ]
        items: list[Any] = [Table("", pd.DataFrame(rows, columns=["", *cases.index]))]
        if (loading := self._stored("loading_percent")) is not None:
            curves = {
                label: _duration_curve(loading[label], self.run.summary["duration_s"] / 3600) for label in loading
            }
            title, x_title = "Highest loading, in the worst tenth of the time", "Time spent above this loading (h)"
            limits = {"limit": self.parameter(_rated(self)[0], "max_loading", "%", 100.0)}
            items.append(plots.lines(title, curves, "%", x_title=x_title, limits=limits, muted=[NO_PRICES], wide=True))
        if (warned := self._stored("warnings")) is not None and len(warned):
            items.append(Table("Their warnings", warned.rename(columns=str.capitalize)))
        return [Section("Priority rules compared", _TEXT, items)]

    @cached_property
    def _name(self) -> str | None:
        components = self.run.summary["components"]
        return next((name for name, facts in components.items() if facts["type"] == "priority_comparison"), None)

    def _stored(self, table: str) -> pd.DataFrame | None:
        return self.run.table(name) if (name := f"{self._name}.{table}") in self.run.tables else None

    def _run_again(self, changes: dict[str, Any]) -> cosim.Run:
        """In memory, on the direct engine. Printed, its warnings would pass for those of the run itself."""
        with contextlib.redirect_stderr(io.StringIO()):
            return cosim.run(self.run.scenario, set={str(self._name): None, "engine": "direct"} | changes, out=False)

    def _changes(self) -> dict[str, dict[str, Any]]:
        """The overrides of each case."""
        networks = [name for name, facts in self.run.summary["components"].items() if facts["type"] == "feeders"]
        prices = [link for link in self.links if link.target.role == "price"]
        no_dso = {link.source.component: None for link in prices if link.target.component in networks}
        from_tso = [link.name.partition(".")[0] for link in prices if link.source.component not in no_dso]
        if not (no_dso and from_tso):
            raise CosimError("there are no rules to compare without feeders that hear a DSO's price, and a TSO's price")
        rules = {label: {f"{name}.priority": rule for name in networks} for rule, label in _RULES.items()}
        return {NO_PRICES: no_dso | {f"links.{link}.scale": 0 for link in from_tso}, UNCOORDINATED: no_dso, **rules}


def _figures(case: Topic) -> dict[str, float | None]:
    """None where no component gives the figure."""

    def over_all(combine: Callable[[Iterable[float]], float], name: str, scale: float = 1.0) -> float | None:
        given = [case.metric(component, name) for component in case.run.summary["components"]]
        values = [value for value in given if value is not None]
        return scale * combine(values) if values else None

    metrics = case.run.metrics
    highest = ["max_transformer_loading_percent", "max_line_loading_percent", "max_voltage_pu"]
    figures = {
        **{name: over_all(max, name) for name in (*highest, "mean_distance_from_set_point_c")},
        **{name: over_all(min, name) for name in ("min_voltage_pu", "min_indoor_c")},
        **{name: over_all(sum, name) for name in ("failed_power_flows", "departures_short")},
        **{
            name: metrics.get(case.currency.named(name), 0.0)
            for name in ("tso_cost_money", "dso_cost_money", "consumer_gain_money")
        },
        "time_overloaded_h": over_all(max, "time_overloaded_s", 1 / 3600),
        "time_out_of_band_h": over_all(max, "time_out_of_band_s", 1 / 3600),
        "longest_overload_min": max((_longest_overload_min(case, name) for name in _rated(case)), default=None),
        "tso_received_kwh": 1000 * metrics.get("tso_moved_mwh", 0.0),
    }
    return case.currency.keyed({name: figures[name] for name in _FIGURES})


def _rated(case: Topic) -> list[str]:
    return [name for name in case.giving("overall_max_loading") if case.metric(name, "max_loading_percent")]


def _longest_overload_min(case: Topic, network: str) -> float:
    percent = case.series(network, "overall_max_loading")
    over = percent > case.parameter(network, "max_loading", "%", 100.0)
    return (over * percent.index.diff().fillna(0)).groupby((~over).cumsum()).sum().max() / 60


def _duration_curve(values: pd.Series, hours: float) -> pd.Series:
    ranked = values.sort_values(ascending=False, ignore_index=True)
    return ranked.set_axis(ranked.index * hours / len(ranked)).iloc[: len(ranked) // 10 + 2]
