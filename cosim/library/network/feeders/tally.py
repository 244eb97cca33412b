"""Running figures of `feeders`, in memory that does not grow with the run."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cosim import Outputs
from cosim_models.feeders.group import ROUNDING_PU
from cosim_models.feeders.population import Population, State
from cosim_models.steering import Accounts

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


class FeederFigures(NamedTuple):
    min_voltage_pu: np.ndarray
    max_voltage_pu: np.ndarray
    time_out_of_band_s: np.ndarray
    longest_return_to_band_s: np.ndarray
    present_stay_s: np.ndarray
    failed_power_flows: np.ndarray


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
        # A load for which there is no solution is more than the network can carry.
        if (worst := outputs["overall_max_loading_percent"]) > self.limit_percent or not state.flow.converged.all():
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
            "time_overloaded_s": round(self._any_s, 9) if self.overloaded_s.size else None,
            "branches_not_checked": sum(len(g.layout.branches) - len(g.layout.rated) for g in groups),
        }


class Tally:
    """A feeder with no solution counts as out of band, since nothing says that it is in."""

    def __init__(self, population: Population, max_loading_percent: float, start: State) -> None:
        feeders, clusters, self._band_pu = population.feeders, population.clusters, population.band_pu
        self._groups, self._curtailed_mwh = population.groups, 0.0
        self.loading = LoadingTally(population, max_loading_percent)
        self.phases = PhaseTally(population.groups)
        sources = [group.layout.source_pu for group in population.groups]
        copies = [group.copies for group in population.groups]
        ends = [(pu.min() - ROUNDING_PU, pu.max() + ROUNDING_PU) for pu in sources]
        self._sources_pu = np.repeat(np.transpose(ends), copies, axis=1)
        self._figures = np.zeros((len(FeederFigures._fields), feeders))
        self._figures[:2] = np.nan
        self.worst = Moment.of(0.0, 0, start)
        """When a bus was furthest out of band, or nearest to leaving it."""
        self._worst_pu, self._conflict = -np.inf, np.zeros((feeders, clusters + 1), bool)
        self._any_out_s = self._conflict_s = self._loss_mwh = self._response_mwh = 0.0
        self.accounts = Accounts()
        """Of the feeders' own consumers."""
        self._conflicts = self._most_buses = self._out = 0
        self._peak_price = self._peak_response_mw = self._peak_exchange_mw = 0.0

    @property
    def feeders(self) -> FeederFigures:
        return FeederFigures(*self._figures)

    def add(self, time_s: float, span_s: float, state: State, price: np.ndarray, outputs: Outputs) -> None:
        """Count a state that holds for `span_s` from `time_s`, under this price of the DSO's."""
        from .compiled_tally import count_voltages, sum_response

        self.loading.add(time_s, span_s, state, outputs)
        self.phases.add()
        flags, span_h = (outputs["in_band"], state.flow.converged), span_s / 3600
        feeder, off_pu, self._out = count_voltages(
            self._figures, state.voltages.of_copy, *flags, self._sources_pu, self._band_pu, span_s
        )
        if off_pu > self._worst_pu:
            self._worst_pu, self.worst = off_pu, Moment.of(time_s, feeder, state)
        self._any_out_s += span_s * (self._out > 0)
        self._most_buses = max(self._most_buses, outputs["buses_in_violation"])
        size_mw, peak_price, peak_mw, conflicts = sum_response(
            price, state.cluster_mw[0], state.conflict, self._conflict
        )
        self._conflict, self._conflicts = state.conflict, self._conflicts + conflicts
        self._conflict_s += span_s * (outputs["conflicts"] > 0)
        self._curtailed_mwh += span_h * outputs.get("curtailed_mw", 0.0)
        self._loss_mwh += span_h * outputs["total_loss_mw"]
        self._response_mwh += span_h * size_mw
        if answer := state.answer:
            self.accounts.settle(answer.command, answer.tso_price, answer.dso_price, span_h * answer.response_mw)
        self._peak_price = max(self._peak_price, peak_price)
        self._peak_response_mw = max(self._peak_response_mw, peak_mw)
        self._peak_exchange_mw = max(self._peak_exchange_mw, abs(outputs["exchange_mw"]))

    def metrics(self) -> dict[str, Any]:
        controls: dict[str, float] = {}
        if any(group.taps or group.route.has_regulators for group in self._groups):
            controls["tap_operations"] = sum(int(group.tap_operations.sum()) for group in self._groups)
        if any(group.inverters for group in self._groups):
            controls["inverter_curtailment_mwh"] = self._curtailed_mwh
        return controls | {
            "min_voltage_pu": np.fmin.reduce(self.feeders.min_voltage_pu),
            "max_voltage_pu": np.fmax.reduce(self.feeders.max_voltage_pu),
            "time_out_of_band_s": round(self._any_out_s, 9),
            "longest_return_to_band_s": round(self.feeders.longest_return_to_band_s.max(), 9),
            "feeders_out_of_band_at_end": self._out,
            "max_buses_in_violation": self._most_buses,
            "failed_power_flows": int(self.feeders.failed_power_flows.sum()),
            "conflicts": self._conflicts,
            "time_in_conflict_s": round(self._conflict_s, 9),
            "peak_dso_price_money_per_kwh": self._peak_price,
            "peak_feeder_response_mw": self._peak_response_mw,
            "dso_response_mwh": self._response_mwh,
            "peak_exchange_mw": self._peak_exchange_mw,
            "feeder_losses_mwh": self._loss_mwh,
            **self.loading.metrics(),
        }
