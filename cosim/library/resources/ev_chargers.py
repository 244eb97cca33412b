"""EV chargers as a component."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

import cosim
from cosim import Inputs
from cosim.errors import InputError
from cosim_models.arrays import Array
from cosim_models.devices.cars import Cars
from cosim_models.devices.steering import PUSHES
from cosim_models.times import DAY_S

from .fleet import Fleet, amount, recorded
from .sessions import EvParams, draw_sessions, read_sessions, sites_of

if TYPE_CHECKING:
    import pandas as pd

    from cosim.report import Results

_ROUNDING_KWH = 1e-6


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
