"""What all devices share: sites, two prices, a lag, a random delay, and a tally against their day with no price."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

import cosim
from cosim import Inputs, Outputs
from cosim.errors import CosimError, InputError
from cosim.params import DeltaPrice, Seconds
from cosim_models.arrays import Array
from cosim_models.devices.steering import Steering, deal
from cosim_models.feeders.response import PriceResponse
from cosim_models.times import HOUR_S

if TYPE_CHECKING:
    import pandas as pd

    from cosim.report import Results

MAX_DEVICES = 5_000_000
Kilowatts = Annotated[float, cosim.Unit("kW")]
KilowattHours = Annotated[float, cosim.Unit("kWh")]
LAG = "The time constant with which they follow a price."
_PRICES = ("price_dkk_per_kwh", "dso_price_dkk_per_kwh")


def _site_output(doc: str) -> cosim.Output:
    return cosim.Output("MW", doc, initial=0.0, record=False)


class FleetParams(cosim.Params):
    count: int = Field(
        100, ge=1, le=MAX_DEVICES, description="How many there are, dealt out over the sites by their shares."
    )
    lag: Seconds = Field(1.0, ge=0, description=LAG)
    random_delay: Seconds = Field(0.0, ge=0, description="Each hears prices late by its own time, from 0 to this.")
    dead_band: DeltaPrice = Field(0.2, ge=0, description="Smaller prices get no response.")
    saturation: DeltaPrice = Field(1.0, gt=0, description="Larger prices get no more.")
    exponent: float = Field(2.0, gt=0, le=10, description="The shape of the curve between the two, as in `feeders`.")


class Fleet(cosim.Component):
    """A kind of device writes `build`, `advance`, `owed_kwh` and `own_items`."""

    price_dkk_per_kwh = cosim.Input("DKK/kWh", "The TSO's price; positive asks for a cut.", shape=(), default=0.0)
    dso_price_dkk_per_kwh = cosim.Input("DKK/kWh", "The DSO's price: one, or one for each site.", default=0.0)
    follows_tso = cosim.Input("1", "0 where the DSO overrules the TSO's price: one, or one for each site.", default=1.0)
    sites = cosim.ConstantInput("The sites of a connection of `feeders`. Without it there is one.", required=False)
    power_mw = cosim.Output("MW", "Power consumed, as a mean over the step.", shape=(), initial=0.0)
    response_mw = cosim.Output("MW", "The change from what they would do if left alone.", shape=(), initial=0.0)
    unpriced_mw = cosim.Output("MW", "Their power with no price, against which prices are settled.", shape=())
    site_power_mw = _site_output("Power consumed at each site.")
    site_flexible_mw = _site_output(
        "The most that the DSO's price could change that by, in the direction that it asks."
    )
    site_tso_mw = _site_output("The TSO's push, followed or not, times the larger of the rooms to fall and to rise.")
    site_dso_mw = _site_output("An estimate of the change that the DSO's price causes, overruling included.")

    def setup(self) -> None:
        params = self.params
        if params.saturation <= params.dead_band:
            raise InputError(f"must be below `saturation`, {params.saturation:g} DKK/kWh", key="dead_band")
        self._curve = PriceResponse(1.0, params.dead_band, params.saturation, params.exponent)
        self._delay_seed = int(self.rng.integers(2**63))
        self._gain_dkk, self._moved_kwh, self._peak_kw, self._energy_kwh = np.zeros((4, 2))
        self._overruled_kwh = 0.0
        self.build()
        self._place(None)

    def connect(self, constants: Inputs) -> None:
        if "sites" in constants:
            self._place(constants["sites"])

    def _place(self, sites: Inputs | None) -> None:
        params, self._site_count = self.params, len(sites["labels"]) if sites else 1
        device_site = self.device_sites(sites)
        try:
            self.steering = Steering(
                device_site, self.context.step_s, params.lag, params.random_delay, self._delay_seed
            )
        except InputError as error:
            raise InputError(str(error), key="random_delay") from None
        for port in [port for port in self.ports if port.startswith("site_")]:
            self.set_labels(port, sites["labels"] if sites else ["all"])

    def build(self) -> None:
        raise NotImplementedError

    def device_sites(self, sites: Inputs | None) -> np.ndarray:
        return deal(self.params.count, sites["share"] if sites else np.ones(1))

    def advance(self, time_s: float, push: Array, inputs: Inputs) -> tuple[Array, dict[str, Any]]:
        """For each group, in kW: its power, that with no price, and its room to fall and to rise.

        With these come any further outputs.
        """
        raise NotImplementedError

    def owed_kwh(self) -> float:
        """What they must yet consume to stand where they would have stood with no price."""
        raise NotImplementedError

    def own_items(self, results: Results) -> Iterator[Any]:
        raise NotImplementedError

    def span_h(self, time_s: float) -> float:
        """The part of this step that lies within the run."""
        return max(min(self.context.step_s, self.context.duration_s - time_s), 0.0) / HOUR_S

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        tso_price, group_site = inputs["price_dkk_per_kwh"], self.steering.group_site
        dso_price, follows_tso = (self._by_site(inputs, port) for port in ("dso_price_dkk_per_kwh", "follows_tso"))
        tso, dso = float(self._curve.relative_change(tso_price)), self._curve.relative_change(dso_price)
        push, tso_push = self.steering.push(tso, follows_tso, dso)
        group_kw, outputs = self.advance(time_s, push, inputs)
        asked_kw, tso_alone_kw = (each * np.where(each > 0, group_kw[3], group_kw[2]) for each in (push, tso_push))
        power_kw, unpriced_kw, fall_kw, rise_kw, asked_kw, tso_alone_kw = (
            np.bincount(group_site, kw, self._site_count) for kw in (*group_kw, asked_kw, tso_alone_kw)
        )
        rooms_kw = fall_kw + tso_alone_kw, rise_kw - tso_alone_kw
        flexible_kw = np.select([dso < 0, dso > 0], rooms_kw, np.maximum(*rooms_kw))
        total_kw, span_h = group_kw[:2].sum(axis=1), self.span_h(time_s)
        prices, change_kwh = np.array([tso_price * follows_tso, dso_price]), (power_kw - unpriced_kw) * span_h
        self._gain_dkk -= prices @ change_kwh
        self._moved_kwh -= np.sign(prices) @ change_kwh
        self._overruled_kwh -= np.sign(tso_price) * (follows_tso == 0) @ change_kwh
        self._peak_kw = np.maximum(self._peak_kw, total_kw)
        self._energy_kwh += total_kw * span_h
        return {
            "power_mw": total_kw[0] / 1000,
            "response_mw": (total_kw[0] - total_kw[1]) / 1000,
            "unpriced_mw": total_kw[1] / 1000,
            "site_power_mw": power_kw / 1000,
            "site_flexible_mw": flexible_kw / 1000,
            "site_tso_mw": tso * np.maximum(fall_kw, rise_kw) / 1000,
            "site_dso_mw": (asked_kw - tso_alone_kw) / 1000,
        } | outputs

    def _by_site(self, inputs: Inputs, port: str) -> Array:
        given = np.ravel(inputs[port])
        if len(given) != 1 and np.shape(inputs[port]) != (self._site_count,):
            raise CosimError(
                f"{port} has shape {np.shape(inputs[port])}, but the number of sites is {self._site_count}. Give one "
                "number, or take this input and `sites` from one connection of the feeders."
            )
        return np.broadcast_to(given, self._site_count)

    def metrics(self) -> Mapping[str, Any]:
        return {
            "peak_power_mw": self._peak_kw[0] / 1000,
            "unpriced_peak_power_mw": self._peak_kw[1] / 1000,
            "consumed_mwh": self._energy_kwh[0] / 1000,
            "unpriced_consumed_mwh": self._energy_kwh[1] / 1000,
            "owed_at_end_mwh": self.owed_kwh() / 1000,
            "moved_while_overruled_mwh": self._overruled_kwh / 1000,
        }

    def tables(self) -> Mapping[str, pd.DataFrame]:
        import pandas as pd

        settled = {"input": _PRICES, "gain_dkk": self._gain_dkk, "moved_mwh": self._moved_kwh / 1000}
        return {"price_settlement": pd.DataFrame(settled)}

    def report_items(self, results: Results) -> Iterator[Any]:
        from cosim.report import Headline, plots

        metrics, delay_s, owed_mwh = results.metrics, self.params.random_delay, results.metrics["owed_at_end_mwh"]
        peak_mw, unpriced_mw = metrics["peak_power_mw"], metrics["unpriced_peak_power_mw"]
        yield Headline(f"Peak of {results.name}", amount(peak_mw, "W"), f"{amount(unpriced_mw, 'W')} with no price")
        if peak_mw > unpriced_mw > 0:
            yield (
                f"A common price moves them together, and makes their peak {peak_mw / unpriced_mw:.3g} times as high"
                + (f" despite a random delay of up to {delay_s:g} s." if delay_s else ". A random_delay staggers them.")
            )
        yield (
            f"They took {amount(metrics['consumed_mwh'], 'Wh')}, against "
            f"{amount(metrics['unpriced_consumed_mwh'], 'Wh')} with no price, and end the run "
            f"{amount(abs(owed_mwh), 'Wh')} {'ahead' if owed_mwh < 0 else 'behind'}."
        )
        if (power := recorded(results, "power_mw")) is not None:
            lines = {"under the prices": power}
            if (unpriced := recorded(results, "unpriced_mw")) is not None:
                lines["with no price"] = unpriced
            yield plots.lines("Power", lines, "MW", held=True, muted=["with no price"], wide=True)
        yield from self.own_items(results)


def recorded(results: Results, port: str) -> pd.Series | None:
    return results.signal(port).iloc[:, 0] if f"{results.name}.{port}" in results.run.signals else None


def amount(mega: float, unit: str) -> str:
    """As in "35.2 kW" or "1,200 MWh"."""
    value, prefix = (mega, "M") if abs(mega) >= 1 else (round(1000 * mega, 6) + 0.0, "k")
    return f"{value:{',.0f' if abs(value) >= 100 else '.3g'}} {prefix}{unit}"
