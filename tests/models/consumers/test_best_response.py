import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import support
from cosim_models.consumers import best_response, fast
from cosim_models.consumers.milp import solve_milp
from cosim_models.consumers.problem import UNPAID_PENALTY, Past, Problem, Rules
from cosim_models.errors import InputError
from oracles.consumers import KINDS, random_case, violations

LOOSE = {"ramp_mw": 100, "activations": 9, "min_hours": 1, "max_hours": 24, "rebound_hours": 23}
both_solvers = pytest.mark.parametrize("solver", ["fast", "milp"])


def saving(case, change_mw):
    return -np.dot(case["prices"], change_mw)


def as_problem(case, past=None):
    arrays = (np.array(case[name], dtype=float) for name in ("prices", "up_mw", "down_mw"))
    return Problem(*arrays, Rules(**{name: case[name] for name in LOOSE}), past or Past())


def searched(problem):
    """The search alone, so that its hand-over to the MILP cannot make a comparison with the MILP pass."""
    schedule = fast.search_schedule(problem)
    assert schedule is not None
    return schedule


@pytest.fixture(scope="module")
def reference():
    return [json.loads(line) for line in support.shared("reference/consumer_cases.jsonl").read_text().splitlines()]


def test_the_search_finds_every_reference_optimum(reference):
    assert len(reference) == 60
    for case in reference:
        change_mw = searched(as_problem(case)).change_mw
        assert violations(change_mw, **case) == []
        assert saving(case, change_mw) == pytest.approx(case["optimal_saving"], abs=1e-5)


@pytest.mark.parametrize("index", [0, 11])
def test_the_milp_finds_the_reference_optimum(reference, index):
    case = reference[index]
    change_mw = solve_milp(as_problem(case)).change_mw
    assert violations(change_mw, **case) == []
    assert saving(case, change_mw) == pytest.approx(case["optimal_saving"], abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_the_search_equals_the_milp_on_random_cases(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    for hours in [1, 2, 3, 5, 7, 8, 9, 10]:
        case = random_case(rng, kind, hours)
        ours, theirs = searched(as_problem(case)).change_mw, best_response(**case, solver="milp")
        assert violations(ours, **case) == violations(theirs, **case) == []
        assert saving(case, ours) == pytest.approx(saving(case, theirs), abs=1e-5)


def test_the_search_equals_the_milp_with_past_hours_and_a_debt():
    rng = np.random.default_rng(7)
    forced = 0
    for kind in KINDS * 5:
        case, now = random_case(rng, kind, 12), int(rng.integers(3, 12))
        past_mw = searched(as_problem(case)).change_mw[:now] * rng.random(now)
        balanced_at = max(0, now - int(rng.integers(0, case["rebound_hours"] + 1)))
        problem = as_problem(case, Past(past_mw, rng.normal(0, 3), balanced_at))
        ours, theirs = searched(problem), solve_milp(problem)
        penalty = UNPAID_PENALTY * np.abs(problem.prices[now:]).max()
        values = [saving(case, each.change_mw) - penalty * abs(each.forced_mwh) for each in (ours, theirs)]
        assert values[0] == pytest.approx(values[1], abs=2e-3)
        assert problem.past.debt_mwh + ours.forced_mwh + ours.change_mw.sum() == pytest.approx(0, abs=1e-8)
        forced += bool(ours.forced_mwh)
    assert 0 < forced < 20


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from(["follows the price", "against the price", "sparse"]))
def test_a_whole_day_obeys_every_constraint_and_has_the_problems_symmetries(seed, kind):
    case = random_case(np.random.default_rng(seed), kind)
    change_mw = best_response(**case)
    assert violations(change_mw, **case) == []
    mirrored = case | {"prices": -case["prices"], "up_mw": case["down_mw"], "down_mw": case["up_mw"]}
    in_watts = case | {name: case[name] * 1e6 for name in ("up_mw", "down_mw", "ramp_mw")}
    assert saving(mirrored, best_response(**mirrored)) == pytest.approx(saving(case, change_mw), abs=1e-6)
    assert saving(case, best_response(**in_watts) / 1e6) == pytest.approx(saving(case, change_mw), abs=1e-6)
    for looser in ("ramp_mw", "activations", "max_hours", "rebound_hours"):
        assert saving(case, best_response(**case | {looser: case[looser] + 1})) >= saving(case, change_mw) - 1e-6


@both_solvers
@pytest.mark.parametrize(
    ("prices", "up_mw", "down_mw", "rules", "expected"),
    [
        pytest.param([1, 0.5, -1], [2, 2, 0], [0, 0, 3], {}, [-2, -1, 3], id="the dearest hour is cut first"),
        pytest.param([1, 1, 1], [2, 2, 2], [0, 0, 0], {}, [0, 0, 0], id="no cut without a rebound"),
        pytest.param([1, 0, -1], [2, 0, 0], [0, 0, 2], {"rebound_hours": 1}, [0, 0, 0], id="rebound too late"),
        pytest.param([1, 0, -1], [2, 0, 0], [0, 0, 2], {"rebound_hours": 2}, [-2, 0, 2], id="rebound just in time"),
        pytest.param([1, 0.9, -1], [9, 9, 0], [0, 0, 9], {"ramp_mw": 1}, [-1, 0, 1], id="the ramp limits the rise"),
        pytest.param([1, -1], [2, 0], [0, 2], {"min_hours": 2}, [0, 0], id="a run cannot stop early"),
        pytest.param([1, 0, -1], [2, 0, 0], [0, 0, 2], {"min_hours": 2}, [-2, 0, 2], id="the day's end cuts a run"),
        pytest.param([1, 0.9, -1], [1, 1, 0], [0, 0, 9], {"max_hours": 1}, [-1, 0, 1], id="the longest run"),
        pytest.param([1, 0, 0.9, -1], [1, 0, 1, 0], [0, 0, 0, 9], {"activations": 1}, [-1, 0, -1, 2], id="on at zero"),
        pytest.param([1, -1], [2, 0], [0, 2], {"activations": 0}, [0, 0], id="no activations"),
        pytest.param([1, -1], [2, 0], [0, 2], {"min_hours": 0, "max_hours": 0}, [0, 0], id="no time"),
        pytest.param([1, -1], [2, 0], [0, 2], {"ramp_mw": np.inf}, [-2, 2], id="no ramp limit"),
        pytest.param([1, 0.2], [2, 0], [0, 2], {}, [-2, 2], id="a rise at a positive price"),
        pytest.param([0, 0], [0, 0], [0, 0], {}, [0, 0], id="nothing on offer"),
    ],
)
def test_small_days_come_out_as_worked_by_hand(solver, prices, up_mw, down_mw, rules, expected):
    assert best_response(prices, up_mw, down_mw, **LOOSE | rules, solver=solver) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("change_mw", "rules", "broken"),
    [
        ([-3, 1, 1, 1], {}, "limits"),
        ([-1, 1, 0, 0], {"ramp_mw": 0.5}, "ramp"),
        ([-1, 0, 1, 0], {"rebound_hours": 1}, "rebound"),
        ([0, 0, 0, -1], {}, "day"),
        ([-1, 1, -1, 1], {"activations": 1}, "switching"),
        ([-1, -1, 2, 0], {"max_hours": 1}, "switching"),
        ([-1, 1, 0, 0], {"min_hours": 2}, "switching"),
    ],
)
def test_the_checker_catches_each_kind_of_fault(change_mw, rules, broken):
    assert violations(change_mw, [2] * 4, [2] * 4, **LOOSE | rules) == [broken]


