"""Small networks for the tests of feeders. Each call gives a copy of its own."""

import copy
import hashlib
import pickle
import tempfile
from functools import cache, wraps
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pandas as pd


def built_once(build):
    """Each call unpickles a copy, which takes a third of the time of `deepcopy`."""
    pickled = cache(lambda *args, **options: pickle.dumps(copy.deepcopy(build(*args, **options))))
    return wraps(build)(lambda *args, **options: pickle.loads(pickled(*args, **options)))


@built_once
def named(name):
    return getattr(pandapower.networks, name)() if name else pp.create_empty_network()


def chain(loads_mw, solar_mw=0.0, source_pu=1.0):
    """10 kV, with 2 + 1j ohm from each bus to the next, a load at each bus past the source, and solar at the end."""
    return _chain(tuple(loads_mw), solar_mw, source_pu)


@built_once
def _chain(loads_mw, solar_mw, source_pu):
    net = named("")
    buses = pp.create_buses(net, len(loads_mw) + 1, 10.0)
    pp.create_ext_grid(net, 0, vm_pu=source_pu)
    pp.create_lines_from_parameters(net, buses[:-1], buses[1:], 1.0, 2.0, 1.0, 0.0, 1.0)
    pp.create_loads(net, buses[1:], list(loads_mw))
    if solar_mw:
        pp.create_sgen(net, buses[-1], solar_mw)
    return net


@built_once
def substation(load_mw=0.3, solar_mw=0.0, **trafo):
    """A 400 kVA transformer with 19 taps of 1.5 %, a cable of 1 kA from bus 1 to bus 2, and a load and solar there."""
    net = named("")
    pp.create_buses(net, 3, [20.0, 0.4, 0.4])
    pp.create_ext_grid(net, 0)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5}
    taps |= {"tap_changer_type": "Ratio", **trafo}
    pp.create_transformer_from_parameters(net, 0, 1, 0.4, 20.0, 0.4, 1.0, 6.0, 0.5, 0.2, **taps)
    pp.create_line_from_parameters(net, 1, 2, 0.1, 0.1, 0.04, 0.0, 1.0)
    pp.create_load(net, 2, load_mw, 0.2 * load_mw, name="mill")
    if solar_mw:
        pp.create_sgen(net, 2, solar_mw, sn_mva=solar_mw, type="PV")
    return net


@cache
def _shared_folder():
    return tempfile.TemporaryDirectory(prefix="networks-")


def saved(net, path=None):
    """With no `path`, tests that save the same network get the same file, and so share its cached route."""
    # The empty tables would take most of the time.
    used = {name: item for name, item in net.items() if not (isinstance(item, pd.DataFrame) and item.empty)}
    text = pp.to_json(pp.pandapowerNet(used))
    path = Path(path or f"{_shared_folder().name}/{hashlib.sha256(text.encode()).hexdigest()[:16]}.json")
    path.write_text(text)
    return str(path)


def runpp(net, p_mw=None, q_mvar=None):
    """A solved copy, to a tolerance at which runpp's own error does not matter."""
    net = copy.deepcopy(net)
    if p_mw is not None:
        net.load["p_mw"], net.load["q_mvar"] = p_mw, q_mvar
    pp.runpp(net, numba=False, lightsim2grid=False, init_vm_pu="flat", tolerance_mva=1e-10, max_iteration=50)
    return net


@cache
def saved_once(build, *args):
    """The shared file of a network that several tests leave as it is built."""
    return saved(build(*args))
