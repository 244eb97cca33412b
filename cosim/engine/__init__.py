"""The clock: mosaik or the direct engine schedules the components, and SimPy carries messages between them."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cosim.engine.core import Engine


def engine_class(name: str) -> type[Engine]:
    """Imported late, since a direct run needs no mosaik."""
    if name == "direct":
        from cosim.engine.direct import DirectEngine

        return DirectEngine
    from cosim.engine.world import MosaikEngine

    return MosaikEngine
