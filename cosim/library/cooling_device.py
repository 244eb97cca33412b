"""The parameters of one cooling device, for every component that models a population of them."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from cosim.params import Params, Seconds, Unit
from cosim_models.tcl.device import Device

__all__ = ["DeviceParams"]

Celsius = Annotated[float, Unit("degC")]
Watts = Annotated[float, Unit("W")]


class DeviceParams(Params):
    """The defaults are a domestic fridge-freezer."""

    time_constant: Seconds = Field(16200.0, gt=0, description="Thermal time constant.")
    min_temperature: Celsius = Field(-21.0, description="The cold end of its band, where the thermostat stops it.")
    max_temperature: Celsius = Field(-14.0, description="The warm end of its band, where the thermostat starts it.")
    off_temperature: Celsius = Field(20.0, description="The temperature that it would reach if it never ran.")
    on_temperature: Celsius = Field(-151.0, description="The temperature that it would reach if it never stopped.")
    power: Watts = Field(180.0, gt=0, description="Its power while it runs.")

    @model_validator(mode="after")
    def _reaches_its_band(self) -> Self:
        self.device()
        return self

    def device(self) -> Device:
        return Device(
            self.time_constant,
            self.min_temperature,
            self.max_temperature,
            self.off_temperature,
            self.on_temperature,
            self.power,
        )
