"""The day-ahead market as one side of a negotiation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import cosim
from cosim import Inputs, Outputs
from cosim.errors import CosimError, InfeasibleError, InputError, SolverError
from cosim_models.market.bids import Bid
from cosim_models.market.clearing import Clearing, Market
from cosim_models.market.equilibrium import Auction
from cosim_models.tcl.central import coordinate
from cosim_models.tcl.clusters import Cluster, steady_by_area
from cosim_models.times import DAY_S, PERIODS, period_start

from . import results
from .params import MarketParams, read_day


class DayAheadMarket(cosim.Component):
    """Clears energy and frequency response for the day of `start`, and seeks an equilibrium with the fleets.

    The fleets stand before it in the scenario. Their first bid is business as usual, and each later one is their best
    response to its prices. The bids of several fleets add up.
    """

    default_step_s = DAY_S
    Params = MarketParams

    population = cosim.ConstantInput("A fleet's clusters, for the comparison with central coordination.", False)
    power_mw = cosim.Input("MW", "The fleets' bid: power by area and half hour.", default=0.0, sums=True)
    reserve_mw = cosim.Input("MW", "The fleets' bid: reserve by half hour.", default=0.0, sums=True)
    comfort_gbp = cosim.Input("GBP", "What the bid costs the fleets in comfort.", shape=(), default=0.0, sums=True)

    model = cosim.ConstantOutput("The areas, the frequency limits, and whether every day is the same.")
    round = cosim.Output("1", "How many sets of prices have been offered.", shape=(), record=False)
    agreed = cosim.Output("1", "1 when the gap is within tolerance, or the rounds are spent.", shape=(), record=False)
    energy_price_gbp_per_mwh = cosim.Output("GBP/MWh", "By area and half hour.")
    response_price_gbp_per_mwh = cosim.Output("GBP/MWh", "For each MW held for an hour, by half hour.")
    broadcast_energy_gbp_per_mwh = cosim.Output("GBP/MWh", "The energy prices of each entry.", record=False)
    broadcast_response_gbp_per_mwh = cosim.Output("GBP/MWh", "The response prices of each entry.", record=False)
    broadcast_weight = cosim.Output("1", "The chance that a device draws each entry.", record=False)
    inertia_mws = cosim.Output("MW*s", "Kinetic energy left after the loss, by half hour.", record=False)
    damping_mw_per_hz = cosim.Output("MW/Hz", "Load damping, by half hour.", record=False)
    generator_reserve_mw = cosim.Output("MW", "Reserve bought from generators, by half hour.", record=False)
    fleet_reserve_mw = cosim.Output("MW", "Reserve bought from the fleets, by half hour.", record=False)

    def setup(self) -> None:
        profile, self._repeats = read_day(self.params, self.context)
        self.system = self.params.system(profile)
        self._auction: Auction | None = None
        self._clusters: list[Cluster] = []
        areas, half_hours, rows = self.system.areas, [period_start(k) for k in range(PERIODS)], self.params.max_rounds
        for port in ("power_mw", "energy_price_gbp_per_mwh"):
            self.set_labels(port, areas, half_hours)
        for port in ("reserve_mw", "response_price_gbp_per_mwh", *results.security_outputs):
            self.set_labels(port, half_hours)
        self.set_shape("broadcast_energy_gbp_per_mwh", rows, len(areas), PERIODS)
        self.set_shape("broadcast_response_gbp_per_mwh", rows, PERIODS)
        self.set_shape("broadcast_weight", rows)
        if self.context.duration_s > DAY_S:
            self.notice("every day has the same profile, so one is cleared, and the costs are for that day")

    def constants(self) -> Outputs:
        day = {"areas": self.system.areas, "security": asdict(self.system.security), "repeats": self._repeats}
        return {"model": day}

    def connect(self, constants: Inputs) -> None:
        self._clusters = [Cluster.from_description(cluster) for cluster in constants.get("population", [])]
        usual = Bid(steady_by_area(self._clusters, self.system.areas), np.zeros(PERIODS))
        market = Market(self.system, usual.power_mw)
        try:
            market.clear(usual)
        except InfeasibleError as error:
            # Unless the clusters stand for all who bid, another's first bid may still mend the day.
            if self.context.links is not None and len(self.context.senders()) == ("population" in constants):
                served = all(market.allows(usual, period, enforced=()) for period in range(PERIODS))
                raise InputError(str(error), key="security" if served else "areas") from None
            self.notice(f"the day clears only if the first bids make up for this: {error}")

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        bid = Bid(inputs["power_mw"], inputs["reserve_mw"], inputs["comfort_gbp"])
        if self._auction is None:
            options = self.params.model_dump(include={"method", "tolerance", "max_rounds", "smoothing"})
            self._auction = Auction(self.system, bid, **options)
        elif time_s or self._auction.done:
            return {"agreed": 1.0}
        elif bid.power_mw.any() and not self._auction.baseline.fleet.power_mw.any():
            raise CosimError(
                "the first bid stands for business as usual, and it was empty. List the fleet before the market."
            )
        else:
            self._auction.hear(bid)
        return self._outputs(self._auction)

    def _outputs(self, auction: Auction) -> Outputs:
        clearing = auction.result.clearing if auction.history else auction.baseline
        energy, response, weights = auction.broadcast.as_arrays(self.params.max_rounds, len(self.system.areas))
        return {
            "round": len(auction.history) + 1,
            "agreed": auction.done,
            "energy_price_gbp_per_mwh": auction.prices.energy_gbp_per_mwh,
            "response_price_gbp_per_mwh": auction.prices.response_gbp_per_mwh,
            "broadcast_energy_gbp_per_mwh": energy,
            "broadcast_response_gbp_per_mwh": response,
            "broadcast_weight": weights,
        } | {port: value(clearing) for port, value in results.security_outputs.items()}

    @cached_property
    def _finished(self) -> Auction:
        auction = self._auction
        assert auction
        if not auction.history:
            if auction.baseline.fleet.power_mw.any():
                raise CosimError("no fleet answered its prices. Mark the links to and from the fleet negotiate: true.")
            auction.hear(auction.baseline.fleet)  # a market with no fleet
        if not auction.converged:
            self.warn(
                f"no equilibrium after {len(auction.history)} rounds: the Nash gap is £{auction.result.gap_gbp:,.0f}, "
                f"{auction.result.relative_gap * 100:.3g} % of the fleet's energy bill, and the tolerance is "
                f"{self.params.tolerance * 100:.3g} %. Raise max_rounds"
                + (", or use column_generation." if self.params.method == "damped" else ".")
            )
        return auction

    @cached_property
    def _cases(self) -> dict[str, Clearing]:
        auction = self._finished
        cases = {"baseline": auction.baseline, "game": auction.result.clearing}
        if self._clusters:
            try:
                cases["central"] = self._coordinated(auction)
            except (SolverError, InputError) as error:
                self.warn(f"the comparison with central coordination is left out: {error}")
        return cases

    def _coordinated(self, auction: Auction) -> Clearing:
        usual = auction.baseline.fleet
        others_mw = usual.power_mw - steady_by_area(self._clusters, self.system.areas)
        if np.abs(others_mw).max() > 1e-6 * usual.power_mw.max():
            self.notice("central coordination runs only the fleet linked to population; other fleets stay as usual")
        return coordinate(auction.market, self._clusters, Bid(others_mw, usual.reserve_mw))

    def metrics(self) -> Mapping[str, Any]:
        return results.metrics(self._finished, self._cases)

    def tables(self) -> Mapping[str, pd.DataFrame]:
        return results.tables(self._finished, self._cases)
