"""The planned day, from the scenario's clock and the user's files."""

from __future__ import annotations

from datetime import datetime

from cosim import data
from cosim.errors import InputError
from cosim.units import format_time, nanoseconds, to_unit
from cosim_models.aggregators.multi_service.day import SERVICES, two_rate_tariff
from cosim_models.arrays import Array
from cosim_models.times import DAY_S, PERIOD_S

from .params import Call, PlannerParams, time_of_day_s

ASSUMED_BASE_LOAD = "bundled:data/substation_base_load.csv"


def tariff_prices(params: PlannerParams, first_s: float) -> Array:
    tariff = params.tariff
    hours = time_of_day_s(tariff.peak_from), time_of_day_s(tariff.peak_until)
    return two_rate_tariff(tariff.peak, tariff.off_peak, *hours, first_s)


def market_prices(params: PlannerParams, start: datetime) -> Array:
    """GBP/MWh in each period."""
    file, rate = params.market_prices, params.exchange_rate
    prices = data.Profile(file, params.column, "GBP/MWh", options=params.read, exchange_rate=rate, key="market_prices")
    return prices.means(start, PERIOD_S)


def assumed_base_load_mw(start: datetime) -> Array:
    return data.Profile(ASSUMED_BASE_LOAD).means(start, PERIOD_S)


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
