"""The best that any steering can do, with foresight: limits first, then energy served, then cost.

One linear programme holds every device's store over all periods. A limit joins it for a period when the AC power flow
finds it passed, and its room is corrected against that flow until the two agree.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from cosim_models.arrays import Array
from cosim_models.dispatch.needs import Needs
from cosim_models.dispatch.network import Network, Reactive, largest_by_row
from cosim_models.errors import InputError, SolverError

if TYPE_CHECKING:
    from cosim_models.dispatch.programme import Programme

_KW = 1000.0
_MOST_POWERS = 2_000_000  # one for each device and period
# For a kWh, where the highest price is 1. A limit's kWh is one at the site that bears on it most.
_TIE, _UNPLANNED, _UNSERVED, _OVER_LIMIT, _IMPOSSIBLE = 1e-4, 10.0, 1e3, 1e5, 1e7
_FIRMEST = 30.0  # so that the costs stay within what the solver can tell apart
_ROUNDS, _FREE_ROUNDS, _WASTE_POINTS, _DUST_KW = 300, 4, 0.1, 1e-5


@dataclass(frozen=True)
class Fleet:
    """One resource. Prices are for a kWh in each period."""

    needs: Needs
    site: np.ndarray
    bought: Array
    sold: Array
    worth: float
    """Of what it lacks of its resting level at the end."""
    wanted_mw: Array | None = None
    """For one that cannot be planned for. It is moved from this only for a limit, or for another's need."""


def best_plan(
    fleets: Sequence[Fleet],
    span_h: float,
    network: Network,
    see: Callable[[int], Reactive],
    margin: float,
) -> tuple[list[sparse.csr_array], int]:
    """Each fleet's powers, as (periods, its needs' devices), and the number of solves that it took.

    `see` brings the network to a period, and gives the reactive power at its sites then.
    """
    from cosim_models.dispatch.programme import Programme

    if (size := sum(np.count_nonzero(fleet.needs.most_mw > fleet.needs.least_mw) for fleet in fleets)) > _MOST_POWERS:
        raise InputError(
            f"its plan would have {size:,} powers, over the limit of {_MOST_POWERS:,}. "
            "Shorten the run, lengthen the steps, or take fewer devices."
        )
    programme = Programme("the optimum")
    scale = max(max(np.abs([fleet.bought, fleet.sold]).max() for fleet in fleets), 1e-9)
    parts = [_Part(programme, fleet, span_h, scale) for fleet in fleets]
    limits = _Limits(programme, parts, network, see, margin)
    for solves in range(1, _ROUNDS + 1):
        values, _ = programme.solve()
        burns = [part.forbid_burning(values) for part in parts]
        if limits.agree(values) and not any(burns):
            return [part.power_mw(values) for part in parts], solves
    raise SolverError(f"its plan and the power flow do not agree after {_ROUNDS} rounds. Widen `margin`.")


