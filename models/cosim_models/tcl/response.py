"""What a cluster does at given prices: one backward and one forward pass."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cosim_models.arrays import Array
from cosim_models.tcl import kernels
from cosim_models.tcl.kernels import Policy
from cosim_models.tcl.lattice import Lattice
from cosim_models.times import PERIOD_H


@dataclass(frozen=True)
class Response:
    """One device's expected day, with a last axis over its starting temperature.

    Power and reserve are half-hour means as shares of its running power.
    """

    power: Array
    reserve: Array
    temperature_cost_gbp: Array
    drift_cost_gbp: Array  # with the terminal cost
    density: Array
    """The share of all devices at each temperature, (periods, temperatures)."""

    @property
    def comfort_gbp(self) -> Array:
        return self.temperature_cost_gbp + self.drift_cost_gbp


def best_policy(lattice: Lattice, energy_gbp_per_mwh: Array, response_gbp_per_mwh: Array) -> tuple[Policy, Array]:
    """When to run, and the least cost of the day in GBP from each starting temperature."""
    step_h, comfort = lattice.step_s / 3600, lattice.comfort
    steps = lattice.steps_per_period * len(energy_gbp_per_mwh)
    net_price = energy_gbp_per_mwh[:, None] - np.outer(response_gbp_per_mwh, lattice.sheddable)
    policy = np.empty((steps, lattice.points, lattice.points), np.uint8)
    value = kernels.backward(
        comfort.terminal_gbp * lattice.drift_c**2,
        net_price * (lattice.device.power_w / 1e6 * step_h),
        lattice.discomfort_gbp_per_h * step_h,
        lattice.drift_c,
        comfort.drift_target_c(np.arange(steps, dtype=np.float64) * lattice.step_s),
        comfort.drift_gbp_per_h * step_h,
        *lattice.moves,
        policy,
    )
    return policy, value.diagonal()


def best_response(lattice: Lattice, energy_gbp_per_mwh: Array, response_gbp_per_mwh: Array) -> Response:
    policy, cost_gbp = best_policy(lattice, energy_gbp_per_mwh, response_gbp_per_mwh)
    _, mass, running = kernels.forward(np.eye(lattice.points), policy, *lattice.moves, len(energy_gbp_per_mwh))
    power, reserve = running.sum(axis=1), lattice.sheddable @ running
    paid_gbp = (energy_gbp_per_mwh @ power - response_gbp_per_mwh @ reserve) * lattice.device.power_w / 1e6 * PERIOD_H
    temperature_gbp = lattice.discomfort_gbp_per_h @ mass.sum(axis=0) * PERIOD_H
    # The two schemes are adjoint, so what is left of the value is exactly the cost of drifting.
    return Response(power, reserve, temperature_gbp, cost_gbp - paid_gbp - temperature_gbp, mass.mean(axis=2))
