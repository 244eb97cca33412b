"""The fleet in real time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, model_validator

import cosim
from cosim import Inputs, Outputs
from cosim.errors import CosimError, InputError, suggest
from cosim.params import Fraction, Hertz, Seconds
from cosim.resource import CurveParams
from cosim_models.market.bids import Broadcast
from cosim_models.nominal import require_near_nominal
from cosim_models.steering import PriceCurve
from cosim_models.tcl.clusters import Cluster, placed
from cosim_models.times import DAY_S, since_midnight_s

from .bidder import BROADCAST_PORTS
from .density import TemperatureAxis

if TYPE_CHECKING:
    from cosim_models.tcl.playback import Playback, Powers

MAX_BYTES = 4e9


class LiveParams(cosim.Params):
    scale: Fraction = Field(1.0, gt=0, le=1000, description="Multiplies the number of devices of the day-ahead fleet.")
    area: str | None = Field(None, description="Play only the devices in this area of the market.")
    samples: int | None = Field(
        None, ge=1, le=20_000_000, description="Play this many sampled devices instead of a density."
    )
    stagger: bool = Field(True, description="Offset the devices' price clocks evenly over a half hour.")
    dead_band: Hertz = Field(0.1, ge=0, description="The fall or rise in frequency at which it begins to answer.")
    full_response: Hertz = Field(0.2, ge=0, description="The fall or rise at which it answers in full.")
    recovery: Seconds = Field(600.0, gt=0, description="The shortest time in which a full answer is let go.")
    price_response: CurveParams = Field(CurveParams(), description="How hard a delta price pushes it. Assumed.")

    @model_validator(mode="after")
    def _response_follows_dead_band(self) -> Self:
        if self.full_response < self.dead_band:
            raise InputError("must not be less than dead_band", key="full_response")
        return self


class LiveFleet(cosim.Resource):
    """Plays a fleet's day-ahead equilibrium from `start`. It sheds when frequency falls, and cools when it rises.

    A delta price adds its push to what frequency calls for. Powers are means over the coming step.
    Past midnight the same day repeats.
    """

    default_step_s = 1.0
    Params = LiveParams

    population = cosim.ConstantInput("The day-ahead fleet's clusters.")
    model = cosim.ConstantInput("The market's areas and nominal frequency.")
    broadcast_energy_gbp_per_mwh = cosim.Input("GBP/MWh", "The energy prices of each entry.")
    broadcast_response_gbp_per_mwh = cosim.Input("GBP/MWh", "The response prices of each entry.")
    broadcast_weight = cosim.Input("1", "The chance that a device draws each entry.")
    frequency_hz = cosim.Input("Hz", "The frequency that the devices measure.", shape=())

    response_mw = cosim.Output("MW", "Consumption less that of the undisturbed fleet.", shape=(), initial=0.0)
    shift_mw = cosim.Output("MW", "Consumption less the steady power, which demand data holds.", shape=(), initial=0.0)
    planned_mw = cosim.Output("MW", "The mean consumption that the market scheduled for this half hour.", shape=())
    reserve_mw = cosim.Output("MW", "Reserve present: what it could still shed, and what it has shed.", shape=())
    reserve_sold_mw = cosim.Output("MW", "The reserve that it sold for this half hour.", shape=())
    activation = cosim.Output("1", "The share that is called for: 1 sheds all, and -1 starts all.", shape=())
    temperature_c = cosim.Output("degC", "The devices' mean temperature.", shape=())
    warming_c = cosim.Output("delta_degC", "How much warmer that is than in the undisturbed fleet.", shape=())
    density = cosim.Output("1", "The share of devices at each temperature.", record=False)

    def connect(self, constants: Inputs) -> None:
        params, day, start = self.params, constants["model"], self.context.start
        self._areas, self._nominal_hz = day["areas"], day["security"]["nominal_hz"]
        clusters = placed([Cluster.from_description(cluster) for cluster in constants["population"]], self._areas)
        self._clusters = [replace(c, count=c.count * params.scale) for c in clusters if params.area in (None, c.area)]
        if not self._clusters:
            hint = suggest(params.area, {cluster.area for cluster in clusters})
            raise InputError(f'the fleet has no devices in "{params.area}".{hint}', key="area")
        self._start_s = since_midnight_s(start)
        if self._start_s + self.context.duration_s > DAY_S and not day["repeats"]:
            raise InputError(
                "the run passes midnight, and the market clears only the day of the start. End the run by midnight, "
                "or give the market a profile by time of day."
            )
        self._axis = TemperatureAxis(self._clusters)
        self.set_labels("density", self._axis.labels)
        counts = np.array([cluster.count for cluster in self._clusters])
        self._shares, self._steady_mw = counts / counts.sum(), sum(cluster.steady_mw for cluster in self._clusters)
        self._playbacks: list[Playback] = []
        self._surveyed: list[int] = []
        self._tally = _Tally()

    def open(self) -> None:
        from cosim_models.tcl.playback import Trigger

        self._trigger = Trigger(self.params.dead_band, self.params.full_response, self.params.recovery)

    def price_curve(self) -> PriceCurve:
        return self.params.price_response.curve()

    def bounds(self, time_s: float) -> cosim.Bounds:
        """Until the devices next decide. What frequency has called for is part of what they want."""
        self._play([self.inputs[port] for port in BROADCAST_PORTS])
        released_mw, least_mw, most_mw = np.sum([playback.reach() for playback in self._playbacks], axis=0)
        return cosim.Bounds(released_mw, min(least_mw, released_mw), max(most_mw, released_mw))

    def owed_energy_mwh(self) -> None:
        """Their warming says it."""

    def follow(self, time_s: float, price: float, push: float) -> Outputs:
        inputs = self.inputs
        if time_s == 0:
            require_near_nominal(inputs["frequency_hz"], self._nominal_hz)
        self._play([inputs[port] for port in BROADCAST_PORTS])
        step_s = self.context.step_s
        temperatures = self._temperatures()
        activation = self._trigger.step(self._nominal_hz - inputs["frequency_hz"], step_s)
        activation = min(max(activation - push, -1.0), 1.0)
        now = reduce(lambda total, part: total.plus(part), [one.step(activation, step_s) for one in self._playbacks])
        response_mw = now.actual - now.scheduled
        present_mw = now.reserve + (max(-response_mw, 0.0) if activation > 0 else 0.0)
        self._tally.add(now, present_mw, self.span_h(time_s))
        return temperatures | {
            "power_mw": now.actual,
            "response_mw": response_mw,
            "shift_mw": now.actual - self._steady_mw,
            "planned_mw": now.sold,
            "reserve_mw": present_mw,
            "reserve_sold_mw": now.reserve_sold,
            "activation": activation,
        }

    def _play(self, arrays: list[Any]) -> None:
        if not self._playbacks:
            self._playbacks = self._start(Broadcast.from_arrays(*arrays))
        elif not all(new is old or np.array_equal(new, old) for new, old in zip(arrays, self._arrays, strict=True)):
            raise CosimError("the broadcast changed, and it plays one equilibrium. Its links must take no delay.")
        self._arrays: list[Any] = arrays

    def _start(self, broadcast: Broadcast) -> list[Playback]:
        from cosim_models.tcl.game import in_threads
        from cosim_models.tcl.playback import Playback
        from cosim_models.tcl.staggered_schedule import StaggeredSchedule

        entries, params = len(broadcast.weights), self.params
        size = sum(StaggeredSchedule.size_bytes(cluster.lattice, entries) for cluster in self._clusters)
        if size > MAX_BYTES:
            raise CosimError(
                f"{len(self._clusters)} clusters with {entries} sets of prices would take {size / 1e9:.1f} GB, "
                f"over the limit of {MAX_BYTES / 1e9:g} GB. Use fewer clusters or temperatures."
            )
        if broadcast.thermostat_share > 0.01:
            self.warn(f"{broadcast.thermostat_share:.0%} of the devices draw no prices, and stay on their thermostats")
        rngs = self.rng.spawn(len(self._clusters))

        def playback(position: int) -> Playback:
            cluster = self._clusters[position]
            return Playback(
                cluster,
                broadcast,
                area=self._areas.index(cluster.area),
                start_s=self._start_s,
                stagger=params.stagger,
                samples=params.samples and max(1, round(params.samples * self._shares[position])),
                rng=rngs[position],
            )

        return in_threads(playback, range(len(self._clusters)))

    def _temperatures(self) -> dict[str, Any]:
        """These outputs change only with the lattice's steps, and keep their values in between."""
        steps = [playback.schedule.now for playback in self._playbacks]
        if steps == self._surveyed:
            return {}
        self._surveyed = steps
        mean_c, scheduled_c = self._shares @ [(one.mean_c, one.scheduled_mean_c) for one in self._playbacks]
        self._tally.warming_c = max(self._tally.warming_c, mean_c - scheduled_c)
        density = self._axis.combine([playback.density for playback in self._playbacks])
        return {"temperature_c": mean_c, "warming_c": mean_c - scheduled_c, "density": density}

    def metrics(self) -> Mapping[str, Any]:
        beyond_c = [
            max(one.cluster.lattice.device.min_c - one.range_c[0], one.range_c[1] - one.cluster.lattice.device.max_c)
            for one in self._playbacks
        ]
        return self._tally.metrics() | {"fleet_outside_band_c": max(0.0, *beyond_c)}


