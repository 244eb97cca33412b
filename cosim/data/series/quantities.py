"""Values in the unit that a model wants."""

import re
import warnings
from functools import cache, partial
from typing import TypeVar

import numpy as np
import pandas as pd

from cosim.data.series.frames import ByColumn
from cosim.data.series.resampling.track import ends_of, intervals
from cosim.data.series.times.stamps import HOUR
from cosim.errors import DataWarning, InputError
from cosim.money import Currency, MissingRateError
from cosim.units import CURRENCIES, conversion, converts

Data = TypeVar("Data", pd.Series, pd.DataFrame)
SET_UNIT = "Set `read.unit` to the unit that the file's values are in."


def in_unit(data: Data, unit: str, *, assume: str | None = None, currency: Currency | None = None) -> Data:
    """What `read_series` or `read_table` gave, converted from the file's units. Energy in each row becomes power.

    A column with no stated unit is taken to be in `assume`, or else in `unit` with a warning.
    Pass `assume=""` to refuse it. It is refused anyway if the file speaks of another unit. Money is converted by the
    rates of `currency`.
    """
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    stated = data.attrs.get("units", {})
    source = data.attrs.get("source", "the series")
    values = frame.to_numpy(float, copy=True)
    convert = cache(partial(_conversion, data, currency))
    fills = set()
    for position, name in enumerate(frame.columns):
        # A Series that was renamed is still the one column that was read.
        have = next(iter(stated.values())) if len(stated) == 1 else stated.get(name)
        if not have:
            require_unstated(data, name, assume or unit)
            if assume == "":
                raise InputError(f'{source}: the header gives no unit for "{name}". {SET_UNIT}')
            if assume is None and unit != "1":
                taken = f'{source}: the header gives no unit for "{name}", so it is taken as {unit}.'
                warnings.warn(f"{taken} {SET_UNIT}", DataWarning, stacklevel=2)
        have = have or assume or unit
        if data.attrs.get("running_total", False) is None and _is_running_total(values[:, position], have):
            raise InputError(
                f'{source}: "{name}" keeps rising, as a meter\'s running total does. Set `read.running_total` to true '
                "to play its rises, or to false if each row is a value of its own."
            )
        try:
            gain, offset = convert(have, unit)
        except MissingRateError as error:
            raise InputError(f'{source}: "{name}": {error}') from None
        except InputError as error:
            advice = "Only if the file is not in that unit, set `read.unit`: it renames the unit and converts nothing"
            if unit.startswith(f"{have}/"):
                advice = f"Set `read.unit` to the file's whole unit, as in {have}/MWh"
            raise InputError(f'{source}: "{name}": {error}. {advice}.') from None
        values[:, position] = values[:, position] * gain + offset
        if isinstance(fill := data.attrs.get("fill"), float):
            fills.add(float(fill * np.median(gain) + offset))
    result = pd.DataFrame(values, index=frame.index, columns=frame.columns)
    converted = result.iloc[:, 0].rename(data.name) if isinstance(data, pd.Series) else result
    converted.attrs = {**data.attrs, "units": ByColumn.fromkeys(frame.columns, unit)}
    if fills:  # one number cannot stand in for columns that were in different units
        converted.attrs["fill"] = fills.pop() if len(fills) == 1 else None
    return converted


def require_unstated(data: pd.Series | pd.DataFrame, name: str, taken: str) -> None:
    """Refuse to take a column to be in a unit if its file says something that may mean another."""
    doubts = data.attrs.get("unit_doubts", {})
    for text, unit in next(iter(doubts.values())) if len(doubts) == 1 else doubts.get(name, ()):
        if unit is None or _is_rival(unit, taken):
            raise InputError(
                f'{data.attrs["source"]}: the unit of "{name}" is not clear, since the file says "{text[:200]}". '
                f"{SET_UNIT} It may have a multiplier, as in 1000 kW."
            )


def _is_rival(unit: str, taken: str) -> bool:
    if converts(unit, taken):
        return conversion(unit, taken) != (1, 0)
    if all(text.partition("/")[0] in CURRENCIES for text in (unit, taken)):
        return not taken.startswith(f"{unit}/")
    return all(re.fullmatch(r"1|pu|%|percent|[mkMGT]?(Wh?|var|VA|J)", text) for text in (unit, taken))


def _is_running_total(values: np.ndarray, unit: str) -> bool:
    """Whether values plainly are one: they rise many times, or by a sliver of their size, and fall only to restart."""
    is_energy = bool(re.fullmatch("[mkMGT]?(Wh|J)", unit))
    if not is_energy and not re.fullmatch("[kMG]?W", unit):
        return False
    values = values[~np.isnan(values)]
    moves = np.diff(values)
    rises, falls, restarts = (moves > 0).sum(), (moves < 0).sum(), (values[1:] < values[:-1] / 10).sum()
    if rises < 3 or values.min() < 0 or falls - restarts > rises / 100 or restarts > rises / 8:
        return False
    if restarts and np.allclose(moves[moves > 0], moves.max()):  # a made-up load, since no meter is so even
        return False
    by_slivers = moves.max() < values[0] / 100
    if is_energy:
        return by_slivers or rises >= 12
    # A power may ramp evenly, and an installed capacity grows now and then.
    return by_slivers and np.ptp(moves) > moves.mean() and rises > len(moves) / 5


def exchange(prices: pd.Series, unit: str, exchange_rate: float | None) -> tuple[str, float]:
    """To get prices in `unit`, such as GBP/MWh: the unit to ask `in_unit` for, and the factor to apply after it."""
    stated = next(iter(prices.attrs["units"].values())) or ""
    ours, theirs = (text.partition("/")[0].strip() for text in (unit, stated))
    foreign = theirs != ours and re.fullmatch("[A-Z]{3}", theirs)
    if foreign and exchange_rate is None:
        message = f"the prices are in {stated}, so give the {ours} that 1 {theirs} is worth"
        raise InputError(message, key="exchange_rate")
    if stated and not foreign and exchange_rate not in (None, 1):
        raise InputError(f"the prices are in {stated}, which needs no exchange rate", key="exchange_rate")
    return unit.replace(ours, theirs) if foreign else unit, exchange_rate or 1.0


def _conversion(
    data: pd.Series | pd.DataFrame, currency: Currency | None, have: str, want: str
) -> tuple[float | np.ndarray, float]:
    if converts(have, want) or not (converts(have, "MWh") and converts("MW", want)):
        return currency.conversion(have, want) if currency else conversion(have, want)
    gain = conversion(have, "MWh")[0] * conversion("MW", want)[0]
    starts, steps = intervals(data)
    if not steps.all():
        raise InputError(f"{have} becomes {want} only with the time that each row covers, so set `read.step`")
    return gain * HOUR / (ends_of(starts, steps) - starts), 0.0
