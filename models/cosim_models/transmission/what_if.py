"""A transmission network and the feeders at its buses as one `Network`, on which a scheme tries powers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from cosim_models.arrays import Array
from cosim_models.dispatch.network import POINTS_PER_PU, Network
from cosim_models.errors import InputError
from cosim_models.feeders.group import ROUNDING_PU
from cosim_models.feeders.route import PowerFlow, Route
from cosim_models.feeders.what_if import ABSENT, FeederNetwork, FeederState
from cosim_models.transmission.joint import Agreement, Heads
from cosim_models.transmission.outages import Intact
from cosim_models.transmission.units import UnitLimits

_MOST_ROUNDS, _PROBE_MW = 20, 0.01
_NEAR_POINTS = 30.0  # slopes are kept for the limits that are this near when another is asked for
# Where not all can be met: the intact network's limits, those after an outage, and the rest, which give way last.
_FIRMNESS = np.array([30.0, 1.0, 1000.0])


class Limits(NamedTuple):
    band_pu: tuple[float, float]
    percent: float
    outages: Sequence[str] = ()
    outage_percent: float = 100.0


@dataclass(frozen=True)
class NetworkState:
    powers: Array
    """P and Q of each element, without what is at its buses."""
    settings: Array
    draws: dict[str, tuple[Array, Array | None]]
    feeders: dict[str, FeederState]
    heads: tuple[Array, Array] | None
    """The rows of `Heads` in the last step, and their voltages."""


class JoinedNetwork(Network):
    """Its own sites come first, and then those of each feeders. So do its own limits.

    Those are each bus too low, each too high, each branch forward and each backward: intact, and then for each outage.
    Last come the limits of the units that are sites.
    """

    def __init__(
        self,
        route: Route,
        limits: Limits,
        units: pd.DataFrame,
        sites: Mapping[str, Mapping[str, int]],
        feeders: Mapping[str, FeederNetwork],
        head_buses: np.ndarray,
        head_elements: np.ndarray,
    ) -> None:
        """`sites` gives the element of each site by its label, for each resource at its own buses."""
        self._route, self._limits, self._feeders = route, limits, feeders
        self._gen_elements = units.element[~units.slack].to_numpy()
        self._head_buses, self._head_elements, self._rated = head_buses, head_elements, route.layout.rated
        own = {label: element for labels in sites.values() for label, element in labels.items()}
        self.sites, self._elements = list(own), np.array(list(own.values()), int)
        self._sites_of = {name: pd.Index(self.sites).get_indexer(list(labels)) for name, labels in sites.items()}
        self.own_sites, self._below = len(own), {}
        for name, network in feeders.items():
            self._below[name] = slice(len(self.sites), len(self.sites) + len(network.sites))
            self._sites_of |= {each: len(self.sites) + network.sites_of(each) for each in network.resources}
            self.sites += [f"{name}-{site}" for site in network.sites]
        self._unit_limits = UnitLimits(units, self.sites, self.own_sites)
        self._width = 2 * (len(route.layout.buses) + len(self._rated))
        self.own_limits = self._width * (1 + len(limits.outages))
        self.allowance: Any = 0.0
        """By how much each limit is eased."""
        self._known: dict[tuple[bytes, int, bool], Array] = {}

    @property
    def is_own_branch(self) -> np.ndarray:
        """For each of its own limits."""
        return np.arange(self.own_limits) % self._width >= 2 * len(self._route.layout.buses)

    def sites_of(self, resource: str) -> np.ndarray:
        if resource not in self._sites_of:
            raise InputError(f"{resource} is not at its network")
        return self._sites_of[resource]

    def see(self, state: NetworkState, steered: Sequence[str]) -> None:
        self._state, self._base, self.allowance = state, state.powers.copy(), 0.0
        for name in state.draws.keys() - set(steered):
            for total, drawn in zip(self._base, state.draws[name], strict=True):
                total[self._elements[self._sites_of[name]]] += 0.0 if drawn is None else drawn
        for name, network in self._feeders.items():
            network.see(state.feeders[name], steered)
        self._counts = [sum(len(group[0]) for group in state.feeders[name].groups) for name in self._feeders]
        self._source_pu = state.heads[1] if state.heads else np.zeros(0)

    def _excess(self, power_mw: Array, reactive_mvar: Array | None) -> Array:
        drawn = np.array([power_mw, np.zeros(len(power_mw)) if reactive_mvar is None else reactive_mvar])
        flow, below = self._agreed(drawn)
        parts = [self._excess_of(flow, self._limits.percent)]
        if self._limits.outages and flow.converged[0]:
            per_pu = self._by_element(self._state.heads[0][4:6]) if self._state.heads else np.zeros(0)
            intact = Intact(self._route, self._powers, self._state.settings[0], flow.vm_pu[0], per_pu)
            after = intact.flows_after(self._limits.outages)
            parts += [self._excess_of(each, self._limits.outage_percent) for each in after]
        own = np.vstack(parts).ravel() if flow.converged[0] else np.full(self.own_limits, np.nan)
        self._flow, self._drawn_mw = flow, power_mw
        below.append(self._unit_limits.excess(power_mw, self._unit_room_mw()))
        self._ends = np.cumsum([self.own_limits, *map(len, below)])
        unsolved = [np.zeros(self.own_sites, bool), *(network.unsolved for network in self._feeders.values())]
        self.unsolved = np.concatenate(unsolved) | ~flow.converged[0]
        return np.concatenate([own, *below]) - self.allowance

    def past_excess(self, state: NetworkState, time_s: float) -> Array:
        """Only of its feeders' limits, since its own include outages that never came about."""
        excess = np.full(self._ends[-1], np.nan)
        for (name, network), begin, end in zip(self._feeders.items(), self._ends, self._ends[1:], strict=False):
            excess[begin:end] = network.past_excess(state.feeders[name], time_s)
        return excess

    def room_mw(self) -> Array:
        """How far each site's consumption may fall and rise, (2, sites). For a unit that is what its limits leave of
        its schedule. There is none for one that is off or with no supply, and no end to it for any other."""
        room_mw = np.full((2, len(self.sites)), np.inf)
        room_mw[:, self._unit_limits.sites] = self._unit_room_mw()
        own = np.isfinite(self._flow.vm_pu[0, self._route.layout.elements.bus[self._elements]])
        return np.where(np.concatenate([own, *(each.supplied for each in self._feeders.values())]), room_mw, 0.0)

    @property
    def unit_sites(self) -> np.ndarray:
        return self._unit_limits.sites

    def slack_mw(self) -> float:
        """What the slack made up in the last `excess`, beyond all schedules and commands."""
        assert self._flow.unit_mva is not None
        return float(self._flow.unit_mva[0].real.sum() + self._powers[0, self._gen_elements].sum())

    def slopes(self, limits: np.ndarray, reactive: bool = False) -> sparse.csr_array:
        """What a feeder's site draws is taken to reach its head with no loss, and to leave other feeders alone."""
        heads = np.split(self._head_elements, np.cumsum(self._counts)[:-1])
        below = [own[network.feeder_of_site] for own, network in zip(heads, self._feeders.values(), strict=False)]
        probed, column = np.unique(np.concatenate([self._elements, *below]), return_inverse=True)
        rows = [np.flatnonzero(limits < self.own_limits)]
        own = np.array([self._slopes_of(limit, probed, reactive) for limit in limits[rows[0]].tolist()])
        blocks = [sparse.csr_array(own.reshape(len(rows[0]), len(probed))[:, column])]
        for (name, network), begin, end in zip(self._feeders.items(), self._ends, self._ends[1:], strict=False):
            rows.append(np.flatnonzero((limits >= begin) & (limits < end)))
            part = network.slopes(limits[rows[-1]] - begin, reactive)
            entries = part.data, part.indices + self._below[name].start, part.indptr
            blocks.append(sparse.csr_array(entries, shape=(len(rows[-1]), len(self.sites))))
        rows.append(np.flatnonzero(limits >= self._ends[-2]))
        blocks.append(self._unit_limits.slopes(limits[rows[-1]] - self._ends[-2], reactive))
        self.firmness = _FIRMNESS[np.searchsorted([self._width, self.own_limits], limits, "right")]
        return sparse.vstack(blocks, "csr")[np.argsort(np.concatenate(rows))]

    def worst(self, excess: Array) -> np.ndarray:
        """Of its own, each under the outage that passes it most."""
        own = np.nan_to_num(excess[: self.own_limits], nan=ABSENT).reshape(-1, self._width)
        passed = np.flatnonzero(own.max(axis=0) > 0)
        others: list[FeederNetwork | UnitLimits] = [*self._feeders.values(), self._unit_limits]
        parts = zip(others, self._ends, self._ends[1:], strict=False)
        below = [begin + network.worst(excess[begin:end]) for network, begin, end in parts]
        return np.concatenate([own[:, passed].argmax(axis=0) * self._width + passed, *below])

    def describe(self, limit: int) -> tuple[str, float]:
        if limit >= self._ends[-2]:
            return self._unit_limits.describe(limit - self._ends[-2])
        if limit >= self.own_limits:
            number = int(np.searchsorted(self._ends, limit, "right")) - 1
            name, network = list(self._feeders.items())[number]
            words, mw = network.describe(limit - self._ends[number])
            return f"{words} in {name}", mw
        (case, limit), buses = divmod(int(limit), self._width), self._route.layout.buses
        when = f" if {self._limits.outages[case - 1]} is out" if case else ""
        if limit < 2 * len(buses):
            side, bus = divmod(limit, len(buses))
            return f"the {('lowest', 'highest')[side]} voltage at bus {buses[bus]}{when}", np.nan
        branch = self._rated[(limit - 2 * len(buses)) % len(self._rated)]
        return f"{branch.name}{when}", branch.rating_mva / 100

    def _unit_room_mw(self) -> Array:
        assert self._flow.unit_mva is not None
        return self._unit_limits.room_mw(self._flow.unit_mva[0], self._powers[0], self._drawn_mw)

    def _agreed(self, drawn: Array) -> tuple[PowerFlow, list[Array]]:
        """The rounds of a step. Gives its own power flow, and the excess of each feeders."""
        own, below, near = self._base.copy(), list[Array](), None
        own[:, self._elements] += drawn[:, : self.own_sites]
        if not self._state.heads:
            self._powers = own
            return self._route.solve(own[:1], own[1:], self._state.settings), below
        agreement = Agreement(
            self._head_buses, self._state.heads[0][: Heads._fields.index("q_mvar") + 1], 1, _MOST_ROUNDS
        )
        agreement.sent_pu = self._source_pu
        for round in range(1, _MOST_ROUNDS + 1):
            below = []
            for (name, network), pu in zip(
                self._feeders.items(), np.split(agreement.sent_pu, np.cumsum(self._counts)), strict=False
            ):
                network.feed(pu)
                below.append(network.excess(*drawn[:, self._below[name]]))
            agreement.hear(np.hstack([network.heads() for network in self._feeders.values()]))
            self._powers = own + self._by_element(agreement.heads)
            trial = self._route.trial(self._powers[:1], self._powers[1:], self._state.settings, near)
            if trial.vm_pu is None or agreement.answer(trial.vm_pu, round):
                break
            near = trial.near
        self._source_pu = agreement.sent_pu
        return trial.flow(), below

    def _by_element(self, by_head: Array) -> Array:
        return np.array([np.bincount(self._head_elements, row, self._base.shape[1]) for row in by_head])

    def _excess_of(self, flow: PowerFlow, most: float) -> Array:
        """An outage with no solution has no limit that a power could be chosen by."""
        (low, high), percent = self._limits.band_pu, np.copysign(flow.loading_percent, flow.branch_mw)
        voltages = [POINTS_PER_PU * (pu - ROUNDING_PU) for pu in (low - flow.vm_pu, flow.vm_pu - high)]
        return np.fmax(np.hstack([*voltages, percent - most, -most - percent]), ABSENT)

    def _slopes_of(self, limit: int, probed: np.ndarray, reactive: bool) -> Array:
        """By a power flow for each element that has sites. They are kept for as long as the switches stay."""
        settings, (case, own) = self._state.settings, divmod(limit, self._width)
        if (settings.tobytes(), limit, reactive) not in self._known:
            powers = self._powers[:, None].repeat(1 + len(probed), axis=1)
            powers[int(reactive), 1 + np.arange(len(probed)), probed] += _PROBE_MW
            if case:
                flow = self._route.solve_outages(
                    powers[0], powers[1], settings[0], [self._limits.outages[case - 1]] * len(powers[0])
                )
            else:
                flow = self._route.solve(powers[0], powers[1], settings.repeat(len(powers[0]), axis=0))
            excess = self._excess_of(flow, self._limits.outage_percent if case else self._limits.percent)
            for near in np.union1d(np.flatnonzero(excess[0] > -_NEAR_POINTS), own).tolist():
                moved = np.where(excess[1:, near] > ABSENT, excess[1:, near] - excess[0, near], 0.0)
                self._known[settings.tobytes(), case * self._width + near, reactive] = moved / _PROBE_MW
        return self._known[settings.tobytes(), limit, reactive]
