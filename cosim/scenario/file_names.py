"""Signals are stored in folders named COMPONENT.PORT, and not every system can hold every name."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Mapping

from cosim.scenario.load import Scenario

_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[1-9]", re.IGNORECASE)


def refuse_unstorable_names(scenario: Scenario, recorded: Mapping[str, Iterable[str]]) -> None:
    """Where file names ignore case, one signal would overwrite another without a word."""
    if sys.platform not in ("win32", "darwin"):
        return
    seen: dict[str, str] = {}
    for component, ports in recorded.items():
        if sys.platform == "win32" and _DEVICE.fullmatch(component):
            raise scenario.error(("components", component), "Windows keeps this name for a device. Rename it.")
        for name in [component, *(f"{component}.{port}" for port in ports)]:
            if (other := seen.setdefault(name.lower(), name)) != name:
                message = f"{other} and {name} differ only in case, so they would share a file here. Rename one."
                raise scenario.error(("components", component), message)
