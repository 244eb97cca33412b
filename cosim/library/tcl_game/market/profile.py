"""The day's demand and availability."""

from __future__ import annotations

from datetime import timedelta

import numpy as np
import pandas as pd

from cosim import Context
from cosim.data import series
from cosim.errors import InputError
from cosim_models.arrays import Array
from cosim_models.times import DAY_S, PERIOD_S, PERIODS, midnight_before, period_start

from .params import MarketParams


def read_day(params: MarketParams, context: Context) -> tuple[dict[str, Array], bool]:
    """Half-hour means by column for the day of the start, and whether every day is the same."""
    midnight = midnight_before(context.start)
    for day in range(int(((context.start - midnight).total_seconds() + context.duration_s - 1e-6) // DAY_S) + 1):
        series.require_plain_day(midnight + timedelta(days=day), "the market")
    profile: dict[str, Array] = {}
    repeats = True
    shares = sorted({column for column, capacity in params.availability_columns if not capacity})
    ratios = [(column, capacity) for column, capacity in params.availability_columns if capacity]
    powers = sorted({*params.demand_columns, *(column for pair in ratios for column in pair)})
    with InputError.at("profile"):
        for columns, unit, most in ((powers, "MW", np.inf), (shares, "1", 1.0)):
            if not columns:
                continue
            # A unit given by the user is that of the powers.
            options = params.read if unit == "MW" else params.read.model_copy(update={"unit": None})
            table = series.in_unit(series.read_table(params.profile, columns, options=options), unit)
            repeats = table.index.name == "time_of_day"
            if context.duration_s > DAY_S and not repeats:
                raise InputError(
                    "the market clears one day, and this profile's days differ. Set a duration of 24 h or less; "
                    "for several days, use cosim sweep with --vary start=..."
                )
            day = pd.DataFrame(series.on_grid(table, midnight, PERIOD_S, PERIODS), columns=columns)
            profile |= {column: _within(values.to_numpy(), most, column) for column, values in day.items()}
        for column, capacity in ratios:
            with np.errstate(all="ignore"):
                _within(profile[column] / profile[capacity], 1.0, f"{column} / {capacity}")
    return profile, repeats


def _within(values: Array, most: float, column: str) -> Array:
    for period in np.flatnonzero(~((values >= 0) & (values <= most))).tolist():
        allowed = "be a share from 0 to 1" if most == 1 else "not be negative"
        raise InputError(
            f'"{column}" is {values[period]:g} in the half hour from {period_start(period)}, and must {allowed}'
        )
    return values
