"""A street that is too weak for its cars, for the tests of schemes."""

from functools import cache

import numpy as np
import pandas as pd

import cosim
from example_networks import chain, saved
from support import scenario

START = pd.Timestamp("2023-01-17T00:00Z")
HOMES_KW = 6.0


def stays(seed, count=12, hours=12):
    """In whole quarter hours, all within the run, and each long enough at 11 kW."""
    rng = np.random.default_rng(seed)
    arrival_h = rng.integers(0, 2 * hours, count) / 4
    departure_h = np.minimum(arrival_h + rng.integers(8, 4 * hours, count) / 4, hours)
    energy_kwh = (np.minimum(11 * (departure_h - arrival_h), 60) * rng.uniform(0.3, 0.9, count)).round(2)
    return pd.DataFrame({"arrival_h": arrival_h, "departure_h": departure_h, "energy_kwh": energy_kwh})


def cars(table, **more):
    times = {name: START + pd.to_timedelta(table[f"{name}_h"], "h") for name in ("arrival", "departure")}
    pd.DataFrame(times).join(table.drop(columns=["arrival_h", "departure_h"])).to_csv("cars.csv", index=False)
    return {"type": "ev_chargers", "sessions": "cars.csv", "lag": 0, **more}


def spot(prices_per_kwh, step="h", name="spot.csv"):
    times = pd.date_range(START, periods=len(prices_per_kwh), freq=step)
    pd.DataFrame({"time": times, "price [EUR/MWh]": 1000 * np.asarray(prices_per_kwh)}).to_csv(name, index=False)
    return {"type": "tariff", "energy": name}


@cache
def _network(rating_kw):
    net = chain([HOMES_KW / 3000] * 3)
    net.line["max_i_ka"] = [rating_kw / 1000 / (10 * 3**0.5), 1.0, 1.0]
    return saved(net)


def street(resources, dso=None, rating_kw=30.0, duration="12 h", **others):
    """Three homes at 10 kV behind a line of this rating, so that losses and the fall of voltage are under 0.2 %."""
    dso = {"dso": {"at": "feeders", **({"type": dso} if isinstance(dso, str) else dso)}} if dso else {}
    placed = {name: {"at": "feeders", "steered_by": [*others, *dso], **values} for name, values in resources.items()}
    feeders = {"feeders": {"type": "feeders", "step": "15 min", "network": _network(rating_kw)}}
    return scenario(feeders | others | dso | placed, None, duration, currency="EUR", engine="direct")


def run(source, **overrides):
    return cosim.run(source, set=overrides, out=False)


def kw(result, name):
    return 1000 * result.signal(f"{name}.power_mw").to_numpy().ravel()
