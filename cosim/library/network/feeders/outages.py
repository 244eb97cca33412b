"""N-1 within feeders: their power flow at the voltages that the outages of the network above leave at their heads."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

import cosim
from cosim_models.feeders.group import ROUNDING_PU
from cosim_models.feeders.population import Population

_METRICS = ("min_n1_feeder_voltage_pu", "max_n1_feeder_voltage_pu", "max_n1_feeder_loading_percent")
_SIGNS = np.array([[-1.0], [1.0], [1.0]])  # with which more of each is worse


class OutageCheck:
    """A feeder is at its worst under the lowest or the highest of those voltages, so it is solved for these two."""

    def __init__(
        self, feeders: cosim.Component, population: Population, labels: Sequence[str], outages: Sequence[str]
    ) -> None:
        self._feeders, self._population, self._labels, self._outages = feeders, population, labels, outages
        low_pu, high_pu = population.band_pu
        self._limits = _SIGNS * [[low_pu - ROUNDING_PU], [high_pu + ROUNDING_PU], [feeders.params.max_loading]]
        self._worst, self._failures, self._has_told = np.full(len(_METRICS), np.nan), 0, False

    def add(self, time_s: float, heads: np.ndarray, outputs: cosim.Outputs) -> None:
        """`heads` are their `furthest_voltages`, and `outputs` those of the feeders with no outage."""
        if np.isnan(heads[0]).all():
            return
        groups = list(zip(self._population.groups, self._population.rows, strict=True))
        intact = outputs["min_voltage_pu"], outputs["max_voltage_pu"], outputs.get("max_loading_percent", np.nan)
        passed_already = _SIGNS * np.broadcast_arrays(*intact) > self._limits
        for source_pu, outage in zip(heads[:2], heads[2:], strict=True):
            found = np.hstack([group.extremes_under(source_pu[rows]) for group, rows in groups])
            failed = np.isnan(found[0]) & ~np.isnan(source_pu)
            self._worst = np.fmax(self._worst, np.fmax.reduce(_SIGNS * found, axis=1))
            self._failures += int(failed.sum())
            broken = failed | ((_SIGNS * found > self._limits) & ~passed_already).any(axis=0)
            if broken.any() and not self._has_told:
                feeder, self._has_told = int(broken.argmax()), True
                self._feeders.warn(
                    f"at t = {time_s:.12g} s an outage of {self._outages[int(outage[feeder])]} in the network above "
                    f"would leave feeder {self._labels[feeder]} {self._in_words(found[:, feeder])}, before taps move"
                )

    def metrics(self) -> dict[str, float | None]:
        worst = [None if np.isnan(value) else value for value in (_SIGNS[:, 0] * self._worst).tolist()]
        return dict(zip(_METRICS, worst, strict=True)) | {"failed_n1_feeder_power_flows": self._failures}

    def _in_words(self, found: np.ndarray) -> str:
        words = f"at {found[0]:.3f} pu", f"at {found[1]:.3f} pu", f"loaded to {found[2]:.1f} %"
        beyond = np.compress(_SIGNS[:, 0] * found > self._limits[:, 0], words)
        return " and ".join(beyond) or "with no power flow solution"
