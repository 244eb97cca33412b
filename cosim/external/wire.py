"""mosaik's wire protocol on a blocking socket: a 4-byte length, then [kind, id, content]."""

from __future__ import annotations

import itertools
import json
import pickle
import socket
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cosim.errors import CosimError, InputError

REQUEST, SUCCESS, FAILURE = 0, 1, 2
LOOPBACK = "127.0.0.1"
POLL_S = 0.05

Answer = Callable[[str, list[Any], dict[str, Any]], Any]


class ProtocolError(CosimError):
    """The other side sent something that is not a message."""


class RemoteError(CosimError):
    """The other side answered with a failure. Its traceback is a note, which --debug shows."""


@dataclass(frozen=True)
class Codec:
    encode: Callable[[Any], bytes]
    decode: Callable[[bytes], Any]
    max_bytes: int


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise CosimError(f"{value!r:.80} cannot be sent as JSON")


JSON = Codec(lambda value: json.dumps(value, default=_plain).encode(), json.loads, 2**28)
PICKLE = Codec(lambda value: pickle.dumps(value, protocol=5), pickle.loads, 2**32)
"""Unpickling runs code, so this is only for the private socket pair to a child of our own."""


def parse_address(address: str) -> tuple[str, int]:
    host, _, port = address.strip().rpartition(":")
    if not (host and "/" not in host and port.isdecimal() and 0 < int(port) < 65536):
        raise InputError(f'expected host:port, as in {LOOPBACK}:5600, got "{address}"')
    return host.strip("[]"), int(port)


class Connection:
    """Requests in both directions. `watch` is called all through a wait, and ends it by raising."""

    def __init__(self, link: socket.socket, codec: Codec, watch: Callable[[], None] | None = None) -> None:
        self._socket, self._codec, self._watch = link, codec, watch or (lambda: None)
        self._numbers = itertools.count()
        self._received = bytearray()
        link.settimeout(POLL_S if watch else None)
        if link.family in (socket.AF_INET, socket.AF_INET6):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def post(self, method: str, *args: Any, **kwargs: Any) -> int:
        """Send a request without waiting for its answer."""
        number = next(self._numbers)
        self._send(self._codec.encode([REQUEST, number, [method, args, kwargs]]))
        return number

    def result(self, number: int, answer: Answer | None = None) -> Any:
        """Wait for the answer to a request. Requests that come in meanwhile go to `answer`."""
        while True:
            kind, theirs, content = self._receive()
            if kind == REQUEST and answer:
                self._send(self._codec.encode([SUCCESS, theirs, answer(*_request(content))]))
            elif kind == REQUEST or theirs != number:
                raise ProtocolError(f"expected the answer to request {number}, got {[kind, theirs, content]!r:.80}")
            elif kind == FAILURE:
                raise _remote_error(content)
            else:
                return content

    def serve(self, answer: Answer) -> None:
        """Answer requests until "stop"."""
        while True:
            _, number, content = self._receive()
            request = _request(content)
            if request[0] == "stop":
                return
            try:
                reply = self._codec.encode([SUCCESS, number, answer(*request)])
            except Exception as error:
                reply = self._codec.encode([FAILURE, number, _failure(error)])
            self._send(reply)

    def ended(self) -> bool:
        """Whether the other side has hung up, without waiting."""
        waits_s = self._socket.gettimeout()
        self._socket.setblocking(False)
        try:
            return not self._socket.recv(1, socket.MSG_PEEK)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
        finally:
            self._socket.settimeout(waits_s)

    def close(self) -> None:
        self._socket.close()

    def _send(self, body: bytes) -> None:
        rest = memoryview(len(body).to_bytes(4, "big") + body)
        while rest:
            try:
                rest = rest[self._socket.send(rest) :]
            except TimeoutError:
                self._watch()

    def _receive(self) -> list[Any]:
        header = self._read(4)
        if (size := int.from_bytes(header, "big")) > self._codec.max_bytes:
            raise ProtocolError(f"expected a message's length, up to {self._codec.max_bytes} bytes, got {header!r}")
        body = self._read(size)
        try:
            message = self._codec.decode(body)
        except (ValueError, RecursionError):
            message = None
        if not (isinstance(message, list) and len(message) == 3 and message[0] in (REQUEST, SUCCESS, FAILURE)):
            raise ProtocolError(f"expected [kind, id, content] as JSON, got {body[:80]!r}")
        return message

    def _read(self, size: int) -> bytes:
        while len(self._received) < size:
            try:
                if not (piece := self._socket.recv(1 << 16)):
                    raise ConnectionResetError
                self._received += piece
            except TimeoutError:
                pass
            if len(self._received) < size:
                self._watch()
        wanted = bytes(self._received[:size])
        del self._received[:size]
        return wanted


def _request(content: Any) -> tuple[str, list[Any], dict[str, Any]]:
    match content:
        case [str(method), [*args], dict(kwargs)]:
            return method, args, kwargs
    raise ProtocolError(f"expected [method, arguments, keywords], got {content!r:.80}")


def _failure(error: Exception) -> list[str]:
    from cosim.scenario.types import describe_exception  # slow to import, and most children never fail

    kind = "CosimError" if isinstance(error, CosimError) else type(error).__name__
    return [kind, describe_exception(error).removeprefix(f"{kind}: "), *traceback.format_exception(error)]


def _remote_error(content: Any) -> RemoteError:
    """mosaik's Python API sends [type, message, *traceback]; other languages send one text."""
    if not (isinstance(content, list) and len(content) >= 2):
        return RemoteError(str(content).strip()[:2000])
    kind, message, *trace = map(str, content)
    error = RemoteError(message if kind == "CosimError" else f"{kind}: {message}")
    error.add_note("".join(trace))
    return error
