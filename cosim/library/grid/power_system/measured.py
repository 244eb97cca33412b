"""A measured frequency, to hold a run against."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field, model_validator

import cosim
from cosim import data
from cosim.data import ReadOptions
from cosim.errors import InputError
from cosim.params import Seconds

if TYPE_CHECKING:
    import pandas as pd


class Measured(cosim.Params):
    file: cosim.File | None = Field(None, description="A time series. Plain seconds count from the scenario's start.")
    column: str | None = Field(None, description="The frequency's column, if several hold numbers.")
    read: ReadOptions = Field(ReadOptions(), description="How to read the file, where it is ambiguous.")
    area: str | None = Field(None, description="Where it was measured. Default: the only area.")
    split: list[Seconds] = Field([], description="The errors are also given up to each of these times.")

    @model_validator(mode="before")
    @classmethod
    def _a_file_alone(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str | Path) else given

    def trace(self, component: cosim.Component, nominal_hz: float) -> pd.Series:
        """The readings that fall within the run, in Hz by seconds from its start."""
        assert self.file
        start, duration_s = component.context.start, component.context.duration_s
        trace = data.in_unit(data.read_series(self.file, self.column, options=self.read), "Hz", assume="Hz").dropna()
        if trace.index.name == "time_of_day":
            raise InputError("needs dates, or seconds from the start", key="file")
        trace.index = (trace.index if trace.index.name == "elapsed" else trace.index - start).total_seconds()
        trace = trace[(trace.index >= 0) & (trace.index <= duration_s)]
        if len(trace) < 2:
            raise InputError(f"has no readings in the {duration_s:g} s from {start.isoformat()}", key="file")
        if len(far := trace[abs(trace - nominal_hz) > 0.15 * nominal_hz]):
            problem = f"reads {far.iloc[0]:g} Hz at t = {far.index[0]:g} s, on a grid of {nominal_hz:g} Hz"
            raise InputError(f"{problem}. If that marks a gap, list it under `read.missing`.", key="file")
        return trace
