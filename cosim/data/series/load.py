"""From a file to a frame: the steps in order."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from cosim.data.series.files.cells import Cells, counted, listed
from cosim.data.series.frames import Readings, make_frame
from cosim.data.series.options import ReadOptions
from cosim.data.series.times.columns import find_time_columns
from cosim.data.series.times.reader import TimeReader
from cosim.data.series.times.stamps import NONE
from cosim.data.series.values.column_names import words
from cosim.data.series.values.column_units import ColumnUnits
from cosim.data.series.values.numbers import Numbers
from cosim.data.series.values.rows import combined, data_rows, find_keys, select_rows
from cosim.data.series.values.wide_tables import unfolded


class Source:
    """A file that is open, with its time columns found and `where` applied."""

    def __init__(self, whole: Cells, options: ReadOptions) -> None:
        self.options = options
        self.findings = whole.findings
        whole = whole if options.time else unfolded(whole)
        self.time = find_time_columns(whole, options)
        whole = data_rows(whole, self.time, drop_untimed=options.untimed == "drop")
        self.numbers = Numbers(whole, options)
        self.cells: Cells = select_rows(whole, options.where or {})
        self.by = self.cells.find(options.by) if options.by else None
        self._selectors = {self.cells.find(name) for name in options.where or {}} | {self.by}
        self._free = sorted(set(range(len(whole.names))) - self.time.all)
        self.units = ColumnUnits(self.cells, self.numbers, self._free)

    @cached_property
    def reader(self) -> TimeReader:
        return TimeReader(self.cells, self.time, self.options)

    @cached_property
    def value_columns(self) -> list[int]:
        """The columns that hold numbers and neither tell the time nor pick or number the rows."""
        found = [c for c in self._free if c not in self._selectors and self.numbers.holds_numbers(c)]
        if len(found) > 1 and found[0] == 0 and self.cells.has_header and self.cells.names[0] == "column 1":
            found.pop(0)
        keys = self.keys(found[-1:]) if len(found) > 1 else []
        return [column for column in found if column not in keys]

    def keys(self, values: list[int]) -> list[int]:
        """The columns that tell several series in the rows apart."""
        return find_keys(self.cells, self.reader.wall, sorted(set(self._free) - set(values)))

    def find_values(self, name: str) -> int:
        """A column by its name, or by words that only its name has, such as "actual load"."""
        cells, asked = self.cells, set(words(name))
        if asked and not cells.index.matching(name):
            found = [column for column in self.value_columns if asked <= cells.index.words[column]]
            # One word is too little to go by where there is a choice: "demand" is not "ENGLAND_WALES_DEMAND".
            if len(found) == 1 and (len(asked) > 1 or len(self.value_columns) == 1):
                self.findings.notes.append(f'"{name}" is taken to be the column "{cells.names[found[0]]}"')
                return found[0]
            if found:
                raise cells.error(f'no column "{name}". Did you mean {listed([cells.names[c] for c in found], "or")}?')
        return cells.find(name)

    def frame(self, names: Sequence[str] | None, *, single: bool = False) -> pd.DataFrame:
        """The named columns, or all that hold numbers. With `single`, that must be one."""
        cells = self.cells
        columns = [self.find_values(name) for name in names] if names else self.value_columns
        if not columns:
            raise cells.error(f"no column beside the time holds numbers. It has {listed(cells.names)}.")
        if len(columns) > 1 and (single or self.by is not None):
            choices = listed([cells.names[column] for column in columns], "or")
            raise cells.error(f"several columns hold numbers. Set `column` to {choices}.")
        unread = [] if names else sorted({*self._free, *self.time.others} - {*columns, *self._selectors})
        if unread:
            self.findings.notes.append(
                f"the reader took no values from {listed([cells.names[column] for column in unread])}"
            )
        frame = make_frame(self.readings(columns, names), self.by, self.options)
        frame.attrs["unread"] = tuple(cells.names[column] for column in unread if column not in self.time.others)
        return frame

    def readings(self, columns: list[int], names: Sequence[str] | None = None) -> Readings:
        cells = self.cells
        values = np.column_stack([self.numbers.read_measured(cells, column) for column in columns])
        keys = self.keys(columns)
        series = combined([cells.codes(c) for c in {*keys, self.by} if c is not None], len(cells))
        times = self.reader.times(values, series)
        if left_out := int((times.starts == NONE).sum()):
            rows = counted(left_out, "row")
            self.findings.notes.append(f"the reader left out {rows} at a clock change or beyond the day's end")
        return Readings(
            cells, times, values, columns, list(names or [cells.names[c] for c in columns]), keys, self.units
        )
