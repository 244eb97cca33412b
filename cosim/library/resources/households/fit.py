"""`cosim.fit_response`: from a trial's file to a response."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from cosim import data
from cosim.errors import DataWarning, InputError, import_extra
from cosim.units import converts, format_duration, format_time, to_unit
from cosim_models.households.response import LEAST_RATIO, SIGNS, log_ratios
from cosim_models.times import DAY_S, HOUR_S, HOURS

from .response import Response
from .result import FittedResponse

if TYPE_CHECKING:
    from cosim_models.households.trial import Trial

_FINEST_STEP_S = 900
_LEAST_DAYS = 14
_MOST_UNUSABLE = 0.05
_LEAST_FALLS = 0.1  # for each rise. A load falls about as often as it rises, and a meter's reading only to restart.
_WILD = 20  # times what a column often reaches
_COMMON = 0.25  # a price that holds for this share of the time is a level of the tariff


def fit_response(
    file: str | Path,
    *,
    price: str,
    load: str,
    control: str | None = None,
    timezone: str,
    normal_price: float | None = None,
    rebound_time: str | float = "6 h",
    read: dict[str, Any] | None = None,
) -> FittedResponse:
    """Fit the response to high and low prices by time of day, the rebound, and the spread between events.

    `price`, `load` and `control` name columns, and the price is the full one. `timezone` is that of the homes' clocks.
    `normal_price` is in the file's unit, and by default the most common price. The rebound is what is made up within
    `rebound_time` of an event's end. `read` holds the options of `read_series`.
    """
    import_extra("statsmodels", "fit")
    from cosim_models.households.trial import Trial, fit

    rebound_s, notices = to_unit(rebound_time, "s", "rebound_time"), list[str]()
    columns = {"price": price, "load": load} | ({"control": control} if control else {})
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", DataWarning)
        rows, step_s, price_unit = _read(file, columns, timezone, read or {}, notices)
    cautions = [str(doubt.message) for doubt in doubts if doubt.category is DataWarning]
    if not step_s <= rebound_s <= 2 * DAY_S:
        raise InputError(f"rebound_time: must be from one row's {format_time(step_s)} to 48 h")
    normal = (
        _normal(rows["price"]) if normal_price is None else to_unit(normal_price, price_unit or "1", "normal_price")
    )
    if not rows["price"].min() <= normal <= rows["price"].max() or normal <= 0:
        raise InputError(
            f"{file}: the normal price must be above 0 and among the trial's, but is {normal:g}. The prices go from "
            f"{rows['price'].min():g} to {rows['price'].max():g}, and must be full prices, not changes in one."
        )
    if (rows["price"] < LEAST_RATIO * normal).any():
        notices.append("prices under a tenth of the normal one count as a tenth")
    log_price, control_load = log_ratios(rows["price"].to_numpy(), normal), rows["control"].to_numpy()
    trial = Trial(rows.index, step_s, log_price, rows["load"].to_numpy(), control_load if control else None, rebound_s)
    try:
        figures, held_out = fit(trial)
    except InputError as error:
        raise InputError(f"{file}: {error} The normal price is taken as {normal:g}.") from None

    first, last = rows.index[0], rows.index[-1]
    source = f"It is fitted to {Path(file).name}, from {first:%Y-%m-%d} to {last:%Y-%m-%d}."
    known = {"source": source, "timezone": timezone, "normal_price": normal, "price_unit": price_unit}
    response = Response.model_validate({"format": 1, "rebound_time": rebound_s, **known, **figures})
    facts = [f"{trial.known.sum():,} rows of {format_duration(step_s)}", f"control: {control or 'none'}", timezone]
    cautions += _doubts(trial, response)
    return FittedResponse(response, held_out, Path(file).resolve(), facts, cautions, notices)


def _doubts(trial: Trial, response: Response) -> Iterator[str]:
    from cosim_models.households.trial import LEAST_EVENT_DAYS

    for name in SIGNS:
        if not (side := response.sides().get(name)):
            days = f"a {name} price begins on {trial.event_days(name)} days, and a fit needs {LEAST_EVENT_DAYS}"
            yield f"{days}, so the response to such prices is left at none"
            continue
        if side.goes_the_wrong_way:
            yield f"the load follows a {name} price, and should go against it. Check the columns and the time zone."
        if (times := trial.overlong_event(name)) is not None:
            yield (
                f"the price stays {name} from {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}, so no rebound is fitted. If "
                "the normal price was revised, give each price as a multiple of the normal one that was then in force."
            )
        if untried := [hour for hour in range(HOURS) if not trial.event_days(name, [hour])]:
            spans = np.split(untried, np.flatnonzero(np.diff(untried) > 1) + 1)
            hours = ", ".join(f"{span[0]:02d}:00-{span[-1] + 1:02d}:00" for span in spans)
            yield f"no {name} price was tried at {hours}, where the figure of the whole period stands untested"
    if trial.control is None:
        yield "with no control group, weather that came with the events counts as response to them"


def _read(
    file: str | Path, columns: dict[str, str], timezone: str, options: dict[str, Any], notices: list[str]
) -> tuple[pd.DataFrame, float, str | None]:
    """The rows that have a price, by local time; the time that each covers; and the price's unit."""
    from cosim_models.households.trial import LEAST_EVENT_DAYS

    try:
        zone = ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        raise InputError(f'timezone: expected the homes\' zone, such as Europe/London, got "{timezone}"') from None
    if len(set(columns.values())) < len(columns):
        raise InputError("price, load and control must be different columns")
    options = {"timezone": timezone, **options}
    table = data.read_table(file, list(columns.values())[1:], **options)
    # Only the loads may be a meter's readings.
    prices = data.read_series(file, columns["price"], **options | {"running_total": None})
    if not isinstance(table.index, pd.DatetimeIndex):
        raise InputError(f"{file}: its times have no dates, so its events cannot be told apart")
    if empty := [name for name, values in [(columns["price"], prices), *table.items()] if values.isna().all()]:
        raise InputError(f'{file}: the column "{empty[0]}" is empty')
    step_s, units = table.attrs["step_s"] or 0, table.attrs["units"]
    if step_s > HOUR_S:
        raise InputError(
            f"{file}: its rows are {format_time(step_s)} apart, and a fit by time of day needs 1 h or less"
        )
    rows = pd.DataFrame({"price": prices, "control": 1.0}, table.index)
    for role, name in list(columns.items())[1:]:
        # Only ratios matter, but rows of energy may differ in length, or be a meter's running total.
        rows[role] = data.in_unit(table[name], "kW") if converts(units[name] or "1", "kWh") else table[name]
        moves = rows[role].dropna().diff()
        if (moves < 0).sum() < _LEAST_FALLS * (moves > 0).sum():
            raise InputError(
                f'{file}: "{name}" keeps rising. If it is a meter\'s reading, set `running_total` to true.'
            )
        _refuse_wild(file, name, table[name].clip(lower=0), table[name].quantile(0.99))
    daily_peaks = prices.abs().resample("D").max().dropna()
    _refuse_wild(file, columns["price"], prices, daily_peaks.nlargest(LEAST_EVENT_DAYS).min())
    if step_s < _FINEST_STEP_S:
        rows, step_s = rows.resample(f"{_FINEST_STEP_S}s").mean(), _FINEST_STEP_S
    unusable = (rows[["load", "control"]] <= 0).any(axis=1)
    if unusable.mean() > _MOST_UNUSABLE:
        raise InputError(
            f"{file}: a load is 0 or less in {unusable.mean():.0%} of the rows. A response is a share of what is "
            "consumed, so the fit needs a group's consumption, without its generation."
        )
    lacking = unusable | rows.isna().any(axis=1)
    if lacking.any():
        notices.append(f"{lacking.sum():,} of {len(rows):,} rows lack a price or a load above 0, and are left out")
    if (days := (~lacking).sum() * step_s / DAY_S) < _LEAST_DAYS:
        problem = f"too short: it has {days:.3g} days of prices and loads, and a fit needs {_LEAST_DAYS}"
        raise InputError(f"{file}: {'; '.join([problem, *notices])}")
    rows["load"] = rows["load"].mask(lacking)
    if (rows["load"] / rows["control"]).round(9).nunique() == 1:
        raise InputError(f"{file}: the load never changes{' against the control' if 'control' in columns else ''}")
    return rows.dropna(subset="price").tz_convert(zone), step_s, next(iter(prices.attrs["units"].values()))


def _refuse_wild(file: str | Path, name: str, values: pd.Series, often_reached: float) -> None:
    """One code such as 9999 outweighs a whole trial."""
    if often_reached > 0 and len(wild := values[values.abs() > _WILD * often_reached]):
        raise InputError(
            f'{file}: "{name}" is {wild.iloc[0]:g} at {wild.index[0]:%Y-%m-%d %H:%M} UTC, over {_WILD} times what it '
            "otherwise reaches. If that stands for a missing value, name it in the option `missing`."
        )


def _normal(prices: pd.Series) -> float:
    """The most common price, or the median of prices that have no fixed levels."""
    shares = prices.value_counts(normalize=True)
    return float(shares.index[0] if shares.iloc[0] >= _COMMON else np.median(prices))
