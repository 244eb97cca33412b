"""A tariff: prices that are known ahead."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationInfo, field_validator, model_validator

import cosim
from cosim import Inputs, Outputs, data
from cosim.data import ReadOptions
from cosim.errors import InputError
from cosim.params import DeltaPrice, Seconds
from cosim.units import nanoseconds, time_of_day_s, to_unit
from cosim_models.arrays import Array

_FINEST_S = 60.0
# Griug's steps of 2024, in NOK a month by kW, and the NOK in a DKK at the built-in rate
_NORWAY, _NOK_PER_DKK = {0: 220, 2: 330, 5: 495, 10: 635, 15: 800, 20: 970}, 11.843 / 7.4689

_ONE_PRICE = TypeAdapter(DeltaPrice)
Money = Annotated[float, cosim.Unit("money")]


class PriceFile(cosim.Params):
    file: cosim.File = Field(description="A time series, with its unit in the header or in `read.unit`.")
    column: str | None = Field(None, description="Its column, if it has several.")
    read: ReadOptions = Field(ReadOptions(), description="How to read the file, where it is ambiguous.")


def _file_or_price(given: Any, info: ValidationInfo) -> Any:
    """Each is checked here, so that a fault in one is not reported as a failure to be the other."""
    if isinstance(given, Path) or (isinstance(given, str) and Path(given).suffix[1:2].isalpha()):
        given = {"file": given}
    if isinstance(given, dict):
        return PriceFile.model_validate(given, context=info.context)
    if given is None or isinstance(given, PriceFile):
        return given
    return _ONE_PRICE.validate_python(given, context=info.context)


Price = Annotated[PriceFile | DeltaPrice | None, BeforeValidator(_file_or_price)]


class CapacityParams(cosim.Params):
    per_kw: Annotated[float, cosim.Unit("money/kW")] | None = Field(None, gt=0, description="For a month.")
    steps: dict[int | float | str, Money] | None = Field(
        None, min_length=1, description="A month's charge from each peak on, as in {0 kW: 20 EUR, 5 kW: 45 EUR}."
    )
    days: int = Field(1, ge=1, le=31, description="The peak is the mean of the highest hours of this many days.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.per_kw is None) == (self.steps is None):
            raise InputError("give either `per_kw` or `steps`")
        return self

    def terms(self) -> dict[str, Any]:
        with InputError.at("capacity", "steps"):
            steps = sorted((to_unit(peak, "kW") / 1000, price) for peak, price in (self.steps or {}).items())
        from_mw, prices = [mw for mw, _ in steps], [price for _, price in steps]
        if steps and from_mw[0] > 0:
            from_mw, prices = [0.0, *from_mw], [0.0, *prices]
        return {"per_mw": 1000 * (self.per_kw or 0.0), "from_mw": from_mw, "step_prices": prices, "days": self.days}


class Tariff(cosim.Component):
    """The resources that it steers plan for their least bill. Each device has its own meter, and tariffs add up.

    With no price given, it is a Norwegian capacity charge in steps.
    """

    default_step_s = 900.0
    sends_to_resources: ClassVar[str] = "tariff"

    class Params(cosim.Params):
        energy: Price = Field(None, description="The spot price: a file, {file, column, read}, or one price.")
        feed_in: Price = Field(None, description="What is paid for a kWh that is fed in. Default: `energy`.")
        time_of_use: dict[str, DeltaPrice] | None = Field(
            None,
            min_length=1,
            description='The DSO\'s charge from each local time on, as in {"06:00": 0.1, "22:00": 0}.',
        )
        weekend: dict[str, DeltaPrice] | None = Field(
            None, min_length=1, description="Takes the place of `time_of_use` on Saturdays and Sundays."
        )
        capacity: CapacityParams | None = Field(None, description="The DSO's charge on each month's peak.")
        horizon: Seconds = Field(
            129600.0, gt=0, description="How far ahead prices are known. Plans are made anew after a third of it."
        )

        @field_validator("time_of_use", "weekend")
        @classmethod
        def _clock_times(cls, charges: dict[str, float] | None) -> dict[str, float] | None:
            if charges and len({time_of_day_s(time) for time in charges}) < len(charges):
                raise InputError("two charges begin at the same time of day")
            return charges

        @model_validator(mode="after")
        def _weekend_has_a_week(self) -> Self:
            if self.weekend and not self.time_of_use:
                raise InputError("needs `time_of_use` for the other days", key="weekend")
            return self

    terms = cosim.ConstantOutput("Its prices over the run, by which each resource is billed, and its horizon.")
    published_s = cosim.Output("s", "When its prices were last published.", shape=(), initial=-1.0, record=False)
    tariff_money_per_kwh = cosim.Output("money/kWh", "What a kWh costs now.", shape=(), role="none")

    def setup(self) -> None:
        params, context = self.params, self.context
        if params.horizon < 3 * context.step_s:
            raise InputError(f"must be at least three steps, {3 * context.step_s:g} s", key="horizon")
        self._row_s = math.gcd(nanoseconds(_FINEST_S), nanoseconds(context.duration_s)) / 1e9
        times_s = self._row_s * np.arange(round(context.duration_s / self._row_s))
        energy, network = self._prices("energy", len(times_s)), self._time_of_use(times_s)
        feed_in = energy if params.feed_in is None else self._prices("feed_in", len(times_s))
        prices = np.array([energy + network, feed_in, network]).round(10)
        changes = np.append(True, (np.diff(prices) != 0).any(axis=0))
        self._times_s, self._prices_then = times_s[changes], prices[:, changes]
        self._port, capacity = context.currency.named("tariff_money_per_kwh"), params.capacity
        if all(given is None for given in (params.energy, params.feed_in, params.time_of_use, capacity)):
            steps: Any = {kw: nok / _NOK_PER_DKK * context.currency.per_dkk for kw, nok in _NORWAY.items()}
            capacity = CapacityParams.model_construct(per_kw=None, steps=steps, days=3)
            self.notice("no price is given, so it is a Norwegian company's capacity charge of 2024")
        self._capacity = capacity and capacity.terms()

    def _prices(self, key: str, rows: int) -> Array:
        given = getattr(self.params, key)
        if not isinstance(given, PriceFile):
            return np.full(rows, given or 0.0)
        reader = cosim.Component.create(context=replace(self.context, step_s=self._row_s))
        with InputError.at(key), InputError.renaming(unit="read.unit"):
            player = data.Player(reader, given.file, given.column, options=given.read, method="mean")
            if "/" not in player.unit:
                message = f"{given.file.name} is in {player.unit}, but not for how much. Set its unit, as in EUR/MWh."
                raise InputError(message, key="read.unit")
            gain, _ = self.context.currency.conversion(player.unit, "money/kWh")
        return gain * player.ahead(-self._row_s, self._row_s, rows)[0]

    def _time_of_use(self, times_s: np.ndarray) -> Array:
        if not self.params.time_of_use:
            return np.zeros(len(times_s))
        import pandas as pd

        clock = pd.Timestamp(self.context.start) + pd.to_timedelta(times_s, "s")

        def charge(charges: dict[str, float]) -> Array:
            begins_s, prices = np.transpose(sorted((time_of_day_s(time), price) for time, price in charges.items()))
            return prices[np.searchsorted(begins_s, 3600 * clock.hour + 60 * clock.minute + clock.second, "right") - 1]

        week = charge(self.params.time_of_use)
        return np.where(clock.dayofweek >= 5, charge(self.params.weekend), week) if self.params.weekend else week

    def constants(self) -> Outputs:
        prices = {"times_s": self._times_s, "prices": self._prices_then}
        return {"terms": prices | {"horizon_s": self.params.horizon, "capacity": self._capacity}}

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        row = np.searchsorted(self._times_s, time_s, "right") - 1
        return {"published_s": time_s, self._port: self._prices_then[0, row]}
