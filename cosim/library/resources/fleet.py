"""What all devices share: sites, two prices, a lag, a random delay, and a tally against their day with no price."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

import cosim
from cosim import Inputs, Outputs
from cosim.errors import CosimError, InputError
from cosim.params import DeltaPrice, Seconds
from cosim_models.arrays import Array
from cosim_models.devices.steering import PUSHES, Steering, deal, joint_push
from cosim_models.feeders.response import PriceResponse
from cosim_models.nominal import require_near_nominal
from cosim_models.times import HOUR_S

if TYPE_CHECKING:
    import pandas as pd

    from cosim.report import Results

MAX_DEVICES = 5_000_000
Kilowatts = Annotated[float, cosim.Unit("kW")]
KilowattHours = Annotated[float, cosim.Unit("kWh")]
LAG = "The time constant with which they follow a price."
_PRICES = ("price_money_per_kwh", "dso_price_money_per_kwh")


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
    """A kind of device writes `build`, `advance`, `would_draw`, `owed_kwh` and `own_items`."""

    price_money_per_kwh = cosim.Input("money/kWh", "The TSO's price; positive asks for a cut.", shape=(), default=0.0)
    dso_price_money_per_kwh = cosim.Input("money/kWh", "The DSO's price, as `feeders` takes it.", default=0.0)
    frequency_hz = cosim.Input("Hz", "The frequency, for the feeders' `priority: frequency`.", shape=(), default=50.0)
    sites = cosim.ConstantInput("The sites of a connection of `feeders`. Without it there is one.", required=False)
    power_mw = cosim.Output("MW", "Power consumed, as a mean over the step.", shape=(), initial=0.0)
    response_mw = cosim.Output("MW", "The change from what they would do if left alone.", shape=(), initial=0.0)
    unpriced_mw = cosim.Output("MW", "Their power with no price, against which prices are settled.", shape=())
    drawn_mw = cosim.Output("MW", "Power consumed at each site.", initial=0.0, record=False)
    offer_mw = cosim.Output(
        "MW", "For a DSO: how that would change in the next step, at each of 41 pushes.", initial=0.0, record=False
    )
    tso_push = cosim.Output("1", "What the TSO's price asks for, from -1 to 1.", shape=(), initial=0.0, record=False)

    def setup(self) -> None:
        params = self.params
        if params.saturation <= params.dead_band:
            raise InputError(
                f"must be below `saturation`, {params.saturation:g} {self.context.currency.code}/kWh", key="dead_band"
            )
        self._curve = PriceResponse(1.0, params.dead_band, params.saturation, params.exponent)
        self._delay_seed = int(self.rng.integers(2**63))
        self._gain_money, self._moved_kwh, self._peak_kw, self._energy_kwh = np.zeros((4, 2))
        self.build()
        self._place(None)

    def connect(self, constants: Inputs) -> None:
        if sites := constants.get("sites"):
            self._place(sites)
            if sites["priority"] == "frequency":
                self.require_frequency()
        if self.context.links is not None:
            self._check_links(sites)

    def require_frequency(self) -> None:
        self.ports["frequency_hz"] = replace(type(self).frequency_hz, default=None)

    def _check_links(self, sites: Inputs | None) -> None:
        """Say what a missing link costs, and make offers only where a DSO can use them."""
        context, params, name = self.context, self.params, self.context.name
        links = context.links or ()
        hears_dso = any((end.component, end.port) == (name, context.currency.named(_PRICES[1])) for _, end in links)
        if not sites:
            if any(source.component == name and target.port.endswith("_drawn_mw") for source, target in links):
                self.warn(f'they know no sites, nor who has priority. Link them as "{name} <-> FEEDERS.CONNECTION".')
        elif not hears_dso:
            if sites["priced_by"]:
                link = context.currency.named(f"{sites['priced_by'][0]}.{_PRICES[0]} -> {name}.{_PRICES[1]}")
                self.warn(f'they do not hear the DSO\'s price, and so relieve nothing. Add the link "{link}".')
        elif not sites["priced_by"]:
            self.warn("the feeders do not hear the DSO's price, so their loads and their count of conflicts ignore it")
        if sites and hears_dso:
            self._offers = any(source.may_be(name, "offer_mw") for source, _ in links)
            if not self._offers:
                self.warn("`offer_mw` is not wired, so the DSO does not know what its price can change")
            elif [params.dead_band, params.saturation, params.exponent] != list(sites["curve"]):
                self.warn("their price curve is not that of the feeders' `response`, by which the DSO sets its price")
        if not self.hears(self.context.currency.named("price_money_per_kwh")):
            self.notice("no link brings them a TSO's price")

    def hears(self, port: str) -> bool:
        """Whether a link may feed this input. That of a connection brings only `sites`."""
        links = self.context.links
        return links is None or any(to.may_be(self.context.name, port) and not source.group for source, to in links)

    def _place(self, sites: Inputs | None) -> None:
        params, labels = self.params, sites["labels"] if sites else ["all"]
        self._sites, self._site_count, self._offers = sites, len(labels), False
        device_site = self.device_sites(sites)
        try:
            self.steering = Steering(
                device_site, self.context.step_s, params.lag, params.random_delay, self._delay_seed
            )
        except InputError as error:
            raise InputError(str(error), key="random_delay") from None
        self.set_labels("drawn_mw", labels)
        self.set_labels("offer_mw", labels, PUSHES)

    def build(self) -> None:
        raise NotImplementedError

    def device_sites(self, sites: Inputs | None) -> np.ndarray:
        return deal(self.params.count, sites["share"] if sites else np.ones(1))

    def advance(self, time_s: float, push: Array, inputs: Inputs) -> tuple[Array, dict[str, Any]]:
        """For each group, in kW: its power, and that with no price. With these come any further outputs."""
        raise NotImplementedError

    def would_draw(self, time_s: float, inputs: Inputs) -> tuple[Any, Array]:
        """Which devices could draw power in the step from `time_s`, and (PUSHES, those): how much, in kW."""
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
        tso_price, dso_price = (
            inputs[self.context.currency.named("price_money_per_kwh")],
            self._by_site(inputs[self.context.currency.named("dso_price_money_per_kwh")]),
        )
        tso, dso = float(self._curve.relative_change(tso_price)), self._curve.relative_change(dso_price)
        if self._tso_comes_first(time_s, inputs):
            dso_price, dso = np.where(tso * dso < 0, 0.0, [dso_price, dso])
        group_kw, outputs = self.advance(time_s, self.steering.push(joint_push(tso, dso)), inputs)
        power_kw, unpriced_kw = (np.bincount(self.steering.group_site, kw, self._site_count) for kw in group_kw)
        total_kw, span_h = group_kw.sum(axis=1), self.span_h(time_s)
        prices = np.array([np.full(self._site_count, tso_price), dso_price])
        change_kwh = (power_kw - unpriced_kw) * span_h
        self._gain_money -= prices @ change_kwh
        self._moved_kwh -= np.sign(prices) @ change_kwh
        self._peak_kw = np.maximum(self._peak_kw, total_kw)
        self._energy_kwh += total_kw * span_h
        if self._offers:
            outputs["offer_mw"] = (self._offered_kw(time_s + self.context.step_s, inputs) - power_kw[:, None]) / 1000
        elif time_s == 0:
            outputs["offer_mw"] = np.zeros((self._site_count, len(PUSHES)))
        return {
            "power_mw": total_kw[0] / 1000,
            "response_mw": (total_kw[0] - total_kw[1]) / 1000,
            "unpriced_mw": total_kw[1] / 1000,
            "drawn_mw": power_kw / 1000,
            "tso_push": tso,
        } | outputs

    def _offered_kw(self, time_s: float, inputs: Inputs) -> np.ndarray:
        """(sites, PUSHES). It leaves out lag and delay, so that a price which is set by it does not overshoot."""
        devices, kw = self.would_draw(time_s, inputs)
        site = self.steering.group_site[self.steering.device_group[devices]]
        cell = site * len(PUSHES) + np.arange(len(PUSHES))[:, None]
        return np.bincount(cell.ravel(), kw.ravel(), self._site_count * len(PUSHES)).reshape(-1, len(PUSHES))

    def _tso_comes_first(self, time_s: float, inputs: Inputs) -> bool:
        sites = self._sites
        if not sites or sites["priority"] != "frequency":
            return bool(sites and sites["priority"] == "tso")
        if time_s == 0:
            require_near_nominal(inputs["frequency_hz"], sites["nominal_frequency_hz"])
        return abs(inputs["frequency_hz"] - sites["nominal_frequency_hz"]) > sites["frequency_threshold_hz"]

    def _by_site(self, given: Any) -> Array:
        price, sites = np.asarray(given, float), self._sites
        if not sites:
            if price.size != 1:
                raise CosimError(
                    f"the DSO's price has shape {price.shape}, but they have no sites. Give one number, or join them "
                    f'to a connection of the feeders: "{self.context.name} <-> FEEDERS.CONNECTION".'
                )
            return price.reshape(1)
        shape = tuple(sites["price_shape"])
        if price.shape not in ((), shape[:1], (shape[0], 1), shape):
            raise CosimError(f"the DSO's price has shape {price.shape}, but their feeders and clusters are {shape}")
        by_cluster = price if price.shape == shape else price.reshape(-1, 1) + np.zeros(shape)
        return by_cluster[sites["feeder"], sites["cluster"]] * (sites["cluster"] >= 0)

    def metrics(self) -> Mapping[str, Any]:
        return {
            "peak_power_mw": self._peak_kw[0] / 1000,
            "unpriced_peak_power_mw": self._peak_kw[1] / 1000,
            "consumed_mwh": self._energy_kwh[0] / 1000,
            "unpriced_consumed_mwh": self._energy_kwh[1] / 1000,
            "owed_at_end_mwh": self.owed_kwh() / 1000,
        }

    def tables(self) -> Mapping[str, pd.DataFrame]:
        import pandas as pd

        settled = {
            "input": list(map(self.context.currency.named, _PRICES)),
            "gain_money": self._gain_money,
            "moved_mwh": self._moved_kwh / 1000,
        }
        return {"price_settlement": pd.DataFrame(self.context.currency.keyed(settled))}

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
