"""The child's end of `Peer.start_worker`. It imports little, so that it starts fast."""

from __future__ import annotations

import atexit
import contextlib
import gc
import socket
from collections.abc import Callable
from typing import Any

from cosim.external.wire import PICKLE, Connection

Ask = Callable[..., Any]
"""A request to the parent: its name, then its arguments."""


def main(descriptor: str) -> None:
    # Imports make millions of objects that stay, and looking through them for garbage slows the start and the end.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    link = socket.socket(fileno=int(descriptor))
    link.set_inheritable(False)
    connection = Connection(link, PICKLE)
    target: Any = None
    heard = True

    def ask(method: str, *args: Any) -> Any:
        return connection.result(connection.post(method, *args)) if heard else None

    def answer(method: str, args: list[Any], kwargs: dict[str, Any]) -> Any:
        nonlocal target
        if method == "build":
            target = args[0](ask, *args[1:])
            return None
        action = getattr(target, method)
        if method == "close":
            target = None
        return action(*args, **kwargs)

    try:
        with contextlib.suppress(ConnectionError):
            connection.serve(answer)
    finally:
        heard = False
        if target is not None:
            target.close()
