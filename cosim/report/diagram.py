"""Components around an ellipse, with an arrow for each pair that is linked."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from cosim.report.page import render
from cosim.units import format_duration

_BOX_WIDTH, _BOX_HEIGHT, _GAP = 176, 50, 5


def draw_diagram(components: Mapping[str, Any], links: Mapping[str, Any]) -> Markup:
    count = len(components)
    radius_x, radius_y = max(190, 46 * count), max(60, 27 * count) if count > 2 else 0
    width, height = 2 * radius_x + _BOX_WIDTH + 20, 2 * radius_y + _BOX_HEIGHT + 50
    centres = {}
    for position, name in enumerate(components):
        turn = cmath.exp(1j * math.pi * (1 + 2 * position / count))
        centres[name] = complex(width / 2 + radius_x * turn.real, height / 2 + radius_y * turn.imag)
    pairs: dict[tuple[str, str], list[Any]] = {}
    for link in links.values():
        pairs.setdefault((link["source"]["component"], link["target"]["component"]), []).append(link)
    order = list(components)

    def pull(source: str, target: str) -> complex:
        """Arrows between boxes that are not neighbours bow inward, to clear the boxes between them."""
        neighbours = (order.index(source) - order.index(target)) % count in (0, 1, count - 1)
        return 0 if neighbours else 0.6 * (complex(width, height) - centres[source] - centres[target]) / 2

    arrows = [
        {
            "path": _curve(centres[source], centres[target], pull(source, target), bent=(target, source) in pairs),
            "title": "\n".join(f"{link['from']} → {link['to']}" for link in group),
            "delayed": any(link.get("delay_s") for link in group),
            "constant": all(link.get("constant") for link in group),
        }
        for (source, target), group in pairs.items()
    ]
    boxes = [
        {
            "x": round(centres[name].real),
            "y": round(centres[name].imag),
            "name": _shortened(name, 20),
            "detail": f"{_shortened(facts['type'].rpartition(':')[2], 20)} · {format_duration(facts['step_s'])}",
            "plant": facts["plant"],
        }
        for name, facts in components.items()
    ]
    return Markup(
        render("diagram.html", (), width=width, height=height, boxes=boxes, arrows=arrows, w=_BOX_WIDTH, h=_BOX_HEIGHT)
    )


def _curve(source: complex, target: complex, pull: complex, bent: bool) -> str:
    if source == target:
        top = source - 1j * (_BOX_HEIGHT / 2 + 1)
        return f"M{_point(top - 20)} Q{_point(top - 44j)} {_point(top + 20 - 3j)}"
    middle = (source + target) / 2 + pull + (22j * (target - source) / abs(target - source) if bent else 0)
    return f"M{_point(_edge(source, middle))} Q{_point(middle)} {_point(_edge(target, middle))}"


def _edge(centre: complex, toward: complex) -> complex:
    way = toward - centre
    return centre + way / max(abs(way.real) / (_BOX_WIDTH / 2 + _GAP), abs(way.imag) / (_BOX_HEIGHT / 2 + _GAP))


def _point(point: complex) -> str:
    return f"{point.real:.0f},{point.imag:.0f}"


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
