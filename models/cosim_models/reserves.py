"""Frequency reserves: the one curve from frequency to power, and the operators' products as data.

A share is of the volume held, and is positive for more generation or less load.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from cosim_models.arrays import Array
from cosim_models.errors import InputError

Curve = tuple[tuple[float, float], ...]

MARKS = {
    "P": "read in the publisher's text",
    "S": "from a secondary source",
    "M": "unconfirmed",
    "A": "an assumption",
}


@dataclass(frozen=True)
class Product:
    """What a provider owes. It sees the frequency `delay_s` late, and moves towards `share` of it:

    d delivered / dt = (share - delivered) / lag_s, by no more than 1 / ramp_s
    """

    curve: Curve = ()
    """(Hz, share) by rising frequency: straight between the points, and level beyond them."""
    trigger_hz: float | None = None
    """In place of a curve: all of the volume from the moment that the frequency passes this, whatever it does next."""
    delay_s: float = 0.0
    ramp_s: float = 0.0
    lag_s: float = 0.0
    endurance_s: float | None = None
    """How long it can give all of its volume; None for ever."""
    nominal_hz: float = 50.0
    title: str = ""
    marks: Mapping[str, str] = field(default_factory=dict, compare=False)
    """How well each term is known, as a key of `MARKS`."""

    def __post_init__(self) -> None:
        if bool(self.curve) == (self.trigger_hz is not None):
            raise InputError("give a product, a curve or a trigger; a curve and a trigger exclude each other")
        key, points_hz = ("curve", [hz for hz, _ in self.curve]) if self.curve else ("trigger", [self.trigger_hz or 0])
        if far := [hz for hz in points_hz if abs(hz - self.nominal_hz) > 0.1 * self.nominal_hz]:
            raise InputError(f"{far[0]:g} Hz is not a frequency of a {self.nominal_hz:g} Hz grid", key=key)
        if self.trigger_hz == self.nominal_hz:
            raise InputError("must lie below or above the nominal frequency", key=key)
        if len(self.curve) == 1 or any(low >= high for low, high in pairwise(points_hz)):
            raise InputError("needs two points or more, each at a frequency of its own", key=key)
        shares = [share for _, share in self.curve]
        if any(abs(share) > 1 for share in shares) or any(low < high for low, high in pairwise(shares)):
            raise InputError("shares lie within -1 and 1, and must not rise with the frequency", key=key)

    @property
    def full_within_s(self) -> float:
        """After a step in frequency, apart from any lag."""
        return self.delay_s + self.ramp_s

    def share(self, frequency_hz: ArrayLike) -> Array:
        """What these frequencies call for. Holding a trigger once it has fired is up to the caller."""
        if self.trigger_hz is None:
            points_hz, shares = np.transpose(self.curve)
            return np.asarray(np.interp(np.asarray(frequency_hz, float), points_hz, shares))
        sign = 1.0 if self.trigger_hz < self.nominal_hz else -1.0
        return np.where(sign * (self.trigger_hz - np.asarray(frequency_hz, float)) >= 0, sign, 0.0)


class Provider:
    """Delivers a product on its terms, exactly for a frequency that is held over each step.

    A trigger holds until the product has been full for its endurance, and is ready again once the frequency is back.
    """

    def __init__(self, product: Product, step_s: float) -> None:
        self._product, self._step_s = product, step_s
        whole, self._late = divmod(round(product.delay_s / step_s, 9), 1)
        self._called = deque([0.0] * (int(whole) + 2), int(whole) + 2)
        self._share = self._fired = self._fired_s = 0.0

    def step(self, frequency_hz: float) -> float:
        """The mean share of the volume over the step."""
        self._called.append(self._call(frequency_hz))
        parts = ((self._called[0], self._late), (self._called[1], 1 - self._late))
        return sum(self._follow(target, part * self._step_s) for target, part in parts if part) / self._step_s

    def _call(self, frequency_hz: float) -> float:
        product, share = self._product, float(self._product.share(frequency_hz))
        if product.trigger_hz is None:
            return share
        if self._fired_s >= product.ramp_s + (product.endurance_s or math.inf) - 1e-9:
            if not share:
                self._fired = self._fired_s = 0.0
            return 0.0
        self._fired = self._fired or share
        self._fired_s += abs(self._fired) * self._step_s
        return self._fired

    def _follow(self, target: float, span_s: float) -> float:
        """The integral of the share: on the ramp while the lag would be faster, and then on the lag."""
        ramp_s, lag_s = self._product.ramp_s, self._product.lag_s
        gap, side = abs(target - self._share), math.copysign(1, target - self._share)
        on_ramp_s = min(max(gap * ramp_s - lag_s, 0.0), span_s)
        after = gap - on_ramp_s / ramp_s if on_ramp_s else gap
        left = after * math.exp((on_ramp_s - span_s) / lag_s) if lag_s else after * (on_ramp_s == span_s)
        self._share = target - side * left
        return target * span_s - side * ((gap + after) / 2 * on_ramp_s + (after - left) * lag_s)


def symmetric(*points: tuple[float, float], nominal_hz: float = 50.0) -> Curve:
    """A curve that is the same on both sides, from (distance from nominal in Hz, share)."""
    both = {(round(nominal_hz - side * hz, 9), side * share + 0.0) for hz, share in points for side in (1, -1)}
    return tuple(sorted(both))


# The rules bound when a provider starts and when it is full. The straight ramp between the two is an assumption.
_FCR_D = Product(
    symmetric((0.1, 0), (0.5, 1)),
    ramp_s=7.5 / 0.86,  # the slowest ramp that gives 86 % of the power, and 3.2 s of it in energy, after 7.5 s
    title="Nordic FCR for disturbances",
    marks={"curve": "P", "ramp": "P"},
)
PRODUCTS: dict[str, Product] = {
    "gb-dc": Product(
        symmetric((0.015, 0), (0.2, 0.05), (0.5, 1)),
        delay_s=0.5,
        ramp_s=0.5,
        endurance_s=900.0,
        title="Dynamic Containment",
        marks={"dead band": "P", "knee": "P", "full at": "P", "delay": "P", "ramp": "P", "endurance": "P"},
    ),
    "gb-dm": Product(
        symmetric((0.015, 0), (0.1, 0.05), (0.2, 1)),
        delay_s=0.5,
        ramp_s=0.5,
        endurance_s=1800.0,
        title="Dynamic Moderation",
        marks={"dead band": "M", "knee": "S", "full at": "S", "delay": "P", "ramp": "P", "endurance": "P"},
    ),
    "gb-dr": Product(
        symmetric((0.015, 0), (0.2, 1)),
        delay_s=2.0,
        ramp_s=8.0,
        endurance_s=3600.0,
        title="Dynamic Regulation",
        marks={"dead band": "S", "full at": "S", "delay": "P", "ramp": "P", "endurance": "P"},
    ),
    "nordic-ffr": Product(
        trigger_hz=49.7,
        ramp_s=1.3,
        endurance_s=30.0,
        title="Nordic Fast Frequency Reserve",
        marks={"trigger": "P", "delay": "A", "ramp": "P", "endurance": "P"},
    ),
    "nordic-fcr-n": Product(
        symmetric((0.1, 1)),
        lag_s=60.0,  # the rules bound its response to sines, and name no time
        title="Nordic FCR for normal operation",
        marks={"curve": "P", "lag": "A"},
    ),
    "nordic-fcr-d": _FCR_D,
    "nordic-fcr-d-up": replace(_FCR_D, curve=_FCR_D.curve[:2], title=f"{_FCR_D.title}, upwards"),
    "nordic-fcr-d-down": replace(_FCR_D, curve=_FCR_D.curve[2:], title=f"{_FCR_D.title}, downwards"),
    "ce-fcr": Product(
        symmetric((0.01, 0), (0.2, 1)),
        delay_s=2.0,
        ramp_s=28.0,
        endurance_s=900.0,
        title="Continental FCR",
        marks={"dead band": "P", "full at": "S", "delay": "S", "ramp": "P", "endurance": "S"},
    ),
}
