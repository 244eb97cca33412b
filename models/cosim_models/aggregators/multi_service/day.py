"""What the aggregator knows about tomorrow: prices, load, the services on offer, and the paper's frameworks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cosim_models.arrays import Array
from cosim_models.errors import InputError
from cosim_models.times import DAY_S, PERIOD_S, PERIODS, clock

BASE = 0


@dataclass(frozen=True)
class Service:
    """`sign` is that of the change in consumption, and `duration_s` runs from the call."""

    sign: int
    duration_s: float
    fee_gbp_per_mwh: float  # h, the paper's, for each MW and hour of availability


SERVICES = {
    "primary": Service(-1, 30.0, 6.0),
    "secondary": Service(-1, 1800.0, 5.0),
    "high": Service(+1, 30.0, 7.0),
    "enhanced": Service(-1, 10.0, 12.0),
}


def period_starts_s(first_s: float = 0.0) -> Array:
    """The time of day at which each period starts."""
    return (first_s + PERIOD_S * np.arange(PERIODS, dtype=float)) % DAY_S


def two_rate_tariff(peak: float, off_peak: float, begin_s: float, end_s: float, first_s: float = 0.0) -> Array:
    """The price in each period. The peak hours may run through midnight."""
    return np.where((period_starts_s(first_s) - begin_s) % DAY_S < (end_s - begin_s) % DAY_S, peak, off_peak)


@dataclass(frozen=True)
class Day:
    """Each array has a value for each period, of which the first starts `first_s` after midnight."""

    tariff_gbp_per_mwh: Array
    market_gbp_per_mwh: Array
    base_load_mw: Array
    limit_mw: float | None = None
    fees_gbp_per_mwh: Mapping[str, float] = field(
        default_factory=lambda: {name: service.fee_gbp_per_mwh for name, service in SERVICES.items()}
    )
    first_s: float = 0.0

    def __post_init__(self) -> None:
        for name in ("tariff_gbp_per_mwh", "market_gbp_per_mwh", "base_load_mw"):
            values = getattr(self, name)
            if np.shape(values) != (PERIODS,) or not np.isfinite(values).all():
                raise InputError(f"{name} needs a finite value for each of the day's {PERIODS} half hours")

    def period_name(self, period: int) -> str:
        begin_s = self.first_s + period * PERIOD_S
        return f"period {period + 1} ({clock(begin_s)} to {clock(begin_s + PERIOD_S)})"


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

# The base case and the seven regulatory frameworks: Table 1 of the multi-service paper.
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
