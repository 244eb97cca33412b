"""The parameters of `transmission_network`."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

import cosim
from cosim.data import NetworkSource
from cosim.params import Named, Seconds

from ..feeders.params import EventParams, Listed, Names, Profiles, TapParams, Voltage

Percent = Annotated[float, cosim.Unit("%")]


class TransmissionParams(cosim.Params):
    network: NetworkSource = Field(description="As for `feeders`, but not an OpenDSS circuit.")
    profiles: Profiles = Field("auto", description="Powers of loads and generators over time, as for `feeders`.")
    slack: Literal["saved", "shared"] | dict[str, Annotated[float, Field(ge=0)]] = Field(
        "saved", description="Who makes up the balance. `shared`: all units, by rating. Or weights, as in {gen-0: 2}."
    )
    reactive_limits: bool | None = Field(
        None, description="Whether generators are held to them. Default: the network's `enforce_q_lims`, as in runpp."
    )
    taps: TapParams = Field(TapParams(), description="Tap changers, as for `feeders`.")
    min_voltage: Voltage = Field(0.9, gt=0, lt=1, description="The lower end of the band.")
    max_voltage: Voltage = Field(1.1, gt=1, description="The upper end of the band.")
    max_loading: Percent = Field(100.0, gt=2, description="A branch that carries more of its rating is overloaded.")
    events: list[EventParams] = Field([], description="What is opened and closed, and when.")
    contingencies: Names = Field(
        [], description="The outages that N-1 checks, as in [line-2, gen-1]. `all` is each AC branch."
    )
    contingency_interval: Seconds | None = Field(
        None, gt=0, description="The time between checks, besides one at each switching. Default: each step."
    )
    max_n1_loading: Percent | None = Field(None, gt=2, description="The limit after an outage. Default: `max_loading`.")
    areas: Named[Listed] = Field(
        {}, description="The buses in each area of the grid that it is `at`, as in {west: [0..14], east: [15..29]}."
    )
    units: Named[str] = Field(
        {},
        description="The generator for each of that grid's units, as in {coal: gen-2}. Default: the one of its name.",
    )
    max_rounds: int = Field(30, ge=3, le=100, description="The most rounds in which to agree with feeders in a step.")
