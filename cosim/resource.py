"""What a resource is: it says what it wants to draw and between which bounds it can, and is told what it draws.

All else is done once for every resource, in `cosim.steering`: it is put on sites, steered, given a twin, and paid.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import Field, create_model, model_validator

from cosim.component import ConstantInput, Context, Input, Inputs, Output, Outputs, StartsFromInputs
from cosim.errors import CosimError, InputError
from cosim.params import DeltaPrice, Fraction, Params, Seconds
from cosim.steering.dispatch import Dispatch
from cosim.steering.joining import join_to_base
from cosim.steering.messages import Bounds
from cosim.steering.results import metrics_of, tables_of
from cosim_models.arrays import Array
from cosim_models.dispatch.needs import Needs
from cosim_models.steering import PUSHES, PriceCurve

if TYPE_CHECKING:
    import pandas as pd

    from cosim.results.items import Results

__all__ = ["Bounds", "CurveParams", "LagParams", "Needs", "Resource", "ResourceParams"]

_REPLACEABLE = ("hear", "follow", "needs", "unpriced_mw", "response_mw")


class CurveParams(Params):
    dead_band: DeltaPrice = Field(0.2, ge=0, description="Smaller prices get no response.")
    saturation: DeltaPrice = Field(1.0, gt=0, description="Larger prices get no more.")
    exponent: float = Field(2.0, gt=0, le=10, description="gamma: the shape of the curve between the two.")

    @model_validator(mode="after")
    def _saturates_beyond_the_dead_band(self) -> Self:
        if self.saturation <= self.dead_band:
            raise InputError(f"must be below `saturation`, which is {self.saturation:g} for a kWh", key="dead_band")
        return self

    def curve(self) -> PriceCurve:
        return PriceCurve(self.dead_band, self.saturation, self.exponent)


class LagParams(Params):
    lag: Seconds = Field(0.0, ge=0, description="The time constant with which they follow a price.")
    random_delay: Seconds = Field(0.0, ge=0, description="Each hears prices late by its own time, from 0 to this.")
    availability: Fraction = Field(1.0, ge=0, le=1, description="The chance that a device can be steered at all.")


class ResourceParams(LagParams, CurveParams):
    pass


class Resource(StartsFromInputs):
    """Subclass this, and write `bounds` and `advance`. All state belongs in attributes, since its twin is a copy.

    Its own inputs are in `self.inputs`. Its own parameters, metrics, tables and report items are added to those that
    every resource has.
    """

    Params: ClassVar[type[Params]] = ResourceParams
    announces = True
    takes_commands: ClassVar[bool] = True

    price_money_per_kwh = Input("money/kWh", "The TSO's delta price.", shape=(), default=0.0, inherited=True)
    dso_price_money_per_kwh = Input("money/kWh", "The DSO's, as `feeders` takes it.", default=0.0, inherited=True)
    frequency_hz = Input("Hz", "For the feeders' `priority: frequency`.", shape=(), default=50.0, inherited=True)
    sites = ConstantInput("Its sites on `feeders`. Without it there is one.", required=False)
    upstream = ConstantInput("When those feeders have a supply, from the network that they are at.", required=False)
    power_mw = Output("MW", "Power consumed, as a mean over the step.", shape=(), initial=0.0)
    response_mw = Output("MW", "The change from its schedule, which allows for tariffs.", shape=(), initial=0.0)
    unpriced_mw = Output("MW", "Its power with no price, against which prices are settled.", shape=())
    drawn_mw = Output("MW", "Power consumed at each site.", initial=0.0, record=False)
    lost_mw = Output("MW", "What its schedule has at each site that has no supply.", initial=0.0, record=False)
    offer_mw = Output(
        "MW", "For a DSO: how that changes in the next step, at each push.", initial=0.0, record=False, sampled=True
    )
    tso_push = Output("1", "What the TSO's price asks for, from -1 to 1.", shape=(), initial=0.0, record=False)

    inputs: Inputs
    device_count: int | None = None
    """By default, the length of its first bounds."""
    max_reactive_mvar: Any = None
    """What each device can consume or supply, if it has an inverter. Set it in `setup`."""
    rating_mw: Any = None
    is_heating: ClassVar[bool] = False
    """With `rating_mw`, for rules that spare a large heat pump."""
    meter_of_device: np.ndarray | None = None
    """For a capacity charge, where devices share a meter. Set it in `setup`."""
    equal_meters: int | None = None
    """The same for one whole that stands for so many customers, who all draw alike."""
    tariff: float | None = None
    """The present price of a kWh, where it has heard one."""
    usual_tariff: float | None = None
    """The median of that over the run, from `connect` on."""
    has_supply: Any = True
    """During `advance`, whether each device in its bounds has one. Any other draws nothing, whatever its bounds."""
    setpoint_mw: float | None = None
    """During `follow`, the power that a scheme's command asks for."""
    limits_mw: tuple[float, float] | None = None
    """During `follow`, the least and the most that commands allow, should it answer a price unlike its curve."""

    def bounds(self, time_s: float) -> Bounds:
        """For the step that begins at this time. It may be asked more than once, and so must change nothing."""
        raise NotImplementedError

    def advance(self, time_s: float, power_mw: Any) -> Outputs | None:
        """Take that step at these powers, which are shaped as the bounds were. It may return its own outputs."""
        raise NotImplementedError

    def hear(self, time_s: float, inputs: Inputs) -> None:
        """Called once as each step begins, with its own inputs."""

    def needs(self, times_s: Array, inputs: Mapping[str, Array]) -> Needs | None:
        """What it needs in the periods between these times, for a plan. `inputs` has a value for each period.

        By default copies of it are run to find out. With None it is not planned for, and may read `self.tariff`.
        """
        raise NotImplementedError

    def follow(self, time_s: float, price: float, push: float) -> Outputs:
        """In place of `advance`, for a model that turns a price or a push into power itself. Gives `power_mw` too."""
        raise NotImplementedError

    def price_curve(self) -> PriceCurve:
        """A class that gives its own curve takes none of the parameters that other resources share."""
        return self.params.curve()

    def device_sites(self, sites: Inputs) -> np.ndarray | None:
        """Each device's place in the `labels` of `sites`. By default they are dealt out by the sites' shares."""
        return None

    def owed_energy_mwh(self) -> float | None:
        """What it must yet consume to stand where its twin stands."""
        return self._dispatch.figures.energy_mwh[1] - self._dispatch.figures.energy_mwh[0]

    @property
    def twin(self) -> Self:
        """The same resource in a run with no price."""
        return self._dispatch.unpriced.resource if self._dispatch.unpriced else self

    @property
    def site_of_device(self) -> np.ndarray:
        """Each device's place in the `labels` of `sites`, once their number is known."""
        assert self._dispatch.devices
        return self._dispatch.devices.site

    def span_h(self, time_s: float) -> float:
        """The part of this step that lies within the run."""
        return self.context.span_s(time_s) / 3600

    def __init_subclass__(cls) -> None:
        if "__getstate__" in vars(cls) or "step" in vars(cls):
            raise CosimError(f"{cls.__name__} is a Resource, and so defines neither step nor __getstate__")
        if cls.price_curve is Resource.price_curve and not issubclass(cls.Params, ResourceParams):
            if taken := [name for name in cls.Params.model_fields if name in ResourceParams.model_fields]:
                raise CosimError(f'{cls.__name__} has a parameter "{taken[0]}", which every resource has. Rename it.')
            bases = (ResourceParams,) if cls.Params is Params else (cls.Params, ResourceParams)
            cls.Params = create_model("Params", __base__=bases, __module__=cls.__module__)
            cls.Params.__qualname__ = f"{cls.__qualname__}.Params"
        join_to_base(cls, Resource)

    @classmethod
    def create(cls, params: Any = None, context: Context | None = None) -> Self:
        resource = super().create(params, context)
        if cls.bounds is Resource.bounds or (cls.advance is Resource.advance and cls.follow is Resource.follow):
            raise CosimError("a resource needs bounds(time_s) and advance(time_s, power_mw)")
        resource.__add_ports()
        resource.__place(None)
        return resource

    def connect(self, constants: Inputs) -> None:
        if sites := constants.get("sites"):
            self.__place(sites)
            self.__check_place(sites)
        self._dispatch.take_terms(constants)

    def take_first_inputs(self, known: Inputs) -> None:
        self.inputs = {name: known[name] for name in self._dispatch.own_inputs if name in known}
        if self._dispatch.tariffs:
            self._dispatch.tariffs.hear(known)

    def initial_outputs(self) -> Outputs:
        dispatch = self._dispatch
        is_asked = (dispatch.sites or dispatch.orders) and len(self.inputs) == len(dispatch.own_inputs)
        return dispatch.first_offers() if is_asked else {}

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        return self._dispatch.step(time_s, inputs)

    def metrics(self) -> Mapping[str, Any]:
        return self.context.currency.keyed(metrics_of(self._dispatch))

    def tables(self) -> Mapping[str, pd.DataFrame]:
        return tables_of(self._dispatch)

    def report_items(self, results: Results) -> Iterator[Any]:
        """A model that follows prices itself is left to say what it did."""
        from cosim.report.resources import bill_items, power_items

        if type(self).follow is Resource.follow:
            yield from power_items(results, getattr(self.params, "random_delay", 0.0))
        if self._dispatch.tariffs:
            yield from bill_items(results, self.context.currency)

    def __add_ports(self) -> None:
        ports = self.ports
        for scheme in self.context.schemes:
            ports[f"{scheme.name}_terms"] = ConstantInput("The terms of that scheme.")
            if scheme.sends == "tariff":
                doc = "When that tariff's latest prices were published."
                ports[f"{scheme.name}_published_s"] = Input("s", doc, shape=(), default=-1.0, inherited=True)
                ports["unplanned_mw"] = Output("MW", "Its power with no plan for the tariff either.", shape=())
            else:
                doc = "That scheme's command."
                ports[f"{scheme.name}_command"] = Input("1", doc, default=0.0, inherited=True, parcel=True)
                ports["offer"] = Output("1", "Its devices' bounds in the next step.", record=False, parcel=True)
        if self.max_reactive_mvar is not None:
            ports["reactive_mvar"] = Output("Mvar", "Reactive power consumed.", shape=(), initial=0.0)
            ports["drawn_mvar"] = Output("Mvar", "The same at each site.", initial=0.0, record=False)

    def __place(self, sites: Inputs | None) -> None:
        cls, labels = type(self), sites["labels"] if sites else ["all"]
        replaced = frozenset(name for name in _REPLACEABLE if getattr(cls, name) is not getattr(Resource, name))
        self._dispatch = Dispatch(
            self, replaced, self.params if isinstance(self.params, LagParams) else LagParams(), sites
        )
        self.set_labels("offer_mw", labels, PUSHES)
        for port in self.ports.keys() & {"drawn_mw", "lost_mw", "drawn_mvar"}:
            self.set_labels(port, labels)

    def __check_place(self, sites: Inputs) -> None:
        dispatch, curve = self._dispatch, self.price_curve()
        if sites["priority"] == "frequency" and "frequency_hz" not in dispatch.own_inputs:
            self.ports["frequency_hz"] = replace(Resource.frequency_hz, default=None)
        priced = self.context.senders(dispatch.prices[1]) - {sites["network"]}
        if sites["priced"] and not priced:
            tell = self.notice if sites["placed"] else self.warn  # links by hand are easily left out
            tell("it does not hear the DSO's price, and so relieves nothing. Name the DSO in its `steered_by`.")
        if priced and not np.allclose([curve.dead_band, curve.saturation, curve.exponent], sites["curve"]):
            tell = self.warn if type(self).price_curve is Resource.price_curve else self.notice
            tell("its price curve is not that of the feeders' `response`, by which the DSO sets its price")
        if priced and np.all(sites["cluster"] < 0):
            self.warn("its sites are in none of the feeders' `clusters`, so no price for a cluster reaches it")
