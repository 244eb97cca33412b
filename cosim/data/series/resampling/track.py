"""One column as a function of time: how long each row lasts, where it has values, and what they are between rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from cosim.data.series.files.cells import check_size
from cosim.data.series.times.stamps import DAY, HOUR, MINUTE, SECOND
from cosim.units import format_time

_LONG_RUN = 20
"""So many equal spacings in a row are a resolution of their own, and not a string of gaps."""
_SHORT_RUN = 8
"""Fewer equal spacings than this do not show that a longer one is a gap."""
_SLACK = 1.5
"""A spacing under this many steps is a logger's jitter, a long month or a long day, and not a gap."""


def infer_steps(times: np.ndarray, *, breakpoints: bool) -> np.ndarray:
    """Each row's step, from ascending distinct times. 0 stands for an instant.

    With `breakpoints`, rows with no regular spacing each last until the next, as in a schedule typed by hand.
    """
    spacings = np.diff(times)
    if not len(spacings):
        return np.zeros(len(times), np.int64)
    begins = np.flatnonzero(np.diff(spacings, prepend=0))
    lengths = np.diff(begins, append=len(spacings))
    usual = int(np.quantile(spacings, 0.5, method="lower"))
    long = begins[(lengths >= _LONG_RUN) & (spacings[begins] <= max(HOUR, usual))]
    if len(long):
        return spacings[long][np.maximum(np.searchsorted(long, np.arange(len(times)), "right") - 1, 0)]
    least = spacings.min()
    if not (spacings % least).any() and (spacings == least).mean() >= 0.2:
        usual = least
    regular = (np.abs(spacings - usual) <= usual / 4).sum()
    if breakpoints and len(spacings) > 1 and regular < max(min(_SHORT_RUN, len(spacings)), len(spacings) / 2):
        return np.append(spacings, 0)
    return np.full(len(times), usual)


