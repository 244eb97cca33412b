import numpy as np
import pytest

import cosim
from cosim.library.studies.tcl_game.market.trip import ScheduledSystem
from oracles.unit_commitment import fall_hz


def lose_1800_mw(damping_mw_per_hz, reserve_mw, step_s, steps):
    """With an inertia of 4,000 MW s/Hz, and a reserve that ramps over 10 s."""
    plant = ScheduledSystem.create({}, cosim.Context(step_s=step_s))
    plant.connect({"model": {"security": {"delivery_s": 10}, "repeats": True}})
    schedule = {"inertia_mws": 4000 * 50, "damping_mw_per_hz": damping_mw_per_hz, "reserve_mw": reserve_mw}
    inputs = {port: np.full(48, value) for port, value in schedule.items()} | {"lost_generation_mw": 1800, "load_mw": 0}
    return plant, [plant.step(k * step_s, inputs) for k in range(steps)]


@pytest.mark.parametrize("damping_mw_per_hz", [0, 600])
def test_the_swing_equation_is_stepped_exactly(damping_mw_per_hz):
    path_hz = [50 - outputs["frequency_hz"] for outputs in lose_1800_mw(damping_mw_per_hz, 1700, 0.5, 40)[1]]
    assert path_hz == pytest.approx(fall_hz(4000, 1700, damping_mw_per_hz, times_s=np.arange(1, 41) / 2), abs=1e-7)


def test_reserve_beyond_the_loss_is_not_delivered():
    last = lose_1800_mw(600, 3000, 0.1, 3000)[1][-1]
    assert (last["delivered_mw"], last["frequency_hz"]) == pytest.approx((1800, 50), abs=1e-6)


def test_a_long_step_does_not_miss_the_nadir():
    plant, _ = lose_1800_mw(600, 3000, 4, 5)
    assert plant.metrics()["nadir_hz"] == pytest.approx(50 - fall_hz(4000, 3000, 600).max(), abs=1e-4)
