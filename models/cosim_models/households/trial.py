"""Fit a response to a price trial.

One regression explains the logarithm of the load, over the control's if there is one, by a baseline and the response.
The errors are clustered by the day on which an event began.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import pinvh
from scipy.ndimage import gaussian_filter1d
from statsmodels.regression.linear_model import OLS

from cosim_models.arrays import Array
from cosim_models.errors import InputError
from cosim_models.times import DAY_S, HOUR_S, HOURS

from .response import LEAST_EVENT, SIGNS, full_rebound

LEAST_EVENT_DAYS = 6
"""For a side, and for each of its periods of the day. With fewer, the error itself cannot be estimated."""
LONGEST_EVENT_S = 3 * DAY_S
"""A price that lasts longer is a new tariff, whose change nobody makes up in the hours after it."""
FOLDS = 5
_PERIOD_HOURS = 3
_TREND_DAYS, _SEASON_DAYS = 14, 60
_LEAST_FREE = 0.05  # of a price's variation, once the calendar and the other prices have explained what they can
_ROUNDING = 1e-9
_ROUNDS = 3
_WEATHER_S = 8 * HOUR_S
_WEATHER_DOUBT = 0.02  # where fewer of the hours around a row are quiet, they count for less than half


@dataclass
class Trial:
    """Rows in order of time. `load` is NaN where it or the control is missing."""

    times: pd.DatetimeIndex
    """In the homes' own zone."""
    step_s: float
    log_price: Array
    """The logarithm of the price over the normal one."""
    load: Array
    control: Array | None
    rebound_s: float

    def __post_init__(self) -> None:
        self.time_s = (self.times - self.times[0]).total_seconds().to_numpy()
        self.hour = self.times.hour.to_numpy()
        self.day = pd.factorize(self.times.date)[0]
        self.measured = np.log(self.load if self.control is None else self.load / self.control)
        self.known = np.isfinite(self.measured)
        self.sign = np.sign(self.log_price) * (np.abs(self.log_price) > LEAST_EVENT)
        after_gap = np.diff(self.time_s, prepend=-np.inf) > max(1.5 * self.step_s, HOUR_S)
        begins = (self.sign != 0) & (after_gap | (self.sign != np.roll(self.sign, 1)))
        self.first_rows = np.flatnonzero(begins)
        self.event = np.cumsum(begins) - 1
        """The latest event to have begun."""
        last_event_s = np.maximum.accumulate(np.where(self.sign != 0, self.time_s, -np.inf))
        self.quiet = self.time_s - last_event_s > self.rebound_s
        self.cluster = self.day.copy()
        self.cluster[~self.quiet] = self.day[self.first_rows[self.event[~self.quiet]]]

    def rows_of(self, side: str) -> np.ndarray:
        return self.known & (self.sign == SIGNS[side])

    def event_days(self, side: str, hours: Any = range(HOURS)) -> int:
        return len(np.unique(self.cluster[self.rows_of(side) & np.isin(self.hour, hours)]))

    def overlong_event(self, side: str) -> pd.DatetimeIndex | None:
        """The times of its longest event, if that is too long to have a rebound."""
        rows = self.sign == SIGNS[side]
        times = self.times[rows & (self.event == np.bincount(self.event[rows]).argmax())]
        return times if (times[-1] - times[0]).total_seconds() >= LONGEST_EVENT_S else None

    def periods(self, side: str) -> list[list[int]]:
        """Each period's hours. The one with the fewest events joins a neighbour, until all have enough."""
        periods = [list(range(hour, hour + _PERIOD_HOURS)) for hour in range(0, HOURS, _PERIOD_HOURS)]
        while len(periods) > 1 and min(days := [self.event_days(side, hours) for hours in periods]) < LEAST_EVENT_DAYS:
            thinnest = int(np.argmin(days))
            after = (thinnest + 1) % len(periods)
            later = thinnest if days[thinnest - 1] <= days[after] else after
            periods[later - 1] += periods[later]
            del periods[later]
        return periods

    @cached_property
    def calendar(self) -> sparse.csr_array:
        """The baseline's terms: a working day and a weekend, the weekday, a trend, and a day that drifts by season."""
        weekday, half_hour = self.times.dayofweek.to_numpy(), 2 * self.hour + self.times.minute.to_numpy() // 30
        angles = np.outer(half_hour, [1, 2]) * np.pi / HOURS
        waves, seasons = np.hstack([np.cos(angles), np.sin(angles)]), _tents(self.time_s / DAY_S, _SEASON_DAYS)
        kinds = [pd.get_dummies(kind).to_numpy() for kind in (2 * half_hour + (weekday > 4), weekday)]
        terms = [*kinds, _tents(self.time_s / DAY_S, _TREND_DAYS), *(seasons * wave[:, None] for wave in waves.T)]
        return sparse.hstack([sparse.csr_array(each) for each in terms], "csr", float)

    @cached_property
    def weather(self) -> Array:
        """What stands in for a control: how far the quiet hours around each row are from the baseline."""
        rows = self.known & self.quiet
        if self.control is not None or not rows.any():
            return np.zeros(len(rows))
        off = (self.measured - _Baseline(self, rows).fitted_to(self.measured))[rows]
        slot = np.round(self.time_s / self.step_s).astype(int)
        total, weight = (
            gaussian_filter1d(np.bincount(slot[rows], values, slot[-1] + 1), _WEATHER_S / self.step_s, mode="constant")
            for values in (off, np.ones(len(off)))
        )
        return (total / (weight + _WEATHER_DOUBT))[slot]


