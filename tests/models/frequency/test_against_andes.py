"""One mass with each machine's governor, against ANDES's networks and sixth-order machines."""

from functools import cache

import numpy as np
import pytest

from grids import plant, trace
from oracles.andes_cases import run_in_andes

pytestmark = pytest.mark.slow

# ANDES does not converge after a trip in Kundur's case with loads of constant power.
INCIDENTS = {
    "kundur, bus 7": ("kundur", {"load": "PQ_0", "load_mw": 100.0}),
    "kundur, bus 8": ("kundur", {"load": "PQ_1", "load_mw": 100.0}),
    "ieee39, bus 8": ("ieee39", {"load": "PQ_4", "load_mw": 300.0}),
    "ieee39, trip 1": ("ieee39", {"trip": "GENROU_1"}),
    "ieee39, trip 3": ("ieee39", {"trip": "GENROU_3"}),
}
MISSED = pytest.mark.xfail(strict=True, reason="5.2 %: this load is fed over the long tie, whose losses are left out")


@cache
def peer_of(incident):
    pytest.importorskip("andes")
    case, event = INCIDENTS[incident]
    return run_in_andes(case, **event)


def both(incident):
    peer = peer_of(incident)
    return trace(plant(**peer.params).system, peer.times_s), peer.frequency_hz, 60 - peer.frequency_hz.min()


@pytest.mark.parametrize("incident", INCIDENTS)
def test_the_nadir_is_within_a_tenth_of_the_dip(incident):
    ours, theirs, dip_hz = both(incident)
    assert abs(ours.min() - theirs.min()) < 0.1 * dip_hz


@pytest.mark.parametrize("incident", [pytest.param(i, marks=[MISSED] * (i == "kundur, bus 8")) for i in INCIDENTS])
def test_the_rms_error_is_within_a_twentieth_of_the_dip(incident):
    ours, theirs, dip_hz = both(incident)
    assert np.sqrt(np.mean((ours - theirs) ** 2)) < 0.05 * dip_hz


@pytest.mark.parametrize("incident", [name for name in INCIDENTS if "bus" in name])
def test_given_the_rise_in_losses_too_it_agrees_within_a_millihertz(incident):
    peer = peer_of(incident)
    system, ours = plant(**peer.params | {"events": []}).system, []
    for time_s, drawn_mw in zip(peer.times_s, peer.drawn_mw, strict=True):
        system.tables.areas["load_mw"] = drawn_mw
        ours.extend(trace(system, [time_s]))
    assert np.sqrt(np.mean((ours - peer.frequency_hz) ** 2)) < 1e-3
