"""What `cosim.fit_response` found: in figures, in words and as a page."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from cosim import data
from cosim.errors import InputError
from cosim.report import HOUR_AXIS, Findings, Headline, Page, Plot, Section, Table, plots
from cosim.units import format_time
from cosim_models.times import HOURS

from .response import Estimate, Response, Side

_RIVALS = {"fit": "This fit", "one_figure": "One figure for high prices and one for low", "none": "No response"}


@dataclass
class FittedResponse(Findings):
    """Changes are fractions of the load at the normal price, and each error is one standard error."""

    response: Response = field(repr=False)
    """What `save` writes."""
    held_out: pd.DataFrame = field(repr=False)
    """For each row of an event: the change that was `measured`, and what a `fit` that did not see the event says."""
    file: Path
    facts: list[str] = field(repr=False)
    warnings: list[str]
    notices: list[str]

    @property
    def figures(self) -> pd.DataFrame:
        """With its `error`, each side's elasticity and rebound, and its change and spread at its usual price."""
        rows = {}
        for name, side in self.response.sides().items():
            unknown, log_ratio = (math.nan, math.nan), abs(math.log(side.usual_ratio))
            rows[name, "elasticity"] = side.elasticity.value, side.elasticity.error
            rows[name, "change"] = _change(side, side.elasticity)
            rows[name, "rebound"] = (side.rebound.value, side.rebound.error) if side.rebound else unknown
            scale = log_ratio * side.usual_ratio**side.elasticity.value
            rows[name, "spread"] = (scale * side.spread.value, scale * side.spread.error) if side.spread else unknown
        return pd.DataFrame(rows, ["value", "error"]).T.rename_axis(["side", "figure"])

    @property
    def score(self) -> pd.DataFrame:
        """The RMS error on events that were left out, of this fit and of two simpler ones: by event, and by row."""
        errors = self.held_out.assign(none=0.0)[list(_RIVALS)].sub(self.held_out["measured"], axis=0)
        by_event = errors.groupby(self.held_out["event"]).mean()
        return pd.DataFrame({"by_event": (by_event**2).mean() ** 0.5, "by_row": (errors**2).mean() ** 0.5})

    def predict(self, prices: pd.Series) -> pd.Series:
        """The change in load at these prices, rebound included. They are in the trial's unit, by times with a zone."""
        return self.response.predict(prices)

    def save(self, path: str | Path) -> Path:
        """Write the file that `households` takes as its `response`. It replaces an earlier one, and nothing else."""
        path = Path(path)
        data.require_free(path, True, [self.file])
        if path.exists() and b'"load_shape"' not in path.read_bytes():
            raise InputError(f"{path} exists, and holds no fitted response. Choose another name.")
        rounded = json.loads(self.response.model_dump_json(), parse_float=lambda text: float(f"{float(text):.6g}"))
        text = json.dumps(rounded, indent=1, ensure_ascii=False) + "\n"
        data.write_whole(path, lambda partial: partial.write_text(text, "utf-8"))
        return path

    @property
    def answer(self) -> str:
        sentences: list[str] = []
        for side in self.response.sides().values():
            (change, error), homes = _change(side, side.elasticity), "they" if sentences else "these homes"
            used = f"used {100 * abs(change):.1f} % {'less' if change < 0 else 'more'}, give or take {100 * error:.1f}"
            sentences.append(f"At {side.usual_ratio:.2g} times the normal price, {homes} {used} points.")
        fit, _, none = 100 * self.score["by_event"]
        than = f"against {none:.1f}" if fit < none else f"which is no better than the {none:.1f}"
        unseen = f"On events that it did not see, the fit is off by {fit:.1f} points, {than} for assuming no response."
        return " ".join([*sentences, unseen])

    def _page(self) -> Page:
        return _page_of(self)


def _change(side: Side, elasticity: Estimate) -> tuple[float, float]:
    ratio = side.usual_ratio**elasticity.value
    return ratio - 1, ratio * abs(math.log(side.usual_ratio)) * elasticity.error


