"""EV chargers as a component."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

import cosim
from cosim import Inputs, Outputs
from cosim.errors import InputError
from cosim_models.arrays import Array
from cosim_models.devices.cars import Cars, Discharge
from cosim_models.times import DAY_S

from .sessions import EvParams, draw_sessions, read_sessions, sites_of

if TYPE_CHECKING:
    import pandas as pd

    from cosim.report import Results

_ROUNDING_KWH = 1e-6


class EvChargers(cosim.Resource):
    """Cars that charge more slowly under a positive price, and make it up before they leave.

    The stays come from your table, or are drawn like those measured in Trondheim, or from normal distributions.
    """

    Params = EvParams

    owed_mwh = cosim.Output("MWh", "Charging that prices have put off, at the step's start.", shape=())

    def setup(self) -> None:
        params, context = self.params, self.context
        if params.sessions:
            with InputError.at("sessions"):
                sessions, self._rows, self._skipped = read_sessions(params, context, self.notice)
            if max(sessions.arrival_s.min(), context.duration_s - sessions.departure_s.max()) > DAY_S:
                self.warn(f"{params.sessions.name} has no stay in the first or the last 24 hours of the run")
        else:
            sessions = draw_sessions(params, context, self.rng)
            self.notice(f"the stays are drawn from {params.origin()}. `sessions` takes a table of your own.")
        self.device_count = len(self._rows) if params.sessions else params.count
        sessions = sessions.take((sessions.departure_s > 0) & (sessions.arrival_s < context.duration_s))
        if params.sessions and any(scheme.sends == "tariff" for scheme in context.schemes):
            places = self._rows["site"].factorize()[0] if "site" in self._rows else np.zeros(len(self._rows), int)
            self.meter_of_device = sessions.charge_points(places)
        discharge = Discharge(params.discharge, params.efficiency) if params.discharge else None
        self._cars = Cars(sessions, params.charging == "evenly", discharge)
        lacking_kwh = sessions.energy_kwh - sessions.most_kwh
        if (short := lacking_kwh > _ROUNDING_KWH).any():
            self.warn(
                f"{short.sum():,} of {len(sessions):,} stays are too short for their energy even at full power. "
                f"Those cars leave {lacking_kwh[short].sum():,.4g} kWh short in all."
            )

    def device_sites(self, sites: Inputs) -> np.ndarray | None:
        with InputError.at("sessions"):
            return sites_of(self._rows, sites) if self.params.sessions and "site" in self._rows else None

    def bounds(self, time_s: float) -> cosim.Bounds:
        cars, (wanted_kw, least_kw, most_kw) = self._cars.bounds_kw(time_s, self.context.step_s)
        return cosim.Bounds(wanted_kw / 1000, least_kw / 1000, most_kw / 1000, cars, floor_mw=0.0)

    def needs(self, times_s: Array, inputs: Inputs) -> cosim.Needs:
        return self._cars.needs(times_s)

    def advance(self, time_s: float, power_mw: Array) -> Outputs:
        owed_mwh = self.owed_energy_mwh()  # the twin takes its step after this one
        self._cars.advance(time_s, self.context.step_s, 1000 * power_mw)
        return {"owed_mwh": owed_mwh}

    def owed_energy_mwh(self) -> float:
        return 0.0 if self.twin is self else (self._cars.wanted_kwh - self.twin._cars.wanted_kwh) / 1000

    def _left_short(self) -> np.ndarray:
        return self._left() & (self._cars.needed_kwh > _ROUNDING_KWH)

    def _left(self) -> np.ndarray:
        return self._cars.sessions.departure_s <= self.context.duration_s

    def metrics(self) -> Mapping[str, Any]:
        short = self._left_short()
        return {
            "departures": np.count_nonzero(self._left()),
            "departures_short": np.count_nonzero(short),
            "charge_shortfall_mwh": self._cars.needed_kwh[short].sum() / 1000,
            **({"stays_skipped": self._skipped} if self.params.sessions else {}),
        }

    def tables(self) -> Mapping[str, pd.DataFrame]:
        import pandas as pd

        short = self._left_short()
        stays = vars(self._cars.sessions.take(short)) | {"shortfall_kwh": self._cars.needed_kwh[short]}
        return {"shortfalls": pd.DataFrame(stays)}

    def report_items(self, results: Results) -> Iterator[Any]:
        from cosim.report import Headline, plots

        metrics = results.metrics
        if short := metrics["departures_short"]:
            note = f"of {metrics['departures']:,}, by {results.energy(metrics['charge_shortfall_mwh'])} in all"
            yield Headline(f"Departures short of charge, {results.name}", f"{short:,}", note, "bad")
        yield f"{metrics['departures'] - short:,} of {metrics['departures']:,} cars left charged."
        if not self.params.sessions:
            yield f"Their stays are drawn from {self.params.origin()}."
        if owed := results.lines({"owed": "owed_mwh"}):
            yield plots.lines("Charging put off", owed, "MWh", wide=True)
