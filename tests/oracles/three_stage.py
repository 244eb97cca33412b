"""Independent answers for three-stage scheduling: an ODE solver, pandapower and brute force."""

import copy
import itertools
import math
from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

CASE_1 = [(10, 15, 17, 31, 32), (23, 24, 26), (4, 5, 19, 20)]  # the paper's numbers, from 1


def room_by_ode(air, wall, running, *, outdoor, set_point, band, cooling, r_out, c_air, r_wall, c_wall, hours):
    """Eq. (1) to (3), in hours and kW. Gives the air and wall temperatures, and the hours that the device ran."""
    now, ran = 0.0, 0.0
    while now < hours:
        heat, edge = (-cooling, set_point - band) if running else (0.0, set_point + band)

        def slope(_, state, heat=heat):
            to_wall = (state[0] - state[1]) / r_wall
            return [((outdoor - state[0]) / r_out - to_wall + heat) / c_air, to_wall / c_wall]

        def switch(_, state, edge=edge):
            return state[0] - edge

        switch.terminal = True
        path = solve_ivp(slope, (now, hours), [air, wall], events=switch, rtol=1e-10, atol=1e-10)
        ran += running * (path.t[-1] - now)
        now, (air, wall), running = path.t[-1], path.y[:, -1], not running
    return air, wall, ran


@cache
def _case33():
    from example_networks import named

    return named("case33bw")


def power_flow(base_kw, solar_kw, aggregators_kw, parallel):
    """Voltages and losses (kW) of one network with its impedances divided, and solar output as generators."""
    import pandapower

    net = copy.deepcopy(_case33())
    net.line["length_km"] /= parallel
    nominal_kw = 1e3 * net.load.p_mw.sum()
    pandapower.create_sgens(net, net.load.bus, p_mw=net.load.p_mw * solar_kw / nominal_kw)
    net.load["scaling"] = base_kw / nominal_kw
    for buses, load_kw in zip(CASE_1, aggregators_kw, strict=True):
        each_mw = load_kw / 1e3 / len(buses)
        pandapower.create_loads(net, np.array(buses) - 1, each_mw, each_mw * math.sqrt(1 / 0.95**2 - 1))
    pandapower.runpp(net, numba=False, tolerance_mva=1e-10)
    return net.res_bus.vm_pu.to_numpy(), 1e3 * net.res_line.pl_mw.sum()


def least_discomfort_by_brute_force(fit):
    """None where no offsets fit."""
    members, choices, _ = fit.shed_kw.shape
    every = np.array(list(itertools.product(range(choices), repeat=members)))
    shed_kw = sum(fit.shed_kw[member, every[:, member]] for member in range(members))
    ratio = 1 - np.sqrt(((shed_kw - fit.wanted_kw) ** 2).sum(axis=1) / (fit.reference_kw**2).sum())
    return min((every**2 @ fit.users)[ratio >= fit.least_ratio], default=None)
