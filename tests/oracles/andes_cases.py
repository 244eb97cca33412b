"""ANDES's own cases, run in ANDES, and the same machines as parameters of `power_system`."""

import logging
import time
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

CASES = {"kundur": "kundur/kundur_full.xlsx", "ieee39": "ieee39/ieee39_full.xlsx"}
EVENT_S, END_S = 1.0, 41.0


@dataclass
class Peer:
    params: dict
    times_s: np.ndarray
    frequency_hz: np.ndarray
    """Of the centre of inertia."""
    drawn_mw: np.ndarray
    """The mean rise in the machines' electrical power since the time before, which includes that in losses."""
    cpu_s: float
    """Of the time-domain run alone."""


def run_in_andes(case, *, load=None, load_mw=0.0, trip=None, end_s=END_S):
    """A step in the load of that name, or the trip of that machine. Loads take constant power, as ours do."""
    import andes

    logging.getLogger("andes").setLevel(logging.ERROR)
    system = andes.load(andes.get_case(CASES[case]), setup=False, no_output=True, default_config=True)
    base_mw, machines = system.config.mva, system.GENROU
    system.Toggle.u.v = [0] * system.Toggle.n
    if trip:
        system.add("Toggle", {"model": "SynGen", "dev": trip, "t": EVENT_S})
    else:
        step = {"model": "PQ", "dev": load, "src": "Ppf", "attr": "v", "method": "+", "amount": load_mw / base_mw}
        system.add("Alter", step | {"t": EVENT_S})
    for name, share in {"p2p": 1, "p2i": 0, "p2z": 0, "q2q": 1, "q2i": 0, "q2z": 0, "pq2z": 0}.items():
        setattr(system.PQ.config, name, share)
    system.setup()
    assert system.PFlow.run()
    system.TDS.config.tf, system.TDS.config.no_tqdm, system.TDS.config.criteria = end_s, 1, 0
    system.TDS.init()
    params = _params(system, {"trip": str(trip)} if trip else {"loss": load_mw})
    began_s = time.process_time()
    assert system.TDS.run()
    cpu_s = time.process_time() - began_s
    weights = machines.M.v * [name != trip for name in machines.idx.v]
    speed = system.dae.ts.x[:, machines.omega.a] @ weights / weights.sum()
    times_s = np.arange(1, round(10 * end_s) + 1) / 10
    power_mw = base_mw * system.dae.ts.y[:, machines.te.a].sum(axis=1)
    energy_mws = cumulative_trapezoid(power_mw - power_mw[0], system.dae.ts.t, initial=0)
    drawn_mw = 10 * np.diff(np.interp(times_s, system.dae.ts.t, energy_mws), prepend=0)
    return Peer(params, times_s, system.config.freq * np.interp(times_s, system.dae.ts.t, speed), drawn_mw, cpu_s)


def _params(system, event):
    machines, governors = system.GENROU, system.TGOV1 if system.TGOV1.n else system.TGOV1N
    assert not machines.D.v.any() and not governors.Dt.v.any()
    ours = {"droop": "R", "t1": "T1", "t2": "T2", "t3": "T3", "valve_min": "VMIN", "valve_max": "VMAX"}
    units = {}
    for k, name in enumerate(machines.idx.v):
        row = governors.syn.v.index(name)
        unit = {"rating": machines.Sn.v[k], "inertia": machines.M.vin[k] / 2}
        unit |= {"output": machines.tm0.v[k] * system.config.mva}
        unit |= {key: getattr(governors, theirs).vin[row] for key, theirs in ours.items()}
        units[str(name)] = {"model": "tgov1"} | {key: float(value) for key, value in unit.items()}
    areas = {"all": {"units": units}}
    return {"nominal_frequency": system.config.freq, "areas": areas, "events": [{"at": EVENT_S} | event]}
