"""The pool of consumers as a component."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

import cosim
from cosim import Inputs, Outputs
from cosim.data import require_plain_day
from cosim.errors import InputError
from cosim.units import nanoseconds
from cosim_models.consumers.appliances import Appliances
from cosim_models.consumers.clock import HourClock
from cosim_models.consumers.live import LivePool, later_hours
from cosim_models.consumers.typical_day import TypicalDay
from cosim_models.pricing.days import alternating_price_day
from cosim_models.steering import PriceCurve
from cosim_models.times import HOURS

from .params import ConsumersParams

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING_MW = 1e-9


class Consumers(cosim.Resource):
    """Consumer categories that shift load at least cost, within limits on ramps, activations and rebound.

    They answer the present price as far as the later prices let them rebound, at once or with a lag and a delay.
    An hour's mean response, or a share of it, is owed in the next ones, and what the limits cannot repay is taken
    back whatever the price.
    """

    default_step_s = 0.1
    Params = ConsumersParams

    plan_money_per_kwh = cosim.Input(
        "money/kWh",
        "Prices by hour of the day, of which the later ones count. With no link, those of a default `day_plan`.",
        shape=(HOURS,),
        default=0.0,
    )
    response_mw = cosim.Output("MW", "Change in consumption; negative is a cut.", shape=())
    unpriced_mw = cosim.Output("MW", "The base load, against which prices are settled.", shape=(), record=False)
    rebound_mw = cosim.Output("MW", "The part of the response that comes at a price of zero too.", shape=())
    base_load_mw = cosim.Output("MW", "The pool's load with no response.", shape=(), role="none")
    available_cut_mw = cosim.Output("MW", "The cut that the highest price would bring now.", shape=())
    available_rise_mw = cosim.Output("MW", "The rise that the lowest price would bring now.", shape=())
    price_sum_money_per_kwh = cosim.Output(
        "money/kWh", "The sum of today's hourly mean prices so far.", shape=(), initial=0.0, record=False
    )
    pool = cosim.ConstantOutput("The categories' loads and limits, for those who set prices.")

    def setup(self) -> None:
        context = self.context
        if context.step_s > 60 and nanoseconds(3600) % nanoseconds(context.step_s):
            raise InputError("the consumers plan by the hour, so a step over a minute must divide an hour", key="step")
        self._clock = HourClock(context.start)
        require_plain_day(context.start, "the consumers' model", duration_s=context.duration_s)
        self._pool = self.params.pool(self._typical_day())
        self._hours_over = self._clock.hours_over(0.0)
        self._live = LivePool(self._pool, self._hours_over % HOURS, self.params.solver)
        self._times_s = self.params.times_s(self._pool.names)
        self._appliances = Appliances(self._live, context.step_s, **self._times_s)
        self._base_mw, self._rebound_mw = float(self._pool.base_mw[:, self._live.hour].sum()), 0.0
        self._sum_port = self.context.currency.named("price_sum_money_per_kwh")
        self._plan_port = self.context.currency.named("plan_money_per_kwh")
        self._step_h = context.step_s / 3600
        self._plan: Any = None
        self._assumed_plan: Any = None
        self._hours: list[dict[str, Any]] = []
        self._available_mw = (0.0, 0.0)
        self._least_mw = np.full(2, np.inf)
        self._price = self._price_sum = self._hour_price = 0.0
        self._ended = False

    def connect(self, constants: Inputs) -> None:
        is_unlinked = self.context.links is not None and not self.context.senders(self._plan_port)
        if is_unlinked and self._pool.payback:
            self._assumed_plan = alternating_price_day(self._pool.scale)
            self.notice("it hears no plan, and so counts on the later prices of a default `day_plan` for its rebound")
        if self.usual_tariff is not None:
            self.warn("it answers only delta prices, so its tariff gives it a bill and moves nothing")

    def _typical_day(self) -> TypicalDay:
        from .tables import read_history, read_typical_day

        params = self.params
        if params.history:
            with InputError.at("history"):
                return read_history(params.history, params.columns, params.read, self.context.start.tzinfo, self.notice)
        with InputError.at("typical_day"):
            return read_typical_day(params.typical_day, params.read)

    def constants(self) -> Outputs:
        return {"pool": self._pool.describe() | self._times_s}

    def price_curve(self) -> PriceCurve:
        """Only for conflicts, and for a DSO to plan by. The response itself is the categories' own optimum."""
        return PriceCurve(self.params.dead_band, self.params.price_cap, exponent=1.0)

    def bounds(self, time_s: float) -> cosim.Bounds:
        """Under the present plan. Asked ahead of a new hour, they allow for the debts of this one."""
        live, base_mw, (cut_mw, rise_mw) = self._live, self._base_mw, self._available_mw
        if self._clock.hours_over(time_s) > self._hours_over:
            live = live.an_hour_on()
            base_mw, (cut_mw, rise_mw) = float(self._pool.base_mw[:, live.hour].sum()), live.available_mw()
        wanted_mw = base_mw + live.response_mw(0.0)
        return cosim.Bounds(wanted_mw, wanted_mw - cut_mw, wanted_mw + rise_mw)

    def hear(self, time_s: float, inputs: Inputs) -> None:
        plan = inputs[self._plan_port] if self._assumed_plan is None else self._assumed_plan
        fresh = self._plan is None
        if self._clock.hours_over(time_s) > self._hours_over:
            self._end_hour()
            if self._live.hour == 0:
                self._price_sum = 0.0
            fresh = True
        if plan is not self._plan:
            self._plan = plan
            fresh |= self._live.publish(plan)
        self._news = self._offer() if fresh else {}

    def follow(self, time_s: float, price: float, push: float) -> Outputs:
        outputs, scale, commanded_mw = self._news, self._pool.scale, self.setpoint_mw
        if commanded_mw is None:  # under a set point, the price only stands in for it
            if abs(price) > scale.cap + scale.tick:
                self.notice(f"prices beyond the cap of {scale.cap:g} {self.context.currency.code}/kWh count as the cap")
            self._price = scale.rounded(price)
            if self.limits_mw:
                (least_mw, most_mw), power_mw = self.limits_mw, self._base_mw + self._live.response_mw(self._price)
                if not least_mw - _ROUNDING_MW <= power_mw <= most_mw + _ROUNDING_MW:
                    commanded_mw = min(max(power_mw, least_mw), most_mw)
        self._hour_price += self._price * self._step_h
        if commanded_mw is None:
            response_mw, rebound_mw = self._appliances.step(self._price)
        else:
            response_mw, rebound_mw = self._appliances.obey(commanded_mw - self._base_mw, self._price)
        if outputs or rebound_mw != self._rebound_mw:
            outputs["rebound_mw"] = self._rebound_mw = rebound_mw
        outputs["response_mw"] = response_mw
        outputs["power_mw"], outputs["unpriced_mw"] = self._base_mw + response_mw, self._base_mw
        outputs[self._sum_port] = self._price_sum + self._hour_price
        return outputs

    def _offer(self) -> dict[str, float]:
        """The outputs that change only with the hour or the plan."""
        live = self._live
        cut_mw, rise_mw = self._available_mw = live.available_mw()
        self._least_mw = np.minimum(self._least_mw, self._available_mw)
        if lacking := [name for name, mw in (("cut", cut_mw), ("raise", rise_mw)) if not mw]:
            reason = self._why_nothing()
            self.warn(f"no price can {' or '.join(lacking)} consumption in the hour from {live.hour:02d}:00: {reason}")
        self._base_mw = float(self._pool.base_mw[:, live.hour].sum())
        return {
            "base_load_mw": self._base_mw,
            "available_cut_mw": cut_mw,
            "available_rise_mw": rise_mw,
        }

    def _why_nothing(self) -> str:
        later = later_hours(self._live.hour, self._pool.rolling)
        if not len(later):
            return "the day closes at midnight"
        if self._pool.scale.unlocked(np.take(self._plan, later)).any() or not self._pool.payback:
            return "the later prices, or the limits on activations and rebound, leave no room"
        return f"no later price is outside the dead band ({self._plan_port}), so nobody could rebound"

    def _end_hour(self) -> None:
        hour = self._appliances.next_hour()
        self._hours.append(
            {
                "hour": self._clock.label(self._hours_over),
                "available_cut_mw": self._available_mw[0],
                "available_rise_mw": self._available_mw[1],
                self.context.currency.named("mean_price_money_per_kwh"): self._hour_price,
                "chosen_mwh": hour.chosen_mw,
                "forced_mwh": hour.forced_mw,
                "debt_mwh": hour.debt_mwh,
            }
        )
        self._hours_over += 1
        self._price_sum, self._hour_price = self._price_sum + self._hour_price, 0.0

    def _end_run(self) -> None:
        if not self._ended:
            self._ended = True
            self._live.cut_short()
            self._end_hour()

    def owed_energy_mwh(self) -> None:
        """It is their `debt_at_end_mwh`."""

    def metrics(self) -> Mapping[str, float]:
        self._end_run()
        return {
            "available_cut_mw": float(self._least_mw[0]),
            "available_rise_mw": float(self._least_mw[1]),
            "forced_rebound_mwh": sum(abs(hour["forced_mwh"]) for hour in self._hours),
            "debt_at_end_mwh": self._hours[-1]["debt_mwh"],
            self.context.currency.named("price_sum_money_per_kwh"): self._price_sum,
            "switches": int(self._appliances.switches.sum()),
        }

    def tables(self) -> Mapping[str, pd.DataFrame]:
        import pandas as pd

        self._end_run()
        pool = self._pool
        sizes = {"peak_load_mw": pool.base_mw, "peak_cut_mw": pool.cut_mw, "peak_rise_mw": pool.rise_mw}
        categories = pd.DataFrame({"category": pool.names} | {name: mw.max(axis=1) for name, mw in sizes.items()})
        rules = pd.DataFrame(map(asdict, pool.rules))
        return {
            "hours": pd.DataFrame(self._hours),
            "categories": categories.join(rules).assign(**self._times_s, switches=self._appliances.switches),
        }
