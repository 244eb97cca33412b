"""An imported simulator. It runs in a child, where a deadline can end it."""

from __future__ import annotations

import importlib
import inspect
import os
from functools import partial
from typing import Any

from cosim.errors import CosimError
from cosim.external.worker import Ask


class _Requests:
    """Stands in for `self.mosaik`, through which a simulator calls back."""

    def __init__(self, ask: Ask) -> None:
        self._ask = ask

    def __getattr__(self, method: str) -> Any:
        return partial(self._ask, method)


class Imported:
    def __init__(self, ask: Ask, reference: str, folder: str | None, editable: bool) -> None:
        if folder:
            os.chdir(folder)
        self._simulator = _load(reference, editable)()
        self._simulator.mosaik = _Requests(ask)
        self._started = False

    def init(self, sid: str, /, time_resolution: float, **params: Any) -> Any:
        self._simulator.time_resolution = time_resolution
        if self.takes_time_resolution():
            params["time_resolution"] = time_resolution
        meta = self._call("init", sid, **params)
        self._started = True
        return meta

    def takes_time_resolution(self) -> bool:
        accepted = inspect.signature(self._simulator.init).parameters.values()
        return any(option.name == "time_resolution" or option.kind is option.VAR_KEYWORD for option in accepted)

    def close(self) -> None:
        if self._started:
            self._call("finalize")

    def __getattr__(self, method: str) -> Any:
        return partial(self._call, method)

    def _call(self, method: str, /, *args: Any, **kwargs: Any) -> Any:
        result = getattr(self._simulator, method)(*args, **kwargs)
        if not inspect.isgenerator(result):
            return result
        # A simulator yields each request to mosaik and expects its answer back. Ours are answered as they are made.
        requests: Any = result
        answer = None
        try:
            while True:
                answer = requests.send(answer)
        except StopIteration as stop:
            return stop.value


def _load(reference: str, editable: bool) -> Any:
    place, _, name = reference.rpartition(":")
    # Python's cached bytecode can miss a quick edit, so a user's own code goes through our loader.
    found = None if editable or place.endswith(".py") else getattr(importlib.import_module(place), name, None)
    if found is None:
        from cosim.scenario.types import load_object  # slow to import, so only where it is needed

        found = load_object(reference)[0]
    if not all(hasattr(found, method) for method in ("init", "create", "step", "get_data")):
        raise CosimError(f"{name} is not a mosaik simulator. For a cosim.Component, write type: {reference}")
    return found