def _tents(days: Array, apart: float) -> Array:
    """Terms whose sum is a line that may bend about so many days apart."""
    position = days / days[-1] * max(round(days[-1] / apart), 1)
    knots = np.union1d(np.floor(position), np.ceil(position))
    return np.maximum(1 - np.abs(position[:, None] - knots), 0)


class _Baseline:
    """Least squares on the calendar, over some rows."""

    def __init__(self, trial: Trial, rows: np.ndarray) -> None:
        self._rows, self._calendar = rows, trial.calendar
        # Rows count by their hour's usual load, so that the rebound's energy is right whatever its shape in time.
        self._weight = pd.Series(trial.load[rows]).groupby(trial.hour[rows]).transform("mean").to_numpy()[:, None]
        self._terms = sparse.csr_array(trial.calendar[rows] * self._weight)
        self._inverse = pinvh((self._terms.T @ self._terms).toarray(), rtol=1e-10)

    def weighted(self, columns: Array) -> Array:
        return self._weight * columns[self._rows]

    def removed_from(self, columns: Array) -> Array:
        weighted = self.weighted(columns)
        return weighted - self._terms @ (self._inverse @ (self._terms.T @ weighted))

    def fitted_to(self, values: Array) -> Array:
        """For every row of the trial."""
        return self._calendar @ (self._inverse @ (self._terms.T @ self.weighted(values[:, None])))[:, 0]


@dataclass(frozen=True)
class Terms:
    periods: dict[str, list[list[int]]]
    """For each side, the hours that share an elasticity."""
    rebounding: tuple[str, ...] = ()


