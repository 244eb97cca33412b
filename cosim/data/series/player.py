"""A file's values at each step of a run."""

from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.component import Component
from cosim.data.memo import read_once
from cosim.data.series.files.cells import Findings
from cosim.data.series.files.opening import open_cells
from cosim.data.series.frames import ByColumn
from cosim.data.series.load import Source
from cosim.data.series.options import ReadOptions, as_in_scenarios, naming_options
from cosim.data.series.quantities import SET_UNIT, in_unit, require_unstated
from cosim.data.series.resampling.grid import How, covering, sample
from cosim.errors import InputError
from cosim.units import converts, is_power, nanoseconds, require_unit, to_unit

_BLOCK_VALUES = 100_000  # sampled at once, so that a long run takes little memory
_LEAST_BLOCK_STEPS = 500  # since each column of a wide table is sampled by itself


class Player:
    """Plays a file on a component's steps, and tells its run of every guess and every filled gap.

    The arguments are the parameters of the `series` component, and errors blame them by those names.
    `unit` and `columns` say what `at` gives. The file must reach as far beyond the run as `ahead` will look: `ahead_s`,
    in steps of `ahead_step_s`.
    With no `method`, a power plays as its mean over each step, so that no energy is lost. So does any value of which
    a step spans two rows or more, and all else is held.
    With `as_power` and no `unit`, energy in each row plays in MW.
    Players of one file can share the `table` that `Player.table_of` has read.
    """

    def __init__(
        self,
        component: Component,
        file: str | Path,
        column: str | list[str] | None = None,
        unit: str | None = None,
        *,
        options: ReadOptions | None = None,
        method: How | None = None,
        begin: str | float | None = None,
        ahead_s: float = 0.0,
        ahead_step_s: float = 0.0,
        as_power: bool = False,
        table: pd.DataFrame | None = None,
    ) -> None:
        self._context = context = component.context
        columns = [column] if isinstance(column, str) else column
        if table is None:
            frame = _read(component, Path(file), columns, options or ReadOptions(), single=column is None)
        else:
            frame = table[columns or table.columns]
            frame.attrs["units"] = ByColumn((name, table.attrs["units"][name]) for name in frame)
        with InputError.at("unit"):
            self.unit = _settle_unit(component, Path(file).name, frame, unit and context.currency.unit(unit))
            if as_power and not unit and converts(self.unit, "MWh"):
                self.unit = "MW"
            frame = in_unit(frame, self.unit, currency=context.currency)
        self.columns: list[str] = list(frame.columns)
        spans_rows = 0 < 2 * frame.attrs["step_s"] <= context.step_s
        method = method or ("mean" if spans_rows or is_power(self.unit) else "hold")
        if method == "mean":
            ahead_s += max(0.0, ahead_step_s - context.step_s)
        self._step_ns, span_ns = nanoseconds(context.step_s), nanoseconds(context.duration_s) + nanoseconds(ahead_s)
        with InputError.at("begin"):
            start, origin = _playing_from(begin, frame, context.start)
        advice = "`begin` to play from one"
        with InputError.at("file"):
            self._tracks = [
                covering(values, start, span_ns, origin=origin, tell=component.notice, other_time=advice)
                for _, values in frame.items()
            ]
        if method != "mean" and spans_rows:
            component.warn(
                f"the file has a row every {frame.attrs['step_s']:g} s, so a step of {context.step_s:g} s "
                "skips rows. Shorten `step`, or set `method: mean`."
            )
        self._method, self._first, self._block = method, 0, np.empty((0, frame.shape[1]))

    @staticmethod
    def table_of(component: Component, file: str | Path, options: ReadOptions) -> pd.DataFrame:
        """Every column that holds numbers, with its gaps still in it."""
        return _read(component, Path(file), None, options, single=False)

    def at(self, time_s: float) -> np.ndarray:
        """A value for each column, for the step that begins at this time."""
        number = round(time_s / self._context.step_s)
        if not 0 <= number - self._first < len(self._block):
            self._first, self._block = number, self._sample_from(number)
        return self._block[number - self._first]

    def ahead(self, time_s: float, step_s: float, count: int) -> np.ndarray:
        """A row for each column, with its values one, two and up to `count` such steps after this time."""
        step_ns = nanoseconds(step_s)
        begin_ns = round(time_s / self._context.step_s) * self._step_ns + step_ns
        return np.array([sample(track, begin_ns, step_ns, count, self._method) for track in self._tracks])

    def _sample_from(self, number: int) -> np.ndarray:
        left = int(self._context.duration_s / self._context.step_s) + 1 - number
        count = max(1, min(left, max(_LEAST_BLOCK_STEPS, _BLOCK_VALUES // len(self._tracks))))
        begin_ns = number * self._step_ns
        return np.column_stack([sample(track, begin_ns, self._step_ns, count, self._method) for track in self._tracks])


def _read(
    component: Component, file: Path, columns: list[str] | None, options: ReadOptions, single: bool
) -> pd.DataFrame:
    with InputError.at("file"), naming_options(options):
        frame, findings = _frame(file, columns, options, single)
    for note in findings.notes:
        component.notice(f"{file.name}: {as_in_scenarios(note)}")
    for warning in findings.warnings:
        component.warn(f"{file.name}: {as_in_scenarios(warning)}")
    return frame


@read_once
def _frame(file: Path, columns: list[str] | None, options: ReadOptions, single: bool) -> tuple[pd.DataFrame, Findings]:
    source = Source(open_cells(file, options), options)
    return source.frame(columns, single=single), source.findings


def _settle_unit(component: Component, name: str, frame: pd.DataFrame, wanted: str | None) -> str:
    """The unit to play in, which the frame's columns that state none are given."""
    stated = frame.attrs["units"]
    unit = wanted or next(filter(None, stated.values()), "")
    # "SpotPriceDKK" says DKK, but not of what, so it cannot be converted.
    unstated = [column for column, have in stated.items() if have is None or unit.startswith(f"{have}/")]
    for column in unstated:
        require_unstated(frame, column, unit or "1")
    if unstated and not wanted:
        raise InputError(f'the header of {name} gives no unit for "{unstated[0]}". {SET_UNIT}')
    require_unit(unit)
    if unstated:
        taken = "a plain factor" if unit == "1" else unit
        component.notice(f'{name}: the header does not give the unit of "{unstated[0]}", so it is taken as {taken}')
    frame.attrs["units"] = ByColumn(stated | dict.fromkeys(unstated, unit))
    return unit


def _playing_from(begin: str | float | None, frame: pd.DataFrame, start: datetime) -> tuple[datetime, datetime]:
    """The moment that plays first, and the moment from which plain seconds count."""
    if begin is None:
        return start, start
    if frame.index.name == "elapsed":
        if abs(seconds := to_unit(begin, "s")) > 3e9:
            raise InputError(f'"{begin}" is beyond any file')
        return start, start.astimezone(UTC) - timedelta(seconds=seconds)
    try:
        if frame.index.name == "time_of_day":
            return datetime.combine(start.date(), time.fromisoformat(str(begin)), start.tzinfo), start
        moment = datetime.fromisoformat(str(begin))
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        example = "15:30" if frame.index.name == "time_of_day" else "2019-08-09T15:52Z, with its offset from UTC"
        raise InputError(f'expected a time such as {example}, got "{begin}"')
    return moment, start
