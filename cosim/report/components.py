"""A component's own part of the report. It is stored as plain data, so writing the page again runs none of its code."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from cosim.component import Component
from cosim.errors import CosimError
from cosim.report.page import Section
from cosim.report.reader import title_of
from cosim.report.signals import signal_plots
from cosim.results.folder import ITEMS, TABLES
from cosim.results.items import Headline, Plot, Results, Table
from cosim.results.run_data import RunData
from cosim.scenario.catalogue import is_ours

MAX_ROWS = 100


def encode_items(component: Component, run: RunData, metrics: Mapping[str, Any]) -> str | None:
    """What its `report_items` gives, as JSON."""
    items = component.report_items(Results(run, component.context.name, metrics))
    if isinstance(items, Headline | Plot | Table | str):
        items = [items]
    if not (plain := [_plain(item) for item in items]):
        return None
    from plotly.utils import PlotlyJSONEncoder

    return json.dumps(plain, cls=PlotlyJSONEncoder)


def own_sections(run: RunData, problems: list[str], shown: Collection[Headline]) -> tuple[list[Section], list[str]]:
    """Also gives the signals that they plot. A user's component that stored no items is shown by its results.

    Each has those of its headlines that are not `shown` at the top of the page.
    """
    sections, plotted = [], []
    on_top = {headline.label for headline in shown}
    for name, facts in run.summary["components"].items():
        stored = _stored(run, name, problems)
        items = [item for item in stored if isinstance(item, Plot | Table)]
        if not items and not is_ours(facts["type"]):
            signals = [signal for signal in run.signals if signal.partition(".")[0] == name]
            plotted += signals
            items = [*signal_plots({"": run}, signals).values(), *_tables(run, name)]
        text = " ".join(item for item in stored if isinstance(item, str))
        headlines = [item for item in stored if isinstance(item, Headline) and item.label not in on_top]
        if text or items:
            sections.append(Section(title_of(run, name), text, items, headlines=headlines))
    return sections, plotted


def own_headlines(run: RunData, beside_others: bool) -> list[Headline]:
    """Those for the top of the page. Beside others, a built-in that has a section puts only bad news there."""
    headlines = []
    for name, facts in run.summary["components"].items():
        stored = _stored(run, name, [])
        own = [item for item in stored if isinstance(item, Headline)]
        only_bad = beside_others and is_ours(facts["type"]) and len(own) < len(stored)
        headlines += [headline for headline in own if headline.tone == "bad" or not only_bad]
    return headlines


def _tables(run: RunData, component: str) -> Iterable[Table]:
    if rows := list(run.metrics_of(component).items()):
        yield Table("Metrics", pd.DataFrame(rows, columns=["Metric", "Value"], dtype=object), wide=False)
    for name in run.tables:
        if name.partition(".")[0] == component:
            frame = run.table(name)
            frame = frame if isinstance(frame.index, pd.RangeIndex) else frame.reset_index(allow_duplicates=True)
            title = f"{name} (the first {MAX_ROWS} of {len(frame):,} rows)" if len(frame) > MAX_ROWS else name
            yield Table(title, frame[:MAX_ROWS])


def _plain(item: Any) -> dict[str, Any]:
    if isinstance(item, str):
        return {"kind": "text", "text": item}
    if isinstance(item, Table):
        frame = json.loads(item.frame.to_json(orient="split", date_format="iso", double_precision=15, index=False))
        return {"kind": "table", **vars(item), "frame": frame}
    if isinstance(item, Headline | Plot):
        return {"kind": type(item).__name__.lower(), **asdict(item)}
    raise CosimError(f"expected a Headline, a Plot, a Table or a sentence, got {type(item).__name__}")


def _stored(run: RunData, component: str, problems: list[str]) -> list[Any]:
    try:
        return [_item(**plain) for plain in json.loads(run._items(component) or "[]")]
    except (OSError, ValueError, TypeError, KeyError):
        problems.append(f"the report items of {component} are left out: {TABLES}/{component}{ITEMS} is damaged")
        return []


def _item(kind: str, **values: Any) -> Any:
    if kind == "table":
        values["frame"] = pd.DataFrame(**values["frame"], dtype=object)
    return values["text"] if kind == "text" else {"headline": Headline, "plot": Plot, "table": Table}[kind](**values)
