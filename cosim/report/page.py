"""The sections of a page, and the page itself: one HTML file that needs no network."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from pathlib import Path

import jinja2
from markupsafe import Markup

from cosim.errors import CosimError
from cosim.results.folder import write_text
from cosim.results.items import Headline, Plot, Table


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

    def plots(self) -> dict[str, Plot]:
        """By title. One whose title is taken gets its section's before it, and then a number."""
        found: dict[str, Plot] = {}
        for section in self.sections:
            for plot in (item for item in section.items if isinstance(item, Plot)):
                placed = f"{section.title}: {plot.title}" if plot.title else section.title
                names = itertools.chain([plot.title, placed], (f"{placed} {number}" for number in itertools.count(2)))
                found[next(name for name in names if name and name not in found)] = plot
        return found

    def write(self, path: Path) -> Path:
        script = (resources.files("plotly") / "package_data/plotly.min.js").read_text(encoding="utf-8")
        try:
            write_text(path, templates().get_template("page.html").render(page=self, plotly=Markup(script)))
        except OSError as error:
            raise CosimError(f"cannot write {path}: {error.strerror}") from None
        return path


@cache
def templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("cosim.report")
    return jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
