"""Corrects a forecast of the consumers' response curve by what their meters show, and inverts the result.

A Kalman filter estimates the forecast's error, which is taken as a random walk along the price. So a reading
corrects its own price fully, and the prices beside it in part. The prices that were sent pass through the
consumers' lag, and through the further delay that fits best, before they meet the meter. A slow or late answer is
then not taken for a small one, and the trim adds no integrator to the frequency loop.

The delay is found without the filter, which would otherwise bend the curve to whatever delay it had been given.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np

from cosim_models.arrays import Array
from cosim_models.consumers.pool import PriceScale
from cosim_models.lag import Lag
from cosim_models.times import HOUR_S

_MOST_PRICES = 100  # of each sign
_LONGEST_DELAY_S, _MOST_DELAYS = 5.0, 100  # that are tried
_SMOOTHING_S = 0.3  # of prices and meter alike, against jitter and lags that differ from the mean
_MEMORY_S = 600.0
_UNSURE_ERROR = 4.0  # times the change that may not have reached the meter yet
# As shares of the pool's size:
_FORECAST_ERROR = 0.3  # at the cap
_LEAST_REBOUND_ERROR = 0.02
_METER_ERROR = 0.03  # of a mean over one second
_LEAST_SLOPE = 0.01  # up to the cap, so that a request beyond reach still gets the highest price


@cache
def _kernels() -> Any:
    """Imported late, since `cosim check` needs no Numba."""
    from cosim_models.pricing import compiled_trim

    return compiled_trim


class Timing(NamedTuple):
    """How consumers follow a price. The default is for those of whom nothing is known."""

    lag_s: float = 0.0
    delay_s: float = 0.0
    unsure_s: float = 3.0
    """For about this long after the price moves, the lag and the delay do not tell what the meter should show."""

    @classmethod
    def of_categories(cls, sizes: Array, lag_s: Array, delay_s: Array, hold_s: Array) -> Self:
        shares = sizes / (sizes.sum() or 1.0)
        return cls(float(shares @ lag_s), float(shares @ delay_s), float(np.ptp(lag_s) + np.ptp(delay_s) + max(hold_s)))


class TrimmedCurve:
    """Row 0 of a curve is the cut that each of `prices` brings, and row 1 the rise that its negative brings."""

    def __init__(self, scale: PriceScale, size_mw: float, step_s: float, timing: Timing) -> None:
        lag_s, delay_s, unsure_s = timing
        first, last = max(math.ceil(scale.dead_band / scale.tick - 1e-9), 1), round(scale.cap / scale.tick)
        ticks = np.unique(np.linspace(first, last, _MOST_PRICES).round())
        self.prices = np.array([scale.rounded(tick * scale.tick) for tick in ticks])
        self.metered = False
        """Whether the meter has shown anything yet. One that never does is not connected."""
        self._step_s, self._settling_s, self._wait_s = step_s, delay_s + 4 * (lag_s + _SMOOTHING_S), 0.0
        self._fading = math.exp(-step_s / unsure_s) if unsure_s else 0.0
        self._recent_mw = self._unsure_mw = 0.0
        self._slope_mw = _LEAST_SLOPE * size_mw * self.prices / scale.cap
        # The state: the error of each stair of the two curves, and the response that comes at any price.
        widths = np.diff(self.prices, prepend=0) / scale.cap
        self._widths = np.r_[widths, widths, 0.0]
        self._size_mw, self._shifted_mwh = size_mw, 0.0
        self._variance = (_FORECAST_ERROR * size_mw) ** 2 * self._widths
        self._error_mw, self._covariance = np.zeros(len(self._variance)), np.diag(self._variance)
        self._forecast_mw = np.zeros(len(self._variance))  # of the same stairs
        self._meter_error_mw = _METER_ERROR * size_mw
        self._kept, self._smoothing = math.exp(-step_s / _MEMORY_S), -math.expm1(-step_s / _SMOOTHING_S)
        self._known_stairs: dict[float, Array] = {}
        self._lag = Lag(step_s, lag_s, delay_s, self._stairs(0.0)) if lag_s or delay_s else None
        # How much of each stair the smoothed meter should show, in a row for each further delay.
        self._shown = np.tile(self._stairs(0.0), (min(int(_LONGEST_DELAY_S / step_s) + 1, _MOST_DELAYS), 1))
        self._moves, self._sums = np.zeros(len(self._shown)), np.zeros((2, len(self._shown)))
        self._delay, self._shown_price, self._meter_mw = 0, 0.0, 0.0

    def restart(self, forecast_mw: Array) -> None:
        """Begin again from a new forecast. The meter is ignored while it still shows the curve before."""
        if self.metered:
            self._wait_s = self._settling_s + self._step_s * (1 + self._delay)
        # While the price stays high, a rebound and a wrong curve look alike. So no more rebound is allowed for than
        # the energy that has been shifted could bring.
        rebound_mw = min(_LEAST_REBOUND_ERROR * self._size_mw + self._shifted_mwh, _FORECAST_ERROR * self._size_mw)
        self._variance[-1] = rebound_mw**2
        self._forecast_mw = np.append(np.diff(forecast_mw, prepend=0), 0.0)
        self._error_mw, self._covariance = np.zeros(len(self._variance)), np.diag(self._variance)

    def observe(self, price: float, metered_mw: float) -> None:
        """Take the price that was sent for the last step, and the response at its end."""
        stairs = lagged = self._stairs(price)
        if self._lag:
            self._lag.step(stairs)
            lagged = self._lag.value
        _kernels().shift_in(self._shown, lagged, self._smoothing)
        shown_price, meter_move_mw = self._shown[0].dot(self._widths), self._smoothing * (metered_mw - self._meter_mw)
        moves = shown_price - self._shown_price, meter_move_mw if self._wait_s <= 0 else 0.0
        self._delay = _kernels().best_delay(self._moves, *moves, self._sums, self._kept)
        self._shown_price, self._meter_mw = shown_price, self._meter_mw + meter_move_mw
        self._shifted_mwh += abs(metered_mw) * self._step_s / HOUR_S
        self.metered |= metered_mw != 0
        stairs_mw = self._forecast_mw + self._error_mw
        expected_mw = float(stairs.dot(stairs_mw))
        self._recent_mw = expected_mw + self._fading * (self._recent_mw - expected_mw)
        self._unsure_mw = max(self._fading * self._unsure_mw, abs(expected_mw - self._recent_mw))
        self._wait_s -= self._step_s
        if self._wait_s > 0 or not self.metered:
            return
        noise = (self._meter_error_mw**2 + (_UNSURE_ERROR * self._unsure_mw) ** 2) / self._step_s
        shown = self._shown[self._delay]
        reading = shown, self._meter_mw - shown.dot(stairs_mw), noise
        _kernels().kalman_step(self._error_mw, self._covariance, *reading, self._kept, self._variance)

    def price(self, request_mw: float) -> float:
        """The price whose effect, beside that of no price, is nearest to the request."""
        stairs_mw = (self._forecast_mw + self._error_mw)[len(self.prices) if request_mw > 0 else 0 :]
        stair, effect_mw = _kernels().nearest_stair(stairs_mw, self._slope_mw, abs(float(request_mw)))
        return 0.0 if effect_mw >= 2 * abs(request_mw) else -math.copysign(self.prices[stair], request_mw)

    def _stairs(self, price: float) -> Array:
        """What each element of the state adds to the response at this price."""
        if price not in self._known_stairs:
            stairs, first = np.zeros(len(self._variance)), 0 if price > 0 else len(self.prices)
            stairs[first : first + self.prices.searchsorted(abs(price), "right")] = -1.0 if price > 0 else 1.0
            stairs[-1] = 1.0
            self._known_stairs[price] = stairs
        return self._known_stairs[price]
