"""The bundled `congestion`, over its first two days."""

import sys

import pytest

import cosim
from cosim.data.networks import read
from support import cli


def loading_percent(**overrides):
    settings = {"duration": "48 h", "engine": "direct"} | overrides
    return cosim.run("congestion", set=settings, out=False).signal("feeders.overall_max_loading_percent").iloc[:, 0]


@pytest.mark.slow
def test_the_tsos_price_overloads_the_network_and_the_dsos_relieves_it():
    pytest.importorskip("simbench")
    assert loading_percent(dso_price=None, tso_price=None).max() < 100
    alone, coordinated = (loading_percent(**overrides) for overrides in ({"dso_price": None}, {}))
    assert (alone > 100).rolling(3).sum().max() == 3
    assert coordinated.max() < 100


def test_without_simbench_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "simbench", None)
    monkeypatch.setattr(read, "_remembered", {})
    monkeypatch.setenv("COSIM_CACHE", "off")
    result = cli("run", "congestion")
    assert result.returncode == 2
    assert 'Install the "simbench" extra' in result.stderr
