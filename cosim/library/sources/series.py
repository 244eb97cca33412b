"""A time series from a file, played into any input."""

from __future__ import annotations

from datetime import UTC, datetime, time, timedelta
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field, field_validator

import cosim
from cosim import Inputs, Outputs
from cosim.data.series.options import ReadOptions, as_in_scenarios, naming_options
from cosim.errors import InputError
from cosim.params import Fraction
from cosim.units import nanoseconds, parse_unit, to_unit

if TYPE_CHECKING:
    import pandas as pd

_BLOCK_VALUES = 100_000


class Series(cosim.Component):
    """Plays a time series from a file. The output is `scale` times the file's value, plus `offset`.

    Dated rows play at their own times, plain seconds count from the scenario's start, and a table by time of day
    repeats every day.
    """

    class Params(cosim.Params):
        file: cosim.File = Field(description="A CSV, TSV, xlsx or Parquet file.")
        column: str | list[str] | None = Field(
            None, description="The column to play, if several hold numbers. A list, or `read.by`, gives an array."
        )
        read: ReadOptions = Field(ReadOptions(), description="How to read the file, where it is ambiguous.")
        unit: str | None = Field(
            None, description="The output's unit. The header's unit is converted to it, and is its default."
        )
        scale: Fraction = Field(1.0, description="Multiplies the values.")
        offset: float | str = Field(0.0, description="Added after scaling, in the output's unit.")
        method: Literal["hold", "interpolate", "mean"] = Field(
            "hold", description="Each row's value until the next, a line between rows, or the mean over each step."
        )
        begin: str | float | None = Field(
            None, description="The time in the file that plays first, if not the scenario's start (or 0 s)."
        )

        @field_validator("column", mode="before")
        @classmethod
        def _codes_are_names(cls, value: Any) -> Any:
            if isinstance(value, list):
                return [str(name) for name in value] or None
            return str(value) if isinstance(value, int) else value

        @field_validator("begin", mode="before")
        @classmethod
        def _time_as_text(cls, value: Any) -> Any:
            return value.isoformat() if hasattr(value, "isoformat") else value

    value = cosim.Output("1", "The series, in `unit`.", shape=())

    def setup(self) -> None:
        from cosim.data.series.resampling.grid import covering

        frame = self._in_output_unit(self._read())
        with InputError.at("offset"):
            self._offset = to_unit(self.params.offset, self.ports["value"].unit)  # type: ignore[union-attr]
        self._is_array = isinstance(self.params.column, list) or self.params.read.by is not None
        if self._is_array:
            self.set_labels("value", frame.columns)
        self._step_ns, duration_ns = nanoseconds(self.context.step_s), nanoseconds(self.context.duration_s)
        # The last step's mean reaches to that step's end.
        span_ns = -(-duration_ns // self._step_ns) * self._step_ns if self.params.method == "mean" else duration_ns
        with InputError.at("begin"):
            start, origin = _playing_from(self.params.begin, frame, self.context.start)
        with InputError.at("file"):
            self._tracks = [
                covering(column, start, span_ns, origin=origin, tell=self.notice, other_time="`begin` to play from one")
                for _, column in frame.items()
            ]
        if self.params.method != "mean" and 0 < 2 * frame.attrs["step_s"] <= self.context.step_s:
            self.warn(
                f"the file has a row every {frame.attrs['step_s']:g} s, so a step of {self.context.step_s:g} s "
                "skips rows. Shorten `step`, or set `method: mean`."
            )
        self._first, self._block = 0, np.empty((0, frame.shape[1]))

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        number = round(time_s / self.context.step_s)
        if not 0 <= number - self._first < len(self._block):
            self._first, self._block = number, self._sample_from(number)
        values = self._block[number - self._first]
        return {"value": values if self._is_array else float(values[0])}

    def _sample_from(self, number: int) -> np.ndarray:
        from cosim.data.series.resampling.grid import sample

        left = int(self.context.duration_s / self.context.step_s) + 1 - number
        count = max(1, min(left, _BLOCK_VALUES // len(self._tracks)))
        columns = [sample(t, number * self._step_ns, self._step_ns, count, self.params.method) for t in self._tracks]
        return np.column_stack(columns) * self.params.scale + self._offset

    def _read(self) -> pd.DataFrame:
        from cosim.data.series.files.opening import open_cells
        from cosim.data.series.load import Source

        column, options = self.params.column, self.params.read
        with InputError.at("file"), naming_options(options):
            source = Source(open_cells(self.params.file, options), options)
            frame = source.frame([column] if isinstance(column, str) else column, single=column is None)
        for note in source.findings.notes:
            self.notice(f"{self.params.file.name}: {as_in_scenarios(note)}")
        for warning in source.findings.warnings:
            self.warn(f"{self.params.file.name}: {as_in_scenarios(warning)}")
        return frame

    def _in_output_unit(self, frame: pd.DataFrame) -> pd.DataFrame:
        from cosim.data.series import in_unit

        stated, name = frame.attrs["units"], self.params.file.name
        unit = self.params.unit or next(filter(None, stated.values()), None)
        with InputError.at("unit"):
            if unit is None:
                raise InputError(f'the header of {name} gives no unit for "{frame.columns[0]}". Set `unit`, as in MW.')
            parse_unit(unit)
            # "SpotPriceDKK" says DKK, but not of what, so it cannot be converted.
            unstated = [c for c, have in stated.items() if have is None or unit.startswith(f"{have}/")]
            if unstated and not self.params.unit:
                raise InputError(f'the header of {name} gives no unit for "{unstated[0]}". Set `unit`.')
            if unstated:
                self.notice(f'{name}: the header does not give the unit of "{unstated[0]}", so it is taken as {unit}')
            frame.attrs["units"] = stated | dict.fromkeys(unstated, unit)
            self.set_unit("value", unit)
            return in_unit(frame, unit)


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
