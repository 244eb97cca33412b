"""What `cosim.margins` found: in figures, in words and as a page."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cosim.report import Findings, plots
from cosim.report.page import Page, Section
from cosim.results.items import Headline, Plot, Table
from cosim.units import format_duration, format_time

from .loop import Loop
from .modes import COLUMNS
from .ring_down import NO_RETURN, Outcome, RingDown

_UNKNOWN = "cannot tell"
_LEAST_GAIN = 1e-6  # a null, as at half the sampling rate, would stretch the axis over a dozen decades
_HEADINGS = {
    "period_s": "Period (s)",
    "damping_ratio": "Damping ratio (%)",
    "growth_per_s": "Growth (1/s)",
    "share": "Share of the response (%)",
    "factor": "Factor on the gain",
    "further_delay_s": "Further delay (s)",
    "outcome": "Outcome",
    "last_swing": "Swing at the end",
    "remark": "Remark",
}


@dataclass
class Margins(Findings):
    """None stands for "cannot tell", and an infinite margin for a loop that settled in every run."""

    scenario: str
    loop: Loop = field(repr=False)
    at_s: float
    overrides: dict[str, str] = field(repr=False)
    delay_margin_s: float | None = None
    """The further delay at which the loop stops settling; 0 if it does not settle as it is."""
    gain_margin: float | None = None
    """The factor on the link at which it stops settling; below 1 if it does not settle as it is."""
    amplitude: float = math.nan
    """Of the kick, in the unit of the link's input."""
    tolerance: float = math.nan
    """The swing of the watched signal below which a loop that is not linear counts as settled."""
    modes: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS), repr=False)
    frequency_response: pd.Series | None = field(default=None, repr=False)
    """Complex, by frequency in Hz. Only a loop that settles has one."""
    warnings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    input_files: list[str] = field(default_factory=list, repr=False)
    ring_downs: list[RingDown] = field(default_factory=list, repr=False)
    """Every run, that of the loop as it is first."""
    delay_bracket: tuple[RingDown, RingDown | None] | None = field(default=None, repr=False)
    gain_bracket: tuple[RingDown, RingDown | None] | None = field(default=None, repr=False)
    """The runs just inside and just outside a margin."""

    @property
    def outcome(self) -> Outcome:
        return self.ring_downs[0].outcome if self.ring_downs else "cannot tell"

    @property
    def stable(self) -> bool | None:
        return None if self.outcome == "cannot tell" else self.outcome == "settles"

    @property
    def linear(self) -> bool:
        """Whether the ring-down of the loop as it is was a sum of modes."""
        return bool(self.ring_downs and self.ring_downs[0].fit)

    @property
    def runs(self) -> pd.DataFrame:
        columns = ["factor", "further_delay_s", "outcome", "last_swing", "period_s", "growth_per_s", "remark"]
        rows = [
            (
                run.factor,
                run.delay * self.loop.step_s,
                run.outcome,
                run.last_swing,
                run.period_s,
                run.growth_per_s,
                run.why,
            )
            for run in self.ring_downs
        ]
        return pd.DataFrame(rows, columns=columns).sort_values(columns[1::-1], ignore_index=True)

    @property
    def answer(self) -> str:
        verdict, link = _verdict(self), self.loop.wire.name
        if self.stable is None:
            return f"It cannot be told whether the loop is stable{f': {verdict.note}' if verdict.note else ''}."
        if not self.stable:
            cure = f"It would settle with under {self.gain_margin or 0:.3g} times the gain on the link {link}."
            return f"The loop is not stable: {verdict.note}.{f' {cure}' if self.gain_margin else ''}"
        sentences = ["The loop is stable."]
        margins: list[tuple[str, float | None, Callable[[float], str]]] = [
            ("delay", self.delay_margin_s, lambda delay_s: f"{format_duration(delay_s)} more delay"),
            ("gain", self.gain_margin, lambda factor: f"{factor:.3g} times its gain"),
        ]
        if takes := [words(margin) for _, margin, words in margins if margin is not None and math.isfinite(margin)]:
            sentences.append(f"It stops settling if the link {link} gets about {', or '.join(takes)}.")
        for name, margin, _ in margins:
            if margin is None:
                sentences.append(f"It cannot be told how much more {name} the link can take.")
            elif math.isinf(margin):
                sentences.append(f"No further {name} that was tried on the link unsettles it.")
        return " ".join(sentences)

    def _page(self) -> Page:
        return _page_of(self)


def _headlines(found: Margins) -> list[Headline]:
    delay = _bracket_note(found.delay_bracket, lambda run: f"{_delay(found, run)} more")
    gain = _bracket_note(found.gain_bracket, lambda run: f"× {run.factor:.4g}")
    if found.stable is False:
        delay, gain = "it does not settle as it is", gain or "no smaller factor was seen to settle it"
    headlines = [
        _verdict(found),
        Headline("Delay margin", _figure(found.delay_margin_s, "{:.3g} s"), delay),
        Headline("Gain margin", _figure(found.gain_margin, "× {:.3g}"), gain),
    ]
    if found.ring_downs:
        scope = (
            "the response to it is linear; a larger one may meet a limit"
            if found.linear
            else f"other sizes may differ; to settle, a swing must head below {_size(found, found.tolerance)}"
        )
        kick = f"{found.amplitude:.3g} {found.loop.unit}"
        headlines.append(Headline("For a kick of", kick, f"at t = {format_time(found.at_s)}; {scope}"))
    return headlines


