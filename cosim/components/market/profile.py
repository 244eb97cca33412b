"""The day's demand and availability."""

from __future__ import annotations

from datetime import timedelta

import numpy as np
import pandas as pd

from cosim.component import Context
from cosim.components.market.params import MarketParams
from cosim.data import series
from cosim.errors import InputError
from cosim_models.market.bids import PERIOD_S, PERIODS, Array, clock

DAY_S = PERIODS * PERIOD_S


def read_day(params: MarketParams, context: Context) -> tuple[dict[str, Array], bool]:
    """Half-hour means by column for the day of the start, and whether every day is the same."""
    midnight = context.start.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
    for day in range(int(((context.start - midnight).total_seconds() + context.duration_s - 1e-6) // DAY_S) + 1):
        series.require_plain_day(midnight + timedelta(days=day), "the market")
    profile: dict[str, Array] = {}
    repeats = True
    with InputError.at("profile"):
        for columns, unit, most in ((params.demand_columns, "MW", np.inf), (params.availability_columns, "1", 1.0)):
            if not columns:
                continue
            # A unit given by the user is the demand's; availability is a share.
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
    return profile, repeats


def _within(values: Array, most: float, column: str) -> Array:
    for period in np.flatnonzero(~((values >= 0) & (values <= most))).tolist():
        allowed = "be a share from 0 to 1" if most == 1 else "not be negative"
        raise InputError(f'"{column}" is {values[period]:g} in the half hour from {clock(period)}, and must {allowed}')
    return values
