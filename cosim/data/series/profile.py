"""A load, a price or the weather from a file, as a model of a day needs it."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from cosim.data.series.options import ReadOptions
from cosim.data.series.quantities import exchange, in_unit
from cosim.data.series.read import read_series, read_table
from cosim.data.series.resampling.grid import on_grid
from cosim.errors import InputError
from cosim.units import CURRENCIES
from cosim_models.times import DAY_S


class Profile:
    """One column of a file, or a list of them, in `unit`. With no `unit`, the values stay as they are written.

    `assume` is that of `in_unit`. A column of prices in another currency needs `exchange_rate`, the worth of one unit
    of it. Errors about the file, now or in `means`, blame the parameter `key`.
    """

    def __init__(
        self,
        file: str | Path,
        column: str | Sequence[str] | None = None,
        unit: str | None = None,
        *,
        options: ReadOptions | None = None,
        assume: str | None = None,
        exchange_rate: float | None = None,
        key: str | None = None,
    ) -> None:
        self._key, self._rate = [key] if key else [], 1.0
        with InputError.at(*self._key):
            if column is None or isinstance(column, str):
                data = read_series(file, column, options=options)
            else:
                data = read_table(file, column, options=options)
        if unit and unit.partition("/")[0] in CURRENCIES and data.ndim == 1:
            if assume == "" and "/" not in (next(iter(data.attrs["units"].values())) or ""):
                raise InputError(
                    f"{Path(file).name} gives no unit of price. Set the file's own, as in EUR/MWh", key="read.unit"
                )
            unit, self._rate = exchange(data, unit, exchange_rate)
        elif exchange_rate is not None:
            raise InputError("applies only to one column of prices", key="exchange_rate")
        with InputError.at(*self._key):
            self._data = in_unit(data, unit, assume=assume) if unit else data

    @property
    def repeats(self) -> bool:
        """Whether the file goes by time of day, so that every day is the same."""
        return self._data.index.name == "time_of_day"

    def means(self, start: datetime, step_s: float, count: int | None = None) -> np.ndarray:
        """The mean over each step of the 24 hours from `start`, or over `count` steps. Columns lie across."""
        with InputError.at(*self._key):
            return self._rate * on_grid(self._data, start, step_s, round(DAY_S / step_s) if count is None else count)