class _Part:
    """A fleet's variables. Its power is a base, plus what it draws above that, less what it draws below."""

    def __init__(self, programme: Programme, fleet: Fleet, span_h: float, scale: float) -> None:
        needs, self._programme, self.site = fleet.needs, programme, fleet.site
        is_planned = fleet.wanted_mw is None
        self.base_mw = np.clip(0.0 if fleet.wanted_mw is None else fleet.wanted_mw, needs.least_mw, needs.most_mw)
        bought, sold = fleet.bought / scale, fleet.sold / scale
        self.moves = []
        """For up and for down: the sign, the periods, the devices and the variables."""
        for sign, room_mw in ((1, needs.most_mw - self.base_mw), (-1, self.base_mw - needs.least_mw)):
            period, device = np.nonzero(room_mw > 1e-12)
            price = np.where(self.base_mw[period, device] + sign * 1e-15 > 0, bought[period], sold[period])
            # Ties go to the least throughput, and with no store to the least consumption.
            tie = _TIE if needs.stored_mwh is not None else sign * _TIE
            cost = sign * price + tie if is_planned else np.full(len(price), _UNPLANNED)
            self.moves.append((sign, period, device, programme.add_variables(cost, 0, _KW * room_mw[period, device])))
        if needs.stored_mwh is not None:
            self._add_stores(needs, span_h, fleet.worth / scale + 10 * _TIE)

    def _add_stores(self, needs: Needs, span_h: float, worth: float) -> None:
        """A store's level above its lowest is a variable, in kW for one period. Its balance is one row a period."""
        programme, per_mwh = self._programme, _KW / span_h
        depth = per_mwh * np.maximum(needs.reachable_highest_mwh(span_h) - needs.lowest_mwh, 0)
        before_mwh = np.vstack([needs.stored_mwh, needs.lowest_mwh[:-1]])
        coasting_mwh = np.array([needs.change_mwh(period, mw, span_h) for period, mw in enumerate(self.base_mw)])
        lacking = per_mwh * (needs.lowest_mwh - needs.kept * before_mwh - coasting_mwh)
        entries, shape = [], depth.shape

        def enter(period: np.ndarray, device: np.ndarray, variables: np.ndarray, factor: Array | float) -> None:
            entries.append((np.broadcast_to(factor, len(period)), period * shape[1] + device, variables))

        for sign, period, device, variables in self.moves:
            draws = self.base_mw[period, device] + sign * 1e-15 > 0
            factor = np.where(draws, needs.charged[period, device], needs.discharged[device])
            enter(period, device, variables, sign * factor)
        period, device = np.nonzero(depth > 1e-9)
        levels = programme.add_variables(0.0, 0.0, depth[period, device])
        enter(period, device, levels, -1.0)
        goes_on = period < shape[0] - 1
        enter(period[goes_on] + 1, device[goes_on], levels[goes_on], needs.kept[device[goes_on]])
        last, last_levels = device[~goes_on], levels[~goes_on]
        period, device = np.nonzero(lacking > 1e-9)
        penalty = _UNSERVED if needs.may_fall_short else _IMPOSSIBLE
        unserved = programme.add_variables(penalty, 0.0, (lacking / needs.charged)[period, device])
        enter(period, device, unserved, needs.charged[period, device])
        factors, cells, variables = map(np.concatenate, zip(*entries, strict=True))
        cells, row = np.unique(cells, return_inverse=True)
        if len(cells):
            programme.add_rows(sparse.coo_array((factors, (row, variables))), *[lacking.ravel()[cells]] * 2)
        if len(last):
            owed = programme.add_variables(worth / needs.charged[-1, last], 0.0, np.inf)
            rows = sparse.coo_array((np.ones(2 * len(last)), (np.tile(np.arange(len(last)), 2), [*last_levels, *owed])))
            programme.add_rows(rows, per_mwh * (needs.final_mwh - needs.lowest_mwh[-1])[last], np.inf)

    def power_mw(self, values: Array) -> sparse.csr_array:
        power_mw = sparse.csr_array(self.base_mw)
        for sign, period, device, variables in self.moves:
            power_mw += sparse.csr_array((sign * values[variables] / _KW, (period, device)), power_mw.shape)
        return power_mw

    def forbid_burning(self, values: Array) -> bool:
        """A store could waste energy by charging and discharging at once. Where one does, the smaller is held at 0."""
        cells = [period * self.base_mw.shape[1] + device for _, period, device, _ in self.moves]
        _, of_up, of_down = np.intersect1d(cells[0], cells[1], assume_unique=True, return_indices=True)
        up, down = self.moves[0][3][of_up], self.moves[1][3][of_down]
        burns = np.minimum(values[up], values[down]) > _DUST_KW
        self._programme.bound_variables(np.where(values[up] < values[down], up, down)[burns], 0.0, 0.0)
        return bool(burns.any())


