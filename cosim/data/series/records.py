"""Tables with no time column."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.data.series.files.cells import Cells
from cosim.data.series.files.opening import open_cells
from cosim.data.series.options import ReadOptions, merge_options, naming_options
from cosim.data.series.values.column_names import matching, words
from cosim.data.series.values.header_units import unit_from, unit_in
from cosim.data.series.values.numbers import Numbers, is_number
from cosim.data.series.values.rows import select_rows

_TOTAL = re.compile(r"(grand )?totals?:?|(sum|summe|gesamt|totale|totaal|somme|i alt|average|mean):?", re.I)
_GARBLED = re.compile("[\x80-\u2122]{4}|Ã[\xa0-\xbf]")


def read_records(
    path: str | Path,
    columns: Sequence[str] | None = None,
    *,
    optional: Sequence[str] = (),
    text: Sequence[str] = (),
    options: ReadOptions | None = None,
    **more: Any,
) -> pd.DataFrame:
    """A parameter table, indexed by each row's line in the file (for error messages).

    `columns` must be there and `optional` ones may be, in any letter case; they come back under the names given
    here. Those also listed in `text` stay text ("007", "" where empty); the others must hold numbers (floats, NaN
    where missing). With no `columns`, all come back, as floats where they hold numbers.
    """
    merged = merge_options(options, **more)
    with naming_options(options):
        return _read(path, columns, optional, text, merged)


def _read(
    path: str | Path, columns: Sequence[str] | None, optional: Sequence[str], text: Sequence[str], options: ReadOptions
) -> pd.DataFrame:
    whole = open_cells(path, options, needs_header=True)
    whole.names = [_without_second_unit(name) for name in whole.names]
    numbers = Numbers(whole, options)
    cells = select_rows(_without_footer(whole, numbers), options.where or {})
    # Names must match with their brackets: "power [kW]" is not "power", whose unit the caller takes for granted.
    present = [name for name in (*optional, *(text if columns is None else ())) if matching(name, cells.names)]
    found = {name: cells.find(name, stems=False) for name in (*(columns or ()), *present)}
    if columns is None:
        asked = {column: name for name, column in found.items()}
        found = {asked.get(column, name): column for column, name in enumerate(cells.names)}
    table = {}
    for name, column in found.items():
        is_text = name in text or (columns is None and bool(cells.sample(column)) and not numbers.holds_numbers(column))
        table[name] = _texts(cells, column) if is_text else numbers.read(cells, column)
        if (written := numbers.units.get(column)) and not _ends_in_unit(name, written):
            raise cells.error(f'the cells of "{cells.names[column]}" have a unit ({written}). Give plain numbers.')
    frame = pd.DataFrame(table, index=pd.Index(cells.lines, name="line"))
    frame.attrs = {"source": cells.source, "units": {name: unit_in(name) for name in found}, "columns": cells.names}
    return frame


def _ends_in_unit(name: str, unit: str) -> bool:
    return unit in (unit_in(name), unit_from("".join(words(name)[-1:])))


def _without_second_unit(name: str) -> str:
    """A row of units makes "power_kw [kW]" of "power_kw"."""
    stem, _, bracket = name.rpartition(" [")
    unit = unit_from(bracket)
    return stem if unit and _ends_in_unit(stem, unit) else name


def _texts(cells: Cells, column: int) -> list[str]:
    texts = cells.columns[column].to_pylist()
    for row, cell in enumerate(texts if cells.encoding_guessed else ()):
        if _GARBLED.search(cell):
            raise cells.error(f'"{cell}" is not in UTF-8 or Windows-1252. Set `encoding`, as in cp1251.', row)
    return texts


def _without_footer(cells: Cells, numbers: Numbers) -> Cells:
    """Without sentences and a row of totals under the table, which would pass for more records."""
    for _ in range(min(len(cells) - 1, 20) if len(cells.names) > 1 else 0):
        last = len(cells) - 1
        label, *rest = [cell for column in range(len(cells.names)) if (cell := cells.text(column, last))] or [""]
        if _TOTAL.fullmatch(label):
            numeric = [
                c for c in range(len(cells.names)) if is_number(cells.text(c, last)) and numbers.holds_numbers(c)
            ]
            sums = (numbers.read(cells, column) for column in numeric)
            if rest and not any(np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-3) for values in sums):
                raise cells.error(f'"{label}" looks like a summary and not a record. Remove it, or rename it.', last)
        elif rest or not re.search(r": |(\S+ ){3}", label):
            break
        cells = cells.take(np.arange(last))
    return cells
