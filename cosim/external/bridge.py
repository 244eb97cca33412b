"""What the bridges share."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from cosim.component import Component, Inputs, StartsFromInputs
from cosim.errors import CosimError, RunError
from cosim.external.peer import Peer
from cosim.external.ports import BridgeParams


class Bridge(Component):
    """A component whose work is done by a `Peer`. It is in another process already, so `process` adds nothing."""

    @cached_property
    def peer(self) -> Peer:
        start_timeout_s = self.params.start_timeout if isinstance(self.params, BridgeParams) else None
        return Peer(self.context.timeout_s, start_timeout_s, self.answer)

    def answer(self, method: str, args: list[Any], kwargs: dict[str, Any]) -> Any:
        """Take a request from the other side. A worker of ours only asks us to pass on a warning or a notice."""
        return self.context.tell(*args)

    def __getstate__(self) -> Any:
        raise CosimError("it is an outside simulator, whose state is out of reach")

    def set_plant(self, plant: bool) -> None:
        self.plant = plant  # type: ignore[misc]

    def metrics(self) -> Mapping[str, Any]:
        self.peer.finish()
        return {}

    def close(self) -> None:
        if lines := self.peer.close():
            self.notice("its last lines on stderr were: " + " | ".join(lines[-3:]))


class BridgeFromInputs(Bridge, StartsFromInputs):
    """A bridge whose other side is initialised with the inputs at time 0."""

    _known: Inputs = {}

    def take_first_inputs(self, known: Inputs) -> None:
        self._known = known

    def first_inputs(self, if_missing: Mapping[str, str]) -> dict[str, Any]:
        """Those that are known or have a default. `if_missing` says, by input, what to warn of where it is neither."""
        specs = self.params.inputs.items()
        inputs = {name: spec.value("default") for name, spec in specs if spec.default is not None} | dict(self._known)
        for name, consequence in if_missing.items():
            if name not in inputs:
                self.warn(
                    f'input "{name}" is not known before the first step, so {consequence}. '
                    "Give the link an initial: value, or the input a default."
                )
        return inputs


def require_peers(components: Mapping[str, Component], time_s: float) -> None:
    """Fail as soon as the other side of a bridge has died. Its next step may be a long way off."""
    for name, component in components.items():
        if isinstance(component, Bridge):
            try:
                component.peer.require_alive()
            except CosimError as error:
                raise RunError(f"{name} failed at t = {time_s:.12g} s: {error}") from error
