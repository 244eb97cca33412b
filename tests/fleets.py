"""Systems and fleets for the tests of the market and the mean-field game."""

import numpy as np
import pandas as pd

from cosim_models.market.bids import Bid, Broadcast, Prices
from cosim_models.market.system import Generator, Interconnector, PowerSystem
from cosim_models.tcl.clusters import Cluster
from cosim_models.tcl.device import Device
from cosim_models.tcl.lattice import Lattice
from support import shared

FRIDGE = Device(16200.0, -21.0, -14.0, 20.0, -151.0, 180.0)
PAPER = Cluster(Lattice(FRIDGE), 20e6)
COARSE = Cluster(Lattice(FRIDGE, points=12, longest_step_s=60), 20e6)
QUICK = {"fleet.temperatures": 12, "fleet.time_step": "60 s"}

HOURS = np.arange(48) / 2
DEMAND_MW = 34_000 - 8_000 * np.cos((HOURS - 3) * np.pi / 12)
WIND_PU = 0.35 + 0.15 * np.cos(HOURS * np.pi / 12)
PRICES = Prices(np.array([100 - 50 * np.cos(HOURS * np.pi / 6)]), 60 + 40 * np.cos(HOURS * np.pi / 12))
TWO_PRICES = Broadcast([PRICES, Prices(PRICES.energy_gbp_per_mwh[:, ::-1], 0 * HOURS)], np.array([0.7, 0.3]))


def generators(wind_pu, area="gb", wind_area="gb"):
    """Table I of De Paola et al. 2019."""
    return [
        Generator("nuclear", area, 10_000, 0, 1, 0.0005, 6),
        Generator("ccgt", area, 25_000, 7, 25, 0.005, 4, 0.1, 0.4),
        Generator("ocgt", area, 20_000, 8, 50, 0.01, 4, 0.1, 0.5),
        Generator("wind", wind_area, 40_000, 0, 0.5, 0.0005, availability=np.asarray(wind_pu, float)),
    ]


def one_area(demand_mw=DEMAND_MW, wind_pu=WIND_PU, **options):
    return PowerSystem({"gb": np.asarray(demand_mw, float)}, generators(wind_pu), **options)


def two_areas(capacity_mw):
    demand_mw = {"south": 0.85 * DEMAND_MW, "north": 0.15 * DEMAND_MW}
    line = Interconnector("border", "north", "south", capacity_mw)
    return PowerSystem(demand_mw, generators(WIND_PU, "south", "north"), [line])


def january(day):
    rows = pd.read_csv(shared("data/gb_2024-01.csv")).iloc[48 * (day - 1) : 48 * day]
    return one_area(rows.demand_mw, rows.wind_pu)


def flat_bid(system, power_mw=800.0, reserve_mw=0.0):
    return Bid(np.full(system.demand.shape, power_mw / len(system.areas)), np.full(system.periods, reserve_mw))
