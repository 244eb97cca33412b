"""The planner's parameters."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

import cosim
from cosim.data import ReadOptions
from cosim.errors import InputError
from cosim.params import Megawatts
from cosim.units import time_of_day_s
from cosim_models.aggregators.multi_service.day import SERVICES
from cosim_models.times import PERIOD_S

Price = Annotated[float, cosim.Unit("GBP/MWh")]


def _on_a_half_hour(text: str) -> str:
    if time_of_day_s(text) % PERIOD_S:
        raise InputError(f'the plan is made of half hours, and "{text}" is inside one')
    return text


HalfHour = Annotated[str, AfterValidator(_on_a_half_hour)]


class Tariff(cosim.Params):
    peak: Price = Field(171.0, gt=0, le=1e6, description="The price in the peak hours.")
    off_peak: Price = Field(62.7, ge=0, le=1e6, description="The price in the other hours.")
    peak_from: HalfHour = Field("07:30", description="The time of day at which the peak hours begin.")
    peak_until: HalfHour = Field("19:30", description="The time of day at which they end.")

    @model_validator(mode="after")
    def _has_peak_hours(self) -> Self:
        if time_of_day_s(self.peak_from) == time_of_day_s(self.peak_until):
            raise InputError("the peak hours end when they begin. For a flat tariff, give both rates one value.")
        return self


def _fee(service: str) -> Any:
    description = f"The fee for a MW of {service} response, held ready for an hour."
    return Field(SERVICES[service].fee_gbp_per_mwh, ge=0, le=1e6, description=description)


class Fees(cosim.Params):
    primary: Price = _fee("primary")
    secondary: Price = _fee("secondary")
    high: Price = _fee("high")
    enhanced: Price = _fee("enhanced")


class Call(cosim.Params):
    service: Literal["primary", "secondary", "high", "enhanced"] = Field(description="The service that is called.")
    at: str | float = Field(description='A time of day ("18:00"), or a time from the start (18 h).')


class PlannerParams(cosim.Params):
    framework: Literal["base", 1, 2, 3, 4, 5, 6, 7] = Field(
        7, description="The regulatory framework under which the plan is made and run."
    )
    substation_limit: Megawatts | None = Field(
        None, gt=0, description="The most that the plan and the base load may draw together; none for no limit."
    )
    tariff: Tariff = Field(Tariff(), description="The two-rate tariff of the base case and frameworks 1 and 2.")
    fees: Fees = Field(Fees(), description="Availability fees for frequency response.")
    market_prices: cosim.File = Field(
        "bundled:data/gb_price_typical_day.csv",  # type: ignore[assignment]
        description="The prices of frameworks 3 to 7, by date and time or by time of day.",
    )
    column: str | None = Field(None, description="The column of `market_prices`, if several hold numbers.")
    read: ReadOptions = Field(ReadOptions(), description="How to read `market_prices`.")
    exchange_rate: float | None = Field(
        None, gt=0, description="Pounds for one unit of the currency of `market_prices`, if that is another."
    )
    call: Call | None = Field(None, description="A call for all that is sold of one service.")
    compare: bool = Field(True, description="Also value every class under every framework, for the savings table.")

    @field_validator("framework", mode="before")
    @classmethod
    def _as_people_write_it(cls, value: Any) -> Any:
        text = str(value).strip().lower()
        return "base" if text in ("0", "base") else int(text) if text.isdecimal() else text
