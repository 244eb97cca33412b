"""What the bridges share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cosim.component import Component
from cosim.errors import CosimError, RunError
from cosim.external.peer import Peer


class Bridge(Component):
    """A component whose work is done by a `Peer`. It is in another process already, so `process` adds nothing."""

    _peer: Peer | None = None

    @property
    def peer(self) -> Peer:
        assert self._peer, "open() comes first"
        return self._peer

    def __getstate__(self) -> Any:
        raise CosimError("it is an outside simulator, whose state is out of reach")

    def set_plant(self, plant: bool) -> None:
        self.plant = plant  # type: ignore[misc]

    def metrics(self) -> Mapping[str, Any]:
        self.peer.finish()
        return {}

    def close(self) -> None:
        if self._peer:
            self._peer.close()


def require_peers(components: Mapping[str, Component], time_s: float) -> None:
    """Fail as soon as the other side of a bridge has died. Its next step may be a long way off."""
    for name, component in components.items():
        if isinstance(component, Bridge):
            try:
                component.peer.require_alive()
            except CosimError as error:
                raise RunError(f"{name} failed at t = {time_s:.12g} s: {error}") from error