def _percent(figure: Iterable[float], sign: str = "+", unit: str = "%") -> str:
    value, error = figure
    return "not known" if math.isnan(value) else f"{100 * value:{sign}.1f} ± {100 * error:.1f} {unit}"


def _headlines(fitted: FittedResponse) -> list[Headline]:
    figures, headlines, hours = fitted.figures, [], format_time(fitted.response.rebound_time)
    for name, side in fitted.response.sides().items():
        change, rebound, spread = (figures.loc[name].loc[figure] for figure in ("change", "rebound", "spread"))
        note = f"{side.events} events, which differ by {_percent(spread, '', 'points')}"
        if not side.spread:
            note = f"{side.events} events, with too few normal hours between them to tell how they differ"
        headlines.append(Headline(f"Load at {side.usual_ratio:.2g} times the price", _percent(change), note))
        note = (
            f"of the change is made up within {hours}"
            if side.rebound
            else "there is no clear change, or no clear end to the events"
        )
        headlines.append(Headline(f"Rebound after a {name} price", _percent(rebound, ""), note))
    fit, one_figure, none = 100 * fitted.score["by_event"]
    note = f"{one_figure:.1f} with no time of day, {none:.1f} with no response"
    return [*headlines, Headline("Error on unseen events", f"{fit:.1f} points", note, "plain" if fit < none else "bad")]


def _periods(fitted: FittedResponse) -> Table:
    rows = [
        (
            name,
            f"{period.from_hour:02d}:00-{following.from_hour or HOURS:02d}:00",
            period.event_days,
            f"{period.value:+.3f} ± {period.error:.3f}",
            _percent(_change(side, period)),
        )
        for name, side in fitted.response.sides().items()
        for period, following in zip(side.periods, [*side.periods[1:], side.periods[0]], strict=True)
    ]
    return Table("", pd.DataFrame(rows, columns=["Price", "Hours", "Days of events", "Elasticity", "Change in load"]))


def _page_of(fitted: FittedResponse) -> Page:
    response, by_hour = fitted.response, {}
    for name, side in response.sides().items():
        change = 100 * (side.usual_ratio ** side.by_hour() - 1)
        by_hour[f"{name}: {side.usual_ratio:.2g} times the price"] = pd.Series(np.append(change, change[-1]))
    day = plots.lines(
        "At the usual prices of the events",
        by_hour,
        "Change in load (%)",
        x_title=HOUR_AXIS,
        held=True,
        wide=True,
    )
    score = (100 * fitted.score).set_axis(["Each event's mean (points)", "Each row (points)"], axis=1)
    errors = Table("RMS error", score.rename(_RIVALS).reset_index(names="Model"), dict.fromkeys(score, ".2f"))
    sections = [
        Section(
            "By time of day",
            "The load follows (price / normal price) to the power of the elasticity.",
            [day, _periods(fitted)],
        ),
        Section(
            "On events that it did not see",
            "Every fifth day of events is left out in turn, and the figures are fitted again. A measured change is "
            "the load against that fit's baseline, and so includes the baseline's error.",
            [_events(fitted.held_out), errors],
        ),
    ]
    normal = f"normal price {response.normal_price:g} {response.price_unit or ''}".strip()
    return Page(
        title=f"Response to prices: {fitted.file.name}",
        description=f"{response.source} Each ± is one standard error. It holds for the notice that those homes had.",
        facts=[*fitted.facts, normal],
        headlines=_headlines(fitted),
        sections=sections,
        warnings=fitted.warnings,
        notices=fitted.notices,
        inputs=[fitted.file],
    )


def _events(held_out: pd.DataFrame) -> Plot:
    events = 100 * held_out.groupby(["side", "event"])[["fit", "measured"]].mean()
    points = {f"{side} price": rows.set_index("fit")["measured"] for side, rows in events.groupby("side")}
    ends = [events["fit"].min(), events["fit"].max()]
    series = points | {"as predicted": pd.Series(ends, ends)}
    y_title, x_title = "Measured change (%)", "Predicted change (%)"
    plot = plots.lines("Each event", series, y_title, x_title=x_title, points=points, muted=["as predicted"], wide=True)
    plot.layout["hovermode"] = "closest"
    return plot
