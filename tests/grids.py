"""Small power systems for tests, stepped without a scenario."""

import numpy as np

import cosim
from support import scenario

STEAM = {"model": "non_reheat", "rating": 10_000, "inertia": 5, "output": 5000}
MASS = {"kinetic_energy": 100_000, "load_relief": "400 MW/Hz"}


def plant(area=MASS, events=(), **params):
    """Of one area named a, unless `areas` is given."""
    from cosim.library.grid.power_system.plant import Plant

    return Plant.create({"areas": {"a": area}, "events": list(events)} | params)


def trace(system, times_s, read=lambda system: system.frequency_hz[0]):
    values = []
    for time_s in times_s:
        system.advance(time_s)
        values.append(read(system))
    return np.array(values)


def scheduled_mw(system):
    """What the events with a time have taken from each area so far."""
    return system.reading()[system.columns["disturbance_mw"]]


def supplied_mw(system):
    """Who makes up for what is lost and for added load, by area and source."""
    return system.reading()[system.columns["supply_mw"]].reshape(len(system.layout.areas), -1)


def run(area=MASS, events=(), duration="20 s", others=None, links=None, out=False, **params):
    grid = {"type": "power_system", "areas": {"a": area}, "events": list(events)} | params
    return cosim.run(scenario({"grid": grid, **(others or {})}, links, duration, engine="direct"), out=out)
