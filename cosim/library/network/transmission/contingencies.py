"""N-1 in `transmission_network`: when it is checked, and what it finds."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import cosim
from cosim.errors import InputError
from cosim_models.transmission.outages import Findings, Intact, furthest_voltages, is_due_at

from .guests import JoinedFeeders
from .network import Network
from .tally import highest, is_in_band


class Contingencies:
    """It keeps the worst that each outage has led to."""

    def __init__(self, host: cosim.Component, network: Network) -> None:
        params, self._network = host.params, network
        with InputError.at("contingencies"):
            every = network.all_branches()
            listed = [every if name == "all" else [network.switches.find(name)] for name in params.contingencies]
            self.names = list(dict.fromkeys(name for names in listed for name in names))
            if switches := [name for name in self.names if name.startswith("switch")]:
                raise InputError(f"{switches[0]} is no outage. List the line or the transformer that it opens.")
        self.every_s = params.contingency_interval or host.context.step_s
        if (steps := self.every_s / host.context.step_s) < 1 or abs(steps - round(steps)) > 1e-6:
            raise InputError("must be a whole number of steps", key="contingency_interval")
        self._params, self.limit_percent = params, params.max_n1_loading or params.max_loading
        self._unknown = Findings(*np.full((len(Findings._fields), len(self.names)), np.nan))
        self._worst, self._worst_s = np.array(self._unknown), np.full(len(self.names), np.nan)
        self._failures, self._checked_for, self._switches = np.zeros(len(self.names), int), b"", b""
        self.findings = self._unknown
        self.blackouts: list[str] = []
        """The outages that would cut most of the load off from the slack, so that its power flow says nothing."""

    def check(self, time_s: float, powers: np.ndarray, vm_pu: np.ndarray | None, feeders: JoinedFeeders | None) -> None:
        """If a check is due. `vm_pu` is None while the intact network has no solution."""
        network, before = self._network, self._switches
        if feeders:
            feeders.after_outages = np.full_like(feeders.after_outages, np.nan)
        self._switches = network.settings[0, network.switching.columns].tobytes()
        is_due = is_due_at(time_s, self.every_s) or self._switches != before
        if vm_pu is None:
            self.findings, self._checked_for = self._unknown, b""
        elif is_due or not self._checked_for:
            if (asked := powers.tobytes() + network.settings.tobytes()) != self._checked_for:
                self._solve_outages(powers, vm_pu, feeders)
            self._checked_for = asked
            self._keep_the_worst(time_s, np.array(self.findings))

    @property
    def hold(self) -> bool:
        found = self.findings
        in_band = is_in_band(self._params, found.min_voltage_pu, found.max_voltage_pu)
        return not self.blackouts and bool((in_band & (found.loading_percent <= self.limit_percent)).all())

    def outputs(self) -> dict[str, Any]:
        found = self.findings
        return {
            "n1_loading_percent": found.loading_percent,
            "max_n1_loading_percent": highest(found.loading_percent),
            "min_n1_voltage_pu": -highest(-found.min_voltage_pu),
            "max_n1_voltage_pu": highest(found.max_voltage_pu),
        }

    def metrics(self) -> dict[str, Any]:
        worst, table = Findings(*self._worst), self.table()

        def of_worst(values: np.ndarray, column: str) -> str | None:
            return None if np.isnan(values).all() else table[column][np.nanargmax(values)]

        return {
            "max_n1_loading_percent": highest(worst.loading_percent),
            "max_n1_loading_outage": of_worst(worst.loading_percent, "outage"),
            "max_n1_loading_branch": of_worst(worst.loading_percent, "branch"),
            "min_n1_voltage_pu": -highest(-worst.min_voltage_pu),
            "min_n1_voltage_outage": of_worst(-worst.min_voltage_pu, "outage"),
            "max_n1_voltage_pu": highest(worst.max_voltage_pu),
            "max_n1_voltage_outage": of_worst(worst.max_voltage_pu, "outage"),
            "max_n1_lost_load_mw": highest(worst.lost_load_mw),
            "failed_n1_power_flows": int(self._failures.sum()),
        }

    def table(self) -> pd.DataFrame:
        layout, worst = self._network.layout, Findings(*self._worst)
        names: dict[str, Any] = {
            "branch": [branch.name for branch in layout.rated],
            "low_bus": layout.buses,
            "high_bus": layout.buses,
        }
        columns: dict[str, Any] = {"outage": self.names, "time_s": self._worst_s, **worst._asdict()}
        for column, known in names.items():
            columns[column] = [str(known[int(place)]) if 0 <= place < len(known) else "" for place in columns[column]]
        return pd.DataFrame(columns | {"failed_power_flows": self._failures})

    def _solve_outages(self, powers: np.ndarray, vm_pu: np.ndarray, feeders: JoinedFeeders | None) -> None:
        per_pu = feeders.by_element(feeders.heads.mw_per_pu, feeders.heads.mvar_per_pu) if feeders else np.zeros(0)
        intact = Intact(self._network.route, powers, self._network.settings[0], vm_pu, per_pu)
        buses, place_of_head = np.unique(feeders.buses if feeders else np.zeros(0, int), return_inverse=True)
        self.findings, buses_pu = intact.check(self.names, buses)
        self.blackouts = np.compress(self.findings.lost_load_mw > intact.load_mw.sum() / 2, self.names).tolist()
        if feeders:
            feeders.after_outages = furthest_voltages(buses_pu)[:, place_of_head]

    def _keep_the_worst(self, time_s: float, found: np.ndarray) -> None:
        solved = ~np.isnan(found[0])
        self._failures += ~solved
        for row, sign in ((0, 1), (2, -1), (4, 1), (6, 1)):  # each figure, with its branch or bus in the next row
            worse = solved & ~(sign * found[row] <= sign * self._worst[row])
            self._worst[row : row + 2, worse] = found[row : row + 2, worse]
            if not row:
                self._worst_s[worse] = time_s
