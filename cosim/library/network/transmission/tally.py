"""Running figures of `transmission_network`, in memory that does not grow with the run."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import cosim
from cosim_models.feeders.group import ROUNDING_PU

from .network import Network

_SPANS = ("time_overloaded_s", "time_out_of_band_s", "time_insecure_s")


def is_in_band(params: Any, low_pu: Any, high_pu: Any) -> Any:
    return (low_pu >= params.min_voltage - ROUNDING_PU) & (high_pu <= params.max_voltage + ROUNDING_PU)


def highest(values: np.ndarray) -> float:
    """NaN if all are."""
    return float(np.fmax.reduce(values, initial=np.nan))


class Tally:
    """A step with no solution counts as overloaded and as out of band, since nothing says that it is not."""

    def __init__(self, params: Any, network: Network) -> None:
        self._params, self._network = params, network
        self._highest_percent = np.full(len(network.branches), np.nan)
        self._overloaded_s = np.zeros(len(network.branches))
        self._lowest_pu, self._highest_pu = np.full((2, len(network.bus_kv)), np.nan)
        self._spans_s, self._loss_mwh = np.zeros(len(_SPANS)), 0.0
        self._generated_mwh = np.zeros(len(network.units))
        self.failures = self.disagreements = 0

    def holds(self, outputs: cosim.Outputs) -> tuple[bool, bool]:
        """Whether the loadings do, and the voltages."""
        in_band = bool(is_in_band(self._params, outputs["min_voltage_pu"], outputs["max_voltage_pu"]))
        return outputs["converged"] and not outputs["max_loading_percent"] > self._params.max_loading, in_band

    def add(self, span_s: float, outputs: cosim.Outputs) -> None:
        np.fmax(self._highest_percent, outputs["loading_percent"], out=self._highest_percent)
        np.fmin(self._lowest_pu, outputs["voltage_pu"], out=self._lowest_pu)
        np.fmax(self._highest_pu, outputs["voltage_pu"], out=self._highest_pu)
        if not outputs["secure"]:
            self._overloaded_s += span_s * (outputs["loading_percent"] > self._params.max_loading)
            self._spans_s += span_s * ~np.array([*self.holds(outputs), False], bool)
        if outputs["converged"]:
            self._loss_mwh += outputs["loss_mw"] * span_s / 3600
            self._generated_mwh += outputs["generator_mw"] * (span_s / 3600)
        self.failures += not outputs["converged"]
        self.disagreements += not outputs.get("in_agreement", True)

    def metrics(self) -> dict[str, Any]:
        branches = self._network.branches
        return {
            "min_voltage_pu": -highest(-self._lowest_pu),
            "max_voltage_pu": highest(self._highest_pu),
            "max_loading_percent": highest(self._highest_percent[branches.in_use]),
            **dict(zip(_SPANS, self._spans_s.round(9), strict=True)),
            "branches_not_checked": int((branches.in_use & branches.rating_mva.isna()).sum()),
            "failed_power_flows": self.failures,
            "steps_without_agreement": self.disagreements,
            "transmission_losses_mwh": self._loss_mwh,
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        branches = self._network.branches.rename_axis("branch").reset_index()
        return {
            "generators": self._network.units[["bus", "min_p_mw", "max_p_mw"]]
            .assign(bus=self._network.layout.buses[self._network.units.bus], energy_mwh=self._generated_mwh)
            .reset_index(),
            "buses": self._network.bus_table().assign(min_voltage_pu=self._lowest_pu, max_voltage_pu=self._highest_pu),
            "branches": branches.assign(
                max_loading_percent=self._highest_percent, time_overloaded_s=self._overloaded_s
            ),
        }
