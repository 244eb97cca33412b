import numpy as np
import pytest

from cosim_models.market import Security
from cosim_models.market.swing import Swing
from oracles.unit_commitment import fall_hz


@pytest.mark.parametrize("damping_mw_per_hz", [0, 1, 250, 900, 1800])
def test_the_least_product_of_inertia_and_reserve_just_reaches_the_limit(damping_mw_per_hz):
    inertia = Security().least_product(damping_mw_per_hz) / 2500
    assert fall_hz(inertia, 2500, damping_mw_per_hz).max() == pytest.approx(0.8, abs=1e-6)
    assert Security().nadir_hz(inertia, 2500, damping_mw_per_hz) == pytest.approx(49.2)


def test_damping_alone_can_secure_a_small_loss():
    assert Security(lost_generation_mw=300).least_product(600) == 0


@pytest.mark.parametrize("damping_mw_per_hz", [0, 600])
def test_the_swing_equation_is_stepped_exactly(damping_mw_per_hz):
    swing, path_hz = Swing(4000, damping_mw_per_hz, 1700, 10), []
    for _ in range(40):
        swing.step(1800, 0.5)
        path_hz.append(-swing.deviation_hz)
    assert path_hz == pytest.approx(fall_hz(4000, 1700, damping_mw_per_hz, times_s=np.arange(1, 41) / 2), abs=1e-7)


def test_reserve_beyond_the_loss_is_not_delivered():
    swing = Swing(4000, 600, 3000, 10)
    for _ in range(3000):
        swing.step(1800, 0.1)
    assert (swing.delivered_mw, swing.deviation_hz) == pytest.approx((1800, 0), abs=1e-6)
