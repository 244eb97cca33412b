"""The cars' stays at their chargers: from a table, or drawn."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

import cosim
from cosim import Context, Inputs, data
from cosim.data import ReadOptions
from cosim.errors import InputError, suggest
from cosim.params import Seconds
from cosim_models.arrays import Array
from cosim_models.devices.cars import Sessions
from cosim_models.rooms.population import TruncatedNormal
from cosim_models.times import DAY_S, HOUR_S, since_midnight_s

from .fleet import LAG, FleetParams, KilowattHours, Kilowatts

if TYPE_CHECKING:
    import pandas as pd

MAX_SESSIONS = 20_000_000
_TIMES = ["arrival", "departure"]
_DRAWN = ("count", "arrival", "arrival_deviation", "departure", "departure_deviation", "energy", "energy_deviation")


def _time_of_day(given: Any) -> Any:
    if not (isinstance(given, str) and re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", given)):
        raise InputError(f'expected a time of day such as 18:00, got "{given}"')
    return given


TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]


class EvParams(FleetParams):
    lag: Seconds = Field(5.0, ge=0, description=LAG)
    power: Kilowatts = Field(11.0, gt=0, description="A charger's power, where the table gives none.")
    charging: Literal["at_once", "evenly"] = Field(
        "at_once", description="With no price: full power from arrival, or one power over the whole stay."
    )
    sessions: cosim.File | None = Field(
        None, description="A table of arrival, departure and energy_kwh, and if you wish power_kw and site."
    )
    read: ReadOptions = Field(ReadOptions(), description="How to read the table, where it is ambiguous.")
    arrival: TimeOfDay = Field("18:00", description="With no table: the mean time of each day's arrival.")
    arrival_deviation: Seconds = Field(7200.0, ge=0, description="Its standard deviation.")
    departure: TimeOfDay = Field("07:00", description="With no table: the mean time of departure.")
    departure_deviation: Seconds = Field(3600.0, ge=0, description="Its standard deviation.")
    energy: KilowattHours = Field(9.0, gt=0, description="With no table: the mean energy of a stay.")
    energy_deviation: KilowattHours = Field(4.0, ge=0, description="Its standard deviation.")

    @model_validator(mode="after")
    def _drawn_or_read(self) -> Self:
        for key in _DRAWN if self.sessions else ():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError("has no effect beside `sessions`, whose rows are the stays", key=key)
        return self


def draw_sessions(params: EvParams, context: Context, rng: np.random.Generator) -> Sessions:
    """One stay for each car and day. A longer run keeps the earlier days."""
    _require_room(params.count, context, "count")
    arrival_s, departure_s = (
        since_midnight_s(datetime.strptime(at, "%H:%M")) for at in (params.arrival, params.departure)
    )
    # Cut at three deviations, so that a car leaves after it came and before it comes again.
    stay_s, reach_s = (departure_s - arrival_s) % DAY_S, 3 * (params.arrival_deviation + params.departure_deviation)
    if not reach_s < stay_s < DAY_S - reach_s:
        raise InputError(
            f"with a stay of {stay_s / HOUR_S:g} h, `arrival_deviation` and `departure_deviation` must add up to less "
            f"than {min(stay_s, DAY_S - stay_s) / 3 / HOUR_S:.3g} h",
            key="departure",
        )
    spreads = [
        _around(arrival_s, params.arrival_deviation, 3 * params.arrival_deviation),
        _around(arrival_s + stay_s, params.departure_deviation, 3 * params.departure_deviation),
        _around(params.energy, params.energy_deviation, params.energy),
    ]
    days = _days(context)
    drawn = np.array([[spread.draw(params.count, rng) for spread in spreads] for _ in days]).transpose(1, 0, 2)
    arrives_s, leaves_s = (_from_start_s(clock_s + days[:, None] * DAY_S, context).ravel() for clock_s in drawn[:2])
    car = np.tile(np.arange(params.count), len(days))
    return Sessions(car, arrives_s, leaves_s, drawn[2].ravel(), np.full(len(car), params.power))


def read_sessions(params: EvParams, context: Context) -> tuple[Sessions, pd.DataFrame]:
    """The stays, with a car for each row, and the rows."""
    assert params.sessions
    rows = data.read_records(
        params.sessions,
        [*_TIMES, "energy_kwh"],
        optional=["power_kw", "site"],
        text=[*_TIMES, "site"],
        options=params.read,
    )
    _refuse_near_misses(rows)
    times = data.record_times(rows, _TIMES, params.read)
    power_kw = rows.get("power_kw", rows["energy_kwh"] * np.nan).fillna(params.power)
    _refuse(rows, ~(rows["energy_kwh"] >= 0), "energy_kwh must be a number, 0 or more")
    _refuse(rows, power_kw <= 0, "power_kw must be above 0")
    daily = times["arrival"].dtype.kind == "m"
    origin = timedelta() if daily else context.start.astimezone(UTC)
    arrival_s, departure_s = ((times[name] - origin).dt.total_seconds().to_numpy() for name in _TIMES)
    departure_s = departure_s + DAY_S * (daily & (departure_s < arrival_s))
    _refuse(rows, departure_s <= arrival_s, "the departure must come after the arrival")
    sessions = Sessions(
        np.arange(len(rows)), arrival_s, departure_s, rows["energy_kwh"].to_numpy(), power_kw.to_numpy()
    )
    if daily:
        _require_room(len(rows), context, "sessions")
        days = _days(context)
        sessions, day_s = sessions.take(np.tile(sessions.car, len(days))), np.repeat(days * DAY_S, len(rows))
        sessions = replace(
            sessions,
            arrival_s=_from_start_s(sessions.arrival_s + day_s, context),
            departure_s=_from_start_s(sessions.departure_s + day_s, context),
        )
    elif not ((departure_s > 0) & (arrival_s < context.duration_s)).any():
        raise InputError(
            f"{params.sessions}: no stay falls within the run. They last from {times['arrival'].min():%Y-%m-%d %H:%M} "
            f"to {times['departure'].max():%Y-%m-%d %H:%M} UTC; set `start`."
        )
    return sessions, rows


def sites_of(rows: pd.DataFrame, sites: Inputs) -> np.ndarray:
    """A row names a site by its label, or by its bus if one feeder has all the sites."""
    known = {label: number for number, label in enumerate(sites["labels"])}
    if len(set(sites["feeder"])) == 1:
        known = {str(bus): number for number, bus in enumerate(sites["bus"])} | known
    found = rows["site"].map(known)
    if found.isna().any():
        name = rows["site"][found.isna()].iloc[0]
        _refuse(rows, found.isna(), f'the connection has no site "{name}".{suggest(name, known)}')
    return found.to_numpy(int)


def _refuse_near_misses(rows: pd.DataFrame) -> None:
    """An optional column under another name would leave its default in force, and nobody would know."""
    for column, stem in (("power_kw", r"power|(\b|_)kw\b"), ("site", r"^(site|bus)(\b|_)")):
        near = [name for name in rows.attrs["columns"] if re.search(stem, name, re.I)]
        if near and column not in rows:
            raise InputError(f'{rows.attrs["source"]}: to use the column "{near[0]}", name it {column}')


def _refuse(rows: pd.DataFrame, bad: pd.Series | np.ndarray, fault: str) -> None:
    if bad.any():
        raise InputError(f"{rows.attrs['source']}:{rows.index[np.argmax(bad)]}: {fault}")


def _around(mean: float, deviation: float, reach: float) -> TruncatedNormal:
    return TruncatedNormal(mean, deviation, mean - reach, mean + reach)


def _days(context: Context) -> np.ndarray:
    """The days, counted from the start's, on which a stay that touches the run may be due to begin."""
    return np.arange(-2, int((since_midnight_s(context.start) + context.duration_s) / DAY_S + 0.5) + 1)


def _require_room(cars: int, context: Context, key: str) -> None:
    if (stays := cars * len(_days(context))) > MAX_SESSIONS:
        raise InputError(f"{cars:,} cars make {stays:,} stays in this run; the most is {MAX_SESSIONS:,}", key=key)


def _from_start_s(clock_s: Array, context: Context) -> Array:
    """From what the clock on the wall shows, counted from the start's midnight."""
    midnight = datetime.combine(context.start.date(), time(), context.start.tzinfo)
    hours = (clock_s // HOUR_S).astype(int)
    first, begin_s = int(hours.min()), context.start.timestamp()
    hour_s = [(midnight + timedelta(hours=hour)).timestamp() - begin_s for hour in range(first, hours.max() + 1)]
    return np.array(hour_s)[hours - first] + clock_s % HOUR_S
