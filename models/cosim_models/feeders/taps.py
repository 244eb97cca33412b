"""On-load tap changers: a band, a delay, and one step at a time."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from cosim_models.feeders.route import Layout

_MOST_MOVES = 200  # in one step; a changer has a few dozen positions


class TapControl:
    """`bands_pu` holds the band of each controlled changer, by its place in `layout.tap_changers`.

    A move stands only if it brings the voltage nearer the band, and if it crosses the band, at least twice as near.
    So a band narrower than one step does not hunt.
    """

    def __init__(self, layout: Layout, bands_pu: Mapping[int, tuple[float, float]], delay_s: float, copies: int):
        self._columns, self._delay_s = np.array(list(bands_pu)), delay_s
        changers = [layout.tap_changers[column] for column in bands_pu]
        self._buses = np.array([changer.bus for changer in changers])
        self._lowest, self._highest, self._lifts = np.array(
            [(changer.lowest, changer.highest, np.sign(changer.step_pu)) for changer in changers]
        ).T
        self._low_pu, self._high_pu = np.array(list(bands_pu.values())).T
        self._waited_s, self._side = np.zeros((2, copies, len(changers)))

    def act(self, settings: np.ndarray, solve: Callable[[np.ndarray], np.ndarray], span_s: float) -> None:
        """Change `settings` by the moves that are due by the middle of this step, and so hold for most of it.

        `solve` brings some copies up to date with `settings`, and gives the voltages of all.
        """
        off_pu = self._outside_pu(solve(np.zeros(0, int)))
        self._waited_s = np.where(np.sign(off_pu) == self._side, self._waited_s + span_s, span_s / 2)
        refused = np.zeros(off_pu.shape, bool)
        for _ in range(_MOST_MOVES):
            before = settings[:, self._columns]
            wanted = before - np.sign(off_pu) * self._lifts
            moves = (np.abs(off_pu) > 0) & (wanted >= self._lowest) & (wanted <= self._highest)
            moves &= ~refused & (self._waited_s >= self._delay_s - 1e-9)
            if not moves.any():
                break
            settings[:, self._columns] = np.where(moves, wanted, before)
            after_pu = self._outside_pu(solve(np.flatnonzero(moves.any(axis=1))))
            kept = moves & (np.abs(after_pu) < np.where(after_pu * off_pu < 0, 0.5, 1.0) * np.abs(off_pu))
            settings[:, self._columns] = np.where(kept, wanted, before)
            off_pu = self._outside_pu(solve(np.flatnonzero((moves & ~kept).any(axis=1))))
            self._waited_s -= self._delay_s * kept
            # Another changer's move may have spoilt the trial.
            refused = (refused | moves) & ~kept.any(axis=1, keepdims=True)
        self._side = np.sign(off_pu)
        # One that could not move starts to wait anew.
        self._waited_s = np.where((self._side != 0) & (self._waited_s < self._delay_s), self._waited_s, 0.0)

    def _outside_pu(self, vm_pu: np.ndarray) -> np.ndarray:
        at_buses = vm_pu[:, self._buses]
        return at_buses - np.clip(at_buses, self._low_pu, self._high_pu)
