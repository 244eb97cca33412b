"""A time series from a file, played into any input."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import Field, field_validator

import cosim
from cosim import Inputs, Outputs, data
from cosim.data import ReadOptions
from cosim.errors import InputError
from cosim.params import Fraction
from cosim.units import to_unit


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
        params = self.params
        self._player = data.Player(
            self, params.file, params.column, params.unit, options=params.read, method=params.method, begin=params.begin
        )
        self.set_unit("value", self._player.unit)
        with InputError.at("offset"):
            self._offset = to_unit(params.offset, self._player.unit)
        self._is_array = isinstance(params.column, list) or params.read.by is not None
        if self._is_array:
            self.set_labels("value", self._player.columns)

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        values = self._player.at(time_s)
        return {"value": (values if self._is_array else float(values[0])) * self.params.scale + self._offset}
