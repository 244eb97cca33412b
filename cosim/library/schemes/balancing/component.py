"""The TSO's control room as a scheme."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

import cosim
from cosim.errors import InputError, suggest
from cosim.scheme import Offers
from cosim.units import format_duration
from cosim_models.balancing import Activation, Automatic, Scheduled
from cosim_models.nominal import require_near_nominal
from cosim_models.times import since_midnight_s

from .book import Book
from .params import BalancingParams

if TYPE_CHECKING:
    import pandas as pd

    from cosim.report import Results

_MINUTE_S = 60.0
_NOTHING_MW = 1e-6
_UNPRICED = "Faster reserves carry the rest, and the bill holds no price for the shortage."


class Balancing(cosim.Scheme):
    """Restores one area's frequency and exchange with aFRR and mFRR, each from a merit order of bids.

    aFRR integrates the area's control error. mFRR is ordered for each quarter-hour, to free the aFRR. Resources that
    name it in their `steered_by` bid too.
    """

    default_step_s = 5.0
    operator = "TSO"
    pays_for_putting_off = False  # a rebound is the resource's own imbalance, so holding it back delivers nothing
    Params = BalancingParams

    frequency_hz = cosim.Input("Hz", "The area's frequency.", shape=())
    export_mw = cosim.Input("MW", "The change in what the area sends over AC ties.", shape=(), default=0.0)
    forecast_mw = cosim.Input(
        "MW", "The mFRR to order next, in place of the recent mean need.", shape=(), default=math.nan, sampled=True
    )
    activated_mw = cosim.Output("MW", "What the stated bids add to generation.", shape=(), role="added_generation")
    afrr_mw = cosim.Output("MW", "Active aFRR, with what is asked of resources; positive is up.", shape=())
    mfrr_mw = cosim.Output("MW", "The same for mFRR.", shape=())
    need_mw = cosim.Output("MW", "The imbalance as the TSO sees it; positive is a shortage.", shape=())

    def setup(self) -> None:
        params, step_s = self.params, self.context.step_s
        if step_s > _MINUTE_S:
            raise InputError("the frequency moves within a minute, so its step is at most 1 min", key="step")
        in_afrr, in_mfrr = self._bidders()
        self._books: dict[str, Book] = {}
        self._afrr = self._mfrr = None
        if afrr := params.afrr:
            self._books["aFRR"] = Book(afrr, in_afrr)
            times_s = afrr.integral_time, afrr.delay, afrr.full_activation
            self._afrr = Automatic(step_s, *times_s, afrr.pricing == "marginal")
        if mfrr := params.mfrr:
            self._books["mFRR"] = Book(mfrr, in_mfrr)
            times_s = since_midnight_s(self.context.start) % mfrr.period, mfrr.delay, mfrr.full_activation
            self._mfrr = Scheduled(step_s, mfrr.period, *times_s, mfrr.pricing == "marginal")
        self._outside_h = self._afrr_short_s = 0.0
        self.outputs = dict.fromkeys(("activated_mw", "afrr_mw", "mfrr_mw", "need_mw"), 0.0)

    def _bidders(self) -> tuple[list[str], list[str]]:
        steered, named = self.context.steered, self.params.afrr.resources if self.params.afrr else []
        if unknown := [name for name in named if name not in steered]:
            message = f'no resource "{unknown[0]}" has {self.context.name} in its steered_by.'
            raise InputError(message + suggest(unknown[0], steered), key="afrr.resources")
        others = [name for name in steered if name not in named]
        if others and not self.params.mfrr:
            raise InputError(f"{others[0]} has no product to bid into. Add `mfrr`, or name it in `afrr.resources`.")
        return [name for name in steered if name in named], others

    def command(self, time_s: float, offers: Offers) -> cosim.Command | None:
        params, step_s, frequency_hz = self.params, self.context.step_s, self.inputs["frequency_hz"]
        if not time_s:
            require_near_nominal(frequency_hz, params.nominal_frequency)
        span_h = self.context.span_s(time_s) / 3600
        if abs(frequency_hz - params.nominal_frequency) > params.band:
            self._outside_h += span_h
        need_mw = params.bias * (params.nominal_frequency - frequency_hz) - self.inputs["export_mw"]
        asked: dict[Book, Activation] = {}
        # Each product takes on what the faster reserves carry, so the need of mFRR holds that of aFRR.
        if self._afrr:
            book, need_mw = self._books["aFRR"], need_mw + self._afrr.given_mw
            if time_s % _MINUTE_S < step_s:
                book.renew(offers)
            asked[book] = book.enter(self._afrr.step(need_mw, book.bids), span_h)
            self.outputs["afrr_mw"] = book.net_mw
            if self._afrr.short_mw > _NOTHING_MW:
                self._afrr_short_s += 3600 * span_h
        if self._mfrr:
            book, need_mw = self._books["mFRR"], need_mw + self._mfrr.given_mw
            if self._mfrr.orders_in_step(time_s):
                book.renew(offers)
            asked[book] = book.enter(self._mfrr.step(time_s, need_mw, book.bids, self.inputs["forecast_mw"]), span_h)
            self.outputs["mfrr_mw"] = book.net_mw
        self.outputs |= {"need_mw": need_mw, "activated_mw": sum((book.stated_mw for book in asked), 0.0)}
        if not any(given.power_mw.any() for given in asked.values()):
            return None
        change_mw, pay = np.zeros((2, len(offers)))
        for book, given in asked.items():
            book.bidders.command(offers, given, change_mw, pay)
        return cosim.Command(change_mw=change_mw, pay=pay)

    def metrics(self) -> Mapping[str, float]:
        orders = self._mfrr.orders if self._mfrr else []
        if short_mw := [mw for order in orders if (mw := abs(order.need_mw - order.net_mw)) > _NOTHING_MW]:
            periods = f"{len(short_mw)} of {len(orders)} periods"
            self.warn(f"the mFRR bids fall short in {periods}, by up to {max(short_mw):,.0f} MW. {_UNPRICED}")
        if self._afrr_short_s and not self._mfrr:
            self.warn(f"the aFRR bids fall short for {format_duration(self._afrr_short_s)}, with no mFRR. {_UNPRICED}")
        return {"time_outside_band_min": 60 * self._outside_h}

    def tables(self) -> Mapping[str, pd.DataFrame]:
        import pandas as pd

        tables, hours = {}, self.context.duration_s / 3600
        if self._books:
            bids = tables["bids"] = self._by_product(lambda book: book.stated_columns(hours))
            energies = {f"{way}_mwh": bids.energy_mwh.where(bids.direction == way, 0.0) for way in ("up", "down")}
            sums = bids.assign(**energies).groupby("product")[[*energies, "capacity_cost_money", "energy_cost_money"]]
            tables["products"] = sums.sum().reindex(list(self._books), fill_value=0.0).reset_index(names="product")
        if self.context.steered:
            tables["bidders"] = self._by_product(Book.resource_columns)
        if self._mfrr:
            rows = [(order.begin_s, order.need_mw, order.net_mw, order.dearest) for order in self._mfrr.orders]
            columns = ["time_s", "need_mw", "ordered_mw", "premium_money_per_mwh"]
            tables["schedule"] = pd.DataFrame(rows, columns=columns, dtype=float)
        return {name: table.rename(columns=self.context.currency.named) for name, table in tables.items()}

    def _by_product(self, columns: Callable[[Book], dict[str, Any]]) -> pd.DataFrame:
        import pandas as pd

        frames = [pd.DataFrame({"product": name, **columns(book)}) for name, book in self._books.items()]
        return pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)

    def report_items(self, results: Results) -> Iterator[Any]:
        from .report import balancing_items

        return balancing_items(results, self.context.currency)
