import re

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from cosim.library.studies.three_stage import plan as stages
from cosim.library.studies.three_stage.plan_params import SolverParams
from cosim_models.errors import InfeasibleError
from oracles.three_stage import power_flow
from small_three_stage import study_and_settings

WINDOW = slice(6, 18)


@pytest.fixture(scope="module")
def study():
    return study_and_settings()[0]


def settings(**changes):
    return study_and_settings()[1].but(**changes)


def make_plan(study, params):
    return stages.complete(study, params, stages.allocate(study, params))


def flow(study, hour, shares_kw):
    return power_flow(study.base_kw[hour], study.solar_kw[hour], study.baseline_kw[:, hour] - shares_kw, 0.2)


def splits(total_kw, range_kw):
    """Every way to share a total, on a fine grid."""
    first, second = (grid.ravel() for grid in np.meshgrid(*(np.linspace(0, most, 61) for most in range_kw[:2])))
    shares_kw = np.column_stack([first, second, total_kw - first - second])
    return shares_kw[(shares_kw[:, 2] >= 0) & (shares_kw[:, 2] <= range_kw[2])]


@pytest.mark.parametrize(
    "changes",
    [
        {"max_voltage_change": 0.009, "min_share": 0.2},
        {"fit_on": "regulation", "fitting_ratio": 0.85},
        {"strategy": "market"},
        {"strategy": "two_stage", "max_voltage_change": 0.005, "fitting_ratio": 0.8},
        {"groups": 5},
    ],
    ids=lambda changes: next(iter(changes)) + changes.get("strategy", ""),
)
def test_a_plan_meets_its_constraints_under_an_independent_check(study, changes):
    given = settings(**changes)
    plan = make_plan(study, given)
    assert not plan.unmet
    shares_kw, total_kw = plan.allocation.shares_kw, plan.allocation.regulation_kw
    assert shares_kw.sum(axis=0) == pytest.approx(total_kw, abs=1e-5) and total_kw[WINDOW].all()
    assert (shares_kw >= np.minimum(given.min_share * total_kw, study.range_kw) - 1e-6).all()
    assert (shares_kw <= study.range_kw + 1e-6).all()
    trade = plan.allocation.trade
    assert trade.peak_kw(total_kw) <= trade.peak_kw(plan.allocation.front.chosen_kw) + 1e-6
    if "max_voltage_change" in changes:
        change = np.abs(flow(study, 14, shares_kw[:, 14])[0] / flow(study, 14, 0.0)[0] - 1).max()
        assert change == pytest.approx(given.max_voltage_change, abs=1e-6)  # it binds at the peak
    assert set(plan.offsets) <= {0, 1, 2, 3}
    for owner, own_kw in enumerate(shares_kw[:, WINDOW]):
        devices = np.flatnonzero(study.responses.devices.owner == owner)
        load_kw = sum(study.responses.power_kw[device, plan.offsets[device], WINDOW] for device in devices)
        target_kw = study.baseline_kw[owner, WINDOW] - own_kw
        reference_kw = target_kw if given.fit_on == "load" else own_kw
        assert 1 - np.sqrt(((load_kw - target_kw) ** 2).sum() / (reference_kw**2).sum()) >= given.fitting_ratio
        assert load_kw + plan.batteries.power_kw[owner, WINDOW] == pytest.approx(target_kw)
        assert plan.discomfort[owner] == (plan.offsets[devices] ** 2).sum() == plan.bounds[owner]


@pytest.mark.parametrize("limit", [0.05, 0.005], ids=["free", "binding"])
def test_no_shares_of_an_hour_have_lower_losses(study, limit):
    hour = study.hours(settings(max_voltage_change=limit))[6]
    shares_kw, others = hour.least_losses(50.0), hour.flows(splits(50.0, hour.range_kw))
    best_kw = others.loss_kw[hour.margins(others).min(axis=1) >= 0].min()
    assert shares_kw.sum() == pytest.approx(50.0) and hour.allows(shares_kw)
    assert best_kw - 0.05 < flow(study, 12, shares_kw)[1] <= best_kw + 1e-6


