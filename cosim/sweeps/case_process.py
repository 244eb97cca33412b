"""The process in which a worker runs cases, one after another. See `job`."""

from __future__ import annotations

import faulthandler
import os
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

from cosim.errors import RunError
from cosim.params import BUNDLED_PREFIX, find_file
from cosim.running.runner import run
from cosim.scenario.load import file_hash
from cosim.scenario.types import describe_exception


class CaseRunner:
    def __init__(self) -> None:
        faulthandler.enable()

    def run(self, request: dict[str, Any]) -> str | None:
        """Gives the reason if the case fails. All that it prints goes to its log."""
        with Path(request["log"]).open("wb") as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        try:
            for name, expected in request["hashes"].items():
                if name.startswith(BUNDLED_PREFIX) and file_hash(find_file(name)) != expected:
                    raise RunError(f"{name} is not the same on the worker. Install one version everywhere.")
            with _imports_forgotten(request["mirror"], request["import_roots"]), chdir(request["working_folder"]):
                scenario = {"engine": "direct"} | request["scenario"]
                run(scenario, baseline=request["baseline"], out=request["out"], report=False)
        except Exception as error:
            reason = describe_exception(error).removeprefix("scenario: ")
            if "FileNotFoundError" in reason or "ModuleNotFoundError" in reason:
                return f"{reason}. A file that no parameter or import statement names needs --send."
            return reason
        return None

    def close(self) -> None:
        """Each case has closed what it opened."""


@contextmanager
def _imports_forgotten(mirror: str, roots: list[str]) -> Iterator[None]:
    """The user's modules are read afresh for each case, so that no state in them reaches the next."""
    path, environment = list(sys.path), dict(os.environ)
    sys.path[:0] = roots  # ahead of the originals, which a local worker can see too
    if roots:  # for components with a process of their own
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [*roots, os.environ.get("PYTHONPATH")]))
    before = set(sys.modules)
    try:
        yield
    finally:
        for name in [name for name in set(sys.modules) - before if _is_under(sys.modules[name], mirror)]:
            del sys.modules[name]
        sys.path[:] = path
        os.environ.clear()
        os.environ.update(environment)


def _is_under(module: Any, folder: str) -> bool:
    attributes = getattr(module, "__dict__", {})  # a lazy module would load on getattr
    places = [attributes.get("__file__"), *(attributes.get("__path__") or ())]
    return any(str(place).startswith(folder) for place in places)
