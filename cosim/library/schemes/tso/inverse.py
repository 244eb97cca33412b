"""A price controller that knows the consumers exactly."""

from __future__ import annotations

from typing import Any

import cosim
from cosim import Inputs, Outputs
from cosim_models.consumers.clock import HourClock
from cosim_models.consumers.live import LivePool
from cosim_models.consumers.pool import Pool
from cosim_models.pricing.tso import CurveInverse
from cosim_models.times import HOURS

from .ports import PRICE, REQUEST


class InversePrice(cosim.Component):
    """The smallest price whose response is nearest to the request, found on a copy of the consumers' model.

    The copy follows the prices as they are sent, so it does not know of delay or loss on the way. This is the
    best that any map from request to price can do, and it needs no training.
    """

    default_step_s = 0.1

    pool = cosim.ConstantInput("The consumers.")
    request_mw = REQUEST
    plan_money_per_kwh = cosim.Input("money/kWh", "The prices that the consumers have for later hours.", shape=(HOURS,))
    price_money_per_kwh = PRICE

    def connect(self, constants: Inputs) -> None:
        self._price_port = self.context.currency.named("price_money_per_kwh")
        self._plan_port = self.context.currency.named("plan_money_per_kwh")
        self._clock = HourClock(self.context.start)
        self._hours_over = self._clock.hours_over(0.0)
        self._live = LivePool(Pool.from_description(constants["pool"]), self._hours_over % HOURS)
        self._inverse = CurveInverse(self._live)
        self._plan: Any = None

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        while self._hours_over < self._clock.hours_over(time_s):
            self._hours_over += 1
            self._live.next_hour()
            self._inverse = CurveInverse(self._live)
        if inputs[self._plan_port] is not self._plan:
            self._plan = inputs[self._plan_port]
            if self._live.publish(self._plan):
                self._inverse = CurveInverse(self._live)
        price = self._inverse.price(inputs["request_mw"])
        self._live.hold(price, self.context.step_s / 3600)
        return {self._price_port: price}
