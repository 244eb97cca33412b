"""The system that a market scheduled, as a plant that loses generation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
from pydantic import Field

import cosim
from cosim import Inputs, Outputs
from cosim.errors import CosimError
from cosim_models.frequency.swing import swing_step
from cosim_models.market.security import Security
from cosim_models.times import PERIOD_S, PERIODS, period_start, since_midnight_s

_LONGEST_STEP_S = 0.05  # within its own, so that a long step cannot miss the nadir


class ScheduledSystem(cosim.Component):
    """One frequency, with the inertia, damping and reserve of the half hour in which a loss first comes.

    The reserve ramps from that moment over the market's delivery time, and stops where it covers the shortfall.
    """

    plant = True
    default_step_s = _LONGEST_STEP_S

    class Params(cosim.Params):
        case: str | None = Field(None, description="What the report calls this case. Default: the component's name.")

    model = cosim.ConstantInput("The market's frequency limits.")
    inertia_mws = cosim.Input("MW*s", "Kinetic energy left after the loss, by half hour.", shape=(PERIODS,))
    damping_mw_per_hz = cosim.Input("MW/Hz", "Load damping, by half hour.", shape=(PERIODS,))
    reserve_mw = cosim.Input("MW", "Reserve that ramps, by half hour.", shape=(PERIODS,), default=0.0, sums=True)
    lost_generation_mw = cosim.Input("MW", "Generation lost.", shape=())
    load_mw = cosim.Input("MW", "Load beyond the schedule, from the loss on.", shape=(), default=0.0, sums=True)
    frequency_hz = cosim.Output("Hz", "System frequency.", shape=(), role="case_frequency")
    delivered_mw = cosim.Output("MW", "The ramping reserve delivered so far.", shape=())

    def connect(self, constants: Inputs) -> None:
        self._rules = Security(**constants["model"]["security"])
        self._repeats = constants["model"]["repeats"]
        self._deviation_hz = self._elapsed_s = 0.0
        self._event: dict[str, Any] = {}

    def initial_outputs(self) -> Outputs:
        return {"frequency_hz": self._rules.nominal_hz, "delivered_mw": 0.0}

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        if not self._event:
            if inputs["lost_generation_mw"] <= 0:
                return {}
            self._trip(time_s, inputs)
        event, rules, shortfall_mw = self._event, self._rules, inputs["lost_generation_mw"] + inputs["load_mw"]
        mass = event["inertia_mws"] / rules.nominal_hz, event["damping_mw_per_hz"]
        count = math.ceil(self.context.step_s / _LONGEST_STEP_S - 1e-9) or 1
        step_s, delivered_mw = self.context.step_s / count, self._delivered_mw(shortfall_mw)
        for _ in range(count):
            self._elapsed_s += step_s
            before_mw, delivered_mw = delivered_mw, self._delivered_mw(shortfall_mw)
            surplus_mw = before_mw - shortfall_mw, delivered_mw - shortfall_mw
            self._deviation_hz = swing_step(self._deviation_hz, *mass, *surplus_mw, step_s)
            if (frequency_hz := rules.nominal_hz + self._deviation_hz) < event["nadir_hz"]:
                event |= {"nadir_hz": frequency_hz, "nadir_after_s": self._elapsed_s}
        return {"frequency_hz": frequency_hz, "delivered_mw": delivered_mw}

    def _delivered_mw(self, shortfall_mw: float) -> float:
        ramped_mw = self._event["ramping_reserve_mw"] * min(self._elapsed_s / self._rules.delivery_s, 1.0)
        return min(ramped_mw, max(shortfall_mw, 0.0))

    def _trip(self, time_s: float, inputs: Inputs) -> None:
        start, rules = self.context.start, self._rules
        days, period = divmod(int((since_midnight_s(start) + time_s) // PERIOD_S), PERIODS)
        if days and not self._repeats:
            raise CosimError(
                "the loss comes after midnight, and the market clears only the day of the start. Start on the next "
                "day, or give the market a profile by time of day."
            )
        inertia, damping, reserve = (
            inputs[name][period] for name in ("inertia_mws", "damping_mw_per_hz", "reserve_mw")
        )
        if inertia <= 0:
            raise CosimError(f"the schedule has no inertia in the half hour from {period_start(period)}")
        lost_mw, promised_mw = inputs["lost_generation_mw"], rules.lost_generation_mw
        if abs(lost_mw - promised_mw) > 1e-6:
            self.notice(f"{lost_mw:,.0f} MW trips, and the market's promise is for {promised_mw:,.0f} MW")
        self._event = {
            "case": self.params.case or self.context.name,
            "half_hour": period_start(period),
            "time_s": time_s,
            "lost_generation_mw": lost_mw,
            "inertia_mws": inertia,
            "damping_mw_per_hz": damping,
            "ramping_reserve_mw": reserve,
            "promised_hz": rules.nominal_hz - rules.nadir_limit_hz,
            "nadir_hz": rules.nominal_hz,
            "nadir_after_s": 0.0,
        }

    def metrics(self) -> Mapping[str, Any]:
        if not self._event:
            self.warn("nothing tripped before the end of the run")
        elif self._event["nadir_after_s"] == self._elapsed_s:
            self.warn("frequency was still falling at the end of the run, so the true nadir is lower")
        return {"nadir_hz": self._event.get("nadir_hz")}

    def tables(self) -> Mapping[str, pd.DataFrame]:
        return {"loss": pd.DataFrame([self._event])} if self._event else {}
