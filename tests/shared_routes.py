"""For modules whose runs are on the same few networks. Importing the fixture turns it on."""

import pytest

from cosim_models.feeders import batch, newton
from cosim_models.memo import Memo

_routes = Memo()
_build = batch._route_and_circuit


def _route(net, compiled, has_lightsim2grid):
    return _build(net, compiled)


@pytest.fixture(autouse=True)
def build_each_route_once(monkeypatch):
    """A network that is the same to the last byte gets a copy of the route that was built for it before."""

    def route(net, compiled=True):
        return _routes.call(_route, net, compiled, bool(newton.find_spec("lightsim2grid")))

    monkeypatch.setattr(batch, "_route_and_circuit", route)
