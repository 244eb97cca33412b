"""The parameters of a fleet, and the clusters that they make."""

from __future__ import annotations

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

import cosim
from cosim import data
from cosim.data import ReadOptions
from cosim.errors import InputError
from cosim.library.cooling_device import DeviceParams
from cosim.params import Fraction, Named, Seconds
from cosim_models.arrays import Array
from cosim_models.tcl.clusters import Cluster, cluster_devices, varied
from cosim_models.tcl.device import Device
from cosim_models.tcl.lattice import Comfort

DEFAULT_COUNT = 20e6
COLUMNS = (
    "time_constant_s",
    "min_temperature_c",
    "max_temperature_c",
    "off_temperature_c",
    "on_temperature_c",
    "power_w",
)

Weight = Annotated[float, cosim.Unit("GBP/h/delta_degC^2")]
Degrees = Annotated[float, cosim.Unit("delta_degC")]


class ComfortParams(cosim.Params):
    temperature_weight: Weight = Field(2e-5, ge=0, description="On the distance from the middle of the band, alpha.")
    drift_weight: Weight = Field(2e-4, ge=0, description="On the drift since midnight, less its target, beta.")
    terminal_weight: Annotated[float, cosim.Unit("GBP/delta_degC^2")] = Field(
        1e-3, ge=0, description="On the drift at the end of the day, Lambda."
    )
    drift_offset: Degrees = Field(0.0, description="The drift's target is offset + amplitude x sin(rate x t + phase).")
    drift_amplitude: Degrees = Field(1.0, description="The amplitude of that target.")
    drift_rate: Annotated[float, cosim.Unit("rad/h")] = Field(1.0, description="The rate of that target.")
    drift_phase: Annotated[float, cosim.Unit("deg")] = Field(0.0, description="The phase of that target.")

    def comfort(self) -> Comfort:
        weights = (self.temperature_weight, self.drift_weight, self.terminal_weight)
        return Comfort(
            *weights, self.drift_offset, self.drift_amplitude, self.drift_rate, math.radians(self.drift_phase)
        )


class FleetParams(cosim.Params):
    count: float | None = Field(
        None, ge=1, le=1e10, description="Number of devices. Default: the sum of the table's counts, else 20 million."
    )
    device: DeviceParams = Field(DeviceParams(), description="The typical device, where there is no table.")
    spread: Fraction = Field(0.0, ge=0, lt=1, description="How far each thermal parameter varies from the typical.")
    samples: int = Field(20_000, ge=1, le=1_000_000, description="How many varied devices are drawn for clustering.")
    table: cosim.File | None = Field(
        None, description=f"Your own devices, with the columns {', '.join(COLUMNS)}, and optionally count and area."
    )
    read: ReadOptions = Field(ReadOptions(), description="How to read the table.")
    clusters: int = Field(1, ge=1, le=64, description="Number of k-means clusters.")
    areas: Named[Annotated[Fraction, Field(ge=0)]] | None = Field(
        None, description="Each area's share of the devices, unless the market has one area or the table names them."
    )
    comfort: ComfortParams = Field(ComfortParams(), description="What a device minds besides money.")
    temperatures: int = Field(48, ge=3, le=400, description="Number of temperatures on the grid over the band.")
    time_step: Seconds = Field(7.5, ge=0.1, le=1800, description="The grid's time step. One too long is subdivided.")

    @model_validator(mode="after")
    def _shares_make_a_whole(self) -> Self:
        if self.areas and abs(sum(self.areas.values()) - 1) > 1e-6:
            raise InputError(f"the shares add up to {sum(self.areas.values()):g}, not 1", key="areas")
        return self

    def make_clusters(self, rng: np.random.Generator) -> list[Cluster]:
        devices, counts = self._listed() if self.table else self._drawn(rng)
        grid = {"comfort": self.comfort.comfort(), "points": self.temperatures, "longest_step_s": self.time_step}
        return cluster_devices(devices, counts, self.clusters, rng, **grid)

    def _by_area(self, counts: Array) -> dict[str, Array]:
        return {area: share * counts for area, share in (self.areas or {"": 1.0}).items()}

    def _drawn(self, rng: np.random.Generator) -> tuple[Device, dict[str, Array]]:
        """The counts keep the steady power of as many typical devices."""
        typical = self.device.device()
        try:
            devices = varied(typical, self.spread, self.samples if self.spread else 1, rng)
        except InputError as error:
            raise InputError(f"this much gives devices that cannot work: {error}", key="spread") from None
        each = (self.count or DEFAULT_COUNT) * typical.mean_power_w / np.sum(devices.mean_power_w)
        return devices, self._by_area(np.full(len(devices.power_w), each))

    def _listed(self) -> tuple[Device, dict[str, Array]]:
        assert self.table
        with InputError.at("table"):
            rows = data.read_records(self.table, COLUMNS, optional=("count", "area"), text=("area",), options=self.read)
            devices = _checked_devices(rows, self.table.name)
        counts = rows["count"].to_numpy() if "count" in rows else np.full(len(rows), DEFAULT_COUNT / len(rows))
        counts = counts * (self.count / counts.sum() if self.count else 1.0)
        if "area" not in rows:
            return devices, self._by_area(counts)
        if self.areas:
            raise InputError("the table has an area column already, so set this to null", key="areas")
        return devices, {area: counts * (rows["area"] == area).to_numpy() for area in rows["area"].unique()}


def _checked_devices(rows: Any, name: str) -> Device:
    numbers = rows.drop(columns="area", errors="ignore")
    faults = {f"{column} is missing": ~np.isfinite(values) for column, values in numbers.items()}
    faults |= {"count is negative": rows["count"] < 0} if "count" in rows else {}
    faults |= {"area is missing": rows["area"].fillna("") == ""} if "area" in rows else {}
    for problem, wrong in faults.items():
        if wrong.any():
            raise InputError(f"{name}:{wrong.idxmax()}: {problem}")
    if not len(rows) or ("count" in rows and not rows["count"].any()):
        raise InputError(f"{name} lists no devices")
    try:
        return Device(*(rows[column].to_numpy() for column in COLUMNS))
    except InputError:
        for line, *values in rows[list(COLUMNS)].itertuples():
            try:
                Device(*values)
            except InputError as error:
                raise InputError(f"{name}:{line}: {error}") from None
        raise
