"""Secondary frequency control: an LQR with integral action, or plain integral control of the area error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from cosim_models.arrays import Array
from cosim_models.errors import InputError, SolverError
from cosim_models.frequency.grid import GridModel, discretise


@dataclass
class SecondaryControl:
    """u = -state_gain x - integral_gain z, after which z grows by one step of `error` x."""

    error: Array
    state_gain: Array
    integral_gain: Array
    step_s: float
    limits_mw: Array | None = None
    """The lowest and highest value of each command."""
    integral: Array = field(init=False)

    def __post_init__(self) -> None:
        self.integral = np.zeros(len(self.error))

    def step(self, state: Array) -> Array:
        """The commands in MW."""
        command = -self.state_gain @ state - self.integral_gain @ self.integral
        if self.limits_mw is not None and (excess := command - command.clip(*self.limits_mw)).any():
            # No wind-up: the integrals go back to where they ask for no more than the limits.
            self.integral = self.integral + np.linalg.lstsq(self.integral_gain, excess)[0]
            command = command - excess
        self.integral = self.integral + self.step_s * (self.error @ state)
        return command


def integral_control(error: Array, gain_per_s: float, step_s: float) -> SecondaryControl:
    """Each row of `error` drives one command."""
    return SecondaryControl(error, np.zeros_like(error), gain_per_s * np.eye(len(error)), step_s)


def lqr_control(
    grid: GridModel,
    error: Array,
    generators: Sequence[int],
    demand: Sequence[int],
    step_s: float,
    *,
    integral_weight: float,
    input_weight: float,
    frequency_weight: float = 0.0,
) -> SecondaryControl:
    """Commands for the areas in `generators`, then cuts in load for those in `demand`.

    Minimises the sum over steps of weighted squares, all in per unit: the integral of each row of `error`, the
    commands, and the frequency deviations.
    """
    # In MW and Hz the matrices span ten orders of magnitude, so the Riccati equation is solved in per unit.
    base_mw = grid.rating_mw.mean()
    scale = np.full(grid.size, base_mw)
    scale[grid.frequency] = grid.nominal_hz
    a, b = discretise(grid.a, np.hstack([grid.b_setpoint[:, generators], -grid.b_load[:, demand]]), step_s)
    # A flow that circles a ring of ties is constant and beyond control, so it is left out.
    basis = linalg.block_diag(np.eye(grid.flow.start), _controllable_flows(grid))
    reduce, expand = basis.T / scale, scale[:, None] * basis
    states, integrals = basis.shape[1], len(error)
    a_full = np.block(
        [[reduce @ a @ expand, np.zeros((states, integrals))], [step_s * error @ expand / base_mw, np.eye(integrals)]]
    )
    b_full = np.vstack([reduce @ b * base_mw, np.zeros((integrals, b.shape[1]))])
    if np.linalg.matrix_rank(np.hstack([a_full - np.eye(len(a_full)), b_full]), tol=1e-9 * step_s) < len(a_full):
        raise InputError(
            "these control errors cannot all be brought to zero, and the LQR has no solution. "
            "In each synchronous system let at most one area follow frequency alone, and control at least one area."
        )
    weights = np.zeros(len(a_full))
    weights[grid.frequency], weights[states:] = frequency_weight, integral_weight
    r = input_weight * np.eye(b.shape[1])
    try:
        cost = linalg.solve_discrete_are(a_full, b_full, np.diag(weights), r)
    except (linalg.LinAlgError, ValueError) as problem:
        raise SolverError(f"the LQR's Riccati equation was not solved: {problem}") from None
    gain = np.linalg.solve(r + b_full.T @ cost @ b_full, b_full.T @ cost @ a_full)
    if np.abs(np.linalg.eigvals(a_full - b_full @ gain)).max() >= 1:
        raise SolverError("the LQR does not stabilise the grid")
    return SecondaryControl(error, base_mw * gain[:, :states] @ reduce, gain[:, states:], step_s)


def _controllable_flows(grid: GridModel) -> Array:
    """An orthonormal basis of the tie flows that differences in frequency can cause."""
    driven = grid.a[grid.flow, grid.frequency]
    return linalg.orth(driven) if driven.size else np.zeros((0, 0))
