from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim_models.errors import InputError
from cosim_models.tcl import kernels
from cosim_models.tcl.lattice import Comfort, Lattice
from cosim_models.tcl.response import best_policy, best_response, thermostat_response
from fleets import COARSE, FRIDGE, PAPER, PRICES
from oracles import plain_lattice as plain

ENERGY, RESPONSE = PRICES.energy_gbp_per_mwh[0], PRICES.response_gbp_per_mwh


def by_the_book(lattice, policy):
    """Power and reserve by half hour, and the comfort cost, added up step by step for each starting temperature."""
    mass, comfort_gbp, running = np.eye(lattice.points), 0.0, []
    for step, runs in enumerate(policy):
        running.append(mass * runs)
        comfort_gbp += (mass * plain.discomfort_gbp_per_h(lattice, step)).sum(axis=0) * lattice.step_s / 3600
        mass = plain.transport(lattice, mass, runs)
    comfort_gbp += (mass * lattice.comfort.terminal_gbp * lattice.drift_c**2).sum(axis=0)
    means = np.reshape(running, (48, -1, *mass.shape)).mean(axis=1)
    return means.sum(axis=1), lattice.sheddable @ means, comfort_gbp


def test_the_compiled_passes_equal_the_plain_ones():
    lattice = COARSE.lattice
    policy, cost_gbp = plain.best_policy(lattice, ENERGY, RESPONSE)
    compiled = best_policy(lattice, ENERGY, RESPONSE)
    assert np.array_equal(compiled[0], policy)
    assert compiled[1] == pytest.approx(cost_gbp, rel=1e-10)
    response = best_response(lattice, ENERGY, RESPONSE)
    expected = by_the_book(lattice, policy)
    for ours, theirs in zip((response.power, response.reserve, response.comfort_gbp), expected, strict=True):
        assert ours == pytest.approx(theirs, abs=1e-11)


def test_no_other_policy_costs_less():
    lattice = COARSE.lattice
    best, least_gbp = best_policy(lattice, ENERGY, RESPONSE)
    flipped = best.copy()
    flipped[:, 1:-1] ^= np.random.default_rng(0).random(flipped[:, 1:-1].shape) < 0.01
    for policy in (
        flipped,
        best_policy(lattice, 1.1 * ENERGY, RESPONSE)[0],
        best_policy(lattice, ENERGY, 0 * RESPONSE)[0],
    ):
        power, reserve, comfort_gbp = by_the_book(lattice, policy)
        assert ((ENERGY @ power - RESPONSE @ reserve) * 180e-6 / 2 + comfort_gbp > least_gbp).all()


def test_mass_is_conserved_on_the_papers_grid():
    lattice = PAPER.lattice
    assert (lattice.step_s, lattice.spacing_c) == pytest.approx((7.5, 0.15), rel=0.01)
    policy, _ = best_policy(lattice, ENERGY, RESPONSE)
    final, held, _ = kernels.forward(lattice.initial_mass(), policy, *lattice.moves, 48)
    assert held.sum(axis=(1, 2)) == pytest.approx(np.ones(48), abs=1e-10)
    assert final.sum(axis=0) == pytest.approx(np.full(48, 1 / 48), abs=1e-12)


@given(st.floats(1800, 50_000), st.floats(1, 1800), st.integers(3, 14), st.integers(0, 1000))
def test_any_time_step_is_stable_and_keeps_mass_and_heat(time_constant_s, step_s, points, seed):
    lattice = Lattice(replace(FRIDGE, time_constant_s=time_constant_s), points=points, longest_step_s=step_s)
    energy, response = np.random.default_rng(seed).uniform([[-100], [0]], 1000, (2, 4))
    policy, _ = best_policy(lattice, energy, response)
    final, held, ran = kernels.forward(lattice.initial_mass(), policy, *lattice.moves, 4)
    assert lattice.step_s <= step_s
    assert final.min() >= 0
    assert final.sum() == pytest.approx(1, abs=1e-10)
    leak_c = 20 - lattice.temperatures_c @ held.mean(axis=0).sum(axis=1) - 171 * ran.mean(axis=0).sum()
    assert lattice.temperatures_c @ final.sum(axis=1) == pytest.approx(
        -17.5 + leak_c * 7200 / time_constant_s, abs=1e-8
    )


def test_a_step_that_is_too_long_is_subdivided():
    lattice = Lattice(FRIDGE, longest_step_s=600)
    assert lattice.subdivided
    assert lattice.step_s == pytest.approx(7 / 47 * 16200 / 137, rel=0.01)


def test_a_grid_too_large_to_hold_is_refused():
    with pytest.raises(InputError, match=r"over the limit of 600 MB.*crosses one of them"):
        Lattice(replace(FRIDGE, time_constant_s=60.0))


def test_a_device_that_minds_only_money_sits_at_the_warm_end_of_its_band():
    lattice = replace(COARSE.lattice, comfort=Comfort(0, 0, 0))
    response = best_response(lattice, np.full(48, 100.0), np.zeros(48))
    assert response.power[10:-1] == pytest.approx((20 + 14) / 171, abs=lattice.spacing_c / 171)


def test_the_drift_term_keeps_starting_temperatures_apart():
    def occupied(comfort):
        lattice = replace(COARSE.lattice, comfort=comfort)
        return (best_response(lattice, np.full(48, 100.0), np.zeros(48)).density[24] > 0.01).sum()

    assert occupied(Comfort()) >= 9
    assert occupied(Comfort(drift_gbp_per_h=0)) <= 2


def test_the_thermostat_day_equals_a_simulation_second_by_second():
    lattice, start_c = COARSE.lattice, COARSE.lattice.temperatures_c
    now_c, running = np.tile(start_c, (2, 1)), np.repeat([[True], [False]], 12, axis=1)
    power, drift = np.zeros((8, 2, 12)), 0.0
    for second in range(4 * 3600):
        running = (now_c >= -14) | (running & (now_c > -21))
        power[second // 1800] += running / 1800
        drift += 2e-4 * (now_c - start_c - np.sin(second / 3600)) ** 2 / 3600
        now_c += (20 - 171 * running - now_c) / 16200
    chance = np.array([20 - start_c, start_c + 151]) / 171
    response = thermostat_response(lattice, 8)
    assert response.power == pytest.approx((power * chance).sum(axis=1), abs=0.02)
    assert response.drift_cost_gbp == pytest.approx(
        ((drift + 1e-3 * (now_c - start_c) ** 2) * chance).sum(axis=0), rel=0.04
    )
