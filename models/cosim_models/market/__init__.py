"""A day-ahead market for energy and frequency response, and its equilibrium with flexible demand."""

from cosim_models.market.bids import Bid, Broadcast, Prices
from cosim_models.market.clearing import Clearing, Market
from cosim_models.market.equilibrium import Auction, Equilibrium
from cosim_models.market.security import Security
from cosim_models.market.system import Generator, Interconnector, PowerSystem

__all__ = [
    "Auction",
    "Bid",
    "Broadcast",
    "Clearing",
    "Equilibrium",
    "Generator",
    "Interconnector",
    "Market",
    "PowerSystem",
    "Prices",
    "Security",
]
