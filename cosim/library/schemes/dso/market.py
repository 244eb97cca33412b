"""A flexibility market as a scheme."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

import cosim
from cosim import Command, Offers
from cosim.params import DeltaPrice
from cosim_models.arrays import dot
from cosim_models.dispatch.network import Recent

from .within_limits import MarginParams

if TYPE_CHECKING:
    from cosim.report import Results


class FlexibilityMarket(cosim.Scheme):
    """In each step the resources bid their room up and down, and the DSO buys what keeps its limits at the least cost.

    No device bids what it needs. A TSO buys too if something feeds `request_mw`.
    """

    needs_network = True

    class Params(MarginParams):
        pricing: Literal["as_bid", "marginal"] = Field(
            "as_bid", description="Each bid is paid its own price, or what a further kWh at its site would have cost."
        )
        clearing: Literal["common", "multi_level", "fragmented"] = Field(
            "common",
            description="With a TSO: one clearing for both; the DSO's, and then the rest forwarded; or none of it.",
        )
        prequalification: bool = Field(True, description="Whether only bids that the network can carry are forwarded.")
        reserve_price: DeltaPrice = Field(
            1.5, gt=0, description="What the TSO pays on its own network for what it does not buy here. Assumed."
        )
        bid_steps: int = Field(3, ge=1, le=20, description="The bids into which a device cuts its room each way.")

    request_mw = cosim.Input(
        "MW", "The change in consumption that the TSO wants; negative is a cut.", shape=(), default=0.0
    )
    dso_bought_mw = cosim.Output("MW", "The change in consumption that the DSO has bought.", shape=(), role="none")
    tso_bought_mw = cosim.Output("MW", "The same for the TSO.", shape=(), role="none")
    reserve_mw = cosim.Output("MW", "The part of the request that is left to the TSO's reserve.", shape=(), role="none")

    def setup(self) -> None:
        self.outputs = dict.fromkeys(("dso_bought_mw", "tso_bought_mw", "reserve_mw"), 0.0)
        self._mwh = dict.fromkeys(("dso_bought_mwh", "tso_bought_mwh", "reserve_mwh"), 0.0)
        self._bid_cost, self._recent = 0.0, Recent()

    def command(self, time_s: float, offers: Offers) -> Command | None:
        from cosim_models.dispatch.clearing import Bids, Request
        from cosim_models.dispatch.market import hold_market

        params, request_mw, site_mw = self.params, self.inputs["request_mw"], offers.at_sites(offers.wanted_mw)
        self.outputs = dict.fromkeys(self.outputs, 0.0)
        is_idle = not (request_mw or len(self._recent.limits))
        if is_idle and self.network.excess(site_mw, offers.site_mvar).max() <= 0:
            return None
        device, change_mw, price = offers.bids(params.bid_steps)
        request = Request(request_mw, params.reserve_price) if request_mw else None
        bids, rules = (
            Bids(offers.site[device], change_mw, price),
            (params.clearing, params.prequalification, self._recent),
        )
        *purchases, excess = hold_market(self.network, site_mw, offers.site_mvar, bids, params.margin, request, *rules)
        self.unmet(time_s, excess)
        dso_mw, tso_mw = bought_mw = [purchase.accepted * change_mw for purchase in purchases]
        paid = sum(
            np.abs(mw) * self._price(price, one.marginal_price) for mw, one in zip(bought_mw, purchases, strict=True)
        )
        self._count(time_s, dso_mw, tso_mw, price)
        moved_mw, paid, for_tso_mw = (np.bincount(device, x, len(offers)) for x in (dso_mw + tso_mw, paid, tso_mw))
        moved_mw = np.where(np.abs(moved_mw) < 1e-12, np.nan, moved_mw)
        return Command(
            setpoint_mw=offers.wanted_mw + moved_mw, pay=paid / np.abs(moved_mw), for_tso=for_tso_mw / moved_mw
        )

    def _price(self, bid: np.ndarray, marginal: np.ndarray) -> np.ndarray:
        """Where the bids run out, the dearest sets the price."""
        return bid if self.params.pricing == "as_bid" else np.clip(marginal, bid, bid.max(initial=0))

    def _count(self, time_s: float, dso_mw: np.ndarray, tso_mw: np.ndarray, price: np.ndarray) -> None:
        request_mw, span_h = self.inputs["request_mw"], self.context.span_s(time_s) / 3600
        way = np.sign(request_mw)
        reserve_mw = way * max(way * (request_mw - dso_mw.sum() - tso_mw.sum()), 0.0)
        self.outputs = {"dso_bought_mw": dso_mw.sum(), "tso_bought_mw": tso_mw.sum(), "reserve_mw": reserve_mw}
        for name, mw in zip(self._mwh, (dso_mw, tso_mw, reserve_mw), strict=True):
            self._mwh[name] += span_h * np.abs(mw).sum()
        self._bid_cost += 1000 * span_h * dot(np.abs(dso_mw + tso_mw), price)

    def metrics(self) -> Mapping[str, Any]:
        reserve_cost = 1000 * self._mwh["reserve_mwh"] * self.params.reserve_price
        costs = {"market_reserve_cost_money": reserve_cost, "market_cost_money": self._bid_cost + reserve_cost}
        return self._mwh | self.context.currency.keyed(costs)

    def report_items(self, results: Results) -> Iterator[Any]:
        from cosim.report import format_money

        from ..accounts.deliveries import delivered

        currency, metrics = self.context.currency, results.metrics
        delivery = delivered(results, currency)
        dso, tso, reserve = (results.energy(metrics[name]) for name in self._mwh)
        yield f"The DSO accepted bids for {dso}."
        if metrics["tso_bought_mwh"] or metrics["reserve_mwh"]:
            cost = format_money(metrics[currency.named("market_cost_money")], currency.code)
            yield f"The TSO accepted bids for {tso}, and left {reserve} to its reserve."
            yield f"Both operators' bids and that reserve come to {cost}."
        moved, paid = (
            results.energy(delivery.cut_mwh + delivery.raised_mwh),
            format_money(delivery.paid_money, currency.code),
        )
        yield f"The devices delivered {moved}, and were paid {paid}."
