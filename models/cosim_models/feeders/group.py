"""Copies of one network, each with its own loads, whose consumption changes cluster by cluster."""

from __future__ import annotations

import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from cosim_models.feeders.clusters import NO_CLUSTER
from cosim_models.feeders.inverters import Inverters
from cosim_models.feeders.route import LOADS, PowerFlow, Route
from cosim_models.feeders.switched import SwitchedRoute
from cosim_models.feeders.taps import TapControl

ROUNDING_PU = 1e-9  # a source set at the limit is in band
_PROBE = -0.01  # the relative change of load from which sensitivities are taken
_SAG = -0.02  # the relative change of the source's voltage from which the head's answer to it is taken


class Voltages(NamedTuple):
    of_bus: np.ndarray
    """(copies, buses). With phases, the one furthest from the middle of the band."""
    of_cluster: np.ndarray
    """Lowest, mean and highest: (3, copies, clusters)."""
    of_copy: np.ndarray
    """Lowest and highest: (2, copies)."""
    violations: int


class FeederGroup:
    """`draws` (copies, elements) multiplies each element's power. Loads keep their power factor.

    A `change` is (copies, clusters + 1): fractions of base load, the last for loads that are in no cluster.
    Loads with negative power stand for generation, and take no part in it.
    """

    def __init__(self, route: Route, cluster_of_bus: np.ndarray, clusters: int, draws: np.ndarray) -> None:
        self.route, self.cluster_of_bus, self.copies = route, cluster_of_bus, len(draws)
        layout = self.layout = route.layout
        column_of_node = np.full(layout.admittance.shape[0], clusters)
        clustered = cluster_of_bus != NO_CLUSTER
        column_of_node[layout.bus_node[clustered]] = cluster_of_bus[clustered]
        self.column = column_of_node[layout.bus_node[layout.elements.bus]]
        """The column of a `change` that each element belongs to."""
        self._in_column = 1.0 * (self.column[:, None] == np.arange(clusters + 1))
        self._is_load, self._draws = layout.elements.of(*LOADS), draws
        saved_mw = np.maximum(layout.elements.p_mw, 0) * self._is_load
        self.nominal_mw, self.peak_mw = float(saved_mw.sum()), draws @ saved_mw
        supplied = np.flatnonzero(layout.bus_node >= 0)
        run = np.where(clustered, cluster_of_bus, clusters)[supplied]
        self._members = supplied[np.argsort(run, kind="stable")]
        self._starts = np.searchsorted(np.sort(run), np.arange(clusters + 2))
        self.settings = np.tile(layout.settings, (self.copies, 1))
        self._base_head_mva, self._base_unknown = np.zeros(self.copies, complex), np.ones(self.copies, bool)
        self._operated: np.ndarray | None = None
        """The copies whose switches or source have changed since they were last solved."""
        self._is_switched = np.zeros(self.copies, bool)
        self._unchanged = np.zeros((self.copies, clusters + 1))
        self._change, self._added_mw = self._unchanged, np.zeros((self.copies, 0))
        self._level, self._profile, self._stale = np.nan, b"", True
        self.flow: PowerFlow
        self._above_base_mva: np.ndarray
        self.taps: TapControl | None = None
        self.inverters: Inverters | None = None
        self.tap_operations = np.zeros((self.copies, len(layout.tap_changers)), int)

    def set_base(self, level: float, profile: np.ndarray | None) -> None:
        """Put elements at the P and Q of `profile`, (2, elements). Where that is NaN, loads are at `level` of their
        peak and the others as saved."""
        if level == self._level and (profile is None or profile.tobytes() == self._profile):
            return
        self._level, self._stale, self._own = level, True, self._base(level, profile)
        self._profile = b"" if profile is None else profile.tobytes()
        consumes = self._is_load & (self._own[0] > 0)
        self._answering = np.where(consumes, self.column, -1)
        self.base_mw = self._draws @ ((consumes * self._own[0])[:, None] * self._in_column)
        """(copies, clusters + 1): the base load of each column of a `change`."""

    def operate(self, columns: slice, values: np.ndarray) -> None:
        """Set switches or the source's voltage, which are settings of a `SwitchedRoute`."""
        changed = (self.settings[:, columns] != values).any(axis=1)
        if not changed.any():
            return
        self.settings[:, columns], self._base_unknown = values, self._base_unknown | changed
        self._operated = changed if self._operated is None else self._operated | changed

    def head_per_pu(self) -> np.ndarray:
        """How the complex power at each head changes with its source's voltage, while no control acts."""
        p_mw, q_mvar = self._present_powers(np.arange(self.copies))
        sagged = self.settings.copy()
        sagged[:, -1] *= 1 + _SAG
        now = _head_mva(self.route.solve(p_mw, q_mvar, self.settings) if self.inverters else self.flow)
        then = _head_mva(self.route.solve(p_mw, q_mvar, sagged))
        return np.nan_to_num((then - now) / (_SAG * np.where(sagged[:, -1] > 0, self.settings[:, -1], 1.0)))

    def extremes_under(self, source_pu: np.ndarray) -> np.ndarray:
        """(3, copies): the lowest and the highest voltage and the highest loading, with the sources at these voltages.
        Inverters answer at once, but no tap has moved yet."""
        rows, settings = np.arange(self.copies), np.column_stack([self.settings[:, :-1], source_pu])
        p_mw, q_mvar = self._present_powers(rows)
        solve = partial(self.route.solve, p_mw, q_mvar, settings)
        flow = copy.deepcopy(self.inverters).settle(rows, p_mw, q_mvar, solve) if self.inverters else solve()
        low_pu, high_pu, _ = _extremes_pu(flow, (1.0, 1.0))
        percent = np.fmax.reduce(flow.loading_percent, axis=1, initial=np.nan)
        return np.array([np.fmin.reduce(low_pu, axis=1), np.fmax.reduce(high_pu, axis=1), percent])

    def lost(self) -> tuple[np.ndarray, np.ndarray]:
        """The buses that have lost their supply, (copies, buses), and what each element there would consume."""
        if not self._is_switched.any():
            return np.zeros((0, 0), bool), np.zeros(0)
        dead = np.isnan(self.flow.vm_pu) & self.flow.converged[:, None] & (self.layout.bus_node >= 0)
        rows = np.flatnonzero(dead.any(axis=1))
        return dead, self._present_powers(rows)[0] * dead[rows][:, self.layout.elements.bus]

    def foresee(self, level: float, profile: np.ndarray | None, band_pu: tuple[float, float]) -> list[np.ndarray]:
        """The worst voltages, the loadings and the branches' powers at another base, before any control has acted."""

        def figures(flow: PowerFlow) -> list[np.ndarray]:
            return [_extremes_pu(flow, band_pu)[2], flow.loading_percent, flow.branch_mw]

        def at(base: np.ndarray) -> list[np.ndarray]:
            return figures(self.route.solve(*self._present_powers(np.arange(self.copies), base), self.settings))

        coming = self._base(level, profile)
        if np.array_equal(coming, self._own):
            return figures(self.flow)
        if not self.inverters:
            return at(coming)
        return [
            now + then - plain for now, then, plain in zip(figures(self.flow), at(coming), at(self._own), strict=True)
        ]

    def coming_powers(self, level: float, profile: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Each element's P and Q at another base, without the connections."""
        return self._powers(np.arange(self.copies), self._change, self._base(level, profile))

    def answering_powers(self, level: float, profile: np.ndarray | None) -> np.ndarray:
        """The part of those that a `change` multiplies, as (2, copies, elements)."""
        return self._draws * (self._base(level, profile) * (self._answering >= 0))[:, None]

    def _base(self, level: float, profile: np.ndarray | None) -> np.ndarray:
        elements = self.layout.elements
        own = np.array([elements.p_mw, elements.q_mvar]) * np.where(self._is_load, level, 1.0)
        return own if profile is None else np.where(np.isnan(profile), own, profile)

    def solve(self, change: np.ndarray, added_mw: np.ndarray, span_s: float | None) -> tuple[PowerFlow, np.ndarray]:
        """The power flow after this long, and how far it lifts the head's complex power above that at base load, with
        the same taps and no outage. That is NaN for a copy with no solution.

        `added_mw` is (copies, elements), or has no columns. It may have reactive power as its imaginary part.
        Only copies whose powers have moved are solved again.
        An infinite span settles the taps for the start, and counts no operation. With None, their time stands still.
        """
        from cosim_models.feeders.compiled_step import rows_that_differ

        if change is self._change and span_s is None and self._operated is None and not self._stale:
            return self.flow, self._above_base_mva  # the last round with a transmission network
        moved, off_base = rows_that_differ(change, self._change), rows_that_differ(change, self._unchanged)
        if added_mw.size:
            moved |= self._stale or (added_mw != self._added_mw).any(axis=1)
            off_base |= added_mw.any(axis=1)
        if self.inverters:
            off_base[:] = True
        if self._stale:
            moved[:], self._base_unknown[:] = True, True
        base_settings = self.settings
        if isinstance(self.route, SwitchedRoute):
            moved, self._operated = moved if self._operated is None else moved | self._operated, None
            base_settings = self.route.undisturbed(self.settings)
            self._is_switched = rows_that_differ(base_settings, self.settings)
            off_base |= self._is_switched
        self._change, self._added_mw, self._stale = change, added_mw, False
        if self.taps or self.route.has_regulators:
            self._solve_with_taps(moved.nonzero()[0], span_s)
        else:
            self._solve(moved.nonzero()[0])
        if len(unknown := (off_base & self._base_unknown).nonzero()[0]):
            taps = len(self.layout.tap_changers)
            base_settings[:, :taps] = self.settings[:, :taps]
            flow = self.route.solve(*self._powers(unknown, self._unchanged, self._own), base_settings[unknown])
            self._base_head_mva[unknown], self._base_unknown[unknown] = _head_mva(flow), False
        head_mva = _head_mva(self.flow)
        self._above_base_mva = head_mva - np.where(off_base, self._base_head_mva, head_mva)
        return self.flow, self._above_base_mva

    def voltages(self, band_pu: tuple[float, float]) -> Voltages:
        from cosim_models.feeders.compiled_step import voltage_summary

        low_pu, high_pu, worst_pu = _extremes_pu(self.flow, band_pu)
        limits = (band_pu[0] - ROUNDING_PU, band_pu[1] + ROUNDING_PU)
        summary = voltage_summary(low_pu, self.flow.vm_pu, high_pu, self._members, self._starts, limits)
        return Voltages(worst_pu, *summary)

    def sensitivities(self, site_share: np.ndarray, loads_answer: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each bus's voltage (pu) and each rated branch's flow (MW) against each cluster's consumption (MW), as
        (buses or branches, clusters). They are those of the mean copy at its present base load.

        A cluster's change is spread over what can be steered: its loads if they answer, and the elements with sites.
        """
        elements, draws = self.layout.elements, self._draws.mean(axis=0)
        consumes = self._is_load & (elements.p_mw > 0)
        probe = np.stack([elements.p_mw, elements.q_mvar]) * (_PROBE * self._level * draws * consumes)
        if not loads_answer:
            probe *= self._in_column @ (site_share @ self._in_column) == 0
        probe[0] += site_share * _PROBE * (self.nominal_mw or 0.1)
        by_case = np.vstack([self._in_column.T[:-1], np.zeros(len(elements))])
        p_mw, q_mvar = (draws * own + by_case * part for own, part in zip(self._own, probe, strict=True))
        flow = self.route.solve(p_mw, q_mvar, np.tile(self.settings[0], (len(by_case), 1)))
        probe_mw = by_case[:-1] @ probe[0]
        vm_pu, branch_mw = flow.vm_pu, flow.branch_mw
        if (phases_pu := flow.phase_vm_pu) is not None:  # a gain that suits their mean can make the worst one swing
            moves_most = np.nan_to_num(np.abs(phases_pu - phases_pu[-1]).sum(axis=0), nan=-1).argmax(axis=1)
            vm_pu = phases_pu[:, np.arange(len(moves_most)), moves_most]
            ratings_mva = np.array([branch.rating_mva for branch in self.layout.rated])
            as_if_all_were_worst_mw = np.abs(flow.loading_percent - flow.loading_percent[-1]) / 100 * ratings_mva
            moved_mw = branch_mw - branch_mw[-1]
            branch_mw = np.sign(moved_mw) * np.maximum(np.abs(moved_mw), as_if_all_were_worst_mw)
        pu, mw = (
            np.nan_to_num((values[:-1] - values[-1]).T / np.where(probe_mw == 0, np.inf, probe_mw))
            for values in (vm_pu, branch_mw)
        )
        return pu, mw

    def _powers(self, rows: np.ndarray, change: np.ndarray, base: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from cosim_models.feeders.compiled_step import consumed

        return consumed(rows, self._draws, base, change, self._answering)

    def _present_powers(self, rows: np.ndarray, base: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        p_mw, q_mvar = self._powers(rows, self._change, self._own if base is None else base)
        if self._added_mw.size:
            p_mw += self._added_mw[rows].real
            if np.iscomplexobj(self._added_mw):
                q_mvar += self._added_mw[rows].imag
        return p_mw, q_mvar

    def _solve_with_taps(self, rows: np.ndarray, span_s: float | None) -> None:
        before = self.settings.copy()
        self._solve(rows)
        if self.taps and span_s is not None:
            self.taps.act(self.settings, self._solve, span_s)
        self._base_unknown |= (self.settings != before).any(axis=1)
        if span_s != np.inf:
            self.tap_operations += np.abs(self.settings - before)[:, : self.tap_operations.shape[1]].round().astype(int)

    def _solve(self, rows: np.ndarray) -> np.ndarray:
        """Bring these copies up to date, and give the voltages of all. A flow that has been given out never changes."""
        if not len(rows):
            return self.flow.vm_pu
        p_mw, q_mvar = self._present_powers(rows)
        solve = partial(self.route.solve, p_mw, q_mvar, self.settings[rows], regulate=True)
        flow = self.inverters.settle(rows, p_mw, q_mvar, solve) if self.inverters else solve()
        if flow.settings is not None:
            self.settings[rows] = flow.settings
        if len(rows) == self.copies:
            self.flow = flow
        else:
            self.flow = PowerFlow(*map(copy.copy, vars(self.flow).values()))
            self.flow.put(rows, flow)
        return self.flow.vm_pu


def _head_mva(flow: PowerFlow) -> np.ndarray:
    assert flow.head_mvar is not None
    return flow.head_mw + 1j * flow.head_mvar


def _extremes_pu(flow: PowerFlow, band_pu: tuple[float, float]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each bus's lowest phase, its highest, and the one of those that is further from the middle of the band."""
    if flow.phase_vm_pu is None:
        return flow.vm_pu, flow.vm_pu, flow.vm_pu
    low_pu: np.ndarray = np.fmin.reduce(flow.phase_vm_pu, axis=2)
    high_pu: np.ndarray = np.fmax.reduce(flow.phase_vm_pu, axis=2)
    return low_pu, high_pu, np.where(low_pu + high_pu < sum(band_pu), low_pu, high_pu)