class _Tally:
    """Running figures, in memory that does not grow with the run."""

    def __init__(self) -> None:
        self.warming_c = self._shed_mwh = self._payback_mwh = self._present_mwh = self._sold_mwh = 0.0
        self._shed_mw = self._payback_mw = self._step_mw = self._shortfall_mw = 0.0
        self._scheduled_mw = math.nan

    def add(self, now: Powers, present_mw: float, hours: float) -> None:
        response_mw = now.actual - now.scheduled
        self._shed_mw, self._payback_mw = max(self._shed_mw, -response_mw), max(self._payback_mw, response_mw)
        self._shed_mwh += max(-response_mw, 0.0) * hours
        self._payback_mwh += max(response_mw, 0.0) * hours
        self._present_mwh += present_mw * hours
        self._sold_mwh += now.reserve_sold * hours
        self._shortfall_mw = max(self._shortfall_mw, now.reserve_sold - present_mw)
        if not math.isnan(self._scheduled_mw):
            self._step_mw = max(self._step_mw, abs(now.scheduled - self._scheduled_mw))
        self._scheduled_mw = now.scheduled

    def metrics(self) -> dict[str, Any]:
        return {
            "fleet_peak_shed_mw": self._shed_mw,
            "fleet_shed_mwh": self._shed_mwh,
            "fleet_peak_payback_mw": self._payback_mw,
            "fleet_payback_mwh": self._payback_mwh,
            "fleet_peak_warming_c": self.warming_c,
            "fleet_reserve_present_percent": 100 * self._present_mwh / self._sold_mwh if self._sold_mwh else None,
            "fleet_reserve_shortfall_mw": self._shortfall_mw,
            "fleet_peak_step_mw": self._step_mw,
        }
