"""Pacing, on a clock that only the test moves."""

from types import SimpleNamespace

import pytest

import cosim
from cosim.engine import pacing
from support import scenario
from toys import giving


@pytest.fixture
def wall(monkeypatch):
    """Every sleep overshoots by 1 ms, which would add up if deadlines were counted from the last step."""
    wall = SimpleNamespace(now=100.0, steps=[])

    def sleep(seconds):
        wall.now += seconds + 0.001

    monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: wall.now, sleep=sleep))
    return wall


def busy(wall, slow_at_s=None):
    def outputs(time_s):
        wall.steps.append(wall.now - 100)
        wall.now += 1.2 if time_s == slow_at_s else 0.1
        return {"value": 0}

    return scenario({"busy": {"type": giving(outputs), "step": "1 s"}}, duration="50 s")


@pytest.mark.parametrize("engine", ["mosaik", "direct"])
def test_steps_keep_to_their_deadlines_and_catch_up_after_a_slow_one(wall, engine):
    run = cosim.run(busy(wall, slow_at_s=10), set={"engine": engine}, out=False, pace=2)
    late_s = {11: 0.702, 12: 0.303}
    assert wall.steps == pytest.approx([0] + [step / 2 + late_s.get(step, 0.001) for step in range(1, 50)])
    facts = {"factor": 2, "steps": 50, "late_steps": 2, "mean_late_s": 0.5025, "max_late_s": 0.702}
    assert run.summary["pacing"] == pytest.approx(facts)
    assert run.warnings[0].startswith("2 of 50 steps were over 10 ms late at 2 times real time")


def test_a_stepped_simulation_is_paced_from_its_first_step(wall):
    with cosim.Simulation(busy(wall), pace=0.5) as sim:
        wall.now += 30
        while not sim.done:
            sim.step()
    assert wall.now == pytest.approx(230.001)
    assert sim.result().summary["pacing"]["late_steps"] == 0


@pytest.mark.parametrize("pace", [0, -1, float("inf"), float("nan"), "fast"])
def test_a_bad_pace_is_refused(wall, pace):
    with pytest.raises(cosim.InputError, match="pace: expected"):
        cosim.run(busy(wall), pace=pace)
