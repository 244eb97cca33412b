"""The cars' stays at their chargers: from a table, or drawn."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from cosim import Context, Inputs, data
from cosim.errors import InputError, suggest
from cosim.params import Fraction, KilowattHours, Kilowatts, Seconds, find_file
from cosim_models.arrays import Array
from cosim_models.devices.cars import Sessions
from cosim_models.devices.habits import Habits
from cosim_models.rooms.population import TruncatedNormal
from cosim_models.times import DAY_S, HOUR_S, since_midnight_s

from .fleet import LAG, FleetParams
from .session_table import TableParams, read_stays

if TYPE_CHECKING:
    import pandas as pd

MAX_SESSIONS = 20_000_000
_DAILY: dict[str, Any] = {
    "arrival": "18:00",
    "arrival_deviation": 7200.0,
    "departure": "07:00",
    "departure_deviation": 3600.0,
    "energy": 9.0,
    "energy_deviation": 4.0,
}


def _time_of_day(given: Any) -> Any:
    if not (isinstance(given, str) and re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", given)):
        raise InputError(f'expected a time of day such as 18:00, got "{given}"')
    return given


TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]


class EvParams(TableParams, FleetParams):
    lag: Seconds = Field(5.0, ge=0, description=LAG)
    power: Kilowatts = Field(11.0, gt=0, description="A charger's power, where the table gives none.")
    charging: Literal["at_once", "evenly"] = Field(
        "at_once", description="With no price: full power from arrival, or one power over the whole stay."
    )
    discharge: KilowattHours = Field(
        0.0, ge=0, description="How far below its charge on arrival a car may be taken, to feed the grid."
    )
    efficiency: Fraction = Field(0.85, gt=0, le=1, description="Of a round trip, where they discharge. Assumed.")
    arrival: TimeOfDay | None = Field(
        None,
        description="The mean time of arrival. This or any of the next five gives each car one normally distributed "
        "stay a day, in place of Trondheim's. Then it is 18:00 unless set.",
    )
    arrival_deviation: Seconds | None = Field(None, ge=0, description="Its standard deviation, then 2 h unless set.")
    departure: TimeOfDay | None = Field(None, description="The mean time of departure, then 07:00 unless set.")
    departure_deviation: Seconds | None = Field(None, ge=0, description="Its standard deviation, then 1 h unless set.")
    energy: KilowattHours | None = Field(None, gt=0, description="The mean energy of a stay, then 9 kWh unless set.")
    energy_deviation: KilowattHours | None = Field(
        None, ge=0, description="Its standard deviation, then 4 kWh unless set."
    )

    def stated(self) -> dict[str, Any]:
        """What it says of daily stays."""
        return {key: value for key in _DAILY if (value := getattr(self, key)) is not None}

    def origin(self) -> str:
        """Where drawn stays come from."""
        return "assumed distributions" if self.stated() else "those measured at private chargers in Trondheim"

    @model_validator(mode="after")
    def _drawn_or_read(self) -> Self:
        for key, usual in (_DAILY | {"count": FleetParams.model_fields["count"].default}).items():
            if self.sessions and getattr(self, key) not in (None, usual):
                raise InputError("has no effect beside `sessions`, whose rows are the stays", key=key)
        for key in () if self.sessions else ("columns", "units"):
            if getattr(self, key):
                raise InputError("has no effect without `sessions`", key=key)
        return self


def draw_sessions(params: EvParams, context: Context, rng: np.random.Generator) -> Sessions:
    """A longer run keeps the earlier days."""
    _require_room(params.count, context, "count")
    if stated := params.stated():
        return _daily_stays(params.model_copy(update=_DAILY | stated), context, rng)
    arrivals, energy = (
        np.loadtxt(find_file(f"bundled:data/trondheim_{name}.csv"), delimiter=",", skiprows=3, encoding="utf-8")
        for name in ("arrivals", "energy")
    )
    habits = Habits(arrivals[:, 2], arrivals[:, 3:], energy[:, 0], energy[:, 1:])
    # They begin early enough for the longest stay to be there at the start, and end an hour late for a clock change.
    last_h = (since_midnight_s(context.start) + context.duration_s) / HOUR_S + 1
    hours = range(-math.ceil(habits.stay_h.max()), math.ceil(last_h))
    car, arrives_h, leaves_h, energy_kwh = habits.draw(params.count, hours, context.start.weekday(), rng)
    arrives_s, stay_h = _from_start_s(arrives_h * HOUR_S, context), leaves_h - arrives_h
    energy_kwh = np.minimum(energy_kwh, params.power * stay_h)
    return Sessions(car, arrives_s, arrives_s + stay_h * HOUR_S, energy_kwh, np.full(len(car), params.power))


def _daily_stays(params: Any, context: Context, rng: np.random.Generator) -> Sessions:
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


def read_sessions(
    params: EvParams, context: Context, notice: Callable[[str], None]
) -> tuple[Sessions, pd.DataFrame, int]:
    """The stays, with a car for each row; the rows; and the number of rows that were skipped."""
    assert params.sessions
    with data.naming_options(params.read):
        rows = read_stays(params, notice)
    daily = rows["arrival"].dtype.kind == "m"
    origin = timedelta() if daily else context.start.astimezone(UTC)
    arrival_s, departure_s = ((rows[name] - origin).dt.total_seconds().to_numpy() for name in ("arrival", "departure"))
    energy_kwh, power_kw = rows["energy_kwh"].to_numpy(), rows["power_kw"].fillna(params.power).to_numpy()
    # Some publishers write the first day of 1970 for a car that has not left.
    unfinished = np.isnan(departure_s - arrival_s + energy_kwh) | (departure_s == arrival_s)
    unfinished |= False if daily else (rows["departure"].dt.year <= 1970).to_numpy()
    within = daily | ((np.fmax(arrival_s, departure_s) >= 0) & (np.fmin(arrival_s, departure_s) < context.duration_s))
    faults = {
        "the departure must come after the arrival": departure_s < arrival_s,
        "the energy must be 0 or more": energy_kwh < 0,
        "the power must be above 0": (power_kw < 0) | ((power_kw == 0) & (energy_kwh > 0)),
    }
    for fault, found in faults.items() if params.faulty_stays == "refuse" else ():
        _refuse(
            rows, found & within & ~unfinished, f"{fault}. To go on without such stays, set `faulty_stays` to skip."
        )
    skipped = np.any([unfinished, *faults.values()], axis=0)
    _refuse(rows, skipped & skipped.all(), "no stay has an arrival, a later departure and an energy")
    if skipped.any():
        lines = ", ".join(map(str, rows.index[skipped][:5])) + (", ..." if skipped.sum() > 5 else "")
        notice(
            f"{params.sessions.name}: skipped {skipped.sum():,} of {len(rows):,} stays, which are unfinished or "
            f"faulty and hold {np.nansum(energy_kwh[skipped]):,.6g} kWh (lines {lines})"
        )
    rows = rows[~skipped]
    sessions = Sessions(np.cumsum(~skipped) - 1, arrival_s, departure_s, energy_kwh, power_kw).take(~skipped)
    if daily:
        _require_room(len(rows), context, "sessions")
        days = _days(context)
        sessions, day_s = sessions.take(np.tile(sessions.car, len(days))), np.repeat(days * DAY_S, len(rows))
        sessions = replace(
            sessions,
            arrival_s=_from_start_s(sessions.arrival_s + day_s, context),
            departure_s=_from_start_s(sessions.departure_s + day_s, context),
        )
    elif not ((sessions.departure_s > 0) & (sessions.arrival_s < context.duration_s)).any():
        raise InputError(
            f"{params.sessions}: no stay falls within the run. They last from {rows['arrival'].min():%Y-%m-%d %H:%M} "
            f"to {rows['departure'].max():%Y-%m-%d %H:%M} UTC; set `start`."
        )
    return sessions, rows, int(skipped.sum())


def sites_of(rows: pd.DataFrame, sites: Inputs) -> np.ndarray:
    """A row names a site by its label, or by its bus if one feeder has all the sites."""
    known = {label: number for number, label in enumerate(sites["labels"])}
    if len(set(sites["feeder"])) == 1:
        known = {str(bus): number for number, bus in enumerate(sites["bus"])} | known
    found = rows["site"].map(known)
    if found.isna().any():
        name = rows["site"][found.isna()].iloc[0]
        advice = "To spread the cars over the sites instead, set `columns.site` to false."
        _refuse(rows, found.isna(), f'the connection has no site "{name}".{suggest(name, known)} {advice}')
    return found.to_numpy(int)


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
    first, last, begin_s = int(hours.min(initial=0)), int(hours.max(initial=0)), context.start.timestamp()
    hour_s = [(midnight + timedelta(hours=hour)).timestamp() - begin_s for hour in range(first, last + 1)]
    return np.array(hour_s)[hours - first] + clock_s % HOUR_S
