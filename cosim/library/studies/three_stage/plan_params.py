"""The planner's parameters. The defaults are those of Fan et al. 2023, where it gives any."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

import cosim
from cosim.errors import InputError
from cosim.params import Fraction, Megawatts, Named, Seconds
from cosim_models.times import DAY_S, HOUR_S

Price = Annotated[float, cosim.Unit("CNY/kWh")]
PriceSlope = Annotated[float, cosim.Unit("CNY/kWh/kW")]


class BidParams(cosim.Params):
    price: Price = Field(description="What the aggregator asks for its first kW.")
    slope: PriceSlope = Field(1e-3, gt=0, description="How much more it asks with each kW.")


class SolverParams(cosim.Params):
    stage_1: Literal["exact", "nsga2"] = Field("exact", description="nsga2 needs the extra `search`.")
    stage_2: Literal["gradient", "pso"] = Field("gradient", description="pso needs the extra `search`.")
    stage_3: Literal["exact", "pso"] = Field("exact", description="pso needs the extra `search`.")
    population: int = Field(50, ge=4, le=2000, description="Of nsga2 and pso.")
    generations: int = Field(200, ge=2, le=100_000, description="Of nsga2 and pso.")
    time_limit: Seconds = Field(20.0, gt=0, description="For each proof that stage 3's offsets are the best.")

    @property
    def searches(self) -> list[str]:
        return [stage for stage in ("stage_1", "stage_2", "stage_3") if getattr(self, stage) in ("nsga2", "pso")]


class PlannerParams(cosim.Params):
    strategy: Literal["three_stage", "market", "two_stage"] = Field(
        "three_stage", description="Shares by least losses, by bids, or with the voltage limit merged into stage 1."
    )
    begin: Seconds = Field(6 * HOUR_S, ge=0, description="When the set points rise: a whole hour from midnight.")
    end: Seconds = Field(18 * HOUR_S, le=DAY_S, description="When they return: a whole hour from midnight.")
    release: Seconds = Field(0.0, ge=0, description="Spread their return over this time after `end`.")
    max_offset: int = Field(3, ge=1, le=8, strict=True, description="The most degrees that a set point may rise.")
    simulated_days: int = Field(8, ge=1, le=1000, strict=True, description="Behind each device's mean response.")
    price_slope: PriceSlope = Field(8.25e-5, ge=0, description="Stage 1: rise of the price with load, a.")
    price_intercept: Price = Field(0.2, description="Stage 1: the price at no load, b, unless the day has a price.")
    subsidy_rate: PriceSlope = Field(4.5e-4, gt=0, description="Stage 1: an hour's subsidy is k times kW squared.")
    peak_of: Literal["load", "grid"] = Field("load", description="Stage 1: all load, or load less solar output.")
    rule: Literal["knee", "least_peak", "most_profit"] = Field("knee", description="Stage 1: the point on the front.")
    peak_limit: Megawatts | None = Field(None, gt=0, description="Stage 1: the planned peak may not be higher.")
    max_voltage_change: Fraction = Field(
        0.05, gt=0, le=0.5, description="Stage 2: the most that regulation may move a voltage, as in 5 %."
    )
    min_voltage: Annotated[float, cosim.Unit("pu")] | None = Field(
        None, gt=0, lt=1.2, description="Stage 2: a floor on every voltage from `begin` to `end`."
    )
    min_share: Fraction = Field(
        0.0, ge=0, le=1, description="Stage 2 of three_stage: each aggregator's least part of an hour, range allowing."
    )
    followable: bool = Field(
        True, description="Stages 1 and 2: keep to plans that stage 3 can follow. The paper does not."
    )
    bids: Named[BidParams] = Field(
        {}, description="Stage 2 of market, by aggregator. Default: from 0.2, 0.4, 0.6, ... CNY/kWh in their order."
    )
    fitting_ratio: Fraction = Field(0.9, ge=0, lt=1, description="Stage 3: the least fitting ratio.")
    fit_on: Literal["load", "regulation"] = Field("load", description="Stage 3: the curve that the ratio is taken on.")
    groups: int | None = Field(
        None, ge=1, strict=True, description="Stage 3: one offset for each of so many groups by rated power."
    )
    battery: bool = Field(True, description="Whether batteries cover what the devices are expected to miss.")
    battery_price: Price = Field(0.2, ge=0, description="Paid for battery output, from the users' subsidy.")
    battery_efficiency: Fraction = Field(1.0, gt=0, le=1, description="Of charging, and again of discharging.")
    compare: bool = Field(True, description="Also plan by market, in two stages, and in 5 and 3 groups.")
    solver: SolverParams = Field({}, description="How each stage is solved.")  # type: ignore[assignment]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("begin", "end"):
            if getattr(self, key) % HOUR_S:
                raise InputError('expected a whole hour from midnight, such as "6 h"', key=key)
        if self.end <= self.begin:
            raise InputError("must be after `begin`", key="end")
        if self.strategy != "three_stage" and self.solver.stage_2 == "pso":
            raise InputError(f"the {self.strategy} strategy has no stage 2 to search", key="solver.stage_2")
        return self

    @property
    def window(self) -> range:
        return range(round(self.begin / HOUR_S), round(self.end / HOUR_S))

    @property
    def peak_limit_kw(self) -> float | None:
        return self.peak_limit and 1e3 * self.peak_limit

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def solved_by(self, **changes: Any) -> Self:
        return self.but(solver=self.solver.model_copy(update=changes))
