"""Tables with no time column."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.data.series.files import open_cells
from cosim.data.series.headers import unit_in
from cosim.data.series.names import matching
from cosim.data.series.numbers import Numbers
from cosim.data.series.options import ReadOptions, merge_options
from cosim.data.series.rows import select_rows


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
    options = merge_options(options, **more)
    whole = open_cells(path, options, needs_header=True)
    numbers = Numbers(whole, options)
    cells = select_rows(whole, options.where or {})
    # "power [kW]" must not pass for "power", whose unit the caller takes for granted.
    present = [name for name in optional if matching(name, cells.names)]
    if columns is None:
        asked = {cells.find(name, stems=False): name for name in (*present, *text) if matching(name, cells.names)}
        found = {asked.get(column, name): column for column, name in enumerate(cells.names)}
    else:
        found = {name: cells.find(name, stems=False) for name in (*columns, *present)}
    table = {}
    for name, column in found.items():
        is_text = name in text or (columns is None and bool(cells.sample(column)) and not numbers.holds_numbers(column))
        table[name] = cells.columns[column].to_pylist() if is_text else numbers.read(cells, column)
        if (written := numbers.units.get(column)) and written != unit_in(name):
            raise cells.error(f'the cells of "{cells.names[column]}" have a unit ({written}). Give plain numbers.')
    frame = pd.DataFrame(table, index=pd.Index(cells.lines, name="line"))
    frame.attrs = {"source": cells.source, "units": {name: unit_in(name) for name in found}, "columns": cells.names}
    return frame
