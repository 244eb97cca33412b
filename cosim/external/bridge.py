"""What the bridges share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cosim.component import Component
from cosim.external.peer import Peer


class Bridge(Component):
    """A component whose work is done by a `Peer`. It is in another process already, so `process` adds nothing."""

    _peer: Peer | None = None

    @property
    def peer(self) -> Peer:
        assert self._peer, "open() comes first"
        return self._peer

    def set_plant(self, plant: bool) -> None:
        self.plant = plant  # type: ignore[misc]

    def metrics(self) -> Mapping[str, Any]:
        self.peer.finish()
        return {}

    def close(self) -> None:
        if self._peer:
            self._peer.close()
