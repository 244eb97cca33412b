"""study.html for "how slow may prices be?"."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cosim.report import Page, Plot, Section, Table, plots

from .study import BASELINE, HUNTS, SUSTAINED, TABLE, study_warnings

_GAIN_COLOURS = [[0, "#f7f7f2"], [1, "#6fb1e4"]]
_SWING_COLOUR = "#b8323a"
_HOW_TO_READ = (
    f"Blue: the mean reduction of the frequency peaks against {BASELINE}; ~ marks hunting across the dead band. "
    "Red: a sustained oscillation, with its amplitude in Hz. Each row changes one thing in the scenario."
)


def page_of(table: pd.DataFrame, overrides: Mapping[str, Any]) -> Page:
    maps: list[Any] = [_map(str(name), rows, table) for name, rows in table.groupby("scenario", sort=False)]
    onset = Table("Reduction of the peaks (~ hunts, ± oscillates), and the onset", onsets(table))
    warnings = Table("", pd.DataFrame({"Warning": study_warnings(table)}))
    cases = Table("", table.drop(columns=["warnings", "case"]))
    sections = [
        Section("What prices gain, and where the frequency oscillates", _HOW_TO_READ, maps),
        Section("Where oscillation sets in", "The onset is the shortest delay tried at which it lasts.", [onset]),
        *([Section("What the cases warn of", "", [warnings])] if len(warnings.frame) else []),
        Section(
            "Every case", f"{TABLE} has these rows. Each sweep's folder has a page of its own.", [cases], folded=True
        ),
    ]
    failed = table[table["status"] != "complete"]
    errors = [f"{row.case} failed: {row.error}" for row in failed.head(10).itertuples()]
    facts = [f"{len(table)} cases", "without feeders", *(f"{key} = {value}" for key, value in overrides.items())]
    description = "What prices gain in frequency, and when they start a swing, as they come later or more rarely."
    answer = " ".join(_answer(str(name), rows) for name, rows in table.groupby("scenario", sort=False))
    return Page("How slow may prices be?", description, facts, [], sections, errors, answer=answer)


def onsets(table: pd.DataFrame) -> pd.DataFrame:
    """For each row of the map and each scenario, the gain at the shortest delay and where oscillation sets in."""
    found: dict[str, dict[str, str]] = {}
    for (scenario, label), rows in table.groupby([table["scenario"], _labels(table)], sort=False):
        first = rows.loc[rows["delay_s"].idxmin()]
        columns = {f"{scenario}, {first['delay_s']:g} s late": _cell(first), f"{scenario}, onset": _onset(rows)}
        found.setdefault(label, {"Change": label}).update(columns)
    return pd.DataFrame(found.values())


def _onset(rows: pd.DataFrame) -> str:
    for row in rows.sort_values("delay_s").itertuples():
        if row.oscillation == SUSTAINED:
            return f"{row.delay_s:g} s"
        if pd.isna(row.oscillation):
            return "unknown"
    return "none"


def _labels(table: pd.DataFrame) -> pd.Series:
    pairs = zip(table["factor"], table["value"], strict=True)
    return pd.Series(
        [f"{name} {value}" if isinstance(value, str) else f"{name} × {value:g}" for name, value in pairs], table.index
    )


def _cell(row: pd.Series) -> str:
    if row["status"] != "complete":
        return "failed"
    if row["oscillation"] == SUSTAINED:
        return f"±{row['final_oscillation_hz']:.2f} Hz"
    gain = row["peak_reduction_percent"]
    text = "–" if pd.isna(gain) else f"{round(gain)} %"
    return f"{text} ~" if row["oscillation"] == HUNTS else text


def _map(scenario: str, rows: pd.DataFrame, everything: pd.DataFrame) -> Plot:
    swings = rows["oscillation"] == SUSTAINED
    cells = {
        "type": "heatmap",
        "x": [f"{delay_s:g}" for delay_s in rows["delay_s"]],
        "y": list(map(plots.text, _labels(rows))),
        "xgap": 2,
        "ygap": 2,
        "showscale": False,
        "hoverinfo": "skip",
        "texttemplate": "%{text}",
    }
    texts = rows.apply(_cell, axis=1).str.replace(" Hz| ", "", regex=True)  # so that they fit a phone
    gains = {
        "z": plots.numbers(rows["peak_reduction_percent"].astype(float).fillna(0).mask(swings)),
        "text": list(texts.mask(swings, "")),
        "zmin": 0,
        "zmax": max([1.0, *everything["peak_reduction_percent"].dropna()]),
        "colorscale": _GAIN_COLOURS,
        "textfont": {"color": "#1c2630"},
    }
    unstable = {
        "z": [1 if swing else None for swing in swings],
        "text": list(texts.where(swings, "")),
        "colorscale": [[0, _SWING_COLOUR], [1, _SWING_COLOUR]],
        "textfont": {"color": "#fff"},
    }
    layout = plots.layout("Delay of the price (s)", "", legend=False)
    layout["xaxis"] |= {"type": "category", "showgrid": False}
    layout["yaxis"] |= {"type": "category", "showgrid": False, "autorange": "reversed", "dtick": 1}
    return Plot(scenario, [cells | gains, cells | unstable], layout)


def _answer(scenario: str, rows: pd.DataFrame) -> str:
    """For the first row of the map, which has the quickest price."""
    quickest = rows[_labels(rows) == _labels(rows).iloc[0]].sort_values("delay_s")
    first, onset = quickest.iloc[0], _onset(quickest)
    opening = f"In {scenario}, with a {first['factor']} of {first['value']}"
    if first["oscillation"] == SUSTAINED or pd.isna(gain := first["peak_reduction_percent"]):
        what = "the frequency oscillates" if first["oscillation"] == SUSTAINED else "the run gives no result"
        return f"{opening} and a delay of {first['delay_s']:g} s, {what}."
    then = {"none": "no delay that was tried makes it oscillate", "unknown": "the runs do not tell when it oscillates"}
    return (
        f"{opening}, prices {'lower' if gain >= 0 else 'raise'} the frequency's peaks by {abs(gain):.0f} %, "
        f"and {then.get(onset, f'it first oscillates when they are {onset} late')}."
    )
