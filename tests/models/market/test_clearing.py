from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim_models.errors import InfeasibleError, InputError
from cosim_models.market.bids import Bid
from cosim_models.market.clearing import Market
from cosim_models.market.security import Security
from cosim_models.market.system import Generator, Interconnector, PowerSystem
from fleets import DEMAND_MW, WIND_PU, flat_bid, generators, one_area, two_areas
from oracles import unit_commitment

NO_LOSS = Security(lost_generation_mw=0)


def clear(system, bid=None):
    bid = bid or flat_bid(system)
    return Market(system, flat_bid(system).power_mw).clear(bid)


@pytest.mark.parametrize(("demand_mw", "wind_pu", "reserve_mw"), [(24e3, 0.6, 0), (24e3, 0.6, 600), (44e3, 0.1, 300)])
def test_cost_equals_that_of_the_papers_equations_in_scipy(demand_mw, wind_pu, reserve_mw):
    system = one_area([demand_mw], [wind_pu])
    cost_gbp = clear(system, flat_bid(system, 800, reserve_mw)).cost_gbp
    assert cost_gbp == pytest.approx(unit_commitment.cost_gbp_per_h(demand_mw, wind_pu, 800, reserve_mw) / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("system", "binding"),
    [
        (two_areas(8000), "nadir"),
        (one_area(security=Security(nadir_limit_hz=2.0, rocof_limit_hz=0.15)), "RoCoF"),
        (one_area(security=Security(nadir_limit_hz=2.0)), "quasi-steady-state"),
    ],
)
def test_prices_equal_finite_differences_of_cost_away_from_kinks(system, binding):
    bid = flat_bid(system, 800, 300)
    day = clear(system, bid)
    assert day.binding[binding].any()
    for row, price in enumerate([*day.prices.energy_gbp_per_mwh, -day.prices.response_gbp_per_mwh]):
        differences = []
        for change_mw in (-2.0, 2.0):
            schedule = np.vstack([bid.power_mw, bid.reserve_mw])
            schedule[row] += change_mw
            moved = clear(system, Bid(schedule[:-1], schedule[-1]))
            differences.append((moved.costs_gbp - day.costs_gbp).sum(axis=0) / (change_mw * 0.5))
        smooth = np.abs(differences[0] - differences[1]) < 0.5
        assert smooth.sum() >= 44
        assert price[smooth] == pytest.approx(np.mean(differences, axis=0)[smooth], abs=0.05)


def test_area_prices_differ_only_when_the_interconnector_is_full():
    day = clear(two_areas(8000))
    south, north = day.prices.energy_gbp_per_mwh
    full = day.flow_mw[0] > 8000 - 0.01
    assert 5 < full.sum() < 43
    assert day.flow_mw.max() <= 8000 + 1e-3
    assert south[~full] == pytest.approx(north[~full], abs=1e-3)
    assert (south[full] > north[full] + 1e-3).all()


def test_an_unlimited_interconnector_makes_one_area():
    assert clear(two_areas(None)).cost_gbp == pytest.approx(clear(one_area()).cost_gbp, rel=1e-8)


def test_three_areas_in_a_row_clear_as_algebra_says():
    """a sends 300 MW to b, where the price is then c's: b and c share 1,700 MW at equal marginal cost."""
    units = [Generator(area, area, 5000, 0, cost, 0.01) for area, cost in zip("abc", (10, 50, 60), strict=True)]
    lines = [Interconnector("ab", "a", "b", 300), Interconnector("bc", "b", "c", 1000)]
    system = PowerSystem({area: np.array([1000.0]) for area in "abc"}, units, lines, NO_LOSS)
    day = clear(system, flat_bid(system, 0))
    assert day.output_mw.ravel() == pytest.approx([1300, 1100, 600], abs=0.01)
    assert day.flow_mw.ravel() == pytest.approx([300, 400], abs=0.01)
    assert day.prices.energy_gbp_per_mwh.ravel() == pytest.approx([36, 72, 72], abs=1e-3)


@settings(max_examples=20)
@given(st.floats(20e3, 46e3), st.floats(0, 1), st.floats(0, 800))
def test_every_schedule_balances_and_survives_the_loss(demand_mw, wind_pu, reserve_mw):
    system = one_area([demand_mw], [wind_pu])
    day = clear(system, flat_bid(system, 800, reserve_mw))
    assert day.output_mw.sum() == pytest.approx(demand_mw + 800, abs=0.01)
    assert (day.output_mw + day.response_mw <= day.committed_mw + 0.01).all()
    assert (day.committed_mw <= system.available_mw + 0.01).all()
    assert day.curtailed_mw.sum() == pytest.approx(40_000 * wind_pu - day.output_mw[3, 0], abs=0.01)
    fall_hz = unit_commitment.fall_hz(day.inertia_mws[0] / 50, day.reserve_mw[0], 0.02 * (demand_mw + 800))
    assert fall_hz[100] <= 0.5
    assert fall_hz.max() <= 0.8 + 1e-5
    assert 50 - fall_hz.max() == pytest.approx(day.nadir_hz[0], abs=1e-5)


def with_demand_at_17_30(demand_mw):
    return np.where(np.arange(48) == 35, demand_mw, DEMAND_MW)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (one_area(with_demand_at_17_30(90e3)), "from 17:30, demand of 90,800 MW cannot be served: the power balance"),
        (one_area(with_demand_at_17_30(2e3)), "from 17:30, .* cannot be secured .* nadir"),
        (one_area(security=Security(rocof_limit_hz=0.05)), r"from 00:00, .* the RoCoF constraint\. 47 later"),
        (one_area(security=Security(nadir_limit_hz=0.2, settled_limit_hz=0.2)), r"meets the nadir constraint\."),
        (one_area(security=Security(5000, 0, nadir_limit_hz=9, rocof_limit_hz=2)), "the quasi-steady-state constraint"),
        (
            replace(two_areas(1000), generators=generators(WIND_PU, "south", "south")),
            "cannot be served: .* in north, which needs .* 1,000 MW of interconnectors",
        ),
    ],
)
def test_a_day_that_cannot_be_cleared_names_the_half_hour_and_the_constraint(system, message):
    with pytest.raises(InfeasibleError, match=message):
        clear(system)


def test_a_system_that_does_not_fit_together_is_refused():
    with pytest.raises(InputError, match='no area "gb"'):
        PowerSystem({"south": DEMAND_MW}, generators(WIND_PU))
    with pytest.raises(InputError, match="one finite value for each half hour"):
        one_area(wind_pu=np.nan * WIND_PU)
