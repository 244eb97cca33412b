"""The planned day, from the scenario's clock and the user's files."""

from __future__ import annotations

from datetime import datetime, timedelta
from pathlib import Path

from cosim import Context
from cosim.data import series
from cosim.errors import InputError
from cosim.units import format_time, nanoseconds, to_unit
from cosim_models.aggregators.multi_service.day import SERVICES, two_rate_tariff
from cosim_models.arrays import Array
from cosim_models.times import DAY_S, PERIOD_S, PERIODS, since_midnight_s

from .params import Call, PlannerParams, time_of_day_s

ASSUMED_BASE_LOAD = "bundled:data/substation_base_load.csv"


def first_period_s(context: Context) -> float:
    """The time of day at which the plan begins, once the scenario's clock is known to suit a plan."""
    start = context.start
    first_s = since_midnight_s(start)
    if first_s % PERIOD_S:
        raise InputError(f"the plan is made of half hours, so the scenario cannot start at {start.time()}")
    for moment in (start, start + timedelta(seconds=DAY_S - 1)):
        series.require_plain_day(moment, "the multi-service plan")
    if context.duration_s > DAY_S:
        raise InputError(
            f"the plan covers 24 h, but the duration is {format_time(context.duration_s)}. "
            "For several days, sweep `start`."
        )
    if nanoseconds(PERIOD_S) % nanoseconds(context.step_s):
        raise InputError("must divide the plan's half hours", key="step")
    return first_s


def tariff_prices(params: PlannerParams, first_s: float) -> Array:
    tariff = params.tariff
    hours = time_of_day_s(tariff.peak_from), time_of_day_s(tariff.peak_until)
    return two_rate_tariff(tariff.peak, tariff.off_peak, *hours, first_s)


def market_prices(params: PlannerParams, start: datetime) -> Array:
    """GBP/MWh in each period."""
    with InputError.at("market_prices"):
        prices = series.read_series(params.market_prices, params.column, options=params.read)
    unit, rate = series.exchange(prices, "GBP/MWh", params.exchange_rate)
    with InputError.at("market_prices"):
        return rate * series.on_grid(series.in_unit(prices, unit), start, PERIOD_S, PERIODS)


def assumed_base_load_mw(path: Path, start: datetime) -> Array:
    return series.on_grid(series.read_series(path), start, PERIOD_S, PERIODS)


def call_span_s(call: Call, first_s: float, step_s: float) -> tuple[float, float]:
    """When the call begins and ends, from the start."""
    with InputError.at("call", "at"):
        by_clock = isinstance(call.at, str) and ":" in call.at
        begin_s = (time_of_day_s(str(call.at)) - first_s) % DAY_S if by_clock else to_unit(call.at, "s")
        if not 0 <= begin_s < DAY_S:
            raise InputError("is outside the planned day")
        if nanoseconds(begin_s) % nanoseconds(step_s):
            raise InputError(f"falls between two steps, which are {format_time(step_s)} apart")
    duration_s = SERVICES[call.service].duration_s
    if nanoseconds(duration_s) % nanoseconds(step_s):
        raise InputError(f"must divide the {duration_s:g} s for which {call.service} response is called", key="step")
    return begin_s, begin_s + duration_s