def test_a_search_that_gives_up_hands_over_to_the_milp(monkeypatch):
    problem = as_problem({"prices": [1, 0.5, -1], "up_mw": [2, 2, 0], "down_mw": [0, 0, 3], **LOOSE})
    assert fast.search_schedule(problem, most_steps=1) is None
    monkeypatch.setattr(fast.search_schedule, "__defaults__", (1,))
    assert fast.solve_fast(problem).change_mw == pytest.approx([-2, -1, 3])


def test_a_horizon_beyond_the_search_is_still_solved():
    prices, up_mw = np.r_[1, np.zeros(38), -1], np.r_[2, np.zeros(39)]
    change_mw = best_response(prices, up_mw, up_mw[::-1], **LOOSE | {"rebound_hours": 40})
    assert change_mw == pytest.approx(-2 * prices)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prices": [1, np.nan]}, "prices must hold one finite number"),
        ({"prices": []}, "prices must hold one finite number"),
        ({"up_mw": [1, 1, 1]}, "up_mw has 3 hours, but prices has 2"),
        ({"down_mw": [0, -1]}, "down_mw is negative in hour 1"),
        ({"ramp_mw": -1}, "ramp_mw must be 0 or more"),
        ({"activations": 1.5}, "activations must be a whole number"),
        ({"min_hours": 3, "max_hours": 2}, r"min_hours \(3\) is above max_hours"),
        ({"solver": "cbc"}, 'solver must be "fast" or "milp"'),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        best_response(**{"prices": [1, -1], "up_mw": [1, 0], "down_mw": [0, 1], **LOOSE} | change)
