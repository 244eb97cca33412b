"""What `cosim.prequalify` found: in figures, in words and as a page."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cosim.report import Findings, Headline, Page, Plot, Section, Table, listed, plots
from cosim.units import fitting_unit, to_unit
from cosim_models.reserves import MARKS

from .product_file import Sines
from .rules import Rules

PASSES, FAILS, CANNOT_TELL, NOT_RUN = "passes", "fails", "cannot tell", "not run"

_SCREENING = "This is a screening of a model, and no certificate. Only the operator can prequalify a unit."
_NEVER_TESTED = [
    "Other operating points, times of day and seeds than this one.",
    "Meters, telemetry and the operator's baseline method. The baseline here is the same run at nominal frequency.",
]
_CLOSE_UP_S, _MOST_NAMED = 45.0, 3


@dataclass
class Prequalification(Findings):
    """A screening of a model against a product's rules, and no certificate."""

    name: str
    rules: Rules = field(repr=False)
    checks: pd.DataFrame = field(repr=False)
    """By requirement: value, limit, passed, bound, unit, verdict, mark, test and remark."""
    capacity_mw: float
    """At which it was judged: the given one, or else the measured one."""
    measured_capacity_mw: float
    largest_capacity_mw: float | None = None
    """The largest at which every requirement is met."""
    reduced_capacity_mw: float | None = None
    """Where none is: what the rules' reduction factor leaves of `capacity_mw`, if it helps."""
    traces: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    """For each test, by seconds: frequency_hz, the theoretical_mw that it calls for, and response_mw (upwards)."""
    frequency_responses: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    """For each sine test, by period: the complex `unit` F, its `misfit`, and a column for each other requirement."""
    facts: list[str] = field(default_factory=list, repr=False)
    warnings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    input_files: list[str] = field(default_factory=list, repr=False)

    @property
    def product(self) -> str:
        return self.rules.name

    @property
    def passed(self) -> bool:
        """Only if every test was run, and every requirement could be judged and is met."""
        return bool(self.checks["passed"].all())

    def with_verdict(self, *verdicts: str) -> list[str]:
        return list(self.checks.index[self.checks["verdict"].isin(verdicts)])

    @property
    def answer(self) -> str:
        failed, open_, count = self.with_verdict(FAILS), self.with_verdict(CANNOT_TELL, NOT_RUN), len(self.checks)
        product = self.rules.file.title + (f" at {_figure(self.capacity_mw, 'MW')}" if self.capacity_mw else "")
        if self.passed:
            verdict = f"{self.name} would qualify for {product}: it meets all {count} requirements that were tested."
        elif failed:
            named = listed([f"“{name}”" for name in failed[:_MOST_NAMED]])
            verdict = (
                f"{self.name} would not qualify for {product}: it fails {len(failed)} of {count} requirements, "
                f"{'among them' if len(failed) > _MOST_NAMED else 'namely'} {named}."
            )
        else:
            verdict = (
                f"It cannot be told whether {self.name} would qualify for {product}, "
                f"since {len(open_)} of {count} requirements were not judged."
            )
        sentences = [verdict]
        if self.largest_capacity_mw:
            sentences.append(f"The largest capacity that passes is {_rounded_down(self.largest_capacity_mw)}.")
        elif self.reduced_capacity_mw:
            sentences.append(f"With the rules' reduction, it could sell {_rounded_down(self.reduced_capacity_mw)}.")
        return " ".join([*sentences, _SCREENING])

    def _page(self) -> Page:
        return _page_of(self)


def _headlines(tested: Prequalification) -> list[Headline]:
    failed, open_ = tested.with_verdict(FAILS), tested.with_verdict(CANNOT_TELL, NOT_RUN)
    if tested.passed:
        verdict = Headline("Would qualify", "yes", f"all {len(tested.checks)} requirements tested are met", "good")
    elif failed:
        verdict = Headline("Would qualify", "no", f"{len(failed)} of {len(tested.checks)} requirements fail", "bad")
    else:
        verdict = Headline("Would qualify", CANNOT_TELL, f"{len(open_)} requirements were not judged")
    measured = "none was measured" if math.isnan(tested.measured_capacity_mw) else ""
    measured = measured or f"measured: {_figure(tested.measured_capacity_mw, 'MW')}"
    largest = Headline("Largest capacity that passes", "none" if not open_ else CANNOT_TELL)
    if tested.largest_capacity_mw:
        largest = Headline(
            largest.label, _rounded_down(tested.largest_capacity_mw), "within the tolerances, and no more than it gave"
        )
    elif tested.reduced_capacity_mw:
        note = f"only with the rules' reduction factor, at {tested.reduced_capacity_mw / tested.capacity_mw:.3f}"
        largest = Headline(largest.label, _rounded_down(tested.reduced_capacity_mw), note)
    return [verdict, Headline("Judged at", _figure(tested.capacity_mw or math.nan, "MW"), measured), largest]


