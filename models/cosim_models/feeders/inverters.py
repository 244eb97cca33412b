"""Generators whose inverters answer their own voltage: reactive power by Q(V), and curtailment."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosim_models.feeders.route import Layout, PowerFlow

_TOLERANCE = 1e-7  # of each one's rating
_MOST_ITERATIONS = 300


@dataclass(frozen=True)
class InverterCurves:
    """Powers are fractions of the rating."""

    q_of_v: tuple[float, float, float, float] | None
    """Voltages: `max_q` is supplied up to the first, none between the middle two, and absorbed from the last."""
    max_q: float
    curtail: tuple[float, float] | None
    """The voltages between which the most that may be fed in falls from the rating to nothing."""
    feed_in_limit: float | None


class Inverters:
    """They settle within a step. A generator with no rating is taken to be rated at its saved power."""

    def __init__(self, layout: Layout, columns: np.ndarray, curves: InverterCurves, copies: int) -> None:
        elements = layout.elements
        self._columns, self._buses, self._curves = columns, elements.bus[columns], curves
        self._phases = None if layout.element_phases is None else layout.element_phases[columns]
        stated_mva = (elements.rating_mva * np.abs(elements.scaling))[columns]
        self.rating_mw = np.where(stated_mva > 0, stated_mva, np.abs(elements.p_mw[columns]))
        self._seen_pu = np.ones((copies, len(columns)))
        self.curtailed_mw = np.zeros(copies)
        self.unsettled = False
        """Whether the iteration has ever given up."""

    def settle(
        self, rows: np.ndarray, p_mw: np.ndarray, q_mvar: np.ndarray, solve: Callable[[], PowerFlow]
    ) -> PowerFlow:
        """The flow in which the inverters of these copies are on their curves. `solve` reads the powers, which change.

        The voltages that they act on move toward those that result, by a secant step for each copy.
        """
        offered = np.stack([p_mw[:, self._columns], q_mvar[:, self._columns]])
        seen_pu = self._seen_pu[rows]
        last_gap, step, reach = np.zeros_like(seen_pu), np.ones(len(rows)), np.ones(len(rows))
        for _ in range(_MOST_ITERATIONS):
            p_mw[:, self._columns], q_mvar[:, self._columns] = powers = self._powers(seen_pu, offered)
            flow = solve()
            gap = np.nan_to_num(self._terminal_pu(flow) - seen_pu)
            off = np.abs(self._powers(seen_pu + gap, offered) - powers) > _TOLERANCE * self.rating_mw
            if not (moving := off.any(axis=(0, 2))).any():
                break
            change = gap - last_gap
            secant = -step * _dot(last_gap, change) / np.maximum(_dot(change, change), 1e-300)
            # The curves have corners, around which secant steps alone can circle.
            reach[(_dot(gap, last_gap) < 0) & (_dot(gap, gap) > 0.25 * _dot(last_gap, last_gap))] *= 0.7
            step = np.where(secant > 0, np.minimum(secant, reach), reach)
            seen_pu, last_gap = seen_pu + (step * moving)[:, None] * gap, gap
        else:
            self.unsettled = True
        self._seen_pu[rows], self.curtailed_mw[rows] = seen_pu, (powers[0] - offered[0]).sum(axis=1)
        return flow

    def _terminal_pu(self, flow: PowerFlow) -> np.ndarray:
        """With phases, the mean of those that each inverter is connected to."""
        if flow.phase_vm_pu is None or self._phases is None:
            return flow.vm_pu[:, self._buses]
        return flow.phase_vm_pu[:, self._buses].mean(axis=2, where=self._phases)

    def _powers(self, vm_pu: np.ndarray, offered: np.ndarray) -> np.ndarray:
        """P and Q, as consumed."""
        curves, powers = self._curves, offered.copy()
        if curves.feed_in_limit is not None:
            powers[0] = np.maximum(powers[0], -curves.feed_in_limit * self.rating_mw)
        if curves.curtail:
            most_mw = np.interp(vm_pu, curves.curtail, (1, 0)) * np.maximum(self.rating_mw, -offered[0])
            powers[0] = np.maximum(powers[0], -most_mw)
        if curves.q_of_v:
            powers[1] = np.interp(vm_pu, curves.q_of_v, (-1, 0, 0, 1)) * curves.max_q * self.rating_mw
        return powers


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)
