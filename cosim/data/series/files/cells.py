"""A table as text cells, whatever kind of file held it, and the limits on its size."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cosim.data.series.values.column_names import NameIndex
from cosim.errors import InputError, suggest

MAX_BYTES = 500_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 100_000_000
_SAMPLE = 200
_LOOKALIKES = {
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"), ""),
    **dict.fromkeys([0xA0, 0x202F, 0x3000, *range(0x2000, 0x200B)], " "),
    **{full_width: chr(full_width - 0xFEE0) for full_width in range(0xFF01, 0xFF5F)},
}

_NO_VALUE = "- -- --- – — − ? . .. ... n/a #n/a #nv na n.a. n/e nan nat null none <na> nd n/d n.d. k.a. missing \\n"
MISSING = frozenset(["", *_NO_VALUE.split()])
RESHAPE = "Reshape it to one line of names, then a row for each time: its date and time, and one cell for each series."

Row = tuple[int, list[str]]
"""A line's number and its cells."""


@dataclass
class Findings:
    """How a file was understood: `facts` by topic, `notes` on what was done, `warnings` on what may mislead."""

    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Cells:
    """Trimmed text by column, with each row's line in the file."""

    source: str
    names: list[str]
    columns: list[pa.StringArray]
    lines: np.ndarray
    findings: Findings
    titles: list[str] = field(default_factory=list)
    """The lines above the header, comments and notes."""
    head: list[Row] = field(default_factory=list)
    """The file's first lines, whatever they hold."""
    has_header: bool = True
    usual_decimal: str | None = None
    """The decimal mark that this kind of file has unless its cells show another."""
    typed: frozenset[int] = frozenset()
    """Columns that the file stores as numbers, so that no decimal mark is in doubt."""

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, message: str, row: int | np.integer | None = None) -> InputError:
        return InputError(f"{self.source}{'' if row is None else f':{self.lines[row]}'}: {message}")

    def refuse(self, bad: np.ndarray, column: int, fault: str) -> None:
        """Raise an error that quotes the column's cell in the first bad row, if there is one."""
        if bad.any():
            raise self.error(f'"{self.text(column, bad.argmax())}" in "{self.names[column]}" {fault}', bad.argmax())

    def stated_for(self, column: int) -> str:
        """The "kW" of a title such as "Units: time in UTC, output in kW", for the column "output"."""
        name = self.names[column]
        clause = rf"(?:^|[,;:] ){re.escape(name)}(?: in |: | = | [\[(])([^\s,;\])]+?)[\])]?\.?(?:[,;]|$)"
        naming = (title for title in self.titles if name.lower() in title.lower())
        return next((found[1] for title in naming if (found := re.search(clause, title, re.I))), "")

    def text(self, column: int, row: int | np.integer) -> str:
        """One cell, short enough for a message."""
        cell = self.columns[column][int(row)].as_py()
        return cell if len(cell) <= 70 else cell[:67] + "..."

    @cached_property
    def index(self) -> NameIndex:
        return NameIndex(self.names)

    def find(self, name: str) -> int:
        found = self.index.matching(name)
        if len(found) > 1:
            raise self.error(f'"{name}" could be {listed([self.names[i] for i in found], "or")}. Name one in full.')
        if not found:
            raise self.error(f'no column "{name}".{suggest(name, self.names)}')
        return found[0]

    def take(self, rows: np.ndarray) -> Self:
        """The rows that a mask or a list of positions picks."""
        if rows.dtype == bool and rows.all():
            return self
        positions = np.flatnonzero(rows) if rows.dtype == bool else rows
        return replace(self, columns=[c.take(positions) for c in self.columns], lines=self.lines[positions])

    @cached_property
    def samples(self) -> list[list[str]]:
        """For each column, cells that are not missing, from all over it."""
        return [_spread(cells) or _spread(cells.filter(pa.array(~is_missing(cells)))) for cells in self.columns]

    def codes(self, column: int) -> np.ndarray:
        """A number for each row that is equal where the cells are."""
        return self.columns[column].dictionary_encode().indices.to_numpy().astype(np.int64)


def _spread(cells: pa.StringArray) -> list[str]:
    if len(cells) > _SAMPLE:
        # The golden ratio spreads the rows evenly without falling in step with a cycle of hours or areas.
        cells = cells.take(np.sort((np.arange(_SAMPLE) * 0.6180339887 % 1 * len(cells)).astype(int)))
    return [cell for cell in cells.to_pylist() if cell.lower() not in MISSING]


def flags(array: pa.BooleanArray) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False)


def fits(cells: pa.StringArray, pattern: str) -> np.ndarray:
    return flags(pc.match_substring_regex(cells, pattern))


def as_float(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def is_missing(cells: pa.StringArray, more: frozenset[str] = frozenset()) -> np.ndarray:
    return flags(pc.is_in(pc.utf8_lower(cells), pa.array(sorted(MISSING | more))))


def trimmed(cells: pa.StringArray) -> pa.StringArray:
    """Each cell as `tidy` leaves it."""
    odd = pc.invert(pc.string_is_ascii(cells))
    if pc.any(odd).as_py():
        distinct = cells.filter(odd).dictionary_encode()
        tidied = pa.array([tidy(cell) for cell in distinct.dictionary.to_pylist()], pa.string())
        cells = pc.replace_with_mask(cells, odd, tidied.take(distinct.indices))
    return pc.utf8_trim_whitespace(cells)


def tidy(cell: str) -> str:
    """Without spaces around the text, and with one spelling for characters that look alike."""
    return (cell if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_LOOKALIKES))).strip()


def check_size(source: str, rows: int, columns: int) -> None:
    sizes = {"columns": (columns, MAX_COLUMNS), "rows": (rows, MAX_ROWS), "cells": (rows * columns, MAX_CELLS)}
    for what, (count, limit) in sizes.items():
        if count > limit:
            raise InputError(f"{source}: over the limit of {limit:,} {what}. Keep only the part that you need.")


def listed(names: list[str], last: str = "and", most: int = 12) -> str:
    quoted = [f'"{name}"' for name in names[:most]]
    if len(names) > most:
        quoted.append(f"{len(names) - most} more")
    return f" {last} ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def some_lines(lines: Sequence[int] | np.ndarray, what: str) -> str:
    lines = np.unique(lines)
    return f"{counted(len(lines), 'line')} {what}: {', '.join(map(str, lines[:5]))}{', ...' if len(lines) > 5 else ''}"


def counted(count: int | np.integer, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
