"""The iteration of `feeders.current_injection` in NumPy."""

import numpy as np

from cosim_models.feeders.current_injection import Factors, iterate_plain
from cosim_models.feeders.route import PowerFlow


def solve_plain(factors: Factors, p_mw: np.ndarray, q_mvar: np.ndarray) -> PowerFlow:
    """What `compiled_flow.solve_compiled` computes, one copy at a time."""
    flow = PowerFlow.failed(len(p_mw), len(factors.bus_node), factors.rated)
    free, ends = len(factors.inverse_pivot), factors.terminals
    first = np.unique(ends.branch, return_index=True)[1]
    for copy in range(len(p_mw)):
        demand, voltage = iterate_plain(factors, p_mw[copy], q_mvar[copy])
        if np.isnan(voltage).any():
            continue
        fed = (factors.head_weight @ voltage).real
        loss = fed - demand[:free].real.sum() - factors.shunt_conductance @ np.abs(voltage) ** 2
        flow.converged[copy] = True
        flow.vm_pu[copy] = np.where(factors.bus_node < 0, np.nan, np.abs(voltage)[factors.bus_node])
        flow.head_mw[copy] = (fed + demand[free:].real.sum()) * factors.base_mva
        flow.loss_mw[copy] = loss * factors.base_mva
        at_end = voltage[ends.node]
        into = ends.own * at_end + ends.far * voltage[ends.far_node]
        percent = np.abs(into * np.where(ends.by_power, at_end, 1)) * ends.percent_per_pu
        flow.loading_percent[copy] = np.maximum.reduceat(percent, first)
        flow.branch_mw[copy] = (at_end * into.conj()).real[first] * factors.base_mva
    return flow
