"""Recorded values on their way to a store."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cosim.results.folder import Piece, Store

_ROW_OVERHEAD = 8  # in values


class Written(NamedTuple):
    pieces: int = 0
    until_s: float = -math.inf
    checksum: int = 0


class SignalWriter:
    """Gathers each signal's times and values, in turn, in `rows`, and hands them on as numbered pieces."""

    def __init__(self, store: Store, labels: Mapping[str, tuple[tuple[str, ...], ...]]) -> None:
        self._store, self._labels = store, labels
        self.rows: dict[str, list[Any]] = {name: [] for name in labels}
        self.written = dict.fromkeys(labels, Written())

    @property
    def buffered(self) -> int:
        """How many values wait."""
        return sum(
            len(rows) // 2 * (getattr(rows[1], "size", 1) + _ROW_OVERHEAD) for rows in self.rows.values() if rows
        )

    def flush(self, until_s: float = math.inf) -> None:
        """Later rows stay behind: a plant's outputs lie ahead, and the run may end before their time."""
        for name, rows in self.rows.items():
            times, written = rows[::2], self.written[name]
            first, last = bisect.bisect_right(times, written.until_s), bisect.bisect_right(times, until_s)
            if first < last:
                piece = self._piece(name, times[first:last], rows[2 * first + 1 : 2 * last : 2])
                checksum = self._store.write_piece(name, written.pieces, piece, written.checksum)
                # One assignment, so that Ctrl-C can neither lose a piece nor write it twice.
                self.written[name] = Written(written.pieces + 1, times[last - 1], checksum)
            del rows[: 2 * last]

    def state(self) -> Any:
        return dict(self.written), {name: list(rows) for name, rows in self.rows.items()}

    def restore(self, state: Any) -> None:
        self.written = dict(state[0])
        for name, rows in state[1].items():
            self.rows[name][:] = rows

    def _piece(self, name: str, times: list[float], rows: list[Any]) -> Piece:
        values = np.array(rows)
        axes: Any = self._labels[name] or [map(str, range(size)) for size in values.shape[1:]]
        columns = ["/".join(labels) or name.partition(".")[2] for labels in itertools.product(*axes)]
        return Piece(np.array(times), values.reshape(len(times), -1), columns)