class Regression:
    """The response on some rows: an elasticity for each side's periods, and then each side's share of rebound."""

    def __init__(self, trial: Trial, terms: Terms, rows: np.ndarray) -> None:
        self._trial, self._rows, self.terms, periods = trial, rows, terms, terms.periods
        self.baseline = _Baseline(trial, rows)
        self.side_of = np.array([side for side in periods for _ in periods[side]])
        self.prices = np.column_stack(
            [
                trial.log_price * (trial.log_price * SIGNS[side] > 0) * np.isin(trial.hour, hours)
                for side in periods
                for hours in periods[side]
            ]
        )
        self.free_prices = self.baseline.removed_from(self.prices)
        self.change = self._curvature = np.zeros(len(rows))
        """What it finds in each row, as the logarithm of the load over the baseline."""
        self._solve(np.zeros((len(rows), 0)))
        for _ in range(_ROUNDS if terms.rebounding else 0):
            self._solve(np.column_stack([self.rebound(side) for side in terms.rebounding]))
        unexplained = trial.measured - trial.weather - self.change
        self.residual = unexplained - self.baseline.fitted_to(unexplained)

    def _solve(self, rebounds: Array) -> None:
        """The model is not linear in its terms, so each round corrects the load by what the last one found."""
        measured = self._trial.measured - self._trial.weather - self._curvature
        free = self.baseline.removed_from(np.column_stack([measured, rebounds]))
        self._found = OLS(free[:, 0], np.hstack([self.free_prices, free[:, 1:]]), hasconst=False).fit()
        self.elasticities, self.shares = np.split(self._found.params, [len(self.side_of)])
        direct, made_up = np.minimum(self.prices @ self.elasticities, 10), rebounds @ self.shares
        self.change = np.log(np.maximum(np.exp(direct) + made_up, 0.01))
        self._curvature = self.change - direct - made_up

    def covariance(self) -> Array:
        """By leaving out each cluster in turn. The usual clustered errors are too small where events are few."""
        groups = self._trial.cluster[self._rows]
        return self._found.get_robustcov_results("cluster-crv3", groups=groups).cov_params()

    def rebound(self, side: str) -> Array:
        """The change in each row if all were made up."""
        trial, load = self._trial, self.load_shape()[self._trial.hour]
        change = np.expm1(self.prices @ (self.elasticities * (self.side_of == side)))
        return full_rebound(trial.time_s, change * load, trial.sign == SIGNS[side], trial.rebound_s) / load

    def load_shape(self) -> Array:
        """The load at the normal price in each hour of the day, over its mean."""
        load, hour = (self._trial.load / np.exp(self.change))[self._rows], self._trial.hour[self._rows]
        total, count = np.bincount(hour, load, HOURS), np.bincount(hour, minlength=HOURS)
        by_hour = np.divide(total, count, out=np.full(HOURS, load.mean()), where=count > 0)
        return by_hour / by_hour.mean()

    def mean_elasticity(self, side: str) -> float:
        """Over the side's events."""
        return float(self._weights(side) @ self.elasticities)

    def mean_error(self, side: str, covariance: Array) -> float:
        weights = np.pad(self._weights(side), (0, len(covariance) - len(self.side_of)))
        return math.sqrt(max(float(weights @ covariance @ weights), 0))

    def _weights(self, side: str) -> Array:
        weights = self.prices[self._rows].sum(axis=0) * (self.side_of == side)
        return weights / (weights.sum() or 1.0)

    def with_one_figure(self) -> Array:
        """The change in each row, had each side one elasticity for the whole day."""
        return self.prices @ np.array([self.mean_elasticity(side) for side in self.side_of])


def fit(trial: Trial) -> tuple[dict[str, Any], pd.DataFrame]:
    """The figures of each side that has enough events; and for each row of those events, what a fit without it says."""
    days = {side: trial.event_days(side) for side in SIGNS}
    sides = [side for side in SIGNS if days[side] >= LEAST_EVENT_DAYS]
    if not sides:
        raise InputError(
            f"too few events: a high price begins on {days['high']} of the days that have a load, and a low one on "
            f"{days['low']}. A fit needs {LEAST_EVENT_DAYS} such days for one of them."
        )
    # The events of a side that has too few must not pass for the baseline.
    latest_sign = trial.sign[trial.first_rows][trial.event]
    rows = trial.known & (trial.quiet | np.isin(latest_sign, [SIGNS[side] for side in sides]))
    found = Regression(trial, Terms({side: trial.periods(side) for side in sides}), rows)
    _require_free_prices(found)
    # Where there is no clear response, the share of it that is made up would be noise over noise.
    covariance = found.covariance()
    rebounding = tuple(
        side
        for side in sides
        if abs(found.mean_elasticity(side)) > 2 * found.mean_error(side, covariance) + _ROUNDING
        and trial.overlong_event(side) is None
        and len(np.unique(trial.cluster[rows & (found.rebound(side) != 0)])) >= LEAST_EVENT_DAYS
    )
    found = Regression(trial, replace(found.terms, rebounding=rebounding), rows)
    figures = {side: _figures(trial, found, side) for side in sides}
    return figures | {"load_shape": found.load_shape().tolist()}, _held_out(trial, found.terms, rows)


