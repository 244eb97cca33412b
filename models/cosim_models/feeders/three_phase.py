"""Unbalanced power flow on copies of a pandapower network, by power-grid-model."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from cosim_models.errors import InputError
from cosim_models.feeders.circuit import Circuit
from cosim_models.feeders.layout import controller_notices, enable_taps, layout_of
from cosim_models.feeders.route import PowerFlow, Route
from cosim_models.feeders.runpp import departure, try_runpp
from cosim_models.feeders.three_phase_data import (
    grid_data,
    misfit_clocks,
    new_rows,
    phase_shares,
    require_three_phase_data,
)

_AGREEMENT_PU = 5e-4  # pandapower's transformer is a T circuit, and power-grid-model's a pi
_TOLERANCE_PU = 1e-9
_MOST_ITERATIONS = 200
_MOST_SOURCE_CORRECTIONS = 300  # three are usual, but weak sources that are near each other need many
_BUSES_AT_ONCE = 200_000  # over all copies, since the solver's results take some 300 bytes for each
_POSITIVE_SEQUENCE = np.exp(2j * np.pi / 3 * np.arange(3)) / 3
_TABLE_OF = {"line": "line", "trafo": "transformer"}
_RESULTS = {
    "node": ["u_pu", "u_angle"],
    "source": ["p", "q"],
    "line": ["p_from", "p_to", "i_from", "i_to"],
    "transformer": ["p_from", "p_to", "q_from", "q_to"],
}


class ThreePhaseRoute(Route):
    """Every element draws constant power between its phases and earth. Later changes to `net` have no effect."""

    def __init__(self, net: Any) -> None:
        require_three_phase_data(net)
        net = copy.deepcopy(net)
        net.gen = net.gen.iloc[:0]  # none is in service
        warnings = enable_taps(net)
        solved = try_runpp(net)
        self._shares, self._besides = phase_shares(net)
        super().__init__(replace(layout_of(net, Circuit.of_last_runpp(net)), element_phases=self._shares[0] != 0))
        self._grid, self._core_siemens, self._source_siemens, self.warnings = grid_data(net, self.layout)
        self.warnings += warnings
        self._grid_hz = float(net.f_hz)
        self._model: Any = None
        self._by_power = net._options["trafo_loading"] == "power"
        self._rated = {}
        """For each of the solver's tables: its rated rows, and their columns in a flow."""
        for kind, table in _TABLE_OF.items():
            columns = [column for column, branch in enumerate(self.layout.rated) if branch.kind == kind]
            if table in self._grid:
                self._rated[table] = net[kind].index.get_indexer([self.layout.rated[c].index for c in columns]), columns
        self._rating_va = 1e6 * np.array([branch.rating_mva for branch in self.layout.rated])
        self._tapped = net.trafo.index.get_indexer([int(tap.name.split("-")[1]) for tap in self.layout.tap_changers])
        self.notices += controller_notices(net)
        if solved:
            self._require_agreement(net)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_model": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # nothing that changes during a run bears on a result

    def add_loads(self, buses: np.ndarray) -> None:
        super().add_loads(buses)
        self._shares = np.concatenate([self._shares, np.full((2, len(buses), 3), 1 / 3)], axis=1)
        self._besides = np.concatenate([self._besides, np.zeros((2, len(buses), 3))], axis=1)
        self._model = None

    def solve(
        self, p_mw: np.ndarray, q_mvar: np.ndarray, settings: np.ndarray, regulate: bool = False, source_pu: Any = None
    ) -> PowerFlow:
        flow = PowerFlow.failed(len(p_mw), len(self.layout.buses), len(self.layout.rated), phases=True)
        known = np.flatnonzero(np.isfinite(p_mw + q_mvar).all(axis=1))
        at_once = max(_BUSES_AT_ONCE // len(self.layout.buses), 1)
        for start in range(0, len(known), at_once):
            rows = known[start : start + at_once]
            by_phase = np.stack([p_mw[rows], q_mvar[rows]])[..., None] * self._shares[:, None] + self._besides[:, None]
            self._solve_into(flow, rows, by_phase, settings[rows], None if source_pu is None else source_pu[rows, None])
        return flow

    def _solve_into(
        self, flow: PowerFlow, rows: np.ndarray, by_phase: np.ndarray, settings: np.ndarray, source_pu: Any = None
    ) -> Any:
        """pandapower holds a source's positive sequence at its bus, and power-grid-model behind its impedance.
        So the voltage there is corrected until the bus has its set point. Gives the solver's last result."""
        source = self._grid["source"]
        size_pu = np.tile(source["u_ref"], (len(rows), 1)) if source_pu is None else source_pu
        set_point = behind = size_pu * np.exp(1j * source["u_ref_angle"])
        for _ in range(_MOST_SOURCE_CORRECTIONS):
            result, solved = self._calculate(by_phase, settings, behind)
            size, angle = (result["node"][name][:, source["node"]] for name in ("u_pu", "u_angle"))
            with np.errstate(all="ignore"):  # an unsolved copy's results are not set
                error = set_point - (size * np.exp(1j * angle)) @ _POSITIVE_SEQUENCE
                held = (np.abs(error) < 10 * _TOLERANCE_PU).all(axis=1)
            if (done := solved & held).any():
                flow.put(rows[done], self._flow_of(result, done))
            if not (again := solved & ~held).any():
                break
            rows, by_phase, settings, behind = rows[again], by_phase[:, again], settings[again], (behind + error)[again]
            set_point = set_point[again]
        return result

    def _calculate(self, by_phase: np.ndarray, settings: np.ndarray, source_pu: np.ndarray) -> tuple[Any, np.ndarray]:
        update = {"source": {"u_ref": np.abs(source_pu), "u_ref_angle": np.angle(source_pu)}}
        if by_phase.size:
            p_w, q_var = np.ascontiguousarray(1e6 * by_phase)
            update["asym_load"] = {"p_specified": p_w, "q_specified": q_var}
        if (settings != self.layout.settings).any():
            positions = np.tile(self._grid["transformer"]["tap_pos"], (len(settings), 1))
            positions[:, self._tapped] = np.rint(settings)
            update["transformer"] = {"tap_pos": positions}
        model = self._opened()
        result = model.calculate_power_flow(
            update_data=update,
            symmetric=False,
            calculation_method="iterative_current",
            error_tolerance=_TOLERANCE_PU,
            max_iterations=_MOST_ITERATIONS,
            continue_on_batch_error=True,
            output_component_types={table: names for table, names in _RESULTS.items() if table in self._grid},
        )
        failed = model.batch_error.failed_scenarios if model.batch_error else []
        return result, ~np.isin(np.arange(len(settings)), failed)

    def _opened(self) -> Any:
        from power_grid_model import LoadGenType, PowerGridModel

        if self._model is None:
            elements = self.layout.elements
            loads = new_rows(self._grid, "asym_load", len(elements))
            loads["node"], loads["status"], loads["type"] = elements.bus, elements.in_service, LoadGenType.const_power
            loads["p_specified"] = loads["q_specified"] = 0.0
            self._model = PowerGridModel(self._grid | {"asym_load": loads}, self._grid_hz)
        return self._model

    def _flow_of(self, result: Any, chosen: np.ndarray) -> PowerFlow:
        phase_pu = np.where(self.layout.bus_node[:, None] >= 0, result["node"]["u_pu"][chosen], np.nan)
        copies = len(phase_pu)
        loss_w, (loading, entering_w) = np.zeros(copies), np.empty((2, copies, len(self._rating_va)))
        for table, (rows, columns) in self._rated.items():
            ends = {name: values[chosen] for name, values in result[table].items()}
            if table == "line":
                active_w = np.stack([ends["p_from"], ends["p_to"]])
                worst = np.maximum(ends["i_from"], ends["i_to"]).max(axis=2)[:, rows] / self._grid[table]["i_n"][rows]
            else:
                active_w, rated_va = self._at_transformers(ends, phase_pu, result["node"]["u_angle"][chosen])
                worst = rated_va[:, rows] / self._rating_va[columns]
            loss_w += active_w.sum(axis=(0, 2, 3))
            loading[:, columns], entering_w[:, columns] = worst, active_w[0][:, rows].sum(axis=2)
        nodes = self._grid["source"]["node"]
        zero_pu = (phase_pu[:, nodes] * np.exp(1j * result["node"]["u_angle"][chosen][:, nodes])).mean(axis=2)
        # The shunt that completes a source's zero-sequence impedance is a part of that source.
        inside_va = np.abs(zero_pu * self._grid["node"]["u_rated"][nodes]) ** 2 @ self._source_siemens.conj()
        head_mva = ((result["source"]["p"] + 1j * result["source"]["q"])[chosen].sum(axis=(1, 2)) - inside_va) / 1e6
        results = np.ones(copies, bool), loss_w / 1e6, head_mva.real, 100 * loading, entering_w / 1e6, phase_pu
        return PowerFlow(phase_pu.mean(axis=2), *results, head_mvar=head_mva.imag)

    def _at_transformers(self, ends: Any, phase_pu: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The active power into each end and phase, with that of its zero-sequence shunt; and the rating in VA that
        the worst of these would just fill."""
        given, active_w, needed_va = self._grid["transformer"], [], []
        for end, rated_v, siemens in zip(("from", "to"), (given["u1"], given["u2"]), self._core_siemens, strict=True):
            nodes = given[f"{end}_node"]
            size_v = np.nan_to_num(phase_pu[:, nodes]) * self._grid["node"]["u_rated"][nodes, None] / np.sqrt(3)
            phase_v = size_v * np.exp(1j * angle[:, nodes])
            power_va = ends[f"p_{end}"] + 1j * ends[f"q_{end}"]
            power_va += phase_v * np.conj(siemens * phase_v.mean(axis=2))[..., None]
            at_rated_voltage = 1.0 if self._by_power else rated_v[:, None] / np.sqrt(3) / np.maximum(size_v, 1e-9)
            active_w.append(power_va.real)
            needed_va.append(3 * np.abs(power_va) * at_rated_voltage)
        return np.stack(active_w), np.max(needed_va, axis=(0, 3))

    def _require_agreement(self, net: Any) -> None:
        """With its phases averaged, the network must be runpp's. That finds whatever else the conversion loses."""
        layout = self.layout
        flow = PowerFlow.failed(1, len(layout.buses), len(layout.rated), phases=True)
        averaged = np.stack([layout.elements.p_mw, layout.elements.q_mvar])[:, None, :, None] * np.full(3, 1 / 3)
        result = self._solve_into(flow, np.array([0]), averaged, layout.settings[None])
        if not flow.converged[0]:
            raise InputError("power-grid-model finds no solution at the network's own loads, even with phases averaged")
        degrees = np.rad2deg(result["node"]["u_angle"][0, :, 0])
        if misfit_clocks(net.trafo).any():  # which turns all that lies behind by whole hours
            degrees += 30 * np.round((net.res_bus.va_degree.reindex(net.bus.index).to_numpy(float) - degrees) / 30)
        if gap := departure(net, layout, flow, degrees, _AGREEMENT_PU):
            raise InputError(
                f"`phases: 3` cannot represent this network: with phases averaged, {gap}. It has no model for a "
                "shift_degree between multiples of 30, second tap changers, half steps, or switches with an impedance."
            )
