"""Balanced routes kept on disk, since importing pandapower and reading a network take longer than a short run.

A route is kept only if it never needs pandapower again: a batch whose taps stay as saved. An entry is named by a
hash of all that went into it. One that cannot be read, written or trusted is taken to be absent.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import platform
import sys
import uuid
import warnings
from functools import cache
from importlib import metadata, util
from pathlib import Path

import platformdirs
import psutil

import cosim
from cosim.errors import DataWarning
from cosim.keys import signature
from cosim_models.feeders.batch import BatchRoute, balanced_route
from cosim_models.feeders.packing import pack, unpack
from cosim_models.feeders.route import Route
from cosim_models.memo import remembered

VARIABLE = "COSIM_CACHE"
MOST_ENTRIES = 256
MOST_BYTES = 500_000_000  # in all, since a SimBench network brings a year of profiles
_OUR_PACKAGES = ("cosim", "cosim_models")
_LIBRARIES = ("pandapower", "pandas", "numpy", "scipy", "numba", "networkx", "openpyxl", "lxml", "simbench")


@remembered
def cached_balanced_route(source: Path | str, moves_taps: bool = False) -> Route:
    """`balanced_route(read_network(source))`, with the same warnings. A kept route cannot move its taps."""
    folder = None if moves_taps else _folder()
    key = _key(source, _software_at_first_use()) if folder else None
    if not (folder and key):
        return balanced_route(cosim.read_network(source))
    entry = folder / f"{key}.route"
    if kept := _load(entry):
        layout, circuit, notices, cautions, doubts = kept
        _warn(doubts)
        batch = BatchRoute(None, layout, circuit)
        batch.notices, batch.warnings = list(notices), list(cautions)
        return batch
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        net = cosim.read_network(source)
    _warn(doubts := tuple(str(each.message) for each in caught if each.category is DataWarning))
    route = balanced_route(net)
    has_controllers = any(changer.band_pu for changer in route.layout.tap_changers)
    # The key is taken again, since a file may have changed while it was read.
    if isinstance(route, BatchRoute) and not has_controllers and _key(source, _software()) == key:
        _store(entry, (route.layout, route.circuit, tuple(route.notices), tuple(route.warnings), doubts))
    return route


def _warn(doubts: tuple[str, ...]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=3)


def _folder() -> Path | None:
    given = os.environ.get(VARIABLE)
    if given == "off":
        return None
    return Path(given or platformdirs.user_cache_dir("cosim", appauthor=False), "routes")


def _key(source: Path | str, software: str | None) -> str | None:
    if software is None:
        return None
    content = ""
    if isinstance(source, Path):
        try:
            with source.open("rb") as file:
                content = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:
            return None  # the reader says why
    return hashlib.sha256(ascii((source, content, software)).encode()).hexdigest()


def _software() -> str | None:
    """A hash of our source, the libraries and the machine. None if this process may run older code than is on disk."""
    try:
        ours = [path for package in _OUR_PACKAGES for path in _files(package, "**/*.py")]
        # These two libraries' files are inputs too: they hold the networks that have a name.
        theirs = [path for name in ("pandapower", "simbench") for path in _files(name, "networks/**/*.*")]
        theirs += [path for name in _LIBRARIES for path in _files(name, "*.py")]
        stats = {path: path.stat() for path in ours + theirs if path.suffix != ".pyc"}
        if not ours or max(stat.st_mtime for stat in stats.values()) >= psutil.Process().create_time():
            return None
        facts = (
            [hashlib.sha256(path.read_bytes()).hexdigest() for path in ours],
            [(str(path), stats[path].st_size, stats[path].st_mtime_ns) for path in theirs if path in stats],
            sorted({(name, found.version) for name in _LIBRARIES for found in metadata.distributions(name=name)}),
            (sys.version, platform.node(), platform.machine()),  # another processor may round otherwise
        )
    except (OSError, ValueError, psutil.Error):
        return None
    return hashlib.sha256(ascii(facts).encode()).hexdigest()


_software_at_first_use = cache(_software)


def _files(package: str, pattern: str) -> list[Path]:
    """Found without importing the package. There are none if it is not installed."""
    spec = util.find_spec(package)
    return sorted(Path(spec.origin).parent.glob(pattern)) if spec and spec.origin else []


def _seal(entry: Path, packed: bytes) -> bytes:
    """An entry opens with this, which shows damage, a file that has taken another's name, and another user's file."""
    return signature(entry.name.encode() + packed)


def _load(entry: Path) -> tuple | None:
    try:
        content = entry.read_bytes()
    except OSError:
        return None
    seal, packed = content[:32], content[32:]
    return unpack(packed) if seal == _seal(entry, packed) else None


def _store(entry: Path, parts: tuple) -> None:
    try:
        packed = pack(parts)
    except TypeError:  # it holds more than plain data
        return
    partial = entry.with_name(f"{uuid.uuid4().hex}.route")  # its own, since a sweep's workers write at once
    with contextlib.suppress(OSError):
        entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            partial.write_bytes(_seal(entry, packed) + packed)
            partial.replace(entry)
        finally:
            partial.unlink(missing_ok=True)
        newest_first = sorted(entry.parent.glob("*.route"), key=lambda path: -path.stat().st_mtime)
        total_bytes = 0
        for count, other in enumerate(newest_first, 1):
            total_bytes += other.stat().st_size
            if count > MOST_ENTRIES or total_bytes > MOST_BYTES:
                other.unlink()
