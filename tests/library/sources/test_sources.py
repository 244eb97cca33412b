import numpy as np
import pytest

import cosim
from cosim.component import Context
from cosim.library.sources.random_walk import RandomWalk
from support import scenario


def test_levels_hold_from_their_time_in_the_first_levels_unit():
    levels = {"300 ms": "2 kW", "0.1 s": "1 MW"}
    run = cosim.run(scenario({"s": {"type": "steps", "step": 0.1, "levels": levels}}, duration=0.5), report=False)
    assert run.signal("s.value")["value"].to_dict() == {0: 0, 0.1: 1000, 0.2: 1000, 0.3: 2, 0.4: 2}
    assert run.signal("s.value").attrs["unit"] == "kW"


def test_a_level_that_falls_between_steps_is_a_warning():
    run = cosim.run(scenario({"s": {"type": "steps", "step": 1, "levels": {0.2: 5, 0.4: 0}}}), report=False)
    assert "from 0.2 s" in run.warnings[0]


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ({"1 s": 1, "1000 ms": 2}, "given twice"),
        ({0: "1 MW", 1: "2 Hz"}, "expected a power"),
        ({"1 MW": 1}, "expected a time"),
    ],
)
def test_bad_levels_are_refused(levels, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(scenario({"s": {"type": "steps", "levels": levels}}))


def test_the_random_walk_has_the_stated_mean_spread_and_memory():
    walk = RandomWalk.create({"deviation": "30 MW", "mean": "0.1 GW", "memory": "4 s"}, Context(step_s=2.0))
    values = np.array([walk.step(2.0 * k, {})["value"] for k in range(50_000)])
    assert values.mean() == pytest.approx(100, abs=1)
    assert values.std() == pytest.approx(30, rel=0.02)
    assert np.corrcoef(values[2:], values[:-2])[0, 1] == pytest.approx(np.exp(-1), abs=0.02)
