"""One scenario under each rule for who prevails."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import cosim
from cosim import Inputs, Outputs
from cosim.errors import CosimError

if TYPE_CHECKING:
    from cosim.report import Results, Topic

NO_PRICES, UNCOORDINATED = "No prices", "No coordination"
_OVERLOADED = "Time overloaded (h)"
_RULES = {"dso": "DSO first", "tso": "TSO first", "frequency": "By frequency"}


class PriorityComparison(cosim.Component):
    """After the run, runs the scenario five more times, and sets the results side by side in the report.

    The cases are no prices, the TSO's price alone, and both prices under each `priority` of the feeders.
    """

    default_step_s = 3600.0

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        return {}

    def report_items(self, results: Results) -> Iterator[Any]:
        import pandas as pd

        from cosim.report import Headline, Table, Topic, format_value, plots

        cases = {label: Topic(_run_again(results, changes)) for label, changes in _cases(Topic(results.run)).items()}
        figures = {label: _figures(case) for label, case in cases.items()}
        rows = [
            [name, *(format_value(of_case[name][0], spec) for of_case in figures.values())]
            for name, (value, spec) in figures[UNCOORDINATED].items()
            if value is not None
        ]
        without_h, with_h = (figures[label][_OVERLOADED][0] for label in (UNCOORDINATED, _RULES["dso"]))
        if without_h is not None:
            yield Headline(
                "Overloaded, with the DSO first", f"{with_h:.2f} h", f"{without_h:.2f} h with no coordination"
            )
        yield (
            "The same scenario and seed, five times. With no coordination the DSO sends no price. The last three "
            "differ in whom consumers follow when the two prices oppose. The TSO receives the net energy moved in the "
            "direction that it asked for, also while it is overruled."
        )
        yield Table("Priority rules compared", pd.DataFrame(rows, columns=["", *cases]))
        loading = {
            label: case.series(network, "overall_max_loading")
            for label, case in cases.items()
            for network in _rated(case)[:1]
        }
        if loading:
            hours = results.run.summary["duration_s"] / 3600
            curves = {label: _duration_curve(percent, hours) for label, percent in loading.items()}
            title, x_title = "Highest loading, in the worst tenth of the time", "Time spent above this loading (h)"
            yield plots.lines(title, curves, "%", x_title=x_title, muted=[NO_PRICES], wide=True)
        if warned := [(label, warning) for label, case in cases.items() for warning in case.run.warnings]:
            yield Table("Their warnings", pd.DataFrame(warned, columns=["Case", "Warning"]))


def _run_again(results: Results, changes: dict[str, Any]) -> cosim.Run:
    """In memory, on the direct engine. Printed, its warnings would pass for those of the run itself."""
    with contextlib.redirect_stderr(io.StringIO()):
        return cosim.run(results.run.scenario, set={results.name: None, "engine": "direct"} | changes, out=False)


def _cases(topic: Topic) -> dict[str, dict[str, Any]]:
    """The overrides of each case."""
    networks = [name for name, given in topic.run.scenario["components"].items() if given.get("type") == "feeders"]
    prices = [link for link in topic.links if link.target.role == "price"]
    no_dso = {link.source.component: None for link in prices if link.target.component in networks}
    no_tso = {f"links.{link.name}.scale": 0 for link in prices if link.source.component not in {*no_dso, *networks}}
    if not (no_dso and no_tso):
        raise CosimError("there are no rules to compare without feeders that hear a DSO's price, and a TSO's price")
    rules = {label: {f"{name}.priority": rule for name in networks} for rule, label in _RULES.items()}
    return {NO_PRICES: no_dso | no_tso, UNCOORDINATED: no_dso, **rules}


def _figures(case: Topic) -> dict[str, tuple[float | None, str]]:
    """Each figure with its format, or None where no component gives it."""

    def over_all(combine: Callable[[Iterable[float]], float], name: str, scale: float = 1.0) -> float | None:
        given = [case.metric(component, name) for component in case.run.summary["components"]]
        values = [value for value in given if value is not None]
        return scale * combine(values) if values else None

    metrics, networks = case.run.metrics, _rated(case)
    received_mwh = metrics.get("tso_moved_mwh", 0.0) + (over_all(sum, "moved_while_overruled_mwh") or 0.0)
    return {
        "Highest transformer loading (%)": (over_all(max, "max_transformer_loading_percent"), ".0f"),
        "Highest line loading (%)": (over_all(max, "max_line_loading_percent"), ".0f"),
        _OVERLOADED: (over_all(max, "time_overloaded_s", 1 / 3600), ".2f"),
        "Longest overload (min)": (max((_longest_overload_min(case, name) for name in networks), default=None), ".0f"),
        "Lowest voltage (pu)": (over_all(min, "min_voltage_pu"), ".3f"),
        "Highest voltage (pu)": (over_all(max, "max_voltage_pu"), ".3f"),
        "Time with a voltage out of band (h)": (over_all(max, "time_out_of_band_s", 1 / 3600), ".2f"),
        "Power flows with no solution": (over_all(sum, "failed_power_flows"), ",.0f"),
        "What the TSO received (kWh)": (1000 * received_mwh, ",.0f"),
        "Comfort: mean distance from the set point (°C)": (over_all(max, "mean_distance_from_set_point_c"), ".2f"),
        "Comfort: coldest house (°C)": (over_all(min, "min_indoor_c"), ".1f"),
        "Comfort: departures short of charge": (over_all(sum, "departures_short"), ",.0f"),
        "Cost to the TSO (DKK)": (metrics.get("tso_cost_dkk", 0.0), ",.0f"),
        "Cost to the DSO (DKK)": (metrics.get("dso_cost_dkk", 0.0), ",.0f"),
        "The consumers' gain (DKK)": (metrics.get("consumer_gain_dkk", 0.0), ",.0f"),
    }


def _rated(case: Topic) -> list[str]:
    return [name for name in case.giving("overall_max_loading") if case.metric(name, "max_loading_percent")]


def _longest_overload_min(case: Topic, network: str) -> float:
    percent = case.series(network, "overall_max_loading")
    over = percent > case.parameter(network, "max_loading", "%", 100.0)
    return (over * percent.index.diff().fillna(0)).groupby((~over).cumsum()).sum().max() / 60


def _duration_curve(values: Any, hours: float) -> Any:
    ranked = values.sort_values(ascending=False, ignore_index=True)
    return ranked.set_axis(ranked.index * hours / len(ranked)).iloc[: len(ranked) // 10 + 2]
