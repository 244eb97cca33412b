"""Which wide signals are recorded when the scenario does not say."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from cosim.component import Component

MAX_DEFAULT_VALUES = 1_000_000  # in one signal


def record_if_small(component: Component, *names: str) -> None:
    """Record each of these outputs by default, unless this run makes it too large. Call it once they have shapes."""
    ports: dict[str, Any] = component.ports
    steps = component.context.duration_s / component.context.step_s
    large = [name for name in names if math.prod(ports[name].shape) * steps > MAX_DEFAULT_VALUES]
    ports.update({name: replace(ports[name], record=name not in large) for name in names})
    if large:
        component.notice(f"in a run of this size, these are recorded only if `record` asks: {', '.join(large)}")
