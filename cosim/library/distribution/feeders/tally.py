"""Running figures of `feeders`, in memory that does not grow with the run."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cosim import Outputs
from cosim_models.feeders.group import ROUNDING_PU
from cosim_models.feeders.population import Population, State

from .phases import PhaseTally


class Moment(NamedTuple):
    """One feeder at one time."""

    time_s: float
    feeder: int
    voltage_pu: np.ndarray
    loading_percent: np.ndarray

    @classmethod
    def of(cls, time_s: float, feeder: int, state: State) -> Moment:
        return cls(time_s, feeder, state.voltages.of_bus[feeder].copy(), state.flow.loading_percent[feeder].copy())


class LoadingTally:
    """Arrays are (networks, rated branches), over each network's copies."""

    def __init__(self, population: Population, limit_percent: float) -> None:
        self._population, self.limit_percent = population, limit_percent
        self._first_rows = np.array([rows.start for rows in population.rows])
        shape = (len(population.groups), max(len(group.layout.rated) for group in population.groups))
        self.highest_percent, self.overloaded_s = np.full(shape, np.nan), np.zeros(shape)
        self.feeder_percent = np.full(population.feeders, np.nan)
        self.worst: Moment | None = None
        self._worst_percent, self._any_s = -np.inf, 0.0

    def add(self, time_s: float, span_s: float, state: State, outputs: Outputs) -> None:
        if not self.overloaded_s.size:
            return
        highest = np.fmax.reduceat(state.flow.loading_percent, self._first_rows)
        np.fmax(self.highest_percent, highest, out=self.highest_percent)
        np.fmax(self.feeder_percent, outputs["max_loading_percent"], out=self.feeder_percent)
        if (worst := outputs["overall_max_loading_percent"]) > self.limit_percent:
            self.overloaded_s += span_s * (highest > self.limit_percent)
            self._any_s += span_s
        if worst > self._worst_percent:
            feeder = int(np.nanargmax(outputs["max_loading_percent"]))
            self._worst_percent, self.worst = worst, Moment.of(time_s, feeder, state)

    def metrics(self) -> dict[str, Any]:
        """None stands for what could not be checked."""
        groups, is_line = self._population.groups, np.zeros(self.overloaded_s.shape, bool)
        for row, group in zip(is_line, groups, strict=True):
            row[: len(group.layout.rated)] = [branch.kind == "line" for branch in group.layout.rated]

        def highest(percent: np.ndarray) -> float | None:
            return None if np.isnan(percent).all() else float(np.nanmax(percent))

        return {
            "max_loading_percent": highest(self.highest_percent),
            "max_line_loading_percent": highest(self.highest_percent[is_line]),
            "max_transformer_loading_percent": highest(self.highest_percent[~is_line]),
            "time_overloaded_s": round(self._any_s, 9) if self.worst else None,
            "branches_not_checked": sum(len(g.layout.branches) - len(g.layout.rated) for g in groups),
        }


