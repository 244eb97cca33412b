"""For modules whose runs are on the same few networks. Importing the fixture turns it on."""

import pickle
from functools import partial

import pandas as pd
import pytest

from cosim_models.feeders import newton
from cosim_models.feeders.batch import balanced_route

_routes = {}


def _content(net):
    """What a route is built from, which is quicker to take than a pickle of the network."""
    tables = {name: item for name, item in net.items() if isinstance(item, pd.DataFrame)}
    used = {name: table for name, table in tables.items() if len(table.index) and not name.startswith("res_")}
    others = {name: item for name, item in net.items() if name not in tables and not name.startswith("_")}
    cells = {name: (list(table.index), list(table), table.to_numpy(object).tolist()) for name, table in used.items()}
    return repr((cells, others))


def shared_route(net, batch=True):
    """`balanced_route`, or a copy of what it gave for the same network before."""
    if len(net.controller) or "profiles" in net:  # `repr` does not show all of these
        return balanced_route(net, batch)
    key = _content(net), batch, bool(newton.find_spec("lightsim2grid"))
    if key in _routes:
        return pickle.loads(_routes[key])
    route = balanced_route(net, batch)
    _routes[key] = pickle.dumps(route)
    return route


@pytest.fixture(autouse=True)
def build_each_route_once(monkeypatch):
    monkeypatch.setattr("cosim.library.network.transmission.network._route_of", partial(shared_route, batch=False))
    for module in ("routes", "route_cache"):
        monkeypatch.setattr(f"cosim.library.network.feeders.{module}.balanced_route", shared_route)
