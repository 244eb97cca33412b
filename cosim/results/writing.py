"""Writing a file whole or not at all."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

_WAITS_S = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)


def write_whole(path: str | Path, write: Callable[[Path], object]) -> None:
    """Have `write` fill a file beside `path`, then rename it, so that an error or a kill leaves `path` as it was.

    Missing folders are made. The name that `write` is given ends in .partial, so it must not pick a format by it.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        write(partial)
        _replace(partial, path)
    except BaseException:
        with contextlib.suppress(OSError):  # must not hide the first error
            partial.unlink()
        raise


def _replace(partial: Path, path: Path) -> None:
    """Windows refuses while another program, such as a virus scanner, has either file open."""
    for wait_s in _WAITS_S:
        try:
            partial.replace(path)
            return
        except PermissionError:
            time.sleep(wait_s)
    try:
        partial.replace(path)
    except PermissionError as error:
        raise PermissionError(error.errno, f"{error.strerror}. Is it open in another program?", str(path)) from error
