"""How well frequency is held: the peak after each disturbance, as in Table IV of De Zotti et al. 2020."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim.errors import CosimError
from cosim.report import (
    ComponentTopic,
    Disturbances,
    Headline,
    Plot,
    Section,
    Table,
    Trace,
    format_value,
    plots,
)

_STILL_HZ = 1e-9  # a swing this small is rounding
_SAME = "the same"
_MOST_STEPS = 60  # a load that changes more often is continuous


class Frequency(ComponentTopic):
    order = 10

    def concerned(self) -> list[str]:
        """The components that make a frequency, those with ties first. A meter only passes one on."""
        sources = self.giving("frequency")
        makers = [name for name in sources if self.run.summary["components"][name]["plant"]] or sources
        made = [name for name in makers if not self.links_into(name, "frequency")] or makers
        tied = self.giving("frequency", "tie_flow")
        return list(dict.fromkeys(tied + made))

    @cached_property
    def traces_hz(self) -> dict[str, Trace]:
        """By area. A grid that names none stands for its only one."""
        times_s, values, areas = self.arrays(self.component, "frequency")
        unnamed = len(areas) == 1 and f"{self.component}.{areas[0]}" in self.run.signals
        return {area: Trace(times_s, values[:, k]) for k, area in enumerate([self.component] if unnamed else areas)}

    @cached_property
    def frequency_hz(self) -> pd.DataFrame:
        """A column for each area."""
        return self.signal(self.component, "frequency").set_axis(list(self.traces_hz), axis=1)

    @cached_property
    def tie_flow_mw(self) -> pd.DataFrame:
        return self.signal(self.component, "tie_flow") if self.component in self.giving("tie_flow") else pd.DataFrame()

    @cached_property
    def nominal_hz(self) -> float:
        start_hz = np.mean([trace.values[0] for trace in self.traces_hz.values()])
        return self.parameter(self.component, "nominal_frequency", "Hz", default=float(start_hz))

    @cached_property
    def disturbance(self) -> Disturbances:
        return self.disturbances(self.component)

    @cached_property
    def area(self) -> str:
        """Of the areas that are disturbed, or else of all, the one that moves furthest."""

        def moved_hz(area: str) -> float:
            # Areas on different systems may start off nominal, each by its own amount.
            rest_hz = self.nominal_hz if self.timeline is None else self.traces_hz[area].values[0]
            return max(abs(hz - rest_hz) for hz in self._extremes_hz[area])

        return max(
            [area for area in self.traces_hz if area in self.disturbance.elements] or self.traces_hz, key=moved_hz
        )

    @cached_property
    def _peaks_hz(self) -> dict[str, Trace]:
        """What the grid itself kept of each area's frequency, within its steps and whatever was recorded."""
        if self.component not in self.giving("frequency", tables=("peaks", "areas")):
            return {}
        peaks = self.own_columns("peaks")
        every = Trace(peaks["time_s"], peaks["frequency_hz"])
        return {area: every.part(peaks["area"] == area) for area in self.own_columns("areas")["area"].tolist()}

    @cached_property
    def _extremes_hz(self) -> dict[str, tuple[float, float]]:
        """Each area's lowest and highest frequency."""
        known = self._peaks_hz or self.traces_hz
        return {area: (np.fmin.reduce(one.values), np.fmax.reduce(one.values)) for area, one in known.items()}

    @cached_property
    def _largest_hz(self) -> dict[str, float]:
        """Each area's largest deviation."""
        return {area: max(abs(hz - self.nominal_hz) for hz in both) for area, both in self._extremes_hz.items()}

    @cached_property
    def timeline(self) -> Mapping[str, np.ndarray] | None:
        """What happened within the grid, if it keeps such a table."""
        keeps = self.component in self.giving("frequency", tables=("timeline", "areas"))
        return self.own_columns("timeline") if keeps else None

    @property
    def _is_incident(self) -> bool:
        """Such a run is told by its nadir."""
        return self.timeline is not None and bool(self.timeline["scheduled"].any())

    @cached_property
    def _step_times_s(self) -> list[float]:
        """A ramp of the grid's own counts once, and so does a link's trip, whose two ends cancel in the total."""
        if self.timeline is None:
            return self.disturbance.step_times_s
        step_s = self.run.summary["components"][self.component]["step_s"]
        own_s, outside = self.timeline["time_s"][self.timeline["scheduled"]], self.disturbance.added_load
        if self.component in self.giving("disturbance"):  # at the end of a step, it is what acted during that step
            times_s, own_mw, _ = self.arrays(self.component, "disturbance")
            outside = Trace(times_s[:-1], outside.at(times_s[:-1]) - own_mw[1:].sum(axis=1))
        times_s = outside.times_s[abs(np.diff(outside.values, prepend=0.0)) > 1e-6]
        steps = np.union1d(np.round(times_s / step_s), np.floor(own_s / step_s + 1e-6))
        return (steps * step_s).round(9).tolist() if len(steps) <= _MOST_STEPS else []

    @cached_property
    def changes_mw(self) -> Trace:
        """The disturbance at each time from which the frequency moves freely: a step, or either end of a ramp."""
        if (timeline := self.timeline) is None or not self._step_times_s:
            return self.disturbance.added_load
        ends_s = (timeline["time_s"] + timeline["over_s"])[timeline["scheduled"] & (timeline["over_s"] > 0)]
        times_s = np.union1d(self._step_times_s, ends_s)
        return Trace(times_s, self.disturbance.added_load.at(times_s))

    def deviation(self, area: str) -> Trace:
        return Trace(self.traces_hz[area].times_s, self.traces_hz[area].values - self.nominal_hz)

    @cached_property
    def deviation_hz(self) -> pd.Series:
        return self.frequency_hz[self.area] - self.nominal_hz

    @property
    def disturbance_mw(self) -> pd.Series:
        """The total added load as it arrives, at the times when it changes."""
        return self.disturbance.added_load_mw

    @cached_property
    def _events(self) -> dict[float, tuple[float, float, float]]:
        known, load, rows = self.traces_hz[self.area], self.disturbance.added_load, {}
        if self._peaks_hz:
            known = Trace(*map(np.concatenate, zip(self._peaks_hz[self.area], known, strict=True)))
            known = known.part(known.times_s.argsort(kind="stable"))
        for begin_s, end_s in itertools.pairwise([*self._step_times_s, np.inf]):
            if (after := known.part(slice(*known.times_s.searchsorted([begin_s, end_s], "right")))).size:
                after_hz, last_mw = after.values - self.nominal_hz, load.at(np.nextafter(after.times_s[-1], 0))
                rows[begin_s] = last_mw, after_hz[np.fmax(abs(after_hz), -1).argmax()], after_hz[-1]
        return rows

    @cached_property
    def events(self) -> pd.DataFrame:
        """For each step of the disturbance: its level, the peak after it, and what is left before the next."""
        return pd.DataFrame(self._events.values(), list(self._events), ["level_mw", "peak_hz", "residual_hz"])

    def figures(self) -> dict[str, Any]:
        metrics = {
            "min_frequency_hz": min(low for low, _ in self._extremes_hz.values()),
            "max_frequency_hz": max(high for _, high in self._extremes_hz.values()),
            "peak_deviation_hz": self._largest_hz[self.area],
            "rms_deviation_hz": self._rms_hz(),
        }
        if self._events:
            means_hz = np.abs(list(self._events.values())).mean(axis=0)[1:]
            metrics["mean_peak_deviation_hz"], metrics["mean_residual_deviation_hz"] = means_hz
            deviation = self.deviation(self.area)
            last = deviation.part(deviation.times_s > max(self._events))
            metrics["final_oscillation_hz"], metrics["oscillation_ratio"] = _oscillation(last)
        if self.component in self.giving("tie_flow"):
            flows_mw = self.arrays(self.component, "tie_flow").values
            metrics |= {"peak_tie_flow_mw": np.nanmax(abs(flows_mw))} if flows_mw.size else {}
        return metrics

    def metrics_against(self, baseline: Self) -> Mapping[str, Any]:
        """Each grid against its namesake. With no namesakes, the first of each run."""
        shared = [grid for grid in self.concerned() if grid in baseline.concerned()]
        pairs = [(self.about(grid), baseline.about(grid)) for grid in shared] or [(self, baseline)]
        return {
            f"{one.component}.{name}": value
            for one, other in pairs
            for name, value in one._figures_against(other).items()
        }

    def _figures_against(self, baseline: Frequency) -> dict[str, Any]:
        if difference := self.difference(baseline):
            raise CosimError(difference)
        metrics = {"peak_reduction_percent": self._reductions(baseline).mean()} if len(self.events) else {}
        if baseline._rms_hz():
            metrics["rms_reduction_percent"] = 100 * (1 - self._rms_hz() / baseline._rms_hz())
        return metrics

    def answer(self) -> list[str]:
        if self.timeline is not None:  # the incident's topic answers
            return []
        low_hz, high_hz = self._extremes_hz[self.area]
        text = f"The frequency in {self.area} stays between {low_hz:.3f} and {_hz(high_hz)}"
        baseline = self.baseline()
        if baseline and self.difference(baseline):
            text += f", and cannot be held against that of {baseline.run.summary['name']}"
        elif baseline:
            name = baseline.run.summary["name"]
            first, second = self._against(baseline, name)
            subjects = ("its RMS deviation is", "its largest deviation is")
            if len(self.events):
                subjects = ("its peaks are", "the error that is left is")
            joint = "as" if first.value == _SAME else "against none" if first.tone == "plain" else "than"
            text += f", and {subjects[0]} {first.value} {joint} with {name}"
            if second.tone == "bad":
                text += f", {'and' if first.tone == 'bad' else 'but'} {subjects[1]} {second.value}"
        return [f"{text}."]

    def headlines(self) -> list[Headline]:
        baseline = self.baseline()
        if baseline and not self.difference(baseline):
            return self._against(baseline, baseline.run.summary["name"])
        if self._is_incident:
            return []
        events = self.events
        if not len(events):
            peaks_hz, where = self._largest_hz, f"in {self.area}"
            if peaks_hz[worst := max(peaks_hz, key=peaks_hz.__getitem__)] > peaks_hz[self.area]:
                where += f"; {_hz(peaks_hz[worst])} in {worst}"
            return [
                Headline("Largest frequency deviation", _hz(peaks_hz[self.area]), where),
                Headline("RMS frequency deviation", _hz(self._rms_hz()), f"in {self.area}"),
            ]
        largest = f"in {self.area}"
        if len(events) > 1:
            largest += f"; the largest of {len(events)} is {_hz(events.peak_hz.abs().max())}"
        return [
            Headline("Mean frequency peak", _hz(events.peak_hz.abs().mean()), largest),
            Headline("Frequency error left", _hz(events.residual_hz.abs().mean()), "mean, as each disturbance ends"),
        ]

    def sections(self) -> list[Section]:
        return [one._section(self.baseline() if one is self else None) for one in self.each()]

    def _section(self, baseline: Frequency | None) -> Section:
        frequency, flows = dict(self.frequency_hz.items()), dict(self.tie_flow_mw.items())
        powers = {"disturbance": self._held_disturbance()} if len(self.disturbance_mw) else {}
        if self.component in self.giving("generation"):
            generation = self.signal(self.component, "generation")
            powers |= {f"{area} generation": mw for area, mw in generation.items() if mw.any()}
        runs: dict[str, Frequency]
        runs, muted = {self.run.summary["name"]: self}, []
        if baseline:
            name = f"{baseline.run.summary['name']} (baseline)"
            before = {f"{tie}, baseline": mw for tie, mw in baseline.tie_flow_mw.items()}
            frequency = {self.area: self.frequency_hz[self.area]}
            frequency[f"{baseline.area}, {name}"] = baseline.frequency_hz[baseline.area]
            muted, flows, runs = [*list(frequency)[1:], *before], flows | before, {name: baseline} | runs
        items: list[Any] = [plots.lines("Frequency", frequency, "Hz", muted=muted, wide=True)]
        title = "Frequency"
        if self.timeline is not None:  # the incident's section has that plot
            title, items = "Disturbances and peaks", []
        if flows:
            items.append(plots.lines("Tie flow, from the first area to the second", flows, "MW", muted=muted))
            items[-1].layout["showlegend"] = True  # only the legend names the areas
        if powers:
            items.append(plots.lines("Disturbance and generation", powers, "MW", held=True))
        text = "Powers are changes from a balanced schedule. Added load pulls the frequency down."
        return Section(self.titled(title, " of "), text, items + _peak_table(runs))

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        (name, reference), *others = runs.items()
        difference = next(filter(None, (topic.difference(reference) for _, topic in others)), None)
        frequency = {label: topic.frequency_hz[topic.area] for label, topic in runs.items()}
        areas = " or ".join(dict.fromkeys(topic.area for topic in runs.values()))
        items: list[Plot | Table] = [plots.lines(f"Frequency in {areas}", frequency, "Hz", muted=[name], wide=True)]
        for tie in reference.tie_flow_mw:
            flows = {label: topic.tie_flow_mw[tie] for label, topic in runs.items() if tie in topic.tie_flow_mw}
            items.append(plots.lines(f"Tie flow {tie}", flows, "MW", muted=[name]))
        if difference:
            headlines = [Headline("Frequency", "No verdict", difference.partition("since ")[2])]
        elif len(others) == 1:
            headlines = others[0][1]._against(reference, name)
        else:
            headlines = [line for label, topic in others for line in topic._against(reference, name, f"{label}: ")[:1]]
        text = f"Here {difference}." if difference else "The first run is the reference."
        return headlines, [Section("Frequency", text, [*items, *_peak_table(runs)])]

    def _rms_hz(self) -> float:
        if not self._peaks_hz:
            return float(np.sqrt(np.nanmean(self.deviation(self.area).values ** 2)))
        return self.own_columns("areas")["rms_deviation_hz"][list(self._peaks_hz).index(self.area)]

    def _held_disturbance(self) -> pd.Series:
        ends = self.deviation_hz.index[[0, -1]]
        return self.disturbance_mw.reindex(self.disturbance_mw.index.union(ends)).ffill().fillna(0.0)

    def difference(self, other: Self) -> str | None:
        """Why the two runs' peaks cannot be held against each other."""
        reason = self.disturbance.difference(other.disturbance)
        if not reason and self.area != other.area and self.frequency_hz.shape[1] + other.frequency_hz.shape[1] > 2:
            reason = f"one run is judged in {self.area} and the other in {other.area}"
        return reason and f"the frequency gets no verdict, since {reason}"

    def _reductions(self, reference: Self) -> pd.Series:
        return 100 * (1 - self.events.peak_hz.abs() / reference.events.peak_hz.abs())

    def _against(self, reference: Self, name: str, prefix: str = "") -> list[Headline]:
        def change(label: str, percent: float, ours: float, theirs: float, how: str = "") -> Headline:
            note = f"{how}{_hz(ours)} against {_hz(theirs)} with {name}"
            if not abs(percent) >= 0.5:
                return Headline(prefix + label, _SAME if ours == theirs or theirs else _hz(ours), note)
            value = f"{abs(percent):.0f} % {'lower' if percent > 0 else 'higher'}"
            value = f"{ours / theirs:.1f}× higher" if percent < -100 else value
            return Headline(prefix + label, value, note, "good" if percent > 0 else "bad")

        def ratio(label: str, ours: float, theirs: float) -> Headline:
            return change(label, 100 * (1 - ours / theirs) if theirs else np.nan, ours, theirs)

        both = (self, reference)
        if self._is_incident and reference.timeline is not None:  # the nadirs are compared, with regard to the limits
            return []
        largest = ratio("Largest frequency deviation", *(topic._largest_hz[topic.area] for topic in both))
        if self._is_incident and len(self.events) > 1:  # a mean over a cascade's parts says nothing
            return [largest]
        if not len(self.events):
            return [ratio(f"RMS frequency deviation in {self.area}", *(topic._rms_hz() for topic in both)), largest]
        ours, theirs = (topic.events.peak_hz.abs().mean() for topic in both)
        # The mean of the changes is not the change of the means, which the note also gives.
        how = f"the mean of {len(self.events)} changes; the peaks average " if len(self.events) > 1 else ""
        return [
            change(f"Frequency peaks in {self.area}", self._reductions(reference).mean(), ours, theirs, how),
            ratio("Frequency error left", *(topic.events.residual_hz.abs().mean() for topic in both)),
        ]


