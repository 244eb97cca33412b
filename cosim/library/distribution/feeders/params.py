"""The parameters of `feeders`."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

import cosim
from cosim.data import NetworkSource
from cosim.errors import InputError
from cosim.params import DeltaPrice, Fraction, Hertz, Megawatts, Named, Seconds

MAX_COPIES = 200_000
MAX_CLUSTERS = 64
PAPER_NETWORK, PAPER_COPIES, PAPER_LOADING = "case33bw", 158, 0.5
# Eastern Denmark's mean load in each local hour of 1-24 January 2023, over its highest. Computed from Energinet's
# consumption by category (www.energidataservice.dk, CC BY 4.0): it is the sum of the bundled consumers' base loads.
DK2_DAY = (
    *(0.7060, 0.6983, 0.6851, 0.6776, 0.6687, 0.6890, 0.7627, 0.8467, 0.8922, 0.9098, 0.9243, 0.9264),
    *(0.9254, 0.9186, 0.9126, 0.9067, 0.9480, 1.0000, 0.9713, 0.9087, 0.8563, 0.8118, 0.7683, 0.7265),
)


def _count_or_lists(given: Any) -> Any:
    if isinstance(given, list | tuple):
        if 1 <= len(given) <= MAX_CLUSTERS and all(isinstance(buses, list | tuple) and buses for buses in given):
            return given
    elif given is None or (type(given) is int and 1 <= given < MAX_CLUSTERS):
        return given
    raise InputError(
        f"expected a number of far branches, or a list of buses for each cluster as in [[6..17], [25, 26]]; "
        f"at most {MAX_CLUSTERS} clusters"
    )


Voltage = Annotated[float, cosim.Unit("pu")]
Listed = Annotated[list[int | str], Field(min_length=1)]
Clusters = Annotated[int | list[list[int | str]] | None, BeforeValidator(_count_or_lists)]
_NETWORK = "A function of pandapower.networks, a SimBench code, or a .json, .xlsx, .m, .mat, .zip, .uct or .dss file."
_CLUSTERS = (
    "The buses that share a price, as in [[6..17], [25..32]], or a number of far branches. Default: by topology."
)


class NetworkParams(cosim.Params):
    network: NetworkSource = Field(description=_NETWORK)
    copies: int = Field(1, ge=1, le=MAX_COPIES, description="How many feeders have this network.")
    loading: Fraction | None = Field(None, gt=0, description="Takes the place of the component's `loading`.")
    phases: Literal[1, 3] | None = Field(None, description="Takes the place of the component's `phases`.")
    clusters: Clusters = Field(None, description=_CLUSTERS)


class ResponseParams(cosim.Params):
    willingness: Fraction = Field(0.6, ge=0, le=1, description="a: the largest change, as a fraction of base load.")
    dead_band: DeltaPrice = Field(0.2, ge=0, description="Smaller prices get no response.")
    saturation: DeltaPrice = Field(1.0, gt=0, description="Larger prices get no more.")
    exponent: float = Field(2.0, gt=0, le=10, description="gamma: the shape of the curve between the two.")
    lag: Seconds = Field(0.0, ge=0, description="The time constant with which consumers follow the price.")
    delay: Seconds = Field(0.0, ge=0, description="The time before they begin to.")

    @model_validator(mode="after")
    def _saturates_beyond_the_dead_band(self) -> Self:
        if self.saturation <= self.dead_band:
            raise InputError(f"must be below the saturation price, {self.saturation:g} DKK/kWh", key="dead_band")
        return self


class ConnectionParams(cosim.Params):
    buses: Literal["loads"] | Listed = Field(
        "loads", description="A site at each of these buses, as in [5, 12..17], or at each of the network's loads."
    )
    copies: Literal["all"] | Listed = Field("all", description="The copies that have these sites, counted from 0.")
    network: str | None = Field(None, description="The one of `networks` that has them. Default: each.")
    on_grid: bool | None = Field(
        None, description="Whether the grid gets this power by another link. Default: as the links show."
    )


class FeedersParams(cosim.Params):
    network: NetworkSource = Field(PAPER_NETWORK, description=_NETWORK)
    copies: int = Field(PAPER_COPIES, ge=1, le=MAX_COPIES, description="How many feeders there are.")
    clusters: Clusters = Field(None, description=_CLUSTERS)
    phases: Literal[1, 3] | None = Field(
        None, description="3 solves each phase, and 1 takes them as balanced. Default: 1, but 3 for a .dss file."
    )
    networks: Named[NetworkParams] | None = Field(
        None, max_length=200, description="Several networks by name, in place of `network`, `copies` and `clusters`."
    )
    loading: Fraction = Field(PAPER_LOADING, gt=0, description="Loads at the area's peak, over the network's own.")
    spread: Fraction = Field(0.1, ge=0, lt=1, description="Each load of each copy is drawn within this of its mean.")
    area_peak: Megawatts = Field(3000.0, gt=0, description="Peak load of the area that the feeders are a part of.")
    day_shape: list[Annotated[float, Field(gt=0)]] | None = Field(
        list(DK2_DAY),
        min_length=24,
        max_length=24,
        description="The area's load in each hour, over its peak; none for the peak all day. Default: eastern Denmark.",
    )
    disturbed: Fraction = Field(0.1, ge=0, le=1, description="The fraction of each network's copies that is disturbed.")
    disturbance_share: Fraction = Field(0.1, ge=0, le=1, description="chi: the disturbance's part at this level.")
    disturbance_base: Megawatts = Field(
        586.97, gt=0, description="The networks' own load over which that part spreads. Default: 158 x 3.715 MW."
    )
    response: ResponseParams = Field(ResponseParams(), description="Consumers' response to the DSO's price, eq. (4).")
    priority: Literal["dso", "tso", "frequency"] = Field(
        "dso", description="Who prevails in a conflict. `frequency`: the TSO past `frequency_threshold`, else the DSO."
    )
    frequency_threshold: Hertz = Field(0.1, ge=0, description="The deviation past which the TSO comes first.")
    nominal_frequency: Hertz = Field(50.0, gt=0, description="What that deviation is measured from.")
    min_voltage: Voltage = Field(0.95, gt=0, lt=1, description="The lower end of the band.")
    max_voltage: Voltage = Field(1.05, gt=1, description="The upper end of the band.")
    max_loading: Annotated[float, cosim.Unit("%")] = Field(
        100.0, gt=2, description="A line or a transformer that carries more of its rating is overloaded."
    )
    connections: Named[ConnectionParams] = Field(
        {}, max_length=100, description="Places, by name, at which other components draw power. Each has its own ports."
    )

    @model_validator(mode="after")
    def _one_way_to_name_networks(self) -> Self:
        for key in ("network", "copies", "clusters") if self.networks else ():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError("has no effect beside `networks`. Give it for each of those.", key=key)
        return self