class Tally:
    """A feeder with no solution counts as out of band, since nothing says that it is in."""

    def __init__(self, population: Population, max_loading_percent: float) -> None:
        feeders, clusters, self._band_pu = population.feeders, population.clusters, population.band_pu
        self._groups, self._curtailed_mwh = population.groups, 0.0
        self.loading = LoadingTally(population, max_loading_percent)
        self.phases = PhaseTally(population.groups)
        sources = [group.layout.source_pu for group in population.groups]
        copies = [group.copies for group in population.groups]
        self._source_pu = np.repeat([(pu.min(), pu.max()) for pu in sources], copies, axis=0).T
        self.lowest_pu, self.highest_pu = np.full((2, feeders), np.nan)
        self.out_s, self.longest_out_s, self._out_now_s, self.failures = np.zeros((4, feeders))
        self.worst: Moment | None = None
        """When a bus was furthest out of band, or nearest to leaving it."""
        self._worst_pu = -np.inf
        self._out, self._conflict = np.zeros(feeders, bool), np.zeros((feeders, clusters), bool)
        self._any_out_s = self._conflict_s = self._loss_mwh = self._response_mwh = 0.0
        self.gain_dkk = self.moved_mwh = 0.0
        self._conflicts = self._most_buses = 0
        self._peak_price = self._peak_response_mw = self._peak_exchange_mw = 0.0

    def add(self, time_s: float, span_s: float, state: State, outputs: Outputs) -> None:
        """Count a state that has held for `span_s` up to `time_s`."""
        self.loading.add(time_s, span_s, state, outputs)
        self.phases.add()
        lowest_pu, highest_pu = outputs["min_voltage_pu"], outputs["max_voltage_pu"]
        self.lowest_pu, self.highest_pu = np.fmin(self.lowest_pu, lowest_pu), np.fmax(self.highest_pu, highest_pu)
        # A source's voltage is fixed, so it says nothing of when things were worst.
        below_pu = np.where(lowest_pu < self._source_pu[0] - ROUNDING_PU, self._band_pu[0] - lowest_pu, -1.0)
        above_pu = np.where(highest_pu > self._source_pu[1] + ROUNDING_PU, highest_pu - self._band_pu[1], -1.0)
        off_pu = np.maximum(below_pu, above_pu)
        if off_pu[feeder := int(off_pu.argmax())] > self._worst_pu:
            self._worst_pu, self.worst = off_pu[feeder], Moment.of(time_s, feeder, state)
        self._out = outputs["in_band"] == 0
        self._out_now_s = (self._out_now_s + span_s) * self._out
        self.longest_out_s = np.maximum(self.longest_out_s, self._out_now_s)
        self.out_s += span_s * self._out
        self.failures += ~state.flow.converged
        self._any_out_s += span_s * bool(self._out.any())
        self._most_buses = max(self._most_buses, outputs["buses_in_violation"])
        self._conflicts += int(np.count_nonzero(state.conflict & ~self._conflict))
        self._conflict = state.conflict
        self._conflict_s += span_s * (outputs["conflicts"] > 0)
        self._curtailed_mwh += span_s / 3600 * outputs.get("curtailed_mw", 0.0)
        self._loss_mwh += span_s / 3600 * outputs["total_loss_mw"]
        self._response_mwh += span_s / 3600 * np.abs(state.dso_response_mw).sum()
        self._peak_price = max(self._peak_price, np.abs(outputs["peak_price_dkk_per_kwh"]).max())
        self._peak_response_mw = max(self._peak_response_mw, np.abs(state.dso_response_mw.sum(axis=1)).max())
        self._peak_exchange_mw = max(self._peak_exchange_mw, abs(outputs["exchange_mw"]))

    def settle(self, price: np.ndarray, response_mwh: np.ndarray) -> None:
        """Count what the feeders' own consumers earn at the DSO's price."""
        self.gain_dkk -= 1000 * np.vdot(price, response_mwh)
        self.moved_mwh -= np.vdot(np.sign(price), response_mwh)

    def metrics(self) -> dict[str, Any]:
        controls: dict[str, float] = {}
        if any(group.taps or group.route.has_regulators for group in self._groups):
            controls["tap_operations"] = sum(int(group.tap_operations.sum()) for group in self._groups)
        if any(group.inverters for group in self._groups):
            controls["curtailed_mwh"] = self._curtailed_mwh
        return controls | {
            "min_voltage_pu": np.fmin.reduce(self.lowest_pu),
            "max_voltage_pu": np.fmax.reduce(self.highest_pu),
            "time_out_of_band_s": round(self._any_out_s, 9),
            "longest_return_to_band_s": round(self.longest_out_s.max(), 9),
            "feeders_out_of_band_at_end": np.count_nonzero(self._out),
            "max_buses_in_violation": self._most_buses,
            "failed_power_flows": int(self.failures.sum()),
            "conflicts": self._conflicts,
            "time_in_conflict_s": round(self._conflict_s, 9),
            "peak_dso_price_dkk_per_kwh": self._peak_price,
            "peak_feeder_response_mw": self._peak_response_mw,
            "dso_response_mwh": self._response_mwh,
            "peak_exchange_mw": self._peak_exchange_mw,
            "feeder_losses_mwh": self._loss_mwh,
            **self.loading.metrics(),
        }
