"""The times of a run as its reader knows them: by date and clock in a long run, and in seconds in a short one."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from cosim.report.plots import SECONDS_ON_AXIS
from cosim.results.items import Plot
from cosim.units import format_duration

LONG_S = 1800
_DAY_MS = 86_400_000
_TICKS = [
    {"dtickrange": [None, 999], "value": "%H:%M:%S.%L\n%-d %b"},
    {"dtickrange": [999, 59_999], "value": "%H:%M:%S\n%-d %b"},
    {"dtickrange": [59_999, _DAY_MS - 1], "value": "%H:%M\n%a %-d %b"},
    {"dtickrange": [_DAY_MS - 1, 28 * _DAY_MS], "value": "%a\n%-d %b"},
    {"dtickrange": [28 * _DAY_MS, None], "value": "%b\n%Y"},
]


@dataclass(frozen=True)
class Clock:
    start: datetime
    duration_s: float

    @classmethod
    def of(cls, summary: Mapping[str, Any]) -> Clock:
        start = datetime.fromisoformat(summary["start"])
        zone = summary.get("timezone")
        return cls(start.astimezone(ZoneInfo(zone)) if zone else start, summary["duration_s"])

    @property
    def is_long(self) -> bool:
        return self.duration_s >= LONG_S

    def moment(self, time_s: float) -> str:
        """What follows "at": "18:15 on 12 January", only "18:15" within one day, or in a short run "t = 5.2 s"."""
        if not self.is_long:
            return f"t = {time_s:.4g} s"
        moment = self._local(round(time_s))
        text = f"{moment:%H:%M:%S}".removesuffix(":00")
        is_one_day = self._local(self.duration_s - 1).date() == self.start.date() == moment.date()
        return text if is_one_day else f"{text} on {moment.day} {moment:%B}"

    def period(self) -> str:
        start = self.start
        clock = f"{start:%H:%M:%S}".removesuffix(":00")
        return f"{format_duration(self.duration_s)} from {clock} on {start.day} {start:%B %Y} ({start.tzinfo})"

    def in_words(self, message: str) -> str:
        """A message, with its times of the form "t = 86400 s" on the clock."""
        if not self.is_long:
            return message
        return re.sub(r"\bt = (\d[\d.e+]*) s\b", lambda found: self.moment(float(found[1])), message)

    def _local(self, time_s: float) -> datetime:
        return (self.start.astimezone(UTC) + timedelta(seconds=time_s)).astimezone(self.start.tzinfo)


def on_the_clock(plot: Plot, start: datetime) -> Plot:
    """A plot over a long time from the start, by date and clock time. Any other plot stays as it is."""
    axis = plot.layout.get("xaxis", {})
    title = axis.get("title")
    unit_s = SECONDS_ON_AXIS.get(title.get("text", "") if isinstance(title, dict) else "")
    if not unit_s or not all(isinstance(trace.get("x"), list) for trace in plot.data):
        return plot
    if unit_s * max((trace["x"][-1] or 0 for trace in plot.data if trace["x"]), default=0) < LONG_S / 2:
        return plot

    def dates(values: list[Any]) -> list[str]:
        return _dates(unit_s * np.array(values, float), start)

    def placed(mark: dict[str, Any]) -> dict[str, Any]:
        keys = [key for key in ("x", "x0", "x1") if key in mark and mark.get("xref", "x") == "x"]
        return mark | {key: dates([mark[key]])[0] for key in keys}

    axis = axis | {"type": "date", "tickformatstops": _TICKS, "hoverformat": "%a %-d %b %Y, %H:%M:%S"}
    axis["title"] = title | {"text": f"Time ({start.tzinfo})"}
    if "range" in axis:
        axis["range"] = dates(axis["range"])
    marks = {kind: list(map(placed, plot.layout[kind])) for kind in ("shapes", "annotations") if kind in plot.layout}
    data = [trace | {"x": dates(trace["x"])} for trace in plot.data]
    return replace(plot, data=data, layout=plot.layout | marks | {"xaxis": axis})


def _dates(times_s: np.ndarray, start: datetime) -> list[str]:
    """Plotly knows no time zones, so these are the times that the clocks show."""
    moments = pd.Timestamp(start) + pd.to_timedelta(np.round(times_s * 1000), unit="ms")
    shown_ms = moments.tz_localize(None).as_unit("ms").to_numpy().astype(np.int64)
    if (np.diff(times_s) >= 0).all():
        # When the clocks go back, both passes through the hour share its width, so that no line runs backwards.
        shown_ms = (np.maximum.accumulate(shown_ms) + np.minimum.accumulate(shown_ms[::-1])[::-1]) // 2
    unit: Any = "ms" if (shown_ms % 1000).any() else "s" if (shown_ms % 60_000).any() else "m"
    return np.datetime_as_string(shown_ms.astype("datetime64[ms]"), unit).tolist()
