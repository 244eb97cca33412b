"""EV chargers as a component."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

import cosim
from cosim import Inputs
from cosim.data import ReadOptions
from cosim.errors import InputError
from cosim.params import Seconds
from cosim_models.arrays import Array
from cosim_models.devices.cars import Cars
from cosim_models.devices.steering import PUSHES
from cosim_models.times import DAY_S

from .fleet import LAG, Fleet, FleetParams, KilowattHours, Kilowatts, amount, recorded
from .sessions import draw_sessions, read_sessions, sites_of

if TYPE_CHECKING:
    import pandas as pd

    from cosim.report import Results

_ROUNDING_KWH = 1e-6
_DRAWN = ("count", "arrival", "arrival_deviation", "departure", "departure_deviation", "energy", "energy_deviation")


def _time_of_day(given: Any) -> Any:
    if not (isinstance(given, str) and re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", given)):
        raise InputError(f'expected a time of day such as 18:00, got "{given}"')
    return given


TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]


class EvParams(FleetParams):
    lag: Seconds = Field(5.0, ge=0, description=LAG)
    power: Kilowatts = Field(11.0, gt=0, description="A charger's power, where the table gives none.")
    charging: Literal["at_once", "evenly"] = Field(
        "at_once", description="With no price: full power from arrival, or one power over the whole stay."
    )
    sessions: cosim.File | None = Field(
        None, description="A table of arrival, departure and energy_kwh, and if you wish power_kw and site."
    )
    read: ReadOptions = Field(ReadOptions(), description="How to read the table, where it is ambiguous.")
    arrival: TimeOfDay = Field("18:00", description="With no table: the mean time of each day's arrival.")
    arrival_deviation: Seconds = Field(7200.0, ge=0, description="Its standard deviation.")
    departure: TimeOfDay = Field("07:00", description="With no table: the mean time of departure.")
    departure_deviation: Seconds = Field(3600.0, ge=0, description="Its standard deviation.")
    energy: KilowattHours = Field(9.0, gt=0, description="With no table: the mean energy of a stay.")
    energy_deviation: KilowattHours = Field(4.0, ge=0, description="Its standard deviation.")

    @model_validator(mode="after")
    def _drawn_or_read(self) -> Self:
        for key in _DRAWN if self.sessions else ():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError("has no effect beside `sessions`, whose rows are the stays", key=key)
        return self


class EvChargers(Fleet):
    """Cars that charge more slowly under a positive price, and make it up before they leave.

    The stays come from your table, or from normal distributions whose defaults are assumptions.
    """

    Params = EvParams

    owed_mwh = cosim.Output("MWh", "Charging that prices have put off, at the step's start.", shape=())

    def build(self) -> None:
        params, context = self.params, self.context
        if params.sessions:
            with InputError.at("sessions"):
                sessions, self._rows = read_sessions(params, context)
            if max(sessions.arrival_s.min(), context.duration_s - sessions.departure_s.max()) > DAY_S:
                self.warn(f"{params.sessions.name} has no stay in the first or the last 24 hours of the run")
        else:
            sessions = draw_sessions(params, context, self.rng)
            self.notice("the cars' stays are drawn from assumed distributions. `sessions` takes a table of your own.")
        sessions = sessions.take((sessions.departure_s > 0) & (sessions.arrival_s < context.duration_s))
        self._cars = Cars(sessions, params.charging == "evenly")
        lacking_kwh = sessions.energy_kwh - sessions.most_kwh
        if (short := lacking_kwh > _ROUNDING_KWH).any():
            self.warn(
                f"{short.sum():,} of {len(sessions):,} stays are too short for their energy even at full power. "
                f"Those cars leave {lacking_kwh[short].sum():,.4g} kWh short in all."
            )

    def device_sites(self, sites: Inputs | None) -> np.ndarray:
        with InputError.at("sessions"):
            return sites_of(self._rows, sites) if self.params.sessions else super().device_sites(sites)

    def advance(self, time_s: float, push: Array, inputs: Inputs) -> tuple[Array, dict[str, Any]]:
        outputs = {"owed_mwh": self.owed_kwh() / 1000}
        return self._cars.advance(time_s, self.context.step_s, push, self.steering.device_group), outputs

    def would_draw(self, time_s: float, inputs: Inputs) -> tuple[Any, Array]:
        return self._cars.would_draw(time_s, self.context.step_s, PUSHES)

    def owed_kwh(self) -> float:
        return self._cars.owed_kwh

    def _left_short(self) -> np.ndarray:
        return self._left() & (self._cars.needed_kwh[0] > _ROUNDING_KWH)

    def _left(self) -> np.ndarray:
        return self._cars.sessions.departure_s <= self.context.duration_s

    def metrics(self) -> Mapping[str, Any]:
        short = self._left_short()
        return {
            **super().metrics(),
            "departures": np.count_nonzero(self._left()),
            "departures_short": np.count_nonzero(short),
            "charge_shortfall_mwh": self._cars.needed_kwh[0, short].sum() / 1000,
        }

    def tables(self) -> Mapping[str, pd.DataFrame]:
        import pandas as pd

        short = self._left_short()
        stays = vars(self._cars.sessions.take(short)) | {"shortfall_kwh": self._cars.needed_kwh[0, short]}
        return {**super().tables(), "shortfalls": pd.DataFrame(stays)}

    def own_items(self, results: Results) -> Iterator[Any]:
        from cosim.report import Headline, plots

        metrics = results.metrics
        if short := metrics["departures_short"]:
            note = f"of {metrics['departures']:,}, by {amount(metrics['charge_shortfall_mwh'], 'Wh')} in all"
            yield Headline(f"Departures short of charge, {results.name}", f"{short:,}", note, "bad")
        yield f"{metrics['departures'] - short:,} of {metrics['departures']:,} cars left charged."
        if not self.params.sessions:
            yield "Their stays are drawn from assumed distributions."
        if (owed := recorded(results, "owed_mwh")) is not None:
            yield plots.lines("Charging put off", {"owed": owed}, "MWh", wide=True)
