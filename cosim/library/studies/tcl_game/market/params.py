"""The parameters of the market, and the day of demand and availability that they name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

import cosim
from cosim import Context, data
from cosim.data import ReadOptions
from cosim.errors import InputError, suggest
from cosim.params import Fraction, Hertz, Megawatts, Named, Seconds
from cosim_models.arrays import Array
from cosim_models.market.security import Security
from cosim_models.market.system import Generator, Interconnector, PowerSystem
from cosim_models.times import DAY_S, PERIOD_S, midnight_before, period_start

Price = Annotated[float, cosim.Unit("GBP/MWh")]


class GeneratorParams(cosim.Params):
    capacity: Megawatts = Field(ge=0, description="Installed capacity.")
    no_load_cost: Price = Field(0.0, ge=0, description="Cost of committed capacity, c1.")
    linear_cost: Price = Field(0.0, description="Cost of output, c2.")
    quadratic_cost: Annotated[float, cosim.Unit("GBP/MW^2/h")] = Field(
        0.0, ge=0, description="Cost of the square of output, c3."
    )
    inertia: Seconds = Field(0.0, ge=0, description="Inertia constant h.")
    headroom: Fraction = Field(0.0, ge=0, le=1, description="The most response, as a share of committed capacity, r.")
    slope: Fraction = Field(0.0, ge=0, le=1, description="The most response, as a share of spare capacity, s.")
    availability: str | None = Field(None, description="The profile's column with the share of capacity available.")
    availability_of: str | None = Field(
        None, description="If `availability` is a power instead: the column with the capacity that it is a share of."
    )

    @model_validator(mode="after")
    def _divides_something(self) -> Self:
        if self.availability_of and not self.availability:
            raise InputError("needs `availability`, the column that it divides", key="availability_of")
        return self

    def generator(self, name: str, area: str, profile: Mapping[str, Any]) -> Generator:
        costs = (self.no_load_cost, self.linear_cost, self.quadratic_cost)
        available = profile[self.availability] if self.availability else None
        if self.availability_of:
            available = available / profile[self.availability_of]
        return Generator(name, area, self.capacity, *costs, self.inertia, self.headroom, self.slope, available)


class AreaParams(cosim.Params):
    demand: str | Annotated[list[str], Field(min_length=1)] = Field(
        "demand_mw", description="The profile's column with the demand, fleet not included, or several to add up."
    )
    demand_share: Fraction = Field(1.0, ge=0, le=1, description="This area's share of that demand.")
    generators: Named[GeneratorParams] = Field({}, max_length=50, description="Technologies by name.")

    @property
    def demand_columns(self) -> list[str]:
        return [self.demand] if isinstance(self.demand, str) else self.demand


class InterconnectorParams(cosim.Params):
    between: tuple[str, str] = Field(description="Two areas. Flow is positive from the first to the second.")
    capacity: Megawatts | None = Field(ge=0, description="The limit in each direction; none for no limit.")


class SecurityParams(cosim.Params):
    lost_generation: Megawatts = Field(1800.0, ge=0, description="The largest loss of generation.")
    loss_inertia: Seconds = Field(6.0, ge=0, description="Inertia constant of the unit that is lost.")
    damping: Annotated[float, cosim.Unit("1/Hz")] = Field(0.02, ge=0, description="Share of demand that drops, D.")
    nominal_frequency: Hertz = Field(50.0, gt=0, description="Frequency at rest.")
    delivery: Seconds = Field(10.0, gt=0, description="The time over which the reserve ramps up.")
    rocof_window: Seconds = Field(0.5, gt=0, description="The time after the loss at which RoCoF is judged.")
    rocof_limit: Hertz = Field(0.5, gt=0, description="The most that frequency may fall in that time.")
    nadir_limit: Hertz = Field(0.8, gt=0, description="The most that frequency may fall at all.")
    settled_limit: Hertz = Field(0.5, gt=0, description="The most that it may be low in the quasi-steady state.")

    @model_validator(mode="after")
    def _limits_fit_together(self) -> Self:
        self.security()
        return self

    def security(self) -> Security:
        return Security(
            lost_generation_mw=self.lost_generation,
            loss_inertia_s=self.loss_inertia,
            damping_per_hz=self.damping,
            nominal_hz=self.nominal_frequency,
            delivery_s=self.delivery,
            rocof_window_s=self.rocof_window,
            rocof_limit_hz=self.rocof_limit,
            nadir_limit_hz=self.nadir_limit,
            settled_limit_hz=self.settled_limit,
        )


def _table_one() -> dict[str, Any]:
    """Table I of De Paola et al. 2019."""
    keys = ("capacity", "no_load_cost", "linear_cost", "quadratic_cost", "inertia", "headroom", "slope", "availability")
    rows = {
        "nuclear": (10_000, 0, 1, 0.0005, 6, 0, 0, None),
        "ccgt": (25_000, 7, 25, 0.005, 4, 0.1, 0.4, None),
        "ocgt": (20_000, 8, 50, 0.01, 4, 0.1, 0.5, None),
        "wind": (40_000, 0, 0.5, 0.0005, 0, 0, 0, "wind_pu"),
    }
    return {"gb": AreaParams(generators={name: dict(zip(keys, row, strict=True)) for name, row in rows.items()})}  # type: ignore[misc]


class MarketParams(cosim.Params):
    profile: cosim.File = Field(
        "bundled:data/gb_winter_weekday.csv",  # type: ignore[assignment]
        description="Demand and availability, by date or by time of day. The market clears the day of `start`.",
    )
    read: ReadOptions = Field(ReadOptions(), description="How to read the profile.")
    areas: Named[AreaParams] = Field(
        default_factory=_table_one, min_length=1, max_length=50, description="Default: the 2019 paper's one area."
    )
    interconnectors: Named[InterconnectorParams] = Field({}, max_length=200, description="Lines between areas.")
    security: SecurityParams = Field(SecurityParams(), description="The frequency constraints.")
    min_output: Fraction = Field(2.0, ge=0, description="Least output, as a multiple of the headroom, mu.")
    method: Literal["column_generation", "damped"] = Field(
        "column_generation", description="How to seek the equilibrium; damped is the papers' iteration."
    )
    tolerance: Fraction = Field(1e-4, gt=0, description="The Nash gap to reach, as a share of the fleet's energy bill.")
    max_rounds: int = Field(200, ge=1, le=2000, description="The most sets of prices to offer.")
    smoothing: Fraction = Field(0.95, ge=0, lt=1, description="The weight that damped keeps on its last estimate, nu.")

    @model_validator(mode="after")
    def _areas_fit_together(self) -> Self:
        for name, line in self.interconnectors.items():
            with InputError.at("interconnectors", name, "between"):
                if unknown := [area for area in line.between if area not in self.areas]:
                    raise InputError(f'no area "{unknown[0]}".{suggest(unknown[0], self.areas)}')
                if line.between[0] == line.between[1]:
                    raise InputError("an interconnector joins two different areas")
        if not any(area.generators for area in self.areas.values()):
            raise InputError("no area has any generators", key="areas")
        for column in self.demand_columns:
            total = sum(area.demand_share * area.demand_columns.count(column) for area in self.areas.values())
            if abs(total - 1) > 1e-6:
                raise InputError(
                    f'the demand_share of "{column}" adds up to {total:g} over the areas, not 1', key="areas"
                )
        return self

    @property
    def demand_columns(self) -> list[str]:
        return sorted({column for area in self.areas.values() for column in area.demand_columns})

    @property
    def availability_columns(self) -> list[tuple[str, str | None]]:
        """Each one, with the column of its capacity if it is a power."""
        units = [unit for area in self.areas.values() for unit in area.generators.values()]
        return list(dict.fromkeys((unit.availability, unit.availability_of) for unit in units if unit.availability))

    def system(self, profile: Mapping[str, Any]) -> PowerSystem:
        return PowerSystem(
            {
                name: area.demand_share * sum(profile[column] for column in area.demand_columns)
                for name, area in self.areas.items()
            },
            [
                unit.generator(name, area_name, profile)
                for area_name, area in self.areas.items()
                for name, unit in area.generators.items()
            ],
            [Interconnector(name, *line.between, line.capacity) for name, line in self.interconnectors.items()],
            self.security.security(),
            self.min_output,
        )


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
