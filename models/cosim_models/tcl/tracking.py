"""The decentralised controller of Tindemans and Strbac (arXiv 1904.12401).

Each device hears one broadcast number, the power Pi that the cluster should draw per unit of its steady power, and
switches at random so that its expected power follows it. It needs only its own model, temperature and state.

A device's band shrinks by the factor s toward the anchor R, the warm edge when the store is below its steady energy
(z <= 0) and the cold edge when above.

With T the temperature and a one over the time constant, the equations are, under the names that the code uses:

    energy          dz/dt = a (Pi - 1 - z)
    scale           s = 1 - z / zeta(R)
    stretch         b = (Pi - 1 - z) / (z - zeta(R))     the band widens at the relative rate a b
    off_gap         X = T - Toff + b (T - R)             a resting device moves through the band at -a X
    on_gap          Y = T - Ton + b (T - R)              a running one at -a Y
    from_off        A = T - R + s (R - Toff)
    from_on         B = T - R + s (R - Ton)
    stop_drive      G = X Y (1/A + 1/B) - (1 + b)(X + Y)
    switching rates max(0, -a G / X) to stop, max(0, -a G / Y) to start
    jump            when Pi or R changes, stop with the chance 1 - X_after / X_before; start likewise with Y
    thermostat      stop at R + s (Tmin - R), start at R + s (Tmax - R)

Three departures keep the time step's error below the random one: the thermostat acts at the instant when the band's
edge is reached, the chance of switching is centred on the present instant rather than on the past step, and a step
is split while the band is narrow or changing fast.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from cosim_models.arrays import Array
from cosim_models.errors import InputError
from cosim_models.tcl.device import Device
from cosim_models.tcl.storage import energy_at, power_limit

# At a power limit the off or on gap is zero on the band's edge, and a device that overshoots would see the wrong sign.
_TINY_C = 1e-9
# A step is halved until it changes the band's width by at most this share, and four fit in a run or a rest.
_MOST_CHANGE, _STEPS_IN_A_RUN = 0.02, 4
_PROBES = 64  # devices on which that is judged


class Constants(NamedTuple):
    """A value for each device."""

    step_share: Array  # a dt
    retention: Array  # e
    min_c: Array
    max_c: Array
    off_c: Array
    on_c: Array
    empty: Array  # zeta(Tmax)
    full: Array  # zeta(Tmin)
    least_warm: Array  # L(Tmax, Toff)
    most_warm: Array  # L(Tmax, Ton)
    least_cold: Array  # L(Tmin, Toff)
    most_cold: Array  # L(Tmin, Ton)
    power_w: Array
    steady_w: Array


class State(NamedTuple):
    """A value for each device, changed in place."""

    temperature_c: Array
    running: NDArray[np.bool_]
    energy: Array  # z
    target: Array  # the last step's Pi
    cold: NDArray[np.bool_]  # whether the last step's anchor was Tmin


class Totals(NamedTuple):
    """Sums over the devices, for one step."""

    power_w: float  # the mean over the step
    expected_w: float  # the reference, as far as the controllers accept it
    least_w: float  # the lowest and highest references that they would have accepted at its start
    most_w: float
    starts: float  # of compressors


@register_jitable(error_model="numpy", fastmath=True, forceinline=True)
def _terms(
    temperature_c: Any, energy: Any, target: Any, anchor_c: Any, edge: Any, off_c: Any, on_c: Any
) -> tuple[Any, Any, Any]:
    """The off gap, the on gap and the stop drive, for numbers or arrays. `edge` is zeta(R)."""
    scale = 1 - energy / edge  # s
    stretch = (target - 1 - energy) / (energy - edge)  # b
    offset_c = temperature_c - anchor_c
    off_gap_c = np.minimum(temperature_c - off_c + stretch * offset_c, -_TINY_C)  # X
    on_gap_c = np.maximum(temperature_c - on_c + stretch * offset_c, _TINY_C)  # Y
    from_off_c, from_on_c = offset_c + scale * (anchor_c - off_c), offset_c + scale * (anchor_c - on_c)  # A, B
    product_c = off_gap_c * on_gap_c * (from_off_c + from_on_c) / (from_off_c * from_on_c)
    return off_gap_c, on_gap_c, product_c - (1 + stretch) * (off_gap_c + on_gap_c)  # G


@register_jitable(error_model="numpy", fastmath=True, forceinline=True)
def _half_step(chance: Any, step_share: Any, off_gap_c: Any, on_gap_c: Any, stop_drive_c: Any) -> Any:
    """The chance of running after half a step at the switching rates, to second order."""
    pull = step_share * stop_drive_c / 2
    stop, start = np.maximum(pull, 0.0), np.maximum(-pull, 0.0)
    stops = np.minimum(1.0, stop / (stop / 2 - off_gap_c))
    starts = np.minimum(1.0, start / (start / 2 + on_gap_c))
    return chance * (1 - stops) + (1 - chance) * starts


@register_jitable(error_model="numpy", fastmath=True, forceinline=True)
def _chance_to_run(was_running: Any, step_share: Any, before: Any, after: Any) -> Any:
    """After half a step on the old terms, the jump to the new ones, and half a step on those."""
    old_off_gap_c, old_on_gap_c, old_stop_drive_c = before
    off_gap_c, on_gap_c, stop_drive_c = after
    chance = _half_step(1.0 * was_running, step_share, old_off_gap_c, old_on_gap_c, old_stop_drive_c)
    runs_on = chance * np.minimum(1.0, off_gap_c / old_off_gap_c)
    chance = runs_on + (1 - chance) * np.maximum(0.0, 1 - on_gap_c / old_on_gap_c)
    return _half_step(chance, step_share, off_gap_c, on_gap_c, stop_drive_c)


def _accepted_range(c: Constants, energy: Array, margin: float) -> tuple[Array, Array]:
    """The least and the most Pi: within L(R, Toff) and L(R, Ton), and with z kept within the margin."""
    cold = energy > 0
    least, most = np.where(cold, c.least_cold, c.least_warm), np.where(cold, c.most_cold, c.most_warm)
    least = np.where(energy <= margin * c.empty, np.maximum(least, 1 + margin * c.empty), least)
    return least, np.where(energy >= margin * c.full, np.minimum(most, 1 + margin * c.full), most)


@numba.njit(inline="always")
def _pick(condition: Any, yes: float, no: float) -> float:
    return yes if condition else no


@numba.njit(cache=True, error_model="numpy", fastmath=True)
def step_devices(c: Constants, state: State, reference: float, margin: float, draws: Array) -> tuple[Any, ...]:
    """Switch every device, given a uniform draw for each, and move it on by one step. Gives the `Totals`.

    It loads and computes both sides of every choice, so that the loop vectorises.
    """
    temperatures_c, runnings, energies, targets, colds = state
    power_w = expected_w = least_w = most_w = starts = 0.0
    for i in range(len(draws)):
        temperature_c, energy, was_running, was_cold = temperatures_c[i], energies[i], runnings[i], colds[i]
        min_c, max_c, off_c, on_c, empty, full = c.min_c[i], c.max_c[i], c.off_c[i], c.on_c[i], c.empty[i], c.full[i]
        cold, retention = energy > 0, c.retention[i]
        least, most = _pick(cold, c.least_cold[i], c.least_warm[i]), _pick(cold, c.most_cold[i], c.most_warm[i])
        least = _pick(energy <= margin * empty, max(least, 1 + margin * empty), least)
        most = _pick(energy >= margin * full, min(most, 1 + margin * full), most)
        target = min(max(reference, least), most)

        anchor_c, edge = _pick(was_cold, min_c, max_c), _pick(was_cold, full, empty)
        before = _terms(temperature_c, energy, targets[i], anchor_c, edge, off_c, on_c)
        anchor_c, edge = _pick(cold, min_c, max_c), _pick(cold, full, empty)
        after = _terms(temperature_c, energy, target, anchor_c, edge, off_c, on_c)
        running = draws[i] < _chance_to_run(was_running, c.step_share[i], before, after)

        next_energy = target - 1 + (energy - target + 1) * retention  # the energy equation, solved over the step
        sign, toward_c = _pick(running, 1.0, -1.0), _pick(running, on_c, off_c)
        next_c = toward_c + (temperature_c - toward_c) * retention  # the device's own first-order equation
        limit_c, edge = _pick(running, min_c, max_c), _pick(running, empty, full)
        left_c = max(0.0, sign * (temperature_c - limit_c) - (max_c - min_c) * max(0.0, energy / edge))
        beyond_c = max(0.0, sign * (limit_c - next_c) + (max_c - min_c) * max(0.0, next_energy / edge))
        late = beyond_c / max(left_c + beyond_c, _TINY_C)  # the share of the step after the thermostat acts
        next_c += sign * (off_c - on_c) * (1 - retention / (retention + late * (1 - retention)))
        ends_running = running != (beyond_c > 0)

        temperatures_c[i], energies[i], runnings[i] = next_c, next_energy, ends_running
        targets[i], colds[i] = target, cold
        power_w += c.power_w[i] * _pick(running, 1 - late, late)
        expected_w += c.steady_w[i] * target
        least_w += c.steady_w[i] * least
        most_w += c.steady_w[i] * most
        starts += _pick(ends_running > was_running, 1.0, 0.0)
    return power_w, expected_w, least_w, most_w, starts


def safe_step_s(device: Device, margin: float) -> float:
    """Half the step in which z can cross the whole margin before the controller looks again, and the band vanish."""
    longest_s = np.inf
    for anchor_c, toward_c in ((device.max_c, device.off_c), (device.min_c, device.on_c)):
        edge, pull = energy_at(device, anchor_c), power_limit(device, anchor_c, toward_c) - 1
        longest_s = min(longest_s, np.min(device.time_constant_s * np.log((pull - margin * edge) / (pull - edge))))
    return float(longest_s) / 2


def check_margin(device: Device, margin: float) -> None:
    """Refuse a margin with which the controller is not defined, or would take for ever to simulate."""
    if not 0 < margin < 1:
        raise InputError("the controller needs a margin above 0 and below 1", key="margin")
    if (safe_s := safe_step_s(device, margin)) < 0.1:
        raise InputError(
            f"with a margin of {margin:g} these devices would switch within {2 * safe_s:.2g} s. "
            "Use a lower margin, and check that the time constant has its unit.",
            key="margin",
        )


class Population:
    """`count` devices under the controller. Each field of `device` is a number, or has `count` values.

    They start as they would be after drawing `stored` times their steady power for a long time (held within the
    margin), each at a random point of its cycle.
    """

    def __init__(
        self,
        device: Device,
        count: int,
        step_s: float,
        rng: np.random.Generator,
        *,
        margin: float = 0.9,
        stored: float = 1.0,
    ) -> None:
        check_margin(device, margin)
        self._rng, self._margin, self._draws = rng, float(margin), np.empty(count)
        step_share = step_s / device.time_constant_s
        values = (
            step_share,
            np.exp(-step_share),
            *(device.min_c, device.max_c, device.off_c, device.on_c),
            *(energy_at(device, edge_c) for edge_c in (device.max_c, device.min_c)),
            *(
                power_limit(device, anchor_c, toward_c)
                for anchor_c in (device.max_c, device.min_c)
                for toward_c in (device.off_c, device.on_c)
            ),
            device.power_w,
            device.mean_power_w,
        )
        c = self.constants = Constants(*(np.full(count, value, dtype=float) for value in values))
        energy = np.clip(stored - 1, margin * c.empty, margin * c.full)
        cold = energy > 0
        anchor_c, edge = np.where(cold, c.min_c, c.max_c), np.where(cold, c.full, c.empty)
        temperature_c = anchor_c + (1 - energy / edge) * (device.steady_sample(count, rng)[0] - anchor_c)
        # At rest, the share of devices that run at a temperature is the share that holds that temperature.
        running = rng.random(count) < (c.off_c - temperature_c) / (c.off_c - c.on_c)
        self.state = State(temperature_c, running, energy, 1 + energy, cold)
        self._by_halvings = [c]
        self._safe_share = safe_step_s(device, margin) / step_s
        self._probes = np.unique(np.linspace(0, count - 1, _PROBES).astype(int))
        self._probed = Constants(*(each[self._probes] for each in c))
        run_s = np.broadcast_to(np.minimum(device.on_time_s, device.off_time_s), count)[self._probes]
        self._run_share = run_s / (_STEPS_IN_A_RUN * step_s)

    def step(self, reference: float) -> Totals:
        """Follow `reference`, per unit of steady power, for one step of any length."""
        return Totals(*self._advance(float(reference), 0))

    def _advance(self, reference: float, halvings: int) -> tuple[Any, ...]:
        if not self._can_take(0.5**halvings, reference):
            first, second = self._advance(reference, halvings + 1), self._advance(reference, halvings + 1)
            return (first[0] + second[0]) / 2, (first[1] + second[1]) / 2, *first[2:4], first[4] + second[4]
        while len(self._by_halvings) <= halvings:
            step_share = self._by_halvings[-1].step_share / 2
            self._by_halvings.append(self.constants._replace(step_share=step_share, retention=np.exp(-step_share)))
        self._rng.random(out=self._draws)
        return step_devices(self._by_halvings[halvings], self.state, reference, self._margin, self._draws)

    def _can_take(self, share: float, reference: float) -> bool:
        """Whether this share of a step is short enough to take at once."""
        c, energy = self._probed, self.state.energy[self._probes]
        edge = np.where(energy > 0, c.full, c.empty)
        least, most = _accepted_range(c, energy, self._margin)
        change = share * c.step_share * (np.minimum(np.maximum(reference, least), most) - 1 - energy) / (edge - energy)
        longest_share = min(self._safe_share, ((1 - energy / edge) * self._run_share).min())
        return bool(share <= longest_share and np.abs(change).max() <= _MOST_CHANGE)

    def outside_c(self) -> float:
        """How far the worst device is outside its own band."""
        temperature_c, c, scratch = self.state.temperature_c, self.constants, self._draws
        too_warm_c = np.subtract(temperature_c, c.max_c, out=scratch).max()
        return float(max(0.0, too_warm_c, np.subtract(c.min_c, temperature_c, out=scratch).max()))
