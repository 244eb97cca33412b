"""The process in which a worker runs cases, one after another. See `job`."""

from __future__ import annotations

import faulthandler
import json
import os
import queue
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import IO, Any

from cosim.errors import RunError
from cosim.params import BUNDLED_PREFIX, find_file
from cosim.running.runner import run
from cosim.scenario.load import file_hash
from cosim.scenario.types import describe_exception


def main() -> None:
    # The worker's pipes move out of reach of a component that prints or reads.
    incoming, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    faulthandler.enable()
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    replies.write(b"ready\n")
    while True:
        error = _run_case(json.loads(requests.get()))
        replies.write(json.dumps({"error": error}).encode() + b"\n")


def _listen(incoming: IO[bytes], requests: queue.SimpleQueue[bytes]) -> None:
    for line in incoming:
        requests.put(line)
    # The worker is gone or has finished with us. The group is our own, and holds what components started.
    if sys.platform != "win32" and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def _run_case(request: dict[str, Any]) -> str | None:
    with _output_to(Path(request["log"])), _imports_forgotten(request["mirror"], request["import_roots"]):
        try:
            for name, expected in request["hashes"].items():
                if name.startswith(BUNDLED_PREFIX) and file_hash(find_file(name)) != expected:
                    raise RunError(f"{name} is not the same on the worker. Install one version everywhere.")
            with chdir(request["working_folder"]):
                scenario = {"engine": "direct"} | request["scenario"]
                run(scenario, baseline=request["baseline"], out=request["out"], report=False)
        except Exception as error:
            reason = describe_exception(error).removeprefix("scenario: ")
            missing = "FileNotFoundError" in reason or "ModuleNotFoundError" in reason
            return reason + ". A file that no parameter or import statement names needs --send." * missing
    return None


@contextmanager
def _output_to(log: Path) -> Iterator[None]:
    with log.open("wb") as file:
        for descriptor in (1, 2):
            os.dup2(file.fileno(), descriptor)
    try:
        yield
    finally:
        sys.stdout.flush()
        sys.stderr.flush()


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


if __name__ == "__main__":
    main()
