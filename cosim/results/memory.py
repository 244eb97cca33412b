"""Holds in memory what would be written to a run folder."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from cosim.results.folder import Piece


class MemoryStore:
    def __init__(self) -> None:
        self.scenario: dict[str, Any] = {}
        self.pieces: dict[str, tuple[Piece, ...]] = {}
        self.tables: dict[str, pd.DataFrame] = {}
        self.items: dict[str, str] = {}

    def write_summary(self, summary: Mapping[str, Any]) -> None:
        """The run is given it when it is opened."""

    def write_scenario(self, scenario: Mapping[str, Any]) -> None:
        self.scenario = json.loads(json.dumps(scenario))

    def write_piece(self, signal: str, number: int, piece: Piece, checksum: int = 0) -> int:
        self.pieces[signal] = (*self.pieces.get(signal, ())[:number], piece)
        return checksum

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        self.tables[name] = table.rename(columns=str).copy()

    def write_items(self, component: str, text: str) -> None:
        self.items[component] = text

    def copy(self) -> MemoryStore:
        """Cheap, since nothing that has been stored ever changes."""
        other = MemoryStore()
        vars(other).update({name: dict(held) for name, held in vars(self).items()})
        return other
