"""Each column's unit, from all that the file says of it."""

import re

import numpy as np

from cosim.data.series.files.cells import MISSING, Cells
from cosim.data.series.values.column_names import means
from cosim.data.series.values.header_units import (
    Doubt,
    doubts_in,
    doubts_in_name,
    has_multiplier,
    is_label,
    unit_from,
    unit_in,
)
from cosim.data.series.values.numbers import Numbers
from cosim.units import CURRENCIES

_FOR_ALL = re.compile(r"(?:\b(?:values|figures|prices)(?: are)? in |^units?[:,= ]+)([^\s,;]+?)\.?[, ]*$", re.I)


class ColumnUnits:
    """`free` are the columns that do not tell the time. A column of units is known by its cells, in any language."""

    def __init__(self, cells: Cells, numbers: Numbers, free: list[int]) -> None:
        self._numbers = numbers
        samples = {column: sorted(set(cells.samples[column])) for column in free}
        texts = {c: s for c, s in samples.items() if not numbers.holds_numbers(c) or all(map(has_multiplier, s))}
        unit_columns = [c for c in texts if any(_is_unit(text, cells.names[c]) for text in texts[c])]
        self._sole = unit_columns[0] if len(unit_columns) == 1 else None
        self._beside: dict[int, int] = {}
        for column in unit_columns:
            follows = column - 1 in free and column - 1 not in texts and column - 1 not in self._beside
            self._beside[column - 1 if follows else column + 1] = column
        self._scaled: list[Doubt] = [(title, None) for title in cells.titles if has_multiplier(title)]
        in_titles = [doubt for title in cells.titles for doubt in doubts_in(title)]
        self._mentions = (*in_titles, *(doubt for column in texts.values() for t in column for doubt in doubts_in(t)))
        for_all = _FOR_ALL.search(in_titles[0][0]) if len(in_titles) == 1 else None
        self._for_all = for_all and unit_from(for_all[1])

    def of(self, cells: Cells, column: int, rows: np.ndarray) -> tuple[str | None, tuple[Doubt, ...]]:
        """The unit of these rows' values if it is understood whole, and else what the file says of it."""
        name = cells.names[column]
        unit = self._numbers.units.get(column) or unit_in(name) or unit_from(cells.stated_for(column))
        doubts = self._scaled + ([] if unit_in(name) else [d for d in doubts_in_name(name) if not (unit and d[1])])
        unit_column = self._beside.get(column, None if unit else self._sole)
        if unit_column is not None:
            written = cells.columns[unit_column].take(rows).unique().to_pylist()
            for text in (text for text in written if text.lower() not in MISSING):
                first, unit = unit, unit_from(text)
                if unit is None or first not in (None, unit, unit.partition("/")[0]):
                    beside = f", beside {first}" if first else ""
                    return None, ((f"{cells.names[unit_column]}: {text}{beside}", None),)
        if doubts:
            return None, (*doubts, *self._mentions)
        unit = unit or self._for_all
        return unit, self._mentions if unit in (None, *CURRENCIES) else ()


def _is_unit(text: str, name: str) -> bool:
    """A letter such as A may be a phase or a flag, and a currency is only part of a unit."""
    if means(name, "unit"):
        return bool(unit_from(text)) or not is_label(text)
    return unit_from(text) not in (None, *CURRENCIES) and bool(doubts_in(text))