def _peak_table(runs: Mapping[str, Frequency]) -> list[Table]:
    """Time and disturbance, each run's peak, then each reduction against the first run."""
    reference, *_ = runs.values()
    if any(topic.difference(reference) for topic in list(runs.values())[1:]):
        return [table for label, topic in runs.items() for table in _peak_table({label: topic})]
    if not len(reference.events):
        return []
    peaks = {f"Peak, {label} (Hz)": topic.events.peak_hz for label, topic in runs.items()}
    gains = {f"Reduction, {label} (%)": topic._reductions(reference) for label, topic in list(runs.items())[1:]}
    left = {} if gains else {"Left at its end (Hz)": reference.events.residual_hz}
    begins_mw = reference._held_disturbance().asof(reference.events.index + 1e-9)
    levels = [
        level_mw if np.isclose(level_mw, begin_mw) else f"{format_value(begin_mw)} to {format_value(level_mw)}"
        for begin_mw, level_mw in zip(begins_mw, reference.events.level_mw, strict=True)
    ]
    frame = pd.DataFrame({"Disturbance (MW)": levels, **peaks, **gains, **left}, reference.events.index, dtype=object)
    clock = reference.clock
    when = "Time" if clock.is_long else "Time (s)"
    frame.insert(0, when, [clock.moment(time_s) if clock.is_long else f"{time_s:.9g}" for time_s in frame.index])
    sizes = {name: f"{values.abs().mean():.3f}" for name, values in (peaks | left).items()}
    means = {when: "Mean size", "Disturbance (MW)": ""} | sizes | {n: v.mean() for n, v in gains.items()}
    formats = dict.fromkeys([*peaks, *left], "+.3f") | dict.fromkeys(gains, ".0f")
    title = f"Peak deviation in {reference.area} after each disturbance"
    return [Table(title, pd.concat([frame, pd.DataFrame([means], dtype=object)]) if len(frame) > 1 else frame, formats)]


def _oscillation(window: Trace) -> tuple[float, float]:
    """The swing in the window's last third, and its ratio to that in the middle third."""
    third = window.size // 3
    middle, final = (_swing(window.part(slice(window.size - k * third, window.size - (k - 1) * third))) for k in (2, 1))
    return final, final / middle if middle > _STILL_HZ else np.nan


def _swing(part: Trace) -> float:
    """The amplitude of a sine with the same RMS about a parabola, which takes up slow settling."""
    if part.size < 5 or not np.isfinite(part.values).all():
        return np.nan
    powers = np.vander(2 * (part.times_s - part.times_s[0]) / (part.times_s[-1] - part.times_s[0]) - 1, 3)
    rest = part.values - powers @ np.linalg.lstsq(powers, part.values)[0]
    return float(np.sqrt(2 * np.mean(rest**2)))


def _hz(value: float) -> str:
    return f"{value:.3f} Hz"
