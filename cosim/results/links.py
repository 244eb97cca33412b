"""A run's links, as its summary stores them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class LinkEnd:
    component: str
    port: str
    element: str | None
    unit: str | None
    role: str | None

    @property
    def signal(self) -> str:
        return f"{self.component}.{self.port}"


@dataclass(frozen=True)
class Link:
    """A link that carried a signal. `gain` and `offset` take the source's unit to the target's, with any scale."""

    name: str
    source: LinkEnd
    target: LinkEnd
    gain: float
    offset: float
    initial: float | None
    fallback: float | None
    settings: dict[str, Any]
    mean_of: str | None
    """For a power that its target gets as a mean: "this step" or "last step"."""


def signal_links(summary: dict[str, Any]) -> list[Link]:
    return [
        Link(
            name,
            LinkEnd(**link["source"]),
            LinkEnd(**link["target"]),
            mean_of=link.get("mean_of"),
            **{key: link[key] for key in ("gain", "offset", "initial", "fallback", "settings")},
        )
        for name, link in summary["links"].items()
        if not link.get("constant")
    ]
