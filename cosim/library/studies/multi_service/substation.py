"""A substation: a base load, a flexible one, and a rating."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

import cosim
from cosim import Inputs, Outputs, data
from cosim.params import Fraction, Megawatts
from cosim.units import format_time, nanoseconds
from cosim_models.times import PERIOD_S, PERIODS

ASSUMED_BASE_LOAD = "bundled:data/substation_base_load.csv"
ROUNDING = 1e-6  # of the rating: a plan that sits on its limit passes it by the solver's tolerance


class Substation(cosim.Component):
    """Adds a base load to the flexible ones, and holds the sum against a rating. It has no losses and never trips."""

    default_step_s = 10.0

    class Params(cosim.Params):
        base_load: cosim.File = Field(
            ASSUMED_BASE_LOAD,  # type: ignore[assignment]
            description="The load that is not flexible, by date and time or by time of day.",
        )
        column: str | None = Field(None, description="The column of `base_load`, if several hold numbers.")
        read: data.ReadOptions = Field(data.ReadOptions(), description="How to read `base_load`.")
        scale: float = Field(1.0, ge=0, description="A factor on `base_load`.")
        rating: Megawatts | None = Field(None, gt=0, description="Its capacity. Default: the planner's limit.")
        tolerance: Fraction = Field(
            0.01, ge=0, description="An overload beyond this share of the rating is a warning, and any other a notice."
        )

    limit_mw = cosim.ConstantInput("The planner's limit, which stands in for `rating`.", required=False)
    base_load_forecast_mw = cosim.ConstantOutput("The base load in each of the 48 half hours from the start.")
    load_mw = cosim.Input("MW", "The flexible load.", shape=(), default=0.0, sums=True)
    total_load_mw = cosim.Output("MW", "The whole load.", shape=())
    base_load_mw = cosim.Output("MW", "The base load.", shape=())

    def setup(self) -> None:
        params, context = self.params, self.context
        self._load = data.Profile(params.base_load, params.column, "MW", options=params.read, key="base_load")
        steps = -(-nanoseconds(context.duration_s) // nanoseconds(context.step_s))
        self._base_load_mw = self._on_grid(context.step_s, steps)
        self._rating_mw: float | None = params.rating
        self._loads_mw: list[float] = []

    def constants(self) -> Outputs:
        return {"base_load_forecast_mw": self._on_grid(PERIOD_S, PERIODS)}

    def connect(self, constants: Inputs) -> None:
        self._rating_mw = self.params.rating or constants.get("limit_mw")

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        base_load_mw = self._base_load_mw[round(time_s / self.context.step_s)]
        load_mw = base_load_mw + inputs["load_mw"]
        self._loads_mw.append(load_mw)
        return {"total_load_mw": load_mw, "base_load_mw": base_load_mw}

    def metrics(self) -> Mapping[str, Any]:
        loads_mw, step_s, rating_mw = pd.Series(self._loads_mw), self.context.step_s, self._rating_mw
        half_hours = loads_mw.groupby(np.arange(len(loads_mw)) * nanoseconds(step_s) // nanoseconds(PERIOD_S))
        if rating_mw and len(over_mw := loads_mw[loads_mw > rating_mw * (1 + self.params.tolerance)]):
            self.warn(
                f"at t = {format_time(over_mw.index[0] * step_s)} the load of {over_mw.iloc[0]:.4g} MW first exceeds "
                f"the rating of {rating_mw:g} MW by more than {100 * self.params.tolerance:g} %"
            )
        elif rating_mw and loads_mw.max() > rating_mw * (1 + ROUNDING):
            self.notice(
                f"the load exceeds the rating of {rating_mw:g} MW for {step_s * (loads_mw > rating_mw).sum():,.0f} s "
                f"in all, by up to {100 * (loads_mw.max() / rating_mw - 1):.2g} %, which is within the tolerance of "
                f"{100 * self.params.tolerance:g} %. To leave room, set `rating` and plan for a lower limit."
            )
        return {
            "substation_rating_mw": rating_mw,
            "substation_peak_mw": loads_mw.max(),
            "substation_half_hour_peak_mw": half_hours.mean().max(),
            "substation_overload_mwh": rating_mw and (loads_mw - rating_mw).clip(lower=0).sum() * step_s / 3600,
        }

    def _on_grid(self, step_s: float, count: int) -> np.ndarray:
        return self._load.means(self.context.start, step_s, count) * self.params.scale
