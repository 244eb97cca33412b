"""The base case and the seven regulatory frameworks: Table 1 of the multi-service paper."""

from __future__ import annotations

from dataclasses import dataclass

from cosim_models.aggregators.multi_service.day import Day
from cosim_models.arrays import Array

BASE = 0


@dataclass(frozen=True)
class Rules:
    """What the cluster may sell. Every cluster that is `flexible` must also keep the substation's limit."""

    flexible: bool = True
    market: bool = False  # market prices, rather than the tariff
    services: tuple[str, ...] = ()
    varying: bool = False  # the amounts sold may differ between periods

    def prices(self, day: Day) -> Array:
        return day.market_gbp_per_mwh if self.market else day.tariff_gbp_per_mwh


@dataclass(frozen=True)
class Framework:
    title: str
    rules: Rules
    rewarded: bool = False  # the network operator pays the least fee for its limit


_CLASSIC = ("primary", "secondary", "high")

FRAMEWORKS = {
    BASE: Framework("Tariff, inflexible", Rules(flexible=False)),
    1: Framework("Tariff, arbitrage", Rules()),
    2: Framework("Tariff, constant response", Rules(services=_CLASSIC)),
    3: Framework("Market, arbitrage", Rules(market=True)),
    4: Framework("Market, constant response", Rules(market=True, services=_CLASSIC)),
    5: Framework("Market, constant response, network fee", Rules(market=True, services=_CLASSIC), rewarded=True),
    6: Framework(
        "Market, varying response, network fee", Rules(market=True, services=_CLASSIC, varying=True), rewarded=True
    ),
    7: Framework(
        "Market, varying and enhanced response, network fee",
        Rules(market=True, services=(*_CLASSIC, "enhanced"), varying=True),
        rewarded=True,
    ),
}
