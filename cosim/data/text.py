"""Bytes to text, for every text file that users bring."""

from pathlib import Path

import charset_normalizer

from cosim.errors import InputError

_ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be"]
_MOST_MESS = 2.0  # the library's default is for prose, and refuses short tables with signs such as ° and €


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
    """UTF-8, Windows-1252 or UTF-16. Where none fits it is UTF-8, so that decoding names the line at fault."""
    found = charset_normalizer.from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=_MOST_MESS, preemptive_behaviour=False
    )
    fitting = [name for match in found for name in match.could_be_from_charset]
    preferred = [name for name in ("utf_8", "cp1252") if name in fitting]  # the library may rank a misreading higher
    best = [*preferred, *fitting, "utf_8"][0].replace("_", "-")
    # Windows-1252 also fits UTF-8 with a stray byte, but would garble every other letter beyond ASCII.
    return "utf-8" if best == "cp1252" and not data.decode("utf-8", "ignore").isascii() else best


def read_text(path: Path, max_bytes: int) -> str:
    """The file as text with Unix line ends."""
    data = read_bytes(path, max_bytes)
    return decode(data, detect_encoding(data), str(path))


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
