"""A time series from a file, played into any input."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

import cosim
from cosim import Inputs, Outputs, data
from cosim.data import ReadOptions
from cosim.errors import InputError
from cosim.params import Fraction, Seconds
from cosim.units import conversion, format_time, nanoseconds, to_unit, unit_of

_MAX_LEADS = 10_000


class Forecast(cosim.Params):
    horizon: Seconds = Field(gt=0, description="How far it looks ahead.")
    step: Seconds | None = Field(None, ge=1e-6, description="The time between its values. Default: the series' step.")
    error: float | str = Field(
        0.0, description="The error's standard deviation at the horizon, in the output's unit or in % of the value."
    )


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
            None, description="The output's unit. Default: the header's, or MW for energy that is `at` a place."
        )
        scale: Fraction = Field(1.0, description="Multiplies the values.")
        offset: float | str = Field(0.0, description="Added after scaling, in the output's unit.")
        method: Literal["hold", "interpolate", "mean"] | None = Field(
            None,
            description="Each row's value until the next, a line between rows, or the mean over each step. "
            "Default: mean for a power, or where a step spans two rows or more, and else hold.",
        )
        begin: str | float | None = Field(
            None, description="The time in the file that plays first, if not the scenario's start (or 0 s)."
        )
        forecast: Forecast | None = Field(None, description="Also give the values to come, on the output `forecast`.")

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
    forecast = cosim.Output(
        "1", "The values from one `forecast.step` ahead to the horizon, if asked for.", record=False
    )

    def setup(self) -> None:
        params = self.params
        ahead_s, ahead_step_s = self._plan_forecast(params.forecast) if params.forecast else (0.0, 0.0)
        self._player = data.Player(
            self,
            params.file,
            params.column,
            params.unit,
            options=params.read,
            method=params.method,
            begin=params.begin,
            ahead_s=ahead_s,
            ahead_step_s=ahead_step_s,
            as_power=self.context.place is not None,
        )
        self.set_unit("value", self._player.unit)
        with InputError.at("offset"):
            self._offset = self.context.currency.to_unit(params.offset, self._player.unit)
        self._is_array = isinstance(params.column, list) or params.read.by is not None
        if self._is_array:
            self.set_labels("value", self._player.columns)
        if params.forecast:
            self._set_up_forecast(params.forecast)
        else:
            del self.ports["forecast"]

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        values = self._player.at(time_s)
        outputs = {"value": (values if self._is_array else float(values[0])) * self.params.scale + self._offset}
        return outputs | {"forecast": self._forecast(time_s)} if self.params.forecast else outputs

    def _plan_forecast(self, forecast: Forecast) -> tuple[float, float]:
        """Gives its horizon and its step."""
        self._lead_s = forecast.step or self.context.step_s
        self._leads, rest = divmod(nanoseconds(forecast.horizon), nanoseconds(self._lead_s))
        if rest or self._leads > _MAX_LEADS:
            with InputError.at("forecast", "horizon"):
                raise InputError(
                    f"must be a whole number of steps of {format_time(self._lead_s)}, up to {_MAX_LEADS:,}"
                )
        return forecast.horizon, self._lead_s

    def _set_up_forecast(self, forecast: Forecast) -> None:
        unit = self._player.unit
        self.set_unit("forecast", unit)
        leads = [f"+{lead * self._lead_s:.12g}s" for lead in range(1, self._leads + 1)]
        self.set_labels("forecast", *[self._player.columns] * self._is_array, leads)
        self._error_is_relative = unit_of(forecast.error) == "%" != unit
        with InputError.at("forecast", "error"):
            wanted = "1" if self._error_is_relative else unit
            # A spread takes no offset: 1 K is 1 degC.
            self._error = to_unit(forecast.error, wanted) - conversion(unit_of(forecast.error) or wanted, wanted)[1]
            if self._error < 0:
                raise InputError("must not be negative")
        self._issue, self._errors = -1, np.zeros(0)

    def _forecast(self, time_s: float) -> np.ndarray:
        """The error is a random walk along the lead time, drawn anew once in each of the forecast's steps."""
        values = self._player.ahead(time_s, self._lead_s, self._leads) * self.params.scale + self._offset
        if self._error:
            if (issue := nanoseconds(time_s) // nanoseconds(self._lead_s)) != self._issue:
                walk = self.rng.standard_normal(values.shape).cumsum(axis=1)
                self._issue, self._errors = issue, walk * self._error / math.sqrt(self._leads)
            values = values + self._errors * (values if self._error_is_relative else 1.0)
        return values if self._is_array else values[0]