def _requirements(tested: Prequalification) -> Table:
    rows = [
        (name, _figure(row.value, row.unit), f"{row.bound} {_figure(row.limit, row.unit)}", row.verdict, row.mark)
        for name, row in zip(tested.checks.index, tested.checks.itertuples(), strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["Requirement", "Value", "Limit", "Verdict", "Source"])
    frame["Source"] = "[" + frame["Source"] + "]"
    remarks = tested.checks["remark"].to_numpy()
    return Table("", frame.assign(Remark=remarks) if remarks.any() else frame)


def _page_of(tested: Prequalification) -> Page:
    file = tested.rules.file
    marks = "; ".join(f"[{mark}] {meaning}" for mark, meaning in MARKS.items())
    text = f"Powers are shares of the capacity, and energies are seconds of it. Sources: {marks}."
    sections = [Section("Requirements", text, [_requirements(tested)])]
    for sequence in tested.rules.sequences:
        if sequence.sines and sequence.name in tested.frequency_responses:
            sections.append(_sines(tested, sequence.name, sequence.sines))
        elif sequence.name in tested.traces:
            sections.append(_moves(sequence.name, tested.traces[sequence.name]))
    terms = ", ".join(f"{term} [{mark}]" for term, mark in tested.rules.terms.marks.items())
    lists = {"Not tested": [*file.not_tested, *_NEVER_TESTED], "Assumed here [A]": file.assumed}
    tables: list = [Table("", pd.DataFrame({title: lines})) for title, lines in lists.items() if lines]
    text = f"Edition: {file.edition}."
    if terms:
        text += f" The theoretical response's terms: {terms}."
    return Page(
        title=f"{tested.name}: {file.title}",
        description=f"The operator's tests, played into a model. Edition of the rules: {file.edition}.",
        facts=tested.facts,
        headlines=_headlines(tested),
        sections=[*sections, Section("Rules, and what is not tested", text, tables)],
        warnings=tested.warnings,
        notices=tested.notices,
        inputs=tested.input_files,
    )


def _figure(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "never" if unit == "s" else "unbounded"
    if unit == "1":
        return f"{round(value, 4) + 0.0:.4g}"
    unit, scale = fitting_unit(unit, abs(value))
    return f"{scale * value:{',.0f' if abs(scale * value) >= 1000 else '.4g'}} {unit}"


def _rounded_down(mw: float) -> str:
    """So that the figure which is shown passes too."""
    digit = 10.0 ** (math.floor(math.log10(mw)) - 3)
    return _figure(math.floor(mw / digit + 1e-9) * digit, "MW")


def _power(title: str, trace: pd.DataFrame) -> Plot:
    series = {"Response": trace["response_mw"], "Theoretical": trace["theoretical_mw"]}
    return plots.lines(title, series, "Upwards (MW)", muted=["Theoretical"], held=True)


def _traces(trace: pd.DataFrame) -> list:
    signal = plots.lines("Test signal", {"Frequency": trace["frequency_hz"]}, "Hz", held=True)
    return [signal, _power("Response", trace)]


def _moves(name: str, trace: pd.DataFrame) -> Section:
    items, called = _traces(trace), trace["theoretical_mw"].abs().to_numpy()
    starts_s = trace.index[1:][(called[1:] > 0) & (called[:-1] == 0)]
    if trace.index[-1] > 4 * _CLOSE_UP_S and len(starts_s) > 1:
        for start_s in (starts_s[0], starts_s[-1]):
            items.append(
                _power(f"The response from {start_s:.0f} s, close up", trace.loc[start_s - 2 : start_s + _CLOSE_UP_S])
            )
    return Section(f"The test “{name}”", "Upwards is less consumption than in the baseline, or more generation.", items)


def _sines(tested: Prequalification, name: str, test: Sines) -> Section:
    found, items = tested.frequency_responses[name], _traces(tested.traces[name])
    for check in test.checks.values():
        if check.measure == "stability" and check.at_least is not None:
            items.append(_nyquist(found["loop"], to_unit(check.at_least, "1")))
        elif check.measure == "performance" and check.at_most is not None:
            series, limits = {"Closed loop": found["performance"]}, {"limit": to_unit(check.at_most, "1")}
            y_title = "Gain times the disturbance"
            plot = plots.lines("Performance", series, y_title, x_title="Period (s)", limits=limits, markers=True)
            plot.layout["yaxis"]["range"] = [0, 1.1 * max(found["performance"].max(), limits["limit"])]
            items.append(plot)
    unit = found["unit"].to_numpy()
    columns = {"Period (s)": found.index, "Gain": np.abs(unit), "Phase (degrees)": np.angle(unit, deg=True)}
    items.append(
        Table("The unit's response, F", pd.DataFrame(columns | {"Misfit": found["misfit"].to_numpy().round(4)}))
    )
    text = (
        "F is the unit's response to each sine, and G the operators' model of the system. The curve of F G must pass "
        "to the right of the circle. The margin is its distance from -1, and is negative on the left."
    )
    return Section(f"The test “{name}”", text, items)


def _nyquist(loop: pd.Series, radius: float) -> Plot:
    circle, curve = -1 + radius * np.exp(2j * np.pi * np.linspace(0, 1, 73)), np.append(0, loop)

    def line(points: np.ndarray, name: str, **style: object) -> dict:
        return {
            "type": "scatter",
            "name": name,
            "x": plots.numbers(points.real),
            "y": plots.numbers(points.imag),
        } | style

    labels = ["", *(f"{period_s:g} s" for period_s in loop.index)]
    data = [
        line(curve, "F G", mode="lines+markers+text", text=labels, textposition="middle right"),
        line(circle, f"Radius {radius:.4g}", mode="lines", fill="toself", line={"color": plots.COLOURS[4], "width": 1}),
        line(np.array([-1 + 0j]), "-1", mode="markers", showlegend=False, marker={"color": plots.COLOURS[4]}),
    ]
    layout = plots.layout("Real", "Imaginary", legend=True)
    layout["hovermode"] = "closest"
    layout["xaxis"] |= {"range": [-3, 1]}
    layout["yaxis"] |= {"range": [-3, 1], "scaleanchor": "x"}
    return Plot("Nyquist curve", data, layout)