def _modes(found: Margins) -> Table:
    frame = found.modes.assign(damping_ratio=100 * found.modes.damping_ratio, share=100 * found.modes.share)
    formats = dict(zip((_HEADINGS[name] for name in COLUMNS), (".3g", ".1f", ".3g", ".0f"), strict=True))
    return Table(f"Dominant modes{'' if found.linear else ' (approximate)'}", frame.rename(columns=_HEADINGS), formats)


def _page_of(found: Margins) -> Page:
    loop = found.loop
    sections = [_ring_downs(found)] if found.ring_downs else []
    if found.frequency_response is not None:
        sections.append(_frequency_response(found.frequency_response, found.linear))
    if found.ring_downs:
        text = "Each row is a run from the start. The margins come from these."
        sections.append(Section("Every run", text, [Table("", found.runs.rename(columns=_HEADINGS))], folded=True))
    return Page(
        title=f"Stability of {found.scenario}",
        description=(
            f"The link {loop.wire.name} runs from {loop.wire.source} to {loop.wire.target}, "
            f"on the loop {' → '.join(loop.path)}."
        ),
        facts=[f"{key} = {value}" for key, value in found.overrides.items()],
        headlines=_headlines(found),
        sections=sections,
        warnings=found.warnings,
        notices=found.notices,
        inputs=found.input_files,
    )


def _verdict(found: Margins) -> Headline:
    if not found.ring_downs:
        return Headline("Stable", _UNKNOWN)
    base, watched = found.ring_downs[0], found.loop.watched.source
    if found.stable is None:
        advice = "; try another amplitude, or another time" if base.why == NO_RETURN else ""
        return Headline("Stable", _UNKNOWN, base.why + advice)
    if found.stable:
        swings = not found.linear and base.last_swing > 0
        rest = f"; a swing of {_size(found, base.last_swing)} is left when the run ends" if swings else ""
        return Headline("Stable", "yes", f"{watched} settles{rest}", "good")
    every = f" every {base.period_s:.3g} s" if math.isfinite(base.period_s) else ""
    if base.outcome == "hunts":
        note = f"{watched} keeps swinging"
        if not base.why:
            note += f" by {_size(found, base.last_swing)}"
    else:
        note = f"{watched} swings ever wider," if every else f"{watched} runs away"
    why = f"; {base.why}" if base.why else ""
    return Headline("Stable", "no", note + every + why, "bad")


def _figure(margin: float | None, form: str) -> str:
    return _UNKNOWN if margin is None else "no limit found" if math.isinf(margin) else form.format(margin)


def _bracket_note(bracket: tuple[RingDown, RingDown | None] | None, label: Callable[[RingDown], str]) -> str:
    return ", ".join(f"{run.outcome} with {label(run)}" for run in bracket or () if run)


def _delay(found: Margins, run: RingDown) -> str:
    return format_time(run.delay * found.loop.step_s)


def _size(found: Margins, size: float) -> str:
    return f"{size:.2g} {found.loop.watched_unit}"


def _ring_downs(found: Margins) -> Section:
    def plot(title: str, series: dict[str, pd.Series], wide: bool = False) -> Plot:
        y_title = f"Change ({found.loop.watched_unit})"
        drawn = plots.lines(title, series, y_title, x_title="Time from the kick (s)", wide=wide)
        drawn.layout["showlegend"] = not wide
        return drawn

    def shown(run: RingDown) -> pd.Series:
        """Up to where a growing swing would dwarf the one beside it."""
        return run.watched[run.watched.abs().cummax() <= 10 * found.ring_downs[0].watched.abs().max()]

    items: list = [plot("The loop as it is", {"As it is": found.ring_downs[0].watched}, wide=True)]
    if found.delay_bracket:
        series = {f"{_delay(found, run)} more: {run.outcome}": shown(run) for run in found.delay_bracket[::-1] if run}
        items.append(plot("With further delay", series))
    if found.gain_bracket:
        series = {f"× {run.factor:.4g}: {run.outcome}": shown(run) for run in found.gain_bracket[::-1] if run}
        items.append(plot("With another gain", series))
    text = f"What the kick changes in {found.loop.watched.source}, with outside inputs held."
    if found.modes.empty:
        text += " No few modes describe it."
    else:
        if not found.linear:
            text += " The loop is not linear, so its modes are approximate."
        items.append(_modes(found))
    return Section("The ring-down after a kick", text, items)


def _frequency_response(response: pd.Series, linear: bool) -> Section:
    rows = np.unique(np.geomspace(1, len(response), 1200).astype(int)) - 1
    phase = pd.Series(np.degrees(np.angle(-response)) - 180, response.index)
    gain = response.abs().where(lambda size: size > _LEAST_GAIN)
    curves = [
        plots.lines("Gain", {"Gain": gain.iloc[rows]}, "Gain", x_title="Frequency (Hz)", log_y=True),
        plots.lines("Phase", {"Phase": phase.iloc[rows]}, "Degrees", x_title="Frequency (Hz)", limits={"-180": -180}),
    ]
    curves[0].data.append(
        {**curves[0].data[0], "name": "1", "y": [1] * len(rows), "line": {"width": 1, "dash": "dash"}}
    )
    for curve in curves:
        curve.layout["xaxis"] |= {"type": "log", "tickformat": "~g", "dtick": 1}
    curves[0].layout["yaxis"] |= {"tickformat": "~g", "dtick": 1}
    curves[1].layout["shapes"][0]["label"]["textposition"] = "start"
    text = (
        "Once round the loop from this link, with all other loops closed, measured from the ring-down. "
        "A gain of 1 at -180 degrees is the limit. It only suggests which runs to make."
    )
    if not linear:
        text += " The loop is not linear, so it is rough, and ticks add noise."
    return Section("Frequency response", text, curves)
