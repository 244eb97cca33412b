"""`tracking.step_devices` on whole arrays, in NumPy."""

from typing import Any

import numpy as np

from cosim_models.arrays import Array
from cosim_models.tcl.tracking import _TINY_C, Constants, State, _accepted_range, _chance_to_run, _terms


def _band(c: Constants, energy: Array) -> tuple[Array, Array]:
    """The thermostat: the temperatures at which a device stops and starts."""
    width_c = c.max_c - c.min_c
    return c.min_c + width_c * np.maximum(0, energy / c.empty), c.max_c - width_c * np.maximum(0, energy / c.full)


def step_plain(c: Constants, state: State, reference: float, margin: float, draws: Array) -> tuple[Any, ...]:
    """Switch every device, given a uniform draw for each, and move it on by one step. Gives the `Totals`."""
    temperature_c, energy, was_running = state.temperature_c.copy(), state.energy.copy(), state.running.copy()
    cold = energy > 0
    least, most = _accepted_range(c, energy, margin)
    target = np.clip(reference, least, most)

    def terms(target: Array, cold: Any) -> tuple[Any, Any, Any]:
        anchor_c, edge = np.where(cold, c.min_c, c.max_c), np.where(cold, c.full, c.empty)
        return _terms(temperature_c, energy, target, anchor_c, edge, c.off_c, c.on_c)

    running = draws < _chance_to_run(was_running, c.step_share, terms(state.target, state.cold), terms(target, cold))

    next_energy = target - 1 + (energy - target + 1) * c.retention  # the energy equation, solved over the step
    toward_c, away_c = np.where(running, c.on_c, c.off_c), np.where(running, c.off_c, c.on_c)
    next_c = toward_c + (temperature_c - toward_c) * c.retention  # the device's own first-order equation
    (stop_c, start_c), (next_stop_c, next_start_c) = _band(c, energy), _band(c, next_energy)
    left_c = np.maximum(0, np.where(running, temperature_c - stop_c, start_c - temperature_c))
    beyond_c = np.maximum(0, np.where(running, next_stop_c - next_c, next_c - next_start_c))
    late = beyond_c / np.maximum(left_c + beyond_c, _TINY_C)  # the share of the step after the thermostat acts
    next_c += (away_c - toward_c) * (1 - c.retention / (c.retention + late * (1 - c.retention)))
    ends_running = running ^ (beyond_c > 0)

    state.temperature_c[:], state.energy[:] = next_c, next_energy
    state.running[:], state.target[:], state.cold[:] = ends_running, target, cold
    return (
        (c.power_w * np.where(running, 1 - late, late)).sum(),
        *((c.steady_w * relative).sum() for relative in (target, least, most)),
        float((ends_running & ~was_running).sum()),
    )
