"""The Nordic operators' design points: from 49.9 Hz, the loss of 1,450 MW just reaches 49.0 Hz."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

from grids import plant, supplied_mw, trace

VOLUME_MW = 1450
PRODUCT = {"reserves": {"fcr": {"product": "nordic-fcr-d", "volume": VOLUME_MW}}}
DESIGN_POINTS = [(150, 0), (100, 300)]  # GW s, and MW of FFR
RELIEFS = ["420 MW/Hz", "230 MW/Hz"]  # of the operators' two models: 1 %/Hz of 42 and of 23 GW


def hydro(**slowness):
    """All of the volume between 49.9 and 49.5 Hz, through a water column of 1 s."""
    unit = {"model": "hydro", "rating": 7250, "droop": 0.04, "transient_droop": 0.04, "dead_band": 0.1}
    return {"units": {"fcr": unit | {"inertia": 0, "output": 5000, "headroom": VOLUME_MW} | slowness}}


def margin_in_the_ramp_test(provider):
    """7.5 s into a ramp of 0.24 Hz/s to 49.0 Hz, it owes 86 % of its power and 3.2 s of it in energy."""
    kinetic_mws, ramp_s = 1e13, 0.9 / 0.24
    loss_mw = kinetic_mws * (49.9**2 - 49**2) / 50**2 / ramp_s
    events = [{"at": 0, "loss": loss_mw}, {"at": ramp_s, "loss": -loss_mw}]
    system = plant(provider | {"kinetic_energy": kinetic_mws}, events, initial_frequency=49.9).system
    times_s = np.linspace(0, 7.5, 151)
    share = trace(system, times_s, lambda system: supplied_mw(system)[0, 2:4].sum()) / VOLUME_MW
    return min(share[-1] / 0.86, np.trapezoid(share, times_s) / 3.2) - 1


@cache
def just_passing(slowed_by):
    """The one free value is set by the ramp test, and not by the incident."""
    if slowed_by == "ramp":
        return PRODUCT
    value = brentq(lambda value: margin_in_the_ramp_test(hydro(**{slowed_by: value})), 0.05, 30, xtol=1e-4)
    return hydro(**{slowed_by: value})


def nadir_hz(provider, kinetic_gws, ffr_mw, relief):
    reserves = provider.get("reserves", {}) | {"ffr": {"product": "nordic-ffr", "volume": ffr_mw}}
    area = provider | {"kinetic_energy": 1000 * kinetic_gws, "load_relief": relief, "reserves": reserves}
    system = plant(area, [{"at": 0, "loss": VOLUME_MW}], initial_frequency=49.9).system
    system.advance(25)
    return system.tables.areas["lowest_hz"][0]


@pytest.mark.parametrize("relief", RELIEFS)
@pytest.mark.parametrize("point", DESIGN_POINTS)
def test_hydro_with_a_gate_just_fast_enough_gives_the_design_point(point, relief):
    assert nadir_hz(just_passing("governor"), *point, relief) == pytest.approx(49.0, abs=0.1)


@pytest.mark.parametrize("relief", RELIEFS)
@pytest.mark.parametrize("slowed_by", ["governor", "transient_droop", "ramp"])
def test_three_providers_that_just_pass_each_need_ffr_at_low_inertia(slowed_by, relief):
    provider = just_passing(slowed_by)
    assert nadir_hz(provider, 100, 0, relief) < 49.0
    assert min(nadir_hz(provider, *point, relief) for point in DESIGN_POINTS) > 48.9


def test_the_named_product_just_passes_the_ramp_test():
    assert margin_in_the_ramp_test(PRODUCT) == pytest.approx(0, abs=1e-3)
