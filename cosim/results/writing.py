"""The rule for every output: a file is replaced only by force, never if it is an input, and whole or not at all."""

import contextlib
import os
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from cosim.errors import CosimError, InputError
from cosim.params import BUNDLED_PREFIX, bundled_folder

LOCK = ".lock"
_WAITS_S = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)


class WriteError(CosimError, OSError):
    """Its message names the file."""


def require_free(path: Path, force: bool, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse a file that may not be written. `inputs` are the files that its content is made from."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    require_no_input([path], inputs)
    # A missing folder before a ".." hides the file, until writing makes that folder.
    if path.resolve().exists() and not force:
        raise InputError(f"{path} exists. Choose another name, or replace it with --force.")
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{path}: cannot write in {nearest}")


def require_no_input(paths: Iterable[Path], inputs: Iterable[str | Path]) -> None:
    """Refuse to replace or remove an input, under whichever of its names."""
    read = {_identity(Path(str(name).replace(BUNDLED_PREFIX, f"{bundled_folder()}/"))) for name in inputs} - {None}
    for path in paths:
        if _identity(path) in read:
            raise InputError(f"{path} is an input, which not even --force replaces. Write to another place.")


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        facts = path.resolve().stat()
    except OSError:
        return None
    return facts.st_dev, facts.st_ino


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and hold it against other writers. The system drops the lock if its holder is killed."""
    from filelock import FileLock, Timeout  # slow to import, and a run in memory does not need it

    lock = FileLock(folder / LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder} is still being written: another run or another sweep is running in it") from None
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def write_whole(path: str | Path, write: Callable[[Path], object]) -> None:
    """Have `write` fill a file beside `path`, then rename it, so that an error or a kill leaves `path` as it was.

    Missing folders are made. The name that `write` is given ends in .partial, so it must not pick a format by it.
    """
    path = Path(path)
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write(partial)
        _replace(partial, path)
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):  # it is gone unless something failed, and that error must not be hidden
            partial.unlink()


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
        raise PermissionError(error.errno, f"{error.strerror}. Is it open in another program?") from error
