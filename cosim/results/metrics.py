"""The names under which metrics are stored. A bare name never moves when a component is added."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.errors import InputError


def flat_metrics(by_owner: Mapping[str, Mapping[str, Any]]) -> tuple[dict[str, Any], dict[str, str]]:
    """One mapping of JSON values, and the owner of each bare name.

    The first to give a name keeps it. Where several give it, each also has it with its own name in front.
    """
    givers = Counter(name for metrics in by_owner.values() for name in metrics)
    flat, owners = {}, {}
    for owner, metrics in by_owner.items():
        for name, value in metrics.items():
            value = value.item() if isinstance(value, np.generic) else value
            if not isinstance(value, int | float | str | None):
                raise InputError(f'{owner}: metric "{name}" must be a number or text, not {type(value).__name__}')
            value = None if isinstance(value, float) and not math.isfinite(value) else value
            if str(name) not in owners:
                flat[str(name)], owners[str(name)] = value, owner
            if givers[name] > 1:
                flat[f"{owner}.{name}"] = value
    return flat, owners
