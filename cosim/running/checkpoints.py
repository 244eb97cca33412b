"""A run's state in its folder, from which it can go on. It is a cache: whatever is in doubt is not used.

The file is a line of JSON that says what the state belongs to, and then the state as a pickle. Unpickling runs
code, so the line is signed with the user's own key.
"""

from __future__ import annotations

import hashlib
import hmac
import json
import pickle
import zlib
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from cosim.engine.direct import DirectEngine
from cosim.engine.state import restore_engine, save_engine
from cosim.errors import CosimError
from cosim.keys import SIGNING_KEY, config_file, signature
from cosim.params import portable_name
from cosim.results.folder import CHECKPOINT, PIECES, SIGNALS, FolderStore
from cosim.results.writing import write_whole
from cosim.running.recording import Recording
from cosim.scenario.load import Scenario
from cosim.scenario.types import describe_exception


class UnusableCheckpoint(CosimError):
    """Its message says why the run has to start again."""


def write_checkpoint(store: FolderStore, recording: Recording) -> bool:
    """Call it between instants. False if this run can have none, and the file then says why."""
    body, header = b"", _identity(recording)
    try:
        rest = recording.signals.state(), recording.summary["wall_time_s"]
        body = pickle.dumps((save_engine(recording.engine, portable=True), *rest), protocol=5)
    except CosimError as error:
        header["refused"] = str(error)
    header["sha256"] = hashlib.sha256(body).hexdigest()
    line = json.dumps(header | {"signature": _signed(header).decode()}).encode()

    def write(path: Path) -> None:
        with path.open("wb") as file:
            file.writelines([line, b"\n", body])

    write_whole(store.folder / CHECKPOINT, write)
    return bool(body)


def read_checkpoint(store: FolderStore, recording: Recording) -> bytes:
    try:
        line, _, body = (store.folder / CHECKPOINT).read_bytes().partition(b"\n")
        header = json.loads(line)
        whole = header["sha256"] == hashlib.sha256(body).hexdigest()
    except FileNotFoundError:
        raise UnusableCheckpoint("it has no checkpoint") from None
    except (OSError, ValueError, KeyError, TypeError):
        whole = False
    if not whole:
        raise UnusableCheckpoint("its checkpoint is damaged")
    for key, value in _identity(recording).items():
        if header.get(key) != value:
            raise UnusableCheckpoint(f"its checkpoint was made with {key}")
    claimed = str(header.pop("signature", "")).encode(errors="replace")
    if not hmac.compare_digest(claimed, _signed(header)):
        key_file = config_file(SIGNING_KEY)
        raise UnusableCheckpoint(f"its checkpoint is not signed with your key, {key_file}, which must have mode 600")
    if "refused" in header:
        raise UnusableCheckpoint(header["refused"])
    return body


def restore_checkpoint(store: FolderStore, recording: Recording, body: bytes) -> None:
    """Put an opened engine and the folder back to the checkpoint."""
    assert isinstance(recording.engine, DirectEngine)
    try:
        state, signals, wall_time_s = pickle.loads(body)
        restore_engine(recording.engine, state)
    except Exception as error:
        raise UnusableCheckpoint(f"its checkpoint cannot be read ({describe_exception(error)})") from error
    recording.signals.restore(signals)
    recording.began -= wall_time_s
    for name, written in recording.signals.written.items():
        paths, checksum = [store.piece_path(name, number) for number in range(written.pieces)], 0
        for path in filter(Path.is_file, paths):
            checksum = zlib.crc32(path.read_bytes(), checksum)
        if checksum != written.checksum:
            raise UnusableCheckpoint(f'pieces of signal "{name}" are missing or damaged')
        # Pieces written after the checkpoint are removed from the end, so that the folder never has a gap.
        for path in sorted(set((store.folder / SIGNALS / name).glob(PIECES)) - set(paths), reverse=True):
            path.unlink()


def data_hashes(scenario: Scenario) -> dict[str, str]:
    """The hashes of its data and code. Its YAML files are left out, since the resolved scenario covers them."""
    own = set(map(portable_name, scenario.scenario_files))
    return {name: digest for name, digest in scenario.hashes.items() if name not in own}


def _signed(header: dict[str, Any]) -> bytes:
    return signature(json.dumps(header).encode()).hex().encode()


def _identity(recording: Recording) -> dict[str, Any]:
    """All that a checkpoint depends on. Each key ends the sentence "its checkpoint was made with ..." if it differs."""
    scenario = recording.system.scenario
    resolved = json.dumps({key: value for key, value in scenario.resolved().items() if key != "engine"})
    return {
        "another version": recording.summary["versions"] | {"source": _source_hash()},
        "another scenario": hashlib.sha256(resolved.encode()).hexdigest(),
        "other input files": data_hashes(scenario),
    }


@cache
def _source_hash() -> str:
    """A hash of our own source, since an edit to a working copy changes no version number."""
    sources = [path for name in ("cosim", "cosim_models") for path in sorted(Path(str(files(name))).rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
