"""The feeders as a scheme's `Network`: their own power flow, under powers that the scheme tries."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from cosim_models.arrays import Array
from cosim_models.dispatch.network import POINTS_PER_PU, Network
from cosim_models.errors import InputError
from cosim_models.feeders.group import ROUNDING_PU, FeederGroup
from cosim_models.feeders.own_loads import OwnLoads
from cosim_models.feeders.population import Population
from cosim_models.feeders.route import PowerFlow

ABSENT = -1e9  # the excess of a limit that does not exist, such as that of a phase which a bus lacks
_SMALLEST_SLOPE = 2e-3  # of a limit's largest; the power flow corrects for those that are left out
_PROBE_PART, _PROBES_AT_ONCE = 1e-3, 256


@dataclass(frozen=True)
class FeederState:
    groups: list[tuple[Array, Array, Array]]
    """P and Q of each element of each copy without the connections, and the copies' settings."""
    draws: dict[str, tuple[Array, Array | None]]
    """P and Q at the sites of each connection."""
    time_s: float
    """When that step begins."""
    flows: list[PowerFlow]
    """Each group's in the step before it."""
    own_loads: OwnLoads | None
    """Only if they answer prices."""


class FeederNetwork(Network):
    """A site is one element of one feeder, whichever connections share it."""

    def __init__(
        self, population: Population, feeders: Sequence[str], sites: Mapping[str, Sequence[str]], max_percent: float
    ) -> None:
        """`feeders` are the feeders' labels, and `sites` those of each connection's sites."""
        width = max(len(group.layout.elements) for group in population.groups)
        keys = [each.feeder * width + each.element for each in population.connections] or [np.zeros(0, int)]
        unique, first, place = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
        self.sites = np.concatenate([[], *sites.values()])[first].tolist()
        self.resources = list(sites)
        self._sites_of = dict(zip(sites, np.split(place, np.cumsum(list(map(len, keys)))[:-1]), strict=False))
        self.unsolved = np.zeros(len(unique), bool)
        self._copies: list[_Copies] = []
        for group, rows in zip(population.groups, population.rows, strict=True):
            own = slice(*np.searchsorted(unique, [rows.start * width, rows.stop * width]))
            feeder, element = np.divmod(unique[own], width)
            names = feeders[rows] if len(feeders) > 1 else [""]
            self._copies.append(
                _Copies(group, own, feeder - rows.start, element, names, population.band_pu, max_percent)
            )

    def sites_of(self, resource: str) -> np.ndarray:
        if resource not in self._sites_of:
            raise InputError(f"{resource} is not at its network")
        return self._sites_of[resource]

    def see(self, state: FeederState, steered: Sequence[str]) -> None:
        others = np.zeros((2, len(self.sites)))
        for name in state.draws.keys() - set(steered):
            for total, drawn in zip(others, state.draws[name], strict=True):
                total[self._sites_of[name]] += 0.0 if drawn is None else drawn
        self._others = others
        for copies, group_state in zip(self._copies, state.groups, strict=True):
            copies.state = group_state

    def under_prices(self, state: FeederState, tso_price: float, dso_price: Any) -> FeederState:
        if not state.own_loads:
            return state
        pairs = zip(state.groups, state.own_loads.changes(tso_price, dso_price), strict=True)
        return replace(state, groups=[(p + more[0], q + more[1], settings) for (p, q, settings), more in pairs])

    def past_excess(self, state: FeederState, time_s: float) -> Array:
        parts = [each.excess_of(flow).ravel() for each, flow in zip(self._copies, state.flows, strict=True)]
        return np.where(math.isclose(state.time_s, time_s), np.concatenate(parts), np.nan)

    def settings_in(self, state: FeederState) -> Array:
        return np.concatenate([settings.ravel() for *_, settings in state.groups])

    def _excess(self, power_mw: Array, reactive_mvar: Array | None) -> Array:
        power_mw = power_mw + self._others[0]
        reactive_mvar = self._others[1] + (0.0 if reactive_mvar is None else reactive_mvar)
        parts = [each.excess(power_mw[each.sites], reactive_mvar[each.sites]).ravel() for each in self._copies]
        self._ends = np.cumsum([0, *map(len, parts)])
        self.is_balanced = all(each.flow.phase_vm_pu is None for each in self._copies)
        self.unsolved = np.concatenate([~each.flow.converged[each.copy] for each in self._copies])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    @property
    def feeder_of_site(self) -> np.ndarray:
        firsts = np.cumsum([0, *(len(each.state[0]) for each in self._copies)])
        return np.concatenate([first + each.copy for first, each in zip(firsts, self._copies, strict=False)])

    @property
    def supplied(self) -> np.ndarray:
        """Whether each site had a voltage in the last `excess`."""
        return np.isfinite(np.concatenate([each.flow.vm_pu[each.copy, each.bus] for each in self._copies]))

    def heads(self) -> Array:
        """P and Q of each feeder's head in the last `excess`, (2, feeders)."""
        return np.hstack([[each.flow.head_mw, each.flow.head_mvar] for each in self._copies])

    def feed(self, source_pu: Array) -> None:
        """For feeders that are joined to a network: the voltage at each head from now on."""
        for each in self._copies:
            own, source_pu = np.split(source_pu, [len(each.state[2])])
            each.state = (*each.state[:2], np.column_stack([each.state[2][:, :-1], own]))

    def each_feeder(self) -> Iterator[tuple[np.ndarray, Callable[[Array], tuple[Array, Array]], Callable[[int], str]]]:
        """Its sites, what `_Copies.trials` gives for it, and the names of those limits."""
        for each in self._copies:
            for number in range(len(each.state[0])):
                sites = each.sites.start + np.flatnonzero(each.copy == number)
                others_mva = self._others[0, sites] + 1j * self._others[1, sites]
                yield sites, partial(each.trials, number, others_mva), lambda k, e=each, n=number: e.describe(n, k)[0]  # type: ignore[misc]

    def slopes(self, limits: np.ndarray, reactive: bool = False) -> sparse.csr_array:
        spans = list(zip(self._copies, self._ends, self._ends[1:], strict=False))
        rows = [np.flatnonzero((limits >= begin) & (limits < end)) for _, begin, end in spans]
        blocks = [
            sparse.csr_array(copies.slopes(limits[own] - begin, reactive), (len(own), len(self.sites)))
            for (copies, begin, _), own in zip(spans, rows, strict=True)
        ]
        return blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, "csr")[np.argsort(np.concatenate(rows))]

    def worst(self, excess: Array) -> np.ndarray:
        parts = zip(self._copies, self._ends, self._ends[1:], strict=False)
        return np.concatenate([begin + copies.worst(excess[begin:end]) for copies, begin, end in parts])

    def describe(self, limit: int) -> tuple[str, float]:
        number = int(np.searchsorted(self._ends, limit, "right")) - 1
        copies = self._copies[number]
        return copies.describe(*divmod(int(limit - self._ends[number]), copies.width))