def _require_free_prices(found: Regression) -> None:
    scaled = found.free_prices / np.linalg.norm(found.baseline.weighted(found.prices), axis=0)
    free = 1 / np.diag(np.linalg.inv(scaled.T @ scaled + _ROUNDING * np.eye(scaled.shape[1])))
    for side in found.terms.periods:
        if free[found.side_of == side].min() < _LEAST_FREE:
            raise InputError(
                f"the {side} price follows the clock or the calendar, so its effect cannot be told from the homes' "
                "habits. A fit needs the same hours at the normal price too, on like days of the same weeks."
            )


def _figures(trial: Trial, found: Regression, side: str) -> dict[str, Any]:
    rows, periods, covariance = trial.rows_of(side), found.terms.periods[side], found.covariance()
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))
    elasticity, error = found.mean_elasticity(side), found.mean_error(side, covariance)
    rebound = None
    if side in found.terms.rebounding:
        number = found.terms.rebounding.index(side)
        share, term = found.shares[number], len(found.side_of) + number
        rebound = {"value": share, "error": math.hypot(errors[term], share * error / elasticity)}
    by_period = [
        {
            "from_hour": hours[0],
            "event_days": trial.event_days(side, hours),
            "value": found.elasticities[term],
            "error": errors[term],
        }
        for hours, term in zip(periods, np.flatnonzero(found.side_of == side), strict=True)
    ]
    return {
        "events": len(np.unique(trial.event[rows])),
        "usual_ratio": math.exp(trial.log_price[rows].mean()),
        "furthest_ratio": math.exp(SIGNS[side] * np.abs(trial.log_price[rows]).max()),
        "elasticity": {"value": elasticity, "error": error},
        "periods": sorted(by_period, key=lambda period: period["from_hour"]),
        "rebound": rebound,
        # The weather is taken from the quiet hours, which would look calmer than events without it.
        "spread": _spread(trial, found.residual + trial.weather, rows, len(periods)),
    }


def _spread(trial: Trial, residual: Array, rows: np.ndarray, terms: int) -> dict[str, float] | None:
    """The deviation of the events' own elasticities, less what equally long stretches with no event show as well."""
    frame = pd.DataFrame({"residual": residual, "price": trial.log_price, "rows": 1})[rows]
    events = frame.groupby(trial.event[rows]).agg({"residual": "mean", "price": "mean", "rows": "sum"})
    quiet = pd.Series(np.where(trial.quiet, residual, np.nan), trial.times)
    noise = {
        length: (quiet.rolling(pd.Timedelta(seconds=length * trial.step_s), min_periods=length).mean() ** 2).mean()
        for length in np.unique(events["rows"]).tolist()
    }
    by_chance = events["rows"].map(pd.Series(noise).ffill()).to_numpy()
    if np.isnan(by_chance).any():
        return None
    squares, sizes = (events[column].to_numpy() ** 2 for column in ("residual", "price"))
    found = OLS(squares * len(events) / max(len(events) - terms, 1) - by_chance, sizes).fit(cov_type="HC3")
    variance, error = max(found.params[0], 0.0), found.bse[0]
    # Chance alone gives half of all trials some variance, so it counts only beyond two deviations of that.
    if sizes @ (squares - by_chance) <= 2 * math.sqrt(2) * np.linalg.norm(sizes * by_chance):
        return {"value": 0.0, "error": math.sqrt(variance + error)}
    return {"value": math.sqrt(variance), "error": error / (2 * math.sqrt(variance))}


def _held_out(trial: Trial, terms: Terms, rows: np.ndarray) -> pd.DataFrame:
    """Every fifth day of events is left out in turn, with the hours after them, and the baseline is fitted anew too."""
    fold = np.unique(trial.cluster[rows & ~trial.quiet]).searchsorted(trial.cluster) % FOLDS
    side = np.where(trial.sign > 0, "high", "low")
    parts = []
    for number in range(FOLDS):
        unseen = ~trial.quiet & (fold == number)
        found = Regression(trial, terms, rows & ~unseen)
        logs = {"measured": found.residual + found.change, "fit": found.change, "one_figure": found.with_one_figure()}
        part = pd.DataFrame(logs, trial.times).apply(np.expm1).assign(side=side, event=trial.event)
        parts.append(part[rows & unseen & (trial.sign != 0)])
    return pd.concat(parts).sort_index()
