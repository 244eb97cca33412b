"""What `Component.report_items` is given, and the items that it can give. All pages are made of these items."""

from __future__ import annotations

import html
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from cosim.results.run_data import RunData
from cosim.units import format_mega

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True)
class Results:
    """A component's own results, and the whole `run` for any other signal."""

    run: RunData
    name: str
    metrics: Mapping[str, Any]

    def signal(self, port: str) -> pd.DataFrame:
        return self.run.signal(f"{self.name}.{port}")

    def lines(self, ports: Mapping[str, str]) -> dict[str, pd.Series]:
        """By label, for a plot: those of these outputs that were recorded. Each is one number."""
        recorded = {label: port for label, port in ports.items() if f"{self.name}.{port}" in self.run.signals}
        return {label: self.signal(port).iloc[:, 0] for label, port in recorded.items()}

    def table(self, name: str) -> pd.DataFrame:
        return self.run.table(f"{self.name}.{name}")

    def energy(self, mwh: float) -> str:
        return format_energy(mwh, self.run)


@dataclass(frozen=True)
class Headline:
    """One of the few numbers that a page opens with. `value` includes its unit."""

    label: str
    value: str
    note: str = ""
    tone: Literal["plain", "good", "bad"] = "plain"


@dataclass(frozen=True)
class Plot:
    """A Plotly figure as plain data; see `plots`. One that is not `wide` shares its row."""

    title: str
    data: list[dict[str, Any]]
    layout: dict[str, Any]
    wide: bool = False
    kind = "plot"

    def figure(self) -> Figure:
        from plotly.graph_objects import Figure

        title = {"text": html.escape(self.title, quote=False), "x": 0.01, "y": 0.98, "yanchor": "top"}
        figure = Figure(self.data, {"template": "none"} | self.layout)
        return figure.update_layout(title=title, margin={"t": 80})


@dataclass(frozen=True)
class Table:
    """The frame's columns, without its index. `formats` holds a format spec for a column, such as ",.0f"."""

    title: str
    frame: pd.DataFrame
    formats: dict[str, str] = field(default_factory=dict)
    wide: bool = True
    kind = "table"

    def rows(self) -> list[list[str]]:
        specs = [self.formats.get(str(column)) for column in self.frame.columns]
        return [list(map(format_value, row, specs)) for row in self.frame.itertuples(index=False)]

    def numeric(self) -> list[bool]:
        return [any(isinstance(value, numbers.Real) for value in values) for _, values in self.frame.items()]


def format_energy(mwh: float, run: RunData) -> str:
    """In kWh where the run's resources draw kW, as in a street, and else by its own size."""
    peak_mw = run.metrics.get("peak_power_mw")
    return format_mega(mwh, "Wh", peak_mw if isinstance(peak_mw, float) and peak_mw and abs(mwh) < 1000 else None)


def format_value(value: Any, spec: str | None = None) -> str:
    """Four significant digits or whole thousands, and a dash for what is missing."""
    if value is None or (isinstance(value, numbers.Real) and not math.isfinite(value)):
        return "–"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value)
    number = float(value) + 0.0  # no negative zero
    if spec or abs(number) >= 1000:
        return format(number, spec or ",.0f")
    return format_apart(number, 4, "g")


def format_apart(number: float, digits: int = 3, kind: str = "f") -> str:
    """With more digits where rounding would land on a round number, which may be a limit: 48.998 is not 49."""
    texts = [f"{number:.{digits + more}{kind}}" for more in range(3)]
    is_round = f"{number:#.{digits}{kind}}".endswith(("0", "5"))
    return next((text for text in texts if is_round and float(text) != float(texts[0])), texts[0])
