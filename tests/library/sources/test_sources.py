import numpy as np
import pytest

import cosim
from cosim.component import Context
from cosim.library.sources.random_walk import RandomWalk
from support import scenario


def test_levels_hold_from_their_time_in_the_first_levels_unit():
    levels = {"300 ms": "2 kW", "0.1 s": "1 MW"}
    run = cosim.run(scenario({"s": {"type": "steps", "step": 0.1, "levels": levels}}, duration=0.5), out=False)
    assert run.signal("s.value")["value"].to_dict() == {0: 0, 0.1: 1000, 0.2: 1000, 0.3: 2, 0.4: 2}
    assert run.signal("s.value").attrs["unit"] == "kW"


def test_a_level_that_falls_between_steps_is_a_warning():
    steps = {"type": "steps", "step": 1, "unit": "degC", "levels": {0.2: 5, 0.4: 0}}
    run = cosim.run(scenario({"s": steps}), out=False)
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


@pytest.mark.parametrize(("unit", "expected"), [("kW", [0, 30, 25, 10]), ("degC", [0, 0, 40, 10])])
def test_a_level_of_power_that_changes_within_a_step_gives_the_mean(unit, expected):
    levels = {12.5: 40, 25: 10}
    steps = {"type": "steps", "step": "10 s", "unit": unit, "levels": levels}
    run = cosim.run(scenario({"load": steps}, duration="40 s", engine="direct"), out=False)
    assert run.signal("load.value").iloc[:4, 0].tolist() == expected


@pytest.mark.parametrize(
    ("changes", "expected"),
    [({}, [10, 30]), ({"method": "hold"}, [0, 0]), ({"unit": "degC", "read": {"unit": "degC"}}, [10, 30])],
)
def test_rows_that_are_finer_than_the_step_play_as_their_mean(changes, expected, tmp_path):
    """The file and the run end halfway through the second step."""
    (file := tmp_path / "pulse.csv").write_text("time_s,load [MW]\n0,0\n1,40\n2,0\n3,0\n4,0\n5,60\n")
    series = {"type": "series", "step": "4 s", "file": str(file), **changes}
    run = cosim.run(scenario({"load": series}, duration="6 s", engine="direct"), out=False)
    assert run.signal("load.value").iloc[:, 0].tolist() == expected


@pytest.mark.parametrize(("ramp_s", "peak_mw"), [(0, 450), (600, 150), (900, 0)])
def test_schedules_leave_a_saw_tooth_of_the_loads_slope_times_half_the_level_part_of_a_period(ramp_s, peak_mw):
    """From 06:00 to 18:00 the load rises by 1 MW each second."""
    source = {"type": "schedule_imbalance", "step": "1 s", "peak": 43_200, "day_shape": [0, 1], "ramp": ramp_s}
    run = cosim.run(scenario({"it": source}, duration="15 min", start="2023-01-17T12:00Z", engine="direct"), out=False)
    imbalance_mw = run.signal("it.value").iloc[:, 0]
    assert (imbalance_mw.min(), imbalance_mw.max()) == pytest.approx((-peak_mw, peak_mw), abs=0.51)
    assert imbalance_mw.sum() == pytest.approx(0, abs=1e-3)
    assert imbalance_mw[200] <= 1e-6  # generation has moved ahead of the load
