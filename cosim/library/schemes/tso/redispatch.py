"""The TSO's relief of an overload as a scheme."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

import cosim
from cosim import Command, Inputs, Offers
from cosim.errors import InputError

from ..dso.within_limits import MarginParams

if TYPE_CHECKING:
    from cosim.report import Results


class Redispatch(cosim.Scheme):
    """In a step in which a transmission branch would be overloaded, intact or after a listed outage, it buys the bids
    that relieve it at the least cost, and pays them as bid. It steers `generators`, demand, or both. The generators
    make up the change in losses, and are paid for that at their `energy_price`.
    """

    needs_network = True

    class Params(MarginParams):
        feeders: Literal["coordinated", "prequalified", "ignored", "unused"] = Field(
            "coordinated",
            description="It keeps their limits; gets only bids that they can carry; heeds neither; or buys none.",
        )
        bid_steps: int = Field(3, ge=1, le=20, description="The bids into which a device cuts its room each way.")

    loss_price = cosim.Input("money/MWh", "From `generators`: the losses' worth.", shape=(), default=0.0, role="none")
    bought_mw = cosim.Output("MW", "The sum of all changes that it has bought, of either sign.", shape=(), role="none")

    def setup(self) -> None:
        self.outputs = {"bought_mw": 0.0}

    def connect(self, constants: Inputs) -> None:
        if self.context.operator != "TSO":
            raise InputError("it relieves a transmission network, and so must be `at` one", key="at")

    def command(self, time_s: float, offers: Offers) -> Command | None:
        from cosim_models.dispatch.clearing import Bids
        from cosim_models.transmission.relief import relieve

        params, network, self.outputs = self.params, self.network, {"bought_mw": 0.0}
        device, change_mw, price = offers.bids(params.bid_steps)
        bids, site_mw = Bids(offers.site[device], change_mw, price), offers.at_sites(offers.wanted_mw)
        if not (cleared := relieve(network, site_mw, offers.site_mvar, bids, params.margin, params.feeders)):  # type: ignore[arg-type]
            return None
        self.unmet(time_s, cleared.excess)
        bought_mw = cleared.accepted * change_mw
        moved_mw, paid = (np.bincount(device, each, len(offers)) for each in (bought_mw, np.abs(bought_mw) * price))
        if (units_mw := np.abs(moved_mw) * np.isin(offers.site, network.unit_sites)).any():  # type: ignore[attr-defined]
            loss_mw = -moved_mw.sum()
            paid += self.inputs["loss_price"] / 1000 * loss_mw * units_mw / units_mw.sum()
        self.outputs = {"bought_mw": np.abs(moved_mw).sum()}
        moved_mw = np.where(np.abs(moved_mw) < 1e-12, np.nan, moved_mw)
        return Command(setpoint_mw=offers.wanted_mw + moved_mw, pay=paid / np.abs(moved_mw))

    def report_items(self, results: Results) -> Iterator[Any]:
        from cosim.report import format_money

        from ..accounts.deliveries import delivered

        delivery = delivered(results, self.context.currency)
        up, down = results.energy(delivery.cut_mwh), results.energy(delivery.raised_mwh)
        paid = format_money(delivery.paid_money, self.context.currency.code)
        yield f"It moved {up} upwards and {down} downwards, and paid {paid} for that."
