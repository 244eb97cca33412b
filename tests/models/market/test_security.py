import pytest

from cosim_models.market.security import Security
from oracles.unit_commitment import fall_hz


@pytest.mark.parametrize("damping_mw_per_hz", [0, 1, 250, 900, 1800])
def test_the_least_product_of_inertia_and_reserve_just_reaches_the_limit(damping_mw_per_hz):
    inertia = Security().least_product(damping_mw_per_hz) / 2500
    assert fall_hz(inertia, 2500, damping_mw_per_hz).max() == pytest.approx(0.8, abs=1e-6)
    assert Security().nadir_hz(inertia, 2500, damping_mw_per_hz) == pytest.approx(49.2)


def test_damping_alone_can_secure_a_small_loss():
    assert Security(lost_generation_mw=300).least_product(600) == 0
