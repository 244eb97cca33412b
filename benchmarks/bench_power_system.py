"""`power_system` alone: a trip in the IEEE 39-bus system beside ANDES, and from 100 to 1,000 units. In CPU time."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

from benchmarks.harness import Row, faster, show_time
from cosim.library.grid.power_system.plant import Plant
from cosim_models.frequency.system import PowerSystem
from tests.oracles import plain_power_system
from tests.oracles.andes_cases import END_S, run_in_andes


def _cpu_s(params: dict[str, Any], repeats: int = 5) -> float:
    """The best of several runs that read the frequency every 0.1 s, as a scenario does."""
    layout, spent_s = Plant.create(params).system.layout, []
    for _ in range(repeats):
        began_s = time.process_time()
        system = PowerSystem(layout)
        for step in range(round(10 * END_S)):
            system.advance((step + 1) / 10)
            _ = system.frequency_hz
        spent_s.append(time.process_time() - began_s)
    return min(spent_s)


def _of_units(count: int) -> dict[str, Any]:
    models = ("non_reheat", "reheat", "hydro")
    size = {"rating": 30_000 / count, "output": 20_000 / count, "inertia": 5}
    units = {f"g{k}": size | {"model": models[k % 3]} for k in range(count)}
    return {"areas": {"all": {"units": units}}, "events": [{"at": 1, "loss": 1000}]}


def measure() -> Iterator[Row]:
    peer = run_in_andes("ieee39", trip="GENROU_1")
    work, ours_s = f"A trip in the IEEE 39-bus system for {END_S:g} s, as one mass", _cpu_s(peer.params)
    yield faster(work, ours_s, "ANDES, with its network", peer.cpu_s, 100)
    with mock.patch("cosim_models.frequency.kernel.advance", plain_power_system.advance):
        plain_s = _cpu_s(peer.params, 1)
    yield faster(work, ours_s, "the same in NumPy", plain_s)
    hundred_s, thousand_s = _cpu_s(_of_units(100)), _cpu_s(_of_units(1000), 3)
    ratio = thousand_s / hundred_s / 10
    against, result = f"100 units: {show_time(hundred_s)}", f"{ratio:.2f} times the time for each unit"
    yield Row(f"1,000 units for {END_S:g} s", show_time(thousand_s), against, result, "linear (under 1.5)", ratio < 1.5)
