"""The problem of stage 3: Fan et al. 2023, eq. (25) to (29)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.errors import InfeasibleError
from cosim_models.times import hour_span


def fitting_ratio(miss_kw: Array, target_kw: Array) -> float:
    """Eq. (29). A target of nothing is met or missed altogether."""
    miss, size = float(np.linalg.norm(miss_kw)), float(np.linalg.norm(target_kw))
    return 1 - miss / size if size else -np.inf if miss else 1.0


def reference_curves(curves_kw: Array, baseline_kw: Array) -> Array:
    """What each aggregator's ratio is taken on: its curve, or 1 % of its baseline where the curve is shorter still.

    Eq. (29) is 0/0 on a mild day that sheds all the load, and on the regulation of an aggregator with no share.
    """
    too_short = np.linalg.norm(curves_kw, axis=1) < np.linalg.norm(0.01 * baseline_kw, axis=1)
    return np.where(too_short[:, None], 0.01 * baseline_kw, curves_kw)


class UnmetFitError(InfeasibleError):
    """No offsets fit. `closest` are the best that were found."""

    closest: Array


@dataclass(frozen=True)
class Fit:
    """One offset for each member, with least discomfort, so that what they shed is close enough to what is wanted.

    A member is one device, or a group of `users` devices that move together.
    """

    shed_kw: Array  # by member, offset and hour
    users: Array  # by member
    wanted_kw: Array  # by hour
    reference_kw: Array  # the curve that the ratio is taken on: the planned load, or `wanted_kw`
    least_ratio: float
    first_hour: int = 0

    @property
    def costs(self) -> Array:
        """Discomfort by member and offset, eq. (25)."""
        return self.users[:, None] * np.arange(self.shed_kw.shape[1]) ** 2

    @property
    def radius_kw(self) -> float:
        """The length that the vector of hourly misses may have."""
        return (1 - self.least_ratio) * float(np.linalg.norm(self.reference_kw))

    def discomfort(self, offsets: Array) -> int:
        return int(self.users @ offsets**2)

    def miss_kw(self, offsets: Array) -> Array:
        """Shed less wanted, by hour. Takes one choice of offsets, or a row for each of several."""
        return self.shed_kw[np.arange(len(self.users)), offsets].sum(axis=-2) - self.wanted_kw

    def ratio(self, offsets: Array) -> float:
        return fitting_ratio(self.miss_kw(offsets), self.reference_kw)

    def holds(self, offsets: Array) -> bool:
        return bool(np.linalg.norm(self.miss_kw(offsets)) <= self.radius_kw)

    def grouped(self, group: Array) -> Self:
        """The same problem where the members with one number in `group` (0, 1, ...) share an offset."""
        shed_kw = np.array([self.shed_kw[group == number].sum(axis=0) for number in range(group.max() + 1)])
        users = np.bincount(group, self.users).astype(int)
        return type(self)(shed_kw, users, self.wanted_kw, self.reference_kw, self.least_ratio, self.first_hour)

    def unmet(self, closest: Array) -> UnmetFitError:
        miss_kw = self.miss_kw(closest)
        worst = int(np.abs(miss_kw).argmax())
        error = UnmetFitError(
            f"the fitting ratio of {self.least_ratio:g} cannot be met: the closest offsets found give "
            f"{self.ratio(closest):.4f}. Their worst period is {hour_span(self.first_hour + worst)}, where they shed "
            f"{abs(miss_kw[worst]):,.1f} kW {'more' if miss_kw[worst] > 0 else 'less'} than the "
            f"{self.wanted_kw[worst]:,.1f} kW promised"
        )
        error.closest = closest
        return error


@dataclass(frozen=True)
class Choice:
    """No choice that fits has less discomfort than `bound`. A search knows no bound."""

    offsets: Array
    bound: int | None


def equal_groups(values: Array, groups: int) -> Array:
    """A group number for each device, for groups of equal size in order of these values."""
    rank = np.argsort(np.argsort(values, kind="stable"))
    return rank * min(groups, len(rank)) // len(rank)
