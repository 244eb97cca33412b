"""Individual cooling devices under the decentralised controller."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

import cosim
from cosim import Inputs, Outputs
from cosim.errors import InputError, suggest
from cosim.library.cooling_device import DeviceParams
from cosim.params import Fraction, Megawatts, Named
from cosim.units import format_time
from cosim_models.aggregators.multi_service.classes import CLASSES, draw_cluster
from cosim_models.tcl.device import Device
from cosim_models.tcl.storage import Storage
from cosim_models.tcl.tracking import Population, check_margin
from cosim_models.times import DAY_S

from .description import DEFAULT_CLASS, DEFAULT_MARGIN, Description, Offer

MAX_DEVICES = 5_000_000
MIXED = "this_cluster"
_SHOWN = 3
_REFUSED_PU = 1e-5  # well above the planner's tolerance


class DevicesParams(cosim.Params):
    device_class: str = Field(DEFAULT_CLASS, description=f"One of {', '.join(CLASSES)}, or of `classes`.")
    classes: Named[DeviceParams] = Field({}, max_length=100, description="Classes of your own, by name.")
    mix: Named[Annotated[Fraction, Field(gt=0)]] | None = Field(
        None, description="Several classes instead of `device_class`, with shares of steady power that add up to 1."
    )
    spread: Fraction = Field(0.0, ge=0, le=0.9, description="How far each device's parameters vary, either way.")
    steady_power: Megawatts = Field(1.0, ge=1e-6, le=1e6, description="The cluster's mean power when left alone.")
    samples: int | None = Field(
        25_000,
        ge=1,
        le=MAX_DEVICES,
        description="Devices to simulate, scaled to `steady_power`; none for as many as really draw it.",
    )
    margin: Fraction = Field(DEFAULT_MARGIN, gt=0, lt=1, description="The share w of the energy range that is used.")

    @model_validator(mode="after")
    def _names_known_classes(self) -> Self:
        if taken := [name for name in self.classes if name in (*CLASSES, MIXED)]:
            raise InputError(f'"{taken[0]}" is taken. Give your class a name of its own.', key=("classes", taken[0]))
        known = self.known_classes()
        if unknown := [name for name in self.shares() if name not in known]:
            key = ("mix", unknown[0]) if self.mix else ("device_class",)
            raise InputError(f'no class "{unknown[0]}".{suggest(unknown[0], known)}', key=key)
        if abs((total := sum(self.shares().values())) - 1) > 0.011:  # thirds may be written as 0.33
            raise InputError(f"the shares add up to {total:g}, not 1", key="mix")
        return self

    def known_classes(self) -> dict[str, Device]:
        return CLASSES | {name: given.device() for name, given in self.classes.items()}

    def shares(self) -> dict[str, float]:
        return self.mix or {self.device_class: 1.0}


class TrackingDevices(cosim.Component):
    """Cooling devices that each follow one broadcast number by switching at random, and never leave their band.

    Powers are means over the step that begins; temperatures are those at its start.
    """

    default_step_s = 10.0
    Params = DevicesParams

    reference_pu = cosim.Input("pu", "The power to draw, over steady power.", shape=(), default=1.0)
    stored_pu = cosim.Input("pu", "The energy to start with, over steady energy. Read once.", shape=(), default=1.0)
    population = cosim.ConstantOutput("The cluster, and each class, as a store.")
    power_mw = cosim.Output("MW", "What the devices draw.", shape=())
    reference_mw = cosim.Output("MW", "The reference that they heard.", shape=())
    accepted_mw = cosim.Output("MW", "The reference, held within their controllers' limits.", shape=())
    range_mw = cosim.Output("MW", "The least and the most that their controllers would accept now.")
    temperature_c = cosim.Output("degC", "The lowest, mean and highest temperature.")
    sample_temperature_c = cosim.Output("degC", "The temperatures of a few devices.")

    def setup(self) -> None:
        params, known = self.params, self.params.known_classes()
        classes = [(known[name], share) for name, share in params.shares().items()]
        real = sum(1e6 * params.steady_power * share / device.mean_power_w for device, share in classes)
        self._count = params.samples or max(round(real), len(classes))
        if self._count > MAX_DEVICES:
            message = f"{real:,.0f} devices draw this steady power, over the limit of {MAX_DEVICES:,}. Set `samples`."
            raise InputError(message, key="samples")
        self._cluster = draw_cluster(classes, params.steady_power, self._count, params.spread, self.rng)
        check_margin(self._cluster.device, params.margin)
        if not 2 / 3 < (ratio := self._cluster.real_count / self._count) < 3 / 2:
            self.notice(
                f"{self._count:,} simulated devices stand for {self._cluster.real_count:,.0f} real ones, so the random "
                f"tracking error is {math.sqrt(ratio):.3g} times theirs. With samples: null, all are simulated."
            )
        self._shown = np.unique(np.linspace(0, self._count - 1, _SHOWN).astype(int))
        self.set_labels("range_mw", ["min", "max"])
        self.set_labels("temperature_c", ["min", "mean", "max"])
        self.set_labels("sample_temperature_c", [f"device {index + 1}" for index in self._shown])
        self._population: Population | None = None
        self._steps = self._refusals = 0
        self._squared_mw2 = self._random_mw2 = self._worst_mw = self._outside_c = self._starts = 0.0

    def constants(self) -> Outputs:
        params, device = self.params, self._cluster.device
        offers = {name: Offer.of(nominal, params.steady_power) for name, nominal in params.known_classes().items()}
        name, *others = params.shares()
        if others or params.spread:
            name = MIXED
            offers[name] = Offer(Storage.of(device, params.steady_power), self._cluster.real_count)
        usable = Storage.of(device, params.steady_power, params.margin)
        return {"population": asdict(Description(name, usable, offers))}

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        population = self._population or self._start(inputs["stored_pu"])
        temperature_c = population.state.temperature_c
        outputs = {
            "temperature_c": [temperature_c.min(), temperature_c.mean(), temperature_c.max()],
            "sample_temperature_c": temperature_c[self._shown],
        }
        totals = population.step(inputs["reference_pu"])
        power_mw, accepted_mw = totals.power_w / 1e6, totals.expected_w / 1e6
        reference_mw = inputs["reference_pu"] * self.params.steady_power
        self._tally(time_s, power_mw, accepted_mw, reference_mw)
        self._outside_c = max(self._outside_c, population.outside_c())
        self._starts += totals.starts
        return outputs | {
            "power_mw": power_mw,
            "reference_mw": reference_mw,
            "accepted_mw": accepted_mw,
            "range_mw": [totals.least_w / 1e6, totals.most_w / 1e6],
        }

    def metrics(self) -> Mapping[str, Any]:
        device, error_mw = self._cluster.device, math.sqrt(self._squared_mw2 / self._steps)
        return {
            "devices_simulated": self._count,
            "tracking_error_mw": error_mw,
            "tracking_error_percent": 100 * error_mw / self.params.steady_power,
            "tracking_error_random_mw": math.sqrt(self._random_mw2 / self._steps),
            "peak_tracking_error_mw": self._worst_mw,
            "reference_refused_s": self._refusals * self.context.step_s,
            "outside_band_c": self._outside_c,
            "band_min_c": float(device.min_c.min()),
            "band_max_c": float(device.max_c.max()),
            "starts_per_day": self._starts / self._count * DAY_S / (self._steps * self.context.step_s),
            "thermostat_starts_per_day": float(np.mean(DAY_S / (device.on_time_s + device.off_time_s))),
        }

    def _start(self, stored_pu: float) -> Population:
        self._population = Population(
            self._cluster.device,
            self._count,
            self.context.step_s,
            self.rng,
            margin=self.params.margin,
            stored=stored_pu,
        )
        return self._population

    def _tally(self, time_s: float, power_mw: float, accepted_mw: float, reference_mw: float) -> None:
        self._steps += 1
        self._squared_mw2 += (power_mw - reference_mw) ** 2
        self._random_mw2 += (power_mw - accepted_mw) ** 2
        self._worst_mw = max(self._worst_mw, abs(power_mw - reference_mw))
        if abs(accepted_mw - reference_mw) > _REFUSED_PU * self.params.steady_power:
            self._refusals += 1
            if self._refusals == 1:
                self.notice(
                    f"at t = {format_time(time_s)} the controllers first refuse the reference, {reference_mw:.4g} MW, "
                    f"which is beyond their power or energy limits, and aim at {accepted_mw:.4g} MW"
                )
