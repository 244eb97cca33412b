"""The day that is planned for: its weather, other load and price."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from pydantic import Field

import cosim
from cosim import Inputs, Outputs, data
from cosim.data import ReadOptions
from cosim.errors import InputError, suggest
from cosim.params import Megawatts
from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.times import DAY_S, HOUR_S

_ASSUMED_PEAK_MW = 8.0
_RATED_W_PER_M2 = 1000.0
_USUAL_COLUMNS = {
    "temperature": r"(dry.?bulb|temp_air|air.?temperature|temperature(_2m)?|temp|t2m|outdoor)([_ ]c)?",
    "irradiance": r"(ghi|irradiance|shortwave_radiation|g\(h\))(_w_per_m2)?",
}
DEFAULT_STEP_S = 60.0


class WeatherParams(cosim.Params):
    file: cosim.File = Field("bundled:data/hot_day.csv", description="A time series of the weather.")  # type: ignore[assignment]
    temperature: str | None = Field(None, description="The column of outdoor temperature. Default: by its name.")
    irradiance: str | None = Field(None, description="The column of global irradiance. Default: by its name.")
    read: ReadOptions = Field(ReadOptions(), description="How to read the file. Its `unit` is the temperature's.")


class LoadParams(cosim.Params):
    file: cosim.File | None = Field(
        None, description="A time series. Default: a cosine, 60 % at 02:00, 100 % at 14:00."
    )
    column: str | None = Field(None, description="The column, if the file has several.")
    peak: Megawatts | None = Field(None, ge=0, description="Scale to this peak. Default: the file as it is, else 8 MW.")
    read: ReadOptions = Field(ReadOptions(), description="How to read the file.")


class PriceParams(cosim.Params):
    file: cosim.File = Field(description="A time series of the price of energy.")
    column: str | None = Field(None, description="The column, if the file has several.")
    exchange_rate: float | None = Field(None, gt=0, description="CNY for one unit of the file's currency.")
    read: ReadOptions = Field(ReadOptions(), description="How to read the file.")


class Day(cosim.Component):
    """One day's outdoor temperature, other load, solar output and price, as a forecast and then as signals.

    The default weather is a smooth fit to a hot day in Greensboro. A file's rows each hold for their interval.
    """

    default_step_s = DEFAULT_STEP_S

    class Params(cosim.Params):
        weather: WeatherParams = Field({}, description="Temperature and irradiance.")  # type: ignore[assignment]
        load: LoadParams = Field({}, description="All load but the air conditioners.")  # type: ignore[assignment]
        solar: Megawatts = Field(2.0, ge=0, description="Solar output at 1000 W/m². With 0, no irradiance is read.")
        price: PriceParams | None = Field(None, description="The price before regulation. Default: the planner's.")

    outdoor_c = cosim.Output("degC", "Outdoor temperature.", shape=())
    base_load_mw = cosim.Output("MW", "All load but the air conditioners.", shape=())
    solar_mw = cosim.Output("MW", "Solar output, positive.", shape=())
    forecast = cosim.ConstantOutput("The three outputs and `price_cny_per_kwh` (or none), in equal steps over the day.")

    def setup(self) -> None:
        require_day_from_midnight(self.context)
        self._count = round(DAY_S / self.context.step_s)
        with InputError.at("weather"):
            outdoor_c = self._weather("temperature", "degC", -70, 60)
            sun = self._weather("irradiance", "W/m^2", -20, 1600) if self.params.solar else 0 * outdoor_c
        with InputError.at("load"):
            base_load_mw = self._load()
        with InputError.at("price"):
            self._price = self._read_price() if self.params.price else None
        solar_mw = self.params.solar * sun.clip(min=0) / _RATED_W_PER_M2
        self._curves = {"outdoor_c": outdoor_c, "base_load_mw": base_load_mw, "solar_mw": solar_mw}

    def constants(self) -> Outputs:
        return {"forecast": self._curves | {"price_cny_per_kwh": self._price}}

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        return {name: values[round(time_s / self.context.step_s)] for name, values in self._curves.items()}

    def _on_day(self, profile: data.Profile) -> Array:
        return profile.means(self.context.start, self.context.step_s)

    def _weather(self, quantity: str, unit: str, low: float, high: float) -> Array:
        weather = self.params.weather
        options = weather.read if quantity == "temperature" else weather.read.model_copy(update={"unit": None})
        column = getattr(weather, quantity) or _usual_column(weather.file, options, quantity)
        assume = None if quantity == "temperature" else unit
        values = self._on_day(data.Profile(weather.file, column, unit, options=options, assume=assume))
        if len(wild := values[(values < low) | (values > high)]):
            raise InputError(
                f'{weather.file.name}: "{column}" reaches {wild[0]:g} {unit}, which no {quantity} outdoors does. '
                "Check the column, and read.unit and read.missing"
            )
        return values

    def _load(self) -> Array:
        load, peak_mw = self.params.load, self.params.load.peak
        if load.file is None:
            if load.column or load.read != ReadOptions():
                raise InputError("`column` and `read` need a `file`")
            hour = 24 * (np.arange(self._count) + 0.5) / self._count
            return (_ASSUMED_PEAK_MW if peak_mw is None else peak_mw) * (0.8 + 0.2 * np.cos(np.pi * (hour - 14) / 12))
        unit = "MW" if peak_mw is None else None
        load_mw = self._on_day(data.Profile(load.file, load.column, unit, options=load.read, assume=""))
        if load_mw.min() < 0 or not load_mw.any():
            raise InputError(f"{load.file.name}: load is positive when consumed, but the day has {load_mw.min():g}")
        return load_mw if peak_mw is None else load_mw * peak_mw / load_mw.max()

    def _read_price(self) -> Array:
        price, rate = self.params.price, self.params.price.exchange_rate
        return self._on_day(
            data.Profile(price.file, price.column, "CNY/kWh", options=price.read, assume="", exchange_rate=rate)
        )


def _usual_column(file: Any, options: ReadOptions, quantity: str) -> str:
    columns = list(data.read_table(file, options=options).columns)
    pattern = re.compile(rf"{_USUAL_COLUMNS[quantity]}\s*([(\[].*[)\]])?", re.IGNORECASE)
    found = [name for name in columns if pattern.fullmatch(name)]
    if len(found) != 1:
        other = ", or set `solar` to 0" if quantity == "irradiance" else ""
        hint = suggest("", found or columns)
        raise InputError(f"name the column of {quantity} in {file.name}{other}.{hint}", key=quantity)
    return found[0]


def require_day_from_midnight(context: cosim.Context) -> None:
    data.require_one_day(context, "three-stage scheduling", HOUR_S, from_midnight=True)
    if context.step_s < 1:
        raise InputError("must be at least 1 s", key="step")