def test_a_voltage_floor_moves_shares_or_is_named_with_its_shortfall(study):
    hour = study.hours(settings())[8]
    highest_pu = flow(study, 14, hour.range_kw)[0].min()
    hour = study.hours(settings(min_voltage=highest_pu - 0.002))[8]
    assert flow(study, 14, hour.nearest_pro_rata(60.0))[0].min() == pytest.approx(highest_pu - 0.002, abs=1e-6)
    with pytest.raises(InfeasibleError, match=r"14:00-15:00.*bus 17.* 0\.01 pu under.*No amount"):
        study.hours(settings(min_voltage=highest_pu + 0.01))[8].least_losses(hour.range_kw.sum())


def test_a_voltage_limit_out_of_reach_names_the_period_and_the_regulation_too_much(study):
    hour = study.hours(settings(max_voltage_change=0.003))[8]
    with pytest.raises(InfeasibleError, match=r"14:00-15:00.*over the limit of 0\.3 %") as caught:
        hour.least_losses(80.0)
    most_kw = 80 - float(re.search(r"([\d.]+) kW too much", str(caught.value))[1])
    for total_kw, possible in ((most_kw - 1, True), (most_kw + 0.1, False)):
        assert (hour.margins(hour.flows(splits(total_kw, hour.range_kw))).min(axis=1) >= 0).any() == possible


def test_the_papers_hourly_shares_have_the_least_losses_but_cannot_be_followed(study):
    pytest.importorskip("pymoo")
    held = stages.allocate(study, settings())
    hourly_kw = stages.make_shares(study, settings(followable=False), held.regulation_kw)
    pro_rata_kw = stages.make_shares(study, settings(strategy="two_stage"), held.regulation_kw)
    swarm_kw = stages.make_shares(
        study, settings(solver=SolverParams(stage_2="pso", population=10, generations=10)), held.regulation_kw
    )
    hourly, ours, swarm, pro_rata = (
        study.flows(shares_kw).loss_kw.sum() for shares_kw in (hourly_kw, held.shares_kw, swarm_kw, pro_rata_kw)
    )
    assert hourly < ours < swarm <= pro_rata + 1e-6
    assert swarm_kw.sum(axis=0) == pytest.approx(held.regulation_kw) and (swarm_kw <= study.range_kw + 1e-9).all()
    unmet = make_plan(study, settings(followable=False)).unmet
    assert re.search(r"dagg2: the fitting ratio of 0\.9 .*\d\d:00-\d\d:00.* kW (more|less)", unmet[0])


def test_the_derivatives_of_the_fit_equal_differences(study):
    following, shares_kw = stages.make_following(study, settings()), study.range_kw[:, WINDOW].T / 2
    mix = np.full((3, 5, 3), 0.2)
    _, by_shares, by_mix = following.margins(shares_kw, mix)
    shares = approx_fprime(shares_kw.ravel(), lambda x: following.margins(x.reshape(12, 3), mix)[0].sum())
    mixes = approx_fprime(mix.ravel(), lambda x: following.margins(shares_kw, x.reshape(mix.shape))[0])
    assert by_shares.ravel() == pytest.approx(shares, abs=1e-6)
    assert by_mix == pytest.approx(mixes, abs=1e-6)


def test_a_looser_voltage_limit_never_gives_a_worse_front(study):
    loose, tight = (
        stages.make_trade(study, settings(strategy="two_stage", max_voltage_change=limit)) for limit in (0.05, 0.004)
    )
    assert loose.most_kw == pytest.approx(stages.make_trade(study, settings()).most_kw)
    cap_kw = tight.peak_kw(tight.most_kw)
    assert loose.peak_kw(loose.most_kw) < cap_kw
    assert loose.profit(loose.best_under(cap_kw)) > tight.profit(tight.best_under(cap_kw))