class _Limits:
    """The rows that stand for the network."""

    def __init__(
        self,
        programme: Programme,
        parts: Sequence[_Part],
        network: Network,
        see: Callable[[int], Reactive],
        margin: float,
    ) -> None:
        self._programme, self._network, self._see, self._margin = programme, network, see, margin
        periods, sites = len(parts[0].base_mw), len(network.sites)
        self._base_mw = np.array([sum(np.bincount(p.site, p.base_mw[t], sites) for p in parts) for t in range(periods)])
        moves = [(np.full(len(v), s), t * sites + p.site[d], v) for p in parts for s, t, d, v in p.moves]
        signs, cells, variables = map(np.concatenate, zip(*moves, strict=True))
        self._width = variables.max(initial=-1) + 1
        self._kw_at_sites = sparse.csr_array((signs, (cells, variables)), (periods * sites, self._width))
        self._period, self._limit, self._rows, self._age = np.zeros((4, 0), int)
        self._points_per_kw, self._room_kw = np.zeros((2, 0))
        self._slopes = sparse.csr_array((0, self._width))

    def agree(self, values: Array) -> bool:
        """Hold a solution against the power flow. Unless they agree, correct the rows and add the missing ones."""
        network, margin, values = self._network, self._margin, values[: self._width]
        power_mw = self._base_mw + (self._kw_at_sites @ values).reshape(self._base_mw.shape) / _KW
        load_kw = self._slopes @ values
        expected = (load_kw - self._room_kw) * self._points_per_kw - margin
        actual, new, is_unmet = np.zeros(len(self._rows)), [], expected > 0
        for period, planned_mw in enumerate(power_mw):
            trial_mw, excess = network.solved_near(planned_mw, self._see(period))
            own = np.flatnonzero(self._period == period)
            limits = network.missing(excess, self._limit[own])
            if not len(limits) and is_unmet[own].any():
                limits = network.hidden(excess, self._limit[own])
            if len(limits) or trial_mw is not planned_mw:
                slopes = network.slopes(np.append(self._limit[own], limits))
                excess[np.append(self._limit[own], limits)] += slopes @ (planned_mw - trial_mw)
            if len(limits):
                firmness = np.broadcast_to(network.firmness, slopes.shape[0])[len(own) :]
                new.append((np.full(len(limits), period), limits, excess[limits], firmness, slopes[len(own) :]))
            actual[own] = np.nan_to_num(excess[self._limit[own]])
        self._age += 1
        may_loosen = self._age < _FREE_ROUNDS  # after them, equal choices could take turns for ever
        is_over = actual > np.maximum(expected, -margin) + margin
        is_wasteful = (actual < expected - _WASTE_POINTS) & (expected > -2 * margin) & may_loosen
        if not (is_over.any() or is_wasteful.any() or new):
            return True
        room_kw = load_kw - (actual + margin) / self._points_per_kw
        self._room_kw = np.where(is_over | may_loosen, room_kw, self._room_kw)
        self._programme.bound_rows(self._rows, -np.inf, self._room_kw)
        if new:
            *by_limit, by_site = zip(*new, strict=True)
            self._add(sparse.vstack(by_site, "csr"), values, *map(np.concatenate, by_limit))
        return False

    def _add(
        self,
        by_site: sparse.csr_array,
        at: Array,
        period: np.ndarray,
        limit: np.ndarray,
        excess: Array,
        firmness: Array,
    ) -> None:
        largest, counts, count = largest_by_row(by_site), np.diff(by_site.indptr), len(limit)
        cells = by_site.indices + np.repeat(period, counts) * by_site.shape[1]
        shares = by_site.data / np.repeat(largest, counts)
        slopes = sparse.csr_array((shares, cells, by_site.indptr), (count, self._kw_at_sites.shape[0]))
        slopes = slopes @ self._kw_at_sites
        room_kw = slopes @ at - _KW * (excess + self._margin) / largest
        over = self._programme.add_variables(_OVER_LIMIT * np.minimum(firmness, _FIRMEST), 0.0, np.inf)
        slack = sparse.csr_array((-np.ones(count), (np.arange(count), over - self._width)))
        rows = self._programme.add_rows(sparse.hstack([slopes, slack]), -np.inf, room_kw)
        self._slopes = sparse.vstack([self._slopes, slopes], "csr")
        self._period, self._limit = np.append(self._period, period), np.append(self._limit, limit)
        self._rows, self._room_kw = np.append(self._rows, rows), np.append(self._room_kw, room_kw)
        self._age = np.append(self._age, np.zeros(count, int))
        self._points_per_kw = np.append(self._points_per_kw, largest / _KW)
