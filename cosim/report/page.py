"""The sections of a page, and the page itself: one HTML file that needs no network."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from cosim.report.clock import on_the_clock
from cosim.report.paths import RelativeNames
from cosim.report.sizes import sized_plot, sized_table
from cosim.results.folder import write_text
from cosim.results.items import Headline, Plot, Table
from cosim.results.writing import require_free


@dataclass(frozen=True)
class Drawing:
    title: str
    svg: Markup
    wide: bool = True
    kind = "drawing"


@dataclass(frozen=True)
class Section:
    """`text` says in a sentence or two how to read the items. A `folded` section opens on a click."""

    title: str
    text: str
    items: Sequence[Plot | Table | Drawing]
    folded: bool = False
    headlines: Sequence[Headline] = ()


@dataclass(frozen=True)
class Page:
    title: str
    description: str
    facts: list[str]
    headlines: list[Headline]
    sections: list[Section]
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    inputs: Sequence[str | Path] = ()
    """The files that it is made from, which it never replaces. Paths are shown from the folder of the first."""
    answer: str = ""
    """What the page opens with: the answer to its question, in one to three sentences with the figures."""
    start: datetime | None = None
    """With it, plots over a long time are drawn by date and clock time."""

    def plots(self) -> dict[str, Plot]:
        """By title. One whose title is taken gets its section's before it, and then a number."""
        found: dict[str, Plot] = {}
        for section in self.sections:
            for plot in (item for item in section.items if isinstance(item, Plot)):
                placed = f"{section.title}: {plot.title}" if plot.title else section.title
                names = itertools.chain([plot.title, placed], (f"{placed} {number}" for number in itertools.count(2)))
                found[next(name for name in names if name and name not in found)] = readable(plot, self.start)
        return found

    def write(self, path: Path, force: bool = False) -> Path:
        require_free(path, force, self.inputs)
        sections = [replace(one, items=[readable(item, self.start) for item in one.items]) for one in self.sections]
        write_text(path, render("page.html", self.inputs, page=replace(self, sections=sections), plotly=_plotly_js()))
        return path


def readable(item: Any, start: datetime | None) -> Any:
    """A plot with its times on the clock, and a plot or a table with small powers in kW. Stored items get both too."""
    if isinstance(item, Table):
        return sized_table(item)
    if isinstance(item, Plot):
        return on_the_clock(sized_plot(item), start) if start else sized_plot(item)
    return item


def render(template: str, inputs: Sequence[str | Path], **values: Any) -> str:
    return _templates().get_template(template).render(relative=RelativeNames(inputs), **values)


@jinja2.pass_context
def _shown(context: jinja2.runtime.Context, value: Any) -> Any:
    """Every text that a template shows passes through here."""
    return value if isinstance(value, Markup) else context["relative"](value)


@cache
def _plotly_js() -> Markup:
    return Markup((resources.files("plotly") / "package_data/plotly.min.js").read_text(encoding="utf-8"))


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("cosim.report")
    return jinja2.Environment(
        loader=loader,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
    )
