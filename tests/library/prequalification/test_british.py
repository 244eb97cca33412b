import pytest

import cosim
from reserve_units import Droop, failed


def both_sides(*points):
    return {50 - side * hz: side * share for hz, share in points for side in (1, -1)}


DC = both_sides((0.015, 0), (0.2, 0.05), (0.5, 1))
DM = both_sides((0.015, 0), (0.1, 0.05), (0.2, 1))
DR = both_sides((0.015, 0), (0.2, 1))


def test_containment_is_tested_in_both_directions():
    tested = cosim.prequalify(Droop, "gb-dc", params={"curve": DC, "delay": 0.5, "lag": 0.125}, step=0.125)
    # 97 % takes 3.5 time constants, which the fourth step holds. At 1 s the fifth has begun.
    assert tested.passed and tested.largest_capacity_mw == pytest.approx(10, rel=1e-3)
    assert tested.checks["value"][["start (up)", "time to full (down)"]].tolist() == [0.5, 0.875]


@pytest.mark.slow
def test_moderation_refuses_the_curve_of_containment():
    tested = cosim.prequalify(Droop, "gb-dm", params={"curve": DC}, direction="down", step=0.125)
    assert failed(tested) == ["error from the curve, lower limit"]
    assert tested.checks["value"]["error from the curve, lower limit"] == pytest.approx(0.05 - 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("params", "fails"),
    [({"delay": 2.0, "lag": 2.0}, []), ({"delay": 2.5}, ["start"]), ({"energy": 3500}, ["endurance"])],
)
def test_regulation_allows_2_s_to_start_and_needs_an_hour(params, fails):
    tested = cosim.prequalify(Droop, "gb-dr", params={"curve": DR, **params}, direction="up", step=0.5)
    assert (failed(tested), tested.passed) == (fails, not fails)


def test_a_step_that_is_too_coarse_gives_no_pass_and_says_so():
    tested = cosim.prequalify(Droop, "gb-dm", params={"curve": DM}, direction="up", step=1)
    assert not tested.passed and failed(tested) == [] and tested.largest_capacity_mw is None
    assert tested.with_verdict("cannot tell")[:2] == ["start", "time to full"]
    assert tested.checks["remark"]["start"] == "needs a step of 125 ms or less"
    assert "1 s, is too coarse to judge: start" in tested.warnings[0]
