"""Every user of a machine can reach its loopback ports, so a listener asks whose connection it has."""

from __future__ import annotations

import contextlib
import socket
from typing import Any

import psutil


def is_from_this_user(link: socket.socket) -> bool:
    """Whether one of this user's processes on this machine holds the other end."""
    try:
        ends = _address(link.getpeername()), _address(link.getsockname())
    except OSError:
        return False
    user = psutil.Process().username()
    for pid in reversed(psutil.pids()):  # it is most likely a new one
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(pid)
            held = process.net_connections("tcp") if process.username() == user else []
            if any(each.raddr and (_address(each.laddr), _address(each.raddr)) == ends for each in held):
                return True
    return False


def _address(end: tuple[Any, ...]) -> tuple[str, int]:
    return end[0].removeprefix("::ffff:"), end[1]  # Java reaches IPv4 through an IPv6 socket
