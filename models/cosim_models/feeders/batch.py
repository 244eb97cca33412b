"""Balanced power flow on many copies of one pandapower network, each with its own loads."""

from __future__ import annotations

import copy
import logging
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cosim_models.errors import InputError, SolverError
from cosim_models.feeders.circuit import Circuit
from cosim_models.feeders.current_injection import Factors, factorise, iterate_plain
from cosim_models.feeders.layout import enable_taps, layout_of, other_controllers, set_taps
from cosim_models.feeders.route import Layout, PowerFlow, Route
from cosim_models.feeders.runpp import RunppRoute, beyond_the_batch, departure, try_runpp

_AGREEMENT_PU = 1e-6
_MOST_FACTORISATIONS = 256
_log = logging.getLogger(__name__)


def balanced_route(net: Any) -> Route:
    """The compiled batch where it can represent the network, and otherwise `runpp`. `net` is left as it is."""
    return _route_and_circuit(copy.deepcopy(net))[0]


def runpp_route(net: Any) -> Route:
    """The same network solved by pandapower alone, as a check on the batch."""
    net = copy.deepcopy(net)
    return RunppRoute(net, _route_and_circuit(net)[0].layout)


class BatchRoute(Route):
    """Copies whose taps stand alike share one factorisation, and are solved together. It changes `net`."""

    def __init__(self, net: Any, layout: Layout, circuit: Circuit) -> None:
        super().__init__(layout)
        self.circuit, self._net = circuit, net if layout.tap_changers else None
        self._factorised: dict[bytes, Factors] = {}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # nothing that changes during a run bears on a result

    def add_loads(self, buses: np.ndarray) -> None:
        super().add_loads(buses)
        self._factorised.clear()

    def solve(self, p_mw: np.ndarray, q_mvar: np.ndarray, settings: np.ndarray, regulate: bool = False) -> PowerFlow:
        from cosim_models.feeders.compiled_flow import solve_compiled

        if not settings.size or (settings == settings[0]).all():
            taps = settings[0] if settings.size else self.layout.settings
            return solve_compiled(self._factors(taps), p_mw, q_mvar)
        flow = PowerFlow.failed(len(p_mw), len(self.layout.buses), len(self.layout.rated))
        distinct, which = np.unique(settings, axis=0, return_inverse=True)
        for number, taps in enumerate(distinct):
            rows = np.flatnonzero(which == number)
            flow.put(rows, solve_compiled(self._factors(taps), p_mw[rows], q_mvar[rows]))
        return flow

    def disagreement(self, net: Any, solved: bool) -> list[str]:
        """Hold the batch to runpp at the network's own loads. Gives what stands in the way."""
        layout, p_mw, q_mvar = self.layout, self.layout.elements.p_mw, self.layout.elements.q_mvar
        try:
            flow = self.solve(p_mw[None], q_mvar[None], layout.settings[None])
        except SolverError as error:
            return [str(error)]
        if not solved:
            return []
        factors, degrees = self._factors(layout.settings), flow.vm_pu[0]
        if flow.converged[0]:  # the compiled flow keeps no angles
            degrees = np.angle(iterate_plain(factors, p_mw, q_mvar)[1][factors.bus_node], deg=True)
        gap = departure(net, layout, flow, degrees, _AGREEMENT_PU)
        # runpp's default tolerance is coarse for a low-voltage network on a large power base.
        if gap and try_runpp(net, tolerance_mva=1e-11):
            gap = departure(net, layout, flow, degrees, _AGREEMENT_PU)
        return [f"this network (at its own loads, {gap})"] if gap else []

    def _factors(self, taps: np.ndarray) -> Factors:
        if (key := taps.tobytes()) not in self._factorised:
            circuit = self.circuit
            if not np.array_equal(taps, self.layout.settings):
                set_taps(self._net, self.layout, taps)
                try_runpp(self._net)  # for its matrices, which it leaves with or without a solution
                circuit = Circuit.of_last_runpp(self._net)
            if len(self._factorised) >= _MOST_FACTORISATIONS:
                del self._factorised[next(iter(self._factorised))]
            self._factorised[key] = factorise(circuit.with_elements(self.layout.elements))
        return self._factorised[key]


def _route_and_circuit(net: Any) -> tuple[Route, Circuit]:
    if not (net.ext_grid.in_service.any() or (net.gen.in_service & net.gen.slack).any()):
        raise InputError("the network has no source: it needs an ext_grid or a slack generator in service")
    warnings = enable_taps(net)
    solved = try_runpp(net)
    if "V" not in net._ppc["internal"]:
        raise InputError("the network has no bus to solve for: every supplied bus is a source")
    circuit = Circuit.of_last_runpp(net)
    layout = layout_of(net, circuit)
    net.pop("profiles", None)  # the layout has them
    batch = BatchRoute(net, layout, circuit)
    route: Route = batch
    if reasons := beyond_the_batch(net) or batch.disagreement(net, solved):
        route = RunppRoute(net, layout)
        route.notices.append(
            f"the batch power flow cannot represent {' or '.join(reasons)}, so each copy goes through "
            "pandapower's runpp, which is thousands of times slower"
        )
    if other_controllers(net):
        route.notices.append("the network's pandapower controllers are not run, but for those of tap changers")
    route.warnings += warnings
    if layout.unbalanced:
        route.warnings.append(
            "its loads or generators differ by phase, but this power flow is balanced: their phases are averaged, "
            "so one phase's voltage and current can be far worse than shown. See `phases`."
        )
    return route, circuit


class FeederBatch:
    """Solves copies of a pandapower network together. Later changes to `net` have no effect.

    What the batch cannot represent is solved by `runpp`, one copy at a time. `notices` then says why, and unless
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