class _Copies:
    """A copy's limits are each phase of each bus too low, the same too high, each branch forward, and each backward."""

    def __init__(
        self,
        group: FeederGroup,
        sites: slice,
        copy_of: np.ndarray,
        element: np.ndarray,
        names: Sequence[str],
        band_pu: tuple[float, float],
        max_percent: float,
    ) -> None:
        self.sites, self.copy, self._element, self._names = sites, copy_of, element, names
        self._route, self._inverters, layout = group.route, copy.deepcopy(group.inverters), group.layout
        self._band_pu, self._max_percent = (band_pu[0] - ROUNDING_PU, band_pu[1] + ROUNDING_PU), max_percent
        self.bus = layout.elements.bus[element]
        self._rated, self._elements = layout.rated, np.unique(element)
        self._site_at = np.full((group.copies, len(self._elements)), -1)
        self._site_at[copy_of, np.searchsorted(self._elements, element)] = np.arange(sites.start, sites.stop)
        self._places = copy_of * len(layout.elements) + element
        self._probe_mw = _PROBE_PART * (group.nominal_mw or 0.1)
        self._neighbours: np.ndarray | None = None
        self._spans: dict[bytes, np.ndarray] = {}
        """For each state of the taps and switches, where each limit's slopes lie among the known ones, or -1."""
        self._columns, self._known = np.zeros(0, np.int32), np.zeros(0, complex)
        self.state: tuple[Array, Array, Array]
        self.flow: PowerFlow
        self.width = self._phases = 0

    def excess(self, power_mw: Array, reactive_mvar: Array) -> Array:
        p_mw, q_mvar = self.state[0].copy(), self.state[1].copy()
        p_mw.reshape(-1)[self._places] += power_mw
        q_mvar.reshape(-1)[self._places] += reactive_mvar
        solve = partial(self._route.solve, p_mw, q_mvar, self.state[2])
        self.flow = self._inverters.settle(np.arange(len(p_mw)), p_mw, q_mvar, solve) if self._inverters else solve()
        excess = self.excess_of(self.flow)
        self.width = excess.shape[1]
        return excess

    def trials(self, copy_of: int, others_mva: Array, drawn_mva: Array) -> tuple[Array, Array]:
        """For rows of complex powers at one copy's sites: the head's complex power, and each limit's excess. A branch
        has one limit here, whichever way its power flows."""
        rows, elements = np.full(len(drawn_mva), copy_of), self._element[self.copy == copy_of]
        p_mw, q_mvar, settings = (each[rows] for each in self.state)
        p_mw[:, elements] += (drawn_mva + others_mva).real
        q_mvar[:, elements] += (drawn_mva + others_mva).imag
        solve = partial(self._route.solve, p_mw, q_mvar, settings)
        flow: Any = self._inverters.settle(rows, p_mw, q_mvar, solve) if self._inverters else solve()
        excess = self.excess_of(replace(flow, branch_mw=flow.loading_percent))
        return flow.head_mw + 1j * flow.head_mvar, excess[:, : excess.shape[1] - len(self._rated)]

    def excess_of(self, flow: PowerFlow) -> Array:
        self._phases = 1 if flow.phase_vm_pu is None else 3
        vm_pu = flow.vm_pu if flow.phase_vm_pu is None else flow.phase_vm_pu.reshape(len(flow.vm_pu), -1)
        points, (low, high) = POINTS_PER_PU * vm_pu, np.multiply(self._band_pu, POINTS_PER_PU)
        percent, most = np.copysign(flow.loading_percent, flow.branch_mw), self._max_percent
        excess = np.concatenate([low - points, points - high, percent - most, -most - percent], axis=1)
        np.fmax(excess, ABSENT, out=excess)
        excess[~flow.converged] = np.nan
        return excess

    def worst(self, excess: Array) -> np.ndarray:
        from cosim_models.feeders.compiled_limits import worst_of_neighbours

        if self._neighbours is None:
            self._neighbours = self._find_neighbours()
        return worst_of_neighbours(excess.reshape(-1, self.width), self._neighbours)

    def _find_neighbours(self) -> np.ndarray:
        """Pairs of limits of one kind: at the two ends of a branch, or on two branches that share a bus."""
        layout, phases, rated = self._route.layout, self._phases, len(self._rated)
        nodes = len(layout.buses) * phases
        buses = np.array([(each.ends[0], end) for each in layout.branches for end in each.ends[1:]], int).reshape(-1, 2)
        ends = np.array([(place, end) for place, each in enumerate(self._rated) for end in each.ends], int).reshape(
            -1, 2
        )
        touches = sparse.csr_array((np.ones(len(ends)), ends.T), (rated, len(layout.buses)))
        branches = np.transpose(sparse.triu(touches @ touches.T, 1).nonzero())
        voltages = [phases * buses + phase + side * nodes for phase in range(phases) for side in (0, 1)]
        return np.vstack([*voltages, branches + 2 * nodes, branches + 2 * nodes + rated]).astype(np.int64)

    def slopes(self, limits: np.ndarray, reactive: bool) -> tuple[Array, np.ndarray, np.ndarray]:
        """The parts of a sparse matrix, for limits that are counted through all the copies."""
        from cosim_models.feeders.compiled_limits import at_sites

        copies, limits = np.divmod(limits, self.width)
        spans, states = np.zeros((len(limits), 2), np.int64), self.state[2][copies].round()
        left = np.ones(len(limits), bool)
        while left.any():
            state = states[left.argmax()]
            alike = np.flatnonzero((states == state).all(axis=1))
            if (known := self._spans.get(state.tobytes())) is None:
                known = self._spans[state.tobytes()] = np.full((self.width, 2), -1)
            self._learn(known, limits[alike], copies[alike])
            spans[alike], left[alike] = known[limits[alike]], False
        factor = np.ones(self._site_at.shape)
        if self._route.has_slopes:  # they are for no load, and a lower voltage takes more current
            vm_pu = self.flow.vm_pu[:, self._route.layout.elements.bus[self._elements]]
            factor /= np.fmax(np.fmin(vm_pu, 1.15), 0.85) ** 2
        slopes = self._known.imag if reactive else self._known.real
        return at_sites(spans, copies, self._columns, slopes, self._site_at, factor)

    def describe(self, copy_of: int, limit: int) -> tuple[str, float]:
        buses, where = self._route.layout.buses, self._names[copy_of] and f" of feeder {self._names[copy_of]}"
        side, node = divmod(limit, len(buses) * self._phases)
        if side < 2:
            return f"the {('lowest', 'highest')[side]} voltage at bus {buses[node // self._phases]}{where}", np.nan
        branch = self._rated[(limit - 2 * len(buses) * self._phases) % len(self._rated)]
        return f"{branch.name}{where}", branch.rating_mva / 100

    def _learn(self, spans: np.ndarray, limits: np.ndarray, copies: np.ndarray) -> None:
        """Find the slopes of those limits that have no span yet."""
        columns, known, end = [self._columns], [self._known], len(self._columns)
        for place in np.flatnonzero(spans[limits, 0] < 0):
            if spans[limits[place], 0] < 0:
                for limit, slopes in self._slopes_of(int(limits[place]), copies[place]).items():
                    kept = np.flatnonzero(np.abs(slopes) > _SMALLEST_SLOPE * np.abs(slopes).max(initial=1e-6))
                    spans[limit] = end, (end := end + len(kept))
                    columns.append(kept.astype(np.int32))
                    known.append(slopes[kept])
        if len(columns) > 1:
            self._columns, self._known = np.concatenate(columns), np.concatenate(known)

    def _slopes_of(self, limit: int, copy_of: int) -> dict[int, np.ndarray]:
        """For each element that has sites. Those for reactive power are the imaginary part."""
        settings, nodes = self.state[2][copy_of], len(self._route.layout.buses) * self._phases
        if not self._route.has_slopes:
            return self._probed(limit, copy_of)
        if limit < 2 * nodes:
            by_element = self._route.slopes(settings, bus=limit % nodes)
            return {limit: (-1 if limit < nodes else 1) * POINTS_PER_PU * by_element[self._elements]}
        is_backward, branch = divmod(limit - 2 * nodes, len(self._rated))
        by_element = self._route.slopes(settings, branch=branch).real
        return {limit: (-100 if is_backward else 100) / self._rated[branch].rating_mva * by_element[self._elements]}

    def _probed(self, limit: int, copy_of: int) -> dict[int, np.ndarray]:
        """By a power flow for each site. That is slow, so every limit that is nearly as tight is learnt at once."""
        count, found = len(self._elements), []
        near = np.union1d(np.flatnonzero(self.excess_of(self.flow)[copy_of] > -20), limit)
        for first in range(-1, 2 * count, _PROBES_AT_ONCE):
            probes = np.arange(first, min(first + _PROBES_AT_ONCE, 2 * count))
            powers = np.array([np.tile(each[copy_of], (len(probes), 1)) for each in self.state[:2]])
            real = probes >= 0
            powers[probes[real] // count, np.flatnonzero(real), self._elements[probes[real] % count]] -= self._probe_mw
            excess = self.excess_of(
                self._route.solve(powers[0], powers[1], np.tile(self.state[2][copy_of], (len(probes), 1)))
            )
            found.append(excess[:, near])
        unprobed, by_power, by_reactive = np.split(np.vstack(found), [1, 1 + count])
        slopes = np.nan_to_num((unprobed - by_power) + 1j * (unprobed - by_reactive)) / self._probe_mw
        return dict(zip(near.tolist(), slopes.T, strict=True))
