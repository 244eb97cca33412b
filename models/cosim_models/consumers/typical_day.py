"""Base, lowest and highest load for each hour of the day, from a metered history."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import tzinfo
from typing import TYPE_CHECKING, Self

import numpy as np

from cosim_models.arrays import Array
from cosim_models.errors import InputError
from cosim_models.times import HOURS

if TYPE_CHECKING:
    import pandas as pd

# Steps of a sequence that fills each parameter's range evenly, and independently of the others.
_STRIDES = np.sqrt([2, 3, 5, 7, 11, 13]) % 1


@dataclass(frozen=True)
class TypicalDay:
    """Arrays are (categories, hours of the day)."""

    names: tuple[str, ...]
    base_mw: Array
    min_mw: Array
    max_mw: Array

    @classmethod
    def from_hourly(cls, hourly_mw: pd.DataFrame) -> Self:
        """From the result of `hourly_means`. Missing values are left out."""
        by_hour = hourly_mw.groupby(hourly_mw.index.hour)
        counts = by_hour.count().reindex(range(HOURS), fill_value=0)
        if len(scarce := np.argwhere(counts.to_numpy() < 2)):
            hour, category = scarce[0]
            raise InputError(
                f'"{counts.columns[category]}" has {("no", "only one")[counts.iat[hour, category]]} value for '
                f"{hour:02d}:00. Flexibility is the spread between days, so every hour needs at least two."
            )
        low, high = by_hour.min().to_numpy().T, by_hour.max().to_numpy().T
        return cls(tuple(map(str, hourly_mw.columns)), by_hour.mean().to_numpy().T.clip(low, high), low, high)

    def with_peak(self, peak_mw: float) -> Self:
        """Scaled so that the base load's highest hour is `peak_mw`."""
        highest_mw = self.base_mw.sum(axis=0).max()
        if highest_mw <= 0:
            raise InputError("the load is never above zero, so it cannot be scaled to a peak")
        factor = peak_mw / highest_mw
        return type(self)(self.names, self.base_mw * factor, self.min_mw * factor, self.max_mw * factor)

    def places_in_ranges(self) -> Array:
        """(categories, 6): where between 0 and 1 each category stands in the range of each assumed parameter.

        The largest category takes the middle of every range, so that no lucky draw decides the pool's response.
        """
        rank = np.lexsort((np.array(self.names), -self.base_mw.sum(axis=1))).argsort()
        return (0.5 + np.outer(rank, _STRIDES)) % 1


def hourly_means(power_mw: pd.DataFrame, zone: tzinfo | None) -> pd.DataFrame:
    """The mean of each clock hour in `zone`, with a row of NaN for an hour that has no data."""
    # A fixed length keeps the doubled hour of an autumn night apart from its twin.
    return power_mw.tz_convert(zone).resample("3600s").mean()
