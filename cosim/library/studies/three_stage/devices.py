"""The air conditioners, one by one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

import cosim
from cosim import Inputs, Outputs
from cosim.errors import InputError
from cosim.params import Named
from cosim_models.rooms.population import TruncatedNormal, draw_population
from cosim_models.times import HOUR_S

from .day import DEFAULT_STEP_S
from .device_table import TABLE_1, AggregatorParams

if TYPE_CHECKING:
    from cosim_models.rooms.thermal import Rooms

MAX_DEVICES = 5_000_000
_MIN_WALL_TIME_S = 600.0
_MIN_REST_S = 5.0  # between stop and start, when it is 20 °C warmer outdoors
_TOO_WARM_C = 0.01


class DevicesParams(cosim.Params):
    count: int = Field(1000, ge=1, le=MAX_DEVICES, strict=True, description="Devices of each aggregator.")
    aggregators: Named[AggregatorParams] = Field(
        TABLE_1, min_length=1, max_length=20, description="Each aggregator's distributions. Default: the paper's three."
    )
    order: Literal[1, 2] = Field(1, description="1: the room's air alone. 2: its walls too.")
    wall_resistance: Annotated[float, cosim.Unit("delta_degC/kW")] = Field(
        1.0, ge=0.01, description="Between air and walls, in the second-order model."
    )
    wall_capacity: Annotated[float, cosim.Unit("kWh/delta_degC")] = Field(
        10.0, gt=0, description="Heat capacity of the walls, Cm, in the second-order model."
    )

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        total = sum(aggregator.count or self.count for aggregator in self.aggregators.values())
        if total > MAX_DEVICES:
            raise InputError(f"{total:,} devices in all are over the limit of {MAX_DEVICES:,}", key="count")
        if HOUR_S * self.wall_resistance * self.wall_capacity < _MIN_WALL_TIME_S:
            raise InputError(
                "walls with a time constant under 10 minutes move with the air: add them to `capacity` instead",
                key="wall_capacity",
            )
        return self


class Devices(cosim.Component):
    """Aggregators' air conditioners, each room under its own thermostat (Fan et al. 2023, eq. 1 to 7).

    Powers are means over the step that begins. The same rooms also run with no offsets, which gives the baseline.
    """

    default_step_s = DEFAULT_STEP_S
    Params = DevicesParams

    outdoor_c = cosim.Input("degC", "Outdoor temperature.", shape=())
    offset_c = cosim.Input("delta_degC", "Rise of each device's set point, aggregator after aggregator.", default=0.0)
    power_mw = cosim.Output("MW", "Each aggregator's load.")
    baseline_mw = cosim.Output("MW", "What it would be with no offsets.")
    response_mw = cosim.Output("MW", "Load less baseline: negative for a cut.")
    warming_c = cosim.Output("delta_degC", "Mean room temperature above the users' own set points, by aggregator.")
    room_c = cosim.Output("degC", "Each room's temperature.", record=False)
    population = cosim.ConstantOutput("The aggregators' `names`, and the parameters of their `devices` as arrays.")

    def setup(self) -> None:
        params, names = self.params, list(self.params.aggregators)
        walls = {
            "wall_conductance_kw_per_c": TruncatedNormal((params.order - 1) / params.wall_resistance),
            "wall_capacity_kwh_per_c": TruncatedNormal(params.wall_capacity),
        }
        tables = [(own.count or params.count, own.distributions() | walls) for own in params.aggregators.values()]
        devices = self._devices = draw_population(tables, self.rng)
        rest_s = HOUR_S * devices.resistance_c_per_kw * devices.capacity_kwh_per_c * 2 * devices.dead_band_c / 20
        if rest_s.min() < _MIN_REST_S:
            raise InputError(
                f"a device would rest for only {rest_s.min():.2g} s in each cycle. Check resistance, capacity and "
                "dead_band, and give their distributions a min",
                key=("aggregators", names[devices.owner[rest_s.argmin()]]),
            )
        for port in ("power_mw", "baseline_mw", "response_mw", "warming_c"):
            self.set_labels(port, names)
        self.set_shape("offset_c", len(devices))
        self.set_shape("room_c", len(devices))
        self._counts = np.bincount(devices.owner)
        self._rooms: Rooms | None = None
        self._undisturbed: Rooms | None = None
        self._highest_offset_c = np.zeros(len(devices))
        self._overshoot_c = np.zeros(len(devices))

    def constants(self) -> Outputs:
        return {"population": {"names": list(self.params.aggregators), "devices": vars(self._devices)}}

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        from cosim_models.rooms.thermal import Rooms

        devices, outdoor_c, offset_c = self._devices, inputs["outdoor_c"], inputs["offset_c"]
        rooms = self._rooms = self._rooms or Rooms(devices, outdoor_c, self.context.step_s, self.rng)
        if self._undisturbed is None and offset_c.any():
            self._undisturbed = rooms.twin()
        room_c, warming_c = rooms.air_c.copy(), rooms.air_c - devices.set_point_c
        np.maximum(self._highest_offset_c, offset_c, out=self._highest_offset_c)
        np.maximum(self._overshoot_c, warming_c - devices.dead_band_c - self._highest_offset_c, out=self._overshoot_c)
        power_mw = baseline_mw = devices.by_owner(rooms.advance(outdoor_c, offset_c)) / 1e3
        if self._undisturbed:
            baseline_mw = devices.by_owner(self._undisturbed.advance(outdoor_c)) / 1e3
        return {
            "power_mw": power_mw,
            "baseline_mw": baseline_mw,
            "response_mw": power_mw - baseline_mw,
            "warming_c": devices.by_owner(warming_c) / self._counts,
            "room_c": room_c,
        }

    def metrics(self) -> dict[str, Any]:
        if too_warm := np.count_nonzero(self._overshoot_c > _TOO_WARM_C):
            self.warn(
                f"{too_warm:,} of {len(self._devices):,} devices are too weak for the day: their rooms get up to "
                f"{self._overshoot_c.max():.2g} °C warmer than their thermostats allow"
            )
        return {"devices_simulated": len(self._devices), "peak_overshoot_c": self._overshoot_c.max()}
