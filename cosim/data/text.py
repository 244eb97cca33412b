"""Bytes to text, for every text file that users bring."""

import codecs
from pathlib import Path

from cosim.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The file's content, refused before reading when it is over the limit."""
    try:
        size = path.stat().st_size
        if size > max_bytes:
            raise InputError(f"{path}: {size / 1e6:,.1f} MB is over the limit of {max_bytes / 1e6:,.0f} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def detect_encoding(data: bytes) -> str:
    """The encoding that a mark declares, else UTF-16 or UTF-8 where they fit, else Windows-1252."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:1000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # UTF-8 with a stray byte stays UTF-8, so that the byte is reported and the rest is not garbled.
        text = data[:1_000_000].decode("utf-8", "replace")
        broken = text.count("\ufffd")
        return "utf-8" if 0 < 2 * broken < len(text) - len(text.encode("ascii", "ignore")) - broken else "cp1252"
    return "utf-8"


def read_text(path: Path, max_bytes: int, encoding: str | None = None) -> str:
    """The file as text with Unix line ends."""
    data = read_bytes(path, max_bytes)
    return decode(data, encoding or detect_encoding(data), str(path))


def decode(data: bytes, encoding: str, source: str, advice: str = "Save it as UTF-8.") -> str:
    """The bytes as text with Unix line ends and no byte-order mark."""
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}:{line}: not readable as {encoding} text ({error.reason}). {advice}") from None
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{source}: not readable as {encoding} text ({error}). {advice}") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a").lstrip("\ufeff")
