import numpy as np
import pandas as pd
import pytest

import cosim
from streets import HOMES_KW, cars, kw, run, street


class Loads(cosim.Resource):
    """Each draws 10 kW, can move 10 kW either way, and asks its own price. Nothing carries over."""

    class Params(cosim.Params):
        costs: list[float]

    def bounds(self, time_s):
        ones = np.ones(len(self.params.costs))
        return cosim.Bounds(0.01 * ones, 0 * ones, 0.02 * ones, cost=self.params.costs)

    def advance(self, time_s, power_mw):
        pass


def market(costs, request_kw=0, rating_kw=31, **params):
    source = street(
        {"loads": {"type": Loads, "costs": list(costs)}}, {"type": "flexibility_market", **params}, rating_kw, "1 h"
    )
    source["components"]["tso"] = {"type": "steps", "levels": {0: f"{request_kw} kW"}}
    return run(source, **{"dso.steered_by": ["tso"], "dso.reserve_price": 1})


@pytest.mark.parametrize(("pricing", "paid"), [("as_bid", 10 * 0.1 + 5 * 0.2), ("marginal", 15 * 0.2)])
def test_the_dso_buys_the_cheapest_cuts_that_end_the_overload(pricing, paid):
    result = market([0.3, 0.1, 0.4, 0.2], pricing=pricing)
    assert kw(result, "loads") == pytest.approx([31 - HOMES_KW] * 4, abs=0.1)
    assert result.metrics["dso_cost_eur"] == pytest.approx(paid, rel=0.01)
    assert result.metrics["loads.gain_eur"] == pytest.approx(result.metrics["dso_cost_eur"])
    assert result.metrics["time_overloaded_s"] == 0


@pytest.mark.parametrize(("clearing", "cost"), [("common", 5.0), ("multi_level", 5.0), ("fragmented", 2 + 12 * 1.0)])
def test_a_tso_that_wants_a_cut_counts_the_dsos_and_buys_the_rest(clearing, cost):
    metrics = market([0.3, 0.1, 0.4, 0.2], -27, clearing=clearing).metrics
    assert metrics["market_cost_eur"] == pytest.approx(cost + 0.1 * (clearing != "fragmented"), rel=0.01)
    paid = metrics["dso_cost_eur"] + metrics.get("tso_cost_eur", 0)
    assert paid == pytest.approx(metrics["loads.gain_eur"])
    assert paid + metrics["market_reserve_cost_eur"] == pytest.approx(metrics["market_cost_eur"])


def test_forwarded_bids_overload_the_street_unless_they_are_prequalified():
    blind, checked = (
        market([0.1, 0.2], 20, clearing="multi_level", prequalification=on).metrics for on in (False, True)
    )
    assert blind["max_loading_percent"] == pytest.approx(100 * 46 / 31, rel=0.01)
    assert checked["max_loading_percent"] <= 100
    assert 1000 * checked["tso_moved_mwh"] == pytest.approx(5, abs=0.1)
    assert 1000 * checked["dso.reserve_mwh"] == pytest.approx(15, abs=0.1)


@pytest.mark.parametrize(("seed", "rating_kw"), [(1, 50), (2, 50), (3, 100)])
def test_common_clearing_is_never_dearer_than_the_other_two(seed, rating_kw):
    rng = np.random.default_rng(seed)
    case = rng.uniform(0.05, 1.2, 6).round(2).tolist(), rng.integers(-50, 50), rating_kw
    common, *others = (market(*case, clearing=c).metrics for c in ("common", "multi_level", "fragmented"))
    assert common["time_overloaded_s"] == 0
    assert common["market_cost_eur"] <= min(other["market_cost_eur"] for other in others) * (1 + 1e-3)


def test_a_car_bids_along_its_price_curve_and_never_what_it_needs():
    table = pd.DataFrame({"arrival_h": 0.0, "departure_h": [1.0, 1.0, 1.0, 9.0], "energy_kwh": 11.0})
    fleet = cars(table, dead_band=0.1, saturation=0.4, exponent=1)
    result = run(street({"cars": fleet}, "flexibility_market", duration="1 h"))
    assert kw(result, "cars") == pytest.approx([33] * 4)
    assert result.metrics["dso_cost_eur"] == pytest.approx(11 * (0.2 + 0.3 + 0.4) / 3)
    assert 1000 * result.table("dso.shortfalls").shortfall_mw[0] == pytest.approx(9, abs=0.1)
