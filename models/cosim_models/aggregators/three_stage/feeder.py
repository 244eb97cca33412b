"""A network that carries other loads, solar output and the aggregators (Fan et al. 2023, Fig. 3)."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.errors import InputError
from cosim_models.feeders import FeederBatch
from cosim_models.feeders.batch import through_runpp


@dataclass(frozen=True)
class Flows:
    """A row for each case, NaN where it has not converged. `vm_pu` has a column for each of `Feeder.buses`."""

    vm_pu: Array
    loss_kw: Array
    head_kw: Array
    converged: Array


class Feeder:
    """`parallel` copies of a pandapower network share every load, which is the same as dividing its impedances.

    Other loads and solar output are spread like the network's own loads. An aggregator's load is spread equally over
    its `points`, which are bus indices.
    """

    def __init__(self, net: Any, points: Mapping[str, Sequence[int]], parallel: float, power_factor: float) -> None:
        import pandapower

        self._net, self._kw_per_mw = copy.deepcopy(net), 1e3 * parallel
        self._var_per_w = math.tan(math.acos(power_factor))
        for name, buses in points.items():
            if absent := [bus for bus in buses if bus not in net.bus.index]:
                raise InputError(
                    f"there is no bus {absent[0]}: the indices run from {net.bus.index.min()} to {net.bus.index.max()}",
                    key=("buses", name),
                )
            pandapower.create_loads(self._net, list(buses), p_mw=0.0)
        self._batch = FeederBatch(self._net, quiet=True)
        self.notices = self._batch.notices
        circuit, own = self._batch.circuit, len(net.load)
        self._supplied = circuit.bus_node >= 0
        self.buses: Array = self._batch.buses[self._supplied]
        for name, buses in points.items():
            if unsupplied := [bus for bus in buses if bus not in self.buses]:
                raise InputError(f"bus {unsupplied[0]} has no supply", key=("buses", name))
        nominal_mw = self._batch.p_mw @ circuit.load_scaling
        if not nominal_mw > 0:
            raise InputError("the network has no loads to spread the other load over", key="network")
        self._p_share, self._q_share = self._batch.p_mw / nominal_mw, self._batch.q_mvar / nominal_mw
        self._point_share = np.zeros((len(points), len(self._net.load)))
        for row, buses in zip(self._point_share, points.values(), strict=True):
            row[own : own + len(buses)] = 1 / len(buses)
            own += len(buses)

    def solve(
        self, base_kw: Array | float, solar_kw: Array | float, aggregators_kw: Array, *, by_pandapower: bool = False
    ) -> Flows:
        """`aggregators_kw` has a row for each case. The others are one number, or one for each case."""
        base, solar = np.reshape(base_kw, (-1, 1)), np.reshape(solar_kw, (-1, 1))
        at_points_kw = aggregators_kw @ self._point_share
        p_kw = (base - solar) * self._p_share + at_points_kw
        q_kvar = base * self._q_share + self._var_per_w * at_points_kw
        solver = through_runpp(self._batch) if by_pandapower else self._batch
        flow, scale = solver.solve(p_kw / self._kw_per_mw, q_kvar / self._kw_per_mw), self._kw_per_mw
        return Flows(flow.vm_pu[:, self._supplied], flow.loss_mw * scale, flow.head_mw * scale, flow.converged)
