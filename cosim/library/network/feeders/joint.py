"""The side of `feeders` in the rounds by which they agree with a transmission network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import cosim
from cosim import Inputs
from cosim_models.feeders.population import Demand, Population
from cosim_models.transmission.joint import TAP_ROUND, Heads
from cosim_models.transmission.outages import is_due_at

from .outages import OutageCheck

_SOURCE = slice(-1, None)  # among the settings


class Joint:
    def __init__(self, feeders: cosim.Component, population: Population, labels: Sequence[str]) -> None:
        self._feeders, self._population, self.round = feeders, population, 0
        self._labels = labels
        self.outages: OutageCheck | None = None
        self._check_every_s = 0.0
        """How often the network above checks outages, for which it needs the heads' answer to their voltage."""
        self._per_pu, self._heard = np.zeros(population.feeders, complex), b""
        feeders.ports |= {
            "upstream": cosim.ConstantInput("What the transmission network asks of the feeders."),
            "source_pu": cosim.Input("pu", "The voltage at each head: 0 with no supply, and NaN if unknown."),
            "outage_source_pu": cosim.Input("pu", "Its extremes after an outage above.", default=math.nan, role="none"),
            "upstream_agreed": cosim.Input("1", "1 in the last round of a step.", shape=()),
            "heads_mva": cosim.Output("MVA", "What each head draws.", allow_nan=True, record=False),
        }
        feeders.set_labels("heads_mva", Heads._fields, labels)

    def describe(self, demand: Demand) -> dict[str, Any]:
        groups = self._population.groups
        return {
            "source_kv": np.repeat([group.layout.source_kv[0] for group in groups], [group.copies for group in groups]),
            "replaced_mw": self._population.peak_mw * float(self._feeders.params.replaces_load),
            "has_taps": any(group.taps for group in groups),
            "start_mva": self.heads(demand, None)["heads_mva"],
        }

    def connect(self, upstream: Inputs) -> None:
        if "outages" in upstream:
            self._check_every_s = upstream["every_s"]
            self.outages = OutageCheck(self._feeders, self._population, self._labels, upstream["outages"])
        self.hear(upstream["start_pu"][self._feeders.context.name])

    def hear(self, source_pu: np.ndarray) -> None:
        if (heard := source_pu.tobytes()) == self._heard:
            return
        self._heard = heard
        for group, rows in zip(self._population.groups, self._population.rows, strict=True):
            group.operate(_SOURCE, source_pu[rows, None])

    def take_round(self, time_s: float, demand: Demand, inputs: Inputs) -> dict[str, np.ndarray] | None:
        """The outputs of a trial, or None in the last round."""
        self.hear(inputs["source_pu"])
        self.round = 0 if inputs["upstream_agreed"] else self.round + 1
        if not self.round:
            return None
        if self.round == 1 and self.outages and is_due_at(time_s, self._check_every_s):
            self._population.flow(demand, None)
            self._per_pu = np.concatenate([group.head_per_pu() for group in self._population.groups])
        return self.heads(demand, self._feeders.context.step_s if self.round == TAP_ROUND else None)

    def heads(self, demand: Demand, span_s: float | None) -> dict[str, np.ndarray]:
        flow, above_base_mva, exchange_mw = self._population.flow(demand, span_s)
        parts = above_base_mva.real, above_base_mva.imag, self._per_pu.real, self._per_pu.imag
        return {"heads_mva": np.array([flow.head_mw, flow.head_mvar, *parts, exchange_mw])}
