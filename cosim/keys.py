"""Secrets in files that only their owner can read, and the signature that shows what this user has written."""

from __future__ import annotations

import contextlib
import hmac
import os
import secrets
import tempfile
from pathlib import Path

import platformdirs

from cosim.errors import InputError

__all__ = ["signature"]

SIGNING_KEY, SERVE_SECRET = "signing.key", "serve.secret"
_SHORTEST = 16


def config_file(name: str) -> Path:
    return platformdirs.user_config_path("cosim", appauthor=False) / name


def write_private(path: Path, text: str) -> None:
    """Create the file with mode 600. One that is there stays, also if another process has only just made it."""
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, buffering=0) as file, contextlib.suppress(FileExistsError):
            file.write(text.encode())
            os.link(file.name, path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def secret_in(path: Path) -> str:
    """The secret in a file, which is made if it is missing."""
    try:
        if not path.exists():
            write_private(path, secrets.token_hex(32))
        facts, secret = path.stat(), path.read_text(encoding="utf-8", errors="replace").strip()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if os.name == "posix" and (facts.st_mode & 0o077 or facts.st_uid != os.getuid()):
        raise InputError(f"{path} is open to other users. It must be your own, with mode 600.")
    if len(secret) < _SHORTEST:
        raise InputError(f"{path} must hold a secret of at least {_SHORTEST} characters. Delete it to get a new one.")
    return secret


def signature(content: bytes) -> bytes:
    """32 bytes that only this user can make. A user who can keep no key gets bytes that will never match again."""
    try:
        return hmac.digest(secret_in(config_file(SIGNING_KEY)).encode(), content, "sha256")
    except InputError:
        return secrets.token_bytes(32)
