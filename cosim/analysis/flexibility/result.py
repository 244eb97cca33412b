"""What `cosim.flexibility` finds, and its page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim.report import Findings, Headline, Page, Plot, Section, Table, listed, plots
from cosim.units import fitting_unit, format_mega

_HEADINGS = {
    "time": "Time",
    "head_mw": "Drawn with no command (MW)",
    "less_mw": "Can draw less (MW)",
    "nameplate_less_mw": "Less by nameplate (MW)",
    "less_limit": "Less is limited by",
    "more_mw": "Can draw more (MW)",
    "nameplate_more_mw": "More by nameplate (MW)",
    "more_limit": "More is limited by",
}
_DEVICES = "the devices"


class Moment(NamedTuple):
    time_s: float
    head_mva: complex
    """With no command."""
    nameplate_mva: tuple[complex, complex]
    """The least and the most change that the devices' bounds add up to."""
    corners: Sequence[Any]
    holds: bool
    """Whether the limits do with no command."""


@dataclass(frozen=True, repr=False)
class Flexibility(Findings):
    """Powers are consumed at the head, or at all heads together. Through a day, a single figure is the least of all."""

    scenario: str
    at: str
    _start: datetime
    _sites: list[str]
    _moments: list[Moment]
    _run_warnings: list[str]
    _files: Sequence[str]
    _overrides: Mapping[str, str]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each time, with the limit that holds each direction back."""
        rows = []
        for time_s, head_mva, nameplate_mva, corners, _ in self._moments:
            row: dict[str, Any] = {"time_s": time_s, "head_mw": head_mva.real, "head_mvar": head_mva.imag}
            for way, sign, bound_mva in zip(("less", "more"), (-1, 1), nameplate_mva, strict=True):
                end = max(corners, key=lambda corner: sign * corner.head_mva.real, default=None)
                row[f"{way}_mw"] = float(np.fmax(sign * (end.head_mva - head_mva).real, 0)) + 0.0 if end else 0.0
                row[f"nameplate_{way}_mw"] = abs(bound_mva.real)
                row[f"{way}_limit"] = (end.limit or _DEVICES) if end else "limits that cannot be met"
            rows.append(row)
        return pd.DataFrame(rows)

    @property
    def more_mw(self) -> float:
        return float(self.table.more_mw.min())

    @property
    def less_mw(self) -> float:
        return float(self.table.less_mw.min())

    @property
    def nameplate_more_mw(self) -> float:
        return float(self.table.nameplate_more_mw.min())

    @property
    def nameplate_less_mw(self) -> float:
        return float(self.table.nameplate_less_mw.min())

    @cached_property
    def region(self) -> pd.DataFrame:
        """Its corners, anticlockwise. Through a day it has `time_s` too. It is empty if the limits cannot be met."""
        rows = [(c.head_mva.real, c.head_mva.imag, moment.time_s) for moment in self._moments for c in moment.corners]
        region = pd.DataFrame(rows, columns=["p_mw", "q_mvar", "time_s"], dtype=float)
        return region if len(self._moments) > 1 else region.drop(columns="time_s")

    @cached_property
    def setpoints(self) -> pd.DataFrame:
        """For each row of `region`, what the resources at each site consume, as MW + j Mvar."""
        return pd.DataFrame([c.drawn_mva for moment in self._moments for c in moment.corners], columns=self._sites)

    @property
    def warnings(self) -> list[str]:
        unmet = [self._clock(moment.time_s) for moment in self._moments if not moment.corners]
        own = [f"Whatever the resources at {self.at} do, its limits are exceeded at {listed(unmet)}."] if unmet else []
        if passed := [self._clock(moment.time_s) for moment in self._moments if moment.corners and not moment.holds]:
            own.append(f"The network must be steered at {listed(passed)}: with no command its limits are exceeded.")
        return own + self._run_warnings

    def __repr__(self) -> str:
        return f"Flexibility(at={self.at!r}, less_mw={self.less_mw:.4g}, more_mw={self.more_mw:.4g})"

    @property
    def answer(self) -> str:
        table = self.table
        if len(table) == 1:
            row = table.iloc[0]
            opening = f"At {self._clock(row.time_s)}, the resources at {self.at}"
            if not self._moments[0].corners:
                return f"{opening} cannot keep it within its limits."
            can, plates = (
                " or ".join(f"{format_mega(row[f'{kind}{way}_mw'], 'W')} {way}" for way in ("less", "more"))
                for kind in ("", "nameplate_")
            )
            return f"{opening} can draw {can} within the network's limits. By their nameplates, it would be {plates}."
        spans = []
        for way in ("less", "more"):
            ends = table.loc[table[f"{way}_mw"].agg(["idxmin", "idxmax"])]
            least, most = (format_mega(mw, "W") for mw in ends[f"{way}_mw"])
            low, high = map(self._clock, ends.time_s)
            spans.append(least if least == most else f"between {least} (at {low}) and {most} (at {high})")
        unmet = sum(not moment.corners for moment in self._moments)
        return (
            f"Through the day, the network's limits let the resources at {self.at} lower their power by {spans[0]}. "
            f"They can raise it by {spans[1]}."
        ) + (f" At {unmet} of the {len(table)} times, they cannot keep it within its limits." if unmet else "")

    def _page(self) -> Page:
        unit, scale = fitting_unit("MW", self.table.filter(like="_mw").abs().to_numpy().max())
        rows = self.table.assign(time=self.table.time_s.map(self._clock), **scale * self.table.filter(like="_mw"))
        headings = {name: heading.replace("MW", unit) for name, heading in _HEADINGS.items()}
        formats = dict.fromkeys(headings.values(), "z,.1f" if unit == "kW" else "z,.3f")
        items: list[Any] = [Table("", rows[[*headings]].rename(columns=headings), formats)]
        if len(table := self.table.set_index("time_s")) > 1:
            series = {"more": table.more_mw, "less": -table.less_mw}
            muted = {"more by nameplate": table.nameplate_more_mw, "less by nameplate": -table.nameplate_less_mw}
            items.insert(0, plots.lines("Through the day", muted | series, "MW", muted=muted, wide=True))
        moves = "The nameplate is what the devices alone could do. It leaves out the network's limits and losses."
        corners = "Each corner keeps every voltage and rating in the AC power flow."
        return Page(
            title=f"Flexibility of {self.scenario}",
            description=f"What the resources at {self.at} can deliver at the head, where it meets the grid above.",
            facts=[f"{key} = {value}" for key, value in self._overrides.items()],
            headlines=[self._headline("less"), self._headline("more")],
            sections=[
                Section("How far the power at the head can move", moves, items),
                Section("Active and reactive power together", corners, [self._regions(unit, scale)]),
            ],
            warnings=self.warnings,
            inputs=self._files,
            start=self._start,
        )

    def _headline(self, way: str) -> Headline:
        row = self.table.loc[self.table[f"{way}_mw"].idxmin()]
        nameplate = format_mega(row[f"nameplate_{way}_mw"], "W")
        note = f"of a nameplate {nameplate} at {self._clock(row.time_s)}; limited by {row[f'{way}_limit']}"
        label = f"Can draw {way}{', at the worst time' if len(self.table) > 1 else ''}"
        return Headline(label, format_mega(row[f"{way}_mw"], "W"), note)

    def _clock(self, time_s: float) -> str:
        return f"{datetime.fromtimestamp(self._start.timestamp() + time_s, self._start.tzinfo):%H:%M}"

    def _regions(self, unit: str, scale: float) -> Plot:
        def shapes(moment: Moment) -> dict[str, list[Any]]:
            low, high = (moment.head_mva + change for change in moment.nameplate_mva)
            box = [low, complex(high.real, low.imag), high, complex(low.real, high.imag), low]
            corners = [corner.head_mva for corner in (*moment.corners, *moment.corners[:1])]
            points = [scale * np.array(each, complex) for each in (box, corners, [moment.head_mva])]
            return {
                "x": [plots.numbers(each.real) for each in points],
                "y": [plots.numbers(each.imag) for each in points],
            }

        styles: list[dict[str, Any]] = [
            {"name": "nameplate", "mode": "lines", "line": {"color": "#8b96a3", "dash": "dash"}},
            {
                "name": "within every limit",
                "mode": "lines+markers",
                "fill": "toself",
                "line": {"color": plots.COLOURS[0]},
            },
            {"name": "with no command", "mode": "markers", "marker": {"color": plots.COLOURS[1], "size": 10}},
        ]
        widest = int((self.table.less_mw + self.table.more_mw).argmax())
        first = shapes(self._moments[widest])
        data = [
            {"type": "scatter", "x": x, "y": y, **style} for x, y, style in zip(*first.values(), styles, strict=True)
        ]
        steps = [{"label": self._clock(m.time_s), "method": "restyle", "args": [shapes(m)]} for m in self._moments]
        layout = plots.layout(f"Active power ({unit})", f"Reactive power ({unit[0]}var)", legend=True)
        layout["hovermode"] = "closest"
        layout["yaxis"] |= {"scaleanchor": "x"}
        layout["sliders"] = [{"steps": steps, "active": widest, "pad": {"t": 45}, "visible": len(steps) > 1}]
        return Plot("What the head can draw", data, layout, wide=True)
