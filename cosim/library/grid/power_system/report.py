"""An incident as an operator reads it: nadir, RoCoF, limits, load shed, a timeline, and who supplied the power."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim.report import ComponentTopic, Headline, Link, Plot, Section, Table, format_apart, judge_settling, plots
from cosim.units import format_duration, format_mega, to_unit
from cosim_models.frequency.parts import SOURCES
from cosim_models.reserves import MARKS

from ..report import Frequency
from ..stability import TOLERANCE_HZ

_MOST_AREAS = 4  # that get a plot of their own
_MOST_ROWS = 200
_STILL_HZ = 1e-9  # a movement this small is rounding
_CLOSE_UP_S = 20.0  # after the nadir, in a run that is far longer
_AS_SUPPLY = {"load": -1, "added_generation": 1}


class Incident(ComponentTopic):
    order = 9

    def concerned(self) -> list[str]:
        return self.giving("frequency", tables=("timeline", "areas", "limits"))

    @cached_property
    def frequency(self) -> Frequency:
        return Frequency(self.run, self.component)

    @cached_property
    def areas(self) -> pd.DataFrame:
        return self.own_table("areas").set_index("area")

    @cached_property
    def _falls(self) -> bool:
        """Whether an area fell further than any rose."""
        areas = self.areas
        return (areas.start_hz - areas.lowest_hz).max() >= (areas.highest_hz - areas.start_hz).max() - _STILL_HZ

    @cached_property
    def extreme_hz(self) -> float:
        """The nadir of the worst area, or else the highest frequency."""
        return self.areas.lowest_hz.min() if self._falls else self.areas.highest_hz.max()

    @property
    def _worst_area(self) -> Any:
        return self.areas.lowest_hz.idxmin() if self._falls else self.areas.highest_hz.idxmax()

    def _extreme(self) -> Headline:
        area = self._worst_area
        if not self._falls:
            return Headline("Highest frequency", _hz(self.extreme_hz), f"in {area}")
        when = self.clock.moment(round(self.areas.lowest_at_s[area], 1))
        return Headline("Lowest frequency", _hz(self.extreme_hz), f"in {area} at {when}")

    @cached_property
    def settling_s(self) -> float | None:
        """From the first disturbance until the frequency stays near its last value. Infinite if it never does."""
        if self.frequency.events.empty or self.run.ended_early:
            return None
        if judge_settling(self.frequency.deviation_hz, TOLERANCE_HZ, self.frequency.changes_mw, 0.0).unstable:
            return np.inf
        begin_s = self.frequency.events.index[0]
        after_hz = self.frequency.deviation_hz.loc[begin_s:]
        last_s = max(after_hz.index[(after_hz - after_hz.iloc[-1]).abs() > TOLERANCE_HZ], default=begin_s)
        # Every trace ends near its last value, so it has to stay there for a good part of the run.
        return last_s - begin_s if last_s - begin_s < 0.75 * (after_hz.index[-1] - begin_s) else np.inf

    @cached_property
    def errors(self) -> pd.DataFrame:
        """Against the measurement, up to each time of `split` and over all. Both are read at the readings' times."""
        measured = self.own_table("measured")
        if len(measured) < 2:
            return pd.DataFrame()
        ours = self.frequency.frequency_hz[measured.area.iloc[0]]
        both = measured.assign(ours=np.interp(measured.time_s, ours.index, ours)).set_index("time_s")
        split = self.run.scenario["components"][self.component].get("measured", {}).get("split", [])
        ends_s = sorted({to_unit(end, "s") for end in split})
        rows = []
        for end_s in [*(s for s in ends_s if both.index[1] <= s < both.index[-1]), ours.index[-1]]:
            part = both.loc[:end_s, ["ours", "frequency_hz"]]
            error_hz = part.ours - part.frequency_hz
            steepest = part.diff().div(part.index.to_series().diff(), axis=0).abs().max()
            rows.append([end_s, np.sqrt((error_hz**2).mean()), error_hz.abs().max(), *part.min(), *steepest])
        sides = [f"{what}, {side}" for what in ("Lowest (Hz)", "RoCoF (Hz/s)") for side in ("run", "measured")]
        return pd.DataFrame(rows, columns=["Up to (s)", "RMS error (Hz)", "Largest error (Hz)", *sides])

    def figures(self) -> dict[str, float]:
        outside_s = self.own_columns("limits")["outside_s"]
        figures = {"time_outside_limits_s": outside_s.max()} if len(outside_s) else {}
        if self.own_columns("measured") and len(self.errors):
            figures["measured_rms_error_hz"], figures["measured_max_error_hz"] = self.errors.iloc[-1, 1:3]
        return figures

    def answer(self) -> list[str]:
        return [one._answer(self.baseline() if one is self else None) for one in self.each()]

    def _answer(self, baseline: Self | None) -> str:
        area, limits = self._worst_area, self.own_table("limits")
        text = f"The frequency in {area} {'falls' if self._falls else 'rises'} to {_hz(self.extreme_hz)}"
        is_shed = self.areas.shed_mw.any()
        if self.frequency.events.empty and not (is_shed or self.own_metric("time_outside_limits_s")):
            low_hz, high_hz = self.areas.lowest_hz.min(), self.areas.highest_hz.max()
            return f"Throughout, the frequency stays between {low_hz:.3f} and {high_hz:.3f} Hz."
        if len(limits) and len(own := limits[limits.area == area]):
            widest = own.loc[own.band_hz.idxmax()]
            level_hz = self.frequency.nominal_hz + (-widest.band_hz if self._falls else widest.band_hz)
            limit = f"its {widest.limit} limit of {level_hz:g} Hz"
            text += (
                f", and is beyond {limit} for {format_duration(widest.outside_s)}"
                if widest.outside_s
                else f", within {limit}"
            )
        if is_shed:
            text += f", and {self._shed()} of load is shed"
        if not baseline:
            return f"{text}."
        name = baseline.run.summary["name"]
        if self.frequency.difference(baseline.frequency):
            return f"{text}; this cannot be held against {name}."
        text += f"; with {name} it {'falls' if baseline._falls else 'rises'} to {_hz(baseline.extreme_hz)}"
        return f"{text}, and {baseline._shed()} is shed." if is_shed or baseline.areas.shed_mw.any() else f"{text}."

    def headlines(self) -> list[Headline]:
        baseline, rocof = self.baseline(), self.areas.steepest_hz_per_s
        if baseline and not self.frequency.difference(baseline.frequency):
            return self._against(baseline, baseline.run.summary["name"])
        headlines = [
            self._extreme(),
            Headline("Steepest RoCoF", f"{format_apart(rocof.max())} Hz/s", f"in {rocof.idxmax()}, over 500 ms"),
            Headline("Load shed", self._shed(), tone="bad" if self.areas.shed_mw.any() else "plain"),
        ]
        headlines += self._outside()
        if len(self.errors):
            headlines.append(Headline("Off the measurement", f"{self.errors.iloc[-1, 1]:.3f} Hz", "RMS over the run"))
        return headlines + self._settling()

    def _outside(self, other: Self | None = None, name: str = "") -> list[Headline]:
        """An area's widest band, which it should never leave; else the widest that was left; else the narrowest."""
        if (limits := self.own_table("limits")).empty:
            return []
        limits = limits.assign(widest=limits.band_hz == limits.groupby("area").band_hz.transform("max"))
        left = limits[limits.outside_s > 0].sort_values(["widest", "band_hz", "outside_s"])
        limit = left.iloc[-1] if len(left) else limits.sort_values("band_hz").iloc[0]
        note = f"±{limit.band_hz:g} Hz, in {limit.area}"
        if other and len(theirs := other.own_table("limits")):
            same = theirs[(theirs.area == limit.area) & (theirs.band_hz == limit.band_hz)]
            note += "".join(f", against {format_duration(outside_s)} with {name}" for outside_s in same.outside_s[:1])
        tone: Any = "bad" if len(left) and limit.widest else "plain"
        return [Headline(f"Outside the {limit.limit} limit", format_duration(limit.outside_s), note, tone)]

    def _settling(self, other: Self | None = None, name: str = "") -> list[Headline]:
        ours, theirs = self.settling_s, other.settling_s if other else None
        if ours is None or (ours == np.inf and theirs in (None, np.inf)):
            return []
        value, before = (
            format_duration(round(time_s)) if time_s < np.inf else "not reached" for time_s in (ours, theirs or 0)
        )
        note = f"to within {TOLERANCE_HZ:g} Hz of its last value"
        if theirs is not None:
            note += f"; {before} with {name}"
        # One more cycle of a swing can add a fifth, so only a clear loss is marked.
        slower = theirs is not None and ours > 1.5 * theirs + 1
        return [Headline("Time to settle", value, note, "bad" if slower else "plain")]

    def _shed(self) -> str:
        return format_mega(self.areas.shed_mw.sum(), "W") if self.areas.shed_mw.any() else "none"

    def _against(self, other: Self, name: str) -> list[Headline]:
        def tone(ours: float, theirs: float, least: float) -> Any:
            return "plain" if abs(ours - theirs) < least else "good" if ours < theirs else "bad"

        off_hz = [abs(one.extreme_hz - one.frequency.nominal_hz) for one in (self, other)]
        shed_mw = [one.areas.shed_mw.sum() for one in (self, other)]
        extreme = self._extreme()
        note = f"{extreme.note}, against {_hz(other.extreme_hz)} with {name}"
        # A nadir that shedding holds up is no gain.
        nadir_tone: Any = tone(off_hz[0], off_hz[1], 1e-3) if shed_mw[0] <= shed_mw[1] else "plain"
        outside = [headline for headline in self._outside(other, name) if headline.tone == "bad"]
        if outside and nadir_tone == "good":  # better is not yet good enough
            nadir_tone = "plain"
        headlines = [replace(extreme, note=note, tone=nadir_tone), *outside]
        if any(shed_mw):
            note = f"against {other._shed()} with {name}"
            headlines.append(Headline("Load shed", self._shed(), note, tone(shed_mw[0], shed_mw[1], 0.5)))
        return headlines + self._settling(other, name)

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        (name, reference), *others = runs.items()
        groups = [
            [replace(h, label=f"{label}: {h.label}") if others[1:] else h for h in other._against(reference, name)]
            for label, other in others
            if not other.frequency.difference(reference.frequency)
        ]
        return [group[0] for group in groups] + [one for group in groups for one in group[1:]], []

    def sections(self) -> list[Section]:
        return [one._section() for one in self.each()]

    def _section(self) -> Section:
        moved_hz = (self.areas.highest_hz - self.areas.lowest_hz).nlargest(_MOST_AREAS)
        shown = moved_hz.index[moved_hz > _STILL_HZ] if self.component in self.giving("supply") else []
        supplies_mw = {area: self.supply_mw(area) for area in shown}
        items: list[Any] = [self._frequency_plot(), *self._close_ups(supplies_mw), self._area_table()]
        if len(self.errors):
            formats = dict.fromkeys(self.errors.columns[1:], ".3f")
            items.append(
                Table("Against the measurement, with RoCoF from one reading to the next", self.errors, formats)
            )
        items += [_supply_plot(area, supply_mw) for area, supply_mw in supplies_mw.items()]
        text = "Each area is one rotating mass. Extremes and times are found within the grid's steps."
        return Section(self.titled("Frequency", " of "), text, items + self._timeline_table() + self._reserve_table())

    def _close_ups(self, supplies_mw: Mapping[str, pd.DataFrame]) -> list[Plot]:
        """A long run squeezes the seconds that decide the nadir into a line."""
        area, deviation_hz = self.frequency.area, self.frequency.deviation_hz
        peak_s = deviation_hz.abs().idxmax()
        begin_s = max((time_s for time_s in self.frequency.events.index if time_s < peak_s), default=peak_s)
        during = slice(max(0, np.floor(begin_s - 2)), np.ceil(peak_s + _CLOSE_UP_S))
        if 4 * (during.stop - during.start) > deviation_hz.index[-1] or self.frequency.events.empty:
            return []
        drawn = [self._frequency_plot(during)]
        if area in supplies_mw:
            drawn.append(_supply_plot(area, supplies_mw[area].loc[during]))
        return [replace(plot, title=f"{plot.title}, from {during.start:g} to {during.stop:g} s") for plot in drawn]

    def _frequency_plot(self, during: slice = slice(None)) -> Plot:
        frequency, area = self.frequency, self.frequency.area
        behind = {}
        if len(measured := self.own_table("measured")):
            behind[f"{measured.area.iloc[0]}, measured"] = measured.set_index("time_s").frequency_hz
        if self.component == self.concerned()[0] and (baseline := frequency.baseline()):
            behind[f"{baseline.area}, {baseline.run.summary['name']} (baseline)"] = baseline.frequency_hz[baseline.area]
        own, limits = self.areas.loc[area], self.own_table("limits")
        levels_hz = {
            f"{limit.limit} limit, {level_hz:g} Hz": level_hz
            for limit in limits[limits.area == area].itertuples()
            for level_hz in (frequency.nominal_hz - limit.band_hz, frequency.nominal_hz + limit.band_hz)
            if own.lowest_hz - 0.05 < level_hz < own.highest_hz + 0.05
        }
        series = {name: hz.loc[during] for name, hz in (dict(frequency.frequency_hz.items()) | behind).items()}
        return plots.lines("Frequency", series, "Hz", muted=list(behind), limits=levels_hz, wide=True)

    def _area_table(self) -> Table:
        names = {"lowest_hz": "Lowest (Hz)", "highest_hz": "Highest (Hz)", "steepest_hz_per_s": "RoCoF (Hz/s)"}
        frame = self.areas[[*names, "shed_mw"]].rename(columns=names | {"shed_mw": "Load shed (MW)"})
        for limit in self.own_table("limits").itertuples():
            frame.loc[limit.area, f"{limit.limit.capitalize()} limit (±Hz)"] = limit.band_hz
            frame.loc[limit.area, f"Time beyond the {limit.limit} limit"] = format_duration(limit.outside_s)
        return Table("Each area", frame.reset_index(names="Area"), dict.fromkeys(names.values(), ".3f"))

    def supply_mw(self, area: str) -> pd.DataFrame:
        """Changes since the start, with each reserve on its own, and each component that answers the grid."""
        every = self.signal(self.component, "supply")
        first = list(self.areas.index).index(area) * len(SOURCES)
        supply = every.iloc[:, first : first + len(SOURCES)].set_axis([s.replace("_", " ") for s in SOURCES], axis=1)
        reserves = self.own_table("reserves")
        if len(reserves) and self.component in self.giving("reserve_delivered"):
            local = reserves.name[(reserves.area == area) & ~reserves.hvdc]
            own = self.signal(self.component, "reserve_delivered")[local]
            supply = supply.drop(columns="reserves").join((own - own.iloc[0]).add_prefix("reserve: "))
        for link in self.links_into(self.component):
            answers = link.source.role != "disturbance" and self.links_into(link.source.component, recorded=False)
            if answers and link.target.role in _AS_SUPPLY and link.target.element in (None, area):
                arrived = self.arrived_on(link).reindex(supply.index).ffill()
                power_mw = arrived.iloc[:, list(self.areas.index).index(area) if arrived.shape[1] > 1 else 0]
                # The grid's outputs at the end of a step answer the inputs at its start.
                supply[self._supplier(link)] = _AS_SUPPLY[link.target.role or ""] * power_mw.shift(fill_value=0.0)
        return supply.loc[:, supply.abs().max() > 1e-6]

    def _supplier(self, link: Link) -> str:
        """A component that has several links into the grid is told apart by its ports."""
        name = link.source.component
        alike = [other for other in self.links_into(self.component) if other.source.component == name]
        return name if len({other.source.signal for other in alike}) == 1 else link.source.signal

    def _timeline_table(self) -> list[Table]:
        timeline = self.own_table("timeline")
        if not len(timeline):
            return []
        ramps = [f", over {over_s:g} s" if over_s else "" for over_s in timeline.over_s]
        gain = (timeline.kind == "loss") & (timeline.power_mw < 0)  # added generation, or lost load
        frame = pd.DataFrame(
            {
                **(
                    {"Time": timeline.time_s.map(self.clock.moment)}
                    if self.clock.is_long
                    else {"Time (s)": timeline.time_s}
                ),
                "Area": timeline.area,
                "What": timeline.name,
                "Kind": timeline.kind.mask(gain, "gain") + ramps,
                "Cause": np.where(timeline.scheduled, "scheduled", "in answer"),
                "Power (MW)": timeline.power_mw.mask(gain, -timeline.power_mw),
                "Frequency (Hz)": timeline.frequency_hz,
            }
        )
        title = f"Timeline (the first {_MOST_ROWS} of {len(frame):,})" if len(frame) > _MOST_ROWS else "Timeline"
        return [Table(title, frame[:_MOST_ROWS], {"Time (s)": ".3f", "Power (MW)": ",.0f", "Frequency (Hz)": ".3f"})]

    def _reserve_table(self) -> list[Table]:
        reserves = self.own_table("reserves")
        if not len(reserves) or not reserves["product"].any():
            return []
        unsure = "Terms not read in the operator's own rules"
        names = {"name": "Reserve", "product": "Product", "volume_mw": "Held (MW)", "unconfirmed": unsure}
        meanings = {rf"\[{mark}\]": f"({meaning})" for mark, meaning in MARKS.items()}
        reserves = reserves.assign(unconfirmed=reserves.unconfirmed.replace(meanings, regex=True))
        return [Table("Reserves", reserves[list(names)].rename(columns=names)[:_MOST_ROWS])]


def _supply_plot(area: str, supply_mw: pd.DataFrame) -> Plot:
    series = dict(supply_mw.items()) | {"in all": supply_mw.sum(axis=1)}
    return plots.lines(f"Who supplied the power in {area}", series, "MW", muted=list(series)[-1:], wide=True)


def _hz(value: float) -> str:
    return f"{format_apart(value)} Hz"
