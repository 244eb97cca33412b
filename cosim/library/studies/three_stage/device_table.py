"""The parameters of the aggregators' air conditioners. The defaults are Table 1 of Fan et al. 2023."""

from __future__ import annotations

import re
from typing import Any, ClassVar, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

import cosim
from cosim.errors import InputError
from cosim.units import to_unit
from cosim_models.rooms.population import TruncatedNormal


class Distribution(cosim.Params):
    """A truncated normal distribution, or one value for every device."""

    unit: ClassVar[str]
    possible: ClassVar[tuple[float, float]]

    mean: float = Field(description="Before truncation.")
    deviation: float = Field(0.0, ge=0, description="Standard deviation before truncation.")
    min: float | None = Field(None, description="No draw is lower.")
    max: float | None = Field(None, description="No draw is higher.")

    @model_validator(mode="before")
    @classmethod
    def _one_value(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Distribution) else {"mean": given}

    @field_validator("*", mode="before")
    @classmethod
    def _in_unit(cls, value: Any, info: ValidationInfo) -> float | None:
        if value is None:
            return None
        is_deviation = info.field_name == "deviation"
        unit = "delta_degC" if is_deviation and cls.unit == "degC" else cls.unit
        if unit == "delta_degC" and isinstance(value, str):
            value = re.sub(r"(?:°|(?<!_)deg)([CF])", r" delta_deg\1", value)
        number, (low, high) = to_unit(value, unit), cls.possible
        if not (0 if is_deviation else low) <= number <= high:
            raise InputError(
                f"expected {0 if is_deviation else low:g} to {high:g} {unit}".removesuffix(" 1") + f", got {value}"
            )
        return number

    @model_validator(mode="after")
    def _holds_its_mean(self) -> Self:
        distribution = self.distribution()
        if not distribution.low <= self.mean <= distribution.high:
            raise InputError(
                f"the mean, {self.mean:g}, must lie between min and max ({distribution.low:g}, {distribution.high:g})"
            )
        return self

    def distribution(self) -> TruncatedNormal:
        low, high = self.possible
        return TruncatedNormal(
            self.mean, self.deviation, low if self.min is None else self.min, high if self.max is None else self.max
        )


class Temperature(Distribution):
    unit, possible = "degC", (0.0, 40.0)


class Band(Distribution):
    unit, possible = "delta_degC", (0.01, 5.0)


class Power(Distribution):
    unit, possible = "kW", (0.05, 1000.0)


class Resistance(Distribution):
    unit, possible = "delta_degC/kW", (0.01, 1000.0)


class Capacity(Distribution):
    unit, possible = "kWh/delta_degC", (0.01, 10000.0)


class Efficiency(Distribution):
    unit, possible = "1", (0.5, 20.0)


class AggregatorParams(cosim.Params):
    count: int | None = Field(None, ge=1, strict=True, description="Its devices. Default: the component's `count`.")
    set_point: Temperature = Field(description="The user's own set point Tset, °C.")
    dead_band: Band = Field(description="The thermostat switches this far to each side, δ, °C.")
    power: Power = Field(description="Electric power while running, Prated, kW.")
    resistance: Resistance = Field(description="Between the room and outdoors, R, °C/kW.")
    capacity: Capacity = Field(description="Heat capacity of the room, Ca, kWh/°C.")
    efficiency: Efficiency = Field(Efficiency(mean=2.5), description="Cooling for each unit of electric power, η.")

    def distributions(self) -> dict[str, TruncatedNormal]:
        return {
            "set_point_c": self.set_point.distribution(),
            "dead_band_c": self.dead_band.distribution(),
            "power_kw": self.power.distribution(),
            "resistance_c_per_kw": self.resistance.distribution(),
            "capacity_kwh_per_c": self.capacity.distribution(),
            "efficiency": self.efficiency.distribution(),
        }


def _normal(mean: float, low: float, high: float) -> dict[str, float]:
    return {"mean": mean, "deviation": round(mean / 10, 6), "min": low, "max": high}


TABLE_1: dict[str, Any] = {
    "dagg1": {
        "set_point": _normal(22.5, 15, 25),
        "dead_band": _normal(0.3, 0.25, 1),
        "power": _normal(14, 10, 18),
        "resistance": _normal(2, 1.5, 2.5),
        "capacity": _normal(2, 1.5, 2.5),
    },
    "dagg2": {
        "set_point": _normal(22.5, 20, 25),
        "dead_band": _normal(0.3, 0.25, 0.35),
        "power": _normal(5.6, 4.5, 7),
        "resistance": _normal(2, 1.8, 2.2),
        "capacity": _normal(2, 1.8, 2.2),
    },
    "dagg3": {
        "set_point": _normal(22.5, 20, 22.5),
        "dead_band": _normal(0.3, 0.3, 0.5),
        "power": _normal(14, 6, 14),
        "resistance": 2,
        "capacity": 2,
    },
}
