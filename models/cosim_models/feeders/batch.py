"""Balanced power flow on many copies of one pandapower network, each with its own loads."""

from __future__ import annotations

import copy
import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosim_models.errors import InputError
from cosim_models.feeders.circuit import Circuit
from cosim_models.feeders.current_injection import Factors, factorise, iterate_plain
from cosim_models.feeders.layout import controller_notices, enable_taps, layout_of
from cosim_models.feeders.matrix_route import MatrixRoute
from cosim_models.feeders.newton import newton_or_runpp
from cosim_models.feeders.route import PowerFlow, Route
from cosim_models.feeders.runpp import SLOWER, RunppRoute, beyond_the_batch, try_runpp

_log = logging.getLogger(__name__)


def balanced_route(net: Any, batch: bool = True) -> Route:
    """The first that can represent the network: the compiled batch, lightsim2grid, `runpp`. `net` is left as it is."""
    return _route_and_circuit(copy.deepcopy(net), batch)[0]


def runpp_route(net: Any) -> Route:
    """The same network solved by pandapower alone, as a check on the batch."""
    net = copy.deepcopy(net)
    return RunppRoute(net, _route_and_circuit(net)[0].layout)


class BatchRoute(MatrixRoute):
    """Copies whose taps stand alike share one factorisation, and are solved together."""

    has_slopes = True

    def slopes(self, settings: np.ndarray, *, bus: int | None = None, branch: int = 0) -> np.ndarray:
        from cosim_models.feeders.compiled_slopes import branch_slopes, voltage_slopes

        factors = self._prepared(settings)
        return branch_slopes(factors, branch) if bus is None else voltage_slopes(factors, bus)

    def _prepare(self, circuit: Circuit) -> Factors:
        return factorise(circuit)

    def _solve(self, prepared: Factors, p_mw: np.ndarray, q_mvar: np.ndarray, lift: np.ndarray | None) -> PowerFlow:
        from cosim_models.feeders.compiled_flow import solve_compiled

        return solve_compiled(prepared, p_mw, q_mvar, lift)

    def _degrees(self, prepared: Factors, p_mw: np.ndarray, q_mvar: np.ndarray) -> np.ndarray:
        return np.angle(iterate_plain(prepared, p_mw, q_mvar)[1][prepared.bus_node], deg=True)


def _route_and_circuit(net: Any, batch: bool = True) -> tuple[Route, Circuit]:
    if not (net.ext_grid.in_service.any() or (net.gen.in_service & net.gen.slack).any()):
        raise InputError("the network has no source: it needs an ext_grid or a slack generator in service")
    warnings = enable_taps(net)
    solved = try_runpp(net)
    circuit = Circuit.of_last_runpp(net)
    layout = layout_of(net, circuit)
    net.pop("profiles", None)  # the layout has them
    route: Route
    if not batch or beyond_the_batch(net):
        route = newton_or_runpp(net, layout, circuit, solved)
    elif gap := (route := BatchRoute(net, layout, circuit)).disagreement(net, solved):
        route = RunppRoute(net, layout)
        route.notices.append(f"the batch power flow cannot represent {gap}, {SLOWER}")
    route.notices += controller_notices(net)
    route.warnings += warnings
    if layout.unbalanced:
        route.warnings.append(
            "its loads or generators differ by phase, but this power flow is balanced: their phases are averaged, "
            "so one phase's voltage and current can be far worse than shown"
        )
    return route, circuit


class FeederBatch:
    """Solves copies of a pandapower network together. Later changes to `net` have no effect.

    What the batch cannot represent is solved one copy at a time. If that takes `runpp`, `notices` says why, and unless
    `quiet` it is logged as a warning too.
    """

    def __init__(self, net: Any, *, quiet: bool = False) -> None:
        net = copy.deepcopy(net)
        self.buses: np.ndarray = net.bus.index.to_numpy()
        self.p_mw: np.ndarray = net.load.p_mw.to_numpy(float, copy=True)
        self.q_mvar: np.ndarray = net.load.q_mvar.to_numpy(float, copy=True)
        self.route, self.circuit = _route_and_circuit(net)
        self.branches = [branch.name for branch in self.route.layout.rated]
        self.notices = list(self.route.notices)
        if any(changer.band_pu for changer in self.route.layout.tap_changers):
            self.notices.append("the network's tap controllers are not run: taps stay as saved")
        for notice in [] if quiet else self.notices:
            _log.warning(notice)

    @property
    def uses_runpp(self) -> bool:
        return isinstance(self.route, RunppRoute)

    def solve(self, p_mw: ArrayLike, q_mvar: ArrayLike) -> PowerFlow:
        """Arrays (copies, loads) stand for those columns of `net.load`, so `scaling` and `in_service` still apply."""
        layout = self.route.layout
        p = self._consumed("p_mw", p_mw, layout.elements.p_mw)
        q = self._consumed("q_mvar", q_mvar, layout.elements.q_mvar)
        if len(p) != len(q):
            raise InputError(f"p_mw has {len(p)} copies, but q_mvar has {len(q)}")
        return self.route.solve(p, q, layout.settings[None].repeat(len(p), axis=0))

    def _consumed(self, name: str, values: ArrayLike, saved: np.ndarray) -> np.ndarray:
        """The powers of all the route's elements, of which the loads come first."""
        try:
            # One layout for the kernel, which would otherwise be compiled again for each.
            array = np.require(np.atleast_2d(values), float, ["C", "W", "A", "E"])
        except (TypeError, ValueError):
            raise InputError(f"{name} must be an array of numbers") from None
        if array.shape[1:] != self.p_mw.shape:
            raise InputError(f"{name} must have shape (copies, {len(self.p_mw)} loads), not {np.shape(values)}")
        scaling, others = self.circuit.load_scaling, saved[len(self.p_mw) :]
        array = array if (scaling == 1).all() else array * scaling
        return np.hstack([array, np.tile(others, (len(array), 1))]) if len(others) else array
