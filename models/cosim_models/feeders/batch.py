"""Power flow on many copies of one network, each with its own loads."""

from __future__ import annotations

import copy
import logging
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosim_models.errors import InputError, SolverError
from cosim_models.feeders.circuit import Circuit, PowerFlow
from cosim_models.feeders.current_injection import Factors, factorise
from cosim_models.feeders.runpp import RunppLoop, beyond_the_batch, try_runpp, voltages_pu

_AGREEMENT_PU = 1e-6
_log = logging.getLogger(__name__)


class FeederBatch:
    """Solves copies of a pandapower network together. Later changes to `net` have no effect.

    What the batch cannot represent is solved by `runpp`, one copy at a time. `notices` then says why, and unless
    `quiet` it is logged as a warning too.
    """

    def __init__(self, net: Any, *, quiet: bool = False) -> None:
        net = copy.deepcopy(net)
        if not (net.ext_grid.in_service.any() or (net.gen.in_service & net.gen.slack).any()):
            raise InputError("the network has no source: it needs an ext_grid or a slack generator in service")
        self.buses: np.ndarray = net.bus.index.to_numpy()
        self.p_mw: np.ndarray = net.load.p_mw.to_numpy(float, copy=True)
        self.q_mvar: np.ndarray = net.load.q_mvar.to_numpy(float, copy=True)
        solved = try_runpp(net)
        if "V" not in net._ppc["internal"]:
            raise InputError("the network has no bus to solve for: every supplied bus is a source")
        self.circuit = Circuit.of_last_runpp(net)
        self._factors: Factors | None = None
        reasons = beyond_the_batch(net) or self._prepare(net, solved)
        self._loop = RunppLoop(net) if reasons else None
        self.notices: list[str] = []
        if reasons:
            self.notices.append(
                f"the batch power flow cannot represent {' or '.join(reasons)}, so each copy goes through "
                "pandapower's runpp, which is thousands of times slower"
            )
        if "controller" in net and net.controller.in_service.any():
            self.notices.append("the network's pandapower controllers are not run: taps and set points stay as saved")
        for notice in [] if quiet else self.notices:
            _log.warning(notice)

    @property
    def uses_runpp(self) -> bool:
        return self._loop is not None

    def solve(self, p_mw: ArrayLike, q_mvar: ArrayLike) -> PowerFlow:
        """Arrays (copies, loads) stand for those columns of `net.load`, so `scaling` and `in_service` still apply."""
        p, q = self._checked("p_mw", p_mw), self._checked("q_mvar", q_mvar)
        if len(p) != len(q):
            raise InputError(f"p_mw has {len(p)} copies, but q_mvar has {len(q)}")
        if self._loop:
            return self._loop.solve(p, q)
        from cosim_models.feeders.compiled_flow import solve_compiled

        assert self._factors
        return solve_compiled(self._factors, p, q)

    def _prepare(self, net: Any, solved: bool) -> list[str]:
        """Factorise, and hold the batch to runpp at the network's own loads. Gives what stands in the way."""
        self._loop = None
        try:
            self._factors = factorise(self.circuit)
        except SolverError as error:
            return [str(error)]
        vm_pu = self.solve(self.p_mw, self.q_mvar).vm_pu[0]

        def agrees() -> bool:
            return np.allclose(vm_pu, voltages_pu(net), rtol=0, atol=_AGREEMENT_PU, equal_nan=True)

        # runpp's default tolerance is coarse for a low-voltage network on a large power base.
        if not solved or agrees() or (try_runpp(net, tolerance_mva=1e-11) and agrees()):
            return []
        return ["this network (it differs from runpp at the network's own loads)"]

    def _checked(self, name: str, values: ArrayLike) -> np.ndarray:
        try:
            # One layout for the kernel, which would otherwise be compiled again for each.
            array = np.require(np.atleast_2d(values), float, ["C", "W", "A", "E"])
        except (TypeError, ValueError):
            raise InputError(f"{name} must be an array of numbers") from None
        if array.shape[1:] != self.p_mw.shape:
            raise InputError(f"{name} must have shape (copies, {len(self.p_mw)} loads), not {np.shape(values)}")
        return array
