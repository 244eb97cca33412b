"""The day's demand and availability."""

from __future__ import annotations

import numpy as np

from cosim import Context, data
from cosim.errors import InputError
from cosim_models.arrays import Array
from cosim_models.times import DAY_S, PERIOD_S, midnight_before, period_start

from .params import MarketParams


def read_day(params: MarketParams, context: Context) -> tuple[dict[str, Array], bool]:
    """Half-hour means by column for the day of the start, and whether every day is the same."""
    data.require_plain_day(context.start, "the market", duration_s=context.duration_s)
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
            table = data.Profile(params.profile, columns, unit, options=options)
            repeats = table.repeats
            if context.duration_s > DAY_S and not repeats:
                raise InputError(
                    "the market clears one day, and this profile's days differ. Set a duration of 24 h or less; "
                    "for several days, use cosim sweep with --vary start=..."
                )
            day = zip(columns, table.means(midnight_before(context.start), PERIOD_S).T, strict=True)
            profile |= {column: _within(values, most, column) for column, values in day}
        for column, capacity in ratios:
            with np.errstate(all="ignore"):
                _within(profile[column] / profile[capacity], 1.0, f"{column} / {capacity}")
    return profile, repeats


def _within(values: Array, most: float, column: str) -> Array:
    if len(outside := np.flatnonzero(~((values >= 0) & (values <= most)))):
        period = int(outside[0])
        allowed = "be a share from 0 to 1" if most == 1 else "not be negative"
        raise InputError(
            f'"{column}" is {values[period]:g} in the half hour from {period_start(period)}, and must {allowed}'
        )
    return values