def ends_of(times: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """When each row stops: at the next one, unless a gap lies between them."""
    ends = times + np.maximum(steps, 1)
    joined = np.diff(times) < _SLACK * steps[:-1]
    ends[:-1][joined] = times[1:][joined]
    return ends


def usual_step(steps: np.ndarray) -> int:
    return int(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 0


def pack_steps(times: np.ndarray, steps: np.ndarray) -> tuple[tuple[int, int], ...]:
    """The times from which each step applies: small enough to travel in a Series' `attrs`, and true of any slice."""
    changes = np.flatnonzero(np.diff(steps, prepend=-1))
    return tuple(zip(times[changes].tolist(), steps[changes].tolist(), strict=True))


def make_index(times: np.ndarray, kind: str) -> pd.Index:
    if kind == "time":
        return pd.DatetimeIndex(times.view("M8[ns]"), name=kind).tz_localize(UTC)
    return pd.TimedeltaIndex(times.view("m8[ns]"), name=kind)


def kind_of_index(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex):
        return "time"
    return "time_of_day" if index.name == "time_of_day" else "elapsed"


def show_time(time_ns: int, kind: str, zone: tzinfo | None = None) -> str:
    """A time for a message: in UTC, and on the clock of `zone` too where that differs."""
    time_ns = round(int(time_ns), -3)
    if kind == "elapsed":
        return format_time(time_ns / SECOND)
    moment = pd.Timestamp(time_ns, tz=UTC)
    clock = "%H:%M:%S.%f" if time_ns % SECOND else "%H:%M:%S" if time_ns % MINUTE else "%H:%M"
    if kind == "time_of_day":
        return "24:00" if time_ns == DAY else f"{moment:{clock}}"
    local = moment.tz_convert(zone or UTC)
    return f"{moment:%Y-%m-%d {clock}} UTC" + (f" ({local:{clock}} local)" if local.utcoffset() else "")


def intervals(data: pd.Series | pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The start and the step of each row, in nanoseconds."""
    times = data.index.as_unit("ns").asi8
    if "steps_ns" not in data.attrs:
        return times, infer_steps(times, breakpoints=kind_of_index(data.index) != "time")
    since, steps = np.array(data.attrs["steps_ns"], np.int64).T
    steps = steps[np.maximum(np.searchsorted(since, times, "right") - 1, 0)]
    return times - steps if data.attrs.get("stamps") == "end" else times, steps


@dataclass(frozen=True)
class Track:
    """Rows that have a value, each from its start to its end. A line between them passes through `knots`."""

    starts: np.ndarray
    ends: np.ndarray
    knots: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, data: pd.Series) -> Track:
        starts, steps = intervals(data)
        values = data.to_numpy(float)
        given = ~np.isnan(values)
        ends = ends_of(starts, steps)
        # A row that lasts several rows' time, as the option `step` can say, covers the empty ones after it.
        ends = np.minimum(np.maximum(ends, starts + steps * (ends < starts + steps / 1.5))[given], _next(starts[given]))
        return cls(starts[given], ends, data.index.as_unit("ns").asi8[given], values[given])

    def shifted(self, by_ns: int) -> Track:
        return Track(self.starts + by_ns, self.ends + by_ns, self.knots + by_ns, self.values)

    def daily(self, begin: int, end: int, zone: tzinfo) -> Track:
        """This day, repeated on the clock of `zone` from a day before `begin` to a day after `end`."""
        day = self._rows(self.starts < self.starts[0] + DAY)
        # The last of a few switching times has no length of its own, and lasts until the first of the next day.
        last = day.starts[0] + DAY if day.ends[-1] == day.starts[-1] + 1 else min(day.ends[-1], day.starts[0] + DAY)
        day = replace(day, ends=np.append(day.ends[:-1], last))
        days = np.arange(begin // DAY - 3, end // DAY + 4) * DAY
        check_size("a daily profile repeated over the run", len(days) * max(len(day.starts), 96), 1)
        starts, ends, knots = ((days[:, None] + part).ravel() for part in (day.starts, day.ends, day.knots))
        tiled = Track(starts, ends, knots, np.tile(day.values, len(days)))
        quarters = np.arange(days[1], days[-1], 15 * MINUTE)
        leads = make_index(quarters, "time").tz_convert(zone).tz_localize(None).as_unit("ns").asi8 - quarters
        changes = np.flatnonzero(np.diff(leads, prepend=leads[0] - 1))
        edges = np.append(quarters[changes], days[-1])
        pieces = [tiled.shifted(-leads[c])._between(*edges[i : i + 2]) for i, c in enumerate(changes)]
        return Track(*(np.concatenate([getattr(p, name) for p in pieces]) for name in vars(self)))

    def gaps(self, begin: int, end: int) -> np.ndarray:
        """The stretches with no value that reach into the span, whole, as rows of (from, to)."""
        lows, highs = np.append(min(begin, *self.starts[:1], end), self.ends), np.append(self.starts, end)
        return np.column_stack([lows, highs])[(highs > lows) & (highs > begin) & (lows < end)]

    def filled(self, begin: int, end: int, fill: str | float) -> Track:
        """With a row in each gap of the span. Before the first value and after the last, words take the nearest."""
        lows, highs = self.gaps(begin, end).T
        after = np.asarray(np.searchsorted(self.starts, lows))
        before = np.maximum(after - 1, 0)
        if fill == "interpolate":
            lengths = (self.ends - self.starts)[before]
            inside = (after > 0) & (after < len(self.starts))
            counts = np.where(inside & (lengths > 1), np.maximum((highs - lows) // lengths, 1), 1)
            check_size("filling the gaps", int(counts.sum()), 1)
            gap = np.repeat(np.arange(len(lows)), counts)
            lows = lows[gap] + (np.arange(len(gap)) - (np.cumsum(counts) - counts)[gap]) * lengths[gap]
            highs, after, before = np.minimum(highs[gap], _next(lows)), after[gap], before[gap]
        as_ends = len(self.starts) and self.knots[0] > self.starts[0]
        knots = highs if as_ends else lows
        if fill == "interpolate":
            values = np.interp(knots - begin, self.knots - begin, self.values)
        else:
            values = self.values[before] if fill == "hold" else np.full(len(lows), fill)
        news = (lows, highs, knots, values)
        return Track(*(np.insert(old, after, new) for old, new in zip(vars(self).values(), news, strict=True)))

    def hold(self, at: np.ndarray) -> np.ndarray:
        return self.values[self._row_at(at)]

    def interpolate(self, at: np.ndarray) -> np.ndarray:
        """A line from row to row, but never across a gap: the value next to one is held."""
        row = self._row_at(at)
        other = np.clip(np.where(at < self.knots[row], row - 1, row + 1), 0, len(self.starts) - 1)
        joined = self.ends[np.minimum(row, other)] == self.starts[np.maximum(row, other)]
        apart = self.knots[other] - self.knots[row]
        share = np.divide(at - self.knots[row], apart, out=np.zeros(len(at)), where=joined & (apart != 0))
        return self.values[row] + share * (self.values[other] - self.values[row])

    def mean(self, edges: np.ndarray) -> np.ndarray:
        """The average between each edge and the next, or up to the last row's end in the step where that falls."""
        # To the value at a step's start, each row that begins within it adds its jump for the rest of the step.
        rows = np.arange(np.searchsorted(self.starts, edges[0], "right"), np.searchsorted(self.starts, edges[-1]))
        steps = np.searchsorted(edges, self.starts[rows], "right") - 1
        within = (self.starts[rows] > edges[steps]) & (rows > 0)
        rows, steps = rows[within], steps[within]
        ends = np.minimum(edges[steps + 1], self.ends[-1])
        shares = (ends - self.starts[rows]) / (ends - edges[steps])
        jumps = self.values[rows] - self.values[rows - 1]
        return self.hold(edges[:-1]) + np.bincount(steps, jumps * shares, len(edges) - 1)

    def _row_at(self, at: np.ndarray) -> np.ndarray:
        return np.maximum(np.searchsorted(self.starts, at, "right") - 1, 0)

    def _rows(self, rows: np.ndarray) -> Track:
        return Track(*(part[rows] for part in vars(self).values()))

    def _between(self, begin: int, end: int) -> Track:
        part = self._rows((self.ends > begin) & (self.starts < end))
        return replace(part, starts=np.maximum(part.starts, begin), ends=np.minimum(part.ends, end))


def _next(times: np.ndarray) -> np.ndarray:
    return np.append(times[1:], np.iinfo(np.int64).max)[: len(times)]
