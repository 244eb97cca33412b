"""Writing a file whole or not at all."""

from collections.abc import Callable
from pathlib import Path


def write_whole(path: str | Path, write: Callable[[Path], object]) -> None:
    """Have `write` fill a file beside `path`, then rename it, so that an error or a kill leaves `path` as it was.

    Missing folders are made. The name that `write` is given ends in .partial, so it must not pick a format by it.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.partial")
    try:
        write(partial)
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
