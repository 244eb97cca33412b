"""What a user can say about a file that does not say it itself."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

from pydantic import Field, ValidationError, field_validator

from cosim.errors import InputError, suggest
from cosim.params import Params, Seconds

Fill = Literal["hold", "interpolate"] | float
Choice = str | int | float


class ReadOptions(Params):
    """How to read a table. A file needs an option only where it is ambiguous, and the error then names it."""

    timezone: str | None = Field(
        default=None,
        description="The zone of times that name none: Europe/London, UTC or a fixed offset such as UTC-5.",
    )
    where: dict[str, Choice | list[Choice]] | None = Field(
        default=None,
        description="Keep the rows with these values, as in {PriceArea: DK2}. A list keeps any of its values.",
    )
    by: str | None = Field(
        default=None, description="In a long table, the column whose values become columns of their own."
    )
    fill: Fill | None = Field(
        default=None, description="What stands in for missing values: hold, interpolate or a number. Default: an error."
    )
    duplicates: Literal["first", "last", "mean", "sum"] | None = Field(
        default=None, description="Of different values for one time: first, last, mean or sum. Default: an error."
    )
    unit: str | None = Field(default=None, description="The values' unit, such as kW or 1000 kWh. Default: the file's.")
    running_total: bool | None = Field(
        default=None, description="Whether the values are a meter's readings, so that their rises are wanted."
    )
    time: str | list[str] | None = Field(
        default=None, description="The column that holds the time, or the columns that hold it together."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="How to read a date such as 01/02/03: dmy, mdy or ymd."
    )
    stamps: Literal["start", "end"] | None = Field(
        default=None, description="Whether a time or an hour number marks the start or the end of its interval."
    )
    step: Seconds | None = Field(
        default=None, ge=1e-6, le=4e7, description="The time that one row covers. Default: found from the file."
    )
    clock_change: Literal["first", "second", "drop"] | None = Field(
        default=None,
        description="For a doubled hour that the file gives once: first, second or drop. Any choice also drops values "
        "in the hour that the clocks skip. Default: an error.",
    )
    untimed: Literal["drop"] | None = Field(default=None, description="`drop` leaves out rows whose time is empty.")
    numeric_time: Literal["seconds", "unix", "excel"] | None = Field(
        default=None,
        description="What a time that is one number counts: `seconds` from the start, `unix` time or `excel` days.",
    )
    year: int | None = Field(
        default=None, ge=1700, le=2200, description="Move every row to this year, as for a typical meteorological year."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    missing: list[Choice] | None = Field(
        default=None,
        description="Further cell values that mean missing. A code such as -9999, far below all other values, does "
        "so anyway, unless this is [].",
    )
    delimiter: str | None = Field(default=None, min_length=1, max_length=1, description="The character between cells.")
    header_line: int | None = Field(
        default=None, ge=0, description="The line that names the columns, or 0 if none does."
    )
    encoding: str | None = Field(default=None, description="The text encoding, such as cp1250.")
    sheet: str | int | None = Field(default=None, description="The sheet of a workbook, by name or counted from 1.")

    @property
    def scaled_unit(self) -> tuple[float, str | None]:
        """The number and the unit of a `unit` such as "1000 kWh"."""
        found = re.fullmatch(r"(\d+\.?\d*(?:e-?\d\d?)?) +(\D.*)", self.unit or "")
        return (float(found[1]), found[2]) if found else (1.0, self.unit)

    @field_validator("fill", mode="plain", json_schema_input_type=Fill | None)
    @classmethod
    def _fill(cls, value: Any) -> Any:
        if value is None or value in ("hold", "interpolate"):
            return value
        with suppress(TypeError, ValueError):
            if not isinstance(value, bool) and abs(float(value)) < float("inf"):
                return float(value)
        raise InputError(f'expected hold, interpolate or a number, got "{value}"')

    @field_validator("delimiter", mode="before")
    @classmethod
    def _tab(cls, value: Any) -> Any:
        return "\t" if value in ("tab", "\\t") else value

    @field_validator("where", mode="before")
    @classmethod
    def _without_nulls(cls, value: Any) -> Any:
        return {k: v for k, v in value.items() if v is not None} if isinstance(value, dict) else value


def merge_options(options: ReadOptions | None, **given: Any) -> ReadOptions:
    """`options` with the keywords that are not None laid over it."""
    if name := next((name for name in given if name not in ReadOptions.model_fields), None):
        raise InputError(f'"{name}" is not an option for reading a file.{suggest(name, ReadOptions.model_fields)}')
    try:
        return ReadOptions.model_validate({**dict(options or {}), **{k: v for k, v in given.items() if v is not None}})
    except ValidationError as error:
        first = error.errors()[0]
        problem = first.get("ctx", {}).get("error") or f'{first["msg"]}, got "{first["input"]}"'
        raise InputError(f"{first['loc'][0]}: {problem}") from None


def as_in_scenarios(message: str) -> str:
    """The message with `timezone` as `read.timezone`, which is where a scenario has the options."""
    return re.sub(f"`({'|'.join(ReadOptions.model_fields)})`", r"`read.\1`", message)


@contextmanager
def naming_options(options: ReadOptions | None) -> Iterator[None]:
    """Errors name options as the user gives them: under `read` if a component passes them on, else as keywords."""
    try:
        yield
    except InputError as error:
        if options is not None:
            error.args = (as_in_scenarios(str(error)),)
        raise
