"""Households as a resource."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, model_validator

import cosim
from cosim import Inputs, Outputs, data
from cosim.data import ReadOptions
from cosim.errors import InputError
from cosim.money import Currency
from cosim.params import DeltaPrice, Fraction, Kilowatts, Seconds, find_file
from cosim.resource import LagParams
from cosim_models.households.homes import Events, Homes
from cosim_models.households.response import SIGNS, ElasticCurve, Rebound
from cosim_models.times import DAY_S, HOUR_S

from .response import Response, Side, stated_side

if TYPE_CHECKING:
    from cosim.report import Results

LONDON = "bundled:data/london_response.json"
_FINEST_PROFILE_S = 60


class HouseholdParams(LagParams):
    count: int = Field(100, ge=1, description="How many homes there are. They are one whole, with a part at each site.")
    power: Kilowatts = Field(0.4, gt=0, description="A home's mean load, over the fit's typical day. As in London.")
    profile: cosim.File | None = Field(None, description="A time series of one home's load, in place of that day.")
    column: str | None = Field(None, description="The profile's column, if it has several.")
    read: ReadOptions = Field(ReadOptions(), description="How to read the profile, where it is ambiguous.")
    response: cosim.File = Field(
        LONDON,  # type: ignore[assignment]
        description="What `fit-response` saved. The default is London's, to prices that were announced a day ahead.",
    )
    elasticity: float | None = Field(
        None, ge=-2, le=0, description="In place of the fit's: the load follows (price / normal) to this power."
    )
    rebound: Fraction | None = Field(
        None, ge=0, le=2, description="The share of a change that is made up. Default: the fit's, or else none."
    )
    rebound_time: Seconds | None = Field(None, gt=0, description="Over which it is made up. Default: the fit's.")
    spread: Fraction | None = Field(
        None, ge=0, le=2, description="The deviation between events, over their mean. Default: the fit's, or else none."
    )
    normal_price: DeltaPrice | None = Field(
        None,
        gt=0,
        description="The full price at which they do not respond. Default: that of your own fit, or else the median "
        "of their tariff, or else London's.",
    )

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if self.profile and self.power != type(self).model_fields["power"].default:
            raise InputError("has no effect beside `profile`, which is a home's load", key="power")
        if self.column and not self.profile:
            raise InputError("has no effect without `profile`", key="column")
        return self


class Households(cosim.Resource):
    """Homes that respond as a price trial measured, or by a stated elasticity.

    A delta price adds to their tariff, or else to their normal price. London's homes heard their prices a day ahead,
    so a response within seconds or minutes is an assumption.
    """

    Params = HouseholdParams

    rebound_mw = cosim.Output("MW", "The part of their power that makes up for earlier events.", shape=())

    def setup(self) -> None:
        params, context = self.params, self.context
        if context.step_s > HOUR_S:
            raise InputError("must be 1 h or less, since their response changes by the hour", key="step")
        with InputError.at("response"):
            response = cosim.read_params(params.response, Response)
        sides, self._source = response.sides(), f"Their response is measured. {response.source}"
        if params.elasticity is not None:
            sides = {name: stated_side(name, params.elasticity) for name in SIGNS}
            self._source = f"Their elasticity of {params.elasticity:g} is stated, and not measured."
        if wrong := [name for name, side in sides.items() if side.goes_the_wrong_way]:
            self.warn(f"in its response the load follows a {' or a '.join(wrong)} price, which is taken as no response")
        normal = params.normal_price or self._normal_price(response)
        self._reaches = [_reach(sides.get(name)) for name in SIGNS]
        events = {name: self._events(name, sides.get(name), response) for name in SIGNS}
        self._homes = Homes(normal, events["high"], events["low"])
        self._day_mw = (params.count * params.power / 1000 * np.array(response.load_shape)).tolist()
        self._profile_mw = self._read_profile() if params.profile else None
        self._off_normal_s = self._untold_price = 0.0
        self.equal_meters = params.count
        self._begin_step(0.0)

    def connect(self, constants: Inputs) -> None:
        params, homes, usual = self.params, self._homes, self.usual_tariff
        if usual is not None and usual <= 0:  # such a tariff has only charges, which come on top of the normal price
            self._untold_price = homes.normal
        elif usual and not params.normal_price and params.response == find_file(LONDON):
            homes.normal = usual
        self._source += f" Their normal price is {homes.normal:.4g} {self.context.currency.unit('money/kWh')}."
        self.notice(self._source[0].lower() + self._source[1:])

    def _normal_price(self, response: Response) -> float:
        currency, unit = self.context.currency, response.price_unit or "1"
        if self.params.response == find_file(LONDON):  # built-in amounts need no rate from the scenario
            currency = replace(currency, rates=(("GBP", currency.per_dkk / Currency("GBP").per_dkk), *currency.rates))
        try:
            return response.normal_price * currency.conversion(unit, "money/kWh")[0]
        except InputError as error:
            cause = str(error) if "/" in unit else "Its trial gave no unit of price."
            raise InputError(
                f"state it, since the response's own cannot be used. {cause}", key="normal_price"
            ) from None

    def _events(self, name: str, side: Side | None, response: Response) -> Events:
        params, side = self.params, side or stated_side(name, 0.0)
        # A period whose figure has the wrong sign is taken as none, since a price cannot move power that way.
        elasticities = np.minimum(side.by_hour(), 0).tolist()
        share, spread = params.rebound, params.spread
        if share is None:
            share = side.rebound.value if side.rebound else 0.0
        if spread is None:
            spread = min(side.spread.value / -side.elasticity.value, 2.0) if side.spread and _reach(side)[0] else 0.0
        rebound = Rebound(params.rebound_time or response.rebound_time)
        events = Events(SIGNS[name], elasticities, _reach(side)[1], share, spread, rebound)
        events.draw(0.0, self.rng)
        return events

    def _read_profile(self) -> np.ndarray:
        params, context = self.params, self.context
        step_s = max(context.step_s, _FINEST_PROFILE_S)
        profile = data.Profile(params.profile, params.column, "MW", options=params.read, assume="", key="profile")
        load_mw = params.count * profile.means(context.start, step_s, math.ceil(context.duration_s / step_s))
        if load_mw.min() < 0:
            raise InputError("a response is a share of what is consumed, so no load may be negative", key="profile")
        return load_mw

    def price_curve(self) -> ElasticCurve:
        (high, low), normal = self._reaches, self._homes.normal
        return ElasticCurve(0.0, normal * math.exp(high[1]), 1.0, normal, high, low)

    @property
    def _full_price(self) -> float | None:
        return None if self.tariff is None else self.tariff + self._untold_price

    def needs(self, times_s: Any, inputs: Any) -> None:
        """They make no plan: a tariff moves them as the trial's prices did."""

    def _begin_step(self, time_s: float) -> None:
        context, homes = self.context, self._homes
        middle_s = time_s + context.step_s / 2
        homes.hour = datetime.fromtimestamp(context.start.timestamp() + middle_s, context.start.tzinfo).hour
        homes.load = self._day_mw[homes.hour]
        if self._profile_mw is not None:
            row = int(middle_s / max(context.step_s, _FINEST_PROFILE_S))
            homes.load = float(self._profile_mw[min(row, len(self._profile_mw) - 1)])

    def bounds(self, time_s: float) -> cosim.Bounds:
        return cosim.Bounds(*self._homes.bounds(self._full_price, self.context.step_s))

    def advance(self, time_s: float, power_mw: float) -> Outputs:
        step_s = self.context.step_s
        rebound_mw = self._homes.advance(time_s, step_s, self._full_price, power_mw, self.rng)
        self._begin_step(time_s + step_s)
        if self.tariff is not None and not self.params.normal_price:
            self._watch_tariff()
        return {"rebound_mw": rebound_mw}

    def _watch_tariff(self) -> None:
        """The time counts up while the tariff is above the normal price, and down while it is below."""
        way = self._homes.side_of(self._full_price)
        self._off_normal_s = way * (max(way * self._off_normal_s, 0) + self.context.step_s)
        if abs(self._off_normal_s) >= min(max(self.context.duration_s, DAY_S / 2), 2 * DAY_S):
            self.warn(
                f"its tariff stays {'above' if way > 0 else 'below'} its normal price of {self._homes.normal:.4g}, "
                "which it answers as one long event. Set `normal_price` to the full price that these homes are used to."
            )

    def owed_energy_mwh(self) -> float:
        return (self._homes.owed() - self.twin._homes.owed()) / HOUR_S

    def report_items(self, results: Results) -> Iterator[Any]:
        yield self._source


def _reach(side: Side | None) -> tuple[float, float]:
    return (min(side.elasticity.value, 0.0), math.log(side.furthest_ratio)) if side else (0.0, 0.0)
