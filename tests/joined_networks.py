"""A small transmission network and a feeder for it, and the one network that they make together."""

import copy
import functools

import numpy as np
import pandapower as pp
import pandas as pd

import cosim
from example_networks import built_once, named, saved
from support import scenario


@built_once
def ring():
    """110 kV. Buses 0 to 5 are a ring with two chords, of which line-7 is out. Bus 6 hangs on line-8 alone."""
    net = named("")
    net.sn_mva = 100.0
    places = [(0, 1), (1, 2), (2, 2), (3, 1), (2, 0), (1, 0), (4, 1)]
    pp.create_buses(net, 7, 110.0, geodata=places)
    starts, ends = zip((0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (1, 4), (2, 5), (3, 6), strict=True)
    pp.create_lines_from_parameters(net, starts, ends, [30, 25, 35, 20, 30, 40, 45, 50, 10], 0.12, 0.39, 9.5, 0.6)
    net.line.loc[7, "in_service"] = False
    pp.create_ext_grid(net, 0, 1.03, max_p_mw=300, min_p_mw=0)
    limits = {"min_p_mw": 0, "min_q_mvar": -40, "max_q_mvar": 60}
    pp.create_gen(net, 2, 40, 1.02, name="coal", max_p_mw=100, **limits)
    pp.create_gen(net, 5, 20, 1.02, name="gas", max_p_mw=100, **limits)
    pp.create_loads(net, [1, 3, 4, 6], [30, 35, 25, 8], [8, 10, 6, 2])
    pp.create_sgen(net, 6, 3)
    return net


@built_once
def feeder(kv=110.0):
    """A transformer with taps and four 20 kV cables in a loop, which switch-0 holds open at line-3."""
    net = named("")
    pp.create_buses(net, 5, [kv, 20, 20, 20, 20])
    pp.create_ext_grid(net, 0)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5}
    pp.create_transformer_from_parameters(
        net, 0, 1, 16, kv, 20, 0.4, 12, 14, 0.1, shift_degree=150, tap_changer_type="Ratio", **taps
    )
    pp.create_lines_from_parameters(net, [1, 2, 3, 4], [2, 3, 4, 1], [4, 3, 3, 6], 0.21, 0.12, 250, 0.32)
    pp.create_switch(net, 4, 3, "l", closed=False)
    pp.create_loads(net, [2, 3, 4], [2.5, 2, 1.5], [0.8, 0.6, 0.5])
    pp.create_sgen(net, 4, 0.5, sn_mva=1.0)
    return net


def merged(backbone, *feeders, **options):
    """Solved by pandapower, from pairs of a feeder and its bus. The buses of the nth count from 1000 n."""
    net = copy.deepcopy(backbone)
    for number, (one, at) in enumerate(feeders, 1):
        first, source = 1000 * number, one.ext_grid.bus.iloc[0]
        place = {bus: at if bus == source else first + bus for bus in one.bus.index}
        for kind in ("bus", "line", "trafo", "switch", "load", "sgen", "gen", "storage"):
            table = one[kind].drop(source) if kind == "bus" else one[kind].copy()
            for column in table.columns.intersection(["bus", "from_bus", "to_bus", "hv_bus", "lv_bus"]):
                table[column] = table[column].map(place)
            if kind == "switch":
                table["element"] = np.where(table.et == "b", table.element.map(place), first + table.element).astype(
                    int
                )
            if len(table):
                table = table.set_axis(table.index + first).dropna(axis=1, how="all")
                net[kind] = (
                    pd.concat([net[kind], table]) if len(net[kind]) else table.reindex(columns=net[kind].columns)
                )
    return solved(net, **options)


def solved(net, **options):
    pp.runpp(net, numba=False, lightsim2grid=False, init_vm_pu="flat", tolerance_mva=1e-10, max_iteration=30, **options)
    return net


def loadings(net, first=0):
    """By our names, for the backbone or for the feeder whose elements count from `first`."""
    found = {
        f"{kind}-{index - first}": percent
        for kind in ("line", "trafo", "trafo3w")
        for index, percent in net[f"res_{kind}"].loading_percent.items()
        if first <= index < first + 1000
    }
    return pd.Series(found).fillna(0)


@functools.cache
def _file_of(build):
    return saved(build())


def backbone(net=None, **params):
    return {
        "type": "transmission_network",
        "step": "15 min",
        "network": saved(net) if net else _file_of(ring),
        **params,
    }


def feeders(at, net=None, **params):
    record = {"voltage_pu": True, "loading_percent": True}
    return {
        "type": "feeders",
        "network": saved(net) if net else _file_of(feeder),
        "at": at,
        "record": record,
        **params,
    }


def run(duration="15 min", engine="direct", links=None, **components):
    return cosim.run(scenario(components, links, duration, engine=engine), out=False)


def assert_backbone_is(result, net, step=0):
    voltage_pu, percent = (result.signal(f"backbone.{port}").iloc[step] for port in ("voltage_pu", "loading_percent"))
    np.testing.assert_allclose(voltage_pu, net.res_bus.vm_pu[voltage_pu.index.astype(int)], rtol=0, atol=1e-6)
    pd.testing.assert_series_equal(percent, loadings(net), check_names=False, rtol=0, atol=0.01)


def assert_feeder_is(result, name, copy, net, number, step=0):
    """Apart from its source's bus, which the merged network has under another number."""
    voltage_pu, percent = (result.signal(f"{name}.{port}").iloc[step] for port in ("voltage_pu", "loading_percent"))
    buses = [bus for bus in net.bus.index if bus // 1000 == number]
    ours = [voltage_pu[f"{copy}/{bus % 1000}"] for bus in buses]
    np.testing.assert_allclose(ours, net.res_bus.vm_pu[buses], rtol=0, atol=1e-6)
    theirs = loadings(net, 1000 * number)
    np.testing.assert_allclose([percent[f"{copy}/{branch}"] for branch in theirs.index], theirs, rtol=0, atol=0.01)
