from dataclasses import replace

import numpy as np
import pytest

from cosim_models.aggregators.three_stage import stage3_offsets
from cosim_models.aggregators.three_stage.metaheuristics import Search, swarm_offsets
from cosim_models.aggregators.three_stage.stage3_offsets import Fit, equal_groups, least_discomfort
from cosim_models.errors import InfeasibleError, SolverError
from oracles.three_stage import least_discomfort_by_brute_force


def random_fit(seed, members=6):
    rng = np.random.default_rng(seed)
    shed_kw = np.pad(rng.uniform(0, 1, (members, 3, 4)).cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    wanted_kw = members * rng.uniform(0.3, 1.2) * rng.uniform(0.8, 1.2, 4)
    users = rng.integers(1, 40, members) if seed % 3 == 2 else np.ones(members, int)
    return Fit(shed_kw, users, wanted_kw, wanted_kw * rng.uniform(0.6, 2), 0.9)


def assert_equals_brute_force(fit):
    least = least_discomfort_by_brute_force(fit)
    if least is None:
        with pytest.raises(InfeasibleError):
            least_discomfort(fit)
    else:
        choice = least_discomfort(fit)
        assert fit.discomfort(choice.offsets) == choice.bound == least
        assert fit.ratio(choice.offsets) >= fit.least_ratio
    return least


def test_small_cases_equal_brute_force():
    found = [assert_equals_brute_force(random_fit(seed)) for seed in range(18)]
    assert 2 <= found.count(None) <= 9  # both outcomes are tried


def test_the_integer_program_alone_equals_brute_force(monkeypatch):
    monkeypatch.setattr(stage3_offsets, "_exchange", lambda *_: False)
    for seed in range(8):
        assert_equals_brute_force(random_fit(seed, members=5))


def test_out_of_time_the_bound_stays_true_or_the_error_claims_no_proof():
    unproved = 0
    for fit in map(random_fit, range(18)):
        least = least_discomfort_by_brute_force(fit)
        try:
            choice = least_discomfort(fit, time_limit_s=0)
        except SolverError as error:
            assert least is None or not isinstance(error, InfeasibleError)
        else:
            assert choice.bound <= least <= fit.discomfort(choice.offsets) and fit.holds(choice.offsets)
            unproved += choice.bound < least
    assert unproved


def test_a_ratio_out_of_reach_names_the_period_and_the_shortfall():
    shed_kw, wanted_kw = np.ones((10, 1, 2)) * np.arange(4)[:, None], np.array([30.0, 42.0])
    with pytest.raises(InfeasibleError, match=r"give 0\.7675.*07:00-08:00.* 12\.0 kW less than the 42\.0 kW"):
        least_discomfort(Fit(shed_kw, np.ones(10, int), wanted_kw, wanted_kw, 0.9, first_hour=6))


def test_groups_and_swarms_never_beat_single_offsets():
    pytest.importorskip("pymoo")
    fit = replace(random_fit(0, members=60), least_ratio=0.8)
    single = least_discomfort(fit).bound
    grouped = fit.grouped(equal_groups(np.arange(60), 5))
    swarm = swarm_offsets(fit, Search(10, 15)).offsets
    assert single <= least_discomfort(grouped).bound == least_discomfort_by_brute_force(grouped)
    assert fit.holds(swarm) and single <= fit.discomfort(swarm) < 2 * single


def test_groups_are_equal_and_in_order():
    assert list(equal_groups(np.array([9.0, 1, 5, 2, 7, 6]), 3)) == [2, 0, 1, 0, 2, 1]
    assert list(equal_groups(np.array([2.0, 1]), 5)) == [1, 0]
