"""A network that carries other loads, solar output and the aggregators (Fan et al. 2023, Fig. 3)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cosim_models.aggregators.three_stage.hours import Array
from cosim_models.errors import InputError
from cosim_models.feeders.route import Route


@dataclass(frozen=True)
class Flows:
    """A row for each case, NaN where it has not converged. `vm_pu` has a column for each of `Feeder.buses`."""

    vm_pu: Array
    loss_kw: Array
    head_kw: Array
    converged: Array


class Feeder:
    """`parallel` copies of a network share every load, which is the same as dividing its impedances.

    Other loads and solar output are spread like the network's own loads. An aggregator's load is spread equally over
    its `points`, which are bus indices.
    """

    def __init__(self, route: Route, points: Mapping[str, Sequence[int]], parallel: float, power_factor: float) -> None:
        self.route, self._kw_per_mw = route, 1e3 * parallel
        self._var_per_w = math.tan(math.acos(power_factor))
        known, self._supplied = route.layout.buses, route.layout.bus_node >= 0
        self.buses: Array = known[self._supplied]
        for name, buses in points.items():
            if absent := [bus for bus in buses if bus not in known]:
                problem = f"there is no bus {absent[0]}: the indices run from {known.min()} to {known.max()}"
                raise InputError(problem, key=("buses", name))
            if unsupplied := [bus for bus in buses if bus not in self.buses]:
                raise InputError(f"bus {unsupplied[0]} has no supply", key=("buses", name))
        route.add_loads(np.array([list(known).index(bus) for buses in points.values() for bus in buses]))
        elements, counts = route.layout.elements, [len(buses) for buses in points.values()]
        saved_mva, loads = elements.p_mw + 1j * elements.q_mvar, elements.of("load")
        if not (nominal_mw := elements.p_mw[loads].sum()) > 0:
            raise InputError("the network has no loads to spread the other load over", key="network")
        self._share, self._others_mva = np.where(loads, saved_mva / nominal_mw, 0), np.where(loads, 0, saved_mva)
        self._point_share = np.zeros((len(points), len(elements)))
        self._point_share[:, elements.of("added")] = np.repeat(np.diag(np.divide(1, counts)), counts, axis=1)

    def solve(self, base_kw: Array | float, solar_kw: Array | float, aggregators_kw: Array) -> Flows:
        """`aggregators_kw` has a row for each case. The others are one number, or one for each case."""
        base, solar = np.reshape(base_kw, (-1, 1)), np.reshape(solar_kw, (-1, 1))
        at_points_kw, scale = aggregators_kw @ self._point_share, self._kw_per_mw
        p_mw = ((base - solar) * self._share.real + at_points_kw) / scale + self._others_mva.real
        q_mvar = (base * self._share.imag + self._var_per_w * at_points_kw) / scale + self._others_mva.imag
        flow = self.route.solve(p_mw, q_mvar, self.route.layout.settings[None].repeat(len(p_mw), axis=0))
        return Flows(flow.vm_pu[:, self._supplied], flow.loss_mw * scale, flow.head_mw * scale, flow.converged)
